"""A river and a set of sites, as spaces. Both are sums over pieces of a network."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import geopandas
import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError, ticker
from truesurv.spatial.ground.bounds import PLOTS
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.networks.network import (
    MAPPED,
    NetworkPieces,
    as_points,
    chosen_by,
    spans_of,
    strips,
)
from truesurv.spatial.networks.river import River
from truesurv.spatial.residence import unmapped_share
from truesurv.spatial.transitions.rings import Rings

from .interface import NO_MAP, SAME_PLACE, Labelling, Space
from .terrain import Ground

_PAIRS = 500_000  # of a position and a piece, that are worked on at once
_STEPS = 4000  # along the whole network, at which habitat is read and bands are told apart
_NO_EDGE = 1e9  # metres: the depth of a place that nobody can leave
_SPREAD = 500  # points along a plot
_GOLDEN = (np.sqrt(5) - 1) / 2
_ON_THE_SPOT = Kernel(Distance.with_median("gaussian", 0.01))  # reads a map at one point
_DRAWN_PIECES = 150  # of a river, and as many again of its searched part


@dataclass(frozen=True, eq=False)
class NetworkBands:
    """The band of each piece, where pieces begin at `low` and cover the whole network."""

    low: FloatArray
    band: IntArray
    area: IntArray

    def __len__(self) -> int:
        return len(self.area)

    def containing(self, points: FloatArray) -> IntArray:
        return self.band[np.maximum(np.searchsorted(self.low, points[:, 0], "right") - 1, 0)]


@dataclass(frozen=True, eq=False)
class _FinePieces:
    """The whole network in short pieces that begin at `low`, and how each lies toward some areas.

    `depth` is the metres to the edge of its `area` or, where that is −1, to the nearest one.
    """

    low: FloatArray
    area: IntArray
    depth: FloatArray
    side: BoolArray
    habitable: BoolArray


def _batches(x: FloatArray, pieces: int) -> Iterator[IntArray]:
    """The rows of some positions, in batches that are small enough to pair with every piece.

    Equal positions count as one, and stay together.
    """
    order, tick = np.argsort(x, kind="stable"), ticker("measuring distances")
    firsts = np.flatnonzero(np.diff(x[order], prepend=-np.inf))
    size = max(_PAIRS // max(pieces, 1), 1)
    batches = np.split(order, firsts[size::size])
    for done, rows in enumerate(batches, 1):
        yield rows
        tick(done / len(batches))


def _for_each(x: FloatArray, pieces: int, find: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """`find` for each distinct position, a batch at a time."""
    x, index = np.unique(x, return_inverse=True)
    return np.concatenate([find(x[rows]) for rows in _batches(x, pieces)])[index]


class NetworkSpace(Space):
    shows_kernel_in_one_plot: ClassVar = False
    _SIDES: ClassVar[tuple[str, ...]]  # the names of the network's sectors

    def __init__(self, ground: Ground) -> None:
        assert ground.terrain.network
        self.ground, self.network = ground, ground.terrain.network
        self._step = float(np.diff(self.network.mapped).sum()) / _STEPS
        self._habitat: dict[int, tuple[FloatArray, FloatArray]] = {}
        self._fine: dict[tuple[bytes, ...], _FinePieces] = {}

    def _mapped_habitat(self, map: int) -> tuple[FloatArray, FloatArray]:
        """Where each run of one habitat weight begins, and that weight.

        No map can say what lies in a sector, so those have the mean weight of the rest.
        """
        if map == NO_MAP:
            return self.network.spans[:1, 0], np.ones(1)
        if map not in self._habitat:
            low, high = self.network.cut(self.network.fine_breaks(np.zeros(0), self._step))
            drawn = self.network.sector(low) == MAPPED
            landscape, weight = self.ground.landscape(map), np.empty(len(low))
            weight[drawn] = landscape.weight_at(self.network.on_map((low + high)[drawn] / 2))
            weight[~drawn] = np.average(weight[drawn], weights=(high - low)[drawn])
            new = np.append(True, np.diff(weight) != 0)
            self._habitat[map] = low[new], weight[new] / landscape.greatest
        return self._habitat[map]

    def habitat_weight(self, points: FloatArray, map: int) -> FloatArray:
        (low, weight), x, bounds = self._mapped_habitat(map), points[:, 0], self.ground.bounds
        weight = weight[np.maximum(np.searchsorted(low, x, "right") - 1, 0)]
        if bounds is None:
            return weight
        if bounds.source == PLOTS:
            return weight * self.home([self.ground.area], points)[0]
        return weight * (self.network.sector(x) == MAPPED)

    def _pieces(self, breaks: FloatArray, label: Labelling, labels: int, map: int) -> NetworkPieces:
        """The habitable network, cut at the `breaks`. `label` labels the points of the pieces."""
        own = self._mapped_habitat(map)[0], spans_of(self.ground.area).ravel()
        low, high = self.network.cut(np.concatenate([breaks, *own]))
        middle = as_points((low + high) / 2)
        return NetworkPieces(
            low, high, self.habitat_weight(middle, map), label(middle), labels
        ).merged()

    def _by_area(self, areas: Sequence[Any], map: int) -> NetworkPieces:
        """Labelled by area, and with the last label outside them all."""
        labels = len(areas) + 1

        def label(points: FloatArray) -> IntArray:
            return self.containing(areas, points) % labels

        return self._pieces(spans_of(areas).ravel(), label, labels, map)

    def _shares(self, points: FloatArray, pieces: NetworkPieces, kernel: Kernel) -> FloatArray:
        """[point, label]: where the animals that move settle; NaN if no habitat is in reach."""
        self.require_suitable(kernel)
        mass = _for_each(
            points[:, 0], len(pieces.low), lambda x: self.network.masses(x, pieces, kernel)
        )
        total = mass.sum(axis=1, keepdims=True)
        return mass / np.where(total > 0, total, np.nan)

    def _profiles(self, points: FloatArray, pieces: NetworkPieces, rings: Rings) -> FloatArray:
        return _for_each(
            points[:, 0], len(pieces.low), lambda x: self.network.profiles(x, pieces, rings)
        )

    @property
    def sizes(self) -> tuple[float, float]:
        return self.ground.area.area, float(np.diff(self.network.mapped).sum())

    def drawn_pieces(self, kernel: Kernel, map: int) -> Any:
        """The mapped water in short pieces that run with the flow, or the sites."""
        network, ground = self.network, self.ground
        breaks = [spans_of(ground.area).ravel()]
        for spans in (network.mapped, spans_of(ground.area)) if self.places_within_plots else ():
            step = np.diff(spans).sum() / _DRAWN_PIECES
            breaks += [np.arange(low, high, step) for low, high in spans]
        low, high = network.cut(np.concatenate(breaks))
        drawn = (network.sector(low) == MAPPED) & (high - low > SAME_PLACE)
        low, high = low[drawn], high[drawn]
        middle = as_points((low + high) / 2)
        table = {
            "link": network.span_of(low) + 1,
            "searched": self.containing([ground.area], middle) == 0,
            "r": self.residence([ground.area], middle, kernel, map)[0],
        }
        shapes = shapely.transform(network.drawn(low, high), lambda xy: xy / ground.frame.unit)
        return geopandas.GeoDataFrame(table, geometry=shapes, crs=ground.frame.crs)

    def on_map(self, points: FloatArray) -> FloatArray:
        return self.network.on_map(points[..., 0])

    def displacements(self, start: FloatArray, end: FloatArray) -> FloatArray:
        apart = self.network.separation(start[..., 0], end[..., 0])
        return as_points(np.where(np.abs(apart) < SAME_PLACE, 0.0, apart))

    def _to_the_edge(self, areas: Sequence[Any], points: FloatArray) -> tuple[FloatArray, IntArray]:
        """Each point's separation from the nearest habitable place of another area; and its area.

        The ground outside them all counts as one more area, −1.
        """
        pieces = self._by_area(areas, NO_MAP)
        ends, label = np.append(pieces.low, pieces.high), np.tile(pieces.label, 2)

        def apart(x: FloatArray, edges: FloatArray) -> FloatArray:
            return np.clip(self.network.separation(x, edges), -_NO_EDGE, _NO_EDGE)

        def nearest(x: FloatArray, edges: FloatArray) -> FloatArray:
            """The edge that is nearest to each position."""
            return _for_each(
                x, len(edges), lambda x: edges[np.abs(apart(x[:, None], edges)).argmin(axis=1)]
            )

        area, found = self.containing(areas, points), np.full(len(points), _NO_EDGE)
        for own in np.unique(area):
            x, edges = points[area == own, 0], ends[label != own % pieces.labels]
            if not len(edges):
                continue
            if own >= 0:  # a way out passes an end of the area, and then to the edge nearest that
                edges = edges[np.isin(edges, nearest(spans_of(areas[own]).ravel(), edges))]
            found[area == own] = apart(x, nearest(x, edges))
        return found, area

    def depths(self, areas: Sequence[Any], points: FloatArray) -> FloatArray:
        apart, area = self._to_the_edge(areas, points)
        return np.where(area < 0, -1, 1) * np.abs(apart)

    def farthest(self, points: FloatArray) -> FloatArray:
        apart = np.abs(self.network.separation(points[:, :1], spans_of(self.ground.area).ravel()))
        return apart.max(axis=1, where=np.isfinite(apart), initial=SAME_PLACE)

    def extent(self, plot: IntArray) -> float:
        return self.network.typical_extent(self.ground.area)

    def residence(
        self, areas: Sequence[Any], points: FloatArray, kernel: Kernel, map: int
    ) -> FloatArray:
        moved = self._shares(points, self._by_area(areas, map), kernel)[:, :-1].T
        home = self.home(areas, points)
        if self._mapped_habitat(map)[1].any():  # with nowhere to go, an animal stays
            moved = np.where(np.isnan(moved), home, moved)
        return kernel.stay * home + (np.zeros(1) if kernel.stay == 1 else (1 - kernel.stay) * moved)

    def unmapped(self, points: FloatArray, kernel: Kernel, map: int) -> FloatArray:
        def off_the_map(middle: FloatArray) -> IntArray:
            share = unmapped_share(self.on_map(middle), _ON_THE_SPOT, self.ground.landscape(map))
            return ((share > 0.5) & (self.network.sector(middle[:, 0]) == MAPPED)).astype(int)

        breaks = self.network.fine_breaks(np.zeros(0), self._step)
        shares = self._shares(points, self._pieces(breaks, off_the_map, 2, NO_MAP), kernel)
        return (1 - kernel.stay) * np.nan_to_num(shares[:, 1])

    def _moves(self, points: FloatArray, kernel: Kernel, map: int, luck: FloatArray) -> FloatArray:
        self.require_suitable(kernel)
        pieces, x = self._by_area([self.ground.area], map), points[:, 0]
        ends = np.empty(luck.shape)
        for rows in _batches(x, len(pieces.low)):
            ends[rows] = self.network.moves(x[rows], pieces, kernel, luck[rows])
        return as_points(ends)

    def trial_moves(
        self, points: FloatArray, kernel: Kernel, tries: int
    ) -> tuple[FloatArray, FloatArray]:
        shift = np.arange(1, len(points) + 1)[:, None] * _GOLDEN % 1
        ends = self._moves(points, kernel, NO_MAP, (np.arange(tries) + shift) / tries)
        return ends, np.abs(self.displacements(points[:, None], ends)[..., 0])

    def disperse(
        self, points: FloatArray, kernel: Kernel, map: int, rng: np.random.Generator
    ) -> FloatArray:
        ends, moving = points.copy(), rng.random(len(points)) >= kernel.stay
        if moving.any():
            luck = rng.random((int(moving.sum()), 1))
            ends[moving] = self._moves(points[moving], kernel, map, luck)[:, 0]
        return ends

    random_move = disperse

    def rings(self, points: FloatArray, extent: float, mapped: bool) -> Rings:
        return self.network.rings(extent)

    def ring_profiles(
        self, areas: Sequence[Any], points: FloatArray, rings: Rings, map: int
    ) -> tuple[FloatArray, FloatArray | None]:
        profiles = self._profiles(points, self._by_area(areas, map), rings)
        return profiles[:, :-1].swapaxes(0, 1), profiles.sum(axis=1)

    @property
    def sides(self) -> list[str]:
        """There are none where the map has no end, as round a lake."""
        return [] if (self.network.span_sector == MAPPED).all() else list(self._SIDES)

    def side_of(self, points: FloatArray) -> IntArray:
        return self.network.sector(points[:, 0]) % (len(self.sides) + 1)

    def nearest_side(self, points: FloatArray) -> IntArray:
        to_the_edge = self._to_the_edge([self.ground.area], points)[0]
        return self.network.side(points[:, 0], to_the_edge).astype(int)

    def part_profiles(
        self, points: FloatArray, rings: Rings, map: int, label: Labelling, labels: int
    ) -> FloatArray:
        breaks = self.network.fine_breaks(spans_of(self.ground.area).ravel(), self._step)
        return self._profiles(points, self._pieces(breaks, label, labels, map), rings)

    def _fine_pieces(self, areas: Sequence[Any]) -> _FinePieces:
        """They are kept, since every kernel that is tried cuts its own bands from them."""
        if (key := tuple(shapely.to_wkb(areas))) not in self._fine:
            breaks = self.network.fine_breaks(spans_of(areas).ravel(), self._step)
            low, high = self.network.cut(breaks)
            middle = as_points((low + high) / 2)
            apart, area = self._to_the_edge(areas, middle)
            side = self.network.side(middle[:, 0], apart)
            habitable = self.habitat_weight(middle, NO_MAP) > 0
            self._fine[key] = _FinePieces(low, area, np.abs(apart), side, habitable)
        return self._fine[key]

    def bands(self, areas: Sequence[Any], inside: FloatArray, outside: FloatArray) -> NetworkBands:
        """Outside, each range of distance is two bands: above the plots and below them or, among
        sites, listed and not. Animals drift to one side, and either may be closed."""
        fine = self._fine_pieces(areas)
        within, beyond = (np.searchsorted(cuts, fine.depth) for cuts in (inside, outside))
        keys = [fine.area, np.where(fine.area < 0, 2 * beyond + fine.side, within)]
        kind = np.where(fine.habitable, keys, -1)
        new = np.append(True, np.diff(kind).any(axis=0))
        kinds, band = np.unique(kind[:, new], axis=1, return_inverse=True)
        return NetworkBands(fine.low[new], band.ravel(), kinds[0])

    def destinations(
        self, bands: NetworkBands, points: FloatArray, kernel: Kernel, map: int, tries: int
    ) -> FloatArray:
        """These are exact sums, and take no tries."""
        here = np.eye(len(bands))[bands.containing(points)]
        pieces = self._pieces(bands.low, bands.containing, len(bands), map)
        moved = self._shares(points, pieces, kernel)
        return kernel.stay * here + (1 - kernel.stay) * np.where(np.isnan(moved), here, moved)

    def grown(self, area: Any, metres: float) -> Any:
        breaks = self.network.fine_breaks(spans_of(area).ravel(), self._step)
        low, high = self.network.cut(
            np.append(breaks, spans_of(area)[..., None] + [-metres, metres])
        )
        middle = as_points((low + high) / 2)
        near = (self.depths([area], middle) >= -metres) & (self.habitat_weight(middle, NO_MAP) > 0)
        return strips(np.column_stack([low, high])[near & self._searchable(middle)])

    def _searchable(self, points: FloatArray) -> Any:
        return True

    def spread(self, shape: Any) -> tuple[FloatArray, FloatArray]:
        spans = spans_of(shape)
        low, high = self.network.cut(self.network.fine_breaks(spans.ravel(), shape.area / _SPREAD))
        middle = as_points((low + high) / 2)
        held = self.containing([shape], middle) == 0
        return middle[held], (high - low)[held]

    def scatter(self, area: Any, size: int, map: int, rng: np.random.Generator) -> FloatArray:
        pieces = self._by_area([area], map)
        if not len((pieces := pieces.take(pieces.label == 0)).low):
            raise InputError(
                "A plot holds no suitable habitat. Check the habitat map and its rule."
            )
        length = pieces.high - pieces.low
        row, luck = np.zeros(len(length), int), rng.random((1, size))
        (piece,), (through,) = chosen_by(pieces.weight * length, row, luck, np.zeros(1, int))
        return as_points(pieces.low[piece] + through * length[piece])


class AlongRiver(NetworkSpace):
    name: ClassVar = "river"
    where: ClassVar = "on a river"
    dimensions: ClassVar = 1
    directions: ClassVar = ("downstream",)
    far_dispersal: ClassVar = False
    _SIDES: ClassVar = "upstream", "downstream"

    @property
    def grain(self) -> float:
        assert isinstance(self.network, River)
        return self.network.section

    def axes(self, points: FloatArray) -> FloatArray:
        return points[:, :1]

    def is_on_map(self, points: FloatArray) -> BoolArray:
        """Water past the mapped ends is not on any map."""
        return self.network.sector(points[:, 0]) == MAPPED

    def resolution(self, wanted: float, given: bool) -> float:
        """With sections, it is the far side of a whole number of them."""
        if not self.grain:
            return wanted
        sections = max(np.floor(wanted / self.grain - 0.5 + 1e-9), 0)
        return (sections + 0.5) * self.grain + SAME_PLACE


class AmongSites(NetworkSpace):
    name: ClassVar = "sites"
    where: ClassVar = "among sites"
    dimensions: ClassVar = 0
    places_within_plots: ClassVar = False
    _SIDES: ClassVar = ("unlisted sites",)

    def axes(self, points: FloatArray) -> FloatArray:
        return self.on_map(points)

    def resolution(self, wanted: float, given: bool) -> float:
        """Every move between sites is measured, however short."""
        return wanted if given else SAME_PLACE

    def _searchable(self, points: FloatArray) -> Any:
        """Nobody knows where to find the sites that are not listed."""
        return self.network.sector(points[:, 0]) == MAPPED
