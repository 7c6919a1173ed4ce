"""Scenarios on islands, coasts and in woods. Each marks 1,000 juveniles in a 1,000 m plot."""

from typing import Any

import geopandas
import numpy as np
import shapely
from scipy import ndimage

from .movement_study import USUAL, PlotScenario, square
from .trials import Keywords

_FAR = 1e6  # metres
_PLOT = square(1000)
_LAND = {
    "island": _PLOT,
    "coast": shapely.box(-500, -_FAR, _FAR, _FAR),
    "peninsula": shapely.box(-500, -500, _FAR, 500),
}
_WOOD: Keywords = {"habitat": geopandas.GeoSeries([_PLOT]), "unmapped": 0.2}
_MARKED = {"juveniles": 200}
_PATCH_SD, _BEST_PATCH = 0.25, 1.6  # of juveniles' survival, over its mean
_FLYING = 0.4


def _later_rows(captures: Any, chosen: Any) -> Any:
    """The recaptures of some animals. `chosen` is by animal, in the order of their first rows."""
    animal = captures["id"].factorize()[0]
    return chosen[animal] & captures["id"].duplicated().to_numpy()


def _patchy(captures: Any, rng: np.random.Generator) -> Any:
    """Juveniles' survival differs among patches about 300 m wide."""
    field = ndimage.gaussian_filter(rng.normal(size=(60, 60)), 2)[20:40, 20:40]
    cell = np.clip((captures.drop_duplicates("id")[["x", "y"]].to_numpy() + 500) // 50, 0, 19)
    quality = field[*cell.astype(int).T]
    quality = 1 + _PATCH_SD * (quality - quality.mean()) / quality.std()
    return captures[~_later_rows(captures, rng.random(len(cell)) * _BEST_PATCH > quality)]


def _flights(captures: Any, rng: np.random.Generator) -> Any:
    """Some young fly far from anywhere, and as many arrive unmarked to take their places."""
    flew = rng.random(captures["id"].nunique()) < _FLYING
    return captures.assign(
        id=captures["id"].mask(_later_rows(captures, flew), "new" + captures["id"])
    )


def _half_unmarked(captures: Any, rng: np.random.Generator) -> Any:
    """Half of the young are not marked, and are first caught as adults."""
    missed = (rng.random(captures["id"].nunique()) < 0.5)[captures["id"].factorize()[0]]
    return captures[~missed | (captures["age"] == "adult")]


def _scenario(fits: dict[str, Keywords], **settings: Any) -> PlotScenario:
    """Every one is fitted with nothing said, and with each of `fits`."""
    asked = {("average", "learnt"): {}, **{("average", name): each for name, each in fits.items()}}
    settings.setdefault("population", _MARKED)
    return PlotScenario({"kernel": USUAL}, asked, **settings)


_AS_OPEN: Keywords = {"everywhere": {"within": "everywhere"}, "true": {"kernel": USUAL}}
_ISLAND: Keywords = {"land": {"within": _PLOT}}
_ROAMERS = "gaussian:sigma=200"
SCENARIOS = {
    "ground-open": _scenario(_AS_OPEN),
    "ground-patchy": _scenario(
        _AS_OPEN,
        population=_MARKED | {"juvenile_survival": 0.4 * _BEST_PATCH},
        spoiler=_patchy,
        kept=1 / _BEST_PATCH,
    ),
    **{
        f"ground-{name}": _scenario(
            {"within": {"within": land}}
            | ({"true": {"kernel": USUAL}} if name == "island" else {}),
            land={"within": land},
        )
        for name, land in _LAND.items()
    },
    "ground-wood": _scenario({"map": _WOOD}, land=_WOOD),
    "ground-flights": _scenario({"marked share": {"marked_share": 1}}, spoiler=_flights, **_ISLAND),
    "ground-half-unmarked": _scenario(
        {"marked share": {"marked_share": 0.5}},
        population={"juveniles": 400},
        spoiler=_half_unmarked,
        **_ISLAND,
    ),
    "ground-roaming-island": PlotScenario(
        {"kernel": _ROAMERS, "adult_kernel": _ROAMERS},
        {("average", "learnt"): {}, ("average", "within"): {"within": square(1400, 200, 200)}},
        population={"juveniles": 0, "adults": 150, "adult_survival": 0.7},
        ages=("",),
        land={"within": square(1400, 200, 200)},
    ),
}
