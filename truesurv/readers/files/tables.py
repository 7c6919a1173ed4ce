"""A table from any source, with its columns found by name and read as text or numbers."""

import re
import unicodedata
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import InputError, listing, note, rows
from truesurv.options.shared import Reading
from truesurv.readers.once import read_once
from truesurv.readers.spelling.names import KNOWN, MISSING, ROLES, plain, roles_in
from truesurv.readers.spelling.schemes import column_for, database_ids

from .delimited import text_sheet
from .headers import known_names
from .opening import existing, is_path, read_text, suffix_of, with_object
from .r_objects import as_frame, chosen, is_r_file, read_objects
from .recognition import read_headed_table
from .sheets import CELL_ERROR, UNSTORED, Sheet, as_text, check_width
from .workbooks import is_workbook, open_workbook

VECTOR_SUFFIXES = ".shp .gpkg .geojson .json .kml .kmz .gpx .zip .fgb .gml .gdb .sqlite".split()
_FORMULA = re.compile(r"=(\$?[A-Z]{1,3}\$?\d|[A-Z.]{2,}\()")
_STYLES = {  # decimal mark: the numbers that can be written with it
    ".": re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+(\.\d*)?|(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?)"),
    ",": re.compile(r"[+-]?([1-9]\d{0,2}(\.\d{3})+(,\d*)?|(\d+(,\d*)?|,\d+)([eE][+-]?\d+)?)"),
}


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` is indexed by what messages call each row: a line number or the caller's index.

    It is `in_a_scheme` if its format, and not only its columns' names, says whose codes it holds.
    """

    frame: pd.DataFrame
    name: str
    decimal: str | None = None
    delimiter: str = ""
    is_file: bool = True
    in_a_scheme: bool = False

    def __len__(self) -> int:
        return len(self.frame)

    def rows(self, chosen: Any) -> "Table":
        return replace(self, frame=self.frame[chosen])

    def where(self, chosen: Any) -> str:
        return f"{self.name}, {rows(self.frame.index[chosen])}"

    def refuse(self, chosen: Any, column: str, rule: str) -> NoReturn:
        held = pd.unique(self.frame[column].to_numpy()[chosen])
        values = listing((f"'{str(value)[:80]}'" for value in held), 3)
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
        others = database_ids(self.fields) if role == "id" else []
        others = [name for name in others if name != "id" or self.frame[name].is_unique]
        for tier in ROLES[role]:
            found = [name for name in self.frame.columns if plain(name) in tier.split()]
            found = [name for name in found if name not in others]
            if len(found) > 1:
                flag = (
                    f", or choose with --{role}-column"
                    if hasattr(Reading, f"{role}_column")
                    else ""
                )
                raise InputError(
                    f"{self.name} has more than one column that could be the {role}: "
                    f"{listing(found)}. Rename all but one{flag}."
                )
            if found:
                return found[0]
        return column_for(role, self.fields)

    @property
    def fields(self) -> list[str]:
        """The columns that have a name of their own, without any geometry."""
        columns = self.frame.columns
        geometry = getattr(self.frame, "active_geometry_name", None)
        return [name for name in columns[~columns.duplicated(keep=False)] if name != geometry]

    def levels(self, column: str, missing: set[str] = MISSING) -> tuple[IntArray, list[str]]:
        """Each row's place in a list of trimmed texts, in which a missing value is ''."""
        values = self.frame[column]
        if values.ndim > 1:
            raise InputError(
                f"{self.name} has more than one column '{column}'. Rename all but one."
            )
        if values.dtype == object and not self.delimiter:
            values = values.map(as_text, na_action="ignore")  # 7 and 007 are equal as numbers
        elif values.dtype == object:
            values = values.to_numpy()  # or pandas would look through the result for dates
        codes, distinct = pd.factorize(values)
        texts = [as_text(value) for value in distinct]
        return codes, [*("" if text.casefold() in missing else text for text in texts), ""]

    def values(self, column: str, most: int = 2000) -> set[str]:
        """The texts in rows spread over a column. For a look at a column that may go unused."""
        sample = pd.DataFrame(self.frame[column]).iloc[:: max(1, len(self) // most)]
        return set(replace(self, frame=sample).levels(column)[1]) - {""}

    def checked_levels(
        self, column: str, missing: set[str] = MISSING
    ) -> tuple[IntArray, list[str]]:
        """The levels of a column that is to be used, and so must hold no broken cell."""
        codes, texts = self.levels(column, missing)
        odd = [text for text in texts if text[:1] in ("#", "E", "=")]
        if errors := [text for text in odd if CELL_ERROR.fullmatch(text)]:
            self.refuse(
                np.isin(texts, errors)[codes],
                column,
                "is a spreadsheet's error, and no value. Mend the cell, or empty it.",
            )
        if unstored := [text for text in odd if text == UNSTORED or _FORMULA.match(text)]:
            raise InputError(
                f"{self.where(np.isin(texts, unstored)[codes])}: {column} holds a formula "
                "whose value is not stored. Open the file in Excel or LibreOffice, recalculate it "
                "and save it, or replace the formulas by their values."
            )
        return codes, texts

    def text(self, column: str, missing: set[str] = MISSING) -> Any:
        """An object array of trimmed text, which is '' where a value is missing."""
        codes, texts = self.checked_levels(column, missing)
        return np.array(texts, object)[codes]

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
            typed = np.ones(texts.shape, bool)
            if not self.delimiter:
                typed[:] = [[isinstance(v, str) for v in self.frame[name]] for name in columns]
            values = np.full(texts.shape, np.nan)
            values[typed] = self._parse(texts[typed], columns)
            if not typed.all():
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
                if "_" not in "".join(texts) and (self.decimal or not _in_thousands(texts, values)):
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
            says_point = says_point and not _in_thousands(texts, point[codes])
        if doubtful and says_point == says_comma:
            raise InputError(
                f"{self.name}: in {' and '.join(columns)}, '{doubtful[0]}' could have a decimal "
                f"mark or a thousands mark. Pass --decimal point or --decimal comma."
            )
        first, second = (comma, point) if says_comma else (point, comma)
        return np.where(np.isinf(first), second, first)[codes]


def _in_thousands(texts: Any, values: FloatArray) -> bool:
    """Whether a few values such as 1.029 stand among whole hundreds, and so may be 1029."""
    if (np.abs(values) >= 1000).any() or not (parted := values % 1 > 0).any():
        return False
    whole = values[values % 1 == 0]
    small = len(whole) > 0 and 10 * values[parted].max() < np.median(whole)
    return small and all(re.fullmatch(r"[1-9]\d?\.\d{3}", text) for text in texts[parted])


def frame_table(source: Any, options: Reading, role: str) -> Table:
    """A DataFrame or GeoSeries from the caller, which is never changed."""
    if isinstance(source, pd.Series) and hasattr(source, "crs"):
        source = source.to_frame("geometry").set_geometry("geometry")
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"Give the {role} as a file or a DataFrame, not a {type(source).__name__}."
        )
    limits.enforce(len(source), limits.ROWS, f"Rows in the {role}", "Split the study.")
    check_width(source.shape[1], f"the {role}")
    if source.empty:
        raise InputError(f"The {role} table has no rows. Check the data or the selection.")
    labels = [label if isinstance(label, str) else str(label) for label in source.columns]
    frame = source.set_axis(labels, axis=1)
    for level in frame.index.names:  # a table indexed by id or occasion
        if level not in labels and plain(level) in KNOWN:
            frame[level] = frame.index.get_level_values(level)
    return Table(frame, f"the {role} table", options.decimal, is_file=False)


@read_once(
    lambda source, options, role="captures": (role, str(source) if is_path(source) else id(source))
)
def read_table(source: Any, options: Reading, role: str = "captures") -> Table:
    """A table whose columns have names. `sources.read_sources` also reads the other layouts."""
    if not is_path(source):
        return frame_table(source, options, role)
    source, wanted = with_object(source)
    path = existing(source, role)
    options = replace(options, captures_layer=wanted or options.captures_layer)
    if is_r_file(path):
        return Table(_r_table(path, options.captures_layer, role), path.name, options.decimal)
    if suffix_of(path) in VECTOR_SUFFIXES:
        from .vectors import read_layer

        return Table(read_layer(path, options.captures_layer, role), path.name, options.decimal)
    if not is_workbook(path):
        return text_table(read_text(path, options.encoding), path.name, options)
    with open_workbook(path) as sheets:
        sheet = _only_sheet(sheets, options.captures_layer, role, path.name)
        return Table(read_headed_table(sheet, known_names(options)), path.name, options.decimal)


def is_text(path: Path) -> bool:
    return not (is_r_file(path) or suffix_of(path) in VECTOR_SUFFIXES or is_workbook(path))


def text_table(text: str, name: str, options: Reading) -> Table:
    sheet = text_sheet(text, name, named := known_names(options))
    return Table(read_headed_table(sheet, named), name, options.decimal, sheet.delimiter)


def _r_table(path: Path, wanted: str | None, role: str) -> pd.DataFrame:
    """The data frame that is asked for, the only one, or the one named for its role."""
    frames = {name: as_frame(one) for name, one in read_objects(path).items()}
    tables = {name: frame for name, frame in frames.items() if frame is not None and len(frame)}
    return tables[chosen(tables, _named_for(role, tables) or list(tables), wanted, path.name, role)]


def _named_for(role: str, titles: Collection[str]) -> list[str]:
    words = ("tdf", "detector|trap|camera") if role == "detectors" else (role[:5],)
    named = ([title for title in titles if re.search(word, title.lower())] for word in words)
    return next(filter(None, named), [])


def _only_sheet(sheets: dict[str, Sheet], wanted: str | None, role: str, name: str) -> Sheet:
    """The sheet that is asked for, the only one with a table, or the one named for its role."""
    tables = [title for title, sheet in sheets.items() if sheet.width > 1] or list(sheets)
    if wanted:
        tables = [wanted] * (wanted in sheets)
    elif len(tables) > 1:
        # A table of occasions has a row that names them, and no animals.
        dated = [
            title
            for title in (tables if role == "occasion" else ())
            if any(
                roles_in(cells) & {"occasion", "id"} == {"occasion"}
                for cells in sheets[title].content.values()
            )
        ]
        likely = _named_for(role, tables) or dated
        if len(likely) == 1:
            note(f"The {role} table is the sheet '{likely[0]}' of {name}.")
        tables = likely
    if len(tables) != 1:
        raise InputError(
            f"{name} has the sheets {listing(sheets)}, and it is not clear which is the {role} "
            f"table. Name that sheet, and no other, '{role}'."
        )
    return sheets[tables[0]]
