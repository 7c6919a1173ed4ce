"""Study plots, and the zones that they form when not all are surveyed every year."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from truesurv.arrays import BoolArray, FloatArray, IntArray

from .polygons import ON_THE_EDGE, areal, within


@dataclass(frozen=True, eq=False)
class Plots:
    """Valid polygons. `surveyed` holds each plot's occasions, or None for all of them."""

    source: str
    names: Any
    geometries: Any
    crs: CRS | None
    surveyed: tuple[frozenset[int] | None, ...]

    @property
    def change(self) -> bool:
        return any(occasions is not None for occasions in self.surveyed)

    def open_on(self, occasions: IntArray) -> BoolArray:
        """[plot, occasion]"""
        return np.array([[held is None or o in held for o in occasions] for held in self.surveyed])


def union(geometries: Any) -> Any:
    return areal(shapely.union_all(geometries))


def first_containing(geometries: Any, points: FloatArray, *, roughly: bool = False) -> IntArray:
    """The first geometry that holds each point or, failing any, has it on its edge; or −1.

    `roughly` spares the slow second look at points that miss an edge by a rounding error.
    """
    found, order = np.full(len(points), -1), np.argsort(points[:, 0])
    bounds = shapely.bounds(geometries) + ON_THE_EDGE * np.array([-1, -1, 1, 1])
    spans = np.searchsorted(points[order, 0], bounds[:, ::2])
    shapely.prepare(geometries)
    for holds in (shapely.intersects_xy, within)[: 2 - roughly]:
        for i, (first, last) in enumerate(spans):
            near = order[first:last]
            near = near[
                (found[near] < 0)
                & (points[near, 1] >= bounds[i, 1])
                & (points[near, 1] <= bounds[i, 3])
            ]
            if len(near):
                found[near[holds(geometries[i], points[near])]] = i
    return found


def zones(geometries: Any, open_on: BoolArray) -> tuple[list[Any], BoolArray]:
    """Split the plots into areas that do not overlap, each surveyed on its own set of occasions."""
    patterns, pattern_of = np.unique(open_on, axis=0, return_inverse=True)
    found: dict[tuple[bool, ...], Any] = {}
    for i, pattern in enumerate(patterns):
        area = union(geometries[pattern_of.ravel() == i])
        parts = [(tuple(pattern), area - union(list(found.values())) if found else area)]
        for held, zone in found.items():
            parts += [(held, zone - area), (tuple(pattern | held), zone & area)]
        found = {}
        for held, part in parts:
            if part.area > 1e-9 * area.area:
                found[held] = union([areal(part), found[held]]) if held in found else areal(part)
    return list(found.values()), np.array(list(found), bool)
