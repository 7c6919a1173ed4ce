"""The verdict `goodness_of_fit`: transients, a response to capture, c-hat, and the recaptures."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from truesurv.analysis.estimates import CLASS_KEYS
from truesurv.analysis.plots.goodness import WARNING_LEVEL, FitTests
from truesurv.analysis.verdicts import (
    DOUBTFUL,
    EVERY_CLASS,
    FAILED,
    OK,
    UNTESTABLE,
    Change,
    Verdict,
)
from truesurv.messages import InputError
from truesurv.models.formulas.structure import Structure
from truesurv.models.goodness.advice import advice, rejection
from truesurv.results.names import GOODNESS_OF_FIT, class_name

from .inquiry import Inquiry

MEND_THAT_FIRST = "Some tests reject, as the failed assumption may make them. Fix that first."
# At this c-hat, intervals are 30% too narrow, and one in six misses where one in twenty should.
_OVERDISPERSED = 2.0
_MISPLACED = 0.1  # the share of a class's recaptures by which the expected ones may be wrong
_LONGEST_LAG = 3  # and longer ones are pooled with it
_FEWEST_EXPECTED = 2.0  # recaptures, in a cell of Pearson's statistic


@dataclass(frozen=True)
class _Fault:
    """What a test found, and the `term` that mends it in the formula of a `rate`."""

    finding: str
    rate: str
    term: str
    model: str = ""  # that has the term, if the usual one has not


def goodness_of_fit(
    inquiry: Inquiry, tests: FitTests, recaptures: pd.DataFrame | None, failed: set[str]
) -> Verdict:
    """The statistic is c-hat, from the tests that the model does not already allow for.

    If another assumption has `failed` for some classes, that may explain what the tests find.
    """
    structure, (c_hat, p) = inquiry.structure, tests.overdispersion
    faults, misfit = _faults(tests), unexpected_recaptures(recaptures, structure)
    others = advice(tests.without(["3.Sr", "3G.Sr", "2.Ct"]), tests.occasions, WARNING_LEVEL)
    overdispersed = p < WARNING_LEVEL and c_hat >= _OVERDISPERSED
    if not (faults or misfit or others or tests.fewer_return or p < WARNING_LEVEL):
        if np.isnan(c_hat):
            return Verdict(GOODNESS_OF_FIT, UNTESTABLE, "The data are too sparse for the tests.")
        detail = (
            "No test gives strong evidence of transients, a response to capture or overdispersion "
            f"beyond what the model allows for (c-hat is {c_hat:.1f})."
        )
        return Verdict(GOODNESS_OF_FIT, OK, detail, c_hat, p)
    doubt = Verdict(GOODNESS_OF_FIT, DOUBTFUL, "", c_hat, p, alarm=True)
    if failed:
        rest = tuple(one.name for one in inquiry.refits.part.classes if one.name not in failed)
        return replace(doubt, detail=MEND_THAT_FIRST, bears=rest, alarm=False)
    if tests.fewer_return:
        return replace(doubt, detail=tests.fewer_return, bears=(EVERY_CLASS,))

    parts, bears, verdict = [fault.finding for fault in faults], set(misfit), DOUBTFUL
    if faults:
        mended = _mended(structure, faults)
        if (change := _change(inquiry, mended)) is None:
            bears.add(EVERY_CLASS)
        else:
            parts.append(f"Allowing for that {change}.")
            bears.update(change.felt if change.matters else change.pinned)
            verdict = FAILED if change.matters else DOUBTFUL
        flags = [f"--model {fault.model}" for fault in faults if fault.model]
        flags += [f"--{fault.rate} '{getattr(mended, fault.rate)}'" for fault in faults]
        parts.append(f"To fix it, pass {' '.join(flags)}.")
    else:
        parts += others
    if overdispersed and verdict != FAILED:
        parts.append(
            f"The data are overdispersed (c-hat is {c_hat:.1f}), so the intervals of apparent "
            f"survival should be about {np.sqrt(c_hat):.1f} times as wide. Look for groups or "
            "covariates that the formulas lack."
        )
        bears.add(EVERY_CLASS)
    parts = [*parts, *misfit.values()] or [f"The overall test rejects (c-hat is {c_hat:.1f})."]
    alarm = bool(bears or tests.advice(WARNING_LEVEL))
    return replace(
        doubt, verdict=verdict, alarm=alarm, detail=" ".join(parts), bears=tuple(sorted(bears))
    )


def _faults(tests: FitTests) -> list[_Fault]:
    """Those that a term of a formula mends."""
    found = []
    if (row := tests.rejecting("3G.Sr" if tests.has_states else "3.Sr")) is not None:
        seen = (
            "less often than others. That suggests transients, which only pass through"
            if row["signed"] > 0
            else "more often than others, which may mean senescence or lost marks"
        )
        finding = f"{rejection(row)} newly marked animals were seen again {seen}."
        found.append(_Fault(finding, "survival", "newly_marked"))
    if not tests.has_states and (row := tests.rejecting("2.Ct")) is not None:
        more = row["signed"] < 0
        finding = (
            f"{rejection(row)} animals caught on one occasion were {'more' if more else 'less'} "
            "likely than those missed to be caught on the next. That suggests "
            f"trap-{'happiness' if more else 'shyness'}, or temporary emigration (for which see "
            "--model temporary-emigration)."
        )
        found.append(_Fault(finding, "detection", "trap", "trap-response"))
    return found


def _mended(structure: Structure, faults: list[_Fault]) -> Structure:
    for fault in faults:
        changes: dict[str, Any] = {fault.rate: f"{getattr(structure, fault.rate)} + {fault.term}"}
        structure = replace(structure, model=fault.model or structure.model, **changes)
    return structure


def _change(inquiry: Inquiry, mended: Structure) -> Change | None:
    """Each class is set beside its residents: those that are not newly marked, if it has any."""

    def among_all(keys: pd.Series) -> str:
        detail = re.sub(r"(, )?newly_marked=\d", "", keys["detail"]).removeprefix(", ")
        return class_name(pd.Series({**keys[CLASS_KEYS], "detail": detail}))

    try:
        other = inquiry.estimate(inquiry.asked, inquiry.learner, mended).classes
    except InputError:  # this model cannot take the term
        return None
    residents_last = sorted(other, key=lambda one: "newly_marked=1" not in one.keys["detail"])
    after = {among_all(one.keys): one.estimate for one in residents_last}
    after |= {one.name: one.estimate for one in other}
    now = inquiry.refits.part.classes
    shift = [after.get(one.name, one.estimate) - one.estimate for one in now]
    return inquiry.refits.moved_by(np.array(shift))


def unexpected_recaptures(recaptures: pd.DataFrame | None, structure: Structure) -> dict[str, str]:
    """By class: a finding, if its recaptures are far from those expected, and beyond chance.

    Pearson's statistic is over the lags until the next capture. The model was fitted to these
    counts, so the test is cautious.
    """
    if recaptures is None:
        return {}
    found, classes = {}, recaptures.groupby(recaptures.apply(class_name, axis=1), sort=False)
    for name, rows in classes:
        counts = rows.groupby(rows["lag"].clip(upper=_LONGEST_LAG))[["observed", "expected"]].sum()
        counts = counts[counts["expected"] >= _FEWEST_EXPECTED]
        excess = counts["observed"] - counts["expected"]
        pearson = (excess**2 / counts["expected"]).sum()
        beyond_chance = special.chdtrc(len(counts), pearson) * len(classes) < WARNING_LEVEL
        if beyond_chance and excess.abs().max() > _MISPLACED * counts["expected"].sum():
            lag = excess.abs().idxmax()
            mend = "Check the kernel and --within."
            if rows["age"].iloc[0] and not structure.uses("detection", "age"):
                mend = f"Check the kernel, and try --detection '{structure.detection} + age'."
            found[str(name)] = (
                f"Of the releases behind {name}, {counts['observed'][lag]:,.0f} were next caught "
                f"after {'one interval' if lag == 1 else f'{lag} intervals'}"
                f"{' or more' if lag == _LONGEST_LAG else ''}, where the model expects "
                f"{counts['expected'][lag]:,.0f}. {mend}"
            )
    return found
