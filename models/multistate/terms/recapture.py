"""The fragments that end in a capture or unseen, as outcomes of their classes."""

from dataclasses import dataclass

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.models.inference.engines import Data
from truesurv.models.inference.quadrature import gauss_rule
from truesurv.models.multistate.design import Design

from .recursion import NONE, Endings, recursion_data

GAUSS_NODES = 10


def recapture_data(design: Design) -> Data:
    """An *outcome* is a class, a start and an ending. The recursion needs no starts."""
    told, count = _records_told_apart(design), design.histories.fragments.count
    starts = np.zeros(len(design.seen) + design.unseen_class.size, int)
    starts = design.geometry.start if design.whereabouts else starts
    seen_start, unseen_start = np.split(starts, [len(design.seen)])
    unseen = _unseen_entries(design, told, unseen_start.reshape(design.unseen_class.shape))

    seen, seen_ending = distinct([design.seen_node, told[design.seen]], len(design.seen))
    lost, lost_ending = distinct([unseen.of_class, told[unseen.fragment]], len(unseen.fragment))
    run, node = np.divmod(design.seen_node[seen], len(design.node_class))  # 0 is for any plot
    owners = np.append(design.node_class[node], unseen.of_class[lost])
    searched = design.whereabouts.searched if design.whereabouts else np.zeros(0)
    if (key := (searched.shape, searched.tobytes())) not in design.memo:
        ends = design.node_time[node], design.node_state[node], run - 1
        time, state, plot = (np.append(end, np.full(len(lost), NONE)) for end in ends)
        events = design.events
        if events is not None:
            events = events[np.append(design.seen[seen], unseen.fragment[lost])]
        design.memo[key] = recursion_data(design, owners, Endings(time, state, plot, events))

    ending = np.append(seen_ending, len(seen) + lost_ending)
    start = np.append(seen_start, unseen.start)
    example, outcome = distinct([ending, start], len(ending))
    seen_count = np.bincount(outcome[: len(design.seen)], count[design.seen]) * 1.0
    return {
        **_outcome_data(design, design.memo[key], ending[example], start[example], owners),
        "n_seen": len(seen_count),
        "seen_count": seen_count,
        "n_lost": len(unseen.count),
        "n_entry": len(unseen.weight),
        "lost_count": unseen.count,
        "entry_weight": unseen.weight,
        "entry_outcome": outcome[len(design.seen) :] + 1,
    }


def _outcome_data(
    design: Design, recursion: Data, ending: IntArray, start: IntArray, owners: IntArray
) -> Data:
    """The recursion, with the ending and the start of each outcome. `owners` are by ending."""
    value, died = recursion["outcome_value"], recursion["outcome_died"]
    first_move, group, survival = start[:0], start[:0], start[:0]
    if design.whereabouts:
        first_move = (start * len(value) + np.arange(len(value))[:, None]).ravel()
    if design.movement and (groups := len(design.movement.local_term)):
        group = design.geometry.group[start] % (groups + 1)
        survival = design.first_survival[owners[ending]]
    return recursion | {
        "n_outcome": len(ending),
        "outcome_value": value[:, ending].ravel(),
        "outcome_first_move": first_move + 1,
        "outcome_died": died[ending] if len(died) else died,
        "n_local_outcome": len(group),
        "outcome_group": group + 1,
        "outcome_survival": survival + 1,
    }


def _records_told_apart(design: Design) -> IntArray:
    """By fragment: a number that is shared by those with the same records from elsewhere."""
    size = len(design.histories.fragments.time)
    return distinct([] if design.events is None else list(design.events.T), size)[1]


@dataclass(frozen=True, eq=False)
class _Entries:
    """`count` is by term, and the rest are by entry of the terms' sums."""

    count: FloatArray
    fragment: IntArray
    of_class: IntArray
    start: IntArray
    weight: FloatArray


def _unseen_entries(design: Design, told: IntArray, starts: IntArray) -> _Entries:
    """The terms count · log(1 − Σ weight · P[the class is seen again]).

    With records from elsewhere they are count · log(Σ weight · P[its own records]).
    """
    count, classes = design.histories.fragments.count[design.unseen], design.unseen_class
    settle = (
        design.dispersal.settle[design.unseen] if design.dispersal else np.ones((len(count), 1))
    )
    share = design.guess_share
    example, group = distinct([*classes.T, *starts.T, *share.T, told[design.unseen]], len(count))
    if design.dispersal and settle.shape[1] == 1 and len(count):
        # Where one number r decides a row, the sum over a class is a Gauss rule in r.
        rules = [
            gauss_rule(settle[group == i, 0], count[group == i], GAUSS_NODES)
            for i in range(len(example))
        ]
        example = example.repeat([len(r) for r, _ in rules])
        r, count = (np.concatenate(column) for column in zip(*rules, strict=True))
        settle = r[:, None]
    else:
        example, group = distinct([group, *settle.T], len(count))
        settle, count = settle[example], np.bincount(group, count).astype(float)
    weight = (share[example, :, None] * settle[:, None]).reshape(classes[example].shape)
    fragment = np.tile(design.unseen[example], classes.shape[1])
    return _Entries(
        count, fragment, classes[example].T.ravel(), starts[example].T.ravel(), weight.T.ravel()
    )
