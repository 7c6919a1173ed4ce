import os
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from truesurv import environment
from truesurv.messages import InputError
from truesurv.options.commands import DoctorOptions

from .machinery.qgis_profile import RECORD, contents, profiles, scripts_folder
from .machinery.signatures import takes

Finding = tuple[str, str, str]  # status, detail, fix


@takes(DoctorOptions, "DataFrame")
def doctor(given: DoctorOptions) -> Any:
    """Try each part of the installation. Returns a DataFrame of part, status, detail and fix.

    The status is "ok", "absent" for an optional part, or "fault".
    """
    import pandas as pd

    maps = "Unset PROJ_LIB, PROJ_DATA and GDAL_DATA, or `pip install --force-reinstall {}`."
    checks: list[tuple[str, Callable[[], Finding], str]] = [
        (
            "embedded Stan engine",
            _embedded,
            "Reinstall truesurv in a new environment, or use --engine cmdstan.",
        ),
        ("cmdstan engine", _cmdstan, "pip install --force-reinstall cmdstanpy"),
        ("PROJ", _proj, maps.format("pyproj")),
        ("GDAL for rasters", _rasters, maps.format("rasterio")),
        ("GDAL for vectors", _vectors, maps.format("pyogrio")),
        ("residence engine", _residence, "pip install --force-reinstall numba"),
        ("QGIS scripts", lambda: _qgis(given.profile), "truesurv qgis-install"),
    ]
    rows = []
    for part, attempt, fix in checks:
        try:
            rows.append((part, *attempt()))
        except Exception as error:  # any failure is a finding
            rows.append((part, "fault", f"{type(error).__name__}: {error}", fix))
    return pd.DataFrame(rows, columns=["part", "status", "detail", "fix"])


def _expect(found: float, expected: float, what: str) -> None:
    if not abs(found - expected) < 1e-5 * abs(expected):
        raise ArithmeticError(f"{what} came out as {found}, not {expected}")


def _one_history(priors: Any) -> dict[str, Any]:
    """Stan's data for one animal that was caught, missed, and caught again."""
    import numpy as np

    from truesurv.models.formulas.structure import Structure
    from truesurv.models.histories import Histories
    from truesurv.models.multistate.design import Design
    from truesurv.models.multistate.stan_data import stan_data

    return stan_data(Design(Histories.from_matrix(np.array([[1, 0, 1]])), Structure()), priors)


def _embedded() -> Finding:
    import numpy as np

    from truesurv.models.inference.engines import embedded_model

    found = embedded_model(_one_history(None)).log_prob_grad(np.zeros(2))[0]
    _expect(found, np.log(0.5**4), "a known log likelihood")
    return "ok", f"stanli {version('stanli')}", ""


def _cmdstan() -> Finding:
    """It compiles and links the Stan program, unless that is in the cache, and draws from it."""
    from truesurv.models.formulas.structure import Priors
    from truesurv.models.inference.engines import Sampling, find_cmdstan, sample

    try:
        folder = find_cmdstan()[1]
    except InputError as error:
        detail, _, fix = str(error).partition(". ")
        return "absent", f"{detail}. It is optional.", fix
    try:
        sample(_one_history(Priors()), Sampling("cmdstan", chains=1, warmup=20, draws=10))
    except InputError as error:
        detail, _, fix = str(error).splitlines()[0].partition(". ")
        return "fault", f"{detail}.", fix
    return "ok", f"{folder}, with CmdStanPy {version('cmdstanpy')}, compiles and samples", ""


def _proj() -> Finding:
    import pyproj

    _expect(
        pyproj.Transformer.from_crs(4326, 32617, always_xy=True).transform(-81, 25)[0],
        500_000,
        "a UTM easting",
    )
    ignored = "".join(f"; ignoring {name}, set by another program" for name in environment.ignored)
    return "ok", f"PROJ {pyproj.proj_version_str}{ignored}", ""


def _rasters() -> Finding:
    import rasterio

    with rasterio.Env():
        _expect(rasterio.crs.CRS.from_epsg(32617).to_epsg(), 32617, "an EPSG code")
    return "ok", f"GDAL {rasterio.__gdal_version__}", ""


def _vectors() -> Finding:
    import pyogrio

    if missing := {"ESRI Shapefile", "GPKG", "GeoJSON", "KML", "GPX"} - set(
        pyogrio.list_drivers(read=True)
    ):
        raise ImportError(f"no driver for {', '.join(sorted(missing))}")
    return "ok", f"GDAL {pyogrio.__gdal_version_string__}", ""


def _residence() -> Finding:
    import numpy as np
    import shapely

    from truesurv.cores import core_count
    from truesurv.spatial.kernels.specs import known_kernel
    from truesurv.spatial.residence import residence_in

    r = residence_in(
        [shapely.box(0, 0, 1e3, 1e3)], np.zeros((1, 2)), [known_kernel("gaussian:sigma=9")]
    )
    _expect(r.item(), 0.25, "r at a plot's corner")
    return "ok", f"numba {version('numba')}, {core_count()} threads", ""


def _qgis(profile: str | os.PathLike[str] | None) -> Finding:
    fix = "truesurv qgis-install" + (f' --profile "{profile}"' if profile else "")
    folders = [
        folder
        for found in profiles(profile)
        if any((folder := scripts_folder(found)).glob("truesurv_*"))
    ]
    if not folders:
        return "absent", "Not installed. They are optional.", fix
    for folder in folders:
        stale = [
            name
            for name, data in contents().items()
            if not (folder / name).is_file() or (folder / name).read_bytes() != data
        ]
        if stale:
            return (
                "fault",
                f"Those in {folder} "
                f"{'call another installation' if stale == [RECORD] else 'are out of date'}.",
                fix,
            )
    return "ok", ", ".join(map(str, folders)), ""
