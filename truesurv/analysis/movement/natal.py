"""Natal dispersal: one move, and then the animal is settled."""

import numpy as np

from truesurv.analysis.kernels.plan import MAIN, STAYS
from truesurv.analysis.kernels.release_sites import (
    LEVELS,
    ReleaseSites,
    depth_levels,
    sites_of_role,
)
from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import Dispersal, Motion, Whereabouts

from .residence import residence_of
from .setting import Layout, Setting


class Natal:
    """With known kernels, each animal's own r enters the likelihood. Otherwise the searched areas
    are hidden places, which animals reach by one move and never leave."""

    name = "natal"

    def lay_out(self, setting: Setting) -> Layout:
        study, plan, outside = setting.study, setting.plan, setting.outside
        apart = study.by_plot or plan.groups.hidden or bool(outside)
        if not (setting.anchors or setting.rough or apart):
            residence = residence_of(study, plan, setting.by_habitat)
            design = Design(study.histories, setting.structure, residence.dispersal)
            return Layout(design, residence=residence)
        if setting.rough and not (study.terrain.plots.change or apart):
            occasions = len(study.histories.occasions)
            return setting.laid_out(Dispersal.simple(sampled_residence(setting), occasions))
        areas, holding = len(study.searched.areas), study.searched.holding
        caught = np.bincount(holding[holding >= 0], minlength=areas) + 1 / areas
        settled = np.vstack([np.eye(areas), caught / caught.sum()])[None]
        motions = [Motion(holding % (areas + 1), plan.share(study, STAYS), settled)]
        moving = {
            slot: one for slot in range(len(plan.slots)) if (one := first_move(setting, slot))
        }
        motions += [one[0] for one in moving.values()]
        # Juveniles near the edge return less often than those within, which tells of the kernel.
        depth = depth_levels(study) * 2 // LEVELS * (study.by_main & (not setting.returns_used))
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
            where = outside.after_settling(where, [setting.kernel(slot) for slot in moving])
        return setting.laid_out(where)


def first_move(setting: Setting, slot: int) -> tuple[Motion, ReleaseSites, IntArray] | None:
    """The areas in which a slot's releases settle, and the sites that stand for those releases."""
    share = setting.plan.share(setting.study, slot)
    by_group = setting.plan.by_group(setting.study, slot)
    wanted = by_group.any(axis=1) if setting.plan.groups.hidden else share > 0
    if not wanted.any():
        return None
    main, rough = setting.plan.slots[slot].role == MAIN, setting.rough
    sites, site = (
        sites_of_role(setting.study, main, setting.by_habitat, rough),
        np.zeros(len(share), int),
    )
    used, site[wanted] = np.unique(sites.site[wanted], return_inverse=True)
    settle = sites.settle(setting.kernel(slot), used)
    return Motion(site, share, settle, setting.score(slot), by_group=by_group), sites, used


def sampled_residence(setting: Setting) -> FloatArray:
    """Each fragment's r, as the sample of release sites gives it."""
    study, plan = setting.study, setting.plan
    searched = study.locations.open_next(
        study.histories.occasions[study.histories.fragments.time] * 1.0
    )
    if study.by_plot:  # the areas are then finer than the zones
        searched = np.ones((1, 1), bool)
    r = plan.share(study, STAYS)
    for motion, _, _ in filter(None, (first_move(setting, i) for i in range(len(plan.slots)))):
        r = r + motion.share * (motion.first[0, motion.site] * searched).sum(axis=1)
    return r
