"""Noticing that an estimate of true survival is pressed against 1."""

import numpy as np

from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.verdicts import NEAR_ONE
from truesurv.messages import count, warn
from truesurv.results.names import PINNED_CAUSES


def pressed_against_one(part: PlotsFit, apparent: dict[str, float]) -> list[str]:
    """Warn where the kernel and the data disagree. Return the classes whose S is at its limit."""
    study, model, found = part.study, part.name, []
    f, r = study.histories.fragments, part.residence.by_fragment
    if (
        not (study.terrain.plots.change or part.plan.roams)
        and (stranded := f.recaptured & (r < 1e-6)).any()
    ):
        warn(
            f"Under {model}, the kernel gives next to no chance to "
            f"{count(stranded.sum(), 'recapture')}. Check the kernel, the plots and the habitat."
        )

    for one, answer in zip(part.release_classes, part.classes, strict=True):
        name, mean_r = answer.name, answer.mean_r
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
