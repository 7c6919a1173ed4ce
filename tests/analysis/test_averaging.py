"""The average over habitat hypotheses, against mixtures that are known in closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from truesurv.analysis.averaging import DEPENDENT, INDEPENDENT, Average, Fit
from truesurv.analysis.estimates import CLASS_KEYS, ClassSurvival
from truesurv.messages import collect
from truesurv.models.inference.convergence import Convergence
from truesurv.models.inference.engines import Sampling

KEYS = pd.Series("", CLASS_KEYS)
FAMILIES = pd.DataFrame(
    {
        "kernel": "kernel",
        "group": "",
        "family": ["gamma", "2dt"],
        "weight": [0.2, 0.8],
        "releases": 1,
    }
)


def fit(name, evidence, survival=None, **figures):
    return Fit(
        name=name,
        estimates=pd.DataFrame({"status": [""]}),
        coefficients=pd.DataFrame(),
        convergence=Convergence(**figures),
        log_evidence=np.log(evidence),
        classes=[survival],
        families=FAMILIES,
        sampling=Sampling(),
    )


def test_draws_are_mixed_in_proportion_to_the_evidence():
    parts = stats.beta(20, 30), stats.beta(40, 20)
    draws = [
        ClassSurvival(KEYS, part.ppf(np.random.default_rng(0).random(400_000))) for part in parts
    ]
    average = Average([fit(INDEPENDENT, 1, draws[0]), fit(DEPENDENT, 3, draws[1])])
    limits = average.classes[0].limits
    shares = 0.25 * parts[0].cdf(limits) + 0.75 * parts[1].cdf(limits)
    assert shares == pytest.approx([0.5, 0.025, 0.975], abs=3e-3)  # 4 Monte Carlo errors
    assert average.candidates()["weight"].tolist() == pytest.approx([0.05, 0.2, 0.15, 0.6])


def test_maximum_likelihood_gets_the_variance_of_the_mixture():
    each = ClassSurvival(KEYS, None, 0.4, 0.03), ClassSurvival(KEYS, None, 0.6, 0.04)
    pooled = Average([fit(INDEPENDENT, 1, each[0]), fit(DEPENDENT, 1, each[1])]).classes[0]
    assert (pooled.value, pooled.sd**2) == pytest.approx((0.5, (0.03**2 + 0.04**2) / 2 + 0.1**2))


def test_a_warning_of_convergence_lists_only_the_figures_that_failed():
    figures = {"rhat": 1.001, "ess": 250, "divergences": 0}
    with collect(forward=False) as messages:
        fit(INDEPENDENT, 1, **figures).reviewed()
    (warning,) = messages
    assert "effective sample size" in warning.text and "250" in warning.text
    assert not any(word in warning.text for word in ("R-hat", "divergence"))
