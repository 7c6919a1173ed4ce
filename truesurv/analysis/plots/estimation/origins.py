"""Groups of releases, and the habitat about each by ring of distance and by hidden place.

A group's profile is the mean of its sites'. Each site's is first divided by the pilot kernel's mass
on its habitat, so that the group's r is the mean of theirs at the pilot, and very nearly elsewhere.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.release_sites import ReleaseSites, alike
from truesurv.fieldwork.space.interface import Labelling
from truesurv.fieldwork.study import Study
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly
from truesurv.spatial.transitions.rings import Rings

from .attraction import SiteClasses

_SAMPLED_SITES = 24  # of a group, from which its habitat is shared among places and sides
_TRACE = 1e-12  # so that ground which no sample fell on still has a share


@dataclass(frozen=True, eq=False)
class Places:
    """Hidden places that cover the space. `area` is each one's searched area, or −1.

    Only the first `kept` are followed, and an animal that settles in another is lost. Those that
    can never be found are shared by `far` or, if that is None, as long flights would share them.
    """

    area: IntArray
    containing: Labelling
    kept: int
    far: FloatArray | None


@dataclass(frozen=True, eq=False)
class OriginProfiles:
    """Profiles of some origins, by node. They have one side, which is empty, if none may close."""

    by_place: FloatArray  # [origin, place, node]
    beyond: FloatArray  # [origin, side, node]
    home: FloatArray  # [origin, place]: where those that stay are
    by_class: FloatArray  # [origin, class of sites]: its share of the movers that reach any


@dataclass(frozen=True, eq=False)
class SiteGroups:
    """`share` is sparse [group, site], and each of its rows adds up to 1."""

    sites: ReleaseSites
    share: Any
    pilot: Kernel

    @classmethod
    def of(
        cls, sites: ReleaseSites, group: IntArray, site: IntArray, count: FloatArray, pilot: Kernel
    ) -> "SiteGroups":
        weight = count / np.bincount(group, count)[group]
        shape = group.max() + 1, len(sites.points)
        return cls(sites, sparse.csr_array((weight, (group, site)), shape), pilot)

    @property
    def interval(self) -> FloatArray:
        return self.sites.interval[self.share.argmax(axis=1)]

    @cached_property
    def reach(self) -> FloatArray:
        """By site: the pilot kernel's mass on habitat."""
        found = self.sites.whole.reach(self.sites.rings.masses(self.pilot))[0]
        return found * np.ones(len(self.sites.points))

    @cached_property
    def by_area(self) -> tuple[FloatArray, FloatArray]:
        """The habitat [group, area, ring], and where those that stay are [group, area].

        The last area is all the ground outside the plots.
        """
        (inside, habitat), study = self.sites.one_run, self.sites.study
        weight = self.share.multiply(1 / self.reach).tocsr()
        whole = weight @ (np.ones(inside.shape[1:]) if habitat is None else habitat)
        found = np.maximum(np.stack([weight @ one for one in inside], axis=1), 0)
        # A profile overshoots on both sides of an edge, so cutting off both keeps its mass.
        whole = np.maximum(whole, 0)[:, None]
        found *= whole / np.maximum(found.sum(axis=1, keepdims=True), whole + 1e-300)
        outside = np.maximum(whole - found.sum(axis=1, keepdims=True), 0)
        home = self.share @ study.space.home(study.searched.areas, self.sites.points).T
        return np.hstack([found, outside]), np.column_stack([home, 1 - home.sum(axis=1)])

    def ground(
        self, places: Places, sides: int, classes: SiteClasses | None = None
    ) -> OriginProfiles:
        """Each area has its exact habitat, which a sample shares among its places and sides."""
        sites, groups = self.sites, self.share.shape[0]
        chosen = [evenly(row, _SAMPLED_SITES) for row in self.share.toarray()]
        rows, column = np.unique(chosen, return_inverse=True)
        entries = np.arange(groups).repeat(_SAMPLED_SITES), column.ravel()
        mean = sparse.csr_array((np.ones(column.size), entries)).toarray()
        sampled = np.empty((len(rows), len(places.area), sides + 1, sites.rings.size))
        for own, number, _ in alike(sites.map[rows], sites.interval[rows]):
            points = sites.points[rows[own]]
            sampled[own] = _parts(sites.study, points, sites.rings, number, places, sides)
        masses, (by_area, home) = sites.rings.node_masses(), self.by_area
        sampled = np.maximum(np.tensordot(mean / self.reach[rows], sampled, 1) @ masses.T, 0)
        sampled += _TRACE * sampled.sum(axis=(1, 2), keepdims=True) + 1e-300
        same_area = (places.area[:, None] == places.area) * 1.0
        exact = (by_area @ masses.T)[:, places.area]
        parts = sampled * (exact / (same_area @ sampled.sum(axis=2)))[:, :, None]
        at_home = mean @ np.eye(len(places.area))[places.containing(sites.points[rows])] + _TRACE
        found = _ground(parts, places, at_home / (at_home @ same_area) * home[:, places.area])
        if not classes:
            return found
        chances = np.empty((len(sites.points), len(classes.site)))
        for own, number, length in alike(sites.map, sites.interval):
            chances[own] = classes.chances(sites.points[own], self.pilot.over(length), number)
        return replace(found, by_class=classes.shares(self.share @ chances))


def band_ground(
    study: Study,
    points: FloatArray,
    places: Places,
    sides: int,
    rings: Rings,
    map: int,
    pilot: Kernel,
    classes: SiteClasses | None = None,
) -> OriginProfiles:
    """For unseen animals, whom the points stand for. Each place is an origin.

    The landscape turns back only the animals in the plots. An empty place keeps its own.
    """
    sampled, size = _parts(study, points, rings, map, places, sides), len(places.area)
    pilot_mass = rings.node_weights(pilot) @ rings.node_masses()
    reach = np.maximum(sampled.sum(axis=(1, 2)) @ pilot_mass, rings.least_reach)
    members = places.containing(points) == np.arange(size)[:, None]
    mean = members / np.maximum(members.sum(axis=1, keepdims=True), 1) / reach
    parts = np.maximum(np.tensordot(mean, sampled, 1) @ rings.node_masses().T, 0)
    empty = np.flatnonzero(~(parts > 0).any(axis=(1, 2, 3)))
    parts[empty, empty, -1] = 1.0
    found = _ground(parts, places, np.eye(size))
    found.beyond[places.area < 0] = 0
    if not classes:
        return found
    return replace(found, by_class=classes.shares(members @ classes.chances(points, pilot, map)))


def _parts(
    study: Study, points: FloatArray, rings: Rings, map: int, places: Places, sides: int
) -> FloatArray:
    """The habitat [point, place, side, ring]. The last side is ground that cannot be closed."""

    def label(ends: FloatArray) -> IntArray:
        side = np.minimum(study.space.side_of(ends), sides) if sides else 0
        return places.containing(ends) * (sides + 1) + side

    found = study.space.part_profiles(points, rings, map, label, len(places.area) * (sides + 1))
    return found.reshape(len(points), len(places.area), sides + 1, -1)


def _ground(parts: FloatArray, places: Places, home: FloatArray) -> OriginProfiles:
    """From profiles [origin, place, side, node]."""
    beyond = parts[:, places.area < 0, :-1].sum(axis=1)
    beyond = beyond if beyond.size else 0 * parts[:, 0]
    return OriginProfiles(parts.sum(axis=2), beyond, home, np.zeros((len(parts), 0)))
