"""What the unmarked recruits say of how many young leave.

A closed edge does not rule out long flights, which leave from anywhere. But if as many arrive as
leave, and all the local young are marked, the share of recruits that were marked is r. That also
takes unmarked adults to be caught as readily as marked ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, logsumexp, ndtri

from truesurv.arrays import FloatArray
from truesurv.messages import InputError
from truesurv.models.histories import Histories

_SETTLING_IN = 2  # occasions on which unmarked adults may only have been missed so far
_FEWEST_RECRUITS = 20
_DOUBT_OF_SHARE = 0.5  # logit sd of the share that leaves, about the share that was unmarked
_DOUBT_OF_BALANCE = 0.25  # log sd of arrivals over leavers, when the marked share is known
_SCORES = ndtri((np.arange(15) + 0.5) / 15)  # equally likely values of a standard normal


@dataclass(frozen=True)
class Arrivals:
    """Recruits are animals at their first capture as adults. `marked` ones were marked as young."""

    marked: float
    unmarked: float
    marked_share: float | None = None  # of the young born in the plots

    @property
    def local(self) -> float:
        """The share of recruits that were born in the plots."""
        share = (self.marked + 0.5) / (self.marked + self.unmarked + 1) / (self.marked_share or 1)
        return min(share, 0.999)

    def residence(self, scores: FloatArray = _SCORES) -> FloatArray:
        """The mean r that the recruits imply, at some normal scores of its doubt."""
        doubt = _DOUBT_OF_BALANCE if self.marked_share else _DOUBT_OF_SHARE
        sampling = 1 / (self.marked + 0.5) + 1 / (self.unmarked + 0.5)
        return expit(logit(self.local) + np.sqrt(doubt**2 + sampling) * scores)

    def log_likelihood(self, mean_r: FloatArray) -> FloatArray:
        """Of the marked recruits: binomial, with the chance m · r / (r + balance · (1 − r))."""
        assert self.marked_share
        r = np.clip(mean_r, 1e-6, 1 - 1e-3)[..., None]
        scores = np.linspace(-4, 4, 81)
        chance = self.marked_share * r / (r + np.exp(_DOUBT_OF_BALANCE * scores) * (1 - r))
        terms = self.marked * np.log(chance) + self.unmarked * np.log1p(-chance)
        return logsumexp(terms - scores**2 / 2, axis=-1)


def arrivals_of(histories: Histories, marked_share: float | None) -> Arrivals | None:
    """None if the study has too few recruits, or never marks a new adult and so cannot see one."""
    if marked_share is not None and not 0 < marked_share <= 1:
        raise InputError(f"--marked-share is {marked_share}. Give a share above 0, and up to 1.")
    if histories.juvenile is None:
        return None
    f, surveys = histories.fragments, np.cumsum(histories.surveyed)
    young = np.flatnonzero(f.juvenile & f.released)
    if not len(young):
        return None
    # Young must have been marked on an earlier occasion, or every recruit would be unmarked.
    late = (surveys > _SETTLING_IN) & (np.arange(len(surveys)) > f.time[young].min())
    returned = young[f.recaptured[young]]
    marked = f.count[returned] @ late[f.next_time[returned]]
    newcomers = np.flatnonzero(f.first & ~f.juvenile)
    unmarked = f.count[newcomers] @ late[f.time[newcomers]]
    if marked + unmarked < _FEWEST_RECRUITS or not marked or not (unmarked or marked_share):
        return None
    return Arrivals(float(marked), float(unmarked), marked_share)
