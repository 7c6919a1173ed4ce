"""Keeping the settings of the machine, and of other programs, from changing an answer."""

import os
from contextlib import AbstractContextManager
from importlib.util import find_spec
from pathlib import Path

_VARIABLES = ("PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH")
ignored: dict[str, str] = {}


def drop_foreign_settings() -> None:
    """Hide other programs' PROJ and GDAL settings from the copies in our wheels.

    Call before rasterio, pyproj or pyogrio load. Conda builds need the settings, and keep them.
    """
    rasterio = find_spec("rasterio")
    if rasterio and rasterio.origin and (Path(rasterio.origin).parent / "proj_data").is_dir():
        ignored.update({name: os.environ.pop(name) for name in _VARIABLES if name in os.environ})


def debugging() -> bool:
    """Whether a fault should be raised with its traceback, and not put into words."""
    return bool(os.environ.get("TRUESURV_DEBUG"))


def one_blas_thread() -> AbstractContextManager[object]:
    """Sums then round alike on any number of cores, and a sampler magnifies any difference.

    The products here are small, so it is no slower.
    """
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")
