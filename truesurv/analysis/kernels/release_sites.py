"""A sample of sites that stands for all the releases, and where kernels take animals from them.

Geometry is worked out for these alone, so its cost does not grow with the number of animals.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.space.plane import NO_MAP
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError
from truesurv.models.indexing import distinct
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly, representatives
from truesurv.spatial.transitions.rings import Profiles, RingKernels, ring_edges
from truesurv.spatial.transitions.sectors import SECTORS

SITES, ROUGH_SITES = 1500, 300
LEVELS = 12  # of depth within the plots
_INNER_RING = 1 / 500  # of a plot's side
_MAP_SPANS = 100  # times the study's span


@dataclass(frozen=True, eq=False)
class ReleaseSites:
    study: Study
    points: FloatArray
    map: IntArray  # the habitat map that applies, or NO_MAP
    site: IntArray  # [fragment]; −1 for those that were not chosen
    _settled: dict[tuple[int, bytes], tuple[Kernel, FloatArray]] = field(default_factory=dict)

    @cached_property
    def edges(self) -> FloatArray:
        """Of the rings. They cover the study or, on a map, all the habitat in reach."""
        study = self.study
        corners = np.reshape(study.terrain.ground.area.bounds, (2, 2))
        span = np.hypot(*np.ptp(np.vstack([study.points[study.places.located], corners]), axis=0))
        return ring_edges(_INNER_RING * self.plot_side, span * (_MAP_SPANS if self._mapped else 1))

    @property
    def _mapped(self) -> bool:
        return self.study.terrain.bounded or bool((self.map != NO_MAP).any())

    @cached_property
    def plot_side(self) -> float:
        """The side of the plot that holds a typical release, were it a square."""
        plot = self.study.places.containing()[self.site >= 0]
        sides = np.sqrt(shapely.area(self.study.terrain.ground.plots))
        return float(np.median(sides[plot[plot >= 0]] if (plot >= 0).any() else sides))

    @cached_property
    def _rings(self) -> tuple[FloatArray, FloatArray | None, FloatArray]:
        """The parts of `Profiles`, for every site and each searched area."""
        areas, size = self.study.searched.areas, (len(self.points), len(self.edges) + 1)
        inside, habitat = np.empty((len(areas), *size)), np.empty(size)
        home = np.empty((len(areas), len(self.points)))
        for number in np.unique(self.map):
            rows = self.map == number
            inside[:, rows], habitat[rows], home[:, rows] = self.study.space.ring_profiles(
                areas, self.points[rows], self.edges, number
            )
        return inside, habitat if self._mapped else None, home

    @cached_property
    def whole(self) -> Profiles:
        """Every site's profile over all the searched areas, and over each sector beyond them."""
        inside, habitat, home = self._rings
        shares = np.empty((len(self.points), SECTORS, len(self.edges) + 1))
        for number in np.unique(self.map):
            rows = self.map == number
            shares[rows] = self.study.space.sector_shares(self.points[rows], self.edges, number)
        outside = (1.0 if habitat is None else habitat) - inside.sum(axis=0)
        return Profiles(
            self.edges, inside.sum(axis=0), habitat, home.sum(axis=0), shares * outside[:, None]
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
            kept: Any = 1.0  # the share of moves that are not drawn again
            if kernel.closure is not None:
                leaving = self.whole.take(sites).leaving(kernel.mass, kernel.stay)
                kept = 1 - leaving @ kernel.closure[..., None]
            r /= np.maximum(r.sum(axis=2, keepdims=True), kept)
            return np.tensordot(kernel.blend, r, 1)
        if (key := (id(kernel), sites.tobytes())) in self._settled:
            return self._settled[key][1]
        r = np.empty((1, len(sites), len(areas)))
        for number in np.unique(self.map[sites]):
            rows = self.map[sites] == number
            r[0, rows] = self.study.space.residence(
                areas, self.points[sites[rows]], kernel, number
            ).T
        self._settled[key] = kernel, np.nan_to_num(r)  # with no habitat in reach, r is 0
        return self._settled[key][1]


def depth_levels(study: Study) -> IntArray:
    """Each fragment's rank, of LEVELS, by its distance from the edge; −1 if it has no position."""
    if "levels" not in study.memo:
        located, level = study.places.located, np.full(len(study.points), -1)
        depth = study.space.depths(study.searched.areas, study.points[located])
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
        maps = study.maps(time[chosen], by_habitat)
        site = np.full(len(chosen), -1)
        example, site[chosen] = distinct([maps, point[chosen]], chosen.sum())
        study.memo[key] = ReleaseSites(study, points[point[chosen][example]], maps[example], site)
    return study.memo[key]


def sites_of_role(study: Study, main: bool, by_habitat: bool, rough: bool = False) -> ReleaseSites:
    """Sites for the animals that --kernel moves, or for the rest."""
    chosen = study.histories.fragments.released & (study.by_main == main)
    return release_sites(study, chosen, by_habitat, ROUGH_SITES if rough else SITES)
