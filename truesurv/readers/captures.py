"""Captures in any layout, as one row a capture."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError, count, listing, logger
from truesurv.options.shared import ARRAY, LIVE_DEAD, Modelling, Reading, as_list, number_list
from truesurv.options.usage import Uses, name_unused

from .columns.classes import age_column, labels, read_ages
from .columns.fates import apart_from_the_dead, died_column, in_a_column, read_fates
from .columns.identities import ids_within, read_ids
from .columns.intervals import date_column, with_dates
from .columns.meanings import coded_columns
from .columns.occasions import (
    Origin,
    day_ranges,
    days_in_order,
    from_origin,
    in_short_periods,
    whole_days,
)
from .columns.sessions import (
    DATES,
    Times,
    dated,
    empty_sessions,
    occasion_column,
    read_times,
    time_unit,
)
from .columns.surveys import Surveys
from .files.tables import Table
from .layouts.sources import read_sources
from .layouts.stacking import Source
from .layouts.unfolding import count_column, live_codes, unfold
from .layouts.wide import Wide, apart_from_deaths, is_known_fate, is_live_dead, read_wide
from .placing import at_their_detectors, needs_days, read_positions
from .traps.detectors import Detectors
from .traps.reading import read_detectors

AGES = Uses(
    "juvenile unknown_age age_at_marking", "no column of ages was read; --age-column names it"
)
_DETECTORS = Uses("detector_columns detector_select trap_column", "that goes with --detectors")
HISTORIES = Uses(
    "died_column secondary_column secondary_count shares group state unknown_age age_at_marking "
    "intervals occasion_table history_column count_column unseen found_dead lost unmarked "
    "replaced replaced_column covariate covariate_radius",
    "this command reads each row's position, and no capture histories",
)
_REPEATED = 0.2  # of the ids; a table with so many on earlier rows has not one row an animal


@dataclass(frozen=True, eq=False)
class Captures:
    """`frame` has the columns source (a position in `table`), id, occasion, x, y, uncertainty
    (in metres), count and died, and perhaps juvenile (1, 0 or NaN), state, secondary, day,
    mark (as written, if some were `replaced`) and trap (with `detectors`). Missing text is ''.
    """

    table: Table
    frame: pd.DataFrame
    crs: Any = None
    intervals: list[float] | None = None
    occasions: IntArray | None = None  # those that the layout lists, with or without captures
    dots: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"id": [], "occasion": []}))
    dead: pd.DataFrame | None = None  # like `frame`, of the animals that were found dead
    live_dead: bool = False  # whether the histories were MARK's pairs
    known_fate: bool = False  # and look like those of animals that cannot be missed
    last_interval: float | None = None  # after the last pair
    roles: dict[str, str] = field(default_factory=dict)  # column: its name in formulas
    detectors: Detectors | None = None
    used: dict[str, list[str]] = field(default_factory=dict)  # what was read: from which columns
    time_unit: str = ""  # that survival is for, such as year, if the dates say
    origin: Origin | None = None  # of occasions that are months, weeks or days
    no_positions: InputError | None = None  # what to say to a command that needs them
    session_occasions: IntArray | None = None  # as `Unfolded` has them
    held: dict[int, int] = field(default_factory=dict)  # the sessions of occasions that ended empty
    replaced: dict[str, str] = field(default_factory=dict)  # a later mark: its animal's id

    @property
    def xy(self) -> FloatArray:
        if self.no_positions:
            raise self.no_positions
        return self.frame[["x", "y"]].to_numpy(float)

    def where(self, chosen: Any) -> str:
        return self.table.where(self.frame["source"].to_numpy()[chosen])

    def using(self, **columns: str | None) -> "Captures":
        found = {role: [column] for role, column in columns.items() if column}
        return replace(self, used=self.used | found)

    @property
    def unused(self) -> list[str]:
        """The columns that nothing has read."""
        used = {name for columns in self.used.values() for name in columns}
        return [name for name in self.table.fields if name and name not in used]

    @property
    def columns_used(self) -> str:
        """Such as 'id = ring, occasion = year, position = x, y'."""
        shown = {
            role: ", ".join(columns)
            if len(columns) < 7 or role != "histories"
            else f"{columns[0]} to {columns[-1]}"
            for role, columns in self.used.items()
            if columns and not (role == "codes" and self.table.in_a_scheme)
        }
        order = sorted(shown, key=lambda role: role not in ("id", "occasion", "histories"))
        return "; ".join(f"{role} = {shown[role]}" for role in order)


def read_captures(
    source: Any,
    options: Reading,
    *,
    locations_only: bool = False,
    states: bool = False,
) -> Captures:
    """With `locations_only`, each row of the table is one capture and needs no id or occasion.

    With `states`, a column named state is read without being asked for.
    """
    found = read_sources(source, options, positions_only=locations_only)
    empty = empty_sessions(found.table)
    name_unused(options, {_DETECTORS: options.detectors is not None})
    detectors = None if options.detectors is None else read_detectors(options.detectors, options)
    captures = _read_rows(found, empty, detectors, options, locations_only, states)
    if detectors is None:
        return captures
    frame = captures.frame
    days = days_of(captures, options) if needs_days(detectors, options) else None
    frame, detectors = at_their_detectors(
        captures.table,
        frame,
        captures.detectors or detectors,
        None if days is None else days[frame["source"]],
        captures.held,
        options,
    )
    dates = None if days is None else captures.table.column("date")
    return replace(captures, frame=frame, detectors=detectors).using(date=dates)


def day_ranges_of(captures: Captures, options: Reading) -> FloatArray | None:
    """[first or last, row] of the captures' table, if each row is a dated capture."""
    if "histories" in captures.used or "occasion" not in captures.used:
        return None
    try:
        table, column = date_column(captures.table, captures.used["occasion"][0], options)
    except InputError:
        return None
    ends = day_ranges(table, column, whole_days(table, column, options))
    return np.where(np.isfinite(ends), ends, np.nan) if np.isfinite(ends).any() else None


def days_of(captures: Captures, options: Reading) -> FloatArray | None:
    """The same for the dates that name one day, with NaN for the others."""
    ends = day_ranges_of(captures, options)
    if ends is None or not (exact := ends[0] == ends[1]).any():
        return None
    return np.where(exact, ends[0], np.nan)


def _read_rows(
    found: Source,
    empty: BoolArray,
    detectors: Detectors | None,
    options: Reading,
    locations_only: bool,
    states: bool,
) -> Captures:
    """The `empty` rows only mark sessions."""
    table = found.table.rows(~empty) if empty.any() else found.table
    places = read_positions(table, options, detectors, required=locations_only)
    frame = pd.DataFrame(
        {"source": np.arange(len(table)), "x": places.xy[0], "y": places.xy[1], "count": 1.0}
    )
    frame["uncertainty"], id_column = places.uncertainty, table.column("id", options.id_column)
    frame["id"] = read_ids(table, id_column, options, as_labels=locations_only) if id_column else ""
    if detectors is not None:
        frame["trap"] = places.trap
    if options.ids_within and (table.matching(options.ids_within) or options.ids_within != ARRAY):
        frame["id"] = ids_within(frame["id"], table.text(table.named(options.ids_within)))
    captures = Captures(
        table,
        frame,
        places.crs,
        None
        if dated(options)
        else number_list(options.intervals, "--intervals") or found.intervals,
        detectors=detectors,
        used={"position": places.columns, "codes": coded_columns(table)},
        no_positions=places.fault,
    ).using(id=id_column)
    if locations_only:
        name_unused(options, {HISTORIES: False})
        return _as_locations(captures, options)
    ages = read_ages(table, options)
    name_unused(options, {AGES: ages is not None})
    if ages is not None:
        column = str(age_column(table, options))
        frame["juvenile"], captures.roles[column] = ages, "age"
        captures = captures.using(age=column)
    named = options.history_column or not options.occasion_column and table.column("history")
    occasion = None if named else occasion_column(table, options)
    # Beside histories, a year or a date is that of marking.
    repeated = (frame["id"].duplicated() & (frame["id"] != "")).mean()
    may_be_wide = named or (
        not options.occasion_column and repeated <= (0 if occasion else _REPEATED)
    )
    if may_be_wide and (wide := read_wide(table, options, id_column)):
        name_unused(options, {DATES: options.occasion_table is not None})
        if dated(options):
            raise InputError(
                f"--intervals dates needs a date for each capture, and {table.name} has one row an "
                "animal. Give the intervals as numbers, as in --intervals 0.2,0.4."
            )
        return _one_row_an_animal(captures, wide, found, options)
    if not id_column or not occasion:
        role = "occasion" if id_column else "id"
        raise InputError(
            f"{table.name} has no {role} column; its columns are "
            f"{listing(table.frame.columns, 30)}. Name it with --{role}-column. If a row is an "
            "animal's whole history, name that with --history-column, or all the columns with "
            "--columns, as in --columns id,2001-2006,sex."
        )
    times = _times(found.table, empty, occasion, frame["id"].to_numpy(), options)
    return _one_row_a_capture(replace(captures, held=times[1]), times[0], options, states)


def _times(
    table: Table, empty: BoolArray, column: str, ids: Any, options: Reading
) -> tuple[Times, dict[int, int]]:
    """Those of the captures; and each occasion that an `empty` row marks, with its last session."""
    for flag in ("unseen", "count_column"):
        if getattr(options, flag) is not None:
            raise InputError(
                f"{table.name} has one row a capture, and --{flag.replace('_', '-')} is about "
                "histories. Leave it out. --select keeps only some rows."
            )
    every = np.full(len(table), "", object)
    every[~empty] = ids
    times = read_times(table, column, every, options)
    if not empty.any():
        return times, {}
    last = np.ones(len(table)) if times.secondary is None else times.secondary
    marks = np.column_stack([times.occasion, last])[empty]
    held = {
        int(one): int(night)
        for one, night in marks
        if np.isfinite(one) and 0 < night <= limits.OCCASIONS
    }
    return times.take(~empty), held


def _as_locations(captures: Captures, options: Reading) -> Captures:
    """With occasions where they can be read, and otherwise the column's own text."""
    table, frame = captures.table, captures.frame
    frame["occasion"] = np.nan
    if column := occasion_column(table, options):
        try:
            times = read_times(table, column, frame["id"].to_numpy(), options, checked=False)
            frame["occasion"], column = times.occasion, times.column
        except InputError:
            frame["occasion"] = table.text(column)
    captures = captures.using(occasion=column)
    if table.is_file:
        located = frame["x"].notna().sum()
        placed = count(located, "position") if located else count(len(frame), "row")
        logger.info(
            "Read %s: %s. Columns: %s.", table.name, placed, captures.columns_used or "none"
        )
    return captures


def _one_row_a_capture(
    captures: Captures, times: Times, options: Reading, states: bool
) -> Captures:
    table, frame, roles = captures.table, captures.frame, captures.roles
    if dated(options):
        times, intervals, dated_by = with_dates(table, times, options)
        captures = replace(captures, intervals=intervals).using(date=dated_by)
    frame["occasion"], frame["died"] = times.occasion, times.lost
    state = None
    if options.state != "none" and (options.state or (states and table.matching("state"))):
        state = table.named(options.state or "state")
        frame["state"], roles[state] = labels(table, state), "state"
    if times.secondary_column:
        frame["secondary"], roles[times.secondary_column] = times.secondary, "secondary"
    if "state" in frame and (dates := table.column("date")):
        frame["day"] = days_in_order(table, dates, options, [frame["id"], frame["occasion"]])
    lost, found_dead, died = read_fates(table, options)
    frame["died"] |= lost
    frame, dead = apart_from_the_dead(table, frame, found_dead)
    codes = [column for column in captures.used["codes"] if column not in died]
    captures = replace(captures, dead=dead, used=captures.used | {"died": died, "codes": codes})
    detectors = captures.detectors
    if (
        times.origin is not None
        and detectors
        and "occasion" in getattr(detectors.effort, "columns", ())
    ):
        effort: Any = detectors.effort
        occasions = from_origin(effort["occasion"].to_numpy(), times.origin)
        if isinstance(times.origin, Surveys) and (occasions != effort["occasion"]).any():
            effort = effort.assign(secondary=effort.get("secondary", effort["occasion"]))
        effort = effort.assign(occasion=occasions).dropna(subset="occasion")
        detectors = replace(detectors, effort=effort)
    captures = replace(captures, time_unit=time_unit(table, times, options))
    return replace(captures, frame=frame, origin=times.origin, detectors=detectors).using(
        occasion=times.column, session=times.secondary_column, state=state
    )


def _one_row_an_animal(
    captures: Captures, wide: Wide, source: Source, options: Reading
) -> Captures:
    table, frame = captures.table, captures.frame
    if options.state not in (None, "none"):
        raise InputError(
            f"{table.name} has one row an animal, so its states are the codes in the histories. "
            "Leave out --state."
        )
    if in_short_periods(options):
        raise InputError(
            f"{table.name} has one row an animal, so its occasions are set. Leave out "
            "--occasion-unit, and give the time between them with --intervals."
        )
    died = died_column(table, options)
    if paired := options.found_dead is None and _in_pairs(wide, source, options):
        wide, dead = apart_from_deaths(table, wide)
        captures = _with_last_interval(captures, len(wide.occasions))
    codes, frame["died"], since = live_codes(table, wide.codes, options, in_column=bool(died))
    # A code of death says that it was found since the column before, and a pair's after its own.
    died_after = _first_column(dead) if paired else _first_column(since) - 1
    if paired and (twice := dead.sum(axis=1) > 1).any():
        raise InputError(f"{table.where(twice)}: found dead twice. Keep one death.")
    if died:
        frame["died"] = in_a_column(table, died, replace(options, found_dead=None))[0]
    wide = replace(wide, codes=codes, occasions=wide.occasions + source.first - 1)
    counted = count_column(table, wide, "id" in captures.used, options)
    long = unfold(
        table, frame, wide, counted, captures.intervals, died_after, states=options.state is None
    )
    return replace(
        captures,
        frame=long.frame,
        intervals=long.intervals,
        occasions=long.occasions,
        dots=long.dots,
        session_occasions=long.session_occasions,
        dead=long.dead,
        live_dead=paired,
        known_fate=paired and is_known_fate(codes, dead),
        used=captures.used | {"histories": wide.columns},
    ).using(count=counted, died=died)


def _in_pairs(wide: Wide, source: Source, options: Reading) -> bool:
    """Whether the histories are MARK's live-dead pairs. If those were asked for, few will do."""
    asked = isinstance(options, Modelling) and LIVE_DEAD in as_list(options.model)
    asked = asked and getattr(options, "recoveries", None) is None
    return is_live_dead(wide.codes, source.occasions, asked)


def _first_column(marks: BoolArray) -> FloatArray:
    return np.where(marks.any(axis=1), marks.argmax(axis=1), np.nan)


def _with_last_interval(captures: Captures, pairs: int) -> Captures:
    """MARK gives an interval after each pair, the last included."""
    if not captures.intervals or len(captures.intervals) != pairs:
        return captures
    return replace(
        captures, intervals=captures.intervals[:-1], last_interval=captures.intervals[-1]
    )
