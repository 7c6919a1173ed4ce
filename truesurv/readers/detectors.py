"""Fixed detectors (traps, nets, cameras): their names, positions and effort."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Reading

from .columns.coordinates import read_coordinates
from .columns.occasions import days_in_order, read_occasions
from .files.opening import existing, is_path, read_text
from .files.tables import Table, read_table
from .spelling.names import plain

TRAP_NAMES = (
    "trap trapid trapname trapno detector detectorid",
    "station stationid camera cameraid net netid box boxid nestbox",
    "id name site location label",
)
_EFFORT = "effort|usage|trapnights|nights|days|hours"
_LIKE_EFFORT = "effort|usage|active|open|closed|^start|^end|deploy|setup|retriev|problem"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@dataclass(frozen=True, eq=False)
class Detectors:
    """One entry a detector. `crs` is None if the file states none, or 'lonlat' for degrees.

    Effort comes in one of two forms, or neither. `effort` has the columns trap (a position in
    `names`) and effort, and perhaps occasion and secondary; what it does not list was closed.
    `usage` is [detector, session], for sessions that are known only by their order.
    """

    source: str
    names: Any
    xy: FloatArray
    crs: Any = None
    effort: pd.DataFrame | None = None
    usage: FloatArray | None = None
    labels: Any = None  # each one's array, if a column names those

    def __len__(self) -> int:
        return len(self.names)

    @property
    def has_effort(self) -> bool:
        return self.effort is not None or self.usage is not None

    def index(self, names: Any) -> IntArray:
        """The position of each name, or −1 if no detector has it."""
        return np.asarray(pd.Index(self.names).get_indexer(names))


def read_detectors(source: Any, options: Reading, layer: str | None = None) -> Detectors:
    """From a table, a workbook, a layer of points, or a trap file of R's secr."""
    if is_path(source):
        path = existing(source, "detectors")
        if path.suffix.lower() in (".txt", ".csv", ".dat", "") and (
            found := _secr_traps(read_text(path, options.encoding), path.name)
        ):
            return found
        layer = layer or _trap_layer(path)
    elif isinstance(source, dict):
        source = pd.DataFrame(source)
    if isinstance(source, pd.DataFrame) and plain(source.index.name) in TRAP_NAMES[0].split():
        source = source.reset_index(drop=source.index.name in source.columns)
    chosen = Reading(captures_layer=layer, decimal=options.decimal, encoding=options.encoding)
    table = read_table(source, chosen, "detectors")
    column = _name_column(table)
    labels = table.text(column, {""})
    if (labels == "").any():
        raise InputError(f"{table.where(labels == '')}: no {column}. Give each detector a name.")
    xy, crs = _positions(table)
    trap, names = pd.factorize(labels)
    first = np.unique(trap, return_index=True)[1]
    when = _sessions(table, options)
    _require_once(table, column, when.assign(trap=trap))
    if (moved := (xy != xy[first][trap]).any(axis=1)).any():
        table.refuse(
            moved, column, "has another position on an earlier row. Give each place its own name."
        )
    detectors = Detectors(table.name, np.asarray(names, object), xy[first], crs)
    if named := table.matching("array") or table.matching("grid"):
        if ((arrays := table.text(named[0], {""})) == "").any():
            raise InputError(f"{table.where(arrays == '')}: no {named[0]}. Give each detector one.")
        detectors = replace(detectors, labels=arrays[first])
    return _with_effort(detectors, table, when.assign(trap=trap))


def _trap_layer(path: Path) -> str | None:
    """The one layer of points or, where a file holds several, the one named for detectors."""
    layers: list[str] = []
    if path.suffix.lower() == ".gpx":
        return "waypoints"
    if path.suffix.lower() in (".gpkg", ".gdb", ".sqlite"):
        import pyogrio

        try:
            layers = [name for name, kind in pyogrio.list_layers(path) if "Point" in (kind or "")]
        except pyogrio.errors.DataSourceError:
            return None  # the reader of layers says what is wrong
    if len(layers) < 2:
        return next(iter(layers), None)
    named = [name for name in layers if re.search("trap|detector|station|camera", name.lower())]
    if len(named) != 1:
        raise InputError(
            f"{path.name} holds {listing(layers)}, and it is not clear which has the detectors. "
            f"Name that one, and no other, 'traps' or 'detectors'."
        )
    note(f"The detectors are from '{named[0]}' in {path.name}.")
    return named[0]


def _name_column(table: Table) -> str:
    for tier in TRAP_NAMES:
        for name in tier.split():
            if found := [column for column in table.frame.columns if plain(column) == name]:
                return str(found[0])
    raise InputError(
        f"{table.name} has no column that names the detectors; its columns are "
        f"{listing(table.frame.columns, 30)}. Call that column 'trap'."
    )


def _positions(table: Table) -> tuple[FloatArray, Any]:
    frame = table.frame
    if getattr(frame, "active_geometry_name", None):
        import shapely

        shapes = np.array(frame.geometry.array, object)
        if (wrong := shapely.get_num_coordinates(shapes) != 1).any():
            raise InputError(f"{table.where(wrong)}: not a point. Give each detector one point.")
        return shapely.get_coordinates(shapes), frame.crs
    found = read_coordinates(table, Reading())
    if found.fault:
        raise found.fault
    if not found.columns:
        raise InputError(
            f"{table.name} has no x and y columns; its columns are {listing(frame.columns, 30)}. "
            f"Call the detectors' coordinates x and y, or lon and lat."
        )
    if (absent := np.isnan(found.xy).any(axis=0)).any():
        raise InputError(f"{table.where(absent)}: no position. Give every detector its x and y.")
    return found.xy.T, found.crs


def _sessions(table: Table, options: Reading) -> pd.DataFrame:
    """The occasion and session that each row is about, in a table with several rows a detector."""
    when = pd.DataFrame(index=range(len(table)))
    names = {plain(name): name for name in table.frame.columns}
    occasion = names.get(plain(options.occasion_column or "occasion")) or names.get("occasion")
    if occasion is None and table.frame[_name_column(table)].duplicated().any():
        occasion = table.column("occasion")
    if not occasion:
        return when
    when["occasion"] = read_occasions(table, occasion, options)
    if secondary := names.get(plain(options.secondary_column or "")) or table.column("secondary"):
        when["secondary"] = table.numbers(secondary, strict=False)[0]
        if np.isinf(when["secondary"]).any():
            when["secondary"] = days_in_order(table, secondary, options, [when["occasion"]])
    if (blank := when.isna().any(axis=1).to_numpy()).any():
        raise InputError(
            f"{table.where(blank)}: no {' or no '.join(when)}. Give a detector one row for each "
            f"time that it was open."
        )
    return when


def _require_once(table: Table, column: str, keys: pd.DataFrame) -> None:
    if (twice := keys.duplicated(keep=False).to_numpy()).any():
        within = " on one occasion" if "occasion" in keys else ""
        table.refuse(
            twice, column, f"is repeated{within}. Give each detector its own name, and one row."
        )


def _with_effort(detectors: Detectors, table: Table, rows: pd.DataFrame) -> Detectors:
    columns = list(table.frame.columns)
    single = [name for name in columns if re.fullmatch(_EFFORT, plain(name))]
    pattern = rf"(?:{_EFFORT})[\W_]*(\d+)(?:[\W_]+(\d+))?"
    wide = {name: match for name in columns if (match := re.fullmatch(pattern, name.lower()))}
    if len(single) + bool(wide) > 1 or (wide and "occasion" in rows):
        raise InputError(
            f"{table.name} gives effort in more than one way ({listing([*single, *wide])}). "
            f"Keep one: a column 'effort', or one for each occasion, such as effort_2019."
        )
    if wide:
        if len({match[2] is None for match in wide.values()}) > 1:
            raise InputError(
                f"{table.name}: only some of {listing(wide)} name a session. Write all as "
                f"effort_2019, or all as effort_2019_1."
            )
        parts = [
            rows.assign(occasion=float(match[1]), effort=_amounts(table, name)).assign(
                **({"secondary": float(match[2])} if match[2] else {})
            )
            for name, match in wide.items()
        ]
        return replace(detectors, effort=pd.concat(parts, ignore_index=True))
    if single and plain(single[0]) == "usage" and "occasion" not in rows:
        codes = table.text(single[0])
        if any(re.fullmatch(r"[01]{2,}|.*\d\s+\d.*", code) for code in codes):
            return replace(detectors, usage=_usage(table, [code.split() for code in codes]))
    if single:
        if plain(single[0]) != "effort":
            note(f"The column {single[0]} of {table.name} was read as effort.")
        return replace(detectors, effort=rows.assign(effort=_amounts(table, single[0])))
    if "occasion" in rows:
        return replace(detectors, effort=rows.assign(effort=1.0))
    if like := [name for name in columns if re.search(_LIKE_EFFORT, plain(name))]:
        warn(
            f"{table.name}: {listing(like)} was not read as effort, so every detector counts as "
            f"open throughout. If some were not, give columns effort_2019 and so on."
        )
    return detectors


def _amounts(table: Table, column: str) -> FloatArray:
    values = table.numbers(column)[0]
    if (wrong := ~(values >= 0)).any():
        table.refuse(wrong, column, "is not an effort. Give 0 for closed, or a positive number.")
    return values


def _usage(table: Table, fields: list[list[str]]) -> FloatArray:
    """A string with one digit for each session, or else one number for each."""
    packed = all(len(row) == 1 and row[0].isdecimal() for row in fields)
    cells = [list(row[0]) if packed else row for row in fields]
    lengths = np.array([len(row) for row in cells])
    usual = np.bincount(lengths).argmax()
    if (uneven := lengths != usual).any():
        raise InputError(
            f"{table.where(uneven)}: the usage has {lengths[uneven][0]} sessions, where the other "
            f"detectors have {usual}. Give each a code for every session. (A spreadsheet drops "
            f"leading zeros unless the column is text.)"
        )
    wrong = np.array([not all(_NUMBER.fullmatch(c) and float(c) >= 0 for c in r) for r in cells])
    if wrong.any():
        raise InputError(
            f"{table.where(wrong)}: cannot read the usage. Write 1 for open and 0 for closed, as "
            f"in 11011, or each session's effort with spaces between."
        )
    usage = np.array(cells, float)
    if packed and usage.max() > 1:
        raise InputError(
            f"{table.where((usage > 1).any(axis=1))}: a usage string has digits other than 0 and "
            f"1. Write 1 for open, or give each session's effort with spaces between."
        )
    return usage


def _secr_traps(text: str, name: str) -> Detectors | None:
    """Lines of name, x, y, perhaps usage, and perhaps covariates after a slash. No header."""
    lines = {
        number: re.split(r"[\s,]+", content.replace('"', "").strip(", \t"))
        for number, line in enumerate(text.split("\n"), 1)
        if (content := re.split(r"#|(?<=[\d\s,])/", line)[0]).strip(", \t")
    }
    fits = np.array([len(f) > 2 and all(map(_NUMBER.fullmatch, f[1:3])) for f in lines.values()])
    if not len(fits) or not fits[0] or ";" in next(iter(lines.values()))[0]:
        return None
    frame = pd.DataFrame({"trap": [fields[0] for fields in lines.values()]}, index=list(lines))
    table = Table(frame, name)
    if not fits.all():
        raise InputError(
            f"{table.where(~fits)}: not a detector's name, x and y, as the other lines are. "
            f"Mend the line, or start it with # to leave it out."
        )
    _require_once(table, "trap", frame)
    rest = [fields[3:] for fields in lines.values()]
    return Detectors(
        name,
        frame["trap"].to_numpy(object),
        np.array([fields[1:3] for fields in lines.values()], float),
        usage=_usage(table, rest) if any(rest) else None,
    )
