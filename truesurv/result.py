"""What the commands return, and its life on disk."""

import hashlib
import json
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from .messages import InputError, Message, listing, warn
from .output import folders
from .output.posteriors import Posterior
from .output.tables import read_csv, read_layer, write_csv, write_layer

FORMAT_VERSION = 1
_WITHOUT_REPORT = ("residence", "simulate", "export-inp", "surface")


@dataclass(eq=False, repr=False)
class Result:
    """The tables, messages and figures of one command.

    Each table is an attribute, named as its CSV file is: `estimates`, `residence`, `models`,
    `gof` and so on. `tables` holds them all, `rasters` the paths of any GeoTIFFs, and `messages`
    the failures, warnings and notes.
    """

    command: str
    tables: dict[str, Any]
    messages: list[Message]
    _record: dict[str, Any]
    posteriors: dict[str, Posterior] = field(default_factory=dict)
    rasters: dict[str, Path] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    scratch: Any = None  # keeps unsaved rasters alive

    def __getattr__(self, name: str) -> Any:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(
                f"This result has no '{name}'. Its tables are {listing(tables, 20)}."
            )
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    @property
    def failed(self) -> bool:
        """Whether a fit failed its convergence checks."""
        return any(message.level == "failure" for message in self.messages)

    def __repr__(self) -> str:
        from .report.terminal import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from .report.html import fragment

        return fragment(self)

    def plot(self, kind: str | None = None, ax: Any = None) -> Any:
        """Draw one of the result's figures (by default the main one), and return the axis."""
        from .report.figures import draw

        return draw(self, kind, ax)

    def to_arviz(self, model: str | None = None) -> Any:
        """One model's draws for ArviZ. The default is the last of `run`, or the best of `fit`."""
        import tempfile

        if not self.posteriors:
            raise InputError(
                "This result has no draws. They come from `run`, and from `fit` without mle."
            )
        model = model or list(self.posteriors)[-1 if self.command == "run" else 0]
        if model not in self.posteriors:
            raise InputError(
                f"There is no model '{model}'. Choose from {listing(self.posteriors)}."
            )
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from None
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            self.posteriors[model].write(Path(folder, "draws.nc"))
            data = arviz.from_netcdf(Path(folder, "draws.nc"))
            return (
                data.load()
                if type(data).__name__ == "DataTree"
                else data.map(lambda group: group.load())
            )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the result into a folder, replacing an earlier one of the same command.

        `overwrite` also lets it replace another command's result, or a file with one of its names.
        """
        inputs = [Path(entry["path"]) for entry in self._record["inputs"] if entry["path"]]
        folder = Path(folder).expanduser()
        folders.replace_result(folder, self.command, self._write, inputs, overwrite)
        return folder

    def _write(self, folder: Path) -> None:
        contents: dict[str, Any] = {"tables": {}, "layers": [], "posteriors": {}}
        for name, table in self.tables.items():
            if name != "map_plots":
                contents["tables"][name] = write_csv(table, folder / f"{name}.csv")
            if hasattr(table, "crs"):
                write_layer(table, folder / f"{name}.gpkg")
                contents["layers"].append(name)
        for number, (model, posterior) in enumerate(self.posteriors.items(), 1):
            plain = model.replace("-", "_").isidentifier()
            contents["posteriors"][model] = name = f"posterior_{model if plain else number}.nc"
            posterior.write(folder / name)
        for name, path in self.rasters.items():
            shutil.copyfile(path, folder / f"{name}.tif")
        for name, text in self.texts.items():
            (folder / name).write_text(text, "utf-8", newline="")
        if self.command not in _WITHOUT_REPORT:
            from .report.html import report

            (folder / "report.html").write_text(report(self), "utf-8")
        record = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            **self._record,
            "messages": [vars(message) for message in self.messages],
            "contents": contents | {"rasters": list(self.rasters), "texts": list(self.texts)},
            "files": {file.name: _hash(file) for file in sorted(folder.iterdir())},
        }
        (folder / folders.RECORD).write_text(json.dumps(record, indent=1), "utf-8")


def _hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def facts(result: Result) -> dict[str, Any]:
    """What a result knows beyond its tables."""
    return result._record["facts"]


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a folder that a command, or `Result.save`, wrote."""
    folder = Path(folder).expanduser().resolve()
    folders.recover(folder)
    if not (record := folders.read_record(folder)):
        raise InputError(
            f"{folder} holds no truesurv result: it has no {folders.RECORD}. Check the path."
        )
    if record.pop("format_version") > FORMAT_VERSION:
        raise InputError(
            f"{folder} was saved by truesurv {record['versions']['truesurv']}. Upgrade to open it."
        )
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
    return Result(
        record.pop("command"),
        tables,
        [Message(**message) for message in record.pop("messages")],
        record,
        {model: Posterior.read(folder / name) for model, name in contents["posteriors"].items()},
        {name: folder / f"{name}.tif" for name in contents["rasters"]},
        {name: (folder / name).read_bytes().decode() for name in contents["texts"]},
    )
