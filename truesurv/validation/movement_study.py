"""Scenarios in which animals roam, the kernel is unknown, or an assumption is broken.

Animals move on the plane, and nothing here is simulated from the model's own approximations.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import rasterio
import shapely
from scipy import ndimage

from truesurv.arrays import FloatArray
from truesurv.fieldwork.space.terrain import read_terrain
from truesurv.options.shared import Maps, Moving
from truesurv.readers.kernels import kernels_by_group
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel

from .simulation.plots import Population, simulate_study
from .trials import Asked, Row, Trial, brief_sampling

Spoiler = Callable[[Any, np.random.Generator], Any]  # changes the captures


def _square(side: float, x: float = 0, y: float = 0) -> Any:
    return shapely.box(x - side / 2, y - side / 2, x + side / 2, y + side / 2)


@dataclass(frozen=True)
class _Mixture:
    """70% short Gaussian moves and 30% long exponential ones: no family holds it."""

    def cdf(self, distance: Any) -> FloatArray:
        short, long = Distance("gaussian", 150, 2), Distance("exponential", 700, 1)
        return 0.7 * short.cdf(distance) + 0.3 * long.cdf(distance)

    def ppf(self, share: Any) -> FloatArray:
        ladder = np.geomspace(0.01, 20_000, 4000)
        return np.interp(share, self.cdf(ladder), ladder)


@dataclass(frozen=True)
class Scenario:
    """`truth` is how animals move. Each of `fits` is a (method, kernel) label and what is asked."""

    truth: Asked
    fits: dict[tuple[str, str], Asked]
    plots: tuple[Any, ...] = (_square(1000),)
    population: dict[str, Any] = field(default_factory=dict)
    ages: tuple[str, ...] = ("juvenile",)
    group: str | None = None
    habitat: str = ""  # 'followed' or 'ignored' by the animals, if there is a map
    spoiler: Spoiler | None = None


_NATAL: dict[str, Any] = {"occasions": 6, "juveniles": 100, "adults": 0, "juvenile_survival": 0.4,
          "adult_survival": 0.6, "detection": 0.7, "year_sd": 0.3}  # fmt: skip
_ROAMERS = {"occasions": 7, "juveniles": 0, "adults": 150, "adult_survival": 0.7}
_THREE = _square(300, -450, -250), _square(300, 50, -250), _square(300, 250, 350)
_PAIR = _square(700, -400), _square(700, 400)
_USUAL, _AVERAGE = "lognormal:median=280,sigma=1.1", {("average", "learnt"): Asked()}
_SEXES = {"F": "lognormal:median=500,sigma=0.9", "M": "lognormal:median=150,sigma=0.9"}


def _roaming(
    spec: Any, plots: tuple[Any, ...], detection: float, by: str | None = None
) -> Scenario:
    family = (spec["F"] if by else spec).split(":")[0]
    fits = {
        ("default", "true"): Asked(spec, None, by),
        ("joint", "estimated"): Asked(family, None, by),
    }
    return Scenario(
        Asked(None, spec, by), fits, plots, _ROAMERS | {"detection": detection}, ("",), by
    )


def _unknown(spec: Any, **settings: Any) -> Scenario:
    return Scenario(Asked(spec), _AVERAGE, **settings)


def _broken(truth: Asked, asked: Asked, **settings: Any) -> Scenario:
    return Scenario(truth, {("default", "wrong"): asked}, **settings)


def _east_is_harder(captures: Any, rng: np.random.Generator) -> Any:
    missed = captures["id"].duplicated() & (captures["x"] > 0) & (rng.random(len(captures)) > 0.2)
    return captures[~missed]


def _east_is_dropped(captures: Any, rng: np.random.Generator) -> Any:
    return captures[(captures["x"] < 0) | (captures["occasion"] <= 3)]


_BOTH = Asked(_USUAL, "gaussian:sigma=100")
_MANY = {"juveniles": 300}
SCENARIOS = {
    "roam-one-plot": _roaming("gaussian:sigma=150", (_square(600),), 0.8),
    "roam-three-plots": _roaming("exponential:median=200", _THREE, 0.35),
    "roam-heavy-tail": _roaming("lognormal:median=100,sigma=1.3", (_square(600),), 0.6),
    "roam-two-sexes": _roaming(
        {"F": "gaussian:sigma=200", "M": "gaussian:sigma=70"}, (_square(600),), 0.6, "sex"
    ),
    "roam-after-natal": Scenario(
        _BOTH,
        {("default", "true"): _BOTH, ("joint", "estimated"): Asked("lognormal", "gaussian")},
        population={"occasions": 7, "juveniles": 200, "adults": 40, "adult_survival": 0.7},
        ages=("juvenile", "adult"),
    ),
    "unknown-wide-lognormal": _unknown("lognormal:mu=5,sigma=2"),
    "unknown-lognormal": _unknown(_USUAL),
    "unknown-2dt": _unknown("2dt:scale=300,shape=1.2"),
    "unknown-gamma": _unknown("gamma:scale=150,shape=2.5"),
    "unknown-weibull": _unknown("weibull:scale=480,shape=1.3"),
    "unknown-cauchy": _unknown("cauchy:scale=200"),
    "unknown-mixture": _unknown(Kernel(_Mixture())),
    "unknown-habitat-true": _unknown(_USUAL, habitat="followed"),
    "unknown-habitat-false": _unknown(_USUAL, habitat="ignored"),
    "unknown-position-error": Scenario(
        Asked(_USUAL + ",stay=0.25"),
        _AVERAGE | {("average", "error given"): Asked(position_error=5)},
        population={"position_error": 5},
    ),
    "unknown-small-plot": _unknown(_USUAL, plots=(_square(400),)),
    "unknown-small-plot-wide": _unknown("lognormal:mu=5,sigma=2", plots=(_square(400),)),
    "sound-two-plots": Scenario(
        Asked({"F": _USUAL, "M": _USUAL}, None, "sex"),
        {("default", "true"): Asked(_USUAL)},
        _PAIR,
        _MANY,
    ),
    "broken-kernel": _broken(Asked(_USUAL), Asked("gaussian:sigma=100")),
    "broken-adults_stay": _broken(
        Asked(_USUAL, "gaussian:sigma=300,stay=0.5"), Asked(_USUAL), ages=("juvenile", "adult")
    ),
    "broken-direction": _broken(
        Asked(_USUAL + ",bearing=90,concentration=3"),
        Asked(_USUAL),
        plots=(_square(500), shapely.box(250, -500, 1250, 500)),
        population={"marked_in": ["1"]},
    ),
    "broken-kernel_by_group": _broken(
        Asked(_SEXES, None, "sex"),
        Asked("lognormal:median=250,sigma=1.1"),
        population=_MANY,
        group="sex",
    ),
    "broken-kernel_by_year": _broken(
        Asked(
            {1: _SEXES["F"], 2: _SEXES["F"], 3: _SEXES["F"], None: "lognormal:median=80,sigma=0.9"}
        ),
        Asked("lognormal"),
        population=_MANY,
    ),
    "broken-detection_by_plot": _broken(
        Asked(_USUAL), Asked(_USUAL), plots=_PAIR, population=_MANY, spoiler=_east_is_harder
    ),
    "broken-plots_searched": _broken(
        Asked(_USUAL), Asked(_USUAL), plots=_PAIR, population=_MANY, spoiler=_east_is_dropped
    ),
}


def _habitat_map() -> tuple[Any, Any]:
    """Patches a few hundred metres wide: over half the plot, and a fifth of the rest."""
    noise = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(240, 240)), 2)
    near = (np.abs(np.indices(noise.shape) - 119.5) < 10).all(axis=0)
    suitable = noise > np.where(near, np.quantile(noise[near], 0.4), np.quantile(noise, 0.8))
    return suitable.astype("uint8"), rasterio.Affine(50, 0, -6000, 0, -50, 6000)


def analyse(scenario: Scenario, rng: np.random.Generator) -> list[Row]:
    truth, habitat = scenario.truth, _habitat_map() if scenario.habitat else None
    settings = _NATAL | scenario.population
    population = Population(**settings, kernel_by=truth.kernel_by, seed=int(rng.integers(2**31)))
    terrain = read_terrain(
        list(scenario.plots), habitat if scenario.habitat == "followed" else None, Maps()
    )
    moving = Moving(adult_kernel=truth.adult_kernel)
    captures, values = simulate_study(
        terrain, kernels_by_group(truth.kernel, moving, bool(truth.kernel_by)), population
    )
    captures = scenario.spoiler(captures, rng) if scenario.spoiler else captures
    trial = Trial.of(
        list(scenario.plots),
        captures,
        values,
        brief_sampling(rng),
        scenario.ages,
        habitat,
        scenario.group,
    )
    return [
        row
        for label, asked in scenario.fits.items()
        for row in trial.estimate(*label, asked, checked=True)
    ]
