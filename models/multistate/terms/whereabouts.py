"""The hidden places, and the chances of moving among them."""

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design

from .sums import padded


def whereabouts_data(design: Design) -> Data:
    known: FloatArray = np.zeros(0)
    share, end, places, matrices = np.zeros(0), np.zeros(0, int), 0, 0
    if design.whereabouts:
        geometry = design.geometry
        known, places, matrices = geometry.known, geometry.places, geometry.matrices
        if (entries := geometry.estimated.tocoo()).nnz:
            slots = padded(entries.row, len(known))
            share, end = np.append(entries.data, 0.0)[slots], entries.col[slots]
    return {
        "n_place": places,
        "n_matrix": matrices,
        "n_geometry": len(known),
        "known_geometry": known,
        "n_estimated": len(share),
        "estimated_share": share,
        "estimated_end": end + 1,
    }
