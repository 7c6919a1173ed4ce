"""Groups of releases that share their first move, and how survival may differ among them.

Which releases came back shows where animals can leave. But survival itself may be lower near an
edge, or in one part of the plots, and that looks the same. So both are allowed for.
"""

from dataclasses import dataclass

import numpy as np

from truesurv.analysis.plots.grounds.returns import log_depths
from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.release_sites import ReleaseSites
from truesurv.models.indexing import distinct
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.bands import best_cuts

# Prior sds, in logits of survival. docs/method.md gives the reasons.
EDGE_SLOPE_SD = 0.15  # for each sd of log distance from the edge
BLOCK_SD = 0.25

_GROUPS = 24  # of one age, at most or about
_LEVELS = 2, 6  # of r within one block: the fewest, and the most
_MOST_BLOCKS = 12  # that have an effect each; more are too small to mislead
_EVEN_R = 0.01  # with a smaller sd of r, the releases are grouped by their depth


@dataclass(frozen=True, eq=False)
class ReleaseGroups:
    """Of one age. `terms` [group, effect] are the edge slope's, and then the blocks'.

    Each term has a mean of 0 over the releases, so survival is that of a middling place.
    """

    fragment: IntArray
    group: IntArray  # of each of those fragments
    terms: FloatArray

    @property
    def prior_sds(self) -> FloatArray:
        """An effect whose term is the same for all has none, and is held at 0."""
        usual = np.append(EDGE_SLOPE_SD, np.full(self.terms.shape[1] - 1, BLOCK_SD))
        return usual * (np.ptp(self.terms, axis=0) > 1e-6)


def release_groups(
    sites: ReleaseSites, pilot: Kernel, by_side: bool, edge_slope: bool = True
) -> ReleaseGroups:
    """A group shares its habitat map, its interval and its block, and has much the same r.

    A *block* is a searched area or, `by_side`, the part of one that lies toward one side.
    """
    study, own = sites.study, np.flatnonzero(sites.site >= 0)
    site, size = sites.site[own], len(own)
    when = [sites.map[site], sites.interval[site]]
    where = [study.searched.holding[own]] if len(study.searched.areas) > 1 else []
    with_sides = [*where, study.space.nearest_side(sites.points)[site]]
    if by_side and len(distinct([*when, *with_sides], size)[0]) * _LEVELS[0] <= _GROUPS:
        where = with_sides
    levels = int(np.clip(_GROUPS // len(distinct([*when, *where], size)[0]), *_LEVELS))
    r = sites.whole.residence(sites.rings.masses(pilot), np.zeros(1))[0, site]
    rank = r if r.std() > _EVEN_R else sites.depth[site]
    level = np.searchsorted(best_cuts(rank, rank, levels - 1), rank)
    example, group = distinct([*when, *where, level], size)

    count, logs = study.histories.fragments.count[own], log_depths(sites.depth[site])
    sd = np.sqrt(np.average((logs - np.average(logs, weights=count)) ** 2, weights=count))
    releases = np.bincount(group, count)
    terms = np.bincount(group, count * logs)[:, None] / releases[:, None] / max(sd, 1e-3)
    terms *= edge_slope
    block = distinct(where, size)[1][example]
    if 0 < block.max() < _MOST_BLOCKS:
        terms = np.hstack([terms, np.eye(block.max() + 1)[block]])
    return ReleaseGroups(own, group, terms - np.average(terms, axis=0, weights=releases))
