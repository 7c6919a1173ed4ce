"""The sheets of xlsx, xls and ods workbooks, with errors and unstored formulas kept visible."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from truesurv import limits
from truesurv.messages import InputError
from truesurv.readers.spelling.names import KNOWN, plain

from .opening import checked_archive
from .sheets import HEAD, UNSTORED, Record, Sheet, Shown, check_width, filled

_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_OLE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
Pages = dict[str, Callable[[], Iterable[Record]]]  # a sheet's title: its rows, read afresh
Merge = tuple[int, int, int]  # of one column: its first row, the row after its last, and the column


def _signature(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(4)


def is_workbook(path: Path) -> bool:
    """By content, since many programs export plain text under the name .xls."""
    suffix = path.suffix.lower()
    if suffix in (".numbers", ".xlsb"):
        raise InputError(
            f"{path.name}: {suffix} files cannot be read. Save the sheet as xlsx or CSV."
        )
    if not path.is_file() or suffix == ".zip":
        return False
    return _signature(path) in (_OLE, _ZIP) or suffix in set(_SUFFIXES) - {".xls"}


@contextmanager
def _reading(name: str) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that we do not use
        try:
            yield
        except (InputError, MemoryError, KeyboardInterrupt):
            raise
        except BaseException as error:  # the libraries raise many kinds, and Rust's panics
            raise InputError(
                f"Cannot read {name} as a workbook ({error}). Save it again, as xlsx or CSV and "
                "without a password."
            ) from None


@contextmanager
def open_workbook(path: Path) -> Iterator[dict[str, Sheet]]:
    """The sheets that hold anything, by title."""

    def rows(title: str, most: int) -> Sequence[Record]:
        with _reading(path.name):
            found = []
            for record in islice(pages[title](), most):
                if len(record) > limits.COLUMNS:
                    check_width(len(record) * bool(filled(record[limits.COLUMNS :])), path.name)
                found.append(record[: limits.COLUMNS])
        limits.enforce(len(found) - 1, limits.ROWS, f"Rows in {path.name}", "Split the study.")
        return found

    with ExitStack() as stack:
        with _reading(path.name):
            if _signature(path) == _OLE:
                pages = _xls(path)
            elif "content.xml" in checked_archive(path):
                pages = _ods(path)
            else:
                pages = _xlsx(path, stack)
        sheets = {
            title: Sheet(path.name, rows(title, HEAD), partial(rows, title, limits.ROWS + 2))
            for title in pages
        }
        if not (sheets := {title: sheet for title, sheet in sheets.items() if sheet.lines}):
            raise InputError(f"{path.name} has no rows in any sheet. Check the file.")
        yield sheets


def _filled_down(rows: Callable[[], Iterable[Record]], merges: list[Merge]) -> Iterator[Record]:
    """A cell that is merged down several rows belongs to each of them, unless it is a heading."""
    starting: dict[int, list[Merge]] = {}
    for merge in merges:
        starting.setdefault(merge[0], []).append(merge)
    held: dict[int, tuple[int, Any]] = {}  # by column: the row at which it ends, and its value
    below_the_first = False
    for number, record in enumerate(rows()):
        for _, end, column in starting.get(number, ()) if below_the_first else ():
            if column < len(record) and plain(record[column]) not in KNOWN:
                held[column] = end, record[column]
        below_the_first |= filled(record) > 1
        if held := {column: one for column, one in held.items() if one[0] > number}:
            cells = [*record, *[""] * (max(held) + 1 - len(record))]
            record = [held[i][1] if i in held else cell for i, cell in enumerate(cells)]
        yield record


def _number(value: float, style: str | None) -> float:
    if padded := re.fullmatch(r"(0+)(?:\.(0+))?", style or ""):
        shown = Shown(value)
        text = f"{value:0{len(padded[0])}.{len(padded[2] or '')}f}"
        shown.text = text if float(text) == value else repr(value)
        return shown
    return value


def _xlsx_cell(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number(value, cell.number_format)
    return "" if value is None else str(value)


def _formulas(path: Path) -> tuple[bool, bool]:
    """Whether some formula has no stored value, and whether the stored ones are stand-in zeros."""
    missing, values = False, set()
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                pattern = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)\s*(?:<(?:\w+:)?v>([^<]*))?"
                values |= {value[:2] for value in re.findall(pattern, archive.read(name))}
        missing = b"" in values
        # XlsxWriter stores 0 for every formula, and asks the next reader to work them out.
        zeros = values - {b""} == {b"0"} and b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
    return missing, zeros


def _xlsx(path: Path, stack: ExitStack) -> Pages:
    import openpyxl
    from openpyxl.utils import column_index_from_string

    def book(data_only: bool) -> Any:
        stream = stack.enter_context(path.open("rb"))  # by name, openpyxl would trust the suffix
        return openpyxl.load_workbook(stream, read_only=True, data_only=data_only)

    def cells(source: Any, title: str) -> Iterator[Any]:
        source[title].reset_dimensions()
        return source[title].iter_rows()

    stored = book(True)
    missing, zeros = _formulas(path)
    written = book(False) if missing or zeros else None

    def unstored(cell: Any, formula: Any) -> bool:
        empty = cell.value is None and cell.data_type != "str"  # a formula may give ""
        return formula.data_type == "f" and (empty or zeros)

    def rows(title: str) -> Iterator[Record]:
        if written is None:
            yield from ([_xlsx_cell(cell) for cell in row] for row in cells(stored, title))
            return
        for pair in zip(cells(stored, title), cells(written, title), strict=True):
            yield [
                UNSTORED if unstored(a, b) else _xlsx_cell(a) for a, b in zip(*pair, strict=True)
            ]

    def merges(page: Any) -> list[Merge]:
        with zipfile.ZipFile(path) as archive:
            found = re.findall(
                rb'mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"', archive.read(page._worksheet_path)
            )
        return [
            (int(top) - 1, int(bottom), column_index_from_string(left.decode()) - 1)
            for left, top, right, bottom in found
            if left == right
        ]

    return {
        page.title: partial(_filled_down, partial(rows, page.title), merges(page))
        for page in stored.worksheets
    }


def _xls(path: Path) -> Pages:
    import xlrd

    limits.enforce(
        path.stat().st_size, limits.FILE_BYTES, f"Bytes in {path.name}", "Remove unused sheets."
    )
    book = xlrd.open_workbook(path, io.StringIO(), formatting_info=True, ragged_rows=True)

    def value(cell: Any) -> Any:
        match cell.ctype:
            case xlrd.XL_CELL_NUMBER:
                style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                return _number(cell.value, style and style.format_str)
            case xlrd.XL_CELL_DATE:
                return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
            case xlrd.XL_CELL_BOOLEAN:
                return str(bool(cell.value))
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        return cell.value

    def rows(page: Any) -> Iterator[Record]:
        return ([value(cell) for cell in row] for row in page.get_rows())

    def merges(page: Any) -> list[Merge]:
        return [
            (top, end, left) for top, end, left, right in page.merged_cells if right == left + 1
        ]

    return {
        page.name: partial(_filled_down, partial(rows, page), merges(page))
        for page in book.sheets()
    }


def _ods_cell(match: re.Match[str]) -> str:
    """calamine would read an error or an unstored formula as empty, and 007 as 7."""
    attributes, shown = match[1], match[3] or ""
    if 'value-type="error"' in attributes:
        shown = shown or "#VALUE!"
    elif "table:formula=" in attributes and "value-type=" not in attributes and not match[2]:
        shown = UNSTORED
    elif not (re.fullmatch(r"0\d+", shown) and f'office:value="{int(shown[-30:])}"' in attributes):
        return match[0]
    kept = "".join(re.findall(r' table:number-[\w-]+="\d+"', attributes))
    text = f'office:value-type="string" office:string-value="{shown.replace(chr(34), "")}"'
    return f"<table:table-cell{kept} {text}{'/' * attributes.endswith('/')}>{match[2] or ''}"


def _ods(path: Path) -> Pages:
    from python_calamine import CalamineWorkbook

    copy = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as mended:
        for name in ("mimetype", "META-INF/manifest.xml"):
            mended.writestr(name, archive.read(name))
        content = archive.read("content.xml").decode()
        _check_repeats(content, path.name)
        cell = r'<table:table-cell((?:[^>"]|"[^"]*")*)>(<text:p>([^<]*)|<text:p/>)?'
        mended.writestr("content.xml", re.sub(cell, _ods_cell, content))
    copy.seek(0)
    book = CalamineWorkbook.from_filelike(copy)

    def rows(title: str) -> Iterator[Record]:
        for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False):
            yield [cell if type(cell) in (int, float) else str(cell) for cell in row]

    merges = dict(
        zip(book.sheet_names, map(_ods_merges, content.split("<table:table ")[1:]), strict=False)
    )
    return {
        title: partial(_filled_down, partial(rows, title), merges.get(title, []))
        for title in book.sheet_names
    }


def _ods_merges(table: str) -> list[Merge]:
    found, top = [], 0
    for row in table.split("<table:table-row")[1:] if "rows-spanned" in table else ():
        opening, *cells = re.split(r"<table:(?:covered-)?table-cell", row)
        column = 0
        for cell in cells:
            down, across = (
                re.search(rf'{axis}-spanned="(\d{{1,9}})', cell) for axis in ("rows", "columns")
            )
            if down and not (across and int(across[1]) > 1):
                found.append((top, top + int(down[1]), column))
            column += _repeats(cell, "columns")
        top += _repeats(opening, "rows")
    return found


def _check_repeats(content: str, name: str) -> None:
    """An ods file can ask in a few bytes for a billion cells, which calamine would lay out."""
    for table in content.split("<table:table ")[1:]:
        height = width = seen = 0
        for row in table.split("<table:table-row")[1:]:
            opening, *cells = re.split(r"<table:(?:covered-)?table-cell", row)
            seen += _repeats(opening, "rows")
            held = [i for i, cell in enumerate(cells) if "value" in cell or "formula" in cell]
            if held:
                height = seen
                width = max(width, sum(_repeats(c, "columns") for c in cells[: held[-1] + 1]))
        check_width(width, name)
        limits.enforce(height - 1, limits.ROWS, f"Rows in {name}", "Split the study.")
        limits.enforce(width * height, limits.HISTORY_CELLS, f"Cells in {name}", "Split the study.")


def _repeats(tag: str, axis: str) -> int:
    match = re.search(rf'number-{axis}-repeated="(\d{{1,18}})', tag)
    return int(match[1]) if match else 1
