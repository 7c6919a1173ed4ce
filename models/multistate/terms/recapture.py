"""The nodes of the recursion, and the fragments that end at them or unseen."""

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.models.inference.engines import Data
from truesurv.models.inference.quadrature import gauss_rule
from truesurv.models.multistate.design import Design

from .sums import padded, tally

GAUSS_NODES = 10


def recapture_data(design: Design) -> Data:
    count, classes, weight = _unseen_entries(design)
    none = np.zeros((0, 0), int)
    so_far, last = design.further_moves() if design.moves.max() > 1 else (none, none)
    states, size = np.arange(design.states), len(design.class_time)
    return {
        **tally("seen", "node", design.seen_node, design.histories.fragments.count[design.seen]),
        "n_lost": len(count),
        "n_entry": len(classes),
        "lost_count": count,
        "entry_weight": weight,
        "entry_class": classes + 1,
        "n_state": design.states,
        "n_class": size,
        "n_lag": len(design.width),
        "n_node": len(design.node_class),
        "start": (design.class_state[:, None] == states).ravel() * 1.0,
        "width": design.width,
        "source": np.repeat(np.arange(size), design.states) * design.states + states[:, None] + 1,
        "arc_survival": design.arc_survival.ravel() + 1,
        "arc_transition": design.arc_transition.ravel() + 1,
        "n_further": len(last),
        "arc_so_far": so_far.ravel() + 1,
        "arc_last": last.reshape(len(last), so_far.size) + 1,
        "n_plot": design.plots,
        "node_visit": design.node_visit + 1,
        "class_node": padded(design.node_class, size) % (len(design.node_class) + 1) + 1,
    }


def _unseen_entries(design: Design) -> tuple[FloatArray, IntArray, FloatArray]:
    """(count, class, weight) of the terms count·log(1 − Σ weight·P[the class is seen again])."""
    count, classes = design.histories.fragments.count[design.unseen], design.unseen_class
    settle = (
        design.dispersal.settle[design.unseen] if design.dispersal else np.ones((len(count), 1))
    )
    share = design.guess_share
    example, group = distinct([*classes.T, *share.T], len(count))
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
    return count, classes[example].T.ravel(), weight.T.ravel()
