"""Benchmarks of roaming, and of estimating the kernel."""

import time
from pathlib import Path
from typing import Any

import geopandas
import shapely
from rows import Rows
from workloads import CENTRE, CRS, command

import truesurv
from truesurv.models.multistate import posterior


def write_study(
    folder: Path, side: float, kernel: str, ages: bool, **settings: Any
) -> dict[str, Path]:
    """The flags for a synthetic study in one square plot."""
    folder.mkdir()
    plots, captures = folder / "plots.gpkg", folder / "captures.csv"
    geopandas.GeoSeries([shapely.box(*CENTRE, *(CENTRE + side))], crs=CRS).to_file(plots)
    table = truesurv.simulate(plots, kernel, **settings).captures.drop(columns="geometry")
    table.drop(columns=[] if ages else "age").to_csv(captures, index=False)
    return {"plots": plots, "captures": captures}


def sampling_seconds(**arguments: Any) -> float:
    """The time that `run` spends in sampling true survival."""
    times, sample = [], posterior.sample

    def timed(*values: Any) -> Any:
        start, draws = time.perf_counter(), sample(*values)
        times.append(time.perf_counter() - start)
        return draws

    posterior.sample = timed  # type: ignore[assignment]
    try:
        truesurv.run(**arguments, draws=1000)
    finally:
        posterior.sample = sample
    return times[-1]


def roaming(folder: Path) -> Rows:
    kernel = "gaussian:sigma=150"
    settings = {"adult_kernel": kernel, "juveniles": 0, "occasions": 7, "adult_survival": 0.7}
    few, many = (
        write_study(folder / str(n), 600, kernel, False, adults=n, **settings) for n in (600, 6000)
    )
    fit = command("fit", captures=few["captures"], out=folder / "fit")[0]
    given, estimated = (
        command("run", **few, kernel=k, out=folder / "run")[0] for k in (kernel, "gaussian")
    )
    yield (
        "3,600 roaming animals, 7 years: `run` against `fit`",
        f"{given / fit:.1f}× with the kernel given, "
        f"{estimated / fit:.1f}× with it estimated ({estimated:.0f} s)",
    )
    short, long = (sampling_seconds(**study, kernel="gaussian") for study in (few, many))
    memory = command("run", **many, kernel="gaussian", out=folder / "run")[1]
    yield "Ten times the roaming animals", f"{long / short:.1f}× the sampling time; {memory:.1f} GB"


def flexible(folder: Path) -> Rows:
    kernel = "lognormal:median=280,sigma=1.1"
    few, many = (write_study(folder / str(n), 1000, kernel, True, juveniles=n) for n in (300, 3000))
    one = command("run", **few, kernel="lognormal", out=folder / "run")[0]
    (short, _), (long, memory) = (
        command("run", **study, out=folder / "run") for study in (few, many)
    )
    yield (
        "No kernel named, against one family, 1,500 juveniles",
        f"{short / one:.1f}× the time: {short:.0f} s",
    )
    yield (
        "Ten times the juveniles, no kernel named",
        f"{long / short:.1f}× the time; {memory:.1f} GB",
    )
