"""What the words in a table of records say of its rows, in columns that nothing else reads."""

import re
from dataclasses import replace

import numpy as np

from truesurv.arrays import BoolArray
from truesurv.messages import count, listing, warn
from truesurv.options.shared import Reading
from truesurv.readers.captures import Captures
from truesurv.readers.columns.fates import DEAD, OF_LIFE
from truesurv.readers.columns.meanings import coded, coded_columns
from truesurv.readers.files.selection import selecting_columns
from truesurv.readers.files.tables import Table
from truesurv.readers.records import RECOVERIES, TRACKS
from truesurv.readers.spelling import names

_IS_DEAD = "dead", "died", "founddead", "mortality"
_ALIVE = re.compile(r"(?i)((found|seen|caught)\W+)?(alive|live|living|released|re-?sighted)\b")
_TELLING = {"accuracy", "precision", "uncertainty", "condition", "fate", "status", "alive"}


def as_worded(records: Captures, options: Reading, role: str) -> Captures:
    """A column that --select says to take as it is counts as read."""
    innocent = selecting_columns(records.table, options.select, "=*")
    records = _of_one_kind(
        replace(records, used=records.used | {"ignored": innocent}), options, role
    )
    _doubt_unused(records)
    return records


def _other_kind(table: Table, column: str, role: str) -> BoolArray:
    """The rows in which a column calls a recovery alive, or another record dead."""
    codes, texts = table.levels(column)
    held, name = {text.casefold() for text in texts} - {""}, names.plain(column)
    if name in (*_IS_DEAD, *OF_LIFE) and held <= names.YES | names.NO:
        yes = names.YES - {"dead", "died"} | ({"alive"} if name in OF_LIFE else {"dead", "died"})
        wrong = (name in _IS_DEAD) != (role == RECOVERIES)
        other = [bool(text) and (text.casefold() in yes) == wrong for text in texts]
    elif role == RECOVERIES:
        other = [bool(_ALIVE.match(text)) and not DEAD.search(text) for text in texts]
    else:
        other = [bool(DEAD.fullmatch(text)) for text in texts]
    return np.array(other)[codes]


def _of_one_kind(records: Captures, options: Reading, role: str) -> Captures:
    """A row that is called the other kind is refused, and a track ends where it says 'dead'."""
    table, frame = records.table, records.frame
    if options.died_column == "none":
        return records
    said = {name: _other_kind(table, name, role) for name in records.unused}
    if role == TRACKS and (
        dead := coded(table, "dead", "found dead", without=records.used["ignored"])
    ):
        said[dead.columns[0]] = dead.rows
    elif role != TRACKS and coded_columns(table, "found dead"):  # codes go before remarks
        return records
    for column, other in said.items():
        if other.any() and role != TRACKS:
            kind, taken = ("alive", "dead") if role == RECOVERIES else ("dead", "alive")
            table.refuse(
                other,
                column,
                f"says that the animal was {kind}, and every row of --{role} counts as {taken}. "
                f"Move those rows to {'--sightings' if kind == 'alive' else '--recoveries'}, or "
                f'remove them. If it means something else, pass --select "{column}=*".',
            )
        if other.any():
            time = frame["latest"].fillna(frame["occasion"])
            after = time > time.where(other[frame["source"]]).groupby(frame["id"]).transform("min")
            later = f" Left out {count(after.sum(), 'later position')}." if after.any() else ""
            warn(
                f"{table.where(other)}: {column} speaks of a death, so the animal's track was "
                f"taken to end at the first such position.{later} If it means something else, "
                f'pass --select "{column}=*".'
            )
            return replace(records, frame=frame[~after].reset_index(drop=True)).using(died=column)
    return records


def _doubt_unused(records: Captures) -> None:
    """A name with a colon is that of a sensor's own reading, as in Movebank's gps:fix-type."""
    table = records.table
    telling = [
        name
        for name in records.unused
        if (_TELLING & set(names.words(name)) or names.plain(name) == "count")
        and ":" not in name
        and len(table.values(name)) > 1
    ]
    if telling:
        warn(
            f"{table.name}: {listing(telling)} differs between rows, and was not used. Each row "
            "counts as one sure record, so remove any that are not."
        )
