"""Whether the ids and the occasions make sense for the study as a whole, before any fit."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from truesurv.messages import InputError, collect, count, listing, warn
from truesurv.options.shared import Reading
from truesurv.readers.captures import Captures, days_of
from truesurv.readers.columns.occasions import in_short_periods

_FEWEST_ROWS = 10
_FEWEST_IDS, _COMPLETE = 15, 0.97  # on an occasion; and the share of 1 to its last that it has
_FEWEST_RECAPTURES = 10  # within each of two runs of occasions that share no animal
_NIGHTS, _BREAK = 2.0, 10.0  # days between occasions that are nights; and times that, in a break


def require_sense(captures: Captures, frame: pd.DataFrame, options: Reading) -> None:
    """`frame` holds the captures that have an id, with an `animal` number."""
    if "histories" in captures.used:
        return
    rows = frame[frame["occasion"].notna()]
    _require_several_ids(captures, rows)
    _require_lasting_ids(captures, rows)
    if not (captures.detectors and captures.detectors.effort_changes):
        _doubt_parted_occasions(captures, rows)
    if not in_short_periods(options) and options.intervals is None:
        _doubt_nights(captures, rows, options)


def _require_several_ids(captures: Captures, rows: pd.DataFrame) -> None:
    if len(rows) < _FEWEST_ROWS or rows["animal"].nunique() > 1:
        return
    table, used = captures.table, {name for names in captures.used.values() for name in names}
    variety = {name: len(table.values(name)) for name in table.fields if name not in used}
    likely = max(variety, key=lambda name: variety[name], default="COLUMN")
    raise InputError(
        f"Every capture in {table.name} has the {captures.used['id'][0]} '{rows['id'].iloc[0]}', "
        f'which would make them one animal. Name the column of marks, as in --id-column "{likely}".'
    )


def _require_lasting_ids(captures: Captures, rows: pd.DataFrame) -> None:
    """If ids are given afresh on each occasion, each has all the numbers from 1 to its last."""
    ids = rows.drop_duplicates("animal").set_index("animal")["id"]
    parts = ids.str.extract(r"^(\D*)([0-9]{1,9})$")
    if parts[1].isna().any() or parts[0].nunique() > 1:
        return
    numbers = rows["animal"].map(parts[1].astype(int)).groupby(rows["occasion"])
    held = numbers.agg(["nunique", "max"])
    complete = (held["nunique"] >= _COMPLETE * held["max"]) & (held["nunique"] >= _FEWEST_IDS)
    # Where nearly all survive and are caught, the numbers are complete too, but never fall.
    if len(held) > 1 and complete.all() and (held["max"].diff() < 0).any():
        raise InputError(
            f"In {captures.table.name}, every occasion has all the ids from 1 to its last "
            f"({listing(held['max'])}), so they start again on each. Survival takes marks that "
            "last: name those with --id-column. If the occasions are places, pass --ids-within "
            f"{captures.used['occasion'][0]}."
        )


def _doubt_parted_occasions(captures: Captures, rows: pd.DataFrame) -> None:
    """Runs of occasions that share no animal, though each has many recaptures, are two studies."""
    visits = rows.drop_duplicates(["animal", "occasion"]).sort_values(["animal", "occasion"])
    time, occasions = pd.factorize(visits["occasion"], sort=True)
    again = (visits["animal"].diff() == 0).to_numpy()
    start, end = np.roll(time, 1)[again], time[again]
    links = sparse.coo_array((np.ones(len(end)), (start, end)), (len(occasions),) * 2)
    part = connected_components(links, directed=False)[1]
    busy = np.flatnonzero(np.bincount(part[end]) >= _FEWEST_RECAPTURES)
    if len(busy) < 2 or (np.diff(occasions) > 1).any():  # a break in the fieldwork explains it
        return
    runs = " and of ".join(listing(occasions[part == one].astype(int), 6) for one in busy[:3])
    warn(
        f"In {captures.table.name}, no animal is shared between the occasions of {runs}, though "
        "each run has many recaptures. All count as having died in between. If those are different "
        "places, number the visits to each in a column for --occasion-column. If the marks "
        "changed, fit each run by itself, with --select."
    )


def _doubt_nights(captures: Captures, rows: pd.DataFrame, options: Reading) -> None:
    try:
        with collect(forward=False):
            days = days_of(captures, options)
    except InputError:  # dates that nothing else reads
        return
    if days is None:
        return
    gaps = pd.Series(days[rows["source"]]).groupby(rows["occasion"].to_numpy()).median().diff()
    if gaps.count() > 2 and 0 < gaps.median() <= _NIGHTS and gaps.max() >= _BREAK * gaps.median():
        warn(
            f"By their dates, most occasions in {captures.table.name} are a night apart, and "
            f"{count((gaps >= _BREAK * gaps.median()).sum(), 'break')} of up to {gaps.max():.0f} "
            "days would count as a night too. --occasion-unit survey makes each run of nights one "
            "occasion."
        )
