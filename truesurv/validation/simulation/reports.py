"""Synthetic lives in one of the `worlds`, and the reports of them from outside the searches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray, IntArray

from .worlds import Meadow, World

_SURVEYS = "-06-01"
_SEASON, _WINTER = (1, 12), (150, 240)  # days after a survey
_WINTER_QUARTERS = 2e6  # metres away
_FIRST_YEAR = 2001


@dataclass(frozen=True)
class Reports:
    """The chances of being found dead, and of being sighted outside on an occasion.

    Both fall by e every `fading` metres from the plots. The young are found at `young` times the
    rate. A share of the reports comes `in_winter`, from far away. `tracked` survivors wear tags.
    """

    recovery: float = 0.0
    sighting: float = 0.0
    fading: float = np.inf
    young: float = 1.0
    placed: bool = True
    in_winter: float = 0.0
    tracked: int = 0


@dataclass(frozen=True, eq=False)
class Lives:
    """Arrays are [animal, occasion], or by animal."""

    world: World
    first: IntArray
    young: BoolArray
    places: FloatArray  # [animal, occasion, coordinate]
    alive: BoolArray
    caught: BoolArray

    def _table(self, animal: IntArray, time: IntArray, days: Any = 0) -> pd.DataFrame:
        surveys = pd.to_datetime(
            [f"{_FIRST_YEAR + t}{_SURVEYS}" for t in range(self.alive.shape[1])]
        )
        dates = surveys[time] + pd.to_timedelta(days + 0 * time, "D")
        young = self.young[animal] & (time == self.first[animal])
        table = {"id": animal + 1, "date": dates, "age": np.where(young, "juvenile", "adult")}
        return pd.DataFrame(table | self.world.columns(self.places[animal, time]))

    def _rows_of(self, happened: BoolArray, days: Any = 0) -> pd.DataFrame:
        animal, time = np.nonzero(happened)
        return self._table(animal, time, days)

    def captures(self) -> pd.DataFrame:
        return self._rows_of(self.caught)

    def reported(self, reports: Reports, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        """The keywords of `run`."""
        time, places = np.arange(self.alive.shape[1]), self.places.reshape(-1, self.places.shape[2])
        outside = ~self.world.searched(places).reshape(self.alive.shape)
        reach = np.ones(outside.shape)
        if np.isfinite(reports.fading):
            assert isinstance(self.world, Meadow)
            reach = np.exp(-self.world.metres_outside(places) / reports.fading).reshape(reach.shape)
        rate = np.where(self.young[:, None] & (time == self.first[:, None]), reports.young, 1.0)
        dies = self.alive & ~np.roll(self.alive, -1, axis=1) & (time < time[-1])
        found = dies & (rng.random(dies.shape) < reports.recovery * rate * reach)
        sighted = self.alive & outside & (rng.random(dies.shape) < reports.sighting * reach)
        tables = {
            "recoveries": self._rows_of(found, rng.integers(*_SEASON, found.sum())),
            "sightings": self._rows_of(sighted),
        }
        if reports.in_winter:
            self._add_winter(tables, reports, dies, rng)
        if not reports.placed:
            tables = {name: table[["id", "date"]] for name, table in tables.items()}
        tables["tracks"] = self._tracks(reports.tracked, rng)
        return {name: table for name, table in tables.items() if len(table)}

    def _add_winter(
        self,
        tables: dict[str, pd.DataFrame],
        reports: Reports,
        dies: BoolArray,
        rng: np.random.Generator,
    ) -> None:
        """Some deaths are moved to the winter, in which the living are sighted too."""
        dead = tables["recoveries"]
        winter = rng.random(len(dead)) < reports.in_winter
        dead.loc[winter, "date"] += pd.to_timedelta(rng.integers(*_WINTER, winter.sum()), "D")
        dead.loc[winter, "y"] -= _WINTER_QUARTERS
        wintering = self.alive & ~(dies & (rng.random(dies.shape) < 0.5))  # half die before it
        seen = wintering & (rng.random(dies.shape) < reports.sighting * reports.in_winter)
        seen[:, -1] = False
        far = self._rows_of(seen, _WINTER[0] - 1)
        tables["sightings"] = pd.concat(
            [tables["sightings"], far.assign(y=-_WINTER_QUARTERS)], ignore_index=True
        )

    def _tracks(self, size: int, rng: np.random.Generator) -> pd.DataFrame:
        """Of the young, if there are any, through the interval after their marking."""
        survives = self.alive[np.arange(len(self.first)), self.first + 1]
        animal = rng.permutation(np.flatnonzero(survives & (self.young | ~self.young.any())))[:size]
        return self._table(animal.repeat(2), (self.first[animal, None] + np.arange(2)).ravel())


def lives_in(
    world: World,
    rng: np.random.Generator,
    juvenile_survival: float,
    adult_survival: float,
    juveniles: int = 100,
    adults: int = 30,
    occasions: int = 6,
    detection: float = 0.7,
    leavers: float = 1.0,
) -> Lives:
    """The young move once. If there are none, every animal moves in every interval.

    An animal that has settled outside survives at `leavers` times the rate of the rest.
    """
    first = np.arange(occasions - 1).repeat(juveniles + adults)
    young = np.tile(np.arange(juveniles + adults) < juveniles, occasions - 1)
    places = world.marked(len(first), rng)[:, None].repeat(occasions, axis=1)
    alive = first[:, None] == np.arange(occasions)
    caught = alive.copy()
    for time in range(occasions - 1):
        natal, here = young & (first == time), places[:, time]
        moves = natal | ((first <= time) & (juveniles == 0))
        places[:, time + 1] = here
        places[moves, time + 1] = world.moved(here[moves], 1.0, rng)
        rate = np.where(natal, juvenile_survival, adult_survival) * np.where(
            world.searched(here), 1, leavers
        )
        survives = alive[:, time] & (rng.random(len(first)) < rate)
        alive[:, time + 1] |= survives
        exposed = survives & world.searched(places[:, time + 1])
        caught[:, time + 1] |= exposed & (rng.random(len(first)) < detection)
    return Lives(world, first, young, places, alive, caught)
