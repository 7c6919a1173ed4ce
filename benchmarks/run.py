"""python benchmarks/run.py [NAME ...] prints the table in docs/benchmarks.md.

The peers come from Debian: apt-get install r-cran-polycub jags r-cran-rjags
"""

import os
import shutil
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely
from jags import against_jags
from long_studies import baseline, elsewhere, grounds, homes, occasions
from movement import flexible, roaming
from networks import unsearched
from rasterio import features
from rows import Rows, print_table
from workloads import (
    CELL,
    CRS,
    KERNEL,
    best,
    command,
    cover,
    grid,
    plot,
    points,
    rscript,
    write_cover,
)

import truesurv
from truesurv.analysis.true_survival import fit_average
from truesurv.fieldwork.space.layers import read_terrain
from truesurv.options.shared import Maps
from truesurv.spatial.integration import fields, landscape
from truesurv.spatial.integration.edges import edges_of, mass_within
from truesurv.spatial.kernels.lookup import tabulate
from truesurv.spatial.residence import residence_in
from truesurv.validation.trials import Trial

SAMPLE = Path(__file__).resolve().parents[1] / "sample_gis"
SQUARE = shapely.box(0, 0, 1000, 1000)


def r_of(area: Any, xy: np.ndarray, habitat: Any = None, **options: Any) -> np.ndarray:
    table = truesurv.residence(
        area, pd.DataFrame(xy, columns=["x", "y"]), KERNEL, habitat, **options
    )
    return table["r_independent" if habitat is None else "r_dependent"].to_numpy()


def polygons(folder: Path) -> Rows:
    xy = points(area := plot(), 100_000)
    seconds, r = best(lambda: r_of(area, xy))
    for name, rows in (("outline", np.array(area.exterior.coords)[:-1]), ("points", xy[:300])):
        np.savetxt(folder / f"{name}.csv", rows, delimiter=",", header="x,y", comments="")
    peer = (
        rscript("polycub.R", folder / "outline.csv", folder / "points.csv", folder / "r.csv") / 300
    )
    ratio, error = peer / seconds * 1e5, np.abs(r[:300] - np.loadtxt(folder / "r.csv")).max()
    measured = (
        f"**{ratio:,.0f}×**: {seconds * 10:.1f} µs a point against {peer * 1e3:.1f} ms; they "
        f"differ by {error:.0e}"
    )
    yield ("r_independent against polyCub", measured)


def cell_centres(weights: np.ndarray, inside: np.ndarray, point: np.ndarray) -> float:
    """The plain way: the kernel's density at every cell's centre."""
    column, row = ~grid(len(weights)) @ point
    offsets = np.arange(len(weights)) + 0.5
    square = ((offsets - column) * CELL) ** 2 + (((offsets - row) * CELL) ** 2)[:, None]
    density = np.exp(-((0.5 * np.log(square) - 5) ** 2) / 8) / square
    return float(np.vdot(density, inside) / np.vdot(density, weights))


def raster(folder: Path) -> Rows:
    xy, values = points(area := plot(), 10_000), cover(4096)
    seconds, r = best(lambda: r_of(area, xy, (values, grid(4096))), 5)
    weights = values.astype(float)
    inside = weights * features.rasterize([area], values.shape, transform=grid(4096))
    peer = min(
        best(lambda point=point: cell_centres(weights, inside, point), 1)[0] for point in xy[:5]
    )  # type: ignore[misc]
    plain = np.array([cell_centres(weights, inside, point) for point in xy[:40]])
    shapes = [
        shapely.geometry.shape(shape)
        for shape, _ in features.shapes(values, values > 0, transform=grid(4096))
    ]
    exact = exact_ratio(area, np.array(shapes), xy[:200])
    ratio, error = peer / seconds * 1e4, np.abs(r[:200] - exact).max()
    measured = (
        f"**{ratio:,.0f}×**: {seconds * 100:.0f} µs a point against {peer * 1e3:.0f} ms; error "
        f"{error:.0e} against NumPy's {np.abs(plain - exact[:40]).max():.2f}"
    )
    yield ("r_dependent against NumPy", measured)


def exact_ratio(area: Any, patches: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """r_dependent from the outlines of the suitable cells, with no pyramid."""

    near = shapely.intersection(patches[shapely.intersects(area, patches)], area)
    inside, total = (
        mass_within(edges_of(shapes)[0], xy, tabulate(truesurv.kernel(KERNEL)))
        for shapes in (near, patches)
    )
    return inside / total


def sampling_time(captures: Any) -> tuple[float, float, np.ndarray]:
    """Wall and CPU seconds to lay out, load and sample the default model, and draws of mean S."""

    trial = Trial({"plots": SQUARE, "captures": captures, "draws": 1000}, {})
    _, cpu = trial.study, time.process_time()
    seconds, average = best(lambda: fit_average(trial.model({"kernel": KERNEL})))
    draws = next(one.draws for one in average.classes if one.keys["age"] == "juvenile")
    return seconds, (time.process_time() - cpu) / 3, np.reshape(draws, (1, 4, -1))


def jags(folder: Path) -> Rows:
    return against_jags(folder, sampling_time)


def animals(folder: Path) -> Rows:
    few, many = (
        sampling_time(truesurv.simulate(SQUARE, KERNEL, juveniles=n).captures)[0]
        for n in (100, 1000)
    )
    yield ("Ten times the animals (5,000)", f"{many / few:.2f}× the time: {many:.2f} s")
    geopandas.GeoSeries([plot()], crs=CRS).to_file(plots := folder / "plots.gpkg")
    truesurv.simulate(plots, KERNEL, occasions=20, juveniles=5264).save(folder / "many")
    seconds, _ = command(
        "run", plots=plots, captures=folder / "many/captures.csv", kernel=KERNEL, out=folder / "run"
    )
    yield "100,000 animals, 20 years, files to report", f"{seconds:.0f} s"


def geometry(folder: Path) -> Rows:
    xy = points(plot(), 1_000_000)
    usual = best(lambda: r_of(plot(), xy[:100_000]))[0]
    for work, area, size in (
        ("Ten times the points (1,000,000)", plot(), None),
        ("Ten times the vertices (2,000)", plot(2000), 100_000),
    ):
        seconds = best(lambda area=area, size=size: r_of(area, xy[:size]))[0]  # type: ignore[misc]
        yield (
            work,
            f"{seconds / usual:.1f}× the time: {seconds:.1f} s",
        )
    habitat = cover(4096), grid(4096)
    seconds = best(lambda: r_of(plot(50_000), xy[:10_000], habitat), 1)[0]
    yield "50,000 vertices, 10,000 points, both r's", f"{seconds:.1f} s"


def speed_up(call: Callable[[], Any]) -> float:
    """One core's time over two's. They take turns, so that a drifting machine slows both."""
    times: dict[str, list[float]] = {"1": [], "2": []}
    for threads in "12" * 4:
        os.environ["TRUESURV_THREADS"] = threads
        times[threads].append(best(call, 1)[0])
    del os.environ["TRUESURV_THREADS"]
    return min(times["1"]) / min(times["2"])


def river(folder: Path) -> Rows:
    """On the Silverstream, of the shared data. Every third line was searched."""
    path = SAMPLE.parents[1] / "shared" / "data" / "silverstream" / "silverstream.shp"
    if not path.exists():
        return
    searched = geopandas.read_file(path).geometry[::3]
    along = np.random.default_rng(1).uniform(0, searched.length.sum(), 10_000)
    spots = shapely.line_interpolate_point(shapely.multilinestrings(searched.array), along)
    xy = shapely.get_coordinates(spots)
    seconds = best(lambda: r_of(searched, xy, within=path, crs="local"))[0]
    yield "r for 10,000 releases on a real river of 82 lines", f"{seconds:.1f} s"


def cores(folder: Path) -> Rows:
    area, kernels = plot(), [truesurv.kernel(KERNEL)]
    for name, size, habitat in (
        ("r_independent", 100_000, None),
        ("r_dependent", 30_000, (cover(4096), grid(4096))),
    ):
        xy, ground = points(area, size), read_terrain(area, habitat, Maps()).ground
        engine = speed_up(partial(residence_in, [area], xy, kernels, ground.by_hypothesis()[-1]))
        whole = speed_up(partial(r_of, area, xy, habitat))
        measured = f"{engine:.2f}× one core; {whole:.2f}× with reading, checks and set-up"
        yield f"Two cores, {name} engine", measured


def large(folder: Path) -> Rows:
    geopandas.GeoSeries([plot()], crs=CRS).to_file(plots := folder / "plots.gpkg")
    shared = {"plots": plots, "kernel": KERNEL, "suitable": 41}
    seconds, memory = command(
        "surface",
        **shared,
        habitat=(usual := write_cover(folder / "usual.tif", 4096)),
        out=folder / "surface",
    )
    with rasterio.open(folder / "surface/residence_surface.tif") as file:
        xy = np.transpose(
            file.xy(*np.transpose([file.index(*p) for p in points(plot().buffer(2000), 3000)]))
        )
        error = np.abs(
            np.array(list(file.sample(xy)))[:, 1] - r_of(plots, xy, usual, suitable=41)
        ).max()
    yield (
        "A 4096² residence surface",
        f"{seconds:.0f} s, {memory:.1f} GB; within {error:.0e} of the point engine",
    )

    np.savetxt(
        folder / "points.csv",
        xy := points(plot(), 10_000),
        delimiter=",",
        header="x,y",
        comments="",
    )
    vast = write_cover(folder / "vast.tif", 40_000)
    seconds, memory = command(
        "residence", **shared, habitat=vast, captures=folder / "points.csv", out=folder / "vast"
    )
    # The reference opens nodes a hundred times more readily, in windows eight times as wide.
    usual_settings = landscape.ACCURACY, fields.MARGIN
    landscape.ACCURACY, fields.MARGIN = landscape.ACCURACY / 100, fields.MARGIN * 8
    error = np.abs(
        truesurv.load(folder / "vast").residence["r_dependent"][:300]
        - r_of(plots, xy[:300], vast, suitable=41)
    ).max()
    landscape.ACCURACY, fields.MARGIN = usual_settings
    yield (
        "A 40,000² raster, 10,000 points",
        f"{memory:.2f} GB, {seconds:.0f} s; error {error:.0e}",
    )


def waiting(folder: Path) -> Rows:
    inputs = {
        "plots": SAMPLE / "plots.shp",
        "captures": SAMPLE / "captures.csv",
        "habitat": SAMPLE / "habitat.tif",
    }
    flags = inputs | {
        "suitable": "41,42",
        "kernel": "lognormal:mu=6.2,sigma=1.1",
        "out": folder / "out",
    }
    for word, work, given in (
        ("--help", "`truesurv --help`", {}),
        ("residence", "`truesurv residence` on the sample", flags),
        ("run", "`truesurv run` on the sample, with its kernel given", flags),
        (
            "run",
            "The demo, which estimates the kernel",
            {k: v for k, v in flags.items() if k != "kernel"},
        ),
    ):
        seconds = min(command(word, **given)[0] for _ in range(3))
        yield work, f"{seconds:.2f} s"


BENCHMARKS = {
    f.__name__: f
    for f in (
        *(polygons, raster, jags, baseline, grounds, homes, elsewhere, occasions, animals),
        *(roaming, flexible, geometry, river, unsearched, cores, large, waiting),
    )
}

if __name__ == "__main__":
    if not shutil.which("Rscript") and {"polygons", "jags"} & set(sys.argv[1:] or BENCHMARKS):
        sys.exit(__doc__)
    print_table(BENCHMARKS, sys.argv[1:] or BENCHMARKS)
