"""A model's marginal likelihood, from draws of its posterior."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from truesurv.arrays import FloatArray

_PROPOSALS = 1000  # with these, the log is found to about 0.05 in thirty dimensions
_MOST_STEPS, _TOLERANCE = 200, 1e-8
_SHRINKAGE = 0.05  # of the correlations, so that few draws still give a covariance


def log_marginal_likelihood(
    points: FloatArray, log_density: FloatArray, target: Callable[[FloatArray], float]
) -> float:
    """The log of the integral of exp(`target`), by bridge sampling (Meng & Wong 1996).

    `points` [draw, parameter] are from the posterior, and `log_density` is the target there. Half
    of them fit a normal proposal, and the other half are bridged to draws from it.
    """
    fitting, kept = points[: len(points) // 2], slice(len(points) // 2, None)
    centre, covariance = fitting.mean(axis=0), np.atleast_2d(np.cov(fitting.T))
    covariance += _SHRINKAGE * (np.diag(np.diag(covariance) + 1e-9) - covariance)
    root = np.linalg.cholesky(covariance)

    def log_proposal(scores: FloatArray) -> FloatArray:
        return -(scores**2 + np.log(2 * np.pi)).sum(axis=1) / 2 - np.log(np.diag(root)).sum()

    scores = np.random.default_rng(0).standard_normal((_PROPOSALS, len(centre)))
    proposed = np.array([target(point) for point in centre + scores @ root.T])
    proposed -= log_proposal(scores)
    drawn = log_density[kept] - log_proposal(np.linalg.solve(root, (points[kept] - centre).T).T)

    estimate = float(np.median(drawn))
    for _ in range(_MOST_STEPS):
        above = logsumexp(proposed - np.logaddexp(proposed, estimate), b=1 / len(proposed))
        below = logsumexp(-np.logaddexp(drawn, estimate), b=1 / len(drawn))
        estimate, before = float(above - below), estimate
        if abs(estimate - before) < _TOLERANCE:
            break
    return estimate
