"""Short forms of long tables. They are derived on demand, so every saved folder has them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .names import class_name
from .summaries import RunSummary, Summary

_FEW_LEAVE = 0.05  # a share too small to show what leaving does to apparent survival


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


@dataclass(frozen=True, eq=False)
class EmigrationCurve:
    """True survival as apparent survival over (1 − the share that leaves) to a `power`.

    The power is 1 for one move in one unit of time. It is less if leavers come back, or intervals
    are longer, and is then set so that the curve passes through the answer. `apparent` and `answer`
    are each an estimate and its limits.
    """

    name: str
    apparent: Any
    answer: Any
    power: float
    returning: bool  # whether those that leave may come back

    def survival(self, apparent: float, share: Any) -> Any:
        return apparent / np.maximum(1 - share, 1e-3) ** self.power


def emigration_curve(tables: dict[str, Any], known: Summary) -> EmigrationCurve:
    """For the class of emigration.csv."""
    assert isinstance(known, RunSummary)
    shares, evidence = tables["emigration"].set_index("source"), tables["evidence"]
    name, leaving = class_name(shares.iloc[0]), shares["estimate"]["answer"]
    limits = evidence[evidence.apply(class_name, axis=1) == name].set_index("source")
    apparent, answer = (
        limits.loc[source, ["estimate", "lower", "upper"]].to_numpy(float)
        for source in ("apparent", "all")
    )
    returning, power = known.way == "roaming" and "recruits" not in shares.index, 1.0
    if (returning or not known.data.equal_intervals) and leaving > _FEW_LEAVE:
        power = max(np.log(apparent[0] / answer[0]) / np.log1p(-leaving), 0.0)
    return EmigrationCurve(name, apparent, answer, power, returning)
