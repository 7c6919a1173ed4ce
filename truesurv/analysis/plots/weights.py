"""The evidence for one habitat hypothesis, by which it is weighed against the other."""

from dataclasses import replace

import numpy as np

from truesurv.analysis.plots.estimation.learning import Learner
from truesurv.analysis.plots.grounds.returns import returns_of
from truesurv.analysis.plots.kernels.plan import ROLES, STAYS
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.plots.movement.residuals import expectation
from truesurv.spatial.ground.bounds import EVERYWHERE


def log_evidence(fit: PlotsFit, learner: Learner) -> float:
    """Where a kernel is estimated, the marginal likelihood of the whole model.

    The Stan program has no term for the moves under a kernel that is given, so those are added.
    If all are given, the evidence is that of the moves and of which releases came back.
    """
    table = np.where(np.isin(fit.plan.table, list(fit.estimated)), STAYS, fit.plan.table)
    given, total = replace(fit.plan, table=table), 0.0
    for role, slots in zip(ROLES, table, strict=True):
        if (slots != STAYS).any():
            moves = expectation(learner, given, role, fit.by_habitat, roams=fit.plan.roams)
            total += moves.log_likelihood()
    if fit.estimated and (movement := fit.solution.design.movement):
        return total + fit.solution.log_evidence + movement.log_constant
    if fit.study.terrain.bounds is EVERYWHERE:
        return total
    each = (returns_of(fit.study, main, fit.plan.roams) for main in (True, False))
    r = fit.residence.by_fragment
    return total + sum(returns.log_likelihood(r[returns.fragment]) for returns in each if returns)
