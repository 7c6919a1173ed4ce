"""The hidden places of animals outside the plots, where they may be sighted or found dead.

With captures alone, an animal that has left for good may as well be dead. With these records it
must be somewhere, so whatever a known move's chances lack of 1 goes to places outside.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truesurv.analysis.plots.elsewhere.reporting import Reporting
from truesurv.analysis.plots.estimation.far_places import flight, outside_places
from truesurv.analysis.plots.estimation.origins import Places, SiteGroups
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.release_sites import ReleaseSites
from truesurv.models.movement.layout import Reach
from truesurv.models.multistate.dispersal import EstimatedMotion, Motion, Whereabouts
from truesurv.spatial.kernels.kernel import Kernel

_FLIGHTS_IN_A_SHELL = 1e-3  # so that a place which no kernel reaches still has a mean weight


@dataclass(frozen=True, eq=False)
class OutsidePlaces:
    """`sites` are the releases' own, and `pilot` is a kernel that moves them."""

    sites: ReleaseSites
    reporting: Reporting
    pilot: Kernel

    @property
    def when_settled(self) -> Places:
        """The searched areas, and a few runs of shells."""
        shell, place = self.reporting.shell, self.reporting.place
        return outside_places(self.sites.study, lambda xy: place[shell(xy)], place.max() + 1)

    def after_settling(
        self, where: Whereabouts, kernels: list[Kernel]
    ) -> tuple[Whereabouts, Reach]:
        """For natal dispersal. The first motion is of the settled, and the rest have `kernels`."""
        place, areas = self.reporting.place, where.searched.shape[1]
        members = place == np.arange(place.max() + 1)[:, None]  # [place, shell]
        leavers = [self._leavers(kernel) for kernel in kernels]
        pairs = zip(where.motions, [self._flights, *leavers], strict=True)
        motions = [_with_the_rest(motion, members @ shares) for motion, shares in pairs]
        usual = members * (sum(leavers) + _FLIGHTS_IN_A_SHELL * self._flights)
        share = np.pad(usual / usual.sum(axis=1, keepdims=True), [(areas, 0), (0, 0)])
        return self._reported(
            replace(where, motions=motions), np.arange(len(share)) >= areas, share
        )

    def while_roaming(
        self, where: Whereabouts, area: IntArray, points: FloatArray, band: IntArray
    ) -> tuple[Whereabouts, Reach]:
        """For bands that lie in these areas, and for which the points stand.

        One more place holds the animals that have flown far.
        """
        reporting, outside = self.reporting, np.append(area < 0, True)
        share = np.outer(outside, self._flights)
        for number in np.intersect1d(band, np.flatnonzero(outside)):
            shells = reporting.shell(points[band == number])
            share[number] = np.bincount(shells, minlength=reporting.shells) / len(shells)
        motions = [_with_the_rest(motion, np.ones(1)) for motion in where.motions]
        return self._reported(replace(where, motions=motions), outside, share)

    @cached_property
    def _mean_profile(self) -> FloatArray:
        """[shell, node]: the habitat outside the plots, as a mean over the releases."""
        sites, reporting = self.sites, self.reporting
        site = sites.site[sites.site >= 0]
        everyone = SiteGroups.of(sites, 0 * site, site, np.ones(len(site)), self.pilot)
        shells = outside_places(sites.study, reporting.shell, reporting.shells)
        return everyone.ground(shells, sides=0).by_place[0, shells.area < 0]

    @cached_property
    def _flights(self) -> FloatArray:
        return self._leavers(flight(self.sites.study))

    def _leavers(self, kernel: Kernel) -> FloatArray:
        """Each shell's share of the animals that settle outside the plots."""
        mass = self._mean_profile @ self.sites.rings.node_weights(kernel) + 1e-100
        return mass / mass.sum()

    def _reported(
        self, where: Whereabouts, outside: BoolArray, share: FloatArray
    ) -> tuple[Whereabouts, Reach]:
        """With the new places, and their reach from the shells' shares [place, shell]."""
        more = len(outside) - where.searched.shape[1]
        searched = np.pad(where.searched, [(0, 0), (0, more), (0, 0)])
        reach = self.reporting.reach(share, ~outside * 1.0)
        return replace(where, searched=searched, outside=outside), reach


def _with_the_rest(motion: Motion, shares: FloatArray) -> Motion:
    """With further places, that share what its chances lack of 1. An estimated one has them."""

    def filled(chances: FloatArray) -> FloatArray:
        return np.hstack([chances, np.maximum(1 - chances.sum(axis=1, keepdims=True), 0) * shares])

    if isinstance(motion, EstimatedMotion):
        return motion
    if motion.step is None:
        return replace(motion, first=filled(motion.first))
    with_the_gone = np.pad(motion.step, [(0, 1), (0, 0)])
    motion = replace(motion, first=filled(motion.first), step=filled(with_the_gone))
    if motion.excursion is None:
        return motion
    return replace(motion, excursion=filled(np.pad(motion.excursion, [(0, 1), (0, 0)])))
