"""What the checks of movement share: the observed moves, and refits with other kernels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truesurv.analysis.kernels.plan import MAIN, KernelPlan, KernelSlot
from truesurv.analysis.movement.learning import Learner, typical_plan
from truesurv.analysis.movement.refits import Refits
from truesurv.analysis.movement.residuals import Expectation, expectation
from truesurv.analysis.movement.setting import Layout
from truesurv.readers.kernels import Families


@dataclass(frozen=True, eq=False)
class Inquiry:
    """The checks' inputs, from the fit under the habitat hypothesis that has more weight."""

    refits: Refits
    learner: Learner
    asked: KernelPlan  # with families in place of the kernels that were estimated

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

    def learnt(self, plan: KernelPlan, learner: Learner | None = None) -> Layout:
        posteriors = (learner or self.learner).learn(plan, self.refits.part.by_habitat)
        return self.refits.lay_out(typical_plan(plan, posteriors))

    def afresh(self, role: str, families: Families) -> KernelPlan:
        """The fitted plan, with one role's kernels to be learnt from these families."""
        slots, table, given = list(self.plan.slots), self.plan.table.copy(), []
        for i, slot in enumerate(self.asked.slots):
            if slot.role == role and slot.learnt_from is None:
                given.append(i)
            elif slot.role == role:
                slots[i] = replace(slot, kernel=families)
        groups, of_role = self.plan.groups, self.learner.study.by_main == (role == MAIN)
        masks = [of_role & (groups.learnt == group) for group in range(len(groups.names))]
        if not all(self.learner.can_learn(mask, families, self.plan.roams) for mask in masks):
            masks = [of_role] * len(masks)
        for group, mask in enumerate(masks if given else ()):
            table[:, group][np.isin(table[:, group], given)] = len(slots)
            slots.append(KernelSlot(role, groups.names[group], families, mask))
        return replace(self.plan, slots=slots, table=table)
