"""The design's steps, merged into the rows of the backward recursion.

A *step* is a class of release in one interval. Steps have the same *future* if their rates agree
in that interval and in every later one. A *row* is a future and an ending, and an *outcome* is a
class and an ending. stan/functions/recursion.stan has the formula.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truesurv.arrays import BoolArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design
from truesurv.models.records import Event

from .elsewhere import NO_EVENTS, RecordedRows, recorded_terms

NONE = -1


@dataclass(frozen=True, eq=False)
class Endings:
    """Next captures, by their occasion, state and plot. `NONE` stands for any.

    With `events` [ending, interval] from elsewhere, an ending is all that was recorded after a
    release, and the occasion `NONE` is for no capture at all.
    """

    time: IntArray
    state: IntArray
    plot: IntArray
    events: IntArray | None = None

    def take(self, rows: IntArray) -> "Endings":
        events = None if self.events is None else self.events[rows]
        return Endings(self.time[rows], self.state[rows], self.plot[rows], events)

    @cached_property
    def last(self) -> IntArray:
        """The interval in which each is caught or found dead, or a negative number."""
        if self.events is None:
            return self.time - 1
        dead = (self.events & Event.FOUND_DEAD) > 0
        return np.where(dead.any(axis=1), dead.argmax(axis=1), self.time - 1)

    def remaining(self, ending: IntArray, interval: IntArray) -> list[IntArray]:
        """Keys that are alike where all that remains of two endings, from an interval on, is."""
        keys = [self.time[ending], self.state[ending], self.plot[ending]]
        if self.events is None:
            return keys
        rest = np.zeros((len(self.time), self.events.shape[1] + 1), int)
        for time in reversed(range(self.events.shape[1])):
            rest[:, time] = distinct([self.events[:, time], rest[:, time + 1]], len(rest))[1]
        return [*keys, rest[ending, interval]]


@dataclass(frozen=True, eq=False)
class _Steps:
    """Arrays by step. The first steps are those of the classes, in their order, at lag 1."""

    nodes: IntArray  # [step, state]
    time: IntArray  # at the start of its interval
    regime: IntArray  # of the move among places that leads into it
    excursion: IntArray  # the matrix of that at its end, or NONE
    following: IntArray  # the same class's next step, or NONE
    kind: IntArray  # alike if the arcs and visits are
    future: IntArray


@dataclass(frozen=True, eq=False)
class _Rows:
    """Arrays by row, from the last interval to the first."""

    step: IntArray  # one that has its future
    outcome: IntArray  # one that has its ending
    onward: IntArray  # the row that follows it, or NONE
    followed_into: BoolArray  # whether some row goes on to it


def _steps(design: Design) -> _Steps:
    nodes = np.arange(len(design.node_class)).reshape(-1, design.states)
    own_class, time = design.node_class[nodes[:, 0]], design.node_time[nodes[:, 0]] - 1
    last, lag = len(design.histories.intervals) - 1, time - design.class_time[own_class]
    starts = np.append(design.lag_start, 0) // design.states
    following = np.where(time < last, starts[lag + 1] + own_class, NONE)
    regime, excursion = np.zeros(len(nodes), int), np.full(len(nodes), NONE)
    if design.whereabouts and design.whereabouts.walks:
        regime, excursion = design.moves_of(own_class, lag + 1)
        excursion = np.where(excursion == design.geometry.still, NONE, excursion)
    visits = design.node_visit.reshape(design.plots, -1)
    cells = np.vstack([design.arc_survival, design.arc_transition, visits])[:, nodes.T]
    keys = [time, *cells.reshape(-1, len(nodes)), *design.reports.step_cell.values()]
    kind = distinct(keys, len(nodes))[1]
    future = np.full(len(nodes) + 1, NONE)  # by interval; the last entry is for no step
    for interval in range(last, time.min() - 1, -1):
        now = np.flatnonzero(time == interval)
        future[now] = distinct([kind[now], regime[now], future[following[now]]], len(now))[1]
    return _Steps(nodes, time, regime, excursion, following, kind, future[:-1])


def _rows(steps: _Steps, classes: IntArray, endings: Endings) -> tuple[_Rows, IntArray]:
    """The rows that some outcomes need, and the row at which each outcome starts."""
    # Follow each outcome from its release to its ending: one entry for each step on the way.
    step, outcome, previous = [classes], [np.arange(len(classes))], []
    done = 0
    while len(step[-1]):
        ends = endings.last[outcome[-1]] == steps.time[step[-1]]
        going = np.flatnonzero(~ends & (steps.following[step[-1]] != NONE))
        previous.append(done + going)
        done += len(ends)
        step.append(steps.following[step[-1][going]])
        outcome.append(outcome[-1][going])
    every_step, every_outcome = np.concatenate(step), np.concatenate(outcome)
    time = steps.time[every_step]
    keys = [time, steps.future[every_step], *endings.remaining(every_outcome, time)]
    example, row = distinct(keys, len(time))
    later = row[len(classes) :]
    onward = np.full(len(example), NONE)
    onward[row[np.concatenate(previous)]] = later
    followed_into = np.isin(np.arange(len(example)), later)

    order = np.lexsort([steps.regime[every_step[example]], ~followed_into, -time[example]])
    rank, example = np.append(np.argsort(order), NONE), example[order]
    found = _Rows(
        every_step[example], every_outcome[example], rank[onward[order]], followed_into[order]
    )
    return found, rank[row[: len(classes)]]


def recursion_data(design: Design, classes: IntArray, endings: Endings) -> Data:
    """The arcs, arrivals and recursion that give the chance of each class's ending.

    `outcome_value` is [place, ending], for whoever asked to pick from.
    """
    where, steps = design.whereabouts, _steps(design)
    rows, first_row = _rows(steps, classes, endings)
    places = where.searched.shape[1] if where else 1
    size = design.states * places  # of a row's values
    level = np.unique(-steps.time[rows.step], return_inverse=True)[1]
    example, kind = distinct([steps.kind[rows.step]], len(level))
    state, place = design.class_state[classes], np.arange(places)[:, None]
    released = first_row, state
    return {
        **_arc_data(design, steps.nodes[rows.step[example]].ravel()),
        **_term_data(design, steps, rows, endings.take(rows.outcome), level, kind, released),
        **_block_data(design, steps.regime[rows.step], rows.followed_into, level),
        "n_level": int(level.max()) + 1,
        "n_value": len(level) * size,
        "width": np.bincount(level) * size,
        "outcome_value": first_row * size + state * places + place + 1,
    }


def _arc_data(design: Design, nodes: IntArray) -> Data:
    """The arcs [previous state, node] into the nodes of some whole steps."""
    none = np.zeros((0, 0), int)
    so_far, last = design.further_moves(nodes) if design.moves.max() > 1 else (none, none)
    return {
        "n_state": design.states,
        "n_arc": design.states * len(nodes),
        "arc_survival": design.arc_survival[:, nodes].ravel() + 1,
        "arc_transition": design.arc_transition[:, nodes].ravel() + 1,
        "n_further": len(last),
        "arc_so_far": so_far.ravel() + 1,
        "arc_last": last.reshape(len(last), so_far.size) + 1,
    }


def _term_data(
    design: Design,
    steps: _Steps,
    rows: _Rows,
    ending: Endings,
    level: IntArray,
    kind: IntArray,
    released: tuple[IntArray, IntArray],
) -> Data:
    """The recursion's terms, worked out as arrays [next state, row, state, place].

    `level` is each row's, and `kind` numbers its step among those whose arcs Stan has. `released`
    is the row and the state in which each outcome starts.
    """
    states, end_time = design.states, steps.time[rows.step] + 1
    plot = np.zeros((len(level), 1), int)  # [row, place]: the plot that is searched there
    if design.whereabouts:
        searched = design.whereabouts.searched[end_time]
        plot = np.where(searched.any(axis=2), searched.argmax(axis=2), NONE)
    places = plot.shape[1]
    to, row, start, place = np.indices((states, len(level), states, places), sparse=True)

    never_detects = design.visit_cells.shape[2] - 1
    visits = design.node_visit.reshape(design.plots, -1)
    there = plot[row, place]
    visit = np.where(there == NONE, never_detects, visits[there, steps.nodes[rows.step[row], to]])
    arc = (start * (kind.max() + 1) + kind[row]) * states + to
    pairs, arrival = np.unique(arc * (never_detects + 1) + visit, return_inverse=True)
    arrival = arrival.reshape(states, len(level), states, places)

    # A capture counts if it is the row's ending. An animal that is missed goes on, if the row does.
    counts = ((ending.time == NONE) | (ending.time == end_time))[row]
    counts = counts & ((ending.state[row] == NONE) | (ending.state[row] == to))
    counts = counts & ((ending.plot[row] == NONE) | (ending.plot[row] == there))
    goes_on, zero = rows.onward[row] != NONE, 2 * len(pairs)
    in_level = (np.arange(len(level)) - np.searchsorted(level, level))[rows.onward[row]]
    caught, events = np.where(counts, arrival, zero), NO_EVENTS
    missed: IntArray = arrival + len(pairs)
    if ending.events is not None:
        recorded = _recorded_rows(rows, ending, end_time - 1, caught, missed, zero)
        events, caught, missed, died = recorded_terms(design, recorded)
        events["term_died"] = died[..., :-1].ravel() + 1
        events["outcome_died"] = died[*released, -1] + 1
    chances = np.broadcast_arrays(caught, np.where(goes_on, missed, zero))
    (caught, missed), patterns = _about_the_home(
        np.array(chances), steps.excursion[rows.step], zero + 1 + events["n_event"]
    )
    terms = {
        "term_caught": caught,
        "term_missed": missed,
        "term_onward": np.where(goes_on, (in_level * states + to) * places + place, 0),
    }
    by_level = np.argsort(np.broadcast_to(level[row], arrival.shape), axis=None, kind="stable")
    return {
        **events,
        **patterns,
        "n_arrival": len(pairs),
        "arrival_arc": pairs // (never_detects + 1) + 1,
        "arrival_visit": pairs % (never_detects + 1) + 1,
        **{
            name: np.broadcast_to(index, arrival.shape).ravel()[by_level] + 1
            for name, index in terms.items()
        },
    }


def _about_the_home(chance: IntArray, excursion: IntArray, chances: int) -> tuple[IntArray, Data]:
    """Point the terms of rows that end in an excursion at their means about the home.

    `chance` [caught or missed, next state, row, state, place] are positions among so many
    `chances`, after which Stan puts those means. A chance that is the same in every place
    needs none.
    """
    places, matrix = chance.shape[-1], np.broadcast_to(excursion[:, None], chance.shape[:-1])
    averaged = (matrix != NONE) & (np.ptp(chance, axis=-1) > 0)
    keyed = np.column_stack([matrix[averaged], chance[averaged]])
    patterns, pattern = np.unique(keyed, axis=0, return_inverse=True)
    chance[averaged] = chances + places * pattern.reshape(-1, 1) + np.arange(places)
    matrices, counts = np.unique(patterns[:, 0], return_counts=True)
    return chance, {
        "n_pattern": len(patterns),
        "pattern_chance": patterns[:, 1:].ravel() + 1,
        "n_pattern_run": len(matrices),
        "run_patterns": counts,
        "run_excursion": matrices + 1,
    }


def _recorded_rows(
    rows: _Rows, ending: Endings, time: IntArray, caught: IntArray, missed: IntArray, zero: int
) -> RecordedRows:
    """`ending` and `time` are each row's."""
    assert ending.events is not None
    event = ending.events[np.arange(len(time)), time]
    later = (np.arange(ending.events.shape[1]) > time[:, None]) & (ending.events > 0)
    lived = (ending.time != NONE) | later.any(axis=1) | ((event & Event.SIGHTED) > 0)
    recaptured = ending.time == time + 1
    return RecordedRows(
        rows.step, event, recaptured, ~lived, rows.onward != NONE, caught, missed, zero
    )


def _block_data(design: Design, regime: IntArray, moved: BoolArray, level: IntArray) -> Data:
    """The runs of rows that are `moved` into by one matrix. The arrays are by row."""
    places = design.geometry.places if design.whereabouts and design.whereabouts.walks else 0
    used = np.flatnonzero(moved & (places > 0))
    blocks, rows = np.unique(np.array([level[used], regime[used]]), axis=1, return_counts=True)
    return {
        "n_block": len(rows),
        "blocks": np.bincount(blocks[0], minlength=level.max() + 1),
        "block_width": rows * design.states * places,
        "block_move": blocks[1] + 1,
    }
