"""The moves that were seen elsewhere, laid out for the Stan program.

A tag shows a move wherever it ends. A carcass in the plots shows one as a recapture does. A report
from outside shows one in proportion to how readily it is made there: the term `reported_places`.
When an animal was reported, and whether in the plots or outside, is left to the histories.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from truesurv.analysis.plots.elsewhere.moves import SOURCES, TRACK, FarMoves
from truesurv.analysis.plots.elsewhere.reporting import Reporting
from truesurv.analysis.plots.kernels.displacements import weight_found
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.release_sites import ReleaseSites
from truesurv.fieldwork.study import Study
from truesurv.models.indexing import distinct
from truesurv.models.movement.layout import IN_PLOTS, ReportedPlaces, Tally
from truesurv.models.movement.settlement import Settlement
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import representatives

from .attraction import SiteClasses
from .ledger import Ledger
from .origins import Places, SiteGroups

_STARTS = 24  # sites that stand for those of the moves
_FLIGHT_EXTENTS, _FLIGHT_SIGMA = 5.0, 1.5  # the median of a long flight, and its lognormal spread
_NO_SOURCE = -1


def flight(study: Study) -> Kernel:
    """Where the animals settle that go too far to be found in the plots."""
    return Kernel(Distance("lognormal", _FLIGHT_EXTENTS * study.extent, _FLIGHT_SIGMA))


def outside_places(study: Study, label: Callable[[FloatArray], IntArray], parts: int) -> Places:
    """The searched areas, and then the `parts` of the ground outside that `label` numbers."""
    areas = study.searched.areas

    def containing(points: FloatArray) -> IntArray:
        place = study.space.containing(areas, points)
        place[place < 0] = len(areas) + label(points[place < 0])
        return place

    area = np.append(np.arange(len(areas)), np.full(parts, -1))
    return Places(area, containing, len(area), None)


def in_or_out(study: Study) -> Places:
    """The searched areas, and all the ground outside as one place."""
    return outside_places(study, lambda points: np.zeros(len(points), int), parts=1)


@dataclass(frozen=True, eq=False)
class FarPlaces:
    """One kernel's far moves. `ends` [move, place] are the areas and then the shells about each."""

    ledger: Ledger
    moves: FarMoves
    distance: FloatArray
    near: BoolArray  # whether it is under the resolution, and then `distance` is that
    ends: IntArray
    source: IntArray  # among those that have a reach; _NO_SOURCE unless it was reported outside
    reported: ReportedPlaces

    def quantiles(self, settlement: Settlement, sighting: float) -> FloatArray:
        """Each move's distance among those that could have been seen; uniform if all is right.

        The settlement has one draw. A short move is put in the middle of the short ones.
        """
        movement, rings, areas = settlement.movement, self.ledger.rings, self._areas
        seen = np.ones(self.ends.shape)
        seen[self.moves.inside & ~self.moves.of(TRACK), areas:] = 0
        if (outside := self.source != _NO_SOURCE).any():
            weight = settlement.report_weights[0, self.source[outside], :-1]
            seen[outside, :areas] = 0
            seen[outside, areas:] = (
                weight * (1 - sighting * weight) ** self.moves.missed[outside, None]
            )
        moving, staying, lost = (
            part.reshape(self.ends.shape) * seen for part in settlement.parts(self.ends.ravel())
        )
        profile = movement.destinations.profile[self.ends]
        run = movement.origins.run[movement.destinations.origin[self.ends[:, 0]]]
        flown = profile * self.ledger.flight
        flown /= np.maximum(flown.sum(axis=2, keepdims=True), 1e-300)
        by_node = np.einsum("mp,mpn->mn", moving, profile) * np.vstack(settlement.weights)[run]
        by_node += np.einsum("mp,mpn->mn", lost, flown)
        shorter = np.tile(rings.nodes.cdf(self.distance).T, movement.directions)
        within = (by_node * shorter).sum(axis=1) + staying.sum(axis=1)
        share = within / np.maximum(by_node.sum(axis=1) + staying.sum(axis=1), 1e-300)
        return np.where(self.near, share / 2, share)

    @property
    def _areas(self) -> int:
        return self.ends.shape[1] - self.reported.end.shape[1]


def _starts(moves: FarMoves, releases: ReleaseSites, pilot: Kernel) -> tuple[SiteGroups, IntArray]:
    """A few sites, each a group by itself, and the one that stands for each move's start."""
    points, point = representatives(moves.start, np.zeros(len(moves), int), _STARTS)
    like = releases.site[moves.fragment]
    maps, interval = releases.map[like], releases.interval[like]
    example, start = distinct([maps, interval, point], len(moves))
    sites = replace(
        releases, points=points[point[example]], map=maps[example], interval=interval[example]
    )
    return SiteGroups.of(sites, start, start, np.ones(len(moves)), pilot), start


def add_far_moves(
    ledger: Ledger,
    slot: int,
    pilot: Kernel,
    moves: FarMoves,
    releases: ReleaseSites,
    reporting: Reporting,
    sides: int,
    resolution: float,
    classes: SiteClasses | None,
) -> FarPlaces:
    """Lay out one slot's far moves. `sides` is the number whose openness is estimated."""
    study, rings, (groups, start) = releases.study, ledger.rings, _starts(moves, releases, pilot)
    places = outside_places(study, reporting.shell, reporting.shells)
    ground, areas = groups.ground(places, sides, classes), len(study.searched.areas)
    runs = ledger.runs_of(slot, groups.interval)
    origins = ledger.add_origins(runs, ground, places)
    ends = ledger.add_places(origins, ground, places)
    steps, origin = moves.steps(study), origins[start]
    reported = ~moves.inside & ~moves.of(TRACK)
    near = (np.hypot(*steps.T) < resolution) & ~reported
    distance = np.maximum(np.hypot(*steps.T), resolution)

    profile = rings.node_densities(distance, (steps[:, 0] > 0) & rings.directed)
    profile /= profile.sum(axis=1, keepdims=True)
    profile[near] = groups.by_area[0][start[near]].sum(axis=1) @ rings.node_masses(resolution).T
    side = np.minimum(study.space.side_of(moves.end), sides) if sides else 1
    in_plots, all_flights = (
        moves.inside | near,
        ground.by_place[:, areas:].sum(axis=1) @ ledger.flight,
    )
    far = ~in_plots * (profile @ ledger.flight) / np.maximum(all_flights[start], 1e-30)
    own = ledger.add_destinations(origin, profile, np.where(in_plots, IN_PLOTS, side), near, far)
    ledger.distances.append(Tally(own, np.ones(len(moves))))
    habitat = weight_found(study, moves.end, groups.sites.map[start]) / groups.reach[start]
    ledger.log_constant += float(np.log(habitat[~near]).sum())

    if (carcass := moves.inside & ~moves.of(TRACK)).any():
        inside, home = ground.by_place[:, :areas].sum(axis=1), ground.home[:, :areas].sum(axis=1)
        found = ledger.add_destinations(origins, inside, IN_PLOTS, home)
        ledger.found.append(Tally(found[start[carcass]], np.ones(carcass.sum())))

    source = np.where(reported, _among(reporting.sources)[moves.source], _NO_SOURCE)
    rows = np.flatnonzero(reported)
    example, case = distinct([start[rows], source[rows], moves.missed[rows]], len(rows))
    reports, first = np.zeros((len(example), reporting.shells)), rows[example]
    np.add.at(reports, (case, reporting.shell(moves.end[rows])), 1)
    cases = ReportedPlaces(
        ends[start[first], areas:], source[first], moves.missed[first] * 1.0, reports
    )
    return FarPlaces(ledger, moves, distance, near, ends[start], source, cases)


def _among(sources: Sequence[str]) -> IntArray:
    return np.array([sources.index(name) if name in sources else _NO_SOURCE for name in SOURCES])
