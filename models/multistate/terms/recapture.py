"""The fragments that end in a capture or unseen, as outcomes of their classes."""

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.models.inference.engines import Data
from truesurv.models.inference.quadrature import gauss_rule
from truesurv.models.multistate.design import Design

from .recursion import NONE, Endings, recursion_data

GAUSS_NODES = 10


def recapture_data(design: Design) -> Data:
    told = _records_told_apart(design)
    count, fragment, classes, weight = _unseen_entries(design, told)
    seen, of_fragment = distinct([design.seen_node, told[design.seen]], len(design.seen))
    lost, entry = distinct([classes, told[fragment]], len(classes))
    searched = design.whereabouts.searched if design.whereabouts else np.zeros(0)
    reach = tuple(design.whereabouts.reach) if design.whereabouts else ()
    if (key := (searched.shape, searched.tobytes(), reach)) not in design.memo:
        run, node = np.divmod(design.seen_node[seen], len(design.node_class))  # 0 is for any plot
        ends = design.node_time[node], design.node_state[node], run - 1
        time, state, plot = (np.append(end, np.full(len(lost), NONE)) for end in ends)
        events = design.events
        if events is not None:
            events = events[np.append(design.seen[seen], fragment[lost])]
        owners = np.append(design.node_class[node], classes[lost])
        design.memo[key] = recursion_data(design, owners, Endings(time, state, plot, events))
    return {
        **design.memo[key],
        "n_seen": len(seen),
        "seen_count": np.bincount(of_fragment, design.histories.fragments.count[design.seen]) * 1.0,
        "n_lost": len(count),
        "n_entry": len(classes),
        "lost_count": count,
        "entry_weight": weight,
        "entry_outcome": len(seen) + entry + 1,
    }


def _records_told_apart(design: Design) -> IntArray:
    """By fragment: a number that is shared by those with the same records from elsewhere."""
    size = len(design.histories.fragments.time)
    return distinct([] if design.events is None else list(design.events.T), size)[1]


def _unseen_entries(
    design: Design, told: IntArray
) -> tuple[FloatArray, IntArray, IntArray, FloatArray]:
    """The terms count · log(1 − Σ weight · P[the class is seen again]).

    With records from elsewhere they are count · log(Σ weight · P[its own records]).
    Returns each term's count and, for each entry of its sum, a fragment, the class and the weight.
    """
    count, classes = design.histories.fragments.count[design.unseen], design.unseen_class
    settle = (
        design.dispersal.settle[design.unseen] if design.dispersal else np.ones((len(count), 1))
    )
    share = design.guess_share
    example, group = distinct([*classes.T, *share.T, told[design.unseen]], len(count))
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
    return count, fragment, classes[example].T.ravel(), weight.T.ravel()
