"""Where survivors settle, for many draws at once: stan/steps/settlement.stan in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtr

from truesurv.arrays import FloatArray, IntArray

from .kernels import FIDELITY, STAY, SumOfMoves, node_weights
from .layout import IN_PLOTS, OUTSIDE, Movement

_DRAWS_AT_ONCE = 1000


def barrier_index(movement: Movement) -> IntArray:
    """Each destination's factor for the landscape, as stan/functions/residence.stan lists them."""
    ends, origins = movement.destinations, len(movement.origins.run)
    kinds = [ends.side == IN_PLOTS, ends.side == OUTSIDE]
    return np.select(kinds, [ends.origin, origins + ends.origin], 2 * origins + ends.side)


@dataclass(frozen=True, eq=False)
class Settlement:
    """Every array has a row for each draw of the `coordinates` [draw, coordinate]."""

    movement: Movement
    coordinates: FloatArray

    @cached_property
    def values(self) -> FloatArray:
        return self.movement.prior.at(self.coordinates)

    def of_kernel(self, kernel: int) -> FloatArray:
        """Its eight values."""
        return self.values[:, self.movement.kernel_rows(kernel)]

    @property
    def openness(self) -> FloatArray:
        """c, by side."""
        return expit(self.values[:, self.movement.openness_rows])

    @property
    def unfindable(self) -> FloatArray:
        """f = 1 − (1 − f0)(1 − h)"""
        return 1 - expit(-self.values[:, self.movement.unfindable_rows]).prod(axis=1)

    @property
    def local_effects(self) -> FloatArray:
        return self.values[:, self.movement.local_rows]

    @property
    def local_odds(self) -> FloatArray:
        """By group of releases: the factor on the odds of surviving the first interval."""
        return np.exp(self.local_effects @ self.movement.local_term.T)

    @property
    def attraction(self) -> FloatArray:
        """Of each class of searched sites, and then of the unsearched ones beside the mean of
        those. All are over their values in the profiles."""
        return np.exp(self.values[:, self.movement.attraction_rows])

    @cached_property
    def _appeal(self) -> FloatArray:
        """By origin: the factor on the mass outside the plots."""
        if not (choices := self.movement.choices):
            return np.ones((len(self.coordinates), len(self.movement.origins.run)))
        searched, unsearched = np.split(self.attraction, [-1], axis=1)
        mean = searched @ choices.mean_share
        return unsearched * mean[:, None] / (searched @ choices.origin_share.T)

    @property
    def report_scales(self) -> FloatArray:
        """λ, by source."""
        return np.exp(self.values[:, self.movement.reach_rows])

    @property
    def report_weights(self) -> FloatArray:
        """[draw, source, shell]"""
        reach = self.movement.reach
        assert reach
        return reach.floor + reach.fading * np.exp(-reach.distance / self.report_scales[..., None])

    @cached_property
    def weights(self) -> list[FloatArray]:
        """Of the nodes, for each run."""
        movement = self.movement
        return [
            node_weights(
                movement.families[run.kernel],
                self.of_kernel(run.kernel),
                movement.log_distance,
                run,
                movement.directions,
            )
            for run in movement.runs
        ]

    def in_batches(self, read: Callable[["Settlement"], FloatArray]) -> FloatArray:
        """What `read` gives for all the draws, found a few at a time to bound the memory."""
        batches = np.array_split(self.coordinates, 1 + len(self.coordinates) // _DRAWS_AT_ONCE)
        return np.concatenate([read(Settlement(self.movement, batch)) for batch in batches])

    def _masses(self, profile: FloatArray, run: IntArray) -> FloatArray:
        """[draw, row, ...], from profiles [row, ..., node] and each row's run."""
        mass = np.empty((len(self.coordinates), *profile.shape[:-1]))
        for number in np.unique(run):
            mass[:, run == number] = np.tensordot(
                self.weights[number].T, profile[run == number], (0, -1)
            )
        return mass

    @cached_property
    def _ground(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """By origin, the masses that are searched, unsearched, and turned back."""
        origins = self.movement.origins
        searched, unsearched, beyond = (
            self._masses(profile, origins.run)
            for profile in (origins.searched, origins.unsearched, origins.beyond)
        )
        turned = np.einsum("dos,ds->do", beyond, 1 - self.openness)
        return searched, self._appeal * unsearched, self._appeal * turned

    @cached_property
    def stays(self) -> FloatArray:
        """s, by kernel. An estimated kernel's value is the share of those found that had stayed."""
        movement, kernels = self.movement, range(len(self.movement.families))
        apparent = np.column_stack([ndtr(self.of_kernel(k)[:, STAY]) for k in kernels])
        searched, unsearched, _ = self._ground
        if_open = searched / (searched + unsearched) @ movement.origin_share.T
        r = np.where(movement.estimated, if_open, 1.0)
        return apparent * r / (1 - apparent + apparent * r)

    @cached_property
    def _stays(self) -> FloatArray:
        """By origin: the share that is where it was, after the origin's span."""
        movement = self.movement
        fidelity = [ndtr(self.of_kernel(run.kernel)[:, FIDELITY]) for run in movement.runs]
        spans = (run.span or SumOfMoves() for run in movement.runs)
        worth = [span.worth(own) for span, own in zip(spans, fidelity, strict=True)]
        worth_of, fidelity_of = (np.array(by)[movement.origins.run].T for by in (worth, fidelity))
        unmoved = (self.stays[:, movement.origin_kernel] + 1e-300) ** worth_of
        return unmoved + (1 - unmoved) * (1 - fidelity_of) * movement.origins.back_by_chance

    @cached_property
    def _findable(self) -> FloatArray:
        return 1 - np.outer(self.unfindable, self.movement.may_go_unfound)

    @property
    def leaving(self) -> FloatArray:
        """By origin: the share of those that would leave which do leave, over all the sides."""
        _, unsearched, turned = self._ground
        return 1 - turned / unsearched

    @property
    def residence(self) -> FloatArray:
        """By origin: r = (1 − f) [s + (1 − s) (A + turned back) / (A + B)]."""
        searched, unsearched, turned = self._ground
        moved = (searched + turned) / (searched + unsearched)
        return self._findable * (self._stays + (1 - self._stays) * moved)

    @cached_property
    def mean_residence(self) -> FloatArray:
        """By kernel, over its releases."""
        share = self.movement.origin_share.T
        return self.in_batches(lambda some: some.residence @ share)

    def parts(self, ends: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For some destinations: the factor on a mover's mass, and the chances of settling there
        by staying, and by going where one can never be found."""
        own, (searched, unsearched, turned) = self.movement.destinations, self._ground
        origin, open_ground = own.origin[ends], np.ones((len(searched), 1))
        moves = (1 - self._stays) / (searched + unsearched)
        gain = 1 + moves * turned / (self._stays + moves * searched)
        landscape = np.hstack([gain, self.leaving, self.openness, open_ground])
        factor = self._findable[:, origin] * landscape[:, barrier_index(self.movement)[ends]]
        appeal = np.where(own.side[ends] == IN_PLOTS, 1.0, self._appeal[:, origin])
        return (
            factor * moves[:, origin] * appeal,
            factor * self._stays[:, origin] * own.home[ends],
            (1 - self._findable)[:, origin] * own.far[ends],
        )

    def chances(self, ends: IntArray) -> FloatArray:
        """Of settling in each of some destinations."""
        own, (moving, staying, lost) = self.movement.destinations, self.parts(ends)
        mass = self._masses(own.profile[ends], self.movement.origins.run[own.origin[ends]])
        return moving * mass + staying + lost
