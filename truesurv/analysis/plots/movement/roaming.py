"""Roaming: a move in every interval, so that animals leave the plots and come back.

An unseen animal's position is hidden, and is followed among bands of distance from the plots'
edge. The chance of going from one band to another is the kernel's mass in the second, averaged
over where unseen animals are in the first. docs/computing.md gives the steps.

Under site fidelity it is the animal's home that is followed, and it is found on an excursion from
there. A juvenile's home is where it settles, and it is found just there until it is recruited.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from truesurv.analysis.plots.estimation.origins import Places
from truesurv.analysis.plots.grounds.surroundings import with_barriers
from truesurv.analysis.plots.kernels.plan import ADULT, STAYS, KernelSlot
from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.release_sites import alike
from truesurv.fieldwork.space.interface import HiddenPlaces
from truesurv.models.indexing import distinct
from truesurv.models.multistate.dispersal import EstimatedMotion, Motion, Whereabouts
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.homes import DRIFT, EXCURSION, TO_NEXT_HOME, Span
from truesurv.spatial.kernels.kernel import Kernel

from .natal import first_move
from .setting import Layout, Setting
from .unseen import Unseen, unseen_in_bands

_STILL = Kernel(Distance.with_median("exponential", 1.0), stay=1.0)
_FEW_AREAS = 3  # up to this many, releases in different areas are kept in different classes


class Roaming:
    name = "roaming"

    def lay_out(self, setting: Setting) -> Layout:
        setting = _with_stayers(setting)
        study, plan = setting.study, setting.plan
        unseen = setting.bands or unseen_in_bands(setting)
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


def _first_moves(setting: Setting, slot: int, unseen: Unseen) -> list[Motion]:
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


def _later_moves(setting: Setting, slot: int, unseen: Unseen) -> list[Motion]:
    """Where it takes unseen animals.

    There is a motion for each habitat map and length of interval.
    """
    study, walks, maps = setting.study, setting.plan.walk_share(slot), setting.maps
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
    setting: Setting, slot: int, unseen: Unseen, map: int, length: float, span: Span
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
