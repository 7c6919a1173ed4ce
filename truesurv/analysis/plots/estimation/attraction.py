"""How many settlers each site draws, where the user gave the sites no weights.

A mover picks a site in proportion to its *attraction*, times the kernel's density at its distance.
The moves show the attractions of the searched sites. They say little of the unsearched ones, which
may be poorer or better on average, and that decides how many leave.

The profiles are worked out with a pilot estimate of the weights, and Stan estimates each class of
sites' attraction over that. So a mass is exact at the pilot kernel or at the pilot weights, and
elsewhere is wrong only by the product of the two departures.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.special import softmax

from truesurv.analysis.plots.kernels.displacements import findable
from truesurv.analysis.plots.kernels.plan import KernelPlan
from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.release_sites import alike
from truesurv.fieldwork.space.site_lists import NamedSites
from truesurv.fieldwork.study import Study
from truesurv.models.indexing import distinct
from truesurv.models.movement.layout import SiteChoices, ValuePrior
from truesurv.spatial.ground.bounds import PLOTS
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.networks.network import as_points, strips

from .learning import Learner

# Prior sds of log attraction. docs/method.md gives the reasons.
SITE_SD, UNSEARCHED_SD = 1.0, 1.0

_MOST_CLASSES = 20  # with more searched sites, those with about as many captures share a class
# The pilot weights and kernels are fitted in turn, until no log weight changes by so much.
_MOST_ROUNDS, _SETTLED = 30, 0.005


def lacks_weights(study: Study) -> bool:
    """Whether the study is among sites that were given no weights."""
    return isinstance(sites := study.terrain.unrolled, NamedSites) and not sites.weighted


@dataclass(frozen=True, eq=False)
class SiteClasses:
    """The searched sites of a study, and the class of each."""

    study: Study

    @property
    def _listed(self) -> NamedSites:
        assert isinstance(sites := self.study.terrain.unrolled, NamedSites)
        return sites

    @cached_property
    def _area(self) -> IntArray:
        """Each listed site's searched area, or −1."""
        middle = as_points(self._listed.network.mapped.mean(axis=1))
        return self.study.space.containing(self.study.searched.areas, middle)

    @cached_property
    def site(self) -> IntArray:
        """Their numbers among the listed sites."""
        return np.flatnonzero(self._area >= 0)

    def site_at(self, points: FloatArray) -> IntArray:
        """Among the searched ones."""
        return np.searchsorted(self.site, self._listed.network.span_of(points[:, 0]))

    @cached_property
    def members(self) -> FloatArray:
        """[searched site, class]"""
        if (size := len(self.site)) <= _MOST_CLASSES:
            return np.eye(size)
        caught = self.site_at(self.study.points[self.study.searched.holding >= 0])
        rank = np.argsort(np.argsort(np.bincount(caught, minlength=size), kind="stable"))
        return np.eye(_MOST_CLASSES)[rank * _MOST_CLASSES // size]

    @property
    def names(self) -> list[str]:
        return [
            " ".join(map(str, self._listed.names[self.site[own > 0]])) for own in self.members.T
        ]

    @cached_property
    def weights(self) -> FloatArray:
        """Those that the study has: each class's, and then the unsearched sites' over the mean."""
        searched = self._listed.network.weight[self.site]
        by_class = searched @ self.members / self.members.sum(axis=0)
        return np.append(by_class, self._listed.network.unlisted_weight / searched.mean())

    @property
    def mean_share(self) -> FloatArray:
        whole = self.weights[:-1] * self.members.sum(axis=0)
        return whole / whole.sum()

    @property
    def has_unsearched(self) -> bool:
        """Whether animals can settle at any other site."""
        bounds = self.study.terrain.ground.bounds
        return not bounds or (
            bounds.source != PLOTS and len(self.site) < self._listed.network.listed
        )

    @property
    def _sds(self) -> FloatArray:
        return np.append(
            np.full(self.members.shape[1], SITE_SD), UNSEARCHED_SD * self.has_unsearched
        )

    def prior(self) -> ValuePrior:
        """On the logs of the attractions, each over its weight in the study."""
        return ValuePrior(-np.log(self.weights), np.diag(self._sds)[:, self._sds > 0])

    def pilot(self) -> FloatArray:
        """The coordinates of that prior at the study's own weights."""
        return np.log(self.weights[self._sds > 0]) / self._sds[self._sds > 0]

    def reweighted(self, factors: FloatArray) -> Study:
        """The study, with each of `weights` multiplied."""
        weights, network = self.weights * factors, self._listed.network
        searched = self.members @ weights[:-1]
        weight = np.full(network.listed, unsearched := weights[-1] * searched.mean())
        weight[self.site] = searched
        sites = replace(self._listed, network=network.with_weights(weight, unsearched))
        return replace(self.study, terrain=replace(self.study.terrain, unrolled=sites))

    def chances(self, points: FloatArray, kernel: Kernel, map: int) -> FloatArray:
        """[point, searched site]: where the animals that move from some points settle."""
        each = [strips(span[None]) for span in self._listed.network.mapped[self.site]]
        return np.nan_to_num(
            self.study.space.residence(each, points, replace(kernel, stay=0.0), map).T
        )

    def shares(self, chances: FloatArray) -> FloatArray:
        """[row, class], from chances [row, searched site]. With none, it is by their weights."""
        by_class = chances @ self.members + 1e-200 * self.mean_share
        return by_class / by_class.sum(axis=1, keepdims=True)

    def choices(
        self, learner: Learner, asked: KernelPlan, pilots: KernelPlan, by_habitat: bool
    ) -> SiteChoices:
        """The moves from which the kernels are estimated. It has no origins yet."""
        study, f, classes = self.study, self.study.histories.fragments, self.members.shape[1]
        settlers, area = np.zeros(classes), self._area[self.site]
        shares: list[FloatArray] = [np.zeros((0, classes))]
        counts: list[FloatArray] = [np.zeros(0)]
        for slot in asked.estimated:
            usable = learner.usable(asked.learnt_from(slot), asked.roams)[0]
            fragment = np.flatnonzero(usable & asked.may_move(study, slot))
            fragment = fragment[study.points[fragment, 0] != study.points[fragment + 1, 0]]
            time = f.time[fragment]
            for rows, map, length in alike(study.maps(time, by_habitat), study.lengths[time]):
                own, kernel = fragment[rows], pilots.kernels[slot].over(length)
                chances = (
                    self.chances(study.points[own], kernel, map) * findable(study, own)[:, area]
                )
                settlers += f.count[own] @ self.members[self.site_at(study.points[own + 1])]
                shares.append(self.shares(chances))
                counts.append(f.count[own])
        share = np.vstack(shares)
        example, case = distinct(list(share.T), len(share))
        count = np.bincount(case, np.concatenate(counts), len(example)).astype(float)
        return SiteChoices(share[:0], self.mean_share, settlers, share[example], count)


def with_pilot_weights(learner: Learner, plan: KernelPlan) -> Study:
    """The study, with the searched sites' weights at their posterior mode under the pilots."""
    learner = replace(learner, homes=False)
    for _ in range(_MOST_ROUNDS):
        classes = SiteClasses(learner.study)
        choices = classes.choices(learner, plan, learner.learnt(plan, False), False)
        factors = _best_factors(choices, np.log(classes.weights[:-1]))
        learner = replace(learner, study=classes.reweighted(np.append(factors, 1.0)))
        if np.abs(np.log(factors)).max() < _SETTLED:
            break
    return learner.study


def _best_factors(choices: SiteChoices, log_weights: FloatArray) -> FloatArray:
    """The factors on the classes' weights that maximise `chosen_sites` and the prior."""
    log_share = np.log(choices.case_share)

    def loss(logs: FloatArray) -> tuple[float, FloatArray]:
        scores = (logs + log_weights) / SITE_SD
        value = choices.case_count @ np.log(choices.case_share @ np.exp(logs)) + scores @ scores / 2
        slope = choices.case_count @ softmax(log_share + logs, axis=1) + scores / SITE_SD
        return float(value - choices.settlers @ logs), slope - choices.settlers

    return np.exp(optimize.minimize(loss, 0 * log_weights, jac=True, method="L-BFGS-B").x)
