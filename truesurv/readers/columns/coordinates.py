"""Positions from a table: points, x and y, degrees and minutes, or grid references."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, note
from truesurv.options.shared import Reading
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.names import ROLES, plain

from .grids import BRITISH, holds_references, in_one_zone, read_references
from .meanings import coded, uncertainty

_PART = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_DEGREES = r"(?: ?(?:[°º˚*]|DEG|[DO:_-](?= ?[0-9])) ?| )"
_MINUTES = r"(?: ?(?:['′’‘´`]|MIN|M|[:_-](?= ?[0-9])) ?| )"
_SECONDS = r" ?(?:\"|''|′′|’’|[”“″]|SEC)?"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_PART}(?:{_DEGREES}(?:{_PART}(?:{_MINUTES}(?:{_PART}{_SECONDS})?)?)?)?"
    r" ?([NSEW]?)"
)
_SIDES = {"x": ("E", "W"), "y": ("N", "S")}
_STEMS = {"x": "(?:longitude|long|lon)", "y": "(?:latitude|lat)"}
_NO_POSITION = {"moved": "moved by people or by water", "no place": "placed only to 5 km or worse"}


@dataclass(frozen=True, eq=False)
class Positions:
    """`xy` is [x or y, row]. `crs` is a CRS, 'lonlat', a `Zone`, or None if the table has none.

    `fault` is why positions could not be read. It matters only to a command that needs them.
    `uncertainty` is the metres by which each is stated to be off, or 0.
    """

    xy: FloatArray
    crs: Any = None
    columns: list[str] = field(default_factory=list)
    trap: Any = None
    fault: InputError | None = None
    uncertainty: FloatArray | float = 0.0


def read_coordinates(table: Table, options: Reading) -> Positions:
    """Without the positions that the table itself says are not where the animal went."""
    found = _as_written(table, options)
    for meaning, reason in _NO_POSITION.items():
        rows = coded(table, meaning)
        if (blanked := rows.rows & np.isfinite(found.xy[0])).any():
            note(f"{table.where(blanked)}: {reason}, by {rows}. So there is no position.")
            found = replace(found, xy=np.where(blanked, np.nan, found.xy))
    beside = [name for name in found.columns[:2] if name in table.fields]
    return replace(found, uncertainty=uncertainty(table, "metres", beside))


def fixed_positions(table: Table, noun: str) -> Positions:
    """Of detectors or sites: each has one, unless the table has no columns for them."""
    found = read_coordinates(table, Reading())
    if found.fault:
        raise found.fault
    if found.columns and (absent := np.isnan(found.xy).any(axis=0)).any():
        raise InputError(f"{table.where(absent)}: no position. Give every {noun} its x and y.")
    return found


def _as_written(table: Table, options: Reading) -> Positions:
    frame, nowhere = table.frame, np.full((2, len(table)), np.nan)
    if getattr(frame, "active_geometry_name", None) and not (options.x_column or options.y_column):
        return Positions(_points(table), frame.crs, [frame.active_geometry_name])
    x, y = table.column("x", options.x_column), table.column("y", options.y_column)
    if options.x_column and (x == y or not options.y_column and _is_reference(table, str(x))):
        y = None
    try:
        if not x or not y:
            grid = x if options.x_column and _is_reference(table, str(x)) else table.column("grid")
            grid = grid or next(
                (name for name in table.fields if holds_references(table, name)), None
            )
            if grid:
                return Positions(read_references(table, grid), BRITISH, [grid])
            return _from_parts(table) or Positions(nowhere)
        xy, degrees = _numbers_or_angles(table, x, y)
    except InputError as fault:
        return Positions(nowhere, fault=fault)
    xy[np.isin(xy, (-9999, -99999)) | (xy == -999).all(axis=0)] = np.nan
    if (half := np.isnan(xy).sum(axis=0) == 1).any():
        note(f"{table.where(half)}: only one coordinate is given, so there is no position.")
        xy[:, half] = np.nan
    if degrees or plain(x) in ROLES["x"][-1].split() and not (np.abs(xy) > 360).any():
        return Positions(xy * _signs(table, xy), "lonlat", [x, y])
    try:
        xy, zone, column = in_one_zone(table, xy)
    except InputError as fault:
        return Positions(nowhere, columns=[x, y], fault=fault)
    return Positions(xy, zone, [x, y, *[column or ""] * bool(zone)])


def _is_reference(table: Table, column: str) -> bool:
    return any(re.match(r"[A-Za-z]{2} ?\d", text) for text in table.values(column, 20))


def _points(table: Table) -> FloatArray:
    import shapely

    points = np.array(table.frame.geometry.array, object)
    points[shapely.is_empty(points)] = None
    single = (shapely.get_type_id(points) == 4) & (shapely.get_num_geometries(points) == 1)
    points[single] = shapely.get_geometry(points[single], 0)
    if (other := shapely.get_type_id(points) > 0).any():
        raise InputError(f"{table.where(other)}: not points. Give each row a single point.")
    return np.array([shapely.get_x(points), shapely.get_y(points)])


def _angle(text: str, axis: str) -> float:
    """Degrees from 52°15'08.2"N, N 52 15.137 and the like; infinite for other text."""
    if not text:
        return np.nan
    text = " ".join(unicodedata.normalize("NFC", text).replace("−", "-").split())
    # In 52d15m08s, a small s is the seconds' mark and not the south.
    text = re.sub(r"(?<=m)( ?[\d.,]+) ?s", r'\1"', text).upper()
    if not (match := _ANGLE.fullmatch(text)):
        return np.inf
    parts = [float(part.replace(",", ".")) for part in match.groups()[1:4] if part]
    marks = [mark for mark in (match[1], match[5]) if mark]
    if len(marks) > 1 or marks and marks[0] not in (*_SIDES[axis], "+", "-"):
        return np.inf
    if any(part >= 60 + 1e-9 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return np.inf
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return degrees * (-1 if marks and marks[0] in "-SW" else 1) if degrees <= 360 else np.inf


def _numbers_or_angles(table: Table, x: str, y: str) -> tuple[FloatArray, bool]:
    """The coordinates, and whether they were written as angles."""
    sample = table.values(x, 200) | table.values(y, 200)
    named = plain(x) in ROLES["x"][-1].split()
    # 52 15 08 is an angle only under such a name: elsewhere the spaces may part thousands.
    angle = re.compile(
        r"[°º˚:′\"]|^[NSEW] ?\d|\d ?[NSEW]$|\d ?d ?\d" + r"|\d[ '-]\d\d?(?!\d)" * named
    )
    if not any(angle.search(text) for text in sample):
        xy = table.numbers(x, y, strict=False)
        if not np.isinf(xy).any():
            return xy, False
        if not named:
            return table.numbers(x, y), False
    found = []
    for axis, column in (("x", x), ("y", y)):
        codes, texts = table.checked_levels(column)
        missing = ("-9999", "-99999", "-999")
        values = np.array([_angle("" if t in missing else t, axis) for t in texts])[codes]
        if np.isinf(values).any():
            table.refuse(
                np.isinf(values),
                column,
                f"is not a number, nor a {'longitude' if axis == 'x' else 'latitude'} such as "
                f"52°15'08.2\"{_SIDES[axis][0]}. Write it as one of those, or leave it empty.",
            )
        found.append(values)
    return np.array(found), True


def _signs(table: Table, xy: FloatArray) -> FloatArray:
    """−1 where a column of its own puts an unsigned position in the west or the south."""
    signs = np.ones(xy.shape)
    for place, (axis, stem) in enumerate(_STEMS.items()):
        letters = "".join(_SIDES[axis])
        pattern = rf"{stem}(dir(ection)?|hem(i|isphere)?|ref|{letters})|{letters}"
        for column in (name for name in table.fields if re.fullmatch(pattern, plain(name), re.I)):
            sides = table.mapped(column, lambda text: text[:1].upper())
            if set(sides) <= {"", *_SIDES[axis]}:
                signs[place, (sides == _SIDES[axis][1]) & (xy[place] > 0)] = -1
    return signs


def _from_parts(table: Table) -> Positions | None:
    """Degrees, minutes and perhaps seconds in columns of their own, such as lat_deg and lat_min."""
    xy = []
    used: list[str] = []
    for stem in _STEMS.values():
        columns = [
            next((name for name in table.fields if re.fullmatch(stem + unit, plain(name))), None)
            for unit in ("(d|deg|degrees?)", "(m|min|minutes?)", "(s|sec|seconds?)")
        ]
        if not columns[0]:
            return None
        degrees = table.numbers(columns[0])[0]
        size = np.abs(degrees)
        for place, column in enumerate(columns[1:], 1):
            if column:
                part = table.numbers(column)[0]
                if (wrong := (part < 0) | (part > 60)).any():
                    table.refuse(wrong, column, "is not from 0 to 60. Put any sign on the degrees.")
                size += part / 60**place
        xy.append(np.copysign(size, degrees))
        used += filter(None, columns)
    found = np.where(np.isnan(xy).any(axis=0), np.nan, xy)
    return Positions(found * _signs(table, found), "lonlat", used)
