"""What the unmarked recruits say of how many young leave.

Recapture rates near the edge cannot show long-distance dispersal, which starts anywhere. But if as
many immigrate as emigrate, and all the local young are marked, the share of recruits that were
marked is r. That also takes unmarked adults to be caught as readily as marked ones.
"""

import numpy as np
from scipy.special import expit, logit, ndtri

from truesurv.arrays import FloatArray
from truesurv.messages import InputError
from truesurv.models.histories import Histories
from truesurv.models.inference.convergence import INTERVAL
from truesurv.models.movement.layout import Recruits
from truesurv.models.multistate.terms.movement import BALANCE_SD

_SETTLING_IN = 2  # occasions on which unmarked adults may only have been missed so far
FEWEST_RECRUITS = 20
NORMAL_SCORES = ndtri((np.arange(200) + 0.5) / 200)
_DOUBT_OF_SHARE = 0.5  # logit sd of the share that leaves, about the share that was unmarked


def implied_residence(recruits: Recruits, scores: FloatArray) -> FloatArray:
    """The mean r that the recruits alone imply, at some normal scores of its doubt.

    With a share μ of the young marked, and a share g of the settlers findable, r = g m / μ for the
    share m of the recruits that were marked. If μ was not stated it is taken to be g: all the young
    are marked in the nests that can be found.
    """
    marked, unmarked = recruits.marked + 0.5, recruits.unmarked + 0.5
    settling = min(marked / (marked + unmarked) / recruits.assumed_share, 0.999)
    doubt = BALANCE_SD if recruits.marked_share else _DOUBT_OF_SHARE
    spread = np.sqrt(doubt**2 + 1 / marked + 1 / unmarked)
    return recruits.findable * expit(logit(settling) + spread * scores)


def survival_by_recruits(
    apparent: float, sd: float, recruits: Recruits, interval: float
) -> FloatArray:
    """Apparent survival over the r that the recruits imply: the median, and the 95% interval."""
    values = expit(logit(apparent) + sd / (apparent * (1 - apparent)) * NORMAL_SCORES)
    survival = values[:, None] / implied_residence(recruits, NORMAL_SCORES) ** (1 / interval)
    return np.minimum(np.quantile(survival, [0.5, *INTERVAL]), 1)


def arrivals_of(
    histories: Histories, marked_share: float | None, findable: float = 1.0
) -> Recruits | None:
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
    if marked + unmarked < FEWEST_RECRUITS or not marked or not (unmarked or marked_share):
        return None
    return Recruits(float(marked), float(unmarked), marked_share, findable)
