"""Tests of fit, beyond what the model of true survival already allows for."""

import numpy as np
import pandas as pd

from truesurv.analysis.assumptions.overdispersion import beyond_the_tests
from truesurv.analysis.plots.movement.newcomers import home_weights
from truesurv.analysis.plots.movement.refits import Refits
from truesurv.messages import note, warn
from truesurv.models.formulas.structure import Structure
from truesurv.models.goodness.advice import advice
from truesurv.models.goodness.components import (
    goodness_of_fit,
)
from truesurv.models.goodness.expected_captures import prediction
from truesurv.models.goodness.m_array import Prediction
from truesurv.models.histories import Histories

POOLED = (
    "Tests 2.Ct, 2.Cl, 3.Sr and 3.Sm pool the states, whose differences alone can make them "
    "reject. The overall test and the advice use only the five multistate tests."
)
# One of several tests often rejects at 5% by chance, so only strong rejections are warnings.
WARNING_LEVEL = 0.002
_PLAIN_LEVEL = 0.05  # at which `check` gives advice


def predicted_captures(refits: Refits, needed: bool = False) -> Prediction | None:
    """What the model predicts, if its terms or its movement would upset the plain tests."""
    study, fit = refits.study, refits.part.solution
    if refits.method == "gilroy":
        return None
    if refits.part.plan.roams or study.by_plot:
        point = np.median(fit.points, axis=1)
        return prediction(fit.design, point, refits.part.typical, home_weights(refits.part))
    if study.terrain.plots.change:
        return prediction(refits.layout.design, np.median(refits.coefficients, axis=1))
    # The natal move may be missing from this prediction, so its interval must be set aside.
    if needed and refits.fitting.structure.uses("survival", "age"):
        return prediction(fit.design, np.median(fit.points, axis=1), refits.part.typical)
    return None


def _fewer_return(histories: Histories, structure: Structure, tests: pd.DataFrame) -> str:
    """If test 2.Ct rejects only because roaming predicts absences that the data lack, say that."""

    def two_ct(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["test"] == "2.Ct") & (table["group"] == "")]

    own = two_ct(tests)
    if not ((own["p"] < WARNING_LEVEL) & (own["signed"] > 0)).any():
        return ""
    plain = two_ct(goodness_of_fit(histories, structure.uses("survival", "age"))[0])
    if not (plain["p"] > _PLAIN_LEVEL).all():
        return ""
    return (
        "Test 2.Ct rejects here, though not in `truesurv check` (P = "
        f"{plain['p'].iloc[0]:.2f}). Here it is against what this model predicts: that some "
        "animals leave the plots for an occasion and come back. Fewer did, so fewer leave than the "
        "model says. Check --within and --space."
    )


def check_fit(refits: Refits, explained: bool) -> tuple[pd.DataFrame, list[str]]:
    """Test what the model does not already allow for. Return the tests and the advice.

    Rejections are `explained` if an assumption has failed, and general advice would then mislead.
    """
    structure, histories = refits.fitting.structure, refits.part.solution.design.histories
    beyond, states = beyond_the_tests(histories, structure), len(histories.state_names) > 1
    skipped = {term for term in beyond if term[1] in ("trap", "state", "to_state", "move")}
    predicted = predicted_captures(refits, bool(beyond - skipped - {("survival", "newly_marked")}))
    tests = goodness_of_fit(histories, structure.uses("survival", "age"), predicted)[0]
    if states:
        note(POOLED)
    modelled = ["2.Ct", "2.Cl"] * (structure.unobservable or structure.model == "trap-response")
    if ("survival", "newly_marked") in beyond or (("survival", "age") in beyond and not predicted):
        modelled += ["3.Sr", "3G.Sr"]
    open_tests = tests.assign(
        p=tests["p"].mask(tests["test"].isin([*modelled, *["overall"] * bool(modelled)]), 1.0)
    )
    occasions = int(histories.surveyed.sum())
    lines = advice(open_tests, occasions)
    if refits.part.plan.roams and (line := _fewer_return(histories, structure, open_tests)):
        if not explained:
            warn(line)
        return tests, [line]
    if explained and lines:
        return tests, [
            "Some tests reject, as the failed assumption would make them. Mend that first."
        ]
    for line in advice(open_tests, occasions, WARNING_LEVEL):
        warn(line)
    return tests, lines
