"""The findings of `run`: survival.csv with its verdicts, the tables behind it, and the summary."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import warn
from truesurv.options.commands import CHECKS, SENSITIVITY
from truesurv.results.names import AVERAGE, PINNED, PINNED_CAUSES, SAYS_LITTLE, SKIPPED
from truesurv.results.outcome import Findings
from truesurv.results.rasters import Scratch
from truesurv.results.summaries import ModelSummary, RunSummary

from .averaging import Average
from .drawings import habitat_picture
from .drivers.comparison import FormulaAverage
from .drivers.contrasts import contrasts
from .estimates import CLASS_KEYS, ClassSurvival, Fit, youngest_first
from .evidence import describe_ground, evidence, ground_tables
from .review import beside_apparent, describe_data, stacked
from .survival_model import SurvivalModel
from .verdicts import (
    DOUBTFUL,
    EVERY_CLASS,
    FAILED,
    NEAR_ONE,
    OK,
    PRIOR_DECIDES,
    UNTESTED,
    Verdict,
    announced,
)

_AT_THE_BOUND, _CORRECTED = 0.99, 0.1  # a pinned survival's upper limit, and its gain over apparent
_NO_ANSWER = 0.5  # an interval this wide says almost nothing
_MANYFOLD = 4.0  # of its limits; an interval of a low survival is then wide too
CONVERGENCE = {FAILED: "the fit did not converge", DOUBTFUL: "the fit may not have converged"}
_COLUMNS = "age state group apparent estimate lower upper verdict reason detail residence".split()


def findings(
    model: SurvivalModel[Any],
    apparent: Fit | None,
    average: Average[Any],
    verdicts: list[Verdict],
    skipped: Collection[str] = (),
    over_formulas: FormulaAverage | None = None,
) -> Findings:
    """`average` is of the best formulas, if the answer is an average `over_formulas`."""
    answer = over_formulas or average
    fits: list[Fit] = [apparent, *average.fits] if apparent else average.fits
    estimates = pd.concat([fit.reviewed() for fit in fits], ignore_index=True)
    assumptions, ground = announced(verdicts), describe_ground(model, average)
    survival, caveat = judged_survival(model, apparent, answer, verdicts, CHECKS not in skipped)
    tests, advice = model.tests_of_fit(average, verdicts)
    coefficients = {fit.name: fit.coefficients for fit in fits}
    if apparent:
        for fit in average.fits:
            coefficients[fit.name] = beside_apparent(
                fit.coefficients, apparent.coefficients, ["term"]
            )
    coefficients |= over_formulas.coefficients() if over_formulas else {}
    differences = contrasts(average.classes, apparent)
    tables = {
        "survival": survival,
        **({} if CHECKS in skipped else model.what_hangs_on_facts(average)),
        "assumptions": assumptions,
        "evidence": evidence(model, answer, apparent),
        **ground_tables(model, average),
        "movement": average.candidates(),
        "families": average.families(),
        "estimates": estimates,
        "coefficients": stacked(coefficients),
        **({"contrasts": differences} if len(differences) else {}),
        **({"models": over_formulas.ranking} if over_formulas else {}),
        **({} if tests is None else {"gof": tests}),
        **model.tables(average),
        **({} if SENSITIVITY in skipped else model.sensitivity(average)),
        **({"draws": answer.draws.table()} if answer.draws else {}),
    }
    summary = _summary(model, fits, advice, caveat)
    summary = model.describe(average, replace(summary, ground=ground))
    posteriors = {fit.name: fit.posterior for fit in fits if fit.posterior}
    posteriors |= {AVERAGE: over_formulas.draws} if over_formulas else {}
    scratch = Scratch()
    rasters = habitat_picture(model.study.terrain, scratch.path) | model.maps(average, scratch.path)
    return Findings(tables, summary, posteriors, rasters, scratch=scratch if rasters else None)


def judged_survival(
    model: SurvivalModel[Any],
    apparent: Fit | None,
    average: Average[Any],
    verdicts: list[Verdict],
    checked: bool = True,
) -> tuple[pd.DataFrame, str]:
    """survival.csv, and a sentence on each class of which the data say little."""
    phi = dict(apparent.mean_apparent["estimate"]) if apparent else {}
    pinned = {one.name for one in average.classes if _is_pinned(one, phi.get(one.name, np.nan))}
    free = [one for one in average.classes if one.name not in pinned]
    vague = {one.name: words for one in free if (words := _say_little(one))}
    doubts = dict.fromkeys(vague, SAYS_LITTLE) | model.doubts(average, phi)
    return _survival(average, phi, verdicts, doubts, pinned, checked), " ".join(vague.values())


def _is_pinned(one: ClassSurvival, apparent: float) -> bool:
    """Whether the correction has driven a class to the bound of 1. If so, warn."""
    estimate, _, upper = one.limits
    pinned = estimate > NEAR_ONE and not upper < _AT_THE_BOUND and estimate - apparent > _CORRECTED
    if pinned:
        warn(
            f"The correction failed for {one.name}: more animals came back than could have if as "
            f"many left as the model says. It is at least the apparent {apparent:.2f}. "
            + PINNED_CAUSES
        )
    return bool(pinned)


def prior_decides(one: ClassSurvival) -> bool:
    """Whether priors move the estimate far or, where the interval is wide, one of its limits."""
    of_estimate, *of_limits = one.prior_influence
    wide = _is_wide(one) or one.limits[2] > _MANYFOLD * one.limits[1]
    return bool(of_estimate > PRIOR_DECIDES or (wide and max(of_limits) > PRIOR_DECIDES))


def _is_wide(one: ClassSurvival) -> bool:
    return bool(one.limits[2] - one.limits[1] > _NO_ANSWER)


def _say_little(one: ClassSurvival) -> str:
    """If the data say almost nothing of a class, warn, and return the warning's first sentence."""
    if prior_decides(one):
        what = "it" if one.prior_influence[0] > PRIOR_DECIDES else "its limits"
        shift = one.prior_influence[0] if what == "it" else one.prior_influence.max()
        reason = f"the prior decides it (other reasonable priors move {what} by {shift:.2f})"
    elif _is_wide(one):
        reason = f"its interval is {one.limits[2] - one.limits[1]:.2f} wide"
    elif one.status not in ("", "fixed"):
        reason = "it lies on a boundary, or cannot be told from other rates"
    else:
        return ""
    advice = "More occasions, more animals or a wider search would help."
    if one.prior_influence.any():
        advice = (
            "The plots are too small, or the recaptures too few, to show long-distance dispersal. "
            "Quote the interval, not the estimate. A published kernel or a distant plot would "
            "help, and `truesurv plan` shows what a wider search would add."
        )
    finding = f"These data say little about true {one.name}: {reason}."
    warn(f"{finding} {advice}")
    return finding


def _survival(
    average: Average[Any],
    apparent: dict[str, float],
    verdicts: list[Verdict],
    doubts: dict[str, str],
    pinned: set[str],
    checked: bool,
) -> pd.DataFrame:
    """One row a class. Its verdict is the worst of all that bears on it."""
    unconverged = [one.convergence.verdict for one in average.weighty]
    unconverged = [verdict for verdict in unconverged if verdict != OK]
    rows = []
    for one in youngest_first(average.classes):
        faults = {PINNED: FAILED} if one.name in pinned else {}
        faults |= {CONVERGENCE[verdict]: verdict for verdict in unconverged}
        for test in verdicts:
            if {one.name, EVERY_CLASS} & set(test.bears):
                faults[f"{test.assumption} {test.outcome}"] = test.verdict
        if one.name in doubts and one.name not in pinned:
            faults[doubts[one.name]] = DOUBTFUL
        verdict = FAILED if FAILED in faults.values() else DOUBTFUL if faults else OK
        if not checked:
            verdict, faults = UNTESTED if verdict == OK else verdict, faults | {SKIPPED: UNTESTED}
        rows.append(
            {
                **one.keys[CLASS_KEYS],
                "apparent": apparent.get(one.name, np.nan),
                **dict(zip(("estimate", "lower", "upper"), one.limits, strict=True)),
                "verdict": verdict,
                "reason": "; ".join(faults),
                "residence": one.mean_r,
            }
        )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _summary(
    model: SurvivalModel[Any], fits: list[Fit], advice: list[str], caveat: str
) -> RunSummary:
    study, fitting, structure = model.study, model.fitting, model.fitting.structure
    formulas: dict[str, Any] = vars(structure) | {"fixed": [fix.text for fix in structure.fixed]}
    loss = formulas.pop("lost_marks")
    return RunSummary(
        seed=None if fitting.mle else fitting.sampling.seed,
        data=describe_data(study.histories),
        habitat=str(study.terrain.habitat) if study.terrain.habitat else None,
        model=ModelSummary(**formulas, text=str(structure)),
        mle=fitting.mle,
        priors=None if fitting.mle else fitting.priors.describe(),
        diagnostics={fit.name: fit.diagnostics for fit in fits},
        advice=advice,
        caveat=caveat,
        mark_loss=str(loss or ""),
        time_unit=study.captures.time_unit,
    )
