"""Adults that keep a home, uneven ponds, late recruits and lost marks. No kernel is named."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from truesurv.analysis.recruitment import recruitment_age

from .simulation.lives import Brook, Heath, Land, Length, Species, UnevenPonds, nowhere
from .trials import Keywords, Scenario, Trial, brief_sampling

_OPEN: Keywords = {"within": "everywhere"}
_WALK = _OPEN | {"site_fidelity": "none"}
_SD = 70.0  # metres on each axis: of an excursion from a fixed home


def _on_the_plane(sd: float) -> Length:
    return lambda rng: float(rng.rayleigh(sd))


def _along_a_line(sd: float) -> Length:
    return lambda rng: abs(rng.normal(0, sd))


def _lognormal(median: float, sigma: float, share: float = 1.0) -> Length:
    """Only a `share` moves at all."""
    return lambda rng: float(rng.lognormal(np.log(median), sigma) * (rng.random() < share))


def _to_another_pond(share: float) -> Length:
    return lambda rng: 400.0 * (rng.random() < share)


@dataclass(frozen=True)
class LivesScenario:
    """Each of the `fits` has its further options."""

    land: Land
    animals: Species
    fits: dict[str, Keywords] = field(default_factory=lambda: {"stated": _OPEN, "unstated": {}})

    def trial(self, rng: np.random.Generator) -> Trial:
        return _trial(self.land, self.animals, self.fits, rng)


@dataclass(frozen=True)
class LateScenario:
    """It is fitted as it comes, and with the age that the warning would advise."""

    land: Land
    animals: Species

    def trial(self, rng: np.random.Generator) -> Trial:
        trial = _trial(self.land, self.animals, {"ignored": _OPEN}, rng)
        advised = _OPEN | {"recruitment_age": recruitment_age(trial.study.histories, late_at=1)}
        return replace(trial, fits=trial.fits | {("estimated", "advised"): advised})


@dataclass(frozen=True)
class PondScenario:
    """Twenty ponds lie at random in a square kilometre, and seven are searched."""

    log_sd: float  # of their weights
    best_searched: bool
    animals: Species

    def trial(self, rng: np.random.Generator) -> Trial:
        weight = rng.lognormal(0, self.log_sd, 20)
        weight = -np.sort(-weight) if self.best_searched else weight
        ponds = UnevenPonds(rng.uniform(0, 1000, (len(weight), 2)), weight, watched=7)
        fits = {"no weights": {}, "weights": ponds.maps(weighted=True)}
        return _trial(ponds, self.animals, fits, rng)


def _trial(
    land: Land, animals: Species, fits: dict[str, Keywords], rng: np.random.Generator
) -> Trial:
    inputs = land.maps() | {"captures": animals.captures(land, rng)} | brief_sampling(rng)
    truth = {"juvenile": animals.young_survival, "adult": animals.survival}
    labelled = {("estimated", name): asked for name, asked in fits.items()}
    return Trial(inputs, truth if animals.natal else {"": animals.survival}, labelled, checked=True)


def _three_ways(animals: Species, normal: Callable[[float], Length]) -> dict[str, Species]:
    """Moves from one year to the next are alike in all three."""
    return {
        "fixed": replace(animals, excursion=normal(_SD)),
        "drifts": replace(animals, excursion=normal(_SD / np.sqrt(2)), drift=normal(_SD)),
        "walk": replace(animals, drift=normal(_SD * np.sqrt(2))),
    }


_PLOT, _REACH, _LARGE_PLOT = Heath(500, 600), Brook(400, 600), Heath(1000, 1500)
_ADULTS, _FISH = Species(1800, 0.7, 0.6), Species(600, 0.7, 0.6)
_FROGS = Species(300, 0.6, 0.6, drift=_to_another_pond(0.4))
_BIRDS = Species(2400, 0.6, 0.7, natal=_lognormal(280, 1.1))
_LATE = replace(_BIRDS, recruitment=(0.5, 0.35, 0.15))

SCENARIOS: dict[str, Scenario] = {
    **{
        f"home-{name}": LivesScenario(_PLOT, animals)
        for name, animals in _three_ways(_ADULTS, _on_the_plane).items()
    },
    **{
        f"home-stream-{name}": LivesScenario(_REACH, animals)
        for name, animals in _three_ways(_FISH, _along_a_line).items()
    },
    **{
        f"home-{name}-as-a-walk": LivesScenario(_PLOT, animals, {"walk": _WALK})
        for name, animals in _three_ways(_ADULTS, _on_the_plane).items()
    },
    # The next three break the model. It takes excursions and drifts to have one shape, and an
    # animal that is caught again to be like one that is caught for the first time.
    "home-rare-long-moves": LivesScenario(
        _PLOT, replace(_ADULTS, excursion=_on_the_plane(35), drift=_lognormal(200, 0.8, share=0.2))
    ),
    "home-long-excursions": LivesScenario(_PLOT, replace(_ADULTS, excursion=_lognormal(50, 1))),
    "home-few-marked": LivesScenario(
        _PLOT, replace(_ADULTS, births=4000, excursion=_on_the_plane(_SD), marking=0.25)
    ),
    "ponds-best-searched": PondScenario(1.0, True, _FROGS),
    "ponds-any-searched": PondScenario(1.0, False, replace(_FROGS, births=600)),
    "ponds-even": PondScenario(0.0, False, replace(_FROGS, births=600)),
    "ponds-home": PondScenario(
        1.0, True, replace(_FROGS, drift=nowhere, excursion=_to_another_pond(0.25))
    ),
    "late-recruits": LateScenario(_LARGE_PLOT, _LATE),
    "late-recruits-roam": LateScenario(_LARGE_PLOT, replace(_LATE, drift=_on_the_plane(_SD))),
    "lost-marks": LivesScenario(
        _LARGE_PLOT,
        replace(_BIRDS, mark_loss=0.1),
        {"ignored": _OPEN, "stated": _OPEN | {"mark_loss": "0.1+-0.02"}},
    ),
}
