"""What every command records about its call: inputs, options and versions."""

import hashlib
import platform
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truesurv import __version__
from truesurv.fieldwork.covariates.requests import requested
from truesurv.options.commands import Command
from truesurv.options.shared import FromFile, is_word, sections
from truesurv.readers.files.opening import companions, is_path, with_object
from truesurv.readers.files.remote import refuse_remote
from truesurv.readers.layouts.sources import several
from truesurv.readers.traps.reading import detector_files
from truesurv.readers.yearly import by_occasion
from truesurv.results.option_files import recorded
from truesurv.results.outcome import Input, Provenance
from truesurv.results.records import plain

_INPUTS = ("plots", "captures", "habitat")
# Options that are inputs too, and the words that they take in place of a file
_TABLES = {
    **dict.fromkeys(("occasion_table", "detectors", "distances", "tracks", "replaced"), ()),
    **dict.fromkeys(("recoveries", "sightings"), ("captures",)),
    "covariate": (),
    "within": ("plots", "everywhere"),
    "reporting": ("even",),
}
_MAPS = ("habitat", "within", "reporting", "covariate")
_WHERE_IT_RAN = ("checkpoints", "workers", "scheduler", "jobs")  # these change no number
_PACKAGES = (
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "shapely",
    "pyproj",
    "rasterio",
    "geopandas",
    "formulaic",
    "stanli",
    "cmdstanpy",
)
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".tfw", ".hdr")


def provenance(
    arguments: Command, given: Collection[str], seed: int | None, inputs: list[Input] | None = None
) -> Provenance:
    """The options kept are the command's own, and those of the shared ones that were `given`.

    The `inputs` are those of a study that was read before, if it was.
    """
    own = [item.name for item in sections(type(arguments))[""]]
    options = {
        name: plain(value)
        for name in (*own, *given)
        if name not in (*_INPUTS, *_WHERE_IT_RAN, "folders")
        and (value := getattr(arguments, name)) is not None
    }
    inputs = fingerprints(arguments) if inputs is None else inputs
    versions = _versions()
    if getattr(arguments, "engine", None) == "cmdstan" and not getattr(arguments, "mle", False):
        from truesurv.models.inference.engines import find_cmdstan

        versions["cmdstan"] = ".".join(map(str, find_cmdstan()[0].cmdstan_version() or ["unknown"]))
    call = {
        item.name: recorded(item, getattr(arguments, item.name))
        for item in fields(arguments)
        if item.name in given and item.name not in _WHERE_IT_RAN
    }
    order = sorted(call, key=lambda name: name not in own)
    again = {name: call[name] for name in order} if isinstance(arguments, FromFile) else None
    return Provenance(inputs, options, seed, versions, again)


def fingerprints(arguments: Command) -> list[Input]:
    return [
        entry
        for role in (*_INPUTS, *_TABLES)
        for entry in _fingerprints(role, getattr(arguments, role, None))
    ]


def _versions() -> dict[str, str]:
    versions = {"truesurv": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def input_paths(arguments: Mapping[str, Any]) -> list[Path]:
    """Every file and folder that a call with these arguments reads."""
    return [
        file
        for role in (*_INPUTS, *_TABLES)
        for item in _items(role, arguments.get(role))
        for file in _files(role, item)
    ]


def _items(role: str, source: Any) -> list[Any]:
    if source is None or any(is_word(source, word) for word in _TABLES.get(role, ())):
        return []
    if role in ("within", "distances", "reporting"):
        return [source]
    if role == "covariate":
        return [item.source for each in requested(source).values() for item in each.items]
    if role == "detectors":
        return [item for _, item in detector_files(source)]
    return list(by_occasion(source).values()) if role == "habitat" else several(source)


def _files(role: str, item: Any) -> list[Path]:
    """An input's own path, and those of its parts and sources."""
    name = (
        with_object(item)[0]
        if is_path(item)
        else item.name
        if hasattr(item, "read_masks")
        else None
    )
    if not name or not (path := Path(name).expanduser()).exists():
        return []
    found = [path]
    if path.is_file() and (role in ("plots", *_MAPS) or path.suffix.lower() == ".shp"):
        parts = companions(path, _SIDECARS)
        found += [parts[suffix] for suffix in _SIDECARS if suffix in parts]
    if role in _MAPS:
        found += _raster_files(path, set())
    return list(dict.fromkeys(file.resolve() for file in found))


def _raster_files(path: Path, seen: set[Path]) -> list[Path]:
    """What GDAL reads for a raster: its world file and mask, and a VRT's sources with theirs."""
    import rasterio

    seen.add(path.resolve())
    refuse_remote(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with rasterio.open(path) as dataset:
                files, virtual = list(map(Path, dataset.files)), dataset.driver == "VRT"
    except rasterio.errors.RasterioIOError:
        return []
    files = [file for file in files if file.is_file() and file.suffix.lower() != ".ovr"]
    for file in files[:] if virtual else ():
        files += [] if file.resolve() in seen else _raster_files(file, seen)
    return files


def digest(path: Path) -> str:
    """For a folder, such as a file geodatabase, that of its files' names and contents."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file() and file.suffix != ".lock")
        listed = "".join(f"{digest(file)}  {file.name}\n" for file in files)
        return hashlib.sha256(listed.encode(errors="replace")).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _fingerprints(role: str, source: Any) -> Iterator[Input]:
    for item in _items(role, source):
        if files := _files(role, item):
            yield from (Input(role, str(file), digest(file)) for file in files)
        else:
            yield Input(role, None, _object_hash(item))


def _object_hash(item: Any) -> str | None:
    import shapely

    if isinstance(item, pd.DataFrame | pd.Series):
        data = (item.to_wkb() if hasattr(item, "to_wkb") else item).to_csv().encode()
    elif isinstance(item, tuple) and np.ndim(item[0]) >= 2:
        data = np.ascontiguousarray(item[0]).tobytes() + str(item[1:]).encode()
    elif isinstance(item, shapely.Geometry):
        data = item.wkb
    else:
        return None
    return hashlib.sha256(data).hexdigest()
