"""The arguments of one call, and the readings that a study has kept for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from truesurv.messages import Message, listing, note, tell
from truesurv.readers.once import Kept, keeping


@dataclass(frozen=True, eq=False)
class Call:
    """A command's arguments by name, with those of any study among them."""

    given: dict[str, Any]
    inputs: list[Any] | None = None  # if the study's own readings serve
    kept: Kept | None = None
    unused: tuple[str, ...] = ()  # the study's files that the command does not take
    messages: tuple[Message, ...] = ()  # about its file of options

    @contextmanager
    def reading(self) -> Iterator[None]:
        for message in self.messages:
            tell(message.level, message.text)
        if self.unused:
            note(f"This function does not use the study's {listing(self.unused)}.")
        with keeping(self.kept):
            yield
