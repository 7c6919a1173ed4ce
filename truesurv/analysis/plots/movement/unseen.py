"""Where roaming animals are while unseen, and the bands in which they are followed."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.space.interface import NO_MAP, HiddenPlaces
from truesurv.fieldwork.study import Study
from truesurv.models.indexing import distinct
from truesurv.spatial.kernels.homes import DRIFT, EXCURSION, TO_NEXT_HOME, Span
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly
from truesurv.spatial.transitions.bands import best_cuts

from .setting import Setting

# Trial animals only show where the unseen are, so these rough values need not be the true ones.
_TRIAL_INTERVALS = 8  # for which each is followed
_TRIAL_SURVIVAL = 0.7
_MOST_TRIAL_DETECTION = 0.95  # so that some stay unseen inside the plots
_LAST_OCCASION_WEIGHT = 1e-3  # nobody moves on from there, but it may be all that a study has
_FAR_AWAY = 1e12  # metres; a heavy tail's longer walks would overflow
_FEWEST_IN_A_BAND = 30  # points that stand for it
_KERNELS_FOR_CUTS = 4


@dataclass(frozen=True)
class _Effort:
    animals: int  # trial animals
    points: int  # that stand for all the bands
    moves: int  # tried from each point; a Fibonacci number


_FULL, _ROUGH = _Effort(6000, 2100, 144), _Effort(600, 350, 55)


@dataclass(frozen=True, eq=False)
class Unseen:
    """The bands, and the points that stand for the unseen animals in each."""

    bands: HiddenPlaces
    points: FloatArray
    band: IntArray  # of each point
    tries: int
    _found: dict[Any, tuple[Kernel, FloatArray]] = field(default_factory=dict, init=False)

    def destinations(
        self, study: Study, points: FloatArray, kernel: Kernel, span: Span, map: int, length: float
    ) -> FloatArray:
        """[point, band]. They are kept, since refits that vary one kernel leave the others."""
        if (key := (id(kernel), span, map, length, points.tobytes())) not in self._found:
            own = study.space.over_span(kernel, span).over(length)
            self._found[key] = (
                kernel,
                study.space.destinations(self.bands, points, own, map, self.tries),
            )
        return self._found[key][1]


def unseen_in_bands(setting: Setting) -> Unseen:
    effort = _ROUGH if setting.rough else _FULL
    return _bands(setting, *_unseen_animals(setting, effort.animals), effort)


def _rough_detection(study: Study) -> float:
    """Recaptures, over the surveys that it took to make them."""
    f, surveys = study.histories.fragments, np.cumsum(study.histories.surveyed)
    waited: IntArray = (surveys[f.next_time] - surveys[f.time])[f.recaptured]
    count = f.count[f.recaptured]
    return float(min(count.sum() / (count @ waited), _MOST_TRIAL_DETECTION))


def _unseen_animals(setting: Setting, size: int) -> tuple[FloatArray, FloatArray]:
    """A weighted sample of where released animals are, while alive and not yet recaptured.

    `size` trial animals are released where and when real ones were, and moved by their kernels. In
    each interval an animal's weight, its chance of being alive and unseen, is multiplied by
    survival and, if it is on searched ground, by 1 − detection. Returns the position [point, 2]
    and weight of each animal, or of its home, at the end of each interval.
    """
    study, plan, rng = setting.study, setting.plan, np.random.default_rng(0)
    f, searched, maps = study.histories.fragments, study.searched, setting.maps
    fragment = evenly(f.count * (f.released & study.places.located), size)
    position, released, weight = study.points[fragment], f.time[fragment], np.ones(size)
    group = plan.groups.at_release[fragment]
    group = np.where(group < 0, rng.integers(len(plan.groups.names), size=size), group)
    detection = _rough_detection(study)

    positions, weights = [], []
    for time, map in enumerate(maps):
        at_large = np.flatnonzero((released <= time) & (time < released + _TRIAL_INTERVALS))
        young, lag = f.juvenile[fragment[at_large]], time + 1 - released[at_large]
        slots = plan.table[(plan.aged & ~(young & (lag == 1))).astype(int), group[at_large], time]
        waiting = young & (lag > 1) & (lag <= study.histories.recruitment_age)
        (example, kind), found_at = distinct([slots, lag == 1], len(slots)), position.copy()
        for number, row in enumerate(example):
            rows, kernel = at_large[(kind == number) & ~waiting], plan.kernels[slots[row]]
            move = partial(_moved, study, kernel, map, study.lengths[time], rng)
            position[rows] = move(position[rows], TO_NEXT_HOME if lag[row] == 1 else DRIFT)
            found_at[rows] = move(position[rows], EXCURSION) if kernel.fidelity else position[rows]
        is_open = searched.open[:, time + 1] & study.histories.surveyed[time + 1]
        area = study.space.containing(searched.areas, found_at[at_large])
        exposed = (area >= 0) & is_open[area]
        weight[at_large] *= _TRIAL_SURVIVAL * (1 - detection * exposed)
        positions.append(position[at_large])
        weights.append(weight[at_large] * (_LAST_OCCASION_WEIGHT if time == len(maps) - 1 else 1))
    return np.clip(np.vstack(positions), -_FAR_AWAY, _FAR_AWAY), np.concatenate(weights)


def _moved(
    study: Study,
    kernel: Kernel,
    map: int,
    length: float,
    rng: np.random.Generator,
    points: FloatArray,
    span: Span,
) -> FloatArray:
    return study.space.random_move(
        points, study.space.over_span(kernel, span).over(length), map, rng
    )


def _cut_counts(areas: int) -> tuple[int, int]:
    """The cuts inside and outside each area. Many areas each get fewer, to bound the states."""
    if areas < 3:
        return 2, 4
    return (1, 3) if areas < 6 else (0, 2)


def _bands(setting: Setting, points: FloatArray, weight: FloatArray, effort: _Effort) -> Unseen:
    """Bands in which unseen animals have much the same r, and some of the points in each."""
    size = effort.points
    study, plan, areas = setting.study, setting.plan, setting.study.searched.areas
    depth, sample = study.space.depths(areas, points), evenly(weight, size)
    walking = [
        replace(plan.kernels[i], stay=0.0) for i in np.unique(plan.later)[:_KERNELS_FOR_CUTS]
    ]
    whole = [study.terrain.ground.area]
    r = np.mean([study.space.residence(whole, points[sample], k, NO_MAP)[0] for k in walking], 0)
    inner, outer = _cut_counts(len(areas))
    inside, outside = depth[sample] > 0, depth[sample] < 0
    bands = study.space.bands(
        areas,
        best_cuts(depth[sample][inside], r[inside], inner),
        # The root of r keeps all the far ground from falling into one band.
        best_cuts(-depth[sample][outside], np.sqrt(r[outside]), outer),
    )
    band, chosen = bands.containing(points), []
    for number in np.unique(band):
        rows = np.flatnonzero(band == number)
        rows = rows[np.argsort(depth[rows], kind="stable")]
        chosen.append(rows[evenly(weight[rows], max(size // len(bands), _FEWEST_IN_A_BAND))])
    rows = np.concatenate(chosen)
    return Unseen(bands, points[rows], band[rows], effort.moves)
