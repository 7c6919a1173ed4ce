"""Where a raster's cells lie on the ground. Rasters are never resampled.

A lattice of control points is projected exactly, and positions between them are bilinear. A grid
in the frame's own CRS needs only its four corners, and is exact.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely

from truesurv.arrays import FloatArray
from truesurv.spatial.ground.frame import Frame, metres_per_unit, near_longitude
from truesurv.spatial.ground.habitat import Grid
from truesurv.spatial.ground.polygons import areal

from .compiled import compiled, inlined

_SPACING = 1000.0  # metres; bilinear scale is then true to about 1e-4
_MOST_POINTS = 2_000_000
_HORIZON = 4e6  # metres; no plane can hold the whole globe, so cells past this are left off


class Lattice(NamedTuple):
    points: FloatArray  # [row, column, (x, y)]
    step: float  # in cells


@inlined
def place(lattice: Lattice, column: float, row: float) -> tuple[float, ...]:
    """Ground (x, y) of a pixel position, then (∂x/∂column, ∂x/∂row, ∂y/∂column, ∂y/∂row)."""
    p, per_cell = lattice.points, 1 / lattice.step
    j = min(max(int(column * per_cell), 0), p.shape[1] - 2)
    i = min(max(int(row * per_cell), 0), p.shape[0] - 2)
    s, t = column * per_cell - j, row * per_cell - i
    xs, xt = p[i, j + 1, 0] - p[i, j, 0], p[i + 1, j, 0] - p[i, j, 0]
    ys, yt = p[i, j + 1, 1] - p[i, j, 1], p[i + 1, j, 1] - p[i, j, 1]
    xst = p[i + 1, j + 1, 0] - p[i + 1, j, 0] - xs
    yst = p[i + 1, j + 1, 1] - p[i + 1, j, 1] - ys
    return (
        p[i, j, 0] + s * xs + t * (xt + s * xst),
        p[i, j, 1] + s * ys + t * (yt + s * yst),
        (xs + t * xst) * per_cell,
        (xt + s * xst) * per_cell,
        (ys + t * yst) * per_cell,
        (yt + s * yst) * per_cell,
    )


@compiled
def _place_all(lattice: Lattice, pixels: FloatArray, out: FloatArray) -> None:
    for i in range(len(pixels)):
        out[i, 0], out[i, 1] = place(lattice, pixels[i, 0], pixels[i, 1])[:2]


class Placement:
    """A grid laid on a frame."""

    def __init__(self, grid: Grid, frame: Frame) -> None:
        self.grid, self.frame = grid, frame
        self.linear = frame.is_linear_in(grid.crs)
        self.geographic = grid.crs is not None and grid.crs.is_geographic
        step = 2 ** int(np.ceil(np.log2(max(grid.width, grid.height))))
        self._vast = False
        if not self.linear:
            cell = np.linalg.norm(grid.transform[:, :2], 2) * metres_per_unit(grid.crs)
            self._vast = cell * max(grid.width, grid.height) > _HORIZON
            coarsest = np.sqrt(grid.width * grid.height / _MOST_POINTS)
            step = min(step, int(max(1, _SPACING / cell, np.ceil(coarsest))))
        columns, rows = (np.arange(-(-n // step) + 1.0) * step for n in (grid.width, grid.height))
        xy = grid.to_crs(np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2))
        if self.geographic:
            xy[:, 1] = np.clip(xy[:, 1], -90, 90)
        points = frame.to_ground(xy, grid.crs)
        if self._vast:
            points[~(frame.distances_from_centre(xy, grid.crs) < _HORIZON)] = np.nan
        points = points.reshape(len(rows), len(columns), 2)
        self.lattice = Lattice(np.where(np.isfinite(points), points, np.nan), float(step))

    def to_ground(self, pixels: FloatArray) -> FloatArray:
        out = np.empty((len(pixels), 2))
        _place_all(self.lattice, np.require(pixels, float, ["C", "W"]), out)
        return out

    def to_pixels(self, ground: FloatArray, longitude: float | None = None) -> FloatArray:
        """Pixel positions. Longitudes are written near the one given, or near the grid's middle."""
        xy = self.frame.from_ground(ground, self.grid.crs)
        if self.geographic:
            middle = self.grid.to_crs(np.array([self.grid.width, self.grid.height]) / 2)[0]
            xy[:, 0] = near_longitude(xy[:, 0], middle if longitude is None else longitude)
        return self.grid.to_pixels(xy)

    def settle(self, ground: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Points shifted as the lattice shifts the cells about them, and their pixel positions."""
        pixels = self.to_pixels(ground)
        if self.linear:
            return ground, pixels
        on_grid: Any = ((pixels >= 0) & (pixels <= [self.grid.width, self.grid.height])).all(axis=1)
        return np.where(on_grid[:, None], self.to_ground(np.nan_to_num(pixels)), ground), pixels

    def _turns(self) -> list[FloatArray]:
        """Pixel shifts that lead to the same ground: whole turns of the globe, if in degrees."""
        turn = np.linalg.solve(self.grid.transform[:, :2], [360.0, 0.0])
        return [k * turn for k in ((-1, 0, 1) if self.geographic else (0,))]

    def divide(self, area: Any, spacing: float = 250.0) -> tuple[Any, Any]:
        """An area's part on the grid, in pixels, and its part beyond the grid, on the ground."""
        area = self._dense(area, spacing)
        longitude = self.frame.from_ground(shapely.get_coordinates(area)[:1], self.grid.crs)[0, 0]
        drawn = shapely.transform(area, lambda xy: self.to_pixels(xy, longitude))
        beyond = drawn = areal(shapely.make_valid(drawn))
        box, parts = shapely.box(*self.grid.window), []
        for turn in self._turns():
            parts.append(shapely.intersection(shapely.transform(drawn, turn.__add__), box))
            beyond = shapely.difference(beyond, shapely.transform(box, (-turn).__add__))
        return areal(shapely.union_all([areal(part) for part in parts])), self._lay(areal(beyond))

    def footprint(self) -> Any:
        """The ground under the grid."""
        if self._vast:
            return self._lay(self.divide(self.frame.disc(_HORIZON), 20_000.0)[0])
        return self._lay(shapely.box(*self.grid.window))

    def _dense(self, geometry: Any, length: float) -> Any:
        return geometry if self.linear else shapely.segmentize(geometry, length)

    def _lay(self, geometry: Any) -> Any:
        dense = self._dense(geometry, self.lattice.step)
        return shapely.transform(
            dense, lambda xy: self.frame.to_ground(self.grid.to_crs(xy), self.grid.crs)
        )
