"""Noticing late recruits: young that cannot be caught until their second year, or later.

Take the animals that are known to be alive on an occasion, because they were caught on it or
later. If all are alike, then those that have not been seen since they were marked as young are
caught on it as often as the rest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.models.formulas.structure import Structure
from truesurv.models.goodness.m_array import Prediction
from truesurv.models.histories import Histories
from truesurv.models.indexing import distinct

FEWEST_RETURNS = 10  # of the young, at an age that is tested
# A warning is given with no refit if the young are caught this much as often, at this P value.
_PLAIN_RATIO, _PLAIN_LEVEL = 0.85, 0.002
_HARDLY_RATIO = 0.4
# Once recruitment is known to be late, an age too few does more harm than one too many.
# So each further age needs only this P value.
_FURTHER_LEVEL = 0.25


@dataclass(frozen=True)
class FirstReturns:
    """The young at one age, beside older animals on the same occasions."""

    age: int
    young: float  # how many were still to make their first return
    caught: float  # the share of them that made it then
    older_caught: float  # the same share, had they been caught like older animals
    score: float  # of Mantel and Haenszel's test; it is normal, and negative if they are late

    @property
    def p(self) -> float:
        return float(special.ndtr(self.score))

    @property
    def is_plain(self) -> bool:
        """Whether they are late beyond doubt, and by enough to matter."""
        return self.p < _PLAIN_LEVEL and self.caught < _PLAIN_RATIO * self.older_caught

    @property
    def hardly_seen(self) -> bool:
        return self.is_plain and self.caught < _HARDLY_RATIO * self.older_caught


def _waits(histories: Histories) -> tuple[IntArray, IntArray]:
    """Each fragment that ends in a recapture, once for each occasion up to that on which the
    animal was looked for; and the lag."""
    f = histories.fragments
    fragment = np.arange(len(f.time)).repeat(f.lag * f.recaptured)
    lag = 1 + np.arange(len(fragment)) - np.searchsorted(fragment, fragment)
    time = f.time[fragment] + lag
    sought = histories.surveyed[time] & (histories.states[f.animal[fragment], time] >= 0)
    return fragment[sought], lag[sought]


def _chance_then(predicted: Prediction, fragment: IntArray, time: IntArray) -> FloatArray:
    """That a release's next capture is at a time, given that it is then or later."""
    chance = predicted.chance.sum(axis=2)
    from_then = chance[:, ::-1].cumsum(axis=1)[:, ::-1]
    return (chance / np.maximum(from_then, 1e-300))[predicted.member[fragment], time]


def first_returns(
    histories: Histories, age: int, predicted: Prediction | None = None
) -> FirstReturns:
    """The strata are the occasions, the groups and the states of release.

    Animals differ in how easy they are to catch, and those that have been missed are the harder
    ones. So at one year the young are set beside older animals that were just caught, and later
    beside those that have been missed too.

    Young that settle outside the plots may roam in later. A model that has `predicted` that is
    tested only for what it did not predict.
    """
    f, (fragment, lag) = histories.fragments, _waits(histories)
    young = f.juvenile[fragment] & (lag == age)
    older = ~f.juvenile[fragment] & ((lag == 1) == (age == 1))
    group = histories.groups().to_numpy()[f.animal[fragment]]
    stratum = distinct([f.time[fragment] + lag, group, f.state[fragment]], len(lag))[1]

    def totals(rows: BoolArray, values: Any = 1.0) -> FloatArray:
        return np.bincount(stratum, f.count[fragment] * rows * values) * 1.0

    seen = lag == f.lag[fragment]
    # On the last occasion, everyone that is known to be alive was caught.
    told = (totals(older) > 0) & (totals(young | older, ~seen) > 0)
    waiting, others = totals(young)[told], totals(older)[told]
    caught, others_caught = totals(young, seen)[told], totals(older, seen)[told]
    size = waiting + others
    rate = (caught + others_caught) / size
    variance = (waiting * others * rate * (1 - rate) / np.maximum(size - 1, 1)).sum()
    excess = caught.sum() - waiting @ rate
    if predicted:
        due = _chance_then(predicted, fragment, f.time[fragment] + lag)
        excess -= totals(young, due)[told].sum() - waiting @ (
            totals(young | older, due)[told] / size
        )
    if not variance:
        return FirstReturns(age, float(waiting.sum()), np.nan, np.nan, np.nan)
    return FirstReturns(
        age,
        float(waiting.sum()),
        float(caught.sum() / waiting.sum()),
        float(waiting @ (others_caught / others) / waiting.sum()),
        float(excess / np.sqrt(variance)),
    )


def first_age_alike(histories: Histories, structure: Structure) -> int:
    """The first age at which a model takes the young to be caught as older animals are."""
    by_class = histories.ages[-1] + 1 if structure.uses("detection", "age") else 1
    return max(histories.recruitment_age, by_class)


def recruitment_age(histories: Histories, late_at: int) -> int:
    """The age by which all are recruited, if some are not at the age `late_at`."""
    f, age = histories.fragments, late_at + 1
    earliest, latest = np.quantile(f.lag[f.juvenile & f.recaptured], [0, 1]).astype(int)
    while age < latest and (age < earliest or first_returns(histories, age).p < _FURTHER_LEVEL):
        age += 1
    return age


def finding(returns: FirstReturns) -> str:
    return (
        f"Among animals known to be alive, {returns.caught:.0%} of the young were caught at age "
        f"{returns.age}, against {returns.older_caught:.0%} of older ones. That suggests delayed "
        "recruitment: some young first settle later, or breed unseen at first. It can bias "
        "survival at any age."
    )


def advice(histories: Histories, returns: FirstReturns) -> str:
    return (
        f"Pass --recruitment-age {recruitment_age(histories, returns.age)}, which lets the young "
        "first be found at any age up to that. Most may still breed sooner."
    )


def delayed_recruitment(histories: Histories, age: int = 1) -> str:
    """A warning if it is plain that the young are not all recruited at an age; otherwise empty."""
    returns = first_returns(histories, age)
    return f"{finding(returns)} {advice(histories, returns)}" if returns.is_plain else ""
