"""Observed moves, and their likelihood given that each animal settled where it could be found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.rings import Profiles

_MOST_DISTANCES, _POOL_WIDTH = 300, 0.02  # more are pooled, in bins this wide in log distance
_REPEATS = 4  # moves at each distance, on average
_SPREAD = np.linspace(-0.4, 0.4, 5)  # the middles of equal parts of (−½, ½)
_LEAST_FOUND = 1e-6  # of a profile, so that a stray short move cannot void the likelihood


@dataclass(frozen=True, eq=False)
class _FarMoves:
    """Those of one length of interval."""

    interval: float
    distance: FloatArray
    downstream: BoolArray
    count: FloatArray


@dataclass(frozen=True, eq=False)
class Displacements:
    """`found` profiles the ground on which a move from each site could have been seen."""

    distance: FloatArray
    count: FloatArray
    site: IntArray
    weight_there: FloatArray  # habitat weight at the end of each move, relative to the greatest
    resolution: float  # shorter moves are known only to be shorter than this
    found: Profiles
    downstream: BoolArray | bool = False
    interval: FloatArray | float = 1.0  # its length, as one of the rings' `intervals`

    @property
    def near(self) -> BoolArray:
        return self.distance < self.resolution

    @property
    def _shortest(self) -> float:
        return float(self.distance[self.distance > 0].min())

    @cached_property
    def _repeat(self) -> bool:
        """Whether a few distances stand for many moves, as between a few fixed points.

        A density there has no maximum: the kernel would shrink to a thin ring. So each move is
        spread over the distances that lie within half of the shortest move of it.
        """
        far = self.distance[~self.near]
        distinct_distances = len(np.unique(far.round(6)))
        return not self.found.rings.discrete and 0 < _REPEATS * distinct_distances <= len(far)

    @property
    def spread(self) -> FloatArray:
        """The metres that are added to each measured distance, for equal parts of its count."""
        return self._shortest * _SPREAD if self._repeat else np.zeros(1)

    @cached_property
    def _far(self) -> list[_FarMoves]:
        found, everyone = [], np.ones(len(self.distance), bool)
        for interval in self.found.rings.intervals:
            own = ~self.near & (self.interval == interval)
            distance, count = self.distance[own], self.count[own]
            downstream = (everyone & self.downstream)[own]
            if self._repeat:
                distance = np.add.outer(distance, self.spread).ravel()
                downstream, count = downstream.repeat(len(_SPREAD)), count.repeat(len(_SPREAD))
                count = count / len(_SPREAD)
            if len(distance) > _MOST_DISTANCES:
                keys = [np.round(np.log(distance) / _POOL_WIDTH), downstream]
                example, pool = distinct(keys, len(distance))
                total = np.bincount(pool, count).astype(float)
                distance = np.exp(np.bincount(pool, count * np.log(distance)) / total)
                downstream, count = downstream[example], total
            found.append(_FarMoves(interval, distance, downstream, count))
        return found

    def log_likelihood(self, kernel: Kernel, conditional: bool = True) -> FloatArray:
        """One value for each kernel, whose values may be columns.

        A move from x to y has the density g(y − x)·h(y) / ∫ h·g over the ground where it could be
        found. Unless `conditional`, distances are taken as they are.
        """
        found, near, rings, stay = self.found, self.near, self.found.rings, np.ravel(kernel.stay)
        total = self.count[~near].sum() * np.log1p(-stay)
        for far in self._far:
            own = kernel.over(far.interval)
            total = total + rings.log_density(own, far.distance, far.downstream) @ far.count
        if not conditional:
            short = stay + (1 - stay) * np.ravel(kernel.cdf(self.resolution))
            return total + (self.count[near].sum() * np.log(short) if near.any() else 0)
        mass, sites = rings.masses(kernel), len(found.home)
        total -= np.log(found.residence(mass, stay)) @ np.bincount(self.site, self.count, sites)
        close, close_site = np.unique(self.site[near], return_inverse=True)
        reach = found.reach(mass)
        if found.habitat is not None:
            total -= np.log(reach) @ np.bincount(self.site[~near], self.count[~near], sites)
            total += self.count[~near] @ np.log(self.weight_there[~near])
            reach = reach[:, close]
        if len(close):
            short = rings.masses(kernel, within=self.resolution)
            moved = short @ np.maximum(found.inside[close], _LEAST_FOUND).T / reach
            home = np.maximum(found.home[close], _LEAST_FOUND)
            chance = stay[:, None] * home + (1 - stay[:, None]) * moved
            total += np.log(chance) @ np.bincount(close_site, self.count[near])
        return total
