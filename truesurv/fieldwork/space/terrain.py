"""Plots, habitat and bounds brought into one frame of ground metres."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError, note, warn
from truesurv.options.usage import Uses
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
from truesurv.spatial.networks.network import Network, as_points, spans_of

HABITAT_MAP = Uses(
    "suitable threshold weights unmapped nodata band habitat_field habitat_layer habitat_crs",
    "that describes a habitat map, and there is no --habitat",
)
_OFF_THE_PLOTS = 15.0  # metres by which other water must be nearer, to draw a capture off a reach
_POSITION_ERROR = 5.0  # metres, by which a hand-held GPS may put a capture past the coast


@dataclass(frozen=True, eq=False)
class Unrolled:
    """A river or a set of sites, and each plot as strips along its axis."""

    network: Network
    strips: Any


class Ground:
    """The plots, habitat and bounds in one frame.

    `drawn` are the plots' shapes on the map. On the plane `plots` are those too, and on a network
    they are strips. `livable` is the polygon of any bounds on the plane.
    """

    def __init__(self, terrain: "Terrain", frame: Frame) -> None:
        self.terrain, self.frame = terrain, frame
        self._habitat, self._held = terrain.habitat, terrain.landscapes
        self.bounds = bounds = terrain.bounds if terrain.bounded else None
        self.drawn = frame.project(terrain.plots.geometries, terrain.plots.crs)
        self.plots = terrain.unrolled.strips if terrain.unrolled else self.drawn
        self.livable = None
        if bounds and not terrain.unrolled:
            self.livable = union(frame.project(bounds.geometries, bounds.crs))

    @cached_property
    def area(self) -> Any:
        return union(self.plots)

    def snapped(self, xy: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The nearest points of the network to some ground metres, and how far off they lie.

        A capture inside a site's outline is at that site. On a river, searched water comes first.
        """
        network = self.terrain.network
        assert network
        x, metres = network.nearest(xy, network.mapped)
        if network.kind == "river":
            searched, further = network.nearest(xy, spans_of(self.area))
            own = further <= metres + _OFF_THE_PLOTS
            return as_points(np.where(own, searched, x)), np.where(own, further, metres)
        if shapely.area(self.drawn).any():
            (_, plot), to_outline = shapely.STRtree(self.drawn).query_nearest(
                shapely.points(xy), all_matches=False, return_distance=True
            )
            own = to_outline < metres
            x = np.where(own, spans_of(self.plots).mean(axis=1)[plot], x)
            metres = np.minimum(metres, to_outline)
        return as_points(x), metres

    def points(self, xy: FloatArray, crs: Any) -> FloatArray:
        """Positions in a CRS, as the points of this ground's space."""
        metres = self.frame.to_ground(xy, crs)
        return self.snapped(metres)[0] if self.terrain.unrolled and len(xy) else metres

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
        return BoundedLandscape(self.livable, habitat)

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
    unrolled: Unrolled | None = None  # None on the plane
    landscapes: dict[Any, MappedLandscape] = field(default_factory=dict)  # shared with its copies

    @property
    def network(self) -> Network | None:
        return self.unrolled.network if self.unrolled else None

    @property
    def kind(self) -> str:
        """The name of the space."""
        return self.network.kind if self.network else "plane"

    @property
    def bounded(self) -> bool:
        return self.bounds is not None and self.bounds.geometries is not None

    @property
    def measures_everywhere(self) -> bool:
        """Whether a move to anywhere has a known length. One to unmapped water has not."""
        return not self.network or self.bounded or self.plots.source == "--reach"

    def require_livable(self, xy: FloatArray, name: Callable[[BoolArray], str]) -> None:
        """Refuse positions, in the captures' CRS, where no animal can live. `name` names some."""
        if not self.bounds or not self.bounded or (self.network and self.bounds.source != PLOTS):
            return
        gaps = np.zeros(len(xy))
        for rows, ground, points in self.regions(xy):
            livable = ground.area if self.network else ground.livable
            out = ~within(livable, points)
            if self.network:
                points, livable = self.network.on_map(points[:, 0]), shapely.union_all(ground.drawn)
            gaps[rows[out]] = shapely.distance(livable, shapely.points(points[out]))
        if 0 < gaps.max(initial=0) <= _POSITION_ERROR:
            note(
                f"{name(gaps > 0)}: up to {gaps.max():.2g} m outside --within "
                f"{self.bounds.source}, which was taken for an error of position."
            )
        elif gaps.any():
            wider = "the plots" if self.bounds.source == PLOTS else self.bounds.source
            raise InputError(
                f"{name(gaps > _POSITION_ERROR)}: outside --within {self.bounds.source}, by up "
                f"to {gaps.max():,.0f} m, where no animal can live. "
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
        if self._frame[1] <= SCALE_TOLERANCE or self.unrolled:
            yield located, self.ground, self.ground.points(xy[located], self.captures_crs)
            return
        region = regions(xy[located], self.captures_crs)
        for rows in (located[region == number] for number in np.unique(region)):
            frame = frame_for(
                reproject(xy[rows], self.captures_crs, self.plots.crs), self.plots.crs
            )[0]
            yield rows, Ground(self, frame), frame.to_ground(xy[rows], self.captures_crs)
