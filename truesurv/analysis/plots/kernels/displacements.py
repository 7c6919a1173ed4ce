"""The moves that were seen, and where else each animal could have been found."""

from dataclasses import dataclass

import numpy as np

from truesurv.analysis.known_alive import rough_detection
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.release_sites import ReleaseSites, release_sites
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, note
from truesurv.models.indexing import distinct

from .likelihood import Displacements
from .long_moves import CapturePairs

FEWEST_MOVES = 5
MAP_ERROR = 0.02  # the weight, beside the best habitat's, of unsuitable ground where one was found
_LONG_MOVE, _SHORT_RATIO = 0.9, 12  # a move is short below a twelfth of this quantile
_FITTED_SITES = 20_000
_ERROR_SDS = 6  # two fixes of one spot are further apart than this many sds once in 8,000


@dataclass(frozen=True)
class Precision:
    """How short a move can be measured, in metres. Shorter ones count only as being short."""

    resolution: float | None = None
    position_error: float | None = None

    def __post_init__(self) -> None:
        if self.resolution is not None and not 0 < self.resolution < np.inf:
            raise InputError(
                f"--resolution is {self.resolution}. Give a positive distance in metres."
            )
        if self.position_error is not None and not 0 <= self.position_error < np.inf:
            raise InputError(
                f"--position-error is {self.position_error}. Give an sd in metres, 0 or more."
            )

    @property
    def noise(self) -> float:
        """The longest move that position error alone can fake."""
        return _ERROR_SDS * (self.position_error or 0)

    def shortest(self, distance: FloatArray) -> float:
        """Unless it is given, a twelfth of a long move. The tail matters and the very shortest
        moves do not, yet their faults (rounding, position error) would choose the family."""
        if self.resolution is not None or not (distance > 0).any():
            return max(self.resolution or 1.0, self.noise)
        moved = distance[distance > 0]
        return float(
            max(np.quantile(moved, _LONG_MOVE) / _SHORT_RATIO, moved.min() / 2, self.noise)
        )


def single_moves(study: Study, roams: bool) -> BoolArray:
    """The fragments that show one move, from a known place to searched ground.

    A juvenile's shows until its first recapture, unless it `roams` on as an adult. It then shows up
    to the age of recruitment.
    """
    f, lag = study.histories.fragments, study.histories.fragments.lag
    settling = (lag <= study.histories.recruitment_age) | (not roams)
    single = f.recaptured & ((lag == 1) | (f.juvenile & settling))
    return single & study.places.located & (np.roll(study.searched.holding, -1) >= 0)


def displacements(study: Study, fragment: IntArray, end: IntArray | None = None) -> FloatArray:
    """[move, 2]: from each fragment to the animal's next, or to another `end`."""
    end = fragment + 1 if end is None else end
    return study.space.displacements(study.points[fragment], study.points[end])


def distances(study: Study, chosen: BoolArray) -> FloatArray:
    return np.hypot(*displacements(study, np.flatnonzero(chosen)).T)


def findable(study: Study, fragment: IntArray, end: IntArray | None = None) -> FloatArray:
    """[fragment, area]: how readily each animal would have been found there, just as it was.

    That is 1 or 0, and where detection differs by plot, only its own plot counts. But a site shows
    no move within itself. So on a network every plot counts, by the rough chance that an animal
    there is first found after as many surveys.

    A move to another `end` than the next capture counts whatever happened in between.
    """
    f, searched = study.histories.fragments, study.searched
    since, end = (f.time[fragment], fragment + 1) if end is None else (f.time[end] - 1, end)
    alike = searched.alike(end, since, f.time[end])
    if not study.by_plot or study.space.shows_kernel_in_one_plot:
        return 1.0 * (alike & (searched.plot[searched.holding[end], None] == searched.plot))
    surveys, p = np.cumsum(study.histories.surveyed), rough_detection(study)[searched.plot]
    missed = np.subtract(surveys[f.time[end]], surveys[since] + 1)
    chance = p * (1 - p) ** missed[:, None]
    return alike * chance / chance.max(axis=1, keepdims=True)


def weight_found(study: Study, points: FloatArray, maps: IntArray) -> FloatArray:
    """The habitat weight where each animal was found again, relative to the greatest."""
    weight = np.ones(len(points))
    for number in np.unique(maps):
        there = study.space.habitat_weight(points[maps == number], number)
        weight[maps == number] = np.where(there > 0, there, MAP_ERROR)
    return weight


def move_ends(
    study: Study, chosen: BoolArray | CapturePairs
) -> tuple[IntArray, IntArray | None, FloatArray]:
    """The fragments at which some moves start; those at which they end, or None for the next
    captures; and their counts."""
    if isinstance(chosen, CapturePairs):
        return chosen.start, chosen.end, chosen.count
    return np.flatnonzero(chosen), None, study.histories.fragments.count[chosen]


def observed_moves(
    sites: ReleaseSites, chosen: BoolArray | CapturePairs, resolution: float
) -> Displacements:
    """From the chosen fragments to their next captures, or between some pairs of captures."""
    study, (fragment, end, count) = sites.study, move_ends(sites.study, chosen)
    site, areas = sites.site[fragment], findable(study, fragment, end)
    example, kind = distinct([site, *areas.T], len(site))
    steps, there = displacements(study, fragment, end), fragment + 1 if end is None else end
    return Displacements(
        np.hypot(*steps.T),
        count,
        kind,
        weight_found(study, study.points[there], sites.map[site]),
        resolution,
        sites.profiles(site[example], areas[example]),
        (steps[:, 0] > 0) & sites.rings.directed,
        sites.interval[site],
    )


def moves_of_age(study: Study, age: str, resolution: float | None) -> Displacements:
    """Juveniles' moves to their first recapture; others' between successive occasions.

    The resolution defaults to half the shortest move.
    """
    f = study.histories.fragments
    if age != "all" and not study.aged:
        raise InputError(
            f"--age is '{age}'. Choose all or, if the captures have ages, juvenile or adult."
        )
    chosen = f.recaptured & ((f.juvenile == (age == "juvenile")) | (age == "all"))
    usable = chosen & single_moves(study, roams=False)
    if usable.sum() < FEWEST_MOVES:
        raise InputError(
            f"Only {usable.sum()} usable moves were seen ({age}); a kernel needs {FEWEST_MOVES} "
            "at the very least. Use a published one."
        )
    if left := int((chosen & ~usable).sum()):
        note(
            f"{left:,} of {chosen.sum():,} recaptures were not used: a position is missing or "
            "outside the plots, or an adult's move spans several intervals."
        )
    sites = release_sites(study, usable, bool(study.terrain.habitat), _FITTED_SITES)
    seen = distances(study, usable)
    shortest = float(np.min(seen[seen > 0], initial=sites.extent)) / 2
    return observed_moves(sites, usable, Precision(resolution).resolution or shortest)
