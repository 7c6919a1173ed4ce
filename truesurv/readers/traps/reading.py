"""Detectors from a table, a workbook, a layer of points, or the files of R's secr."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import InputError, listing, note
from truesurv.options.shared import Reading
from truesurv.readers.archives import camtrap
from truesurv.readers.archives.kinds import camtrap_package
from truesurv.readers.columns.coordinates import fixed_positions
from truesurv.readers.columns.meanings import coded_columns
from truesurv.readers.columns.occasions import days_in_order, read_occasions
from truesurv.readers.files.opening import existing, is_path, read_text, with_object
from truesurv.readers.files.r_objects import is_r_file, read_objects
from truesurv.readers.files.selection import selected, with_joined
from truesurv.readers.files.tables import Table, is_text, read_table
from truesurv.readers.once import read_once
from truesurv.readers.spelling.names import ROLES, plain

from .capthist import as_secr_makes_it, detectors_of, has_traps, is_of, traps_of
from .detectors import Detectors
from .effort import name_the_rest, span_candidates, span_columns, with_effort
from .layouts import with_parts
from .secr import secr_traps
from .told import told_columns

TRAP_NAMES = (
    *ROLES["trap"],
    "id name site location label",
    "locationid locationname siteid sitename trapcode",
)


def holds_detectors(source: Any) -> bool:
    """Whether the files of captures have their detectors too: a capthist, or a Camtrap DP."""
    if isinstance(source, list | tuple) and source:
        return all(map(holds_detectors, source))
    if not is_path(source):
        return False
    path = existing(source, "captures")
    if is_r_file(path):
        with as_secr_makes_it(path.name):
            objects = read_objects(path).values()
            return any(is_of(one, "capthist") and has_traps(one) for one in objects)
    return camtrap_package(path) is not None


def detector_files(source: Any) -> list[tuple[int | None, Any]]:
    """Each table or file, and its occasion if it is given as 2006=FILE or in a dict."""
    if isinstance(source, Mapping) and all(isinstance(key, int | None) for key in source):
        return list(source.items())
    found: list[tuple[int | None, Any]] = []
    for item in source if isinstance(source, list | tuple) else [source]:
        match = re.fullmatch(r"(-?\d+)=(.+)", item) if isinstance(item, str) else None
        found.append(
            (int(match[1]), match[2]) if match and not Path(item).exists() else (None, item)
        )
    return found


@read_once()
def read_detectors(source: Any, options: Reading) -> Detectors:
    parts = [(key, _read_one(item, options)) for key, item in detector_files(source)]
    if not parts:
        raise InputError("--detectors is empty. Give a table of trap, x and y.")
    return parts[0][1] if len(parts) == 1 and parts[0][0] is None else with_parts(parts)


def _read_one(source: Any, options: Reading) -> Detectors:
    layer = None
    if is_path(source):
        source, layer = with_object(source)
        path = existing(source, "detectors")
        if package := camtrap_package(path, options):
            name = f"{package.name}'s deployments"
            cameras = Table(camtrap.detectors(package), name, options.decimal)
            return replace(_of_table(cameras, options), kind="proximity")
        found = _of_secr(path, layer, options)
        if found and (options.detector_columns or options.detector_select):
            if told_columns(options) == {"effort": "none"} and not options.detector_select:
                return replace(found, effort=None, usage=None)
            flag = "--detector-select" if options.detector_select else "--detector-columns"
            raise InputError(f"{path.name} is in secr's format. Leave out {flag}.")
        if found:
            return found
    elif isinstance(source, dict):
        source = pd.DataFrame(source)
    if isinstance(source, pd.DataFrame) and plain(source.index.name) in TRAP_NAMES[0].split():
        source = source.reset_index(drop=source.index.name in source.columns)
    chosen = Reading(captures_layer=layer, decimal=options.decimal, encoding=options.encoding)
    return _of_table(read_table(source, chosen, "detectors"), options)


def _of_table(table: Table, options: Reading) -> Detectors:
    table = selected(table, options.detector_select, "--detector-select")
    table, ignored = _as_told(table, options)
    empty = [name for name in table.fields if not any(table.levels(name)[1])]
    table = replace(table, frame=table.frame.drop(columns=empty))
    column = _name_column(table)
    labels = table.text(column, {""})
    if (labels == "").any():
        raise InputError(f"{table.where(labels == '')}: no {column}. Give each detector a name.")
    places = fixed_positions(table, "detector")
    if not places.columns:
        raise InputError(
            f"{table.name} has no x and y columns; its columns are {listing(table.fields, 30)}. "
            "Name them, as in --detector-columns x=COLUMN,y=COLUMN."
        )
    xy, placing = places.xy.T, [*places.columns, *coded_columns(table)]
    trap, names = pd.factorize(labels)
    first = np.unique(trap, return_index=True)[1]
    when, timing = (
        (pd.DataFrame(index=range(len(table))), []) if ignored else _sessions(table, options)
    )
    if "occasion" in when or ignored or not any(span_columns(table)):
        _require_once(table, column, when.assign(trap=trap))
    if (moved := (xy != xy[first][trap]).any(axis=1)).any():
        table.refuse(
            moved,
            column,
            "has another position on an earlier row. Give each place its own name, or repeat "
            "--detectors with a file for each occasion.",
        )
    detectors = Detectors(table.name, np.asarray(names, object), xy[first], places.crs)
    detectors = replace(detectors, uncertainty=float(np.median(places.uncertainty)))
    if named := (table.matching("array") or table.matching("grid"))[:1]:
        if ((arrays := table.text(named[0], {""})) == "").any():
            raise InputError(f"{table.where(arrays == '')}: no {named[0]}. Give each detector one.")
        detectors = replace(detectors, labels=arrays[first])
    if ignored:
        return detectors
    detectors, effort = with_effort(detectors, table, when.assign(trap=trap), options)
    if read := [*timing, *effort]:
        shown = listing(read) if len(read) < 5 else f"{read[0]} to {read[-1]}"
        note(f"In {table.name}, {shown} says when each detector was open.")
    roles = (
        {column: "detector"} | dict.fromkeys(placing, "position") | dict.fromkeys(named, "array")
    )
    roles |= dict.fromkeys(read, "effort")
    name_the_rest(table, list(roles), detectors)
    columns = tuple((table.name, name, roles.get(name, "")) for name in table.fields if name)
    return replace(detectors, columns=columns)


def _of_secr(path: Path, wanted: str | None, options: Reading) -> Detectors | None:
    if is_text(path):
        return secr_traps(read_text(path, options.encoding), path.name)
    if not is_r_file(path):
        return None
    objects = read_objects(path)
    found = {
        name: one for name, one in objects.items() if is_of(one, "capthist") or is_of(one, "traps")
    }
    wanted = wanted or (options.captures_layer if options.captures_layer in found else None)
    if not found or (wanted and wanted not in found):
        return None
    histories = [name for name, one in found.items() if one.kind == "capthist"]
    histories = [name for name in histories if "$" not in name] or histories
    if not wanted and len(histories or found) > 1:
        raise InputError(
            f"{path.name} holds {listing(histories or found)}. Name one, as in --detectors "
            f"{path.name}:{next(iter(histories or found))}."
        )
    one = found[wanted or next(iter(histories or found))]
    with as_secr_makes_it(path.name):
        return (detectors_of if one.kind == "capthist" else traps_of)(one, path.name)


def _as_told(table: Table, options: Reading) -> tuple[Table, bool]:
    """With the columns of --detector-columns named for their roles; and whether effort is none."""
    rules = told_columns(options)
    table = with_joined(table, rules.get("trap"))
    ignored = rules.get("effort") == "none"
    told = {table.named(name): role for role, name in rules.items() if name != "none"}
    rivals = {name for role in told.values() for name in table.matching(role)}
    rivals |= {name for role in told.values() for name in span_candidates(table, role)}
    frame = table.frame.drop(columns=list(rivals - set(told))).rename(columns=told)
    return replace(table, frame=frame), ignored


def _name_column(table: Table) -> str:
    for tier in TRAP_NAMES:
        for name in tier.split():
            if found := [column for column in table.frame.columns if plain(column) == name]:
                return str(found[0])
    if "" in table.fields:  # R's row names
        return ""
    raise InputError(
        f"{table.name} has no column that names the detectors; its columns are "
        f"{listing(table.frame.columns, 30)}. Name it, as in --detector-columns trap=COLUMN."
    )


def _sessions(table: Table, options: Reading) -> tuple[pd.DataFrame, list[str]]:
    """The occasion and session that each row is about, if any, and the columns that say so."""
    when = pd.DataFrame(index=range(len(table)))
    names = {plain(name): name for name in table.frame.columns}
    occasion = names.get(plain(options.occasion_column or "occasion")) or names.get("occasion")
    if occasion is None and not any(span_columns(table)):
        if table.frame[_name_column(table)].duplicated().any():
            occasion = table.column("occasion")
        else:  # traps that are named afresh each year. A date is more likely that of setting up.
            usual = ROLES["occasion"][1].split()
            varied = [
                name for key, name in names.items() if key in usual and len(table.values(name)) > 1
            ]
            occasion = varied[0] if len(varied) == 1 else None
    if not occasion:
        return when, []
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
    return when, list(filter(None, (occasion, secondary)))


def _require_once(table: Table, column: str, keys: pd.DataFrame) -> None:
    if (twice := keys.duplicated(keep=False).to_numpy()).any():
        within = " on one occasion" if "occasion" in keys else ""
        table.refuse(
            twice, column, f"is repeated{within}. Give each detector its own name, and one row."
        )
