"""Whether records from elsewhere can be what they seem: their places, and their other columns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.fieldwork.animals.behaviour import Visits, find_ending
from truesurv.fieldwork.animals.qualifiers import describe
from truesurv.fieldwork.space.strays import far_from, gaps_to_plots, slips_among
from truesurv.fieldwork.space.terrain import Terrain
from truesurv.fieldwork.space.vagueness import without_vague_positions
from truesurv.messages import InputError, count, note, warn
from truesurv.options.commands import RunOptions
from truesurv.readers.captures import Captures

from .matching import MarkedAnimals
from .places import crs_of

# A place is out on its own if it is further than these metres, and than so many times this quantile
# of the distances of the records outside the plots. Few of even a heavy tail's moves are.
_LONE_METRES, _LONE_TIMES, _LONE_QUANTILE = 100_000.0, 30.0, 0.75


def with_sound_places(
    rows: Captures, marked: MarkedAnimals, terrain: Terrain, given: RunOptions
) -> Captures:
    """Without vague positions. One that is far by a known slip is refused, and a lone one named."""
    xy = rows.frame[["x", "y"]].to_numpy(float)
    located = np.isfinite(xy).all(axis=1)
    if "histories" in rows.used or given.has_no_map or not located.any():
        return rows
    crs, gaps = crs_of(rows, terrain), np.zeros(len(xy))
    gaps[located] = gaps_to_plots(terrain, xy[located], crs)
    rows = without_vague_positions(rows, terrain, given.far, gaps)
    in_season = marked.times(rows)["occasion"].notna() & rows.frame["x"].notna()
    used = in_season.to_numpy() & np.isfinite(gaps) & (xy != 0).any(axis=1)
    distant = used & (gaps > max(_LONE_METRES, far_from(terrain)))
    if given.far == "keep" or not distant.any() or 2 * distant.sum() > used.sum():
        return rows  # if most are far, they are a migrant's, or all misread
    slipped, problems = slips_among(rows, terrain, xy, crs, distant)
    outside = gaps[used & (gaps > 0)]
    usual = np.quantile(outside, _LONE_QUANTILE, method="lower") if len(outside) > 1 else 0
    stray = slipped | (distant & (gaps > _LONE_TIMES * usual))
    if not stray.any():
        return rows
    if given.far == "blank":
        note(f"{rows.where(stray)}: far from every plot, so the position was set aside.")
        blanked = rows.frame.assign(x=rows.frame["x"].mask(stray), y=rows.frame["y"].mask(stray))
        return replace(rows, frame=blanked)
    ways = "Pass --far keep if the place is right, or --far blank to use the record without it."
    if problems:
        raise InputError("\n".join(problems))
    warn(
        f"{rows.where(stray)}: {count(stray.sum(), 'place')} up to {gaps[stray].max() / 1000:,.0f} "
        "km from the plots, and far beyond the other records. Such a move weighs heavily on the "
        f"kernel, so check the coordinates. {ways}"
    )
    return rows


def doubt_sightings(rows: Captures, marked: MarkedAnimals) -> None:
    """Warn of a value after which an animal is neither sighted nor caught again."""
    times, f = marked.times(rows), marked.animals.histories.fragments
    sighted = pd.DataFrame(
        {
            "animal": marked.animal_of(rows.frame["id"]),
            "occasion": times["occasion"].fillna(times["late"]).to_numpy(),
            "source": rows.frame["source"].to_numpy(),
        }
    )
    sighted = sighted[(sighted["animal"] >= 0) & np.isfinite(sighted["occasion"])]
    if marked.options.died_column == "none" or sighted.empty:
        return
    caught = pd.DataFrame({"animal": f.animal, "occasion": f.time, "source": -1})
    both = pd.concat([sighted, caught], ignore_index=True).assign(died=False)
    if ending := find_ending(Visits(rows.table, both), rows.unused):
        warn(
            f"{describe(rows.table, ending)} Every row of --sightings counts as alive, so move the "
            f'dead to --recoveries. If they were alive, pass --select "{ending.column}=*".'
        )
