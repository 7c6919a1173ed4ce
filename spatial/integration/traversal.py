"""Compiled sums of a kernel over a weighted raster.

A node of the pyramid is taken by its moments if a bound on the error is within the tolerance,
and opened if not. Cells that still fail are integrated along their edges.
"""

import math
from typing import NamedTuple

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.kernels.lookup import KernelTable

from .compiled import compiled, inlined
from .integrals import (
    INNER,
    OUTER,
    edge_integral,
    moment_error,
    moment_integral,
    outline_integral,
    to_table,
)
from .placement import Lattice, place
from .pyramid import BLOCK, Levels, Pieces, half_diagonal


class Tree(NamedTuple):
    """Coarse levels over the whole raster, and fine levels and cells over a window of it."""

    fine: Levels
    coarse: Levels
    weights: FloatArray
    left: int
    top: int
    pieces: Pieces
    lattice: Lattice


@inlined
def _form(table: KernelTable, u: float, radius: float) -> int:
    """OUTER for an area that is clear of the release point and in the kernel's tail."""
    return OUTER if u > max(1.0, 1.01 * (radius * table.stretch) ** 2) else INNER


@compiled
def _exact_cell(
    table: KernelTable, which: int, lattice: Lattice, column: int, row: int, px: float, py: float
) -> float:
    x, y, a, b, c, d = place(lattice, column, row)
    ax, ay = to_table(table, x - px, y - py)
    total = 0.0
    for right, down in ((1, 0), (1, 1), (0, 1), (0, 0)):
        x, y = place(lattice, column + right, row + down)[:2]
        bx, by = to_table(table, x - px, y - py)
        total += edge_integral(table, which, ax, ay, bx, by)
        ax, ay = bx, by
    return total if a * d > b * c else -total


@compiled
def _cell(
    table: KernelTable,
    lattice: Lattice,
    column: int,
    row: int,
    px: float,
    py: float,
    tolerance: float,
) -> float:
    """The kernel's mass on one cell."""
    x, y, a, b, c, d = place(lattice, column + 0.5, row + 0.5)
    x, y = to_table(table, x - px, y - py)
    u, area, radius = x * x + y * y, abs(a * d - b * c), half_diagonal(a, b, c, d)
    xx, xy, yy = (a * a + b * b) / 12, (a * c + b * d) / 12, (c * c + d * d) / 12
    error = moment_error(table, u, area, xx + yy, radius)
    if error <= tolerance or (error < math.inf and not table.has_cdf):
        return moment_integral(table, x, y, area, xx, xy, yy)
    if not table.has_cdf or math.isnan(u):
        return 0.0
    return _exact_cell(table, _form(table, u, radius), lattice, column, row, px, py)


@compiled
def _piece(
    table: KernelTable, pieces: Pieces, p: int, px: float, py: float, tolerance: float
) -> float:
    """The kernel's weighted mass on one piece of a cut cell."""
    m = pieces.moments
    x, y = to_table(table, m[p, 1] - px, m[p, 2] - py)
    u = x * x + y * y
    error = moment_error(table, u, m[p, 0], m[p, 3] + m[p, 5], m[p, 6])
    if error <= tolerance or (error < math.inf and not table.has_cdf):
        return moment_integral(table, x, y, m[p, 0], m[p, 3], m[p, 4], m[p, 5])
    if not table.has_cdf:
        return 0.0
    which, first, last = _form(table, u, m[p, 6]), pieces.spans[p, 0], pieces.spans[p, 1]
    return pieces.weights[p] * outline_integral(table, which, pieces.edges, first, last, px, py)


@inlined
def _block(
    table: KernelTable, tree: Tree, column: int, row: int, px: float, py: float, tolerance: float
) -> float:
    # The block's cells share one shape. Those that their moments do not serve go one by one.
    x0, y0, a, b, c, d = place(tree.lattice, (column + 0.5) * BLOCK, (row + 0.5) * BLOCK)
    area, radius, total = abs(a * d - b * c), half_diagonal(a, b, c, d), 0.0
    xx, xy, yy = (a * a + b * b) / 12, (a * c + b * d) / 12, (c * c + d * d) / 12
    for i in range(BLOCK):
        for j in range(BLOCK):
            down, across = row * BLOCK + i, column * BLOCK + j
            weight = tree.weights[np.uint64(down - tree.top), np.uint64(across - tree.left)]
            if weight == 0:
                continue
            s, t = j + 0.5 - BLOCK / 2, i + 0.5 - BLOCK / 2
            x, y = to_table(table, x0 + a * s + b * t - px, y0 + c * s + d * t - py)
            if moment_error(table, x * x + y * y, weight * area, xx + yy, radius) <= tolerance:
                total += moment_integral(table, x, y, weight * area, xx, xy, yy)
            else:
                total += weight * _cell(table, tree.lattice, across, down, px, py, 0.0)
    keys, key = tree.pieces.keys, (row << 32) + column
    p, stop = 0, len(keys)
    while p < stop:
        middle = (p + stop) // 2
        p, stop = (middle + 1, stop) if keys[middle] < key else (p, middle)
    while p < len(keys) and keys[p] == key:
        total += _piece(table, tree.pieces, p, px, py, tolerance)
        p += 1
    return total


@inlined
def _in_window(fine: Levels, column: int, row: int) -> bool:
    """Whether the fine levels hold the children of a node of the lowest coarse level."""
    j, i = 2 * column - fine.layout[-1, 1], 2 * row - fine.layout[-1, 2]
    return 0 <= j < fine.layout[-1, 3] and 0 <= i < fine.layout[-1, 4]


@compiled
def _sum(
    table: KernelTable, tree: Tree, px: float, py: float, tolerance: float, stack: IntArray
) -> float:
    """The stack holds (level, column, row) of nodes to open, starting from one above the top."""
    split = len(tree.fine.layout)
    stack[0, 0] = split + len(tree.coarse.layout)
    stack[0, 1], stack[0, 2] = tree.coarse.layout[-1, 1] // 2, tree.coarse.layout[-1, 2] // 2
    total, depth = 0.0, 1
    while depth:
        depth -= 1
        level, column, row = stack[depth, 0] - 1, 2 * stack[depth, 1], 2 * stack[depth, 2]
        if level < 0:
            total += _block(table, tree, column // 2, row // 2, px, py, tolerance)
            continue
        (m, layout), k = (tree.fine, level) if level < split else (tree.coarse, level - split)
        first, left, top, width = layout[k, 0], layout[k, 1], layout[k, 2], layout[k, 3]
        for i in range(max(row, top), min(row + 2, top + layout[k, 4])):
            for j in range(max(column, left), min(column + 2, left + width)):
                n = np.uint64(first + (i - top) * width + j - left)
                if m[n, 0] == 0:
                    continue
                x, y = to_table(table, m[n, 1] - px, m[n, 2] - py)
                error = moment_error(table, x * x + y * y, m[n, 0], m[n, 3] + m[n, 5], m[n, 6])
                if error <= tolerance or (0 < level == split and not _in_window(tree.fine, j, i)):
                    total += moment_integral(table, x, y, m[n, 0], m[n, 3], m[n, 4], m[n, 5])
                else:
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = level, j, i
                    depth += 1
    return total


@compiled
def tree_sums(
    table: KernelTable,
    tree: Tree,
    points: FloatArray,
    accuracy: float,
    floor: FloatArray,
    ceiling: FloatArray,
    guess: float,
    stack: IntArray,
    out: FloatArray,
) -> None:
    """Sums to a tolerance of about `accuracy` times the sum, or times the floor if that is more.

    The tolerance steps down a fixed ladder from the ceiling. A part of a sum, with the whole as
    its floor, then opens the same nodes as the whole, and their errors cancel in the ratio.
    """
    for i in range(len(points)):
        size, used, known = 0.5 * ceiling[i], math.inf, max(floor[i], guess * ceiling[i])
        while True:
            while known < 0.4 * size:
                size /= 3
            if size == used:
                break
            out[i] = max(_sum(table, tree, points[i, 0], points[i, 1], accuracy * size, stack), 0.0)
            used, known = size, max(out[i], floor[i])


@compiled
def add_cell_masses(
    table: KernelTable, lattice: Lattice, left: int, top: int, points: FloatArray, out: FloatArray
) -> None:
    """Add the kernel's mass on each cell of a window, for rows (x, y, share) of releases."""
    for p in range(len(points)):
        px, py = points[p, 0], points[p, 1]
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                x, y, a, b, c, d = place(lattice, left + j + 0.5, top + i + 0.5)
                x, y = to_table(table, x - px, y - py)
                # The tolerance follows the local density, for relative precision in the tail.
                local = abs(moment_integral(table, x, y, abs(a * d - b * c), 0.0, 0.0, 0.0))
                tolerance = max(min(1e-8, 2e-3 * local), 1e-18)
                mass = _cell(table, lattice, left + j, top + i, px, py, tolerance)
                out[i, j] += points[p, 2] * max(mass, 0.0)


@compiled
def correct_pieces(
    table: KernelTable,
    lattice: Lattice,
    pieces: Pieces,
    masses: FloatArray,
    fade: FloatArray,
    left: int,
    top: int,
    out: FloatArray,
) -> None:
    """Replace 'share of a whole cell' by the piece's own mass, for releases at nearby centres.

    `masses` and `fade` are square stencils of whole-cell mass and of the weight given to it.
    """
    reach = len(masses) // 2
    for p in range(len(pieces.keys)):
        column, row = pieces.cells[p, 0], pieces.cells[p, 1]
        whole = pieces.weights[p] * pieces.shares[p]
        for i in range(max(row - reach, top), min(row + reach + 1, top + out.shape[0])):
            for j in range(max(column - reach, left), min(column + reach + 1, left + out.shape[1])):
                px, py = place(lattice, j + 0.5, i + 0.5)[:2]
                at = row - i + reach, column - j + reach
                tolerance = pieces.weights[p] * max(min(1e-6, 0.01 * masses[at]), 1e-16)
                own = _piece(table, pieces, p, px, py, tolerance)
                out[i - top, j - left] += fade[at] * (own - whole * masses[at])


def new_stack() -> IntArray:
    return np.empty((160, 3), np.int64)
