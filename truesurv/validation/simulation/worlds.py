"""Synthetic animals in streams and ponds. Nothing here is shared with the code that fits them.

They do not even move as the model says: a fish turns back at a barrier, and at a fork takes one
arm or the other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
import shapely

from truesurv.arrays import BoolArray, FloatArray

Distances = Callable[[np.random.Generator, int], FloatArray]
_START = pd.Timestamp("2015-03-01")


class World(Protocol):
    """A *place* is a row of numbers, whose meaning is the world's own."""

    def marked(self, size: int, rng: np.random.Generator) -> FloatArray: ...

    def moved(self, places: FloatArray, years: float, rng: np.random.Generator) -> FloatArray: ...

    def searched(self, places: FloatArray) -> BoolArray: ...

    def columns(self, places: FloatArray) -> dict[str, Any]:
        """What a capture there records."""

    def maps(self) -> dict[str, Any]:
        """The options of `run` that describe it. `within` is all of it, if it has an end."""


@dataclass(frozen=True)
class Stream:
    """Metres downstream, of which 0 to `length` are searched. Any `barrier` is at 0.

    Distances are those of a year, and grow as the interval to the power `growth`.
    """

    length: float
    distances: Distances
    downstream: float = 0.5
    barrier: bool = False
    growth: float = 0.0
    section: float = 0.0

    def marked(self, size: int, rng: np.random.Generator) -> FloatArray:
        return rng.uniform(0, self.length, (size, 1))

    def moved(self, places: FloatArray, years: float, rng: np.random.Generator) -> FloatArray:
        way = np.where(rng.random(len(places)) < self.downstream, 1, -1)
        ends = places + (way * self.distances(rng, len(places)) * years**self.growth)[:, None]
        return np.abs(ends) if self.barrier else ends

    def searched(self, places: FloatArray) -> BoolArray:
        return (places[:, 0] >= 0) & (places[:, 0] <= self.length)

    def columns(self, places: FloatArray) -> dict[str, Any]:
        if self.section:
            return {"section": (places[:, 0] // self.section).astype(int) + 1}
        return {"x": places[:, 0]}

    def maps(self) -> dict[str, Any]:
        return {"reach": (0, self.length), "section_length": self.section or None}


@dataclass(frozen=True)
class Fork:
    """A stem, and two arms that run side by side `apart` metres from each other.

    A place is a branch (0 is the stem) and its metres from the fork. The first `length` of each
    is searched, and each goes on for `whole` metres.
    """

    length: float
    distances: Distances
    apart: float = 8.0
    whole: float = 3000.0

    def marked(self, size: int, rng: np.random.Generator) -> FloatArray:
        return np.column_stack([rng.integers(3, size=size), rng.uniform(0, self.length, size)])

    def moved(self, places: FloatArray, years: float, rng: np.random.Generator) -> FloatArray:
        size = len(places)
        along = places[:, 1] + rng.choice([-1, 1], size) * self.distances(rng, size)
        branch = np.where(along < 0, (places[:, 0] + rng.integers(1, 3, size)) % 3, places[:, 0])
        return np.column_stack([branch, np.minimum(np.abs(along), self.whole)])

    def searched(self, places: FloatArray) -> BoolArray:
        return places[:, 1] <= self.length

    def _xy(self, branch: Any, along: Any) -> FloatArray:
        aside = np.minimum(along, self.apart / 2)
        x, y = np.where(branch == 0, along, aside - along), np.where(branch == 1, aside, -aside)
        return np.column_stack([x, y * (branch > 0)])

    def columns(self, places: FloatArray) -> dict[str, Any]:
        return dict(zip("xy", self._xy(*places.T).T, strict=True))

    def _lines(self, metres: float) -> list[Any]:
        stem, *arms = (self._xy(b, np.array([0, self.apart / 2, metres])) for b in range(3))
        return [shapely.LineString(stem), *(shapely.LineString(arm[::-1]) for arm in arms)]

    def maps(self) -> dict[str, Any]:
        return {
            "plots": self._lines(self.length),
            "within": self._lines(self.whole),
            "crs": "local",
        }


@dataclass(frozen=True)
class Meadow:
    """A square plot in open country. Distances grow with the interval, as in a `Stream`."""

    side: float
    distances: Distances
    growth: float

    def marked(self, size: int, rng: np.random.Generator) -> FloatArray:
        return rng.uniform(0, self.side, (size, 2))

    def moved(self, places: FloatArray, years: float, rng: np.random.Generator) -> FloatArray:
        angle = rng.uniform(0, 2 * np.pi, len(places))
        metres = self.distances(rng, len(places)) * years**self.growth
        return places + metres[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])

    def searched(self, places: FloatArray) -> BoolArray:
        return (places.min(axis=1) >= 0) & (places.max(axis=1) <= self.side)

    def columns(self, places: FloatArray) -> dict[str, Any]:
        return {"x": places[:, 0], "y": places[:, 1]}

    def maps(self) -> dict[str, Any]:
        return {"plots": shapely.box(0, 0, self.side, self.side), "crs": "local"}

    def metres_outside(self, places: FloatArray) -> FloatArray:
        return np.hypot(*(places - np.clip(places, 0, self.side)).T)


@dataclass(frozen=True)
class Island(Meadow):
    """The land ends `shore` metres past the plot. A move into the sea is drawn again.

    A share of the animals is `flying` instead, to a mainland some kilometres away.
    """

    shore: float = 0.0
    flying: float = 0.0

    def moved(self, places: FloatArray, years: float, rng: np.random.Generator) -> FloatArray:
        ends, at_sea = places.copy(), np.ones(len(places), bool)
        while at_sea.any():
            ends[at_sea] = super().moved(places[at_sea], years, rng)
            at_sea = np.abs(ends - self.side / 2).max(axis=1) > self.side / 2 + self.shore
        mainland = Meadow(self.side, lambda rng, size: 3000 + rng.exponential(10_000, size), 0)
        flies = rng.random((len(places), 1)) < self.flying
        return np.where(flies, mainland.moved(places, years, rng), ends)


@dataclass(frozen=True, eq=False)
class Ponds:
    """The first `watched` are searched. An animal that does not `stay` picks another pond with a
    chance that falls by e every `scale` metres."""

    xy: FloatArray
    watched: int
    stay: float
    scale: float

    def marked(self, size: int, rng: np.random.Generator) -> FloatArray:
        return rng.integers(self.watched, size=(size, 1)).astype(float)

    def moved(self, places: FloatArray, years: float, rng: np.random.Generator) -> FloatArray:
        apart = np.linalg.norm(self.xy[places[:, 0].astype(int), None] - self.xy, axis=2)
        appeal = np.where(apart > 0, -apart / self.scale, -np.inf)
        other = (appeal + rng.gumbel(size=appeal.shape)).argmax(axis=1)
        return np.where(rng.random((len(places), 1)) < self.stay, places, other[:, None])

    def searched(self, places: FloatArray) -> BoolArray:
        return places[:, 0] < self.watched

    def columns(self, places: FloatArray) -> dict[str, Any]:
        return {"site": [f"pond {number + 1:.0f}" for number in places[:, 0]]}

    def maps(self) -> dict[str, Any]:
        names = self.columns(np.arange(len(self.xy))[:, None] * 1.0)
        table = pd.DataFrame(names).assign(x=self.xy[:, 0], y=self.xy[:, 1])
        return {"plots": table[: self.watched], "within": table, "crs": "local"}


def captures_in(
    world: World,
    rng: np.random.Generator,
    intervals: tuple[float, ...] = (1.0,) * 5,
    marked: int = 180,
    survival: float = 0.6,
    detection: float = 0.6,
) -> pd.DataFrame:
    """`marked` animals are added on each occasion but the last. Survival is for a year."""
    places, ids, tables = world.marked(0, rng), np.zeros(0, int), []
    for time, since in enumerate(np.append(0, np.cumsum(intervals))):
        seen = world.searched(places) & (rng.random(len(ids)) < detection)
        if time < len(intervals):
            places = np.vstack([places, world.marked(marked, rng)])
            ids = np.append(ids, time * marked + np.arange(marked))
            seen = np.append(seen, np.ones(marked, bool))
        when = {"occasion": time + 1, "date": (_START + pd.Timedelta(days=365.25 * since)).date()}
        tables.append(pd.DataFrame({"id": ids[seen] + 1, **when, **world.columns(places[seen])}))
        if time < len(intervals):
            alive = rng.random(len(ids)) < survival ** intervals[time]
            places, ids = world.moved(places[alive], intervals[time], rng), ids[alive]
    return pd.concat(tables, ignore_index=True)


def mean_residence(world: World, years: float = 1.0) -> float:
    """The share of newly marked survivors that one move leaves on searched ground."""
    rng = np.random.default_rng(0)
    return float(world.searched(world.moved(world.marked(20_000, rng), years, rng)).mean())
