"""Keeping other programs' PROJ and GDAL settings away from the copies in our wheels."""

import os
from importlib.util import find_spec
from pathlib import Path

_VARIABLES = ("PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH")
ignored: dict[str, str] = {}


def drop_foreign_settings() -> None:
    """Call before rasterio, pyproj or pyogrio load. Conda builds need them, and keep them."""
    rasterio = find_spec("rasterio")
    if rasterio and rasterio.origin and (Path(rasterio.origin).parent / "proj_data").is_dir():
        ignored.update({name: os.environ.pop(name) for name in _VARIABLES if name in os.environ})
