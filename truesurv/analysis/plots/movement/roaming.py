"""Roaming: a move in every interval, so that animals leave the plots and come back.

An unseen animal's position is hidden, and is followed among bands of distance from the plots'
edge. The chance of going from one band to another is the kernel's mass in the second, averaged
over where unseen animals are in the first. docs/computing.md gives the steps.

Under site fidelity it is the animal's home that is followed, and it is found on an excursion from
there. A juvenile's home is where it settles, and it is found just there until it is recruited.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from truesurv.analysis.plots.estimation.origins import Places
from truesurv.analysis.plots.grounds.surroundings import with_barriers
from truesurv.analysis.plots.kernels.plan import ADULT, STAYS, KernelSlot
from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.release_sites import alike
from truesurv.fieldwork.space.interface import NO_MAP, HiddenPlaces
from truesurv.fieldwork.study import Study
from truesurv.models.indexing import distinct
from truesurv.models.multistate.dispersal import EstimatedMotion, Motion, Whereabouts
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.homes import DRIFT, EXCURSION, TO_NEXT_HOME, Span
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly
from truesurv.spatial.transitions.bands import best_cuts

from .natal import first_move
from .setting import Layout, Setting

_STILL = Kernel(Distance.with_median("exponential", 1.0), stay=1.0)
_FEW_AREAS = 3  # up to this many, releases in different areas are kept in different classes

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
class _Unseen:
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


class Roaming:
    name = "roaming"

    def lay_out(self, setting: Setting) -> Layout:
        setting, effort = _with_stayers(setting), _ROUGH if setting.rough else _FULL
        study, plan = setting.study, setting.plan
        unseen = setting.bands or _bands(setting, *_unseen_animals(setting, effort.animals), effort)
        bands, motions = unseen.bands, []
        for slot in range(len(plan.slots)):
            motions += _first_moves(setting, slot, unseen) + _later_moves(setting, slot, unseen)
        # The tests of fit compare new animals with old, so those are told apart.
        keys: list[np.ndarray] = [study.by_main, study.histories.fragments.first]
        # Detection by site is learnt from where animals were released, and not from where they were
        # caught next. Otherwise a site that draws many animals would seem well searched.
        by_site = study.by_plot and not study.space.places_within_plots
        if 1 < len(study.searched.areas) <= _FEW_AREAS or by_site:
            keys.append(study.searched.holding)
        where = Whereabouts(
            motions,
            distinct(keys, len(study.by_main))[1],
            np.where(plan.groups.at_release < 0, len(plan.groups.names), plan.groups.at_release),
            setting.searched(bands.area),
            np.full_like(setting.plot_caught, -1) if by_site else setting.plot_caught,
            plan.groups.hidden,
            settling=study.histories.recruitment_age * study.aged,
        )
        reach = None
        if outside := setting.outside:
            where, reach = outside.while_roaming(where, bands.area, unseen.points, unseen.band)
        return replace(setting.laid_out(where, reach), bands=unseen)


def _places(setting: Setting, bands: HiddenPlaces) -> Places:
    """The bands and, with records from elsewhere, one more place for those that flew far."""
    if not setting.structure.reports:
        return Places(bands.area, bands.containing, len(bands), np.zeros(len(bands)))
    size = len(bands) + 1
    return Places(np.append(bands.area, -1), bands.containing, size, np.eye(size)[-1])


def _first_moves(setting: Setting, slot: int, unseen: _Unseen) -> list[Motion]:
    """Where a kernel takes animals from their release, if it makes anyone's first move."""
    study, bands, kernel = setting.study, unseen.bands, setting.plan.kernels[slot]
    if estimation := setting.estimating(slot):
        return list(filter(None, [estimation.first_move(slot, _places(setting, bands))]))
    if not (motion := first_move(setting, slot, study.space.over_span(kernel, TO_NEXT_HOME))):
        return []
    sites, used = motion.sites, motion.used
    by_band = np.empty((len(used), len(bands)))
    for rows, number, length in alike(sites.map[used], sites.interval[used]):
        points = sites.points[used[rows]]
        by_band[rows] = unseen.destinations(study, points, kernel, TO_NEXT_HOME, number, length)
    if around := setting.surroundings:
        by_band *= 1 - around.unfindable[motion.share > 0].mean()
    return [replace(motion, first=_with_exact_totals(by_band, motion.first, bands.area))]


def _later_moves(setting: Setting, slot: int, unseen: _Unseen) -> list[Motion]:
    """Where it takes unseen animals.

    There is a motion for each habitat map and length of interval.
    """
    study, walks, maps = setting.study, setting.plan.walk_share(slot), _maps(setting)
    site, share = np.zeros(len(study.by_main), int), np.zeros(len(study.by_main))  # no first move
    motions = list[Motion]()
    for intervals, number, length in alike(maps, study.lengths[:-1]):
        if not (own := walks * intervals).any():
            continue
        if estimation := setting.estimating(slot):
            places = _places(setting, unseen.bands)
            ends, out = estimation.later_moves(slot, places, unseen.points, number, length)
            motions.append(EstimatedMotion(site, share, ends[:1], own, ends, excursion=out))
            continue
        among_bands = partial(_among_bands, setting, slot, unseen, number, length)
        step = among_bands(DRIFT)
        away = among_bands(EXCURSION) if setting.plan.kernels[slot].fidelity else None
        motions.append(Motion(site, share, step[:1], own, step, excursion=away))
    return motions


def _among_bands(
    setting: Setting, slot: int, unseen: _Unseen, map: int, length: float, span: Span
) -> FloatArray:
    """[band, next band], under a known kernel. Nobody is lost on an excursion."""
    study, kernel, inside = setting.study, setting.plan.kernels[slot], unseen.bands.area >= 0
    by_point = unseen.destinations(study, unseen.points, kernel, span, map, length)
    chances = _mean_by_band(by_point, unseen.band)
    if not (around := setting.surroundings):
        return chances
    roamers = (study.by_main != study.aged) & study.histories.fragments.released
    openness = np.where(inside, _mean(around.openness[roamers], 1.0), 1.0)
    lost = _mean(around.unfindable[roamers], 0.0) if span.drifts else 0.0
    return with_barriers(chances, inside, openness, np.full(len(inside), lost))


def _mean(values: FloatArray, if_none: float) -> float:
    return float(values.mean()) if len(values) else if_none


def _with_stayers(setting: Setting) -> Setting:
    """Give any group of adults that stays a kernel that says so."""
    plan, table = setting.plan, setting.plan.table.copy()
    if not plan.aged or (table[1] != STAYS).all():
        return setting
    table[1][table[1] == STAYS] = len(plan.slots)
    slots = [*plan.slots, KernelSlot(ADULT, "", _STILL)]
    return replace(setting, plan=replace(plan, slots=slots, table=table))


def _maps(setting: Setting) -> IntArray:
    """Each interval's habitat map."""
    study = setting.study
    return study.maps(np.arange(len(study.histories.intervals)), setting.by_habitat)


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
    f, searched, maps = study.histories.fragments, study.searched, _maps(setting)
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
        waiting, found_at = (
            young & (lag > 1) & (lag <= study.histories.recruitment_age),
            position.copy(),
        )
        example, kind = distinct([slots, lag == 1], len(slots))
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


def _bands(setting: Setting, points: FloatArray, weight: FloatArray, effort: _Effort) -> _Unseen:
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
    return _Unseen(bands, points[rows], band[rows], effort.moves)


def _mean_by_band(ends: FloatArray, band: IntArray) -> FloatArray:
    """[band, next band], from [point, next band]. An empty band keeps its own."""
    members = band == np.arange(ends.shape[1])[:, None]
    size = members.sum(axis=1)
    return members / np.maximum(size, 1)[:, None] @ ends + np.diag(size == 0)


def _with_exact_totals(by_band: FloatArray, by_area: FloatArray, area: IntArray) -> FloatArray:
    """Chances [site, band], scaled so that each area, and the outside, has its exact r.

    What `by_band` lacks of 1 has flown far, and stays lost.
    """
    outside = np.maximum(by_band.sum(axis=1) - by_area.sum(axis=1), 0)
    totals, by_band = np.column_stack([by_area, outside]), by_band + 1e-12
    return by_band / (by_band @ (area[:, None] == area)) * totals[:, area]
