"""The chances of moving among hidden places, for the classes of a design."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct

from .dispersal import ANCHORS, Motion, Whereabouts, anchor_weights

FLOOR = 1e-9  # no move is quite impossible, so one stray position cannot void the likelihood
_NOBODY = 1e-300  # added to counts, so that a class of guesses with no chance still has a mean


@dataclass(frozen=True, eq=False)
class PlaceTransitions:
    """One vector holds first moves [class, place], the reach of any reports [rate, place], and
    then later moves [regime, place, place].

    It is `known`, plus for each estimated kernel a blend of its anchors, added at its `rows`.
    """

    known: FloatArray
    rows: list[IntArray]
    anchored: list[FloatArray]  # [row, anchor]
    regime: IntArray  # [walk, interval]
    classes: int
    places: int
    reports: int = 0

    def values(self, scores: FloatArray) -> FloatArray:
        """The vector, at one score for each estimated kernel."""
        values = self.known.copy()
        for rows, anchored, weights in zip(
            self.rows, self.anchored, anchor_weights(scores), strict=True
        ):
            values[rows] += anchored @ weights
        return values

    def at(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The first moves and the later ones."""
        ends = np.cumsum([self.classes, self.reports]) * self.places
        first, _, later = np.split(self.values(scores), ends)
        return first.reshape(-1, self.places), later.reshape(-1, self.places, self.places)


@dataclass(frozen=True, eq=False)
class ClassMembers:
    """The releases that make up the classes. One of hidden class has a row for each guess at it."""

    fragment: IntArray
    guess: IntArray  # −1 if its class is known
    of_class: IntArray
    count: FloatArray  # animals, times the chance of the guess

    @property
    def classes(self) -> int:
        return int(self.of_class.max()) + 1

    @property
    def share_of_class(self) -> FloatArray:
        count = self.count + _NOBODY
        return count / np.bincount(self.of_class, count)[self.of_class]


def _first_moves(motion: Motion, members: ClassMembers, by_hidden_class: bool) -> FloatArray:
    """[class and place, anchor]: one kernel's part in where each class is after its first move.

    That is the mean, over the class's members, of the chance of moving by this kernel times the
    chance that it leads from the member's site to the place.
    """
    anchors, sites, places = motion.first.shape
    moves = motion.share[members.fragment]
    if by_hidden_class and motion.by_group is not None:
        moves = np.where(members.guess < 0, moves, motion.by_group[members.fragment, members.guess])
    used = np.flatnonzero(moves)
    entries = members.of_class[used], motion.site[members.fragment[used]]
    mean = sparse.csr_array(
        ((members.share_of_class * moves)[used], entries), (members.classes, sites)
    )
    return (mean @ motion.first.transpose(1, 2, 0).reshape(sites, -1)).reshape(-1, anchors)


def _later_moves(motion: Motion, share: FloatArray) -> FloatArray:
    """[regime, place and next place, anchor], for the kernel's `share` of each regime."""
    anchors, _, places = motion.first.shape
    step = np.zeros((anchors, places, places)) if motion.step is None else motion.step
    return (share[:, None, None] * step.reshape(anchors, -1).T).reshape(-1, anchors)


def place_transitions(where: Whereabouts, members: ClassMembers) -> PlaceTransitions:
    """Add up every kernel's part in the first moves and the later ones.

    A *regime* is one mixture of kernels for later moves. Walks and intervals that have the same
    mixture share its matrix.
    """
    occasions, places, _ = where.searched.shape
    never = np.zeros((where.walks, occasions - 1))
    shares = [(never if m.walk_share is None else m.walk_share).ravel() for m in where.motions]
    example, regime = distinct(shares, never.size)
    reports = len(where.reach)
    size = (members.classes + reports) * places + len(example) * places**2
    known = np.full(size, FLOOR)
    estimated = [sparse.csr_array((size, len(ANCHORS)))] * where.scores

    def add(part: FloatArray, score: int) -> None:
        if score < 0:
            known[:] += part[:, 0] * (1 - places * FLOOR)
        else:
            estimated[score] = estimated[score] + sparse.csr_array(part * (1 - places * FLOOR))

    for motion, share in zip(where.motions, shares, strict=True):
        first = _first_moves(motion, members, where.by_hidden_class)
        between = np.zeros((reports * places, first.shape[1]))
        add(np.vstack([first, between, _later_moves(motion, share[example])]), motion.estimated)
    for number, reach in enumerate(where.reach.values(), members.classes):
        before = number * places
        add(np.pad(reach.weight.T, [(before, size - before - places), (0, 0)]), reach.estimated)
    # Only the rows that a kernel touches are kept, and row 0 so that none is empty.
    rows: list[IntArray] = [
        np.union1d(np.flatnonzero(np.diff(one.indptr)), [0]) for one in estimated
    ]
    anchored = [one[used].toarray() for one, used in zip(estimated, rows, strict=True)]
    return PlaceTransitions(
        known, rows, anchored, regime.reshape(never.shape), members.classes, places, reports
    )
