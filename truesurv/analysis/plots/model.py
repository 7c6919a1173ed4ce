"""The multistate model of captures in plots, as a member of the one path."""

import copy
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truesurv.analysis.averaging import DEPENDENT, Average
from truesurv.analysis.drawings import describe_space, network_layer, outlines
from truesurv.analysis.estimates import CLASS_KEYS, Fit
from truesurv.analysis.fitting import Fitting, doubt_models, read_sampler, structures
from truesurv.analysis.plots.checks.edge import returns_by_residence
from truesurv.analysis.plots.checks.inquiry import Inquiry
from truesurv.analysis.plots.covariates.grouping import with_values_grouped
from truesurv.analysis.plots.covariates.mapping import survival_map
from truesurv.analysis.plots.elsewhere.moves import with_sides
from truesurv.analysis.plots.estimation.attraction import with_pilot_weights
from truesurv.analysis.plots.estimation.learning import Learner
from truesurv.analysis.plots.facts.answer import Answer
from truesurv.analysis.plots.facts.emigration import emigration
from truesurv.analysis.plots.facts.rough import rough_questions
from truesurv.analysis.plots.facts.stated import read_findable, read_recruits, unknowns_of
from truesurv.analysis.plots.grounds.surroundings import Unknowns
from truesurv.analysis.plots.kernels.displacements import Precision
from truesurv.analysis.plots.kernels.plan import ADULT, MAIN, KernelPlan
from truesurv.analysis.plots.movement.choice import plan_movement, read_request, way_of_moving
from truesurv.analysis.plots.movement.far_records import elsewhere_tables
from truesurv.analysis.plots.movement.fits import PlotsFit, fit_plots
from truesurv.analysis.plots.movement.refits import Refits
from truesurv.analysis.plots.movement.residence import (
    residence_table,
    sources_of_r,
    unmapped_by_row,
    warn_of_unmapped,
)
from truesurv.analysis.plots.movement.sensitivity import sensitivity
from truesurv.analysis.questions import questions_table
from truesurv.analysis.review import beside_apparent, model_fit, stacked
from truesurv.analysis.survival_model import SurvivalModel
from truesurv.analysis.verdicts import Verdict
from truesurv.fieldwork.search.plots import PlotSearch
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, collect, note, progress, warn
from truesurv.models.formulas.structure import Structure
from truesurv.models.inference.engines import Sampling
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.fits import Solution
from truesurv.options.commands import RunOptions
from truesurv.options.shared import EDGE_DISTANCE
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.columns.sessions import dated
from truesurv.results.names import EDGE_OR_EMIGRATION
from truesurv.results.summaries import EstimatedKernel, PlotsSummary, RunSummary
from truesurv.spatial.ground.bounds import Bounds
from truesurv.spatial.kernels.kernel import UnknownKernel

from .ceiling import pressed_against_one
from .curves import kernel_curves, move_curves
from .lags import distances_by_lag
from .reviewing import Review
from .weights import log_evidence

_LEARNING = Uses("prior.residence", "it is for a kernel that is estimated, and none is")
_RECRUITS = Uses(
    "marked_share", "it takes 20 recruits after the second occasion, some of them marked as young"
)
_BRIEF_WARMUP, _BRIEF_DRAWS = 100, 400  # in each of two chains, for a check or a reply
_WORTH_DOUBTING = 0.05  # a hypothesis's weight


def _with_usable_records(study: Study, plan: KernelPlan, given: RunOptions) -> Study:
    if given.method == "gilroy":
        raise InputError(
            "Recoveries, sightings and tracks are not built for --method gilroy. Leave out one or "
            "the other."
        )
    assert study.elsewhere
    if tracks := study.elsewhere.tracks:
        learnt = np.zeros(len(study.by_main), bool)
        for slot in (slot for slot in plan.slots if slot.learnt_from is not None):
            learnt |= slot.learnt_from
        if idle := int((~learnt[tracks.like]).sum()):
            note(
                f"{idle:,} of the {len(tracks):,} tracked moves are of animals whose kernel is "
                "given, or that are taken to stay. They only test that."
            )
    return with_sides(study, plan.roams)


def _require_comparable(models: list[Structure], given: RunOptions) -> None:
    """LOO compares formulas by the captures, so all else must be alike and have no other term."""
    if len({(one.model, one.emigration) for one in models}) > 1:
        raise InputError(
            "`run` compares formulas within one kind of model. Give one --model, and one "
            "--emigration. `truesurv fit` compares kinds."
        )
    if models[1:] and (given.method == "gilroy" or any(one.reports for one in models)):
        raise InputError(
            "Comparing formulas is not built for --method gilroy, --recoveries or --sightings. "
            "Compare them without those, and then run the best with them."
        )


class MultistateModel(SurvivalModel[PlotsFit]):
    """`plan` is as it was asked for, with a family in place of each kernel to be estimated."""

    uses = Uses(
        "adult_kernel site_fidelity cutoff resolution position_error method transition emigration "
        "state ages recruitment_age secondary_count marked_share findable prior.residence",
        "that is for captures in --plots, and this is the home-range model, whose sessions are "
        "listed in the detectors' effort",
    )
    search = PlotSearch

    def __init__(self, given: RunOptions, study: Study) -> None:
        request, precision = read_request(given), Precision(given.resolution, given.position_error)
        study = study.with_growing_kernels() if dated(given) or request.grows else study
        priors, sampling, retry = read_sampler(given)
        models = structures(study.histories, given, grouped=bool(given.group), yearly=True)
        doubt_models(study.histories, models)
        self.measured = study.histories  # with each covariate as it was read
        study = study.with_histories(with_values_grouped(study.histories, models))
        self.learner = Learner(study, precision, study.elsewhere is not None, request.homes)
        self.plan = plan_movement(request, self.learner)
        if study.elsewhere:
            study = _with_usable_records(study, self.plan, given)
            models = structures(study.histories, given, grouped=bool(given.group), yearly=True)
        _require_comparable(models, given)
        self.structures, structure = models, models[0]
        self.study = study
        self.fitting = Fitting(structure, priors.covering(*models), sampling, retry)
        self.findable = read_findable(given, study, self.plan)
        self.arrivals = read_recruits(given, study, structure, self.findable)
        self.learner = replace(self.learner, study=study)
        self.unknowns = unknowns_of(study, self.plan, self.arrivals, self.findable)
        if any(one.uses("survival", EDGE_DISTANCE) for one in models):
            self.unknowns = replace(self.unknowns, edge_slope=False)
            if study.terrain.bounds is None:
                warn(EDGE_OR_EMIGRATION)
        if self.unknowns.attraction:
            self.learner = replace(self.learner, study=with_pilot_weights(self.learner, self.plan))
        self.movement, self._group = way_of_moving(self.plan, given.method), given.group
        designs = [Design(study.histories, one) for one in models]
        self.predictors = [design.predictors for design in designs]
        self._start_afresh(None if structure.reports else designs[0])
        name_unused(
            given, {_LEARNING: any(slot.learnt_from is not None for slot in self.plan.slots)}
        )
        name_unused(given, {_RECRUITS: self.arrivals is not None})
        study.terrain.check_habitat()

    def _start_afresh(self, apparent: Design | None = None) -> None:
        """Forget every fit."""
        structure = self.fitting.structure.captures_only()
        self._apparent = apparent or Design(self.study.histories, structure)
        self._reviews: dict[Average[PlotsFit], Review] = {}
        self._refits: dict[PlotsFit, Refits] = {}
        for name in ("_apparent_solution", "_apparent_fit"):
            vars(self).pop(name, None)

    def with_structure(self, structure: Structure) -> "MultistateModel":
        """The model with one of its `structures`. It shares the geometry, and the pilot kernels."""
        other = copy.copy(self)
        other.fitting = replace(self.fitting, structure=structure)
        other._start_afresh()
        return other

    def fit_apparent(self) -> Fit:
        return self._apparent_fit

    @cached_property
    def _apparent_solution(self) -> Solution:
        return self.fitting.fit(self._apparent)

    @cached_property
    def _apparent_fit(self) -> Fit:
        return model_fit(self._apparent_solution, "cjs")

    def fit(self, hypotheses: list[str]) -> list[PlotsFit]:
        fits: list[PlotsFit] = []
        for name in hypotheses:
            if len(self.structures) == 1:  # or else progress goes by the formulas
                progress(0.2 + 0.2 * len(fits), f"Fitting true survival ({name})")
            compared = len(hypotheses) > 1
            fit = self._fit(name, self.unknowns, self.learner, self.fitting, compared)
            if compared:
                fit = replace(fit, log_evidence=log_evidence(fit, self.learner))
            if self.unknowns.recruits or self.learner.elsewhere:
                alone = self._from_the_plots_alone(name)
                each = [replace(c, from_plots=alone.get(c.name, np.zeros(0))) for c in fit.classes]
                fit = replace(fit, classes=each)
            fits.append(fit)
        return fits

    def _fit(
        self, name: str, unknowns: Unknowns, learner: Learner, fitting: Fitting, evidence: bool
    ) -> PlotsFit:
        asked = name, self.movement, self.plan, unknowns, learner, fitting
        return fit_plots(*asked, by_habitat=name == DEPENDENT, evidence=evidence)

    def _from_the_plots_alone(self, name: str) -> dict[str, Any]:
        """Each class's draws from a second fit, without the recruits or records from elsewhere.

        There are none if the recaptures alone are too few to learn the kernels from.
        """
        learner = replace(self.learner, elsewhere=False)
        try:
            learner.require_moves(self.plan)
            with collect(forward=False):  # what it has to say, the full fit has said
                unknowns = replace(self.unknowns, unfindable=False, recruits=None)
                fit = self._fit(name, unknowns, learner, self.fitting.captures_only(), False)
        except InputError as reason:
            note(f"There is no answer from the plots alone. {str(reason).partition('. ')[0]}.")
            return {}
        return {one.name: one.draws for one in fit.classes}

    def _briefly(
        self,
        fit: PlotsFit,
        unknowns: Unknowns,
        plan: KernelPlan,
        learner: Learner,
        structure: Structure,
    ) -> PlotsFit:
        """A fit under the same habitat hypothesis, with draws enough for two decimals."""
        sampling = Sampling(
            seed=self.fitting.sampling.seed, chains=2, warmup=_BRIEF_WARMUP, draws=_BRIEF_DRAWS
        )
        fitting = replace(self.fitting, structure=structure, sampling=sampling, retry=False)
        with collect(forward=False):
            asked = fit.name, way_of_moving(plan, self.movement.name), plan, unknowns, learner
            return fit_plots(*asked, fitting, by_habitat=fit.by_habitat)

    def _if_told(
        self, average: Average[PlotsFit], unknowns: Unknowns, bounds: Bounds | None
    ) -> Average[PlotsFit]:
        """Short fits with other unknowns or bounds. The habitat hypotheses keep their weights."""
        learner, fits = self.learner, []
        if bounds:
            learner = replace(learner, study=learner.study.bounded_by(bounds))
        for fit in (fit for fit in average.fits if average.weights[fit.name] > _WORTH_DOUBTING):
            other = self._briefly(fit, unknowns, self.plan, learner, self.fitting.structure)
            fits.append(replace(other, log_evidence=fit.log_evidence))
        return Average(fits)

    def _learner_of(self, fit: PlotsFit) -> Learner:
        """Among sites, it has the weights that were estimated."""
        same = fit.study is self.learner.study
        return self.learner if same else replace(self.learner, study=fit.study)

    def refits(self, fit: PlotsFit) -> Refits:
        if fit not in self._refits:
            self._refits[fit] = Refits(fit, self.fitting.captures_only(), self.movement.name)
        return self._refits[fit]

    def _review(self, average: Average[PlotsFit]) -> Review:
        if average not in self._reviews:
            fit, refits = average.favoured, self.refits(average.favoured)
            briefly, structure = partial(self._briefly, fit, self.unknowns), self.fitting.structure
            inquiry = Inquiry(refits, self._learner_of(fit), briefly, structure)
            answer = Answer(
                average,
                self._apparent_fit,
                refits,
                self.unknowns,
                self.arrivals,
                findable_stated=bool(self.findable),
                refit=partial(self._if_told, average),
            )
            self._reviews[average] = Review(inquiry, answer, self._group)
        return self._reviews[average]

    def check(self, average: Average[PlotsFit]) -> list[Verdict]:
        return self._review(average).verdicts()

    def what_hangs_on_facts(self, average: Average[PlotsFit]) -> dict[str, pd.DataFrame]:
        review = self._review(average)
        tables = {
            "questions": questions_table(review.questions()),
            "emigration": emigration(review.answer),
        }
        return {name: table for name, table in tables.items() if len(table)}

    def questions_before_fitting(self) -> pd.DataFrame:
        return rough_questions(self.learner, self.plan, self.arrivals, self.findable)

    def doubts(self, average: Average[PlotsFit], apparent: dict[str, float]) -> dict[str, str]:
        return {
            name: "S is pressed against 1"
            for fit in average.fits
            if average.weights[fit.name] > _WORTH_DOUBTING
            for name in pressed_against_one(fit, apparent)
        }

    def tests_of_fit(
        self, average: Average[PlotsFit], verdicts: list[Verdict]
    ) -> tuple[pd.DataFrame, list[str]]:
        review = self._review(average)
        return review.tests.table, review.advice(verdicts)

    def tables(self, average: Average[PlotsFit]) -> dict[str, Any]:
        favoured, part = average.favoured.name, average.favoured
        first_map = self.study.maps(np.zeros(1, int), part.by_habitat)[0]
        tables = {
            "residence": self._residence(average),
            "kernel": kernel_curves(part.plan),
            "map_plots": outlines(self.study.terrain),
            **network_layer(part.study, part.plan.kernels[0], first_map),
        }
        if (expected := self._review(average).recaptures) is not None:
            tables["recaptures"] = expected
        if self.study.elsewhere:
            tables |= elsewhere_tables(self.study, part)
        if len(edge := returns_by_residence(self.refits(average.favoured))):
            tables["edge"] = edge
        if len(moves := move_curves(self._learner_of(part), part)):
            tables["moves"] = moves
        if len(lags := distances_by_lag(part)):
            tables["lags"] = lags
        if len(curves := part.solution.curves):
            if len(apparent := self._apparent_solution.curves):
                curves = beside_apparent(curves, apparent, [*CLASS_KEYS, "covariate", "value"])
            tables["curves"] = stacked({favoured: curves.replace({"parameter": {"phi": "S"}})})
        return tables

    def maps(self, average: Average[PlotsFit], folder: Path) -> dict[str, Path]:
        return survival_map(average, self.measured, folder)

    def sensitivity(self, average: Average[PlotsFit]) -> dict[str, pd.DataFrame]:
        progress(0.7, "Refitting with other kernels")
        trials = [one for fit in average.fits for one in sensitivity(self.refits(fit), fit.name)]
        return {"sensitivity": pd.concat(trials, ignore_index=True)} if trials else {}

    def _residence(self, average: Average[PlotsFit]) -> pd.DataFrame:
        study, plan = self.study, average.fits[-1].plan
        columns = {"r_source": sources_of_r(study, plan)}
        for fit in average.fits:
            columns[fit.name.replace("habitat", "r")] = fit.residence.by_row
        if habitat := study.terrain.habitat:
            columns["unmapped_share"] = unmapped_by_row(study, plan)
            warn_of_unmapped(columns["unmapped_share"], habitat.items[0].rule.unmapped)
        moved = [study.row_by_main, np.full(study.locations.size, plan.roams)]
        columns["moved_by"] = np.select(moved, [MAIN, ADULT], "")
        return residence_table(study.captures, study.locations, columns)

    def describe(self, average: Average[PlotsFit], summary: RunSummary) -> RunSummary:
        study, terrain, fitted = self.study, self.study.terrain, average.favoured.plan
        estimated = {
            slot.role: EstimatedKernel(slot.kernel.family, slot.kernel.text)
            for slot in self.plan.slots
            if isinstance(slot.kernel, UnknownKernel)
        }
        mean_r = {fit.name: {one.name: one.mean_r for one in fit.classes} for fit in average.fits}
        return replace(
            summary,
            plots=PlotsSummary(
                len(terrain.plots.names), terrain.ground.area.area, terrain.plots.change
            ),
            space=describe_space(study),
            way=self.movement.name,
            method="gilroy" if self.movement.name == "gilroy" else "default",
            kernel=fitted.describe(MAIN) or "",
            kernel_estimated=estimated.get(MAIN),
            adult_kernel=fitted.describe(ADULT),
            adult_kernel_estimated=estimated.get(ADULT),
            kernel_by=fitted.groups.column or None,
            position_error=self.learner.precision.position_error,
            mean_r=mean_r,
            adults_only_tests=study.aged and self.fitting.structure.uses("survival", "age"),
        )
