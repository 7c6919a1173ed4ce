"""Tests of fit, beyond what the model of true survival already allows for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from truesurv.analysis.assumptions.overdispersion import beyond_the_tests
from truesurv.analysis.plots.movement.newcomers import home_weights
from truesurv.analysis.plots.movement.refits import Refits
from truesurv.analysis.verdicts import LEVEL
from truesurv.messages import note
from truesurv.models.formulas.structure import Structure
from truesurv.models.goodness.advice import advice
from truesurv.models.goodness.components import MULTISTATE_TESTS, TESTS, goodness_of_fit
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


@dataclass(frozen=True, eq=False)
class FitTests:
    """`table` is gof.csv. The model has terms for what the `modelled` tests look for."""

    table: pd.DataFrame
    modelled: list[str]
    occasions: int
    fewer_return: str = ""  # a finding, if fewer come back from outside than the model predicts

    @property
    def has_states(self) -> bool:
        return "WBWA" in set(self.table["test"])

    def without(self, names: Sequence[str] = ()) -> pd.DataFrame:
        """The table, in which neither these tests nor the modelled ones reject, nor their sum."""
        aside = [*names, *self.modelled]
        aside += ["overall"] if aside else []
        return self.table.assign(p=self.table["p"].mask(self.table["test"].isin(aside), 1.0))

    def rejecting(self, name: str) -> pd.Series | None:
        """A test's row for all the groups, if it rejects strongly. Its `p` is the lower of two.

        Transients and trap response push every occasion the same way, so the signed statistic has
        more power against them. Transients are common and can only make it positive, so that test
        is one-sided, and at the level of the other checks.
        """
        if name in self.modelled:
            return None
        row = self.table[self.table["group"] == ""].set_index("test").loc[name].copy()
        one_sided = special.ndtr(-abs(row["signed"]))
        transients = name != "2.Ct" and row["signed"] > 0 and one_sided < LEVEL
        row["p"] = np.fmin(row["p"], one_sided if transients else 2 * one_sided)
        return row if transients or row["p"] < WARNING_LEVEL else None

    @property
    def overdispersion(self) -> tuple[float, float]:
        """c-hat and its P value, without the modelled tests. They are NaN if none is left."""
        rows = self.table[self.table["group"] == ""].set_index("test")
        summed = [
            t for t in (MULTISTATE_TESTS if self.has_states else TESTS) if t not in self.modelled
        ]
        statistic, df = rows.loc[summed, ["statistic", "df"]].sum()
        if not df:
            return np.nan, np.nan
        p = special.chdtrc(df, statistic) if self.modelled else rows["p"]["overall"]
        return float(statistic / df), float(p)

    def advice(self, level: float = _PLAIN_LEVEL) -> list[str]:
        return (
            [self.fewer_return]
            if self.fewer_return
            else advice(self.without(), self.occasions, level)
        )


def tests_of_fit(refits: Refits) -> FitTests:
    """They test only what the model does not already predict."""
    structure, histories = refits.fitting.structure, refits.part.solution.design.histories
    beyond, states = beyond_the_tests(histories, structure), len(histories.state_names) > 1
    skipped = {term for term in beyond if term[1] in ("trap", "state", "to_state", "move")}
    predicted = predicted_captures(refits, bool(beyond - skipped - {("survival", "newly_marked")}))
    table = goodness_of_fit(histories, structure.uses("survival", "age"), predicted)[0]
    if states:
        note(POOLED)
    modelled = []
    if structure.unobservable or structure.uses("detection", "trap"):
        modelled += ["2.Ct", "2.Cl"]
    if ("survival", "newly_marked") in beyond or (("survival", "age") in beyond and not predicted):
        modelled += ["3.Sr", "3G.Sr"]
    tests = FitTests(table, modelled, int(histories.surveyed.sum()))
    if refits.part.plan.roams:
        return replace(tests, fewer_return=_fewer_return(histories, structure, tests.without()))
    return tests
