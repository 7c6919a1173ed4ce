"""Learning kernels from the observed moves."""

from dataclasses import dataclass, replace

import numpy as np

from truesurv.arrays import BoolArray, FloatArray
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, count, listing, note
from truesurv.models.formulas.structure import Priors
from truesurv.readers.kernels import Families
from truesurv.spatial.kernels.kernel import Kernel

from .displacements import FEWEST_MOVES, Precision, distances, observed_moves, single_moves
from .likelihood import Displacements
from .plan import ADULT, MAIN, STAYS, KernelPlan, KernelSlot
from .pooling import Outside, pooled
from .posterior import KernelPosterior
from .release_sites import ReleaseSites, sites_of_role
from .sampling import KernelPrior, kernel_posterior

FEWEST_TO_AVERAGE = 10


@dataclass(frozen=True, eq=False)
class Learner:
    study: Study
    precision: Precision
    priors: Priors
    outside: Outside | None = None  # with this, the returns weigh the kernels too

    def usable(self, chosen: BoolArray, roams: bool) -> tuple[BoolArray, float, int]:
        """The chosen fragments that show a move, the resolution, and how many moves exceed it."""
        usable = chosen & single_moves(self.study, roams)
        seen = distances(self.study, usable)
        given = self.precision.resolution is not None
        resolution = self.study.space.resolution(self.precision.shortest(seen), given)
        measured = self.study.histories.fragments.count[usable][seen >= resolution].sum()
        return usable, resolution, int(measured)

    def can_learn(self, chosen: BoolArray, families: Families, roams: bool) -> bool:
        needed = FEWEST_TO_AVERAGE if len(families) > 1 else FEWEST_MOVES
        return bool(families[0].published) or self.usable(chosen, roams)[2] >= needed

    def require_moves(self, plan: KernelPlan) -> None:
        for slot in plan.slots:
            if isinstance(slot.kernel, Kernel):
                continue
            assert slot.learnt_from is not None
            if not self.can_learn(slot.learnt_from, slot.kernel, plan.roams):
                flag = "--" + slot.role.replace(" ", "-")
                raise InputError(
                    f"The {slot.name} cannot be learnt from "
                    f"{count(self.usable(slot.learnt_from, plan.roams)[2], 'measured move')}"
                    + " between successive occasions"
                    * plan.roams
                    + f". Give a published kernel, such as {flag} lognormal:mu=5,sigma=1.5, with "
                    "standard errors if it has them (mu=5+-0.3)"
                    + ", or leave out --kernel-by" * bool(slot.label)
                    + ". If animals did move, check that each capture has its own position."
                )

    def learn(self, plan: KernelPlan, by_habitat: bool) -> dict[int, KernelPosterior]:
        """A posterior for each slot that is not known."""
        study, found = self.study, {}
        for number, slot in enumerate(plan.slots):
            if isinstance(slot.kernel, Kernel):
                continue
            assert slot.learnt_from is not None
            usable, resolution, _ = self.usable(slot.learnt_from, plan.roams)
            released: FloatArray = plan.share(study, number) * study.histories.fragments.count
            asked = repr(slot.kernel), slot.role, by_habitat, resolution, self.priors.residence
            if (key := (*asked, usable.tobytes(), released.tobytes())) not in study.memo:
                sites = sites_of_role(study, slot.role == MAIN, by_habitat)
                moves = observed_moves(sites, usable, resolution)
                study.memo[key] = self._posterior(slot.kernel, moves, sites, released)
            found[number] = study.memo[key]
        return pooled(found, self.outside, study, plan, by_habitat) if self.outside else found

    def _posterior(
        self, families: Families, moves: Displacements, sites: ReleaseSites, released: FloatArray
    ) -> KernelPosterior:
        """`released` is the number of animals in each fragment that the kernel moves."""
        fragment = np.flatnonzero(released if released.any() else sites.site >= 0)
        used, index = np.unique(sites.site[fragment], return_inverse=True)
        everywhere = np.ones((len(used), len(self.study.searched.areas)), bool)
        return kernel_posterior(
            moves,
            families,
            sites.profiles(used, everywhere),
            np.bincount(index, released[fragment] + 1e-12).astype(float),
            KernelPrior(sites.extent / 2, self.priors.residence),
        )

    def with_adults(self, plan: KernelPlan, families: Families) -> KernelPlan:
        """The plan with adults' kernel to be learnt too, if they are seen to move.

        Each group gets its own if all have enough moves.
        """
        adults, groups = ~self.study.by_main, plan.groups
        each = {name: adults & (groups.learnt == i) for i, name in enumerate(groups.names)}
        for masks in (each, {"": adults}):
            if all(self.can_learn(mask, families, True) for mask in masks.values()):
                table = plan.table.copy()
                table[1] = len(plan.slots) + np.arange(len(masks))[:, None]
                slots = [KernelSlot(ADULT, name, families, mask) for name, mask in masks.items()]
                return replace(plan, slots=[*plan.slots, *slots], table=table)
        return plan

    def by_occasion(self, plan: KernelPlan) -> KernelPlan:
        """The plan with the main kernel learnt for each occasion that has enough moves."""
        histories, table, slots = self.study.histories, plan.table.copy(), list(plan.slots)
        whole = slots[number := table[0].max()]
        if isinstance(whole.kernel, Kernel):
            raise InputError(
                "--kernel-by occasion learns a kernel for each occasion. To give them, repeat "
                "--kernel as 2006=SPEC and leave out --kernel-by."
            )
        for time, occasion in enumerate(histories.occasions[:-1]):
            moves = self.study.by_main & (histories.fragments.time == time)
            if self.can_learn(moves, whole.kernel, plan.roams):
                table[0, :, time] = len(slots)
                slots.append(KernelSlot(MAIN, str(occasion), whole.kernel, moves))
        if len(rest := histories.occasions[:-1][table[0, 0, :-1] == number]):
            note(f"Occasions {listing(rest)} show too few moves, and take the kernel of all years.")
            return replace(plan, slots=slots, table=table)
        table[0, :, -1] = table[0, :, -2]
        table -= (table > number) & (table != STAYS)
        return replace(plan, slots=slots[:number] + slots[number + 1 :], table=table)


def typical_plan(plan: KernelPlan, posteriors: dict[int, KernelPosterior]) -> KernelPlan:
    """The plan with each estimated kernel at the middle of what its moves allow."""
    return plan.with_kernels(
        [
            posteriors[i].typical(posteriors[i].weight) if i in posteriors else slot.kernel
            for i, slot in enumerate(plan.slots)
        ]
    )
