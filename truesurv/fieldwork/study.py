"""One study: who was caught, when and where, and what ground was searched."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import complete, fcluster

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError, note, warn
from truesurv.models.formulas.structure import Structure
from truesurv.models.histories import Histories
from truesurv.options.commands import RunOptions
from truesurv.options.shared import (
    EDGE_DISTANCE,
    Maps,
    Modelling,
    Reading,
    Spaces,
    as_list,
    is_word,
)
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.captures import Captures, read_captures
from truesurv.spatial.ground.bounds import Bounds
from truesurv.spatial.ground.frame import near_longitude
from truesurv.spatial.ground.plots import first_containing, union

from .animals.building import Animals
from .animals.reading import animals_of, captures_of_animals
from .covariates.linking import Located
from .elsewhere.reading import Elsewhere, apart_from_outside, read_elsewhere
from .search.detectors import (
    DetectorSearch,
    detectors_as_sites,
    warn_of_traps,
)
from .search.plots import PlotSearch, Searched, plot_shapes, searched_ground
from .search.trapping import read_trapping
from .space.addresses import placed
from .space.interface import NO_MAP, Space
from .space.kinds import space_on
from .space.layers import read_terrain
from .space.misfits import Misfit, misfit
from .space.settlement import Locations
from .space.snapping import with_any_rounding
from .space.strays import checked_positions
from .space.terrain import Terrain
from .space.vagueness import without_vague_positions

LEVELS = 12  # of depth within the plots
_ALIKE_INTERVALS, _MOST_LENGTHS = 0.15, 4  # a range of log length; and about how many such ranges


@dataclass(frozen=True, eq=False)
class Study:
    """Capture histories, the space in which the animals live, and the search that found them.

    `xy` holds each row's position in the captures' CRS, and NaN where it has none.

    A study that is only planned has no rows, and one read for its positions alone no animals.
    Arrays are by row of the captures, or by fragment (a capture, and the wait for any next one).
    """

    terrain: Terrain
    rows: Captures | None
    xy: FloatArray
    animals: Animals | None = None
    search: PlotSearch | DetectorSearch = PlotSearch()
    misfit: Misfit | None = None  # if it is on the plane, and does not look so
    kernels_grow: bool = False  # with the length of the interval
    elsewhere: Elsewhere | None = None  # the places of the histories' records, and any tracks
    # Samples of release sites, whose geometry is slow to find: see release_sites.py
    site_samples: dict[tuple[bytes, bool, int], Any] = field(default_factory=dict, init=False)

    @cached_property
    def space(self) -> Space:
        return space_on(self.terrain.ground)

    @cached_property
    def lengths(self) -> FloatArray:
        """The length of the interval after each occasion, as kernels know it.

        Those that are much alike share their mean, as each length has its own sums over rings.
        """
        intervals = np.append(self.histories.intervals, self.histories.intervals[-1:])
        if not self.kernels_grow:
            return np.ones(len(self.histories.occasions))
        logs = np.log(intervals)
        width = max(_ALIKE_INTERVALS, np.ptp(logs) / _MOST_LENGTHS)
        group = fcluster(complete(logs[:, None]), width, "distance")
        return np.exp(pd.Series(logs).groupby(group).transform("mean").to_numpy())

    @property
    def by_plot(self) -> bool:
        return isinstance(self.search, PlotSearch) and self.search.by_plot

    @property
    def captures(self) -> Captures:
        assert self.rows
        return self.rows

    @property
    def histories(self) -> Histories:
        assert self.animals
        return self.animals.histories

    @property
    def fragment(self) -> IntArray:
        """Each row's fragment; −1 if it has no id."""
        assert self.animals
        return self.animals.fragment

    @property
    def aged(self) -> bool:
        return self.histories.juvenile is not None

    @property
    def last(self) -> float:
        return float(self.histories.occasions[-1])

    @cached_property
    def by_main(self) -> BoolArray:
        """The fragments that --kernel moves: juveniles or, without ages, all."""
        return self.histories.fragments.juvenile | (not self.aged)

    @cached_property
    def row_by_main(self) -> BoolArray:
        frame = self.captures.frame
        nameless = frame.get("juvenile", pd.Series(1, frame.index)).to_numpy() != 0
        return np.where(self.fragment >= 0, self.by_main[self.fragment], nameless)

    @cached_property
    def occasion(self) -> FloatArray:
        """By row."""
        return self.captures.frame["occasion"].fillna(self.histories.occasions[0]).to_numpy(float)

    @cached_property
    def locations(self) -> Locations:
        """Each row's position."""
        return Locations(self.terrain, self.xy, self.histories.occasions)

    @cached_property
    def places(self) -> Locations:
        """Each fragment's mean position or, as that may be off a network, there its last."""
        xy, crs = self.xy, self.terrain.captures_crs
        if self.terrain.network:
            frame = self.captures.frame.reset_index(drop=True)
            order = frame.sort_values(
                [key for key in ("secondary", "day", "source") if key in frame]
            )
            last = pd.DataFrame(xy[order.index]).groupby(self.fragment[order.index]).last()
            xy = last.drop(-1, errors="ignore").to_numpy(copy=True)
            return Locations(self.terrain, xy, self.histories.occasions)
        if crs is not None and crs.is_geographic:
            xy = np.column_stack(
                [near_longitude(xy[:, 0], xy[self.locations.located][0, 0]), xy[:, 1]]
            )
        return Locations(self.terrain, self.by_fragment(xy), self.histories.occasions)

    @cached_property
    def points(self) -> FloatArray:
        """The same, as points of the study's space."""
        frame, points = self.terrain.single_ground().frame, np.full((self.places.size, 2), np.nan)
        for rows, ground, own in self.places.regions:
            points[rows] = (
                own
                if ground.frame is frame
                else frame.to_ground(own / ground.frame.unit, ground.frame.crs)
            )
        return points

    @cached_property
    def _row_zone(self) -> tuple[IntArray, BoolArray]:
        """The zone that holds each row, and whether that was closed at the time."""
        zone = self.locations.containing(by_zone=True)
        time = np.append(self.histories.fragments.time, 0)[self.fragment]
        return zone, (zone >= 0) & ~self.locations.zone_open[zone, time]

    @cached_property
    def zone(self) -> IntArray:
        """Where each fragment was caught; −1 if that is unknown and matters."""
        zone, closed = self._row_zone
        found = np.full(len(self.by_main), -1 if self.terrain.plots.change else 0)
        known = (self.fragment >= 0) & (zone >= 0) & ~closed
        found[self.fragment[known]] = zone[known]
        return found

    @cached_property
    def searched(self) -> Searched:
        occasions, time = self.histories.occasions, self.histories.fragments.time
        return searched_ground(self.terrain, occasions, self.points, time, self.by_plot)

    @cached_property
    def plot(self) -> IntArray:
        """Each fragment's plot, in the order of `plot_shapes`; −1 if it is in none."""
        found, located = np.full(len(self.points), -1), self.places.located
        found[located] = first_containing(plot_shapes(self.terrain)[1], self.points[located])
        return found

    @cached_property
    def extent(self) -> float:
        """The metres over which a typical release can be seen to move."""
        return self.space.extent(self.places.containing())

    @cached_property
    def depth_levels(self) -> IntArray:
        """Each fragment's rank, of LEVELS, by its distance from the edge; −1 if it has no place."""
        located, level = self.places.located, np.full(len(self.points), -1)
        depth = self.space.depths(self.searched.areas, self.points[located])
        level[located] = np.searchsorted(np.quantile(depth, np.arange(1, LEVELS) / LEVELS), depth)
        return level

    def bounded_by(self, bounds: Bounds | None) -> "Study":
        """The same study, were animals able to live only there."""
        if bounds is self.terrain.bounds:
            return self
        return replace(self, terrain=replace(self.terrain, bounds=bounds))

    def with_histories(self, histories: Histories) -> "Study":
        assert self.animals
        if histories is self.histories:
            return self
        return replace(self, animals=replace(self.animals, histories=histories))

    def recruited_by(self, age: int) -> "Study":
        """The same study, were its young to settle at any age up to this one."""
        return self.with_histories(replace(self.histories, recruitment_age=age))

    def with_plots_apart(self) -> "Study":
        """The same study, in which `plot` is a variable and detection goes by where one is."""
        f, known = self.histories.fragments, pd.Series(self.plot).mask(self.plot < 0)
        known = known.groupby(f.animal).ffill().groupby(f.animal).bfill().fillna(known.mode()[0])
        plot = pd.Categorical.from_codes(known.to_numpy(int), plot_shapes(self.terrain)[0])
        covariates = self.histories.covariates.reindex(range(len(plot))).assign(plot=plot)
        study = self.with_histories(replace(self.histories, covariates=covariates))
        return replace(study, search=PlotSearch(by_plot=True))

    def edge_distances(self, points: FloatArray, time: int) -> FloatArray:
        """Metres to the edge of the ground that was searched at a time; 0 outside it."""
        ground, is_open = self.searched, self.searched.open[:, time]
        areas = [area for area, chosen in zip(ground.areas, is_open, strict=True) if chosen]
        return np.maximum(self.space.depths([union(areas or ground.areas)], points), 0)

    def with_edge_distance(self) -> "Study":
        """The same study, with that variable. A column of its name keeps its own meaning."""
        histories, f = self.histories, self.histories.fragments
        if EDGE_DISTANCE in {*histories.covariates, *histories.occasion_covariates}:
            return self
        metres, located = np.full(len(f.time), np.nan), self.places.located
        for time in np.unique(f.time[located]):
            own = located & (f.time == time)
            metres[own] = self.edge_distances(self.points[own], time)
        if self.terrain.kind == "sites" or not np.nanstd(metres) > 0:
            raise InputError(
                f"{EDGE_DISTANCE} does not differ among these releases, or they are at sites, "
                "which have no edge. Leave it out of the formulas."
            )
        metres = self.stand_in(metres[:, None], np.ones(len(metres), bool))[:, 0]
        covariates = histories.covariates.reindex(range(len(metres)))
        covariates[EDGE_DISTANCE] = metres
        return self.with_histories(replace(histories, covariates=covariates))

    def by_fragment(self, values: FloatArray) -> FloatArray:
        """Rows averaged within each fragment, ignoring NaN."""
        means = pd.DataFrame(values).groupby(self.fragment).mean()
        return means.drop(-1, errors="ignore").to_numpy(copy=True)

    def habitat_index(
        self, occasion: FloatArray, rows: BoolArray, dependent: bool
    ) -> IntArray | None:
        if not dependent or not self.terrain.habitat:
            return None
        index = np.zeros(len(occasion), int)
        index[rows] = self.terrain.habitat.index(occasion[rows], self.last)
        return index

    def maps(self, time: IntArray, by_habitat: bool) -> IntArray:
        """The habitat map of the intervals that start at these times; `NO_MAP` if it is ignored."""
        if not by_habitat or not self.terrain.habitat:
            return np.full(len(time), NO_MAP)
        return self.terrain.habitat.index(self.histories.occasions[time].astype(float), self.last)

    def with_growing_kernels(self) -> "Study":
        return replace(self, kernels_grow=True)

    def stand_in(self, values: FloatArray, wanted: BoolArray) -> FloatArray:
        """Fill the wanted fragments' gaps with the mean of their age class on that occasion."""
        f, frame = self.histories.fragments, pd.DataFrame(values)
        weights, known = frame.notna().mul(f.count, axis=0), frame.mul(f.count, axis=0)
        for keys in ([f.juvenile, f.time], [f.juvenile]):
            frame = frame.fillna(
                known.groupby(keys).transform("sum") / weights.groupby(keys).transform("sum")
            )
        filled = frame.to_numpy(copy=True)
        if np.isnan(filled[wanted]).any():
            age = "juvenile" if f.juvenile[wanted & np.isnan(filled[:, 0])].any() else "adult"
            raise InputError(
                f"No {age} capture in {self.captures.table.name} has a position, so its r is "
                "unknown. Add positions."
            )
        return filled

    def require_joined_waters(self) -> None:
        """Refuse a recapture in water that the animal could not have reached."""
        f = self.histories.fragments
        rows = np.flatnonzero(self.locations.located & (self.fragment >= 0))
        ((_, _, points),) = self.locations.regions
        points = points[self.fragment[self.locations.located] >= 0]
        animal = f.animal[self.fragment[rows]]
        _, first, own = np.unique(animal, return_index=True, return_inverse=True)
        if (apart := np.isinf(self.space.displacements(points[first][own], points)[:, 0])).any():
            raise InputError(
                f"{self.captures.where(rows[apart])}: the animal was also caught in water that "
                "does not join this. Give the whole river in --within, with no gap in its lines, "
                "or correct the position."
            )

    def report_captures_outside(self) -> None:
        zone, closed = self._row_zone
        recapture = (self.fragment >= 0) & ~self.histories.fragments.first[self.fragment]
        if (outside := self.locations.located & (self.fragment >= 0) & ((zone < 0) | closed)).any():
            again = int((outside & recapture).sum())
            (warn if again else note)(
                f"{self.captures.where(outside)}: outside the plots"
                f"{' surveyed on that occasion' if closed.any() else ''}."
                + (
                    f" {again:,} of these are recaptures. The model takes it that only animals in "
                    "the plots can be found, so they bias true survival up. Draw the plots round "
                    "all the area that was searched"
                    + (", and check --plot-occasions." if closed.any() else ".")
                    + " If they are chance reports, `run --sightings captures` uses them."
                    if again
                    else ""
                )
            )


def read_study(
    plots: Any, captures: Any, habitat: Any, reading: Reading, maps: Maps, modelling: Modelling
) -> Study:
    """A study in plots, whose histories hold the covariates that the model names."""
    rows = captures_of_animals(captures, reading, states="multistate" in as_list(modelling.model))
    terrain = read_terrain(plots, habitat, maps, rows.crs)
    outside, elsewhere = None, None
    if isinstance(reading, RunOptions) and is_word(reading.sightings, "captures"):
        rows, outside = apart_from_outside(rows, terrain, reading)
    rows = placed(without_vague_positions(rows, terrain, maps.far), terrain, reading)
    where = Located(rows.frame[["x", "y"]].to_numpy(float), terrain.captures_crs)
    animals = animals_of(rows, reading, modelling, where)
    xy = checked_positions(rows, terrain, maps.far, strict=True)
    if isinstance(reading, RunOptions):
        animals, elsewhere = read_elsewhere(rows, animals, terrain, reading, outside)
    study = Study(with_any_rounding(terrain, xy), rows, xy, animals, elsewhere=elsewhere)
    if terrain.network:
        study.require_joined_waters()
    elif not (isinstance(maps, Spaces) and maps.space):
        located, time = study.places.located, study.histories.fragments.time
        if found := misfit(terrain.ground.area, study.points[located], time[located]):
            warn(found.text)
            study = replace(study, misfit=found)
    study.report_captures_outside()
    if any(Structure(survival=text).uses("survival", EDGE_DISTANCE) for text in modelling.formulas):
        study = study.with_edge_distance()
    # A column of the captures called plot keeps its own meaning, unless it names these plots.
    named, names = study.histories.covariates.get("plot"), set(terrain.plots.names)
    ours = named is None or set(named.astype(str).str.removesuffix(".0")) <= names
    asked = any(
        Structure(detection=text).uses("detection", "plot") for text in as_list(modelling.detection)
    )
    return study.with_plots_apart() if asked and ours and len(names) > 1 else study


def read_in_plots(given: RunOptions) -> Study:
    study = read_study(given.plots, given.captures, given.habitat, given, given, given)
    if not study.terrain.network:
        warn_of_traps(study.xy, study.fragment, study.histories.fragments.time)
    return study


def read_at_detectors(given: RunOptions) -> Study:
    if given.detectors is None:
        raise InputError(
            "The home-range model needs every detector, including those that caught nothing. Give "
            "a table of trap, x and y with --detectors."
        )
    rows, animals, search = read_trapping(given)
    terrain, unplaced = search.array.terrain, np.full((len(rows.frame), 2), np.nan)
    if found := detectors_as_sites(search):
        warn(found.text)
    animals, elsewhere = read_elsewhere(rows, animals, terrain, given)
    return Study(terrain, rows, unplaced, animals, search, found, elsewhere=elsewhere)


# Each kind of search, and how `run` reads a study of that kind.
SEARCHES: dict[Any, Callable[[RunOptions], Study]] = {
    PlotSearch: read_in_plots,
    DetectorSearch: read_at_detectors,
}
CAPTURES = Uses(
    f"{Uses.group(Reading, '').options} far site_column",
    "that is for reading --captures, and there are none",
)


def read_positions(plots: Any, captures: Any, habitat: Any, reading: Reading, maps: Maps) -> Study:
    """A study of the ground and, if there are captures, of where they were made."""
    name_unused(reading, {CAPTURES: captures is not None})
    if captures is None:
        return Study(read_terrain(plots, habitat, maps), None, np.zeros((0, 2)))
    rows = read_captures(captures, reading, locations_only=True)
    terrain = read_terrain(plots, habitat, maps, rows.crs)
    rows = placed(without_vague_positions(rows, terrain, maps.far), terrain, reading)
    return Study(terrain, rows, checked_positions(rows, terrain, maps.far, strict=False))
