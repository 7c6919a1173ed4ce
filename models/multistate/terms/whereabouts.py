"""The hidden places, the moves among them, and the anchors of estimated kernels."""

import numpy as np

from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import ANCHOR_WIDTH, ANCHORS
from truesurv.models.multistate.place_transitions import PlaceTransitions

from .sums import padded

_NONE = PlaceTransitions(np.zeros(0), [], [], np.zeros((0, 0), int), 0, 0)


def whereabouts_data(design: Design) -> Data:
    geometry = design.geometry if design.whereabouts else _NONE
    size, kernels = len(geometry.known), len(geometry.rows)
    rows = np.concatenate([np.zeros(0, int), *geometry.rows])
    slots = padded(rows, size) if len(rows) else rows
    links, anchors = design.whereabouts.links if design.whereabouts else (), len(ANCHORS)
    return {
        "n_link": len(links),
        "link_score": np.array([(link.one, link.other) for link in links], int).reshape(-1, 2) + 1,
        "link_ratio": np.reshape([link.ratio for link in links], (-1, anchors, anchors)),
        "n_geometry": size,
        "known_geometry": geometry.known,
        "n_regime": int(geometry.regime.max(initial=-1)) + 1,
        "n_kernel": kernels,
        "n_anchor": anchors,
        "anchor": ANCHORS,
        "anchor_width": ANCHOR_WIDTH,
        "kernel_rows": np.array([len(one) for one in geometry.rows], int),
        "n_anchored": len(rows),
        "anchored": np.vstack([np.zeros((0, len(ANCHORS))), *geometry.anchored]),
        "n_slot": len(slots),
        "anchored_slot": slots % (len(rows) + 1) + 1,
    }
