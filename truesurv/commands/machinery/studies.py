"""A study that was read once, and how it takes the place of a command's files."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from truesurv.messages import InputError
from truesurv.options.commands import ReadOptions
from truesurv.readers.once import Kept
from truesurv.results.outcome import Input
from truesurv.results.summaries import DataSummary

from .arguments import Call


@dataclass(frozen=True, eq=False, repr=False)
class ReadStudy:
    """What `truesurv.read` returns. Give it to another function as `study=`."""

    _options: dict[str, Any]
    _inputs: list[Input]  # as they were when they were read
    _kept: Kept
    _data: DataSummary | None

    def __repr__(self) -> str:
        if not (data := self._data):
            return "<A study with no captures>"
        return (
            f"<A study of {data.animals:,} animals and {data.recaptures:,} recaptures, on "
            f"occasions {data.occasions[0]} to {data.occasions[1]}>"
        )


def with_study(command: Any, given: Mapping[str, Any]) -> Call:
    """An argument of the call wins over the study's. If it is one for reading, the files are read
    again, since what was kept would ignore it."""
    own = {name: value for name, value in given.items() if name != "study"}
    if not isinstance(study := given["study"], ReadStudy):
        raise InputError(
            f"study= takes what `truesurv.read` returns, and not a {type(study).__name__}. Give "
            "files as plots= and captures=."
        )
    taken = {item.name for item in fields(command)}
    merged = {name: value for name, value in study._options.items() if name in taken} | own
    unused = tuple(dict.fromkeys(one.role for one in study._inputs if one.role not in taken))
    if own.keys() & {item.name for item in fields(ReadOptions)}:
        return Call(merged, unused=unused)
    return Call(merged, [one for one in study._inputs if one.role in taken], study._kept, unused)
