"""The landscape outside the plots: what is unknown of it, its prior, and its typical values.

On each side, a share c of the animals that would leave do leave, and the rest settle in the plots.
That *openness* is 1 in open country and 0 on an island. A share f of the young can never be found,
wherever they were released. It has two parts: 1 − f = (1 − f0)(1 − h), where h is the share of the
settlers in the plots that the user says are hidden, and f0 is whatever more the data show.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logit

from truesurv.arrays import BoolArray, FloatArray
from truesurv.models.formulas.stated_shares import Findable
from truesurv.models.movement.layout import Recruits, ValuePrior
from truesurv.results.posteriors import Posterior

# docs/method.md gives the reason for each of these priors, which are normal on the logit scale.
_OPENNESS_MEAN, _OPENNESS_SD, _SIDE_SD = 2.0, 6.0, 2.0
_UNFINDABLE_MEAN, _UNFINDABLE_SD = -3.5, 2.2
_CERTAIN = 40.0  # a logit that stands for a share of 1
_OPEN_FROM, _CLOSED_BELOW, _SIDE_CLOSED_BELOW = 2 / 3, 0.1, 1 / 3  # of c, to name a landscape


@dataclass(frozen=True)
class Unknowns:
    """What is to be estimated of the landscape. With no `sides`, it is as the maps have it."""

    sides: tuple[str, ...] = ()
    unfindable: bool = False
    recruits: Recruits | None = None  # if the marked share makes them evidence
    attraction: bool = False  # of sites, for settlers
    findable: Findable = Findable()
    closed: bool = False  # whether the `sides` are held closed, and not estimated
    edge_slope: bool = True  # of survival, unless its formula has one

    @property
    def loses_young(self) -> bool:
        """Whether f may be above 0."""
        return self.unfindable or self.findable.mean < 1

    def openness_prior(self) -> ValuePrior:
        """The sides share one normal term, and each has another of its own."""
        if not (sides := len(self.sides)):
            return ValuePrior(np.full(1, _CERTAIN), np.zeros((1, 0)))
        if self.closed:
            return ValuePrior(np.full(sides, -_CERTAIN), np.zeros((sides, 0)))
        covariance = _OPENNESS_SD**2 + _SIDE_SD**2 * np.eye(sides) * (sides > 1)
        return ValuePrior(np.full(sides, _OPENNESS_MEAN), np.linalg.cholesky(covariance))

    def unfindable_prior(self) -> ValuePrior:
        """Of f0 and h. The stated share is h's median, and its error is carried to the logit."""
        share, error = self.findable
        estimated = (_UNFINDABLE_MEAN, _UNFINDABLE_SD) if self.unfindable else (-_CERTAIN, 0.0)
        stated = (-logit(share), error / (share * (1 - share))) if share < 1 else (-_CERTAIN, 0.0)
        mean, sd = np.array([estimated, stated]).T
        return ValuePrior(mean, np.diag(sd)[:, sd > 0])


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Typical values, with which a known kernel stands for the fit. Arrays are by fragment."""

    openness: FloatArray
    unfindable: FloatArray


def with_barriers(
    chances: FloatArray, inside: BoolArray, openness: FloatArray, unfindable: FloatArray
) -> FloatArray:
    """Chances [origin, place] of settling in open country, as they are with c and f by origin.

    `inside` marks the places in the plots, and what the chances there lack of 1 would leave.
    """
    staying = chances[:, inside].sum(axis=1)
    gain = 1 + (1 - openness) * (1 - staying) / np.maximum(staying, 1e-300)
    return chances * np.where(inside, gain[:, None], openness[:, None]) * (1 - unfindable[:, None])


def openness_draws(draws: Posterior | None) -> tuple[FloatArray, tuple[str, ...]]:
    """Draws [draw, side] of c, and the sides' names. There are none if it was not estimated."""
    if not draws or "side_openness" not in draws.variables:
        return np.ones((1, 1)), ()
    sides = tuple(draws.labels["side_openness"])
    return draws.variables["side_openness"].reshape(-1, len(sides)), sides


def landscapes(openness: FloatArray, sides: tuple[str, ...]) -> pd.DataFrame:
    """grounds.csv: the share of the draws [draw, side] in which the landscape is of each kind.

    It is open or closed if c is high or low on average. Between those it is partly closed if some
    sides are open and others closed, and otherwise poor.
    """
    mean, closed = openness.mean(axis=1), openness < _SIDE_CLOSED_BELOW
    partly = closed.any(axis=1) & (openness > _OPEN_FROM).any(axis=1)
    kinds = [partly, mean > _OPEN_FROM, mean < _CLOSED_BELOW]
    kind = np.select(kinds, ["partly closed", "open", "closed"], "poor")
    rows = [(name, np.mean(kind == name), "") for name in ("open", "closed", "poor")]
    for pattern, draws in zip(*np.unique(closed[partly], axis=0, return_counts=True), strict=True):
        rows.append(("partly closed", draws / len(kind), " ".join(np.array(sides)[pattern])))
    return pd.DataFrame(rows, columns=["ground", "weight", "closed_bearings"])
