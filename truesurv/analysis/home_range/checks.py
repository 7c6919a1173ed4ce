"""Testing the home-range model's assumptions: each is relaxed in turn, and the model refitted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from truesurv.analysis.verdicts import (
    DOUBTFUL,
    EVERY_CLASS,
    FAILED,
    LEVEL,
    MATTERS,
    OK,
    UNTESTABLE,
    Change,
    Verdict,
    judged,
)
from truesurv.models.formulas.structure import Priors
from truesurv.models.home_range.design import RangeDesign
from truesurv.models.home_range.survival import RangeSurvival
from truesurv.models.inference.modes import find_mode
from truesurv.spatial.kernels.kernel import UnknownKernel

from .changes import SurvivalClasses
from .grid import CandidateMode
from .shifts import STILL, ShiftCandidate

_SUGGESTIVE = 0.05  # a P value that casts doubt, if the change matters
_NOTICEABLE = 0.01  # a change in survival that a grid should not make
_ROUGHLY = 0.2  # the log density that a refit may leave ungained
_FLEXIBLE = ("weibull", "2dt")  # between them, tails from lighter than Gaussian to very heavy
_VAGUE = Priors(effect=5.0)

LikelihoodRatio = tuple[float, int]  # the statistic, and its degrees of freedom


def _likelihood_ratio(base: CandidateMode, other: CandidateMode) -> LikelihoodRatio:
    statistic = max(2 * (other.log_likelihood - base.log_likelihood), 0.0)
    return statistic, max(other.likelihood.size - base.likelihood.size, 1)


def _tested(name: str, ratio: LikelihoodRatio, change: Change, what: str, mend: str) -> Verdict:
    """The verdict on a model with `what`. Here the change is known whatever the P value."""
    statistic, p = ratio[0], float(chdtrc(ratio[1], ratio[0]))
    holds = f"A model with {what} is not clearly better. It {change}."
    verdict = judged(
        name, statistic, p, holds, lambda: (f"A model with {what} fits better.", change, mend)
    )
    if verdict.verdict == OK and p < _SUGGESTIVE and change.matters:
        detail = f"A model with {what} may fit better. It {change}. {mend}"
        return replace(verdict, verdict=DOUBTFUL, detail=detail)
    return verdict


@dataclass(frozen=True, eq=False)
class RangeChecks:
    """Of the leading candidate, `base`. It is `averaged` with others unless it was named.

    `kernel_by` are the variables by which an estimated kernel would differ.
    """

    base: CandidateMode
    averaged: bool
    kernel_by: tuple[str, ...]

    @cached_property
    def classes(self) -> SurvivalClasses:
        return SurvivalClasses(self.base.design)

    @cached_property
    def rivals(self) -> list[CandidateMode]:
        """Flexible families against a named kernel, or a share that stays against an average.

        They differ by class even if the named kernel does not: a few far-shifting males must not
        be lost among many females that stay.
        """
        own, gridded, design = self.base.candidate, self.base.gridded, self.base.design
        if self.averaged and own.source is not None:
            rivals = [replace(own, stay=True)]
        else:
            rivals = [ShiftCandidate(UnknownKernel(family)) for family in _FLEXIBLE]
            rivals = [replace(rival, stay=own.stay or rival.name == own.name) for rival in rivals]
        if design.kernel_by != self.kernel_by:
            gridded = gridded.with_design(design.with_classes(design.sigma_by, self.kernel_by))
        return [gridded.mode_of(rival, self.base, _ROUGHLY) for rival in rivals]

    def kernel(self) -> list[Verdict]:
        base, best = self.base, max(self.rivals, key=lambda rival: rival.log_likelihood)
        mend = "Leave out --kernel, to estimate the shifts from the data."
        if self.averaged or best.candidate.stay:
            mend = f"Pass --kernel {best.candidate.name}."
        ratio, change = _likelihood_ratio(base, best), self.classes.change(base, best)
        kernel = _tested("kernel", ratio, change, f"{best.candidate.name} shifts", mend)
        if base.candidate.name == STILL and not self.averaged:
            return [kernel, replace(kernel, assumption="adults_stay", bears=())]
        return [
            kernel,
            Verdict("adults_stay", OK, "Not assumed: every centre may shift in every interval."),
        ]

    def one_kernel_for_groups(self) -> Verdict:
        """Classes that have their own survival, and not their own ranges, are given those."""
        name, base, design = "kernel_by_group", self.base, self.base.design
        variables = design.variables
        shared = [
            column
            for column in design.predictors["survival"].shown.frame
            if column in variables.individual
            and column not in (*variables.temporal, *self.kernel_by)
        ]
        if not shared:
            if own := [column for column in self.kernel_by if column in variables.individual]:
                return Verdict(name, OK, f"Not assumed: each {own[0]} may have its own ranges.")
            return Verdict(name, UNTESTABLE, "It takes classes in --survival, such as the sexes.")
        common = base if base.likelihood.family.size else self.rivals[0]
        apart = design.with_classes((*design.sigma_by, shared[0]), (*self.kernel_by, shared[0]))
        other = base.gridded.with_design(apart).mode_of(common.candidate, common, _ROUGHLY)
        mend = f"Pass --kernel-by {shared[0]}" + ("." if common is base else " and no --kernel.")
        ratio, change = _likelihood_ratio(common, other), self.classes.change(common, other)
        return _tested(name, ratio, change, f"ranges and shifts for each {shared[0]}", mend)

    def tracks_agree(self) -> Verdict:
        """By how much the tracks draw the fit away from what suits the captures best."""
        joint = self.base if self.base.likelihood.family.size else self.rivals[0]
        alone = replace(joint.gridded, tracks=None).mode_of(joint.candidate, joint, _ROUGHLY)
        of_captures = joint.log_likelihood - joint.likelihood.of_tracks(joint.mode.point).sum()
        statistic = max(2 * (alone.log_likelihood - float(of_captures)), 0.0)
        p = float(chdtrc(joint.likelihood.kernels(joint.mode.point).size, statistic))
        change = self.classes.change(joint, alone)
        if p >= LEVEL:
            detail = f"The tracks agree with the captures. Leaving them out {change}."
            return Verdict("elsewhere", OK, detail, statistic, p)
        detail = (
            f"The tracks and the captures show different shifts. Leaving out the tracks {change}. "
            "The tagged animals may be unlike the rest, or their positions no centres of ranges."
        )
        return Verdict("elsewhere", FAILED, detail, statistic, p, (EVERY_CLASS,))

    def formulas(self) -> list[Verdict]:
        base, verdicts = self.base, []
        if found := self._with_term("survival", "newly_marked"):
            # Every animal is new at first, so a poor first interval must not pass for transience.
            null, few = self._survival_alone("time")
            free, more = self._survival_alone("time + newly_marked")
            ratio = max(2 * (free - null), 0.0), max(more - few, 1)
            change, what = (
                self.classes.change(base, found[0], True),
                "animals that only pass through",
            )
            verdicts.append(_tested("no_transients", ratio, change, what, found[1]))
        for name, term, what in (
            ("steady_detection", "time", "a lambda0 for each occasion"),
            ("no_trap_response", "recapture", "a response to capture within an occasion"),
        ):
            if found := self._with_term("detection", term):
                ratio, change = (
                    _likelihood_ratio(base, found[0]),
                    self.classes.change(base, found[0]),
                )
                verdicts.append(_tested(name, ratio, change, what, found[1]))
        return verdicts

    def _with_term(self, parameter: str, term: str) -> tuple[CandidateMode, str] | None:
        """The fit with one more term in a formula, and the option that asks for it."""
        base, design = self.base, self.base.design
        if design.structure.uses(parameter, term):
            return None
        formula = f"{getattr(design.structure, parameter)} + {term}".replace("~1 + ", "~")
        wider = design.with_structure(replace(design.structure, **{parameter: formula}))  # type: ignore[arg-type]
        if len(wider.predictors[parameter].names) == len(design.predictors[parameter].names):
            return None
        refit = base.gridded.with_design(wider).mode_of(base.candidate, base, _ROUGHLY)
        return refit, f"Pass --{parameter} '{formula}'."

    def _survival_alone(self, terms: str) -> tuple[float, int]:
        """The log likelihood and size of a wider survival formula, with the ranges held still."""
        design, again = (
            self.base.design,
            self.base.likelihood.encounters(self.base.mode.point).again,
        )
        wider = replace(design.structure, survival=f"{design.structure.survival} + {terms}")
        survival = RangeSurvival(design.with_structure(wider), _VAGUE)
        coefficients = survival.coefficients
        mode = find_mode(
            lambda point: survival.pointwise(point, again),
            np.zeros(coefficients.size),
            lambda point: coefficients.log_prior(point, True),
        )
        return float(survival.pointwise(mode.point, again).sum()), coefficients.size


def few_long_shifts(design: RangeDesign, span: float, share: float) -> Verdict:
    """`share` is of the shifts that are longer than any two detectors lie apart.

    No capture can show such a shift, so its share is the family's guess, and raises survival.
    """
    change = 1 - (1 - share) ** (1 / design.histories.intervals.mean())
    detail = (
        f"{share:.1%} of centres are taken to shift by more than the detectors span ({span:,.0f} "
        "m) in an interval"
    )
    if change < MATTERS:
        return Verdict("long_shifts", OK, f"{detail}, too few to matter.", share)
    detail += (
        f". No capture can show such a shift, so that share comes from the kernel's shape. If "
        f"there were none, survival would be about {change:.0%} lower. Detectors further out, or "
        f"tracked animals, would test it. --kernel gaussian allows none, and gives a floor."
    )
    return Verdict("long_shifts", UNTESTABLE, detail, share, bears=(EVERY_CLASS,), alarm=True)


def grid_is_fine(base: CandidateMode) -> tuple[Verdict, CandidateMode | None]:
    """Whether a finer and wider grid moves survival; and the fit on that grid."""
    spacing, every = base.gridded.spacing, (EVERY_CLASS,)
    finer = replace(base.gridded, spacing=spacing.refined(base.gridded.advised))
    used = f"cells of {spacing.cell:.3g} m and a buffer of {spacing.buffer:,.0f} m"
    if not finer.fits_in_memory:
        detail = f"There is no room to try a finer grid than {used}."
        return Verdict("grid", UNTESTABLE, detail, bears=every, alarm=True), None
    refit = finer.mode_of(base.candidate, base, 0.3)
    change = SurvivalClasses(base.design).change(base, refit)
    if abs(change.shift) < _NOTICEABLE:
        detail = (
            f"With {used}, survival is within {max(abs(change.shift), 1e-3):.3f} of that on a grid "
            f"of {finer.spacing.cell:.3g} m and {finer.spacing.buffer:,.0f} m."
        )
        return Verdict("grid", OK, detail, change.shift), refit
    detail = (
        f"Survival depends on the grid ({used}): a finer and wider one moves it by "
        f"{change.shift:+.3f}. Pass --cell-size {finer.spacing.cell:.3g} --buffer "
        f"{finer.spacing.buffer:.0f}."
    )
    verdict = FAILED if change.matters else DOUBTFUL
    return Verdict("grid", verdict, detail, change.shift, bears=every, alarm=True), refit
