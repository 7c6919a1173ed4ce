"""Natal dispersal: one move, and then the animal is settled."""

from dataclasses import dataclass, replace

import numpy as np

from truesurv.analysis.plots.estimation.far_places import in_or_out
from truesurv.analysis.plots.estimation.origins import Places
from truesurv.analysis.plots.grounds.surroundings import with_barriers
from truesurv.analysis.plots.kernels.plan import MAIN, STAYS
from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.release_sites import ReleaseSites, sites_of_role
from truesurv.fieldwork.study import LEVELS
from truesurv.models.indexing import distinct
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import Dispersal, Motion, Whereabouts
from truesurv.spatial.kernels.kernel import Kernel

from .residence import residence_of
from .setting import Layout, Setting


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownMotion(Motion):
    """Its sites are the `used` ones among `sites`."""

    sites: ReleaseSites
    used: IntArray


class Natal:
    """With known kernels, each animal's own r enters the likelihood. Otherwise the searched areas
    are hidden places, which animals reach by one move and never leave."""

    name = "natal"

    def lay_out(self, setting: Setting) -> Layout:
        study, plan, outside = setting.study, setting.plan, setting.outside
        plan_is_estimated = bool(setting.estimation and setting.estimation.pilots)
        apart = study.by_plot or plan.groups.hidden or bool(outside)
        if not (plan_is_estimated or setting.rough or apart):
            residence = residence_of(study, plan, setting.by_habitat, setting.surroundings)
            design = Design(study.histories, setting.structure, residence.dispersal)
            return Layout(design, residence=residence)
        if setting.rough and not (study.terrain.plots.change or apart):
            occasions = len(study.histories.occasions)
            return setting.laid_out(Dispersal.simple(sampled_residence(setting), occasions))
        areas, holding = len(study.searched.areas), study.searched.holding
        caught = np.bincount(holding[holding >= 0], minlength=areas) + 1 / areas
        settled = np.vstack([np.eye(areas), caught / caught.sum()])
        motions = [Motion(holding % (areas + 1), plan.share(study, STAYS), settled)]
        places, kernels = outside.when_settled if outside else _only_the_plots(setting), []
        for slot, kernel in enumerate(plan.kernels):
            if estimation := setting.estimating(slot):
                motion: Motion | None = estimation.first_move(slot, places)
            else:
                motion = first_move(setting, slot)
            if motion:
                motions.append(motion)
                kernels.append(kernel)
        # Under a known kernel, juveniles near the edge return less often than those within.
        depth = study.depth_levels * 2 // LEVELS * (study.by_main & (not plan_is_estimated))
        cluster = distinct([study.by_main, holding * (areas > 1), depth], len(depth))[1]
        where = Whereabouts(
            motions,
            cluster,
            np.maximum(plan.groups.at_release, 0) * plan.groups.hidden,
            setting.searched(np.arange(areas)),
            setting.plot_caught,
            plan.groups.hidden,
        )
        if outside:
            return setting.laid_out(*outside.after_settling(where, kernels))
        return setting.laid_out(where)


def _only_the_plots(setting: Setting) -> Places:
    """An animal that settles outside the searched areas is lost."""
    places = in_or_out(setting.study)
    return replace(places, kept=len(places.area) - 1, far=np.zeros(len(places.area)))


def first_move(setting: Setting, slot: int, kernel: Kernel | None = None) -> KnownMotion | None:
    """The areas in which a slot's releases settle, from the sites that stand for those.

    They move by its known kernel, or by another `kernel`.
    """
    study, plan = setting.study, setting.plan
    share, by_group = plan.share(study, slot), plan.by_group(study, slot)
    if not (wanted := plan.may_move(study, slot)).any():
        return None
    sites = sites_of_role(study, plan.slots[slot].role == MAIN, setting.by_habitat, setting.rough)
    site = np.zeros(len(share), int)
    used, site[wanted] = np.unique(sites.site[wanted], return_inverse=True)
    settle = sites.settle(kernel or plan.kernels[slot], used)
    if around := setting.surroundings:
        own = (_mean_by(site[wanted], x[wanted]) for x in (around.openness, around.unfindable))
        settle = with_barriers(settle, np.ones(settle.shape[1], bool), *own)
    return KnownMotion(site, share, settle, by_group=by_group, sites=sites, used=used)


def _mean_by(site: IntArray, values: FloatArray) -> FloatArray:
    return np.bincount(site, values) / np.bincount(site)


def sampled_residence(setting: Setting) -> FloatArray:
    """Each fragment's r, as the sample of release sites gives it."""
    study, plan = setting.study, setting.plan
    searched = study.locations.open_next(
        study.histories.occasions[study.histories.fragments.time] * 1.0
    )
    if study.by_plot:  # the areas are then finer than the zones
        searched = np.ones((1, 1), bool)
    r = plan.share(study, STAYS)
    for motion in filter(None, (first_move(setting, i) for i in range(len(plan.slots)))):
        r = r + motion.share * (motion.first[motion.site] * searched).sum(axis=1)
    return r
