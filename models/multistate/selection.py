"""Ranking models by AICc or LOO, and averaging over them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import warn
from truesurv.models.inference.convergence import summarise
from truesurv.models.inference.criteria import aicc, averaged, logit_interval, with_weights
from truesurv.models.inference.importance import pareto_smoothed

from .fits import Rates, Solution
from .probabilities import animal_log_likelihoods
from .reporting import NOT_IDENTIFIABLE, key_columns, tidy

_LOO_DRAWS = 2000


def rank_by_aicc(fits: Sequence[Solution], c_hat: float) -> pd.DataFrame:
    """Parameters are those identifiable. The sample size is the number of releases, as in MARK."""
    design = fits[0].design
    fragment, _, hit = design.within_occasions()
    size = design.histories.fragments.count[fragment[hit]].sum() or design.histories.releases
    count = np.array([fit.identifiability.rank for fit in fits])
    deviance = np.array([fit.neg2loglik for fit in fits])
    table = pd.DataFrame(
        {"parameters": count, "neg2loglik": deviance, "aicc": aicc(deviance, count, size)}
    )
    quasi = table.assign(qaicc=aicc(deviance / c_hat, count, size), c_hat=c_hat)
    return with_weights(quasi, "qaicc")[[*table, "delta", "weight", "qaicc", "c_hat"]]


def _leave_one_out(fit: Solution, draws: int) -> FloatArray:
    """For each history: its LOO log predictive density, its in-sample one, and Pareto k."""
    thinned = np.arange(0, fit.points.shape[1], max(1, fit.points.shape[1] // draws))

    def at(rows: IntArray, animals: IntArray | slice) -> FloatArray:
        return animal_log_likelihoods(
            fit.design, fit.points[:, rows], animals, fit.settlement(rows)
        )

    # Identical animals are found by their likelihood at two draws, and computed once.
    probe = at(thinned[[0, -1]], slice(None))
    _, animals, inverse = np.unique(probe, axis=0, return_index=True, return_inverse=True)
    out = []
    for start in range(0, len(animals), 10_000):
        for values in at(thinned, animals[start : start + 10_000]):
            weights, shape = pareto_smoothed(-values)
            out.append(
                (logsumexp(weights + values), logsumexp(values) - np.log(len(values)), shape)
            )
    return np.array(out)[inverse.ravel()].T


def rank_by_loo(fits: Sequence[Solution], draws: int = _LOO_DRAWS) -> pd.DataFrame:
    """Leave one animal out. `delta` is on the deviance scale, and weights are pseudo-BMA."""
    counts = fits[0].design.histories.counts
    each = np.array([_leave_one_out(fit, draws) for fit in fits])
    held_out, in_sample, shape = each.transpose(1, 0, 2)
    elpd = held_out @ counts
    gaps = held_out - held_out[elpd.argmax()]
    gaps -= np.average(gaps, axis=1, weights=counts)[:, None]
    table = pd.DataFrame(
        {
            "parameters": [fit.identifiability.rank for fit in fits],
            "elpd_loo": elpd,
            "p_loo": (in_sample - held_out) @ counts,
            "looic": -2 * elpd,
        }
    )
    return with_weights(table, "looic").assign(
        delta_se=2 * np.sqrt(gaps**2 @ counts), pareto_k=shape.max(axis=1)
    )


def warn_of_rough_ranking(ranking: pd.DataFrame) -> None:
    if len(ranking) > 1 and (ranking["pareto_k"] > 0.7).any():
        warn(
            "Some Pareto k is above 0.7: single animals sway a model, so the LOO ranking is rough."
        )


def _matched(parts: Sequence[Rates]) -> pd.DataFrame:
    """The finest rows of all the models, with column i holding model i's row."""
    timed = any("time" in part.labels for part in parts)
    blocks = []
    for means in (False, True)[: 1 + timed]:
        joined = pd.DataFrame({"_": [0]})
        for i, part in enumerate(parts):
            labels = part.labels.assign(_=0)
            labels[i] = labels.index
            if "time" in labels:
                labels = labels[labels["time"].isna() == means].drop(columns=["time"] * means)
            joined = joined.merge(labels)
        blocks.append(joined.drop(columns="_"))
    return pd.concat(blocks, ignore_index=True)


def average(
    fits: Sequence[Solution], weights: FloatArray, parameters: Sequence[str]
) -> pd.DataFrame:
    """Model-averaged estimates: unconditional standard errors, or a mixture of the posteriors.

    A rate is left out of a model that cannot identify it, and is not given at all if such
    models hold over 5% of the weight.
    """
    tables = []
    for parameter in parameters:
        parts = [fit.rates[parameter] for fit in fits]
        joined, covariates = _matched(parts), fits[0].design.histories.covariates
        if shared_names := [
            name for name in covariates if name in joined
        ]:  # only classes that exist
            joined = joined.merge(covariates[shared_names].drop_duplicates().astype(object))
        rows = [part.summary.iloc[joined.pop(i)] for i, part in enumerate(parts)]
        status = np.array([row["status"] for row in rows])
        share = weights[:, None] * (status != NOT_IDENTIFIABLE)
        known = share.sum(axis=0) >= 0.95
        share = np.where(known, share, weights[:, None])
        share /= share.sum(axis=0)
        if parts[0].draws is None:
            values, errors = (np.array([row[name] for row in rows]) for name in ("estimate", "sd"))
            estimate, sd = averaged(share, values, errors)
            summary = pd.DataFrame({"estimate": estimate, "sd": sd, **logit_interval(estimate, sd)})
        else:
            draws = [
                np.asarray(part.draws)[row.index].reshape(len(row), -1)
                for part, row in zip(parts, rows, strict=True)
            ]
            size = min(values.shape[1] for values in draws)
            source = (np.cumsum(share, axis=0)[:, :, None] < (np.arange(size) + 0.5) / size).sum(
                axis=0
            )
            mixture = np.take_along_axis(
                np.array([values[:, :size] for values in draws]), source[None], 0
            )
            summary = summarise(mixture[0][:, None]).drop(columns=["rhat", "ess"])
        shared = np.where((status == status[0]).all(axis=0), status[0], "")
        summary["status"] = np.where(known, shared, NOT_IDENTIFIABLE)
        summary["at"] = [
            next(filter(None, texts), "")
            for texts in zip(*(row["at"] for row in rows), strict=True)
        ]
        variables = fits[0].design.variables
        keys = key_columns(parameter, joined, variables, variables.structure.symbol)
        tables.append(keys.join(summary))
    return tidy(pd.concat(tables, ignore_index=True), "average")
