"""Which observed moves each kernel is estimated from, and a pilot estimate from those."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from truesurv.analysis.plots.elsewhere.moves import far_moves, tracked
from truesurv.analysis.plots.kernels.displacements import (
    FEWEST_MOVES,
    Precision,
    distances,
    observed_moves,
    single_moves,
)
from truesurv.analysis.plots.kernels.long_moves import long_moves
from truesurv.analysis.plots.kernels.pilot import Pilot, pilot_fidelity, pilot_kernel
from truesurv.analysis.plots.kernels.plan import ADULT, MAIN, STAYS, KernelPlan, KernelSlot
from truesurv.analysis.plots.kernels.priors import FLEXIBLE, kernel_prior, with_fidelity
from truesurv.arrays import BoolArray, FloatArray
from truesurv.fieldwork.release_sites import sites_of_role
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, count, listing, note
from truesurv.models.formulas.structure import RECOVERY
from truesurv.spatial.kernels.kernel import Kernel, UnknownKernel

FEWEST_FOR_ANY_SHAPE = 10  # moves, where no family is named


@dataclass(frozen=True, eq=False)
class Learner:
    study: Study
    precision: Precision
    elsewhere: bool = False  # whether the study's far moves count, if it has any
    homes: bool = True  # whether site fidelity is estimated with each kernel by which animals roam
    _pilots: dict[Any, Pilot] = field(default_factory=dict, init=False)

    def _seen(self, chosen: BoolArray, roams: bool) -> tuple[BoolArray, FloatArray, FloatArray]:
        """The chosen fragments whose recapture shows a move; and every move's length and count."""
        usable = chosen & single_moves(self.study, roams)
        seen = np.zeros(0)
        if self.elsewhere:
            usable &= ~tracked(self.study)
            far = far_moves(self.study, roams)
            # A carcass may lie a little way from home, so it does not show that an animal moved.
            far = far.take(chosen[far.fragment] & ~far.of(RECOVERY))
            seen = np.hypot(*far.steps(self.study).T)
        counts = np.append(self.study.histories.fragments.count[usable], np.ones(len(seen)))
        return usable, np.append(distances(self.study, usable), seen), counts

    def usable(self, chosen: BoolArray, roams: bool) -> tuple[BoolArray, float, int]:
        """The chosen fragments that show a move, the resolution, and how many moves exceed it."""
        usable, seen, counts = self._seen(chosen, roams)
        within, given = seen[: usable.sum()], self.precision.resolution is not None
        shortest = self.precision.shortest(within if len(within) >= FEWEST_MOVES else seen)
        resolution = self.study.space.resolution(shortest, given)
        return usable, resolution, int(counts[seen >= resolution].sum())

    def can_learn(self, chosen: BoolArray, family: UnknownKernel, roams: bool) -> bool:
        needed = FEWEST_FOR_ANY_SHAPE if family == FLEXIBLE else FEWEST_MOVES
        return bool(family.published) or self.usable(chosen, roams)[2] >= needed

    def require_moves(self, plan: KernelPlan) -> None:
        for slot in plan.slots:
            if isinstance(slot.kernel, Kernel):
                continue
            assert slot.learnt_from is not None
            if not self.can_learn(slot.learnt_from, slot.kernel, plan.roams):
                flag = "--" + slot.role.replace(" ", "-")
                raise InputError(
                    f"The {slot.name} cannot be estimated from "
                    f"{count(self.usable(slot.learnt_from, plan.roams)[2], 'measured move')}"
                    + " between successive occasions"
                    * plan.roams
                    + f". Give a published kernel, such as {flag} lognormal:mu=5,sigma=1.5, with "
                    "standard errors if it has them (mu=5+-0.3)"
                    + ", or leave out --kernel-by" * bool(slot.label)
                    + ". If animals did move, check that each capture has its own position."
                )

    def pilots(self, plan: KernelPlan, by_habitat: bool) -> dict[int, Pilot]:
        """For each slot that is not known."""
        return {slot: self._pilot(plan, slot, by_habitat) for slot in plan.estimated}

    def learnt(self, plan: KernelPlan, by_habitat: bool) -> KernelPlan:
        """The plan with its pilot in place of each kernel that is not known."""
        return plan.with_estimates({i: p.kernel for i, p in self.pilots(plan, by_habitat).items()})

    def _pilot(self, plan: KernelPlan, number: int, by_habitat: bool) -> Pilot:
        study, slot, chosen = self.study, plan.slots[number], plan.learnt_from(number)
        assert isinstance(slot.kernel, UnknownKernel)
        usable, resolution, _ = self.usable(chosen, plan.roams)
        if (key := (slot.kernel, slot.role, by_habitat, usable.tobytes())) not in self._pilots:
            sites = sites_of_role(study, slot.role == MAIN, by_habitat)
            seen, own = self._seen(chosen, plan.roams)[1], sites.site >= 0
            releases = np.bincount(sites.site[own], study.histories.fragments.count[own])
            pilot = pilot_kernel(
                slot.kernel.family,
                kernel_prior(slot.kernel, sites.rings, sites.extent / 2, seen[seen < resolution]),
                observed_moves(sites, usable, resolution),
                sites.whole,
                releases / releases.sum(),
            )
            if self.homes and (slot.role == ADULT or not study.aged):
                kernel, score = self.fidelity(pilot.kernel, chosen, slot.role, by_habitat)
                prior, coordinates = with_fidelity(pilot.prior), np.append(pilot.coordinates, score)
                pilot = replace(pilot, prior=prior, coordinates=coordinates, kernel=kernel)
            self._pilots[key] = pilot
        return self._pilots[key]

    def fidelity(
        self, kernel: Kernel, chosen: BoolArray, role: str, by_habitat: bool
    ) -> tuple[Kernel, float]:
        """A kernel with the fidelity that the chosen fragments show, and that one's coordinate."""
        sites = sites_of_role(self.study, role == MAIN, by_habitat)
        moves = long_moves(self.study, chosen, kernel)
        return pilot_fidelity(sites, kernel, moves, self.usable(chosen, roams=True)[1])

    def with_adults(self, plan: KernelPlan) -> KernelPlan:
        """The plan with adults' kernel to be learnt too, if they are seen to move.

        Each group gets its own if all have enough moves.
        """
        adults, groups = ~self.study.by_main, plan.groups
        each = {name: adults & (groups.learnt == i) for i, name in enumerate(groups.names)}
        for masks in (each, {"": adults}):
            if all(self.can_learn(mask, FLEXIBLE, True) for mask in masks.values()):
                table = plan.table.copy()
                table[1] = len(plan.slots) + np.arange(len(masks))[:, None]
                slots = [KernelSlot(ADULT, name, FLEXIBLE, mask) for name, mask in masks.items()]
                return replace(plan, slots=[*plan.slots, *slots], table=table)
        return plan

    def by_occasion(self, plan: KernelPlan) -> KernelPlan:
        """The plan with the main kernel learnt for each occasion that has enough moves."""
        histories, table, slots = self.study.histories, plan.table.copy(), list(plan.slots)
        whole = slots[number := table[0].max()]
        if isinstance(whole.kernel, Kernel):
            raise InputError(
                "--kernel-by occasion estimates a kernel for each occasion. To give them, repeat "
                "--kernel as 2006=SPEC and leave out --kernel-by."
            )
        slots[number] = replace(whole, yearly=True)
        for time, occasion in enumerate(histories.occasions[:-1]):
            moves = self.study.by_main & (histories.fragments.time == time)
            if self.can_learn(moves, whole.kernel, plan.roams):
                table[0, :, time] = len(slots)
                slots.append(KernelSlot(MAIN, str(occasion), whole.kernel, moves, yearly=True))
        if len(rest := histories.occasions[:-1][table[0, 0, :-1] == number]):
            note(f"Occasions {listing(rest)} show too few moves, and share one kernel.")
            return replace(plan, slots=slots, table=table)
        table[0, :, -1] = table[0, :, -2]
        table -= (table > number) & (table != STAYS)
        return replace(plan, slots=slots[:number] + slots[number + 1 :], table=table)
