"""Stencils: an even spread of a kernel's moves, to lay around many points.

Each point gets its own shift of one lattice of distances and directions, so errors cancel over
points. A stencil needs no grid, so it serves plots and kernels of any size and any spacing.

The lattice is Fibonacci's, and not SciPy's Sobol' points: with 128 moves a point, those gave r an
error of 0.012 where this gives 0.010, and so would need half as many moves again.
"""

from dataclasses import dataclass

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.integration.landscape import Landscape
from truesurv.spatial.kernels.kernel import Kernel

from .bands import Bands
from .rings import WIDTH, RingKernels
from .sectors import Sectors

_SHARES = (np.arange(4096) + 0.5) / 4096
_GOLDEN, _PLASTIC = (np.sqrt(5) - 1) / 2, 1.324717957244746


@dataclass(frozen=True, eq=False)
class Stencil:
    """Quantiles of distance and direction. Weighing the rings turns one kernel into several."""

    distance: FloatArray
    angle: FloatArray
    stretch: FloatArray  # 2 by 2
    ring: IntArray  # of each distance
    weight: FloatArray  # [kernel, ring]
    stay: FloatArray  # [kernel]
    blend: FloatArray  # [anchor, kernel]; this and the next are as in `RingKernels`
    closure: FloatArray | None = None

    @classmethod
    def of(cls, kernel: Kernel) -> "Stencil":
        angle = 2 * np.pi * _SHARES - np.pi
        density = np.exp(kernel.concentration * (np.cos(angle) - 1))
        return cls(
            kernel.distance.ppf(_SHARES * kernel.cutoff),
            np.interp(_SHARES, (np.cumsum(density) - density / 2) / density.sum(), angle),
            np.linalg.inv(kernel.whitening()),
            np.zeros(len(_SHARES), int),
            np.ones((1, 1)),
            np.array([kernel.stay]),
            np.ones((1, 1)),
        )

    @classmethod
    def of_rings(cls, kernels: RingKernels) -> "Stencil":
        spread = np.sqrt(
            (kernels.blend @ kernels.mass).mean(axis=0)
        )  # thin rings get more than their share
        total = np.append(0, np.cumsum(spread)) / spread.sum()
        position = np.interp(_SHARES, total, np.arange(len(total)))
        ring = np.minimum(position.astype(int), len(spread) - 1)
        # The last ring has no end, so its moves go far enough to leave.
        distance = kernels.rings.edges[0] * np.exp(
            WIDTH * (position - 1) + 3 * (ring == len(spread) - 1)
        )
        weight = kernels.mass / np.maximum(np.bincount(ring, minlength=len(spread)), 1)
        rest = kernels.stay, kernels.blend, kernels.closure
        return cls(distance, 2 * np.pi * _SHARES, np.eye(2), ring, weight, *rest)

    def around(self, points: int, size: int) -> tuple[FloatArray, IntArray]:
        """Moves [point, move, east or north], and the ring of each."""
        shift = np.arange(1, points + 1)[:, None] / _PLASTIC ** np.array([[[1]], [[2]]]) % 1
        step, last = np.arange(size), len(_SHARES) - 1
        far = np.minimum(((step + shift[0]) / size * len(_SHARES)).astype(int), last)
        way = np.minimum(((step * _GOLDEN + shift[1]) % 1 * len(_SHARES)).astype(int), last)
        heading = np.column_stack([np.cos(self.angle), np.sin(self.angle)]) @ self.stretch.T
        return self.distance[far][..., None] * heading[way], self.ring[far]

    def destinations(
        self,
        points: FloatArray,
        size: int,
        bands: Bands,
        landscape: Landscape | None,
        sectors: Sectors,
    ) -> FloatArray:
        """The chance [anchor, point, band] of settling in each band, from `size` moves a point."""
        moves, ring = self.around(len(points), size)
        ends = (points[:, None] + moves).reshape(-1, 2)
        shape = len(points), len(bands), self.weight.shape[1]
        band, own = bands.containing(ends).reshape(ring.shape), bands.containing(points)
        cell = np.ravel_multi_index((np.arange(len(points))[:, None], band, ring), shape).ravel()
        habitat = landscape.weight_at(ends) if landscape else np.ones(len(ends))

        def tally(weights: FloatArray) -> FloatArray:
            """[point, band, kernel]"""
            return np.bincount(cell, weights, int(np.prod(shape))).reshape(shape) @ self.weight.T

        moved, here = tally(habitat), np.eye(len(bands))[own][..., None]
        total = moved.sum(axis=1, keepdims=True)
        moving = np.where(total > 0, 1 - self.stay, 0.0)
        chance = (1 - moving) * here + moving * moved / np.maximum(total, 1e-300)
        if self.closure is not None:
            sector = np.where(bands.area[band.ravel()] < 0, sectors.containing(ends), -1)
            refused = sum(
                tally(habitat * (sector == i)) * shut for i, shut in enumerate(self.closure.T)
            )
            # No animal is on closed ground. A point there stands for one on the open side.
            shut_out = (bands.area[own, None] < 0) & (
                self.closure.T[sectors.containing(points)] == 1
            )
            chance -= moving * refused * ~shut_out[:, None] / np.maximum(total, 1e-300)
            chance = np.maximum(chance, 0) + 1e-12 * here
            chance /= chance.sum(axis=1, keepdims=True)
        return np.moveaxis(chance @ self.blend.T, -1, 0)
