"""What was believed of the ground outside, and survival by each source of evidence."""

from typing import Any

import numpy as np
import pandas as pd

from truesurv.models.inference.convergence import INTERVAL
from truesurv.results.summaries import GroundSummary
from truesurv.spatial.ground.bounds import PLOTS
from truesurv.spatial.transitions.sectors import SECTORS

from .averaging import Average
from .estimates import CLASS_KEYS, Fit
from .plots.grounds.arrivals import survival_by_recruits
from .plots.grounds.surroundings import landscapes, openness_draws
from .survival_model import SurvivalModel

_LIMITS = ["estimate", "lower", "upper"]


def ground_tables(model: SurvivalModel[Any], average: Average[Any]) -> dict[str, pd.DataFrame]:
    """grounds.csv and, if the landscape on the plane was estimated, sides.csv."""
    (openness, sides), terrain = openness_draws(average.draws), model.study.terrain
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
    bounds, recruits = model.study.terrain.bounds, model.arrivals
    has_f = average.draws and "unfindable" in average.draws.variables
    return GroundSummary(
        bounds.source if bounds else None,
        bool(openness_draws(average.draws)[1]),
        marked=recruits.marked if recruits else None,
        unmarked=recruits.unmarked if recruits else None,
        marked_share=recruits.marked_share if recruits else None,
        unfindable="estimated" if has_f else "none",
        findable=str(model.findable or ""),
    )


def evidence(model: SurvivalModel[Any], average: Average[Any], cjs: Fit | None) -> Any:
    """evidence.csv. `cjs` is the fit of apparent survival, if there is one."""
    apparent = dict(cjs.mean_apparent.iterrows()) if cjs else {}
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
                found["arrivals"] = survival_by_recruits(
                    phi["estimate"], phi["sd"], model.arrivals, histories.intervals.mean()
                )
        rows += [
            {**one.keys[CLASS_KEYS], "source": source, **dict(zip(_LIMITS, limits, strict=True))}
            for source, limits in found.items()
        ]
    return pd.DataFrame(rows, columns=["age", "group", "source", *_LIMITS, "state", "detail"])
