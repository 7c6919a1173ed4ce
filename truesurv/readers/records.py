"""Tables of recoveries, sightings and tracks, read as the captures are.

Each becomes `Captures` whose frame also has `earliest` and `latest`: the days between which a dated
record was made. They are NaN for one with no date, and infinite for a date that cannot be read.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import InputError, collect, count, listing, logger
from truesurv.options.shared import Reading

from .archives import darwin_core, euring
from .archives.kinds import archived_table
from .captures import Captures
from .columns.classes import EURING, age_column, read_ages
from .columns.coordinates import read_coordinates
from .columns.identities import read_ids
from .columns.meanings import coded, coded_columns, records_only, uncertainty, without_rows
from .columns.occasions import day_ranges, holds_dates, read_occasions, readings, whole_days
from .columns.sessions import dates_from_parts
from .files.opening import existing, is_path, read_text, with_object
from .files.tables import Table, is_text, read_table
from .spelling import names

RECOVERIES, SIGHTINGS, TRACKS = "recoveries", "sightings", "tracks"
_OF_THE_EVENT = {"recovered", "recovery", "found", "death", "dead", "died", "seen", "sighting"}


def read_records(source: Any, options: Reading, role: str) -> Captures:
    """The options that name the captures' columns apply where this table has such a column."""
    table = _read_table(source, options, role)
    named = ("id_column", "occasion_column", "x_column", "y_column", "age_column")
    absent = [name for name in named if not table.matching(getattr(options, name) or "\0")]
    unaged = options.age_column == "none"
    options = replace(options, **dict.fromkeys(absent))  # type: ignore[arg-type]
    table = _of_its_kind(records_only(table, tracks=role == TRACKS), role, options)
    if not (id_column := table.column("id", options.id_column)):
        raise InputError(
            f"{table.name} has no id column; its columns are {listing(table.fields, 30)}. Call it "
            "'id', or as it is called in the captures."
        )
    places = read_coordinates(table, options)
    if places.fault:
        raise places.fault
    frame = pd.DataFrame({"source": np.arange(len(table)), "x": places.xy[0], "y": places.xy[1]})
    frame = frame.assign(
        id=read_ids(table, id_column, options), count=1.0, uncertainty=places.uncertainty
    )
    timing = _read_times(table, frame, options, role)
    used = {"id": [id_column], "time": timing, "position": places.columns}
    used["codes"] = coded_columns(table)
    if role == TRACKS and not unaged and (column := age_column(table, options)):
        frame["juvenile"], used["age"] = _ages(table, column, options), [column]
    found = Captures(table, frame, places.crs, used=used)
    if table.is_file:
        logger.info(
            "Read %s: %s. Columns: %s.", table.name, count(len(table), "row"), found.columns_used
        )
    return found


def _read_table(source: Any, options: Reading, role: str) -> Table:
    """From an archive, from EURING's exchange code, or from any table."""
    path = existing(with_object(source)[0], role) if is_path(source) else None
    table = archived_table(path, options) if path else None
    if table is None and path and is_text(path):
        with collect(forward=False):  # `read_table` says the same
            text = read_text(path, options.encoding)
        table = euring.records(text, path.name) if euring.is_euring(text) else None
    if table is None:
        table = read_table(source, replace(options, captures_layer=None), role)
    darwin_core.doubt_datum(table.frame, table.name)
    return table


def _ages(table: Table, column: str, options: Reading) -> Any:
    """--juvenile holds the captures' codes, which this table need not share."""
    codes = {code.casefold() for code in table.values(column)}
    shared = bool(codes & {code.strip().casefold() for code in str(options.juvenile).split(",")})
    shared = shared or (options.juvenile == EURING and all(len(code) <= 2 for code in codes))
    ages = read_ages(table, options if shared else replace(options, juvenile=None))
    return np.nan if ages is None else ages


def _of_its_kind(table: Table, role: str, options: Reading) -> Table:
    """Without the rows that a known scheme's codes mark as another kind of record."""
    if role == TRACKS or (options.died_column == "none" and not table.in_a_scheme):
        return table
    if role == SIGHTINGS:
        other = coded(table, "found dead", "dead", "fate unknown")
        return without_rows(table, other, "not known to be alive")
    table = without_rows(table, coded(table, "alive", "fate unknown"), "not known to be dead")
    return without_rows(table, coded(table, "not released"), "a loss on capture, and no recovery")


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
    return (table, dated[0]) if dated else dates_from_parts(table)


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
        ends = day_ranges(dated_table, dates, whole_days(dated_table, dates, options))
        if (unread := np.isinf(ends[1])).sum() > max(len(table) / 2, 1):
            dated_table.refuse(unread, dates, "is not a date. Write it as 2019-05-31.")
        days = uncertainty(table, "days")
        frame["earliest"], frame["latest"] = ends[0] - days, ends[1] + days
    return list(filter(None, (numbered, dates)))
