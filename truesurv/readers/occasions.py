"""Occasions from integers, season labels or dates."""

import re
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import FloatArray
from ..messages import InputError, note, warn
from ..options import Reading
from .names import ROLES, plain
from .tables import Table

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_ASK_ORDER = "could be day/month or month/day. Pass --date-order dmy or mdy."
_CLOCK = re.compile(r"[T\s]+\d{1,2}:\d{2}.*$")


def _day(text: str, order: str) -> float:
    """A date's ordinal; NaN if there is none, and infinity if it is not a date in this order."""
    if not text:
        return np.nan
    text = _CLOCK.sub("", text)
    if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text):  # a spreadsheet's day number
        return (date(1899, 12, 30) + timedelta(int(float(text)))).toordinal()
    parts = re.findall(
        r"\d+|[^\W\d_]{3,}", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text).lower()
    )
    named = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    digits = [part for part in parts if part.isdecimal()]
    if len(digits) + len(named) != 3 or len(named) > 1:
        return np.inf
    year = digits.pop(0 if len(digits[0]) == 4 else -1)
    if named:
        month, day = named[0], int(digits[0])
    else:
        month, day = map(
            int, digits if order == "mdy" or parts[0] == year and len(year) == 4 else digits[::-1]
        )
    try:
        century = {4: 0, 2: 1900 if int(year) > date.today().year % 100 else 2000}[len(year)]
        return date(century + int(year), month, day).toordinal()
    except (KeyError, ValueError, OverflowError):
        return np.inf


def readings(table: Table, column: str, order: str | None) -> list[FloatArray]:
    """The column as ordinals, in each order of day and month that reads the most rows."""
    orders = [order] if order else ["dmy", "mdy"]
    found = [table.mapped(column, partial(_day, order=each)).astype(float) for each in orders]
    fewest = min(np.isinf(days).sum() for days in found)
    return [days for days in found if np.isinf(days).sum() == fewest]


def days_in_order(table: Table, column: str, options: Reading, within: list[Any]) -> FloatArray:
    """Dates that only put rows in order, so day and month matter only if they change it."""
    candidates = readings(table, column, options.date_order)
    first, second = (
        pd.Series(days).groupby(within).rank(method="dense")
        for days in (candidates[0], candidates[-1])
    )
    if (unclear := ((first - second).abs() > 0).to_numpy()).any():
        table.refuse(unclear, column, _ASK_ORDER)
    return candidates[0]


def _season_start(text: str | None) -> tuple[int, int]:
    try:
        month, day = map(int, re.split("[-/]", text or "01-01"))
        date(2001, month, day)
    except ValueError:
        raise InputError(f"--season-start is '{text}'. Write month-day, such as 07-01.") from None
    return month, day


def _seasons(days: FloatArray, start: tuple[int, int]) -> FloatArray:
    """The year in which each day's season began."""
    distinct, index = np.unique(days, return_inverse=True)
    dates = [date.fromordinal(int(day)) if np.isfinite(day) else None for day in distinct]
    return np.array([d.year - ((d.month, d.day) < start) if d else np.nan for d in dates])[index]


def _from_dates(table: Table, column: str, options: Reading) -> FloatArray:
    candidates, start = (
        readings(table, column, options.date_order),
        _season_start(options.season_start),
    )
    if np.isinf(candidates[0]).any():
        table.refuse(
            np.isinf(candidates[0]),
            column,
            "is not a date like the others. Write it as 2019-05-31.",
        )
    seasons = [_seasons(days, start) for days in candidates]
    unclear = (seasons[0] != seasons[-1]) & np.isfinite(seasons[0])
    if unclear.any():
        table.refuse(unclear, column, _ASK_ORDER)
    months = [
        {date.fromordinal(int(d)).month for d in np.unique(days[np.isfinite(days)])}
        for days in candidates
    ]
    if not options.season_start and any({12, 1} <= used for used in months):
        raise InputError(
            f"{table.name}: {column} has captures in both December and January, so calendar years "
            f"may split a field season. Say when each occasion begins, as in --season-start 07-01 "
            f"(or 01-01), and pass --date-order dmy or mdy if the dates need it."
        )
    note(
        f"Occasions are the years of '{column}', each beginning on {start[1]} "
        f"{_MONTHS[start[0] - 1].title()}."
    )
    return seasons[0]


def _season_label(text: str) -> float:
    """2006 from '2006/07' or '2006-2007'."""
    match = re.fullmatch(r"(\d{4})\s*[-/–]\s*(\d\d|\d{4})", text)
    follows = match and str(int(match[1]) + 1).endswith(match[2])
    return int(match[1]) if match and follows else np.inf if text else np.nan


def read_occasions(table: Table, column: str, options: Reading) -> FloatArray:
    """Whole numbers, with NaN where a row has none."""
    if plain(column) in ROLES["occasion"][-1].split() or options.season_start:
        return _from_dates(table, column, options)
    if table.delimiter:  # an occasion is whole, so 1,998 and 1.998 can only be a year
        years = table.frame[column].str.replace(
            r"^\s*([12])[.,](?!000)(\d{3})\s*$", r"\1\2", regex=True
        )
        if (years != table.frame[column]).any():
            table = replace(
                table, frame=years.str.replace(r"^\s*2[.,]000\s*$", "2000", regex=True).to_frame()
            )
    values = table.numbers(column, strict=False)[0]
    if np.isinf(values).sum() > len(values) / 2:
        seasons = table.mapped(column, _season_label).astype(float)
        if not np.isinf(seasons).any():
            return seasons
        if np.isfinite(readings(table, column, options.date_order)[0]).any():
            return _from_dates(table, column, options)
    wrong = ~np.isnan(values) & ~((values == np.round(values)) & (np.abs(values) < 2**31))
    if wrong.any():
        table.refuse(
            wrong, column, "is not an occasion. Use whole numbers, such as years, or dates."
        )
    return values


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
