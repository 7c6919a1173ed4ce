"""The parts of raster cells that lie inside a plot boundary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from rasterio import Affine, features

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.spatial.ground.habitat import Window

from .edges import edges_of
from .placement import Placement


@dataclass(frozen=True, eq=False)
class Clipping:
    """An area on a grid: whole cells, and one piece for each cell that its boundary cuts."""

    area: Any  # in pixels
    window: Window
    cells: IntArray  # (column, row) of each piece
    shares: FloatArray  # of its cell
    moments: FloatArray  # ground area, centroid, covariance (xx, xy, yy), radius
    edges: FloatArray  # on the ground, signed so that each piece's mass is positive
    starts: IntArray  # piece i has the edges starts[i]:starts[i + 1]

    def pieces_in(self, window: Window) -> IntArray:
        return np.flatnonzero(((self.cells >= window[:2]) & (self.cells < window[2:])).all(axis=1))

    def whole_cells(self, window: Window) -> BoolArray:
        shift = Affine.translation(window.left, window.top)
        inside = features.rasterize([self.area], window.shape, transform=shift, dtype="uint8")
        column, row = (self.cells[self.pieces_in(window)] - window[:2]).T
        inside[row, column] = 0
        return inside.view(bool)


def confine(area: Any, placement: Placement) -> tuple[Clipping | None, FloatArray]:
    """An area's part on the grid, if it has any, and the edges of its part beyond the grid."""
    drawn, beyond = placement.divide(area)
    return _clip(drawn, placement) if drawn.area > 0 else None, edges_of(beyond)[0]


def _clip(area: Any, placement: Placement) -> Clipping:
    """Halve the area's window, across and down in turn, until the cut boxes are single cells."""
    low, high = np.floor(area.bounds[:2]).astype(int), np.ceil(area.bounds[2:]).astype(int)
    size = 2 ** np.ceil(np.log2(np.maximum(high - low, 1))).astype(int)
    corners, pieces = low[None], np.array([area], dtype=object)
    while size.max() > 1:
        axis = size.argmax()
        size[axis] //= 2
        corners = np.vstack([corners, corners + size * (np.arange(2) == axis)])
        boxes = shapely.box(*corners.T, *(corners + size).T)
        pieces = shapely.intersection(np.tile(pieces, 2), boxes)
        covered = shapely.area(pieces)
        cut = (covered > 1e-12) & (covered < size.prod() - 1e-9)
        corners, pieces = corners[cut], pieces[cut]
        for i in np.flatnonzero(shapely.get_type_id(pieces) == 7):  # a touch adds a line or point
            pieces[i] = shapely.MultiPolygon(
                [g for g in pieces[i].geoms if g.geom_type == "Polygon"]
            )
    edges, owner = edges_of(pieces)
    edges[:, :4] = placement.to_ground(edges[:, :4].reshape(-1, 2)).reshape(-1, 4)
    starts = np.searchsorted(owner, np.arange(len(pieces) + 1))
    moments = _moments(edges, owner, starts[:-1]) if len(pieces) else np.zeros((0, 7))
    edges[:, 4] = np.sign(moments[owner, 0])
    moments[:, 0] = np.abs(moments[:, 0])
    window = Window(*low.tolist(), *high.tolist())
    return Clipping(area, window, corners, shapely.area(pieces), moments, edges, starts)


def _moments(edges: FloatArray, owner: IntArray, starts: IntArray) -> FloatArray:
    """Signed area and moments of each piece, by Green's theorem about its first vertex."""
    origin = edges[starts, :2]
    a, b = edges[:, :2] - origin[owner], edges[:, 2:4] - origin[owner]
    cross = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    area = np.add.reduceat(cross, starts) / 2
    divisor = np.where(area == 0, 1.0, area)
    centre = np.add.reduceat(cross[:, None] * (a + b), starts) / (6 * divisor[:, None])
    second = [
        np.add.reduceat(
            cross * (a[:, i] * a[:, j] + b[:, i] * b[:, j] + (a + b)[:, i] * (a + b)[:, j]), starts
        )
        / (24 * divisor)
        - centre[:, i] * centre[:, j]
        for i, j in ((0, 0), (0, 1), (1, 1))
    ]
    radius = np.maximum.reduceat(np.hypot(*(a - centre[owner]).T), starts)
    return np.column_stack([area, origin + centre, *second, radius])
