"""Delimited text and workbooks as rows of cells under a header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from .. import limits
from ..messages import InputError, listing, note, rows
from .files import checked_archive, read_text
from .names import KNOWN, plain

Record = Sequence[Any]
_UNIT = re.compile(r"-?|[(\[]\D*[)\]]|m|km|ft|deg|°|met(er|re)s|degrees|years?|yr", re.IGNORECASE)
_NUMBER = re.compile(r"\s*-?[\d.,]+\s*")
_LOOK = 60  # rows in which to look for the header


class Shown(float):
    """A workbook's number, with the text that its format shows, such as 007."""

    text: str


def _filled(record: Record) -> int:
    return sum(bool(str(cell).strip()) for cell in record)


def _header(records: Sequence[Record]) -> tuple[int, tuple[int, int]]:
    """The header's position, and how convincing it is: (known names, usual row width)."""
    filled = [i for i, record in enumerate(records) if _filled(record)]
    if not filled:
        return 0, (0, 0)
    width = Counter(_filled(records[i]) for i in filled[::-1]).most_common(1)[0][0]
    known = {i: len({plain(cell) for cell in records[i][: limits.COLUMNS]} & KNOWN) for i in filled}
    wide = [i for i in filled if 2 * _filled(records[i]) > width]
    # One known word may be a value, such as a site called North. Only a row of words can win so.
    score = {
        i: known[i] * (known[i] > 1 or not any(_NUMBER.fullmatch(str(cell)) for cell in records[i]))
        for i in wide
    }
    best = max(wide, key=lambda i: (score[i], _filled(records[i]) >= width))
    return best, (known[best], width)


def _split(text: str, delimiter: str) -> Any:
    if delimiter == " ":
        text = re.sub(r"[ \t]+$", "", text.replace("\t", " "), flags=re.MULTILINE)
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def read_delimited(path: Path, encoding: str | None) -> tuple[pd.DataFrame, str]:
    """The table, indexed by row number as a spreadsheet would show it, and its delimiter."""
    text = read_text(path, encoding)
    try:
        if declared := re.match(r'"?sep=(.)"?\n', text):
            delimiter, text = declared[1], text[declared.end() - 1 :]
        else:
            scores = {
                d: _header(list(islice(_split(text[:200_000], d), _LOOK)))[1] for d in ",;\t| "
            }
            # Spaces part words as well as cells, so they must show more known names to win.
            scores[" "] = (scores[" "][0], 1.5 * (scores[" "][1] > 1))  # type: ignore[assignment]
            delimiter = max(
                scores, key=lambda d: (scores[d][0] * (d != " " or scores[d][0] > 1), scores[d][1])
            )
        records = list(_split(text, delimiter))
    except csv.Error as error:
        raise InputError(
            f"Cannot read {path.name} as a table ({error}). Look for a stray quote."
        ) from None
    table = _frame(records, path.name)
    if '"' in text:
        for number, record in enumerate(records, 1):
            if any("\n" in cell and cell.count(delimiter) >= table.shape[1] - 1 for cell in record):
                raise InputError(
                    f"{path.name}, row {number}: a quote opens here and swallows the next rows. "
                    f"Close it or remove it."
                )
    return table, delimiter


def _frame(records: Sequence[Record], name: str) -> pd.DataFrame:
    start, _ = _header(records[:_LOOK])
    header = [str(cell).strip() for cell in records[start]] if records else []
    while header and not header[-1]:
        header.pop()
    if (
        len(header) > 1
        and all(_NUMBER.fullmatch(cell) for cell in header)
        and any(len(cell) > 4 for cell in header)
    ):
        raise InputError(
            f"{name} starts with numbers, not names. Add a header row, such as id,occasion,x,y."
        )
    body: list[Record] = []
    width, numbers, long = len(header), [], []
    limits.enforce(width, limits.COLUMNS, f"Columns in {name}", "Remove unused columns.")
    for number, record in enumerate(records[start + 1 :], start + 2):
        first = str(record[0]).strip() if record else ""
        if not (first or _filled(record)) or (
            first.startswith("#") and _filled(record) == 1 < width
        ):
            continue
        if len(record) > width and _filled(record[width:]):
            long.append(number)
        elif first == header[0] and [str(cell).strip() for cell in record[:width]] == header:
            note(f"{name} repeats its header further down. The repeats were skipped.")
        elif not body and all(_UNIT.fullmatch(str(cell).strip()) for cell in record):
            note(f"{name}, row {number} was taken as the columns' units, and skipped.")
        else:
            body.append(record if len(record) == width else [*record, *[""] * width][:width])
            numbers.append(number)
    if long:
        raise InputError(
            f"{name}, {rows(long)}: more cells than the header's {width}. Name every column, and "
            f"put quotes round values that hold the delimiter, such as decimal commas."
        )
    if not body:
        raise InputError(f"{name} has no rows below its header. Check the file.")
    return pd.DataFrame(body, index=numbers, columns=header, dtype=object)


def _cell(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if padded := re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format or ""):
            shown = Shown(value)
            text = f"{value:0{len(padded[0])}.{len(padded[2] or '')}f}"
            shown.text = text if float(text) == value else repr(value)
            return shown
        return value
    return "" if value is None else str(value)


def read_workbook(path: Path, sheet: str | None) -> pd.DataFrame:
    """The named sheet, or the one whose header holds the most known names."""
    import warnings

    import openpyxl

    checked_archive(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that we do not use
            book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(
            f"Cannot read {path.name} as a workbook ({error}). Save it again."
        ) from None

    def records(page: Any, most: int) -> list[Record]:
        page.reset_dimensions()
        return [[_cell(cell) for cell in row] for row in islice(page.iter_rows(), most)]

    try:
        scores = {page.title: _header(records(page, _LOOK))[1] for page in book.worksheets}
        best = [
            t for t, score in scores.items() if score[1] and score[0] == max(scores.values())[0]
        ]
        if sheet not in scores and (sheet or len(best) != 1):
            raise InputError(
                f"{path.name} has the sheets {listing(scores)}. Choose one with --captures-layer."
            )
        found = records(book[sheet or best[0]], limits.ROWS + 2)
    finally:
        book.close()
    limits.enforce(len(found) - 1, limits.ROWS, f"Rows in {path.name}", "Split the study.")
    return _frame(found, path.name)
