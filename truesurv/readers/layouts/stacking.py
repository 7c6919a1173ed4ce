"""Several files or sheets of captures, one below another."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.options.shared import Reading
from truesurv.readers.columns.sessions import is_secr
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.names import ROLES, plain
from truesurv.readers.spelling.series import numbered


@dataclass(frozen=True, eq=False)
class Source:
    """A table, and what the comments of a .inp file say of it."""

    table: Table
    intervals: list[float] | None = None
    occasions: int | None = None
    first: int = 1  # the number of the first occasion


def stacked(parts: dict[str, Source], kind: str, options: Reading, name: str = "") -> Source:
    """Tables one below another. A column named `kind` says which each row came from."""
    (title, first), *others = parts.items()
    if not others:
        return first
    frames = [first.table.frame]
    for label, part in others:
        if (part.intervals, part.occasions, part.first) != (
            first.intervals,
            first.occasions,
            first.first,
        ):
            raise InputError(
                f"The comments of {title} and {label} give different occasions. Make them agree."
            )
        frames.append(_aligned(part.table, label, dict(zip(parts, frames, strict=False)), options))
    layers = [frame for frame in frames if getattr(frame, "active_geometry_name", None)]
    if layers:
        if len(layers) < len(frames) or len({frame.crs is None for frame in layers}) > 1:
            raise InputError(
                f"Only some of {listing(parts)} are point layers with a CRS, so their positions "
                "cannot be put together. Save them in one format."
            )
        frames = [frame.to_crs(layers[0].crs) if frame.crs else frame for frame in layers]
    limits.enforce(sum(map(len, frames)), limits.ROWS, "Rows in the captures", "Split the study.")
    frames = [
        frame.loc[:, frame.columns != ""].set_axis([f"{row} of {label}" for row in frame.index])
        for label, frame in zip(parts, frames, strict=True)
    ]
    for label, frame in zip(parts, frames, strict=True):
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"{label} has more than one column '{twice}'. Rename all but one.")
    whole = pd.concat(_as_sessions(frames, list(parts)))
    if kind not in map(plain, whole.columns):
        whole[kind] = np.repeat(np.array(list(parts), object), list(map(len, frames)))
    sizes = (f"{label} ({count(len(f), 'row')})" for label, f in zip(parts, frames, strict=True))
    note(f"The captures are {listing(sizes, 30)}, taken together.")
    delimiters = {part.table.delimiter for part in parts.values()}
    table = Table(
        whole,
        name or " + ".join(list(parts)[:3]) + " + ..." * (len(parts) > 3),
        options.decimal,
        delimiters.pop() if len(delimiters) == 1 else "",
        in_a_scheme=all(part.table.in_a_scheme for part in parts.values()),
    )
    return replace(first, table=table)


def _as_sessions(frames: list[pd.DataFrame], labels: list[str]) -> list[pd.DataFrame]:
    """secr calls a lone session 1, so each year's file may have that name, and nights from 1."""
    tables = [Table(frame, label) for frame, label in zip(frames, labels, strict=True)]
    if not all(map(is_secr, tables)):
        return frames
    session, animal, night = frames[0].columns[:3]
    if any(list(one.frame.columns[:3]) != [session, animal, night] for one in tables):
        return frames
    ids, nights = ([one.values(name) - {"NONE"} for one in tables] for name in (animal, night))
    if len(set().union(*(one.values(session) for one in tables))) > 1 or not all(
        sum(map(len, each)) > len(set().union(*each)) for each in (ids, nights)
    ):
        return frames
    warn(
        f"{listing(labels, 5)} share animals and nights, and give their {session} one name. Each "
        "was taken as an occasion, in that order and at equal intervals. If they are parts of one "
        f"session, pass --occasion-column {night}."
    )
    return [frame.assign(**{session: str(number)}) for number, frame in enumerate(frames, 1)]


def _aligned(
    table: Table, label: str, earlier: dict[str, pd.DataFrame], options: Reading
) -> pd.DataFrame:
    """A table's columns under the names that earlier tables have for the same things."""
    spelt = {plain(name): name for frame in reversed(earlier.values()) for name in frame.columns}
    names = {name: spelt.get(plain(name), name) for name in table.frame.columns}
    title, first = next(iter(earlier.items()))
    for role in ("id", "occasion", "x", "y", "age", "died", "secondary", "history", "count"):
        given = getattr(options, f"{role}_column", None)
        if given == "none":
            continue
        tables = [Table(frame, name) for name, frame in earlier.items()]
        found = [
            next(iter(one.matching(given)), None) if given else one.column(role)
            for one in (*tables, table)
        ]
        own, usual = found[-1], next(filter(None, found[:-1]), None)
        # Dates and years, or degrees and metres, cannot share a column.
        unlike = (
            role in ("occasion", "x", "y")
            and len({plain(column) in ROLES[role][-1].split() for column in (own, usual)}) > 1
        )
        needed = role in ("id", "occasion", "history", "count")
        if (own and usual and unlike) or (needed and bool(own) != bool(usual)):
            raise InputError(
                f"{title} and {label} cannot be read together: for the {role}, one has "
                f"{usual or 'no column'} and the other {own or 'no column'}. Give both the same "
                "column, or put them in one file."
            )
        if own and usual:
            if own != usual and usual in names.values() and names[own] != usual:
                raise InputError(
                    f"The {role} is {usual} in {title}, but {own} in {label}, which has both. "
                    f"Choose one with --{role}-column."
                )
            names[own] = usual
    frame = table.frame.rename(columns=names)
    if not table.column("occasion") and not options.occasion_column:
        series = [
            {(stem, at) for stem, found in numbered(list(one)).items() for at, _ in found}
            for one in (first, frame)
        ]
        if series[0] != series[1]:
            raise InputError(
                f"{title} and {label} have one row an animal, but different columns. Give both the "
                "same occasions, or put them in one file."
            )
    return frame
