"""Arrays of detectors that lie so far apart that each needs only the ground around itself."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import count, listing, note, warn
from truesurv.options.shared import ARRAY
from truesurv.readers.captures import Captures
from truesurv.readers.traps.detectors import Detectors

# A gap of this many spacings parts two arrays. With this many long moves too, it parts their grids.
_SPACINGS, _LONG_MOVES, _LONG = 10, 5, 0.95
_WITHIN_REACH = 3  # times that gap; two arrays this close are one, if an animal was on both
_SET_UP_AGAIN = (
    0.2  # of the spacing; detectors that are closer, and open in turn, are at one station
)


def steps_between(captures: Captures, trap: IntArray) -> tuple[IntArray, IntArray]:
    """The detectors at the start and the end of each animal's moves from capture to capture."""
    rows = captures.frame.assign(at=trap)[(trap >= 0) & (captures.frame["id"] != "")]
    rows = rows.sort_values([key for key in ("id", "occasion", "secondary") if key in rows])
    same, at = (rows["id"].to_numpy()[1:] == rows["id"].to_numpy()[:-1]), rows["at"].to_numpy()
    return at[:-1][same], at[1:][same]


def spacing_of(points: FloatArray) -> float:
    spots = np.unique(points, axis=0)
    return float(np.median(KDTree(spots).query(spots, 2)[0][:, 1]))


def spacing_at_once(detectors: Detectors, points: FloatArray) -> float:
    """Among those that were open together. One that was set up again nearby is not a neighbour."""
    effort = detectors.effort
    if effort is None or "occasion" not in effort:
        return spacing_of(points)
    opened = effort[effort["effort"] > 0].groupby("occasion")["trap"].agg(frozenset).unique()
    layouts = [np.unique(points[list(map(int, traps))], axis=0) for traps in opened]
    own = float(np.median([spacing_of(one) for one in layouts if len(one) > 1] or 0))
    return own if spacing_of(points) < _SET_UP_AGAIN * own else spacing_of(points)


def _clusters(points: FloatArray, gap: float, joined: IntArray) -> IntArray:
    """Detectors within a gap of each other are in one, as are the `joined` pairs [pair, 2]."""
    if gap >= np.hypot(*np.ptp(points, axis=0)):
        return np.zeros(len(points), int)
    one, other = np.vstack([KDTree(points).query_pairs(gap, output_type="ndarray"), joined]).T
    graph = sparse.coo_array((np.ones(len(one)), (one, other)), (len(points),) * 2)
    return connected_components(graph, directed=False)[1]


def grids_of(points: FloatArray, start: IntArray, end: IntArray) -> IntArray:
    """Each detector's grid, from their ground metres and the moves that were seen among them."""
    moved = np.hypot(*(points[end] - points[start]).T)
    long = np.quantile(moved[moved > 0], _LONG, method="lower") if moved.any() else np.inf
    gap = max(_SPACINGS * spacing_of(points), _LONG_MOVES * long)
    return _clusters(points, gap, np.column_stack([start, end])[moved <= _WITHIN_REACH * gap])


def array_names(detectors: Detectors, points: FloatArray) -> Any:
    """Each detector's label, or else what its array's names begin with, or else a number."""
    if detectors.labels is not None:
        return detectors.labels
    array = _clusters(points, _SPACINGS * spacing_at_once(detectors, points), np.zeros((0, 2), int))
    each = [detectors.names[array == number].tolist() for number in range(array.max() + 1)]
    stems = [os.path.commonprefix(names).rstrip("_-. /") for names in each]
    if not all(stems) or len(set(stems)) < len(stems):
        stems = [str(number + 1) for number in range(len(each))]
    return np.array(stems, object)[array]


def on_arrays(
    captures: Captures, detectors: Detectors, points: FloatArray
) -> tuple[Captures, IntArray, Any]:
    """The captures with a column `array`; and each detector's grid, and its array's name.

    An animal that turns up on another array starts a new history there. To the model it has left
    the first, as those do that nobody finds, so that adds no bias.
    """
    trap, frame, table = detectors.index(captures.frame["trap"]), captures.frame, captures.table
    array = grids_of(points, *steps_between(captures, trap))
    names = array_names(detectors, points)
    if len(set(names)) > 1 and not table.matching(ARRAY):
        column = np.full(len(table), "", object)
        column[frame["source"][trap >= 0]] = names[trap[trap >= 0]]
        captures = replace(captures, table=replace(table, frame=table.frame.assign(array=column)))
    if not array.any():
        return captures, array, names
    note(
        f"The detectors' arrays ({listing(pd.unique(names))}) lie far apart, and are fitted on "
        f"{array.max() + 1} separate grids. They share their rates unless "
        f"a formula says otherwise, as in --detection '~{ARRAY}'."
    )
    rows = frame.assign(on=array[trap])[(trap >= 0) & (frame["id"] != "")]
    rows = rows.sort_values([key for key in ("id", "occasion", "secondary") if key in rows])
    leaps = (rows.groupby("id")["on"].diff().fillna(0) != 0).groupby(rows["id"]).cumsum()
    if leaps.any():
        later = leaps.reindex(frame.index, fill_value=0)
        warn(
            f"{captures.where((later > 0).to_numpy())}: "
            f"{count(rows['id'][leaps > 0].nunique(), 'animal')} turned up on another array. Each "
            "counts as having left the first, and as new on the second. Check for a misread mark."
        )
        ids = frame["id"].where(later == 0, frame["id"] + " (" + (later + 1).astype(str) + ")")
        captures = replace(captures, frame=frame.assign(id=ids))
    return captures, array, names
