"""The files of a saved result."""

import hashlib
import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from truesurv.messages import InputError, Message, listing, warn

from . import folders
from .migrations import FORMAT_VERSION, migrate
from .outcome import Outcome, Provenance
from .posteriors import Posterior
from .records import plain, typed
from .summaries import BY_COMMAND, Summary
from .tables import read_csv, read_layer, write_csv, write_layer


def write(outcome: Outcome, report: Callable[[], str | None], folder: Path) -> None:
    """Fill an empty folder, with run.json last."""
    contents: dict[str, Any] = {"tables": {}, "layers": [], "posteriors": {}}
    for name, table in outcome.tables.items():
        if not name.startswith("map_"):
            contents["tables"][name] = write_csv(table, folder / f"{name}.csv")
        if hasattr(table, "crs"):
            write_layer(table, folder / f"{name}.gpkg")
            contents["layers"].append(name)
    for number, (model, posterior) in enumerate(outcome.posteriors.items(), 1):
        simple = model.replace("-", "_").isidentifier()
        contents["posteriors"][model] = name = f"posterior_{model if simple else number}.nc"
        posterior.write(folder / name)
    for name, path in outcome.rasters.items():
        shutil.copyfile(path, folder / f"{name}.tif")
    for name, text in outcome.texts.items():
        (folder / name).write_text(text, "utf-8", newline="")
    if page := report():
        (folder / "report.html").write_text(page, "utf-8")
    record = {
        "format_version": FORMAT_VERSION,
        "command": outcome.command,
        **plain(outcome.provenance),
        "facts": plain(outcome.summary),
        "messages": [vars(message) for message in outcome.messages],
        "contents": contents | {"rasters": list(outcome.rasters), "texts": list(outcome.texts)},
        "files": {file.name: _hash(file) for file in sorted(folder.iterdir())},
    }
    (folder / folders.RECORD).write_text(json.dumps(record, indent=1), "utf-8")


def _hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def read(folder: Path) -> Outcome:
    folders.recover(folder)
    if not (record := folders.read_record(folder)):
        raise InputError(
            f"{folder} holds no truesurv result: it has no {folders.RECORD}. Check the path."
        )
    if (version := record.pop("format_version")) > FORMAT_VERSION:
        raise InputError(
            f"{folder} was saved by truesurv {record['versions']['truesurv']}. Upgrade to open it."
        )
    migrate(record, version)
    files, contents = record.pop("files"), record.pop("contents")
    if missing := [
        name for name in files if name != "report.html" and not (folder / name).is_file()
    ]:
        raise InputError(
            f"{folder} has lost {listing(missing)}. Restore that, or run the command again."
        )
    if edited := [
        name for name in files if name.endswith(".csv") and _hash(folder / name) != files[name]
    ]:
        warn(f"{listing(edited)} in {folder} changed after it was saved.")
    tables = {
        name: read_csv(folder / f"{name}.csv", kinds) for name, kinds in contents["tables"].items()
    }
    for name in contents["layers"]:
        layer = read_layer(folder / f"{name}.gpkg")
        tables[name] = (
            layer
            if name not in tables
            else type(layer)(pd.DataFrame(tables[name]), geometry=layer.geometry)
        )
    summary = typed(BY_COMMAND.get(record["command"], Summary), record["facts"])
    posteriors = {
        model: Posterior.read(folder / name, summary.diagnostics.get(model))
        for model, name in contents["posteriors"].items()
    }
    return Outcome(
        record["command"],
        tables,
        [Message(**message) for message in record.pop("messages")],
        typed(Provenance, record),
        posteriors,
        {name: folder / f"{name}.tif" for name in contents["rasters"]},
        {name: (folder / name).read_bytes().decode() for name in contents["texts"]},
        None,
        summary,
    )
