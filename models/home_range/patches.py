"""Sorting animals into batches that each need only a patch of the grid.

An animal's captures say that its centre was near the detectors that made them. So on a long line or
a large array, most of the grid can be left out of its recursion, and the cost follows the number of
animals and not the size of the array.
"""

from collections.abc import Iterator

import numpy as np

from truesurv.arrays import FloatArray, IntArray

from .design import RangeDesign
from .hazards import CentreGrid, Patch

_BATCH_CELLS = 400_000  # cells times occasions of animals that are held at once
_BATCH_ANIMALS = 64  # the least that a large batch is cut down to
_BATCH_OVERHEAD = 30_000  # what one more batch costs, in cells times occasions of one animal
_WIDER_IF_MISSED = 2  # times the margin, for an animal that had an occasion to go away unseen


def batches(design: RangeDesign, grid: CentreGrid) -> Iterator[tuple[IntArray, Patch]]:
    """Each animal of the grid's array, with a patch that holds all the ground it needs."""
    low, high = _bounds(design, grid)
    occasions = design.last - design.first + 1
    kernel = design.kernel.of[np.arange(len(occasions)), design.first]
    data, own = design.trapping, np.zeros(len(grid.along), bool)
    own[grid.traps] = True
    waiting = [np.unique(design.histories.fragments.animal[data.fragment[own[data.trap]]])]
    while waiting:
        animals = waiting.pop()
        if halves := _best_split(low[animals], high[animals], occasions[animals]):
            waiting += [animals[half] for half in halves]
            continue
        (top, left), (bottom, right) = low[animals].min(axis=0), high[animals].max(axis=0)
        each = (bottom - top) * (right - left) * occasions[animals].mean()
        size = max(_BATCH_ANIMALS, int(_BATCH_CELLS / each))
        keys = design.last, design.first, design.missed[:, -1, 0], kernel
        alike_together = animals[np.lexsort([key[animals] for key in keys])]
        for part in np.array_split(alike_together, -(-len(animals) // size)):
            yield part, (slice(int(top), int(bottom)), slice(int(left), int(right)))


def _bounds(design: RangeDesign, grid: CentreGrid) -> tuple[IntArray, IntArray]:
    """Each animal's first row and column [animal, 2], and those just past its last."""
    data = design.trapping
    animal = design.histories.fragments.animal[data.fragment]
    cell = np.column_stack([grid.across.argmin(axis=1), grid.along.argmin(axis=1)])[data.trap]
    low, high = np.full((2, len(design.first), 2), [[[np.inf]], [[-np.inf]]])
    np.minimum.at(low, animal, cell)
    np.maximum.at(high, animal, cell)
    missed = (design.fragment >= 0).sum(axis=1) <= design.last - design.first
    margin = np.ceil(grid.margin * np.where(missed, _WIDER_IF_MISSED, 1))[:, None]
    low, high = (
        np.clip(end, 0, grid.shape).astype(int) for end in (low - margin, high + margin + 1)
    )
    return low, high


def _best_split(low: IntArray, high: IntArray, occasions: IntArray) -> list[IntArray]:
    """The two sets of animals that would cost least apart; none if one batch costs less."""

    def costs(order: IntArray) -> FloatArray:
        """Of the first one, two, and so on, in an order."""
        sides = np.maximum.accumulate(high[order]) - np.minimum.accumulate(low[order])
        return np.cumsum(occasions[order]) * sides.prod(axis=1).astype(float)

    least = costs(np.arange(len(low)))[-1] - _BATCH_OVERHEAD
    halves: list[IntArray] = []
    for key in (*low.T, *high.T, *(high - low).T) if len(low) > 1 else ():
        order = np.argsort(key, kind="stable")
        apart = costs(order)[:-1] + costs(order[::-1])[-2::-1]
        if apart.min() < least:
            least, halves = apart.min(), np.split(order, [apart.argmin() + 1])
    return halves
