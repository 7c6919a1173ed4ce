"""Where the far moves ended, given that each was reported.

A move from x ends at y with the density

    m(y) = (1 − φ) · g(y − x) · h(y) · open(y) / (its integral) + φ · flight(y),

for a kernel g, habitat h, a ground that is open or closed at y, and a share φ of long flights. A
track shows m(y) itself. A record from outside the plots shows m(y) · w(y) over its integral there,
where w is how readily it is reported. A carcass in the plots shows m(y) over r.

When an animal was reported, and whether in the plots or outside, is left to the survival model.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truesurv.analysis.kernels.displacements import MAP_ERROR
from truesurv.analysis.kernels.release_sites import ReleaseSites
from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import representatives

from .moves import REPORTED, TRACK, FarMoves
from .reporting import Reporting

_STARTS = 80  # sites that stand for those of the moves
_FLIGHT_EXTENTS, _FLIGHT_SIGMA = 5.0, 1.5  # the median of a long flight, and its lognormal spread
_TINY = 1e-300


def flight(sites: ReleaseSites) -> Kernel:
    return Kernel(Distance("lognormal", _FLIGHT_EXTENTS * sites.extent, _FLIGHT_SIGMA))


def shell_profiles(sites: ReleaseSites, reporting: Reporting) -> FloatArray:
    """[site, sector, shell, ring]: the habitat outside the plots. The last sector never closes."""
    space, sectors = sites.study.space, sites.rings.sectors + 1

    def label(points: FloatArray) -> IntArray:
        return space.sector_of(points) * reporting.shells + reporting.shell(points)

    found = sites.outside_by(label, sectors * reporting.shells)
    return found.reshape(len(found), sectors, reporting.shells, -1)


@dataclass(frozen=True, eq=False)
class KernelTerms:
    """What some kernels do on open ground. A *cell* is a start, and the sightings missed there."""

    density: FloatArray  # [kernel, move]
    r: FloatArray  # [kernel, cell]
    leaving: FloatArray  # [kernel, cell, sector]
    reported: FloatArray  # [kernel, hypothesis, cell, sector]


class FarLikelihood:
    """`releases` are the sites of the kernel's releases, whose rings these moves share.

    `sighting` is the rough chance of a sighting under each hypothesis, where the weight is 1.
    """

    def __init__(
        self,
        moves: FarMoves,
        releases: ReleaseSites,
        reporting: Reporting,
        sighting: FloatArray,
        resolution: float,
    ) -> None:
        study, self.moves, self.reporting = releases.study, moves, reporting
        points, point = representatives(moves.start, np.zeros(len(moves), int), _STARTS)
        like = releases.site[moves.fragment]
        maps, self._interval = releases.map[like], releases.interval[like]
        example, self._cell = distinct([maps, self._interval, point, moves.missed], len(moves))
        self._sites = replace(
            releases,
            points=points[point[example]],
            map=maps[example],
            interval=self._interval[example],
        )
        self.sectors = releases.rings.sectors
        steps, self.resolution = moves.steps(study), resolution
        self.distance = np.hypot(*steps.T)
        self._downstream = (steps[:, 0] > 0) & releases.rings.directed
        self._selected = ~moves.inside & ~moves.of(TRACK)  # by its being reported outside
        self.near = (self.distance < resolution) & ~self._selected
        self._habitat = np.ones(len(moves))
        for number in np.unique(maps):
            there = study.space.habitat_weight(moves.end[maps == number], number)
            self._habitat[maps == number] = np.where(there > 0, there, MAP_ERROR)
        self._sector = np.where(moves.inside, self.sectors, study.space.sector_of(moves.end))

        def first_report(weight: FloatArray, missed: IntArray) -> FloatArray:
            """[hypothesis, ...]: in proportion to the chance of a report after so many misses."""
            return weight * (1 - sighting.reshape(-1, *[1] * (weight.ndim - 1)) * weight) ** missed

        self._weight_there = first_report(reporting.weight_at(moves.end), moves.missed)
        weight = first_report(reporting.weight[:, None], moves.missed[example, None])
        shells = shell_profiles(self._sites, reporting)
        self._outside = shells.sum(axis=2)
        self._reported = np.einsum("hcb,csbr->hcsr", weight, shells)
        everywhere = np.ones((len(example), len(study.searched.areas)), bool)
        self._plots = self._sites.profiles(np.arange(len(example)), everywhere)

    def terms(self, kernel: Kernel) -> KernelTerms:
        rings, plots, stay = self._sites.rings, self._plots, np.reshape(kernel.stay, (-1, 1))
        mass = rings.masses(kernel)
        moving = np.broadcast_to((1 - stay) / plots.reach(mass), (len(mass), len(plots.home)))
        density = np.empty((len(mass), len(self.moves)))
        for length in rings.intervals:
            own = self._interval == length
            distance = np.maximum(self.distance[own], self.resolution)
            density[:, own] = np.exp(
                rings.log_density(kernel.over(length), distance, self._downstream[own])
            )
        density *= self._habitat * moving[:, self._cell]
        if self.near.any():
            short, cell = rings.masses(kernel, within=self.resolution), self._cell[self.near]
            around = plots.inside[cell] + self._outside[cell].sum(axis=1)
            density[:, self.near] = stay + moving[:, cell] * (short @ around.T)
        return KernelTerms(
            density,
            plots.residence(mass, stay[:, 0]),
            np.maximum(np.tensordot(mass, self._outside, (1, 2)), 0) * moving[..., None],
            np.maximum(np.tensordot(mass, self._reported, (1, 3)), 0) * moving[:, None, :, None],
        )

    @cached_property
    def _flight(self) -> tuple[FloatArray, FloatArray]:
        """A flight's density by move, and the share [hypothesis, cell] that is reported."""
        terms = self.terms(flight(self._sites))
        leaving = np.maximum(terms.leaving[0].sum(axis=1), _TINY)
        density = terms.density[0] / leaving[self._cell] * ~self.moves.inside * ~self.near
        return density, terms.reported[0].sum(axis=2) / leaving

    def on_ground(
        self, terms: KernelTerms, closure: FloatArray, kernel: IntArray, flights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The log likelihood of some members, each a kernel with a share of flights, on one ground.

        Returns that of the moves which need no reporting [member], and of the rest [member, source,
        hypothesis].
        """
        is_open, cell, flown = np.append(1 - closure, 1), self._cell, flights[:, None]
        kept = np.maximum(1 - terms.leaving @ (1 - is_open), terms.r)[kernel]
        settling = (1 - flown) / np.maximum(kept, _TINY)
        density = terms.density[kernel] * is_open[self._sector] * settling[:, cell]
        log_density = np.log(np.maximum(density + flown * self._flight[0], _TINY))
        carcass = self.moves.inside & ~self.moves.of(TRACK)
        r = (terms.r[kernel] * settling)[:, cell[carcass]]
        plain = log_density @ ~self._selected - np.log(np.maximum(r, _TINY)).sum(axis=1)
        reported = (terms.reported @ is_open)[kernel] * settling[:, None]
        log_reported = np.log(np.maximum(reported + flown[..., None] * self._flight[1], 1e-12))
        by_source = []
        for own in (self._selected & self.moves.of(source) for source in REPORTED):
            there = np.log(np.maximum(self._weight_there[:, own], _TINY)).sum(axis=1)
            cells = np.bincount(cell[own], minlength=reported.shape[2])
            by_source.append((log_density @ own)[:, None] + there - log_reported @ cells)
        return plain, np.stack(by_source, axis=1)

    def quantiles(
        self, kernel: Kernel, closure: FloatArray, flights: float, belief: FloatArray
    ) -> FloatArray:
        """Each move's distance among those that could have been reported; uniform if all is right.

        `belief` [source, hypothesis] weighs the ways of reporting. A short move is put in the
        middle of the short ones.
        """
        rings, cell, is_open = self._sites.rings, self._cell, np.append(1 - closure, 1)
        tracks, outside = self.moves.of(TRACK), ~self.moves.inside | self.moves.of(TRACK)
        chance = np.vstack([belief, belief[:1]])[self.moves.source]
        by_sector = np.einsum("mh,hmsr->msr", chance, self._reported[:, cell])
        by_sector = np.where(tracks[:, None, None], self._outside[cell], by_sector)
        by_sector *= outside[:, None, None]
        profile = (
            by_sector.swapaxes(1, 2) @ is_open + self._plots.inside[cell] * ~self._selected[:, None]
        )
        far, own, flying = flight(self._sites), self.terms(kernel), self.terms(flight(self._sites))
        kept = np.maximum(1 - own.leaving[0] @ (1 - is_open), own.r[0])[cell]

        def reach(one: Kernel) -> FloatArray:
            return np.broadcast_to(self._plots.reach(rings.masses(one))[0], len(own.r[0]))[cell]

        def within(move: int, metres: float) -> float:
            return float(
                settling[move] * (rings.masses(kernel, metres)[0] @ profile[move])
                + staying[move]
                + flown[move] * (rings.masses(far, metres)[0] @ by_sector[move].sum(axis=0))
            )

        settling = (1 - flights) * (1 - kernel.stay) / reach(kernel) / kept
        staying = (1 - flights) * kernel.stay / kept * ~self._selected
        flown = flights / reach(far) / np.maximum(flying.leaving[0].sum(axis=1), _TINY)[cell]
        found = []
        for move, (metres, near) in enumerate(zip(self.distance, self.near, strict=True)):
            ends = [self.resolution] if near else metres * np.array([0.97, 1.03])
            shorter = sum(within(move, end) for end in ends) / 2
            found.append(shorter / max(within(move, np.inf), _TINY))
        return np.clip(found, 0, 1)
