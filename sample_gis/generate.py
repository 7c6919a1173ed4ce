"""Make the synthetic sample study: python sample_gis/generate.py [FOLDER]

It is modelled on the sparrow study of Gilroy et al. (2012): eight plots of 5.5 km² in all, ten
years and patchy habitat. No part of it is real. The captures are drawn here in plain NumPy, not by
truesurv, so that recovering the true values is an independent check.
"""

import sys
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy import ndimage
from scipy.special import expit, logit

CRS, LEFT, TOP, CELL, CELLS = "EPSG:26917", 510_000.0, 2_830_000.0, 50.0, 600
WATER, PRAIRIE, WET_PRAIRIE, WOODLAND = 11, 41, 42, 90
YEARS = np.arange(1998, 2008)
MU, SIGMA = 6.2, 1.1  # of log natal dispersal distance
MEANS = {"juvenile": 0.35, "adult": 0.62, "p": 0.6}
CENTRES = [
    (-2.6, 1.5),
    (-1.3, 1.9),
    (-1.9, 0.3),
    (0.4, 0.6),
    (1.7, 1.3),
    (2.6, -0.3),
    (0.9, -1.3),
    (-0.9, -1.8),
]


def make_plots(rng: np.random.Generator) -> geopandas.GeoDataFrame:
    shapes = []
    for centre in np.array(CENTRES) * 1000 + [LEFT + 15_000, TOP - 15_000]:
        angles = np.linspace(0, 2 * np.pi, 7)[:-1] + rng.uniform(0, 0.7, 6)
        outline = rng.uniform(0.75, 1.25, (6, 1)) * np.column_stack(
            [np.cos(angles), np.sin(angles)]
        )
        size = np.sqrt(5.5e6 / 8 / shapely.Polygon(outline).area)
        shapes.append(shapely.Polygon(np.round(centre + size * outline)))
    return geopandas.GeoDataFrame({"plot": list("ABCDEFGH")}, geometry=shapes, crs=CRS)


def make_habitat(plots: Any, rng: np.random.Generator) -> np.ndarray:
    def noise(width: float) -> np.ndarray:
        field = ndimage.gaussian_filter(rng.normal(size=(CELLS, CELLS)), width)
        return field / field.std()

    rows, columns = np.indices((CELLS, CELLS)) + 0.5
    studied = shapely.contains_xy(plots.union_all(), LEFT + CELL * columns, TOP - CELL * rows)
    # Plots are put where the habitat is good.
    quality = noise(9) + 0.4 * noise(3) + 3.0 * ndimage.gaussian_filter(studied * 1.0, 5)
    wet = noise(14) > 0.3
    return np.where(
        quality > 0.1, np.where(wet, WET_PRAIRIE, PRAIRIE), np.where(wet, WATER, WOODLAND)
    ).astype("uint8")


def make_captures(
    plots: Any, cover: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    area = plots.union_all()
    rates = {
        name: expit(logit(mean) + rng.normal(0, 0.25, len(YEARS) - 1))
        for name, mean in MEANS.items()
    }

    def suitable(xy: np.ndarray) -> bool:
        column, row = int((xy[0] - LEFT) // CELL), int((TOP - xy[1]) // CELL)
        return (
            min(row, column) >= 0
            and max(row, column) < CELLS
            and cover[row, column] in (PRAIRIE, WET_PRAIRIE)
        )

    def nest() -> np.ndarray:
        while True:
            xy = np.round(rng.uniform(area.bounds[:2], area.bounds[2:]))
            if suitable(xy) and shapely.contains_xy(area, *xy):
                return xy

    def settle(start: np.ndarray) -> np.ndarray:
        while True:
            angle = rng.uniform(0, 2 * np.pi)
            xy = np.round(
                start + rng.lognormal(MU, SIGMA) * np.array([np.cos(angle), np.sin(angle)])
            )
            if suitable(xy):
                return xy

    rows, number = [], 0
    for first in range(len(YEARS)):
        for age in ["juvenile"] * rng.poisson(90) + ["adult"] * rng.poisson(25 if first else 80):
            number, xy, sex = number + 1, nest(), rng.choice(["F", "M"])
            rows.append((f"S{number:04}", YEARS[first], *xy, age, sex))
            xy = settle(xy) if age == "juvenile" else xy
            for year in range(first, len(YEARS) - 1):
                if rng.random() > rates[age if year == first else "adult"][year]:
                    break
                if shapely.intersects_xy(area, *xy) and rng.random() < rates["p"][year]:
                    rows.append((f"S{number:04}", YEARS[year + 1], *xy, "adult", sex))
    captures = pd.DataFrame(rows, columns=["id", "occasion", "x", "y", "age", "sex"]).astype(
        {"x": int, "y": int}
    )
    truth: list[tuple[Any, ...]] = [("kernel_mu", "", "", MU), ("kernel_sigma", "", "", SIGMA)]
    for name, values in rates.items():
        parameter, age = ("p", "") if name == "p" else ("S", name)
        labels = ["", *YEARS[1:]] if name == "p" else ["", *YEARS[:-1]]
        truth += [
            (parameter, age, label, round(v, 4))
            for label, v in zip(labels, [values.mean(), *values], strict=True)
        ]
    return captures.sort_values(["occasion", "id"]), pd.DataFrame(
        truth, columns=["parameter", "age", "occasion", "value"]
    )


def main(folder: Path) -> None:
    rng = np.random.default_rng(2012)
    plots = make_plots(rng)
    cover = make_habitat(plots, rng)
    captures, truth = make_captures(plots, cover, rng)
    folder.mkdir(parents=True, exist_ok=True)
    plots.to_file(folder / "plots.shp")
    transform = rasterio.Affine(CELL, 0, LEFT, 0, -CELL, TOP)
    with rasterio.open(
        folder / "habitat.tif",
        "w",
        "GTiff",
        CELLS,
        CELLS,
        1,
        CRS,
        transform,
        "uint8",
        0,
        compress="deflate",
    ) as file:
        file.write(cover, 1)
    captures.to_csv(folder / "captures.csv", index=False, lineterminator="\n")
    truth.to_csv(folder / "truth.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
