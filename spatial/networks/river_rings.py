"""A river's rings: ranges of distance along the water, first upstream and then downstream."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.rings import WIDTH, Rings

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)  # over where in its section an animal starts
_ORDER = 6  # ring edges, through which the CDF is interpolated


def from_a_section(kernel: Kernel, distance: FloatArray, section: float) -> FloatArray:
    """The share of moves that end within a distance of the middle of the section they start in.

    That is the mean of F(distance + u), for u from −section / 2 to section / 2.
    """
    if not section:
        return kernel.cdf(distance)
    starts = zip(_NODES * section / 2, _WEIGHTS / 2, strict=True)
    mean = sum(weight * kernel.cdf(np.maximum(distance + u, 0)) for u, weight in starts)
    return np.where(distance > 0, mean, 0.0)


@dataclass(frozen=True, eq=False)
class RiverRings(Rings):
    """With a `section`, a move is known only to have ended within half of that of where it did."""

    section: float = 0.0

    directed: ClassVar = True

    @property
    def size(self) -> int:
        return 2 * (len(self.edges) + 1)

    @property
    def rounded(self) -> bool:
        return self.section > 0

    def _masses(self, kernel: Kernel, within: float) -> FloatArray:
        edges = np.minimum(np.append(self.edges, np.inf), within)
        mass = np.diff(from_a_section(kernel, edges, self.section), prepend=0)
        return np.hstack([(1 - kernel.downstream) * mass, kernel.downstream * mass])

    def log_density(
        self, kernel: Kernel, distance: FloatArray, downstream: BoolArray
    ) -> FloatArray:
        share = np.log(np.where(downstream, kernel.downstream, 1 - kernel.downstream))
        if not self.section:
            return share + super().log_density(kernel, distance, downstream)
        near, far = (
            from_a_section(kernel, distance + side * self.section / 2, self.section)
            for side in (-1, 1)
        )
        return share + np.atleast_2d(np.log(np.maximum(far - near, 1e-300)))

    def cdf_sums(
        self, distance: FloatArray, weight: FloatArray, row: IntArray, rows: int
    ) -> FloatArray:
        """[row, ring]: what multiplies a kernel's ring masses, to give Σ weight · F(distance).

        F is known at the rings' edges, and is a polynomial in log distance between them. Below
        the first it is linear in distance, and past the last in 1 / distance.
        """
        edges, size = self.edges, len(self.edges) + 1
        at = np.log(np.clip(distance, edges[0], edges[-1]) / edges[0]) / WIDTH
        first = np.clip(at.astype(int) + 1 - _ORDER // 2, 0, len(edges) - _ORDER)
        with np.errstate(divide="ignore"):
            inner = np.minimum(distance / edges[0], 1) * np.minimum(edges[-1] / distance, 1)
        by_edge = np.zeros(rows * size)
        for k in range(_ORDER):
            others = [j for j in range(_ORDER) if j != k]
            lagrange = np.prod([(at - first - j) / (k - j) for j in others], axis=0)
            by_edge += np.bincount(row * size + first + k, weight * inner * lagrange, rows * size)
        whole = weight * (1 - inner) * (distance > edges[-1])  # the edge at which F is 1
        by_edge += np.bincount(row * size + size - 1, whole, rows * size)
        return by_edge.reshape(rows, size)[:, ::-1].cumsum(axis=1)[:, ::-1]
