"""The files of a saved result."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from truesurv.environment import debugging
from truesurv.messages import InputError, Message, listing, warn

from . import folders
from .migrations import FORMAT_VERSION, migrate
from .names import readable
from .option_files import OPTIONS_FILE, options_text
from .outcome import Outcome, Provenance
from .posteriors import Posterior
from .records import plain, typed
from .summaries import BY_COMMAND, Summary
from .tables import read_csv, read_layer, write_csv, write_layer


class _Files:
    """The files that go into a folder. A fault in writing one of them does not cost the others."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.warnings: list[Message] = []

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """The file's path. A fault in the block leaves it out, unless the fault is the disk's."""
        try:
            yield self.folder / name
        except Exception as error:
            if debugging() or (isinstance(error, OSError) and error.errno):
                raise
            (self.folder / name).unlink(missing_ok=True)
            text = (
                f"{name} could not be made ({type(error).__name__}: {error}), so the results were "
                "saved without it. This is a fault in truesurv. Set TRUESURV_DEBUG=1 to see where, "
                "and please report it."
            )
            self.warnings.append(Message("warning", text))


def write(
    outcome: Outcome, report: Callable[[], str | None], folder: Path, destination: Path
) -> list[Message]:
    """Fill an empty folder, whose files will move to the `destination`, with run.json last.

    Returns a warning for each file that was left out.
    """
    files = _Files(folder)
    contents: dict[str, Any] = {"tables": {}, "layers": [], "posteriors": {}}
    for name, table in outcome.tables.items():
        if not name.startswith("map_"):
            with files.writing(f"{name}.csv") as path:
                contents["tables"][name] = write_csv(table, path)
        if hasattr(table, "crs"):
            with files.writing(f"{name}.gpkg") as path:
                write_layer(table, path)
                contents["layers"].append(name)
    for number, (model, posterior) in enumerate(outcome.posteriors.items(), 1):
        simple = model.replace("-", "_").isidentifier()
        with files.writing(f"posterior_{model if simple else number}.nc") as path:
            posterior.write(path)
            contents["posteriors"][model] = path.name
    for name, source in outcome.rasters.items():
        shutil.copyfile(source, folder / f"{name}.tif")
    for name, text in outcome.texts.items():
        (folder / name).write_text(readable(text), "utf-8", newline="")
    with files.writing(OPTIONS_FILE) as path:
        if options := options_text(outcome, destination):
            path.write_text(readable(options), "utf-8")
    with files.writing("report.html") as path:
        if page := report():
            path.write_text(readable(page), "utf-8")
    record = {
        "format_version": FORMAT_VERSION,
        "command": outcome.command,
        **plain(outcome.provenance),
        "facts": plain(outcome.summary),
        "messages": [vars(message) for message in (*outcome.messages, *files.warnings)],
        "contents": contents | {"rasters": list(outcome.rasters), "texts": list(outcome.texts)},
        "files": {file.name: _hash(file) for file in sorted(folder.iterdir())},
    }
    (folder / folders.RECORD).write_text(json.dumps(record, indent=1), "utf-8")
    return files.warnings


def _hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    """The path. A failure to make sense of that file in the block is an error that names it."""
    try:
        yield path
    except (InputError, ImportError, MemoryError):
        raise
    except PermissionError:
        raise InputError(
            f"You do not have permission to read {path}. Change its permissions, or close any "
            "program that has it open."
        ) from None
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).strip(" .\n")
        raise InputError(
            f"{path} is damaged, or was changed after it was saved ({cause}). Restore it from a "
            "copy, or run the command again."
        ) from error


def read(folder: Path) -> Outcome:
    folders.recover(folder)
    with _reading(folder / folders.RECORD):
        record = _record(folder)
        _check_files(folder, record["files"])
        contents = record["contents"]
        summary = typed(BY_COMMAND.get(record["command"], Summary), record["facts"])
        posteriors, texts = {}, {}
        for model, name in contents["posteriors"].items():
            with _reading(folder / name) as path:
                posteriors[model] = Posterior.read(path, summary.diagnostics.get(model))
        for name in contents["texts"]:
            with _reading(folder / name) as path:
                texts[name] = path.read_bytes().decode()
        return Outcome(
            record["command"],
            _tables(folder, contents),
            [Message(**message) for message in record["messages"]],
            typed(Provenance, record),
            posteriors,
            {name: folder / f"{name}.tif" for name in contents["rasters"]},
            texts,
            None,
            summary,
        )


def _record(folder: Path) -> dict[str, Any]:
    """The folder's run.json, in today's format."""
    if not (path := folder / folders.RECORD).is_file():
        raise InputError(
            f"{folder} holds no truesurv result: it has no {folders.RECORD}. Check the path."
        )
    json.loads(path.read_text("utf-8"))  # to say why, if it cannot be read
    if not (record := folders.read_record(folder)):
        raise InputError(
            f"{folder} holds no truesurv result: its {folders.RECORD} is another program's, or was "
            "changed. Check the path, or run the command again."
        )
    if (version := record.pop("format_version")) > FORMAT_VERSION:
        raise InputError(
            f"{folder} was saved by truesurv {record['versions']['truesurv']}. Upgrade to open it."
        )
    migrate(record, version)
    return record


def _check_files(folder: Path, hashes: dict[str, str]) -> None:
    """Tables and rasters can be changed and still open, so those are compared with their hashes."""
    needed = [name for name in hashes if name not in ("report.html", OPTIONS_FILE)]
    if missing := [name for name in needed if not (folder / name).is_file()]:
        raise InputError(
            f"{folder} has lost {listing(missing)}. Restore that, or run the command again."
        )
    edited = []
    for name in needed:
        with _reading(folder / name) as path:
            if path.suffix in (".csv", ".tif") and _hash(path) != hashes[name]:
                edited.append(name)
    if edited:
        warn(f"{listing(edited)} in {folder} changed after it was saved.")


def _tables(folder: Path, contents: dict[str, Any]) -> dict[str, Any]:
    """A table that is a layer too takes its values from the CSV file."""
    tables = {}
    for name, kinds in contents["tables"].items():
        with _reading(folder / f"{name}.csv") as path:
            tables[name] = read_csv(path, kinds)
    for name in contents["layers"]:
        with _reading(folder / f"{name}.gpkg") as path:
            layer = read_layer(path)
            if name in tables:
                layer = type(layer)(pd.DataFrame(tables[name]), geometry=layer.geometry)
            tables[name] = layer
    return tables
