"""Each observed move beside the moves that its kernel would have made, and that could be seen.

Given that an animal was found, its move follows the kernel cut down to the searched ground. None
of this involves survival.
"""

from dataclasses import dataclass, replace

import numpy as np

from truesurv.analysis.plots.estimation.learning import Learner
from truesurv.analysis.plots.kernels.displacements import displacements, findable, weight_found
from truesurv.analysis.plots.kernels.plan import MAIN, KernelPlan
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.release_sites import alike
from truesurv.fieldwork.space.interface import SAME_PLACE
from truesurv.fieldwork.study import Study
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly

MOST_MOVES = 2000
_TRIES = 233  # a Fibonacci number, for which a stencil's lattice is most even


@dataclass(frozen=True, eq=False)
class Expectation:
    """Arrays [move], or [move, try] for the moves that the kernel would have made."""

    fragment: IntArray
    distance: FloatArray
    resolution: float
    grain: float  # distances are rounded to this, so that some are tied
    ends: FloatArray  # [move, try, 2]
    tried: FloatArray  # the first try is not to move
    chance: FloatArray  # of making that move, and ending where it could be found
    preference: (
        FloatArray  # habitat weight where it did end, over the mean within the kernel's reach
    )

    @property
    def near(self) -> BoolArray:
        return self.distance < self.resolution

    def quantiles(self) -> FloatArray:
        """Uniform if the kernel is right. Ties, as among the short moves, are broken at random."""
        short = self.chance * (self.tried < self.resolution)
        excess, slack = self.tried - self.distance[:, None], self.grain / 2 + SAME_PLACE
        shorter = (self.chance * (excess < -slack)).sum(axis=1)
        tied = (self.chance * (np.abs(excess) <= slack)).sum(axis=1)
        one = np.maximum(self.chance[:, 1:].max(axis=1, initial=0), 1e-12)  # the move's own weight
        luck = np.random.default_rng(0).random(len(one))
        rank = np.where(self.near, luck * (short.sum(axis=1) + one), shorter + luck * (tied + one))
        return rank / (self.chance.sum(axis=1) + one)

    def log_likelihood(self) -> float:
        """Of the moves, given that they were found; without log g, which the hypotheses share."""
        short = (self.chance * (self.tried < self.resolution)).sum(axis=1)
        found = self.chance.sum(axis=1)
        # A short move that no try matched is weighed like a long one, by where it ended.
        density = np.where(self.near & (short > 0), short, self.preference)
        return float(np.log(density[found > 0] / found[found > 0]).sum())

    def mean_distances(self) -> FloatArray:
        """Of the tries that could be found. It is NaN for a move that has none."""
        found = self.chance.sum(axis=1)
        return (self.chance * self.tried).sum(axis=1) / np.where(found > 0, found, np.nan)

    def share_within(self, distance: FloatArray) -> FloatArray:
        """The share of recaptures expected within each distance."""
        weight = self.chance / np.maximum(self.chance.sum(axis=1, keepdims=True), 1e-300)
        order = np.argsort(self.tried, axis=None)
        total = np.append(0, np.cumsum(weight.ravel()[order]))
        return total[np.searchsorted(self.tried.ravel()[order], distance)] / max(total[-1], 1e-300)


def tested_moves(
    learner: Learner, plan: KernelPlan, role: str, most: int, roams: bool = False
) -> tuple[IntArray, IntArray, float]:
    """An even sample of a role's moves, the slot of each, and their resolution."""
    study, group = learner.study, plan.groups.learnt
    slot = plan.table[int(role != MAIN), group, study.histories.fragments.time]
    chosen = (study.by_main == (role == MAIN)) & (group >= 0) & (slot >= 0)
    usable, resolution, _ = learner.usable(chosen, roams or plan.roams)
    fragment = np.flatnonzero(usable)
    if len(fragment) > most:
        fragment = fragment[evenly(np.ones(len(fragment)), most)]
    return fragment, slot[fragment], resolution


def ground_at(
    study: Study, fragment: IntArray, ends: FloatArray, maps: IntArray, end: IntArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """For other ends [move, try, 2] of each move: how readily it is found, and its habitat."""
    area = study.space.containing(study.searched.areas, ends.reshape(-1, 2))
    outside = np.zeros(len(fragment), bool)  # the last column, which area −1 picks
    areas = np.column_stack([findable(study, fragment, end), outside])
    found = np.take_along_axis(areas, area.reshape(ends.shape[:2]), axis=1)
    weight = np.ones(found.shape)
    for number in np.unique(maps):
        there = study.space.habitat_weight(ends[maps == number].reshape(-1, 2), number)
        weight[maps == number] = there.reshape(-1, found.shape[1])
    return found, weight


def expectation(
    learner: Learner,
    plan: KernelPlan,
    role: str,
    by_habitat: bool,
    most: int = MOST_MOVES,
    roams: bool = False,
) -> Expectation:
    """Trial moves from the start of each of a role's observed moves."""
    fragment, slot, resolution = tested_moves(learner, plan, role, most, roams)
    moves = trial_moves(learner.study, fragment, plan.kernels, slot, by_habitat)
    return replace(moves, resolution=resolution)


def trial_moves(
    study: Study,
    fragment: IntArray,
    kernels: list[Kernel],
    slot: IntArray,
    by_habitat: bool,
    end: IntArray | None = None,
) -> Expectation:
    """For the moves from some fragments to the next captures, or to another `end`. `slot` is each
    one's kernel.

    The first try is not to move, with the chance `stay`. Each of the others has the chance
    (1 − stay) · h / Σ h, where h is the habitat weight at its end.
    """
    start = study.points[fragment]
    ends = np.repeat(start[:, None], 1 + _TRIES, axis=1)
    lengths, stay = np.zeros(ends.shape[:2]), np.zeros(len(fragment))
    for rows, number, length in alike(
        slot, study.lengths[study.histories.fragments.time[fragment]]
    ):
        kernel = kernels[number].over(length)
        ends[rows, 1:], lengths[rows, 1:] = study.space.trial_moves(start[rows], kernel, _TRIES)
        stay[rows] = kernel.stay
    maps = study.maps(study.histories.fragments.time[fragment], by_habitat)
    found, weight = ground_at(study, fragment, ends, maps, end)
    mean_weight = np.maximum(weight[:, 1:].mean(axis=1), 0.1 / _TRIES)
    chance = weight * ((1 - stay) / mean_weight / _TRIES)[:, None]
    chance[:, 0] = stay
    return Expectation(
        fragment,
        np.hypot(*displacements(study, fragment, end).T),
        0.0,
        study.space.grain,
        ends,
        lengths,
        chance * found,
        weight_found(study, study.points[fragment + 1 if end is None else end], maps) / mean_weight,
    )
