"""How the numerical core is compiled and spread over threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba

from truesurv.messages import ticker

# Reference counting is off because threads would contend for the counts of the shared tables.
# Compiled functions therefore allocate nothing: callers pass in the output arrays.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "_nrt": False,
}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the machine code on disk if anywhere is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each caller."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def thread_count() -> int:
    """TRUESURV_THREADS or, by default, as many as numba would use."""
    return int(os.environ.get("TRUESURV_THREADS") or vars(numba.config)["NUMBA_NUM_THREADS"])


def in_threads(work: Callable[[slice], None], size: int, chunk: int) -> None:
    """Call `work` on slices of range(size). Short slices let Ctrl-C through."""
    slices = [slice(start, min(start + chunk, size)) for start in range(0, size, chunk)]
    pool, tick = ThreadPoolExecutor(thread_count()), ticker("integrating")
    try:
        for done, _ in enumerate((pool.map if len(slices) > 1 else map)(work, slices), 1):
            tick(done / len(slices))
    finally:
        pool.shutdown(cancel_futures=True)
