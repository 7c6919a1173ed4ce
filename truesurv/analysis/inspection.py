"""What was understood of a study's files, as tables."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd

from truesurv.fieldwork.animals.building import Animals
from truesurv.fieldwork.search.detectors import DetectorSearch
from truesurv.fieldwork.study import Study
from truesurv.readers.captures import Captures
from truesurv.readers.spelling.names import plain

from .drawings import outlines
from .home_range.layers import traps_layer

_MOST_PLACES = 20_000


def column_roles(captures: Captures, animals: Animals, group: str | None) -> pd.DataFrame:
    """columns.csv: each column of the captures and the detectors, and its role or 'not used'."""
    histories, table = animals.histories, captures.table
    modelled = {*map(plain, histories.covariates), *map(plain, histories.occasion_covariates)}
    used = captures.used | {"group": table.matching(group) if group else []}
    rows = []
    for name in filter(None, table.fields):
        # A date that was put together from several columns is named for them all.
        roles = [
            role for role, read in used.items() if name in (*read, *", ".join(read).split(", "))
        ]
        rows.append(
            (table.name, name, " and ".join(roles) or "covariate" * (plain(name) in modelled))
        )
    rows += captures.detectors.columns if captures.detectors else ()
    found = pd.DataFrame(rows, columns=["file", "column", "role"])
    return found.replace({"role": {"": "not used"}})


def by_occasion(captures: Captures, animals: Animals, study: Study | None) -> pd.DataFrame:
    """occasions.csv. `interval` is the time to the next, and `effort` is summed over detectors."""
    histories, f = animals.histories, animals.histories.fragments
    size, named = len(histories.occasions), animals.fragment >= 0

    def total(time: Any, animals: Any) -> Any:
        return np.bincount(time, animals, size).astype(int)

    table = {
        "occasion": histories.occasions,
        "captures": total(f.time[animals.fragment[named]], captures.frame["count"][named]),
        "animals": total(f.time, f.count),
        "new": total(f.time, f.count * f.first),
        "seen_again": total(f.time, f.count * f.recaptured),
        "not_released": total(f.time, f.count * histories.lost[f.animal] * ~f.recaptured),
    }
    if histories.juvenile is not None:
        table["juveniles"] = total(f.time, f.count * f.juvenile)
    if study and isinstance(study.search, DetectorSearch):
        effort = study.search.trapping.effort
        table["sessions"] = effort.any(axis=2).sum(axis=1)
        table["detectors"], table["effort"] = (
            effort.any(axis=1).sum(axis=1),
            effort.sum(axis=(1, 2)),
        )
    elif histories.sessions:
        table["sessions"] = histories.sessions.per_occasion * histories.surveyed
    return pd.DataFrame(table).assign(interval=np.append(histories.intervals, np.nan))


def layers(study: Study) -> dict[str, Any]:
    """The detectors; or else the plots, and each place with its captures."""
    if isinstance(study.search, DetectorSearch):
        return {"places": traps_layer(study.search)}
    frame = study.terrain.ground.frame
    xy = study.space.on_map(study.points[study.places.located]) / frame.unit
    spots = (
        pd.DataFrame(xy, columns=["x", "y"]).value_counts(sort=False).reset_index(name="captures")
    )
    spots = spots.iloc[:: 1 + len(spots) // _MOST_PLACES].reset_index(drop=True)
    points = geopandas.points_from_xy(spots["x"], spots["y"])
    places = geopandas.GeoDataFrame(spots, geometry=points, crs=frame.crs)
    return {"places": places, "outlines": outlines(study.terrain)}
