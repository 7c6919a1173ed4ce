"""What every command records about its call: inputs, options, versions and messages."""

import hashlib
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import __version__
from .messages import Message, collect
from .options import Keywords, Options
from .readers.files import is_path
from .readers.yearly import by_occasion
from .result import Result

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


@dataclass(frozen=True)
class Call:
    command: str
    options: Keywords
    given: Mapping[str, Any]
    inputs: Mapping[str, Any]
    messages: list[Message]

    def result(self, tables: dict[str, Any], facts: dict[str, Any], **attachments: Any) -> Result:
        inputs = {**self.inputs, "occasion_table": self.given.get("occasion_table")}
        record = {
            "inputs": [
                entry for role, source in inputs.items() for entry in _fingerprints(role, source)
            ],
            "options": {
                name: _plain(value) for name, value in self.given.items() if value is not None
            },
            "seed": facts.get("seed"),
            "versions": _versions(),
            "facts": _plain(facts),
        }
        return Result(self.command, tables, self.messages, record, **attachments)


@contextmanager
def calling(
    command: str,
    inputs: Mapping[str, Any],
    settings: Mapping[str, Any],
    options: Mapping[str, Any],
    *groups: type[Options],
) -> Iterator[Call]:
    """Check a call's options against their groups, and gather its messages."""
    keywords = Keywords(options, *groups)
    with collect() as messages:
        yield Call(command, keywords, {**settings, **options}, inputs, messages)


def _plain(value: Any) -> Any:
    """The value as JSON can hold it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    return (
        f"<{type(value).__name__}>"
        if isinstance(value, pd.DataFrame) or "object at" in str(value)
        else str(value)
    )


def _versions() -> dict[str, str]:
    versions = {"truesurv": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def _fingerprints(role: str, source: Any) -> Iterator[dict[str, Any]]:
    if source is None:
        return
    for item in by_occasion(source).values() if role == "habitat" else [source]:
        path = Path(
            item if is_path(item) else item.name if hasattr(item, "read_masks") else ""
        ).expanduser()
        if not path.is_file():
            yield {"role": role, "path": None, "sha256": _object_hash(item)}
            continue
        sidecars = (
            [path.with_suffix(suffix) for suffix in _SIDECARS]
            if role in ("plots", "habitat") or path.suffix == ".shp"
            else []
        )
        for file in filter(Path.is_file, [path, *sidecars]):
            with file.open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
            yield {"role": role, "path": str(file.resolve()), "sha256": digest}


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
