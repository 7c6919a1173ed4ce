"""Positions on the ground, and where a kernel takes animals from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError
from truesurv.models.indexing import distinct
from truesurv.spatial.ground.plots import first_containing, zones
from truesurv.spatial.integration.landscape import Landscape
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.residence import residence_in, unmapped_share

from .terrain import Ground, Terrain


@dataclass(frozen=True, eq=False)
class SiteBatch:
    """Rows that share a ground, a kernel and a landscape. `points[index]` are their positions."""

    rows: IntArray
    ground: Ground
    kernel: int
    landscape: Landscape | None
    points: FloatArray
    index: IntArray


class Sites:
    """Positions on the terrain, over a run of occasions on which plots may open and close."""

    def __init__(self, terrain: Terrain, xy: FloatArray, occasions: IntArray) -> None:
        self.terrain, self.occasions, self.size = terrain, occasions, len(xy)
        self.located: BoolArray = np.isfinite(xy[:, 0] + xy[:, 1])
        self.regions = list(terrain.regions(xy))
        self._open_on = terrain.plots.open_on(occasions)
        self._zones: dict[Ground, list[Any]] = {}
        self.zone_open = (
            zones(terrain.ground.plots, self._open_on)[1]
            if terrain.plots.change
            else self._open_on[:1]
        )

    def zones(self, ground: Ground) -> list[Any]:
        if not self.terrain.plots.change:
            return [ground.area]
        if ground not in self._zones:
            areas, open_on = zones(ground.plots, self._open_on)
            found = dict(zip(map(tuple, open_on), areas, strict=True))
            self._zones[ground] = [
                found.get(tuple(held), ground.area - ground.area) for held in self.zone_open
            ]
        return self._zones[ground]

    def containing(self, by_zone: bool = False) -> IntArray:
        """The first plot, or the zone, that holds each position; −1 if none does."""
        found = np.full(self.size, -1)
        for rows, ground, points in self.regions:
            found[rows] = first_containing(self.zones(ground) if by_zone else ground.plots, points)
        return found

    def batches(self, kernel: IntArray, habitat: IntArray | None) -> Iterator[SiteBatch]:
        """Located rows with a kernel index of 0 or more."""
        maps = np.zeros(self.size, int) if habitat is None else habitat
        for rows, ground, points in self.regions:
            example, group = distinct([maps[rows], kernel[rows]], len(rows))
            for number, row in enumerate(rows[example]):
                if kernel[row] >= 0:
                    chosen = group == number
                    first, index = _without_repeats(points[chosen])
                    landscape = ground.settling(None if habitat is None else habitat[row])
                    yield SiteBatch(
                        rows[chosen], ground, kernel[row], landscape, points[chosen][first], index
                    )

    def settle(
        self, kernels: Sequence[Kernel], kernel: IntArray, habitat: IntArray | None
    ) -> FloatArray:
        """The chance [row, zone] of settling in each zone; NaN for rows that have none."""
        out = np.full((self.size, len(self.zone_open)), np.nan)
        for batch in self.batches(kernel, habitat):
            turned = kernels[batch.kernel].turned(batch.ground.frame.north)
            r = residence_in(self.zones(batch.ground), batch.points, [turned], batch.landscape)
            out[batch.rows] = r[:, 0, batch.index].T
        return out

    def unmapped(
        self, kernels: Sequence[Kernel], kernel: IntArray, habitat: IntArray
    ) -> FloatArray:
        out = np.full(self.size, np.nan)
        for batch in self.batches(kernel, habitat):
            assert batch.landscape
            turned = kernels[batch.kernel].turned(batch.ground.frame.north)
            out[batch.rows] = unmapped_share(batch.points, turned, batch.landscape)[batch.index]
        return out

    def open_next(self, occasion: FloatArray) -> BoolArray:
        """[row, zone]: the zones open at the next survey or, after the last, at that one."""
        surveys = np.flatnonzero(self.zone_open.any(axis=0))
        if not len(surveys):
            raise InputError(
                "No plot was surveyed on any occasion of the captures. Check --plot-occasions."
            )
        following = np.searchsorted(self.occasions[surveys], occasion, side="right")
        return self.zone_open.T[surveys[np.minimum(following, len(surveys) - 1)]]


def _without_repeats(points: FloatArray) -> tuple[IntArray, IntArray]:
    """Traps and nests repeat. A long list whose sample does not is not worth sorting."""
    sample = points[:: 1 + len(points) // 5000]
    if len(sample) < len(points) and len(np.unique(sample, axis=0)) > 0.99 * len(sample):
        return np.arange(len(points)), np.arange(len(points))
    return distinct(list(points.T), len(points))
