"""Independent tasks on local processes or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from truesurv.cores import core_count, limited_to
from truesurv.messages import InputError, logger

_MOST_ON_WINDOWS = 61  # what a process pool can wait for there
_WORKER_WAIT = 30.0  # seconds, unless TRUESURV_WORKER_WAIT gives others


class WorkerKilledError(Exception):
    """A local process ended without a word, as when the system runs short of memory."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self.workers = workers


def completed(
    function: Callable[[Any], Any], tasks: Sequence[Any], workers: int | None, scheduler: str | None
) -> Iterator[tuple[Any, Any]]:
    """(task, its result) in the order of finishing. One worker means this process."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}. Give 1 or more.")
    workers = pool_size(workers, len(tasks))
    if scheduler:
        yield from _on_cluster(function, tasks, scheduler)
    elif workers <= 1:
        yield from ((task, function(task)) for task in tasks)
    else:
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
        try:
            futures = {pool.submit(_on_one_core, function, task): task for task in tasks}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except BrokenProcessPool:
            raise WorkerKilledError(workers) from None
        except BaseException:
            # Shutting down would wait for the running tasks, whose results nobody will take.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def _on_one_core(function: Callable[[Any], Any], task: Any) -> Any:
    with limited_to(1):
        return function(task)


def pool_size(asked: int | None, tasks: int) -> int:
    most = _MOST_ON_WINDOWS if sys.platform == "win32" else tasks
    return min(asked or core_count(), tasks, most)


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _on_cluster(
    function: Callable[[Any], Any], tasks: Sequence[Any], address: str
) -> Iterator[tuple[Any, Any]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with `pip install distributed`."
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, or leave out --scheduler."
        ) from None
    with client:
        # Submitting a few at a time keeps finished tiles from piling up on the cluster.
        waiting, running = iter(tasks), {}  # type: Iterator[Any], dict[Any, Any]
        finished: SimpleQueue[Any] = SimpleQueue()
        while True:
            # Tasks go before any worker is there, since some clusters start workers on demand.
            room = max(8, 2 * sum(client.nthreads().values())) - len(running)
            for task in islice(waiting, max(room, 0)):
                future = client.submit(function, task, pure=False)
                running[future.key] = task
                future.add_done_callback(finished.put)
            if not running:
                return
            if finished.empty():
                _await_workers(client, address)
            with suppress(Empty):
                future = finished.get(timeout=2)
                yield running.pop(future.key), future.result()


def _await_workers(client: Any, address: str) -> None:
    if client.nthreads():
        return
    try:
        patience = float(os.environ.get("TRUESURV_WORKER_WAIT", _WORKER_WAIT))
    except ValueError:
        raise InputError("TRUESURV_WORKER_WAIT must be a number of seconds. Correct it.") from None
    logger.warning(
        "The Dask scheduler at %s has no workers. Waiting %g s for one.", address, patience
    )
    deadline = time.monotonic() + patience
    while not client.nthreads():
        if time.monotonic() >= deadline:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start one with `dask worker "
                f"{address}`, or leave out --scheduler. If they are queueing, set "
                "TRUESURV_WORKER_WAIT to the seconds to wait."
            )
        time.sleep(0.2)
