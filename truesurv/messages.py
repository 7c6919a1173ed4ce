"""Everything truesurv tells its user: errors, warnings, notes and progress."""

import inspect
import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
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


_collected: ContextVar[list[Message] | None] = ContextVar("messages", default=None)
logger = logging.getLogger("truesurv")


def tell(level: Level, text: str) -> None:
    """Record a message once. Outside `collect`, all but notes become Python warnings."""
    collected = _collected.get()
    if collected is None:
        if level != "note":
            warnings.warn(text, TruesurvWarning, stacklevel=_callers_level())
    elif Message(level, text) not in collected:
        collected.append(Message(level, text))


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
def collect(*, forward: bool = True) -> Iterator[list[Message]]:
    """Gather the messages of a block, then pass them on unless `forward` is off."""
    messages: list[Message] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
    if forward:
        for message in messages:
            tell(message.level, message.text)


def progress(share: float, text: str) -> None:
    """Report the share of the work that is done, and what comes next."""
    logger.info("[%3d%%] %s", round(100 * share), text)


def ticker(work: str) -> Callable[[float], None]:
    """A function to call with the share of one long step that is done. It speaks every 3 s."""
    due = time.monotonic() + 3

    def tick(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 3
            logger.info("       %s: %d%%", work, 100 * share)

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
