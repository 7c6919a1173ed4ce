"""The ground on which animals can live at all."""

from dataclasses import dataclass
from typing import Any

from pyproj import CRS


@dataclass(frozen=True, eq=False)
class Bounds:
    """Valid polygons, or None if the ground is open. On a network they are lines or points."""

    source: str
    geometries: Any = None
    crs: CRS | None = None


EVERYWHERE = Bounds("everywhere")
PLOTS = "plots"  # the source of bounds that are the plots themselves
