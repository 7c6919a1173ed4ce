"""Testing the home-range model's assumptions: each is relaxed in turn, and the model refitted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from truesurv.arrays import FloatArray
from truesurv.models.formulas.structure import Priors
from truesurv.models.home_range.design import RangeDesign
from truesurv.models.home_range.survival import RangeSurvival
from truesurv.models.inference.modes import climb
from truesurv.spatial.kernels.kernel import UnknownKernel

from .grid import CandidateMode
from .shifts import STILL, ShiftCandidate

MATTERS = 0.03  # a change in survival that would alter what is concluded
NOTICEABLE = 0.01
_STRONG, _WEAK = 0.01, 0.05  # p values


@dataclass(frozen=True)
class Check:
    """A row of assumptions.csv. With `warn`, its detail is a warning too."""

    assumption: str
    statistic: float
    p: float
    verdict: str
    detail: str
    warn: bool = False

    @property
    def outcome(self) -> str:
        return "failed" if self.verdict == "failed" else f"is {self.verdict}"


def survival_change(base: CandidateMode, other: CandidateMode, after_first: bool = False) -> float:
    """The largest change in a class's mean survival. With `after_first`, the other model's is
    taken from the intervals after an animal's first."""
    design, changes = base.model.design, []
    before, after = (one.model.unit_survival(one.peak.summit) for one in (base, other))
    at_risk = np.isfinite(before)
    if after_first:
        at_risk &= np.arange(before.shape[1]) > design.first[:, None]
    for kind in np.unique(design.kernel.of[at_risk]):
        changes.append((after - before)[at_risk & (design.kernel.of == kind)].mean())
    return float(max(changes, key=abs, default=0.0))


def _gain(base: CandidateMode, other: CandidateMode) -> tuple[float, int]:
    """The likelihood-ratio statistic, and its degrees of freedom."""
    statistic = max(2 * (other.log_likelihood - base.log_likelihood), 0.0)
    return statistic, max(other.model.size - base.model.size, 1)


def _judged(name: str, test: tuple[float, int], change: float, what: str, fix: str) -> Check:
    """A likelihood-ratio test, weighed with how far the freer model moves survival."""
    statistic, p = test[0], float(chdtrc(test[1], test[0]))
    verdict = "doubtful" if p < (_WEAK if abs(change) >= MATTERS else _STRONG) else "ok"
    if p < _STRONG and abs(change) >= MATTERS:
        verdict = "failed"
    fit = {"ok": "is not clearly better", "doubtful": "fits better", "failed": "fits much better"}
    detail = f"A model with {what} {fit[verdict]}, and moves survival by {change:+.3f}."
    detail += f" {fix}" * (verdict != "ok" and abs(change) >= NOTICEABLE)
    return Check(name, statistic, p, verdict, detail, verdict == "failed")


def _with_term(base: CandidateMode, parameter: str, term: str) -> tuple[CandidateMode, str] | None:
    """The fit with one more term in a formula, and the option that asks for it."""
    design = base.model.design
    if design.structure.uses(parameter, term):
        return None
    formula = f"{getattr(design.structure, parameter)} + {term}".replace("~1 + ", "~")
    wider = design.with_structure(replace(design.structure, **{parameter: formula}))  # type: ignore[arg-type]
    if len(wider.predictors[parameter].names) == len(design.predictors[parameter].names):
        return None
    layout = replace(base.layout, survival=RangeSurvival(wider, base.layout.survival.priors))
    return layout.climb(base.shifting, base, 0.2), f"Pass --{parameter} '{formula}'."


def _survival_alone(base: CandidateMode, terms: str) -> tuple[float, int]:
    """The log likelihood and size of a wider survival formula, with the geometry held still."""
    design, again = base.model.design, base.model.encounters(base.peak.point).again
    wider = replace(design.structure, survival=f"{design.structure.survival} + {terms}")
    survival = RangeSurvival(design.with_structure(wider), Priors(effect=5.0))
    part = survival.coefficients
    peak = climb(
        lambda point: survival.pointwise(point, again),
        np.zeros(part.size),
        lambda point: part.log_prior(point, True),
    )
    return float(survival.pointwise(peak.point, again).sum()), part.size


def formula_checks(base: CandidateMode) -> list[Check]:
    checks = []
    if found := _with_term(base, "survival", "newly_marked"):
        # Every animal is new at first, so a poor first interval alone must not pass for transience.
        (null, few), (free, more) = (
            _survival_alone(base, t) for t in ("time", "time + newly_marked")
        )
        test, change = (
            (max(2 * (free - null), 0.0), max(more - few, 1)),
            survival_change(base, found[0], True),
        )
        checks.append(
            _judged("no_transients", test, change, "animals that only pass through", found[1])
        )
    for name, term, what in (
        ("steady_detection", "time", "a lambda0 for each occasion"),
        ("no_trap_response", "recapture", "a response to capture within an occasion"),
    ):
        if found := _with_term(base, "detection", term):
            checks.append(
                _judged(
                    name, _gain(base, found[0]), survival_change(base, found[0]), what, found[1]
                )
            )
    return checks


def kernel_checks(base: CandidateMode, averaged: bool) -> list[Check]:
    """A named kernel is tried against flexible families, and an average against a share that
    stays."""
    own = base.shifting
    if averaged and own.source is not None:
        rivals = [replace(own, stay=True)]
    else:
        rivals = [ShiftCandidate(UnknownKernel(family)) for family in ("weibull", "2dt")]
        rivals = [replace(rival, stay=own.stay or rival.name == own.name) for rival in rivals]
    best = max(
        (base.layout.climb(rival, base, 0.2) for rival in rivals), key=lambda f: f.log_likelihood
    )
    fix = (
        f"Pass --kernel {best.shifting.name}."
        if averaged or best.shifting.stay
        else "Leave out --kernel, to learn the shifts from the data."
    )
    kernel = _judged(
        "kernel",
        _gain(base, best),
        survival_change(base, best),
        f"{best.shifting.name} shifts",
        fix,
    )
    if own.name == STILL and not averaged:
        return [kernel, replace(kernel, assumption="adults_stay", warn=False)]
    free = "Not assumed: every centre may shift in every interval."
    return [kernel, Check("adults_stay", np.nan, np.nan, "ok", free)]


def tail_check(design: RangeDesign, span: float, beyond: FloatArray) -> Check:
    """`beyond` is each class's share of shifts that are longer than any two detectors lie apart.

    No capture can show such a shift, so its share is the family's guess, and raises survival.
    """
    share = float(beyond.max())
    change = 1 - (1 - share) ** (1 / design.histories.intervals.mean())
    detail = (
        f"{share:.1%} of centres are taken to shift by more than the detectors span ({span:,.0f} "
        "m) in an interval"
    )
    if change < MATTERS:
        return Check("long_shifts", share, np.nan, "ok", f"{detail}, too few to matter.")
    detail += (
        f". No capture can show such a shift, so that share comes from the kernel's shape. If "
        f"there were none, survival would be about {change:.0%} lower. Detectors further out, or "
        f"tracked animals, would test it."
    )
    return Check("long_shifts", share, np.nan, "untestable", detail, True)


def grid_check(base: CandidateMode) -> tuple[Check, CandidateMode | None]:
    """Whether a finer and wider grid moves survival; and the fit on that grid."""
    spacing = base.layout.spacing
    finer = replace(base.layout, spacing=spacing.refined(base.layout.advised))
    used = f"cells of {spacing.cell:.3g} m and a buffer of {spacing.buffer:,.0f} m"
    if not finer.fits_in_memory:
        detail = f"There is no room to try a finer grid than {used}."
        return Check("grid", np.nan, np.nan, "untestable", detail, True), None
    refit = finer.climb(base.shifting, base, 0.3)
    change = survival_change(base, refit)
    detail = (
        f"With {used}, survival is within {max(abs(change), 1e-3):.3f} of that on a grid of "
        f"{finer.spacing.cell:.3g} m and {finer.spacing.buffer:,.0f} m."
    )
    if abs(change) < NOTICEABLE:
        return Check("grid", change, np.nan, "ok", detail), refit
    detail = (
        f"Survival depends on the grid ({used}): a finer and wider one moves it by {change:+.3f}. "
        f"Pass --cell-size {finer.spacing.cell:.3g} --buffer {finer.spacing.buffer:.0f}."
    )
    return Check(
        "grid", change, np.nan, "failed" if abs(change) >= MATTERS else "doubtful", detail, True
    ), refit
