"""The multistate model's fit under one habitat hypothesis, in the form that is averaged."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from truesurv.analysis.averaging import HypothesisFit
from truesurv.analysis.estimates import ClassSurvival
from truesurv.analysis.grounds.returns import returns_of
from truesurv.analysis.grounds.surroundings import OPEN
from truesurv.analysis.kernels.plan import ROLES, STAYS
from truesurv.analysis.movement.learning import Learner
from truesurv.analysis.movement.refits import Refits
from truesurv.analysis.movement.residuals import expectation
from truesurv.analysis.movement.setting import MovementFit
from truesurv.analysis.review import model_fit
from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.models.inference.convergence import Convergence
from truesurv.models.multistate.fits import ReleaseClass
from truesurv.results.names import class_name
from truesurv.spatial.ground.bounds import EVERYWHERE


@dataclass(frozen=True, eq=False, kw_only=True)
class MultistateFit(HypothesisFit):
    refits: Refits


def hypothesis_fit(
    name: str, refits: Refits, learner: Learner, compared: bool, alone: MovementFit | None = None
) -> MultistateFit:
    """The evidence is found only if the hypothesis is to be `compared` with another.

    `alone` is a fit to the plots alone, if this one used more than a share of long flights.
    """
    study, part = refits.study, refits.part
    plain = alone or (None if learner.elsewhere else part)
    by_plots = {
        class_name(one.keys): _without_flights(study, plain, one)
        for one in (plain.fit.survival_classes() if plain else ())
        if plain
    }
    fit = model_fit(part.fit, name, "S")
    assert fit.draws
    estimates = [fit.estimates, *(kernel.estimates(name) for kernel in part.estimated.values())]
    for kernel in part.estimated.values():
        suffix = "_" + kernel.slot.label.replace("/", "_") if kernel.slot.label else ""
        fit.draws.variables.update({key + suffix: v for key, v in kernel.variables().items()})
    return MultistateFit(
        name=name,
        estimates=pd.concat(estimates, ignore_index=True),
        coefficients=fit.coefficients,
        convergence=_with_kernels(fit.convergence, part),
        draws=fit.draws,
        sampling=fit.sampling,
        log_evidence=_log_evidence(learner, part) if compared else 0.0,
        classes=[
            ClassSurvival(
                one.keys,
                one.draws,
                prior_influence=_prior_influence(study, part, one),
                from_plots=by_plots.get(class_name(one.keys), np.zeros(0)),
            )
            for one in refits.classes
        ],
        families=_families(study, part),
        grounds=next((kernel.ground_weights() for kernel in part.estimated.values()), {OPEN: 1.0}),
        refits=refits,
    )


def _with_kernels(convergence: Convergence, part: MovementFit) -> Convergence:
    """Stan's diagnostics, and the worst of the kernels' importance samplers."""
    posteriors = [kernel.posterior for kernel in part.estimated.values()]
    return replace(
        convergence,
        kernel_ess=min((one.ess for one in posteriors), default=None),
        kernel_pareto_k=max((one.pareto_k for one in posteriors), default=None),
    )


def _log_evidence(learner: Learner, part: MovementFit) -> float:
    """The log chance of the observed moves and returns, averaged over any estimated kernel."""
    total = sum(kernel.posterior.log_evidence for kernel in part.estimated.values())
    table = np.where(np.isin(part.plan.table, list(part.estimated)), STAYS, part.plan.table)
    given = replace(part.plan, table=table)
    for role, slots in zip(ROLES, table, strict=True):
        if (slots != STAYS).any():
            moves = expectation(learner, given, role, part.by_habitat, roams=part.plan.roams)
            total += moves.log_likelihood()
    return total + _returns_evidence(learner.study, part)


def _returns_evidence(study: Study, part: MovementFit) -> float:
    """The log chance of which releases came back. `--within everywhere` leaves that out."""
    for kernel in part.estimated.values():
        if kernel.posterior.returns_evidence is not None:
            return kernel.posterior.returns_evidence
    if study.terrain.bounds is EVERYWHERE:
        return 0.0
    each = (returns_of(study, main, part.plan.roams) for main in (True, False))
    r = part.residence.by_fragment
    return float(sum(returns.log_likelihood(r[returns.fragment]) for returns in each if returns))


def _without_flights(study: Study, part: MovementFit, one: ReleaseClass) -> FloatArray:
    """The class's draws in which none of its kernels has long flights."""
    kept = np.ones(len(one.draws), bool)
    for slot, kernel in part.estimated.items():
        if part.plan.share(study, slot)[one.members].any():
            kept &= kernel.posterior.kernels.flights[kernel.index] == 0
    return one.draws[kept] if kept.any() else one.draws


def _prior_influence(study: Study, part: MovementFit, one: ReleaseClass) -> FloatArray:
    """The greatest over the estimated kernels that move the class."""
    influences = [
        kernel.prior_influence(one.draws)
        for slot, kernel in part.estimated.items()
        if part.plan.share(study, slot)[one.members].any()
    ]
    return np.max([np.zeros(3), *influences], axis=0)


def _families(study: Study, part: MovementFit) -> pd.DataFrame:
    rows = []
    for number, (slot, kernel) in enumerate(zip(part.plan.slots, part.plan.kernels, strict=True)):
        weights = {getattr(kernel.distance, "family", "given"): 1.0}
        if number in part.estimated:
            weights = part.estimated[number].family_weights()
        releases = part.plan.share(study, number) @ study.histories.fragments.count
        rows += [(slot.role, slot.label, *family, releases) for family in weights.items()]
    return pd.DataFrame(rows, columns=["kernel", "group", "family", "weight", "releases"])
