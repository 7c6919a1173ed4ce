"""Whether a sheet has a header, and where: a row must show that it holds names to be one."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from itertools import pairwise

from truesurv.options.shared import Reading
from truesurv.readers.spelling.names import KNOWN, plain
from truesurv.readers.spelling.series import is_code, numbered

from .sheets import NUMBER, Sheet, filled, is_comment

_LOOK = 60  # rows of title that may come before a header
HEADED = re.compile(r"(H|S|RC|LC|AGE|\$?COV):(.*)", re.IGNORECASE)  # E-SURGE's labels


@dataclass(frozen=True)
class Header:
    position: int
    names: list[str]
    evidence: int = 0  # the names that we know, with a series of occasions counting as two
    commented: bool = False


def known_names(options: Reading) -> Callable[[str], bool]:
    """A test for the usual names of columns, and those that the options give."""
    given = (getattr(options, item.name) for item in fields(options) if "_column" in item.name)
    names = KNOWN | {plain(name) for name in given if name and name != "none"} - {""}
    return lambda cell: plain(cell) in names


def _below(sheet: Sheet, position: int) -> list[list[str]]:
    own = sheet.lines[position]
    return [cells for i, cells in sheet.content.items() if i > position and cells != own]


def _column(lines: list[list[str]], index: int) -> list[str]:
    return [cells[index] for cells in lines if index < len(cells) and cells[index]]


def _mostly_codes(values: list[str]) -> bool:
    return sum(len(value) <= 7 and is_code(value) for value in values) >= 0.6 * len(values)


def _in_step(numbers: list[int]) -> bool:
    """Whether bare numbers rise as occasions do, and not by chance."""
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    if numbers[0] > 1800:
        return max(steps) <= 50
    return steps == {1} or (len(numbers) > 3 and min(steps) <= 2)


def _names_occasions(cells: list[str], below: list[list[str]]) -> bool:
    """Whether the row numbers columns, as y1, y2 or 2001, 2002, that hold short codes."""
    for stem, found in numbered(cells).items():
        columns = [(at, i) for at, i in found if _mostly_codes(_column(below, i))]
        numbers, labels = [at for at, _ in columns], {cells[i] for _, i in columns}
        held = {value for _, index in columns for value in _column(below, index)}
        if len(columns) < 2 or numbers != sorted(set(numbers)) or not held:
            continue
        if not stem and not _in_step([at[0] for at in numbers]):
            continue
        # A headerless 0 1 2 3 is a history if the rows below use all of those codes as well.
        if not labels <= held or (not stem and not cells[0]):
            return True
    return False


def _data_above(sheet: Sheet, position: int) -> bool:
    return any(
        len(cells) == len(sheet.lines[position])
        and any(NUMBER.fullmatch(cell) for cell in cells)
        and looks_like_data(sheet, above)
        for above, cells in sheet.content.items()
        if position - 2 <= above < position
    )


def _evidence(sheet: Sheet, position: int, cells: list[str], named: Callable[[str], bool]) -> int:
    if any(re.match(r"H:", cell) for cell in cells):
        return sum(bool(HEADED.fullmatch(cell)) for cell in cells) + 1
    known = {plain(cell) for cell in cells if named(cell)}
    if len(known - {"x", "y"}) > 1:
        return len(known)
    below = _below(sheet, position)
    if (known or not _data_above(sheet, position)) and _names_occasions(cells, below):
        return len(known) + 2
    # A single known word may be a value, such as a site called North, or X for seen.
    recurs = any(named(cell) and cell in _column(below, i) for i, cell in enumerate(cells))
    numeric = any(NUMBER.fullmatch(cell) for cell in cells)
    return 0 if recurs or (numeric and len(known) < 2) else len(known)


def _uncommented(cells: list[str], width: int) -> list[str]:
    """The names in a header that is written as a comment, as secr and NumPy write theirs."""
    first = cells[0].lstrip("# ")
    if len(cells) == 1 < width:
        return first.split()
    return [first, *cells[1:]] if first else cells[1:]


def find_header(sheet: Sheet, named: Callable[[str], bool]) -> Header | None:
    """The row with the most evidence of naming the columns, if any has some."""
    best, first_row = None, next(iter(sheet.content), 0)
    longest = max(map(len, sheet.content.values()), default=0)
    for position, cells in list(sheet.lines.items())[:_LOOK]:
        # A column can be called #, but then the rows have a cell for it.
        commented = is_comment(cells) and not (cells[0] == "#" and sheet.delimiter != " ")
        if commented:
            cells = _uncommented(cells, sheet.width)
            secr = [plain(cell) for cell in cells[:3]] == ["session", "id", "occasion"]
            if position > first_row or not (secr or sheet.width <= len(cells) <= longest):
                continue
        elif 2 * filled(cells) <= sheet.width and not HEADED.fullmatch(cells[0]):
            continue
        evidence = _evidence(sheet, position, cells, named)
        # A real header outranks a comment or a short title that uses as many names.
        weak = best and (best.commented or len(best.names) < sheet.width) and cells != best.names
        if evidence and (best is None or evidence + bool(weak) > best.evidence):
            best = Header(position, cells, evidence, commented)
    return best


def first_row(sheet: Sheet) -> int | None:
    """Where the table starts: the first row, past any title, that is as full as the usual one."""
    lines = sheet.content
    for position, cells in lines.items():
        sentence = len(cells) == 1 < sheet.width or (
            sheet.delimiter == " "
            and len(cells) > sheet.width
            and not looks_like_data(sheet, position)
        )
        if not sentence and (filled(cells) >= sheet.width or looks_like_data(sheet, position)):
            return position
        if len(cells) == sheet.width - 1 and sheet.quoted:  # R leaves the row names unnamed
            return position
    return next(iter(lines), None)


def looks_like_data(sheet: Sheet, position: int) -> bool:
    """Whether a row is like those below it, and so is no header."""
    cells = sheet.lines[position]
    below = [line for i, line in sheet.content.items() if i > position]
    columns = [(cell, _column(below, index)) for index, cell in enumerate(cells) if cell]
    if any(_is_history_among(cell, values) for cell, values in columns):
        return True
    alike = not below and all(NUMBER.fullmatch(cell) for cell in cells)
    for cell, values in columns:
        numbers = sum(bool(NUMBER.fullmatch(value)) for value in values)
        if values.count(cell) > below.count(cells) or (numbers and NUMBER.fullmatch(cell)):
            alike = True  # a header that is repeated whole is no such sign
        elif cell in values:
            alike |= len(cell) == 1 or "0" in cell
        elif 0 < numbers == len(values) and len(cell) > 1 and cell.upper() != "NA":
            return False  # a word over numbers
    return alike


def _is_history_among(cell: str, values: list[str]) -> bool:
    symbols = set("".join(values))
    same = len(cell) > 2 and {len(value) for value in values} == {len(cell)}
    return same and "0" in symbols and len(symbols) < 12 and set(cell) <= symbols | {"0"}
