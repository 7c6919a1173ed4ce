"""A river or a shore: distance is the shortest way along the water.

A move from x ends at y with a density proportional to

    share(direction) · f(distance from x to y) · weight(y),

over all the water. f is the kernel's density of distance, and the direction is that in which the
shortest way leaves x. Past a fork each arm gets the whole density, and none lies past a closed end.
"""

from typing import Any, ClassVar

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.rings import Rings, ring_edges

from .cdf_table import CdfTable, cdf_table
from .channels import Channels
from .network import MAPPED, Network, NetworkPieces, chosen_by, spans_of
from .river_rings import RiverRings
from .ways import ENDLESS, SLIVER, Links, Stretches, Ways, find_ways, to_nodes

UPSTREAM, DOWNSTREAM = 0, 1  # the sectors: past the ends at which water enters, and leaves
_SPACE = 16.0  # between links on the axis
_INNER_RING, _OUTER_RING = 1 / 500, 20  # times the searched extent, and the whole river's
_TRACE_STEP, _MOST_TRACED = 2.0, 20_000  # metres between the points of a traced line, and points
_GRADED = np.geomspace(1e-7, 0.5, 90)  # shares of a stretch, from each end, at which it is cut


class River(Network):
    """`section` is the metres of water for which one recorded position stands, or 0."""

    kind: ClassVar = "river"

    def __init__(self, channels: Channels, section: float = 0.0) -> None:
        self.channels, self.section = channels, section
        loose, drawn = channels.loose, len(channels.links)
        outlet, beyond = channels.inflows[loose] == 1, len(channels.nodes) + np.arange(len(loose))
        tail = np.append(channels.tail, np.where(outlet, loose, beyond))
        head = np.append(channels.head, np.where(outlet, beyond, loose))
        length = np.append(shapely.length(channels.links), np.full(len(loose), ENDLESS))
        start = np.append(0, np.cumsum(np.ceil(length[:-1]) + _SPACE))
        self.spans = np.column_stack([start, start + length])
        self.span_sector = np.append(np.full(drawn, MAPPED), np.where(outlet, DOWNSTREAM, UPSTREAM))
        self._links = Links(tail, head, length, start, _node_distances(tail, head, length))

        xy, link = shapely.get_coordinates(channels.links, return_index=True)
        run = np.cumsum(np.append(0, np.hypot(*np.diff(xy, axis=0).T) * (np.diff(link) == 0)))
        along = np.minimum(run - run[np.searchsorted(link, link)], length[link])
        self._vertex_x = np.append(start[link] + along, self.spans[drawn:])
        self._vertex_xy = np.vstack([xy, channels.nodes[loose].repeat(2, axis=0)])

    def _on_links(self, x: FloatArray) -> tuple[IntArray, FloatArray]:
        """Each position's link, and the metres down it."""
        link = self.span_of(x)
        return link, np.clip(x - self.spans[link, 0], 0, self._links.length[link])

    def _to_node(
        self, link: IntArray, along: FloatArray, node: IntArray
    ) -> tuple[FloatArray, BoolArray]:
        """The metres from places on links to nodes, and whether the way sets off downstream."""
        link, along, node = np.broadcast_arrays(link, along, node)
        metres, downstream = np.empty(node.size), np.empty(node.size, bool)
        to_nodes(self._links, link.flatten(), along.flatten(), node.flatten(), metres, downstream)
        return metres.reshape(node.shape), downstream.reshape(node.shape)

    def separation(self, start: FloatArray, end: FloatArray) -> FloatArray:
        (link, along), (other, there) = self._on_links(start), self._on_links(end)
        to_tail, tail_down = self._to_node(link, along, self._links.tail[other])
        to_head, head_down = self._to_node(link, along, self._links.head[other])
        by_tail, by_head = to_tail + there, to_head + self._links.length[other] - there
        distance = np.minimum(by_tail, by_head)
        signed = np.where(np.where(by_tail <= by_head, tail_down, head_down), distance, -distance)
        direct = (link == other) & (np.abs(there - along) <= distance + SLIVER)
        return np.where(direct, there - along, signed)

    def _ways(self, x: FloatArray, pieces: NetworkPieces, reach: float = np.inf) -> Ways:
        """Every part of every piece that begins within `reach` metres of each position."""
        on = self.span_of(pieces.middle)
        start = self._links.start[on]
        stretches = Stretches(on, pieces.low - start, pieces.high - start)
        return find_ways(self._links, *self._on_links(x), stretches, reach)

    def _mass_by_way(
        self, ways: Ways, pieces: NetworkPieces, cdf: CdfTable
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each way's kernel mass times its weight, and the CDF at its near and its far end."""
        near, far, downstream = cdf(ways.near), cdf(ways.far), cdf.kernel.downstream
        share = np.where(ways.downstream, downstream, 1 - downstream)
        return share * pieces.weight[ways.piece] * np.maximum(far - near, 0), near, far

    def masses(self, x: FloatArray, pieces: NetworkPieces, kernel: Kernel) -> FloatArray:
        cdf = cdf_table(kernel, self.section)
        ways = self._ways(x, pieces, cdf.reach)
        mass = self._mass_by_way(ways, pieces, cdf)[0]
        cell = ways.origin * pieces.labels + pieces.label[ways.piece]
        return np.bincount(cell, mass, len(x) * pieces.labels).reshape(len(x), -1).astype(float)

    def profiles(self, x: FloatArray, pieces: NetworkPieces, rings: Rings) -> FloatArray:
        assert isinstance(rings, RiverRings)
        ways, size = self._ways(x, pieces), len(x) * pieces.labels * 2
        row = (ways.origin * pieces.labels + pieces.label[ways.piece]) * 2 + ways.downstream
        weight = pieces.weight[ways.piece]
        found = rings.cdf_sums(ways.far, weight, row, size)
        found -= rings.cdf_sums(ways.near, weight, row, size)
        return found.reshape(len(x), pieces.labels, -1)

    def moves(
        self, x: FloatArray, pieces: NetworkPieces, kernel: Kernel, luck: FloatArray
    ) -> FloatArray:
        cdf = cdf_table(kernel, self.section)
        starts, start = np.unique(x, return_inverse=True)
        ways = self._ways(starts, pieces, cdf.reach)
        if not len(ways.origin):
            return np.broadcast_to(x[:, None], luck.shape)
        mass, near, far = self._mass_by_way(ways, pieces, cdf)
        way, through = chosen_by(mass, ways.origin, luck, start)
        share = np.clip(near[way] + through * (far - near)[way], 1e-12, 1 - 1e-12)
        distance = kernel.distance.ppf(share * kernel.cutoff)
        if self.section:  # the same quantile, for an animal that starts anywhere in its section
            ladder = np.geomspace(self.section / 2, ENDLESS, 4000)
            distance = np.interp(share, np.append(0, cdf(ladder)), np.append(0, ladder))
        beyond = np.clip(distance, ways.near[way], np.minimum(ways.far[way], ENDLESS / 10))
        ends = ways.entry[way] + ways.heading[way] * (beyond - ways.near[way])
        return np.where(way < 0, x[:, None], ends)

    def side(self, x: FloatArray, to_plots: FloatArray) -> BoolArray:
        return to_plots > 0

    def fine_breaks(self, breaks: FloatArray, step: float) -> FloatArray:
        low, high = self.cut(breaks)
        graded = np.outer(high - low, _GRADED)
        even = [np.arange(first, last, step) for first, last in self.mapped]
        return np.concatenate([breaks, *(low[:, None] + graded), *(high[:, None] - graded), *even])

    def typical_extent(self, searched: Any) -> float:
        """The length of the searched stretch that holds the median metre."""
        lengths = np.sort(np.diff(spans_of(searched)).ravel())
        return float(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])

    def rings(self, extent: float) -> Rings:
        whole = float(np.diff(self.mapped).sum())
        edges = ring_edges(_INNER_RING * extent, _OUTER_RING * whole)
        return RiverRings(edges, section=self.section)

    def on_map(self, x: FloatArray) -> FloatArray:
        link, along = self._on_links(x)
        x = self.spans[link, 0] + along
        return np.stack([np.interp(x, self._vertex_x, axis) for axis in self._vertex_xy.T], -1)

    def drawn(self, low: FloatArray, high: FloatArray) -> Any:
        first, last = np.searchsorted(self._vertex_x, [low, high])
        knots = [
            np.r_[a, self._vertex_x[i:j], b]
            for a, b, i, j in zip(low, high, first, last, strict=True)
        ]
        return np.array([shapely.LineString(self.on_map(np.unique(x))) for x in knots], object)

    def nearest(self, xy: FloatArray, spans: FloatArray) -> tuple[FloatArray, FloatArray]:
        low, high = self.cut(np.append(self._vertex_x, spans))
        spans = spans[np.argsort(spans[:, 0])]
        last = np.searchsorted(spans[:, 0], (low + high) / 2) - 1
        held = (last >= 0) & ((low + high) / 2 < np.maximum.accumulate(spans[:, 1])[last])
        low, high = low[held], high[held]
        segments = shapely.linestrings(np.stack([self.on_map(low), self.on_map(high)], axis=1))
        spots = shapely.points(xy)
        (_, segment), metres = shapely.STRtree(segments).query_nearest(
            spots, all_matches=False, return_distance=True
        )
        along = np.nan_to_num(shapely.line_locate_point(segments[segment], spots))
        return np.minimum(low[segment] + along, high[segment]), metres

    def traced(self, lines: Any) -> tuple[FloatArray, float]:
        """The spans [span, 2] that some lines follow, and the metres by which they stray at most.

        The lines need not lie exactly on the water, nor run with the flow.
        """
        parts = shapely.get_parts(lines)
        step = max(min(_TRACE_STEP, lines.length / 50), lines.length / _MOST_TRACED)
        xy, part = shapely.get_coordinates(shapely.segmentize(parts, step), return_index=True)
        x, astray = self.nearest(xy, self.mapped)
        a, b = x[:-1], x[1:]
        apart = np.abs(self.separation(a, b))
        follows = (np.diff(part) == 0) & (apart <= 2 * step + 2 * (astray[:-1] + astray[1:]))
        direct = (self.span_of(a) == self.span_of(b)) & (np.abs(b - a) <= apart + SLIVER)
        found = [np.column_stack([a, b])[follows & direct]]
        for one, other in ((a, b), (b, a)):  # past a fork, each runs on to the end of its own link
            one, other = one[follows & ~direct], other[follows & ~direct]
            ends = self.spans[self.span_of(one)]
            way = np.abs(ends - one[:, None]) + np.abs(self.separation(ends, other[:, None]))
            found.append(np.column_stack([one, ends[np.arange(len(one)), way.argmin(axis=1)]]))
        spans = np.sort(np.vstack(found), axis=1)
        return spans[np.diff(spans).ravel() > 1e-9], float(astray.max())


def _node_distances(tail: IntArray, head: IntArray, length: FloatArray) -> FloatArray:
    """[node, node], infinite between waters that do not join."""
    ends, order = np.sort([tail, head], axis=0), np.argsort(length)
    shortest = order[np.unique(ends[:, order], axis=1, return_index=True)[1]]  # of a braid
    shape = (int(ends.max()) + 1,) * 2
    graph = sparse.csr_matrix((length[shortest], tuple(ends[:, shortest])), shape)
    return shortest_path(graph, method="D", directed=False)
