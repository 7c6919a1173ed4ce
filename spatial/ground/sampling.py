"""What a map holds at some positions, or within a radius of each, by exact areas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from truesurv import limits
from truesurv.arrays import BoolArray, FloatArray, IntArray

from .frame import frame_for, reproject
from .habitat import RasterHabitat, Window

_TILE = 512  # cells; the positions in one square of this side share a reading of the raster
_SLIVER = 1e-9  # of a circle: less is rounding
_QUARTER_SEGMENTS = 64  # of the polygon that stands for a circle; its area is 0.01% short


@dataclass(frozen=True, eq=False)
class Cover:
    """Each entry is a `value`, and the `weight` of one `spot`'s circle that has it.

    Positions that coincide share a spot. `spot_of` is −1 for a position that is missing.
    """

    spot_of: IntArray
    spot: IntArray
    value: FloatArray
    weight: FloatArray
    overlapped: IntArray  # the spots at which polygons disagree

    def _sums(self, values: FloatArray) -> FloatArray:
        return np.bincount(self.spot, values, self.spot_of.max() + 2).astype(float)[self.spot_of]

    @property
    def share(self) -> FloatArray:
        """By position: how much of its circle has a value."""
        return self._sums(self.weight)

    @property
    def disputed(self) -> BoolArray:
        return np.isin(self.spot_of, self.overlapped)

    def mean(self) -> FloatArray:
        """NaN where there is no value."""
        return self._sums(self.weight * self.value) / np.where(self.share > 0, self.share, np.nan)

    def commonest(self) -> FloatArray:
        entries = pd.DataFrame({"spot": self.spot, "value": self.value, "weight": self.weight})
        totals = entries.groupby(["spot", "value"], as_index=False).sum()
        first = totals.sort_values("weight", ascending=False, kind="stable").drop_duplicates("spot")
        return first.set_index("spot")["value"].reindex(self.spot_of).to_numpy(float)


def _spots(xy: FloatArray) -> tuple[FloatArray, IntArray]:
    located, spot_of = np.isfinite(xy).all(axis=1), np.full(len(xy), -1)
    spots, inverse = np.unique(xy[located], axis=0, return_inverse=True)
    spot_of[located] = inverse.ravel()
    return spots, spot_of


def _swept(a: Any, b: Any) -> FloatArray:
    """The signed area that the unit disc shares with the triangle 0, a, b (complex numbers).

    The line from a to b is inside the disc between two points. That part gives a triangle, and the
    parts before and after it give sectors. Summed round a polygon, this is its area in the disc.
    """
    step = b - a
    nearest = -(a * step.conj()).real / np.abs(step) ** 2
    half = np.sqrt(np.maximum(1 - np.abs(a + nearest * step) ** 2, 0)) / np.abs(step)
    enter, leave = (a + step * np.clip(nearest + sign * half, 0, 1) for sign in (-1, 1))

    def sector(start: Any, end: Any) -> FloatArray:
        return np.angle(1 + (end - start) * start.conj() / np.maximum(np.abs(start) ** 2, 1))

    return (sector(a, enter) + (enter.conj() * leave).imag + sector(leave, b)) / 2


def _shares_of_circle(window: Window, centre: FloatArray, to_disc: FloatArray) -> FloatArray:
    """[row, column]: each cell's share of a circle. `to_disc` takes cells to radii, about it."""
    across, down = to_disc[0] + 1j * to_disc[1]
    columns = np.arange(window.left, window.right + 1) - centre[0]
    rows = np.arange(window.top, window.bottom + 1) - centre[1]
    corners = columns * across + rows[:, None] * down
    tops, sides = _swept(corners[:, :-1], corners[:, 1:]), _swept(corners[:-1], corners[1:])
    return np.abs(np.diff(sides, axis=1) - np.diff(tops, axis=0)) / np.pi


def cover_of_cells(raster: RasterHabitat, xy: FloatArray, crs: Any, radius: float) -> Cover:
    """The cell that holds each position or, with a radius in ground metres, each cell's share."""
    (spots, spot_of), grid = _spots(xy), raster.grid
    with np.errstate(invalid="ignore"):
        centres = grid.to_pixels(reproject(spots, crs, grid.crs))
    reach, radii = np.zeros_like(centres), np.zeros((len(spots), 2, 2))
    if radius and len(spots):
        frame = frame_for(spots, crs)[0]
        for axis, step in enumerate(np.eye(2)):  # one metre east, and one north
            moved = frame.from_ground(frame.to_ground(spots, crs) + step, crs)
            radii[:, :, axis] = radius * (grid.to_pixels(reproject(moved, crs, grid.crs)) - centres)
        reach = np.linalg.norm(radii, axis=2)
    low, high = np.floor(centres - reach), np.floor(centres + reach) + 1
    near = np.flatnonzero(((high > 0) & (low < (grid.width, grid.height))).all(axis=1))
    low, high = (
        np.clip(ends[near], 0, (grid.width, grid.height)).astype(int) for ends in (low, high)
    )
    limits.enforce(
        (high - low).prod(axis=1).sum(),
        limits.SAMPLED_CELLS,
        f"Cells of {raster.name} within the radius of a capture",
        "Coarsen it, or give a smaller --covariate-radius.",
    )
    entries: list[tuple[Any, ...]] = [(near[:0], np.zeros(0), np.zeros(0))]
    for own in pd.DataFrame(low // _TILE).groupby([0, 1]).indices.values() if len(near) else ():
        tile = Window(*map(int, (*low[own].min(axis=0), *high[own].max(axis=0))))
        stored, missing = raster.source(tile)
        values = np.where(missing, np.nan, stored.astype(float) * raster.scale + raster.offset)
        if not radius:
            columns, rows = (low[own] - tile[:2]).T
            entries.append((near[own], values[rows, columns], np.ones(len(own))))
        for i in own if radius else ():
            window = Window(*low[i], *high[i])
            shares = _shares_of_circle(window, centres[near[i]], np.linalg.inv(radii[near[i]]))
            held, which = np.unique(values[window.slices_in(tile)], return_inverse=True)
            weights = np.bincount(which.ravel(), shares.ravel())
            entries.append((np.full(len(held), near[i]), held, weights))
    spot, value, weight = map(np.concatenate, zip(*entries, strict=True))
    kept = np.isfinite(value) & (weight > _SLIVER)
    return Cover(spot_of, spot[kept], value[kept], weight[kept], near[:0])


def cover_of_polygons(
    shapes: Any, values: FloatArray, shapes_crs: Any, xy: FloatArray, crs: Any, radius: float
) -> Cover:
    """Ground that polygons share goes to the first of them."""
    spots, spot_of = _spots(xy)
    known = np.isfinite(values)
    shapes, values = shapes[known], values[known]
    own = shapes_crs or crs
    circles = shapely.points(reproject(spots, crs, own))
    if radius and len(spots):
        frame = frame_for(spots, crs)[0]
        circles = shapely.buffer(
            shapely.points(frame.to_ground(spots, crs)), radius, quad_segs=_QUARTER_SEGMENTS
        )
        circles = shapely.transform(circles, lambda ground: frame.from_ground(ground, own))
    spot, shape = shapely.STRtree(shapes).query(circles, "intersects")
    spot, shape = (one[np.lexsort((shape, spot))] for one in (spot, shape))
    turn = np.arange(len(spot)) - np.searchsorted(spot, spot)
    weight, left = np.zeros(len(spot)), circles.copy()
    if radius:
        for now in (turn == number for number in range(turn.max(initial=-1) + 1)):
            part = shapely.intersection(left[spot[now]], shapes[shape[now]])
            weight[now] = shapely.area(part) / shapely.area(circles[spot[now]])
            left[spot[now]] = shapely.difference(left[spot[now]], part)
    else:
        weight[turn == 0] = 1.0
    centres = shapely.centroid(circles[spot])
    holding = pd.Series(values[shape]).where(shapely.contains(shapes[shape], centres))
    differing, kept = holding.groupby(spot).nunique(), weight > _SLIVER
    overlapped = differing.index[differing > 1].to_numpy(int)
    return Cover(spot_of, spot[kept], values[shape][kept], weight[kept], overlapped)
