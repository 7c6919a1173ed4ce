"""Weights on a raster, integrated against kernels in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.ground.habitat import Window
from truesurv.spatial.kernels.lookup import KernelTable

from .clipping import Clipping
from .compiled import in_threads
from .placement import Placement
from .pyramid import BLOCK, Levels, Pieces, empty_levels, fill_blocks, fill_levels, no_pieces
from .traversal import Tree, new_stack, tree_sums

CELLS_IN_MEMORY = 5_000_000
COARSE_NODES = 2_000_000
TILE = 2048
MARGIN = 16  # coarse nodes between a release and the edge of its window
_NO_LEVELS = Levels(np.zeros((0, 7)), np.zeros((0, 5), np.int64))


class Field:
    """Non-negative cell weights, optionally confined to an area.

    A small field is held whole. A large one keeps only its coarse levels, made in one pass, and
    reads the cells around each group of releases again.
    """

    def __init__(
        self,
        placement: Placement,
        source: Callable[[Window], FloatArray],
        clipping: Clipping | None = None,
    ) -> None:
        self.placement, self._source, self._clipping = placement, source, clipping
        self.window = clipping.window if clipping else placement.grid.window
        cells, self._fine_levels = np.prod(self.window.shape, dtype=float), 0
        if cells > CELLS_IN_MEMORY:
            self._fine_levels = max(2, int(np.ceil(np.log2(cells / COARSE_NODES / BLOCK**2) / 2)))
        self._side = BLOCK << self._fine_levels

    def read(self, window: Window) -> tuple[FloatArray, Pieces]:
        """The whole cells of any window, zero off the field, and its cut cells."""
        held = window.within(self.window).within(self.placement.grid.window)
        weights, pieces = np.zeros(window.shape, np.float32), no_pieces()
        if min(held.shape) == 0:
            return weights, pieces
        cells = weights[held.slices_in(window)]
        for part in held.tiles(1024):  # small parts stay in the cache
            cells[part.slices_in(held)] = self._source(part)
        if cut := self._clipping:
            chosen = cut.pieces_in(held)
            keys = (cut.cells[chosen, 1] // BLOCK << 32) + cut.cells[chosen, 0] // BLOCK
            chosen, keys = chosen[np.argsort(keys, kind="stable")], np.sort(keys)
            column, row = (cut.cells[chosen] - held[:2]).T
            weight, moments = cells[row, column].astype(float), cut.moments[chosen]
            moments[:, 0] *= weight
            spans = np.column_stack([cut.starts[chosen], cut.starts[chosen + 1]])
            pieces = Pieces(
                keys, cut.cells[chosen], cut.shares[chosen], weight, moments, spans, cut.edges
            )
            cells *= cut.whole_cells(held)
        return weights, pieces

    def _tree(self, window: Window, coarse: Levels | None) -> Tree:
        lattice = self.placement.lattice
        weights, pieces = self.read(window)
        levels = empty_levels(window, BLOCK, self._fine_levels)
        fill_blocks(levels.nodes, weights, pieces, window, BLOCK, lattice)
        fill_levels(levels)
        fine, coarse = (levels, coarse) if coarse else (_NO_LEVELS, levels)
        return Tree(fine, coarse, weights, window.left, window.top, pieces, lattice)

    @cached_property
    def _whole(self) -> Tree:
        return self._tree(self.window.aligned(BLOCK), None)

    @cached_property
    def _coarse(self) -> Levels:
        side, window = self._side, self.window.aligned(self._side)
        levels, blocks = empty_levels(window, side), window.scaled(side)
        base = levels.nodes[: np.prod(blocks.shape)].reshape(*blocks.shape, 7)
        for tile in window.tiles(TILE):
            nodes = np.zeros((*tile.scaled(side).shape, 7))
            fill_blocks(nodes.reshape(-1, 7), *self.read(tile), tile, side, self.placement.lattice)
            base[tile.scaled(side).slices_in(blocks)] = nodes
        return fill_levels(levels)

    def _trees(self, pixels: FloatArray) -> Iterator[tuple[IntArray, Tree]]:
        if not self._fine_levels:
            yield np.arange(len(pixels)), self._whole
            return
        cells = np.clip(np.nan_to_num(pixels), self.window[:2], self.window[2:]).astype(int)
        for chosen in by_tile(cells - cells.min(axis=0, initial=2**31)):
            near = Window(*cells[chosen].min(axis=0).tolist(), *cells[chosen].max(axis=0).tolist())
            window = near.grown(MARGIN * self._side).within(self.window).aligned(self._side)
            yield chosen, self._tree(window, self._coarse)

    def sums(
        self,
        points: FloatArray,
        tables: Sequence[KernelTable],
        accuracy: float,
        floor: FloatArray | float,
        ceiling: FloatArray | float,
    ) -> FloatArray:
        """∫ weight·g for each [table, point]. See `tree_sums` for the tolerance."""
        points, pixels = self.placement.settle(points)
        out = np.empty((len(tables), len(points)))
        floors, ceilings = np.broadcast_to(floor, out.shape), np.broadcast_to(ceiling, out.shape)
        guess = 0.0 if np.ndim(floor) else 1.0  # a floor for each sum is the best guess at it
        for chosen, tree in self._trees(pixels):
            # Neighbours read the same nodes, so taking them in turn keeps those in the cache.
            order = chosen[np.lexsort((pixels[chosen, 0], pixels[chosen, 1] // 64))]

            def work(part: slice, order: IntArray = order, tree: Tree = tree) -> None:
                at = order[part]
                sums, stack = np.empty(len(at)), new_stack()
                for k, table in enumerate(tables):
                    tree_sums(
                        table,
                        tree,
                        points[at],
                        accuracy,
                        floors[k, at],
                        ceilings[k, at],
                        guess,
                        stack,
                        sums,
                    )
                    out[k, at] = sums

            in_threads(work, len(order), max(16, 256 // len(tables)))
        return out


def by_tile(cells: IntArray) -> list[IntArray]:
    """The indices of the cells (column, row), in one group for each tile that holds any."""
    keys = (cells[:, 1] // TILE << 32) + cells[:, 0] // TILE
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(cells) else []
