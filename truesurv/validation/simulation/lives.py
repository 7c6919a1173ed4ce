"""Whole synthetic populations, followed one animal at a time through continuous places.

Nothing here is shared with the code that fits them. Each animal has a home, which may drift, and
is found on an excursion from it. It may be recruited late, and may lose its mark.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, Protocol

import numpy as np
import pandas as pd
import shapely

from truesurv.arrays import FloatArray

Place = Any  # x + iy on the plane, metres along a stream, or the number of a pond
Length = Callable[[np.random.Generator], float]  # draws the metres of one move
_YEARS_BEFORE = 15  # without marking, which fill the land with adults


def nowhere(rng: np.random.Generator) -> float:
    return 0.0


class Land(Protocol):
    def birthplace(self, rng: np.random.Generator) -> Place: ...

    def moved(self, place: Place, length: Length, rng: np.random.Generator) -> Place: ...

    def searched(self, place: Place) -> bool: ...

    def columns(self, place: Place) -> dict[str, Any]:
        """What a capture there records."""

    def maps(self) -> dict[str, Any]:
        """The options of `run` that describe it."""


@dataclass(frozen=True)
class Heath:
    """A square plot in open country. Animals are born up to `margin` metres outside it."""

    side: float
    margin: float

    def birthplace(self, rng: np.random.Generator) -> complex:
        return complex(*rng.uniform(-self.margin, self.side + self.margin, 2))

    def moved(self, place: complex, length: Length, rng: np.random.Generator) -> complex:
        return complex(place + length(rng) * np.exp(2j * np.pi * rng.random()))

    def searched(self, place: complex) -> bool:
        return 0 <= place.real <= self.side and 0 <= place.imag <= self.side

    def columns(self, place: complex) -> dict[str, Any]:
        return {"x": place.real, "y": place.imag}

    def maps(self) -> dict[str, Any]:
        return {"plots": shapely.box(0, 0, self.side, self.side), "crs": "local"}


@dataclass(frozen=True)
class Brook:
    """A reach of a long stream. Fish are born up to `margin` metres above or below it."""

    length: float
    margin: float
    downstream: float = 0.5  # the share of moves that go that way

    def birthplace(self, rng: np.random.Generator) -> float:
        return rng.uniform(-self.margin, self.length + self.margin)

    def moved(self, place: float, length: Length, rng: np.random.Generator) -> float:
        return place + length(rng) * (1 if rng.random() < self.downstream else -1)

    def searched(self, place: float) -> bool:
        return 0 <= place <= self.length

    def columns(self, place: float) -> dict[str, Any]:
        return {"x": place}

    def maps(self) -> dict[str, Any]:
        return {"reach": (0, self.length)}


@dataclass(frozen=True, eq=False)
class UnevenPonds:
    """Each pond draws settlers by its `weight`, and the first `watched` are searched.

    A length of 0 is to stay. Any other is the scale of a move: the animal picks another pond by its
    weight, times a chance that falls by e in so many metres.
    """

    xy: FloatArray
    weight: FloatArray
    watched: int

    def birthplace(self, rng: np.random.Generator) -> int:
        return int(rng.choice(len(self.xy), p=self.weight / self.weight.sum()))

    def moved(self, place: int, length: Length, rng: np.random.Generator) -> int:
        if not (scale := length(rng)):
            return place
        appeal = self.weight * np.exp(-np.hypot(*(self.xy - self.xy[place]).T) / scale)
        appeal[place] = 0
        return int(rng.choice(len(appeal), p=appeal / appeal.sum()))

    def searched(self, place: int) -> bool:
        return place < self.watched

    def columns(self, place: int) -> dict[str, Any]:
        return {"site": f"pond {place + 1}"}

    def maps(self, weighted: bool = False) -> dict[str, Any]:
        table = pd.DataFrame(map(self.columns, range(len(self.xy))))
        table = table.assign(x=self.xy[:, 0], y=self.xy[:, 1])
        table = table.assign(weight=self.weight) if weighted else table
        return {"plots": table[: self.watched], "within": table, "crs": "local"}


@dataclass(frozen=True)
class Species:
    """So many `births` a year, over all the land.

    With a `natal` move, those born on searched ground are marked as young. Otherwise there are no
    ages. `recruitment` has the shares that settle, and can first be caught, at one year, at two and
    so on. An unmarked adult that is found gets a mark with the chance `marking`.
    """

    births: int
    survival: float
    detection: float
    drift: Length = nowhere
    excursion: Length = nowhere
    natal: Length | None = None
    young_survival: float = 0.4
    recruitment: tuple[float, ...] = (1.0,)
    mark_loss: float = 0.0
    marking: float = 1.0
    years: int = 7

    def captures(self, land: Land, rng: np.random.Generator) -> pd.DataFrame:
        marks, rows = count(1), []
        for born in range(-_YEARS_BEFORE, self.years):
            for _ in range(self.births):
                for mark, year, age, place in self._life(land, born, marks, rng):
                    ages = {"age": age} if self.natal else {}
                    rows.append({"id": mark, "occasion": year + 1, **land.columns(place), **ages})
        return pd.DataFrame(rows)

    def _life(
        self, land: Land, born: int, marks: Iterator[int], rng: np.random.Generator
    ) -> Iterator[tuple[int, int, str, Place]]:
        """One animal's captures: its mark, the year, its age and its place."""
        first = self.young_survival if self.natal else self.survival
        age_at_death = 1 if rng.random() >= first else 1 + rng.geometric(1 - self.survival)
        if born + age_at_death <= 0:
            return
        home, mark = land.birthplace(rng), 0
        if self.natal and 0 <= born < self.years - 1 and land.searched(home):
            yield (mark := next(marks)), born, "juvenile", home
        settles = 1 + np.searchsorted(np.cumsum(self.recruitment), rng.random())
        for age in range(1, min(age_at_death, self.years - born)):
            mark = 0 if rng.random() < self.mark_loss else mark
            if age < settles:
                continue
            home = land.moved(
                home, self.natal if self.natal and age == settles else self.drift, rng
            )
            place = land.moved(home, self.excursion, rng)
            found = born + age >= 0 and land.searched(place) and rng.random() < self.detection
            if found and (mark or rng.random() < self.marking):
                yield (mark := mark or next(marks)), born + age, "adult", place
