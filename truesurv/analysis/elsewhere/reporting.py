"""How readily an animal is reported, by where it is.

The ground outside the plots is cut into *shells*, within each of which that is the same. A
*hypothesis* gives every shell a weight. Unless a map is given, reporting is either even, or fades
with the distance d from the plots as

    w(d) = background + (1 − background) · exp(−d / λ).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.study import Study
from truesurv.spatial.integration.landscape import Landscape

# In extents: the side of a plot, or the length of a reach
FADING_SCALES = np.array([4.0, 2.0, 1.0, 0.5, 0.25])  # λ
_SHELL_EDGES = 2.0 ** (np.arange(-8, 8) / 2)
_PLACE_EDGES = 0.25, 0.8, 2.5  # between the hidden places, each of which is a run of shells
_BACKGROUND = 0.02  # a few reports come from anywhere
_EVEN_PRIOR = 0.5
_MAP_LEVELS = np.append(0, 2.0 ** (np.arange(-15, 1) / 2))  # to which a map's weights are rounded
_MAP_PLACE_EDGES = 0.001, 0.2, 0.6


@dataclass(frozen=True, eq=False)
class Reporting:
    """Hypotheses run from even to the steepest fading."""

    names: list[str]
    scales: FloatArray  # λ in metres; NaN where reports do not fade
    prior: FloatArray
    weight: FloatArray  # [hypothesis, shell]
    shell: Callable[[FloatArray], IntArray]  # of points outside the plots
    place: IntArray  # [shell]: its hidden place, counting from 0
    in_plots: float = 1.0
    smooth: Callable[[FloatArray], FloatArray] | None = None  # the weights that the shells round

    def weight_at(self, points: FloatArray) -> FloatArray:
        """[hypothesis, point], outside the plots."""
        return self.smooth(points) if self.smooth else self.weight[:, self.shell(points)]

    @property
    def shells(self) -> int:
        return self.weight.shape[1]


def reporting_of(study: Study) -> Reporting:
    assert study.elsewhere
    if study.elsewhere.reporting:
        return _as_mapped(study, study.elsewhere.reporting)
    if study.elsewhere.even or study.histories.records is None:
        one = np.ones(1)
        return Reporting(
            ["even"],
            one * np.nan,
            one,
            one[None],
            lambda xy: np.zeros(len(xy), int),
            np.zeros(1, int),
        )
    extent = study.extent
    edges, scales = _SHELL_EDGES * extent, FADING_SCALES * extent
    middle = np.append(edges[0] / 2, edges * 2**0.25)

    def weight(metres: FloatArray) -> FloatArray:
        fading = _BACKGROUND + (1 - _BACKGROUND) * np.exp(-metres / scales[:, None])
        return np.vstack([np.ones(len(metres)), fading])

    def metres_outside(points: FloatArray) -> FloatArray:
        return np.maximum(-study.space.depths([study.terrain.ground.area], points), 0)

    return Reporting(
        ["even", *["fading"] * len(scales)],
        np.append(np.nan, scales),
        np.append(_EVEN_PRIOR, np.full(len(scales), (1 - _EVEN_PRIOR) / len(scales))),
        weight(middle),
        lambda points: np.searchsorted(edges, metres_outside(points)),
        np.searchsorted(_PLACE_EDGES, middle / extent),
        smooth=lambda points: weight(metres_outside(points)),
    )


def _as_mapped(study: Study, landscape: Landscape) -> Reporting:
    space, network = study.space, study.terrain.network

    def weight(points: FloatArray) -> FloatArray:
        found = landscape.weight_at(space.on_map(points)) / landscape.greatest
        # Water past the mapped ends is not on any map.
        return (
            found * (network.sector(points[:, 0]) < 0)
            if study.terrain.kind == "river" and network
            else found
        )

    def shell(points: FloatArray) -> IntArray:
        between = np.sqrt(_MAP_LEVELS[1:] * _MAP_LEVELS[:-1])
        return np.searchsorted(between, weight(points))

    points, size = space.spread(study.terrain.ground.area)
    return Reporting(
        ["mapped"],
        np.full(1, np.nan),
        np.ones(1),
        _MAP_LEVELS[None],
        shell,
        np.searchsorted(_MAP_PLACE_EDGES, _MAP_LEVELS),
        float(np.average(weight(points), weights=size)),
    )
