"""Whole populations, in worlds that the captures alone cannot tell apart.

Each is fitted with nothing stated, with the landscape stated, and with all the young said to be
marked too. Where some settlers cannot be found, a fourth fit is told that share instead.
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
# Two arms of 1,400 m by 400 m, as squares of 200 m
_L_SHAPE = shapely.GeometryCollection(
    [square(200, 200 * x, 200 * y) for x, y in np.ndindex(7, 7) if min(x, y) < 2]
)


def _near_or_far(rng: np.random.Generator, size: int) -> FloatArray:
    return rng.lognormal(np.log(np.where(rng.random(size) < 0.4, 3000, 150)), 0.8)


def _lower_at_the_edge(metres: FloatArray) -> FloatArray:
    return np.interp(metres, [0, 250], [0.22, 0.36])


def _higher_at_the_edge(metres: FloatArray) -> FloatArray:
    return np.interp(metres, [0, 250], [0.48, 0.32])


@dataclass(frozen=True)
class PopulationScenario:
    """With `hull`, the plots are handed in as the convex hull of the captures.

    `findable` is the share of the settlers in those plots that can be found, as 100,000 simulated
    ones gave it. The same share of all the young born there is marked.
    """

    world: Countryside
    hull: bool = False
    findable: float = 1.0
    with_adults: bool = False  # whether their survival is reported too

    def trial(self, rng: np.random.Generator) -> Trial:
        captures, survival = self.world.captures(rng)
        plots = self.world.ground
        if self.hull:
            plots = shapely.multipoints(captures[["x", "y"]].to_numpy()).convex_hull.buffer(1)
        inputs = {"plots": plots, "captures": captures, "crs": "local"}
        stated: Keywords = {"within": "plots" if self.world.turned_back == 1 else "everywhere"}
        fits = {
            ("estimated", "nothing"): {},
            ("estimated", "landscape"): stated,
            ("estimated", "marked share"): stated | {"marked_share": 1},
        }
        if self.findable < 1:
            shares = {"marked_share": self.findable, "findable": f"{self.findable}+-0.05"}
            fits["estimated", "findable"] = stated | shares
        truth = {"juvenile": survival} | (
            {"adult": self.world.adult_survival} if self.with_adults else {}
        )
        return Trial(inputs | brief_sampling(rng), truth, fits, checked=True)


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
    "deaths-at-the-edge": Countryside(
        square(1000), _USUAL, young_survival=_lower_at_the_edge, adult_survival=0.7, turned_back=1
    ),
}
# The rules for `ok` were not shaped by these.
_HELD_OUT = {
    "poor-surroundings": Countryside(square(1000), _USUAL, turned_back=0.7),
    "source": Countryside(square(1000), _near_or_far, immigrants=0.6),
    "better-at-the-edge": Countryside(square(1000), _USUAL, young_survival=_higher_at_the_edge),
    "shy-adults": Countryside(square(1000), _USUAL, shy=0.3),
}
SCENARIOS = {
    **{f"population-{name}": PopulationScenario(world) for name, world in _WORLDS.items()},
    "population-natural-holes": PopulationScenario(
        Countryside(square(1000), _USUAL, boxes=_BOXES), findable=0.56
    ),
    "population-outline-too-large": PopulationScenario(
        Countryside(_L_SHAPE, _USUAL), hull=True, findable=0.82
    ),
    "population-transients": PopulationScenario(
        Countryside(square(1000), _USUAL, transients=25), with_adults=True
    ),
    **{
        f"population-{name}": PopulationScenario(world, with_adults=True)
        for name, world in _HELD_OUT.items()
    },
}
