"""Laying out sparse sums and tallies."""

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.inference.engines import Data


def padded(row: IntArray, rows: int) -> IntArray:
    """Lay items out for `row_sums`: each slot's item, or −1 for padding."""
    order = np.argsort(row, kind="stable")
    column = np.arange(len(row)) - np.searchsorted(row[order], row[order])
    slots = np.full((column.max(initial=0) + 1, rows), -1)
    slots[column, row[order]] = order
    return slots.ravel()


def tally(name: str, what: str, index: IntArray, count: FloatArray) -> Data:
    values, inverse = np.unique(index, return_inverse=True)
    counts = np.bincount(inverse, count).astype(float)
    return {f"n_{name}": len(values), f"{name}_{what}": values + 1, f"{name}_count": counts}
