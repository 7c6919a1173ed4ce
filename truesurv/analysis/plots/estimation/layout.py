"""Laying out what Stan estimates of movement, as a way of moving asks for each kernel's part."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from truesurv.analysis.plots.elsewhere.moves import far_moves
from truesurv.analysis.plots.elsewhere.reporting import reach_prior, reporting_of
from truesurv.analysis.plots.grounds.surroundings import Unknowns
from truesurv.analysis.plots.kernels.long_moves import long_moves
from truesurv.analysis.plots.kernels.plan import MAIN, KernelPlan
from truesurv.analysis.plots.kernels.priors import values_of_given
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.release_sites import ReleaseSites, sites_of_role
from truesurv.models.indexing import distinct
from truesurv.models.movement.kernels import GIVEN, KERNEL_VALUES, SCALE, SumOfMoves
from truesurv.models.movement.layout import (
    Movement,
    Reach,
    ReportedPlaces,
    SiteChoices,
    Tally,
    ValuePrior,
    joined,
)
from truesurv.models.movement.settlement import Settlement
from truesurv.models.multistate.dispersal import NO_GROUP, EstimatedMotion
from truesurv.spatial.kernels.homes import DRIFT, EXCURSION, TO_NEXT_HOME, Span

from .attraction import SiteClasses
from .distances import add_distances
from .far_places import FarPlaces, add_far_moves, flight, in_or_out
from .groups import ReleaseGroups, release_groups
from .learning import Learner
from .ledger import Ledger
from .origins import Places, SiteGroups, band_ground

_YEARLY_SD = 1.0  # of log scale among the occasions' kernels, which share their other values
NO_ORIGIN = -1


class Estimation:
    """For one habitat hypothesis. `plan` has the pilot in place of each kernel to be estimated.

    `group` numbers each fragment's group of releases, and `origin` where its first move starts.
    """

    def __init__(
        self,
        learner: Learner,
        asked: KernelPlan,
        unknowns: Unknowns,
        by_habitat: bool,
        reports: Sequence[str],
    ) -> None:
        self.learner, self.asked, self.unknowns = learner, asked, unknowns
        self.study, self.by_habitat = learner.study, by_habitat
        self.pilots = learner.pilots(asked, by_habitat)
        self.plan = asked.with_estimates({slot: one.kernel for slot, one in self.pilots.items()})
        self.reporting = reporting_of(self.study, reports) if learner.elsewhere else None
        self.far_places: list[FarPlaces] = []
        self.classes = SiteClasses(self.study) if unknowns.attraction else None
        self.origin = np.full(len(self.study.by_main), NO_ORIGIN)
        self.groups, self.group = self._release_groups(), np.full(len(self.origin), NO_GROUP)
        for own in self.groups.values():
            self.group[own.fragment] = own.group + self.group.max() + 1
        main = bool((self.study.by_main & self.study.histories.fragments.released).any())
        self.sites = sites_of_role(self.study, main, by_habitat)
        given = {i: kernel for i, kernel in enumerate(self.plan.kernels) if i not in self.pilots}
        rings = self.sites.rings
        self.ledger = Ledger(rings, rings.node_weights(flight(self.study)), given)

    def _release_groups(self) -> dict[str, ReleaseGroups]:
        """For each role that has an estimated kernel, and releases."""
        study, found = self.study, dict[str, ReleaseGroups]()
        for slot, pilot in self.pilots.items():
            main = (role := self.plan.slots[slot].role) == MAIN
            released = study.histories.fragments.released & (study.by_main == main)
            if role not in found and released.any():
                # Where there are young, adults move too little to tell the sides apart.
                by_side = len(self.unknowns.sides) > 1 and not found
                sites = sites_of_role(study, main, self.by_habitat)
                found[role] = release_groups(sites, pilot.kernel, by_side)
        return found

    def first_move(self, slot: int, places: Places) -> EstimatedMotion | None:
        """Where an estimated kernel takes its releases, if it has any. Their moves are noted."""
        study, plan, count = self.study, self.plan, self.study.histories.fragments.count
        share, by_group = plan.share(study, slot), plan.by_group(study, slot)
        if not (wanted := plan.may_move(study, slot)).any():
            return None
        sites = sites_of_role(study, plan.slots[slot].role == MAIN, self.by_habitat)
        own = np.zeros(len(share), int)
        own[wanted] = np.unique(self.group[wanted], return_inverse=True)[1]
        groups = SiteGroups.of(
            sites, own[wanted], sites.site[wanted], count[wanted], plan.kernels[slot]
        )
        ledger, ground = self.ledger, groups.ground(places, len(self.unknowns.sides), self.classes)
        releases = np.bincount(own, share * count).astype(float)
        origins = ledger.add_origins(
            ledger.runs_of(slot, groups.interval), ground, places, releases
        )
        self.origin[share > 0] = origins[own[share > 0]]
        usable, resolution, _ = self.learner.usable(self.asked.learnt_from(slot), plan.roams)
        if (usable & wanted).any():
            add_distances(ledger, groups, origins, own, usable & wanted, resolution)
        if plan.kernels[slot].fidelity:
            self._add_long_moves(slot, sites, wanted, resolution)
            runs = ledger.runs_of(slot, groups.interval, self._sum(slot, TO_NEXT_HOME))
            origins = ledger.add_origins(runs, ground, places)
        ends = ledger.add_places(origins, ground, places)
        return EstimatedMotion(own, share, ends, by_group=by_group)

    def _sum(self, slot: int, span: Span) -> SumOfMoves:
        pilot = self.plan.kernels[slot]
        log_stay = float(np.log(np.clip(pilot.stay, 1e-300, 1 - 1e-9)))
        return SumOfMoves(*span, span.with_the_flow, log_stay, *self.study.space.exponents(pilot))

    def _add_long_moves(
        self, slot: int, sites: ReleaseSites, wanted: BoolArray, resolution: float
    ) -> None:
        """They only have to show how distance grows, so the releases of an area are one group."""
        study, ledger, pilot = self.study, self.ledger, self.plan.kernels[slot]
        site, own, places = sites.site[wanted], np.zeros(len(wanted), int), in_or_out(study)
        keys = [sites.map[site], sites.interval[site], study.searched.holding[wanted]]
        own[wanted] = distinct(keys, len(site))[1]
        count = study.histories.fragments.count[wanted]
        groups = SiteGroups.of(sites, own[wanted], site, count, pilot)
        ground = groups.ground(places, len(self.unknowns.sides), self.classes)
        for moves in long_moves(study, wanted & self.asked.learnt_from(slot), pilot):
            runs = ledger.runs_of(slot, groups.interval, self._sum(slot, moves.span))
            origins = ledger.add_origins(runs, ground, places, back_by_chance=moves.back_by_chance)
            add_distances(ledger, groups, origins, own, moves.pairs, resolution)

    def later_moves(
        self, slot: int, places: Places, points: FloatArray, map: int, length: float
    ) -> tuple[IntArray, IntArray | None]:
        """The destinations [place, next place] of unseen animals, whom the points stand for.

        If they have homes, those are the homes' and the second are of their excursions.
        """
        ledger, pilot, sides = self.ledger, self.plan.kernels[slot], len(self.unknowns.sides)
        ground = band_ground(
            self.study, points, places, sides, ledger.rings, map, pilot.over(length), self.classes
        )

        def over(span: SumOfMoves | None) -> IntArray:
            runs = ledger.runs_of(slot, np.full(len(places.area), length), span)
            return ledger.add_places(ledger.add_origins(runs, ground, places), ground, places)

        if not pilot.fidelity:
            return over(None), None
        return over(self._sum(slot, DRIFT)), over(self._sum(slot, EXCURSION))

    def movement(self, reach: Reach | None = None) -> Movement:
        """All that was laid out, with the moves that were seen elsewhere."""
        reported, ledger = self._add_far_moves(), self.ledger
        kernels, pilot = self._kernel_prior()
        sds = np.concatenate([[], *(own.prior_sds for own in self.groups.values())])
        parts = [
            kernels,
            self.unknowns.openness_prior(),
            self.unknowns.unfindable_prior(),
            ValuePrior(0 * sds, np.diag(sds)[:, sds > 0]),
            *([self.classes.prior()] if self.classes else []),
            reach_prior(reach),
        ]
        if self.classes:
            between = np.zeros(sum(one.size for one in parts[1:-2]))
            pilot = np.concatenate([pilot, between, self.classes.pilot()])
        prior = ValuePrior(
            np.concatenate([one.mean for one in parts]), block_diag(*(one.root for one in parts))
        )
        slots = [self.asked.slots[slot] for slot in ledger.slots]
        movement = Movement(
            families=[getattr(slot.kernel, "family", GIVEN) for slot in slots],
            of_young=np.array([slot.role == MAIN for slot in slots], bool),
            prior=prior,
            pilot=np.pad(pilot, (0, prior.size - len(pilot))),
            log_distance=ledger.rings.nodes.log_distance,
            runs=list(ledger.runs.values()),
            origins=ledger.origins,
            destinations=ledger.destinations,
            distances=Tally.of(ledger.distances),
            found=Tally.of(ledger.found),
            log_constant=ledger.log_constant,
            local_term=block_diag(np.zeros((0, 0)), *(own.terms for own in self.groups.values())),
            reach=reach,
            reported=reported,
            recruits=self.unknowns.recruits,
            choices=self._choices(),
        )
        return replace(movement, log_constant=ledger.log_constant - _of_long_moves(movement))

    def _choices(self) -> SiteChoices | None:
        if not self.classes:
            return None
        choices = self.classes.choices(self.learner, self.asked, self.plan, self.by_habitat)
        return replace(choices, origin_share=np.vstack(self.ledger.class_shares))

    def _add_far_moves(self) -> ReportedPlaces | None:
        if not self.reporting:
            return None
        study, plan, every = self.study, self.plan, far_moves(self.study, self.plan.roams)
        for slot, own in enumerate(self.asked.slots):
            chosen = plan.share(study, slot) == 1 if own.learnt_from is None else own.learnt_from
            resolution = self.learner.usable(chosen, plan.roams)[1]
            chosen = chosen & plan.by_group(study, slot).any(axis=1)
            if len(moves := every.take(chosen[every.fragment])):
                sites = sites_of_role(study, own.role == MAIN, self.by_habitat)
                self.far_places.append(
                    add_far_moves(
                        self.ledger,
                        slot,
                        plan.kernels[slot],
                        moves,
                        sites,
                        self.reporting,
                        len(self.unknowns.sides),
                        resolution,
                        self.classes,
                    )
                )
        cases = [one.reported for one in self.far_places if len(one.reported.end)]
        return joined(cases) if cases else None

    def _kernel_prior(self) -> tuple[ValuePrior, FloatArray]:
        """The prior on all the kernels' values, and the pilots' coordinates."""
        slots, rows = self.ledger.slots, KERNEL_VALUES * len(self.ledger.slots)
        mean, columns = np.zeros(rows), [np.zeros((rows, 0))]
        pilot: list[FloatArray] = []
        yearly = [i for i in slots if self.asked.slots[i].yearly]
        for sharing in [*([i] for i in slots if i not in yearly), *([yearly] if yearly else [])]:
            own = [self.pilots[i] for i in sharing if i in self.pilots]
            prior = values_of_given(self.plan.kernels[sharing[0]])
            if own:  # of the yearly ones, the prior that lets some animals stay if any does
                widest = max(own, key=lambda one: (one.prior.size, one.prior.mean.sum()))
                prior = widest.prior
                pilot.append(widest.coordinates)
            members = np.isin(slots, sharing)[:, None] * 1.0
            mean += np.kron(members[:, 0], prior.mean)
            columns.append(np.kron(members, prior.root))
        scales = [KERNEL_VALUES * slots.index(i) + SCALE for i in yearly]
        columns.append(_YEARLY_SD * np.eye(rows)[:, scales])
        return ValuePrior(mean, np.hstack(columns)), np.concatenate([*pilot, np.zeros(len(scales))])


def _of_long_moves(movement: Movement) -> float:
    """Their log likelihood at the pilot. Their ends are those of shorter moves, so they are taken
    out of the evidence for a habitat hypothesis, which would otherwise count those twice."""
    is_sum = np.array([bool(run.span) for run in movement.runs], bool)
    is_long = is_sum[movement.origins.run[movement.destinations.origin]]
    if not is_long.any():
        return 0.0
    at_pilot, total = Settlement(movement, movement.pilot[None]), 0.0
    for tally, sign in ((movement.distances, 1), (movement.found, -1)):
        own = is_long[tally.index]
        total += sign * tally.count[own] @ np.log(at_pilot.chances(tally.index[own])[0])
    return total
