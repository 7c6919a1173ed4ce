"""Polygons as weighted edges, and a kernel's mass inside them."""

from typing import Any

import numpy as np
import shapely

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.ground.polygons import polygon_parts
from truesurv.spatial.kernels.lookup import KernelTable

from .compiled import in_threads
from .integrals import outline_integrals


def edges_of(geometries: Any, weights: FloatArray | None = None) -> tuple[FloatArray, IntArray]:
    """Rows (ax, ay, bx, by, weight) with the interior on the left, and each row's geometry."""
    parts, owner = polygon_parts(geometries)
    rings, part = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[1:] == ring[:-1]
    owner = owner[part[ring[1:][joined]]]
    weight = np.ones(len(owner)) if weights is None else weights[owner]
    return np.column_stack([xy[:-1][joined], xy[1:][joined], weight]), owner


def mass_within(edges: FloatArray, points: FloatArray, table: KernelTable) -> FloatArray:
    """The kernel's weighted mass inside the edges, for a release at each point.

    Integrates the distance CDF along each edge, so there is no grid and no cut-off.
    Coordinates are ground metres.
    """
    points, out = np.require(points, float, ["C", "W"]), np.zeros(len(points))
    if len(edges):
        chunk = max(1, 400_000 // (len(edges) + 30))
        in_threads(lambda s: outline_integrals(table, edges, points[s], out[s]), len(out), chunk)
    return np.maximum(out, 0.0)
