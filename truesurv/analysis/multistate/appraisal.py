"""Reasons to doubt an estimate of true survival that converged."""

import numpy as np

from truesurv.analysis.movement.refits import Refits
from truesurv.analysis.movement.setting import MovementFit
from truesurv.fieldwork.study import Study
from truesurv.messages import count, warn
from truesurv.models.multistate.fits import Fit, SurvivalClass
from truesurv.results.names import class_name

from .hypotheses import Analysis

NEAR_ONE = 0.95
PRIOR_DECIDES = 0.08  # change in S between two reasonable priors
_NO_ANSWER = 0.5  # an interval this wide says almost nothing


def mean_residence(study: Study, part: MovementFit, one: SurvivalClass) -> float:
    count = study.histories.fragments.count
    return float(np.average(part.residence.by_fragment[one.members], weights=count[one.members]))


def pressed_against_one(refits: Refits, apparent: Fit, model: str) -> list[str]:
    """Warn where the kernel and the data disagree. Return the classes whose S is at its limit."""
    study, part, found = refits.study, refits.part, []
    f, r = study.histories.fragments, part.residence.by_fragment
    if (
        not (study.terrain.plots.change or part.plan.roams)
        and (stranded := f.recaptured & (r < 1e-6)).any()
    ):
        warn(
            f"Under {model}, the kernel gives next to no chance to "
            f"{count(stranded.sum(), 'recapture')}. Check the kernel, the plots and the habitat."
        )
    apparent_by_name = {
        class_name(one.keys): np.median(one.draws) for one in apparent.survival_classes()
    }
    for one in refits.classes:
        name, mean_r = class_name(one.keys), mean_residence(study, part, one)
        phi, (middle, upper) = apparent_by_name.get(name, 0.0), np.quantile(one.draws, [0.5, 0.975])
        # Animals that roam come back, so r is no ceiling on their apparent survival.
        ceiling = (
            1
            if part.plan.roams and not (study.aged and study.by_main[one.members].all())
            else mean_r ** (1 / study.histories.intervals.mean())
        )
        if mean_r < 0.995 and (middle > NEAR_ONE or min(phi / ceiling, upper) > NEAR_ONE):
            found.append(name)
            warn(
                f"Under {model}, apparent {name} is {phi:.2f} while the kernel keeps "
                f"{mean_r:.2f} of survivors in the plots, which only a true survival near 1 can "
                f"explain. The kernel may be too wide, or the plots smaller than the ground "
                f"searched. The estimate of S is pressed against its limit: do not rely on it."
            )
    return found


def prior_influence(study: Study, part: MovementFit, one: SurvivalClass) -> float:
    """The most that a reasonable change of prior moves a class that an estimated kernel moves."""
    moving = [
        draws
        for slot, draws in part.estimated.items()
        if part.plan.share(study, slot)[one.members].any()
    ]
    return max((draws.prior_influence(one.draws) for draws in moving), default=0.0)


def weakly_known(analysis: Analysis) -> dict[str, str]:
    """For each class of which the data say almost nothing, that in words. Each is a warning."""
    found, refits = {}, analysis.leading
    for one, pooled in zip(refits.classes, analysis.classes, strict=True):
        name, shift = class_name(one.keys), prior_influence(analysis.study, refits.part, one)
        width = float(np.ptp(np.quantile(pooled.draws, [0.025, 0.975])))
        if shift > PRIOR_DECIDES or (shift and width > _NO_ANSWER):
            reason = (
                f"the prior decides it (other reasonable priors move it by {shift:.2f})"
                if shift > PRIOR_DECIDES
                else f"its interval is {width:.2f} wide"
            )
            found[name] = f"These data say little about true {name}: {reason}."
            warn(
                f"{found[name]} The plots are too small, or the recaptures too few, to show the "
                "kernel's tail. Quote the interval, not the estimate. A published kernel or a far "
                "plot would help, and `truesurv plan` shows what a wider search would add."
            )
    return found
