"""A sample of sites that stands for all the releases, and where kernels take animals from them.

Geometry is worked out for these alone, so its cost does not grow with the number of animals.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError
from truesurv.models.indexing import distinct
from truesurv.spatial.ground.polygons import within
from truesurv.spatial.integration.landscape import Landscape
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly, representatives
from truesurv.spatial.residence import residence_in
from truesurv.spatial.transitions.bands import depths
from truesurv.spatial.transitions.rings import Profiles, RingKernels, ring_edges, ring_profiles

SITES, ROUGH_SITES = 1500, 300
LEVELS = 12  # of depth within the plots


@dataclass(frozen=True, eq=False)
class ReleaseSites:
    study: Study
    points: FloatArray
    map: IntArray  # the habitat map that applies; −1 if habitat is ignored
    site: IntArray  # [fragment]; −1 for those that were not chosen
    _settled: dict[tuple[int, bytes], tuple[Kernel, FloatArray]] = field(default_factory=dict)

    def landscape(self, index: int) -> Landscape | None:
        return None if index < 0 else self.study.terrain.ground.landscape(index)

    @cached_property
    def edges(self) -> FloatArray:
        study = self.study
        corners = np.reshape(study.terrain.ground.area.bounds, (2, 2))
        span = np.hypot(*np.ptp(np.vstack([study.points[study.places.located], corners]), axis=0))
        return ring_edges(self.plot_side / 500, span * (100 if self.map.max() >= 0 else 1))

    @cached_property
    def plot_side(self) -> float:
        """The side of the plot that holds a typical release, were it a square."""
        plot = self.study.places.containing()[self.site >= 0]
        sides = np.sqrt(shapely.area(self.study.terrain.ground.plots))
        return float(np.median(sides[plot[plot >= 0]] if (plot >= 0).any() else sides))

    @cached_property
    def _rings(self) -> tuple[FloatArray, FloatArray | None, FloatArray]:
        areas, size = self.study.searched.areas, (len(self.points), len(self.edges) + 1)
        inside, habitat = np.empty((len(areas), *size)), np.empty(size)
        for index in np.unique(self.map):
            rows = self.map == index
            inside[:, rows], habitat[rows] = ring_profiles(
                areas, self.points[rows], self.edges, self.landscape(index)
            )
        home = np.array([within(area, self.points) for area in areas])
        return (
            inside,
            habitat if self.map.max() >= 0 else None,
            (home & (home.cumsum(0) == 1)) * 1.0,
        )

    def profiles(self, sites: IntArray, areas: BoolArray) -> Profiles:
        """Ring profiles of some sites, each over its own set of areas [site, area]."""
        inside, habitat, home = self._rings
        return Profiles(
            self.edges,
            np.einsum("sa,asr->sr", areas, inside[:, sites]),
            None if habitat is None else habitat[sites],
            (areas * home[:, sites].T).sum(axis=1),
        )

    def settle(self, kernel: Kernel | RingKernels, sites: IntArray) -> FloatArray:
        """The chance [anchor, site, area] that a survivor released at a site settles in an area."""
        areas = self.study.searched.areas
        if isinstance(kernel, RingKernels):
            inside, habitat, home = self._rings
            each = (Profiles(self.edges, inside[a], habitat, home[a]) for a in range(len(areas)))
            r = np.stack([one.take(sites).residence(kernel.mass, kernel.stay) for one in each], 2)
            return r / np.maximum(r.sum(axis=2, keepdims=True), 1)
        if (key := (id(kernel), sites.tobytes())) in self._settled:
            return self._settled[key][1]
        r, turned = np.empty((1, len(sites), len(areas))), on_ground(self.study, kernel)
        for index in np.unique(self.map[sites]):
            rows = self.map[sites] == index
            found = residence_in(areas, self.points[sites[rows]], [turned], self.landscape(index))
            r[0, rows] = found[:, 0].T
        self._settled[key] = kernel, np.nan_to_num(r)  # with no habitat in reach, r is 0
        return self._settled[key][1]


def on_ground(study: Study, kernel: Kernel) -> Kernel:
    return kernel.turned(study.terrain.ground.frame.north)


def depth_levels(study: Study) -> IntArray:
    """Each fragment's rank, of LEVELS, by its distance from the edge; −1 if it has no position."""
    if "levels" not in study.memo:
        located, level = study.places.located, np.full(len(study.points), -1)
        depth = depths(study.searched.areas, study.points[located])
        level[located] = np.searchsorted(np.quantile(depth, np.arange(1, LEVELS) / LEVELS), depth)
        study.memo["levels"] = level
    return study.memo["levels"]


def release_sites(study: Study, chosen: BoolArray, by_habitat: bool, most: int) -> ReleaseSites:
    """Sites for the chosen fragments. Those with no position borrow one from that occasion."""
    key = chosen.tobytes(), by_habitat, most
    if key not in study.memo:
        time, placed = study.histories.fragments.time, chosen & study.places.located
        if not placed.any():
            age = "juvenile" if study.histories.fragments.juvenile[chosen].any() else "adult"
            raise InputError(
                f"No {age} capture in {study.captures.table.name} has a position, so its r is "
                "unknown. Add positions."
            )
        point = np.full(len(chosen), -1)
        points, point[placed] = representatives(
            study.points[placed], depth_levels(study)[placed], most
        )
        for occasion in np.unique(time[chosen & ~placed]):
            peers = placed & (time == occasion)
            lenders, blank = (
                np.sort(point[peers if peers.any() else placed]),
                chosen & ~placed & (time == occasion),
            )
            point[blank] = lenders[evenly(np.ones(len(lenders)), blank.sum())]
        maps = study.habitat_index(study.histories.occasions[time] * 1.0, chosen, by_habitat)
        maps = np.full(len(chosen), -1) if maps is None else maps
        site = np.full(len(chosen), -1)
        example, site[chosen] = distinct([maps[chosen], point[chosen]], chosen.sum())
        study.memo[key] = ReleaseSites(
            study, points[point[chosen][example]], maps[chosen][example], site
        )
    return study.memo[key]


def sites_of_role(study: Study, main: bool, by_habitat: bool, rough: bool = False) -> ReleaseSites:
    """Sites for the animals that --kernel moves, or for the rest."""
    chosen = study.histories.fragments.released & (study.by_main == main)
    return release_sites(study, chosen, by_habitat, ROUGH_SITES if rough else SITES)
