"""What the checks of movement share: the observed moves, and refits with other kernels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truesurv.analysis.plots.estimation.learning import Learner
from truesurv.analysis.plots.kernels.plan import MAIN, KernelPlan, KernelSlot
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.plots.movement.refits import Refits
from truesurv.analysis.plots.movement.residuals import Expectation, expectation
from truesurv.analysis.plots.movement.setting import Layout
from truesurv.analysis.verdicts import Change
from truesurv.models.formulas.structure import Structure
from truesurv.spatial.kernels.kernel import UnknownKernel


@dataclass(frozen=True, eq=False)
class Inquiry:
    """The checks' inputs, from the fit under the habitat hypothesis that has more weight."""

    refits: Refits
    learner: Learner
    estimate: Callable[[KernelPlan, Learner, Structure], PlotsFit]  # a short fit of the whole model
    structure: Structure

    @property
    def asked(self) -> KernelPlan:
        """With a family in place of each kernel that was estimated."""
        return self.refits.part.asked

    @property
    def plan(self) -> KernelPlan:
        """As fitted, with typical kernels for those that were estimated."""
        return self.refits.part.plan

    @cached_property
    def expected(self) -> dict[str, Expectation]:
        """By role, for those that move."""
        roles = dict.fromkeys(slot.role for slot in self.plan.slots)
        by_habitat = self.refits.part.by_habitat
        return {role: expectation(self.learner, self.plan, role, by_habitat) for role in roles}

    def learnt(self, plan: KernelPlan) -> Layout:
        """With the pilot of each kernel that is not known."""
        return self.refits.lay_out(self.learner.learnt(plan, self.refits.part.by_habitat))

    def change_if_estimated(self, plan: KernelPlan, learner: Learner | None = None) -> Change:
        """From this fit to one that estimates the plan's kernels, and treats the land alike."""
        learner, structure = learner or self.learner, self.structure
        if learner.study.histories.recruitment_age > 1:
            structure = structure.with_late_recruits()
        now, other = self.refits.part.classes, self.estimate(plan, learner, structure).classes
        after = {one.name: one.estimate for one in other}
        return self.refits.moved_by(np.array([after[one.name] - one.estimate for one in now]))

    def afresh(self, role: str, family: UnknownKernel) -> KernelPlan:
        """The plan that was asked for, with one role's kernels to be estimated in this family."""
        slots, table, given = list(self.asked.slots), self.asked.table.copy(), []
        for i, slot in enumerate(self.asked.slots):
            if slot.role == role and slot.learnt_from is None:
                given.append(i)
            elif slot.role == role:
                slots[i] = replace(slot, kernel=family)
        groups, of_role = self.plan.groups, self.learner.study.by_main == (role == MAIN)
        masks = [of_role & (groups.learnt == group) for group in range(len(groups.names))]
        if not all(self.learner.can_learn(mask, family, self.plan.roams) for mask in masks):
            masks = [of_role] * len(masks)
        for group, mask in enumerate(masks if given else ()):
            table[:, group][np.isin(table[:, group], given)] = len(slots)
            slots.append(KernelSlot(role, groups.names[group], family, mask))
        return replace(self.plan, slots=slots, table=table)
