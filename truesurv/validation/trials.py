"""Analysing one synthetic data set as `run` would, and setting the answer beside the truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truesurv.analysis.assumptions import check_assumptions
from truesurv.analysis.assumptions.verdicts import FAILED
from truesurv.analysis.fitting import Fitting, structures
from truesurv.analysis.kernels.displacements import Precision
from truesurv.analysis.kernels.learning import Learner
from truesurv.analysis.movement.choice import Request, plan_movement, way_of_moving
from truesurv.analysis.multistate.appraisal import PRIOR_DECIDES, prior_influence
from truesurv.analysis.multistate.goodness import check_fit
from truesurv.analysis.multistate.hypotheses import Analysis, fit_hypotheses
from truesurv.fieldwork.study import Study, read_study
from truesurv.messages import InputError
from truesurv.models.formulas.structure import Priors
from truesurv.models.inference.engines import Sampling
from truesurv.models.multistate.fits import SurvivalClass
from truesurv.options.shared import Maps, Modelling, Moving, Reading
from truesurv.readers.kernels import read_choices

Row = dict[str, Any]


def brief_sampling(rng: np.random.Generator) -> Sampling:
    """Enough for one median and interval among many."""
    return Sampling(seed=int(rng.integers(2**31)), chains=2, warmup=300, draws=600)


@dataclass(frozen=True)
class Asked:
    """What a user would pass to `run` about movement."""

    kernel: Any = None
    adult_kernel: Any = None
    kernel_by: str | None = None
    position_error: float | None = None
    method: str = "default"


@dataclass(frozen=True, eq=False)
class Trial:
    study: Study
    fitting: Fitting
    truth: dict[str, float]  # mean survival, by the ages that are reported

    @classmethod
    def of(
        cls,
        plots: Any,
        captures: Any,
        truth: pd.DataFrame,
        sampling: Sampling,
        ages: Sequence[str],
        habitat: Any = None,
        group: str | None = None,
    ) -> "Trial":
        """The default model of `run`. With the one age '', ages are ignored and all are adults."""
        reading = Reading(group=group, age_column=None if ages[0] else "none")
        study = read_study(plots, captures, habitat, reading, Maps(far="keep"), Modelling())
        structure = structures(study.histories, Modelling(), grouped=bool(group), yearly=True)[0]
        means = truth[(truth["parameter"] == "S") & truth["occasion"].isna()].set_index("age")
        values = {age: float(means["value"][age or "adult"]) for age in ages}
        return cls(study, Fitting(structure, Priors(), sampling, retry=False), values)

    def analysis(self, asked: Asked) -> Analysis:
        main, adult = (
            read_choices(source, role, Moving(), bool(asked.kernel_by))
            for source, role in ((asked.kernel, "kernel"), (asked.adult_kernel, "adult kernel"))
        )
        learner = Learner(self.study, Precision(None, asked.position_error), self.fitting.priors)
        plan = plan_movement(Request(main, adult, asked.kernel_by, asked.method), learner)
        return fit_hypotheses(way_of_moving(plan, asked.method), plan, learner, self.fitting)

    def apparent(self) -> list[Row]:
        fit = self.fitting.apparent(self.study.histories)
        classes = [one for one in fit.survival_classes() if one.keys["age"] in self.truth]
        return [self._row("cjs", "none", one, fit.diagnostics["verdict"]) for one in classes]

    def estimate(self, method: str, kernel: str, asked: Asked, checked: bool = False) -> list[Row]:
        """A row for each class; none if `run` would refuse for want of moves.

        If `checked`, `failed` lists the assumptions that failed and any test of fit that rejects.
        """
        try:
            analysis = self.analysis(asked)
        except InputError:
            return []
        leading, failed = analysis.leading, None
        if checked:
            names = [v.assumption for v in check_assumptions(analysis) if v.verdict == FAILED]
            tests = check_fit(leading, explained=False)[0].query("group == '' and p < 0.01")
            failed = " ".join([*names, *["fit"] * bool(len(tests))]) or "none"
        return [
            self._row(method, kernel, pooled, leading.part.fit.diagnostics["verdict"])
            | {
                "prior_decides": bool(
                    prior_influence(self.study, leading.part, one) > PRIOR_DECIDES
                )
            }
            | {"failed": failed}
            for one, pooled in zip(leading.classes, analysis.classes, strict=True)
            if one.keys["age"] in self.truth
        ]

    def _row(self, method: str, kernel: str, one: SurvivalClass, verdict: str) -> Row:
        estimate, lower, upper = np.quantile(one.draws, [0.5, 0.025, 0.975]).tolist()
        return {
            "truth": self.truth[one.keys["age"]],
            "method": method,
            "kernel": kernel,
            "estimate": estimate,
            "lower": lower,
            "upper": upper,
            "verdict": verdict,
            "prior_decides": False,
            "class": f"{one.keys['age']} {one.keys['group']}".strip(),
            "failed": None,
        }
