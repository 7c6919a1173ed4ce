"""The chances of moving among hidden places, for the releases of a design."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.models.movement.layout import Movement
from truesurv.models.movement.settlement import Settlement

from .dispersal import NO_GROUP, EstimatedMotion, Motion, Whereabouts

FLOOR = 1e-9  # no move is quite impossible, so one stray position cannot void the likelihood
_NOBODY = 1e-300  # added to counts, so that a class of guesses with no chance still has a mean


@dataclass(frozen=True, eq=False)
class ClassMembers:
    """The releases that make up the classes. One of hidden class has a row for each guess at it."""

    fragment: IntArray
    guess: IntArray  # −1 if its class is known
    of_class: IntArray
    count: FloatArray  # animals, times the chance of the guess

    def means(self, by: IntArray, of: IntArray, size: int, times: Any = 1.0) -> Any:
        """A sparse matrix, which takes a value for each of `size` things to its mean within each
        set of members. `by` numbers each member's set, and `of` its thing."""
        count = self.count + _NOBODY
        weight = count / np.bincount(by, count)[by] * times
        used = np.flatnonzero(weight)
        return sparse.csr_array((weight[used], (by[used], of[used])), (by.max() + 1, size))


@dataclass(frozen=True, eq=False)
class PlaceTransitions:
    """One vector holds first moves [start, place], and then matrices [matrix, place, place].

    Those are each regime's later moves; one that leaves animals where they are; and, if animals
    have homes, each regime's excursions. Releases of one *start* have the same first move. The
    vector is `known`, plus `estimated` times the chances of the destinations of estimated kernels.
    """

    known: FloatArray
    estimated: Any  # sparse [row, destination]
    regime: IntArray  # [walk, interval]
    places: int
    members: ClassMembers
    start: IntArray  # by member
    group: IntArray  # by start: its group of releases, or NO_GROUP
    movement: Movement | None
    homes: bool
    settling: int

    @property
    def regimes(self) -> int:
        return int(self.regime.max(initial=-1)) + 1

    @property
    def matrices(self) -> int:
        return len(self.known[len(self.group) * self.places :]) // self.places**2

    def moves_of(
        self, walk: IntArray, time: IntArray, juvenile: BoolArray, lag: IntArray | int
    ) -> tuple[IntArray, IntArray]:
        """The matrices of the move and of the excursion in the interval that starts at a `time`.

        It is the `lag`-th since a release, perhaps as a `juvenile`. Young that have only just
        settled, or are still to be recruited, make neither. Their excursion is the matrix `still`.
        """
        regime = np.where(juvenile & (lag <= self.settling), self.still, self.regime[walk, time])
        has_home = self.homes & (regime != self.still)
        return regime, np.where(has_home, self.still + 1 + regime, self.still)

    @property
    def still(self) -> int:
        return self.regimes

    @property
    def class_starts(self) -> Any:
        """Sparse [class, start]: each start's share of a class's releases."""
        return self.members.means(self.members.of_class, self.start, len(self.group))

    def _values(self, start: int, stop: int, settlement: Settlement | None) -> FloatArray:
        """A part of the vector [draw, row, place]."""
        values, estimated = self.known[None, start:stop], self.estimated[start:stop]
        if len(ends := np.unique(estimated.indices)):
            assert settlement
            values = values + settlement.chances(ends) @ estimated[:, ends].T
        return values.reshape(len(values), (stop - start) // self.places, self.places)

    def first_moves(self, settlement: Settlement | None) -> FloatArray:
        """[draw, start, place]"""
        return self._values(0, len(self.group) * self.places, settlement)

    def matrix(self, number: int, settlement: Settlement | None) -> FloatArray:
        """[draw, place, place]"""
        start = (len(self.group) + number * self.places) * self.places
        return self._values(start, start + self.places**2, settlement)

    def at(self, settlement: Settlement | None) -> tuple[FloatArray, FloatArray]:
        """The first moves [draw, start, place], and the matrices [draw, matrix, place, place]."""
        first, later = np.split(self._values(0, len(self.known), settlement), [len(self.group)], 1)
        return first, later.reshape(len(later), self.matrices, self.places, self.places)

    def kernel_shares(self) -> FloatArray:
        """[class, kernel]: the share of each class whose first move is by an estimated kernel."""
        assert self.movement
        kernel = self.movement.origin_kernel[self.movement.destinations.origin]
        first_place = self.estimated[np.arange(len(self.group)) * self.places]
        of_kernel = kernel[:, None] == np.arange(len(self.movement.families))
        return self.class_starts @ (first_place @ of_kernel.astype(float))


def _share(motion: Motion, members: ClassMembers, by_hidden_class: bool) -> FloatArray:
    """By member: the chance that its first move is by this kernel."""
    share = motion.share[members.fragment]
    if by_hidden_class and motion.by_group is not None:
        return np.where(members.guess < 0, share, motion.by_group[members.fragment, members.guess])
    return share


def _starts(
    where: Whereabouts, members: ClassMembers, shares: list[FloatArray]
) -> tuple[IntArray, IntArray]:
    """Each member's start, and each start's group.

    Under known kernels a start is a class. Under estimated ones it is a group of releases, so that
    which of them came back can tell of the kernel and the landscape.
    """
    size = len(members.fragment)
    estimated = [
        share
        for motion, share in zip(where.motions, shares, strict=True)
        if isinstance(motion, EstimatedMotion)
    ]
    by_estimate = sum(estimated, np.zeros(size))
    group = np.full(size, NO_GROUP)
    if where.group is not None:
        group = np.where(by_estimate > 0, where.group[members.fragment], NO_GROUP)
    of_class = np.where(np.isclose(by_estimate, 1), -1, members.of_class)
    example, start = distinct([of_class, group, *estimated], size)
    return start, group[example]


def place_transitions(where: Whereabouts, members: ClassMembers) -> PlaceTransitions:
    """Add up every kernel's part in the first moves and the later ones.

    A *regime* is one mixture of kernels for later moves. Walks and intervals that have the same
    mixture share its matrix.
    """
    occasions, places, _ = where.searched.shape
    never = np.zeros((where.walks, occasions - 1))
    walks = [(never if m.walk_share is None else m.walk_share).ravel() for m in where.motions]
    example, regime = distinct(walks, never.size)
    shares = [_share(motion, members, where.by_hidden_class) for motion in where.motions]
    start, group = _starts(where, members, shares)

    homes, regimes = any(m.excursion is not None for m in where.motions), len(example)
    identity, none = np.eye(places).ravel(), np.zeros((places, places), int)
    still = sparse.coo_array((places**2 * bool(regimes), 0))  # no kernel has a part in it
    # Animals are at home, but for the shares that make excursions.
    away = [
        w[example] for m, w in zip(where.motions, walks, strict=True) if m.excursion is not None
    ]
    known = np.concatenate(
        [
            np.zeros(len(group) * places + regimes * places**2),
            identity[: still.shape[0]],
            np.kron(1 - sum(away), identity) if homes else [],
        ]
    )
    destinations = len(where.movement.destinations.origin) if where.movement else 0
    estimated = sparse.csr_array((len(known), destinations))
    for motion, share, walk in zip(where.motions, shares, walks, strict=True):
        by_site = members.means(start, motion.site[members.fragment], len(motion.first), share)
        first = sparse.kron(by_site, sparse.eye_array(places))
        later = sparse.kron(walk[example, None], sparse.eye_array(places**2))
        blocks, chances = [first, later, still], [motion.first, _or(motion.step, none)]
        if homes:
            blocks.append(later if motion.excursion is not None else 0 * later)
            chances.append(_or(motion.excursion, none))
        part, flat = sparse.block_diag(blocks, format="coo"), np.concatenate(chances, axis=None)
        if isinstance(motion, EstimatedMotion):
            estimated += sparse.csr_array((part.data, (part.row, flat[part.col])), estimated.shape)
        else:
            known += part @ flat
    estimated.eliminate_zeros()
    scale = 1 - places * FLOOR
    return PlaceTransitions(
        FLOOR + scale * known,
        scale * estimated,
        regime.reshape(never.shape),
        places,
        members,
        start,
        group,
        where.movement,
        homes,
        where.settling,
    )


def _or(chances: Any, otherwise: IntArray) -> Any:
    return otherwise if chances is None else chances
