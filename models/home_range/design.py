"""Captures at fixed detectors, and the rates that a home-range model gives to each session."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError
from truesurv.models.formulas.linear_predictor import Predictor, build_predictor, read_formula
from truesurv.models.formulas.structure import Structure
from truesurv.models.formulas.variables import Situations, Variables
from truesurv.models.histories import Histories
from truesurv.models.indexing import distinct


@dataclass(frozen=True, eq=False)
class Trapping:
    """`fragment`, `session` and `trap` have one entry a capture; sessions count within occasions.

    `effort` [occasion, session, trap] is 0 where a trap was closed or there was no such session.
    A trap holds an animal until the session ends; a `proximity` detector lets it go on to others.
    """

    histories: Histories
    fragment: IntArray
    session: IntArray
    trap: IntArray
    effort: FloatArray
    proximity: bool = False


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes that have a value of their own, and each animal's class on each occasion."""

    labels: pd.DataFrame
    of: IntArray  # [animal, time]; −1 where none is needed

    def __len__(self) -> int:
        return len(self.labels)


class RangeDesign:
    """Which survival, lambda0, sigma and kernel applies to each animal at each time.

    An *exposure* is a session as one class of animal meets it: a cell of lambda0, a sigma, and a
    pattern of effort. Sessions that are alike in all three share one surface of hazard.
    """

    def __init__(
        self,
        trapping: Trapping,
        structure: Structure,
        sigma_by: Sequence[str] = (),
        kernel_by: Sequence[str] = (),
    ) -> None:
        if any(fix.parameter != "survival" for fix in structure.fixed):
            raise InputError(
                "The home-range model can fix only survival. For a trap or a session that was "
                "closed, give it an effort of 0 in the detectors."
            )
        self.trapping, self.structure, self._by = trapping, structure, (sigma_by, kernel_by)
        self.histories = histories = trapping.histories
        sessions = Structure(
            "robust", structure.survival, structure.detection, "~1", "none", structure.fixed
        )
        self.variables = Variables(histories, sessions)
        f, (animals, occasions) = histories.fragments, histories.states.shape
        limits.enforce(
            animals * occasions * trapping.effort.shape[1],
            limits.MODEL_CELLS,
            "Animals times sessions",
            "Pool the sessions, and give their number as effort.",
        )
        self.fragment = np.full((animals, occasions), -1)
        self.fragment[f.animal, f.time] = np.arange(len(f.time))
        self.first, self.last = f.time[f.first], f.time[~f.recaptured]
        self.released = f.released[~f.recaptured]
        self.juvenile = f.juvenile[f.first]
        # Covariates hold from one capture to the next, and before the first are as at marking.
        marked = np.flatnonzero(f.first)[:, None]
        self._latest = np.maximum(np.maximum.accumulate(self.fragment, axis=1), marked)
        self._before = np.hstack([marked, self._latest[:, :-1]])
        since = np.arange(occasions) >= self.first[:, None]
        self.sigma = self._classes(sigma_by, self._before, np.ones_like(since))
        moving = (since | ~self.juvenile[:, None]) & (np.arange(occasions) < occasions - 1)
        self.kernel = self._classes(kernel_by, self._latest, moving)
        self.predictors: dict[str, Predictor] = {}
        self._lay_out_survival(since)
        self._lay_out_exposures()

    def with_structure(self, structure: Structure) -> "RangeDesign":
        return RangeDesign(self.trapping, structure, *self._by)

    def _situations(self, lender: IntArray, animal: IntArray, time: IntArray) -> Situations:
        new, zero = time == self.first[animal], np.zeros(len(time), int)
        return Situations(
            lender[animal, time], time, new & self.juvenile[animal], new, zero == 1,
            zero, zero, zero, zero == 1,
        )  # fmt: skip

    def _cells(
        self, names: Sequence[str], lender: IntArray, used: BoolArray, *more: FloatArray
    ) -> tuple[Situations, IntArray]:
        """The distinct situations of the used [animal, time], and each one's number, or −1."""
        where = self._situations(lender, *np.nonzero(used))
        keys = [*self.variables.keys(names, where), *(values[where.time] for values in more)]
        example, cell = distinct(keys, len(where))
        numbers = np.full(used.shape, -1)
        numbers[used] = cell
        return where.take(example), numbers

    def _classes(self, names: Sequence[str], lender: IntArray, used: BoolArray) -> Classes:
        where, numbers = self._cells(names, lender, used)
        limits.enforce(
            len(where), limits.STATES, f"Classes of {' and '.join(names)}", "Use fewer groups."
        )
        return Classes(self.variables.frame(names, where).astype(object), numbers)

    def _lay_out_survival(self, since: BoolArray) -> None:
        time, intervals = np.arange(since.shape[1]), self.histories.intervals
        at_risk = since & ((time < self.last[:, None]) | self.released[:, None]) & (time < time[-1])
        names = read_formula("survival", self.variables)[2]
        where, self.survival_cell = self._cells(names, self._latest, at_risk, intervals)
        self.interval = intervals[where.time]
        self.predictors["survival"] = build_predictor("survival", self.variables, where)

    def _lay_out_exposures(self) -> None:
        """`missed` [animal, time, session] is for an animal that is not caught on the occasion,
        and `met` [fragment, session] for one that is. Both are −1 where it ran no risk."""
        data, f = self.trapping, self.histories.fragments
        occasions, sessions, traps = data.effort.shape
        self.efforts, pattern = np.unique(
            data.effort.reshape(-1, traps), axis=0, return_inverse=True
        )
        pattern, held = pattern.reshape(occasions, sessions), data.effort.sum(axis=2) > 0
        hit = np.zeros((len(f.time), sessions), bool)
        hit[data.fragment, data.session] = True
        lost = self.histories.lost[f.animal] & ~f.recaptured
        gone = lost[:, None] & (np.cumsum(hit[:, ::-1], axis=1)[:, ::-1] == 0)

        names = read_formula("detection", self.variables)[2]
        open_ = np.broadcast_to(held, (len(self.first), *held.shape))
        present = held[f.time] & ~gone
        (animal, time, session), (fragment, within) = np.nonzero(open_), np.nonzero(present)
        again = np.append(0 * time, (np.cumsum(hit, axis=1) > hit)[present]) == 1
        animal, time = np.append(animal, f.animal[fragment]), np.append(time, f.time[fragment])
        session = np.append(session, within)
        where = self._situations(self._before, animal, time)
        where = where.take(slice(None), secondary=session, recapture=again)
        example, cell = distinct(self.variables.keys(names, where), len(where))
        self.predictors["detection"] = build_predictor(
            "detection", self.variables, where.take(example)
        )
        keys = [cell, self.sigma.of[animal, time], pattern[time, session]]
        example, exposure = distinct(keys, len(cell))
        self.exposure_cell, self.exposure_sigma, self.exposure_effort = (k[example] for k in keys)
        self.missed, self.met = np.full(open_.shape, -1), np.full(present.shape, -1)
        self.missed[open_], self.met[present] = np.split(exposure, [open_.sum()])
        self.caught_cell = np.append(self.exposure_cell, -1)[self.met]
