"""The distances between captures that lie several intervals apart, which show site fidelity.

A random walk goes ever further, and an animal with a fixed home does not. Every pair of an animal's
captures counts, whatever happened between them, since those that were missed in between are not a
fair sample: they had more often left the plots. The pairs overlap, so they are weighted, and
together count once for each capture that ends any.
"""

from dataclasses import dataclass, replace

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.space.interface import NO_MAP
from truesurv.fieldwork.study import Study
from truesurv.models.indexing import distinct
from truesurv.spatial.kernels.homes import Exponents, Span, over_span
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly

_POOLED_ABOVE = (2.5, 6.5, 20.5)  # drifts; the pairs between two of these share a span
_WALKERS = 4000  # from which the share that is back by chance is found, to within 0.01


@dataclass(frozen=True, eq=False)
class CapturePairs:
    """The fragments at which some moves start and end, and how many moves each counts as."""

    start: IntArray
    end: IntArray
    count: FloatArray

    def take(self, rows: BoolArray | IntArray) -> "CapturePairs":
        return CapturePairs(self.start[rows], self.end[rows], self.count[rows])

    def lag(self, study: Study) -> IntArray:
        time = study.histories.fragments.time
        return np.asarray(time[self.end] - time[self.start])


@dataclass(frozen=True, eq=False)
class LongMoves:
    """Pairs of captures that share a span.

    Among sites, a share of a random walk's movers is `back_by_chance` after so long.
    """

    pairs: CapturePairs
    span: Span
    back_by_chance: float

    def kernel(self, one_move: Kernel, exponents: Exponents) -> Kernel:
        """Of the distances between them."""
        summed = over_span(one_move, self.span, exponents)
        back = (1 - summed.stay) * (1 - one_move.fidelity) * self.back_by_chance
        return replace(summed, stay=summed.stay + back)


def capture_pairs(study: Study, chosen: BoolArray) -> CapturePairs:
    """From each chosen fragment that has a place, to each later capture on searched ground."""
    f = study.histories.fragments
    later = np.cumsum(np.bincount(f.animal))[f.animal] - np.arange(len(f.animal)) - 1
    start = np.arange(len(later)).repeat(later * (chosen & study.places.located))
    end = start + 1 + np.arange(len(start)) - np.searchsorted(start, start)
    return CapturePairs(start, end, f.count[start]).take(study.searched.holding[end] >= 0)


def long_moves(study: Study, chosen: BoolArray, pilot: Kernel) -> list[LongMoves]:
    """Those that start at the chosen fragments, by span."""
    pairs = capture_pairs(study, chosen)
    pairs = pairs.take(pairs.lag(study) > 1)
    if not len(pairs.start):
        return []
    captures = study.histories.fragments.count[np.unique(pairs.end)].sum()
    return by_span(study, replace(pairs, count=pairs.count * captures / pairs.count.sum()), pilot)


def by_span(study: Study, pairs: CapturePairs, kernel: Kernel) -> list[LongMoves]:
    """A span is counted in moves of its first interval. A move's variance grows as the length of
    its interval to the power 2 · growth."""
    time, variance = study.histories.fragments.time, study.lengths ** (2 * kernel.growth)
    passed, first = np.append(0, np.cumsum(variance)), time[pairs.start]
    drifts = (passed[time[pairs.end]] - passed[first]) / variance[first]
    pool = distinct([np.searchsorted(_POOLED_ABOVE, drifts)], len(drifts))[1]
    found = []
    for own in (pool == number for number in np.unique(pool)):
        span = Span(2, float(np.exp(np.average(np.log(drifts[own]), weights=pairs.count[own]))))
        back = _back_by_chance(study, pairs.take(own), kernel)
        found.append(LongMoves(pairs.take(own), span, back))
    return found


def _back_by_chance(study: Study, pairs: CapturePairs, kernel: Kernel) -> float:
    """Of the animals that walk at random from the pairs' starts, and move at all."""
    if study.space.places_within_plots:
        return 0.0
    start = place = study.points[pairs.start[evenly(pairs.count, _WALKERS)]]
    moved, rng = np.zeros(_WALKERS, bool), np.random.default_rng(0)
    for _ in range(round(pairs.lag(study).mean())):
        place = study.space.random_move(place, kernel, NO_MAP, rng)
        away = np.count_nonzero(study.space.displacements(start, place), axis=1) > 0
        moved |= away
    return float((moved & ~away).sum() / max(moved.sum(), 1))
