"""What the unmarked recruits say of how many young leave.

A closed edge does not rule out long flights, which leave from anywhere. But if as many arrive as
leave, and all the local young are marked, the share of recruits that were marked is r. That also
takes unmarked adults to be caught as readily as marked ones.
"""

import numpy as np
from scipy.special import expit, logit

from truesurv.arrays import FloatArray
from truesurv.messages import InputError
from truesurv.models.histories import Histories
from truesurv.models.movement.layout import Recruits
from truesurv.models.multistate.terms.movement import BALANCE_SD

_SETTLING_IN = 2  # occasions on which unmarked adults may only have been missed so far
_FEWEST_RECRUITS = 20
_DOUBT_OF_SHARE = 0.5  # logit sd of the share that leaves, about the share that was unmarked


def implied_residence(recruits: Recruits, scores: FloatArray) -> FloatArray:
    """The mean r that the recruits alone imply, at some normal scores of its doubt."""
    marked, unmarked = recruits.marked + 0.5, recruits.unmarked + 0.5
    local = min(marked / (marked + unmarked) / (recruits.marked_share or 1), 0.999)
    doubt = BALANCE_SD if recruits.marked_share else _DOUBT_OF_SHARE
    return expit(logit(local) + np.sqrt(doubt**2 + 1 / marked + 1 / unmarked) * scores)


def arrivals_of(histories: Histories, marked_share: float | None) -> Recruits | None:
    """None if the study has too few recruits, or never marks a new adult and so cannot see one."""
    if marked_share is not None and not 0 < marked_share <= 1:
        raise InputError(f"--marked-share is {marked_share}. Give a share above 0, and up to 1.")
    if histories.juvenile is None:
        return None
    f, surveys = histories.fragments, np.cumsum(histories.surveyed)
    young = np.flatnonzero(f.juvenile & f.released)
    if not len(young):
        return None
    # The oldest recruits must have been born since marking began, or they would all be unmarked.
    since_marking = np.arange(len(surveys)) - f.time[young].min()
    late = (surveys > _SETTLING_IN) & (since_marking >= histories.recruitment_age)
    returned = young[f.recaptured[young]]
    marked = f.count[returned] @ late[f.next_time[returned]]
    newcomers = np.flatnonzero(f.first & ~f.juvenile)
    unmarked = f.count[newcomers] @ late[f.time[newcomers]]
    if marked + unmarked < _FEWEST_RECRUITS or not marked or not (unmarked or marked_share):
        return None
    return Recruits(float(marked), float(unmarked), marked_share)
