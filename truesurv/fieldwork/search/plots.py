"""A search of plots, split into areas within which every animal is as likely to be found."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.space.terrain import Terrain
from truesurv.options.shared import Spaces
from truesurv.options.usage import Uses
from truesurv.spatial.ground.plots import first_containing, union, zones
from truesurv.spatial.ground.polygons import areal

BY_OCCASION = Uses(
    "plot_occasions", "this command knows no occasions, and takes every plot as open"
)


@dataclass(frozen=True)
class PlotSearch:
    """Any animal that lives in an open plot may be found, where it lives."""

    by_plot: bool = False  # whether detection differs by plot

    uses: ClassVar = Uses(
        "plots plot_field plot_occasions plots_layer plots_crs far recoveries sightings "
        "reporting recovery " + Uses.group(Spaces, "").options,
        "that is for a search of --plots, and here the detectors say where animals can be caught",
    )


@dataclass(frozen=True, eq=False)
class Searched:
    areas: list[Any]
    open: BoolArray  # [area, occasion]
    plot: IntArray  # each area's plot if detection differs by plot, and otherwise 0
    holding: IntArray  # [fragment]: the open area where it was caught; −1 if there is none

    def open_next(self, time: IntArray, surveyed: BoolArray) -> BoolArray:
        """[release, area]: those open at the next survey or, after the last, at that one."""
        surveys = np.flatnonzero(surveyed & self.open.any(axis=0))
        following = np.minimum(np.searchsorted(surveys, time, side="right"), len(surveys) - 1)
        return self.open.T[surveys[following]]

    def alike(self, fragment: IntArray, start: IntArray, end: IntArray) -> BoolArray:
        """[fragment, area]: the areas that were open just when the animal's own was,
        on the occasions after `start` and up to `end`."""
        own = self.holding[fragment]
        differences = np.cumsum(self.open[:, None] != self.open, axis=2)
        return differences[own, :, end] == differences[own, :, start]


def plot_shapes(terrain: Terrain) -> tuple[list[str], Any]:
    """The plots' names and shapes. Shared ground goes to the plot that is listed first."""
    names = list(dict.fromkeys(terrain.plots.names))
    shapes = [union(terrain.ground.plots[terrain.plots.names == name]) for name in names]
    return names, np.array([areal(s - union(shapes[:i])) for i, s in enumerate(shapes)], object)


def searched_ground(
    terrain: Terrain, occasions: IntArray, points: FloatArray, time: IntArray, by_plot: bool
) -> Searched:
    """`points` and `time` say where and when each fragment was caught."""
    areas, held = [terrain.ground.area], terrain.plots.open_on(occasions)
    areas, held = zones(terrain.ground.plots, held) if terrain.plots.change else (areas, held[:1])
    plot = np.zeros(len(areas), int)
    if by_plot:
        parts = np.array([[areal(a & b) for a in areas] for b in plot_shapes(terrain)[1]], object)
        plot, zone = np.nonzero([[part.area > 1e-6 for part in row] for row in parts])
        areas, held = list(parts[plot, zone]), held[zone]
    holding, located = np.full(len(points), -1), np.isfinite(points[:, 0])
    holding[located] = first_containing(np.array(areas, object), points[located])
    return Searched(areas, held, plot, np.where(held[holding, time], holding, -1))
