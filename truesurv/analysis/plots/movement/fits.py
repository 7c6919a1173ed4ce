"""True survival in plots under one habitat hypothesis."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from truesurv.analysis.estimates import ClassSurvival, Fit
from truesurv.analysis.fitting import Fitting
from truesurv.analysis.plots.estimation.layout import NO_ORIGIN, Estimation
from truesurv.analysis.plots.estimation.learning import Learner
from truesurv.analysis.plots.estimation.quantities import class_residence, with_movement
from truesurv.analysis.plots.grounds.surroundings import Surroundings, Unknowns
from truesurv.analysis.plots.kernels.draws import KernelDraws
from truesurv.analysis.plots.kernels.plan import KernelPlan
from truesurv.analysis.review import model_fit
from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.models.movement.settlement import Settlement
from truesurv.models.multistate.fits import ReleaseClass, Solution

from .residence import Residence, residence_of
from .setting import Setting, WayOfMoving

_TYPICAL_SPREAD = 0.15  # sd, in quantiles of mean r, of the draws that count as typical


@dataclass(frozen=True, eq=False, kw_only=True)
class PlotsFit(Fit):
    """What was estimated of movement is at its `typical` values in `plan` and `surroundings`, and
    in the weights of the `study`'s sites.

    Those are means over the draws whose mean r is near its median. They serve the checks and the
    maps, and no estimate or interval.
    """

    solution: Solution
    release_classes: list[ReleaseClass]  # in the order of `classes`
    study: Study
    by_habitat: bool
    asked: KernelPlan  # with a family in place of each kernel that was estimated
    plan: KernelPlan
    residence: Residence
    estimated: dict[int, KernelDraws]  # by slot
    estimation: Estimation | None = None
    typical: Settlement | None = None
    surroundings: Surroundings | None = None


def fit_plots(
    name: str,
    way: WayOfMoving,
    asked: KernelPlan,
    unknowns: Unknowns,
    learner: Learner,
    fitting: Fitting,
    *,
    by_habitat: bool,
    evidence: bool = False,
) -> PlotsFit:
    """With `evidence`, the marginal likelihood is found too, if a kernel is estimated."""
    study, plan, estimation = learner.study, asked, None
    if asked.estimated or learner.elsewhere:
        estimation = Estimation(learner, asked, unknowns, by_habitat, fitting.structure.reports)
        plan = estimation.plan
    surroundings = _as_stated(study, unknowns)
    setting = Setting(study, fitting.structure, plan, by_habitat, estimation)
    layout = way.lay_out(replace(setting, surroundings=surroundings))
    solution = fitting.fit(layout.design, layout.gilroy_r, evidence and bool(asked.estimated))

    estimated: dict[int, KernelDraws] = {}
    typical = None
    if estimation and (drawn := solution.settlement()):
        slots, rings = estimation.ledger.slots, estimation.ledger.rings
        for slot in (slot for slot in asked.estimated if slot in slots):
            exponents = study.space.exponents(plan.kernels[slot])
            own = asked.slots[slot], drawn, slots.index(slot)
            estimated[slot] = KernelDraws(*own, rings, exponents)
        typical = _mean_of(drawn, _near_the_median(drawn))
        plan = plan.with_estimates({slot: one.at(typical) for slot, one in estimated.items()})
        if estimation.classes:
            study = estimation.classes.reweighted(typical.attraction[0])
        if unknowns.sides or unknowns.loses_young:
            origin = estimation.origin
            openness = np.where(origin == NO_ORIGIN, 1.0, typical.leaving[0, origin])
            surroundings = Surroundings(openness, typical.unfindable[0] * study.by_main)
    elif estimation:  # tracks under a given natal kernel, which they only test
        typical = Settlement(estimation.movement(), np.zeros((1, 0)))
    residence = layout.residence or residence_of(study, plan, by_habitat, surroundings)

    classes = solution.survival_classes()
    r = class_residence(solution, classes, None if estimated else residence.by_fragment)
    shared = with_movement(
        model_fit(solution, name, "S"), solution, classes, r, estimated, estimation
    )
    shared = replace(
        shared,
        classes=[
            ClassSurvival(
                one.keys,
                one.draws,
                residence=own_r,
                prior_influence=_prior_influence(study, plan, estimated, one),
            )
            for one, own_r in zip(classes, r, strict=True)
        ],
        families=_families(study, plan),
    )
    return PlotsFit(
        **vars(shared),
        solution=solution,
        release_classes=classes,
        study=study,
        by_habitat=by_habitat,
        asked=asked,
        plan=plan,
        residence=residence,
        estimated=estimated,
        estimation=estimation,
        typical=typical,
        surroundings=surroundings,
    )


def _as_stated(study: Study, unknowns: Unknowns) -> Surroundings | None:
    """For the kernels that are given, whose r is data. None if all the settlers can be found."""
    hidden = 1 - unknowns.findable.mean
    return Surroundings(np.ones(len(study.by_main)), hidden * study.by_main) if hidden else None


def _near_the_median(drawn: Settlement) -> FloatArray:
    """Weights that add up to 1, and favour the draws in which the releases' mean r is typical."""
    movement, size = drawn.movement, len(drawn.coordinates)
    if not movement.kernel_releases.any():
        return np.full(size, 1 / size)
    mean_r = drawn.mean_residence @ movement.kernel_releases
    quantile = (np.argsort(np.argsort(mean_r)) + 0.5) / size
    weight = np.exp(-0.5 * ((quantile - 0.5) / _TYPICAL_SPREAD) ** 2)
    return weight / weight.sum()


def _mean_of(drawn: Settlement, weight: FloatArray) -> Settlement:
    """One draw of weighted means. Those of c and f are of the shares, in which r is linear."""
    movement, mean = drawn.movement, weight @ drawn.coordinates
    rows = slice(movement.openness_rows.start, movement.unfindable_rows.stop)
    if len(own := movement.coordinates_of(rows)):
        shares = np.clip(weight @ expit(drawn.values[:, rows]), 1e-9, 1 - 1e-9)
        wanted = logit(shares) - movement.prior.mean[rows]
        mean[own] = np.linalg.lstsq(movement.prior.root[rows, own], wanted, rcond=None)[0]
    return Settlement(movement, mean[None])


def _prior_influence(
    study: Study, plan: KernelPlan, estimated: dict[int, KernelDraws], one: ReleaseClass
) -> FloatArray:
    """The greatest over the estimated kernels that move the class."""
    influences = [
        kernel.prior_influence(one.draws)
        for slot, kernel in estimated.items()
        if plan.share(study, slot)[one.members].any()
    ]
    return np.max([np.zeros(3), *influences], axis=0)


def _families(study: Study, plan: KernelPlan) -> pd.DataFrame:
    rows = [
        (
            slot.role,
            slot.label,
            getattr(kernel.distance, "family", "given"),
            1.0,
            plan.share(study, number) @ study.histories.fragments.count,
        )
        for number, (slot, kernel) in enumerate(zip(plan.slots, plan.kernels, strict=True))
    ]
    return pd.DataFrame(rows, columns=["kernel", "group", "family", "weight", "releases"])
