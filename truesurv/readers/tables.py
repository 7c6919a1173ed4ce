"""A table from any source, with its columns found by name and read as text or numbers."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import FloatArray
from ..messages import InputError, listing, rows
from ..options import Reading
from .files import existing, is_path
from .names import KNOWN, MISSING, ROLES, plain
from .records import Shown, read_delimited, read_workbook

VECTOR_SUFFIXES = {
    ".shp",
    ".gpkg",
    ".geojson",
    ".json",
    ".kml",
    ".kmz",
    ".gpx",
    ".zip",
    ".fgb",
    ".gml",
    ".gdb",
    ".sqlite",
}
_STYLES = {  # decimal mark: the numbers that can be written with it
    ".": re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+(\.\d*)?|(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)"),
    ",": re.compile(r"[+-]?([1-9]\d{0,2}(\.\d{3})+(,\d*)?|(\d+,?\d*|,\d+)([eE][+-]?\d+)?)"),
}


def _as_text(value: Any) -> str:
    if isinstance(value, Shown):
        return value.text
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = str(value)
    if not text.isascii():
        text = re.sub("[\u200b\u200e\u200f]", "", unicodedata.normalize("NFC", text))
    return text.strip()


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` is indexed by what messages call each row: a line number or the caller's index."""

    frame: pd.DataFrame
    name: str
    decimal: str | None = None
    delimiter: str = ""
    is_file: bool = True

    def __len__(self) -> int:
        return len(self.frame)

    def where(self, chosen: Any) -> str:
        return f"{self.name}, {rows(self.frame.index[chosen])}"

    def refuse(self, chosen: Any, column: str, rule: str) -> NoReturn:
        values = listing(
            (f"'{value}'" for value in pd.unique(self.frame[column].to_numpy()[chosen])), 3
        )
        raise InputError(f"{self.where(chosen)}: {column} = {values} {rule}")

    def matching(self, name: str) -> list[str]:
        exact = [column for column in self.frame.columns if column == name]
        return exact or [column for column in self.frame.columns if plain(column) == plain(name)]

    def named(self, name: str) -> str:
        found = self.matching(name)
        if len(found) != 1:
            raise InputError(
                f"{self.name} has {'more than one' if found else 'no'} column '{name}'. "
                f"Its columns are {listing(self.frame.columns, 30)}."
            )
        return found[0]

    def column(self, role: str, given: str | None = None) -> str | None:
        """The column that plays a role: the one given, or the one with a usual name."""
        if given:
            return self.named(given)
        for tier in ROLES[role]:
            found = [name for name in self.frame.columns if plain(name) in tier.split()]
            if len(found) > 1:
                raise InputError(
                    f"{self.name} has more than one column that could be the {role}: "
                    f"{listing(found)}. Rename all but one"
                    + (
                        f", or choose with --{role}-column."
                        if hasattr(Reading, f"{role}_column")
                        else "."
                    )
                )
            if found:
                return found[0]
        return None

    def text(self, column: str, missing: set[str] = MISSING) -> Any:
        """An object array of trimmed text, which is '' where a value is missing."""
        values = self.frame[column]
        if not isinstance(values.iloc[0], str) or values.dtype == object and not self.delimiter:
            values = values.map(_as_text, na_action="ignore")  # 7 and 007 are equal as numbers
        codes, distinct = pd.factorize(values)
        texts = [_as_text(value) for value in distinct]
        return np.array(
            [*("" if text.casefold() in missing else text for text in texts), ""], object
        )[codes]

    def mapped(self, column: str, convert: Callable[[str], Any]) -> Any:
        codes, distinct = pd.factorize(self.text(column))
        return np.array([convert(text) for text in distinct], object)[codes]

    def numbers(self, *columns: str, strict: bool = True) -> FloatArray:
        """[column, row], with NaN for missing. The columns share one decimal mark.

        Anything else is refused or, unless `strict`, comes back as infinity.
        """
        if all(pd.api.types.is_numeric_dtype(self.frame[column]) for column in columns):
            values = self.frame[list(columns)].to_numpy(float, na_value=np.nan).T.copy()
        else:
            texts = np.array([self.text(column) for column in columns])
            typed = np.array(
                [[isinstance(v, str) for v in self.frame[column]] for column in columns]
            )
            values = np.full(texts.shape, np.nan)
            values[typed] = self._parse(texts[typed], columns)
            values[~typed] = pd.to_numeric(
                self.frame[list(columns)].to_numpy().T[~typed], errors="coerce"
            )
        for column, bad in zip(columns, np.isinf(values), strict=True):
            if strict and bad.any():
                self.refuse(
                    bad, column, "is not a number. Write a plain number, or leave it empty."
                )
        return values

    def _parse(self, texts: Any, columns: tuple[str, ...]) -> FloatArray:
        if self.decimal != "comma":
            with suppress(ValueError):  # plain numbers, the usual case, need no scrutiny
                values = np.where(texts == "", "nan", texts).astype(float)
                if "_" not in "".join(texts):
                    return values
        codes, distinct = pd.factorize(texts)
        cleaned = [
            re.sub(
                r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", unicodedata.normalize("NFKC", text)
            ).replace("−", "-")
            for text in distinct
        ]
        point, comma = (
            np.array(
                [
                    float(t.replace(other, "").replace(mark, "."))
                    if _STYLES[mark].fullmatch(t)
                    else np.inf
                    if t
                    else np.nan
                    for t in cleaned
                ]
            )
            for mark, other in (".,", ",.")
        )
        if self.decimal:
            return (point if self.decimal == "point" else comma)[codes]
        # 1,234 can be read both ways. Values that cannot, such as 1,23 or 1.5, settle it.
        both = np.isfinite(point) & np.isfinite(comma) & (point != comma)
        says_point, says_comma = (
            np.isfinite(a[np.isinf(b)]).any() for a, b in ((point, comma), (comma, point))
        )
        doubtful = [text for text, unclear in zip(cleaned, both, strict=True) if unclear]
        if not says_point and not says_comma:
            says_point = not any("," in text for text in doubtful)
            says_comma = not says_point and self.delimiter == ";"
        if doubtful and says_point == says_comma:
            raise InputError(
                f"{self.name}: in {' and '.join(columns)}, '{doubtful[0]}' could have a decimal "
                f"mark or a thousands mark. Pass --decimal point or --decimal comma."
            )
        first, second = (comma, point) if says_comma else (point, comma)
        return np.where(np.isinf(first), second, first)[codes]


def read_table(source: Any, options: Reading, role: str = "captures") -> Table:
    if isinstance(source, pd.Series) and hasattr(source, "crs"):
        source = source.to_frame("geometry").set_geometry("geometry")
    if isinstance(source, pd.DataFrame):
        limits.enforce(len(source), limits.ROWS, f"Rows in the {role}", "Split the study.")
        if source.empty:
            raise InputError(f"The {role} table has no rows. Check the data or the selection.")
        labels = [label if isinstance(label, str) else str(label) for label in source.columns]
        frame = source.set_axis(labels, axis=1)
        for level in frame.index.names:  # a table indexed by id or occasion
            if level not in labels and plain(level) in KNOWN:
                frame[level] = frame.index.get_level_values(level)
        return Table(frame, f"the {role} table", options.decimal, is_file=False)
    if not is_path(source):
        raise InputError(
            f"Give the {role} as a file or a DataFrame, not a {type(source).__name__}."
        )
    path = existing(source, role)
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(
            f"{path.name}: {suffix} files cannot be read. Save the sheet as xlsx or CSV."
        )
    if suffix in (".xlsx", ".xlsm"):
        return Table(read_workbook(path, options.captures_layer), path.name, options.decimal)
    if suffix in VECTOR_SUFFIXES:
        from .vectors import read_layer

        return Table(read_layer(path, options.captures_layer, role), path.name, options.decimal)
    frame, delimiter = read_delimited(path, options.encoding)
    return Table(frame, path.name, options.decimal, delimiter)
