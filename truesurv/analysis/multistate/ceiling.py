"""Noticing that an estimate of true survival is pressed against 1."""

import numpy as np

from truesurv.analysis.movement.refits import Refits
from truesurv.analysis.movement.setting import MovementFit
from truesurv.analysis.verdicts import NEAR_ONE
from truesurv.fieldwork.study import Study
from truesurv.messages import count, warn
from truesurv.models.multistate.fits import ReleaseClass
from truesurv.results.names import PINNED_CAUSES, class_name


def mean_residence(study: Study, part: MovementFit, one: ReleaseClass) -> float:
    count = study.histories.fragments.count
    return float(np.average(part.residence.by_fragment[one.members], weights=count[one.members]))


def pressed_against_one(refits: Refits, apparent: dict[str, float], model: str) -> list[str]:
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

    for one in refits.classes:
        name, mean_r = class_name(one.keys), mean_residence(study, part, one)
        phi, (middle, upper) = (
            np.nan_to_num(apparent.get(name, 0.0)),
            np.quantile(one.draws, [0.5, 0.975]),
        )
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
                f"explain. The estimate of S is pressed against its limit: do not rely on it. "
                + PINNED_CAUSES
            )
    return found
