"""Positions that are no coordinates: metres along a stream, a section, or the name of a site."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Maps, Reading, Spaces
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.captures import Captures
from truesurv.readers.files.tables import Table
from truesurv.readers.gis.site_tables import SITE_NAMES
from truesurv.readers.spelling.names import plain

from .site_lists import NamedSites
from .terrain import Terrain

_METRES = "x distance metres meters chainage position location".split()
_SECTIONS = "section sec sectionno sectionnumber segment x".split()
_SECOND_AXIS = Uses("y_column detectors", "with --reach or --distances, no position is on a map")
_LITTLE_OF_THE_REACH = 0.25  # if the captures span less, their column is hardly in metres


def placed(captures: Captures, terrain: Terrain, options: Reading) -> Captures:
    """With the positions that come from a column of metres, of sections or of sites' names."""
    if not isinstance(options, Spaces):
        return captures
    if terrain.kind != "sites" and options.reach is None:
        _refuse_names_alone(captures, terrain)
    name_unused(options, {_SECOND_AXIS: not options.has_no_map})
    if isinstance(terrain.unrolled, NamedSites):
        return _at_named_sites(captures, terrain, terrain.unrolled, options.site_column)
    if options.reach is None:
        return captures
    far = isinstance(options, Maps) and options.far is not None
    return _along_the_reach(captures, terrain, options.x_column, options.section_length, far)


def _refuse_names_alone(captures: Captures, terrain: Terrain) -> None:
    """If the captures name their plots and have no positions, the plots are really sites."""
    table, names = captures.table, set(terrain.plots.names)
    if captures.frame["x"].notna().any() or len(names) < 2:
        return
    for column in _first_column(table, [*SITE_NAMES, "reach"]):
        if (held := table.values(column) - {""}) and held <= names:
            raise InputError(
                f"{table.name} has no positions, and its {column} names the plots. To take each "
                f"plot as one site, pass --space sites --site-column {column}. Or name columns of "
                "positions with --x-column and --y-column."
            )


def _moved(captures: Captures, xy: FloatArray, column: str | None) -> Captures:
    frame = captures.frame.assign(x=xy[:, 0], y=xy[:, 1])
    return replace(captures, frame=frame, no_positions=None).using(position=column)


def _placed_by_row(captures: Captures) -> BoolArray:
    """Where a row is an animal's whole history, the place in it is that of the first capture."""
    return ~captures.frame["source"].duplicated().to_numpy()


def _first_column(table: Table, names: list[str]) -> list[str]:
    return [field for name in names for field in table.fields if plain(field) == name]


def reach_column(table: Table, given: str | None, section: float | None) -> str | None:
    usual = _first_column(table, _SECTIONS if section else _METRES)
    return table.named(given) if given else next(iter(usual), None)


def metres_along(table: Table, column: str, section: float | None) -> FloatArray:
    """A section stands for its middle."""
    values = table.numbers(column)[0]
    if section and (wrong := np.isfinite(values) & (values % 1 != 0)).any():
        table.refuse(
            wrong, column, "is no section's number. If it is in metres, leave out --section-length."
        )
    return (values - 0.5) * section if section else values


def _along_the_reach(
    captures: Captures, terrain: Terrain, given: str | None, section: float | None, far: bool
) -> Captures:
    table, what = captures.table, "section numbers" if section else "metres along the stream"
    if not (column := reach_column(table, given, section)):
        raise InputError(
            f"--reach needs a column of {what}, and {table.name} has {listing(table.fields, 30)}. "
            "Name it with --x-column"
            + ("." if section else "; for sections, add --section-length.")
        )
    metres = metres_along(table, column, section)
    low, _, high, _ = shapely.total_bounds(terrain.plots.geometries)
    if section and not far and (beyond := (metres < low) | (metres > high)).any():
        first, last = np.floor(low / section) + 1, np.ceil(high / section)
        table.refuse(
            beyond,
            column,
            f"is not in --reach, whose sections are {first:.0f} to {last:.0f}: section 1 is from 0 "
            f"to {section:g} m. Shift --reach to match, or pass --far keep.",
        )
    span = np.ptp(metres[np.isfinite(metres)]) if np.isfinite(metres).any() else 0
    if 0 < span < _LITTLE_OF_THE_REACH * (high - low):
        warn(
            f"By their {column}, the captures span only {span:,.4g} m of the {high - low:,.0f} m "
            "in --reach. "
            + (
                "Check --section-length."
                if section
                else "If it numbers sections, pass --section-length."
            )
        )
    x = np.where(_placed_by_row(captures), metres[captures.frame["source"]], np.nan)
    return _moved(captures, np.column_stack([x, 0 * x]), column)


def site_column(table: Table, sites: NamedSites, given: str | None) -> str | None:
    """The one given, or else the first with a usual name that does name some site."""
    if given:
        return table.named(given)
    known = set(map(_loosely, sites.names))
    columns = _first_column(table, SITE_NAMES[:-1]) if sites.named else []
    fitting = [one for one in columns if set(map(_loosely, table.values(one))) & known]
    return next(iter(fitting), None)


def _at_named_sites(
    captures: Captures, terrain: Terrain, sites: NamedSites, given: str | None
) -> Captures:
    table, frame = captures.table, captures.frame
    own = frame[["x", "y"]].to_numpy(float)
    has_positions = not sites.by_distance and np.isfinite(own).any()
    coded = "histories" in captures.used and "state" in frame and not given
    column = site_column(table, sites, given)
    if coded and (not (column or has_positions) or set(frame["state"]) <= set(sites.names)):
        labels, column = frame["state"].to_numpy(object), None
        captures = replace(captures, frame=frame.drop(columns="state"))
        note(f"Those states of {table.name} were read as the sites.")
    elif column:
        labels = np.where(_placed_by_row(captures), table.text(column)[frame["source"]], "")
    elif has_positions:
        return captures
    else:
        raise InputError(
            f"No column of {table.name} names the sites {listing(sites.names, 5)}; its columns are "
            f"{listing(table.fields, 30)}. Name it with --site-column, and spell the sites alike."
            + " `residence` and `plan` need a row for each capture."
            * ("died" not in frame)
        )
    site = _numbers_of(labels, sites.names)
    if (unknown := (site < 0) & (labels != "")).any():
        raise InputError(
            f"{captures.where(unknown)}: there is no site "
            f"{listing(pd.unique(labels[unknown]), 5)}. The sites are {listing(sites.names)}. "
            "Spell it alike, or add it to them."
        )
    ground, network = terrain.ground, sites.network
    xy = ground.frame.from_ground(network.on_map(network.mapped.mean(axis=1)), terrain.captures_crs)
    if has_positions:
        both = (site >= 0) & np.isfinite(own).all(axis=1)
        nearest = KDTree(xy).query(own[both])[1]
        if (differs := np.flatnonzero(both)[nearest != site[both]]).size:
            warn(
                f"{captures.where(differs)}: the position is nearer to another site than to the "
                "one that is named, and was not used."
            )
    unnamed = own if has_positions else np.nan
    return _moved(captures, np.where(site[:, None] >= 0, xy[site], unnamed), column)


def _loosely(name: str) -> str:
    """A column of whole numbers with a gap in it is often written as 1.0, 2.0 and so on."""
    return re.sub(r"^(\d+)\.0+$", r"\1", name.casefold())


def _numbers_of(labels: Any, names: Any) -> IntArray:
    """Each label's place among the names, or −1. Spelling counts only if it has to."""
    exact = {name: number for number, name in enumerate(names)}
    loose = {_loosely(name): number for name, number in exact.items()}
    loose = loose if len(loose) == len(exact) else {}
    codes, texts = pd.factorize(labels)
    return np.array([exact.get(text, loose.get(_loosely(text), -1)) for text in texts], int)[codes]
