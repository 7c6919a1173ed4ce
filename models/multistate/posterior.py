"""Bayesian fits of the multistate model, sampled until their intervals are reproducible."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.models.formulas.structure import Priors
from truesurv.models.inference.convergence import Convergence, limit_error, summarise
from truesurv.models.inference.engines import Draws, Sampling, sample

from .curves import covariate_curves, shown_at
from .design import Design
from .fits import Fit, Rates, coefficient_names, require_possible
from .identifiability import Identifiability, assess
from .reporting import NOT_IDENTIFIABLE, cell_values, reported
from .stan_data import stan_data
from .standardising import coefficient_draws, natural_values, standardise

# The Monte Carlo standard error that is aimed at for the limits of mean survival. Ten seeds then
# give limits within about 0.02 of each other.
LIMIT_ERROR = 0.0075
_AIM = 0.9  # of that error, so that one more run is nearly always enough
# A long, flat tail can take 20 times the usual draws. Large models get fewer, by a budget of
# draws times the recursion's terms, which is about half a minute's work.
_MOST_DRAWS, _DRAW_BUDGET = 25_000, 2e7
_SEED_STEP = 1_000_003  # a prime, so that further draws do not take another user seed's stream


def fit_posterior(
    design: Design,
    priors: Priors,
    sampling: Sampling,
    *,
    gilroy_r: FloatArray | None = None,
    retry: bool = True,
) -> Fit:
    """Sample. With `retry`, truesurv may sample more than it was asked to.

    A fit that is not clean then runs once more. A clean one goes on until the limits of mean
    survival are within `LIMIT_ERROR`: a wide posterior has so few draws near its limits that they
    would move by 0.1 with the seed, or with the last bit of the machine's arithmetic.
    """
    require_possible(design)
    identifiability = assess(design)
    standard = standardise(design, stan_data(design, priors, gilroy_r))
    data = stan_data(design, priors, gilroy_r, standard)

    def draw(settings: Sampling) -> Draws:
        draws = sample(data, settings)
        return replace(draws, values=natural_values(design, standard, draws.values))

    draws = draw(sampling)
    fit = _summarised(design, identifiability, draws)
    if retry and fit.convergence.verdict != "ok":
        draws = draw(sampling.second_try(bool(draws.diverging.any())))
        fit = _summarised(design, identifiability, draws)
    while retry and (more := _further_draws(fit, draws.settings.draws, len(data["term_onward"]))):
        seed = (sampling.seed + _SEED_STEP * draws.settings.draws) % 2**31
        draws = draws.then(draw(replace(draws.settings, draws=more, seed=seed)))
        fit = _summarised(design, identifiability, draws)
    return fit


def _further_draws(fit: Fit, drawn: int, terms: int) -> int:
    """How many more draws each chain needs for its limits; the error falls as 1 / √draws."""
    error = fit.convergence.limit_error or 0.0
    if error <= LIMIT_ERROR or fit.convergence.verdict == "failed":
        return 0
    most = min(_MOST_DRAWS, _DRAW_BUDGET / terms)
    more = int(min(drawn * (error / (_AIM * LIMIT_ERROR)) ** 2, most)) - drawn
    return more if more > drawn / 10 else 0


def _survival_limit_error(survival: Rates) -> float:
    """The greatest over the classes' means, which are the numbers that people quote."""
    assert survival.draws is not None
    means = survival.labels["time"].isna() if "time" in survival.labels else True
    rows = np.flatnonzero(
        means & (survival.summary["status"] == "") & (survival.summary["ess"] > 0)
    )
    errors = (limit_error(survival.draws[row], survival.summary["ess"][row]) for row in rows)
    return max(errors, default=0.0)


def _summarised(design: Design, identifiability: Identifiability, draws: Draws) -> Fit:
    values, shape = draws.values, draws.diverging.shape
    points = coefficient_draws(design, values)
    rates = {}
    for name, estimable in identifiability.estimable.items():
        rows = reported(design, name, estimable)
        rate = (rows.weights @ cell_values(design, name, points)).reshape(-1, *shape)
        rates[name] = Rates(
            rows.labels,
            summarise(rate).assign(status=rows.status, at=shown_at(design, name, rows.weights)),
            rate,
        )

    names, decode = coefficient_names(design)
    spread = [
        (name, f"sd({sd})")
        for name, part in design.predictors.items()
        for sd in part.random.sd_names
    ]
    names = pd.concat([names, pd.DataFrame(spread, columns=names.columns)], ignore_index=True)
    terms = np.concatenate([values["beta"] @ decode.T, values["sd"]], axis=2)
    coefficients = names.join(summarise(terms.transpose(2, 0, 1))).assign(status="")
    loose = np.flatnonzero(identifiability.drifts(decode))
    coefficients.loc[loose, "estimate":"ess"] = np.nan
    coefficients.loc[loose, "status"] = NOT_IDENTIFIABLE

    others = np.concatenate([values[name] for name in ("r_mean_z", "kernel_z")], axis=2)
    checked = [part.summary[part.summary["status"] == ""] for part in rates.values()]
    checked += [
        coefficients,
        summarise(np.vstack([others.transpose(2, 0, 1), draws.log_density[None]])),
    ]
    convergence = replace(
        Convergence.of(pd.concat([table[["rhat", "ess"]] for table in checked]), draws),
        limit_error=_survival_limit_error(rates["survival"]),
    )
    curves = covariate_curves(
        design,
        identifiability.estimable,
        points,
        lambda values: tuple(np.quantile(values, [0.5, 0.025, 0.975], axis=1)),
    )
    return Fit(
        design, identifiability, rates, coefficients, points, convergence, curves, draws=draws
    )
