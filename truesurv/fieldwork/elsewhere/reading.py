"""A study's records from outside its searches, from the options that name them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from truesurv.arrays import BoolArray, IntArray
from truesurv.fieldwork.animals.building import Animals
from truesurv.fieldwork.space.terrain import Terrain
from truesurv.messages import InputError, count, note, warn
from truesurv.models.records import Event
from truesurv.options.commands import RunOptions
from truesurv.options.shared import is_word
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.captures import Captures
from truesurv.readers.gis.habitat import stated_crs, with_crs
from truesurv.readers.gis.reporting import read_reporting
from truesurv.readers.records import RECOVERIES, SIGHTINGS, TRACKS
from truesurv.spatial.integration.landscape import Landscape, landscape_of

from .matching import MarkedAnimals, matched_recoveries, matched_sightings
from .places import RecordPlaces, locate, require_livable
from .recoveries import DATED, from_captures, read_recoveries, require_some, with_records
from .sense import doubt_sightings, with_sound_places
from .tracks import Tracks, tracked_moves

_REPORTED = Uses("reporting", "it is for --recoveries and --sightings, and there are none")
_ASTRAY = 200_000.0  # metres from the plots; if most places are further, they are misread


@dataclass(frozen=True, eq=False)
class Elsewhere:
    """What the likelihood's `Records` do not hold. Arrays are by record, in their order.

    A place shows where the animal lived only if its record is `in_season`.
    """

    places: RecordPlaces
    in_season: BoolArray
    named: pd.DataFrame  # each record's `id`, `file` and `row`
    tracks: Tracks | None = None
    even: bool = False  # whether reports are said to be as likely everywhere
    reporting: Landscape | None = None

    def take(self, rows: BoolArray) -> "Elsewhere":
        places, named = self.places.take(rows), self.named[rows].reset_index(drop=True)
        return replace(self, places=places, in_season=self.in_season[rows], named=named)


def apart_from_outside(
    captures: Captures, terrain: Terrain, given: RunOptions
) -> tuple[Captures, pd.DataFrame]:
    """The captures without the recaptures that lie in no plot, and those."""
    frame, places = captures.frame, locate(captures, terrain, given)
    later = frame["occasion"] > frame.groupby("id")["occasion"].transform("min")
    outside = (later & (frame["id"] != "")).to_numpy() & places.located & ~places.inside
    if not outside.any():
        raise InputError(
            f"No recapture in {captures.table.name} lies outside the plots. Leave out --sightings "
            "captures."
        )
    inside = replace(captures, frame=frame[~outside].reset_index(drop=True))
    return inside, frame[outside].reset_index(drop=True)


def read_elsewhere(
    captures: Captures,
    animals: Animals,
    terrain: Terrain,
    given: RunOptions,
    outside: pd.DataFrame | None = None,
) -> tuple[Animals, Elsewhere | None]:
    """`outside` are the recaptures that were set apart to be the sightings."""
    marked, intervals = (
        MarkedAnimals(captures, animals, given, given.survey_season),
        animals.histories.intervals,
    )
    parts: list[tuple[Captures, pd.DataFrame]] = []
    died_in = np.full(len(animals.ids), np.inf)
    if rows := read_recoveries(marked, given):
        rows = with_sound_places(rows, marked, terrain, given)
        parts.append((rows, found := matched_recoveries(rows, marked, len(intervals))))
        require_some(found, rows, RECOVERIES)
        died_in[found["animal"]] = found["interval"]
    if given.sightings is not None:
        if outside is None:
            rows = marked.read(given.sightings, SIGHTINGS)
            doubt_sightings(rows, marked)
        else:
            rows = from_captures(captures, outside, marked)
        rows = with_sound_places(rows, marked, terrain, given)
        parts.append((rows, matched_sightings(rows, marked, died_in)))
    tagged = None if given.tracks is None else marked.read(given.tracks, TRACKS)
    tagged = tagged and with_sound_places(tagged, marked, terrain, given)
    every = [rows for rows, _ in parts] + ([tagged] if tagged else [])
    dated = any(rows.frame["earliest"].notna().any() for rows in every)
    name_unused(given, {DATED: dated, _REPORTED: bool(parts)})
    if not every:
        return animals, None
    reporting = reporting_map(given.reporting, terrain) if parts else None
    tables = [_with_places(rows, found, marked, terrain, given, reporting) for rows, found in parts]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS)
    places = RecordPlaces(
        *(table[pair].to_numpy(float) for pair in (["x", "y"], ["along", "across"])),
        *(table[name].to_numpy(bool) for name in ("inside", "livable")),
    )
    return with_records(animals, table) if parts else animals, Elsewhere(
        places,
        table["placed"].to_numpy(bool),
        table[["id", "file", "row"]],
        _tracks(tagged, marked, terrain, given) if tagged else None,
        is_word(given.reporting, "even"),
        reporting,
    )


_COLUMNS = "x y along across inside livable placed id file row".split()


def _with_places(
    rows: Captures,
    found: pd.DataFrame,
    marked: MarkedAnimals,
    terrain: Terrain,
    given: RunOptions,
    reporting: Landscape | None,
) -> pd.DataFrame:
    """The records that count, each once, with the `_COLUMNS`."""
    every, used = locate(rows, terrain, given), np.zeros(len(rows.frame), bool)
    if not every.located.any() and "histories" not in rows.used:
        note(
            f"{rows.table.name} has no positions, so only the times of its records are used. If "
            "you have them, give them as in the captures."
        )
    sighted = found["event"] == Event.SIGHTED.value
    if (among := sighted & every.inside[found["row"]]).any():
        note(
            f"{rows.where(found['row'][among])}: inside the plots, where only captures count. Left "
            f"out {count(among.sum(), 'sighting')}, which may be added to the captures."
        )
    found = found[~among].assign(unplaced=~every.located[found["row"][~among]])
    repeats = found.sort_values("unplaced", kind="stable").duplicated(
        ["animal", "interval", "event"]
    )
    if repeats.any():
        note(
            f"{count(repeats.sum(), 'sighting')} repeated an animal within an occasion or between "
            "two."
        )
    found = found[~repeats.sort_index()]
    require_some(found, rows, SIGHTINGS)
    if (between := found["event"] == Event.INTERIM.value).any():
        note(
            f"{count(between.sum(), 'sighting')} fell outside the season of the surveys "
            f"({marked.seasons}). Each shows that the animal was alive then, and its place is no "
            "move."
        )
    elif (winter := ~found["placed"] & ~found["unplaced"]).any():
        note(
            f"{count(winter.sum(), 'death')} fell outside the season of the surveys "
            f"({marked.seasons}). They count, but their places do not. --survey-season changes "
            "that."
        )
    used[found["row"][found["placed"]]] = True
    dead = (found["event"] == Event.FOUND_DEAD.value).any()
    _require_near(rows, every, used, terrain, dead)
    if not dead:  # far carcasses are judged by who they were
        require_livable(rows, every, used, terrain)
    _require_reported(rows, every, found["row"].to_numpy(), reporting)
    places = every.take(found["row"].to_numpy())
    return found.assign(
        **dict(zip(_COLUMNS, np.hstack([places.drawn, places.points]).T, strict=False)),
        inside=places.inside,
        livable=places.livable,
        id=rows.frame["id"].to_numpy()[found["row"]],
        file=rows.table.name,
        row=rows.table.frame.index[rows.frame["source"].to_numpy()[found["row"]]],
    )


def _require_near(
    rows: Captures, places: RecordPlaces, used: BoolArray, terrain: Terrain, dead: bool = False
) -> None:
    """Most of a migrant's dead may lie far away, but hardly all of those from its season."""
    spots = shapely.points(places.drawn[used & places.located])
    metres = shapely.distance(shapely.union_all(shapely.envelope(terrain.ground.drawn)), spots)
    if len(metres) and (typical := metres.min() if dead else np.median(metres)) > _ASTRAY:
        text = (
            f"{'All' if dead else 'Half'} of the places in {rows.table.name} are over "
            f"{typical / 1000:,.0f} km from the study. Check for swapped columns or a lost minus. "
            "Give them in the CRS of the captures, or in columns longitude and latitude. If they "
            "are winter quarters, give each record its date."
        )
        if not dead:
            raise InputError(text)
        warn(text)


def _require_reported(
    rows: Captures, places: RecordPlaces, used: IntArray, reporting: Landscape | None
) -> None:
    used = used[places.located[used]]
    if reporting and len(never := used[reporting.weight_at(places.drawn[used]) == 0]):
        raise InputError(
            f"{rows.where(never)}: at a place where, by --reporting, nothing is reported. Correct "
            "the position, or give that place a weight above 0. The map is not built for animals "
            "that are reported far from where they live, as migrants are: for those, leave it out."
        )


def _tracks(rows: Captures, marked: MarkedAnimals, terrain: Terrain, given: RunOptions) -> Tracks:
    places, every = locate(rows, terrain, given), np.ones(len(rows.frame), bool)
    if not places.located.any():
        raise InputError(
            f"{rows.table.name} has no positions. Give them as in the captures, or as x and y."
        )
    used = every & marked.times(rows)["occasion"].notna().to_numpy()
    _require_near(rows, places, used, terrain)
    require_livable(rows, places, used, terrain)
    if (unmapped := used & places.located & ~places.in_the_space).any():
        raise InputError(
            f"{rows.where(unmapped)}: not on the mapped water, or at a listed site, so the move "
            "cannot be measured. Give all the water, or all the sites, with --within."
        )
    return tracked_moves(rows, places, marked, given.kernel_by or None)


def reporting_map(source: Any, terrain: Terrain) -> Landscape | None:
    if source is None or is_word(source, "even"):
        return None
    if terrain.plots.source == "--reach" or getattr(terrain.unrolled, "by_distance", False):
        raise InputError("A study with no map has no use for a map of --reporting. Leave it out.")
    layer = read_reporting(source)
    return landscape_of(
        with_crs(layer, stated_crs(layer) or terrain.plots.crs), terrain.ground.frame
    )
