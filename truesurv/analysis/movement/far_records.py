"""What a result keeps of the records from elsewhere."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from truesurv.analysis.elsewhere.moves import REPORTED, TRACK, far_moves
from truesurv.analysis.kernels.plan import STAYS
from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.models.formulas.structure import INTERIM, RECOVERY, SIGHTING
from truesurv.models.records import Event

from .setting import MovementFit


def reporting_chances(part: MovementFit) -> dict[str, FloatArray]:
    """By source: each hypothesis's chance, now that the histories have had their say."""
    belief, where = part.belief, part.fit.design.whereabouts
    assert belief and part.fit.draws
    found = dict(zip(REPORTED, belief.chance, strict=True))
    for source, reach in where.reach.items() if where else ():
        if reach.estimated >= 0:
            found[source] = belief.after(
                source, part.fit.draws.values["kernel_z"][..., reach.estimated]
            )
    return found


def reporting_table(part: MovementFit) -> pd.DataFrame:
    """reporting.csv: each source's ways of being reported, and their weights."""
    assert part.belief
    reporting, sources = part.belief.reporting, part.fit.design.structure.reports
    columns = {"reporting": reporting.names, "scale": reporting.scales}
    tables = [
        pd.DataFrame({"source": source, **columns, "weight": chance})
        for source, chance in reporting_chances(part).items()
        if source in sources
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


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


def elsewhere_tables(study: Study, part: MovementFit) -> dict[str, Any]:
    assert study.elsewhere
    size = len(study.elsewhere.named) + len(study.elsewhere.tracks or ())
    if not size:
        return {}
    moves, is_move = far_moves(study, part.plan.roams), np.zeros(size, bool)
    is_move[moves.row] = part.plan.share(study, STAYS)[moves.fragment] < 1
    tables = {"elsewhere": records_layer(study, is_move)}
    return tables | ({"reporting": table} if len(table := reporting_table(part)) else {})
