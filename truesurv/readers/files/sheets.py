"""Rows of cells from text or a workbook, before it is known what they mean."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.messages import InputError, note, rows, warn

Record = Sequence[Any]
HEAD = 200  # rows from which a layout is recognised
NUMBER = re.compile(r"-?[.,]*\d[\d.,]*")
# In any language: #REF!, #DIV/0!, #¡VALOR!, #NAME?, LibreOffice's Err:502, and a too narrow cell.
CELL_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|Err:\d{3}|#{3,}")
UNSTORED = "=(formula)"  # stands for a formula whose value the workbook does not hold
_UNIT = re.compile(r"-?|[(\[]\D*[)\]]|m|km|ft|deg|°|met(er|re)s|degrees|years?|yr", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|somme", re.IGNORECASE)


class Shown(float):
    """A workbook's number, with the text that its format shows, such as 007."""

    text: str


def as_text(value: Any) -> str:
    if isinstance(value, Shown):
        return value.text
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = str(value)
    if not text.isascii():
        text = re.sub("[\u200b\u200e\u200f]", "", unicodedata.normalize("NFC", text))
    return text.strip()


def filled(record: Record) -> int:
    return sum(bool(str(cell).strip()) for cell in record)


def is_comment(record: Record) -> bool:
    """A line that starts with #, unless that is an id such as #12, or a cell's error."""
    first = str(record[0]).strip() if record else ""
    if not first.startswith("#") or CELL_ERROR.fullmatch(first) or first.upper() == "#N/A":
        return False
    return filled(record) == 1 or not re.match(r"#+ ?\w*\d", first)


@dataclass(frozen=True, eq=False)
class Sheet:
    """`head` is the first rows, and `load` gives them all. A workbook has no `delimiter`."""

    name: str
    head: Sequence[Record]
    load: Callable[[], Sequence[Record]]
    delimiter: str = ""
    quoted: bool = False  # whether the first cell is in quotes, as R writes it

    @cached_property
    def lines(self) -> dict[int, list[str]]:
        """The head's filled rows by position, as text, without empty cells at the end."""
        found = {}
        for position, record in enumerate(self.head):
            cells = [as_text(cell) for cell in record[: limits.COLUMNS + 2]]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                found[position] = cells
        return found

    @cached_property
    def content(self) -> dict[int, list[str]]:
        """The same without comments."""
        return {i: cells for i, cells in self.lines.items() if not is_comment(cells)}

    @cached_property
    def width(self) -> int:
        """How many cells a row usually fills."""
        sizes = Counter(filled(cells) for cells in reversed(self.content.values()))
        return sizes.most_common(1)[0][0] if sizes else 0


def check_width(columns: int, name: str) -> None:
    limits.enforce(columns, limits.COLUMNS, f"Columns in {name}", "Remove unused columns.")


def frame_below(
    sheet: Sheet, start: int, names: list[str], *, header: Record | None = None
) -> pd.DataFrame:
    """The rows from `start` on, indexed by row number as a spreadsheet would show it.

    `header` is the row that gave the names, if one did.
    """
    name, width = sheet.name, len(names)
    check_width(width, name)
    labels = [as_text(cell) for cell in header or ()][:width]
    opening = str(header[0]).strip() if header else None
    body: list[Record] = []
    numbers, long, beside = [], [], []
    for number, record in enumerate(sheet.load()[start:], start + 1):
        first = str(record[0]).strip() if record else ""
        if not (first or filled(record)) or (first[:1] == "#" and _is_remark(record, width)):
            continue
        if len(record) > width and filled(record[width:]):
            # A stray delimiter shifts a row's cells. A remark under an empty heading does not.
            if sheet.delimiter and len(record) > len(header or ()):
                long.append(number)
                continue
            beside.append(number)
            if not filled(record[:width]):
                continue
        if first == opening and [as_text(cell) for cell in record[:width]] == labels:
            note(f"{name} repeats its header further down. The repeats were skipped.")
        elif not body and header and all(_UNIT.fullmatch(str(c).strip()) for c in record[:width]):
            note(f"{name}, row {number} was taken as the columns' units, and skipped.")
        else:
            body.append(
                record if len(record) == width else [*record[:width], *[""] * width][:width]
            )
            numbers.append(number)
    if long:
        raise InputError(
            f"{name}, {rows(long)}: more cells than the "
            f"{'header' if header else 'table'}'s {width}. Name every column, and put quotes "
            "round values that hold the delimiter, such as decimal commas."
        )
    if beside:
        (warn if len(beside) > max(3, len(body) / 2) else note)(
            f"{name}, {rows(beside, 5)}: cells beside the table have no heading, and were not read."
        )
    if len(body) > 1 and _TOTAL.fullmatch(str(body[-1][0]).strip()):
        note(f"{name}, row {numbers.pop()} was taken as the totals, and skipped.")
        body.pop()
    if not body:
        raise InputError(f"{name} has no rows below its header. Check the file.")
    return pd.DataFrame(body, index=numbers, columns=names, dtype=object)


def _is_remark(record: Record, width: int) -> bool:
    """Within a table, a row that fills the columns is data unless a space follows its #."""
    first = str(record[0]).strip()
    lone = filled(record) == 1 < width
    return is_comment(record) and (
        lone or len(record) != width or bool(re.match(r"#+( |$)", first))
    )
