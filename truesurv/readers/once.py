"""Keeping what was read from files, for a study that several commands are given."""

import copy
import functools
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from truesurv.messages import Message, collect, tell

Kept = dict[Hashable, tuple[Any, list[Message]]]  # each reading, and what was said during it
Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_kept: ContextVar[Kept | None] = ContextVar("kept", default=None)


@contextmanager
def keeping(kept: Kept | None) -> Iterator[None]:
    """In this block, readers look in `kept` first, and add to it.

    All the blocks that share one must have the same files, and the same options for reading them.
    """
    token = _kept.set(kept)
    try:
        yield
    finally:
        _kept.reset(token)


def read_once(
    which: Callable[..., Hashable] = lambda *values, **named: None, *, shared: bool = False
) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """Make a reader keep its result. `which` tells its calls apart, from their arguments.

    Each caller gets its own copy, unless the result is never changed and so can be `shared`.
    """

    def decorate(reader: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        @functools.wraps(reader)
        def read(*values: Arguments.args, **named: Arguments.kwargs) -> Value:
            if (kept := _kept.get()) is None:
                return reader(*values, **named)
            if (key := (reader, which(*values, **named))) not in kept:
                with keeping(None), collect(forward=False) as said:
                    kept[key] = reader(*values, **named), said
            found, said = kept[key]
            for message in said:
                tell(message.level, message.text)
            return found if shared else copy.deepcopy(found)

        return read

    return decorate
