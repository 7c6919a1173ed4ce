"""Scenarios with records from outside the plots. No kernel is named, nor how reports are made.

Unless it says otherwise, each marks 100 juveniles and 30 adults a year for five years in a 1,000 m
plot. The animals come from `worlds`, and share no code with the model.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from .simulation.reports import Lives, Reports, lives_in
from .simulation.worlds import Distances, Island, Meadow, Stream, World
from .space_study import exponential, lognormal, ponds
from .trials import Keywords, Trial, brief_sampling

JUVENILE_SURVIVAL, ADULT_SURVIVAL = 0.4, 0.6
_SIDE = 1000.0
_TRUTHS: dict[str, Distances] = {
    "gamma": lambda rng, size: rng.gamma(2.5, 150, size),
    "weibull": lambda rng, size: 480 * rng.weibull(1.3, size),
    "lognormal": lognormal(280, 1.1),
    "wide": lognormal(np.exp(5), 2),
}
_SIGHTED, _FADING = Reports(sighting=0.1), Reports(sighting=0.2, fading=800)
_DEAD, _TRACKED = Reports(recovery=0.1), Reports(tracked=20)
_EVERY_SOURCE = Reports(recovery=0.1, sighting=0.1, tracked=20)
_TABLE = {
    "sightings": _SIGHTED,
    "fading": _FADING,
    "recoveries": replace(_DEAD, placed=False),
    "placed recoveries": _DEAD,
    "tracks": _TRACKED,
}


@dataclass(frozen=True)
class ElsewhereScenario:
    """Each of `reports` is a fit to the same animals. Animals that `roam` have no ages."""

    world: World | Callable[[np.random.Generator], World]
    reports: dict[str, Reports]
    settings: Keywords = field(default_factory=dict)  # of `lives_in`
    roam: bool = False
    told: dict[str, Keywords] = field(default_factory=dict)  # more fits, to the last reports

    def trial(self, rng: np.random.Generator) -> Trial:
        world = self.world(rng) if callable(self.world) else self.world
        settings: dict[str, Any] = {"juveniles": 0, "adults": 130} if self.roam else {}
        lives: Lives = lives_in(
            world, rng, JUVENILE_SURVIVAL, ADULT_SURVIVAL, **settings | self.settings
        )
        inputs = world.maps() | {"captures": lives.captures()} | brief_sampling(rng)
        inputs |= {"age_column": "none"} if self.roam else {}
        fits = {("average", name): lives.reported(one, rng) for name, one in self.reports.items()}
        last = list(fits.values())[-1]
        fits |= {("average", name): last | said for name, said in self.told.items()}
        truth = {"": ADULT_SURVIVAL} if self.roam else {"juvenile": JUVENILE_SURVIVAL}
        return Trial(inputs, truth, fits, checks_elsewhere=True)


_USUAL = Meadow(_SIDE, _TRUTHS["lognormal"], 0)
_BOTH = {"sightings": _FADING, "all": _EVERY_SOURCE}

SCENARIOS = {
    **{
        f"elsewhere-{name}": ElsewhereScenario(Meadow(_SIDE, distances, 0), _TABLE)
        for name, distances in _TRUTHS.items()
    },
    "elsewhere-rates": ElsewhereScenario(
        _USUAL,
        {
            "young at half": replace(_DEAD, young=0.5),
            "young at twice": replace(_DEAD, young=2.0),
            "migrants": replace(_DEAD, in_winter=0.7),
            "winter sightings": replace(_SIGHTED, in_winter=0.7),
        },
    ),
    "elsewhere-island": ElsewhereScenario(
        Island(_SIDE, _TRUTHS["lognormal"], 0, shore=300),
        {"sightings": _SIGHTED},
        told={"within": {"within": shapely.box(-300, -300, _SIDE + 300, _SIDE + 300)}},
    ),
    "elsewhere-flights": ElsewhereScenario(
        Island(_SIDE, _TRUTHS["lognormal"], 0, flying=0.4), {"placed recoveries": _DEAD}
    ),
    "elsewhere-leavers": ElsewhereScenario(
        _USUAL,
        {"all": _EVERY_SOURCE, "many": Reports(recovery=0.3, sighting=0.5)},
        {"leavers": 0.5},
    ),
    "elsewhere-roaming": ElsewhereScenario(Meadow(600, exponential(200), 0), _BOTH, roam=True),
    "elsewhere-river": ElsewhereScenario(
        Stream(300, exponential(130), downstream=0.7), {"all": _EVERY_SOURCE}
    ),
    "elsewhere-sites": ElsewhereScenario(ponds(24, 10, 0.3), {"all": _EVERY_SOURCE}),
}
