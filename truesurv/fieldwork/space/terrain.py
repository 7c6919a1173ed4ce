"""Plots and habitat brought into one plane of ground metres."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError, note, warn
from truesurv.options.shared import Maps
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.columns.grids import Zone
from truesurv.readers.files.tables import Table
from truesurv.readers.files.vectors import read_geometries
from truesurv.readers.gis.bounds import read_bounds
from truesurv.readers.gis.habitat import read_habitat, stated_crs, with_crs
from truesurv.readers.gis.plots import read_plots
from truesurv.readers.gis.shapes import LOCAL, crs_name, read_crs
from truesurv.readers.yearly import Yearly
from truesurv.spatial.ground.bounds import PLOTS, Bounds
from truesurv.spatial.ground.frame import SCALE_TOLERANCE, Frame, frame_for, regions, reproject
from truesurv.spatial.ground.habitat import Habitat
from truesurv.spatial.ground.plots import Plots, union
from truesurv.spatial.ground.polygons import within
from truesurv.spatial.integration.landscape import (
    BoundedLandscape,
    Landscape,
    MappedLandscape,
    landscape_of,
)

HABITAT_MAP = Uses(
    "suitable threshold weights unmapped nodata band habitat_field habitat_layer habitat_crs",
    "that describes a habitat map, and there is no --habitat",
)


class Ground:
    """The plots, habitat and bounds in one frame. `livable` is None on open ground."""

    def __init__(self, terrain: "Terrain", frame: Frame) -> None:
        self.frame, self._habitat, self._held = frame, terrain.habitat, terrain.landscapes
        self.plots = frame.project(terrain.plots.geometries, terrain.plots.crs)
        self.area, self.livable, self._beyond = union(self.plots), None, 0.0
        if (bounds := terrain.bounds) and terrain.bounded:
            self.livable = union(frame.project(bounds.geometries, bounds.crs))
            self._beyond = bounds.beyond

    def landscape(self, index: int = 0) -> MappedLandscape:
        """The habitat map at an index. Only the latest is kept, to bound memory."""
        assert self._habitat
        if (key := (self.frame, index)) not in self._held:
            self._held.clear()
            self._held[key] = landscape_of(self._habitat.items[index], self.frame)
        return self._held[key]

    def settling(self, index: int | None) -> Landscape | None:
        """What weighs where animals settle: the bounds, and a habitat map unless that is None."""
        habitat = None if index is None else self.landscape(index)
        if self.livable is None:
            return habitat
        return BoundedLandscape(self.livable, self._beyond, habitat)

    def by_hypothesis(self) -> list[Landscape | None]:
        """The same with habitat ignored and then, given one map for all occasions, followed."""
        mapped = self._habitat and self._habitat.only()
        return [self.settling(None), self.settling(0)] if mapped else [self.settling(None)]


@dataclass(frozen=True, eq=False)
class Terrain:
    """`bounds` is None if nothing was said of where animals can live."""

    plots: Plots
    habitat: Yearly[Habitat] | None
    captures_crs: Any
    bounds: Bounds | None = None
    landscapes: dict[Any, MappedLandscape] = field(default_factory=dict)  # shared with its copies

    @property
    def bounded(self) -> bool:
        return self.bounds is not None and self.bounds.geometries is not None

    def require_livable(self, xy: FloatArray, name: Callable[[BoolArray], str]) -> None:
        """Refuse positions, in the captures' CRS, where no animal can live. `name` names some."""
        if not self.bounds or not self.bounded:
            return
        gaps = np.zeros(len(xy))
        for rows, ground, points in self.regions(xy):
            out = ~within(ground.livable, points)
            gaps[rows[out]] = shapely.distance(ground.livable, shapely.points(points[out]))
        if gaps.any():
            wider = "the plots" if self.bounds.source == PLOTS else self.bounds.source
            raise InputError(
                f"{name(gaps > 0)}: outside --within {self.bounds.source}, by up to "
                f"{gaps.max():,.{0 if gaps.max() > 10 else 2}f} m, where no animal can live. "
                f"Correct the position, or widen {wider} to hold it. If all are outside, check the "
                "CRS."
            )

    @cached_property
    def _frame(self) -> tuple[Frame, float]:
        return frame_for(shapely.get_coordinates(self.plots.geometries), self.plots.crs)

    @cached_property
    def ground(self) -> Ground:
        """One frame for the whole study."""
        return Ground(self, self._frame[0])

    def check_habitat(self) -> None:
        """Let faults in a map show before any long work."""
        if self.habitat:
            self.ground.landscape()

    def single_ground(self) -> Ground:
        """The same, for work that cannot be split by region."""
        if self._frame[1] > SCALE_TOLERANCE:
            warn(
                "The plots span so much of the globe that distances are off by up to "
                f"{self._frame[1]:.1%}."
            )
        return self.ground

    def regions(self, xy: FloatArray) -> Iterator[tuple[IntArray, Ground, FloatArray]]:
        """(rows, their ground, their positions on it) for the captures that have a position."""
        located = np.flatnonzero(np.isfinite(xy).all(axis=1))
        if self._frame[1] <= SCALE_TOLERANCE:
            yield located, self.ground, self.ground.frame.to_ground(xy[located], self.captures_crs)
            return
        region = regions(xy[located], self.captures_crs)
        for rows in (located[region == number] for number in np.unique(region)):
            frame = frame_for(
                reproject(xy[rows], self.captures_crs, self.plots.crs), self.plots.crs
            )[0]
            yield rows, Ground(self, frame), frame.to_ground(xy[rows], self.captures_crs)


def read_habitat_maps(habitat: Any, options: Maps) -> Yearly[Habitat] | None:
    name_unused(options, {HABITAT_MAP: habitat is not None}, refuse="suitable threshold")
    if habitat is None:
        return None
    return Yearly.read(habitat, "habitat map", lambda source: read_habitat(source, options))


def read_terrain(plots: Any, habitat: Any, options: Maps, captures_crs: Any = None) -> Terrain:
    """Read the maps. A layer without a CRS takes --crs or, failing that, another layer's."""
    frame, name = read_geometries(plots, options.plots_layer, "plots")
    maps = read_habitat_maps(habitat, options)
    given, plots_crs = read_crs(options.crs), read_crs(options.plots_crs or frame.crs)
    if isinstance(captures_crs, str):  # columns named longitude and latitude
        geographic = getattr(plots_crs, "is_geographic", False)
        captures_crs = given or (plots_crs if geographic else read_crs(4326))
    if isinstance(captures_crs, Zone):  # a column of UTM zones
        corner = shapely.get_coordinates(frame.geometry.array)[:1]
        captures_crs = captures_crs.crs(given, plots_crs, corner)
        given = given and (captures_crs or given) if plots_crs else given
    captures_crs = read_crs(captures_crs)
    if given and captures_crs and given != captures_crs and plots_crs:
        warn(
            f"The captures state their own CRS, {crs_name(captures_crs)}, so --crs does not apply "
            "to them."
        )
    stated = [stated_crs(item) for item in maps.items] if maps else []

    def settled(own: Any, layer: str, *others: Any) -> Any:
        found = own or given or next((crs for crs in others if crs), None)
        if not own and not given and found and found is not LOCAL:
            note(
                f"{layer} has no CRS, and was taken to be in {crs_name(found)} like the other "
                "layers."
            )
        return found

    plots_crs = settled(plots_crs, name, captures_crs, *stated)
    if plots_crs is None:
        note("No layer has a CRS, so coordinates are taken as metres on a local grid.")
    layer = read_plots(Table(frame, name), plots_crs, options)
    if maps:
        items = [
            with_crs(item, settled(stated_crs(item), item.name, plots_crs)) for item in maps.items
        ]
        maps = Yearly(maps.role, maps.keys, items)
    captures_crs = captures_crs or given or plots_crs
    bounds = read_bounds(options, layer, plots_crs)
    terrain = Terrain(layer, maps, None if captures_crs is LOCAL else captures_crs, bounds)
    if not np.isfinite(shapely.get_coordinates(terrain.ground.plots)).all():
        raise InputError(
            f"{name} lies outside its CRS, {crs_name(plots_crs)}. Give the true one with "
            "--plots-crs."
        )
    livable = terrain.ground.livable
    if bounds and livable is not None and not (livable & terrain.ground.area).area > 0:
        raise InputError(
            f"No plot of {name} lies within {bounds.source}. Check that it is the right file, and "
            "its CRS."
        )
    return terrain
