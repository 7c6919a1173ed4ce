"""The map layers of a home-range run: the detectors, and the ranges of a few animals."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.fieldwork.search.detectors import DetectorSearch
from truesurv.models.home_range.encounters import AnimalBatch
from truesurv.models.home_range.hazards import Hazards

from .grid import CandidateMode

_MAPPED = 6  # animals whose ranges are drawn
_ENOUGH_OCCASIONS = 3  # to show a range's shifts


def _layer(search: DetectorSearch, table: pd.DataFrame, points: FloatArray) -> Any:
    frame = search.array.terrain.ground.frame
    x, y = (points / frame.unit).T
    table = table.assign(x=x, y=y)
    table = table[sorted(table, key=lambda name: name == "array")]  # released columns come first
    return geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(x, y), crs=frame.crs)


def traps_layer(search: DetectorSearch) -> Any:
    data, detectors = search.trapping, search.array.detectors
    table = {
        "trap": detectors.names,
        "captures": np.bincount(data.trap, minlength=len(detectors)),
        "effort": data.effort.sum(axis=(0, 1)),
    }
    if len(set(search.array.names)) > 1:
        table["array"] = search.array.names
    return _layer(search, pd.DataFrame(table), search.points)


def _well_known_and_apart(search: DetectorSearch) -> list[int]:
    """Among the animals caught most on the busiest array, each in turn furthest from the rest."""
    data, f = search.trapping, search.trapping.histories.fragments
    animal = f.animal[data.fragment]
    homes = pd.DataFrame(search.points[data.trap]).groupby(animal).mean().to_numpy()
    occasions = np.bincount(f.animal).clip(max=_ENOUGH_OCCASIONS)
    known = np.lexsort([-np.bincount(animal), -occasions])
    known = known[np.isin(known, animal[np.isin(data.trap, search.arrays[0])])][: 4 * _MAPPED]
    chosen = [known[0]]
    while len(chosen) < min(_MAPPED, len(known)):
        gaps = np.linalg.norm(homes[known, None] - homes[chosen], axis=2).min(axis=1)
        chosen.append(known[np.where(np.isin(known, chosen), -1, gaps).argmax()])
    return chosen


def ranges_layer(search: DetectorSearch, ids: Any, best: CandidateMode) -> Any:
    """The posterior mean of each of those animals' centres, on each occasion."""
    design, ranges = best.design, best.likelihood.ranges(best.mode.point)
    hazards, cells = (
        Hazards(design, best.likelihood.sums.grids[0], ranges),
        best.gridded.mask.centres(),
    )
    rows, centres = [], []
    for animal in _well_known_and_apart(search):
        by_step = AnimalBatch(design, np.array([animal]), hazards.grid.whole).centres(hazards)
        for time, share in enumerate(by_step, design.first[animal]):
            centres.append(share @ cells)
            rows.append(
                {
                    "id": ids[animal],
                    "occasion": design.histories.occasions[time],
                    "captures": int(
                        (search.trapping.fragment == design.fragment[animal, time]).sum()
                    ),
                    "centre_sd": np.sqrt((share @ (cells - centres[-1]) ** 2).mean()),
                    "sigma": ranges.sigma[design.sigma.of[animal, time]],
                }
            )
    return _layer(search, pd.DataFrame(rows), np.array(centres))
