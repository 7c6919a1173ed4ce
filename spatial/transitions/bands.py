"""Bands: the ground cut into shells by its distance from the edge of the searched areas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.ground.plots import first_containing, union


def depths(areas: Sequence[Any], points: FloatArray) -> FloatArray:
    """Metres from each point to the edge of its own area or, negated, to the nearest one."""
    own, spots = first_containing(np.array(areas, object), points), shapely.points(points)
    found = np.empty(len(points))
    for number in np.unique(own):
        shape = union(areas) if number < 0 else areas[number]
        edge = shape.simplify(np.sqrt(shape.area) / 2000).boundary
        found[own == number] = shapely.distance(edge, spots[own == number])
    return np.where(own < 0, -found, found)


def best_cuts(key: FloatArray, value: FloatArray, cuts: int) -> FloatArray:
    """Values of `key` at which to cut, each chosen to remove the most variance of `value`.

    It is a regression tree. Cutting a run of sorted points in two lowers the sum of squares by
    T(left) + T(right) − T(run), where T is (Σ value)² / count.
    """
    order = np.argsort(key, kind="stable")
    key, total = key[order], np.append(0, np.cumsum(value[order]))

    def explained(start: IntArray, end: IntArray) -> FloatArray:
        return (total[end] - total[start]) ** 2 / (end - start)

    bounds, possible = np.array([0, len(key)]), np.flatnonzero(np.diff(key) > 0) + 1
    for _ in range(min(cuts, len(possible))):
        run = np.searchsorted(bounds, possible)
        start, end = bounds[run - 1], bounds[run]
        gain = explained(start, possible) + explained(possible, end) - explained(start, end)
        best = gain.argmax()
        bounds, possible = np.insert(bounds, run[best], possible[best]), np.delete(possible, best)
    return (key[bounds[1:-1]] + key[bounds[1:-1] - 1]) / 2


class Bands:
    """Each area is cut at the depths `inside`, and the ground around it at the distances `outside`.

    `area` gives each band's area, or −1 if it lies outside them all. The last band has no end.
    """

    def __init__(self, areas: Sequence[Any], inside: FloatArray, outside: FloatArray) -> None:
        self._shapes = [
            shape for area in areas for shape in (*(_grown(area, -d) for d in inside[::-1]), area)
        ]
        self._shapes += [_grown(area, distance) for distance in outside for area in areas]
        shapely.prepare(self._shapes)
        self.area = np.full(len(self._shapes) + 1, -1)
        self.area[: len(areas) * (len(inside) + 1)] = np.arange(len(areas)).repeat(len(inside) + 1)

    def __len__(self) -> int:
        return len(self.area)

    def containing(self, points: FloatArray) -> IntArray:
        band, left = np.full(len(points), len(self._shapes)), np.arange(len(points))
        x, y = points.T
        for number, shape in enumerate(self._shapes):
            west, south, east, north = shape.bounds
            near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
            held = near[shapely.intersects_xy(shape, x[near], y[near])]
            band[left[held]] = number
            left, x, y = (np.delete(values, held) for values in (left, x, y))
        return band


def _grown(area: Any, distance: float) -> Any:
    """A rough buffer. Only the areas' own edges need to be exact, so it never crosses those."""
    return area.simplify(abs(distance) / 10).buffer(distance, quad_segs=3)
