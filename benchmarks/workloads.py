"""Synthetic inputs for the benchmarks, and ways to time a call."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from scipy import ndimage

from truesurv.spatial.residence import scatter

KERNEL, CELL, CRS = "lognormal:mu=5,sigma=2", 30.0, "EPSG:32617"
CENTRE = np.array([500_000.0, 2_800_000.0])


def plot(edges: int = 200, radius: float = 5000.0) -> Any:
    angle = 2 * np.pi * np.arange(edges) / edges
    reach = radius * (1 + 0.25 * np.sin(5 * angle) + 0.01 * np.sin(61 * angle))
    return shapely.Polygon(
        CENTRE + reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    )


def points(area: Any, size: int) -> np.ndarray:
    return scatter(area, size, None, np.random.default_rng(1))


def cover(side: int) -> np.ndarray:
    """Half suitable, in patches some hundreds of metres wide with ragged edges."""
    rng = np.random.default_rng(2)
    smooth = ndimage.zoom(rng.normal(size=(side // 16,) * 2).astype("float32"), 16, order=1)
    return (smooth + 0.2 * rng.standard_normal((side, side), "float32") > 0).astype("uint8")


def grid(side: int) -> Any:
    return rasterio.Affine(
        CELL, 0, CENTRE[0] - CELL * side / 2, 0, -CELL, CENTRE[1] + CELL * side / 2
    )


def write_cover(path: Path, side: int) -> Path:
    """Land-cover codes 41 and 11, repeating every 4096 cells."""
    block = (11 + 30 * cover(4096)).astype("uint8")
    with rasterio.open(
        path,
        "w",
        "GTiff",
        side,
        side,
        1,
        CRS,
        grid(side),
        "uint8",
        tiled=True,
        compress="deflate",
        zlevel=1,
        bigtiff="yes",
    ) as file:
        for top in range(0, side, 4096):
            for left in range(0, side, 4096):
                part = block[: side - top, : side - left]
                file.write(
                    part, 1, window=((top, top + part.shape[0]), (left, left + part.shape[1]))
                )
    return path


def best(call: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of several timings, in seconds, and the call's value."""
    times = []
    for _ in range(repeats):
        start, value = time.perf_counter(), call()
        times.append(time.perf_counter() - start)
    return min(times), value


def command(*words: Any, program: str | None = None, **flags: Any) -> tuple[float, float]:
    """Run the command line, or another `program`'s. Returns its seconds and peak memory in GB."""
    arguments = [
        program or Path(sys.executable).with_name("truesurv"),
        *words,
        *(f"--{k.replace('_', '-')}={v}" for k, v in flags.items()),
    ]
    # A small parent keeps this process's own memory out of the child's peak.
    measure = (
        "import os, subprocess, sys; c = subprocess.Popen(sys.argv[1:], stdout=-3); _, s, u = "
        "os.wait4(c.pid, 0); print(u.ru_maxrss); sys.exit(s > 0)"
    )
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", measure, *map(os.fspath, arguments)],
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, int(done.stdout) * 1024 / 1e9


def rscript(name: str, *paths: Path) -> float:
    """Run one of the peers' drivers, and return the seconds that it reports."""
    return float(
        subprocess.check_output(["Rscript", Path(__file__).with_name(name), *paths], text=True)
    )
