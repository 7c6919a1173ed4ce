"""The shortest ways from positions on a river to all of its water.

A link is entered at its two ends, a and b metres down it, which lie d_a and d_b away. The two ways
meet at (a + b + d_b − d_a) / 2. A position's own link is two such links: the one below the
position, and the one above.
"""

from typing import NamedTuple

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.spatial.integration.compiled import compiled, inlined

ENDLESS = 1e8  # metres, of the water past an end. Half of it counts as infinitely far.
SLIVER = 1e-6  # metres, which rounding can leave between two equal ways


class Links(NamedTuple):
    """Each link's two nodes, its length, and where it begins on the axis."""

    tail: IntArray
    head: IntArray
    length: FloatArray
    start: FloatArray
    between: FloatArray  # metres [node, node], infinite between waters that do not join


class Stretches(NamedTuple):
    """Pieces of water, each from `low` to `high` metres down its link. `link` rises."""

    link: IntArray
    low: FloatArray
    high: FloatArray


class Ways(NamedTuple):
    """Parts of pieces, each reached from one position by one way, in order of that position.

    A part lies from `near` to `far` metres away. It begins at `entry` on the axis, and runs along
    that in the direction `heading` (±1). `downstream` is how the way sets off.
    """

    origin: IntArray
    piece: IntArray
    near: FloatArray
    far: FloatArray
    downstream: BoolArray
    entry: FloatArray
    heading: IntArray


def find_ways(
    links: Links, link: IntArray, along: FloatArray, pieces: Stretches, reach: float = np.inf
) -> Ways:
    """The ways that begin within `reach` metres of positions that lie `along` their `link`."""
    first, last = (np.searchsorted(pieces.link, link, side) for side in ("left", "right"))
    most = 2 * (len(link) * len(pieces.link) + int((last - first).sum()))
    kinds = np.intp, np.intp, float, float, bool, float, np.int8
    ways = Ways(*(np.empty(most, kind) for kind in kinds))
    own = np.column_stack([first, last])
    found = _walk(links, link, along, own, pieces, min(reach, ENDLESS / 2), ways)
    return Ways._make(column[:found] for column in ways)


@inlined
def _to_node(links: Links, link: int, along: float, node: int) -> tuple[float, bool]:
    """The metres from a place on a link to a node, and whether the way sets off downstream."""
    length = links.length[link]
    down = length - along + links.between[links.head[link], node]
    up = along + links.between[links.tail[link], node]
    # From a link's very end, a way that doubles back over that end is as short as the true one.
    return min(down, up), down + (SLIVER if 2 * along > length else -SLIVER) < up


@compiled
def to_nodes(
    links: Links,
    link: IntArray,
    along: FloatArray,
    node: IntArray,
    metres: FloatArray,
    downstream: BoolArray,
) -> None:
    """Fill in `_to_node` for each place and its node."""
    for i in range(len(link)):
        metres[i], downstream[i] = _to_node(links, link[i], along[i], node[i])


@compiled
def _walk(
    links: Links,
    link: IntArray,
    along: FloatArray,
    own: IntArray,
    pieces: Stretches,
    reach: float,
    ways: Ways,
) -> int:
    """Fill in the ways, and count them. `own` [position, 2] is the range of pieces on its link."""
    found, size = 0, len(pieces.link)
    for origin in range(len(link)):
        here, at, first, last = link[origin], along[origin], own[origin, 0], own[origin, 1]
        for heading in (1, -1):
            # The pieces of the position's own link come twice: below it, and then above it.
            for turn in range(size + last - first):
                piece = turn if turn < size else first + turn - size
                there = pieces.link[piece]
                a, b = 0.0, links.length[there]
                to_a, a_down = _to_node(links, here, at, links.tail[there])
                to_b, b_down = _to_node(links, here, at, links.head[there])
                if turn >= size:
                    b, to_b, b_down = at, 0.0, False
                elif there == here:
                    a, to_a, a_down = at, 0.0, True

                low, high = max(pieces.low[piece], a), min(pieces.high[piece], b)
                meet = (a + b + to_b - to_a) / 2
                if heading == 1:
                    entry, near, length = low, to_a + (low - a), min(high, meet) - low
                else:
                    entry, near, length = high, to_b + (b - high), high - max(low, meet)
                if length > SLIVER and near < reach:
                    ways.origin[found], ways.piece[found], ways.near[found] = origin, piece, near
                    ways.far[found] = near + length if near + length < ENDLESS / 2 else np.inf
                    ways.downstream[found] = a_down if heading == 1 else b_down
                    ways.entry[found], ways.heading[found] = links.start[there] + entry, heading
                    found += 1
    return found
