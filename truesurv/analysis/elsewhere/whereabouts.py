"""The hidden places of animals outside the plots, where they may be sighted or found dead.

With captures alone, an animal that has left for good may as well be dead. With these records it
must be somewhere, so whatever a move's chances lack of 1 goes to places outside.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truesurv.analysis.kernels.release_sites import ReleaseSites
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.models.multistate.dispersal import Link, Motion, Reach, Whereabouts
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly
from truesurv.spatial.transitions.rings import RingKernels

from .likelihood import flight, shell_profiles
from .moves import REPORTED
from .weighing import Belief

_SITES = 40  # from which the shells' shares of the leavers are found
_FLIGHTS_IN_A_SHELL = 1e-3  # so that a place which no kernel reaches still has a mean weight


@dataclass(frozen=True, eq=False)
class OutsidePlaces:
    """`sites` are the releases' own, and `scores` numbers those of the learnt slots."""

    sites: ReleaseSites
    belief: Belief
    reports: list[str]
    scores: dict[int, int]

    def after_settling(
        self, where: Whereabouts, kernels: list[Kernel | RingKernels]
    ) -> Whereabouts:
        """For natal dispersal. The first motion is of the settled, and the rest have `kernels`."""
        reporting, areas = self.belief.reporting, where.searched.shape[1]
        members = reporting.place == np.unique(reporting.place)[:, None]  # [place, shell]
        leavers = [self._leavers(kernel) for kernel in kernels]
        pairs = zip(where.motions, [self._flights[None], *leavers], strict=True)
        motions = [_with_the_rest(motion, shares @ members.T) for motion, shares in pairs]
        usual = sum(own[len(own) // 2] for own in leavers) + _FLIGHTS_IN_A_SHELL * self._flights
        weight = np.hstack(
            [
                np.full((len(reporting.weight), areas), reporting.in_plots),
                reporting.weight @ (members * usual).T / (members @ usual),
            ]
        )
        outside = np.arange(weight.shape[1]) >= areas
        return self._reported(replace(where, motions=motions), outside, weight)

    def while_roaming(
        self, where: Whereabouts, area: IntArray, points: FloatArray, band: IntArray
    ) -> Whereabouts:
        """For bands that lie in these areas, and for which the points stand.

        One more place holds the animals that have flown far.
        """
        reporting, outside = self.belief.reporting, np.append(area < 0, True)
        weight = np.where(outside, (reporting.weight @ self._flights)[:, None], reporting.in_plots)
        for number in np.intersect1d(band, np.flatnonzero(outside)):
            shells = reporting.shell(points[band == number])
            weight[:, number] = reporting.weight[:, shells].mean(axis=1)
        motions = [_with_the_rest(motion, np.ones((1, 1))) for motion in where.motions]
        return self._reported(replace(where, motions=motions), outside, weight)

    @cached_property
    def _mean_profile(self) -> tuple[FloatArray, FloatArray | None]:
        """Over the releases: the habitat outside [sector, shell, ring], and in all [ring]."""
        sites = self.sites
        rows = evenly(np.bincount(sites.site[sites.site >= 0]), _SITES)
        few = replace(
            sites, points=sites.points[rows], map=sites.map[rows], interval=sites.interval[rows]
        )
        areas = np.ones((_SITES, len(sites.study.searched.areas)))
        habitat = few.profiles(np.arange(_SITES), areas).habitat
        outside = shell_profiles(few, self.belief.reporting).mean(axis=0)
        return outside, None if habitat is None else habitat.mean(axis=0)

    @cached_property
    def _flights(self) -> FloatArray:
        """Each shell's share of the long flights."""
        mass = self._mean_profile[0].sum(axis=0) @ self.sites.rings.masses(flight(self.sites))[0]
        return np.maximum(mass, 1e-100) / np.maximum(mass, 1e-100).sum()

    def _leavers(self, kernel: Kernel | RingKernels) -> FloatArray:
        """[anchor, shell]: the shares of the animals that settle outside the plots."""
        rings, (profile, habitat) = self.sites.rings, self._mean_profile
        if isinstance(kernel, Kernel):
            kernel = RingKernels(
                rings, rings.masses(kernel), np.array([kernel.stay]), np.ones((1, 1))
            )
        reach = 1.0 if habitat is None else np.maximum(kernel.mass @ habitat, rings.least_reach)
        leaving = np.maximum(
            np.tensordot(kernel.mass, profile, (1, 2)), 0
        )  # [kernel, sector, shell]
        leaving *= ((1 - kernel.stay) / reach)[:, None, None]
        closed = np.zeros(leaving.shape[:2])
        closed[:, :-1] = 0 if kernel.closure is None else kernel.closure
        kept = np.maximum(1 - (closed * leaving.sum(axis=2)).sum(axis=1), 1e-9)
        settled = kernel.blend @ (np.einsum("ks,ksb->kb", 1 - closed, leaving) / kept[:, None])
        mass = (
            settled + np.maximum(1 - kernel.blend.sum(axis=1, keepdims=True), 1e-9) * self._flights
        )
        return mass / mass.sum(axis=1, keepdims=True)

    def _reported(self, where: Whereabouts, outside: BoolArray, weight: FloatArray) -> Whereabouts:
        """With the new places, and the reach of each source by the weights [hypothesis, place]."""
        reach: dict[str, Reach] = {}
        belief, links = self.belief, []
        for source in (name for name in REPORTED if name in self.reports):
            if len(weight) == 1:
                reach[source] = Reach(weight)
                continue
            score = len(self.scores) + len(reach)
            reach[source] = Reach(belief.shares(source) @ weight, score)
            links += [
                Link(self.scores[i], score, belief.link(i, source)) for i in belief.given_anchor
            ]
        more = len(outside) - where.searched.shape[1]
        searched = np.pad(where.searched, [(0, 0), (0, more), (0, 0)])
        return replace(where, searched=searched, outside=outside, reach=reach, links=links)


def _with_the_rest(motion: Motion, shares: FloatArray) -> Motion:
    """With further places, that share [anchor, place] what its chances lack of 1."""

    def filled(chances: FloatArray) -> FloatArray:
        rest = np.maximum(1 - chances.sum(axis=2, keepdims=True), 0)
        return np.concatenate([chances, rest * shares[:, None]], axis=2)

    if motion.step is None:
        return replace(motion, first=filled(motion.first))
    with_the_gone = np.pad(motion.step, [(0, 0), (0, 1), (0, 0)])
    return replace(motion, first=filled(motion.first), step=filled(with_the_gone))
