"""Whole populations, in worlds that the captures alone cannot tell apart.

Each is fitted with the landscape stated, and then with the marked share stated too.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from truesurv.arrays import FloatArray

from .movement_study import square
from .simulation.populations import Countryside
from .space_study import lognormal
from .trials import Keywords, Trial, brief_sampling

_USUAL = lognormal(280, 1.1)
# Eight plots of 830 m, at least 2 km apart in 14 by 9 km, like those of Gilroy et al. (2012)
_EIGHT_PLOTS = [(0, 0), (3, 3), (1, 8), (6, 0.5), (7, 5), (10, 8), (11, 2), (13, 5.5)]  # km
# Nine clusters of 25 boxes, 40 m apart
_BOX_ROWS = np.add.outer([-330.0, 0, 330], 40.0 * np.arange(-2, 3)).ravel()
_BOXES = np.stack(np.meshgrid(_BOX_ROWS, _BOX_ROWS), axis=2).reshape(-1, 2)


def _near_or_far(rng: np.random.Generator, size: int) -> FloatArray:
    return rng.lognormal(np.log(np.where(rng.random(size) < 0.4, 3000, 150)), 0.8)


def _lower_at_the_edge(metres: FloatArray) -> FloatArray:
    return np.interp(metres, [0, 250], [0.22, 0.36])


@dataclass(frozen=True)
class PopulationScenario:
    world: Countryside

    def trial(self, rng: np.random.Generator) -> Trial:
        captures, survival = self.world.captures(rng)
        inputs = {"plots": self.world.plots, "captures": captures, "crs": "local"}
        stated: Keywords = {"within": "plots" if self.world.island else "everywhere"}
        fits = {
            ("estimated", "landscape"): stated,
            ("estimated", "marked share"): stated | {"marked_share": 1},
        }
        return Trial(inputs | brief_sampling(rng), {"juvenile": survival}, fits)


_WORLDS = {
    "open": Countryside(square(1000), _USUAL),
    "eight-plots": Countryside(
        shapely.MultiPolygon([square(830, 1000 * x, 1000 * y) for x, y in _EIGHT_PLOTS]),
        lognormal(570, 1.3),
        young=40,
        years=11,
        young_survival=0.34,
        detection=0.6,
    ),
    "small-plot": Countryside(square(148), lognormal(148, 2), young=100, years=6, detection=0.5),
    "far-dispersers": Countryside(square(1000), _near_or_far),
    "natural-holes": Countryside(square(1000), _USUAL, boxes=_BOXES),
    "deaths-at-the-edge": Countryside(
        square(1000), _USUAL, young_survival=_lower_at_the_edge, adult_survival=0.7, island=True
    ),
}
SCENARIOS = {f"population-{name}": PopulationScenario(world) for name, world in _WORLDS.items()}
