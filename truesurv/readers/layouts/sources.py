"""Files, sheets and objects of captures, in any layout, as one table with named columns."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import InputError, collect, listing, note, warn
from truesurv.options.shared import Reading, comma_list
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.archives import darwin_core, euring
from truesurv.readers.archives.kinds import archived_table
from truesurv.readers.columns.meanings import records_only
from truesurv.readers.files.delimited import text_sheet
from truesurv.readers.files.headers import find_header, known_names
from truesurv.readers.files.opening import existing, is_path, read_text, suffix_of
from truesurv.readers.files.r_objects import is_r_file
from truesurv.readers.files.recognition import holds_captures, read_sheet, with_given_names
from truesurv.readers.files.selection import selected, selecting_columns, with_joined
from truesurv.readers.files.sheets import Sheet
from truesurv.readers.files.tables import VECTOR_SUFFIXES, Table, is_text, read_table
from truesurv.readers.files.workbooks import open_workbook
from truesurv.readers.once import read_once
from truesurv.readers.spelling.names import ROLES, plain, roles_in
from truesurv.readers.spelling.series import numbered

from .bugs import is_r_data, is_stan_json, read_r_data, read_stan_json
from .inp import is_inp, parse_inp
from .r_files import read_r_file
from .stacking import Source, stacked

_ELSEWHERE = re.compile("recover|dead|death|sighting|track", re.IGNORECASE)
_MARK_FILE = Uses("inp_groups", "the captures are not in MARK's .inp format")


def several(source: Any) -> list[Any]:
    """The files or tables in a list of them. Anything else is one source."""
    items = list(source) if isinstance(source, list | tuple) else []
    tables = items and all(is_path(item) or isinstance(item, pd.DataFrame) for item in items)
    return items if tables else [source]


@read_once(lambda source, options, positions_only=False: positions_only)
def read_sources(source: Any, options: Reading, *, positions_only: bool = False) -> Source:
    items = several(source)
    paths = [existing(item, "captures") for item in items if is_path(item)]
    for number, path in enumerate(paths):
        if any(path.samefile(other) for other in paths[:number]):
            raise InputError(f"{path.name} is given twice as --captures. Give it once.")
    parts = [_read_one(item, options, positions_only) for item in items]
    labels = [
        (str(item) if sum(p.name == part.table.name for p in paths) > 1 else part.table.name)
        if is_path(item)
        else f"table {number}"
        for number, (item, part) in enumerate(zip(items, parts, strict=True), 1)
    ]
    whole = stacked(dict(zip(labels, parts, strict=True)), "file", options)
    darwin_core.doubt_datum(whole.table.frame, whole.table.name)
    chosen = selected(whole.table, options.select, "--select")
    chosen = records_only(chosen, selecting_columns(chosen, options.select))
    return replace(whole, table=with_joined(chosen, options.trap_column))


def _read_one(source: Any, options: Reading, positions_only: bool) -> Source:
    path = existing(source, "captures") if is_path(source) else None
    archived = archived_table(path, options) if path else None
    plain_text = path and archived is None and is_text(path)
    text = read_text(path, options.encoding) if path and plain_text else ""
    in_marks_format = bool(path and text and is_inp(text, suffix_of(path)))
    name_unused(options, {_MARK_FILE: in_marks_format})
    if archived is not None:
        return Source(archived)
    if path and is_r_file(path):
        return read_r_file(path, options)
    if path and is_stan_json(path):
        frame = read_stan_json(read_text(path, options.encoding), path.name, options.captures_layer)
        return Source(Table(frame, path.name))
    if path is None or suffix_of(path) in VECTOR_SUFFIXES:
        table = read_table(path or _framed(source), options)
        if options.columns:
            table = replace(table, frame=with_given_names(table.frame, table.name, options))
        return Source(table)
    if not plain_text:
        return _from_workbook(path, options, positions_only)
    if euring.is_euring(text):
        return Source(euring.captures(text, path.name))
    if is_r_data(text):
        return Source(Table(read_r_data(text, path.name, options.captures_layer), path.name))
    if options.captures_layer:
        warn(f"{path.name} has no sheets or layers, so --captures-layer was not used.")
    if in_marks_format:
        inp = parse_inp(text, path.name, options.inp_groups)
        if inp.intervals and not options.intervals:
            note(f"The intervals {listing(inp.intervals, 30)} are from a comment in {path.name}.")
        if inp.robust and not (inp.intervals or options.intervals):
            warn(
                f"A comment in {path.name} speaks of a robust design, but gives no intervals, so "
                "every column counts as an occasion. Give --intervals, with 0 between the sessions "
                "of one occasion."
            )
        if options.columns:
            raise InputError(f"{path.name} is in MARK's format. Leave out --columns.")
        return Source(inp.table, inp.intervals, inp.occasions, inp.first)
    sheet = text_sheet(text, path.name, known_names(options))
    return Source(Table(read_sheet(sheet, options), path.name, options.decimal, sheet.delimiter))


def _framed(source: Any) -> Any:
    """Shapely points, and arrays of coordinates or histories, as a table."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return source
    if isinstance(source, dict):
        return pd.DataFrame(source)
    import geopandas
    import shapely

    items = np.asarray(source, dtype=object)
    if items.size and shapely.is_geometry(items).any():
        return geopandas.GeoDataFrame(geometry=list(getattr(source, "geoms", items.ravel())))
    if items.shape[-1:] == (2,):
        return pd.DataFrame(np.atleast_2d(items), columns=["x", "y"])
    if items.ndim == 2 and items.shape[1] > 2:
        return pd.DataFrame(items, columns=range(1, items.shape[1] + 1))
    return source


def _roles(sheet: Sheet, options: Reading) -> set[str]:
    """What a sheet's header says that it holds."""
    header = find_header(sheet, known_names(options))
    if header is None:
        return {"history"} if holds_captures(sheet, options) else set()
    given = {role: getattr(options, f"{role}_column", None) for role in ROLES}
    roles = roles_in(header.names)
    roles |= {role for role, one in given.items() if one and plain(one) in map(plain, header.names)}
    series = any(len(columns) > 1 for columns in numbered(header.names).values())
    headed = any(name.startswith("H:") for name in header.names)
    return roles | ({"history"} if headed or series and "occasion" not in roles else set())


def _from_workbook(path: Path, options: Reading, positions_only: bool) -> Source:
    with open_workbook(path) as sheets:

        def read(title: str) -> Source:
            return Source(Table(read_sheet(sheets[title], options), path.name, options.decimal))

        if wanted := options.captures_layer:
            titles = [wanted] if wanted in sheets else list(dict.fromkeys(comma_list(wanted)))
            if not titles or not set(titles) <= set(sheets):
                raise InputError(
                    f"{path.name} has the sheets {listing(sheets, 30)}, and nothing in '{wanted}'. "
                    "Choose with --captures-layer."
                )
            return stacked({title: read(title) for title in titles}, "sheet", options, path.name)
        if len(sheets) == 1:
            return read(next(iter(sheets)))
        roles = {title: _roles(sheet, options) for title, sheet in sheets.items()}
        found = [t for t, held in roles.items() if "history" in held or {"id", "occasion"} <= held]
        if positions_only:
            placed = [t for t, held in roles.items() if {"x", "y"} <= held or "grid" in held]
            found = [title for title in found if title in placed] or found or placed
        found = found or [title for title, sheet in sheets.items() if sheet.width > 1]
        best = max(found, key=lambda title: len(roles[title]), default=None)
        whole = read(best) if best else None
        if whole is None or any(
            roles[title] == roles[best or ""]
            or not _adds_nothing(read, title, whole.table, options)
            for title in found
            if title != best
        ):
            raise InputError(
                f"{path.name} has the sheets {listing(found or sheets, 30)}, and each could hold "
                "captures. Name those that make up the study with --captures-layer, as in "
                f'--captures-layer "{",".join(_of_the_living(found or sheets))}".'
            )
        left = [title for title in sheets if title != best]
        # A sheet that names animals, or that we can make nothing of, may hold more captures.
        doubted = [
            title
            for title in left
            if title not in found
            and sheets[title].width > 1
            and len(sheets[title].content) > 2
            and ("id" in roles[title] or not roles[title])
        ]
        (warn if doubted else note)(
            f"The captures are the sheet '{best}' of {path.name}. Not read: {listing(left)}. "
            "--captures-layer names the sheets to read."
        )
        return whole


def _of_the_living(titles: Iterable[str]) -> list[str]:
    """The sheets that are not named for records from elsewhere."""
    return [title for title in titles if not _ELSEWHERE.search(title)] or list(titles)


def _adds_nothing(read: Any, title: str, table: Table, options: Reading) -> bool:
    """Whether every capture in another sheet is in the table too."""

    def pairs(one: Table) -> set[tuple[str, str]]:
        columns = (
            one.column("id", options.id_column),
            one.column("occasion", options.occasion_column),
        )
        return set(zip(*(one.text(one.named(str(column))) for column in columns), strict=True))

    try:
        with collect(forward=False):
            return pairs(read(title).table) <= pairs(table)
    except InputError:
        return False
