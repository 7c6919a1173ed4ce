"""The ground outside the plots, cut into sectors that may each be open to animals or closed."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.spatial.ground.plots import union
from truesurv.spatial.integration.landscape import Landscape

from .rings import WIDTH, Rings

SECTORS = Rings.sectors  # clockwise from the grid's north
_BEARINGS = 24  # at which each ring is sampled
_GOLDEN = (np.sqrt(5) - 1) / 2
_CELLS = 256  # a side, of the picture of the plots by which a sample is known to be outside
_FAR = 1e7  # metres, to which a sector reaches


class Sectors:
    """Equal wedges about the middle of the plots.

    With a `shore`, so many metres past the plots' convex hull, each wedge is two sectors. Those on
    the land come first.
    """

    def __init__(self, area: Any, shore: float | None = None) -> None:
        self._area, self.middle = area, shapely.get_coordinates(area.centroid)[0]
        self._land = None if shore is None else area.convex_hull.buffer(shore, quad_segs=32)
        shapely.prepare(self._land)

    def containing(self, points: FloatArray) -> IntArray:
        east, north = np.moveaxis(points - self.middle, -1, 0)
        wedge = np.floor(np.arctan2(east, north) * SECTORS / (2 * np.pi)).astype(int) % SECTORS
        if self._land is None:
            return wedge
        return wedge + SECTORS * ~shapely.intersects_xy(self._land, points[..., 0], points[..., 1])

    def with_plots(self, is_open: BoolArray) -> Any:
        """The plots and the open sectors, as one shape."""
        bearing = 2 * np.pi * (np.flatnonzero(is_open[:SECTORS])[:, None] + [0, 1]) / SECTORS
        ends = self.middle + _FAR * np.stack([np.sin(bearing), np.cos(bearing)], axis=2)
        shape = union([self._area, *(shapely.Polygon([self.middle, *pair]) for pair in ends)])
        ends_at_the_shore = len(is_open) > SECTORS and not is_open[SECTORS:].any()
        return shape & self._land if ends_at_the_shore else shape

    def ring_shares(
        self,
        points: FloatArray,
        edges: FloatArray,
        landscape: Landscape | None,
        label: Callable[[FloatArray], IntArray],
        labels: int,
    ) -> FloatArray:
        """[point, label, ring]: each labelled part's share of a ring's habitat outside the plots.

        How much lies outside is known exactly from the profiles, so a sample is enough to share it.
        """
        radius = np.append(edges, edges[-1] * np.exp(WIDTH)) * np.exp(-WIDTH / 2)
        turns = (np.arange(_BEARINGS) + _GOLDEN * np.arange(len(radius))[:, None] % 1) / _BEARINGS
        steps = np.stack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)], axis=2)
        ends = (points[:, None, None] + radius[:, None, None] * steps).reshape(-1, 2)
        weight = self._outside(ends) * 1.0
        if landscape:
            weight[weight > 0] = landscape.weight_at(ends[weight > 0]) / landscape.greatest
        rings = len(points) * len(radius)
        cell = np.arange(rings).repeat(_BEARINGS) * labels + label(ends)
        # A ring that barely leaves the plots may have no sample outside, and is shared by them all.
        tally = np.bincount(cell, weight + 1e-6, rings * labels).reshape(len(points), -1, labels)
        return (tally / tally.sum(axis=2, keepdims=True)).swapaxes(1, 2)

    def _outside(self, points: FloatArray) -> BoolArray:
        low, high = np.reshape(self._area.bounds, (2, 2))
        size = (high - low) / _CELLS
        centres = low + size * (np.indices((_CELLS, _CELLS)).reshape(2, -1).T + 0.5)
        shapely.prepare(self._area)
        picture = np.pad(shapely.intersects_xy(self._area, centres).reshape(_CELLS, _CELLS), 1)
        column, row = np.clip((points - low) / size + 1, 0, _CELLS + 1).astype(int).T
        return ~picture[column, row]
