"""Each capture's position: its own, or that of the detector which made it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing, warn
from truesurv.options.shared import Reading

from .columns.coordinates import Positions, read_coordinates
from .columns.occasions import in_short_periods
from .files.tables import Table
from .spelling.names import ROLES, plain, roles_in
from .traps.calendar import is_by_years, on_occasions
from .traps.detectors import Detectors
from .traps.layouts import effort_on, layouts_of, united
from .traps.told import told_columns

_PLACES = "site location locality locid plot nest nestid locationid locationname siteid".split()


def read_positions(
    table: Table, options: Reading, detectors: Detectors | None, *, required: bool
) -> Positions:
    """If positions are `required` and there are none, that is the `fault` of what is returned."""
    own = read_coordinates(table, options)
    if detectors is not None and detectors.parts:  # `at_their_detectors` places them later
        columns = [*filter(None, [_trap_column(table, detectors, options)]), *own.columns]
        return Positions(own.xy, detectors.crs, columns, "")
    if detectors is not None:
        return _at_detectors(table, own, detectors, options)
    traps = [name for name in table.fields if "trap" in roles_in([name])]
    if own.columns or own.fault or not (required or traps):
        return own
    fault = InputError(
        f"{table.name} has no x and y columns; its columns are {listing(table.frame.columns, 30)}. "
        "Name them with --x-column and --y-column"
        + (f", or give the position of each {traps[0]} with --detectors." if traps else ".")
    )
    return replace(own, fault=fault)


def needs_days(detectors: Detectors, options: Reading) -> bool:
    each = [detectors, *(part for _, part in detectors.parts)]
    return any(one.dated or (in_short_periods(options) and is_by_years(one)) for one in each)


def at_their_detectors(
    table: Table,
    frame: pd.DataFrame,
    detectors: Detectors,
    days: FloatArray | None,
    held: dict[int, int],
    options: Reading,
) -> tuple[pd.DataFrame, Detectors]:
    """The captures and the detectors, in what depends on the captures' times.

    That is which layout each was caught in, and any effort from a first time to a last. `held` has
    the last session of each occasion that ended with no capture.
    """
    timed = pd.to_numeric(frame["occasion"], errors="coerce")
    if not detectors.parts:
        return frame, on_occasions(
            detectors, frame, days, options
        ) if timed.notna().any() else detectors
    if timed.isna().any():
        raise InputError(
            f"{table.where(frame['source'][timed.isna()])}: no occasion, so it is not known which "
            "file of --detectors holds its detector. Fill it in."
        )
    occasions = np.unique([*timed, *held])
    among = united([part for _, part in detectors.parts])[1]
    frame, efforts = frame.copy(), []
    for occasion, number in zip(occasions, layouts_of(detectors, occasions), strict=True):
        own = (timed == occasion).to_numpy()
        layout, sessions = detectors.parts[number][1], np.zeros(0)
        if own.any():
            layout = on_occasions(layout, frame[own], None if days is None else days[own], options)
            rows = replace(table, frame=table.frame.iloc[frame["source"][own]])
            found = _at_detectors(rows, read_coordinates(rows, options), layout, options)
            names = np.append(detectors.names[among[number]], "")
            frame.loc[own, "trap"] = names[layout.index(found.trap)]
            frame.loc[own, ["x", "y"]] = found.xy.T
        if "secondary" in frame:
            sessions = np.union1d(
                frame["secondary"][own].dropna(), np.arange(held.get(occasion, 0)) + 1.0
            )
        effort = effort_on(layout, occasion, sessions)
        efforts.append(effort.assign(trap=among[number][effort["trap"]]))
    return frame, replace(detectors, parts=(), effort=pd.concat(efforts, ignore_index=True))


def _trap_column(table: Table, detectors: Detectors, options: Reading) -> str | None:
    """The one that is given or, of the columns that may name detectors, the first that does."""
    if options.trap_column:
        return table.named(options.trap_column)
    for alike in table.matching(told_columns(options).get("trap", "")):
        if alike and table.values(alike) & set(detectors.names):
            return alike
    usual = [*" ".join(ROLES["trap"]).split(), *_PLACES]
    columns = [column for name in usual for column in table.fields if plain(column) == name]
    fitting = [name for name in columns if table.values(name) & set(detectors.names)]
    if columns and plain(columns[0]) in ROLES["trap"][0].split():
        return columns[0]
    return next(iter(fitting or [name for name in columns if plain(name) not in _PLACES]), None)


def _at_detectors(
    table: Table, own: Positions, detectors: Detectors, options: Reading
) -> Positions:
    places = np.vstack([detectors.xy, [np.nan, np.nan]])
    if column := _trap_column(table, detectors, options):
        codes, texts = table.checked_levels(column, set())
        found = detectors.index(texts)
        blank = np.array([text.casefold() in ("", "na", "nan", "n/a", "-", ".") for text in texts])
        if (unknown := ((found < 0) & ~blank)[codes]).any():
            table.refuse(
                unknown,
                column,
                f"is not in {detectors.source}, whose detectors are {listing(detectors.names, 5)}. "
                "Spell the name alike in both, or add the detector. If the names are in other "
                "columns, give those with --trap-column and --detector-columns trap=COLUMN.",
            )
        index, used = found[codes], [column, *own.columns]
        apart = np.hypot(*(own.xy - places[index].T))
        if (moved := apart > (1e-4 if own.crs == "lonlat" else 1)).any():
            warn(
                f"{table.where(moved)}: {listing(own.columns)} differs from the position of the "
                f"{column} in {detectors.source}. The detector's position was used."
            )
    elif own.fault:
        raise own.fault
    elif own.columns:
        index, used = _matched(table, own, detectors), own.columns
    else:
        raise InputError(
            f"{table.name} has no column that names the detectors; its columns are "
            f"{listing(table.frame.columns, 30)}. Name it with --trap-column."
        )
    names = np.append(detectors.names, "").astype(object)
    return Positions(
        places[index].T, detectors.crs, used, names[index], None, detectors.uncertainty
    )


def _matched(table: Table, own: Positions, detectors: Detectors) -> Any:
    """The detector at each position, for secr's XY format."""
    from scipy.spatial import KDTree

    placed, index = np.isfinite(own.xy).all(axis=0), np.full(len(table), -1)
    distance, index[placed] = KDTree(detectors.xy).query(own.xy.T[placed])
    if (away := distance > (1e-6 if own.crs == "lonlat" else 0.1)).any():
        raise InputError(
            f"{table.where(np.flatnonzero(placed)[away])}: no detector of {detectors.source} is at "
            "this position. Correct it, or name the column of each capture's detector with "
            "--trap-column."
        )
    return index
