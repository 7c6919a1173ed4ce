"""Text as rows of cells: finding what parts them."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from truesurv.messages import InputError

from .headers import find_header
from .sheets import HEAD, Record, Sheet, check_width

_DELIMITERS = ",;\t| "
_CODES = r"[A-Za-z.]*\d[\dA-Za-z.]*|\w(,\w){2,}"
_SAMPLE = 400_000  # characters that are split in every way
_BLOCK_COMMENT = re.compile(r"/\*[^*]*(?:\*+[^*/][^*]*)*\*+/[ \t]*")


def _split(
    text: str, delimiter: str, name: str, most: int | None = None, quote: str = '"'
) -> list[Record]:
    if delimiter == " ":
        text = "\n".join(line.rstrip(" ") for line in text.replace("\t", " ").split("\n"))
        if " # " in text:  # R reads no further than a #
            text = re.sub(r'(?m)^([^"#\n]*[^"#\s]) +# .*$', r"\1", text)
    quoting: dict[str, Any] = {"quotechar": quote} if quote else {"quoting": csv.QUOTE_NONE}
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, **quoting)
    records: list[Record] = []
    try:
        records.extend(islice(reader, most))
    except csv.Error as error:
        raise InputError(
            f"Cannot read {name} as a table, from row {len(records) + 1} on ({error}). Look for a "
            "stray quote."
        ) from None
    return records


def all_rows(text: str, delimiter: str, name: str, width: int, quote: str = '"') -> list[Record]:
    """A cell that holds a line's end, and enough delimiters for a row of `width`, is refused."""
    records = _split(text, delimiter, name, quote=quote)
    if len(records) < text.count("\n") + (not text.endswith("\n")):
        for number, record in enumerate(records, 1):
            if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in record):
                raise InputError(
                    f"{name}, row {number}: a quote opens here and swallows the next rows. Close "
                    "it or remove it."
                )
    return records


def _sheet(text: str, delimiter: str, name: str) -> Sheet:
    head = Sheet(name, _split(text[:_SAMPLE], delimiter, name, HEAD), list)

    def load() -> Sequence[Record]:
        check_width(max(map(len, head.content.values()), default=0), name)
        return all_rows(text, delimiter, name, head.width)

    return Sheet(name, head.head, load, delimiter, text.lstrip()[:1] == '"')


def _support(sheet: Sheet, named: Callable[[str], bool]) -> tuple[int, bool, float]:
    """How well a delimiter fits: the names it uncovers, then whether it is sure, then its cells."""
    header, lines = find_header(sheet, named), list(sheet.content.values())
    evidence = header.evidence if header else 0
    if sheet.delimiter != " ":
        # Commas also mark decimals, so another mark that parts every row comes first.
        everywhere = sheet.width > 1 and all(len(sheet.head[i]) > 1 for i in sheet.content)
        return evidence, everywhere and sheet.delimiter != ",", sheet.width
    if all(cell.endswith((",", ";")) for cells in lines for cell in cells[:-1]) and sheet.width > 1:
        return 0, False, 0  # the spaces only follow another mark
    # Spaces part words as well as cells, so they need more: two names, or even rows of codes.
    even = sheet.width > 1 and all(
        len(cells) == sheet.width and re.fullmatch(_CODES, cells[0]) for cells in lines
    )
    # A remark such as 'Bird found dead' holds such names too, but is not the first row.
    first = header is not None and header.position == next(iter(sheet.content), None)
    commas = [sum(cell.count(",") for cell in cells) for cells in lines]
    if not first and min(commas, default=0) > 1:
        evidence = 0
    return evidence * (evidence > 1), even, sheet.width if even else 1.5 * (sheet.width > 1)


def text_sheet(text: str, name: str, named: Callable[[str], bool]) -> Sheet:
    """`named` says whether a cell is a column's name that we know."""
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):
        return _sheet(text[declared.end() - 1 :], declared[1], name)
    if re.search(r"(?m)^[ \t]*/\*|\*/[ \t]*$", text[:_SAMPLE]):  # MARK's and E-SURGE's comments
        end = text.rfind("*/") + 2
        bare = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text[: end + 1])
        text = bare + text[end + 1 :]
    present = [mark for mark in _DELIMITERS if mark == "," or mark in text[:_SAMPLE]]
    sheets, errors = [], []
    for mark in present:
        try:
            sheets.append(_sheet(text, mark, name))
        except InputError as error:  # a long line is one huge cell under the wrong delimiter
            errors.append(error)
    if not sheets:
        raise errors[0]
    return max(sheets, key=lambda sheet: _support(sheet, named))
