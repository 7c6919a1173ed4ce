"""When each capture was made: its occasion, and its session within that."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray
from truesurv.messages import InputError, collect, listing, note, warn
from truesurv.options.shared import Reading
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.dates import DAYS_IN_A_YEAR, YEARS
from truesurv.readers.spelling.names import plain

from .occasions import (
    Origin,
    check_span,
    days_in_order,
    from_origin,
    holds_dates,
    in_short_periods,
    period_name,
    read_occasions,
)
from .surveys import find_surveys

DATES = Uses("date_order", "the captures have no dates")

# The words of --intervals: the time that survival is then for, and its days.
UNITS = {
    "dates": ("year", DAYS_IN_A_YEAR),
    "months": ("month", DAYS_IN_A_YEAR / 12),
    "weeks": ("week", 7.0),
}
UNITS |= {"years": UNITS["dates"], "days": ("day", 1.0)}
_SESSION, _NIGHT = ("session", "sess", "sessionid", "xsession"), ("occasion", "occ", "so")
_MONTH, _DAY = ["month", "mo", "mon"], ["day", "dy"]
_DAY_OF_THE_YEAR = "doy yday dayofyear julian julianday juliandate jday ordinalday".split()
_LONGER = *_SESSION, *"primary primarysession primaryperiod year yr season period".split()


@dataclass(frozen=True, eq=False)
class Times:
    """`origin` is the month, week or day before the first occasion, where occasions are such."""

    column: str
    occasion: FloatArray
    secondary_column: str | None = None
    secondary: FloatArray | None = None
    lost: BoolArray | bool = False
    origin: Origin | None = None

    def take(self, rows: BoolArray) -> "Times":
        secondary = None if self.secondary is None else self.secondary[rows]
        lost = np.broadcast_to(self.lost, len(rows))[rows]
        return replace(self, occasion=self.occasion[rows], secondary=secondary, lost=lost)


def dated(options: Reading) -> bool:
    """Whether the intervals are to come from the captures' dates."""
    return isinstance(options.intervals, str) and options.intervals.strip().lower() in UNITS


def time_unit(table: Table, times: Times, options: Reading) -> str:
    """That survival is for, such as 'year'. It is empty if only the user knows."""
    if dated(options):
        return UNITS[str(options.intervals).strip().lower()][0]
    if options.intervals is not None or options.occasion_unit == "survey":
        return ""
    if in_short_periods(options):
        return str(options.occasion_unit)
    # Labels such as S1 are no plain numbers either, but say nothing of time.
    are_years = np.isin(times.occasion[np.isfinite(times.occasion)], YEARS).all()
    return "year" if are_years and holds_dates(table, times.column, options) else ""


def is_secr(table: Table) -> bool:
    """secr's captures start with these three columns, in this order."""
    names = [plain(name) for name in table.frame.columns if name]
    return len(names) > 2 and names[0] in _SESSION and names[2] in _NIGHT


def empty_sessions(table: Table) -> BoolArray:
    """secr lists a session that ended with no capture under the id NONE, with its last night."""
    if not is_secr(table) or not (column := table.column("id")) or column not in table.fields:
        return np.zeros(len(table), bool)
    empty = table.text(column, set()) == "NONE"
    if empty.any() and not empty.all():
        note(
            f"{table.where(empty)}: the id NONE is no animal. It marks a session that was held, "
            "and that caught nothing or ended so."
        )
    return empty & (not empty.all())


def occasion_column(table: Table, options: Reading) -> str | None:
    if in_short_periods(options) and not options.occasion_column and table.column("date"):
        return table.column("date")
    if is_secr(table) and not options.occasion_column:
        return [name for name in table.frame.columns if name][2]
    return table.column("occasion", options.occasion_column)


def read_times(
    table: Table, column: str, ids: Any, options: Reading, *, checked: bool = True
) -> Times:
    secondary = table.column("secondary", options.secondary_column)
    if in_short_periods(options):
        times = _periods(table, column, options)
    elif column == _secr_session(table):
        times = Times(column, _session_numbers(table, column, options))
    else:
        times = Times(column, read_occasions(table, column, options))
    if is_secr(table) and plain(column) in _NIGHT:  # a minus marks a death, or a removal
        times = replace(times, occasion=np.abs(times.occasion), lost=times.occasion < 0)
    if plain(column) in _NIGHT and not options.occasion_column and secondary in (None, column):
        times = _within_longer(table, times, ids, options)
    if checked and secondary and not times.secondary_column:
        number = table.numbers(secondary, strict=False)[0]
        if np.isinf(number).any():
            number = days_in_order(table, secondary, options, [times.occasion])
        elif is_secr(table) and plain(secondary) in _NIGHT:
            number, times = np.abs(number), replace(times, lost=number < 0)
        times = replace(times, secondary_column=secondary, secondary=number)
    if checked and is_secr(table) and plain(times.column) in _NIGHT and not options.occasion_column:
        text = f"Survival is between the values of {times.column}, which secr takes as closed."
        if options.detectors is None or options.intervals is not None:
            note(text)
        else:
            warn(
                f"{text} If those are nights, it is for one night, and longer times need several "
                f"sessions. --occasion-column {times.column} says that this is meant."
            )
    unused = options.date_order and options.occasion_table is None
    if unused and not in_short_periods(options) and not dated(options):
        columns = filter(None, (column, times.column, secondary))
        name_unused(options, {DATES: any(holds_dates(table, one, options) for one in columns)})
    if checked:
        check_span(table, times.column, times.occasion)
    return times


def _secr_session(table: Table) -> str | None:
    return next(filter(None, table.frame.columns)) if is_secr(table) else None


def _column_of(table: Table, names: list[str]) -> str | None:
    return next((column for name in names for column in table.matching(name)), None)


def dates_from_parts(table: Table) -> tuple[Table, str | None]:
    """The table with a column of dates, if it has one of years and another to go with it."""
    year = _column_of(table, ["year", "yr"]) or ""
    whole, column = _with_whole_dates(table, year)
    return whole, column if column != year else None


def _with_whole_dates(table: Table, column: str) -> tuple[Table, str]:
    """If the column is a year, beside a month and any day or a day of the year: those as dates."""
    month, day = _column_of(table, _MONTH), _column_of(table, _DAY)
    if plain(column) in ("year", "yr") and (count := _column_of(table, _DAY_OF_THE_YEAR)):
        dates = table.text(column) + "-" + table.mapped(count, lambda text: text.zfill(3))
        column = f"{column}, {count}"
        return replace(table, frame=table.frame.assign(**{column: dates})), column
    if plain(column) not in ("year", "yr") or not month:
        return table, column
    dates = table.text(column) + "-" + table.text(month) + "-" + (table.text(day) if day else "15")
    column = ", ".join(filter(None, [column, month, day]))
    return replace(table, frame=table.frame.assign(**{column: dates})), column


def _periods(table: Table, column: str, options: Reading) -> Times:
    """Months, weeks or days, numbered from the first that has a capture."""
    unit, named = str(options.occasion_unit), column
    if _column_of(table, _DAY) or unit == "month" or _column_of(table, _DAY_OF_THE_YEAR):
        table, column = _with_whole_dates(table, column)
    periods = read_occasions(table, column, options)
    if np.isnan(periods).all():
        return Times(named, periods)
    origin = float(np.nanmin(periods)) - 1
    occasions = from_origin(periods, origin)
    if (occasions == periods).any():
        raise InputError(
            f"--occasion-unit {unit} needs dates, but {column} in {table.name} holds numbers. Name "
            "the dates with --occasion-column, or leave the unit out."
        )
    if unit == "survey":
        return _surveys(table, named, periods, options)
    if not dated(options):
        note(
            f"Occasions are the {unit}s of '{column}', and survival is for one {unit}. Occasion 1 "
            f"is {period_name(origin + 1, unit)}."
        )
    return Times(named, occasions, origin=origin)


def _surveys(table: Table, column: str, days: FloatArray, options: Reading) -> Times:
    """Their days are their sessions, unless a column numbers those."""
    surveys = find_surveys(days, table.name)
    note(f"The occasions are the surveys in '{column}': {surveys}.")
    if options.intervals is None and surveys.uneven:
        warn(
            f"The surveys in {table.name} are from {surveys.intervals.min():.0f} to "
            f"{surveys.intervals.max():.0f} days apart, and were taken as equally far. Pass "
            "--intervals dates, for survival over a year."
        )
    if table.column("secondary", options.secondary_column):
        return Times(column, surveys.number(days), origin=surveys)
    return Times(column, surveys.number(days), column, days, origin=surveys)


def _session_numbers(table: Table, column: str, options: Reading) -> FloatArray:
    """secr's sessions may be any words. Those that are no numbers count in the file's order."""
    try:
        return read_occasions(table, column, options)
    except InputError:
        if np.isfinite(table.numbers(column, strict=False)).any():
            raise
    codes, labels = pd.factorize(table.text(column))
    warn(
        f"{table.name}: the sessions {listing(labels, 30)} were taken to follow each other in that "
        "order, at equal intervals. If they do not, number them, or give --intervals."
    )
    return np.where(labels[codes] == "", np.nan, codes + 1.0)


def _within_longer(table: Table, times: Times, ids: Any, options: Reading) -> Times:
    """An `occasion` that starts again in every session or year is a night within it, as in secr."""
    if np.nanmax(times.occasion, initial=0) > 1800:
        return times
    for column in (name for name in table.fields if plain(name) in _LONGER):
        labels = table.text(column)
        rows = pd.DataFrame({"id": ids, "longer": labels, "occasion": times.occasion})
        rows = rows[(rows["id"] != "") & (labels != "")]
        span = rows.groupby("longer")["occasion"].agg(["min", "max"]).sort_values(["min", "max"])
        again = span["min"].to_numpy()[1:] < span["max"].to_numpy()[:-1]
        again |= (span["min"].to_numpy()[1:] == span["min"].min()) & (
            column == _secr_session(table)
        )
        if len(span) < 2 or again.mean() <= 0.5:
            continue
        secr = column == _secr_session(table)
        if not (rows.groupby("id")["longer"].nunique() > 1).any():
            if secr and options.group is None:
                warn(
                    f"{table.name}: no animal is in two of the sessions {listing(span.index)}, so "
                    f"they were taken for places, and pooled. The occasions are {times.column}. "
                    f"--group {column} keeps the places apart."
                )
            continue
        with collect(forward=False):
            years = np.nanmin(_numbers_or_nothing(table, column, options), initial=np.inf)
        if not (secr or 1800 < years < 3000 or plain(column).startswith("primary")):
            if np.isfinite(years):
                warn(
                    f"{table.name}: {column} and {times.column} both start again within the other. "
                    f"Survival is between the values of {times.column}. If those are nights within "
                    f"a {column}, pass --occasion-column {column} --secondary-column "
                    f"{times.column}; if not, --occasion-column {times.column}."
                )
            continue
        note(
            f"Survival is between the values of {column}, and {times.column} is the session within "
            "each. --occasion-column changes that."
        )
        longer = _session_numbers(table, column, options)
        return Times(column, longer, times.column, times.occasion, times.lost)
    return times


def _numbers_or_nothing(table: Table, column: str, options: Reading) -> FloatArray:
    try:
        return read_occasions(table, column, options)
    except InputError:
        return np.array([])
