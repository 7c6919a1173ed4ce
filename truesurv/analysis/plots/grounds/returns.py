"""Which releases came back, given how many did: a statistic for the check `edge`.

It also weighs the habitat hypotheses where every kernel is given. An estimated kernel learns from
this pattern through the histories, and not from here.

A release comes back in proportion to its r. Where animals can leave, r falls toward the edge; at a
coast it does not. Within a *stratum* of releases that share their rates, and given its n returns,

    log likelihood = Σ_returned log r − n · log(mean r over the stratum's releases).

Survival and detection drop out. Survival that is patchy can mimic the pattern or hide it, so the
log likelihood is divided by a dispersion, from Pearson's statistic among blocks of the plots.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.study import Study
from truesurv.models.indexing import distinct

FEWEST_RETURNS = 20  # in which to look for a pattern
_BLOCKS = 16
_LEAST_R = 1e-3  # so that one return from a place of no hope cannot decide
_EDGE_DEPTH = 0.2  # of the mean depth; added to each, since r does not fall to 0 at the edge
_LARGEST_SLOPE = 10.0


@dataclass(frozen=True, eq=False)
class Returns:
    """Arrays by release. `c_hat` is on `freedom` degrees of freedom."""

    fragment: IntArray
    count: FloatArray
    back: FloatArray  # how many of `count` came back
    stratum: IntArray
    c_hat: float = 1.0
    freedom: int = 1

    @property
    def dispersion(self) -> float:
        """The formula is Poisson's, and a return's variance is less than that by 1 − its chance."""
        chance = self.expected(np.ones(len(self.count))) / np.maximum(self.count, 1e-300)
        spread = np.average(1 - chance, weights=self.back + 1e-12)
        return max(self.c_hat, 1.0) * max(float(spread), 0.05)

    def log_likelihood(self, r: FloatArray) -> float:
        """For each release's r. It is 0 if that is even."""
        r = np.maximum(r, _LEAST_R)
        releases, returns = (np.bincount(self.stratum, n) for n in (self.count, self.back))
        mean = np.bincount(self.stratum, self.count * r) / releases
        return float(self.back @ np.log(r) - returns @ np.log(mean)) / self.dispersion

    def expected(self, r: FloatArray) -> FloatArray:
        """The returns to be expected of each release, if they go as r."""
        weight = self.count * r
        in_all = np.maximum(np.bincount(self.stratum, weight), 1e-300)
        return weight * (np.bincount(self.stratum, self.back) / in_all)[self.stratum]

    def regression(self, r: FloatArray, covariates: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The best slopes b for returns that go as r · exp(covariates · b), and that product."""

        def tilted(slopes: FloatArray) -> FloatArray:
            return np.maximum(r, _LEAST_R) * np.exp((covariates - covariates.mean(axis=0)) @ slopes)

        def loss(slopes: FloatArray) -> tuple[float, FloatArray]:
            expected = self.expected(tilted(slopes))
            value = -self.back @ np.log(np.maximum(expected, 1e-300))
            return float(value), (expected - self.back) @ covariates

        limits = [(-_LARGEST_SLOPE, _LARGEST_SLOPE)] * covariates.shape[1]
        best = optimize.minimize(loss, np.zeros(len(limits)), jac=True, bounds=limits).x
        return best, tilted(best)


def log_depths(depth: FloatArray) -> FloatArray:
    """The logs of releases' distances from the edge, with a floor there."""
    depth = np.maximum(depth, 0)
    return np.log(depth + _EDGE_DEPTH * depth.mean() + 1e-9)


def returns_of(study: Study, main: bool, roams: bool) -> Returns | None:
    """Of the animals that --kernel moves, or of the rest; None if none of them came back.

    Animals that roam count only on the next occasion, since only their first move has the chance r.
    """
    f = study.histories.fragments
    fragment = np.flatnonzero(f.released & (study.by_main == main) & study.places.located)
    back = (f.recaptured & ((f.next_time == f.time + 1) | (not roams)))[fragment]
    group = study.histories.groups().to_numpy()[f.animal]
    keys = f.time, f.state, f.first, group, study.searched.holding
    stratum = distinct([values[fragment] for values in keys], len(fragment))[1]
    found = Returns(fragment, f.count[fragment], f.count[fragment] * back, stratum)
    return _with_c_hat(study, found) if back.any() else None


def _with_c_hat(study: Study, returns: Returns) -> Returns:
    """Pearson's c-hat, beyond the trends with depth and across the plots that a ground makes."""
    points = study.points[returns.fragment]
    depth = study.space.depths(study.searched.areas, points)
    axes = study.space.axes(points)
    trends = np.column_stack([log_depths(depth), axes])
    trends = (trends - trends.mean(axis=0)) / np.maximum(trends.std(axis=0), 1e-6)
    expected = returns.expected(returns.regression(np.ones(len(points)), trends)[1])
    variance = expected * np.clip(1 - expected / returns.count, 0.05, 1)

    block, parts = np.zeros(len(points), int), round(_BLOCKS ** (1 / axes.shape[1]))
    for values in axes.T:
        within, block = block, block * parts
        for number in np.unique(within):
            block[within == number] += _equal_parts(values[within == number], parts)
    excess, spread = np.bincount(block, returns.back - expected), np.bincount(block, variance)
    used = spread > 1e-9
    if (freedom := int(used.sum()) - 1 - trends.shape[1]) < 1:
        return returns
    c_hat = float((excess[used] ** 2 / spread[used]).sum() / freedom)
    return replace(returns, c_hat=c_hat, freedom=freedom)


def _equal_parts(values: FloatArray, parts: int) -> IntArray:
    return np.searchsorted(np.quantile(values, np.arange(1, parts) / parts), values)
