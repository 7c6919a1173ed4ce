"""Everything truesurv tells its user: errors, warnings, notes and progress."""

import inspect
import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal


class InputError(ValueError):
    """Input that truesurv cannot use. The message names the cause and the fix."""


class TruesurvWarning(UserWarning):
    """A reason to doubt a result. It is also kept in the result's `messages`."""


Level = Literal["failure", "warning", "note"]


@dataclass(frozen=True)
class Message:
    """A failure voids a result, a warning casts doubt on it, a note records a choice."""

    level: Level
    text: str


@dataclass
class _Collector:
    """The messages of a block. The first `passed` have been passed on already."""

    outer: "_Collector | None"
    forward: bool
    listener: Callable[[Message], None] | None
    messages: list[Message] = field(default_factory=list)
    passed: int = 0

    def pass_on(self) -> None:
        waiting, self.passed = self.messages[self.passed :], len(self.messages)
        for message in waiting:
            if self.forward:
                _deliver(self.outer, message)
            elif self.listener:
                self.listener(message)


_collector: ContextVar[_Collector | None] = ContextVar("messages", default=None)
logger = logging.getLogger("truesurv")
_TICK = 3.0  # seconds between reports on a long step


def tell(level: Level, text: str) -> None:
    """Record a message once. Outside `collect`, all but notes become Python warnings."""
    _deliver(_collector.get(), Message(level, text))


def _deliver(collector: _Collector | None, message: Message) -> None:
    if collector is None:
        if message.level != "note":
            warnings.warn(message.text, TruesurvWarning, stacklevel=_callers_level())
    elif message not in collector.messages:
        collector.messages.append(message)


def _callers_level() -> int:
    """The stack level of the user's own line. Python shows a warning only once for each line."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("truesurv", "contextlib"):
        frame, level = frame.f_back, level + 1
    return level


def note(text: str) -> None:
    tell("note", text)


def warn(text: str) -> None:
    tell("warning", text)


@contextmanager
def collect(
    *, forward: bool = True, listener: Callable[[Message], None] | None = None
) -> Iterator[list[Message]]:
    """Gather the messages of a block, and pass them on at each `progress` and at its end.

    With `forward` off they go no further, except that a `listener` hears them at each `progress`.
    An error takes along any that may explain it: the warnings, and word of rows that were left out.
    """
    collector = _Collector(_collector.get(), forward, listener)
    token = _collector.set(collector)
    try:
        yield collector.messages
    except InputError as error:
        for message in collector.messages[collector.passed :] if forward else ():
            if message.level != "note" or "Left out" in message.text:
                error.add_note(f"Before that: {message.text}")
        raise
    finally:
        _collector.reset(token)
    if forward:
        collector.pass_on()


def progress(share: float, text: str) -> None:
    """Report the messages so far, the share of the work that is done, and what comes next."""
    collector = _collector.get()
    while collector:
        collector.pass_on()
        collector = collector.outer if collector.forward else None
    logger.info("[%3d%%] %s", round(100 * share), text)


def time_left(seconds: float, share: float) -> str:
    """'about 40 s left', for work that took `seconds` to do a share of itself."""
    left = seconds * (1 - share) / max(share, 1e-3)
    for unit, length in (("hours", 3600), ("min", 60)):
        if left >= 2 * length:
            return f"about {left / length:.0f} {unit} left"
    return f"about {max(left, 1):.0f} s left"


def ticker(work: str) -> Callable[[float], None]:
    """A function to call with the share of one long step that is done. It speaks now and then.

    The pace is measured from the first call, since what comes before that includes work that is
    done only once, such as compiling.
    """
    first: tuple[float, float] | None = None  # the time of that call, and its share
    due = 0.0

    def tick(share: float) -> None:
        nonlocal first, due
        now = time.monotonic()
        if first is None:
            first, due = (now, share), now + _TICK
        elif now >= due and first[1] < share < 1:
            (began, before), due = first, now + _TICK
            left = time_left(now - began, (share - before) / (1 - before))
            logger.info("       %s: %d%%, %s", work, 100 * share, left)

    return tick


def listing(items: Iterable[object], most: int = 10) -> str:
    """The first few items with commas, and a count of the rest."""
    shown = [str(item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def rows(labels: Iterable[object], most: int = 10) -> str:
    """'row 4' or 'rows 4, 9'."""
    distinct = list(dict.fromkeys(labels))
    return f"{'row' if len(distinct) == 1 else 'rows'} {listing(distinct, most)}"


def count(number: float, noun: str) -> str:
    """'1 capture' or '1,200 captures'."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
