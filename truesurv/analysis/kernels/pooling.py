"""Kernels and grounds as one weighted sample, for which Stan needs only one score.

Given that an animal was found, its move says nothing of the ground outside. So a kernel k on a
ground g has the weight

    w(k | moves) · prior(g) · likelihood of the returns(k, g) · the other kernels' evidence for g,

and its r is that on open ground, over the share of moves that the ground does not turn away.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from truesurv.analysis.grounds.arrivals import Arrivals
from truesurv.analysis.grounds.returns import returns_of
from truesurv.analysis.grounds.surroundings import OPEN, Surroundings, closures
from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.study import Study
from truesurv.models.indexing import distinct
from truesurv.spatial.representatives import evenly

from .plan import MAIN, KernelPlan
from .posterior import KernelPosterior, in_order
from .release_sites import sites_of_role

_KERNELS = 600  # that stand for a posterior
_MEMBERS = 6000  # of the pooled sample
_FLIGHT_PRIOR = 1 / 3  # of each bounded ground's
_ANY_RESIDENCE = np.linspace(0.04, 0.98, 48)  # after long flights, if the recruits will weigh it


@dataclass(frozen=True, eq=False)
class Outside:
    """What may lie outside the plots: each ground's prior chance, and any evidence of arrivals.

    With records from `elsewhere`, long flights are allowed for even if no recruit suggests them.
    """

    grounds: dict[Surroundings, float]
    arrivals: Arrivals | None = None
    elsewhere: bool = False

    @property
    def has_flights(self) -> bool:
        return bool(self.arrivals) or (self.elsewhere and len(self.grounds) > 1)

    @property
    def after_flights(self) -> FloatArray:
        """Equally likely values of mean r, where some young fly far."""
        if not self.arrivals or self.arrivals.marked_share:
            return _ANY_RESIDENCE
        implied = self.arrivals.residence()
        return np.sort(np.append(implied, _ANY_RESIDENCE[1::3])) if self.elsewhere else implied


@dataclass(frozen=True, eq=False)
class _Members:
    """Every pair of a kernel and a ground, and any long flights. Arrays are by member."""

    kernel: IntArray
    ground: IntArray
    flights: FloatArray
    mean_r: FloatArray
    stayed: FloatArray
    log_weight: FloatArray  # without the ground's prior


def pooled(
    posteriors: dict[int, KernelPosterior],
    outside: Outside,
    study: Study,
    plan: KernelPlan,
    by_habitat: bool,
) -> dict[int, KernelPosterior]:
    """Each slot's posterior given the moves, weighed by the returns on each ground."""
    grounds, members = tuple(outside.grounds), {}
    for slot, posterior in posteriors.items():
        members[slot] = _on_each_ground(posterior, grounds, study, plan, slot, by_habitat)
        if outside.has_flights and plan.slots[slot].role == MAIN:
            sharing = sum(one.role == MAIN for one in plan.slots)
            members[slot] = _with_flights(members[slot], outside, sharing)
    evidence = {
        slot: np.array([logsumexp(own.log_weight[own.ground == g]) for g in range(len(grounds))])
        for slot, own in members.items()
    }
    joint = np.log(list(outside.grounds.values())) + sum(evidence.values())
    found = {}
    for slot, own in members.items():
        weight = softmax(own.log_weight + (joint - evidence[slot])[own.ground])
        order = in_order(own.mean_r, own.stayed)
        # Choosing by the root of the weight keeps members for the far anchors.
        rows, times = np.unique(evenly(np.sqrt(weight[order]), _MEMBERS), return_counts=True)
        rows = order[rows]
        kept = times * np.sqrt(weight[rows])
        kernels = replace(
            posteriors[slot].kernels.take(own.kernel[rows]),
            mean_r=own.mean_r[rows],
            ground=own.ground[rows],
            flights=own.flights[rows],
            stayed=own.stayed[rows],
        )
        found[slot] = replace(
            posteriors[slot],
            kernels=kernels,
            weight=kept / kept.sum(),
            grounds=grounds,
            returns_evidence=float(logsumexp(joint)),
        )
    return found


def _on_each_ground(
    posterior: KernelPosterior,
    grounds: tuple[Surroundings, ...],
    study: Study,
    plan: KernelPlan,
    slot: int,
    by_habitat: bool,
) -> _Members:
    main, f = plan.slots[slot].role == MAIN, study.histories.fragments
    sites, share = sites_of_role(study, main, by_habitat), plan.share(study, slot)
    rows, times = np.unique(evenly(posterior.weight, _KERNELS), return_counts=True)
    mass, stay = posterior.kernels.ring_mass[rows], posterior.kernels.stay[rows]

    # A cell is a few neighbouring sites and the areas searched next. Its middle site stands for it.
    few, released = sites_of_role(study, main, by_habitat, True), np.flatnonzero(sites.site >= 0)
    off_middle = np.hypot(*(sites.points[sites.site] - few.points[few.site])[released].T)
    released = released[np.argsort(off_middle, kind="stable")]
    searched = study.searched.open_next(f.time[released], study.histories.surveyed)
    example, cell = distinct([few.site[released], *searched.T], len(released))
    site = sites.site[released[example]]
    r = sites.profiles(site, searched[example]).residence(mass, stay)[:, None]
    anywhere = sites.whole.take(site).residence(mass, stay)[:, None]
    closure = closures(grounds, sites.rings.sectors)
    turned_away = closure @ sites.whole.take(site).leaving(mass, stay).swapaxes(1, 2)
    kept = np.maximum(1 - turned_away, anywhere)  # [kernel, ground, cell]

    log_weight = np.log(times / _KERNELS)[:, None] + np.zeros(len(grounds))
    if returns := returns_of(study, main, plan.roams):
        cell_of = np.zeros(len(share), int)
        cell_of[released] = cell
        log_weight += returns.of_share(share).log_likelihood(r / kept, cell_of[returns.fragment])
    animals = np.bincount(cell, (share * f.count)[released] + 1e-12)
    kernel, ground = np.indices(log_weight.shape).reshape(2, -1)
    mean_r = (anywhere / kept) @ animals / animals.sum()
    stayed = np.minimum(stay[:, None, None] / kept, 1) @ animals / animals.sum()
    flights = np.zeros(len(kernel))
    return _Members(
        rows[kernel], ground, flights, mean_r.ravel(), stayed.ravel(), log_weight.ravel()
    )


def _with_flights(members: _Members, outside: Outside, kernels: int) -> _Members:
    """On bounded ground, let a share of the young fly far from anywhere, and weigh the recruits.

    Flights bring mean r down to what the recruits imply. A flat prior on S favours a low r by
    1 / r, which their weight undoes. The evidence is shared among the `kernels` of the young.
    """
    bounded = np.array([ground != OPEN for ground in outside.grounds])[members.ground]
    levels, arrivals = outside.after_flights, outside.arrivals
    flying = np.flatnonzero(bounded)
    turn = np.unique(members.kernel, return_inverse=True)[1] + members.ground
    level = levels[turn[flying] % len(levels)]  # each ground's kernels take the levels in turn
    staying = np.minimum(level / members.mean_r[flying], 1)
    rows = np.append(np.arange(len(bounded)), flying)
    staying = np.append(np.ones(len(bounded)), staying)
    prior = np.append(np.where(bounded, 1 - _FLIGHT_PRIOR, 1), np.full(len(flying), _FLIGHT_PRIOR))
    mean_r, log_weight = members.mean_r[rows] * staying, members.log_weight[rows]
    log_weight = log_weight + np.log(prior * staying)
    if arrivals and arrivals.marked_share:
        ladder = np.linspace(0, 1, 1001)
        log_weight += np.interp(mean_r, ladder, arrivals.log_likelihood(ladder)) / kernels
    kernel, ground, stayed = members.kernel[rows], members.ground[rows], members.stayed[rows]
    return _Members(kernel, ground, 1 - staying, mean_r, stayed * staying, log_weight)
