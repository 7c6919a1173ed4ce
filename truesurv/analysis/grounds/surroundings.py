"""The grounds that are averaged over, and their prior chances.

Sectors are closed or open, and not a little of each: in trials, a continuous weight for each left
four times the bias on an island.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely

from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.spatial.ground.bounds import PLOTS, Bounds
from truesurv.spatial.transitions.sectors import SECTORS

POOR_WEIGHT = 0.2  # of poor ground, beside the plots'
# Set by simulation. With less on closed ground, its near likenesses leave islands 0.01 higher.
_PRIORS = {"open": 0.5, "closed": 0.2, "poor": 0.1, "partly closed": 0.2}
_ARCS = range(2, SECTORS)  # the numbers of neighbouring sectors that may be closed
_COMPACT = 0.25  # of the plots' convex hull; if no one piece fills that, they have no sides


@dataclass(frozen=True)
class Surroundings:
    """`closure` is each sector's chance of turning a settler away."""

    kind: str
    closure: tuple[float, ...] = (0.0,) * SECTORS
    bearings: str = ""  # of a closed arc, clockwise

    def bounds(self, study: Study) -> Bounds | None:
        """The same as a shape. Open ground leaves the study's own bounds as they are."""
        plots, frame = study.terrain.plots, study.terrain.ground.frame
        if self == OPEN:
            return study.terrain.bounds
        if not self.bearings:
            return Bounds(PLOTS, plots.geometries, plots.crs, 1 - self.closure[0])
        shape = study.space.sectors.with_plots(np.equal(self.closure, 0))
        shapes = np.array([shapely.transform(shape, lambda xy: xy / frame.unit)])
        return Bounds(self.kind, shapes, frame.crs)


OPEN = Surroundings("open")
CLOSED = Surroundings("closed", (1.0,) * SECTORS)
POOR = Surroundings("poor", (1 - POOR_WEIGHT,) * SECTORS)


def _arc(first: int, length: int) -> Surroundings:
    closed, degrees = (np.arange(SECTORS) - first) % SECTORS < length, 360 // SECTORS
    bearings = f"{first * degrees}-{(first + length - 1) % SECTORS * degrees + degrees}"
    return Surroundings("partly closed", tuple((closed * 1.0).tolist()), bearings)


def candidate_grounds(study: Study) -> dict[Surroundings, float]:
    """Each ground and its prior chance. Open ground has half, whatever the others are."""
    area = study.terrain.ground.area
    largest = shapely.area(shapely.get_parts(area)).max()
    if largest < _COMPACT * area.convex_hull.area:
        rest = (1 - _PRIORS["open"]) / 2
        return {OPEN: _PRIORS["open"], CLOSED: rest, POOR: rest}
    arcs = [_arc(first, length) for length in _ARCS for first in range(SECTORS)]
    whole = {ground: _PRIORS[ground.kind] for ground in (OPEN, CLOSED, POOR)}
    return whole | dict.fromkeys(arcs, _PRIORS["partly closed"] / len(arcs))


def closures(grounds: Iterable[Surroundings]) -> FloatArray:
    """[ground, sector]"""
    return np.array([ground.closure for ground in grounds])
