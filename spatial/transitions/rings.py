"""Ring profiles: the plots and habitat around each point, summarised once for every kernel.

A profile holds the mean of a weight over rings that are evenly spaced in log distance. The
integral of that weight against any round kernel is then the profile times the kernel's ring
masses. Each ring is read with a narrow lognormal kernel, and a five-point filter undoes the
blur, so the error is of fourth order in the ring width.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from truesurv.arrays import BoolArray, FloatArray
from truesurv.spatial.integration.edges import edges_of
from truesurv.spatial.integration.landscape import Landscape, masses
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.kernels.lookup import tabulate

from .nodes import Nodes

WIDTH = 0.25  # of a ring, in log distance
_BLUR = 0.7  # the reading kernel's sigma, in ring widths
# Reading a ring multiplies a wave of frequency k by exp(−k² blur² / 2), and a kernel's spread
# within the ring by sinc(k / 2). The filter undoes both, as a series in second differences.
_C = _BLUR**2 / 2 + 1 / 24
_SHARPEN = (
    np.array([0, 0, 1, 0, 0])
    + _C * np.array([0, -1, 2, -1, 0])
    + (_C / 12 + _C**2 / 2 + 1 / 2880) * np.array([1, -4, 6, -4, 1])
)


@dataclass(frozen=True, eq=False)
class Rings:
    """The bins over which a kernel is summed: on the plane, rings of distance.

    A river and a set of sites have bins of their own, in subclasses. Where kernels grow with the
    interval, there is a run of bins for each length in `intervals`, and a site's profile is 0 in
    all the runs but its own. Kernels here have columns for values, and results are [kernel, ...].
    """

    edges: FloatArray
    intervals: FloatArray = field(default_factory=lambda: np.ones(1))

    directed: ClassVar = False  # whether moves go up or down
    least_reach: ClassVar = 1e-12  # the mass on habitat below which none is in reach

    @property
    def size(self) -> int:
        """The bins of one run."""
        return len(self.edges) + 1

    @property
    def typical_interval(self) -> float:
        return float(f"{np.exp(np.log(self.intervals).mean()):.2g}")

    @property
    def rounded(self) -> bool:
        """Whether an animal may move and yet be found at a distance of 0."""
        return False

    @property
    def discrete(self) -> bool:
        """Whether a move has a chance, and not a density."""
        return self.rounded

    def masses(self, kernel: Kernel, within: float = np.inf) -> FloatArray:
        """[kernel, bin], of the moves that are shorter than `within`."""
        runs = [self._masses(kernel.over(length), within) for length in self.intervals]
        return np.hstack([np.atleast_2d(run) for run in runs])

    def _masses(self, kernel: Kernel, within: float) -> FloatArray:
        if within == np.inf:
            return ring_masses(kernel.distance, self.edges)
        edges = np.minimum(np.append(self.edges, np.inf), within)
        return np.diff(kernel.distance.cdf(edges), prepend=0)

    def log_density(
        self, kernel: Kernel, distance: FloatArray, downstream: BoolArray
    ) -> FloatArray:
        """[kernel, move], on the scale of the masses, but for a factor that is the move's own."""
        return np.atleast_2d(kernel.distance.logpdf(distance))

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes.with_tails(self.edges)

    @property
    def _of_each_node(self) -> list[Kernel]:
        """The nodes as kernels. Where moves are directed, they go upstream and then downstream."""
        shares = (0.0, 1.0) if self.directed else (0.5,)
        return [Kernel(self.nodes, downstream=share) for share in shares]

    def node_masses(self, within: float = np.inf) -> FloatArray:
        """[node, bin] for one run: the masses of a kernel are its nodes' weights times this."""
        return np.vstack([self._masses(kernel, within) for kernel in self._of_each_node])

    def node_densities(self, distance: FloatArray, downstream: BoolArray) -> FloatArray:
        """[move, node]: the same for the exponent of `log_density`."""
        with np.errstate(divide="ignore"):
            logs = [self.log_density(one, distance, downstream) for one in self._of_each_node]
        return np.exp(np.vstack(logs)).T

    def node_weights(self, kernel: Kernel) -> FloatArray:
        """The weights that stand for a known kernel's moves, as if it were round."""
        weights = self.nodes.weights(kernel)
        if not self.directed:
            return weights
        return np.append((1 - kernel.downstream) * weights, kernel.downstream * weights)

    def in_runs(self, profile: FloatArray, interval: FloatArray) -> FloatArray:
        """Profiles [..., site, bin] of one run, each put in the run of its site's interval."""
        own = interval[:, None] == self.intervals
        return (profile[..., None, :] * own[:, :, None]).reshape(*profile.shape[:-1], -1)


@dataclass(frozen=True, eq=False)
class Profiles:
    """The ring profiles of some sites."""

    rings: Rings
    inside: FloatArray  # [site, ring]: mean habitat weight within some searched ground
    habitat: FloatArray | None  # [site, ring]: mean habitat weight
    home: FloatArray  # [site]: 1 if not moving counts as settling on that ground

    def reach(self, mass: FloatArray) -> FloatArray:
        """The mass [kernel, site] on habitable ground. Without habitat it is 1 everywhere."""
        if self.habitat is None:
            return np.ones((len(mass), 1))
        return np.maximum(mass @ self.habitat.T, self.rings.least_reach)

    def residence(self, mass: FloatArray, stay: FloatArray) -> FloatArray:
        """r [kernel, site], for ring masses [kernel, ring]."""
        moved = np.clip(mass @ self.inside.T / self.reach(mass), 1e-12, 1.0)
        return stay[:, None] * self.home + (1 - stay[:, None]) * moved

    def take(self, sites: Any) -> "Profiles":
        habitat = None if self.habitat is None else self.habitat[sites]
        return Profiles(self.rings, self.inside[sites], habitat, self.home[sites])


def ring_edges(nearest: float, farthest: float) -> FloatArray:
    """The edges between rings. The first ring reaches in to 0, and the last has no end."""
    return nearest * np.exp(WIDTH * np.arange(np.ceil(np.log(farthest / nearest) / WIDTH) + 5))


def ring_masses(distance: Any, edges: FloatArray) -> FloatArray:
    return np.diff(distance.cdf(edges), prepend=0, append=1)


def ring_profiles(
    areas: Sequence[Any], points: FloatArray, edges: FloatArray, landscape: Landscape | None
) -> tuple[FloatArray, FloatArray | None]:
    """Mean habitat weight inside each area [area, point, ring], and in all [point, ring].

    Weights are relative to the greatest. Without a landscape, the second is None.
    """
    centres = np.append(edges, edges[-1] * np.exp(WIDTH)) * np.exp(-WIDTH / 2)
    tables = [tabulate(Kernel(Distance("lognormal", c, _BLUR * WIDTH))) for c in centres]

    def sharpened(means: FloatArray) -> FloatArray:
        return ndimage.convolve1d(means.T, _SHARPEN, axis=1, mode="nearest")

    if landscape is None:
        return np.array(
            [sharpened(masses(edges_of(area)[0], points, tables)) for area in areas]
        ), None
    total = landscape.total(points, tables, floor=0.1)
    size = np.maximum(total, 0.1 * landscape.greatest)
    inside = np.array([sharpened(landscape.inside(area, points, tables, size)) for area in areas])
    return inside / landscape.greatest, sharpened(total) / landscape.greatest
