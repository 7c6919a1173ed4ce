from typing import Any

import geopandas
import numpy as np
import pandas as pd

from .. import limits
from ..arrays import FloatArray, IntArray
from ..calls import calling
from ..messages import InputError, listing
from ..models.simulation import simulate_captures, yearly
from ..options import Maps, Moving, comma_list
from ..readers.kernels import Kernels, read_kernels
from ..result import Result
from ..spatial.plots import first_containing, union
from ..spatial.residence import disperse, scatter
from ..terrain import Terrain, read_terrain


def simulate(
    plots: Any,
    kernel: Any,
    habitat: Any = None,
    *,
    occasions: int = 6,
    first_occasion: int = 1,
    juveniles: int = 100,
    adults: int = 0,
    juvenile_survival: float = 0.4,
    adult_survival: float = 0.6,
    detection: float = 0.5,
    year_sd: float = 0.0,
    marked_in: Any = None,
    seed: int = 1,
    **options: Any,
) -> Result:
    """Synthetic captures on your own plots and habitat, from known rates.

    `juveniles` and `adults` are marked on every occasion but the last, in the plots named by
    `marked_in` (by default all). `year_sd` scatters survival between years on the logit scale.
    The result has the tables `captures`, ready for `run`, and `truth`.
    """
    settings = {
        name: value
        for name, value in locals().items()
        if name not in ("plots", "habitat", "options")
    }
    with calling(
        "simulate", {"plots": plots, "habitat": habitat}, settings, options, Maps, Moving
    ) as call:
        for name in ("juvenile_survival", "adult_survival", "detection"):
            if not 0 <= settings[name] <= 1:
                raise InputError(
                    f"--{name.replace('_', '-')} is {settings[name]}, but must be from 0 to 1."
                )
        if occasions < 2 or min(juveniles, adults, year_sd, seed) < 0 or juveniles + adults < 1:
            raise InputError(
                "Simulate 2 or more occasions and at least one animal, with no negative setting."
            )
        limits.enforce(occasions, limits.OCCASIONS, "Occasions", "Simulate fewer.")
        limits.enforce(
            (juveniles + adults) * (occasions - 1), limits.ROWS, "Animals", "Simulate fewer."
        )
        limits.enforce(
            (juveniles + adults) * occasions**2,
            limits.HISTORY_CELLS,
            "Animals times occasions",
            "Simulate fewer.",
        )
        moving, rng = call.options[Moving], np.random.default_rng(seed)
        kernels = read_kernels(kernel, moving)
        terrain = read_terrain(plots, habitat, call.options[Maps])
        labels = first_occasion + np.arange(occasions)
        kernels.check(terrain.habitat, labels)
        survival = np.array(
            [
                yearly(mean, year_sd, occasions - 1, rng)
                for mean in (juvenile_survival, adult_survival)
            ]
        )
        first = np.repeat(np.arange(occasions - 1), juveniles + adults)
        young = np.tile(np.arange(juveniles + adults) < juveniles, occasions - 1)
        xy, on_plots = _wander(terrain, kernels, labels, first, young, comma_list(marked_in), rng)
        animal, time = np.nonzero(
            simulate_captures(first, young, survival, detection * on_plots, rng)
        )

        x, y = terrain.ground.frame.from_ground(xy[animal, time], terrain.plots.crs).T
        age = np.where(young[animal] & (time == first[animal]), "juvenile", "adult")
        ids = np.char.zfill((animal + 1).astype(str), len(str(len(first))))
        table = {"id": np.char.add("A", ids), "occasion": labels[time], "x": x, "y": y, "age": age}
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
        return call.result(
            {"captures": captures, "truth": values}, {"seed": seed, "kernel": str(kernels.main)}
        )


def _wander(
    terrain: Terrain,
    kernels: Kernels,
    labels: IntArray,
    first: IntArray,
    young: Any,
    marked_in: list[str],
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
        landscape = ground.landscape(maps.index(np.array([label]))[0]) if maps else None
        marking = open_on[:, time] & np.isin(names, marked_in or names)
        if not marking.any():
            raise InputError(
                f"No plot for marking is surveyed on occasion {label}. Check --first-occasion and "
                "--plot-occasions."
            )
        new, present = first == time, np.flatnonzero(first <= time)
        xy[new, time] = scatter(union(ground.plots[marking]), int(new.sum()), landscape, rng)
        xy[:, time + 1] = xy[:, time]
        index = kernels.index((young & new)[present], np.full(len(present), label), np.nan)
        for number in np.unique(index[index >= 0]):
            movers, turned = (
                present[index == number],
                kernels.items[number].turned(ground.frame.north),
            )
            xy[movers, time + 1] = disperse(xy[movers, time], turned, landscape, rng)
        on_plots[present, time + 1] = (
            first_containing(ground.plots[open_on[:, time + 1]], xy[present, time + 1]) >= 0
        )
    return xy, on_plots
