"""Adaptive importance sampling: t proposals, Pareto smoothing and effective sample sizes."""

from typing import Any

import numpy as np
from scipy import special

from truesurv.arrays import FloatArray

_INSIDE_THE_CUBE = 1e-12  # keeps quasi-random points off the edges, where quantiles are infinite


class TProposals:
    """Quasi-random draws from a series of multivariate t distributions.

    Every draw is weighed against the mixture of all the proposals, and not only its own, so a poor
    early proposal cannot leave a huge weight (Cornuet et al. 2012).
    """

    def __init__(
        self, dimensions: int, degrees_of_freedom: float, rng: np.random.Generator
    ) -> None:
        from scipy.stats import qmc  # slow to import, and a known kernel never needs it

        self.points: FloatArray = np.zeros((0, dimensions))
        self._freedom = degrees_of_freedom
        self._uniform = qmc.Halton(dimensions + 1, seed=rng)
        self._proposals: list[tuple[int, Any]] = []
        self._log_total: FloatArray = np.zeros(0)  # by point: log Σ draws × density, over proposals

    def draw(self, size: int, centre: FloatArray, shape: FloatArray) -> FloatArray:
        """Add `size` points [point, dimension] from the t with this centre and shape matrix."""
        from scipy.stats import multivariate_t

        uniform = np.clip(self._uniform.random(size), _INSIDE_THE_CUBE, 1 - _INSIDE_THE_CUBE)
        normal = special.ndtri(uniform[:, :-1]) @ np.linalg.cholesky(shape).T
        new = centre + normal * np.sqrt(
            self._freedom / special.chdtri(self._freedom, uniform[:, -1:])
        )
        proposal = multivariate_t(centre, shape, self._freedom)
        if len(self.points):
            latest = np.log(size) + proposal.logpdf(self.points)
            self._log_total = np.logaddexp(self._log_total, latest)
        self._proposals.append((size, proposal))
        terms = [np.log(drawn) + np.atleast_1d(one.logpdf(new)) for drawn, one in self._proposals]
        self._log_total = np.append(self._log_total, special.logsumexp(terms, axis=0))
        self.points = np.vstack([self.points, new])
        return new

    def log_weights(self, log_target: FloatArray) -> FloatArray:
        """For the target's log density at `points`. The weights add up to its integral."""
        return log_target - self._log_total


def effective_size(log_weights: FloatArray) -> float:
    """Kish's effective sample size, (Σw)² / Σw²."""
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def pareto_smoothed(log_ratios: FloatArray) -> tuple[FloatArray, float]:
    """Normalised log weights whose largest are smoothed, and their tail's shape k.

    The largest weights are replaced by the quantiles of a generalised Pareto distribution that is
    fitted to them (Vehtari et al. 2024). This equals ArviZ's `psislw`, as a test shows. It is not
    taken from there because importing ArviZ would add 0.9 s to every run, a tenth of the demo's.
    """
    log_weights = log_ratios - log_ratios.max()
    size = int(np.ceil(min(len(log_weights) / 5, 3 * np.sqrt(len(log_weights)))))
    order = np.argsort(log_weights)
    threshold = np.exp(log_weights[order[-size - 1]])
    excess, shape = np.exp(log_weights[order[-size:]]) - threshold, 0.0
    if size > 4 and excess[int(size / 4 + 0.5) - 1] > 0:
        shape, scale = _generalised_pareto(excess)
        shares = (np.arange(size) + 0.5) / size
        quantiles = scale * np.expm1(-shape * np.log1p(-shares)) / shape
        log_weights[order[-size:]] = np.minimum(np.log(quantiles + threshold), 0)
    return log_weights - special.logsumexp(log_weights), shape


def _generalised_pareto(excess: FloatArray) -> tuple[float, float]:
    """Shape and scale for sorted values, by Zhang & Stephens (2009), whose constants these are.

    The rate −shape / scale is averaged over a grid, weighted by its profile likelihood. The shape
    is then drawn toward 0.5 with the weight of ten values, as Vehtari et al. (2024) advise.
    """
    size = len(excess)
    nodes, quartile = 30 + int(np.sqrt(size)), excess[int(size / 4 + 0.5) - 1]
    rates = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = rates @ special.softmax(size * (np.log(-rates / shapes) - shapes - 1))
    shape = np.log1p(-rate * excess).mean()
    return float((size * shape + 10 * 0.5) / (size + 10)), float(-shape / rate)
