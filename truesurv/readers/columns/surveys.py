"""--occasion-unit survey: each run of dates is an occasion, and a clear gap starts the next."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing

_CLEAR, _SHORTEST_GAP = 3.0, 7  # a gap between surveys is so many times any within one, and days
_ALIKE = 1.25  # the longest interval over the shortest


@dataclass(frozen=True, eq=False)
class Surveys:
    """The first and last day of each."""

    first: FloatArray
    last: FloatArray

    def number(self, days: FloatArray) -> FloatArray:
        """Of the survey that each day lies in or beside, from 1; NaN if it is near none."""
        nearest = np.searchsorted((self.last[:-1] + self.first[1:]) / 2, days)
        off = np.maximum(self.first[nearest] - days, days - self.last[nearest])
        return np.where(off < _SHORTEST_GAP, nearest + 1.0, np.nan)

    @property
    def intervals(self) -> FloatArray:
        """The days between their middles."""
        return np.diff((self.first + self.last) / 2)

    @property
    def uneven(self) -> bool:
        return bool(self.intervals.max() > _ALIKE * self.intervals.min())

    def __str__(self) -> str:
        spans = (
            " to ".join(date.fromordinal(int(day)).isoformat() for day in dict.fromkeys(ends))
            for ends in zip(self.first, self.last, strict=True)
        )
        return listing(spans, 30)


def find_surveys(days: FloatArray, name: str) -> Surveys:
    """They part at the shortest gap that is clearly longer than all those below it."""
    held = np.unique(days[np.isfinite(days)])
    gaps = np.diff(held)
    sizes = np.unique(gaps)
    clear = sizes[1:][(sizes[1:] >= _CLEAR * sizes[:-1]) & (sizes[1:] >= _SHORTEST_GAP)]
    if not len(clear) and not (len(sizes) and sizes[0] >= _SHORTEST_GAP):
        raise InputError(
            f"The dates in {name} have no clear gap, so they do not fall into surveys. Number the "
            "surveys in a column for --occasion-column, or pass --occasion-unit month or week."
        )
    parting = np.flatnonzero(gaps >= (clear[0] if len(clear) else sizes[0]))
    return Surveys(held[np.append(0, parting + 1)], held[np.append(parting, -1)])
