"""Sites, such as ponds: a layer or a table of them, or a table of the distances between them."""

import re
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from truesurv import limits
from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Maps, Reading
from truesurv.readers.columns.coordinates import fixed_positions
from truesurv.readers.columns.grids import Zone
from truesurv.readers.files.delimited import text_sheet
from truesurv.readers.files.opening import existing, is_path, read_text, suffix_of, with_object
from truesurv.readers.files.r_objects import is_r_file
from truesurv.readers.files.sheets import as_text
from truesurv.readers.files.tables import Table, read_table
from truesurv.readers.files.vectors import read_geometries
from truesurv.readers.files.workbooks import is_workbook, open_workbook
from truesurv.readers.spelling.names import MISSING, plain

SITE_NAMES = (
    "site siteid sitename pond pondid wetland pool colony patch island lake trap station plot "
    "location name"
).split()
_TABLES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".gpkg"}
_LEAST_SPAN = 20  # metres; a smaller table is more likely in another unit
_UNEVEN = 0.01  # the share by which a distance may differ from the one back


def read_shapes_or_sites(source: Any, options: Maps, role: str) -> Table:
    """Of --plots or --within: a vector layer, or a table as points (empty with no x and y)."""
    layer = options.plots_layer if role == "plots" else options.within_layer
    plain_file = is_path(source) and suffix_of(Path(source)) in _TABLES
    plain_frame = isinstance(source, dict) or (
        isinstance(source, pd.DataFrame) and not getattr(source, "active_geometry_name", None)
    )
    plain_frame |= is_path(source) and is_r_file(with_object(source)[0])
    try:
        if not plain_frame:
            return Table(*read_geometries(source, layer, role))
    except InputError:
        if not plain_file:  # which may hold geometry too, and so is tried as a layer first
            raise
    source = pd.DataFrame(source) if isinstance(source, dict) else source
    told = options if isinstance(options, Reading) else Reading()
    spelling = Reading(captures_layer=layer, decimal=told.decimal, encoding=told.encoding)
    table = read_table(source, spelling, role)
    found = fixed_positions(table, "site")
    crs = 4326 if isinstance(found.crs, str) else found.crs
    crs = crs.crs(None, None, np.empty((0, 2))) if isinstance(crs, Zone) else crs
    points = shapely.points(found.xy.T) if found.columns else [shapely.Point()] * len(table)
    fields = table.frame.drop(columns=found.columns)
    frame = geopandas.GeoDataFrame(fields, geometry=list(points), crs=crs)
    return Table(frame, table.name, table.decimal, table.delimiter, table.is_file)


def name_field(table: Table, given: str | None) -> str | None:
    """The field that names the sites, if there is one."""
    usual = [
        field for name in (*SITE_NAMES, "id") for field in table.fields if plain(field) == name
    ]
    return table.named(given) if given else next(iter(usual), None)


def site_weights(table: Table) -> FloatArray:
    """How readily animals settle at each site, from a field called weight; or else NaN."""
    if not table.matching("weight"):
        return np.full(len(table), np.nan)
    field = table.named("weight")
    weights = table.numbers(field)[0]
    if (wrong := ~(weights > 0)).any():
        table.refuse(wrong, field, "is no weight. Give every site a number above 0.")
    note(f"Animals are taken to settle at the sites of {table.name} in proportion to '{field}'.")
    return weights


def read_distances(source: Any, options: Any) -> tuple[str, list[str], FloatArray]:
    """A name for messages, the sites' names, and the metres [site, site] between them.

    Names may head the columns, the rows, both or neither. One triangle is enough.
    """
    name, cells, delimiter = _cells(source, getattr(options, "encoding", None))
    limits.enforce(len(cells) - 1, limits.SITES, f"Sites in {name}", "Pool those that lie close.")
    names, cells = _without_names(cells, name)
    column = pd.DataFrame(
        {"distance": cells.ravel()}, index=np.repeat(names, len(names)), dtype=object
    )
    table = Table(column, name, getattr(options, "decimal", None), delimiter)
    values = table.numbers("distance", strict=False)[0].reshape(cells.shape)
    if (wrong := np.argwhere((values < 0) | np.isinf(values))).size:
        i, j = wrong[0]
        raise InputError(
            f"{name}: the distance from {names[i]} to {names[j]} is '{cells[i, j]}'. Give metres, "
            "as a number of 0 or more."
        )
    if not np.nan_to_num(np.triu(values)).any() or not np.nan_to_num(np.tril(values)).any():
        values = np.fmax(values, values.T)
    values = np.where(np.isnan(values), values.T, values)
    np.fill_diagonal(values, np.nan_to_num(values.diagonal()))
    own = np.eye(len(names), dtype=bool)
    for fault, words in (
        (np.isnan(values), "is missing. Give it"),
        (own & (values != 0), "is not 0. Put the sites in the same order down and across"),
        (~own & (values == 0), "is 0. Make them one site, or give the distance"),
        (
            np.abs(values - values.T) > _UNEVEN * values,
            "differs from the one back. Make them alike",
        ),
    ):
        if fault.any():
            i, j = np.argwhere(fault)[0]
            raise InputError(f"{name}: the distance from {names[i]} to {names[j]} {words}.")
    if values.max() < _LEAST_SPAN:
        warn(
            f"No two sites of {name} are over {values.max():g} apart, and that is taken as metres. "
            "If it is in kilometres, multiply the table by 1,000."
        )
    return name, names, (values + values.T) / 2


def _cells(source: Any, encoding: str | None) -> tuple[str, Any, str]:
    """All the table's text [row, column], with any names; and a text file's delimiter."""
    name, delimiter = "the table of distances", ""
    if isinstance(source, pd.DataFrame):
        numbered = isinstance(source.columns, pd.RangeIndex)
        rows = [*([] if numbered else [list(source.columns)]), *source.to_numpy(object).tolist()]
    elif not is_path(source):
        rows = np.atleast_2d(np.asarray(source, object)).tolist()
    elif is_workbook(path := existing(source, "distances")):
        with open_workbook(path) as sheets:
            name, rows = path.name, list(next(iter(sheets.values())).load())
    else:
        sheet = text_sheet(read_text(path, encoding), path.name, lambda cell: False)
        name, rows, delimiter = path.name, list(sheet.load()), sheet.delimiter
    texts = [["" if pd.isna(cell) else as_text(cell) for cell in row] for row in rows]
    texts = [row for row in texts if any(row)]
    while len(texts) > 2 and _is_title(*texts[:2]):
        texts.pop(0)
    width = max(map(len, texts), default=0)
    cells = np.array([row + [""] * (width - len(row)) for row in texts], object)
    cells = cells.reshape(len(texts), width)
    return name, cells[:, (cells != "").any(axis=0)], delimiter


def _is_word(cell: str) -> bool:
    return bool(re.search(r"[^\d\s.,eE+-]", cell)) and cell.casefold() not in MISSING


def _is_title(row: list[str], below: list[str]) -> bool:
    """A lone word could also begin a triangle, but the row below that has a distance."""
    filled, words_below = [cell for cell in row if cell], all(map(_is_word, filter(None, below)))
    return (
        len(filled) == 1
        and _is_word(filled[0])
        and (words_below or all(below[1:]) and len(below) > 3)
    )


def _has_names(cells: Any) -> bool:
    """Of a square table. Without names, it starts with a site's distance from itself."""
    corner, across, down = cells[0, 0].casefold(), cells[0, 1:], cells[1:, 0]
    if re.fullmatch(r"0([.,]0*)?", corner):
        return False
    if corner not in MISSING:
        return True
    # An empty corner heads names, or is the first of an empty diagonal. Names are never empty.
    worded = any(map(_is_word, down))
    return all(across) and (worded or cells[1, 1].casefold() not in MISSING)


def _without_names(cells: Any, name: str) -> tuple[list[str], Any]:
    rows, columns = cells.shape
    down, across = None, None
    if rows == columns + 1:
        across, cells = cells[0], cells[1:]
    elif columns == rows + 1:
        down, cells = cells[:, 0], cells[:, 1:]
    elif rows == columns > 2 and _has_names(cells):
        down, across, cells = cells[1:, 0], cells[0, 1:], cells[1:, 1:]
        if not across[-1]:  # R writes no heading over the rows' names
            across = down
    square = cells.shape[0] == cells.shape[1] > 1
    if not square or any(all(map(_is_word, line)) for line in (*cells, *cells.T)):
        raise InputError(
            f"{name} has {rows} rows and {columns} columns. --distances takes a square table, with "
            "a row and a column for each of two or more sites, and nothing else but their names "
            "first."
        )
    if down is not None and across is not None:
        spelt = [[plain(text).removeprefix("x") for text in side] for side in (down, across)]
        if spelt[0] != spelt[1] and sorted(spelt[0]) == sorted(spelt[1]):
            cells = cells[:, [spelt[1].index(text) for text in spelt[0]]]
    given = across if down is None else down
    names = [str(i + 1) for i in range(len(cells))] if given is None else given.tolist()
    if twice := [text for text in dict.fromkeys(names) if names.count(text) > 1 or not text]:
        raise InputError(f"{name}: give each site a name of its own, unlike '{listing(twice)}'.")
    return names, cells
