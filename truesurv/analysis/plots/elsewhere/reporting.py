"""How readily an animal is reported, by where it is.

The ground outside the plots is cut into *shells*, within each of which that is the same. Unless it
is mapped or said to be even, it fades with the distance d from the plots as

    w(d) = background + (1 − background) · exp(−d / λ),

where each source of reports has its own reach λ, which is estimated.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.study import Study
from truesurv.models.movement.layout import Reach, ValuePrior
from truesurv.spatial.integration.landscape import Landscape

from .moves import REPORTED

# Distances are in extents: the side of a plot, or the length of a reach.
_LOG_REACH_MEAN, _LOG_REACH_SD = np.log(6.0), 2.0  # so reports are as likely to be even as to fade
_SHELL_EDGES = 2.0 ** (np.arange(-8, 8) / 2)
_PLACE_EDGES = 0.25, 0.8, 2.5  # between the hidden places, each of which is a run of shells
_BACKGROUND = 0.02  # a few reports come from anywhere
_MAP_LEVELS = np.append(0, 2.0 ** (np.arange(-15, 1) / 2))  # to which a map's weights are rounded
_MAP_PLACE_EDGES = 0.001, 0.2, 0.6
_LEAST_WEIGHT = 1e-9  # so that one report from where the map allows none cannot void the likelihood


@dataclass(frozen=True, eq=False)
class Reporting:
    """Arrays are by shell. `name` is even, fading or mapped."""

    name: str
    sources: tuple[str, ...]
    floor: FloatArray
    distance: FloatArray  # 0 unless reports fade
    shell: Callable[[FloatArray], IntArray]  # of points outside the plots
    place: IntArray  # each shell's hidden place, counting from 0
    in_plots: float = 1.0

    @property
    def shells(self) -> int:
        return len(self.floor)

    def reach(self, outside: FloatArray, in_plots: FloatArray) -> Reach:
        """For hidden places that have these shares [place, shell] outside, and these within."""
        floor = np.maximum(np.append(self.floor, self.in_plots), _LEAST_WEIGHT)
        distance, share = np.append(self.distance, 0), np.column_stack([outside, in_plots])
        return Reach(self.sources, floor, (1 - floor) * (distance > 0), distance, share)


def reach_prior(reach: Reach | None) -> ValuePrior:
    sources = len(reach.sources) if reach else 0
    fades = np.full(sources, bool(reach and reach.fading.any()))
    return ValuePrior(np.full(sources, _LOG_REACH_MEAN), _LOG_REACH_SD * np.eye(sources)[:, fades])


def reporting_of(study: Study, reports: Sequence[str]) -> Reporting:
    """`reports` are the model's rates of records from elsewhere."""
    assert study.elsewhere
    sources = tuple(name for name in REPORTED if name in reports)
    if study.elsewhere.reporting:
        return _as_mapped(study, sources, study.elsewhere.reporting)
    if study.elsewhere.even or not sources:
        zero = np.zeros(1, int)
        return Reporting(
            "even", sources, np.ones(1), zero * 1.0, lambda xy: zero.repeat(len(xy)), zero
        )
    middle = np.append(_SHELL_EDGES[0] / 2, _SHELL_EDGES * 2**0.25)

    def shell(points: FloatArray) -> IntArray:
        outside = -study.space.depths([study.terrain.ground.area], points)
        return np.searchsorted(_SHELL_EDGES, outside / study.extent)

    floor, place = np.full(len(middle), _BACKGROUND), np.searchsorted(_PLACE_EDGES, middle)
    return Reporting("fading", sources, floor, middle, shell, place)


def _as_mapped(study: Study, sources: tuple[str, ...], landscape: Landscape) -> Reporting:
    space = study.space

    def weight(points: FloatArray) -> FloatArray:
        found = landscape.weight_at(space.on_map(points)) / landscape.greatest
        return found * space.is_on_map(points)

    def shell(points: FloatArray) -> IntArray:
        return np.searchsorted(np.sqrt(_MAP_LEVELS[1:] * _MAP_LEVELS[:-1]), weight(points))

    points, size = space.spread(study.terrain.ground.area)
    place = np.unique(np.searchsorted(_MAP_PLACE_EDGES, _MAP_LEVELS), return_inverse=True)[1]
    in_plots = float(np.average(weight(points), weights=size))
    return Reporting("mapped", sources, _MAP_LEVELS, 0 * _MAP_LEVELS, shell, place, in_plots)
