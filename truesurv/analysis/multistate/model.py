"""The multistate model of captures in plots, as a member of the one path."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv.analysis.assumptions.ages import adults_stay
from truesurv.analysis.assumptions.direction import no_direction
from truesurv.analysis.assumptions.edge import edge_is_as_modelled, returns_by_residence
from truesurv.analysis.assumptions.elsewhere import sources_agree
from truesurv.analysis.assumptions.inquiry import Inquiry
from truesurv.analysis.assumptions.kernel import kernel_fits, note_position_error
from truesurv.analysis.assumptions.search import detection_by_plot, plots_searched
from truesurv.analysis.assumptions.sharing import one_kernel_for_groups, one_kernel_for_years
from truesurv.analysis.averaging import DEPENDENT, Average
from truesurv.analysis.drawings import describe_space, network_layer, outlines
from truesurv.analysis.elsewhere.moves import with_sides
from truesurv.analysis.elsewhere.shore import with_any_shore
from truesurv.analysis.estimates import ModelFit
from truesurv.analysis.fitting import Fitting, doubt_models, one_structure, read_sampler
from truesurv.analysis.grounds.arrivals import arrivals_of
from truesurv.analysis.grounds.surroundings import OPEN, SHORE, candidate_grounds
from truesurv.analysis.kernels.displacements import Precision
from truesurv.analysis.kernels.plan import ADULT, MAIN, KernelPlan
from truesurv.analysis.kernels.pooling import Outside
from truesurv.analysis.movement.choice import is_yearly, plan_movement, read_request, way_of_moving
from truesurv.analysis.movement.far_records import elsewhere_tables
from truesurv.analysis.movement.learning import Learner
from truesurv.analysis.movement.refits import Refits
from truesurv.analysis.movement.residence import (
    residence_table,
    sources_of_r,
    unmapped_by_row,
    warn_of_unmapped,
)
from truesurv.analysis.movement.sensitivity import sensitivity
from truesurv.analysis.movement.setting import MovementFit, fit_movement
from truesurv.analysis.review import model_fit, stacked
from truesurv.analysis.survival_model import SurvivalModel
from truesurv.analysis.verdicts import Verdict
from truesurv.fieldwork.search.plots import PlotSearch
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, note, progress
from truesurv.models.multistate.design import Design
from truesurv.options.commands import RunOptions
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.columns.sessions import dated
from truesurv.results.names import class_name
from truesurv.results.summaries import EstimatedKernel, PlotsSummary, RunSummary

from .ceiling import mean_residence, pressed_against_one
from .curves import kernel_curves, move_curves
from .goodness import check_fit
from .hypothesis import MultistateFit, hypothesis_fit

_LEARNING = Uses("prior.residence", "it is for a kernel that is estimated, and none is")
_RECRUITS = Uses(
    "marked_share", "it takes 20 recruits after the second occasion, some of them marked as young"
)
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
    return with_any_shore(with_sides(study, plan.roams))


class MultistateModel(SurvivalModel[MultistateFit]):
    """`plan` is as it was asked for, with families in place of the kernels to be estimated."""

    uses = Uses(
        "adult_kernel cutoff resolution position_error method transition emigration state ages "
        "secondary_count marked_share prior.residence",
        "that is for captures in --plots, and this is the home-range model, whose sessions are "
        "listed in the detectors' effort",
    )
    search = PlotSearch

    def __init__(self, given: RunOptions, study: Study) -> None:
        request, precision = read_request(given), Precision(given.resolution, given.position_error)
        study = study.with_growing_kernels() if dated(given) or request.grows else study
        priors, sampling, retry = read_sampler(given)
        structure = one_structure(study.histories, given, grouped=bool(given.group), yearly=True)
        doubt_models(study.histories, [structure])
        self.learner = Learner(study, precision, priors, elsewhere=study.elsewhere is not None)
        self.plan = plan_movement(request, self.learner)
        if study.elsewhere:
            study = _with_usable_records(study, self.plan, given)
            structure = one_structure(
                study.histories, given, grouped=bool(given.group), yearly=True
            )
        self.study = study
        self.fitting = Fitting(structure, priors.covering(structure), sampling, retry)
        self.arrivals = arrivals_of(study.histories, given.marked_share)
        self.learner = replace(self.learner, study=study, outside=self._outside(given))
        self.movement = way_of_moving(self.plan, given.method)
        self._group, self._apparent = (
            given.group,
            Design(study.histories, structure.captures_only()),
        )
        self.predictors = (
            Design(study.histories, structure) if structure.reports else self._apparent
        ).predictors
        name_unused(
            given, {_LEARNING: any(slot.learnt_from is not None for slot in self.plan.slots)}
        )
        name_unused(given, {_RECRUITS: self.arrivals is not None})
        study.terrain.check_habitat()

    def _outside(self, given: RunOptions) -> Outside | None:
        """What the returns are to weigh along with the kernels, if those are all learnt.

        Kernels by occasion would each find their own ground, and their mean would be too sure.
        """
        terrain, counted = self.study.terrain, self.arrivals if given.marked_share else None
        if is_yearly(given.kernel_by) or any(slot.learnt_from is None for slot in self.plan.slots):
            if counted:
                note(
                    "--marked-share sets the row 'arrivals' of evidence.csv. It narrows the answer "
                    "only if one kernel for all occasions is learnt."
                )
            return None
        if terrain.bounds is None:
            # No fish flies over a barrier, so on a river recruits count only with a marked share.
            arrivals = counted if terrain.kind == "river" else self.arrivals
            return Outside(
                candidate_grounds(self.study),
                arrivals,
                self.learner.elsewhere and terrain.kind != "river",
            )
        return Outside({OPEN: 1.0}, counted) if terrain.bounded or counted else None

    def fit_apparent(self) -> ModelFit:
        return model_fit(self.fitting.fit(self._apparent), "cjs")

    def fit(self, hypotheses: list[str]) -> list[MultistateFit]:
        fits: list[MultistateFit] = []
        for name in hypotheses:
            progress(0.2 + 0.2 * len(fits), f"Fitting true survival ({name})")
            part = fit_movement(
                self.movement, self.plan, self.learner, self.fitting, name == DEPENDENT
            )
            alone = self._from_the_plots_alone(name == DEPENDENT)
            near = alone.fit if alone and self.fitting.structure.reports else None
            refits = Refits(
                part.study, self.fitting.captures_only(), self.movement.name, part, near
            )
            fits.append(hypothesis_fit(name, refits, self.learner, len(hypotheses) > 1, alone))
        return fits

    def _from_the_plots_alone(self, by_habitat: bool) -> MovementFit | None:
        """A second fit, where the recruits or the records from elsewhere have weighed every draw.

        There is none if the recaptures alone are too few to learn the kernels from.
        """
        outside, plan = self.learner.outside, self.plan
        counted = bool(outside and outside.arrivals and outside.arrivals.marked_share)
        if not (counted or self.learner.elsewhere):
            return None
        if outside:
            grounds = {one: prior for one, prior in outside.grounds.items() if one != SHORE}
            outside = Outside(
                grounds,
                None if counted else outside.arrivals,
            )
        learner = replace(self.learner, outside=outside, elsewhere=False)
        try:
            learner.require_moves(plan)
            return fit_movement(
                self.movement, plan, learner, self.fitting.captures_only(), by_habitat
            )
        except InputError as reason:
            note(f"There is no answer from the plots alone. {str(reason).partition('. ')[0]}.")
            return None

    def check(self, average: Average[MultistateFit]) -> list[Verdict]:
        refits, learner = average.favoured.refits, self.learner
        if outside := learner.outside:  # other kernels are tried on the typical ground
            counted = (
                outside.arrivals if outside.arrivals and outside.arrivals.marked_share else None
            )
            learner = replace(learner, outside=Outside({refits.part.ground: 1.0}, counted))
        inquiry = Inquiry(refits, learner, self.plan)
        note_position_error(inquiry)
        return [
            *(kernel_fits(inquiry, role) for role in inquiry.expected),
            edge_is_as_modelled(refits, self.study, len(average.grounds) > 1),
            adults_stay(inquiry),
            no_direction(inquiry),
            one_kernel_for_groups(inquiry, self._group),
            one_kernel_for_years(inquiry),
            detection_by_plot(inquiry.refits),
            plots_searched(inquiry.refits),
            *self.check_elsewhere(average),
        ]

    def check_elsewhere(self, average: Average[MultistateFit]) -> list[Verdict]:
        if not self.study.elsewhere:
            return []
        return [sources_agree(average, average.favoured.refits.part, self.learner, self.plan)]

    def doubts(self, average: Average[MultistateFit], apparent: dict[str, float]) -> dict[str, str]:
        return {
            name: "S is pressed against 1"
            for fit in average.fits
            if average.weights[fit.name] > _WORTH_DOUBTING
            for name in pressed_against_one(fit.refits, apparent, fit.name)
        }

    def tests_of_fit(
        self, average: Average[MultistateFit], explained: bool
    ) -> tuple[pd.DataFrame, list[str]]:
        return check_fit(average.favoured.refits, explained)

    def tables(self, average: Average[MultistateFit]) -> dict[str, Any]:
        progress(0.7, "Trying other kernels")
        trials = [table for fit in average.fits for table in sensitivity(fit.refits, fit.name)]
        favoured, part = average.favoured.name, average.favoured.refits.part
        first_map = self.study.maps(np.zeros(1, int), part.by_habitat)[0]
        tables = {
            "residence": self._residence(average),
            "kernel": kernel_curves(part.plan),
            "map_plots": outlines(self.study.terrain),
            **network_layer(part.study, part.plan.kernels[0], first_map),
        }
        if self.study.elsewhere:
            tables |= elsewhere_tables(self.study, part)
        if len(edge := returns_by_residence(average.favoured.refits)):
            tables["edge"] = edge
        if len(moves := move_curves(self.learner, part)):
            tables["moves"] = moves
        if len(curves := part.fit.curves):
            tables["curves"] = stacked({favoured: curves.replace({"parameter": {"phi": "S"}})})
        if trials:
            tables["sensitivity"] = pd.concat(trials, ignore_index=True)
        return tables

    def _residence(self, average: Average[MultistateFit]) -> pd.DataFrame:
        study, plan = self.study, average.fits[-1].refits.part.plan
        columns = {"r_source": sources_of_r(study, plan)}
        for fit in average.fits:
            columns[fit.name.replace("habitat", "r")] = fit.refits.part.residence.by_row
        if habitat := study.terrain.habitat:
            columns["unmapped_share"] = unmapped_by_row(study, plan)
            warn_of_unmapped(columns["unmapped_share"], habitat.items[0].rule.unmapped)
        moved = [study.row_by_main, np.full(study.locations.size, plan.roams)]
        columns["moved_by"] = np.select(moved, [MAIN, ADULT], "")
        return residence_table(study.captures, study.locations, columns)

    def describe(self, average: Average[MultistateFit], summary: RunSummary) -> RunSummary:
        study, terrain, fitted = self.study, self.study.terrain, average.favoured.refits.part.plan
        estimated = {
            slot.role: EstimatedKernel(
                ", ".join(one.family for one in slot.kernel), slot.kernel[0].text
            )
            for slot in self.plan.slots
            if isinstance(slot.kernel, tuple)
        }
        mean_r = {
            fit.name: {
                class_name(one.keys): mean_residence(study, fit.refits.part, one)
                for one in fit.refits.classes
            }
            for fit in average.fits
        }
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
