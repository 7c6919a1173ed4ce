"""Synthetic captures at fixed detectors, from animals with home ranges and known rates."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, single
from scipy.spatial import KDTree

from truesurv import limits
from truesurv.arrays import FloatArray
from truesurv.fieldwork.search.detectors import DetectorArray
from truesurv.fieldwork.search.effort import sessions_and_effort
from truesurv.messages import InputError
from truesurv.models.histories import Histories, Sessions
from truesurv.spatial.kernels.kernel import Kernel

from .fates import yearly
from .ranging import Ranging, trap_captures

_HECTARE = 10_000
_APART = 25  # times a range's sigma and shift; arrays this far apart have animals of their own


@dataclass(frozen=True, kw_only=True)
class Residents:
    """The fields are those of `truesurv.simulate`. Sigma and density default to values that suit
    the detectors' spacing: 0.8 of it, and one animal to two squares of it."""

    occasions: int
    first_occasion: int
    sessions: int
    adult_survival: float
    year_sd: float
    lambda0: float
    sigma: float | None
    density: float | None
    detector_type: str | None
    seed: int

    def __post_init__(self) -> None:
        if not 0 <= self.adult_survival <= 1:
            raise InputError(f"--adult-survival is {self.adult_survival}, but must be from 0 to 1.")
        for name in ("sessions", "lambda0", "sigma", "density"):
            if (value := getattr(self, name)) is not None and not 0 < value < np.inf:
                raise InputError(f"--{name} is {value}, but must be above 0.")
        if self.occasions < 2 or min(self.year_sd, self.seed) < 0:
            raise InputError("Simulate 2 or more occasions, with no negative setting.")
        for number, what in ((self.occasions, "Occasions"), (self.sessions, "Sessions")):
            limits.enforce(number, limits.OCCASIONS, what, "Simulate fewer.")


def _effort(array: DetectorArray, residents: Residents) -> FloatArray:
    """As it would be read for a study that caught something in every session."""
    occasions, sessions = residents.occasions, residents.sessions
    histories = replace(
        Histories.from_matrix(np.ones((1, occasions), int)),
        occasions=residents.first_occasion + np.arange(occasions),
        sessions=Sessions(np.full(occasions, sessions), np.ones((occasions, sessions), int)),
    )
    time, session = np.indices((occasions, sessions)).reshape(2, -1)
    return sessions_and_effort(array.detectors, histories, time, session + 1.0)[1]


def simulate_traps(
    array: DetectorArray, kernel: Kernel | None, residents: Residents
) -> tuple[Any, pd.DataFrame]:
    """The captures as a point layer, and the true values."""
    rng, points, terrain = np.random.default_rng(residents.seed), array.points, array.terrain
    spacing = float(np.median(KDTree(np.unique(points, axis=0)).query(points, 2)[0][:, 1]))
    sigma = residents.sigma or 0.8 * spacing
    density = residents.density or 0.5 * _HECTARE / spacing**2
    survival = yearly(residents.adult_survival, residents.year_sd, residents.occasions - 1, rng)
    reach = _APART * (sigma + (kernel.median if kernel else 0))
    array_of = fcluster(single(points), reach, "distance")
    each = [np.flatnonzero(array_of == number) for number in np.unique(array_of)]
    near = (
        density / _HECTARE * max(np.prod(np.ptp(points[own], axis=0) + 10 * sigma) for own in each)
    )
    limits.enforce(
        near * len(points),
        limits.MODEL_CELLS,
        "Animals times detectors",
        "Lower --density or --sigma.",
    )
    truth = Ranging(
        survival,
        residents.lambda0,
        sigma,
        kernel,
        density / _HECTARE,
        residents.detector_type or "multi",
    )
    landscape = terrain.ground.by_hypothesis()[-1]
    weight_at = (lambda xy: landscape.weight_at(xy) / landscape.greatest) if landscape else None
    effort, tables, marked = _effort(array, residents), [], 0
    for own in each:
        rows = trap_captures(truth, points[own], effort[..., own], rng, weight_at)
        tables.append(rows.assign(animal=rows["animal"] + marked, trap=own[rows["trap"]]))
        marked += rows["animal"].max() + 1 if len(rows) else 0
    rows = pd.concat(tables, ignore_index=True)
    if rows.empty:
        raise InputError(
            "No animal was caught. Raise --density or --lambda0, or check the habitat."
        )
    rows = rows.sort_values(["animal", "time", "session"])
    animal, (x, y) = pd.factorize(rows["animal"])[0] + 1, array.detectors.xy[rows["trap"]].T
    table = {
        "id": np.char.add("A", np.char.zfill(animal.astype(str), len(str(animal.max())))),
        "occasion": residents.first_occasion + rows["time"].to_numpy(),
        "secondary": rows["session"].to_numpy() + 1,
        "trap": array.detectors.names[rows["trap"]],
        "x": x,
        "y": y,
    }
    captures = geopandas.GeoDataFrame(
        table, geometry=geopandas.points_from_xy(x, y), crs=terrain.plots.crs
    )
    values = [
        ("S", None, survival.mean()),
        *(("S", residents.first_occasion + time, value) for time, value in enumerate(survival)),
        ("lambda0", None, residents.lambda0),
        ("sigma", None, sigma),
        ("density", None, density),
    ]
    known = pd.DataFrame(values, columns=["parameter", "occasion", "value"]).assign(age="")
    return captures, known.astype({"occasion": "Int64"})[["parameter", "age", "occasion", "value"]]
