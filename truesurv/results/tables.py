"""Tables as CSV that a spreadsheet shows as text and that reads back exactly, and as GeoPackage."""

import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from .names import readable

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _guard(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(table: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write all but any geometry, and return the columns' types."""
    table = pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
    kinds = {
        name: {"f": "float64", "i": "Int64", "u": "Int64", "b": "bool"}.get(dtype.kind, "text")
        for name, dtype in table.dtypes.items()
    }
    for name in (name for name, kind in kinds.items() if kind == "text"):
        table[name] = table[name].astype(object).fillna("").map(str).map(readable).map(_guard)
    table.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")
    return kinds


def read_csv(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
    readers: dict[str, Any] = {
        "text": _unguard,
        "float64": lambda text: float(text or "nan"),
        "bool": "True".__eq__,
    }
    readers["Int64"] = lambda text: int(text) if text else None
    table = pd.read_csv(path, dtype=str, keep_default_na=False, skip_blank_lines=False)
    for name, kind in kinds.items():
        table[name] = table[name].map(readers[kind]).astype(str if kind == "text" else kind)
    return table


def write_layer(layer: Any, path: Path) -> None:
    import io

    import pyogrio

    buffer = io.BytesIO()  # so that a full disk is an ordinary OSError
    kind = None if layer.geometry.notna().any() else "Point"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        # Version 1.2 opens without complaint in the oldest QGIS that truesurv supports.
        pyogrio.write_dataframe(
            layer.reset_index(drop=True),
            buffer,
            path.stem,
            "GPKG",
            geometry_type=kind,
            dataset_options={"VERSION": "1.2"},
        )
    path.write_bytes(buffer.getvalue())


def read_layer(path: Path) -> Any:
    """GDAL takes only paths that are UTF-8, so it is given the contents of any other."""
    import pyogrio

    source = path if readable(str(path)) == str(path) else path.read_bytes()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* non conformant file extension")  # contents have none
        layer = pyogrio.read_dataframe(source)
    undefined = layer.crs and layer.crs.name.lower().startswith("undefined")  # it has none
    return layer.set_crs(None, allow_override=True) if undefined else layer
