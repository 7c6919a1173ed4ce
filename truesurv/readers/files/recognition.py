"""Recognising how a sheet is laid out, and reading it as a table with named columns."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from truesurv.messages import InputError, count, listing, note, rows, warn
from truesurv.options.shared import Reading, comma_list
from truesurv.readers.spelling.names import plain

from .headerless import claims, name_columns
from .headers import HEADED, Header, find_header, first_row, known_names, looks_like_data
from .sheets import NUMBER, Sheet, as_text, check_width, filled, frame_below


def read_headed_table(sheet: Sheet, named: Callable[[str], bool]) -> pd.DataFrame:
    """A sheet that must have a header."""
    header = find_header(sheet, named) or _unknown_header(sheet)
    if header is None:
        raise InputError(f"{sheet.name} starts with numbers, not names. Add a header row.")
    return _below_header(sheet, header)


def read_sheet(sheet: Sheet, options: Reading) -> pd.DataFrame:
    """A sheet of captures, with a header or without."""
    header = find_header(sheet, known_names(options)) or _unknown_header(sheet)
    if header and any(name.startswith("H:") for name in header.names) and not options.columns:
        return _headed_format(sheet, header)
    if header is None:
        frame = _without_header(sheet)
    else:
        frame = _below_header(sheet, header)
        labels = [name for name in frame.columns if name]
        if not options.columns and not all(re.fullmatch(r"V\d+", name) for name in labels):
            return frame
        if frame.columns[0] == "" and frame.iloc[:, 0].is_unique:  # R's row names
            named_too = options.columns and len(given_names(options)) == frame.shape[1]
            frame = frame if named_too else frame.iloc[:, 1:]
    if options.columns:
        return with_given_names(frame, sheet.name, options)
    # V1, V2, ... are what R calls columns that had no names.
    return frame if header and not claims(frame) else name_columns(frame, sheet.name, options)


def holds_captures(sheet: Sheet, options: Reading) -> bool:
    """Whether a sheet without a header shows one of the layouts that need none."""
    start = first_row(sheet)
    if start is None or not looks_like_data(sheet, start):
        return False
    lines = [cells for position, cells in sheet.content.items() if position >= start]
    return bool(options.columns or claims(pd.DataFrame(lines, dtype=object).fillna("")))


def given_names(options: Reading) -> list[str]:
    """--columns, with ranges such as 2001-2006 or y1-y6 written out, and '' for each -."""
    names: list[str] = []
    for item in comma_list(options.columns):
        if span := re.fullmatch(r"([^\W\d]*)(\d{1,9}) *[-:] *\1(\d{1,9})", item):
            check_width(int(span[3]) - int(span[2]), "--columns")
            names += [f"{span[1]}{i}" for i in range(int(span[2]), int(span[3]) + 1)]
        else:
            names.append("" if item == "-" else item)
    return names


def with_given_names(frame: pd.DataFrame, name: str, options: Reading) -> pd.DataFrame:
    names = given_names(options)
    if len(names) != frame.shape[1]:
        raise InputError(
            f"--columns gives {count(len(names), 'name')}, but {name} has "
            f"{count(frame.shape[1], 'column')}: its first row is "
            f"{listing(map(as_text, frame.iloc[0]), 30)}. Give a name for each, or - to skip one."
        )
    return frame.set_axis(names, axis=1)


def _unknown_header(sheet: Sheet) -> Header | None:
    """A first row that has no name we know, but is unlike the rows below it."""
    start = first_row(sheet)
    if start is None:
        raise InputError(f"{sheet.name} has no rows. Check the file.")
    return None if looks_like_data(sheet, start) else Header(start, sheet.lines[start])


def _without_header(sheet: Sheet) -> pd.DataFrame:
    start = first_row(sheet) or 0
    lines = {position: cells for position, cells in sheet.content.items() if position >= start}
    # BIOMECO, the older format of U-CARE and E-SURGE, opens with its size and two names of files.
    size = next(iter(lines.values()))
    if len(size) == 2 < sheet.width and size[1] == str(sheet.width):
        start = next(position for position, cells in lines.items() if len(cells) == sheet.width)
    if skipped := [position + 1 for position in sheet.content if position < start]:
        note(f"{sheet.name}: took what comes before row {skipped[-1] + 1} for a title.")
    widths = [len(sheet.head[position]) for position in lines if position >= start]
    width = int(np.bincount(widths).argmax()) if sheet.delimiter else max(widths)
    frame = frame_below(sheet, start, [str(i + 1) for i in range(width)])
    while frame.shape[1] > 1 and not filled(frame.iloc[:, -1].unique()):
        frame = frame.iloc[:, :-1]
    _require_full_rows(sheet, frame)
    return frame


def _require_full_rows(sheet: Sheet, frame: pd.DataFrame) -> None:
    """Spaces cannot mark an empty cell, so in a short row the cells may have slipped."""
    if sheet.delimiter == " " and (short := (frame.iloc[:, -1] == "").to_numpy()).any():
        raise InputError(
            f"{sheet.name}, row {listing(frame.index[short])}: fewer cells than the other rows' "
            f"{frame.shape[1]}. Write NA for a missing value, and start a remark with #."
        )


def _below_header(sheet: Sheet, header: Header) -> pd.DataFrame:
    names, start = header.names, header.position + 1
    below = [sheet.head[position] for position in sheet.content if position >= start]
    sizes = {len(record) for record in below}
    if lost := [
        position + 1
        for position, cells in sheet.content.items()
        if position < header.position
        and len(cells) == len(names) > 1
        and any(NUMBER.fullmatch(cell) for cell in cells)
        and looks_like_data(sheet, position)
    ]:
        warn(
            f"{sheet.name}, {rows(lost)}: above the header in row {start}, so not read. If they "
            "are data, move the header to the top."
        )
    if header.commented:  # secr ignores its header, so covariates often go unnamed
        longest = max((len(cells) for i, cells in sheet.content.items() if i >= start), default=0)
        names = [*names, *(f"cov{i + 1}" for i in range(longest - len(names)))]
        return frame_below(sheet, start, names)
    own = sheet.head[header.position]
    # R's write.table gives the row names no heading. A decimal comma would add a cell as well.
    if sizes == {len(own) + 1} and sheet.delimiter and (sheet.quoted or sheet.delimiter != ","):
        firsts = [record[0] for record in below]
        numbered = all(first.isdecimal() for first in firsts)
        if len(set(firsts)) == len(firsts) and all(str(record[-1]).strip() for record in below):
            if not (sheet.quoted or numbered or len(below) > 2):
                return frame_below(sheet, start, names, header=own)
            note(f"{sheet.name} has one name too few, as R writes it: the rows have labels.")
            return frame_below(sheet, start, ["", *names], header=["", *own])
    frame = frame_below(sheet, start, names, header=own)
    if all(name.endswith("]") for name in names) and any("[," in name for name in names):
        # BUGS's rectangular format: y[,1] y[,2] sex[], and END after the rows.
        frame = frame.rename(columns=lambda name: re.sub(r"[\[\],]", "", name))
        return frame.iloc[:-1] if len(frame) > 1 and frame.iat[-1, 0] == "END" else frame
    if (
        sheet.delimiter == " "
        and (short := (frame.iloc[:, -1] == "").to_numpy()).any()
        and not sheet.quoted
    ):
        warn(
            f"{sheet.name}, {rows(frame.index[short], 5)}: fewer cells than the header's "
            f"{len(names)}, so they may be under the wrong names. Write NA for a missing value, "
            "and no space within a name."
        )
    return frame


def _headed_format(sheet: Sheet, header: Header) -> pd.DataFrame:
    """U-CARE and E-SURGE: H: for histories, S: for counts, RC: for losses and COV: for the rest."""
    name = sheet.name
    frame = frame_below(sheet, header.position + 1, header.names, header=header.names)
    _require_full_rows(sheet, frame)
    parts: dict[str, list[tuple[str, pd.Series]]] = {}
    for index, label in enumerate(header.names):
        match = HEADED.fullmatch(label)
        kind, title = (match[1].upper().lstrip("$"), match[2]) if match else ("COV", label)
        parts.setdefault(kind, []).append((title.strip(), frame.iloc[:, index]))
    titles, histories = zip(*parts["H"], strict=True)
    years = [re.sub(r"^\D+", "", title) for title in titles]
    dated = all(re.fullmatch(r"\d{4}", year) for year in years)
    labels = ["ch"] if len(titles) == 1 else years if dated else range(1, len(titles) + 1)
    table = pd.DataFrame(dict(zip(map(str, labels), histories, strict=True)))
    if table.shape[1] < len(titles):
        raise InputError(f"{name} has two H: columns for one year. Number the occasions 1, 2, 3.")
    for number, (title, values) in enumerate(parts.get("COV", []), 1):
        taken = not title or plain(title) in map(plain, table) or plain(title) in ("freq", "died")
        table[f"cov{number}" if taken else title] = values
    for _, values in parts.get("RC", []):
        codes = values.map(as_text)
        minus = "-1" in set(codes)
        table["died"] = np.where(codes == "-1" if minus else codes != "0", "1", "0")
        if lost := (table["died"] == "1").sum():
            (note if minus else warn)(
                f"{name}: in {count(lost, 'row')}, RC: is {'-1' if minus else 'not 0'}. Those "
                "animals were taken as not released after their last capture."
            )
    for kind in {"LC", "AGE"} & set(parts):
        if len(set(parts[kind][0][1])) > 1:
            warn(f"{name}: the column {kind}: was not used. To use it, head it $COV:{kind}.")
    counts = parts.get("S", [])
    if len(counts) < 2:
        return table.assign(freq=counts[0][1]) if counts else table
    groups = [
        table.assign(freq=values, group=title or str(number))[values.map(as_text) != "0"]
        for number, (title, values) in enumerate(counts, 1)
    ]
    if not sum(map(len, groups)):
        raise InputError(f"Every count in {name} is 0. Check the file.")
    return pd.concat(groups).sort_index(kind="stable")
