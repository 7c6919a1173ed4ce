"""The cells on which a home range's hidden centre may lie."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from truesurv.arrays import FloatArray

_SAMPLES = 4  # points along each side of a cell at which habitat is read
_WORTH_TURNING = 0.7  # of the cells of an upright mask


@dataclass(frozen=True, eq=False)
class Mask:
    """Square cells in ground metres, numbered row by row from the south-west.

    `habitat` is each cell's weight, or None if all ground is alike. `beyond` is the weight of the
    ground around the mask. Its rows run `turn` radians anticlockwise from east.
    """

    middle: tuple[float, float]
    cell: float
    columns: int
    rows: int
    habitat: FloatArray | None = None
    beyond: float = 1.0
    turn: float = 0.0

    @classmethod
    def around(cls, points: FloatArray, cell: float, buffer: float) -> "Mask":
        """A small mask that reaches `buffer` past the points on every side.

        It is turned to follow them if that saves many cells, as for a line of detectors.
        """

        outline = shapely.get_coordinates(shapely.multipoints(points).convex_hull)

        def turned(angle: float) -> "Mask":
            along = outline @ _axes(angle).T
            low, high = along.min(axis=0), along.max(axis=0)
            sides = np.ceil((high - low + 2 * buffer) / cell - 1e-9)
            columns, rows = (max(int(side), 2) for side in sides)
            return cls(tuple((low + high) / 2 @ _axes(angle)), cell, columns, rows, turn=angle)

        # The least rectangle around a convex outline lies along one of its edges.
        east, north = np.diff(outline, axis=0).T
        angles = (np.arctan2(north, east) + np.pi / 4) % (np.pi / 2) - np.pi / 4
        upright = turned(0.0)
        least = min(map(turned, angles.tolist()), key=lambda mask: mask.size, default=upright)
        return least if least.size < _WORTH_TURNING * upright.size else upright

    @property
    def size(self) -> int:
        return self.columns * self.rows

    @property
    def weight(self) -> FloatArray:
        return np.ones(self.size) if self.habitat is None else self.habitat

    def _offsets(self) -> tuple[FloatArray, FloatArray]:
        """How far each column's middle lies from the mask's, and each row's."""
        sides = self.columns, self.rows
        along, across = (self.cell * (np.arange(n) - (n - 1) / 2) for n in sides)
        return along, across

    def centres(self) -> FloatArray:
        offsets = np.column_stack([values.ravel() for values in np.meshgrid(*self._offsets())])
        return self.middle + offsets @ _axes(self.turn)

    def squared_offsets(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """[point, column] and [point, row], in square metres. A squared distance is their sum."""
        own, (along, across) = (points - self.middle) @ _axes(self.turn).T, self._offsets()
        return (along - own[:, :1]) ** 2, (across - own[:, 1:]) ** 2

    def with_habitat(self, weight_at: Callable[[FloatArray], FloatArray]) -> "Mask":
        """Each cell takes its mean weight; `beyond` is the mean as far again on every side."""
        fine = replace(
            self,
            cell=self.cell / _SAMPLES,
            columns=_SAMPLES * self.columns,
            rows=_SAMPLES * self.rows,
        )
        weights = weight_at(fine.centres()).reshape(self.rows, _SAMPLES, self.columns, _SAMPLES)
        wide = replace(self, columns=2 * self.columns, rows=2 * self.rows).centres()
        half = self.cell * np.array([self.columns, self.rows]) / 2
        outside = wide[(np.abs((wide - self.middle) @ _axes(self.turn).T) > half).any(axis=1)]
        return replace(
            self, habitat=weights.mean(axis=(1, 3)).ravel(), beyond=float(weight_at(outside).mean())
        )


def _axes(turn: float) -> FloatArray:
    """Unit vectors along a row and along a column, as the rows of a matrix."""
    return np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
