"""Whole synthetic populations, with their immigrants. Nothing here is shared with the fitting code.

All the young that are born in the plots are marked, and adults are marked when they are caught.
Each young survivor that settles where it cannot be found is replaced by an unmarked one that
can, unless a world has fewer `immigrants`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from truesurv.arrays import BoolArray, FloatArray

from .worlds import Distances

_YEARS_BEFORE = 12  # without marking, which fill the plots with adults
_FIRST_TRANSIENT = 1_000_000  # an id above any resident's
_SHY_FOLD = 3


@dataclass(frozen=True, eq=False)
class Countryside:
    """The young disperse once, by `distances`, from `plots` that are rectangles of one size.

    A move that ends outside is made again with the chance `turned_back`, which is 1 on an island.
    With nest `boxes`, birds are born at those, and are found only within `box_reach` of one.
    `young_survival` may be a function of the metres from the edge. So many `transients` a year are
    caught once, as they pass. A `shy` share of the adults has a third of the detection.
    """

    plots: Any
    distances: Distances
    young: int = 150  # a year
    years: int = 7
    young_survival: float | Callable[[FloatArray], FloatArray] = 0.4
    adult_survival: float = 0.6
    detection: float = 0.7
    turned_back: float = 0.0
    immigrants: float = 1.0  # for each survivor that cannot be found
    transients: int = 0
    shy: float = 0.0
    boxes: FloatArray | None = None
    box_reach: float = 40.0

    @cached_property
    def ground(self) -> Any:
        return shapely.union_all(shapely.get_parts(self.plots))

    def nests(self, size: int, rng: np.random.Generator) -> FloatArray:
        if self.boxes is not None:
            return self.boxes[rng.integers(len(self.boxes), size=size)]
        corners = shapely.bounds(rng.choice(shapely.get_parts(self.plots), size))
        return rng.uniform(corners[:, :2], corners[:, 2:])

    def survival_at(self, nests: FloatArray) -> FloatArray:
        if not callable(self.young_survival):
            return np.full(len(nests), self.young_survival)
        return self.young_survival(shapely.distance(self.ground.boundary, shapely.points(nests)))

    def settled(self, nests: FloatArray, rng: np.random.Generator) -> tuple[FloatArray, BoolArray]:
        """Where each survivor settles, and whether it can be found there."""
        ends, moving = nests.copy(), np.ones(len(nests), bool)
        while moving.any():
            angle = rng.uniform(0, 2 * np.pi, moving.sum())
            heading = np.column_stack([np.cos(angle), np.sin(angle)])
            ends[moving] = nests[moving] + self.distances(rng, len(angle))[:, None] * heading
            moving &= ~shapely.contains_xy(self.ground, ends) & _happens(
                self.turned_back, len(ends), rng
            )
        if self.boxes is None:
            return ends, shapely.contains_xy(self.ground, ends)
        metres, box = KDTree(self.boxes).query(ends)
        return self.boxes[box], metres <= self.box_reach

    def captures(self, rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
        """The captures, and the mean survival of the young that were marked."""
        adults, ids, tables, rates = np.zeros((0, 2)), np.zeros(0, int), [], []
        shy = np.zeros(0, bool)
        for year in range(-_YEARS_BEFORE, self.years):
            nests = self.nests(self.young, rng)
            born = 2 * self.young * (year + _YEARS_BEFORE) + np.arange(self.young)
            survival = self.survival_at(nests)
            if year >= 0:
                seen = rng.random(len(ids)) < self.detection / np.where(shy, _SHY_FOLD, 1)
                tables.append(_rows(ids[seen], adults[seen], year, "adult"))
            if year >= 0 and self.transients:
                passing = _FIRST_TRANSIENT + self.transients * year + np.arange(self.transients)
                tables.append(_rows(passing, self.nests(self.transients, rng), year, "adult"))
            if 0 <= year < self.years - 1:
                tables.append(_rows(born, nests, year, "juvenile"))
                rates.append(survival.mean())
            lived, alive = (
                rng.random(self.young) < survival,
                rng.random(len(ids)) < self.adult_survival,
            )
            homes, findable = self.settled(nests[lived], rng)
            homes[~findable] = self.nests(int((~findable).sum()), rng)
            settled = findable | _happens(self.immigrants, len(homes), rng)
            adults = np.vstack([adults[alive], homes[settled]])
            ids = np.append(ids[alive], (born[lived] + self.young * ~findable)[settled])
            shy = np.append(shy[alive], _happens(self.shy, int(settled.sum()), rng))
        return pd.concat(tables, ignore_index=True), float(np.mean(rates))


def _happens(chance: float, size: int, rng: np.random.Generator) -> BoolArray:
    """A certain outcome takes no random numbers."""
    return rng.random(size) < chance if 0 < chance < 1 else np.full(size, chance >= 1)


def _rows(ids: Any, places: FloatArray, year: int, age: str) -> pd.DataFrame:
    x, y = places.T
    return pd.DataFrame({"id": ids + 1, "occasion": year + 1, "x": x, "y": y, "age": age})
