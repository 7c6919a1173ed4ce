"""Synthetic captures, from animals that move on the plane and survive at known rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.space.terrain import Terrain
from truesurv.messages import InputError, listing
from truesurv.readers.kernels import Kernels
from truesurv.spatial.ground.plots import first_containing, union
from truesurv.spatial.residence import disperse, scatter

from .fates import simulate_captures, yearly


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

    def __post_init__(self) -> None:
        for name in ("juvenile_survival", "adult_survival", "detection"):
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
        for found, limit, what in (
            (occasions, limits.OCCASIONS, "Occasions"),
            (cohort * (occasions - 1), limits.ROWS, "Animals"),
            (cohort * occasions**2, limits.HISTORY_CELLS, "Animals times occasions"),
        ):
            limits.enforce(found, limit, what, "Simulate fewer.")


def simulate_study(
    terrain: Terrain, kernels: dict[str, Kernels], population: Population
) -> tuple[Any, pd.DataFrame]:
    """The captures as a point layer, and the true values. `kernels` holds each group's."""
    occasions, juveniles, adults = population.occasions, population.juveniles, population.adults
    detection, rng = population.detection, np.random.default_rng(population.seed)
    labels = population.first_occasion + np.arange(occasions)
    for each in kernels.values():
        each.check(terrain.habitat, labels)
    survival = np.array(
        [
            yearly(mean, population.year_sd, occasions - 1, rng)
            for mean in (population.juvenile_survival, population.adult_survival)
        ]
    )
    first = np.repeat(np.arange(occasions - 1), juveniles + adults)
    young = np.tile(np.arange(juveniles + adults) < juveniles, occasions - 1)
    group = np.arange(len(first)) % len(kernels)
    xy, on_plots = _wander(
        terrain, list(kernels.values()), group, labels, first, young, population.marked_in, rng
    )
    animal, time = np.nonzero(simulate_captures(first, young, survival, detection * on_plots, rng))

    recorded = xy[animal, time] + rng.normal(0, population.position_error, (len(time), 2))
    x, y = terrain.ground.frame.from_ground(recorded, terrain.plots.crs).T
    age = np.where(young[animal] & (time == first[animal]), "juvenile", "adult")
    ids = np.char.zfill((animal + 1).astype(str), len(str(len(first))))
    table = {"id": np.char.add("A", ids), "occasion": labels[time], "x": x, "y": y, "age": age}
    if population.kernel_by:
        table[population.kernel_by] = np.array(list(kernels))[group[animal]]
    captures = geopandas.GeoDataFrame(
        table, geometry=geopandas.points_from_xy(x, y), crs=terrain.plots.crs
    )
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
    return captures, values


def _wander(
    terrain: Terrain,
    kernels: list[Kernels],
    group: IntArray,
    labels: IntArray,
    first: IntArray,
    young: Any,
    marked_in: Sequence[str],
    rng: np.random.Generator,
) -> tuple[FloatArray, Any]:
    """Where each animal is, or would be if alive, on each occasion, and if that is surveyed."""
    ground, names, open_on = (
        terrain.single_ground(),
        terrain.plots.names,
        terrain.plots.open_on(labels),
    )
    if unknown := set(marked_in) - set(names):
        raise InputError(
            f"There is no plot {listing(unknown)}. The plots are {listing(names, 20)}."
        )
    xy, on_plots = np.zeros((len(first), len(labels), 2)), np.zeros((len(first), len(labels)), bool)
    for time, label in enumerate(labels[:-1]):
        maps = terrain.habitat
        landscape = ground.settling(maps.index(np.array([label]))[0] if maps else None)
        marking = open_on[:, time] & np.isin(names, marked_in or names)
        if not marking.any():
            raise InputError(
                f"No plot for marking is surveyed on occasion {label}. Check --first-occasion and "
                "--plot-occasions."
            )
        new, present = first == time, np.flatnonzero(first <= time)
        xy[new, time] = scatter(union(ground.plots[marking]), int(new.sum()), landscape, rng)
        xy[:, time + 1] = xy[:, time]
        for code, each in enumerate(kernels):
            rows = present[group[present] == code]
            index = each.index((young & new)[rows], np.full(len(rows), label), np.nan)
            for number in np.unique(index[index >= 0]):
                movers, turned = (
                    rows[index == number],
                    each.items[number].turned(ground.frame.north),
                )
                xy[movers, time + 1] = disperse(xy[movers, time], turned, landscape, rng)
        on_plots[present, time + 1] = (
            first_containing(ground.plots[open_on[:, time + 1]], xy[present, time + 1]) >= 0
        )
    return xy, on_plots
