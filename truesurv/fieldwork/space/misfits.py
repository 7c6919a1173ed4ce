"""Noticing that a study on the plane looks like one along a river, or at sites."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import count
from truesurv.spatial.ground.plots import first_containing

_THIN = 20  # times longer than wide
_FLAT = 0.05  # the spread of positions across a line, over their spread along it
_FEWEST_FOR_A_LINE, _MOST_TRIED = 20, 400  # distinct positions
_FEW_POINTS = 60  # more than this are nest boxes and the like, which serve as a plane
_VERY_FEW = 15
_REPEATS = 8  # captures at each, on average

_AS_A_RIVER = (
    "If the animals live along a stream or a shore, the plane lets them leave it in every "
    "direction, and true survival can come out far too high. Give --plots as a line, or use "
    "--reach. If they do live on the ground around it, pass --space plane."
)


@dataclass(frozen=True)
class Misfit:
    """It is `certain` if the positions cannot show a kernel on the plane at all."""

    text: str
    certain: bool = False


def is_thin(shape: Any) -> bool:
    """Whether its area is that of many squares as wide as it is at its widest."""
    width = 2 * shapely.maximum_inscribed_circle(shape, shape.area / shape.length / 10).length
    return bool(shape.area > _THIN * width**2)


def misfit(area: Any, points: FloatArray, time: IntArray) -> Misfit | None:
    """From the searched ground, and the captures' occasions and positions in ground metres."""
    parts, spots = shapely.get_parts(area), np.unique(points.round(3), axis=0)
    visits = len(np.unique(np.column_stack([points.round(3), time]), axis=0))
    lasting = visits > len(spots) * len(np.unique(time)) / 2  # unlike the nests of large broods
    if 1 < len(spots) <= _FEW_POINTS and len(points) >= _REPEATS * len(spots) and lasting:
        return Misfit(
            f"The {count(len(points), 'capture')} lie on only {len(spots)} points. If those are "
            "sites, such as ponds, the plane would have animals settle between them, and true "
            "survival comes out too high. Give the sites as points in --plots, or pass --space "
            "sites for one in each polygon. If they are points on open ground, pass --space plane.",
            certain=len(spots) <= max(len(parts), _VERY_FEW),
        )
    largest = parts[np.argsort(-shapely.area(parts))[:_MOST_TRIED]]
    if sum(part.area for part in largest if is_thin(part)) > area.area / 2:
        return Misfit(f"The plots are over {_THIN} times as long as they are wide. {_AS_A_RIVER}")
    part = first_containing(largest, spots)
    if _along_a_line(spots[part == np.bincount(part + 1).argmax() - 1]):
        return Misfit(f"The captures lie along a line. {_AS_A_RIVER}")
    return None


def _along_a_line(spots: FloatArray) -> bool:
    """Whether most positions have neighbours that are strung out. A bend does not hide that."""
    if len(spots) < _FEWEST_FOR_A_LINE:
        return False
    spots = spots[:: 1 + len(spots) // _MOST_TRIED]
    near = spots[KDTree(spots).query(spots, max(len(spots) // 6, _FEWEST_FOR_A_LINE // 2))[1]]
    across_to_along = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.median(across_to_along[:, 1] / across_to_along[:, 0]) < _FLAT)
