"""Dates and seasons, as people write them."""

import re
from datetime import date, timedelta

import numpy as np

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
DAYS_IN_A_YEAR = 365.25
YEARS = range(1800, 3000)  # a number in this range may be a year
_CLOCK = re.compile(r"[T\s]+\d{1,2}:\d{2}.*$")
NO_ZONE = "(no zone)"  # follows a time that is given in UTC, for want of its own zone
_ISO = r"\d{4}(?:-\d\d){0,2}"
_INTERVAL = re.compile(rf"({_ISO})(?:T[^/]*)?/(?:T?\d\d:.*|({_ISO}|\d\d(?:-\d\d)?)(?:T.*)?)")


def _ends(text: str) -> tuple[str, str] | None:
    """Of an ISO 8601 interval, whose end may leave out what it shares, as in 2021-06-10/12."""
    if not (match := _INTERVAL.fullmatch(text)) or len(match[1]) == 4 != len(match[2] or ""):
        return None
    start, end = match[1], match[2] or match[1]
    return start, end if re.match(r"\d{4}", end) else start[: -len(end)] + end


def day_number(text: str, order: str) -> float:
    """A date's ordinal; NaN if there is none, and infinity if it is not a date in this order."""
    if not text or len(text) > 60:
        return np.inf if text else np.nan
    if ends := _ends(text):
        return day_number(ends[0], order) if ends[0] == ends[1] else np.inf
    text = _CLOCK.sub("", text)
    if match := re.fullmatch(r"([12]\d{3})[-/ ]?(\d{3})", text) or (
        order == "yd" and re.fullmatch(r"(\d\d?)(\d{3})", text)
    ):
        return _day_of_the_year(int(match[1]), int(match[2]))
    if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text):  # a spreadsheet's day number
        return (date(1899, 12, 30) + timedelta(int(float(text)))).toordinal()
    parts = re.findall(
        r"\d+|[^\W\d_]{3,}", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text).lower()
    )
    named = [MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in MONTHS]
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


def _day_of_the_year(year: int, day: int) -> float:
    if year < 100:
        year += 1900 if year > date.today().year % 100 else 2000
    found = date(year, 1, 1) + timedelta(day - 1)
    return found.toordinal() if found.year == year else np.inf


def day_range(text: str) -> tuple[float, float]:
    """The first and last day of an interval, a year, or a year and month; or NaN."""
    if ends := _ends(text):
        start, end = (day_range(one) if len(one) < 10 else [day_number(one, "")] for one in ends)
        return (start[0], end[-1]) if start[0] <= end[-1] < np.inf else (np.nan, np.nan)
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", text[:60].lower()) if part.strip("0")]
    years = [int(part) for part in parts if re.fullmatch(r"[12]\d{3}", part)]
    months = [
        int(part) if part.isdecimal() else MONTHS.index(part[:3]) + 1
        for part in parts
        if (len(part) <= 2 and part.isdecimal() and int(part) <= 12) or part[:3] in MONTHS
    ]
    if len(years) != 1 or len(months) != len(parts) - 1 or len(months) > 1 or 0 in months:
        return np.nan, np.nan
    first, last = months * 2 or (1, 12)
    following = date(years[0] + last // 12, last % 12 + 1, 1)
    return date(years[0], first, 1).toordinal(), following.toordinal() - 1


def season_label(text: str) -> float:
    """2006 from '2006/07' or '2006-2007'."""
    match = re.fullmatch(r"(\d{4})\s*[-/–]\s*(\d\d|\d{4})", text)
    follows = match and str(int(match[1]) + 1).endswith(match[2])
    return int(match[1]) if match and follows else np.inf if text else np.nan
