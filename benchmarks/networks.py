"""Benchmarks of a small study within ever more unsearched water, or among ever more sites."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely
from rows import Rows
from workloads import CENTRE, CRS, command

import truesurv

LINK = 100.0  # metres of main stem between two tributaries
TRIBUTARY = np.array([150.0, -60.0])  # from the fork to the source, on the east bank
REACH = 200.0, 800.0  # metres down the main stem, which were searched
SPACING = 200.0  # metres between sites
SEARCHED_SITES = 8


def river(links: int) -> geopandas.GeoSeries:
    """A straight stem that flows north, and a tributary at each joint, on alternate banks."""
    joints = CENTRE + np.outer(np.arange(links // 2 + 1), [0, LINK])
    forks = joints[1:-1]
    sources = forks + TRIBUTARY * np.column_stack(
        [np.resize([1, -1], len(forks)), np.ones(len(forks))]
    )
    starts, ends = np.vstack([joints[:-1], sources]), np.vstack([joints[1:], forks])
    return geopandas.GeoSeries(shapely.linestrings(np.stack([starts, ends], axis=1)), crs=CRS)


def sites(number: int) -> pd.DataFrame:
    """The sites nearest the middle of one jittered grid, so each list begins with the shorter."""
    grid = np.indices((100, 100)).reshape(2, -1).T - 50
    xy = SPACING * (grid + np.random.default_rng(1).uniform(-0.3, 0.3, grid.shape))
    x, y = xy[np.argsort(np.hypot(*xy.T))[:number]].round().T + 20_000
    return pd.DataFrame({"site": [f"S{i}" for i in range(number)], "x": x, "y": y})


def write_study(folder: Path, plots: Path, within: Path, kernel: str) -> Path:
    """Synthetic captures of 600 animals with no ages, which may move in every interval."""
    settings = {"adults": 120, "juveniles": 0, "occasions": 6, "adult_survival": 0.65}
    table = truesurv.simulate(
        plots, kernel, adult_kernel=kernel, within=within, **settings
    ).captures
    table.drop(columns=["geometry", "age"]).to_csv(path := folder / "captures.csv", index=False)
    return path


def compared(folder: Path, plots: Path, small: Path, large: Path, kernel: str) -> str:
    study = {"plots": plots, "captures": write_study(folder, plots, small, kernel)}
    (short, _), (long, memory) = (
        command("run", **study, within=within, out=folder / "run") for within in (small, large)
    )
    return f"{long / short:.1f}× the time: {long:.0f} s; {memory:.1f} GB"


def unsearched(folder: Path) -> Rows:
    reach = shapely.LineString(CENTRE + np.outer(REACH, [0, 1]))
    geopandas.GeoSeries([reach], crs=CRS).to_file(plots := folder / "reach.gpkg")
    river(28).to_file(small := folder / "small.gpkg")
    river(2800).to_file(large := folder / "large.gpkg")
    measured = compared(folder, plots, small, large, "lognormal:median=80,sigma=1")
    yield "One reach in a river of 2,800 links, against 28", measured

    sites(SEARCHED_SITES).to_csv(plots := folder / "searched.csv", index=False)
    sites(16).to_csv(small := folder / "small.csv", index=False)
    sites(1600).to_csv(large := folder / "large.csv", index=False)
    measured = compared(folder, plots, small, large, "exponential:mean=250,stay=0.55")
    yield "Eight searched sites among 1,600, against 16", measured
