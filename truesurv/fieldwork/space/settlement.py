"""Positions on the ground, and where a kernel takes animals from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError
from truesurv.models.indexing import distinct
from truesurv.spatial.ground.plots import first_containing, zones
from truesurv.spatial.kernels.kernel import Kernel

from .interface import NO_MAP, Space
from .kinds import space_on
from .terrain import Ground, Terrain


@dataclass(frozen=True, eq=False)
class LocationBatch:
    """Rows that share a space, a kernel and a map. `points[index]` are their positions."""

    rows: IntArray
    space: Space
    kernel: int
    map: int
    points: FloatArray
    index: IntArray


class Locations:
    """Positions on the terrain, over a run of occasions on which plots may open and close."""

    def __init__(self, terrain: Terrain, xy: FloatArray, occasions: IntArray) -> None:
        self.terrain, self.occasions, self.size = terrain, occasions, len(xy)
        self.located: BoolArray = np.isfinite(xy[:, 0] + xy[:, 1])
        self.regions = list(terrain.regions(xy))
        self._open_on = terrain.plots.open_on(occasions)
        self._spaces = {ground: space_on(ground) for _, ground, _ in self.regions}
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

    def batches(self, kernel: IntArray, habitat: IntArray | None) -> Iterator[LocationBatch]:
        """Located rows with a kernel index of 0 or more."""
        maps = np.full(self.size, NO_MAP) if habitat is None else habitat
        for rows, ground, points in self.regions:
            example, group = distinct([maps[rows], kernel[rows]], len(rows))
            for number, row in enumerate(rows[example]):
                if kernel[row] >= 0:
                    chosen = group == number
                    first, index = _without_repeats(points[chosen])
                    space, own = self._spaces[ground], points[chosen][first]
                    yield LocationBatch(rows[chosen], space, kernel[row], maps[row], own, index)

    def settle(
        self, kernels: Sequence[Kernel], kernel: IntArray, habitat: IntArray | None
    ) -> FloatArray:
        """The chance [row, zone] of settling in each zone; NaN for rows that have none."""
        out = np.full((self.size, len(self.zone_open)), np.nan)
        for batch in self.batches(kernel, habitat):
            zones = self.zones(batch.space.ground)
            r = batch.space.residence(zones, batch.points, kernels[batch.kernel], batch.map)
            out[batch.rows] = r[:, batch.index].T
        return out

    def unmapped(
        self, kernels: Sequence[Kernel], kernel: IntArray, habitat: IntArray
    ) -> FloatArray:
        out = np.full(self.size, np.nan)
        for batch in self.batches(kernel, habitat):
            share = batch.space.unmapped(batch.points, kernels[batch.kernel], batch.map)
            out[batch.rows] = share[batch.index]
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
