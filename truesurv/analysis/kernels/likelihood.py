"""Observed moves, and their likelihood given that each animal settled where it could be found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.transitions.rings import Profiles, ring_masses

_MOST_DISTANCES = 300  # more are pooled, in bins that are 2% wide


@dataclass(frozen=True, eq=False)
class Displacements:
    """`found` profiles the ground on which a move from each site could have been seen."""

    distance: FloatArray
    count: FloatArray
    site: IntArray
    weight_there: FloatArray  # habitat weight at the end of each move, relative to the greatest
    resolution: float  # shorter moves are known only to be shorter than this
    found: Profiles

    @property
    def near(self) -> BoolArray:
        return self.distance < self.resolution

    @cached_property
    def _far(self) -> tuple[FloatArray, FloatArray]:
        distance, count = self.distance[~self.near], self.count[~self.near]
        if len(distance) <= _MOST_DISTANCES:
            return distance, count
        pool = np.unique(np.round(np.log(distance) / 0.02), return_inverse=True)[1]
        total = np.bincount(pool, count).astype(float)
        return np.exp(np.bincount(pool, count * np.log(distance)) / total), total

    def log_likelihood(
        self, distance: Distance, stay: FloatArray, conditional: bool = True
    ) -> FloatArray:
        """One value for each kernel. The scale and shape of `distance` may be columns.

        A move from x to y has the density g(y − x)·h(y) / ∫ h·g over the ground where it could be
        found. Unless `conditional`, distances are taken as they are.
        """
        found, near, (far, far_count) = self.found, self.near, self._far
        moving = np.log1p(-stay)
        total = np.atleast_2d(distance.logpdf(far)) @ far_count + far_count.sum() * moving
        if not conditional:
            short = stay + (1 - stay) * np.ravel(distance.cdf(self.resolution))
            return total + (self.count[near].sum() * np.log(short) if near.any() else 0)
        mass, sites = np.atleast_2d(ring_masses(distance, found.edges)), len(found.home)
        by_site = np.bincount(self.site, self.count, sites)
        total -= np.log(found.residence(mass, stay)) @ by_site
        close, close_site = np.unique(self.site[near], return_inverse=True)
        reach = np.ones((len(mass), 1))
        if found.habitat is not None:
            reach = np.maximum(mass @ found.habitat.T, 1e-12)
            total -= np.log(reach) @ np.bincount(self.site[~near], self.count[~near], sites)
            total += self.count[~near] @ np.log(self.weight_there[~near])
            reach = reach[:, close]
        if len(close):
            edges = np.minimum(np.append(found.edges, np.inf), self.resolution)
            short = np.diff(np.atleast_2d(distance.cdf(edges)), prepend=0)
            moved = short @ np.maximum(found.inside[close], 1e-6).T / reach
            chance = (
                stay[:, None] * np.maximum(found.home[close], 1e-6) + (1 - stay[:, None]) * moved
            )
            total += np.log(chance) @ np.bincount(close_site, self.count[near])
        return total
