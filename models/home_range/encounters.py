"""The part of the home-range likelihood that sums over hidden centres, and holds no survival.

An animal is known to be alive from its first capture to its last, so its likelihood is

    survival(first to last) · seen · (1 − Σ_lag survival(last, lag) · again[lag]),

where `seen` is the chance of its captures, given the first occasion on which it was caught, and
`again[lag]` is the chance that a survivor is next caught that many occasions after the last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.indexing import distinct

from .design import RangeDesign

_BATCH_CELLS = 200_000  # animals times cells that are held at once
_BATCH_ANIMALS = 64  # the least, which spreads the cost of what animals share
_FLOOR = -300.0  # log of the least chance, relative to the best cell's, that is told from 0
_UNLIKELY = np.log(1e-9)  # below this over two moves, a mover's round-off could show


class CentreShift(Protocol):
    """One interval's move of the centre, for fields [field, cell]."""

    exact: bool

    def forward(self, mass: FloatArray, careful: bool = False) -> FloatArray: ...

    def backward(self, values: FloatArray, careful: bool = False) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class CentreGrid:
    """The cells that a centre can be in."""

    squared: FloatArray  # [trap, cell]: squared distances
    weight: FloatArray  # [cell]: how densely centres lie, up to a factor


@dataclass(frozen=True, eq=False)
class RangeParameters:
    """`seniority` is the share of adults that were already alive one unit of time earlier."""

    lambda0: FloatArray  # by cell of its predictor
    sigma: FloatArray  # by class
    movers: Sequence[CentreShift]  # by class
    seniority: float = 0.0


@dataclass(frozen=True, eq=False)
class Encounters:
    log_seen: FloatArray  # [animal]
    again: FloatArray  # [animal, lag − 1]


def _tally(row: IntArray, column: IntArray, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(row)), (row, column)), shape)


def _members(labels: IntArray) -> list[tuple[int, Any]]:
    found = np.unique(labels)
    return [(k, np.flatnonzero(labels == k) if len(found) > 1 else slice(None)) for k in found]


class AnimalBatch:
    """Animals whose recursions run together. The longest histories come first, so that those
    still going after k intervals are the first few, and each *step* is a block of rows."""

    def __init__(self, design: RangeDesign, animals: IntArray) -> None:
        self.design, data = design, design.trapping
        spans = (design.last - design.first)[animals]
        self.animals = animals = animals[np.argsort(-spans, kind="stable")]
        self.first, self.last = design.first[animals], design.last[animals]
        going = [int((spans >= step).sum()) for step in range(spans.max() + 1)]
        animal = np.concatenate([animals[:n] for n in going])
        time = design.first[animal] + np.repeat(np.arange(len(going)), going)
        fragment = design.fragment[animal, time]
        met = np.where((fragment >= 0)[:, None], design.met[fragment], design.missed[animal, time])

        row_of = np.full(len(design.met), -1)
        row_of[fragment[fragment >= 0]] = np.flatnonzero(fragment >= 0)
        mine = row_of[data.fragment] >= 0
        row, session, trap = row_of[data.fragment[mine]], data.session[mine], data.trap[mine]
        missed = design.missed[animals]
        self.exposures = np.setdiff1d(np.append(missed, met), [-1])
        size, exposure = len(self.exposures), np.searchsorted(self.exposures, met[row, session])
        effort = data.effort[time[row], session, trap]

        # A row's log chance is a sum of rows of `_table`: hazards, then two kinds of capture term.
        sigma = design.exposure_sigma[self.exposures][exposure]
        example, near = distinct([sigma, trap, *[exposure, effort] * data.proximity], len(row))
        self._near = sigma[example], trap[example], exposure[example], effort[example]
        if not data.proximity:
            met[row, session] = -1
        rows, sessions = np.nonzero(met >= 0)
        parts = [
            -_tally(rows, np.searchsorted(self.exposures, met[rows, sessions]), (len(met), size)),
            _tally(row, near, (len(met), len(example))),
            *[_tally(row, exposure, (len(met), size))] * (not data.proximity),
        ]
        terms, ends = sparse.hstack(parts, format="csr"), np.cumsum(going)
        self._steps = [terms[end - n : end] for n, end in zip(going, ends, strict=True)]
        self._moves = [
            _members(design.kernel.of[animals[:n], self.first[:n] + step])
            for step, n in enumerate(going[1:])
        ]
        self._log_effort: Any = np.zeros(len(animals))
        if not data.proximity:
            place = np.concatenate([np.arange(n) for n in going])
            self._log_effort = np.bincount(place[row], np.log(effort), len(animals))

        # A visit is an occasion's exposures, for an animal that is not caught on it.
        visits, visit = np.unique(missed.reshape(-1, missed.shape[2]), axis=0, return_inverse=True)
        rows, sessions = np.nonzero(visits >= 0)
        columns = np.searchsorted(self.exposures, visits[rows, sessions])
        self._visits = _tally(rows, columns, (len(visits), size))
        self._lay_out_paths(visit.reshape(missed.shape[:2]))

    def _lay_out_paths(self, visit: IntArray) -> None:
        """Animals that meet the same visits and moves before marking, or after their last capture,
        share that work. A path is a tuple of (visit, kernel, interval), nearest first."""
        design, pasts, futures = self.design, {}, {}  # type: Any, dict[Any, Any], dict[Any, Any]
        kernel, intervals = design.kernel.of[self.animals], design.histories.intervals
        for i, animal in enumerate(self.animals):
            before = () if design.juvenile[animal] else range(self.first[i] - 1, -1, -1)
            past = tuple((visit[i, t], kernel[i, t], intervals[t]) for t in before)
            pasts.setdefault((visit[i, self.first[i]], past), []).append(i)
            if design.released[animal]:
                after = range(self.last[i], len(intervals))
                future = tuple((visit[i, t + 1], kernel[i, t]) for t in after)
                futures.setdefault(future, []).append(i)
        self._pasts = {key: np.array(rows) for key, rows in pasts.items()}
        self._futures = {key: np.array(rows) for key, rows in futures.items()}

    def _table(
        self, space: CentreGrid, geometry: RangeParameters, reach: Callable[..., Any]
    ) -> FloatArray:
        design, size = self.design, len(self.exposures)
        rate = geometry.lambda0[design.exposure_cell[self.exposures]]
        keys = zip(
            *(k[self.exposures] for k in (design.exposure_sigma, design.exposure_effort)),
            strict=True,
        )
        around = np.array([reach(*key) for key in keys])
        hazard = rate[:, None] * around
        sigma, trap, exposure, effort = self._near
        near = space.squared[trap]
        near *= -0.5 / geometry.sigma[sigma, None] ** 2
        if design.trapping.proximity:  # a detection swaps exp(−h) for 1 − exp(−h)
            near += np.log(rate[exposure] * effort)[:, None]
            close = near > -36
            each = np.exp(near[close])
            near[close] = each + np.log(-np.expm1(-each))
            return np.vstack([hazard, near])
        # A capture is 1 − exp(−H), times that trap's share of H.
        return np.vstack([hazard, near, np.log(-np.expm1(-hazard[:size]) / around)])

    def _chances(self, step: int, table: FloatArray, rows: Any) -> tuple[FloatArray, FloatArray]:
        """Each cell's chance of what was seen at a step, over the best cell's; and that log."""
        values = (self._steps[step] if rows is None else self._steps[step][rows]) @ table
        top = values.max(axis=1)
        values -= top[:, None]
        return np.exp(np.maximum(values, _FLOOR, out=values), out=values), top

    def _starts(
        self, space: CentreGrid, geometry: RangeParameters, caught: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Where unmarked animals live, and the chance that one is caught, at each first capture.

        Earlier occasions marked those that live near traps, so the rest lie further out.
        """

        @cache
        def marked(past: Any) -> Any:
            if not past or not geometry.seniority:
                return 0.0
            (visit, kernel, interval), before = past[0], marked(past[1:])
            after = before + (1 - before) * caught[visit]
            return geometry.seniority**interval * geometry.movers[kernel].backward(after[None])[0]

        density, total = (
            np.empty((len(self.animals), len(space.weight))),
            np.empty(len(self.animals)),
        )
        for (visit, past), rows in self._pasts.items():
            density[rows] = unmarked = space.weight * np.maximum(1 - marked(past), 1e-9)
            total[rows] = unmarked @ caught[visit]
        return density, total

    def _filter(
        self, mass: FloatArray, table: FloatArray, movers: Sequence[CentreShift], only: Any = None
    ) -> tuple[FloatArray, FloatArray]:
        """Carry `mass`, in place, to each animal's last capture. Returns the log chance of the
        captures, and of the least likely two moves. `only` redoes some animals with care."""
        total, recent, worst = np.zeros(len(mass)), np.zeros((2, len(mass))), np.zeros(len(mass))
        for step, terms in enumerate(self._steps):
            rows = None if only is None else only[only < terms.shape[0]]
            if not (n := terms.shape[0] if rows is None else len(rows)):
                break
            going = mass[:n]
            if step:
                kernel = self._moves[step - 1]
                if rows is not None:
                    kernel = _members(
                        self.design.kernel.of[self.animals[rows], self.first[rows] + step - 1]
                    )
                for k, members in kernel:
                    going[members] = movers[k].forward(going[members], rows is not None)
            chances, top = self._chances(step, table, rows)
            going *= chances
            scale = np.maximum(going.sum(axis=1), 1e-300)
            going *= 1 / scale[:, None]
            total[:n] += top + np.log(scale)
            if step:
                recent[step % 2, :n] = np.log(scale)
                worst = np.minimum(worst, recent.sum(axis=0))
        return total, worst

    def encounters(
        self,
        space: CentreGrid,
        geometry: RangeParameters,
        reach: Callable[..., Any],
        out: Encounters,
    ) -> None:
        table, movers = self._table(space, geometry, reach), geometry.movers
        caught = -np.expm1(-(self._visits @ table[: len(self.exposures)]))
        mass, first = self._starts(space, geometry, caught)
        log_seen, worst = self._filter(mass, table, movers)
        if not all(m.exact for m in movers) and len(odd := np.flatnonzero(worst < _UNLIKELY)):
            redone = self._starts(space, geometry, caught)[0][odd]
            log_seen[odd], mass[odd] = self._filter(redone, table, movers, odd)[0], redone
        out.log_seen[self.animals] = log_seen + self._log_effort - np.log(first)

        @cache
        def next_caught(future: Any) -> FloatArray:
            """[lag, cell]: the chance that a survivor released in the cell is next caught then."""
            (visit, kernel), later = future[0], future[1:]
            arrived = caught[visit][None]
            if later:
                arrived = np.vstack([arrived, (1 - arrived) * next_caught(later)])
            return movers[kernel].backward(arrived)

        for future, rows in self._futures.items():
            out.again[self.animals[rows], : len(future)] = mass[rows] @ next_caught(future).T
        next_caught.cache_clear()  # it refers to itself, and so would wait for the collector

    def whereabouts(self, space: CentreGrid, geometry: RangeParameters) -> FloatArray:
        """[step, cell]: where the one animal's centre was, given its first to last captures."""
        table, movers = (
            self._table(space, geometry, _reach(self.design, space, geometry)),
            geometry.movers,
        )
        caught = -np.expm1(-(self._visits @ table[: len(self.exposures)]))
        chances = [self._chances(step, table, None)[0] for step in range(len(self._steps))]
        moves = [movers[members[0][0]] for members in self._moves]
        found = [self._starts(space, geometry, caught)[0] * chances[0]]
        ahead: FloatArray = np.ones((1, len(space.weight)))
        for move, chance in zip(moves, chances[1:], strict=True):
            found.append(move.forward(found[-1] / found[-1].sum(), True) * chance)
        for step in range(len(moves) - 1, -1, -1):
            ahead = moves[step].backward(ahead * chances[step + 1] / ahead.max(), True)
            found[step] *= ahead
        return np.vstack([mass / mass.sum() for mass in found])


def _reach(design: RangeDesign, space: CentreGrid, geometry: RangeParameters) -> Callable[..., Any]:
    """For a sigma and a pattern of effort: each cell's hazard from all traps, over lambda0."""

    @cache
    def patterns(sigma: int) -> FloatArray:
        nearness = np.maximum(space.squared * (-0.5 / geometry.sigma[sigma] ** 2), 2 * _FLOOR)
        return design.efforts @ np.exp(nearness, out=nearness)

    return lambda sigma, pattern: patterns(sigma)[pattern]


class CentreSums:
    """The sums over centres for all the animals, in batches of bounded size."""

    def __init__(self, design: RangeDesign, space: CentreGrid) -> None:
        self.design, self.space = design, space
        # Once a block this large has been freed, glibc keeps smaller ones instead of handing them
        # back to the system. That spares page faults which took nearly half of the time.
        np.empty(4_000_000)
        animals = np.arange(len(design.first))
        keys = (
            design.last,
            design.first,
            design.missed[:, -1, 0],
            design.kernel.of[animals, design.first],
        )
        size = max(_BATCH_ANIMALS, _BATCH_CELLS // len(space.weight))
        parts = np.array_split(np.lexsort(keys), -(-len(animals) // size))
        self._batches = [AnimalBatch(design, part) for part in parts]

    def __call__(self, geometry: RangeParameters) -> Encounters:
        animals, occasions = self.design.fragment.shape
        out = Encounters(np.empty(animals), np.zeros((animals, occasions - 1)))
        reach = _reach(self.design, self.space, geometry)
        for batch in self._batches:
            batch.encounters(self.space, geometry, reach, out)
        return out
