"""A rate along a continuous covariate, for each class."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray

from .design import Design
from .probabilities import rates
from .reporting import key_columns, reported


def covariate_curves(
    design: Design,
    estimable: dict[str, BoolArray],
    coefficients: Any,
    limits: Callable[[Any], tuple[FloatArray, ...]],
) -> pd.DataFrame:
    """Means over occasions. `limits` turns rates [row, coefficient vector] into an estimate and
    its interval. The table is empty if no formula has such a covariate."""
    tables = []
    for parameter, predictor in design.predictors.items():
        rows = reported(design, parameter, estimable[parameter])
        keys = key_columns(parameter, rows.labels, design.variables, design.structure.symbol)
        kept = np.flatnonzero(keys["occasion"].isna() & (rows.status == ""))
        weights, keys = rows.weights[kept], keys.iloc[kept].drop(columns=["occasion", "to_state"])
        for curve in predictor.curves if len(kept) else ():
            has_one = np.isfinite(weights @ predictor.at[curve.covariate].to_numpy(float))
            for values, cells in zip(curve.values, curve.cells, strict=True):
                estimate, lower, upper = limits(
                    weights @ rates(design, parameter, cells, coefficients)
                )
                found = {
                    "value": weights @ values,
                    "estimate": estimate,
                    "lower": lower,
                    "upper": upper,
                }
                tables.append(keys.assign(covariate=curve.covariate, **found)[has_one])
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def shown_at(design: Design, parameter: str, weights: Any) -> list[str]:
    """For each reported row, the covariate values that it is at, such as 'mass=14.1'."""
    at = design.predictors[parameter].at
    if not at.shape[1]:
        return [""] * weights.shape[0]
    values = at.to_numpy(float)
    # Staying is shown before the moves out of the same cells.
    values = weights @ np.vstack([values[: weights.shape[1] - len(values)], values])
    named = (zip(at, row, strict=True) for row in values)
    return ["; ".join(f"{name}={v:.4g}" for name, v in row if np.isfinite(v)) for row in named]
