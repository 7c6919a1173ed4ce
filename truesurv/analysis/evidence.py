"""What was believed of the ground outside, and survival by each source of evidence."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from truesurv.arrays import FloatArray
from truesurv.models.inference.convergence import INTERVAL
from truesurv.models.movement.layout import Recruits
from truesurv.results.names import class_name
from truesurv.results.summaries import GroundSummary
from truesurv.spatial.ground.bounds import PLOTS
from truesurv.spatial.transitions.sectors import SECTORS

from .averaging import Average
from .estimates import CLASS_KEYS
from .plots.grounds.arrivals import implied_residence
from .plots.grounds.surroundings import landscapes
from .survival_model import SurvivalModel

_LIMITS = ["estimate", "lower", "upper"]
_APART = 0.05  # survival by the plots and by the arrivals, at which they disagree
_SEEMS_OPEN = 0.5  # the share of would-be leavers that leave
_SCORES = ndtri((np.arange(200) + 0.5) / 200)


def _openness(average: Average[Any]) -> tuple[FloatArray, tuple[str, ...]]:
    """Draws [draw, side] of c, and the sides' names. There are none if it was not estimated."""
    if not average.draws or "side_openness" not in average.draws.variables:
        return np.ones((1, 1)), ()
    sides = tuple(average.draws.labels["side_openness"])
    return average.draws.variables["side_openness"].reshape(-1, len(sides)), sides


def ground_tables(model: SurvivalModel[Any], average: Average[Any]) -> dict[str, pd.DataFrame]:
    """grounds.csv and, if the landscape on the plane was estimated, sides.csv."""
    (openness, sides), terrain = _openness(average), model.study.terrain
    if not sides:
        kind = "open"
        if terrain.bounds and terrain.bounded:
            kind = "closed" if terrain.bounds.source == PLOTS else "within"
        return {"grounds": pd.DataFrame({"ground": [kind], "weight": 1.0, "closed_bearings": ""})}
    tables = {"grounds": landscapes(openness, sides)}
    if model.study.space.has_bearings:
        bearing = np.arange(SECTORS + 1) * 360 // SECTORS
        closed = np.resize(1 - openness.mean(axis=0), SECTORS)
        by_side = {"from_bearing": bearing[:-1], "to_bearing": bearing[1:], "closed": closed}
        tables["sides"] = pd.DataFrame(by_side)
    return tables


def describe_ground(model: SurvivalModel[Any], average: Average[Any]) -> GroundSummary:
    bounds, recruits = model.study.terrain.bounds, vars(model.arrivals) if model.arrivals else {}
    unfindable = (
        "estimated" if average.draws and "unfindable" in average.draws.variables else "none"
    )
    return GroundSummary(
        bounds.source if bounds else None,
        bool(_openness(average)[1]),
        **recruits,
        unfindable=unfindable,
    )


def evidence(model: SurvivalModel[Any], average: Average[Any], estimates: pd.DataFrame) -> Any:
    """evidence.csv. `estimates` holds apparent survival, if there is any."""
    means = estimates[(estimates["parameter"] == "phi") & estimates["occasion"].isna()]
    apparent = {class_name(row): row for _, row in means.iterrows()}
    histories, rows = model.study.histories, []
    for one in average.classes:
        alone = one.from_plots
        found = {"plots": one.limits, "all": one.limits}
        if alone is None and model.study.elsewhere:  # a model that makes no fit without them
            alone = np.zeros(0)
        if alone is not None:
            found["plots"] = np.quantile(alone if len(alone) else np.nan, [0.5, *INTERVAL])
        if (phi := apparent.get(one.name)) is not None:
            found = {"apparent": phi[_LIMITS].to_numpy(float)} | found
            if model.arrivals and one.keys["age"] == histories.age_names[0]:
                found["arrivals"] = _by_arrivals(phi, model.arrivals, histories.intervals.mean())
        rows += [
            {**one.keys[CLASS_KEYS], "source": source, **dict(zip(_LIMITS, limits, strict=True))}
            for source, limits in found.items()
        ]
    return pd.DataFrame(rows, columns=["age", "group", "source", *_LIMITS, "state", "detail"])


def two_ended(model: SurvivalModel[Any], average: Average[Any], sources: pd.DataFrame) -> list[str]:
    """The classes whose edge looks closed, although their recruits say that many young leave.

    `sources` is evidence.csv. A marked share has already weighed the one against the other.
    """
    seems_open = np.median(_openness(average)[0].mean(axis=1)) > _SEEMS_OPEN
    if not model.arrivals or model.arrivals.marked_share or seems_open:
        return []
    by = {(class_name(row), row["source"]): row["estimate"] for _, row in sources.iterrows()}
    answer = "all" if model.study.elsewhere else "plots"
    return [
        one.name
        for one in average.classes
        if by.get((one.name, "arrivals"), 0) - by[one.name, answer] > _APART
    ]


def _by_arrivals(phi: pd.Series, arrivals: Recruits, interval: float) -> FloatArray:
    """Apparent survival over the r that the recruits imply, with the doubt of both."""
    spread = phi["sd"] / (phi["estimate"] * (1 - phi["estimate"]))
    apparent = expit(logit(phi["estimate"]) + spread * _SCORES)
    survival = apparent[:, None] / implied_residence(arrivals, _SCORES) ** (1 / interval)
    return np.minimum(np.quantile(survival, [0.5, *INTERVAL]), 1)
