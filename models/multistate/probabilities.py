"""A design's probabilities in NumPy, for many coefficient vectors at once.

Stan fits the model. These serve what comes before and after: identifiability, estimates, LOO and
predictive checks. Coefficients are [coefficient, draw], and may be complex for derivatives.

Stan's recursion runs backward and gives only a total. This one runs forward, because those need the
chance of every node, for thousands of draws or with complex steps. Tests hold the two to each
other. The chance that a release in state a is next caught k intervals later, in state b, is

    [M₁ · diag(1 − p₁) · M₂ · diag(1 − p₂) ⋯ M_k · diag(p_k)]_ab,    M = diag(survival) · moves.

Records from elsewhere do not change those chances. Each has its own: that of a report at some step,
with no capture before it, whatever else was reported.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.models.formulas.linear_predictor import Cells
from truesurv.models.formulas.structure import MARK_LOSS, RECOVERY, SIGHTING
from truesurv.models.indexing import distinct, summing
from truesurv.models.movement.settlement import Settlement
from truesurv.models.records import Event

from .design import Design

_NUMBERS_AT_ONCE = 2_000_000


def rates(design: Design, parameter: str, cells: Cells, coefficients: Any) -> Any:
    """Probabilities [cell, draw]. For transitions: staying at each origin, then the moves."""
    eta = cells.matrix @ coefficients[design.columns[parameter]]
    odds = np.exp(np.where(eta.real > 300, 300, eta)) * cells.free[:, None]
    fixed = np.nan_to_num(cells.fixed)[:, None]
    if parameter != "transition":
        return odds / (1 + odds) + fixed
    moves = design.states - 1
    odds, fixed = odds.reshape(moves, -1, odds.shape[1]), fixed.reshape(moves, -1, 1)
    stay = (1 - fixed.sum(axis=0)) / (1 + odds.sum(axis=0))
    return np.vstack([stay, *(odds * stay + fixed)])


@dataclass(frozen=True, eq=False)
class Probabilities:
    seen: Any  # [node, draw]: the next capture is at this node
    detection: Any  # [cell, draw]
    missed: Any  # [visit, draw]
    reported: dict[str, Any] = field(default_factory=dict)  # [step, draw], of deaths and sightings


def probabilities(
    design: Design,
    coefficients: Any,
    settlement: Settlement | None = None,
    place_weights: FloatArray | None = None,
) -> Probabilities:
    """The `settlement` has one draw, or one for each of the coefficients. It is the pilot's unless
    it is given. `place_weights` [class, place] share each first move out afresh."""
    if design.movement and not settlement:
        settlement = Settlement(design.movement, design.movement.pilot[None])
    value = {
        name: rates(design, name, predictor.cells, coefficients)
        for name, predictor in design.predictors.items()
    }
    draws, states = coefficients.shape[1], design.states
    # A mark is kept through an interval, and `survival` is that of the animal with its mark.
    kept = (1 - value.get(MARK_LOSS, 0)) ** design.interval[:, None]
    move = survival = (kept * value["survival"] ** design.interval[:, None])[design.arc_survival]
    if "fidelity" in value:
        stays = value["fidelity"] ** design.fidelity_interval[:, None]
        choices = np.vstack([stays, 1 - stays, np.ones(draws), np.zeros(draws)])
        move = move * choices[design.arc_transition]
    elif states > 1:
        move = move * value["transition"][design.arc_transition]
    if design.moves.max() > 1:
        so_far, last = design.further_moves(np.arange(len(design.node_class)))
        shape, move = move.shape, move.reshape(-1, draws)
        single = np.vstack([move, np.ones(draws), np.zeros(draws)])
        for step in last:
            move = (move[so_far] * single[step]).sum(axis=0)
        move = move.reshape(shape)
    detection = np.vstack([value["detection"], np.zeros((1, draws))])
    missed = (1 - detection[design.visit_cells[0]]).prod(axis=0)
    if design.whereabouts:
        surviving = survival[design.class_state, np.arange(len(design.class_time)) * states]
        first, later = _moves_of_classes(design, surviving, settlement, place_weights)
        seen, exposed = _seen_among_places(design, move, missed, first, later, settlement)
    else:
        seen, exposed = _seen_in_one_place(design, move, missed)
    reported = {}
    for rate in (rate for rate in (RECOVERY, SIGHTING) if rate in value):
        chance = np.vstack([value[rate], np.zeros(draws)])[design.reports.step_cell[rate]]
        dies = (kept[design.arc_survival] - survival)[0, ::states] if rate == RECOVERY else 1
        reported[rate] = np.vstack(exposed[rate]) * dies * chance
    return Probabilities(seen, detection, missed, reported)


# By rate and lag, [class, draw]: the chance of being alive and not yet recaptured, times the reach
# of the report. For a recovery that is at the start of the step, and for a sighting at its end.
_Exposed = dict[str, list[Any]]


def _seen_in_one_place(design: Design, move: Any, missed: Any) -> tuple[Any, _Exposed]:
    states, draws, alive = design.states, move.shape[2], []
    unseen = (design.class_state[:, None] == np.arange(states))[:, :, None] * np.ones(draws)
    seen = []
    for start, width in zip(design.lag_start, design.width, strict=True):
        nodes, classes = slice(start, start + width), width // states
        step = move[:, nodes].reshape(states, classes, states, draws)
        here = np.einsum("cad,acbd->cbd", unseen[:classes], step).reshape(width, draws)
        miss = missed[design.node_visit[nodes]]
        seen.append(here * (1 - miss))
        alive.append(unseen[:classes].sum(axis=1))
        unseen = (here * miss).reshape(classes, states, draws)
    return np.vstack(seen), {RECOVERY: alive}


def _moves_of_classes(
    design: Design, surviving: Any, settlement: Settlement | None, place_weights: FloatArray | None
) -> tuple[Any, FloatArray]:
    """Each class's mean first move [class, draw, place], and the matrices [matrix, draw, ...].

    Each start is weighted by its survival over that of its class, `surviving` [class, draw], which
    differ by the effects of place.
    """
    first, later = (moves.swapaxes(0, 1) for moves in design.geometry.at(settlement))
    cells = design.geometry.class_starts.tocoo()
    weight = cells.data[:, None] * np.ones(surviving.shape[1])
    if settlement:
        odds = np.pad(settlement.local_odds, [(0, 0), (0, 1)], constant_values=1).T
        odds = odds[design.geometry.group[cells.col]]
        weight = weight * odds / (1 + surviving[cells.row] * (odds - 1))
    own = first[cells.col]
    if place_weights is not None:
        weighted = own * place_weights[cells.row, None]
        own = weighted * (own.sum(axis=2) / weighted.sum(axis=2))[..., None]
    by_cell = weight[..., None] * own
    total = summing(cells.row, np.arange(cells.nnz), (cells.shape[0], cells.nnz))
    return (total @ by_cell.reshape(cells.nnz, -1)).reshape(-1, *by_cell.shape[1:]), later


def _reach(design: Design, rate: str, settlement: Settlement | None) -> FloatArray:
    """[draw, place]: how readily one kind of report is made."""
    reach = design.movement and design.movement.reach
    if not reach or not settlement or rate not in reach.sources:
        return np.ones((1, len(design.outside)))
    return settlement.report_weights[:, reach.sources.index(rate)] @ reach.place_share.T


def _seen_among_places(
    design: Design,
    move: Any,
    missed: Any,
    first: Any,
    later: FloatArray,
    settlement: Settlement | None,
) -> tuple[Any, _Exposed]:
    """The same recursion over states and hidden places together."""
    where, states, draws = design.whereabouts, design.states, move.shape[2]
    assert where
    carcass, sight = (_reach(design, rate, settlement) for rate in (RECOVERY, SIGHTING))
    exposed: _Exposed = {RECOVERY: [], SIGHTING: []}
    caught = 1 - missed[design.node_visit].reshape(design.plots, -1, draws)
    begun = design.class_state[:, None] == np.arange(states)
    unseen = begun[:, :, None, None] * first[:, None]
    seen = []
    for lag, (start, width) in enumerate(zip(design.lag_start, design.width, strict=True)):
        nodes, classes = slice(start, start + width), width // states
        time, unseen = design.class_time[:classes] + lag, unseen[:classes]
        if design.structure.recovery:
            reach = carcass if lag else carcass[:, [design.outside.argmin()]]
            exposed[RECOVERY].append((unseen.sum(axis=1) * reach).sum(axis=2))
        if where.walks:
            regime, excursion = design.moves_of(np.arange(classes), lag + 1)
            unseen = np.einsum("cadp,cdpq->cadq", unseen, later[regime]) if lag else unseen
        step = move[:, nodes].reshape(states, classes, states, draws)
        here = np.einsum("cadp,acbd->cbdp", unseen, step)
        chance = caught[:, nodes].reshape(-1, classes, states, draws).transpose(1, 2, 3, 0)
        searched = where.searched[time + 1, None] * 1.0
        passed, found_at = 1 - chance @ searched.swapaxes(2, 3), here
        unseen = here * passed
        if design.geometry.homes:  # so `here` is by the place of the home
            found_at = np.einsum("cbdp,cdpq->cbdq", here, later[excursion])
            unseen = here * np.einsum("cbdq,cdpq->cbdp", passed, later[excursion])
        seen.append((found_at @ searched * chance).reshape(width, draws, -1))
        if design.structure.sighting:
            away = (found_at * passed).sum(axis=1)
            exposed[SIGHTING].append((away * sight * design.outside).sum(axis=2))
    by_plot = np.vstack(seen).transpose(2, 0, 1)
    return np.vstack([by_plot.sum(axis=0), *(by_plot if design.plots > 1 else ())]), exposed


def in_batches(
    design: Design, coefficients: Any, settlement: Settlement | None = None
) -> Iterator[Probabilities]:
    """The probabilities of a few draws at a time, in bounded memory."""
    batch = max(1, _NUMBERS_AT_ONCE // design.arcs)
    for start in range(0, coefficients.shape[1], batch):
        own = slice(start, start + batch)
        some = settlement and Settlement(settlement.movement, settlement.coordinates[own])
        yield probabilities(design, coefficients[:, own], some)


def deaths(design: Design) -> tuple[BoolArray, IntArray]:
    """Which of the unseen were found dead, and the step [dead animal, guess] in which they were."""
    if design.events is None:
        return np.zeros(len(design.unseen), bool), design.unseen_class[:0]
    row, interval = np.nonzero(design.events[design.unseen] & Event.FOUND_DEAD)
    lag = interval + 1 - design.histories.fragments.time[design.unseen[row]]
    step = design.node(design.unseen_class[row], lag[:, None], 0) // design.states
    return np.isin(np.arange(len(design.unseen)), row), step


def animal_log_likelihoods(
    design: Design, coefficients: FloatArray, animals: Any, settlement: Settlement | None = None
) -> FloatArray:
    """Log likelihood [animal, draw] of when the chosen animals were caught.

    It has no term for sightings, or for the lengths of moves. A known r is left out where it only
    multiplies the chance of a recapture, and so is the same in every model.
    """
    f, nodes = design.histories.fragments, len(design.node_class)
    by_class = summing(design.node_class, np.arange(nodes), (len(design.class_time), nodes))
    fragment, cell, hit = design.within_occasions()
    share = design.guess_share
    if design.dispersal:
        share = share[:, :, None] * design.dispersal.settle[design.unseen, None]
        share = share.reshape(design.unseen_class.shape)
    options, unseen = distinct([*design.unseen_class.T, *share.T], len(design.unseen))
    mixing = sparse.csr_array(
        (
            share[options].ravel(),
            (np.arange(len(options)).repeat(share.shape[1]), design.unseen_class[options].ravel()),
        ),
        (len(options), len(design.class_time)),
    )
    dead, died_at = deaths(design)
    uses = [
        (design.seen, design.seen_node),
        (design.unseen[~dead], unseen[~dead]),
        (design.unseen[dead], np.arange(dead.sum())),
        (fragment[hit], cell[hit]),
        (fragment[~hit], cell[~hit]),
        (np.arange(len(design.fragment_visit)), design.fragment_visit),
    ]
    out, tally = [], None
    for p in in_batches(design, coefficients, settlement):
        with np.errstate(divide="ignore", invalid="ignore"):
            found = p.reported.get(RECOVERY, np.zeros_like(p.seen[: nodes : design.states]))
            again = by_class @ p.seen[:nodes] + by_class[:, :: design.states] @ found
            terms = [np.log(p.seen), np.log1p(-(mixing @ again))]
            terms.append(np.log(np.einsum("fg,fgd->fd", design.guess_share[dead], found[died_at])))
            terms += [np.log(p.detection), np.log1p(-p.detection), -np.log1p(-p.missed)]
        if tally is None:
            blocks = [
                summing(f.animal[used], column, (len(design.histories.counts), len(term)))
                for (used, column), term in zip(uses, terms, strict=True)
            ]
            tally = sparse.hstack(blocks, format="csr")[animals]
        out.append(tally @ np.vstack(terms))
    return np.hstack(out)
