"""The sampler's coordinates change no posterior, and quick refits agree with full ones."""

from dataclasses import replace

import numpy as np
import pytest

from truesurv.models.formulas.structure import Priors, Structure
from truesurv.models.histories import Histories
from truesurv.models.inference.engines import Sampling, embedded_model
from truesurv.models.multistate import refits
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import Dispersal
from truesurv.models.multistate.posterior import fit_posterior
from truesurv.models.multistate.reporting import cell_values
from truesurv.models.multistate.stan_data import stan_data
from truesurv.models.multistate.standardising import natural_values, standardise
from truesurv.validation.simulation.fates import simulate_captures

YEARLY = Structure(survival="~age + (age|time)", detection="~1 + (1|time)")


def histories(occasions, cohort=150, seed=1):
    """Apparent survival is 0.3 for juveniles and 0.6 for adults."""
    first = np.repeat(np.arange(occasions - 1), cohort)
    young, rates = np.ones(len(first), bool), np.outer([0.3, 0.6], np.ones(occasions - 1))
    detection = np.full((len(first), occasions), 0.7)
    seen = simulate_captures(first, young, rates, detection, np.random.default_rng(seed))[0]
    return replace(Histories.from_matrix(seen * 1), juvenile=young)


def with_residence(data, r):
    each = np.where(data.fragments.juvenile, r, 1.0)
    return Design(data, YEARLY, Dispersal.simple(each, len(data.occasions)))


@pytest.mark.parametrize("seed", range(3))
def test_the_standardised_density_is_the_plain_one_times_the_jacobian(seed):
    design, rng = Design(histories(5, seed=seed), YEARLY), np.random.default_rng(seed)
    plain = stan_data(design, Priors())
    standard = standardise(design, plain)
    models = embedded_model(plain), embedded_model(stan_data(design, Priors(), None, standard))

    def as_plain(point):
        beta, effect, sd = np.split(point, [design.betas, design.size])
        drawn = {"beta_z": beta, "effect_z": effect, "sd_z": sd, "movement_z": np.zeros(0)}
        found = natural_values(design, standard, drawn)
        level = (design.family_mean @ effect)[design.effect_family]
        return np.r_[found["beta"], found["effect"] + level, np.log(np.expm1(found["sd"]))]

    gaps = []
    for point in rng.normal(size=(4, design.size + 3)):
        steps = 1e-5 * np.eye(len(point))
        slopes = np.array([as_plain(point + step) - as_plain(point - step) for step in steps])
        expected = models[0].log_prob_grad(as_plain(point))[0] + np.linalg.slogdet(slopes)[1]
        gaps.append(models[1].log_prob_grad(point)[0] - expected)
    assert np.ptp(gaps) < 1e-6


def test_the_recursion_grows_in_step_with_the_occasions():
    short, long = (stan_data(Design(histories(n, 20), YEARLY), None) for n in (26, 51))
    assert long["n_value"] < 2.4 * short["n_value"]


@pytest.fixture(scope="module")
def fitted():
    return fit_posterior(with_residence(histories(6), 0.7), Priors(), Sampling())


@pytest.mark.parametrize(
    ("r", "by_weights"), [(0.9, True), (0.55, True), (0.3, None), (0.1, False)]
)
def test_a_quick_refit_agrees_with_a_full_one_up_to_a_survival_of_one(fitted, r, by_weights):
    design = with_residence(fitted.design.histories, r)
    young = (design.predictors["survival"].shown.frame["age"] == "juvenile").to_numpy()

    def survival(coefficients):
        return cell_values(design, "survival", coefficients)[young].mean(axis=0, keepdims=True)

    quick = survival(refits.quick_draws(design, Priors(), None, fitted.draws, survival))
    full = survival(fit_posterior(design, Priors(), Sampling(seed=2, draws=4000)).points)
    assert np.median(quick) == pytest.approx(np.median(full), abs=0.01)
    assert np.quantile(quick, [0.025, 0.975]) == pytest.approx(
        np.quantile(full, [0.025, 0.975]), abs=0.025
    )
    data = stan_data(design, Priors(), None, standardise(design, stan_data(design, Priors())))
    assert by_weights in (None, any(refits.reweighted(data, fitted.draws)))
