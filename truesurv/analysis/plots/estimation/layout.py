"""Laying out what Stan estimates of movement, as a way of moving asks for each kernel's part."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from truesurv.analysis.plots.elsewhere.moves import far_moves
from truesurv.analysis.plots.elsewhere.reporting import reach_prior, reporting_of
from truesurv.analysis.plots.grounds.surroundings import Unknowns
from truesurv.analysis.plots.kernels.plan import MAIN, KernelPlan
from truesurv.analysis.plots.kernels.priors import values_of_given
from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.release_sites import sites_of_role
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
from truesurv.models.multistate.dispersal import NO_GROUP, EstimatedMotion
from truesurv.spatial.kernels.homes import DRIFT, EXCURSION, TO_NEXT_HOME

from .attraction import SiteClasses
from .distances import add_distances
from .far_places import FarPlaces, add_far_moves, flight
from .groups import ReleaseGroups, release_groups
from .homes import add_long_moves, of_long_moves, sum_of_moves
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
                found[role] = release_groups(sites, pilot.kernel, by_side, self.unknowns.edge_slope)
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
        ledger, pilot, sides = self.ledger, plan.kernels[slot], len(self.unknowns.sides)
        groups = SiteGroups.of(sites, own[wanted], sites.site[wanted], count[wanted], pilot)
        ground = groups.ground(places, sides, self.classes)
        releases = np.bincount(own, share * count).astype(float)
        origins = ledger.add_origins(
            ledger.runs_of(slot, groups.interval), ground, places, releases
        )
        self.origin[share > 0] = origins[own[share > 0]]
        usable, resolution, _ = self.learner.usable(self.asked.learnt_from(slot), plan.roams)
        if (usable & wanted).any():
            add_distances(ledger, groups, origins, own, usable & wanted, resolution)
        if pilot.fidelity:
            shown = wanted & self.asked.learnt_from(slot)
            add_long_moves(ledger, slot, pilot, sites, shown, sides, resolution, self.classes)
            span = sum_of_moves(study.space, pilot, TO_NEXT_HOME)
            origins = ledger.add_origins(
                ledger.runs_of(slot, groups.interval, span), ground, places
            )
        ends = ledger.add_places(origins, ground, places)
        return EstimatedMotion(own, share, ends, by_group=by_group)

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
        drift, excursion = (sum_of_moves(self.study.space, pilot, s) for s in (DRIFT, EXCURSION))
        return over(drift), over(excursion)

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
        return replace(movement, log_constant=ledger.log_constant - of_long_moves(movement))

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
