"""Hidden home ranges, whose centres shift among fixed detectors, as a member of the one path."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from truesurv.analysis.averaging import DEPENDENT, Average
from truesurv.analysis.estimates import CLASS_KEYS, Fit
from truesurv.analysis.fitting import Fitting, one_structure, read_sampler
from truesurv.analysis.plots.movement.far_records import records_layer
from truesurv.analysis.review import model_fit, two_occasions
from truesurv.analysis.survival_model import SurvivalModel
from truesurv.analysis.verdicts import OK, UNTESTABLE, Verdict
from truesurv.fieldwork.search.detectors import DetectorSearch
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, listing, note, progress
from truesurv.models.home_range.design import RangeDesign
from truesurv.models.home_range.posterior import sample_ranges
from truesurv.models.multistate.design import Design
from truesurv.options.commands import RunOptions
from truesurv.options.shared import as_list
from truesurv.options.usage import Uses
from truesurv.readers.columns.sessions import dated
from truesurv.results.summaries import DetectorSummary, GridSummary, RunSummary
from truesurv.spatial.kernels.kernel import UnknownKernel

from .checks import RangeChecks, few_long_shifts, grid_is_fine
from .grid import CandidateMode, GriddedModel, choose_grid, rough_sigma, with_posterior_hessian
from .hypothesis import RangeFit, by_likelihood, from_draws
from .layers import ranges_layer, traps_layer
from .shifts import read_shifts
from .tracks import tracked_shifts

HOME_RANGE = "home-range"
_UNEQUAL = 1.5  # the longest interval over the shortest
_TAIL_DRAWS = 200  # at which the share of long shifts is found


class HomeRangeModel(SurvivalModel[RangeFit]):
    uses = Uses(
        "mle cell_size buffer", "that goes with the home-range model: --detectors and no --plots"
    )
    search = DetectorSearch
    _checks: tuple[RangeFit, RangeChecks] | None = None

    def __init__(self, given: RunOptions, study: Study) -> None:
        assert isinstance(study.search, DetectorSearch)
        if others := [f"--model {name}" for name in as_list(given.model) if name != HOME_RANGE]:
            raise InputError(
                "The home-range model (--detectors with no --plots) has no use for "
                f"{listing(others)}. Leave that out."
            )
        formulas = replace(given, model="cjs")
        structure = one_structure(
            study.histories, formulas, grouped=bool(given.group), yearly=False
        )
        self.study, self.fitting = study, Fitting(structure, *read_sampler(given), given.mle)
        self.detectors, self._cell, self._buffer = study.search, given.cell_size, given.buffer
        trapping = self.detectors.trapping
        self.shifts = shifts = read_shifts(given, trapping, structure)
        self.design = RangeDesign(trapping, structure, shifts.sigma_by, shifts.kernel_by)
        self.predictors = [self.design.predictors]
        self._require_estimable()
        self._tracks = (
            tracked_shifts(study, rough_sigma(self.detectors)) if study.elsewhere else None
        )
        intervals = study.histories.intervals
        if (
            dated(given)
            and intervals.max() > _UNEQUAL * intervals.min()
            and "time" not in shifts.kernel_by
        ):
            note(
                "The intervals differ, and a centre makes one shift in each, however long that is. "
                "--kernel-by occasion lets the shifts differ too."
            )

    def _require_estimable(self) -> None:
        mle, histories = self.fitting.mle, self.study.histories
        if mle and any(len(one.random.sd) for one in self.design.predictors.values()):
            raise InputError(
                "Random effects need the Bayesian fit. Leave out --mle, or use ~time in place of "
                "(1|time)."
            )
        sources = [candidate.source for candidate in self.shifts.candidates]
        if mle and any(isinstance(one, UnknownKernel) and one.published for one in sources):
            raise InputError(
                "A kernel's standard errors are a prior, which --mle cannot use. Leave out one of "
                "them."
            )
        if not self.design.predictors["survival"].names:
            raise InputError(
                "Survival is fixed throughout, so there is nothing to estimate. Free it."
            )
        if len(self.detectors.trapping.trap) == len(histories.fragments.time):
            if reason := two_occasions(histories):
                raise InputError(reason.replace(", or a known detection (--fix p=0.8)", ""))
            note(
                "No animal was caught twice within an occasion, so the size of a range is told "
                "from the shift of its centre only by how distances grow with time. Both will be "
                "vague."
            )

    def fit_apparent(self) -> Fit | None:
        """With the same formulas, less the terms that belong to sessions."""
        histories, structure = self.study.histories, self.fitting.structure
        if two_occasions(histories):
            note(
                "With two occasions there is no apparent survival: CJS cannot tell it from "
                "detection."
            )
            return None
        if structure.uses("detection", "secondary") or structure.uses("detection", "recapture"):
            structure = replace(
                structure, detection="~group" if "group" in histories.covariates else "~1"
            )
            note(f"Apparent survival knows no sessions, so its detection is {structure.detection}.")
        return model_fit(self.fitting.fit(Design(histories, structure)), "cjs")

    def fit(self, hypotheses: list[str]) -> list[RangeFit]:
        modes, self._grid_verdict = self._modes_on_a_fine_grid(hypotheses)
        if self.fitting.mle:
            progress(0.4, "Maximising the likelihood")
            return [by_likelihood(name, each) for name, each in modes.items()]
        progress(0.4, "Sampling true survival")
        modes = {
            name: [with_posterior_hessian(one) for one in each] for name, each in modes.items()
        }
        candidates = [[(one.likelihood, one.mode) for one in each] for each in modes.values()]
        sampled = sample_ranges(candidates, self.fitting.sampling, self.fitting.retry)
        return [
            from_draws(name, modes[name], draws) for name, draws in zip(modes, sampled, strict=True)
        ]

    def _modes_on_a_fine_grid(
        self, hypotheses: list[str]
    ) -> tuple[dict[str, list[CandidateMode]], Verdict]:
        """Every candidate near its mode. A grid that was not given is refined if that matters."""
        progress(0.1, "Choosing a grid")
        gridded, pilot = choose_grid(
            self.detectors, self.design, self.fitting.priors, self._cell, self._buffer
        )
        gridded = replace(gridded, tracks=self._tracks)
        for last in (bool(self._cell or self._buffer), True):
            grids = {name: replace(gridded, by_habitat=name == DEPENDENT) for name in hypotheses}
            mask = [each.mask for each in grids.values()][0]  # a faulty map should show at once
            cells = f"{mask.columns} by {mask.rows} cells of {mask.cell:.3g} m"
            progress(0.15, f"Finding each model's mode, on {cells}")
            modes = {name: self._modes(each, pilot) for name, each in grids.items()}
            every = [one for each in modes.values() for one in each]
            progress(0.3, "Trying a finer and wider grid")
            verdict, refined = grid_is_fine(max(every, key=lambda one: one.mode.log_density))
            if last or verdict.verdict == OK or refined is None:
                break
            gridded, pilot = refined.gridded, refined
        return modes, verdict

    def _modes(self, gridded: GriddedModel, pilot: CandidateMode) -> list[CandidateMode]:
        """Each search starts from the best fit so far in which centres shift."""
        modes, start = [], pilot
        for candidate in self.shifts.candidates:
            modes.append(found := gridded.mode_of(candidate, start))
            if candidate.source is not None and found.mode.log_density >= start.mode.log_density:
                start = found
        return modes

    def _checks_of(self, fit: RangeFit) -> RangeChecks:
        """The checks and the sensitivity analysis share the rivals that these fit."""
        if not self._checks or self._checks[0] is not fit:
            best = fit.best
            base = best.gridded.mode_of(best.candidate, best) if self.fitting.mle else best
            averaged = len(self.shifts.candidates) > 1
            self._checks = fit, RangeChecks(base, averaged, self.shifts.estimated_by)
        return self._checks[1]

    def check(self, average: Average[RangeFit]) -> list[Verdict]:
        checks = self._checks_of(average.favoured)
        used = self.detectors.trapping.effort.sum(axis=(0, 1)) > 0
        each = (self.detectors.points[traps[used[traps]]] for traps in self.detectors.arrays)
        span = max(float(pdist(points).max(initial=0)) for points in each)
        return [
            *checks.kernel(),
            few_long_shifts(self.design, span, _share_beyond(average, span)),
            _edge(self.study),
            checks.one_kernel_for_groups(),
            *checks.formulas(),
            *([checks.tracks_agree()] if self._tracks else []),
            self._grid_verdict,
        ]

    def tables(self, average: Average[RangeFit]) -> dict[str, Any]:
        assert self.study.animals
        return {
            **({"elsewhere": records_layer(self.study)} if self._tracks else {}),
            "traps": traps_layer(self.detectors),
            "ranges": ranges_layer(self.detectors, self.study.animals.ids, average.favoured.best),
        }

    def sensitivity(self, average: Average[RangeFit]) -> dict[str, pd.DataFrame]:
        """Survival at the mode of each candidate, and of the rivals that the checks tried."""
        fit, checks = average.favoured, self._checks_of(average.favoured)
        classes, tables = checks.classes, []
        for one in [*fit.modes, *checks.rivals]:
            table = classes.keys[CLASS_KEYS].assign(
                family=one.candidate.name, estimate=classes.survival(one)
            )
            tables.append(table.assign(model=fit.name))
        table = pd.concat(tables, ignore_index=True).drop_duplicates([*CLASS_KEYS, "family"])
        table = table[["model", *CLASS_KEYS, "family", "estimate"]]
        return {"sensitivity": table.reset_index(drop=True)}

    def describe(self, average: Average[RangeFit], summary: RunSummary) -> RunSummary:
        data, detectors = self.detectors.trapping, self.detectors.array.detectors
        spacing, mask = average.favoured.best.gridded.spacing, average.favoured.best.gridded.mask
        sessions = int(data.effort.any(axis=2).sum())
        priors = summary.priors and {
            name: prior
            for name, prior in summary.priors.items()
            if name not in ("transition", "residence")
        }
        return replace(
            summary,
            priors=priors,
            way=HOME_RANGE,
            detectors=DetectorSummary(
                len(detectors),
                self.detectors.kind,
                len(data.trap),
                sessions,
                detectors.has_effort,
                len(self.detectors.arrays),
            ),
            grid=GridSummary(spacing.cell, spacing.buffer, mask.columns, mask.rows),
            kernels=[candidate.name for candidate in self.shifts.candidates],
            by=list(self.shifts.kernel_by),
        )


def _edge(study: Study) -> Verdict:
    detail = "Ranges were taken to be free to leave. At a fence or a coast, pass --within."
    if study.terrain.bounds and study.terrain.bounded:
        detail = f"Ranges were taken to stay within {study.terrain.bounds.source}."
    return Verdict("edge", UNTESTABLE, f"{detail} Detectors give no test of that.")


def _share_beyond(average: Average[RangeFit], span: float) -> float:
    """The share of shifts beyond a span: its median over the answer, in the class with most."""
    shares = []
    for fit, weight in zip(average.fits, average.weights.values(), strict=True):
        for number, (one, share) in enumerate(zip(fit.modes, fit.weights, strict=True)):
            points = fit.points[number] if fit.points else one.mode.point[:, None]
            size = min(round(_TAIL_DRAWS * weight * share), _TAIL_DRAWS * points.shape[1])
            for point in points.T[np.linspace(0, points.shape[1] - 1, size).astype(int)]:
                kernels = [
                    one.candidate.kernel(v, k) for k, v in enumerate(one.likelihood.kernels(point))
                ]
                shares.append([(1 - k.stay) * k.distance.sf(span) if k else 0.0 for k in kernels])
    return float(np.median(shares, axis=0).max())
