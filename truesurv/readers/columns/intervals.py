"""--intervals dates: the years between occasions, from each one's median date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Reading
from truesurv.readers.files.tables import Table

from .occasions import day_ranges, holds_dates, period_name, readings, whole_days
from .sessions import UNITS, Times, dates_from_parts

_SPREAD_OUT = 0.5  # of the shorter interval beside it; an occasion that lasts longer is no moment
_LONGEST_RANGE = 31  # days; the middle of a vaguer date says too little of its occasion


def with_dates(table: Table, times: Times, options: Reading) -> tuple[Times, list[float], str]:
    """The occasions, the intervals between them, and the column of dates that gave those.

    Months, weeks or days without a capture are no occasions, so the rest are numbered afresh. A
    numbered occasion without one keeps its place, evenly between its neighbours.
    """
    table, column = date_column(table, times.column, options)
    first, last = day_ranges(table, column, whole_days(table, column, options))
    if np.isinf(last).any():
        table.refuse(np.isinf(last), column, "is not a date. Write it as 2019-05-31.")
    days = np.where(last - first <= _LONGEST_RANGE, (first + last) / 2, np.nan)
    if isinstance(times.origin, float):
        held = np.unique(times.occasion[np.isfinite(times.occasion)])
        numbers = pd.Series(np.arange(1.0, len(held) + 1), held).reindex(times.occasion).to_numpy()
        times = replace(times, occasion=numbers, origin=(held + times.origin).tolist())
    by_occasion = pd.Series(days).groupby(times.occasion)
    if (middle := by_occasion.median()).isna().any() or len(middle) < 2:
        undated = listing(middle.index[middle.isna()].astype(int)) or "any other"
        raise InputError(
            f"--intervals dates needs a {column} on each of two or more occasions, and "
            f"{table.name} has none on {undated}. Add them."
        )
    if (backward := np.diff(middle) <= 0).any():
        raise InputError(
            f"By their {column}, occasion {middle.index[1:][backward][0]:.0f} of {table.name} is "
            "no later than the one before it. Number the occasions in order of time."
        )
    every = np.arange(middle.index[0], middle.index[-1] + 1)
    unit, length = UNITS[str(options.intervals).strip().lower()]
    intervals = np.diff(np.interp(every, middle.index, middle)) / length
    dates = (f"{number:.0f} is {period_name(day, 'day')}" for number, day in middle.items())
    note(f"Survival is for one {unit}. By the median {column}, occasion {listing(dates, 20)}.")
    gaps = np.diff(middle)
    beside = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    lasts = by_occasion.quantile(0.9) - by_occasion.quantile(0.1)
    if (long := lasts > _SPREAD_OUT * beside).any():
        warn(
            f"Occasion {listing(middle.index[long].astype(int))} of {table.name} lasts over half "
            "as long as an interval beside it, so one date stands for it poorly. If that is one "
            "survey cut in two, or two joined, number the surveys in a column for "
            "--occasion-column."
        )
    return times, intervals.tolist(), column


def date_column(table: Table, occasions: str, options: Reading) -> tuple[Table, str]:
    may_be = occasions in table.frame and holds_dates(table, occasions, options)
    if may_be and np.isfinite(readings(table, occasions, options.date_order)[0]).any():
        return table, occasions
    if column := table.column("date"):
        return table, column
    whole, column = dates_from_parts(table)
    if column is None:
        raise InputError(
            f"--intervals dates needs a column of dates, and {table.name} has "
            f"{listing(table.fields, 30)}. Call it 'date', or give year, month and day. With no "
            "dates, give the intervals as numbers, as in --intervals 1,0.5,1."
        )
    return whole, column
