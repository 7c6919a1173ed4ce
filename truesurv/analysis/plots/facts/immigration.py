"""The verdict `immigration`: the unmarked recruits against the answer.

If as many young immigrate as emigrate, each unmarked recruit stands for one that left, unless it is
a local animal that was never marked. So with the marked share unknown, the recruits give an upper
bound on survival. An answer below it is right only if many young went unmarked. An answer above it
is suspect however many did.
"""

import numpy as np
from scipy import special

from truesurv.analysis.plots.grounds.arrivals import FEWEST_RECRUITS
from truesurv.analysis.verdicts import DOUBTFUL, LEVEL, MATTERS, OK, UNTESTABLE, Verdict
from truesurv.models.movement.layout import Recruits
from truesurv.results.names import IMMIGRATION

from .answer import Answer
from .stated import marks_young


def no_more_leave(answer: Answer) -> bool:
    """Whether the recruits rule out a survival of the young that is much above the answer."""
    if not answer.recruits or not answer.young:
        return False
    (estimate, *_), (by_recruits, *_) = answer.both_estimates
    return bool(by_recruits - estimate < MATTERS)


def share_that_agrees(answer: Answer) -> float:
    """The marked share at which the recruits would give the answer's own survival."""
    assert answer.recruits
    (estimate, *_), (by_recruits, *_) = answer.both_estimates
    agreeing = answer.recruits.assumed_share * (estimate / by_recruits) ** answer.interval
    return float(np.clip(agreeing, answer.recruits.seen_marked, 1))


def immigration(answer: Answer) -> Verdict:
    """The statistic is the young's survival by the recruits."""
    recruits = answer.recruits
    if not marks_young(answer.study):
        return Verdict(IMMIGRATION, OK, "Not assumed: no animal was marked as young.")
    if not recruits or not answer.young:
        return Verdict(IMMIGRATION, UNTESTABLE, _why_not(answer))
    (estimate, lower, upper), (theirs, their_lower, their_upper) = answer.both_estimates
    outside = [not lower <= theirs <= upper, not their_lower <= estimate <= their_upper]
    # A share that was stated has had its say in the answer, so then only a plain conflict counts.
    apart = abs(theirs - estimate) >= MATTERS and (all if recruits.marked_share else any)(outside)
    finding, bears = _finding(answer, theirs), tuple(one.name for one in answer.young)
    if recruits.marked_share and _too_many_marked(recruits):
        detail = (
            f"{_counts(recruits)} That is more marked recruits than --marked-share "
            f"{recruits.marked_share:g} allows, even if no animal immigrated. Check that share, "
            "and that unmarked adults are caught and marked as readily as marked ones are found."
        )
    elif not apart:
        return Verdict(IMMIGRATION, OK, f"{finding} The answer has {estimate:.2f}.", theirs)
    elif recruits.marked_share:
        detail = (
            f"{finding} The answer has {estimate:.2f}, even though the marked share was stated. "
            "Check that share, --within and any kernel that you gave. If those are right, "
            "immigration does not balance emigration here."
        )
    elif theirs > estimate:
        detail = (
            f"{finding} The answer has only {estimate:.2f}. Either about "
            f"{share_that_agrees(answer):.0%} of the young were marked, or more of them leave or "
            "are never found than the answer allows. Say what share were marked, with "
            "--marked-share."
        )
    else:
        detail = (
            f"{finding} The answer has {estimate:.2f}, and unmarked local young would only widen "
            "that gap. So fewer young may leave than the answer says. Check where the animals can "
            "live (--within), and say what share were marked, with --marked-share."
        )
    return Verdict(IMMIGRATION, DOUBTFUL, detail, theirs, bears=bears)


def _too_many_marked(recruits: Recruits) -> bool:
    """By a binomial test, against the most that the marked share allows."""
    marked, total = round(recruits.marked), round(recruits.marked + recruits.unmarked)
    return bool(special.bdtrc(marked - 1, total, recruits.marked_share) < LEVEL)


def _counts(recruits: Recruits) -> str:
    total = recruits.marked + recruits.unmarked
    return (
        f"Of {total:,.0f} recruits (new adults), "
        f"{recruits.seen_marked:.0%} had been marked here as young."
    )


def _finding(answer: Answer, by_recruits: float) -> str:
    assert answer.recruits
    share = answer.recruits.assumed_share
    marked = "all" if share == 1 else f"{share:.0%} of"
    name = answer.young[0].name if len(answer.young) == 1 else "the young's mean survival"
    return (
        f"{_counts(answer.recruits)} If {marked} the local young were marked, and as many "
        f"immigrate as emigrate, the recruits alone put {name} at {by_recruits:.2f}."
    )


def _why_not(answer: Answer) -> str:
    if answer.refits.fitting.structure.lost_marks:
        return "Some of the unmarked recruits are animals that have lost their marks."
    if answer.recruits:
        return "It takes a survival for the young alone. Add age to --survival."
    return (
        f"It takes {FEWEST_RECRUITS} animals at their first capture as adults, from the third "
        "survey on. Some must have been marked as young, and the rest marked when they were caught."
    )
