"""A kernel as a chain over a mask's cells: where a home range's centre goes between occasions."""

import copy
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft, linalg, special

from truesurv.arrays import FloatArray
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel

from .mask import Mask

_NEAR = 6  # cells; edges this near the origin subtend wide angles, and take more nodes
_SMALL = 36  # cells a side, up to which matrix products transform faster than an FFT
_AT_ONCE = 16_000  # cells of the fields that are transformed together, to stay in the cache


@lru_cache(maxsize=16)
def _edge_rule(size: int, narrow: int) -> tuple[Any, Any, Any]:
    """Gauss nodes in angle along each cell's far edge: (edge, distance in cells, weight).

    Only the cells within `narrow` of an axis have any.
    """
    across, along = np.divmod(np.arange(size * size), size)
    parts = []
    near = np.maximum(across, along) < _NEAR
    for chosen, order in ((near, 16), (~near & (np.minimum(across, along) < narrow), 4)):
        nodes, weights = np.polynomial.legendre.leggauss(order)
        x = across[chosen, None] + 0.5
        low, high = (np.arctan((along[chosen, None] + side) / x) for side in (-0.5, 0.5))
        angle = (high + low) / 2 + (high - low) / 2 * nodes
        edge = np.repeat(np.flatnonzero(chosen), order)
        parts.append((edge, x / np.cos(angle), (high - low) * weights / (4 * np.pi)))
    edge, distance, weight = (np.concatenate([p[i].ravel() for p in parts]) for i in range(3))
    return edge, distance, weight


def cell_masses(kernel: Kernel, cell: float, rows: int, columns: int) -> FloatArray:
    """[i, j]: the chance that a move from a cell's middle ends i rows and j columns away.

    A cell holds the rays that cross its near edges and not its far ones. Those are integrals of
    the distance's survival function, so a tail keeps its relative precision and nothing is cut off.
    """
    size = max(rows, columns)
    edge, distance, weight = _edge_rule(size, min(rows, columns))
    rays = weight * kernel.distance.sf(cell * distance)
    crossing = np.bincount(edge, rays, size * size).reshape(size, size)
    net = np.vstack([-2 * crossing[:1], crossing[:-1] - crossing[1:]])
    masses = net[:rows, :columns] + net.T[:rows, :columns]
    masses[0, 0] += 1
    return np.maximum(masses, 0.0)


@lru_cache(maxsize=_SMALL)
def _waves(size: int) -> tuple[FloatArray, FloatArray]:
    """Real waves [position, wave] that diagonalise every symmetric Toeplitz matrix of a size, and
    the matrix [wave, lag] that takes its first row to the diagonal."""
    period, position = 2 * size - 2, np.arange(size)
    frequency = np.append(position, position[1:-1])
    phase = 2 * np.pi * (np.outer(position, frequency) % period) / period
    waves = np.hstack([np.cos(phase[:, :size]), np.sin(phase[:, size:])])
    twice = np.where((position == 0) | (position == size - 1), 1.0, 2.0)
    return waves, np.cos(phase).T * twice * (twice[frequency] / period)[:, None]


class Shift:
    """One interval's move, for fields [field, cell]. What leaves the mask does not come back.

    With habitat, a centre that moves settles in proportion to kernel times weight. No kernel means
    that centres do not move. Unless `exact`, results carry round-off of about 1e-16 of a field's
    largest value; `careful` then asks for slower sums of positive terms, which carry none.
    """

    def __init__(self, mask: Mask, kernel: Kernel | None) -> None:
        self._shape, self._habitat = (mask.rows, mask.columns), mask.habitat
        self._stay = 1.0 if kernel is None else kernel.stay
        self.exact = True
        if kernel is None or self._stay == 1:
            return
        if isinstance(kernel.distance, Distance) and kernel.distance.family == "gaussian":
            edges = (np.arange(max(self._shape) + 1) - 0.5) * mask.cell / kernel.distance.scale
            line = -np.diff(special.ndtr(-edges))  # a normal shift is one along each axis in turn
            line[line < 1e-100] = 0  # subnormal products are slow
            self._lines = [linalg.toeplitz(line[:n]) for n in self._shape]
        else:
            self.exact = False
            self._masses = cell_masses(kernel, mask.cell, *self._shape)
            self._transform = self._by_waves() if max(self._shape) <= _SMALL else self._by_fft()
        if mask.habitat is not None:
            within, held = self._spread(np.array([mask.habitat, np.ones(mask.size)]), False)
            reach = within + mask.beyond * np.maximum(1 - held, 0)
            self._reach = np.maximum(reach, 1e-9 * mask.habitat.max())

    def within(self, rows: slice, columns: slice) -> "Shift":
        """The same move on a part of the mask. What leaves that part does not come back."""
        shape = rows.stop - rows.start, columns.stop - columns.start
        if self._stay == 1 or shape == self._shape:
            return self
        part = copy.copy(self)
        part._shape = shape
        if self.exact:
            part._lines = [line[:n, :n] for line, n in zip(self._lines, shape, strict=True)]
        else:
            part._masses = self._masses[: shape[0], : shape[1]]
            part._transform = part._by_waves() if max(shape) <= _SMALL else part._by_fft()
        if self._habitat is not None:
            part._habitat = self._habitat.reshape(self._shape)[rows, columns].ravel()
            part._reach = self._reach.reshape(self._shape)[rows, columns].ravel()
        return part

    def forward(self, mass: FloatArray, careful: bool = False) -> FloatArray:
        """Where centres are afterwards, from where they were."""
        if self._stay == 1:
            return mass
        if self._habitat is None:
            return self._mixed(mass, self._spread(mass, careful))
        return self._mixed(mass, self._spread(mass / self._reach, careful) * self._habitat)

    def backward(self, values: FloatArray, careful: bool = False) -> FloatArray:
        """For each cell, the mean of the values at the places that a centre there goes to."""
        if self._stay == 1:
            return values
        if self._habitat is None:
            return self._mixed(values, self._spread(values, careful))
        return self._mixed(values, self._spread(values * self._habitat, careful) / self._reach)

    def _mixed(self, stayed: FloatArray, moved: FloatArray) -> FloatArray:
        return self._stay * stayed + (1 - self._stay) * moved if self._stay else moved

    def _spread(self, fields: FloatArray, careful: bool) -> FloatArray:
        rows, columns = self._shape
        grids = fields.reshape(-1, rows, columns)
        if self.exact:
            return (self._lines[0] @ grids @ self._lines[1]).reshape(fields.shape)
        if careful:
            return self._summed(grids).reshape(fields.shape)
        out, step = np.empty_like(grids), max(1, _AT_ONCE // (rows * columns))
        for start in range(0, len(grids), step):
            out[start : start + step] = self._transform(grids[start : start + step])
        return np.abs(out, out=out).reshape(fields.shape)

    def _by_waves(self) -> Callable[[FloatArray], FloatArray]:
        (down, rows), (across, columns) = map(_waves, self._shape)
        spectrum = rows @ self._masses @ columns.T
        return lambda grids: down @ (down.T @ (grids @ across) * spectrum) @ across.T

    def _by_fft(self) -> Callable[[FloatArray], FloatArray]:
        # Padded to twice the mask, no move wraps round; the longest needs no mirror image.
        rows, columns = self._shape
        tall, wide = (fft.next_fast_len(2 * n - 2, real=True) for n in self._shape)
        lags = np.ix_(*(np.minimum(np.arange(n), n - np.arange(n)) for n in (tall, wide)))
        spectrum = fft.rfft2(np.pad(self._masses, [(0, rows), (0, columns)])[lags]).real

        def transform(grids: FloatArray) -> FloatArray:  # an axis at a time, to skip empty rows
            waves = fft.fft(fft.rfft(grids, wide), tall, 1, overwrite_x=True)
            waves *= spectrum
            waves = fft.ifft(waves, axis=1, overwrite_x=True)[:, :rows]
            return fft.irfft(waves, wide)[:, :, :columns]

        return transform

    def _summed(self, grids: FloatArray) -> FloatArray:
        lags = np.abs(np.subtract.outer(*[np.arange(self._shape[1])] * 2))
        out = grids @ self._masses[0][lags]
        for lag in range(1, self._shape[0]):
            along = grids @ self._masses[lag][lags]
            out[:, lag:] += along[:, :-lag]
            out[:, :-lag] += along[:, lag:]
        return out
