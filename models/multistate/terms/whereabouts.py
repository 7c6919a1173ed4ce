"""The hidden places, the moves among them, and the anchors of estimated kernels."""

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import ANCHOR_WIDTH, ANCHORS
from truesurv.models.multistate.place_transitions import PlaceTransitions

from .sums import padded

_NONE = PlaceTransitions(np.zeros(0), [], [], np.zeros((0, 0), int), 0, 0)


def whereabouts_data(design: Design, shift: FloatArray | None) -> Data:
    """`shift` [kernel, coefficient, anchor] is added to the sampled coefficients."""
    where = design.whereabouts
    geometry = design.geometry if where else _NONE
    intervals = len(design.histories.intervals) if where else 0
    walks, places, size = len(geometry.regime), geometry.places, len(geometry.known)
    rows = np.concatenate([np.zeros(0, int), *geometry.rows])
    slots = padded(rows, size) if len(rows) else rows
    kernels, states, classes = len(geometry.rows), design.states, geometry.classes

    # A row is a class and a state. Past the geometry's end stands a 0.
    begun = (design.class_state[:classes, None] == np.arange(states)).ravel()
    first = np.arange(classes).repeat(states) * places + np.arange(places)[:, None]
    order = np.lexsort([design.node_state, design.node_class, design.node_time])
    order = order if where else order[:0]
    return {
        "n_place": places,
        "n_interval": intervals,
        "n_walk": walks,
        "active": np.searchsorted(design.class_time, np.arange(intervals), "right") * states,
        "calendar_node": order + 1,
        "node_rank": np.argsort(order) + 1,
        "searched": where.searched[1:] * 1.0 if where else np.zeros((0, 0, design.plots)),
        "walker": (design.class_walk.repeat(states) == np.arange(walks)[:, None]) * 1.0,
        "n_geometry": size,
        "known_geometry": geometry.known,
        "first_move": np.where(begun, first, size).ravel() + 1,
        "later_move": classes * places + geometry.regime.T * places**2 + 1,
        "n_kernel": kernels,
        "n_anchor": len(ANCHORS),
        "anchor": ANCHORS,
        "anchor_width": ANCHOR_WIDTH,
        "kernel_rows": np.array([len(one) for one in geometry.rows], int),
        "n_anchored": len(rows),
        "anchored": np.vstack([np.zeros((0, len(ANCHORS))), *geometry.anchored]),
        "n_slot": len(slots),
        "anchored_slot": slots % (len(rows) + 1) + 1,
        "shift": np.zeros((kernels, design.betas, len(ANCHORS))) if shift is None else shift,
    }
