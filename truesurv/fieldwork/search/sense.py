"""Whether the detectors and the captures at them make sense together, before any fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.options.commands import RunOptions
from truesurv.options.shared import ARRAY
from truesurv.readers.captures import Captures
from truesurv.readers.columns.identities import ids_within

from .arrays import array_names, grids_of, spacing_at_once, steps_between

_CLOSEST = 0.5  # metres between detectors
_CLOSE = 10.0  # the same, where x and y lie in this range of UTM's eastings and northings in km
_UTM_KM = (160, 1000), (840, 10_000)
_VAGUE = 0.5  # of the spacing; a detector that is so far off could be at its neighbour's place
_FEWEST_MOVES = 20
_LEAP, _LEAP_SPACINGS = 6.0, 8.0  # times the median move within an occasion, and spacings
_LONG, _TIMES_LONG = 0.9, 3.0  # a leap is also so many times this quantile of those moves
_TELLING, _DECISIVE = 1.1, 1.25  # by which leaps raise the root mean square move, and so sigma
_ALONE = 5.0  # spacings from any other detector
_SHARED_IDS, _FEWEST_SHARED = 0.03, 5  # of the animals, that are on two arrays on one occasion
_FEWEST_TRAPS = 9  # of an array; fewer may be one station, or a position that is mistyped
_DUE_TRAPS, _SHARED_TRAPS = 8.0, 0.2  # that two occasions should share by chance; and of those


def without(captures: Captures, rows: Any) -> Captures:
    """Without these rows of its frame. An animal that was not released cannot be left out."""
    if (lost := captures.frame["died"][rows]).any():
        raise InputError(
            f"{captures.where(lost.index[lost])}: this animal was not released, so without its "
            "capture it would seem to have died unseen. Correct the row."
        )
    return replace(captures, frame=captures.frame.drop(rows).reset_index(drop=True))


def checked_at_detectors(captures: Captures, points: FloatArray, given: RunOptions) -> Captures:
    """The captures, as --ids-within and --far mend them. `points` are the detectors' own."""
    detectors = captures.detectors
    assert detectors
    if "histories" in captures.used:
        return captures
    if (spacing := spacing_at_once(detectors, points)) < (
        _CLOSE if _like_utm_in_km(points) else _CLOSEST
    ):
        warn(
            f"The detectors in {detectors.source} are {spacing:.2g} m apart. If their x and y are "
            "kilometres, pass --crs km. If they are degrees, pass --crs EPSG:4326."
        )
    if detectors.uncertainty > _VAGUE * spacing and given.far != "keep":
        warn(
            f"The positions in {detectors.source} are stated to be up to "
            f"{detectors.uncertainty:,.0f} m off, and the detectors are {spacing:,.0f} m apart. So "
            "the ranges and the moves may be far off. Give the exact positions, which are often "
            "withheld from a published copy. --far keep accepts these."
        )
    arrays = np.append(array_names(detectors, points), "")
    frame = captures.frame.assign(at=detectors.index(captures.frame["trap"]))
    frame["array"] = arrays[frame["at"]]
    if given.ids_within == ARRAY and not captures.table.matching(ARRAY):
        frame["id"] = ids_within(frame["id"], frame["array"].to_numpy())
        captures = replace(captures, frame=captures.frame.assign(id=frame["id"]))
    rows = frame[(frame["at"] >= 0) & (frame["id"] != "")]
    rows = rows.sort_values([key for key in ("id", "occasion", "secondary") if key in rows])
    if given.far != "keep":
        _require_own_ids(captures, rows, points)
    if not detectors.effort_changes:
        _doubt_moved_traps(captures, rows)
    if given.far == "keep" or not len(leaps := _leaps(captures, rows, points, given.far is None)):
        return captures
    return without(captures, leaps) if given.far == "blank" else captures


def _like_utm_in_km(points: FloatArray) -> bool:
    return bool(((points > _UTM_KM[0]) & (points < _UTM_KM[1])).all())


def _moves(rows: pd.DataFrame, points: FloatArray) -> pd.Series:
    """By row: the metres from the animal's capture before it on that occasion; NaN if none."""
    xy = pd.DataFrame(points[rows["at"]], rows.index)
    return np.hypot(*xy.groupby([rows["id"], rows["occasion"]]).diff().T.to_numpy()) + 0 * xy[0]


def _require_own_ids(captures: Captures, rows: pd.DataFrame, points: FloatArray) -> None:
    """Animals that keep to a small part of one array do not also visit another, far from it."""
    visits = rows.groupby(["id", "occasion"])["array"]
    shared = rows["id"][visits.transform("nunique") > 1].unique()
    if len(shared) < max(_FEWEST_SHARED, _SHARED_IDS * rows["id"].nunique()):
        return
    across = (rows["array"] != visits.shift()).to_numpy()
    moves = _moves(rows, points)
    within, between = moves[~across & (moves > 0)], moves[across].dropna()
    spots = rows.groupby("array")["at"].nunique().sort_values()
    if (
        len(within) < _FEWEST_MOVES
        or spots.iloc[-2] < _FEWEST_TRAPS
        or between.min() < _LEAP * within.median()
    ):
        return
    raise InputError(
        f"{captures.table.name}: {count(len(shared), 'id')}, such as {listing(shared, 3)}, are on "
        f"two of the arrays {listing(spots.index)} within one occasion. Those are over "
        f"{between.min():,.0f} m apart, and a usual move is {within.median():,.0f} m. If the ids "
        "start again on each array, pass --ids-within array. If not, pass --far keep."
    )


def _leaps(captures: Captures, rows: pd.DataFrame, points: FloatArray, may_stop: bool) -> Any:
    """The rows that lie too far from the animal's others on that occasion to be in its range."""
    assert captures.detectors
    spacing = spacing_at_once(captures.detectors, points)
    alone = KDTree(points).query(points, 2)[0][:, 1] > _ALONE * spacing
    # An animal that turns up on a grid of its own starts a new history there, and widens no range.
    trap = captures.detectors.index(captures.frame["trap"])
    grid = np.where(alone, np.nan, grids_of(points, *steps_between(captures, trap)))[rows["at"]]
    moves = _moves(rows, points).mask(np.abs(np.diff(grid, prepend=np.nan)) > 0)
    if len(moved := moves[moves > 0]) < _FEWEST_MOVES:
        return []
    limit = max(
        _LEAP * moved.median(), _TIMES_LONG * moved.quantile(_LONG), _LEAP_SPACINGS * spacing
    )
    if not (leaping := moves > limit).any():
        return []
    # Of the two ends of a leap, the stray is further from the animal's usual place.
    xy = pd.DataFrame(points[rows["at"]], rows.index)
    off = np.hypot(*(xy - xy.groupby(rows["id"]).transform("median")).T.to_numpy())
    off = np.where(alone[rows["at"]], np.inf, off)
    end = np.flatnonzero(leaping)
    strays = rows.iloc[np.unique(np.where(off[end] >= off[end - 1], end, end - 1))]
    lone = np.unique(strays["at"][alone[strays["at"]]])
    text = (
        f"{captures.where(strays.index)}: caught up to {moves.max():,.0f} m from where the animal "
        f"was on the same occasion, and a usual move is {moved.median():,.0f} m. "
        + (
            f"The detector {listing(captures.detectors.names[lone])} lies far from all the rest. "
            f"Check its position in {captures.detectors.source}."
            if len(lone)
            else "Check the id and the detector."
        )
    )
    factor = np.sqrt((moves**2).mean() / (moves[~leaping] ** 2).mean())
    ways = " --far blank leaves such captures out, and --far keep accepts them."
    if may_stop and factor > _DECISIVE:
        raise InputError(f"{text} That would make ranges {factor:.1f} times as wide.{ways}")
    strays = rows[rows.index.isin(strays.index) | rows["at"].isin(lone)]
    say = note if may_stop and factor < _TELLING else warn
    say(text + (ways if may_stop else f" Left out {count(len(strays), 'capture')}."))
    return strays.index


def _doubt_moved_traps(captures: Captures, rows: pd.DataFrame) -> None:
    """With no effort, every detector is open throughout, so two occasions share many."""
    assert captures.detectors
    used = rows.groupby("occasion")["at"].agg(frozenset)
    total, parted = rows["at"].nunique(), []
    for (before, one), (after, other) in zip(used.items(), used.iloc[1:].items(), strict=False):
        due = len(one) * len(other) / total
        if due >= _DUE_TRAPS and len(one & other) <= _SHARED_TRAPS * due:
            parted.append((f"{before:.0f} and {after:.0f}", len(one & other)))
    if not parted:
        return
    text = (
        f"In {captures.table.name}, occasions {listing((pair for pair, _ in parted), 4)} have "
        f"{'few' if any(shared for _, shared in parted) else 'no'} detectors in common, though "
        f"{captures.detectors.source} has them all open throughout. If they were moved, say when "
        "each was open, as with a column 'occasion' there. If the occasions are places, give the "
        "captures a column that numbers the visits to each place, and name it with "
        "--occasion-column."
    )
    if not any(shared for _, shared in parted):
        raise InputError(text)
    warn(text)
