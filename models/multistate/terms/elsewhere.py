"""The events of the recursion, where animals are also found dead or sighted.

A row of the recursion then follows one whole record of what happened after a release. In an
interval with survival S, recovery f, sighting q, and R and R' for being seen between occasions, an
animal that starts in place x and would move to y has the chances

    dies, and is found         (1 − S) · f · w(x)
    dies, and is not           (1 − S) · (1 − f · w(x)) · (R' or 1 − R')
    lives, and is caught       S · p(y) · (R or 1 − R)
    lives, and is not          S · (1 − p(y)) · (q · v(y) or 1 − q · v(y)) · (R or 1 − R)

Here w and v are how readily a carcass and a sighting are reported there, and v is 0 in the plots.
R and R' have such a factor too.
An animal dies where it was on the last occasion, so a juvenile that dies in its first interval has
not dispersed. Where marks are lost, each chance has the factor of keeping one, and the loss is
added to that of a death which nobody reports.
"""

from dataclasses import dataclass

import numpy as np

from truesurv.arrays import BoolArray, IntArray
from truesurv.models.formulas.structure import INTERIM, INTERIM_DYING, RECOVERY, SIGHTING
from truesurv.models.indexing import distinct
from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.report_cells import NO_CELL
from truesurv.models.records import Event

_NOTHING = np.zeros(0, int)
NO_EVENTS: Data = {
    "n_reported": 0,
    "reported_cell": _NOTHING,
    "reported_place": _NOTHING,
    "n_event": 0,
    "event_factor": np.zeros((3, 0), int),
    "event_unmarked": _NOTHING,
    "term_died": _NOTHING,
    "outcome_died": _NOTHING,
}


@dataclass(frozen=True, eq=False)
class RecordedRows:
    """The recursion's rows. `caught` and `missed` are [next state, row, state, place]."""

    step: IntArray  # of the design
    event: IntArray  # what is recorded in the row's interval
    recaptured: BoolArray  # at its end
    may_die: BoolArray  # whether nothing shows that the animal reached its end
    goes_on: BoolArray
    caught: IntArray  # positions among Stan's chances; `zero` unless it is the row's own capture
    missed: IntArray
    zero: int  # the last of those chances


class _Factors:
    """Numbers the factors of stan/functions/elsewhere.stan, as they are asked for.

    Until all are known, the k-th report is the number 2k past the fixed ones, and its absence the
    next. `ONE` is the last of all.
    """

    ONE = -1

    def __init__(self, design: Design, zero: int) -> None:
        self.design, self.zero = design, zero
        self.first_report = zero + 1 + len(design.survival_cells)
        self._reports: dict[tuple[int, int], int] = {}

    def death(self, survival_cell: IntArray | int) -> IntArray:
        return np.add(self.zero + 1, survival_cell)

    def report(self, cell: IntArray, place: IntArray | int, made: BoolArray) -> IntArray:
        """Of a report that was `made` or not, for a cell of its rate and a row of the reach."""
        cell, place = np.broadcast_arrays(cell, place)
        example, pair = distinct([cell.ravel(), place.ravel()], cell.size)
        pairs = zip(cell.ravel()[example].tolist(), place.ravel()[example].tolist(), strict=True)
        numbers = np.array([self._reports.setdefault(one, len(self._reports)) for one in pairs])
        found = self.first_report + 2 * numbers[pair].reshape(cell.shape) + ~made
        return np.where(cell == NO_CELL, np.where(made, self.zero, self.ONE), found)

    def data(self, pick: IntArray) -> Data:
        """For the events' factors [3, event]."""
        cell, place = np.array(list(self._reports)).T
        number, absent = np.divmod(pick - self.first_report, 2)
        unreported = ((pick == self.ONE) | ((pick >= self.first_report) & (absent == 1)))[1:].all(
            axis=0
        )
        cells, death = len(self.design.survival_cells), pick[0] - self.death(0)
        unmarked = np.where(unreported & (death >= 0), death, cells)
        report = self.first_report + number + absent * len(cell)
        pick = np.where(pick >= self.first_report, report, pick)
        reach = self.design.movement and self.design.movement.reach
        rows = len(reach.sources) * len(reach.place_share) if reach else 0
        return {
            "n_reported": len(cell),
            "reported_cell": cell % (self.design.reports.size + 1) + 1,
            "reported_place": place % (rows + 1) + 1,
            "n_event": pick.shape[1],
            "event_factor": pick % (self.first_report + 2 * len(cell) + 1) + 1,
            "event_unmarked": unmarked + 1,
        }


def recorded_terms(design: Design, rows: RecordedRows) -> tuple[Data, IntArray, IntArray, IntArray]:
    """The events, and among Stan's chances the terms that end a row, that go on, and of dying.

    The first two are [next state, row, state, place]. The last is [row, state, place], and has one
    more place: that of release.
    """
    factors = _Factors(design, rows.zero)
    living, dying = _living(design, rows, factors), _dying(design, rows, factors)
    picks = np.hstack([living.reshape(3, -1), dying.reshape(3, -1)])
    picks[:, (picks == rows.zero).any(axis=0)] = rows.zero
    example, event = distinct(list(picks), picks.shape[1])
    lives, dies = np.split(rows.zero + 1 + event, [living[0].size])
    lives, goes_on = lives.reshape(living.shape[1:]), rows.goes_on[:, None, None]
    return (
        factors.data(picks[:, example]),
        np.where(goes_on, rows.zero, lives),
        np.where(goes_on, lives, rows.zero),
        dies.reshape(dying.shape[1:]),
    )


def _has(rows: RecordedRows, event: Event) -> BoolArray:
    """[row, 1, 1]"""
    return (rows.event & event)[:, None, None] > 0


def _on_its_side(design: Design, rows: RecordedRows) -> BoolArray:
    """[row, 1, place]: whether the place agrees with where the row's record was made."""
    outside = design.outside
    return ~np.where(outside, _has(rows, Event.INSIDE), _has(rows, Event.OUTSIDE))


def _cell(design: Design, rows: RecordedRows, rate: str) -> IntArray:
    """[row, 1, 1]"""
    return design.reports.among_all(rate)[rows.step, None, None]


def _living(design: Design, rows: RecordedRows, factors: _Factors) -> IntArray:
    """The factors [3, next state, row, state, place] for an animal that survives the interval."""
    recaptured, sighted = rows.recaptured[:, None, None], _has(rows, Event.SIGHTED)
    possible = ~_has(rows, Event.FOUND_DEAD) & _on_its_side(design, rows)
    capture = np.where(possible, np.where(recaptured, rows.caught, rows.missed), rows.zero)
    sighting = factors.report(
        np.where(design.outside & ~recaptured, _cell(design, rows, SIGHTING), NO_CELL),
        design.reporting_rows(SIGHTING),
        sighted,
    )
    interim = factors.report(
        _cell(design, rows, INTERIM), design.reporting_rows(INTERIM), _has(rows, Event.INTERIM)
    )
    return np.array(np.broadcast_arrays(capture, sighting, interim))


def _with_release(design: Design, rate: str) -> IntArray:
    """The rows of a report's reach, and again that of a place in the plots."""
    rows = design.reporting_rows(rate)
    return np.append(rows, rows[design.outside.argmin()])


def _dying(design: Design, rows: RecordedRows, factors: _Factors) -> IntArray:
    """The factors [3, row, state, place] for one that dies. The last place is that of release."""
    found, place = _has(rows, Event.FOUND_DEAD), _with_release(design, RECOVERY)
    possible = np.pad(_on_its_side(design, rows), [(0, 0), (0, 0), (0, 1)], constant_values=True)
    survival = design.arc_survival[:, rows.step * design.states].T[..., None]
    death = np.where(possible & rows.may_die[:, None, None], factors.death(survival), rows.zero)
    recovery = factors.report(_cell(design, rows, RECOVERY), place, found)
    cell = np.where(found, NO_CELL, _cell(design, rows, INTERIM_DYING))
    interim = factors.report(
        cell, _with_release(design, INTERIM), _has(rows, Event.INTERIM) & ~found
    )
    return np.array(np.broadcast_arrays(death, recovery, interim))
