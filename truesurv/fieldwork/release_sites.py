"""A sample of sites that stands for all the releases, and where kernels take animals from them.

Geometry is worked out for these alone, so its cost does not grow with the number of animals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.space.interface import NO_MAP
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError
from truesurv.models.indexing import distinct
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly, representatives
from truesurv.spatial.transitions.rings import Profiles, Rings

SITES, ROUGH_SITES = 1500, 300


@dataclass(frozen=True, eq=False)
class ReleaseSites:
    study: Study
    points: FloatArray
    map: IntArray  # the habitat map that applies, or NO_MAP
    interval: FloatArray  # the length of the one that follows
    site: IntArray  # [fragment]; −1 for those that were not chosen
    _settled: dict[tuple[int, bytes], tuple[Kernel, FloatArray]] = field(
        default_factory=dict, init=False
    )

    @cached_property
    def rings(self) -> Rings:
        study = self.study
        mapped = bool(study.terrain.bounded or study.elsewhere or (self.map != NO_MAP).any())
        rings = study.space.rings(study.points[study.places.located], study.extent, mapped)
        return replace(rings, intervals=np.unique(study.lengths))

    @cached_property
    def extent(self) -> float:
        """The metres over which a typical release can be seen to move."""
        return self.study.space.extent(self.study.places.containing()[self.site >= 0])

    @cached_property
    def one_run(self) -> tuple[FloatArray, FloatArray | None]:
        """Habitat inside each searched area [area, site, ring], and in all [site, ring]."""
        areas, size = self.study.searched.areas, (len(self.points), self.rings.size)
        inside, habitat = np.empty((len(areas), *size)), np.empty(size)
        for number in np.unique(self.map):
            rows = self.map == number
            inside[:, rows], whole = self.study.space.ring_profiles(
                areas, self.points[rows], self.rings, number
            )
            if whole is None:
                return inside, None  # there is then no map, and these were all the sites
            habitat[rows] = whole
        return inside, habitat

    @cached_property
    def _by_area(self) -> list[Profiles]:
        inside, habitat = self.one_run
        inside = self.rings.in_runs(inside, self.interval)
        habitat = None if habitat is None else self.rings.in_runs(habitat, self.interval)
        home = self.study.space.home(self.study.searched.areas, self.points) * 1.0
        return [Profiles(self.rings, a, habitat, b) for a, b in zip(inside, home, strict=True)]

    @cached_property
    def whole(self) -> Profiles:
        """Every site's profile over all the searched areas."""
        everywhere = np.ones((len(self.points), len(self.study.searched.areas)), bool)
        return self.profiles(np.arange(len(self.points)), everywhere)

    @cached_property
    def depth(self) -> FloatArray:
        """Each site's metres from the edge of the searched ground."""
        return self.study.space.depths([self.study.terrain.ground.area], self.points)

    def profiles(self, sites: IntArray, areas: BoolArray | FloatArray) -> Profiles:
        """Ring profiles of some sites, each with its own weight for each area [site, area]."""
        each = [one.take(sites) for one in self._by_area]
        inside = np.einsum("sa,asr->sr", areas, [one.inside for one in each])
        home = np.einsum("sa,as->s", areas, [one.home for one in each])
        return replace(each[0], inside=inside, home=home)

    def settle(self, kernel: Kernel, sites: IntArray) -> FloatArray:
        """The chance [site, area] that a survivor released at a site settles in an area."""
        areas = self.study.searched.areas
        if (key := (id(kernel), sites.tobytes())) in self._settled:
            return self._settled[key][1]
        r = np.empty((len(sites), len(areas)))
        for rows, number, length in alike(self.map[sites], self.interval[sites]):
            points = self.points[sites[rows]]
            r[rows] = self.study.space.residence(areas, points, kernel.over(length), number).T
        self._settled[key] = kernel, np.nan_to_num(r)  # with no habitat in reach, r is 0
        return self._settled[key][1]


def alike(maps: IntArray, lengths: FloatArray) -> Iterator[tuple[BoolArray, int, float]]:
    """The rows that share a habitat map and a length of interval, and those two."""
    example, kind = distinct([maps, lengths], len(maps))
    for number, row in enumerate(example):
        yield kind == number, int(maps[row]), float(lengths[row])


def release_sites(study: Study, chosen: BoolArray, by_habitat: bool, most: int) -> ReleaseSites:
    """Sites for the chosen fragments. Those with no position borrow one from that occasion."""
    key = chosen.tobytes(), by_habitat, most
    if key not in study.site_samples:
        time, placed = study.histories.fragments.time, chosen & study.places.located
        if not placed.any():
            age = "juvenile" if study.histories.fragments.juvenile[chosen].any() else "adult"
            raise InputError(
                f"No {age} capture in {study.captures.table.name} has a position, so its r is "
                "unknown. Add positions."
            )
        point = np.full(len(chosen), -1)
        points, point[placed] = representatives(
            study.points[placed], study.depth_levels[placed], most
        )
        for occasion in np.unique(time[chosen & ~placed]):
            peers = placed & (time == occasion)
            lenders, blank = (
                np.sort(point[peers if peers.any() else placed]),
                chosen & ~placed & (time == occasion),
            )
            point[blank] = lenders[evenly(np.ones(len(lenders)), blank.sum())]
        maps, lengths = study.maps(time[chosen], by_habitat), study.lengths[time[chosen]]
        site = np.full(len(chosen), -1)
        example, site[chosen] = distinct([maps, lengths, point[chosen]], chosen.sum())
        own = points[point[chosen][example]]
        study.site_samples[key] = ReleaseSites(study, own, maps[example], lengths[example], site)
    return study.site_samples[key]


def sites_of_role(study: Study, main: bool, by_habitat: bool, rough: bool = False) -> ReleaseSites:
    """Sites for the animals that --kernel moves, or for the rest."""
    chosen = study.histories.fragments.released & (study.by_main == main)
    return release_sites(study, chosen, by_habitat, ROUGH_SITES if rough else SITES)
