"""A kernel's integral over a field, for a release at the centre of every cell of a tile.

The kernel is split in two by a smooth fade. The near part is an FFT convolution with the kernel
integrated over cells, corrected for the cells that a plot boundary cuts. The far part varies
slowly, so the point engine gives it on a sparse lattice and splines fill in the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special
from scipy.interpolate import make_interp_spline

from truesurv.arrays import FloatArray
from truesurv.cores import core_count
from truesurv.spatial.ground.habitat import Window
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.kernels.lookup import tabulate

from .compiled import in_threads
from .fields import Field
from .landscape import ACCURACY
from .placement import Lattice, Placement
from .traversal import add_cell_masses, correct_pieces

_WHOLE_KERNEL = 256  # cells within which a kernel needs no far part
_PAD = 5  # lattice nodes beyond the tile
_DISTORTION = 1e-3  # change of the cells' shape that one stencil may span


class Sums(NamedTuple):
    values: FloatArray
    error: FloatArray | float  # estimated, from the splines
    far: FloatArray | None  # on the lattice


def jacobian(placement: Placement, column: float, row: float) -> FloatArray:
    """Ground metres for each step in column and in row."""
    here, right, down = placement.to_ground(
        np.array([[0, 0], [1, 0], [0, 1]]) + np.array([column, row])
    )
    return np.column_stack([right - here, down - here])


def tile_side(placement: Placement, window: Window, kernel: Kernel) -> int | None:
    """The widest tile whose cells are alike enough for one stencil; None if none is worth it."""
    corners = [
        (c, r) for c in (window.left, window.right - 1) for r in (window.top, window.bottom - 1)
    ]
    shapes = np.array([jacobian(placement, *corner) for corner in corners])
    if not np.isfinite(shapes).all() or np.linalg.cond(kernel.whitening() @ shapes).max() > 8:
        return None
    change = np.abs(shapes @ np.linalg.inv(shapes[0]) - np.eye(2)).max(axis=(1, 2))
    rate = max(change[1] / window.shape[0], change[2] / window.shape[1])
    return next((side for side in (1024, 512, 256, 128) if rate * side / 2 <= _DISTORTION), None)


class Convolver:
    def __init__(self, placement: Placement, kernel: Kernel, tile: Window) -> None:
        self._placement, self._tile, self._table = placement, tile, tabulate(kernel)
        cell = jacobian(placement, (tile.left + tile.right) // 2, (tile.top + tile.bottom) // 2)
        white = kernel.whitening() @ cell
        longest, shortest = np.linalg.svd(white, compute_uv=False)
        reach = kernel.distance.ppf(kernel.cutoff * (1 - 1e-13)) / shortest
        self._step = 16 // 2 ** int(np.log2(longest / shortest + 1e-6))
        fade = (
            None
            if reach <= _WHOLE_KERNEL
            else (6 * self._step * longest, 1.25 * self._step * longest)
        )
        self._reach = int(np.ceil(2 * fade[0] / shortest if fade else reach + 1))
        side = 2 * self._reach + 1

        corners = np.array([[[0, 0], [1, 0]], [[0, 1], [1, 1]]]) * side - side / 2
        self._masses = np.zeros((side, side))
        add_cell_masses(
            self._table,
            Lattice(corners @ cell.T, float(side)),
            0,
            0,
            np.array([[0.0, 0.0, 1.0]]),
            self._masses,
        )
        self._fade, self._far_table = np.ones((side, side)), fade and tabulate(kernel, fade)
        if fade:
            offsets = np.moveaxis(np.indices((side, side))[::-1], 0, -1) - self._reach
            self._fade = special.ndtr(
                (fade[0] - np.linalg.norm(offsets @ white.T, axis=-1)) / fade[1]
            )
        self._shape = [fft.next_fast_len(n + side - 1, True) for n in tile.shape]
        self._spectrum = fft.rfft2(
            (self._masses * self._fade)[::-1, ::-1], self._shape, workers=core_count()
        )

    def sums(
        self,
        field: Field,
        floor: FloatArray | float,
        ceiling: FloatArray | float,
        *,
        deep: bool = False,
    ) -> Sums:
        """`deep` corrects cut cells at all distances, for releases far from any habitat."""
        values = self._near(field, self._reach if deep else min(self._reach, 48))
        if not self._far_table:
            return Sums(values, 0.0, None)
        tile = self._tile
        rows, columns = (
            np.arange(-_PAD, n // self._step + _PAD + 1) * self._step for n in tile.shape
        )
        pixels = (
            np.stack(np.meshgrid(columns + tile.left, rows + tile.top), axis=-1).reshape(-1, 2)
            + 0.5
        )
        far = field.sums(
            self._placement.to_ground(pixels), [self._far_table], ACCURACY, floor, ceiling
        )
        smooth = []
        for degree in (5, 3):
            down, across = (
                make_interp_spline(nodes, np.eye(len(nodes)), degree)(np.arange(n))
                for nodes, n in zip((rows, columns), tile.shape, strict=True)
            )
            smooth.append(down @ far.reshape(len(rows), -1) @ across.T)
        return Sums(values + smooth[0], np.abs(smooth[0] - smooth[1]), far)

    def _near(self, field: Field, corrected: int) -> FloatArray:
        tile, window = self._tile, self._tile.grown(self._reach)
        cells, pieces = field.read(window)
        weights = cells.astype(float)
        column, row = (pieces.cells - window[:2]).T
        weights[row, column] += pieces.weights * pieces.shares
        if not weights.any():
            return np.zeros(tile.shape)
        spectrum = fft.rfft2(weights, self._shape, workers=core_count()) * self._spectrum
        whole = fft.irfft2(spectrum, self._shape, workers=core_count())
        out = whole[2 * self._reach :, 2 * self._reach :][: tile.shape[0], : tile.shape[1]].copy()
        core = slice(self._reach - corrected, self._reach + corrected + 1)
        masses, fade = self._masses[core, core].copy(), self._fade[core, core].copy()

        def work(part: slice) -> None:
            correct_pieces(
                self._table,
                self._placement.lattice,
                pieces,
                masses,
                fade,
                tile.left,
                tile.top + part.start,
                out[part],
            )

        in_threads(work, len(out), 64)
        return out
