"""The questions as `inspect` puts them, before any survival is fitted.

Under each reply is a rough r, from the kernel that best fits the observed moves or from the
recruits. True survival is about 1 / r times apparent survival. For animals that move in every
interval it is less, since some come back.
"""

import numpy as np
import pandas as pd

from truesurv.analysis.plots.estimation.learning import Learner
from truesurv.analysis.plots.grounds.arrivals import implied_residence
from truesurv.analysis.plots.kernels.plan import KernelPlan
from truesurv.analysis.plots.movement.natal import sampled_residence
from truesurv.analysis.plots.movement.setting import Setting
from truesurv.models.formulas.stated_shares import Findable
from truesurv.models.formulas.structure import Structure
from truesurv.models.movement.layout import Recruits
from truesurv.results.names import CLOSED, FINDABLE, LANDSCAPE, MARKED_SHARE, OPEN
from truesurv.spatial.ground.bounds import EVERYWHERE, PLOTS

from .stated import marks_young, young_kernel_is_estimated
from .young import USUAL_SHARE, round_share

_MATTERS = 1.1  # a ratio of two corrections, which is 0.03 on a survival of 0.3
_COLUMNS = ["fact", "reply", "option", "value", "age", "residence", "factor"]
_Reply = tuple[str, str, str, str, float]  # the fact, the reply, the option, its value, and r


def rough_questions(
    learner: Learner, asked: KernelPlan, recruits: Recruits | None, findable: Findable | None
) -> pd.DataFrame:
    """For the young or, if none were marked, for the adults. It is empty if nothing matters."""
    if (study := learner.study).elsewhere:  # they answer much of it, in a way that takes a fit
        return pd.DataFrame()
    plan = learner.learnt(asked, by_habitat=False)
    young, fragments = marks_young(study), study.histories.fragments
    moving = fragments.released & (study.by_main | (not young))
    each = sampled_residence(Setting(study, Structure(), plan, by_habitat=False, rough=True))
    found = (findable or Findable()).mean
    r = found * float(np.average(each[moving], weights=fragments.count[moving]))
    replies: list[_Reply] = []
    if study.terrain.bounds is None and found / r >= _MATTERS:
        replies.append((LANDSCAPE, OPEN, "within", EVERYWHERE.source, r))
        replies.append((LANDSCAPE, CLOSED, "within", PLOTS, found))
    if young:
        replies += _of_the_young(
            r, found if replies else r, recruits, findable, young_kernel_is_estimated(asked)
        )
    age = study.histories.age_names[0 if young else -1] if study.aged else ""
    power = 1 / study.histories.intervals.mean()
    rows = [(*reply, age, residence, residence**-power) for *reply, residence in replies]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _of_the_young(
    r: float, highest: float, recruits: Recruits | None, findable: Findable | None, estimated: bool
) -> list[_Reply]:
    """`highest` is r in the most closed landscape that is not ruled out."""
    replies: list[_Reply] = []
    share, room = USUAL_SHARE, not recruits or (recruits.marked_share or 1) < 1
    if recruits and not recruits.marked_share:
        if_all = float(implied_residence(recruits, np.zeros(1))[0])
        room = highest / if_all >= _MATTERS
        share = round_share(if_all / r, at_least=if_all) or share
        if estimated and (room or if_all / r >= _MATTERS):
            every = f"{recruits.findable:g}"
            replies.append((MARKED_SHARE, every, "marked-share", every, if_all))
            if room and if_all <= share < recruits.findable:
                fewer = if_all * recruits.findable / share
                replies.append((MARKED_SHARE, f"{share:g}", "marked-share", f"{share:g}", fewer))
    if room and not findable:
        replies.append((FINDABLE, "1", "findable", "1", r))
        replies.append((FINDABLE, f"{share:g}", "findable", f"{share:g}", r * share))
    return replies
