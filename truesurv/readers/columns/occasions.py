"""Occasions from integers, season labels or dates."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import FloatArray
from truesurv.messages import InputError, note, warn
from truesurv.options.shared import Reading
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.dates import MONTHS, NO_ZONE, day_number, day_range, season_label
from truesurv.readers.spelling.names import ROLES, plain

from .meanings import uncertainty
from .surveys import Surveys

ASK_ORDER = "could be day/month or month/day. Pass --date-order dmy or mdy."
_LAST_DAY = date.max.toordinal()

# How months, weeks or days are numbered: from the period before the first or, where only some
# count, by a list of those or by the surveys. The others are then NaN.
Origin = float | list[float] | Surveys


def readings(table: Table, column: str, order: str | None) -> list[FloatArray]:
    """The column as ordinals, in each order of day and month that reads the most rows."""
    orders = [order] if order else ["yd"] if _year_and_day(table, column) else ["dmy", "mdy"]
    found = [table.mapped(column, partial(day_number, order=each)).astype(float) for each in orders]
    fewest = min(np.isinf(days).sum() for days in found)
    return [days for days in found if np.isinf(days).sum() == fewest]


def _year_and_day(table: Table, column: str) -> bool:
    """Whether dates are like 15161, for day 161 of 2015, and not a spreadsheet's day numbers.

    Those too have five digits, but from 1974 to 2091 they begin with 27 to 69.
    """
    texts = table.values(column)
    if not texts or not all(re.fullmatch(r"[0-9]{4,5}", text) for text in texts):
        return False
    year, day = np.divmod([int(text) for text in texts], 1000)
    if day.min() < 1 or day.max() > 366 or ((year > 26) & (year < 70)).any() or year.max() < 3:
        return False
    warn(
        f"{table.name}: a {column} such as {max(texts)} was read as a year and a day of that year. "
        "--date-order yd confirms that, and dmy reads it as a spreadsheet's day number."
    )
    return True


def whole_days(table: Table, column: str, options: Reading) -> FloatArray:
    """Dates in which the day and the month both matter."""
    candidates = readings(table, column, options.date_order)
    if (unclear := (candidates[0] != candidates[-1]) & np.isfinite(candidates[0])).any():
        table.refuse(unclear, column, ASK_ORDER)
    return candidates[0]


def day_ranges(table: Table, column: str, days: FloatArray) -> FloatArray:
    """[first or last, row]: the `days` or, for a range or a partial date, its ends.

    They are infinite for what cannot be read.
    """
    ends, inexact = np.array([days, days]), np.isinf(days)
    if inexact.any():
        places, texts = table.rows(inexact).levels(column)
        ends[:, inexact] = np.array([day_range(text) for text in texts])[places].T
        ends[:, inexact & np.isnan(ends[0])] = [[-np.inf], [np.inf]]
    return ends


def days_in_order(table: Table, column: str, options: Reading, within: list[Any]) -> FloatArray:
    """Dates that only put rows in order, so day and month matter only if they change it."""
    candidates = readings(table, column, options.date_order)
    first, second = (
        pd.Series(days).groupby(within).rank(method="dense")
        for days in (candidates[0], candidates[-1])
    )
    if (unclear := ((first - second).abs() > 0).to_numpy()).any():
        table.refuse(unclear, column, ASK_ORDER)
    return candidates[0]


def _season_start(text: str | None) -> tuple[int, int]:
    try:
        month, day = map(int, re.split("[-/]", text or "01-01"))
        date(2001, month, day)
    except ValueError:
        raise InputError(f"--season-start is '{text}'. Write month-day, such as 07-01.") from None
    return month, day


def _by_date(days: FloatArray, number: Callable[[date], int]) -> FloatArray:
    distinct, index = np.unique(days, return_inverse=True)
    dates = (date.fromordinal(int(day)) if 1 <= day <= _LAST_DAY else None for day in distinct)
    return np.array([number(one) if one else np.nan for one in dates], float)[index]


def first_days(years: FloatArray, options: Reading) -> FloatArray:
    """Of the seasons that begin in these years."""
    month, day = _season_start(options.season_start)
    return np.array([date(int(year), month, day).toordinal() for year in years], float)


def _periods(days: FloatArray, unit: str) -> FloatArray:
    """Days, weeks from Monday, or calendar months, counted from the start of the calendar."""
    if unit != "month":
        return (days - 1) // 7 if unit == "week" else days
    return _by_date(days, lambda day: 12 * day.year + day.month - 1)


def in_short_periods(options: Reading) -> bool:
    return options.occasion_unit not in (None, "year")


def period_name(period: float, unit: str) -> str:
    if unit == "month":
        return f"{MONTHS[int(period) % 12].title()} {int(period) // 12}"
    first = date.fromordinal(max(int(period if unit == "day" else 7 * period + 1), 1))
    return f"{'the week from Monday ' * (unit == 'week')}{first.isoformat()}"


def calendar_periods(days: FloatArray, unit: str) -> pd.DataFrame:
    """The first and last day of each month, week or day that these days span."""
    every = np.arange(np.nanmin(days) - 31, np.nanmax(days) + 32)
    first, last = _periods(np.array([np.nanmin(days), np.nanmax(days)]), unit)
    ends = pd.Series(every).groupby(_periods(every, unit)).agg(["min", "max"]).loc[first:last]
    return ends.set_axis(ends.index - first + 1)


def from_origin(occasions: FloatArray, origin: Origin) -> FloatArray:
    """Calendar periods as occasions 1, 2, ... Numbers that are occasions already are kept."""
    if isinstance(origin, float):
        numbers = occasions - origin
    elif isinstance(origin, Surveys):
        numbers = origin.number(occasions)
    else:
        numbers = pd.Series(np.arange(1.0, len(origin) + 1), origin).reindex(occasions).to_numpy()
    return np.where(occasions > 10 * limits.OCCASIONS, numbers, occasions)


def _from_dates(table: Table, column: str, options: Reading) -> FloatArray:
    candidates = readings(table, column, options.date_order)
    start = _season_start(options.season_start)
    unit = options.occasion_unit if in_short_periods(options) else None
    if unit and options.season_start:
        raise InputError(f"--season-start divides years. Leave it out, as occasions are {unit}s.")
    first, last = day_ranges(table, column, candidates[0])
    inexact = np.isinf(candidates[0])
    seasonal = inexact.all() and np.isfinite(table.mapped(column, season_label).astype(float)).all()
    if (unread := np.isinf(last) | seasonal).any():  # 2006/07 may be a season, or July
        table.refuse(unread, column, "is not a date like the others. Write it as 2019-05-31.")

    def occasions(days: FloatArray) -> FloatArray:
        if unit:
            return _periods(days, unit)
        return _by_date(days, lambda day: day.year - ((day.month, day.day) < start))

    seasons = [occasions(np.where(inexact, first, days)) for days in candidates]
    unclear = (seasons[0] != seasons[-1]) & np.isfinite(seasons[0])
    if unclear.any():
        table.refuse(unclear, column, ASK_ORDER)
    if (spanning := inexact & (occasions(last) != seasons[0])).any():
        period = "day" if unit == "survey" else "occasion"
        table.refuse(
            spanning, column, f"spans more than one {period}. Narrow it, or remove the row."
        )
    zoneless = table.mapped(column, lambda text: text.endswith(NO_ZONE)).astype(bool)
    for days, cause in (
        (np.minimum(uncertainty(table, "days"), 366), "has a stated accuracy. Check it"),
        (zoneless, "has no time zone, and was read in UTC. In R, give it its tz, or use as.Date"),
    ):
        if days.any() and (edge := occasions(first - days) < occasions(last + days)).any():
            warn(f"{table.where(edge)}: the occasion may be another, since {column} {cause}.")
    if unit:
        _doubt_split_visits(table, column, candidates[0], seasons[0], unit)
        return seasons[0]
    months = [set(_by_date(days, lambda day: day.month)) for days in candidates]
    if not options.season_start and any({12, 1} <= used for used in months):
        raise InputError(
            f"{table.name}: {column} has captures in both December and January, so calendar years "
            f"may split a field season. Say when each occasion begins, as in --season-start 07-01 "
            f"(or 01-01), or pass --occasion-unit month or week. Add --date-order dmy or mdy if "
            "the dates need it."
        )
    note(
        f"Occasions are the years of '{column}', each beginning on {start[1]} "
        f"{MONTHS[start[0] - 1].title()}."
    )
    return seasons[0]


def _doubt_split_visits(
    table: Table, column: str, days: FloatArray, periods: FloatArray, unit: str
) -> None:
    """A short visit that spans the turn of a month or week would count as two occasions."""
    held, first = np.unique(days, return_index=True)
    period = periods[first][np.isfinite(held)]
    held = held[np.isfinite(held)]
    length = {"month": 30, "week": 7}.get(unit, 0)
    visit = np.cumsum(np.diff(held, prepend=-np.inf) > max(length / 10, 1))
    for number in np.unique(visit):
        run, within = held[visit == number], period[visit == number]
        if within[0] != within[-1] and run[-1] - run[0] < length / 2:
            warn(
                f"{table.name}: the visit from {period_name(run[0], 'day')} to "
                f"{period_name(run[-1], 'day')} spans two {unit}s of '{column}', and so counts as "
                "two occasions. To keep it whole, pass --occasion-unit survey, or number the "
                "visits in a column for --occasion-column."
            )
            return


def _as_numbers(table: Table, column: str) -> FloatArray:
    if not table.delimiter:
        return table.numbers(column, strict=False)[0]
    codes, texts = pd.factorize(table.text(column))
    # An occasion is whole, so 1,998 and 1.998 can only be a year.
    years = [re.sub(r"^([12])[.,](?!000)(\d{3})$", r"\1\2", text) for text in texts]
    if years != list(texts):
        years = [re.sub(r"^2[.,]000$", "2000", text) for text in years]
    distinct = replace(table, frame=pd.DataFrame({column: years}, dtype=object))
    return distinct.numbers(column, strict=False)[0][codes]


def _numbered_labels(table: Table, column: str) -> FloatArray | None:
    """3 from 'visit 3' or 'S3', if every label has the same stem."""
    codes, texts = pd.factorize(table.text(column))
    parts = [re.fullmatch(r"([^\W\d]+)[\W_]*(\d{1,9})", text) for text in texts]
    stems = {match and match[1].lower() for match, t in zip(parts, texts, strict=True) if t}
    if len(stems) != 1 or None in stems:
        return None
    return np.array([float(match[2]) if match else np.nan for match in parts])[codes]


def read_occasions(table: Table, column: str, options: Reading) -> FloatArray:
    """Whole numbers, with NaN where a row has none.

    Months, weeks and days count from the start of the calendar, so that two tables agree.
    `from_origin` numbers them from 1.
    """
    if plain(column) in ROLES["occasion"][-1].split() or options.season_start:
        return _from_dates(table, column, options)
    values = _as_numbers(table, column)
    if np.isinf(values).sum() > len(values) / 2:
        seasons = table.mapped(column, season_label).astype(float)
        if not np.isinf(seasons).any():
            return seasons
        if np.isfinite(readings(table, column, options.date_order)[0]).any():
            return _from_dates(table, column, options)
        if (numbered := _numbered_labels(table, column)) is not None:
            return numbered
    wrong = ~np.isnan(values) & ~((values == np.round(values)) & (np.abs(values) < 2**31))
    if wrong.any():
        table.refuse(
            wrong,
            column,
            "is not an occasion. Use whole numbers, such as years, or dates; or name another "
            "column with --occasion-column.",
        )
    return values


def holds_dates(table: Table, column: str, options: Reading) -> bool:
    """Whether a column of times has anything but plain numbers, or is to be read as dates."""
    named = plain(column) in ROLES["occasion"][-1].split()
    return named or bool(options.season_start) or bool(np.isinf(_as_numbers(table, column)).any())


def check_span(table: Table, column: str, occasions: FloatArray) -> None:
    """Catch mistyped years before they become thousands of empty occasions."""
    held = np.unique(occasions[np.isfinite(occasions)])
    if len(held) < 2:
        return
    gap = int(np.diff(held).argmax())
    early, late = occasions <= held[gap], occasions > held[gap]
    apart = early if early.sum() < late.sum() else late
    empty, span = held[gap + 1] - held[gap] - 1, held[-1] - held[0] + 1
    if empty > max(10, len(held)) and (apart.sum() <= 2 or span > limits.OCCASIONS):
        table.refuse(
            apart,
            column,
            f"lies {empty:,.0f} occasions from the rest, and looks mistyped. Correct it. (A study "
            f"can span {limits.OCCASIONS} occasions. For a real break, number them 1, 2, 3 and "
            f"give --intervals.)",
        )
    limits.enforce(
        span,
        limits.OCCASIONS,
        f"Occasions from {held[0]:.0f} to {held[-1]:.0f} in {table.name}",
        "Number them 1, 2, 3 and give --intervals, or pool them.",
    )
    if empty > 10:
        warn(
            f"{table.where(apart)}: {empty:.0f} occasions without captures part these from the "
            "rest. Check them."
        )
