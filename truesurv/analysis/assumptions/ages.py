"""Do adults stay where they are, and do they survive better than juveniles?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from truesurv.analysis.averaging import Average
from truesurv.analysis.estimates import ClassSurvival
from truesurv.analysis.kernels.displacements import distances, single_moves
from truesurv.analysis.movement.learning import FEWEST_TO_AVERAGE, typical_plan
from truesurv.analysis.verdicts import DOUBTFUL, OK, UNTESTABLE, Verdict, judged, too_few

from .inquiry import Inquiry

# Chances that juveniles survive as well as adults: worth a remark, and worth doubting the answer.
_SUSPECT, _LIKELY = 0.25, 0.4


def adults_stay(inquiry: Inquiry) -> Verdict:
    """The statistic is the share of adults that moved further than position error explains."""
    name, learner, study = "adults_stay", inquiry.learner, inquiry.learner.study
    if not study.aged:
        return Verdict(name, OK, "Not assumed: every animal moves in every interval.")
    seen = distances(study, ~study.by_main & single_moves(study, roams=True))
    moved = seen > learner.precision.noise
    share = float(moved.mean()) if len(seen) else np.nan
    finding = f"Of {len(seen):,} adults found on successive occasions, {share:.0%} had moved"
    finding += f", by a median of {np.median(seen[moved]):,.0f} m." if moved.any() else "."
    if inquiry.plan.roams:
        detail = "Not assumed: adults move by their own kernel." + f" {finding}" * bool(len(seen))
        return Verdict(name, OK, detail, share)
    if len(seen) < FEWEST_TO_AVERAGE:
        return too_few(name, FEWEST_TO_AVERAGE, len(seen), share)
    if not (plan := learner.with_adults(inquiry.plan, study.space.families)).roams:
        return Verdict(name, DOUBTFUL if share > 0.1 else OK, finding, share)
    refits, mend = inquiry.refits, "Pass --adult-kernel lognormal, or leave out --kernel,"
    if refits.method == "gilroy":
        refits, mend = replace(refits, method="default"), "Leave out --method and --kernel"
    roaming = refits.lay_out(typical_plan(plan, learner.learn(plan, refits.part.by_habitat)))
    breach = finding, refits.change(roaming), f"{mend} to learn how adults move."
    return replace(judged(name, share, 0.0, "", lambda: breach), p=np.nan)


def juveniles_survive_less(average: Average[Any], ages: Sequence[str]) -> Verdict:
    """The statistic is the chance that they survive as well as adults, or better."""
    name, youngest, oldest = "juvenile_survival", ages[0], ages[-1]
    young, old = (
        [one for one in average.classes if one.keys["age"] == age and not one.status]
        for age in (youngest, oldest)
    )
    chances = [
        _chance_of_no_less(juvenile, adult)
        for juvenile in young
        for adult in old
        if juvenile.keys[["state", "group"]].equals(adult.keys[["state", "group"]])
    ]
    if not chances:
        return Verdict(name, UNTESTABLE, "It takes a survival rate for each age.")
    if (chance := max(chances)) < _SUSPECT:
        return Verdict(name, OK, "Juveniles survive less well than adults.", chance)
    detail = (
        f"Juveniles may survive as well as adults (probability {chance:.2f}), which is rare. "
        "The kernel's tail may be too heavy, or adults may leave too."
    )
    bears = tuple(one.name for one in young) if chance > _LIKELY else ()
    return Verdict(name, DOUBTFUL, detail, chance, bears=bears)


def _chance_of_no_less(one: ClassSurvival, other: ClassSurvival) -> float:
    if one.draws is None or other.draws is None:
        return float(special.ndtr((one.value - other.value) / np.hypot(one.sd, other.sd)))
    return float((one.draws >= other.draws).mean())
