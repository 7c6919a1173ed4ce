"""Synthetic young whose survival depends on where they were born. Nothing here is the model's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from rasterio import Affine
from scipy.ndimage import gaussian_filter
from scipy.special import expit, logit

from truesurv.arrays import FloatArray

_CELL, _PATCH = 20.0, 80.0  # metres: a raster's cell, and the sd over which its values are alike


@dataclass(frozen=True)
class Wood:
    """A square that is all searched. If it is `closed`, a move that would leave is made again."""

    side: float = 1000.0
    closed: bool = False
    young: int = 400  # marked each year, and a tenth as many adults
    years: int = 6
    young_survival: float = 0.4  # where the effect is 0
    adult_survival: float = 0.6
    detection: float = 0.7
    median: float = 250.0  # of the lognormal natal move, in metres
    sigma: float = 0.8

    @property
    def kernel(self) -> str:
        return f"lognormal:mu={np.log(self.median):.6f},sigma={self.sigma}"

    def maps(self) -> dict[str, Any]:
        plots = shapely.box(0, 0, self.side, self.side)
        return {"plots": plots, "crs": "local", "within": "plots" if self.closed else "everywhere"}

    def to_the_edge(self, xy: FloatArray) -> FloatArray:
        return np.minimum(xy, self.side - xy).min(axis=1)

    def raster(self, rng: np.random.Generator) -> tuple[FloatArray, Affine]:
        """Smooth patches, with a mean of 0 and an sd of 1."""
        cells = round(self.side / _CELL)
        values = gaussian_filter(rng.normal(size=(cells, cells)), _PATCH / _CELL, mode="wrap")
        return (values - values.mean()) / values.std(), Affine(_CELL, 0, 0, 0, -_CELL, self.side)

    def value_at(self, values: FloatArray, xy: FloatArray) -> FloatArray:
        return values[
            ((self.side - xy[:, 1]) // _CELL).astype(int), (xy[:, 0] // _CELL).astype(int)
        ]

    def _settled(self, born: FloatArray, rng: np.random.Generator) -> FloatArray:
        home, moving = born.copy(), np.ones(len(born), bool)
        while moving.any():
            length = rng.lognormal(np.log(self.median), self.sigma, moving.sum())
            angle = rng.uniform(0, 2 * np.pi, moving.sum())
            home[moving] = born[moving] + (length * [np.cos(angle), np.sin(angle)]).T
            moving = (self.to_the_edge(home) < 0) & self.closed
        return home

    def captures(
        self, effect: Callable[[FloatArray], FloatArray], rng: np.random.Generator
    ) -> pd.DataFrame:
        """`effect` takes birthplaces to what they add to the logit of first-year survival."""
        each = self.young + self.young // 10
        first = np.arange(1, self.years).repeat(each)
        young = np.arange(len(first)) % each < self.young
        born = rng.uniform(0, self.side, (len(first), 2))
        home = np.where(young[:, None], self._settled(born, rng), born)
        first_year = expit(logit(self.young_survival) + effect(born))
        alive, ages = np.ones(len(first), bool), np.where(young, "juvenile", "adult")
        rows = [pd.DataFrame({"occasion": first, "x": born[:, 0], "y": born[:, 1], "age": ages})]
        for year in range(2, self.years + 1):
            survival = np.where(young & (first == year - 1), first_year, self.adult_survival)
            alive &= (first >= year) | (rng.random(len(first)) < survival)
            there = alive & (first < year) & (self.to_the_edge(home) > 0)
            caught = there & (rng.random(len(first)) < self.detection)
            found = {"occasion": year, "x": home[:, 0], "y": home[:, 1], "age": "adult"}
            rows.append(pd.DataFrame(found)[caught])
        return pd.concat(rows).rename_axis("id").reset_index()
