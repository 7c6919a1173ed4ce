"""A model laid out on a set of histories, as the arrays that its likelihood indexes.

An animal's state is known whenever it is caught, so a history factors into fragments from one
capture to the next. Releases that share every rate form a class, and the chances of a class's
next capture (a row of an m-array) are computed once for all its members.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from truesurv import limits
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError
from truesurv.models.formulas.linear_predictor import Predictor, build_predictor, read_formula
from truesurv.models.formulas.structure import MARK_LOSS, Structure
from truesurv.models.formulas.variables import Situations, Variables
from truesurv.models.histories import NOT_LOOKED_FOR, Histories
from truesurv.models.indexing import distinct
from truesurv.models.movement.layout import Movement

from .dispersal import Dispersal, Whereabouts
from .place_transitions import ClassMembers, PlaceTransitions, place_transitions
from .report_cells import NO_CELL, ReportCells


@dataclass(frozen=True, eq=False)
class _Releases:
    """Every release in each of its *alternatives*: first those seen again, then the unseen.

    A recaptured animal has one alternative. An unseen one may have settled in any zone and, if its
    class is hidden, be of any class, so it has a row for each such pair.
    """

    situations: Situations
    zone: IntArray  # −1 for a recapture whose zone is not known


class Design:
    """Classes, nodes, visits, and the cells of each rate.

    A *node* is a class of release, a lag and a state. Nodes run by lag, then class, then state, and
    classes by their occasion, so the nodes of a lag are a leading part of the previous lag's.

    `survival_by` names variables that survival cells must tell apart, whatever the formula.
    Where detection differs by plot, `node_visit` has a run of nodes for each, and `seen_node`
    counts through the nodes of any plot and then through those runs.
    """

    def __init__(
        self,
        histories: Histories,
        structure: Structure,
        movement: Dispersal | Whereabouts | None = None,
        survival_by: Sequence[str] = (),
    ) -> None:
        if structure.model != "multistate":
            histories = histories.without_states()
        self.histories, self.structure = histories, structure
        self.dispersal = movement if isinstance(movement, Dispersal) else None
        self.whereabouts = movement if isinstance(movement, Whereabouts) else None
        self.plots = self.whereabouts.searched.shape[2] if self.whereabouts else 1
        self.variables = Variables(histories, structure)
        self.states = len(self.variables.state_names)
        parameters = structure.parameters
        for fix in (fix for fix in structure.fixed if fix.parameter not in parameters):
            what = "moves" if fix.parameter == "transition" else fix.parameter
            raise InputError(f"The model '{structure.model}' has no {what} to fix ('{fix.text}').")
        self._names = {name: read_formula(name, self.variables)[2] for name in parameters}
        self._names["survival"] += list(survival_by)
        # A long interval is several short steps, between which an animal may change state.
        self.moves = (
            histories.moves if structure.moves and not survival_by else 0 * histories.moves + 1
        )
        self.predictors: dict[str, Predictor] = {}
        self.memo: dict[Any, Any] = {}  # the recursion, by the places searched, for any kernel

        releases = self._releases_to_follow()
        steps, looked_for = self._lay_out_nodes(releases, self._lay_out_classes(releases))
        nodes = np.repeat(np.arange(len(steps)), self.states)
        arrival = steps.take(nodes, state=np.tile(np.arange(self.states), len(steps)))
        self.node_state, self.node_time = arrival.state, arrival.time + 1
        self._lay_out_survival(steps, nodes)
        away = structure.unobservable or bool(structure.fidelity)
        visible = looked_for[nodes] & ~(away & (arrival.state == 1))
        self._lay_out_detection(arrival.changed(time=self.node_time), visible)
        self.arc_transition = np.zeros_like(self.arc_survival)
        if structure.moves:
            self._lay_out_transitions(steps, nodes)
        if structure.fidelity:
            self._lay_out_fidelity(steps, nodes)
        if structure.lost_marks:
            self.predictors[MARK_LOSS] = build_predictor(MARK_LOSS, self.variables, steps.take([0]))
        self.step_time = steps.time
        self.reports = ReportCells.of(self.variables, structure.reports, self._names, steps)
        self.predictors |= self.reports.predictors
        self._join_predictors()

    def moved(self, movement: Dispersal | Whereabouts) -> "Design":
        """The same design under other kernels. The zones or clusters must be the same."""
        other = copy.copy(self)
        setattr(other, "dispersal" if self.dispersal else "whereabouts", movement)
        vars(other).pop("geometry", None)
        return other

    @property
    def movement(self) -> Movement | None:
        return self.whereabouts.movement if self.whereabouts else None

    @property
    def first_survival(self) -> IntArray:
        """By class: the cell of survival in its first interval."""
        classes = np.arange(len(self.class_time))
        return self.arc_survival[self.class_state, self.node(classes, 1, 0)]

    @property
    def class_members(self) -> ClassMembers:
        """For a design with one zone."""
        count, guesses = self.histories.fragments.count, self.guess.shape[1]
        return ClassMembers(
            fragment=np.append(self.seen, self.unseen.repeat(guesses)),
            guess=np.append(np.full(len(self.seen), -1), self.guess),
            of_class=np.append(self.seen_class, self.unseen_class),
            count=np.append(count[self.seen], count[self.unseen, None] * self.guess_share),
        )

    @cached_property
    def geometry(self) -> PlaceTransitions:
        assert self.whereabouts
        return place_transitions(self.whereabouts, self.class_members)

    def moves_of(self, classes: IntArray, lag: IntArray | int) -> tuple[IntArray, IntArray]:
        """The geometry's matrices of the move and of the excursion, for classes at a lag from 1."""
        time = self.class_time[classes] + lag - 1
        return self.geometry.moves_of(
            self.class_walk[classes], time, self.class_juvenile[classes], lag
        )

    @property
    def arcs(self) -> int:
        """The steps of the forward recursion, which its memory follows."""
        return self.arc_survival.size * (
            self.whereabouts.searched.shape[1] if self.whereabouts else 1
        )

    @property
    def members(self) -> tuple[IntArray, IntArray]:
        """The fragments that were released, and the class of each."""
        return np.append(self.seen, self.unseen), np.append(
            self.seen_class, self.unseen_class[:, 0]
        )

    @cached_property
    def events(self) -> IntArray | None:
        """What is recorded from elsewhere [fragment, interval], if the model reads that."""
        histories = self.histories
        if not self.structure.reports:
            return None
        assert histories.records is not None
        return histories.records.by_fragment(
            len(histories.fragments.time), len(histories.intervals)
        )

    @property
    def outside(self) -> BoolArray:
        """By place: whether it lies in no plot."""
        if self.whereabouts and self.whereabouts.outside is not None:
            return self.whereabouts.outside
        return np.zeros(self.whereabouts.searched.shape[1] if self.whereabouts else 1, bool)

    def reporting_rows(self, rate: str) -> IntArray:
        """By place: the row that holds a report's reach there; `NO_CELL` if that is 1."""
        places, reach = np.arange(len(self.outside)), self.movement and self.movement.reach
        if not reach or rate not in reach.sources:
            return np.full(len(places), NO_CELL)
        return reach.sources.index(rate) * len(places) + places

    def releases(self, fragment: IntArray) -> Situations:
        return self.variables.releases(fragment)

    @cached_property
    def _zone_open(self) -> BoolArray:
        """[zone, occasion]. Without a known move, all the ground is one zone."""
        if self.dispersal:
            return self.dispersal.zone_open
        return np.ones((1, len(self.histories.occasions)), bool)

    def _releases_to_follow(self) -> _Releases:
        f, zones = self.histories.fragments, len(self._zone_open)
        self.seen = np.flatnonzero(f.recaptured)
        self.unseen = np.flatnonzero(f.released & ~f.recaptured)
        self.guess, self.guess_share = self._guesses()
        found_in = (
            self.dispersal.zone[self.seen + 1] if self.dispersal else np.zeros_like(self.seen)
        )
        fragment = np.append(self.seen, self.unseen.repeat(self.guess.shape[1] * zones))
        guess = np.append(np.full(len(self.seen), -1), self.guess.repeat(zones))
        zone = np.append(found_in, np.tile(np.arange(zones), self.guess.size))
        return _Releases(self.releases(fragment).changed(guess=guess), zone)

    def _class_variables(self) -> list[str]:
        """The properties of an animal at its release on which some rate depends."""
        used = {name for names in self._names.values() for name in names}
        own = {"age", "newly_marked", *self.variables.individual} - {*self.variables.temporal}
        by_release_plot = any("plot" in self._names.get(p, ()) for p in ("survival", "transition"))
        if self.plots > 1 and not by_release_plot:
            own.remove("plot")  # detection asks where an animal is, not where it was released
        return sorted(used & own)

    def _lay_out_classes(self, releases: _Releases) -> IntArray:
        """Put releases that share every later chance in one class. Returns one release of each.

        Those share their occasion, state, zone and variables, the occasions on which nobody looked
        for them, and their moves. Classes are numbered in order of their occasion.
        """
        rows, where = releases.situations, self.whereabouts
        animal, variables = self.histories.fragments.animal[rows.fragment], self._class_variables()
        skipped = self.histories.states == NOT_LOOKED_FOR
        skip_pattern = distinct(list(skipped.T[skipped.any(axis=0)]), len(skipped))[1]
        keys: list[Any] = [rows.time, rows.state, releases.zone, skip_pattern[animal]]
        keys += self.variables.keys(variables, rows) + self.variables.later_keys(variables, rows)
        if "age" in variables:
            keys.append(rows.years)
        if self.histories.recruitment_age > 1 or (where and where.settling):
            keys.append(rows.juvenile)
        walk = np.zeros(len(rows), int)
        if where:
            walk = where.walk[rows.fragment]
            if where.by_hidden_class:
                walk = np.where(rows.guess < 0, walk, rows.guess)
            keys += [where.cluster[rows.fragment], walk]
        example, member = distinct(keys, len(rows))
        self.class_time, self.class_state = rows.time[example], rows.state[example]
        self.class_walk, self.class_juvenile = walk[example], rows.juvenile[example]
        self.seen_class = member[: len(self.seen)]
        alternatives = self.guess.shape[1] * len(self._zone_open)
        self.unseen_class = member[len(self.seen) :].reshape(-1, alternatives)
        return example

    def _lay_out_nodes(
        self, releases: _Releases, example: IntArray
    ) -> tuple[Situations, BoolArray]:
        """Follow each class through every interval after its release.

        A *step* is a class at a lag, and has a node for each state. Steps run by lag and then by
        class. Returns each step's situation, and whether anyone looked for the animal at its end.
        """
        f, occasions = self.histories.fragments, len(self.histories.occasions)
        lags = np.arange(1, occasions - self.class_time.min())
        classes_at_lag = np.searchsorted(self.class_time, occasions - lags)
        places = self.whereabouts.searched.shape[1] if self.whereabouts else 1
        limits.enforce(
            classes_at_lag.sum() * self.states**2 * places,
            limits.MODEL_CELLS,
            "Cells in the model",
            "Round the individual covariates, or use fewer states.",
        )
        self.width = classes_at_lag * self.states
        self.lag_start = np.cumsum(self.width) - self.width
        step_class = np.concatenate([np.arange(size) for size in classes_at_lag])
        self.node_class = np.repeat(step_class, self.states)
        lag, release, at_release = (
            lags.repeat(classes_at_lag),
            example[step_class],
            releases.situations,
        )
        steps = at_release.take(
            release,
            time=self.class_time[step_class] + lag - 1,
            juvenile=at_release.juvenile[release] & (lag == 1),
            newly_marked=at_release.newly_marked[release] & (lag == 1),
            trap=lag == 1,
            years=at_release.years[release] + lag - 1,
            unrecruited=lag
            * (at_release.juvenile[release] & (lag < self.histories.recruitment_age)),
        )
        lag_seen = f.next_time[self.seen] - f.time[self.seen]
        self.seen_node = self.node(self.seen_class, lag_seen, f.state[self.seen + 1])
        if self.whereabouts and self.plots > 1:
            self.seen_node += len(self.node_class) * (self.whereabouts.plot[self.seen + 1] + 1)
        end = steps.time + 1
        zone_open = np.vstack([self._zone_open, self._zone_open.any(axis=0)])  # the last is zone −1
        skipped = self.histories.states[f.animal[steps.fragment], end] == NOT_LOOKED_FOR
        return steps, self.histories.surveyed[end] & zone_open[
            releases.zone[release], end
        ] & ~skipped

    def _guesses(self) -> tuple[IntArray, FloatArray]:
        """The latent classes, such as an unknown sex, over which an unseen animal is summed.

        Returns the classes [unseen fragment, guess], −1 where one is known, and their weights.
        """
        hidden, size = self.histories.hidden, len(self.unseen)
        if not hidden:
            return np.full((size, 1), -1), np.ones((size, 1))
        own = self.histories.covariates[hidden.covariates[0]].cat.codes.to_numpy(int)[self.unseen]
        turns, unknown = np.arange(hidden.shares.shape[1]), hidden.unknown[self.unseen, None]
        guess = (own[:, None] + turns) % len(turns)  # the first is the one in its covariates
        shares = hidden.shares[self.histories.fragments.juvenile[self.unseen, None] * 1, guess]
        return np.where(unknown, guess, -1), np.where(unknown, shares, turns == 0)

    def node(self, group: IntArray, lag: IntArray | int, state: IntArray | int) -> IntArray:
        return np.asarray(self.lag_start[lag - 1] + group * self.states + state, int)

    def _from_each_state(self, steps: Situations) -> Situations:
        rows = np.tile(np.arange(len(steps)), self.states)
        return steps.take(rows, state=np.repeat(np.arange(self.states), len(steps)))

    def _lay_out_survival(self, steps: Situations, nodes: IntArray) -> None:
        where = self._from_each_state(steps)
        interval = (self.histories.intervals / self.moves)[where.time]
        keys = [*self.variables.keys(self._names["survival"], where), interval]
        example, cell = distinct(keys, len(where))
        self.survival_cells, self.interval = where.take(example), interval[example]
        self.predictors["survival"] = build_predictor(
            "survival", self.variables, self.survival_cells
        )
        self.arc_survival = cell.reshape(self.states, -1)[:, nodes]

    def _lay_out_detection(self, arrival: Situations, visible: BoolArray) -> None:
        f, robust = self.histories.fragments, self.structure.model == "robust"
        sessions = self.histories.sessions
        marking = self.releases(np.flatnonzero(f.first))
        if self.whereabouts and self.plots > 1:
            plot = np.arange(self.plots).repeat(len(arrival))
            arrival = arrival.take(np.tile(np.arange(len(arrival)), self.plots), plot=plot)
            searched = self.whereabouts.searched[arrival.time, :, plot].any(axis=1)
            visible = np.tile(visible, self.plots) & searched
            marking = marking.changed(plot=self._plot_caught()[f.first])
        where = arrival.take(visible)
        number = np.ones(len(self.histories.occasions), int)
        if robust and sessions:
            # Sessions are seen on the occasion of marking too, so classes are as on the occasion.
            where = where.changed(juvenile=False, newly_marked=False, years=where.years + 1)
            where, number = (
                where.then(marking),
                sessions.per_occasion,
            )
        names = self._names["detection"]
        example, visit = distinct(
            [*self.variables.keys(names, where), number[where.time]], len(where)
        )
        self.node_visit = np.full(len(arrival), len(example))
        self.node_visit[visible] = visit[: visible.sum()]

        # Cells [first detection or recapture, session, visit]; the last visit detects nothing.
        shape = (1 + robust, number.max(), len(example) + 1)
        again, session, index = np.indices(shape)
        held = session < np.append(number[where.time[example]], 0)[index]
        held &= (again == 0) | (session > 0)
        cells = where.take(
            example[index[held]], secondary=session[held], recapture=again[held] == 1
        )
        first, cell = distinct(self.variables.keys(names, cells), len(cells))
        self.predictors["detection"] = build_predictor(
            "detection", self.variables, cells.take(first)
        )
        self.visit_cells = np.full(shape, len(first))
        self.visit_cells[held] = cell
        self.fragment_visit = np.zeros(0, int)
        if robust:
            self.fragment_visit = np.empty(len(f.time), int)
            self.fragment_visit[f.first] = visit[visible.sum() :]
            nodes = len(self.node_class)
            run = self._plot_caught()[self.seen + 1] * nodes if self.plots > 1 else 0
            self.fragment_visit[self.seen + 1] = self.node_visit[self.seen_node % nodes + run]

    def _plot_caught(self) -> IntArray:
        return self.histories.covariates["plot"].cat.codes.to_numpy(int)

    def _lay_out_transitions(self, steps: Situations, nodes: IntArray) -> None:
        where, size = self._from_each_state(steps), self.states
        if self.structure.unobservable and self.structure.emigration == "random":
            where = where.changed(state=0)  # absent animals move as present ones do
        example, origin = distinct(
            self.variables.keys(self._names["transition"], where), len(where)
        )
        onward = np.repeat(np.arange(1, size), len(example))
        moves = where.take(np.tile(example, size - 1))
        moves = moves.changed(to_state=(moves.state + onward) % size)
        self.predictors["transition"] = build_predictor(
            "transition", self.variables, moves, size - 1
        )
        shift = (self.node_state - where.state.reshape(size, -1)[:, nodes]) % size
        self.arc_transition = origin.reshape(size, -1)[:, nodes] + shift * len(example)
        fixed = self.predictors["transition"].cells.fixed.reshape(size - 1, -1)
        if (np.nansum(fixed, axis=0) > 1 + 1e-12).any():
            raise InputError("The fixed moves out of one state add up to more than 1. Lower them.")

    def _lay_out_fidelity(self, steps: Situations, nodes: IntArray) -> None:
        """Burnham's F: leaving is for good. An arc picks from F, 1 − F, and then 1 and 0."""
        interval = self.histories.intervals[steps.time]
        keys = [*self.variables.keys(self._names["fidelity"], steps), interval]
        example, cell = distinct(keys, len(steps))
        self.fidelity_interval = interval[example]
        self.predictors["fidelity"] = build_predictor(
            "fidelity", self.variables, steps.take(example)
        )
        from_here = cell[nodes] + self.node_state * len(example)
        self.arc_transition = np.array([from_here, 2 * len(example) + 1 - self.node_state])

    def _join_predictors(self) -> None:
        """Order the coefficients: every parameter's fixed effects, then the random effects."""
        parts = list(self.predictors.values())
        betas = np.cumsum([0, *(len(part.names) for part in parts)])
        effects = betas[-1] + np.cumsum([0, *(len(part.random.sd) for part in parts)])
        self.columns = {
            name: np.r_[betas[i] : betas[i + 1], effects[i] : effects[i + 1]]
            for i, name in enumerate(self.predictors)
        }
        self.betas, self.size = int(betas[-1]), int(effects[-1])
        limits.enforce(self.size, limits.COEFFICIENTS, "Coefficients", "Use simpler formulas.")
        if not self.betas:
            raise InputError("Every rate is fixed, so there is nothing to estimate. Free one.")
        random = [part.random for part in parts]
        sds = np.cumsum([0, *(len(one.sd_names) for one in random)])
        families = np.cumsum([0, *(len(one.centred) for one in random)])
        self.effect_sd = np.concatenate([one.sd + sds[i] for i, one in enumerate(random)])
        self.effect_family = np.concatenate(
            [one.family + families[i] for i, one in enumerate(random)]
        )
        members = self.effect_family == np.arange(families[-1])[:, None]
        centred = np.concatenate([one.centred for one in random])
        self.family_mean = members * (centred / members.sum(axis=1))[:, None]  # [family, effect]
        blocks = sparse.block_diag([part.cells.matrix for part in parts], format="csr")
        self.matrix = blocks[:, np.argsort(np.concatenate(list(self.columns.values())))]

    def further_moves(self, chosen: IntArray) -> tuple[IntArray, IntArray]:
        """How to lengthen the arcs [previous state, node] by one step, as a sum over the state
        in between: the arc so far [between, arc], and the last step [move, between, arc].

        The nodes are the `chosen` ones, which make up whole steps. Past the arcs stand a 1 and a
        0, for the intervals that have had all their moves.
        """
        states, nodes, state = self.states, len(chosen), self.node_state[chosen]
        moves = self.moves[self.node_time[chosen] - 1]
        between, before, node = np.indices((states, states, nodes))
        so_far = before * nodes + node - state[node] + between
        done = states * nodes + (between != state[node])
        more = np.arange(1, self.moves.max())[:, None, None, None] < moves
        last = np.where(more, between * nodes + node, done)
        return so_far.reshape(states, -1), last.reshape(-1, states, states * nodes)

    def within_occasions(self) -> tuple[IntArray, IntArray, BoolArray]:
        """(fragment, detection cell, detected) for each session of each capture's occasion."""
        sessions = self.histories.sessions
        if self.structure.model != "robust" or sessions is None:
            return np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool)
        hit = sessions.detected == 1
        fragment, session = np.nonzero(sessions.detected != NOT_LOOKED_FOR)
        again = (np.cumsum(hit, axis=1) - hit > 0)[fragment, session].astype(int)
        cell = self.visit_cells[again, session, self.fragment_visit[fragment]]
        return fragment, cell, hit[fragment, session]

    def class_releases(self) -> FloatArray:
        fragment, member = self.members
        count = self.histories.fragments.count[fragment]
        return np.bincount(member, count, len(self.class_time)).astype(float)
