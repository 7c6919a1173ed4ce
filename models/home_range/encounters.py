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
from typing import Any

import numpy as np
from scipy.special import logsumexp

from truesurv.arrays import FloatArray, IntArray

from .design import RangeDesign
from .hazards import (
    CentreGrid,
    CentreShift,
    Chances,
    Hazards,
    Observations,
    Patch,
    RangeParameters,
)
from .patches import batches
from .unseen import Future, Past, UnseenFields, Visit

_UNLIKELY = np.log(1e-9)  # below this over two moves, a convolution's round-off could show
_REMEMBERED, _FEW_BATCHES = 4, 12  # sets of chances that each batch keeps, if there are so few


@dataclass(frozen=True, eq=False)
class Encounters:
    log_seen: FloatArray  # [animal]
    again: FloatArray  # [animal or copy, lag − 1]


def _rows_by_label(labels: IntArray) -> list[tuple[int, Any]]:
    found = np.unique(labels)
    return [(k, np.flatnonzero(labels == k) if len(found) > 1 else slice(None)) for k in found]


class AnimalBatch:
    """Animals whose recursions run together, on one patch of the grid.

    Step 0 is each animal's own first capture, step 1 the occasion after, and so on to its last
    capture. Animals are sorted by falling length, so those still going at any step are the first
    few, and a step is one product over a block of rows.
    """

    def __init__(self, design: RangeDesign, animals: IntArray, patch: Patch) -> None:
        self.design, self._patch = design, patch
        lengths = (design.last - design.first)[animals]
        self.animals = animals = animals[np.argsort(-lengths, kind="stable")]
        self.first, self.last = design.first[animals], design.last[animals]

        # One observation for each animal at each of its steps, in order of step.
        going = [int((lengths >= step).sum()) for step in range(lengths.max() + 1)]
        row = np.concatenate([np.arange(size) for size in going])
        time = self.first[row] + np.repeat(np.arange(len(going)), going)
        self._observations = observations = Observations(design, animals[row], time)
        self._steps = np.split(observations.kind, np.cumsum(going)[:-1])
        self._log_effort = np.bincount(row, observations.log_effort, len(animals))
        self._kernels = [
            self._kernels_into(step, np.arange(n)) for step, n in enumerate(going) if step
        ]
        self._group_by_past_and_future()
        self._remembered: dict[bytes, Chances] = {}

    def _chances(self, hazards: Hazards, remember: bool) -> Chances:
        """Most steps of a gradient change neither lambda0 nor sigma, and so leave these alone."""
        key = hazards.parameters.lambda0.tobytes() + hazards.parameters.sigma.tobytes()
        known = self._remembered
        found = known.get(key) or self._observations.chances(hazards, self._patch)
        if remember:  # a new dict, as other threads may be reading the old one
            others = [pair for pair in known.items() if pair[0] != key]
            self._remembered = dict([*others[1 - _REMEMBERED :], (key, found)])
        return found

    def _kernels_into(self, step: int, rows: IntArray) -> list[tuple[int, Any]]:
        """Each class of kernel that moves some of these rows to a step, with which of them."""
        return _rows_by_label(
            self.design.kernel.of[self.animals[rows], self.first[rows] + step - 1]
        )

    def _group_by_past_and_future(self) -> None:
        """Animals that meet the same visits and kernels outside their histories share that work."""
        design = self.design
        pasts: dict[tuple[Visit, Past], list[int]] = {}
        futures: dict[Future, list[int]] = {}
        intervals = design.histories.intervals.tolist()
        for i, animal in enumerate(self.animals):
            visit = list(map(tuple, design.missed[animal].tolist()))
            kernel = design.kernel.of[animal].tolist()
            before = () if design.juvenile[animal] else range(self.first[i] - 1, -1, -1)
            past = tuple((visit[t], kernel[t], intervals[t]) for t in before)
            pasts.setdefault((visit[self.first[i]], past), []).append(i)
            if design.released[animal] and self.last[i] < len(intervals):
                after = range(self.last[i], len(intervals))
                futures.setdefault(tuple((visit[t + 1], kernel[t]) for t in after), []).append(i)
        self._pasts = {key: np.array(rows) for key, rows in pasts.items()}
        self._futures = {key: np.array(rows) for key, rows in futures.items()}

    def _unmarked(self, grid: CentreGrid, unseen: UnseenFields) -> tuple[FloatArray, FloatArray]:
        """The density [animal, cell] of unmarked animals at each first capture, and their catch."""
        rows, columns = (part.stop - part.start for part in self._patch)
        density, catch = np.empty((len(self.animals), rows * columns)), np.empty(len(self.animals))
        for (visit, past), members in self._pasts.items():
            unmarked = unseen.unmarked(past)
            density[members] = grid.cut(unmarked, self._patch)
            catch[members] = unmarked @ unseen.caught(visit)
        return density, catch

    def _forward(
        self, mass: FloatArray, chances: Chances, shifts: list[CentreShift], only: Any = None
    ) -> tuple[FloatArray, FloatArray]:
        """Carry `mass` [animal, cell], in place, from each animal's first capture to its last.

        Returns the log chance of the captures, and of the least likely two successive steps.
        `only` names some animals to do again, with sums that have no round-off.
        """
        log_seen, worst = np.zeros((2, len(mass)))
        last_two = np.zeros((2, len(mass)))
        for step, kinds in enumerate(self._steps):
            rows = None if only is None else only[only < len(kinds)]
            kinds = kinds if rows is None else kinds[rows]
            if not (size := len(kinds)):
                break
            going = mass[:size]
            if step:
                kernels = (
                    self._kernels[step - 1] if rows is None else self._kernels_into(step, rows)
                )
                for kernel, members in kernels:
                    going[members] = shifts[kernel].forward(going[members], rows is not None)
            going *= chances.relative[kinds]
            total = np.maximum(going.sum(axis=1), 1e-300)
            going *= 1 / total[:, None]
            log_seen[:size] += chances.log_best[kinds] + np.log(total)
            if step:
                last_two[step % 2, :size] = np.log(total)
                worst = np.minimum(worst, last_two.sum(axis=0))
        return log_seen, worst

    def encounters(
        self, hazards: Hazards, unseen: UnseenFields, out: Encounters, remember: bool
    ) -> None:
        """Fill these animals' rows of `out`."""
        grid, chances = hazards.grid, self._chances(hazards, remember)
        shifts = [shift.within(*self._patch) for shift in hazards.shifts]
        mass, catch = self._unmarked(grid, unseen)
        log_seen, worst = self._forward(mass, chances, shifts)
        if not all(s.exact for s in shifts) and len(odd := np.flatnonzero(worst < _UNLIKELY)):
            redone = self._unmarked(grid, unseen)[0][odd]
            log_seen[odd], mass[odd] = self._forward(redone, chances, shifts, odd)[0], redone
        out.log_seen[self.animals] = log_seen + self._log_effort - np.log(catch)
        for future, rows in self._futures.items():
            next_caught = grid.cut(unseen.next_caught(future), self._patch)
            out.again[self.animals[rows], : len(future)] = mass[rows] @ next_caught.T

    def centres(self, hazards: Hazards) -> FloatArray:
        """[step, cell]: where a batch's one animal had its centre, given all its captures.

        Only the map needs this, and only it needs the backward pass through a history. The patch
        must be the whole grid.
        """
        relative = self._observations.chances(hazards, self._patch).relative
        chances = [relative[kinds] for kinds in self._steps]
        shifts = [hazards.shifts[kernels[0][0]] for kernels in self._kernels]
        found = [self._unmarked(hazards.grid, UnseenFields(hazards))[0] * chances[0]]
        for shift, chance in zip(shifts, chances[1:], strict=True):
            found.append(shift.forward(found[-1] / found[-1].sum(), True) * chance)
        ahead: FloatArray = np.ones_like(found[0])
        for step in reversed(range(len(shifts))):
            ahead = shifts[step].backward(ahead * chances[step + 1] / ahead.max(), True)
            found[step] *= ahead
        return np.vstack([mass / mass.sum() for mass in found])


class CentreSums:
    """The sums over centres for all the animals, in batches of bounded size.

    There is a grid for each array. An animal's likelihood is given the array that caught it.
    """

    def __init__(self, design: RangeDesign, *grids: CentreGrid) -> None:
        self.design, self.grids = design, grids
        # Once a block this large has been freed, glibc keeps smaller ones instead of handing them
        # back to the system. That spares page faults which took nearly half of the time.
        np.empty(4_000_000)
        self._batches = [[AnimalBatch(design, *one) for one in batches(design, g)] for g in grids]

    def __call__(self, parameters: RangeParameters) -> Encounters:
        rows, occasions = self.design.fragment.shape
        out = Encounters(np.empty(rows), np.zeros((rows, occasions - 1)))
        remember = sum(map(len, self._batches)) <= _FEW_BATCHES
        for grid, own in zip(self.grids, self._batches, strict=True):
            hazards = Hazards(self.design, grid, parameters)
            unseen = UnseenFields(hazards)
            for batch in own:
                batch.encounters(hazards, unseen, out, remember)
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
