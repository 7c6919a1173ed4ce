"""The third way of moving: hidden home ranges, whose centres shift among fixed detectors."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from truesurv.analysis.fitting import Fitting
from truesurv.analysis.review import two_occasions
from truesurv.arrays import FloatArray
from truesurv.fieldwork.search.detectors import TrapStudy
from truesurv.messages import InputError, note, progress
from truesurv.models.home_range.design import RangeDesign
from truesurv.models.home_range.posterior import RangeDraws, sample_ranges
from truesurv.models.multistate.selection import aicc
from truesurv.spatial.kernels.kernel import UnknownKernel

from .checks import Check, grid_check
from .estimates import Rows, Terms, at_peaks, summarised
from .grid import CandidateMode, GriddedModel, at_likelihood_peak, at_posterior_peak, lay_out
from .shifts import ShiftCandidate

INDEPENDENT, DEPENDENT = "habitat_independent", "habitat_dependent"


@dataclass(frozen=True)
class HomeRange:
    """The candidates for the centre's shift, and how they are fitted.

    `sigma_by` and `kernel_by` name the variables by which those differ. A cell or a buffer that is
    not given is chosen from the data.
    """

    shiftings: tuple[ShiftCandidate, ...]
    sigma_by: tuple[str, ...] = ()
    kernel_by: tuple[str, ...] = ()
    mle: bool = False
    cell: float | None = None
    buffer: float | None = None


@dataclass(frozen=True, eq=False)
class Average:
    """Candidates and their shares of one answer. A score is a log evidence, or −AICc / 2."""

    fits: list[CandidateMode]
    scores: FloatArray
    points: list[FloatArray] | None = None  # each candidate's draws; None by maximum likelihood

    @property
    def weights(self) -> FloatArray:
        return softmax(self.scores)

    @property
    def best(self) -> CandidateMode:
        return self.fits[int(self.scores.argmax())]

    def draws(self, rows: Rows) -> FloatArray:
        assert self.points
        return np.hstack([rows.values(*pair) for pair in zip(self.fits, self.points, strict=True)])

    def estimates(self, rows: Rows) -> pd.DataFrame:
        if self.points is None:
            return at_peaks(rows, self.fits, self.weights)
        return rows.keys.join(summarised(self.draws(rows)))

    def coefficients(self) -> pd.DataFrame:
        terms = Terms.of(self.best)
        return terms.at_peak(self.best) if self.points is None else terms.from_draws(self.points)


@dataclass(frozen=True, eq=False)
class RangeFit:
    """An average for each habitat hypothesis, and `answer` over them all."""

    averages: dict[str, Average]
    answer: Average
    rows: Rows
    grid: Check
    sampled: dict[str, RangeDraws]


def _design(study: TrapStudy, model: HomeRange, fitting: Fitting) -> RangeDesign:
    design = RangeDesign(study.trapping, fitting.structure, model.sigma_by, model.kernel_by)
    if model.mle and any(len(part.random.sd) for part in design.predictors.values()):
        raise InputError(
            "Random effects need the Bayesian fit. Leave out --mle, or use ~time in place of "
            "(1|time)."
        )
    if model.mle and any(
        isinstance(s.source, UnknownKernel) and s.source.published for s in model.shiftings
    ):
        raise InputError(
            "A kernel's standard errors are a prior, which --mle cannot use. Leave out one of them."
        )
    if not design.predictors["survival"].names:
        raise InputError("Survival is fixed throughout, so there is nothing to estimate. Free it.")
    if len(study.trapping.trap) == len(design.histories.fragments.time):
        if reason := two_occasions(design.histories):
            raise InputError(reason.replace(", or a known detection (--fix p=0.8)", ""))
        note(
            "No animal was caught twice within an occasion, so the size of a range is told from "
            "the shift of its centre only by how distances grow with time. Both will be vague."
        )
    return design


def _candidates(
    layout: GriddedModel, model: HomeRange, pilot: CandidateMode
) -> list[CandidateMode]:
    fits, like = [], pilot
    for shifting in model.shiftings:
        fits.append(layout.climb(shifting, like))
        like = max(
            fits[-1],
            pilot if like is pilot else like,
            key=lambda fit: (fit.shifting.source is not None, fit.peak.height),
        )
    return fits


def _peaks(
    study: TrapStudy, model: HomeRange, fitting: Fitting
) -> tuple[dict[str, list[CandidateMode]], Check]:
    """Every candidate near its peak. A grid that truesurv chose is refined once if it matters."""
    layout, pilot = lay_out(
        study, _design(study, model, fitting), fitting.priors, model.cell, model.buffer
    )
    hypotheses = {INDEPENDENT: False} | ({DEPENDENT: True} if study.array.terrain.habitat else {})
    for last in (bool(model.cell or model.buffer), True):
        layouts = {name: replace(layout, by_habitat=by) for name, by in hypotheses.items()}
        for each in layouts.values():
            _ = each.mask  # a grid that is too large, or a faulty map, should show at once
        cells = f"{layout.bare_mask.columns} by {layout.bare_mask.rows} cells"
        progress(0.15, f"Finding each model's peak, on {cells} of {layout.spacing.cell:.3g} m")
        fits = {name: _candidates(each, model, pilot) for name, each in layouts.items()}
        best = max((fit for each in fits.values() for fit in each), key=lambda fit: fit.peak.height)
        progress(0.3, "Trying a finer and wider grid")
        check, refined = grid_check(best)
        if last or check.verdict == "ok" or refined is None:
            break
        layout, pilot = refined.layout, refined
    return fits, check


def _by_likelihood(fits: list[CandidateMode]) -> Average:
    fits = [at_likelihood_peak(fit) for fit in fits]
    deviance, sizes = np.array([(-2 * fit.peak.height, fit.model.size) for fit in fits]).T
    scores = -aicc(deviance, sizes, len(fits[0].model.design.trapping.trap)) / 2
    if not np.isfinite(scores).any():
        raise InputError("The model has more parameters than there are captures. Simplify it.")
    return Average(fits, scores)


def _pooled(averages: list[Average]) -> Average:
    """One average over several. Each keeps its share of its draws, evenly thinned."""
    fits, scores = [fit for one in averages for fit in one.fits], [one.scores for one in averages]
    points = []
    for one, share in zip(averages, softmax([logsumexp(each) for each in scores]), strict=True):
        for draws in one.points or ():
            kept = round(share * draws.shape[1])
            points.append(
                draws[
                    :,
                    ((np.arange(kept) + 0.5) / max(share, 1e-12))
                    .astype(int)
                    .clip(max=draws.shape[1] - 1),
                ]
            )
    return Average(fits, np.concatenate(scores), points or None)


def fit_home_ranges(study: TrapStudy, model: HomeRange, fitting: Fitting) -> RangeFit:
    progress(0.1, "Choosing a grid")
    fits, grid = _peaks(study, model, fitting)
    sampled: dict[str, RangeDraws] = {}
    if model.mle:
        progress(0.4, "Maximising the likelihood")
        averages = {name: _by_likelihood(each) for name, each in fits.items()}
    else:
        progress(0.4, "Sampling true survival")
        fits = {name: [at_posterior_peak(fit) for fit in each] for name, each in fits.items()}
        candidates = [[(fit.model, fit.peak) for fit in each] for each in fits.values()]
        sampled = dict(
            zip(fits, sample_ranges(candidates, fitting.sampling, fitting.retry), strict=True)
        )
        averages = {
            name: Average(fits[name], d.log_evidence, d.points) for name, d in sampled.items()
        }
    answer = _pooled(list(averages.values()))
    return RangeFit(averages, answer, Rows(answer.best, len(model.shiftings) == 1), grid, sampled)
