"""Tables of recoveries, sightings and tracks, read as the captures are.

Each becomes `Captures` whose frame also has `earliest` and `latest`: the days between which a dated
record was made. They are NaN for one with no date, and infinite for a date that cannot be read.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray
from truesurv.messages import InputError, count, listing, logger, note, warn
from truesurv.options.shared import Reading

from .archives import euring
from .captures import Captures
from .columns.classes import read_ages
from .columns.coordinates import read_coordinates
from .columns.fates import DEAD
from .columns.identities import read_ids
from .columns.occasions import holds_dates, read_occasions, readings, whole_days
from .columns.sessions import with_whole_dates
from .files.opening import is_path, read_text
from .files.tables import Table, read_table
from .spelling import names
from .spelling.dates import day_range

RECOVERIES, SIGHTINGS, TRACKS = "recoveries", "sightings", "tracks"
_OF_THE_EVENT = {"recovered", "recovery", "found", "death", "dead", "died", "seen", "sighting"}
# EURING's codes 0 to 7 for a date's accuracy, as days either way. With 8 or 9 the year is unknown.
_EURING_DAYS = np.array([0, 1, 3, 7, 14, 42, 91, 183, np.inf, np.inf])
_EURING_DEAD, _EURING_ALIVE = (1, 2, 3), (4, 5, 6, 7, 8, 9)  # codes of condition; 0 is unknown
_IS_DEAD, _IS_ALIVE = ("dead", "died", "founddead", "mortality"), ("alive", "live", "released")
_ALIVE = re.compile(r"(?i)((found|seen|caught)\W+)?(alive|live|living|released|re-?sighted)\b")
_TELLING = {"accuracy", "precision", "uncertainty", "condition", "fate", "status", "alive", "count"}


def read_records(source: Any, options: Reading, role: str) -> Captures:
    """The options that name the captures' columns apply where this table has such a column."""
    table = _of_euring(source, options) or read_table(
        source, replace(options, captures_layer=None), role
    )
    named = ("id_column", "occasion_column", "x_column", "y_column", "age_column")
    absent = [name for name in named if not table.matching(getattr(options, name) or "\0")]
    unaged = options.age_column == "none"
    options = replace(options, **dict.fromkeys(absent))  # type: ignore[arg-type]
    table, filters = _usable_rows(table, role)
    if not (id_column := table.column("id", options.id_column)):
        raise InputError(
            f"{table.name} has no id column; its columns are {listing(table.fields, 30)}. Call it "
            "'id', or as it is called in the captures."
        )
    places = read_coordinates(table, options)
    if places.fault:
        raise places.fault
    frame = pd.DataFrame({"source": np.arange(len(table)), "x": places.xy[0], "y": places.xy[1]})
    frame = frame.assign(id=read_ids(table, id_column, options), count=1.0)
    timing = _read_times(table, frame, options, role)
    used = {"id": [id_column], "time": timing, "position": places.columns, "rows": filters}
    if role == TRACKS and not unaged and (column := table.column("age", options.age_column)):
        frame["juvenile"], used["age"] = _ages(table, column, options), [column]
    found = Captures(table, frame, places.crs, used=used)
    _require_of_its_kind(found, options, role)
    _doubt_unused(found)
    if table.is_file:
        logger.info(
            "Read %s: %s. Columns: %s.", table.name, count(len(table), "row"), found.columns_used
        )
    return found


def _of_euring(source: Any, options: Reading) -> Table | None:
    if not is_path(source) or not (path := Path(source).expanduser()).is_file():
        return None
    with path.open("rb") as stream:
        if not euring.is_euring(stream.read(500).decode("utf-8-sig", "replace")):
            return None
    return Table(euring.records(read_text(path, options.encoding), path.name), path.name)


def _ages(table: Table, column: str, options: Reading) -> Any:
    """--juvenile holds the captures' codes, which this table need not share."""
    codes = {code.casefold() for code in table.values(column)}
    shared = codes & {code.strip().casefold() for code in str(options.juvenile).split(",")}
    ages = read_ages(table, options if shared else replace(options, juvenile=None))
    return np.nan if ages is None else ages


def _euring_column(table: Table, word: str) -> str | None:
    found = (
        name for name in table.fields if word in (key := names.plain(name)) and "euring" in key
    )
    return next(found, None)


def _usable_rows(table: Table, role: str) -> tuple[Table, list[str]]:
    """Without the rows that the table itself marks as of another kind, and the column that did."""
    if role == TRACKS and (column := next(iter(table.matching("visible")), None)):
        kept, reason = table.mapped(column, str.casefold) != "false", "marked as an outlier"
    elif role != TRACKS and (column := _euring_column(table, "condition")):
        dead = role == RECOVERIES
        kept = np.isin(table.numbers(column)[0], _EURING_DEAD if dead else _EURING_ALIVE)
        reason = f"not known to be {'dead' if dead else 'alive'}"
    else:
        return table, []
    if not kept.any():
        raise InputError(f"By its {column}, every row of {table.name} is {reason}. Check the file.")
    if not kept.all():
        note(
            f"{table.where(~kept)}: {reason} by its {column}, and left out."
            + " Those that were alive belong among the captures, or in --sightings of `run`."
            * (role == RECOVERIES)
        )
    return table.rows(kept), [column]


def _date_of_the_event(table: Table, options: Reading) -> tuple[Table, str | None]:
    given = options.occasion_column and table.named(options.occasion_column)
    if given and holds_dates(table, given, replace(options, season_start=None)):
        return table, given
    dated = [name for name in table.fields if "date" in names.words(name)]
    telling = [name for name in dated if _OF_THE_EVENT & set(names.words(name))]
    named = [name for name in table.fields if names.plain(name) in _OF_THE_EVENT]
    telling += [
        name
        for name in named
        if np.isfinite(readings(table, name, options.date_order)[0]).mean() > 0.5
    ]
    if column := (telling[0] if len(telling) == 1 else None) or table.column("date"):
        return table, column
    if len(dated) > 1:
        raise InputError(
            f"{table.name} has the dates {listing(dated)}. Call the one of the record 'date'."
        )
    year = next(iter(table.matching("year") or table.matching("yr")), "")
    whole, column = with_whole_dates(table, year)
    return (table, dated[0]) if dated else (whole, column if column != year else None)


def _read_times(table: Table, frame: pd.DataFrame, options: Reading, role: str) -> list[str]:
    """Add `occasion`, `earliest` and `latest` to the frame. Returns the columns that gave them."""
    dated_table, dates = _date_of_the_event(table, options)
    numbered = table.column("occasion", options.occasion_column)
    numbered = None if numbered == dates else numbered
    # A year of death does not say on which side of that year's surveys the animal died.
    if role == RECOVERIES and numbered and names.plain(numbered) in ("year", "yr"):
        if not dates:
            raise InputError(
                f"{table.name} gives only the {numbered} of each death, which may be before that "
                "year's surveys or after them. Add a column 'date' or, if the year is that of the "
                "occasion before the death, call it 'occasion'."
            )
        numbered = None
    if not dates and not numbered:
        raise InputError(
            f"{table.name} has no column 'date' or 'occasion'; its columns are "
            f"{listing(table.fields, 30)}. Add one."
        )
    frame[["occasion", "earliest", "latest"]] = np.nan
    if numbered:
        frame["occasion"] = read_occasions(table, numbered, replace(options, season_start=None))
    if dates:
        frame["earliest"], frame["latest"] = _day_ranges(dated_table, dates, options)
    if dates and (accuracy := _euring_column(table, "accura")):
        codes = np.nan_to_num(table.numbers(accuracy)[0]).clip(0, 9).astype(int)
        frame["earliest"] -= _EURING_DAYS[codes]
        frame["latest"] += _EURING_DAYS[codes]
        return [*filter(None, (numbered, dates)), accuracy]
    return list(filter(None, (numbered, dates)))


def _day_ranges(table: Table, column: str, options: Reading) -> tuple[FloatArray, FloatArray]:
    days = whole_days(table, column, options)
    earliest, latest = days.copy(), days.copy()
    for row, text in zip(
        np.flatnonzero(np.isinf(days)), table.text(column)[np.isinf(days)], strict=True
    ):
        first, last = day_range(text)
        earliest[row], latest[row] = (-np.inf, np.inf) if np.isnan(first) else (first, last)
    if (unread := np.isinf(latest)).sum() > max(len(days) / 2, 1):
        table.refuse(unread, column, "is not a date. Write it as 2019-05-31.")
    return earliest, latest


def _other_kind(table: Table, column: str, role: str) -> BoolArray:
    """The rows in which a column calls a recovery alive, or another record dead."""
    codes, texts = table.levels(column)
    held, name = {text.casefold() for text in texts} - {""}, names.plain(column)
    if name in (*_IS_DEAD, *_IS_ALIVE) and held <= names.YES | names.NO:
        yes = names.YES - {"dead", "died"} | ({"alive"} if name in _IS_ALIVE else {"dead", "died"})
        wrong = (name in _IS_DEAD) != (role == RECOVERIES)
        other = [bool(text) and (text.casefold() in yes) == wrong for text in texts]
    elif role == RECOVERIES:
        other = [bool(_ALIVE.match(text)) and not DEAD.search(text) for text in texts]
    else:
        other = [bool(DEAD.fullmatch(text)) for text in texts]
    return np.array(other)[codes]


def _require_of_its_kind(records: Captures, options: Reading, role: str) -> None:
    table, used = records.table, {name for columns in records.used.values() for name in columns}
    if options.died_column == "none" or records.used["rows"] and role != TRACKS:
        return
    for column in (name for name in table.fields if name not in used):
        if (other := _other_kind(table, column, role)).any() and role == TRACKS:
            warn(
                f"{table.where(other)}: {column} speaks of a death. Every position counts as one "
                "of a living animal, so remove any from after it."
            )
        elif other.any():
            said, taken = ("alive", "dead") if role == RECOVERIES else ("dead", "alive")
            table.refuse(
                other,
                column,
                f"says that the animal was {said}, and every row of --{role} counts as {taken}. "
                f"Move those rows to {'--sightings' if said == 'alive' else '--recoveries'}, or "
                "remove them. --died-column none ignores the column.",
            )


def _doubt_unused(records: Captures) -> None:
    table, used = records.table, {name for columns in records.used.values() for name in columns}
    telling = [
        name
        for name in table.fields
        if name not in used and _TELLING & set(names.words(name)) and len(table.values(name)) > 1
    ]
    if telling:
        warn(
            f"{table.name}: {listing(telling)} differs between rows, and was not used. Each row "
            "counts as one sure record, so remove any that are not."
        )
