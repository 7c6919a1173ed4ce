"""The part of the home-range likelihood that sums over hidden centres, and holds no survival.

An animal is known to be alive from its first capture to its last, so its likelihood is

    survival(first to last) · seen · (1 − Σ_lag survival(last, lag) · again[lag]),

where `seen` is the chance of its captures, given the first occasion on which it was caught, and
`again[lag]` is the chance that a survivor is next caught that many occasions after the last.

This forward recursion is apart from the multistate model's because a capture here does not reveal
the hidden state. Histories therefore do not break into fragments, and a move among thousands of
cells must be a convolution and not a matrix.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import logsumexp

from truesurv.arrays import FloatArray, IntArray

from .design import RangeDesign
from .hazards import LOG_FLOOR, CentreGrid, CentreShift, Hazards, Observations, RangeParameters

_BATCH_CELLS = 200_000  # animals times cells that are held at once
_BATCH_ANIMALS = 64  # the least, which spreads the cost of what animals share
_UNLIKELY = np.log(1e-9)  # below this over two moves, a convolution's round-off could show
_LEAST_UNMARKED = 1e-9


@dataclass(frozen=True, eq=False)
class Encounters:
    log_seen: FloatArray  # [animal]
    again: FloatArray  # [animal or copy, lag − 1]


def _rows_by_label(labels: IntArray) -> list[tuple[int, Any]]:
    found = np.unique(labels)
    return [(k, np.flatnonzero(labels == k) if len(found) > 1 else slice(None)) for k in found]


class AnimalBatch:
    """Animals whose recursions run together.

    Step 0 is each animal's own first capture, step 1 the occasion after, and so on to its last
    capture. Animals are sorted by falling length, so those still going at any step are the first
    few, and a step is one product over a block of rows.
    """

    def __init__(self, design: RangeDesign, animals: IntArray) -> None:
        self.design = design
        lengths = (design.last - design.first)[animals]
        self.animals = animals = animals[np.argsort(-lengths, kind="stable")]
        self.first, self.last = design.first[animals], design.last[animals]

        # One observation for each animal at each of its steps, in order of step.
        going = [int((lengths >= step).sum()) for step in range(lengths.max() + 1)]
        row = np.concatenate([np.arange(size) for size in going])
        time = self.first[row] + np.repeat(np.arange(len(going)), going)
        self._observations = observations = Observations(design, animals[row], time)
        self._terms = [
            observations.terms[end - size : end]
            for size, end in zip(going, np.cumsum(going), strict=True)
        ]
        self._log_effort = np.bincount(row, observations.log_effort, len(animals))
        self._kernels = [
            self._kernels_into(step, np.arange(n)) for step, n in enumerate(going) if step
        ]

        # A visit is an occasion's exposures, for an animal that is not caught on it.
        missed = design.missed[animals]
        visits, visit = np.unique(missed.reshape(-1, missed.shape[2]), axis=0, return_inverse=True)
        self._visit_hazard = observations.hazard_sums(visits)
        self._group_by_past_and_future(visit.reshape(missed.shape[:2]))

    def _kernels_into(self, step: int, rows: IntArray) -> list[tuple[int, Any]]:
        """Each class of kernel that moves some of these rows to a step, with which of them."""
        return _rows_by_label(
            self.design.kernel.of[self.animals[rows], self.first[rows] + step - 1]
        )

    def _group_by_past_and_future(self, visit: IntArray) -> None:
        """Animals that meet the same visits and kernels outside their histories share that work.

        A past is (visit, kernel, interval) for each occasion before the first capture, and a future
        is (visit, kernel) for each after the last. In both, the nearest occasion comes first.
        """
        design = self.design
        pasts: dict[Any, list[int]] = {}
        futures: dict[Any, list[int]] = {}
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

    def _tabulated(self, hazards: Hazards) -> tuple[FloatArray, FloatArray]:
        """The table of terms, and the chance [visit, cell] of being caught at all on a visit."""
        table = self._observations.table(hazards)
        total_hazard = self._visit_hazard @ table[: len(self._observations.exposures)]
        return table, -np.expm1(-total_hazard)

    def _chances(self, step: int, table: FloatArray, rows: Any) -> tuple[FloatArray, FloatArray]:
        """Each cell's chance of a step's captures, over the best cell's; and that one's log."""
        values = (self._terms[step] if rows is None else self._terms[step][rows]) @ table
        best = values.max(axis=1)
        values -= best[:, None]
        return np.exp(np.maximum(values, LOG_FLOOR, out=values), out=values), best

    def _unmarked(self, hazards: Hazards, caught: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The density [animal, cell] of unmarked animals at each first capture, and their catch.

        Earlier occasions marked those that live near traps, so the rest lie further out.
        """
        seniority, shifts = hazards.parameters.seniority, hazards.parameters.shifts

        @cache
        def marked(past: Any) -> Any:
            if not past or not seniority:
                return 0.0
            (visit, kernel, interval), before = past[0], marked(past[1:])
            after = before + (1 - before) * caught[visit]
            return seniority**interval * shifts[kernel].backward(after[None])[0]

        weight = hazards.grid.weight
        density, catch = np.empty((len(self.animals), len(weight))), np.empty(len(self.animals))
        for (visit, past), rows in self._pasts.items():
            density[rows] = unmarked = weight * np.maximum(1 - marked(past), _LEAST_UNMARKED)
            catch[rows] = unmarked @ caught[visit]
        return density, catch

    def _forward(
        self, mass: FloatArray, table: FloatArray, shifts: list[CentreShift], only: Any = None
    ) -> tuple[FloatArray, FloatArray]:
        """Carry `mass` [animal, cell], in place, from each animal's first capture to its last.

        Returns the log chance of the captures, and of the least likely two successive steps.
        `only` names some animals to do again, with sums that have no round-off.
        """
        log_seen, worst = np.zeros((2, len(mass)))
        last_two = np.zeros((2, len(mass)))
        for step, terms in enumerate(self._terms):
            rows = None if only is None else only[only < terms.shape[0]]
            if not (size := terms.shape[0] if rows is None else len(rows)):
                break
            going = mass[:size]
            if step:
                kernels = (
                    self._kernels[step - 1] if rows is None else self._kernels_into(step, rows)
                )
                for kernel, members in kernels:
                    going[members] = shifts[kernel].forward(going[members], rows is not None)
            chances, log_best = self._chances(step, table, rows)
            going *= chances
            total = np.maximum(going.sum(axis=1), 1e-300)
            going *= 1 / total[:, None]
            log_seen[:size] += log_best + np.log(total)
            if step:
                last_two[step % 2, :size] = np.log(total)
                worst = np.minimum(worst, last_two.sum(axis=0))
        return log_seen, worst

    def encounters(self, hazards: Hazards, out: Encounters) -> None:
        """Fill these animals' rows of `out`."""
        (table, caught), shifts = self._tabulated(hazards), hazards.parameters.shifts
        mass, catch = self._unmarked(hazards, caught)
        log_seen, worst = self._forward(mass, table, shifts)
        if not all(s.exact for s in shifts) and len(odd := np.flatnonzero(worst < _UNLIKELY)):
            redone = self._unmarked(hazards, caught)[0][odd]
            log_seen[odd], mass[odd] = self._forward(redone, table, shifts, odd)[0], redone
        out.log_seen[self.animals] = log_seen + self._log_effort - np.log(catch)

        @cache
        def next_caught(future: Any) -> FloatArray:
            """[lag, cell]: the chance that a survivor released in the cell is next caught then."""
            (visit, kernel), later = future[0], future[1:]
            arrived = caught[visit][None]
            if later:
                arrived = np.vstack([arrived, (1 - arrived) * next_caught(later)])
            return shifts[kernel].backward(arrived)

        for future, rows in self._futures.items():
            out.again[self.animals[rows], : len(future)] = mass[rows] @ next_caught(future).T
        next_caught.cache_clear()  # it refers to itself, and so would wait for the collector

    def centres(self, hazards: Hazards) -> FloatArray:
        """[step, cell]: where a batch's one animal had its centre, given all its captures.

        Only the map needs this, and only it needs the backward pass through a history.
        """
        table, caught = self._tabulated(hazards)
        chances = [self._chances(step, table, None)[0] for step in range(len(self._terms))]
        shifts = [hazards.parameters.shifts[kernels[0][0]] for kernels in self._kernels]
        found = [self._unmarked(hazards, caught)[0] * chances[0]]
        for shift, chance in zip(shifts, chances[1:], strict=True):
            found.append(shift.forward(found[-1] / found[-1].sum(), True) * chance)
        ahead: FloatArray = np.ones_like(found[0])
        for step in reversed(range(len(shifts))):
            ahead = shifts[step].backward(ahead * chances[step + 1] / ahead.max(), True)
            found[step] *= ahead
        return np.vstack([mass / mass.sum() for mass in found])


class CentreSums:
    """The sums over centres for all the animals, in batches of bounded size."""

    def __init__(self, design: RangeDesign, grid: CentreGrid) -> None:
        self.design, self.grid = design, grid
        # Once a block this large has been freed, glibc keeps smaller ones instead of handing them
        # back to the system. That spares page faults which took nearly half of the time.
        np.empty(4_000_000)
        animals = np.arange(len(design.first))
        kernel = design.kernel.of[animals, design.first]
        alike_together = np.lexsort([design.last, design.first, design.missed[:, -1, 0], kernel])
        size = max(_BATCH_ANIMALS, _BATCH_CELLS // len(grid.weight))
        parts = np.array_split(alike_together, int(np.ceil(len(animals) / size)))
        self._batches = [AnimalBatch(design, part) for part in parts]

    def __call__(self, parameters: RangeParameters) -> Encounters:
        rows, occasions = self.design.fragment.shape
        out = Encounters(np.empty(rows), np.zeros((rows, occasions - 1)))
        hazards = Hazards(self.design, self.grid, parameters)
        for batch in self._batches:
            batch.encounters(hazards, out)
        return self._over_hidden_classes(out)

    def _over_hidden_classes(self, found: Encounters) -> Encounters:
        """Sum over the versions c of each animal whose class is hidden.

        It was caught on one occasion only, so its likelihood is Σ share_c · seen_c · (1 − A_c),
        where A_c is the chance of being caught again. That is seen · (1 − Σ w_c · A_c), with
        seen = Σ share_c · seen_c and w_c = share_c · seen_c / seen. So `again` is scaled by w.
        """
        versions = self.design.versions
        if len(versions):
            joint = found.log_seen[versions] + np.log(self.design.histories.counts[versions])
            log_seen = logsumexp(joint, axis=1)
            found.again[versions] *= np.exp(joint - log_seen[:, None])[:, :, None]
            found.log_seen[versions[:, 0]] = log_seen
        return Encounters(found.log_seen[: self.design.animals], found.again)
