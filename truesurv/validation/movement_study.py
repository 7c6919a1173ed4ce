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
from truesurv.options.commands import SimulateOptions
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel

from .simulation.captures import simulated
from .trials import Keywords, Trial, brief_sampling, mean_survival

Spoiler = Callable[[Any, np.random.Generator], Any]  # changes the captures


def square(side: float, x: float = 0, y: float = 0) -> Any:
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


def _moving(kernel: Any = None, adult_kernel: Any = None, kernel_by: str | None = None) -> Keywords:
    return {"kernel": kernel, "adult_kernel": adult_kernel, "kernel_by": kernel_by}


@dataclass(frozen=True)
class PlotScenario:
    """`truth` is how animals move. Each of `fits` is a (method, kernel) label and what is asked."""

    truth: Keywords
    fits: dict[tuple[str, str], Keywords]
    plots: tuple[Any, ...] = (square(1000),)
    population: dict[str, Any] = field(default_factory=dict)
    ages: tuple[str, ...] = ("juvenile",)
    group: str | None = None
    habitat: str = ""  # 'followed' or 'ignored' by the animals, if there is a map
    spoiler: Spoiler | None = None
    land: Keywords = field(default_factory=dict)  # where they can live, unknown to the fits
    kept: float = 1.0  # the share of the juveniles' survival that the spoiler leaves

    def trial(self, rng: np.random.Generator) -> Trial:
        plots, habitat = list(self.plots), _habitat_map() if self.habitat else None
        followed = habitat if self.habitat == "followed" else None
        settings: Keywords = {"habitat": followed, "seed": int(rng.integers(2**31))}
        settings |= self.land | _NATAL | self.population | self.truth
        data = simulated(SimulateOptions(plots, **settings))
        inputs = {
            "plots": plots,
            "captures": self.spoiler(data.captures, rng) if self.spoiler else data.captures,
            "habitat": habitat,
            "far": "keep",
            "group": self.group,
            "age_column": None if self.ages[0] else "none",
        }
        truth = mean_survival(data.truth, self.ages)
        truth = {
            age: value * (self.kept if age == "juvenile" else 1) for age, value in truth.items()
        }
        return Trial(inputs | brief_sampling(rng), truth, self.fits, checked=True)


_NATAL: dict[str, Any] = {"occasions": 6, "juveniles": 100, "adults": 0, "juvenile_survival": 0.4,
          "adult_survival": 0.6, "detection": 0.7, "year_sd": 0.3}  # fmt: skip
_ROAMERS = {"occasions": 7, "juveniles": 0, "adults": 150, "adult_survival": 0.7}
_THREE = square(300, -450, -250), square(300, 50, -250), square(300, 250, 350)
_PAIR = square(700, -400), square(700, 400)
USUAL, _AVERAGE = "lognormal:median=280,sigma=1.1", {("average", "learnt"): _moving()}
_SEXES = {"F": "lognormal:median=500,sigma=0.9", "M": "lognormal:median=150,sigma=0.9"}


def _roaming(
    spec: Any, plots: tuple[Any, ...], detection: float, by: str | None = None
) -> PlotScenario:
    family = (spec["F"] if by else spec).split(":")[0]
    fits = {
        ("default", "true"): _moving(spec, None, by),
        ("joint", "estimated"): _moving(family, None, by),
    }
    return PlotScenario(
        _moving(spec, spec, by), fits, plots, _ROAMERS | {"detection": detection}, ("",), by
    )


def _unknown(spec: Any, **settings: Any) -> PlotScenario:
    return PlotScenario(_moving(spec), _AVERAGE, population={"juveniles": 200}, **settings)


def _broken(truth: Keywords, asked: Keywords, **settings: Any) -> PlotScenario:
    return PlotScenario(truth, {("default", "wrong"): asked}, **settings)


def _east_is_harder(captures: Any, rng: np.random.Generator) -> Any:
    missed = captures["id"].duplicated() & (captures["x"] > 0) & (rng.random(len(captures)) > 0.2)
    return captures[~missed]


def _east_is_dropped(captures: Any, rng: np.random.Generator) -> Any:
    return captures[(captures["x"] < 0) | (captures["occasion"] <= 3)]


_BOTH = _moving(USUAL, "gaussian:sigma=100")
_MANY = {"juveniles": 300}
SCENARIOS = {
    "roam-one-plot": _roaming("gaussian:sigma=150", (square(600),), 0.8),
    "roam-three-plots": _roaming("exponential:median=200", _THREE, 0.35),
    "roam-heavy-tail": _roaming("lognormal:median=100,sigma=1.3", (square(600),), 0.6),
    "roam-two-sexes": _roaming(
        {"F": "gaussian:sigma=200", "M": "gaussian:sigma=70"}, (square(600),), 0.6, "sex"
    ),
    "roam-after-natal": PlotScenario(
        _BOTH,
        {("default", "true"): _BOTH, ("joint", "estimated"): _moving("lognormal", "gaussian")},
        population={"occasions": 7, "juveniles": 200, "adults": 40, "adult_survival": 0.7},
        ages=("juvenile", "adult"),
    ),
    "unknown-wide-lognormal": _unknown("lognormal:mu=5,sigma=2"),
    "unknown-lognormal": _unknown(USUAL),
    "unknown-2dt": _unknown("2dt:scale=300,shape=1.2"),
    "unknown-gamma": _unknown("gamma:scale=150,shape=2.5"),
    "unknown-weibull": _unknown("weibull:scale=480,shape=1.3"),
    "unknown-cauchy": _unknown("cauchy:scale=200"),
    "unknown-mixture": _unknown(Kernel(_Mixture())),
    "unknown-habitat-true": _unknown(USUAL, habitat="followed"),
    "unknown-habitat-false": _unknown(USUAL, habitat="ignored"),
    "unknown-position-error": PlotScenario(
        _moving(USUAL + ",stay=0.25"),
        _AVERAGE | {("average", "error given"): {"position_error": 5}},
        population={"position_error": 5},
    ),
    "unknown-small-plot": _unknown(USUAL, plots=(square(400),)),
    "unknown-small-plot-wide": _unknown("lognormal:mu=5,sigma=2", plots=(square(400),)),
    "sound-two-plots": PlotScenario(
        _moving({"F": USUAL, "M": USUAL}, None, "sex"),
        {("default", "true"): _moving(USUAL)},
        _PAIR,
        _MANY,
    ),
    "broken-kernel": _broken(_moving(USUAL), _moving("gaussian:sigma=100")),
    "broken-adults_stay": _broken(
        _moving(USUAL, "gaussian:sigma=300,stay=0.5"), _moving(USUAL), ages=("juvenile", "adult")
    ),
    "broken-direction": _broken(
        _moving(USUAL + ",bearing=90,concentration=3"),
        _moving(USUAL),
        plots=(square(500), shapely.box(250, -500, 1250, 500)),
        population={"marked_in": ["1"]},
    ),
    "broken-kernel_by_group": _broken(
        _moving(_SEXES, None, "sex"),
        _moving("lognormal:median=250,sigma=1.1"),
        population=_MANY,
        group="sex",
    ),
    "broken-kernel_by_year": _broken(
        _moving(
            {1: _SEXES["F"], 2: _SEXES["F"], 3: _SEXES["F"], None: "lognormal:median=80,sigma=0.9"}
        ),
        _moving("lognormal"),
        population=_MANY,
    ),
    "broken-detection_by_plot": _broken(
        _moving(USUAL), _moving(USUAL), plots=_PAIR, population=_MANY, spoiler=_east_is_harder
    ),
    "broken-plots_searched": _broken(
        _moving(USUAL), _moving(USUAL), plots=_PAIR, population=_MANY, spoiler=_east_is_dropped
    ),
}


def _habitat_map() -> tuple[Any, Any]:
    """Patches a few hundred metres wide: over half the plot, and a fifth of the rest."""
    noise = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(240, 240)), 2)
    near = (np.abs(np.indices(noise.shape) - 119.5) < 10).all(axis=0)
    suitable = noise > np.where(near, np.quantile(noise[near], 0.4), np.quantile(noise, 0.8))
    return suitable.astype("uint8"), rasterio.Affine(50, 0, -6000, 0, -50, 6000)
