"""Nodes: the distances at which the Stan program evaluates a kernel that it estimates.

Stan gives each node a weight: the kernel's density of log distance there, times the node's width,
scaled to add up to 1. The kernel's mass on any ground is then a fixed row times those weights.

To find such rows, `Nodes` stands in for a distribution of distance. Its `cdf` and `pdf` have a row
for each node, which is that node's part in the kernel's own.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray

# Beyond the rings only a tail's total matters, so nodes widen by these factors, so many times.
# They then reach e^10 times nearer and e^25 times further, and find the total to within 2%.
_INWARD, _OUTWARD = (1.6, 6), (1.35, 11)


@dataclass(frozen=True, eq=False)
class Nodes:
    """Each node is the middle of a cell of log distance. `limits` [node + 1] bound the cells."""

    limits: FloatArray

    @classmethod
    def with_tails(cls, edges: FloatArray) -> "Nodes":
        """A node in each ring between evenly spaced `edges`, and wider ones beyond both ends."""
        logs = np.log(edges)
        inward, outward = (
            (logs[1] - logs[0]) * np.cumsum(factor ** np.arange(count + 1))
            for factor, count in (_INWARD, _OUTWARD)
        )
        return cls(np.concatenate([logs[0] - inward[::-1], logs, logs[-1] + outward]))

    def __len__(self) -> int:
        return len(self.limits) - 1

    @property
    def log_distance(self) -> FloatArray:
        return (self.limits[1:] + self.limits[:-1]) / 2

    @property
    def width(self) -> FloatArray:
        return np.diff(self.limits)

    @cached_property
    def _cell_mass(self) -> FloatArray:
        """[node, cell]. Between cells of one width, the masses are the weights smoothed by
        (1, 22, 1) / 24, which integrates a parabola through three nodes exactly."""
        shared = np.isclose(self.width[1:], self.width[:-1]) / 24
        exchange = np.diag(shared, 1) + np.diag(shared, -1)
        return exchange + np.diag(1 - exchange.sum(axis=1))

    def cdf(self, distance: Any) -> FloatArray:
        """[node, distance], with each cell's mass spread evenly over its log distances."""
        with np.errstate(divide="ignore"):
            through = (np.log(distance) - self.limits[:-1, None]) / self.width[:, None]
        return self._cell_mass @ np.clip(through, 0, 1)

    def logpdf(self, distance: FloatArray) -> FloatArray:
        """[node, distance]: the log of the mass of the cell that holds it, for each metre."""
        cell = np.clip(np.searchsorted(self.limits, np.log(distance)) - 1, 0, len(self) - 1)
        with np.errstate(divide="ignore"):
            return np.log(self._cell_mass[:, cell] / (self.width[cell] * distance))

    def pdf(self, distance: FloatArray) -> FloatArray:
        """[node, distance], where the density of log distance is linear between the nodes."""
        own = np.diag(1 / self.width)
        return np.array([np.interp(np.log(distance), self.log_distance, y) for y in own]) / distance

    def weights(self, distance: Any) -> FloatArray:
        """The weights that stand for a known distribution of distance."""
        inner = distance.cdf(np.exp(self.limits[1:-1]))
        mass = np.diff(inner, prepend=0, append=1)
        return np.maximum(np.linalg.solve(self._cell_mass.T, mass), 0)
