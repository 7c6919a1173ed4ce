"""What a result keeps of the records from elsewhere."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from truesurv.analysis.plots.elsewhere.moves import TRACK, far_moves
from truesurv.analysis.plots.kernels.plan import STAYS
from truesurv.fieldwork.study import Study
from truesurv.models.formulas.structure import INTERIM, RECOVERY, SIGHTING
from truesurv.models.records import Event

from .fits import PlotsFit

_REACHES = np.array([np.nan, 4.0, 2.0, 1.0, 0.5, 0.25])  # extents; the first stands for even


def reporting_table(part: PlotsFit) -> pd.DataFrame:
    """reporting.csv: each source's ways of being reported, and their shares of the draws.

    A reach that is estimated is put with the nearest of a few, or counts as even if it is longer.
    """
    drawn, reporting = part.solution.settlement(), part.estimation and part.estimation.reporting
    if not drawn or not reporting or not reporting.sources:
        return pd.DataFrame()
    if reporting.name != "fading":
        stated = {"reporting": reporting.name, "scale": np.nan, "weight": 1.0}
        return pd.DataFrame({"source": reporting.sources, **stated})
    columns = {
        "reporting": np.where(np.isnan(_REACHES), "even", "fading"),
        "scale": _REACHES * part.study.extent,
    }
    tables = []
    for source, reach in zip(reporting.sources, drawn.report_scales.T, strict=True):
        nearest = np.searchsorted(-_REACHES[1:] * np.sqrt(2), -reach)
        weight = np.bincount(nearest, minlength=len(_REACHES)) / len(reach)
        tables.append(pd.DataFrame({"source": source, **columns, "weight": weight}))
    return pd.concat(tables, ignore_index=True)


def records_layer(study: Study, is_move: Any = True) -> Any:
    """A row for each record and tracked move, as a line from the release to where it was seen.

    `is_move` says, for the records and then the tracks, whether the kernel was learnt from it.
    """
    elsewhere, histories = study.elsewhere, study.histories
    assert elsewhere
    f, tables, starts, ends = histories.fragments, [], [], []
    if records := histories.records:
        kinds = [records.are(event) for event in (Event.FOUND_DEAD, Event.SIGHTED)]
        time = records.interval + kinds[1]
        start, located = study.points[records.fragment], study.places.located[records.fragment]
        distance, drawn = np.full(len(start), np.nan), np.full(start.shape, np.nan)
        both = located & elsewhere.places.in_the_space
        steps = study.space.displacements(start[both], elsewhere.places.points[both])
        distance[both], drawn[located] = np.hypot(*steps.T), study.space.on_map(start[located])
        table = {
            "source": np.select(kinds, [RECOVERY, SIGHTING], INTERIM),
            "id": elsewhere.named["id"],
        }
        table |= {"occasion": histories.occasions[time], "juvenile": f.juvenile[records.fragment]}
        tables.append(pd.DataFrame(table).assign(distance=distance))
        starts.append(drawn)
        ends.append(elsewhere.places.drawn)
    if tracks := elsewhere.tracks:
        steps = study.space.displacements(tracks.start.points, tracks.end.points)
        table = {
            "source": TRACK,
            "id": tracks.ids,
            "occasion": tracks.time + histories.occasions[0] + 1,
        }
        tables.append(
            pd.DataFrame(table).assign(
                juvenile=f.juvenile[tracks.like], distance=np.hypot(*steps.T)
            )
        )
        starts.append(tracks.start.drawn)
        ends.append(tracks.end.drawn)
    frame, start, end = study.terrain.ground.frame, np.vstack(starts), np.vstack(ends)
    pairs = np.stack([np.where(np.isnan(start), end, start), end], axis=1) / frame.unit
    lines = np.where(np.isfinite(end[:, 0]), shapely.linestrings(np.nan_to_num(pairs)), None)  # type: ignore[call-overload]
    whole = pd.concat(tables, ignore_index=True).assign(move=is_move)
    if study.aged:
        whole.insert(3, "age", np.where(whole["juvenile"], "juvenile", "adult"))
    return geopandas.GeoDataFrame(whole.drop(columns="juvenile"), geometry=lines, crs=frame.crs)


def elsewhere_tables(study: Study, part: PlotsFit) -> dict[str, Any]:
    assert study.elsewhere
    size = len(study.elsewhere.named) + len(study.elsewhere.tracks or ())
    if not size:
        return {}
    moves, is_move = far_moves(study, part.plan.roams), np.zeros(size, bool)
    is_move[moves.row] = part.plan.share(study, STAYS)[moves.fragment] < 1
    tables = {"elsewhere": records_layer(study, is_move)}
    return tables | ({"reporting": table} if len(table := reporting_table(part)) else {})
