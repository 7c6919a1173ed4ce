"""The cells on which a home range's hidden centre may lie."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from truesurv.arrays import FloatArray

_SAMPLES = 4  # points along each side of a cell at which habitat is read


@dataclass(frozen=True, eq=False)
class Mask:
    """Square cells in ground metres, numbered row by row from the south-west.

    `habitat` is each cell's weight, or None if all ground is alike. `beyond` is the weight of the
    ground around the mask.
    """

    middle: tuple[float, float]
    cell: float
    columns: int
    rows: int
    habitat: FloatArray | None = None
    beyond: float = 1.0

    @classmethod
    def around(cls, points: FloatArray, cell: float, buffer: float) -> "Mask":
        """The smallest mask that reaches `buffer` past the points on every side."""
        low, high = points.min(axis=0), points.max(axis=0)
        columns, rows = (max(int(n), 2) for n in np.ceil((high - low + 2 * buffer) / cell - 1e-9))
        return cls(tuple((low + high) / 2), cell, columns, rows)

    @property
    def size(self) -> int:
        return self.columns * self.rows

    @property
    def weight(self) -> FloatArray:
        return np.ones(self.size) if self.habitat is None else self.habitat

    def axes(self) -> tuple[FloatArray, FloatArray]:
        """The x of each column's middle, and the y of each row's."""
        x, y = (
            middle + self.cell * (np.arange(n) - (n - 1) / 2)
            for middle, n in zip(self.middle, (self.columns, self.rows), strict=True)
        )
        return x, y

    def centres(self) -> FloatArray:
        return np.column_stack([values.ravel() for values in np.meshgrid(*self.axes())])

    def squared_distances(self, points: FloatArray) -> FloatArray:
        """[point, cell], in square metres."""
        x, y = self.axes()
        east, north = (x - points[:, :1]) ** 2, (y - points[:, 1:]) ** 2
        return (north[:, :, None] + east[:, None, :]).reshape(len(points), -1)

    def with_habitat(self, weight_at: Callable[[FloatArray], FloatArray]) -> "Mask":
        """Each cell takes its mean weight; `beyond` is the mean as far again on every side."""
        fine = Mask(
            self.middle, self.cell / _SAMPLES, _SAMPLES * self.columns, _SAMPLES * self.rows
        )
        weights = weight_at(fine.centres()).reshape(self.rows, _SAMPLES, self.columns, _SAMPLES)
        wide = Mask(self.middle, self.cell, 2 * self.columns, 2 * self.rows).centres()
        half = self.cell * np.array([self.columns, self.rows]) / 2
        outside = wide[(np.abs(wide - self.middle) > half).any(axis=1)]
        return replace(
            self, habitat=weights.mean(axis=(1, 3)).ravel(), beyond=float(weight_at(outside).mean())
        )
