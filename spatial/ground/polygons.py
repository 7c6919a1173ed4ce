"""Polygons: their parts, and the points that they hold."""

from typing import Any

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray, IntArray

ON_THE_EDGE = 1e-3  # metres; reprojection moves a point on an edge by less than this


def within(area: Any, points: FloatArray) -> BoolArray:
    """Whether each point is inside the area or on its edge."""
    shapely.prepare(area)
    inside = shapely.intersects_xy(area, points)
    inside[~inside] = shapely.dwithin(area, shapely.points(points[~inside]), ON_THE_EDGE)
    return inside


def polygon_parts(geometries: Any) -> tuple[Any, IntArray]:
    """Every simple polygon in the geometries, with the index of the geometry it came from."""
    parts = np.atleast_1d(np.asarray(geometries, dtype=object))
    owner: IntArray = np.arange(len(parts))
    while (shapely.get_type_id(parts) > 3).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owner = owner[index]
    keep = (shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)
    return parts[keep], owner[keep]


def areal(geometry: Any) -> Any:
    """A valid geometry's polygons alone, without the lines and points that overlays leave."""
    return shapely.MultiPolygon(list(polygon_parts(geometry)[0]))
