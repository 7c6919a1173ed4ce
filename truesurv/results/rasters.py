"""Rasters as tiled, compressed GeoTIFFs."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.messages import InputError


class Scratch:
    """A temporary folder that lasts as long as the result that holds it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="truesurv-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def write_raster(
    path: Path, grid: Any, bands: Sequence[str], tiles: Iterable[tuple[Any, FloatArray]]
) -> None:
    """Write tiles of (window, values), on a grid and windows as `spatial.habitat` has them."""
    import rasterio

    profile = {
        "driver": "GTiff",
        "width": grid.width,
        "height": grid.height,
        "count": len(bands),
        "dtype": "float32",
        "nodata": np.nan,
        "crs": grid.crs and grid.crs.to_wkt(),
        "transform": rasterio.Affine(*grid.transform.ravel()),
        "tiled": True,
        "interleave": "band",
        "compress": "deflate",
        "predictor": 3,
        "zlevel": 1,
        "bigtiff": "if_safer",
        "num_threads": "all_cpus",
    }
    written = []
    try:
        with rasterio.Env(GDAL_CACHEMAX=256 * 2**20):
            with rasterio.open(path, "w", **profile) as file:
                file.descriptions = tuple(bands)
                for window, values in tiles:
                    span = (window.top, window.bottom), (window.left, window.right)
                    file.write(values.astype(np.float32), window=span)
                    written.append((span, np.isfinite(values).sum()))
            # GDAL can lose blocks to a full disk without raising an error.
            with rasterio.open(path) as file:
                if any(
                    np.isfinite(file.read(window=span)).sum() != count for span, count in written
                ):
                    raise OSError
    except OSError:
        raise InputError(
            f"Could not write {path}. Free some space there, or set TMPDIR to another folder."
        ) from None
