"""Pyramids of a weighted raster's moments on the ground.

A node is a row (mass, centroid x, y, covariance xx, xy, yy, radius). Level 0 has a node for each
block of 4×4 cells, and each further level merges 2×2 nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.ground.habitat import Window

from .compiled import compiled, in_threads, inlined
from .placement import Lattice, place

BLOCK = 4


class Pieces(NamedTuple):
    """Weighted parts of cut cells, sorted by the block that holds them."""

    keys: IntArray  # block row · 2³² + block column
    cells: IntArray
    shares: FloatArray
    weights: FloatArray
    moments: FloatArray  # the mass includes the weight
    spans: IntArray  # first and last row in `edges`
    edges: FloatArray


class Levels(NamedTuple):
    """Successive levels' nodes. A row of `layout` is (first node, left, top, width, height)."""

    nodes: FloatArray
    layout: IntArray


def no_pieces() -> Pieces:
    pairs, values = np.zeros((0, 2), np.int64), np.zeros(0)
    keys = np.zeros(0, np.int64)
    return Pieces(keys, pairs, values, values, np.zeros((0, 7)), pairs, np.zeros((0, 5)))


@inlined
def _merge(nodes: FloatArray, n: int, parts: FloatArray, p: int) -> None:
    """Add row p of `parts` to row n of `nodes`."""
    if not parts[p, 0] > 0:
        return
    share = parts[p, 0] / (nodes[n, 0] + parts[p, 0])
    if nodes[n, 0] == 0:
        for k in range(7):
            nodes[n, k] = parts[p, k]
        return
    dx, dy, rest = parts[p, 1] - nodes[n, 1], parts[p, 2] - nodes[n, 2], 1 - share
    gap = math.sqrt(dx * dx + dy * dy)
    nodes[n, 0] += parts[p, 0]
    nodes[n, 1] += share * dx
    nodes[n, 2] += share * dy
    nodes[n, 3] = rest * nodes[n, 3] + share * (parts[p, 3] + rest * dx * dx)
    nodes[n, 4] = rest * nodes[n, 4] + share * (parts[p, 4] + rest * dx * dy)
    nodes[n, 5] = rest * nodes[n, 5] + share * (parts[p, 5] + rest * dy * dy)
    nodes[n, 6] = max(nodes[n, 6] + share * gap, parts[p, 6] + rest * gap)


@compiled
def _merge_pieces(nodes: FloatArray, targets: IntArray, parts: FloatArray) -> None:
    for p in range(len(targets)):
        _merge(nodes, targets[p], parts, p)


@inlined
def half_diagonal(a: float, b: float, c: float, d: float) -> float:
    """Distance from the centre of a cell with this Jacobian to its farthest corner."""
    return 0.5 * math.sqrt(max((a + b) ** 2 + (c + d) ** 2, (a - b) ** 2 + (c - d) ** 2))


@compiled
def _block_rows(
    weights: FloatArray, left: int, top: int, side: int, lattice: Lattice, nodes: FloatArray
) -> None:
    width = weights.shape[1] // side
    for n in range(len(nodes)):
        row, column = n // width * side, n % width * side
        m = sx = sy = sxx = sxy = syy = 0.0
        for i in range(side):
            w0 = w1 = w2 = 0.0
            for j in range(side):
                w = weights[np.uint64(row + i), np.uint64(column + j)]
                w0, w1, w2 = w0 + w, w1 + w * j, w2 + w * (j * j)
            m, sx, sy = m + w0, sx + w1, sy + w0 * i
            sxx, sxy, syy = sxx + w2, sxy + w1 * i, syy + w0 * (i * i)
        if m == 0:
            continue
        sx, sy = sx / m, sy / m
        xx, xy, yy = sxx / m - sx * sx + 1 / 12, sxy / m - sx * sy, syy / m - sy * sy + 1 / 12
        x, y, a, b, c, d = place(lattice, left + column + sx + 0.5, top + row + sy + 0.5)
        if math.isnan(x + a + b):  # ground that the projection cannot reach
            continue
        ox, oy = sx + 0.5 - side / 2, sy + 0.5 - side / 2
        nodes[n, 0], nodes[n, 1], nodes[n, 2] = m * abs(a * d - b * c), x, y
        nodes[n, 3] = a * a * xx + 2 * a * b * xy + b * b * yy
        nodes[n, 4] = a * c * xx + (a * d + b * c) * xy + b * d * yy
        nodes[n, 5] = c * c * xx + 2 * c * d * xy + d * d * yy
        off_centre = math.sqrt((a * ox + b * oy) ** 2 + (c * ox + d * oy) ** 2)
        nodes[n, 6] = side * half_diagonal(a, b, c, d) + off_centre


def fill_blocks(
    nodes: FloatArray,
    weights: FloatArray,
    pieces: Pieces,
    window: Window,
    side: int,
    lattice: Lattice,
) -> None:
    """Fill zeroed nodes, row by row, for the square blocks of a window that is aligned to them."""
    height, width = window.shape[0] // side, window.shape[1] // side

    def work(part: slice) -> None:
        cells = weights[part.start * side : part.stop * side]
        out = nodes[part.start * width : part.stop * width]
        _block_rows(cells, window.left, window.top + part.start * side, side, lattice, out)

    in_threads(work, height, max(1, 2**20 // (width * side * side)))
    column, row = ((pieces.cells - window[:2]) // side).T
    _merge_pieces(nodes, row * width + column, pieces.moments)


@compiled
def _coarsen(nodes: FloatArray, layout: IntArray, level: int, low: int, high: int) -> None:
    first, left, top, width, height = layout[level - 1]
    start, up_left, up_top, up_width, _ = layout[level]
    for i in range(low, high):
        for j in range(up_width):
            n = start + i * up_width + j
            for sweep in range(2):  # the second finds a tight radius about the final centroid
                radius = 0.0
                for k in range(4):
                    row, column = 2 * (i + up_top) + k // 2 - top, 2 * (j + up_left) + k % 2 - left
                    p = first + row * width + column
                    if not (0 <= row < height and 0 <= column < width and nodes[p, 0] > 0):
                        continue
                    if sweep == 0:
                        _merge(nodes, n, nodes, p)
                    else:
                        dx, dy = nodes[p, 1] - nodes[n, 1], nodes[p, 2] - nodes[n, 2]
                        radius = max(radius, math.sqrt(dx * dx + dy * dy) + nodes[p, 6])
                nodes[n, 6] = radius


def empty_levels(window: Window, side: int, count: int | None = None) -> Levels:
    """Levels upward from a window's blocks: `count` of them, or as far as a single node."""
    level, rows, first = window.scaled(side), [], 0
    while True:
        rows.append((first, level.left, level.top, level.shape[1], level.shape[0]))
        first += level.shape[0] * level.shape[1]
        if len(rows) == count or (not count and level.shape == (1, 1)):
            return Levels(np.zeros((first, 7)), np.array(rows, np.int64))
        level = level.aligned(2).scaled(2)


def fill_levels(levels: Levels) -> Levels:
    """Fill the levels above the first."""
    for level in range(1, len(levels.layout)):

        def work(part: slice, level: int = level) -> None:
            _coarsen(*levels, level, part.start, part.stop)

        in_threads(work, levels.layout[level, 4], 1 + 50_000 // levels.layout[level, 3])
    return levels
