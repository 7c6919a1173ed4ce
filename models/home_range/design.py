"""Captures at fixed detectors, and the rates that a home-range model gives to each session."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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


def _in_every_hidden_class(observed: Trapping) -> tuple[Trapping, IntArray]:
    """The data with a copy of each animal of hidden class in each of the other classes.

    Also returns those animals' *versions* [animal, class], as rows of the new histories. The first
    version is the animal's own row, and copies follow all the real animals. A version's count is
    its class's share.
    """
    histories, hidden = observed.histories, observed.histories.hidden
    if not hidden:
        return observed, np.zeros((0, 1), int)
    f, classes = histories.fragments, hidden.shares.shape[1]
    fragment = np.flatnonzero(hidden.unknown)  # such an animal has only one
    animal = f.animal[fragment]
    copies = np.arange(len(animal) * (classes - 1)).reshape(classes - 1, -1)
    versions = np.column_stack([animal, *(len(histories.counts) + copies)])
    fragments = np.column_stack([fragment, *(len(f.time) + copies)])
    animal_of = np.append(np.arange(len(histories.counts)), np.tile(animal, classes - 1))
    fragment_of = np.append(np.arange(len(f.time)), np.tile(fragment, classes - 1))

    covariates = histories.covariates.iloc[fragment_of].reset_index(drop=True)
    stand_in = histories.covariates[hidden.covariates[0]].array
    codes = stand_in.codes[fragment_of]
    codes[fragments] = (codes[fragments] + np.arange(classes)) % classes
    for name in hidden.covariates:
        covariates[name] = pd.Categorical.from_codes(codes, stand_in.categories)
    counts = histories.counts[animal_of]
    counts[versions] = hidden.shares[f.juvenile[fragment, None].astype(int), codes[fragments]]
    histories = replace(
        histories,
        states=histories.states[animal_of],
        counts=counts,
        lost=histories.lost[animal_of],
        juvenile=None if histories.juvenile is None else histories.juvenile[animal_of],
        covariates=covariates,
        sessions=None,
        hidden=None,
    )

    own = np.flatnonzero(hidden.unknown[observed.fragment])
    copied = fragments[np.searchsorted(fragment, observed.fragment[own]), 1:].T.ravel()
    capture_of = np.append(np.arange(len(observed.trap)), np.tile(own, classes - 1))
    return replace(
        observed,
        histories=histories,
        fragment=np.append(observed.fragment, copied),
        session=observed.session[capture_of],
        trap=observed.trap[capture_of],
    ), versions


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

    Where a class such as sex is hidden, `trapping` also holds a copy of each such animal in each
    other class, and arrays by animal have rows for those. `observed` is the data as they came, and
    its `animals` are the first rows.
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
        self.observed, self.animals = trapping, len(trapping.histories.counts)
        trapping, self.versions = _in_every_hidden_class(trapping)
        self.trapping, self.structure = trapping, structure
        self.sigma_by, self.kernel_by = tuple(sigma_by), tuple(kernel_by)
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
        return RangeDesign(self.observed, structure, self.sigma_by, self.kernel_by)

    def with_classes(self, sigma_by: Sequence[str], kernel_by: Sequence[str]) -> "RangeDesign":
        return RangeDesign(self.observed, self.structure, sigma_by, kernel_by)

    def _situations(
        self, covariates_from: IntArray, animal: IntArray, time: IntArray
    ) -> Situations:
        """`covariates_from` [animal, time] is the fragment whose covariates then apply."""
        new = time == self.first[animal]
        return Situations.of(
            covariates_from[animal, time],
            time,
            juvenile=new & self.juvenile[animal],
            newly_marked=new,
        )

    def _cells(
        self, names: Sequence[str], covariates_from: IntArray, used: BoolArray, *more: FloatArray
    ) -> tuple[Situations, IntArray]:
        """The distinct situations of the used [animal, time], and each one's number, or −1."""
        where = self._situations(covariates_from, *np.nonzero(used))
        keys = [*self.variables.keys(names, where), *(values[where.time] for values in more)]
        example, cell = distinct(keys, len(where))
        numbers = np.full(used.shape, -1)
        numbers[used] = cell
        return where.take(example), numbers

    def _classes(self, names: Sequence[str], covariates_from: IntArray, used: BoolArray) -> Classes:
        where, numbers = self._cells(names, covariates_from, used)
        limits.enforce(
            len(where), limits.STATES, f"Classes of {' and '.join(names)}", "Use fewer groups."
        )
        return Classes(self.variables.frame(names, where).astype(object), numbers)

    def _lay_out_survival(self, since: BoolArray) -> None:
        time, intervals = np.arange(since.shape[1]), self.histories.intervals
        at_risk = since & ((time < self.last[:, None]) | self.released[:, None]) & (time < time[-1])
        names = read_formula("survival", self.variables)[2]
        where, self.survival_cell = self._cells(names, self._latest, at_risk, intervals)
        self.survival_situations, self.interval = where, intervals[where.time]
        self.predictors["survival"] = build_predictor("survival", self.variables, where)

    def _lay_out_exposures(self) -> None:
        """Number the exposures, and say which each animal met in each session.

        `missed` [animal, time, session] is for an animal that is not caught on the occasion, and
        `met` [fragment, session] for one that is, whose hazard may change after its first capture.
        Both are −1 where it ran no risk: the session was not held, or the animal had died in it.
        """
        data, f = self.trapping, self.histories.fragments
        occasions, sessions, traps = data.effort.shape
        self.efforts, pattern = np.unique(
            data.effort.reshape(-1, traps), axis=0, return_inverse=True
        )
        pattern, held = pattern.reshape(occasions, sessions), data.effort.sum(axis=2) > 0

        caught = np.zeros((len(f.time), sessions), bool)
        caught[data.fragment, data.session] = True
        caught_earlier = np.cumsum(caught, axis=1) > caught
        after_last_capture = np.cumsum(caught[:, ::-1], axis=1)[:, ::-1] == 0
        died = self.histories.lost[f.animal] & ~f.recaptured
        at_risk_if_missed = np.broadcast_to(held, (len(self.first), *held.shape))
        at_risk_if_caught = held[f.time] & ~(died[:, None] & after_last_capture)

        # One list of sessions: all those for `missed`, and then all those for `met`.
        animal, time, session = np.nonzero(at_risk_if_missed)
        fragment, own_session = np.nonzero(at_risk_if_caught)
        recapture = np.append(np.zeros(len(time), bool), caught_earlier[at_risk_if_caught])
        animal, time = np.append(animal, f.animal[fragment]), np.append(time, f.time[fragment])
        session = np.append(session, own_session)
        where = self._situations(self._before, animal, time)
        where = where.changed(secondary=session, recapture=recapture)

        names = read_formula("detection", self.variables)[2]
        example, cell = distinct(self.variables.keys(names, where), len(where))
        self.predictors["detection"] = build_predictor(
            "detection", self.variables, where.take(example)
        )
        keys = [cell, self.sigma.of[animal, time], pattern[time, session]]
        example, exposure = distinct(keys, len(cell))
        self.exposure_cell, self.exposure_sigma, self.exposure_effort = (k[example] for k in keys)
        self.missed = np.full(at_risk_if_missed.shape, -1)
        self.met = np.full(at_risk_if_caught.shape, -1)
        self.missed[at_risk_if_missed], self.met[at_risk_if_caught] = np.split(
            exposure, [at_risk_if_missed.sum()]
        )
        self.caught_cell = np.append(self.exposure_cell, -1)[self.met]
