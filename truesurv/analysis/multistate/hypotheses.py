"""One answer: the fits under each habitat hypothesis, pooled by their evidence."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import softmax

from truesurv.analysis.fitting import Fitting
from truesurv.analysis.kernels.learning import Learner
from truesurv.analysis.kernels.plan import MAIN, ROLES, KernelPlan
from truesurv.analysis.kernels.residuals import expectation
from truesurv.analysis.movement.refits import Refits
from truesurv.analysis.movement.setting import Movement, MovementFit, fit_movement
from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.messages import progress
from truesurv.models.multistate.fits import SurvivalClass

HYPOTHESES = ("habitat_independent", "habitat_dependent")


@dataclass(frozen=True, eq=False)
class Analysis:
    """`plan` is as it was asked for, with families in place of the kernels that were estimated."""

    movement: Movement
    plan: KernelPlan
    learner: Learner
    fitting: Fitting
    parts: dict[str, MovementFit]

    @property
    def study(self) -> Study:
        return self.learner.study

    @cached_property
    def log_evidence(self) -> FloatArray:
        """Each hypothesis's, from the observed moves."""
        if len(self.parts) == 1:
            return np.zeros(1)
        return np.array([self._log_evidence(part) for part in self.parts.values()])

    def _log_evidence(self, part: MovementFit) -> float:
        total = sum(draws.posterior.log_evidence for draws in part.estimated.values())
        table = np.where(np.isin(part.plan.table, list(part.estimated)), -1, part.plan.table)
        given = KernelPlan(part.plan.slots, table, part.plan.groups, part.plan.aged)
        for role in (role for role, slots in zip(ROLES, table, strict=True) if (slots >= 0).any()):
            total += expectation(
                self.learner, given, role, part.by_habitat, roams=part.plan.roams
            ).log_likelihood()
        return total

    @cached_property
    def weights(self) -> dict[str, float]:
        return dict(zip(self.parts, softmax(self.log_evidence).tolist(), strict=True))

    @cached_property
    def refits(self) -> dict[str, Refits]:
        method = self.movement.name
        return {
            name: Refits(self.study, self.fitting, method, part)
            for name, part in self.parts.items()
        }

    @property
    def favoured(self) -> str:
        """The hypothesis with more weight."""
        return max(self.weights, key=self.weights.__getitem__)

    @property
    def leading(self) -> Refits:
        return self.refits[self.favoured]

    @cached_property
    def classes(self) -> list[SurvivalClass]:
        """Each class's survival, with draws from the hypotheses in proportion to their weights."""
        pooled, each = [], [refits.classes for refits in self.refits.values()]
        for alike in zip(*each, strict=True):
            size = max(len(one.draws) for one in alike)
            draws = [
                one.draws[
                    np.linspace(0, len(one.draws) - 1, round(weight * size)).round().astype(int)
                ]
                for one, weight in zip(alike, self.weights.values(), strict=True)
            ]
            pooled.append(
                SurvivalClass(alike[0].keys, alike[0].members, np.concatenate(draws), alike[0].row)
            )
        return pooled

    def families(self) -> pd.DataFrame:
        """Each kernel's candidates, and their shares of the answer."""
        rows = []
        for model, part in self.parts.items():
            for number, slot in enumerate(part.plan.slots):
                own = getattr(part.plan.kernels[number].distance, "family", "given")
                shares = (
                    part.estimated[number].family_weights()
                    if number in part.estimated
                    else {own: 1.0}
                )
                releases = (
                    part.plan.share(self.study, number) @ self.study.histories.fragments.count
                )
                rows += [
                    (slot.role, slot.label, model, family, share * self.weights[model], releases)
                    for family, share in shares.items()
                ]
        return pd.DataFrame(
            rows, columns=["kernel", "group", "habitat", "family", "weight", "releases"]
        )

    def candidates(self) -> pd.DataFrame:
        """The same for --kernel alone, pooled over its groups, so that the weights add up to 1."""
        table = self.families()
        main = table[(table["kernel"] == MAIN) & (table["releases"] > 0)]
        table = main if len(main) else table
        share = table["weight"] * table["releases"]
        pooled = (
            (share / share.sum()).groupby([table["habitat"], table["family"]], sort=False).sum()
        )
        return pooled.rename("weight").reset_index()


def fit_hypotheses(
    movement: Movement, plan: KernelPlan, learner: Learner, fitting: Fitting
) -> Analysis:
    """True survival if dispersal ignores habitat and, given a map, if it follows it."""
    parts: dict[str, MovementFit] = {}
    for name in HYPOTHESES[: 1 + bool(learner.study.terrain.habitat)]:
        progress(0.2 + 0.2 * len(parts), f"Fitting true survival ({name})")
        parts[name] = fit_movement(movement, plan, learner, fitting, by_habitat=bool(parts))
    return Analysis(movement, plan, learner, fitting, parts)
