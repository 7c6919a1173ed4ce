"""Rivers and shores: lines from a layer, or stretches of a stream that has no map."""

from typing import Any

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray
from truesurv.messages import InputError, warn
from truesurv.options.shared import as_list, number_list
from truesurv.readers.files.tables import Table

from .shapes import LINES, enclosed

_LONGEST = 1e7  # metres


def open_lines(shapes: Any) -> BoolArray:
    """The features that are lines, and enclose no area."""
    lines = np.isin(shapely.get_type_id(shapes), LINES) & ~shapely.is_empty(shapes)
    lines[lines] = [enclosed(line) is None for line in shapes[lines]]
    return lines


def lines_of(table: Table) -> Any:
    """Each feature as lines, which for a polygon are its shore; empty if it has no length."""
    shapes = shapely.force_2d(np.array(table.frame.geometry.array, object))
    areal = shapely.get_dimensions(shapes) == 2
    shapes[areal] = shapely.boundary(shapely.orient_polygons(shapes[areal]))
    empty = ~(shapely.length(shapes) > 0) | ~np.isin(shapely.get_type_id(shapes), LINES)
    if empty.all():
        raise InputError(f"{table.name} has no lines. Check that it is the right file.")
    if empty.any():
        warn(f"{table.where(empty)}: no line (empty, or a point), so not used.")
    shapes[empty] = shapely.MultiLineString()
    return shapes


def read_stretches(given: Any, flag: str) -> FloatArray:
    """[stretch, 2]: metres from and to, written like '0,1350', or several of those."""
    items = as_list(given)
    pairs = [items] if all(isinstance(item, int | float | np.number) for item in items) else items
    found = [number_list(pair, flag) for pair in pairs]
    for pair, ends in zip(pairs, found, strict=True):
        if len(ends) != 2 or ends[0] == ends[1] or not np.abs(ends).max() < _LONGEST:
            raise InputError(
                f"{flag} is '{pair}'. Give the two ends of a stretch in metres, the upstream one "
                f"first, as in {flag} 0,1350."
            )
    return np.array(found)
