"""Rasters of residence probability and of where survivors settle, a tile at a time."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import FloatArray

from .ground.habitat import Window
from .integration.clipping import confine
from .integration.compiled import in_threads
from .integration.convolution import Convolver, tile_side
from .integration.fields import Field
from .integration.landscape import BoundedLandscape, Landscape, RasterLandscape, masses
from .integration.placement import Placement
from .integration.traversal import add_cell_masses
from .kernels.kernel import Kernel
from .kernels.lookup import tabulate
from .residence import residence_in

_DOUBT = 3e-4  # cells whose estimated error is above this are given to the point engine
_FEW_CELLS = 10_000


def _centres(placement: Placement, tile: Window) -> FloatArray:
    rows, columns = np.indices(tile.shape).reshape(2, -1)
    return placement.to_ground(np.column_stack([columns + tile.left + 0.5, rows + tile.top + 0.5]))


class ResidenceSurface:
    """r for a release at each cell's centre, under each landscape. The first ignores habitat.

    Where no animal can live, it is NaN.
    """

    def __init__(
        self, placement: Placement, area: Any, kernel: Kernel, landscapes: list[Landscape | None]
    ) -> None:
        self._placement, self._area, self._kernel = placement, area, kernel
        self._landscapes, first = landscapes, landscapes[0]
        self._livable = first.area if isinstance(first, BoundedLandscape) else None
        self._tables, window = [tabulate(kernel)], placement.grid.window
        self._side = (
            tile_side(placement, window, kernel) if np.prod(window.shape) > _FEW_CELLS else None
        )

    @cached_property
    def _plain(self) -> tuple[Field | None, FloatArray]:
        clipping, beyond = confine(self._area, self._placement)
        if not clipping:
            return None, beyond
        return Field(self._placement, lambda w: np.ones(w.shape, np.float32), clipping), beyond

    def __call__(self, window: Window) -> FloatArray:
        """[hypothesis, row, column]"""
        out = np.empty((len(self._landscapes), *window.shape), np.float32)
        for tile in window.tiles(self._side or 256):
            out[(slice(None), *tile.slices_in(window))] = self._tile(tile).reshape(-1, *tile.shape)
        return out

    def _tile(self, tile: Window) -> FloatArray:
        points, moving = _centres(self._placement, tile), replace(self._kernel, stay=0.0)
        landscapes = self._landscapes
        r, doubtful = (
            np.zeros((len(landscapes), len(points))),
            np.ones((len(landscapes), len(points)), bool),
        )
        if self._livable is not None:  # the point engine does it all
            doubtful[:] = shapely.intersects_xy(self._livable, points)
            r[~doubtful] = np.nan
        elif self._side:
            convolver = Convolver(self._placement, self._kernel, tile)
            r[0], doubtful[0] = self._independent(convolver, points)
            if isinstance(landscapes[-1], RasterLandscape):
                r[1], doubtful[1] = self._dependent(convolver, points, landscapes[-1])
        for band, landscape in enumerate(landscapes):
            if doubtful[band].any():
                r[band, doubtful[band]] = residence_in(
                    [self._area], points[doubtful[band]], [moving], landscape
                )[0, 0]
        r = np.clip(r, 0, 1)
        if stay := self._kernel.stay:
            r = stay * shapely.intersects_xy(self._area, points) + (
                (1 - stay) * r if stay < 1 else 0 * np.nan_to_num(r)
            )
        return r

    def _independent(self, convolver: Convolver, points: FloatArray) -> tuple[FloatArray, Any]:
        field, beyond = self._plain
        r = masses(beyond, points, self._tables)[0]
        if not field:
            return r, False
        sums = convolver.sums(field, 1.0, 1.0)
        return r + sums.values.ravel(), np.ravel(sums.error) > _DOUBT

    def _dependent(
        self, convolver: Convolver, points: FloatArray, landscape: RasterLandscape
    ) -> tuple[FloatArray, Any]:
        least = landscape.out_of_reach * landscape.greatest
        whole = convolver.sums(landscape.weights, least, landscape.greatest)
        total, error = whole.values.ravel(), np.ravel(whole.error)
        inside = np.zeros_like(total)
        field, beyond = landscape.confined(self._area)
        if field:
            size = least if whole.far is None else np.maximum(whole.far, least)
            part = convolver.sums(
                field, size, landscape.greatest, deep=total.min() < 0.02 * landscape.greatest
            )
            inside, error = part.values.ravel(), error + np.ravel(part.error)
        if weight := landscape.unmapped_weight:
            total = total + weight * landscape.beyond(points, self._tables)[0]
            inside = inside + weight * masses(beyond, points, self._tables)[0]
        return inside / np.where(total > least, total, np.nan), error > np.maximum(
            _DOUBT * total, 0.1 * (least - total)
        )


class DispersalSurface:
    """The chance of settling in each cell, averaged over releases, under each landscape."""

    def __init__(
        self,
        placement: Placement,
        points: FloatArray,
        kernel: Kernel,
        landscapes: list[Landscape | None],
    ) -> None:
        self._placement, self._kernel, self._landscapes = placement, kernel, landscapes
        self._table = tabulate(kernel)
        points, counts = np.unique(points, axis=0, return_counts=True)
        self._points, self._pixels = placement.settle(points)
        self._released = counts / counts.sum()
        self._shares = [self._released / self._reach(points, one) for one in landscapes]

    def _reach(self, points: FloatArray, landscape: Landscape | None) -> FloatArray:
        if not landscape:
            return np.ones(len(points))
        total = landscape.total(points, [self._table])[0]
        return np.where(total > landscape.out_of_reach * landscape.greatest, total, np.nan)

    def __call__(self, window: Window) -> FloatArray:
        out = np.zeros((len(self._shares), *window.shape))
        for band, shares in zip(out, self._shares, strict=True):
            releases = np.column_stack([self._points, shares * (1 - self._kernel.stay)])

            def work(part: slice, band: FloatArray = band, releases: FloatArray = releases) -> None:
                add_cell_masses(
                    self._table,
                    self._placement.lattice,
                    window.left,
                    window.top + part.start,
                    releases,
                    band[part],
                )

            in_threads(work, len(band), max(1, 1024 // len(releases) // 4))
        for band, landscape in zip(out, self._landscapes, strict=True):
            if isinstance(landscape, RasterLandscape):
                band *= landscape.habitat.read(window)[0]
            elif landscape:
                band *= landscape.weight_at(_centres(self._placement, window)).reshape(window.shape)
        held = ((self._pixels >= window[:2]) & (self._pixels < window[2:])).all(axis=1)
        column, row = (self._pixels[held].astype(int) - window[:2]).T
        for band in out:
            np.add.at(band, (row, column), self._kernel.stay * self._released[held])
        return out.astype(np.float32)
