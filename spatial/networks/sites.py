"""A set of sites, such as ponds or colonies, with nothing between them.

An animal that moves from site i settles at another, j, with a chance proportional to

    weight(j) · g(d_ij),    g(d) = f(d) / 2πd,

where f is the kernel's density of distance, so that g is its density on the plane.

The one sector holds further sites around those that are listed, at the same density. They are laid
in belts that widen outward, where one *stand-in* has the weight of all the sites in its cell.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import shapely
from scipy.spatial import KDTree, distance_matrix

from truesurv.arrays import BoolArray, FloatArray
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.nodes import Nodes
from truesurv.spatial.transitions.rings import Rings

from .network import MAPPED, Network, NetworkPieces, chosen_by, spans_of

_PITCH = 2.0  # between sites on the axis, where each is 1 long
_NODE_STEP = 0.05  # in log distance. Between nodes g is linear, which is within 0.3% for g ∝ d⁻³.
_KERNEL_STEP = 0.15  # in log distance, between the nodes of a kernel that is estimated
_WIDENING, _FARTHEST = 1.4, 300  # of each belt over the last; and their reach, in spans of the list
_IN_A_BELT = 10, 80  # the fewest stand-ins, and the most
_WITHIN_A_CELL = 0.6  # of its radius: how far a move among one stand-in's sites is taken to be
_LEAST_DENSITY = 1e-250  # so that an animal which must move always has somewhere to go


def _plane_density(kernel: Kernel, distance: FloatArray) -> FloatArray:
    """g, which is 0 at an infinite distance or past any cut-off."""
    finite = np.where(np.isfinite(distance), distance, 1.0)
    density = np.nan_to_num(kernel.distance.pdf(finite)) + _LEAST_DENSITY / (1 + finite) ** 3
    if kernel.cutoff < 1:
        density = density * (finite <= kernel.distance.ppf(kernel.cutoff))
    return density / finite * np.isfinite(distance)


@dataclass(frozen=True, eq=False)
class SiteRings(Rings):
    """`edges` are distances at which g is tabulated, and the "masses" are its values there."""

    least_reach: ClassVar = 1e-300

    @property
    def size(self) -> int:
        return len(self.edges)

    @property
    def discrete(self) -> bool:
        return True

    @cached_property
    def nodes(self) -> Nodes:
        """Only the ratios of the sites' densities matter, so the nodes need no tails."""
        low, high = np.log(self.edges[[0, -1]])
        return Nodes(np.arange(low - _KERNEL_STEP / 2, high + 2 * _KERNEL_STEP, _KERNEL_STEP))

    def _masses(self, kernel: Kernel, within: float) -> FloatArray:
        return _plane_density(kernel, self.edges) * (self.edges < within)

    def between(self, distance: FloatArray) -> tuple[Any, FloatArray]:
        """The node below each distance, and the weight of the one above it."""
        at = np.log(np.clip(distance, *self.edges[[0, -1]]) / self.edges[0]) / _NODE_STEP
        below = np.minimum(at.astype(int), self.size - 2)
        return below, at - below

    def log_density(
        self, kernel: Kernel, distance: FloatArray, downstream: BoolArray
    ) -> FloatArray:
        """From the same table as the profiles, so that the sites' chances add up to 1 exactly."""
        values, (below, above) = np.atleast_2d(self._masses(kernel, np.inf)), self.between(distance)
        return np.log(values[:, below] * (1 - above) + values[:, below + 1] * above)


class SiteNetwork(Network):
    """`xy` [site, 2] are ground metres. `distances` replace the straight lines between them.

    Each listed site has a `weight`, and each of the further ones the `unlisted_weight`.
    """

    kind: ClassVar = "sites"

    def __init__(
        self, xy: FloatArray, weight: FloatArray, distances: FloatArray | None = None
    ) -> None:
        self.listed = listed = len(xy)
        around, numbers, radius = _stand_ins(xy)
        self._xy = np.vstack([xy, around])
        self.weight, self.unlisted_weight, self._numbers = weight, float(weight.mean()), numbers
        self._distance = distance_matrix(self._xy, self._xy)
        if distances is not None:
            self._distance[:listed, :listed] = distances
        own = np.where(numbers > 2, _WITHIN_A_CELL * radius, np.inf)
        np.fill_diagonal(self._distance, np.append(np.full(listed, np.inf), own))
        self.spans = _PITCH * np.arange(len(self._xy))[:, None] + [-0.5, 0.5]
        self.span_sector = np.where(np.arange(len(self._xy)) < listed, MAPPED, 0)

    def with_weights(self, weight: FloatArray, unlisted_weight: float) -> "SiteNetwork":
        other = copy.copy(self)
        other.weight, other.unlisted_weight = weight, unlisted_weight
        return other

    def _weighed(self, x: FloatArray, pieces: NetworkPieces) -> tuple[FloatArray, FloatArray]:
        """The distances [position, piece], and each piece's weight."""
        site = self.span_of(pieces.middle)
        weight = np.append(self.weight, self._numbers * self.unlisted_weight)
        return self._distance[self.span_of(x)[:, None], site], pieces.weight * weight[site]

    def masses(self, x: FloatArray, pieces: NetworkPieces, kernel: Kernel) -> FloatArray:
        distance, weight = self._weighed(x, pieces)
        labelled = pieces.label[:, None] == np.arange(pieces.labels)
        return _plane_density(kernel, distance) * weight @ labelled

    def profiles(self, x: FloatArray, pieces: NetworkPieces, rings: Rings) -> FloatArray:
        assert isinstance(rings, SiteRings)
        distance, weight = self._weighed(x, pieces)
        (below, above), weight = rings.between(distance), weight * np.isfinite(distance)
        shape = len(x), pieces.labels, rings.size
        cell = (np.arange(len(x))[:, None] * pieces.labels + pieces.label) * rings.size + below
        sums = (
            np.bincount(cell.ravel() + step, (weight * share).ravel(), int(np.prod(shape)))
            for step, share in enumerate((1 - above, above))
        )
        return np.add(*sums).reshape(shape)

    def moves(
        self, x: FloatArray, pieces: NetworkPieces, kernel: Kernel, luck: FloatArray
    ) -> FloatArray:
        _, first, start = np.unique(self.span_of(x), return_index=True, return_inverse=True)
        distance, weight = self._weighed(x[first], pieces)
        chance = (_plane_density(kernel, distance) * weight).ravel()
        entry = chosen_by(chance, np.arange(len(first)).repeat(len(weight)), luck, start)[0]
        return np.where(entry < 0, x[:, None], pieces.middle[entry % len(weight)])

    def separation(self, start: FloatArray, end: FloatArray) -> FloatArray:
        one, other = self.span_of(start), self.span_of(end)
        return np.where(one == other, 0.0, self._distance[one, other])

    def side(self, x: FloatArray, to_plots: FloatArray) -> BoolArray:
        return self.sector(x) != MAPPED

    def fine_breaks(self, breaks: FloatArray, step: float) -> FloatArray:
        return breaks

    def typical_extent(self, searched: Any) -> float:
        """The median distance between two searched sites or, with only one, between any two."""
        sites = self.span_of(spans_of(searched).mean(axis=1))
        sites = sites if len(sites) > 1 else np.arange(self.listed)
        distance = self._distance[np.ix_(sites, sites)]
        return float(np.median(distance[np.isfinite(distance)]))

    def rings(self, extent: float) -> Rings:
        distance = self._distance[np.isfinite(self._distance)]
        steps = np.ceil(np.log(distance.max() / distance.min()) / _NODE_STEP)
        return SiteRings(distance.min() * np.exp(_NODE_STEP * np.arange(steps + 2)))

    def on_map(self, x: FloatArray) -> FloatArray:
        return self._xy[self.span_of(x)]

    def drawn(self, low: FloatArray, high: FloatArray) -> Any:
        return shapely.points(self.on_map((low + high) / 2))

    def nearest(self, xy: FloatArray, spans: FloatArray) -> tuple[FloatArray, FloatArray]:
        x = spans.mean(axis=1)
        metres, site = KDTree(self.on_map(x)).query(xy)
        return x[site], metres


def _stand_ins(xy: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Their positions, the number of sites that each stands for, and the radius of its cell.

    The n listed sites fill their convex hull, of area A and perimeter P, and half a spacing s
    around it. So n·s² = A + P·s / 2 + π·s² / 4, and the density is 1 / s².
    """
    hull, size = shapely.multipoints(xy).convex_hull, len(xy) - np.pi / 4
    half_perimeter = hull.length / 2 if hull.area else hull.length
    spacing = (half_perimeter + np.sqrt(half_perimeter**2 + 4 * size * hull.area)) / (2 * size)
    points: list[FloatArray] = []
    inner, width, areas = spacing / 2, spacing, []
    while inner < _FARTHEST * half_perimeter:
        middle = hull.buffer(inner + width / 2).exterior
        count = int(np.clip(round(middle.length / width), *_IN_A_BELT))
        shares = (np.arange(count) + 0.5 * (len(points) % 2)) / count
        spots = shapely.line_interpolate_point(middle, shares, normalized=True)
        points.append(shapely.get_coordinates(spots))
        areas.append(np.full(count, middle.length * width / count))
        inner, width = inner + width, width * _WIDENING
    area = np.concatenate(areas)
    return np.vstack(points), area / spacing**2, np.sqrt(area / np.pi)


def laid_out(distances: FloatArray) -> FloatArray:
    """Positions [site, 2] that keep a table of distances as well as a plane can.

    It is classical scaling. A slight spiral parts any sites that would fall on one spot.
    """
    squared = distances**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    vectors = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    vectors *= np.where(vectors[np.abs(vectors).argmax(axis=0), [0, 1]] < 0, -1, 1)
    turn = np.arange(len(distances))
    spiral = np.column_stack([np.cos(turn), np.sin(turn)]) * (1 + turn[:, None] / len(turn))
    return vectors + 1e-4 * distances[distances > 0].min() * spiral
