"""Bayesian fits of the multistate model, sampled until their intervals are reproducible."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.models.formulas.structure import Priors
from truesurv.models.inference.convergence import (
    ESS_LIMIT,
    RHAT_LIMIT,
    Convergence,
    limit_error,
    summarise,
)
from truesurv.models.inference.engines import (
    CAREFUL_ADAPT_DELTA,
    Data,
    Draws,
    Sampling,
    embedded_model,
    sample,
)
from truesurv.models.inference.evidence import log_marginal_likelihood

from .curves import covariate_curves, shown_at
from .design import Design
from .fits import Rates, Solution, coefficient_names, require_possible
from .identifiability import Identifiability, assess
from .maximum_likelihood import negated
from .reporting import NOT_IDENTIFIABLE, cell_values, reported
from .stan_data import stan_data
from .standardising import coefficient_draws, log_volume, natural_values, standardise

# The Monte Carlo standard error that is aimed at for the limits of mean survival. Ten seeds then
# give limits within about 0.02 of each other.
LIMIT_ERROR = 0.0075
_AIM = 0.8  # of that error, and of 1 / √ESS, so that one more run is nearly always enough
# A long, flat tail could take any number of draws. Large models get fewer than the most, by a
# budget of draws times the recursion's terms.
_MOST_DRAWS, _DRAW_BUDGET = 8000, 2e6
_LONG_ADAPT_DELTA = 0.9  # among so many more draws, a longer step would diverge now and then
_SHORTER_ADAPT_DELTA = 0.95  # steps are then about two thirds as long, and at 0.99 a third
_SEED_STEP = 1_000_003  # a prime, so that further draws do not take another user seed's stream


def fit_posterior(
    design: Design,
    priors: Priors,
    sampling: Sampling,
    *,
    gilroy_r: FloatArray | None = None,
    retry: bool = True,
    evidence: bool = False,
) -> Solution:
    """Sample. With `retry`, truesurv may sample more than it was asked to. With `evidence`, the
    marginal likelihood is found too.

    A fit that diverged then runs again in smaller steps. Sampling goes on until the diagnostics are
    clean and the limits of mean survival are within `LIMIT_ERROR`: a wide posterior has so few
    draws near its limits that they would move by 0.1 with the seed, or with the machine's rounding.
    """
    require_possible(design)
    identifiability = assess(design)
    standard = standardise(design, stan_data(design, priors, gilroy_r))
    data = stan_data(design, priors, gilroy_r, standard)

    def draw(settings: Sampling) -> Draws:
        draws = sample(data, settings)
        return replace(draws, values=natural_values(design, standard, draws.values))

    def one_more(settings: Sampling, drawn: int) -> Draws:
        return draw(replace(settings, seed=_later_seed(sampling, drawn)))

    if not retry:
        draws = draw(sampling)
    elif data["n_movement"]:
        draws = _in_ever_shorter_steps(draw, sampling)
    elif (draws := draw(sampling)).diverging.any():
        draws = draw(sampling.second_try(diverged=True))
    fit = _summarised(design, identifiability, draws)
    most = int(np.clip(_DRAW_BUDGET / len(data["term_onward"]), 3 * sampling.draws, _MOST_DRAWS))
    while retry and (more := _further_draws(fit.convergence, draws.settings.draws, most)):
        adapt_delta = max(draws.settings.adapt_delta, _LONG_ADAPT_DELTA)
        settings = replace(draws.settings, draws=more, adapt_delta=adapt_delta)
        further = one_more(settings, draws.settings.draws)
        if further.diverging.any() and adapt_delta < CAREFUL_ADAPT_DELTA:
            further = one_more(
                replace(settings, adapt_delta=CAREFUL_ADAPT_DELTA), draws.settings.draws
            )
        draws = draws.then(further)
        fit = _summarised(design, identifiability, draws)
    if evidence:
        return replace(fit, log_evidence=_log_evidence(data, draws) + log_volume(standard))
    return fit


def _later_seed(sampling: Sampling, steps: int) -> int:
    return (sampling.seed + _SEED_STEP * steps) % 2**31


def _in_ever_shorter_steps(draw: Callable[[Sampling], Draws], sampling: Sampling) -> Draws:
    """Sample, and run each chain that diverged again in shorter steps."""
    draws = draw(sampling)
    for number, adapt_delta in enumerate((_SHORTER_ADAPT_DELTA, CAREFUL_ADAPT_DELTA), 1):
        if (diverged := draws.diverging.sum(axis=1) > 0).any():
            seed = _later_seed(sampling, number)
            careful = replace(sampling, chains=int(diverged.sum()), seed=seed)
            draws = draws.with_chains(diverged, draw(replace(careful, adapt_delta=adapt_delta)))
    return draws


def _log_evidence(data: Data, draws: Draws) -> float:
    """In the sampler's coordinates, and but for the constants of the priors."""
    objective = negated(embedded_model(data))
    return log_marginal_likelihood(
        draws.points(), draws.log_density.ravel(), lambda point: -objective(point)[0]
    )


def _further_draws(found: Convergence, drawn: int, most: int) -> int:
    """How many more draws each chain needs. Each error falls as 1 / √draws."""
    shortfall = max(
        (found.limit_error or 0.0) / LIMIT_ERROR,
        np.sqrt(ESS_LIMIT / np.nan_to_num(found.ess or np.inf, nan=1.0)),
        np.sqrt(max((found.rhat or 1.0) - 1, 0) / (RHAT_LIMIT - 1)),
    )
    more = int(min(drawn * (shortfall / _AIM) ** 2, most)) - drawn if shortfall > 1 else 0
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


def _summarised(design: Design, identifiability: Identifiability, draws: Draws) -> Solution:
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

    others = np.concatenate([values[name] for name in ("r_mean_z", "movement")], axis=2)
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
    return Solution(
        design, identifiability, rates, coefficients, points, convergence, curves, draws=draws
    )
