"""The grounds that are averaged over, and their prior chances.

Sectors are closed or open, and not a little of each: in trials, a continuous weight for each left
four times the bias on an island.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.spatial.ground.bounds import Bounds
from truesurv.spatial.networks.network import MAPPED
from truesurv.spatial.transitions.sectors import SECTORS

POOR_WEIGHT = 0.2  # of poor ground, beside the plots'
# Set by simulation. With less on closed ground, its near likenesses leave islands 0.01 higher.
_PRIORS = {"open": 0.5, "closed": 0.2, "poor": 0.1, "partly closed": 0.2}
_SHORE_PRIOR = 0.05  # of the one shore that the records from elsewhere suggest
_ARCS = range(2, SECTORS)  # the numbers of neighbouring sectors that may be closed
_COMPACT = 0.25  # of the plots' convex hull; if no one piece fills that, they have no sides


@dataclass(frozen=True)
class Surroundings:
    """`closure` is each sector's chance of turning a settler away, or one chance for them all."""

    kind: str
    closure: tuple[float, ...] = (0.0,)
    bearings: str = ""  # of a closed arc, clockwise; or a river's closed end

    def bounds(self, study: Study) -> Bounds | None:
        """The same as a shape. Open ground leaves the study's own bounds as they are."""
        if self == OPEN:
            return study.terrain.bounds
        return study.space.closed_by(self.kind, np.array(self.closure))


OPEN = Surroundings("open")
CLOSED = Surroundings("closed", (1.0,))
POOR = Surroundings("poor", (1 - POOR_WEIGHT,))
SHORE = Surroundings("shore", (0.0,) * SECTORS + (1.0,) * SECTORS)
# A reach is seldom chosen between two barriers by someone who does not know of them.
_OF_A_RIVER = {
    OPEN: 0.65,
    CLOSED: 0.05,
    Surroundings("partly closed", (1.0, 0.0), "upstream"): 0.15,
    Surroundings("partly closed", (0.0, 1.0), "downstream"): 0.15,
}
_OF_SITES = {OPEN: 0.5, CLOSED: 0.5}


def _arc(first: int, length: int) -> Surroundings:
    closed, degrees = (np.arange(SECTORS) - first) % SECTORS < length, 360 // SECTORS
    bearings = f"{first * degrees}-{(first + length - 1) % SECTORS * degrees + degrees}"
    return Surroundings("partly closed", tuple((closed * 1.0).tolist()), bearings)


def candidate_grounds(study: Study) -> dict[Surroundings, float]:
    """Each ground and its prior chance. On the plane, open ground has half."""
    if network := study.terrain.network:
        if (network.span_sector == MAPPED).all():  # a shore that has no end
            return {OPEN: 1.0}
        return _OF_A_RIVER if study.terrain.kind == "river" else _OF_SITES
    found = _on_the_plane(study.terrain.ground.area)
    if study.terrain.shore is None:
        return found
    rest = {ground: prior * (1 - _SHORE_PRIOR) for ground, prior in found.items()}
    return rest | {SHORE: _SHORE_PRIOR}


def _on_the_plane(area: Any) -> dict[Surroundings, float]:
    largest = shapely.area(shapely.get_parts(area)).max()
    if largest < _COMPACT * area.convex_hull.area:
        rest = (1 - _PRIORS["open"]) / 2
        return {OPEN: _PRIORS["open"], CLOSED: rest, POOR: rest}
    arcs = [_arc(first, length) for length in _ARCS for first in range(SECTORS)]
    whole = {ground: _PRIORS[ground.kind] for ground in (OPEN, CLOSED, POOR)}
    return whole | dict.fromkeys(arcs, _PRIORS["partly closed"] / len(arcs))


def closures(grounds: Iterable[Surroundings], sectors: int = SECTORS) -> FloatArray:
    """[ground, sector]"""
    return np.array([np.resize(ground.closure, sectors) for ground in grounds])
