"""Synthetic recoveries, sightings and tracks of the animals that `simulate` moves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.elsewhere.reading import reporting_map
from truesurv.fieldwork.space.interface import Space
from truesurv.messages import InputError, listing, note
from truesurv.options.shared import SyntheticRecords, number_list
from truesurv.options.usage import Uses, name_unused

_REPORTS = Uses("fading reporting", "that goes with --recovery-rate or --sighting-rate")
_SIGHTINGS = Uses("sighting_occasions", "that goes with --sighting-rate")


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays are [animal, occasion], or by animal. `table` describes some animals at some times."""

    points: FloatArray
    alive: BoolArray
    first: IntArray
    young: BoolArray
    occasions: IntArray
    table: Callable[[IntArray, IntArray, bool], pd.DataFrame]  # with their places, or without

    def records(self, happened: BoolArray, placed: bool) -> pd.DataFrame:
        animal, time = np.nonzero(happened)
        return self.table(animal, time, placed).drop(columns="age")


def simulate_reports(
    paths: Paths, space: Space, given: SyntheticRecords, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """The tables that were asked for. An animal dies where it was on the last occasion."""
    adults, young = given.recovery_rate, given.juvenile_recovery_rate
    young = adults if young is None else young
    rates = {"recovery": adults, "juvenile-recovery": young, "sighting": given.sighting_rate}
    for name, rate in rates.items():
        if not 0 <= rate <= 1:
            raise InputError(f"--{name}-rate is {rate}, but must be from 0 to 1.")
    name_unused(given, {_REPORTS: any(rates.values()), _SIGHTINGS: given.sighting_rate > 0})
    tables, time = {}, np.arange(len(paths.occasions))
    placed = space.ground.terrain.measures_everywhere
    if any(rates.values()):
        reach, outside = _reach(paths, space, given)
        if not placed:
            note(
                "The reports have no places. For those, give all the water or sites with --within."
            )
    if adults or young:
        by_age = np.where(paths.young[:, None] & (time == paths.first[:, None]), young, adults)
        dies = paths.alive & ~np.roll(paths.alive, -1, axis=1) & (time < time[-1])
        found = dies & (rng.random(dies.shape) < by_age * reach)
        tables["recoveries"] = paths.records(found, placed)
    if given.sighting_rate:
        seen = paths.alive & outside & _sought(paths.occasions, given)
        seen &= rng.random(seen.shape) < given.sighting_rate * reach
        tables["sightings"] = paths.records(seen, placed)
    if given.tags:
        tables["tracks"] = _tracks(paths, given.tags, placed, rng)
    return tables


def _reach(paths: Paths, space: Space, given: SyntheticRecords) -> tuple[FloatArray, BoolArray]:
    """How readily each living animal would be reported, and whether it is outside the plots."""
    if given.fading is not None and (given.reporting is not None or not given.fading > 0):
        raise InputError("Give --fading as metres above 0, or a map of --reporting, but not both.")
    points, area = paths.points[paths.alive], [space.ground.area]
    reach, outside = np.ones(paths.alive.shape), np.zeros(paths.alive.shape, bool)
    outside[paths.alive] = space.containing(area, points) < 0
    if given.fading:
        reach[outside] = np.exp(space.depths(area, paths.points[outside]) / given.fading)
    elif landscape := reporting_map(given.reporting, space.ground.terrain):
        reach[paths.alive] = landscape.weight_at(space.on_map(points)) / landscape.greatest
    return reach, outside


def _sought(occasions: IntArray, given: SyntheticRecords) -> BoolArray:
    wanted = number_list(given.sighting_occasions, "--sighting-occasions") or occasions[1:]
    if strange := [f"{one:g}" for one in wanted if one not in occasions[1:]]:
        raise InputError(
            f"--sighting-occasions has {listing(strange)}. Choose from {occasions[1]} to "
            f"{occasions[-1]}."
        )
    return np.isin(occasions, wanted)


def _tracks(paths: Paths, tags: int, placed: bool, rng: np.random.Generator) -> pd.DataFrame:
    """Tags go on the young if there are any, and last one interval. The dead show no move."""
    eligible = np.flatnonzero(paths.young | ~paths.young.any())
    if not 0 < tags <= len(eligible):
        raise InputError(f"--tags is {tags}. Give from 1 to {len(eligible):,}, the number marked.")
    if not placed:
        raise InputError(
            "A tagged animal can go anywhere. Give all the water or sites with --within."
        )
    tagged = np.sort(rng.permutation(eligible)[:tags])
    animal, time = tagged.repeat(2), (paths.first[tagged, None] + np.arange(2)).ravel()
    living = paths.alive[animal, time]
    return paths.table(animal[living], time[living], True)
