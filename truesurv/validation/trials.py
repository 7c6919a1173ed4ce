"""One synthetic data set goes down the path of `run`, and its answer is set beside the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from truesurv.analysis.answer import CONVERGENCE, judged_survival, prior_decides
from truesurv.analysis.averaging import Average
from truesurv.analysis.estimates import ClassSurvival
from truesurv.analysis.plots.checks.elsewhere import sources_agree
from truesurv.analysis.survival_model import SurvivalModel
from truesurv.analysis.true_survival import check_assumptions, fit_average, prepare, read_for_run
from truesurv.analysis.verdicts import FAILED, LEVEL, Verdict
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError
from truesurv.models.inference.convergence import INTERVAL
from truesurv.options.commands import RunOptions
from truesurv.results.names import class_name

Row = dict[str, Any]
Keywords = dict[str, Any]  # of `truesurv.run` or `truesurv.simulate`
_CHANGE_THE_STUDY = {"within", "habitat", "recoveries", "sightings", "tracks", "recruitment_age"}


def brief_sampling(rng: np.random.Generator) -> Keywords:
    """Enough for one median and interval among many."""
    return {"seed": int(rng.integers(2**31)), "chains": 2, "warmup": 300, "draws": 600}


def mean_survival(truth: pd.DataFrame, ages: Sequence[str]) -> dict[str, float]:
    """From truth.csv. The age '' is for a run that ignores ages, in which all are adults."""
    means = truth[(truth["parameter"] == "S") & truth["occasion"].isna()].set_index("age")["value"]
    return {age: float(means[age or "adult"]) for age in ages}


@dataclass(frozen=True, eq=False)
class Trial:
    """A data set as the `inputs` of `run`, and the further keywords of each of its `fits`.

    A fit is labelled by its method and its kernel. `truth` is mean survival, for the ages that are
    reported. If `checked`, the assumptions are tested. With `apparent`, CJS is reported too.
    With `checks_elsewhere`, only that assumption is, and the plots' own answer is reported.
    """

    inputs: Keywords
    truth: dict[str, float]
    fits: dict[tuple[str, str], Keywords] = field(default_factory=dict)
    checked: bool = False
    apparent: bool = False
    checks_elsewhere: bool = False

    @cached_property
    def study(self) -> Study:
        return read_for_run(RunOptions(**self.inputs))

    def model(self, asked: Keywords) -> SurvivalModel[Any]:
        study = None if _CHANGE_THE_STUDY & set(asked) else self.study
        return prepare(RunOptions(**self.inputs | asked), study)

    def rows(self) -> list[Row]:
        """One for each class in each fit. A fit that `run` would refuse has none."""
        rows: list[Row] = []
        for label, asked in self.fits.items():
            try:
                model = self.model(asked)
                rows += self._apparent(model) if self.apparent and not rows else []
                average = fit_average(model)
            except InputError:
                continue
            rows += self._rows(label, model, average)
        return rows

    def _apparent(self, model: SurvivalModel[Any]) -> list[Row]:
        if not (fit := model.fit_apparent()):
            return []
        return [
            self._row(
                ("cjs", "none"), keys, keys[["estimate", "lower", "upper"]], fit.convergence.verdict
            )
            for _, keys in fit.mean_apparent.iterrows()
            if keys["age"] in self.truth
        ]

    def _rows(
        self, label: tuple[str, str], model: SurvivalModel[Any], average: Average[Any]
    ) -> list[Row]:
        """The checks are run if the trial asks, or if an interval misses the truth."""
        classes = [one for one in average.classes if one.keys["age"] in self.truth]
        convergence = average.favoured.convergence.verdict
        rows = [self._row(label, one.keys, one.limits, convergence) for one in classes]
        missed = [not row["lower"] <= row["truth"] <= row["upper"] for row in rows]
        reasons, failed = {}, None
        if self.checked or any(missed):
            verdicts = check_assumptions(model, average)
            reasons = _reasons_to_doubt(model, average, verdicts)
            failed = _failures(model, average, verdicts) if self.checked else None
        if self.checks_elsewhere:
            failed = _fails_elsewhere(average)
        return [
            row
            | {"prior_decides": prior_decides(one), "failed": failed}
            | {"ok": not reasons[one.name] if self.checked else None}
            | {"ok_and_wrong": miss and not reasons[one.name], "reason": reasons.get(one.name, "")}
            | (_from_the_plots(one) if self.checks_elsewhere else {})
            for row, one, miss in zip(rows, classes, missed, strict=True)
        ]

    def _row(self, label: tuple[str, str], keys: pd.Series, limits: Any, verdict: str) -> Row:
        return {
            "truth": self.truth[keys["age"]],
            "method": label[0],
            "kernel": label[1],
            **dict(zip(("estimate", "lower", "upper"), map(float, limits), strict=True)),
            "verdict": verdict,
            "prior_decides": False,
            "class": f"{keys['age']} {keys['group']}".strip(),
            "failed": None,
            "ok": None,
            "ok_and_wrong": None,
            "reason": "",
        }


def _from_the_plots(one: ClassSurvival) -> Row:
    draws = one.from_plots if one.from_plots is not None and len(one.from_plots) else np.nan
    limits = np.quantile(draws, [0.5, *INTERVAL]).tolist()
    return dict(zip(("plots_estimate", "plots_lower", "plots_upper"), limits, strict=True))


def _reasons_to_doubt(
    model: SurvivalModel[Any], average: Average[Any], verdicts: list[Verdict]
) -> dict[str, str]:
    """By class: the reasons in survival.csv, which are empty if it is ok.

    Convergence is not among them, since `run` would have sampled for longer.
    """
    survival = judged_survival(model, model.fit_apparent(), average, verdicts)[0]
    return {
        class_name(row): "; ".join(
            reason for reason in row["reason"].split("; ") if reason not in CONVERGENCE.values()
        )
        for _, row in survival.iterrows()
    }


def _fails_elsewhere(average: Average[Any]) -> str:
    verdict = sources_agree(average, average.favoured)
    return verdict.assumption if verdict.verdict == FAILED else "none"


def _failures(model: SurvivalModel[Any], average: Average[Any], verdicts: list[Verdict]) -> str:
    """The assumptions that failed, and 'fit' if a test of fit rejects; or else 'none'."""
    names = [one.assumption for one in verdicts if one.verdict == FAILED]
    tests = model.tests_of_fit(average, verdicts)[0]
    if tests is not None and ((tests["group"] == "") & (tests["p"] < LEVEL)).any():
        names.append("fit")
    return " ".join(names) or "none"


class Scenario(Protocol):
    def trial(self, rng: np.random.Generator) -> Trial:
        """Simulate one data set, and say how it is to be analysed."""
