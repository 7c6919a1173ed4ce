"""options.toml: a call's options as a file, from which it can be made again on another machine.

Each option is a key, named as in Python. Paths are relative to the file. The table `truesurv` says
what made the result: the command, the version, the hash of each input, and any options that were
objects in Python, which no file can hold.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import Field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .outcome import Outcome

OPTIONS_FILE, MADE_BY = "options.toml", "truesurv"
_LABELS = re.compile(r"(?:[^=/\\]+=){0,2}")  # as in 2006=FILE, or fire=2006=FILE
_MOST_PARTS = 3  # after a file, as in a.gpkg:layer:field:classes


def takes_files(item: Field[Any]) -> bool:
    return item.metadata.get("metavar") in ("FILE", "NAME=FILE")


def file_in(text: str, folder: Path) -> tuple[str, Path, str] | None:
    """What comes before a file's path, that path from a folder, and what follows; if it exists.

    A label may come before, as in 2006=a.tif, and a part of the file after, as in a.RData:traps.
    """
    match = _LABELS.match(text)
    ends = [0, *(one.end() for one in re.finditer("=", match[0] if match else ""))]
    for start in ends:
        rest = text[start:]
        for name in (rest.rsplit(":", parts)[0] for parts in range(_MOST_PARTS + 1)):
            if name and os.path.exists(path := folder / os.path.expanduser(name)):
                return text[:start], Path(os.path.abspath(path)), rest[len(name) :]
    return None


class _NotText(Exception):
    """A value that is an object in Python, such as a DataFrame."""


def recorded(item: Field[Any], value: Any) -> Any:
    """As run.json keeps an option, with each file as its three parts. None if it is an object."""
    try:
        return _recorded(value, takes_files(item))
    except _NotText:
        return None


def _recorded(value: Any, files: bool, label: str = "") -> Any:
    if isinstance(value, np.generic | np.ndarray) and not (files and value.ndim):
        value = value.tolist()
    if isinstance(value, Mapping):  # as the flags would give it: 2006=a.tif, or survival=beta(6,4)
        found = (
            _recorded(one, files, label if key is None else f"{label}{key}=")
            for key, one in value.items()
        )
        return [part for one in found for part in (one if isinstance(one, list) else [one])]
    if isinstance(value, list | tuple | range):
        return [_recorded(one, files, label) for one in value]
    if hasattr(value, "to_wkt") and hasattr(value, "is_geographic"):  # a CRS
        return value.to_wkt()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str if files else str | int | float):
        raise _NotText
    if files and isinstance(value, str) and not is_keyword(value):
        if (parts := file_in(value, Path.cwd())) is None:
            raise _NotText  # the cells of a table, and no path
        return {"before": label + parts[0], "path": str(parts[1]), "after": parts[2]}
    return f"{label}{value}" if label else value


def is_keyword(text: str) -> bool:
    """Whether an option that takes a file was given a word, or the two ends of a stream."""
    words = ("captures", "plots", "everywhere", "even")
    return text.strip().lower() in words or bool(re.fullmatch(r"[-\d. ]+,[-\d. ]+", text))


def _from(folder: Path, file: str) -> str:
    """The way to a file, with / on every system. Links are kept, if the way leads through them."""
    try:
        way = os.path.relpath(file, folder)
        if os.path.realpath(folder / way) != os.path.realpath(file):
            way = os.path.relpath(os.path.realpath(file), os.path.realpath(folder))
    except ValueError:  # it is on another drive
        way = file
    return Path(way).as_posix()


def _written(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_written(one, folder) for one in value]
    if isinstance(value, dict):
        return value["before"] + _from(folder, value["path"]) + value["after"]
    return value


def options_text(outcome: Outcome, folder: Path) -> str | None:
    """For a result that is saved in a folder. None for one from before options were kept."""
    record = outcome.provenance
    if record.call is None:
        return None
    given = {name: _written(one, folder) for name, one in record.call.items() if one is not None}
    made_by: dict[str, Any] = {"command": outcome.command, "version": record.versions["truesurv"]}
    if objects := [name for name, one in record.call.items() if one is None]:
        made_by["objects"] = objects
    made_by["inputs"] = {_from(folder, one.path): one.sha256 for one in record.inputs if one.path}
    again = f"truesurv {outcome.command} --options {OPTIONS_FILE} --out FOLDER"
    heading = f"# To run this again: {again}\n# Paths are relative to this file.\n\n"
    return heading + tomli_w.dumps(given | {MADE_BY: made_by})
