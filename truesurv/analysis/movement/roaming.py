"""Roaming: a move in every interval, so that animals leave the plots and come back.

An unseen animal's position is hidden, and is followed among bands of distance from the plots'
edge. The chance of going from one band to another is the kernel's mass in the second, averaged
over where unseen animals are in the first. docs/method.md gives the model.
"""

from dataclasses import dataclass, replace

import numpy as np

from truesurv.analysis.kernels.plan import ADULT, STAYS, KernelSlot
from truesurv.analysis.kernels.release_sites import on_ground
from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.models.multistate.dispersal import Motion, Whereabouts
from truesurv.spatial.ground.plots import first_containing
from truesurv.spatial.integration.landscape import Landscape
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly
from truesurv.spatial.residence import residence_in
from truesurv.spatial.transitions.bands import Bands, best_cuts, depths
from truesurv.spatial.transitions.stencils import Stencil

from .natal import first_move
from .setting import Layout, Setting

_LAGS = 8  # intervals for which trial animals are followed
_SURVIVAL = 0.7  # of trial animals; it only weighs the lags against each other
_STILL = Kernel(Distance.with_median("exponential", 1.0), stay=1.0)


@dataclass(frozen=True)
class _Effort:
    animals: int  # trial animals, which show where the unseen are
    points: int  # that stand for all the bands
    moves: int  # tried from each point


_FULL, _ROUGH = _Effort(6000, 2100, 144), _Effort(600, 350, 55)


class Roaming:
    name = "roaming"

    def lay_out(self, setting: Setting) -> Layout:
        setting, effort = _with_stayers(setting), _ROUGH if setting.rough else _FULL
        study, plan = setting.study, setting.plan
        points, weight = _unseen_animals(setting, effort.animals)
        bands, points, band = _bands(setting, points, weight, effort.points)
        maps, motions = _maps(setting), []
        nobody = np.zeros(len(study.by_main), int)
        for slot in range(len(plan.slots)):
            kernel = setting.kernel(slot)
            stencil = (
                Stencil.of(on_ground(study, kernel))
                if isinstance(kernel, Kernel)
                else Stencil.of_rings(kernel)
            )
            if first := first_move(setting, slot):
                motion, sites, used = first
                split = np.empty((len(motion.first), len(used), len(bands)))
                for index in np.unique(sites.map[used]):
                    rows = sites.map[used] == index
                    split[:, rows] = stencil.destinations(
                        sites.points[used[rows]], effort.moves, bands, _landscape(setting, index)
                    )
                motions.append(replace(motion, first=_matched(split, motion.first, bands.area)))
            walks = plan.walk_share(slot)
            for index in np.unique(maps[walks.any(axis=0)]):
                ends = stencil.destinations(points, effort.moves, bands, _landscape(setting, index))
                step, share = _mean_by_band(ends, band), walks * (maps == index)
                motions.append(
                    Motion(nobody, nobody * 0.0, step[:, :1], setting.score(slot), share, step)
                )
        # The tests of fit compare new animals with old, so those are told apart.
        area = study.searched.holding * (1 < len(study.searched.areas) <= 3)
        cluster = distinct([study.by_main, study.histories.fragments.first, area], len(area))[1]
        where = Whereabouts(
            motions,
            cluster,
            np.where(plan.groups.at_release < 0, len(plan.groups.names), plan.groups.at_release),
            setting.searched(bands.area),
            setting.plot_caught,
            plan.groups.hidden,
        )
        return setting.laid_out(where)


def _with_stayers(setting: Setting) -> Setting:
    """Give any group of adults that stays a kernel that says so."""
    plan, table = setting.plan, setting.plan.table.copy()
    if not plan.aged or (table[1] != STAYS).all():
        return setting
    table[1][table[1] == STAYS] = len(plan.slots)
    return replace(
        setting, plan=replace(plan, slots=[*plan.slots, KernelSlot(ADULT, "", _STILL)], table=table)
    )


def _maps(setting: Setting) -> IntArray:
    """Each interval's habitat map, or −1."""
    occasions = setting.study.histories.occasions[:-1] * 1.0
    maps = setting.study.habitat_index(occasions, np.ones(len(occasions), bool), setting.by_habitat)
    return np.full(len(occasions), -1) if maps is None else maps


def _landscape(setting: Setting, index: int) -> Landscape | None:
    return None if index < 0 else setting.study.terrain.ground.landscape(index)


def _unseen_animals(setting: Setting, size: int) -> tuple[FloatArray, FloatArray]:
    """Where released animals are while not yet recaptured: positions, and their weights."""
    study, plan, rng = setting.study, setting.plan, np.random.default_rng(0)
    f, ground, maps = study.histories.fragments, study.searched, _maps(setting)
    fragment = evenly(f.count * (f.released & study.places.located), size)
    xy, start, weight = study.points[fragment], f.time[fragment], np.ones(size)
    group = plan.groups.at_release[fragment]
    group = np.where(group < 0, rng.integers(len(plan.groups.names), size=size), group)
    surveys = np.cumsum(study.histories.surveyed)
    chances: IntArray = (surveys[f.next_time] - surveys[f.time])[f.recaptured]
    detection = min(f.count[f.recaptured].sum() / (f.count[f.recaptured] @ chances), 0.95)
    found = []
    for time, index in enumerate(maps):
        out = np.flatnonzero((start <= time) & (time < start + _LAGS))
        role = plan.aged & ~(f.juvenile[fragment[out]] & (start[out] == time))
        slots, landscape = (
            plan.table[role.astype(int), group[out], time],
            _landscape(setting, index),
        )
        for slot in np.unique(slots):
            rows = out[slots == slot]
            xy[rows] = _moved(xy[rows], on_ground(study, plan.kernels[slot]), landscape, rng)
        searched = np.append(ground.open[:, time + 1] & study.histories.surveyed[time + 1], False)
        exposed = searched[first_containing(np.array(ground.areas, object), xy[out], roughly=True)]
        weight[out] *= _SURVIVAL * (1 - detection * exposed)
        found.append((xy[out], weight[out] * (1 if time < len(maps) - 1 else 1e-3)))
    return np.vstack([one[0] for one in found]), np.concatenate([one[1] for one in found])


def _moved(
    xy: FloatArray, kernel: Kernel, landscape: Landscape | None, rng: np.random.Generator
) -> FloatArray:
    """One move each: with habitat, one of a few tries, chosen by its weight."""
    tries = 12 if landscape else 1
    ends = xy[:, None] + kernel.sample_moves(len(xy) * tries, rng).reshape(len(xy), tries, 2)
    appeal = landscape.weight_at(ends.reshape(-1, 2)).reshape(-1, tries) if landscape else 1.0
    chosen = (appeal / rng.exponential(size=(len(xy), tries))).argmax(axis=1)
    return np.where(rng.random((len(xy), 1)) < kernel.stay, xy, ends[np.arange(len(xy)), chosen])


def _bands(
    setting: Setting, points: FloatArray, weight: FloatArray, size: int
) -> tuple[Bands, FloatArray, IntArray]:
    """Bands within which unseen animals have much the same r, and points that stand for each."""
    study, plan, areas = setting.study, setting.plan, setting.study.searched.areas
    points = np.clip(points, -1e12, 1e12)
    depth, few = depths(areas, points), evenly(weight, size)
    walking = [
        replace(on_ground(study, plan.kernels[i]), stay=0.0) for i in np.unique(plan.later)[:4]
    ]
    r = residence_in([study.terrain.ground.area], points[few], walking)[0].mean(axis=0)
    # Many areas each get fewer bands. Outside, the root of r keeps the far ground from being one.
    inner, outer = (2, 4) if len(areas) < 3 else (1, 3) if len(areas) < 6 else (0, 2)
    cuts = [
        best_cuts(np.abs(depth[few][side]), value[side], np.ones(side.sum()), number)
        for side, value, number in ((depth[few] > 0, r, inner), (depth[few] < 0, np.sqrt(r), outer))
    ]
    bands = Bands(areas, *cuts)
    band = bands.containing(points)
    chosen = []
    for number in np.unique(band):
        rows = np.flatnonzero(band == number)
        rows = rows[np.argsort(depth[rows], kind="stable")]
        chosen.append(rows[evenly(weight[rows], max(size // len(bands), 30))])
    rows = np.concatenate(chosen)
    return bands, points[rows], band[rows]


def _mean_by_band(ends: FloatArray, band: IntArray) -> FloatArray:
    """[anchor, band, next band]. Nobody leaves a band that nobody is known to reach."""
    members = band == np.arange(ends.shape[2])[:, None]
    size = members.sum(axis=1)
    return members / np.maximum(size, 1)[:, None] @ ends + np.diag(size == 0)


def _matched(split: FloatArray, settle: FloatArray, area: IntArray) -> FloatArray:
    """Chances by band, scaled so that each area, and the ground outside, has its exact total."""
    totals = np.concatenate([settle, np.maximum(1 - settle.sum(axis=2, keepdims=True), 0)], axis=2)
    split = split + 1e-12
    return split / (split @ (area[:, None] == area)) * totals[..., area]
