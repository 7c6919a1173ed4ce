"""The chances of moving among hidden places, for the classes of a design."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct

from .dispersal import ANCHORS, Whereabouts, anchor_weights

FLOOR = 1e-9  # no move is quite impossible, so one stray position cannot void the likelihood


@dataclass(frozen=True, eq=False)
class PlaceTransitions:
    """One vector holds first moves [class, place], and then later moves [regime, place, place].

    It is `known`, plus for each estimated kernel a blend of its anchors, added at its `rows`.
    """

    known: FloatArray
    rows: list[IntArray]
    anchored: list[FloatArray]  # [row, anchor]
    regime: IntArray  # [walk, interval]
    classes: int
    places: int

    def at(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The first moves and the later ones, at one score for each estimated kernel."""
        values = self.known.copy()
        for rows, anchored, weights in zip(
            self.rows, self.anchored, anchor_weights(scores), strict=True
        ):
            values[rows] += anchored @ weights
        first, later = np.split(values, [self.classes * self.places])
        return first.reshape(-1, self.places), later.reshape(-1, self.places, self.places)


def place_transitions(
    where: Whereabouts, fragment: IntArray, guess: IntArray, member: IntArray, count: FloatArray
) -> PlaceTransitions:
    """`member` is the class of each of the released fragments, `count` its animals, and
    `guess` the hidden class that it is supposed to be in, or −1."""
    classes, (occasions, places, _) = int(member.max()) + 1, where.searched.shape
    weight = count / np.bincount(member, count)[member]
    none = np.zeros((where.walks, occasions - 1))
    shares = [(none if m.walk_share is None else m.walk_share).ravel() for m in where.motions]
    example, regime = distinct(shares, none.size)
    size = classes * places + len(example) * places**2
    known, anchored = np.full(size, FLOOR), {}  # type: FloatArray, dict[int, sparse.csr_array]
    for motion, share in zip(where.motions, shares, strict=True):
        anchors, sites = motion.first.shape[:2]
        first_share = motion.share[fragment]
        if where.by_hidden_class and motion.by_group is not None:
            first_share = np.where(guess < 0, first_share, motion.by_group[fragment, guess])
        used = np.flatnonzero(first_share)
        mean = sparse.csr_array(
            ((weight * first_share)[used], (member[used], motion.site[fragment[used]])),
            (classes, sites),
        )
        first = mean @ motion.first.transpose(1, 2, 0).reshape(sites, places * anchors)
        step = np.zeros((anchors, places, places)) if motion.step is None else motion.step
        later = share[example][:, None, None] * step.reshape(anchors, -1).T
        values = np.vstack([first.reshape(-1, anchors), later.reshape(-1, anchors)])
        values *= 1 - places * FLOOR
        if motion.estimated < 0:
            known += values[:, 0]
        else:
            held = anchored.get(motion.estimated, sparse.csr_array((size, len(ANCHORS))))
            anchored[motion.estimated] = held + sparse.csr_array(values)
    blocks = [anchored[number] for number in range(where.scores)]
    rows: list[IntArray] = [
        np.union1d(np.flatnonzero(np.diff(block.indptr)), [0]) for block in blocks
    ]
    dense = [block[used].toarray() for block, used in zip(blocks, rows, strict=True)]
    return PlaceTransitions(known, rows, dense, regime.reshape(none.shape), classes, places)
