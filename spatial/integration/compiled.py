"""How the numerical core is compiled and spread over threads."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from truesurv.cores import in_parallel

from .code_cache import CodeCache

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
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # nowhere is writable
        dispatcher._cache = CodeCache(function)  # where `cache=True` puts numba's own
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each caller."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def in_threads(work: Callable[[slice], None], size: int, chunk: int) -> None:
    """Call `work` on slices of range(size). Short slices let Ctrl-C through."""
    slices = [slice(start, min(start + chunk, size)) for start in range(0, size, chunk)]
    in_parallel(work, slices, "integrating")
