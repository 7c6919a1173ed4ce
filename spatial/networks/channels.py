"""Drawn lines made into the links of a river: joined at forks, with small gaps bridged."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components
from shapely.ops import substring

from truesurv.arrays import FloatArray, IntArray

TOUCHING = 0.5  # metres; an end this near to another line was meant to meet it
WIDEST_GAP = 25.0  # metres, that is bridged between waters which are otherwise apart
_LONGEST_STUB = 5.0  # metres, of a line that overshoots the one that it joins
_SLIP = 0.02  # of all the lines' length; in a small study, no gap or stub is longer than this


@dataclass(frozen=True, eq=False)
class Channels:
    """Links that meet only at their ends. Each flows from its `tail` node to its `head`."""

    links: Any
    tail: IntArray
    head: IntArray
    nodes: FloatArray  # [node, 2]

    @classmethod
    def of(cls, links: Any) -> "Channels":
        ends = [shapely.get_coordinates(shapely.get_point(links, at)) for at in (0, -1)]
        nodes, node = np.unique(np.vstack(ends), axis=0, return_inverse=True)
        tail, head = node.reshape(2, -1)
        return cls(links, tail, head, nodes)

    @property
    def inflows(self) -> IntArray:
        return np.bincount(self.head, minlength=len(self.nodes))

    @property
    def outflows(self) -> IntArray:
        return np.bincount(self.tail, minlength=len(self.nodes))

    @property
    def loose(self) -> IntArray:
        """The nodes at which the drawn water ends."""
        return np.flatnonzero(self.inflows + self.outflows == 1)

    @property
    def basin(self) -> IntArray:
        """Each node's number among the waters that do not join."""
        shape = (len(self.nodes),) * 2
        graph = sparse.coo_array((np.ones(len(self.links)), (self.tail, self.head)), shape)
        return connected_components(graph, directed=False)[1]

    def against_the_flow(self) -> FloatArray:
        """Where the lines' directions cannot all be the flow's [place, 2].

        Those are junctions that water only enters or only leaves and, failing any, the outlets of a
        river that has several.
        """
        joined = self.inflows + self.outflows > 1
        if (clash := joined & ((self.inflows == 0) | (self.outflows == 0))).any():
            return self.nodes[clash]
        outlet = np.flatnonzero(~joined & (self.inflows == 1))
        basin = self.basin[outlet]
        return self.nodes[outlet[np.bincount(basin, minlength=1)[basin] > 1]]


def join_lines(lines: Any) -> tuple[Channels, FloatArray]:
    """The channels of some lines in ground metres, and the gaps [gap, (x, y, metres)] bridged."""
    whole = shapely.union_all(lines)
    stub, gap = np.minimum([_LONGEST_STUB, WIDEST_GAP], _SLIP * whole.length)
    drawn = _without_stubs(whole, stub)
    bridges = _bridges(drawn, gap)
    gaps = np.array([[*drawn.nodes[one.node], one.metres] for one in bridges]).reshape(-1, 3)
    return _without_stubs(_with_bridges(drawn, bridges), stub), gaps[gaps[:, 2] > TOUCHING]


def _without_stubs(lines: Any, longest: float) -> Channels:
    """A stub would count as one more end of the river, past which the water goes on."""
    found = Channels.of(_merged(lines))
    degree = found.inflows + found.outflows
    low, high = np.sort([degree[found.tail], degree[found.head]], axis=0)
    stub = (low == 1) & (high > 2) & (shapely.length(found.links) < longest)
    return Channels.of(_merged(shapely.multilinestrings(found.links[~stub])))


def _merged(lines: Any) -> Any:
    """Lines that run on into each other, with no fork between, as one."""
    links = shapely.get_parts(shapely.line_merge(lines, directed=True))
    return links[shapely.length(links) > 0]


@dataclass(frozen=True)
class _Bridge:
    """From a loose node, to a place `along` a link."""

    node: int
    link: int
    along: float
    metres: float


def _bridges(drawn: Channels, widest: float) -> list[_Bridge]:
    """Shortest first. A gap is bridged only if its sides are not yet joined some other way.

    So the tip of one arm of a fork is not tied to the other arm, however close that lies.
    """
    loose, basin = drawn.loose, drawn.basin
    tips = shapely.points(drawn.nodes[loose])
    tip, link = shapely.STRtree(drawn.links).query(tips, "dwithin", max(widest, TOUCHING))
    other = (drawn.tail[link] != loose[tip]) & (drawn.head[link] != loose[tip])
    tip, link = tip[other], link[other]
    metres, lengths = shapely.distance(tips[tip], drawn.links[link]), shapely.length(drawn.links)
    along = shapely.line_locate_point(drawn.links[link], tips[tip])
    joined, used, found = DisjointSet(np.unique(basin).tolist()), set(), []
    for i in np.argsort(metres, kind="stable"):
        node, length = int(loose[tip[i]]), lengths[link[i]]
        sides = basin[node], basin[drawn.tail[link[i]]]
        if node in used or (joined.connected(*sides) and metres[i] > TOUCHING):
            continue
        joined.merge(*sides)
        used.add(node)
        if min(along[i], length - along[i]) < min(TOUCHING, length / 2):  # it meets that link's end
            at_head = along[i] > length / 2
            along[i] = length * at_head
            used.add(int((drawn.head if at_head else drawn.tail)[link[i]]))
        found.append(_Bridge(node, int(link[i]), float(along[i]), float(metres[i])))
    return found


def _with_bridges(drawn: Channels, bridges: list[_Bridge]) -> Any:
    """The links, cut where a bridge lands, and the bridges. A bridge carries on its node's flow."""
    lines = []
    for number, link in enumerate(drawn.links):
        own = [one for one in bridges if one.link == number]
        cuts = sorted({0.0, link.length, *(one.along for one in own)})
        ends = shapely.get_coordinates(link)[[0, -1]]
        spots = np.vstack(
            [ends[0], *(link.interpolate(at).coords[0] for at in cuts[1:-1]), ends[1]]
        )
        for i in range(len(cuts) - 1):
            inner = shapely.get_coordinates(substring(link, cuts[i], cuts[i + 1]) if own else link)
            lines.append(shapely.LineString([spots[i], *inner[1:-1], spots[i + 1]]))
        for one in own:
            span = [drawn.nodes[one.node], spots[cuts.index(one.along)]]
            lines.append(shapely.LineString(span if drawn.inflows[one.node] else span[::-1]))
    return shapely.multilinestrings([line for line in lines if line.length > 0])
