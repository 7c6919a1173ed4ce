"""Scenarios in streams and ponds. Each marks 900 animals on six occasions, and names no kernel."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from truesurv.arrays import FloatArray

from .simulation.worlds import Distances, Fork, Meadow, Ponds, Stream, World, captures_in
from .trials import Keywords, Trial, brief_sampling

SURVIVAL = 0.6


def exponential(mean: float) -> Distances:
    return lambda rng, size: rng.exponential(mean, size)


def lognormal(median: float, sigma: float) -> Distances:
    return lambda rng, size: rng.lognormal(np.log(median), sigma, size)


def _shifted_normal(rng: np.random.Generator, size: int) -> FloatArray:
    """The current carries every move 30 m down. No kernel with a share downstream is that."""
    return rng.normal(30, 70, size)


def _two_speeds(rng: np.random.Generator, size: int) -> FloatArray:
    """Most moves are short, and some long, as is often found of stream fish."""
    return rng.exponential(np.where(rng.random(size) < 0.6, 15, 180))


def ponds(size: int, watched: int, stay: float) -> Callable[[np.random.Generator], World]:
    """They lie at random, about 180 m apart."""
    return lambda rng: Ponds(rng.uniform(0, 180 * np.sqrt(size), (size, 2)), watched, stay, 150.0)


@dataclass(frozen=True)
class SpaceScenario:
    """A fit is told of the whole of a world that has an end, unless it says `within=None`."""

    world: World | Callable[[np.random.Generator], World]
    fits: dict[str, Keywords] = field(default_factory=lambda: {"learnt": {}})
    intervals: tuple[float, ...] = (1.0,) * 5

    def trial(self, rng: np.random.Generator) -> Trial:
        world = self.world(rng) if callable(self.world) else self.world
        captures = captures_in(world, rng, self.intervals, survival=SURVIVAL)
        inputs = world.maps() | {"captures": captures} | brief_sampling(rng)
        inputs |= {"intervals": "dates"} if np.ptp(self.intervals) else {}
        fits = {("average", name): asked for name, asked in self.fits.items()}
        return Trial(inputs, {"": SURVIVAL}, fits, checked=True, apparent=True)


_UNEQUAL = 0.4, 1.6, 0.5, 1.5, 1.0  # years
_TOLD_OR_NOT: dict[str, Keywords] = {"within": {}, "learnt": {"within": None}}
SCENARIOS = {
    "river-drift": SpaceScenario(Stream(300, exponential(60), downstream=0.7)),
    "river-short": SpaceScenario(Stream(100, exponential(63))),
    "river-fork": SpaceScenario(Fork(150, lognormal(55, 0.9)), {"within": {}}),
    "river-barrier": SpaceScenario(Stream(300, exponential(110), barrier=True)),
    "river-intervals": SpaceScenario(Stream(300, exponential(70), growth=0.5), intervals=_UNEQUAL),
    "river-sections": SpaceScenario(Stream(200, lognormal(25, 1.2), section=20)),
    "river-shifted-normal": SpaceScenario(Stream(300, _shifted_normal, downstream=1)),
    "river-two-speeds": SpaceScenario(Stream(300, _two_speeds)),
    "plane-intervals": SpaceScenario(Meadow(1000, lognormal(150, 0.8), 0.5), intervals=_UNEQUAL),
    "sites-all": SpaceScenario(ponds(12, 12, 0.7), _TOLD_OR_NOT),
    "sites-half": SpaceScenario(ponds(24, 12, 0.5), _TOLD_OR_NOT),
}
