"""What a river and a set of sites have in common.

A network is *unrolled*: its links, or its sites, lie one after another along one axis, and a
position is a number on that axis. A part of the network is a *strip*: a rectangle one unit wide,
along the axis. So plots, zones and searched areas are shapes in every space, a strip's area is its
length of water or its number of sites, and only the way of measuring distance differs.

Beyond what is mapped lie the *sectors*, which may be open or closed: the water past a river's
ends, or further sites around those that are listed. They follow the mapped part on the axis.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.rings import Rings

MAPPED = -1  # in place of a sector


@dataclass(frozen=True, eq=False)
class NetworkPieces:
    """Parts of a network that do not overlap, each within one link or site.

    `weight` is how readily animals settle there, and `label` is from 0 to `labels` − 1.
    """

    low: FloatArray
    high: FloatArray
    weight: FloatArray
    label: IntArray
    labels: int

    @property
    def middle(self) -> FloatArray:
        return (self.low + self.high) / 2

    def take(self, rows: Any) -> "NetworkPieces":
        low, high, weight = self.low[rows], self.high[rows], self.weight[rows]
        return NetworkPieces(low, high, weight, self.label[rows], self.labels)

    def merged(self) -> "NetworkPieces":
        """With neighbours that are alike made one, and those of no weight left out."""
        differ = (np.diff(self.weight) != 0) | (np.diff(self.label) != 0)
        parted = differ | (self.low[1:] != self.high[:-1])
        first, last = np.append(True, parted), np.append(parted, True)
        whole = NetworkPieces(
            self.low[first], self.high[last], self.weight[first], self.label[first], self.labels
        )
        return whole.take(whole.weight > 0)


class Network(ABC):
    """`x` are positions on the axis, and `xy` are ground metres."""

    kind: ClassVar[str]
    spans: FloatArray  # [link or site, 2]: where each begins and ends on the axis
    span_sector: IntArray  # the sector of each, or MAPPED

    def span_of(self, x: FloatArray) -> IntArray:
        between = (self.spans[1:, 0] + self.spans[:-1, 1]) / 2
        return np.searchsorted(between, x)

    def sector(self, x: FloatArray) -> IntArray:
        return self.span_sector[self.span_of(x)]

    @property
    def mapped(self) -> FloatArray:
        """The spans that lie in no sector."""
        return self.spans[self.span_sector == MAPPED]

    def cut(self, breaks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The beginnings and ends of the pieces between some positions."""
        knots = np.union1d(self.spans, breaks)
        low, high = knots[:-1], knots[1:]
        first, last = self.spans[self.span_of((low + high) / 2)].T
        held = (low >= first) & (high <= last)
        return low[held], high[held]

    @abstractmethod
    def fine_breaks(self, breaks: FloatArray, step: float) -> FloatArray:
        """Further breaks: at most `step` apart where mapped, and closer near the given ones."""

    @abstractmethod
    def on_map(self, x: FloatArray) -> FloatArray:
        """Ground metres [position, 2]."""

    @abstractmethod
    def drawn(self, low: FloatArray, high: FloatArray) -> Any:
        """The shape of each piece, in ground metres."""

    @abstractmethod
    def nearest(self, xy: FloatArray, spans: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The nearest position within some spans [span, 2], and how many metres away it lies."""

    @abstractmethod
    def separation(self, start: FloatArray, end: FloatArray) -> FloatArray:
        """Metres between positions that broadcast. It is negative for a move upstream."""

    @abstractmethod
    def typical_extent(self, searched: Any) -> float:
        """The metres over which a search can show moves."""

    @abstractmethod
    def rings(self, extent: float) -> Rings: ...

    @abstractmethod
    def masses(self, x: FloatArray, pieces: NetworkPieces, kernel: Kernel) -> FloatArray:
        """[position, label]: kernel times weight, summed exactly, up to a factor for each row."""

    @abstractmethod
    def profiles(self, x: FloatArray, pieces: NetworkPieces, rings: Rings) -> FloatArray:
        """[position, label, bin]: what multiplies a kernel's ring masses, to give those sums."""

    @abstractmethod
    def moves(
        self, x: FloatArray, pieces: NetworkPieces, kernel: Kernel, luck: FloatArray
    ) -> FloatArray:
        """Where moves end [position, move], for numbers of that shape that are uniform on (0, 1).

        With nothing in reach, an animal stays.
        """

    @abstractmethod
    def side(self, x: FloatArray, to_plots: FloatArray) -> BoolArray:
        """Which of two sides of the plots a position lies on, given its separation from them."""


def strips(spans: FloatArray) -> Any:
    """One shape for some spans [span, 2], which may overlap."""
    if not len(spans):
        return shapely.MultiPolygon()
    low, high = spans[np.argsort(spans[:, 0])].T
    high = np.maximum.accumulate(high)
    parted = low[1:] > high[:-1]
    low, high = low[np.append(True, parted)], high[np.append(parted, True)]
    return shapely.MultiPolygon(list(shapely.box(low, -0.5, high, 0.5)[high > low]))


def spans_of(shapes: Any) -> FloatArray:
    """[span, 2]: where the parts of some strips begin and end."""
    parts = shapely.get_parts(np.array(shapes, object).ravel())
    return shapely.bounds(parts[~shapely.is_empty(parts)])[:, ::2]


def as_points(x: FloatArray) -> FloatArray:
    """Positions on the axis as the points [..., 2] that lie in its strips."""
    return np.stack([x, np.zeros_like(x)], axis=-1)


def chosen_by(
    weight: FloatArray, row: IntArray, luck: FloatArray, drawn_from: IntArray
) -> tuple[IntArray, FloatArray]:
    """Draw among the entries of a row by their weight, for each `luck` [animal, draw].

    `row` is each entry's, and rises. `drawn_from` is each animal's. Returns the entries, −1 where a
    row has no weight, and how far through its own weight each draw fell.
    """
    totals = np.bincount(row, weight, drawn_from.max(initial=0) + 1)
    share = weight / np.where(totals > 0, totals, 1)[row]
    passed = np.append(0, np.cumsum(share))
    first, last = (np.searchsorted(row, drawn_from, side) for side in ("left", "right"))
    target = passed[first, None] + np.clip(luck, 1e-9, 1 - 1e-9)
    entry = np.clip(np.searchsorted(passed, target) - 1, first[:, None], last[:, None] - 1)
    through = (target - passed[entry]) / np.maximum(np.append(share, 1)[entry], 1e-300)
    return np.where(totals[drawn_from, None] > 0, entry, -1), np.clip(through, 0, 1)
