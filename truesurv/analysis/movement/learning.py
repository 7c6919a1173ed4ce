"""Learning kernels from the observed moves."""

from dataclasses import dataclass, replace

import numpy as np

from truesurv.analysis.elsewhere.moves import far_moves, tracked
from truesurv.analysis.elsewhere.weighing import (
    Belief,
    FarEvidence,
    RoughLikelihood,
    weighed_by_places,
)
from truesurv.analysis.kernels.displacements import (
    FEWEST_MOVES,
    Precision,
    distances,
    observed_moves,
    single_moves,
)
from truesurv.analysis.kernels.likelihood import Displacements
from truesurv.analysis.kernels.plan import ADULT, MAIN, STAYS, KernelPlan, KernelSlot
from truesurv.analysis.kernels.pooling import Outside, pooled
from truesurv.analysis.kernels.posterior import KernelPosterior
from truesurv.analysis.kernels.release_sites import ReleaseSites, sites_of_role
from truesurv.analysis.kernels.sampling import KernelPrior, kernel_posterior
from truesurv.arrays import BoolArray, FloatArray
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, count, listing, note
from truesurv.models.formulas.structure import RECOVERY, Priors
from truesurv.readers.kernels import Families
from truesurv.spatial.kernels.kernel import Kernel

FEWEST_TO_AVERAGE = 10


@dataclass(frozen=True, eq=False)
class Learner:
    study: Study
    precision: Precision
    priors: Priors
    outside: Outside | None = None  # with this, the returns weigh the kernels too
    elsewhere: bool = False  # whether the study's far moves count, if it has any

    def usable(self, chosen: BoolArray, roams: bool) -> tuple[BoolArray, float, int]:
        """The chosen fragments that show a move, the resolution, and how many moves exceed it."""
        usable = chosen & single_moves(self.study, roams)
        seen, counts = np.zeros(0), np.zeros(0)
        if self.elsewhere:
            usable &= ~tracked(self.study)
            far = far_moves(self.study, roams)
            # A carcass may lie a little way from home, so it does not show that an animal moved.
            far = far.take(chosen[far.fragment] & ~far.of(RECOVERY))
            seen, counts = np.hypot(*far.steps(self.study).T), np.ones(len(far))
        within = distances(self.study, usable)
        counts = np.append(self.study.histories.fragments.count[usable], counts)
        seen = np.append(within, seen)
        given = self.precision.resolution is not None
        shortest = self.precision.shortest(within if len(within) >= FEWEST_MOVES else seen)
        resolution = self.study.space.resolution(shortest, given)
        return usable, resolution, int(counts[seen >= resolution].sum())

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
        return self.learn_all(plan, by_habitat)[0]

    def learn_all(
        self, plan: KernelPlan, by_habitat: bool
    ) -> tuple[dict[int, KernelPosterior], Belief | None]:
        """The same, and what the far moves say of how records from elsewhere are reported."""
        study, found, far = self.study, {}, self.far_likelihoods(plan, by_habitat)
        for number, slot in enumerate(plan.slots):
            if isinstance(slot.kernel, Kernel):
                continue
            assert slot.learnt_from is not None
            usable, resolution, _ = self.usable(slot.learnt_from, plan.roams)
            released: FloatArray = plan.share(study, number) * study.histories.fragments.count
            further = far.get(number)
            asked = repr(slot.kernel), slot.role, by_habitat, resolution, self.priors.residence
            told = further and (further.exact, further.may_close)
            if (key := (*asked, usable.tobytes(), released.tobytes(), told)) not in study.memo:
                sites = sites_of_role(study, slot.role == MAIN, by_habitat)
                moves = observed_moves(sites, usable, resolution)
                study.memo[key] = self._posterior(slot.kernel, moves, sites, released, further)
            found[number] = study.memo[key]
        if self.outside:
            found = pooled(found, self.outside, study, plan, by_habitat)
        if not self.elsewhere:
            return found, None
        known = {
            i: one.kernel for i, one in enumerate(plan.slots) if isinstance(one.kernel, Kernel)
        }
        return weighed_by_places(self._far_evidence(plan.roams), found, far, known)

    def _far_evidence(self, roams: bool) -> FarEvidence:
        return self.study.memo.setdefault(("far", roams), FarEvidence(self.study, roams))

    def far_likelihoods(self, plan: KernelPlan, by_habitat: bool) -> dict[int, RoughLikelihood]:
        """For each slot that has far moves."""
        found = {}
        for number, slot in enumerate(plan.slots if self.elsewhere else ()):
            chosen, evidence = slot.learnt_from, self._far_evidence(plan.roams)
            if chosen is None:
                chosen = plan.share(self.study, number) == 1
            resolution = self.usable(chosen, plan.roams)[1]
            if exact := evidence.likelihood(chosen, slot.role == MAIN, by_habitat, resolution):
                may_close = bool(self.outside and len(self.outside.grounds) > 1)
                found[number] = RoughLikelihood(exact, evidence.log_prior, may_close)
        return found

    def _posterior(
        self,
        families: Families,
        moves: Displacements,
        sites: ReleaseSites,
        released: FloatArray,
        further: RoughLikelihood | None,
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
            further,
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
