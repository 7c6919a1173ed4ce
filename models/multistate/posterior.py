"""Bayesian fits, their summaries and their convergence checks."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.models.formulas.structure import Priors
from truesurv.models.inference.engines import Draws, Sampling, sample

from .curves import covariate_curves, shown_at
from .design import Design
from .dispersal import anchor_weights
from .fits import Fit, Rates, coefficient_names, require_possible
from .identifiability import Identifiability, assess
from .reporting import NOT_IDENTIFIABLE, cell_values, reported
from .ridges import ridge_shift
from .stan_data import stan_data


def summarise(draws: FloatArray) -> pd.DataFrame:
    """Median, sd, 95% interval, rank-normalised R-hat and the lesser of bulk and tail ESS.

    `draws` is [quantity, chain, draw]. R-hat and ESS are Stan's own (Vehtari et al. 2021).
    """
    import stanli

    flat = draws.reshape(len(draws), draws.shape[1] * draws.shape[2])
    lower, estimate, upper = np.quantile(flat, [0.025, 0.5, 0.975], axis=1).reshape(3, -1)
    rhat, ess = np.full((2, len(draws)), np.nan)
    varies = np.ptp(flat, axis=1) > 0
    if varies.any():
        columns = np.ascontiguousarray(draws[varies].transpose(1, 2, 0))
        names = [f"q{i}" for i in range(columns.shape[2])]
        table = (
            stanli.Fit(names, columns, np.zeros((*columns.shape[:2], 7)), 10, 0)
            .summary()
            .to_pandas()
        )
        rhat[varies], ess[varies] = table["r_hat"], np.minimum(table["ess_bulk"], table["ess_tail"])
    return pd.DataFrame(
        {
            "estimate": estimate,
            "sd": flat.std(axis=1, ddof=1),
            "lower": lower,
            "upper": upper,
            "rhat": rhat,
            "ess": ess,
        }
    )


def judge(checked: pd.DataFrame, draws: Draws) -> dict[str, Any]:
    """The worst R-hat and ESS, the divergences, and a verdict of ok, doubtful or failed."""
    rhat, ess = float(checked["rhat"].max()), float(checked["ess"].min())
    divergent = draws.diverging.mean()
    verdict = "ok" if rhat <= 1.01 and ess >= 400 and not divergent else "doubtful"
    if not (rhat <= 1.05 and ess >= 100 and divergent <= 0.01):
        verdict = "failed"
    return {"verdict": verdict, "rhat": rhat, "ess": ess, "divergences": int(draws.diverging.sum())}


def fit_posterior(
    design: Design,
    priors: Priors,
    sampling: Sampling,
    *,
    gilroy_r: FloatArray | None = None,
    retry: bool = True,
) -> Fit:
    """Sample. With `retry`, a fit that is not clean runs once more, longer and in smaller steps."""
    require_possible(design)
    identifiability, shift = assess(design), ridge_shift(design, priors)
    data = stan_data(design, priors, gilroy_r, shift)

    def attempt(settings: Sampling) -> Fit:
        draws = sample(data, settings)
        if shift is not None:
            weights = anchor_weights(draws.values["kernel_z"])
            draws.values["beta"] = draws.values["beta"] + np.einsum("cdka,kba->cdb", weights, shift)
        return _summarised(design, identifiability, draws, settings)

    fit = attempt(sampling)
    if retry and fit.diagnostics["verdict"] != "ok":
        careful = 0.99 if fit.diagnostics["divergences"] else sampling.adapt_delta
        sampling = replace(
            sampling, warmup=2 * sampling.warmup, draws=2 * sampling.draws, adapt_delta=careful
        )
        fit = attempt(sampling)
    return fit


def coefficient_draws(design: Design, values: dict[str, FloatArray]) -> FloatArray:
    """[coefficient, draw], from the parameters of the Stan program."""
    effects = values["sd"][..., design.effect_sd] * (
        values["effect"] - (values["effect"] @ design.family_mean.T)[..., design.effect_family]
    )
    return np.concatenate([values["beta"], effects], axis=2).reshape(-1, design.size).T


def _summarised(
    design: Design, identifiability: Identifiability, draws: Draws, sampling: Sampling
) -> Fit:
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
    diagnostics = judge(pd.concat([table[["rhat", "ess"]] for table in checked]), draws) | vars(
        sampling
    )
    curves = covariate_curves(
        design,
        identifiability.estimable,
        points,
        lambda values: tuple(np.quantile(values, [0.5, 0.025, 0.975], axis=1)),
    )
    return Fit(
        design, identifiability, rates, coefficients, points, np.nan, draws, diagnostics, curves
    )
