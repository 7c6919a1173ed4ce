"""Stencils: an even spread of a kernel's moves, to lay around many points.

Each point gets its own shift of one lattice of distances and directions, so errors cancel over
points. A stencil needs no grid, so it serves plots and kernels of any size and any spacing.

The lattice is Fibonacci's, and not SciPy's Sobol' points: with 128 moves a point, those gave r an
error of 0.012 where this gives 0.010, and so would need half as many moves again.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.spatial.integration.landscape import Landscape
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel

from .bands import Bands

_SHARES = (np.arange(4096) + 0.5) / 4096
GOLDEN, PLASTIC = (np.sqrt(5) - 1) / 2, 1.324717957244746


def _quantiles(distance: Any, cutoff: float) -> FloatArray:
    if isinstance(distance, Distance):  # some families' are slow to find, and scales share them
        return distance.scale * _unit_quantiles(replace(distance, scale=1.0), cutoff)
    return distance.ppf(_SHARES * cutoff)


@lru_cache(maxsize=16)
def _unit_quantiles(distance: Distance, cutoff: float) -> FloatArray:
    return distance.ppf(_SHARES * cutoff)


@dataclass(frozen=True, eq=False)
class Stencil:
    """Quantiles of distance and direction."""

    distance: FloatArray
    angle: FloatArray
    stretch: FloatArray  # 2 by 2
    stay: float

    @classmethod
    def of(cls, kernel: Kernel) -> "Stencil":
        angle = 2 * np.pi * _SHARES - np.pi
        density = np.exp(kernel.concentration * (np.cos(angle) - 1))
        return cls(
            _quantiles(kernel.distance, kernel.cutoff),
            np.interp(_SHARES, (np.cumsum(density) - density / 2) / density.sum(), angle),
            np.linalg.inv(kernel.whitening()),
            kernel.stay,
        )

    def around(self, points: int, size: int) -> FloatArray:
        """Moves [point, move, east or north]."""
        shift = np.arange(1, points + 1)[:, None] / PLASTIC ** np.array([[[1]], [[2]]]) % 1
        step, last = np.arange(size), len(_SHARES) - 1
        far = np.minimum(((step + shift[0]) / size * len(_SHARES)).astype(int), last)
        way = np.minimum(((step * GOLDEN + shift[1]) % 1 * len(_SHARES)).astype(int), last)
        heading = np.column_stack([np.cos(self.angle), np.sin(self.angle)]) @ self.stretch.T
        return self.distance[far][..., None] * heading[way]

    def destinations(
        self, points: FloatArray, size: int, bands: Bands, landscape: Landscape | None
    ) -> FloatArray:
        """The chance [point, band] of settling in each band, from `size` moves a point."""
        ends = (points[:, None] + self.around(len(points), size)).reshape(-1, 2)
        cell = np.arange(len(points)).repeat(size) * len(bands) + bands.containing(ends)
        habitat = landscape.weight_at(ends) if landscape else np.ones(len(ends))
        moved = np.bincount(cell, habitat, len(points) * len(bands)).reshape(len(points), -1)
        total = moved.sum(axis=1, keepdims=True)
        moving = np.where(total > 0, 1 - self.stay, 0.0)
        here = np.eye(len(bands))[bands.containing(points)]
        return (1 - moving) * here + moving * moved / np.maximum(total, 1e-300)
