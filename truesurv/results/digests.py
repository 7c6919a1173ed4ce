"""Short forms of long tables. They are derived on demand, so every saved folder has them."""

import numpy as np
import pandas as pd


def residence_range(residence: pd.DataFrame) -> pd.DataFrame:
    """The least, mean and greatest r under each hypothesis."""
    columns = residence[["r_independent", "r_dependent"]].dropna(axis=1, how="all")
    return columns.agg(["min", "mean", "max"]).T.rename_axis("").reset_index()


def closed_form_intervals(closed_form: pd.DataFrame, rate: str) -> pd.DataFrame:
    """95% Wald intervals for phi or p."""
    estimate, half = closed_form[rate], 1.96 * closed_form[f"{rate}_sd"]
    return pd.DataFrame({"estimate": estimate, "lower": estimate - half, "upper": estimate + half})


def performance_by_method(performance: pd.DataFrame) -> pd.DataFrame:
    """Means over scenarios."""
    methods = performance.groupby(["method", "kernel"], sort=False)
    return methods[["bias", "coverage", "width"]].mean().reset_index()


def error_spread(replicates: pd.DataFrame) -> pd.DataFrame:
    """The median error of some replicates, with its 10th and 90th percentiles."""
    errors = np.quantile(replicates["estimate"] - replicates["truth"], [0.5, 0.1, 0.9])
    return pd.DataFrame([errors], columns=["estimate", "lower", "upper"])
