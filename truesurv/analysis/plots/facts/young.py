"""Two questions about the young: what share were marked, and what share can be found."""

from dataclasses import replace

import numpy as np

from truesurv.analysis.estimates import ClassSurvival
from truesurv.analysis.questions import Limits, Question, Reply, limits_of
from truesurv.analysis.verdicts import MATTERS, PRIOR_DECIDES
from truesurv.arrays import FloatArray
from truesurv.models.inference.convergence import INTERVAL
from truesurv.results.names import FINDABLE, MARKED_SHARE

from .answer import Answer
from .immigration import no_more_leave, share_that_agrees
from .stated import young_kernel_is_estimated

_ROUND_SHARES = (0.9, 0.75, 0.5, 0.25)  # that are offered as a second reply
USUAL_SHARE = 0.75  # where nothing points to another
_WIDE = 0.4  # an interval that the recruits would narrow by much
_FEWEST_DRAWS = 100


def round_share(near: float, at_least: float = 0.0) -> float | None:
    """The round share that is nearest. None if all are too small."""
    allowed = [share for share in _ROUND_SHARES if share >= at_least]
    return min(allowed, key=lambda share: abs(share - near), default=None)


def marked_share(answer: Answer, on_landscape: bool) -> Question | None:
    """It is asked if the recruits would move the answer, or sharpen a vague one.

    They would also move it under one reply or the other, if it hangs `on_landscape`.
    """
    recruits = answer.recruits
    if not recruits or recruits.marked_share or not answer.young:
        return None
    if not young_kernel_is_estimated(answer.refits.part.asked):  # no reply would change the answer
        return None
    (estimate, lower, upper), (by_recruits, *_) = answer.both_estimates
    vague = upper - lower > _WIDE or any(
        one.prior_influence[0] > PRIOR_DECIDES for one in answer.young
    )
    if abs(by_recruits - estimate) < MATTERS and not (vague or on_landscape):
        return None
    fewer = round_share(share_that_agrees(answer), at_least=recruits.seen_marked)
    shares = [recruits.findable, *([fewer] if fewer and fewer < recruits.findable else [])]

    def reply(share: float) -> Reply:
        told = replace(recruits, marked_share=share)
        other = answer.refit(replace(answer.unknowns, unfindable=True, recruits=told), None)
        return Reply(f"{share:g}", "marked-share", f"{share:g}", limits_of(other.classes))

    return Question(MARKED_SHARE, answer.young, [reply(share) for share in shares])


def findable(answer: Answer, on_landscape: bool) -> Question | None:
    """It is asked unless something shows that few of the young go unfound.

    Records from elsewhere do. So do the recruits, if all the young were marked, or if they give no
    higher survival than an answer that does not hang `on_landscape`.
    """
    recruits, share = answer.recruits, USUAL_SHARE
    if answer.findable_stated or answer.study.elsewhere or not answer.young:
        return None
    if recruits and recruits.marked_share == 1:
        return None
    if recruits and not recruits.marked_share and not on_landscape and no_more_leave(answer):
        return None
    if recruits:
        share = round_share(recruits.marked_share or share_that_agrees(answer)) or share
    fewer: Limits = {
        one.name: limits
        for one in answer.young
        if (limits := _if_findable(one, share ** (1 / answer.interval))) is not None
    }
    if not any(
        fewer[one.name][0] - one.estimate >= MATTERS for one in answer.young if one.name in fewer
    ):
        return None
    replies = [
        Reply("1", "findable", "1", limits_of(answer.young)),
        Reply(f"{share:g}", "findable", f"{share:g}", fewer),
    ]
    return Question(FINDABLE, answer.young, replies)


def _if_findable(one: ClassSurvival, share: float) -> FloatArray | None:
    """The captures fix survival times that share, so each draw is divided by it.

    Draws that would pass 1 are dropped, and there is no answer if few are left.
    """
    assert one.draws is not None
    possible = one.draws[one.draws <= share] / share
    return np.quantile(possible, [0.5, *INTERVAL]) if len(possible) >= _FEWEST_DRAWS else None
