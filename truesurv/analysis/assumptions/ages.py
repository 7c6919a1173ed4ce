"""Do adults survive better than juveniles?"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from truesurv.analysis.averaging import Average
from truesurv.analysis.estimates import ClassSurvival
from truesurv.analysis.verdicts import DOUBTFUL, OK, UNTESTABLE, Verdict

# Chances that juveniles survive as well as adults: worth a remark, and worth doubting the answer.
_SUSPECT, _LIKELY = 0.25, 0.4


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
