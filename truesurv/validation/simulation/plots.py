"""Synthetic captures, from animals that move in any space and survive at known rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.space.interface import NO_MAP, Space
from truesurv.fieldwork.space.kinds import space_on
from truesurv.fieldwork.space.site_lists import NamedSites
from truesurv.fieldwork.space.terrain import Terrain
from truesurv.messages import InputError, listing
from truesurv.options.shared import SyntheticRecords
from truesurv.readers.kernels import NATAL_FIDELITY, Kernels
from truesurv.readers.spelling.dates import DAYS_IN_A_YEAR, YEARS
from truesurv.spatial.ground.plots import first_containing, union
from truesurv.spatial.networks.network import MAPPED
from truesurv.spatial.networks.river import River

from .elsewhere import Paths, simulate_reports
from .fates import simulate_captures, yearly

_FIRST_YEAR = 2001  # of the dates, unless the first occasion is a year


@dataclass(frozen=True, kw_only=True)
class Population:
    """Who is marked and how they fare. The fields are those of `truesurv.simulate`."""

    occasions: int
    juveniles: int
    adults: int
    juvenile_survival: float
    adult_survival: float
    detection: float
    year_sd: float
    seed: int
    first_occasion: int = 1
    marked_in: Sequence[str] = ()
    kernel_by: str | None = None
    position_error: float = 0.0
    intervals: Sequence[float] = ()  # in years; if there are none, each is 1 and has no date
    recruitment: Sequence[float] = ()  # the shares of the young that settle at 1, at 2 and so on
    mark_loss: float = 0.0

    @property
    def lengths(self) -> FloatArray:
        return np.array(self.intervals or np.ones(self.occasions - 1), float)

    def __post_init__(self) -> None:
        for name in ("juvenile_survival", "adult_survival", "detection", "mark_loss"):
            if not 0 <= (value := getattr(self, name)) <= 1:
                raise InputError(f"--{name.replace('_', '-')} is {value}, but must be from 0 to 1.")
        occasions, cohort = self.occasions, self.juveniles + self.adults
        negative = (
            min(self.juveniles, self.adults, self.year_sd, self.seed, self.position_error) < 0
        )
        if occasions < 2 or cohort < 1 or negative:
            raise InputError(
                "Simulate 2 or more occasions and at least one animal, with no negative setting."
            )
        if len(self.lengths) != occasions - 1 or not (
            0 < self.lengths.min() <= self.lengths.max() < 100
        ):
            raise InputError(
                f"{occasions} occasions need {occasions - 1} --intervals, each above 0 and under "
                "100 years."
            )
        if self.recruitment and (
            min(self.recruitment) < 0 or abs(sum(self.recruitment) - 1) > 0.011
        ):
            raise InputError(
                f"--recruitment is {listing(self.recruitment)}. Give the shares of the young that "
                "settle at each age from 1, which add up to 1."
            )
        for found, limit, what in (
            (occasions, limits.OCCASIONS, "Occasions"),
            (cohort * (occasions - 1), limits.ROWS, "Animals"),
            (cohort * occasions**2, limits.HISTORY_CELLS, "Animals times occasions"),
        ):
            limits.enforce(found, limit, what, "Simulate fewer.")


@dataclass(frozen=True, eq=False)
class _Animals:
    group: IntArray
    first: IntArray  # the occasion of marking
    young: BoolArray  # then
    settled: IntArray  # the occasion from which it can be caught again


def simulate_study(
    terrain: Terrain,
    kernels: dict[str, Kernels],
    population: Population,
    reported: SyntheticRecords,
) -> tuple[Any, pd.DataFrame, dict[str, pd.DataFrame]]:
    """The captures as a point layer, the true values, and any records from elsewhere.

    `kernels` holds each group's.
    """
    occasions, juveniles, adults = population.occasions, population.juveniles, population.adults
    detection, rng = population.detection, np.random.default_rng(population.seed)
    labels = population.first_occasion + np.arange(occasions)
    for each in kernels.values():
        each.check(terrain.habitat, labels)
        if each.main and any(kernel.fidelity for kernel in each.main.items) and juveniles:
            raise InputError(NATAL_FIDELITY)
    survival = np.array(
        [
            yearly(mean, population.year_sd, occasions - 1, rng)
            for mean in (population.juvenile_survival, population.adult_survival)
        ]
    )
    first = np.repeat(np.arange(occasions - 1), juveniles + adults)
    young = np.tile(np.arange(juveniles + adults) < juveniles, occasions - 1)
    group = np.arange(len(first)) % len(kernels)
    space = _exact_space(terrain)
    # These have their own random numbers, so that asking for them changes no other fate.
    of_lives = np.random.default_rng([population.seed, 2])
    shares = np.array(population.recruitment or [1.0])
    settled = first + 1 + young * of_lives.choice(len(shares), len(first), p=shares / shares.sum())
    animals = _Animals(group, first, young, settled)
    xy, on_plots = _wander(space, list(kernels.values()), animals, population, rng)
    findable = on_plots & (np.arange(occasions) >= settled[:, None])
    each_interval = survival**population.lengths
    caught, alive = simulate_captures(first, young, each_interval, detection * findable, rng)
    ids = np.char.add(
        "A", np.char.zfill(np.arange(1, len(first) + 1).astype(str), len(str(len(first))))
    )

    def described(animal: IntArray, time: IntArray, placed: bool) -> pd.DataFrame:
        table: dict[str, Any] = {"id": ids[animal], "occasion": labels[time]}
        if placed:
            error = rng.normal(0, population.position_error, (len(time), 2))
            recorded = _ground_metres(space, xy[animal, time]) + error
            table["x"], table["y"] = terrain.ground.frame.from_ground(recorded, terrain.plots.crs).T
        table["age"] = np.where(young[animal] & (time == first[animal]), "juvenile", "adult")
        table |= _recorded_as(terrain, xy[animal, time, 0], table["x"]) if placed else {}
        return pd.DataFrame(table)

    animal, time = np.nonzero(caught)
    table = described(animal, time, True)
    if population.mark_loss:
        table["id"] += _later_marks(first, caught, population, of_lives)[caught]
    if population.intervals:
        days = DAYS_IN_A_YEAR * np.append(0, np.cumsum(population.lengths))
        year = labels[0] if labels[0] in YEARS else _FIRST_YEAR
        dates = np.datetime64(f"{year}-03-01") + days.round().astype(int)
        table["date"] = dates.astype(str)[time]
    if population.kernel_by:
        table[population.kernel_by] = np.array(list(kernels))[group[animal]]
    points = geopandas.points_from_xy(table["x"], table["y"])
    captures = geopandas.GeoDataFrame(table, geometry=points, crs=terrain.plots.crs)
    truth = [
        ("S", name, occasion, value)
        for name, rates in zip(("juvenile", "adult"), survival, strict=True)
        for occasion, value in [(None, rates.mean()), *zip(labels, rates, strict=False)]
    ] + [("p", "", None, detection)]
    if juveniles:
        truth.append(("r", "juvenile", None, on_plots[young, first[young] + 1].mean()))
    values = pd.DataFrame(truth, columns=["parameter", "age", "occasion", "value"]).astype(
        {"occasion": "Int64"}
    )
    paths = Paths(xy, alive, first, young, labels, described)
    # They have their own random numbers, so that asking for them changes no capture.
    reports = simulate_reports(paths, space, reported, np.random.default_rng([population.seed, 1]))
    return captures, values, reports


def _later_marks(
    first: IntArray, caught: BoolArray, population: Population, rng: np.random.Generator
) -> Any:
    """[animal, occasion]: what is added to the id of an animal that has been marked afresh."""
    lost = rng.random(caught[:, 1:].shape) > (1 - population.mark_loss) ** population.lengths
    lost &= np.arange(lost.shape[1]) >= first[:, None]
    losses = np.pad(lost.cumsum(axis=1), [(0, 0), (1, 0)])
    return np.where(losses > 0, np.char.add("-", (losses + 1).astype(str)), "")


def _exact_space(terrain: Terrain) -> Space:
    """Simulated animals know where in their sections they are."""
    if terrain.unrolled and isinstance(river := terrain.network, River):
        terrain = replace(
            terrain, unrolled=replace(terrain.unrolled, network=River(river.channels))
        )
    return space_on(terrain.single_ground())


def _ground_metres(space: Space, points: FloatArray) -> FloatArray:
    """A stream with no map goes on, straight, past the ends that are drawn."""
    drawn, terrain = space.on_map(points), space.ground.terrain
    if terrain.network and terrain.plots.source == "--reach":
        source, mouth = terrain.network.on_map(terrain.network.mapped[0])[:, 0]
        down = terrain.network.separation(terrain.network.mapped[0, :1], points[:, 0])
        beyond = terrain.network.sector(points[:, 0]) != MAPPED
        drawn[beyond, 0] = source + np.sign(mouth - source) * down[beyond]
    return drawn


def _recorded_as(terrain: Terrain, along: FloatArray, x: FloatArray) -> dict[str, Any]:
    """Each capture's site or section, from its place along the network's axis, and its x."""
    if isinstance(terrain.unrolled, NamedSites):
        return {"site": terrain.unrolled.names[terrain.unrolled.network.span_of(along)]}
    if isinstance(terrain.network, River) and terrain.network.section:
        return {"section": (x // terrain.network.section).astype(int) + 1}
    return {}


def _wander(
    space: Space,
    kernels: list[Kernels],
    animals: _Animals,
    population: Population,
    rng: np.random.Generator,
) -> tuple[FloatArray, Any]:
    """Where each animal is, or would be if alive, on each occasion, and if that is surveyed."""
    ground, terrain, marked_in = space.ground, space.ground.terrain, population.marked_in
    group, first, young = animals.group, animals.first, animals.young
    labels = population.first_occasion + np.arange(population.occasions)
    homes = np.zeros((len(first), 2))
    names, open_on = terrain.plots.names, terrain.plots.open_on(labels)
    if unknown := set(marked_in) - set(names):
        raise InputError(
            f"There is no plot {listing(unknown)}. The plots are {listing(names, 20)}."
        )
    xy, on_plots = np.zeros((len(first), len(labels), 2)), np.zeros((len(first), len(labels)), bool)
    for time, label in enumerate(labels[:-1]):
        maps = terrain.habitat
        map = int(maps.index(np.array([label]))[0]) if maps else NO_MAP
        marking = open_on[:, time] & np.isin(names, marked_in or names)
        if not marking.any():
            raise InputError(
                f"No plot for marking is surveyed on occasion {label}. Check --first-occasion and "
                "--plot-occasions."
            )
        new, present = first == time, np.flatnonzero(first <= time)
        xy[new, time] = space.scatter(union(ground.plots[marking]), int(new.sum()), map, rng)
        xy[:, time + 1], homes[new] = xy[:, time], xy[new, time]
        waiting = ~new & (time < animals.settled)
        for code, each in enumerate(kernels):
            rows = present[(group[present] == code) & ~waiting[present]]
            index = each.index((young & new)[rows], np.full(len(rows), label), np.nan)
            for number in np.unique(index[index >= 0]):
                movers, kernel = rows[index == number], each.items[number]
                kernel = kernel.over(population.lengths[time])
                fresh = movers[new[movers]]
                homes[fresh] = space.excursion(homes[fresh], kernel, map, rng)
                homes[movers], xy[movers, time + 1] = space.wander(homes[movers], kernel, map, rng)
        on_plots[present, time + 1] = (
            first_containing(ground.plots[open_on[:, time + 1]], xy[present, time + 1]) >= 0
        )
    return xy, on_plots
