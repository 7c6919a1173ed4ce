"""The plane: animals can go in any direction, and distance is a straight line."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import shapely

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.ground.polygons import areal
from truesurv.spatial.integration.landscape import Landscape
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.residence import disperse, residence_in, scatter, unmapped_share
from truesurv.spatial.transitions.bands import Bands, depths
from truesurv.spatial.transitions.rings import Rings, ring_edges, ring_profiles
from truesurv.spatial.transitions.sectors import SECTORS, sampled_profiles, sector_of
from truesurv.spatial.transitions.stencils import Stencil

from .interface import NO_MAP, SAME_PLACE, Labelling, Space

_FAR_AWAY = 1e9  # metres; a heavy tail's longer moves would overflow
_HABITAT_TRIES = 12  # moves from which a rough walk on a map chooses one
_INNER_RING = 1 / 500  # of a plot's side
_MAP_SPANS = 100  # times the study's span, to which rings reach on a map
_MOST_CORNERS = 500
_COMPACT = 0.25  # of the plots' convex hull; if no one piece fills that, they have no sides
_RING_SAMPLES, _BEARINGS = 6000, (6, 48)  # round all the points' rings of one size; and round one
_SPREAD = 987  # points in a plot; a Fibonacci number


class Plane(Space):
    name: ClassVar = "plane"
    where: ClassVar = "on the plane"
    dimensions: ClassVar = 2
    has_bearings: ClassVar = True
    directions: ClassVar = "concentration", "elongation"

    @cached_property
    def sides(self) -> list[str]:
        """Sectors, named by their bearings. Scattered plots have only one side, all round them."""
        area, degrees = self.ground.area, 360 // SECTORS
        if shapely.area(shapely.get_parts(area)).max() < _COMPACT * area.convex_hull.area:
            return ["0-360"]
        return [f"{first}-{first + degrees}" for first in range(0, 360, degrees)]

    def side_of(self, points: FloatArray) -> IntArray:
        middle = shapely.get_coordinates(self.ground.area.centroid)[0]
        return sector_of(points, middle) % len(self.sides)

    nearest_side = side_of

    def on_map(self, points: FloatArray) -> FloatArray:
        return points

    def axes(self, points: FloatArray) -> FloatArray:
        return points

    def displacements(self, start: FloatArray, end: FloatArray) -> FloatArray:
        step = end - start
        return np.where(np.linalg.norm(step, axis=-1, keepdims=True) < SAME_PLACE, 0.0, step)

    def depths(self, areas: Sequence[Any], points: FloatArray) -> FloatArray:
        return depths(areas, points)

    def farthest(self, points: FloatArray) -> FloatArray:
        corners = shapely.get_coordinates(self.ground.area.convex_hull)
        corners = corners[:: 1 + len(corners) // _MOST_CORNERS]
        return np.linalg.norm(points[:, None] - corners, axis=2).max(axis=1)

    def extent(self, plot: IntArray) -> float:
        """The side of the plot that holds a typical release, were it a square."""
        sides = np.sqrt(shapely.area(self.ground.plots))
        return float(np.median(sides[plot[plot >= 0]] if (plot >= 0).any() else sides))

    def habitat_weight(self, points: FloatArray, map: int) -> FloatArray:
        if landscape := self._landscape(map):
            return landscape.weight_at(points) / landscape.greatest
        return np.ones(len(points))

    def residence(
        self, areas: Sequence[Any], points: FloatArray, kernel: Kernel, map: int
    ) -> FloatArray:
        return residence_in(areas, points, [self._turned(kernel)], self._landscape(map))[:, 0]

    def unmapped(self, points: FloatArray, kernel: Kernel, map: int) -> FloatArray:
        landscape = self._landscape(map)
        assert landscape
        return unmapped_share(points, self._turned(kernel), landscape)

    def trial_moves(
        self, points: FloatArray, kernel: Kernel, tries: int
    ) -> tuple[FloatArray, FloatArray]:
        moves = Stencil.of(self._turned(kernel)).around(len(points), tries)
        moves = np.clip(moves, -_FAR_AWAY, _FAR_AWAY)
        return points[:, None] + moves, np.linalg.norm(moves, axis=2)

    def random_move(
        self, points: FloatArray, kernel: Kernel, map: int, rng: np.random.Generator
    ) -> FloatArray:
        """On a map it is one of a few tries, chosen by its weight."""
        size, landscape = len(points), self._landscape(map)
        tries = _HABITAT_TRIES if landscape else 1
        moves = self._turned(kernel).sample_moves(size * tries, rng).reshape(size, tries, 2)
        ends = points[:, None] + moves
        weight = landscape.weight_at(ends.reshape(-1, 2)).reshape(-1, tries) if landscape else 1.0
        chosen = (weight / rng.exponential(size=(size, tries))).argmax(axis=1)
        stays = rng.random((size, 1)) < kernel.stay
        return np.where(stays, points, ends[np.arange(size), chosen])

    def rings(self, points: FloatArray, extent: float, mapped: bool) -> Rings:
        """They cover the study or, on a map, all the habitat in reach."""
        corners = np.reshape(self.ground.area.bounds, (2, 2))
        span = np.hypot(*np.ptp(np.vstack([points, corners]), axis=0))
        return Rings(ring_edges(_INNER_RING * extent, span * (_MAP_SPANS if mapped else 1)))

    def ring_profiles(
        self, areas: Sequence[Any], points: FloatArray, rings: Rings, map: int
    ) -> tuple[FloatArray, FloatArray | None]:
        return ring_profiles(areas, points, rings.edges, self._landscape(map))

    def part_profiles(
        self, points: FloatArray, rings: Rings, map: int, label: Labelling, labels: int
    ) -> FloatArray:
        bearings = int(np.clip(_RING_SAMPLES / len(points), *_BEARINGS))
        return sampled_profiles(points, rings.edges, self._landscape(map), label, labels, bearings)

    def bands(self, areas: Sequence[Any], inside: FloatArray, outside: FloatArray) -> Bands:
        return Bands(areas, inside, outside)

    def destinations(
        self, bands: Bands, points: FloatArray, kernel: Kernel, map: int, tries: int
    ) -> FloatArray:
        stencil = Stencil.of(self._turned(kernel))
        return stencil.destinations(points, tries, bands, self._landscape(map))

    def grown(self, area: Any, metres: float) -> Any:
        wider, livable = areal(area.buffer(metres)), self.ground.livable
        return wider if livable is None else areal(wider & livable)

    def spread(self, shape: Any) -> tuple[FloatArray, FloatArray]:
        points, weights = [], []
        for part in shapely.get_parts(shape):
            low, high = np.reshape(part.bounds, (2, 2))
            size = int(np.clip(_SPREAD * np.prod(high - low) / shape.area, 20, 200_000))
            steps = np.arange(size) + 0.5
            lattice = np.column_stack([steps / size, steps * (np.sqrt(5) - 1) / 2 % 1])
            xy = low + (high - low) * lattice
            points.append(xy := xy[shapely.contains_xy(part, xy)])
            weights.append(np.full(len(xy), part.area / max(len(xy), 1)))
        return np.vstack(points), np.concatenate(weights)

    def scatter(self, area: Any, size: int, map: int, rng: np.random.Generator) -> FloatArray:
        return scatter(area, size, self._landscape(map), rng)

    def disperse(
        self, points: FloatArray, kernel: Kernel, map: int, rng: np.random.Generator
    ) -> FloatArray:
        return disperse(points, self._turned(kernel), self._landscape(map), rng)

    def _landscape(self, map: int) -> Landscape | None:
        return self.ground.settling(None if map == NO_MAP else map)

    def _turned(self, kernel: Kernel) -> Kernel:
        """With its bearing from the frame's north, and not from true north."""
        self.require_suitable(kernel)
        return kernel.turned(self.ground.frame.north)
