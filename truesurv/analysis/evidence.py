"""What was believed of the ground outside, and survival by each source of evidence."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from truesurv.arrays import FloatArray
from truesurv.models.inference.convergence import INTERVAL
from truesurv.results.names import class_name
from truesurv.results.summaries import GroundSummary
from truesurv.spatial.ground.bounds import PLOTS
from truesurv.spatial.transitions.sectors import SECTORS

from .averaging import Average
from .estimates import CLASS_KEYS
from .grounds.arrivals import Arrivals
from .grounds.surroundings import OPEN, closures
from .survival_model import SurvivalModel

_LIMITS = ["estimate", "lower", "upper"]
_APART = 0.05  # survival by the plots and by the arrivals, at which they disagree
_SCORES = ndtri((np.arange(200) + 0.5) / 200)


def ground_tables(model: SurvivalModel[Any], average: Average[Any]) -> dict[str, pd.DataFrame]:
    """grounds.csv and, if there are several on the plane, sides.csv."""
    grounds, terrain = average.grounds, model.study.terrain
    rows = [(ground.kind, weight, ground.bearings) for ground, weight in grounds.items()]
    if terrain.bounds and terrain.bounded:
        rows = [("closed" if terrain.bounds.source == PLOTS else "within", 1.0, "")]
    tables = {"grounds": pd.DataFrame(rows, columns=["ground", "weight", "closed_bearings"])}
    if len(grounds) > 1 and not terrain.network:
        bearing = np.arange(SECTORS + 1) * 360 // SECTORS
        closed = np.array(list(grounds.values())) @ closures(grounds)
        sides = {"from_bearing": bearing[:-1], "to_bearing": bearing[1:], "closed": closed}
        tables["sides"] = pd.DataFrame(sides)
    return tables


def describe_ground(model: SurvivalModel[Any], average: Average[Any]) -> GroundSummary:
    bounds, arrivals = model.study.terrain.bounds, model.arrivals
    recruits = vars(arrivals) if arrivals else {}
    return GroundSummary(bounds.source if bounds else None, len(average.grounds) > 1, **recruits)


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
    if not model.arrivals or model.arrivals.marked_share or average.grounds.get(OPEN, 0) > 0.5:
        return []
    by = {(class_name(row), row["source"]): row["estimate"] for _, row in sources.iterrows()}
    answer = "all" if model.study.elsewhere else "plots"
    return [
        one.name
        for one in average.classes
        if by.get((one.name, "arrivals"), 0) - by[one.name, answer] > _APART
    ]


def _by_arrivals(phi: pd.Series, arrivals: Arrivals, interval: float) -> FloatArray:
    """Apparent survival over the r that the recruits imply, with the doubt of both."""
    spread = phi["sd"] / (phi["estimate"] * (1 - phi["estimate"]))
    apparent = expit(logit(phi["estimate"]) + spread * _SCORES)
    survival = apparent[:, None] / arrivals.residence(_SCORES) ** (1 / interval)
    return np.minimum(np.quantile(survival, [0.5, *INTERVAL]), 1)
