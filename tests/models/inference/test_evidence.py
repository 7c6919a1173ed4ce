"""Bridge sampling, against integrals that are known."""

import numpy as np
import pytest
from scipy.special import gammaln

from truesurv.models.inference.evidence import log_marginal_likelihood


@pytest.mark.parametrize("seed", range(3))
def test_the_integral_of_a_skewed_and_correlated_density(seed):
    """The logs of 20 gamma variables, turned by a random matrix."""
    rng = np.random.default_rng(seed)
    shape, turn = rng.uniform(3, 10, 20), np.eye(20) + rng.normal(0, 0.05, (20, 20))
    points = np.log(rng.gamma(shape, size=(4000, 20))) @ np.linalg.inv(turn)

    def target(point):
        return (shape * (point @ turn) - np.exp(point @ turn)).sum(axis=-1)

    exact = gammaln(shape).sum() - np.linalg.slogdet(turn)[1]
    assert log_marginal_likelihood(points, target(points), target) == pytest.approx(exact, abs=0.15)
