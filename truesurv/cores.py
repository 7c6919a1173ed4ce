"""How many cores to use, and sharing work among them so that no answer depends on their number."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .messages import InputError, Message, collect, tell, ticker

Task = TypeVar("Task")
Done = TypeVar("Done")

_jobs: ContextVar[int | None] = ContextVar("jobs", default=None)


def core_count() -> int:
    """--jobs; or else TRUESURV_THREADS; or else every core that this process may use."""
    if jobs := _jobs.get():
        return jobs
    if text := os.environ.get("TRUESURV_THREADS") or os.environ.get("NUMBA_NUM_THREADS"):
        if not text.strip().isdecimal() or not int(text):
            raise InputError(f"TRUESURV_THREADS is '{text}'. Set it to 1 or more, or unset it.")
        return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def limited_to(jobs: int | None) -> Iterator[None]:
    """Use at most this many cores within the block. None leaves the limit as it is."""
    if jobs is not None and (jobs < 1 or jobs != int(jobs)):
        raise InputError(f"--jobs is {jobs}. Give a whole number, 1 or more.")
    token = _jobs.set(int(jobs) if jobs else _jobs.get())
    try:
        yield
    finally:
        _jobs.reset(token)


def in_parallel(work: Callable[[Task], Done], tasks: Iterable[Task], name: str = "") -> list[Done]:
    """`work` on each task, in threads. Results and messages come in the order of the tasks.

    Tasks must share nothing that they change. They should be short, since Ctrl-C waits for those
    that have begun. Work with a `name` shows its progress.
    """
    tasks, tick = list(tasks), ticker(name) if name else None

    def on_one_core(task: Task) -> tuple[Done, list[Message]]:
        with limited_to(1), collect(forward=False) as messages:
            return work(task), messages

    threads, results = min(core_count(), len(tasks)), []
    pool = ThreadPoolExecutor(max(threads, 1))
    try:
        each = pool.map(on_one_core, tasks) if threads > 1 else ((work(t), []) for t in tasks)
        for result, messages in each:
            results.append(result)
            for message in messages:
                tell(message.level, message.text)
            if tick:
                tick(len(results) / len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    return results
