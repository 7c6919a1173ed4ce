"""The plane: the space in which animals can go in any direction, and distance is a straight line.

The analysis asks its questions of geometry through these methods. Points are rows of ground metres.
A *map* is the number of a habitat map, or `NO_MAP` where habitat is ignored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.options.usage import Uses
from truesurv.spatial.ground.plots import first_containing
from truesurv.spatial.ground.polygons import within
from truesurv.spatial.integration.landscape import Landscape
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.residence import residence_in
from truesurv.spatial.transitions.bands import Bands, depths
from truesurv.spatial.transitions.rings import RingKernels, ring_profiles
from truesurv.spatial.transitions.sectors import Sectors
from truesurv.spatial.transitions.stencils import Stencil

from .terrain import HABITAT_MAP, Terrain

NO_MAP = -1
_SAME_PLACE = 1e-6  # metres; averaging or projecting a position can move it this far
_FAR_AWAY = 1e9  # metres; a heavy tail's longer moves would overflow
_HABITAT_TRIES = 12  # moves from which a rough walk on a map chooses one


@dataclass(frozen=True, eq=False)
class Plane:
    terrain: Terrain

    uses: ClassVar = Uses(
        f"habitat within within_layer {HABITAT_MAP.options}", "that is for animals on a plane"
    )

    @cached_property
    def sectors(self) -> Sectors:
        return Sectors(self.terrain.ground.area)

    def sector_shares(self, points: FloatArray, edges: FloatArray, map: int) -> FloatArray:
        """[point, sector, ring]: each sector's share of a ring's habitat outside the plots."""
        return self.sectors.ring_shares(points, edges, self._landscape(map))

    def displacements(self, start: FloatArray, end: FloatArray) -> FloatArray:
        """[move, 2]: metres east and north. A row's length is the distance moved."""
        step = end - start
        return np.where(np.hypot(*step.T)[:, None] < _SAME_PLACE, 0.0, step)

    def containing(self, areas: Sequence[Any], points: FloatArray) -> IntArray:
        """The first area that holds each trial point, or −1."""
        return first_containing(np.array(areas, object), points, roughly=True)

    def depths(self, areas: Sequence[Any], points: FloatArray) -> FloatArray:
        """Metres from each point to the edge of its area or, negated, to the nearest area."""
        return depths(areas, points)

    def habitat_weight(self, points: FloatArray, map: int) -> FloatArray:
        """Relative to the best habitat's."""
        if landscape := self._landscape(map):
            return landscape.weight_at(points) / landscape.greatest
        return np.ones(len(points))

    def residence(
        self, areas: Sequence[Any], points: FloatArray, kernel: Kernel, map: int
    ) -> FloatArray:
        """The exact r [area, point]: see `spatial.residence.residence_in`."""
        return residence_in(areas, points, [self._turned(kernel)], self._landscape(map))[:, 0]

    def ring_profiles(
        self, areas: Sequence[Any], points: FloatArray, edges: FloatArray, map: int
    ) -> tuple[FloatArray, FloatArray | None, FloatArray]:
        """The parts of `Profiles`: inside [area, point, ring], habitat, and home [area, point]."""
        inside, habitat = ring_profiles(areas, points, edges, self._landscape(map))
        home = np.array([within(area, points) for area in areas])
        return inside, habitat, (home & (home.cumsum(axis=0) == 1)).astype(float)

    def trial_moves(
        self, points: FloatArray, kernel: Kernel, tries: int
    ) -> tuple[FloatArray, FloatArray]:
        """An even spread of the kernel's moves: their ends [point, try, 2], and their lengths."""
        moves = Stencil.of(self._turned(kernel)).around(len(points), tries)[0]
        moves = np.clip(moves, -_FAR_AWAY, _FAR_AWAY)
        return points[:, None] + moves, np.linalg.norm(moves, axis=2)

    def random_move(
        self, points: FloatArray, kernel: Kernel, map: int, rng: np.random.Generator
    ) -> FloatArray:
        """Where each animal goes. On a map that is one of a few tries, chosen by its weight."""
        size, landscape = len(points), self._landscape(map)
        tries = _HABITAT_TRIES if landscape else 1
        moves = self._turned(kernel).sample_moves(size * tries, rng).reshape(size, tries, 2)
        ends = points[:, None] + moves
        weight = landscape.weight_at(ends.reshape(-1, 2)).reshape(-1, tries) if landscape else 1.0
        chosen = (weight / rng.exponential(size=(size, tries))).argmax(axis=1)
        stays = rng.random((size, 1)) < kernel.stay
        return np.where(stays, points, ends[np.arange(size), chosen])

    def bands(self, areas: Sequence[Any], inside: FloatArray, outside: FloatArray) -> Bands:
        """The areas cut at some depths, and the ground around them at some distances."""
        return Bands(areas, inside, outside)

    def destinations(
        self, bands: Bands, points: FloatArray, kernel: Kernel | RingKernels, map: int, tries: int
    ) -> FloatArray:
        """The chance [kernel, point, band] of settling in each band."""
        if isinstance(kernel, Kernel):
            stencil = Stencil.of(self._turned(kernel))
        else:
            stencil = Stencil.of_rings(kernel)
        return stencil.destinations(points, tries, bands, self._landscape(map), self.sectors)

    def _landscape(self, map: int) -> Landscape | None:
        return self.terrain.ground.settling(None if map == NO_MAP else map)

    def _turned(self, kernel: Kernel) -> Kernel:
        """With its bearing from the frame's north, and not from true north."""
        return kernel.turned(self.terrain.ground.frame.north)
