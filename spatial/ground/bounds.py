"""The ground on which animals can live at all."""

from dataclasses import dataclass
from typing import Any

from pyproj import CRS


@dataclass(frozen=True, eq=False)
class Bounds:
    """Valid polygons, or None if the ground is open. `beyond` is the weight of the rest.

    On a river or among sites the shapes are lines or points, and `closure` says for each sector
    beyond them whether it is closed (1) or open (0).
    """

    source: str
    geometries: Any = None
    crs: CRS | None = None
    beyond: float = 0.0
    closure: tuple[float, ...] = (1.0,)


EVERYWHERE = Bounds("everywhere")
PLOTS = "plots"  # the source of bounds that are the plots themselves
