"""emigration.csv: what each kind of evidence says of the share of survivors that are lost.

True survival is apparent survival over 1 − that share. For one move in one unit of time, the share
is 1 − r. Where leavers come back, or intervals have other lengths, it is 1 − r^k for some power k.
"""

import numpy as np
import pandas as pd

from truesurv.analysis.estimates import CLASS_KEYS
from truesurv.analysis.plots.grounds.arrivals import NORMAL_SCORES, implied_residence
from truesurv.analysis.plots.grounds.returns import FEWEST_RETURNS
from truesurv.analysis.plots.kernels.plan import ADULT, MAIN
from truesurv.arrays import BoolArray, FloatArray
from truesurv.models.inference.convergence import INTERVAL
from truesurv.results.names import class_name

from .answer import Answer

_QUANTILES = (0.5, *INTERVAL)
_LEAST_SPREAD = 0.01  # sd of r in open country, among the releases
_STEPS = 200
_NEARLY_ALL = 0.95  # an r too high to show what leaving does to apparent survival


def emigration(answer: Answer) -> pd.DataFrame:
    """For the class that dispersal hides most: the largest one of the young, if there are any."""
    study, refits = answer.study, answer.refits
    classes = [one for one in refits.classes if class_name(one.keys) in answer.apparent.index]
    if not classes:
        return pd.DataFrame()
    young = {one.name for one in answer.young}
    lead = max(
        classes, key=lambda c: (class_name(c.keys) in young, answer.releases[class_name(c.keys)])
    )
    main = bool(study.by_main[lead.members].any())
    pooled = next(one for one in answer.average.classes if one.name == class_name(lead.keys))
    assert pooled.residence is not None
    by_distances = np.quantile(_by_distances(answer, pooled.name, main), _QUANTILES)
    found = {"distances": by_distances, "edge": _by_edge(answer, lead.members, main)}
    power = _power(answer, pooled.name)
    kept = {source: r**power for source, r in found.items() if r is not None}
    if answer.recruits and pooled.name in young:
        residence = implied_residence(answer.recruits, NORMAL_SCORES)
        kept["recruits"] = np.quantile(residence, _QUANTILES) ** (1 / answer.interval)
    kept["answer"] = np.quantile(pooled.residence, _QUANTILES) ** power
    rows = [
        (*lead.keys[CLASS_KEYS], source, *np.clip([1 - median, 1 - upper, 1 - lower], 0, 1))
        for source, (median, lower, upper) in kept.items()
    ]
    return pd.DataFrame(rows, columns=[*CLASS_KEYS, "source", "estimate", "lower", "upper"])


def _power(answer: Answer, name: str) -> float:
    """k. If animals come back, it is such that S r^k is apparent survival in the most open fit."""
    if answer.refits.part.plan.roams:
        for one in answer.if_open.classes:
            if one.name == name and one.mean_r < _NEARLY_ALL:
                ratio = answer.apparent["estimate"][name] / one.estimate
                return max(float(np.log(ratio) / np.log(one.mean_r)), 0.0)
    return 1 / answer.interval


def _by_distances(answer: Answer, name: str, main: bool) -> FloatArray:
    """Draws of r from the kernel, if nothing but the stated bounds keeps animals from leaving, and
    all that stay can be found."""
    fit = answer.if_open
    r = next(one.residence for one in fit.classes if one.name == name)
    assert r is not None and fit.draws
    unfindable = fit.draws.variables.get("unfindable", 1 - answer.unknowns.findable.mean)
    return r / (1 - np.ravel(unfindable)) if main else r


def _by_edge(answer: Answer, members: BoolArray, main: bool) -> FloatArray | None:
    """The median and limits of r, from which releases came back, if survival is even.

    A release's r is taken to be 1 − λ (1 − r0), where r0 is its r in open country. λ has a flat
    prior, from 0 up to the value at which the releases nearest the edge would all be lost.
    """
    returns = answer.refits.returns[MAIN if main else ADULT]
    if not returns or returns.back.sum() < FEWEST_RETURNS:
        return None
    leaving = 1 - answer.refits.if_open
    if leaving[returns.fragment].std() < _LEAST_SPREAD:
        return None
    factors = (np.arange(_STEPS) + 0.5) / _STEPS / leaving[returns.fragment].max()
    log_likelihood = np.array(
        [returns.log_likelihood(1 - factor * leaving[returns.fragment]) for factor in factors]
    )
    total = np.cumsum(np.exp(log_likelihood - log_likelihood.max()))
    count = answer.study.histories.fragments.count
    mean = np.average(leaving[members], weights=count[members])
    return 1 - mean * factors[np.searchsorted(total, np.subtract(1, _QUANTILES) * total[-1])]
