"""Whether the occasions make sense for the study as a whole, before any fit."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from truesurv.messages import InputError, collect, count, listing, warn
from truesurv.models.histories import Histories
from truesurv.options.shared import Reading, Sampler
from truesurv.readers.captures import Captures, days_of
from truesurv.readers.columns.occasions import in_short_periods
from truesurv.readers.columns.sessions import dated

from .marks import require_sound_marks
from .second_ids import doubt_second_ids

_FEWEST_RECAPTURES = 10  # within each of two runs of occasions that share no animal
_NIGHTS, _BREAK = 2.0, 10.0  # days between occasions that are nights; and times that, in a break
_LONG_VISIT, _OFTEN = 90, 0.1  # days between an animal's captures in one year; share of such years
_SHORT_STUDY = 0.5  # of survival's unit of time
_SWAYED, _SWAMPED = 10.0, 2.0  # units of time, in all, for which animals were known to be alive


def require_sense(captures: Captures, frame: pd.DataFrame, options: Reading) -> None:
    """`frame` holds the captures that have an id, with an `animal` number."""
    rows = frame[frame["occasion"].notna()]
    split = "id" in captures.used and doubt_second_ids(captures, rows, options)
    if "histories" in captures.used:
        return
    require_sound_marks(captures, rows, options)
    if not split and not (captures.detectors and captures.detectors.effort_changes):
        _doubt_parted_occasions(captures, rows)
    if not in_short_periods(options) and options.intervals is None:
        _doubt_occasions_by_dates(captures, rows, options)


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


def _doubt_occasions_by_dates(captures: Captures, rows: pd.DataFrame, options: Reading) -> None:
    try:
        with collect(forward=False):
            days = days_of(captures, options)
    except InputError:  # dates that nothing else reads
        return
    if days is None:
        return
    rows = rows.assign(day=days[rows["source"]])
    _doubt_nights(captures, rows)
    unit_is_guessed = options.occasion_unit is None and options.season_start is None
    if unit_is_guessed and captures.time_unit == "year":
        _doubt_long_years(captures, rows)


def _doubt_long_years(captures: Captures, rows: pd.DataFrame) -> None:
    """Dates become years unless the user says otherwise, which may join several surveys."""
    visits = rows.groupby(["animal", "occasion"])["day"]
    long = int((visits.max() - visits.min() >= _LONG_VISIT).sum())
    if long >= max(_FEWEST_RECAPTURES, _OFTEN * visits.ngroups):
        warn(
            f"In {captures.table.name}, each year is one occasion, but {long:,} times an animal "
            f"was caught again {_LONG_VISIT} days or more later in the same year. If a year has "
            "several surveys, pass --occasion-unit survey --intervals dates. --occasion-unit year "
            "joins them."
        )


def _doubt_nights(captures: Captures, rows: pd.DataFrame) -> None:
    gaps = rows.groupby("occasion")["day"].median().diff()
    if gaps.count() > 2 and 0 < gaps.median() <= _NIGHTS and gaps.max() >= _BREAK * gaps.median():
        warn(
            f"By their dates, most occasions in {captures.table.name} are a night apart, and "
            f"{count((gaps >= _BREAK * gaps.median()).sum(), 'break')} of up to {gaps.max():.0f} "
            "days would count as a night too. --occasion-unit survey makes each run of nights one "
            "occasion."
        )


def require_a_short_unit(histories: Histories, options: Reading) -> None:
    """A uniform prior on survival counts as one animal that lived through one unit of time.

    If the whole study is far shorter than that, the prior outweighs the captures.
    """
    if not isinstance(options, Sampler) or getattr(options, "mle", False):
        return
    f, times = histories.fragments, np.append(0, np.cumsum(histories.intervals))
    lived = (f.count * (times[f.next_time] - times[f.time]))[f.recaptured].sum()
    if times[-1] >= _SHORT_STUDY or not 0 < lived < _SWAYED or "survival" in options.priors:
        return
    text = (
        f"The study lasts {times[-1]:.2g} of the time that survival is given for, so the prior "
        "would decide the answer. Give survival for a shorter time: "
        + ("pass --intervals days, weeks or months." if dated(options) else "scale up --intervals.")
    )
    if lived < _SWAMPED:
        raise InputError(text)
    warn(text)
