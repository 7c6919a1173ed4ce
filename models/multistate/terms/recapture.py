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
    count, classes, weight = _unseen_entries(design)
    seen, of_fragment = np.unique(design.seen_node, return_inverse=True)
    lost, entry = np.unique(classes, return_inverse=True)
    searched = design.whereabouts.searched if design.whereabouts else np.zeros(0)
    if (key := (searched.shape, searched.tobytes())) not in design.memo:
        run, node = np.divmod(seen, len(design.node_class))  # run 0 is for any plot
        ends = design.node_time[node], design.node_state[node], run - 1
        endings = Endings(*(np.append(end, np.full(len(lost), NONE)) for end in ends))
        owners = np.append(design.node_class[node], lost)
        design.memo[key] = recursion_data(design, owners, endings)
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
