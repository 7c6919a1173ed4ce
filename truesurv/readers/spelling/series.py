"""Columns whose names count occasions: y1, y2; 2001, 2002; 2006/07; y1.1, y1.2; or dates."""

import re
from collections.abc import Sequence

import numpy as np

from .dates import MONTHS, day_number, season_label
from .names import plain

Position = tuple[int, ...]  # an occasion, or an occasion and its session
DATES = "<dates>"  # the stem of columns that are headed by dates
_MONTH_NAMES = {
    *MONTHS,
    *"january february march april june july august sept september october".split(),
    *"november december".split(),
}


def _position(name: str) -> tuple[str, Position] | None:
    if len(name) > 60:
        return None
    if match := re.fullmatch(r"(.*?)\[ *, *(\d{1,9}) *\]", name):  # as R and BUGS write y[,1]
        return plain(match[1]), (int(match[2]),)
    name = re.sub(r"(?<=\d)\.0+$", "", name)
    if name and np.isfinite(year := season_label(name)):
        return "", (int(year),)
    if match := re.fullmatch(
        r"([^\W\d_]+[\W_]*|(?=\d{4}\D))(\d{1,4})[\W_]+[a-zA-Z]*(\d{1,2})", name
    ):
        return plain(match[1]), (int(match[2]), int(match[3]))
    if re.search(r"\d[\W_]+\d", name):  # a decimal, a range or a date
        return None
    if match := re.fullmatch(r"([^\W\d_]*)(\d{1,9})", plain(name)):
        return match[1], (int(match[2]),)
    return None


def _days(names: Sequence[str]) -> list[tuple[Position, int]]:
    """The columns that are headed by a date, or by a month, as day numbers."""
    texts, year, latest = {}, 2001, 0
    for index, name in enumerate(names):
        if month := re.fullmatch(r"([A-Za-z]{3,9})[\W_]*(\d{4})|([A-Za-z]{3})-(\d\d)", name):
            if (month[1] or month[3])[:3].lower() in MONTHS:
                texts[index] = f"1 {month[1] or month[3]} {month[2] or month[4]}"
        elif name.lower() in _MONTH_NAMES:  # with no year, January follows December
            number = MONTHS.index(name[:3].lower())
            year, latest = year + (number < latest), number
            texts[index] = f"1 {name} {year}"
        elif re.fullmatch(r"X?\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,9})\1\d{1,4}([ T][\d:]+)?", name):
            texts[index] = name.removeprefix("X")  # R's read.csv puts an X before a date
    readings = [[day_number(text, order) for text in texts.values()] for order in ("dmy", "mdy")]
    valid = [days for days in readings if np.isfinite(days).all()]
    # Of two orders that both rise, either gives the same sequence of occasions.
    days = max(valid, key=lambda days: days == sorted(days), default=[])
    return [((int(day),), index) for day, index in zip(days, texts, strict=False)]


def numbered(names: Sequence[str]) -> dict[str, list[tuple[Position, int]]]:
    """For each stem, its columns' positions in time and their places among `names`."""
    series: dict[str, list[tuple[Position, int]]] = {}
    if len(dates := _days(names)) > 1:
        series[DATES] = dates
    taken = {index for _, index in series.get(DATES, ())}
    months = [i for i, name in enumerate(names) if re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", name)]
    if any(np.isinf(season_label(names[index])) for index in months) and len(months) > 1:
        series[DATES] = [
            ((int(day_number(f"{names[i]}-01", "dmy")),), i) for i in months if int(names[i][:4])
        ]
        taken |= set(months)
    for index, name in enumerate(names):
        if index not in taken and (found := _position(name)):
            series.setdefault(found[0], []).append((found[1], index))
    for stem, columns in series.items():  # years tell their order, where y99 and y00 would not
        if stem != DATES and min(columns)[0] > (1800,):
            columns.sort()
    return series


def is_code(value: str) -> bool:
    """Whether a cell could be a code in a history, and is no measurement."""
    return not re.fullmatch(r"-?\d*[.,]0*[1-9]\d*|\d{2,}", value)
