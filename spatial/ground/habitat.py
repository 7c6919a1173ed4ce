"""Habitat maps, and the rule that turns their values into weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from truesurv.arrays import BoolArray, FloatArray
from truesurv.messages import InputError, listing, warn

_MOST_CLASSES = 50
_MOST_CODES = 6  # for no data; more negative values than these are measurements
_TOO_HEAVY = 1e30


def impossible(weights: Any) -> BoolArray:
    return (weights < 0) | (weights >= _TOO_HEAVY)


class Window(NamedTuple):
    """Columns [left, right) and rows [top, bottom) of a grid."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    def grown(self, margin: int) -> "Window":
        return Window(
            self.left - margin, self.top - margin, self.right + margin, self.bottom + margin
        )

    def within(self, other: "Window") -> "Window":
        return Window(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def aligned(self, block: int) -> "Window":
        """The smallest window of whole blocks that holds this one."""
        return Window(
            *(v // block * block for v in self[:2]), *(-(-v // block) * block for v in self[2:])
        )

    def scaled(self, block: int) -> "Window":
        """An aligned window, counted in blocks."""
        return Window(*(edge // block for edge in self))

    def slices_in(self, outer: "Window") -> tuple[slice, slice]:
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    def tiles(self, side: int) -> Iterator["Window"]:
        for top in range(self.top, self.bottom, side):
            for left in range(self.left, self.right, side):
                yield Window(left, top, left + side, top + side).within(self)


@dataclass(frozen=True)
class Rule:
    """Suitable classes, a threshold, or (with neither) the values themselves as weights."""

    suitable: tuple[Any, ...] | None = None
    threshold: float | None = None
    unmapped: float = 0.0
    confirmed_weights: bool = False
    nodata: tuple[float, ...] = ()  # the stored values that the user has declared missing

    def weigh(self, values: Any) -> FloatArray:
        # Comparing in single precision lets a stored 0.7 meet a threshold of 0.7.
        if self.suitable is not None:
            exact = values.astype(np.float32) if values.dtype.kind == "f" else values
            wanted = np.array(self.suitable, exact.dtype if values.dtype.kind == "f" else None)
            return np.isin(exact, wanted).astype(np.float32)
        if self.threshold is not None:
            return (values.astype(np.float32) >= np.float32(self.threshold)).astype(np.float32)
        return values.astype(np.float32)

    def check(
        self, name: str, classes: Any, low: Any, high: Any, integer_type: bool, odd: Any = ()
    ) -> float:
        """Refuse a rule that does not fit the map, and return the greatest weight.

        `classes` holds the distinct values, or is None if they are many. `odd` holds stored values
        that cannot be weights.
        """
        held = f"values {low} to {high}" if classes is None else f"values {listing(classes, 20)}"
        if self.suitable is not None:
            absent = [] if classes is None else [
                value for value in self.suitable if not Rule((value,)).weigh(classes).any()
            ]  # fmt: skip
            shown = listing(f"{v:g}" if isinstance(v, float) else v for v in absent)
            if len(absent) == len(self.suitable):
                raise InputError(f"{name} has no class {shown}, only {held}. Correct --suitable.")
            if absent:
                warn(f"{name} has no class {shown}, only {held}. Check --suitable.")
        elif self.threshold is not None:
            if np.float32(high) < np.float32(self.threshold):
                raise InputError(
                    f"Nothing in {name} reaches the threshold: it has {held}. Lower it."
                )
        else:
            self._check_range(name, low, high, odd)
            self._check_weights(name, classes, integer_type)
            return max(float(high), self.unmapped)
        return max(1.0, self.unmapped)

    def _check_range(self, name: str, low: Any, high: Any, odd: Any) -> None:
        # The advice gives every code in full, with those already given, so that it ends the error.
        codes = ",".join(str(value).removesuffix(".0") for value in (*self.nodata, *odd))
        advice = "Pass --threshold or --suitable" + (
            f", or --nodata={codes} if that means no data." if len(odd) <= _MOST_CODES else "."
        )
        if low < 0:
            raise InputError(
                f"{name} has negative values (down to {low:g}), and a habitat weight cannot be "
                f"negative. {advice}"
            )
        if high >= _TOO_HEAVY:
            raise InputError(f"{name}: the greatest habitat weight, {high:g}, is absurd. {advice}")
        if not high > 0:
            raise InputError(
                f"{name}: the greatest habitat weight is {high:g}, but some ground must have a "
                f"positive weight. If {high:g} marks habitat, pass --suitable {high:g}."
            )

    def _check_weights(self, name: str, classes: Any, integer: bool) -> None:
        whole = classes is not None and np.all(classes == np.round(classes))
        if whole and np.count_nonzero(classes) > 1 and not self.confirmed_weights:
            text = (
                f"{name} holds only the whole numbers {listing(map(int, classes), 20)}, which look "
                f"like land-cover codes, not weights. Name the suitable classes with --suitable, "
                f"or pass --weights if they really are weights."
            )
            if integer:
                raise InputError(text)
            warn(text)


@dataclass(frozen=True, eq=False)
class Grid:
    """Raster cells. `transform` is the 2×3 matrix that takes (column, row, 1) to the CRS."""

    width: int
    height: int
    transform: FloatArray
    crs: CRS | None

    @property
    def window(self) -> Window:
        return Window(0, 0, self.width, self.height)

    def to_crs(self, pixels: FloatArray) -> FloatArray:
        return pixels @ self.transform[:, :2].T + self.transform[:, 2]

    def centres(self) -> FloatArray:
        """Of every cell, row by row, in the CRS."""
        return self.to_crs(np.indices((self.height, self.width))[::-1].reshape(2, -1).T + 0.5)

    def to_pixels(self, xy: FloatArray) -> FloatArray:
        return (xy - self.transform[:, 2]) @ np.linalg.inv(self.transform[:, :2]).T


@dataclass(frozen=True, eq=False)
class RasterHabitat:
    """A raster read by windows. `source` returns stored values and the mask of missing ones."""

    name: str
    grid: Grid
    source: Callable[[Window], tuple[Any, BoolArray]]
    rule: Rule
    scale: float = 1.0
    offset: float = 0.0

    def _scaled(self, values: Any) -> Any:
        return values if (self.scale, self.offset) == (1, 0) else values * self.scale + self.offset

    def read(self, window: Window) -> tuple[FloatArray, BoolArray]:
        """Weights, in which missing cells weigh `unmapped`, and the mask of those cells."""
        values, missing = self.source(window)
        with np.errstate(invalid="ignore", over="ignore"):
            if values.dtype == np.uint8:
                weights = self.rule.weigh(self._scaled(np.arange(256))).take(values)
            else:
                weights = self.rule.weigh(self._scaled(values))
        weights[missing] = self.rule.unmapped
        return weights, missing

    @cached_property
    def survey(self) -> tuple[float, bool]:
        """The greatest weight, and whether any cell is missing. Checks the rule on the way."""
        classes: Any = np.array([], np.uint8)
        extremes, gaps, integer_type = [], False, False
        odd: set[Any] = set()
        for tile in self.grid.window.tiles(2048):
            values, missing = self.source(tile)
            values = values[~missing] if missing.any() else values.ravel()
            gaps, integer_type = gaps or bool(missing.any()), values.dtype.kind in "iu"
            if not values.size:
                continue
            extremes += [values.min(), values.max()]
            low, high = extremes[-2:]
            weights = self.rule.suitable is None and self.rule.threshold is None
            strays = weights and impossible(self._scaled(np.array([low, high]))).any()
            if strays and len(odd) <= _MOST_CODES:
                odd.update(np.unique(values[impossible(self._scaled(values))])[: _MOST_CODES + 1])
            if classes is not None and integer_type and int(high) - int(low) <= 1:
                classes = np.union1d(classes, [low, high])
            elif classes is not None:
                # Maps hold long runs of one class, so only the changes need sorting.
                changes = values[np.append(True, values[1:] != values[:-1])]
                classes = np.union1d(classes, changes[:5000])
                if len(classes) <= _MOST_CLASSES:
                    classes = np.union1d(classes, changes[~np.isin(changes, classes)])
                classes = classes if len(classes) <= _MOST_CLASSES else None
        if not extremes:
            raise InputError(f"Every cell of {self.name} is nodata. Check the file and --nodata.")
        ends = self._scaled(np.array(extremes))
        classes = None if classes is None else self._scaled(classes)
        integer_type = integer_type and self.scale == 1
        low, high = ends.min(), ends.max()
        return self.rule.check(self.name, classes, low, high, integer_type, sorted(odd)), gaps


@dataclass(frozen=True, eq=False)
class PolygonHabitat:
    """Valid polygons, each with its weight. Ground under none of them is unmapped."""

    name: str
    geometries: Any
    weights: FloatArray
    crs: CRS | None
    rule: Rule


Habitat = RasterHabitat | PolygonHabitat
