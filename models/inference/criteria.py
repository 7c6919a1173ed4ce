"""Weighing models by an information criterion, and averaging estimates by any weights."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

from truesurv.arrays import FloatArray

Z95 = 1.959963984540054


def logit_interval(estimate: FloatArray, sd: FloatArray) -> dict[str, FloatArray]:
    """A 95% Wald interval on the logit scale."""
    with np.errstate(all="ignore"):
        half = Z95 * sd / (estimate * (1 - estimate))
        return {"lower": expit(logit(estimate) - half), "upper": expit(logit(estimate) + half)}


def aicc(neg2loglik: FloatArray, parameters: FloatArray, size: float) -> FloatArray:
    """Akaike's criterion with the small-sample correction; infinite if the sample is too small."""
    spare = size - parameters - 1
    penalty = 2 * parameters + 2 * parameters * (parameters + 1) / np.maximum(spare, 1e-9)
    return np.where(spare > 0, neg2loglik + penalty, np.inf)


def with_weights(table: pd.DataFrame, criterion: str) -> pd.DataFrame:
    """Add each model's distance from the best, and its Akaike weight."""
    delta = table[criterion] - table[criterion].min()
    return table.assign(delta=delta, weight=softmax(-delta.fillna(0).to_numpy() / 2))


def averaged(
    weights: FloatArray, estimates: FloatArray, sds: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The model-averaged estimate, and its unconditional standard error.

    Models run along the first axis, on which the weights add up to 1. The variance is
    Σ w·(sd² + (estimate − average)²) (Burnham & Anderson 2002, eq. 6.12).
    """
    average = (weights * estimates).sum(axis=0)
    return average, np.sqrt((weights * (sds**2 + (estimates - average) ** 2)).sum(axis=0))
