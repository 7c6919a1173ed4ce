"""The estimated kernels, the landscape, and the terms of the likelihood that are about them."""

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.formulas.structure import SIGHTING, Priors
from truesurv.models.inference.engines import Data
from truesurv.models.movement.kernels import FAMILY_NUMBERS, SumOfMoves
from truesurv.models.movement.layout import (
    IN_PLOTS,
    Destinations,
    Movement,
    Origins,
    Recruits,
    SiteChoices,
    Tally,
    ValuePrior,
)
from truesurv.models.movement.settlement import barrier_index
from truesurv.models.multistate.design import Design

# Immigrants and emigrants balance on average, and in one place to within about a quarter.
BALANCE_SD = 0.25  # of the log of their ratio
_BALANCE_SCORES = np.linspace(-4, 4, 81)  # at which it is summed out
_FLAT_ON_APPARENT = 2.0  # the first shape of the prior `residence` that adds no power of its own

_NO_NUMBERS, _NO_INDEX = np.zeros(0), np.zeros(0, int)
NO_MOVEMENT = Movement(
    families=[],
    of_young=np.zeros(0, bool),
    prior=ValuePrior(np.zeros(3), np.zeros((3, 0))),
    pilot=_NO_NUMBERS,
    log_distance=np.zeros(1),
    runs=[],
    origins=Origins(
        _NO_INDEX, np.zeros((0, 1)), np.zeros((0, 1)), np.zeros((0, 1, 1)), _NO_NUMBERS, _NO_NUMBERS
    ),
    destinations=Destinations(_NO_INDEX, np.zeros((0, 1)), _NO_INDEX, _NO_NUMBERS, _NO_NUMBERS),
    distances=Tally.of([]),
    found=Tally.of([]),
    log_constant=0.0,
    local_term=np.zeros((0, 0)),
)


def movement_data(design: Design, priors: Priors | None) -> Data:
    movement = design.movement or NO_MOVEMENT
    ends = movement.destinations
    return {
        "n_kernel": len(movement.families),
        "n_side": movement.origins.beyond.shape[1],
        "n_movement": movement.prior.size,
        "value_mean": movement.prior.mean,
        "value_root": movement.prior.root,
        "kernel_family": np.array([FAMILY_NUMBERS[name] for name in movement.families], int),
        "is_estimated": movement.estimated * 1.0,
        "may_go_unfound": movement.may_go_unfound * 1.0,
        **_mass_data(movement),
        "n_origin": len(movement.origins.run),
        "origin_kernel": movement.origin_kernel + 1,
        "origin_run": movement.origins.run + 1,
        "back_by_chance": movement.origins.back_by_chance,
        "origin_share": movement.origin_share,
        "n_end": len(ends.origin),
        "end_origin": ends.origin + 1,
        "end_barrier": barrier_index(movement) + 1,
        "end_home": ends.home,
        "end_far": ends.far,
        "n_group": len(movement.local_term),
        "n_local": movement.local_term.shape[1],
        "local_term": movement.local_term,
        "n_distance": len(movement.distances.index),
        "distance_end": movement.distances.index + 1,
        "distance_count": movement.distances.count,
        "n_found": len(movement.found.index),
        "found_end": movement.found.index + 1,
        "found_count": movement.found.count,
        **_choice_data(movement),
        **_reach_data(design, movement),
        **_reported_data(movement),
        **_recruit_data(movement),
        **_residence_prior(design, movement, priors),
    }


def _same_weights(movement: Movement) -> IntArray:
    """By run: the first that gives the nodes the same weights, so that Stan finds those once."""
    keys = [
        (run.kernel, run.log_length, run.span if run.span and run.span.changes_distances else None)
        for run in movement.runs
    ]
    return np.array([keys.index(key) for key in keys], int)


def _mass_data(movement: Movement) -> Data:
    """Every distinct profile once, in order of its run, and where each use of it points."""
    origins, ends = movement.origins, movement.destinations
    sides, nodes = origins.beyond.shape[1:]
    uses = {
        "origin_searched": (origins.run, origins.searched),
        "origin_unsearched": (origins.run, origins.unsearched),
        "origin_beyond": (np.tile(origins.run, sides), origins.beyond.swapaxes(0, 1)),
        "end_mass": (origins.run[ends.origin], ends.profile),
    }
    alike = _same_weights(movement)
    rows = [np.column_stack([alike[run], own.reshape(-1, nodes)]) for run, own in uses.values()]
    profile, position = np.unique(np.vstack(rows), axis=0, return_inverse=True)
    positions = np.split(position.ravel() + 1, np.cumsum([len(one) for one in rows])[:-1])
    runs = movement.runs
    return {
        "n_run": len(runs),
        "n_node": len(movement.log_distance),
        "n_direction": movement.directions,
        "n_mass": len(profile),
        "run_kernel": np.array([run.kernel for run in runs], int) + 1,
        "run_rows": np.bincount(profile[:, 0].astype(int), minlength=len(runs)),
        "run_log_length": np.array([run.log_length for run in runs], float),
        "run_is_sum": np.array([bool(run.span) for run in runs], int),
        "run_span": np.reshape(
            [run.span or SumOfMoves() for run in runs], (len(runs), len(SumOfMoves._fields))
        ),
        "node_log_distance": movement.log_distance,
        "node_log_width": np.reshape(
            [run.log_width for run in runs], (len(runs), len(movement.log_distance))
        ),
        "ground": profile[:, 1:],
        **dict(zip(uses, positions, strict=True)),
    }


def _choice_data(movement: Movement) -> Data:
    none, ends = np.zeros((0, 0)), movement.destinations
    choices = movement.choices or SiteChoices(none, _NO_NUMBERS, _NO_NUMBERS, none, _NO_NUMBERS)
    appeal = np.where(ends.side == IN_PLOTS, len(movement.origins.run), ends.origin)
    return {
        "n_attraction": movement.attraction_rows.stop - movement.attraction_rows.start,
        "n_class": len(choices.settlers),
        "origin_class_share": choices.origin_share,
        "mean_class_share": choices.mean_share,
        "end_appeal": appeal + 1 if movement.choices else _NO_INDEX,
        "settlers": choices.settlers,
        "n_choice": len(choices.case_count),
        "choice_share": choices.case_share,
        "choice_count": choices.case_count,
    }


def _reach_data(design: Design, movement: Movement) -> Data:
    """Shells run by source. So do the rows of the reach, each of which has every hidden place."""
    reach, sighting = movement.reach, np.zeros(design.reports.size)
    if SIGHTING in design.reports.predictors:
        cells = np.unique(design.reports.among_all(SIGHTING))
        sighting[cells[cells >= 0]] = 1 / (cells >= 0).sum()
    sources = len(reach.sources) if reach else 0
    floor, fading, distance = (
        (reach.floor, reach.fading, reach.distance) if reach else (_NO_NUMBERS,) * 3
    )
    share = np.kron(np.eye(sources), reach.place_share) if reach else np.zeros((0, 0))
    return {
        "n_source": sources,
        "n_shell": sources * len(floor),
        "shell_source": np.arange(sources).repeat(len(floor)) + 1,
        "shell_floor": np.tile(floor, sources),
        "shell_fading": np.tile(fading, sources),
        "shell_distance": np.tile(distance, sources),
        "n_reach": len(share),
        "reach_share": share,
        "sighting_share": sighting,
    }


def _reported_data(movement: Movement) -> Data:
    end, shell, missed = _NO_INDEX, _NO_INDEX, _NO_NUMBERS
    reports: FloatArray = np.zeros((0, 0))
    if (places := movement.reported) and movement.reach:
        shells, reports = places.end.shape[1], places.reports
        own = places.source[:, None] * len(movement.reach.floor) + np.arange(shells)
        end, shell, missed = places.end.T.ravel(), own.T.ravel(), np.tile(places.missed, shells)
    made = np.flatnonzero(reports.T)
    return {
        "n_case": len(reports),
        "n_case_shell": len(end),
        "case_end": end + 1,
        "case_shell": shell + 1,
        "case_missed": missed,
        "case_count": reports.sum(axis=1),
        "n_place_reported": len(made),
        "place_reported": made + 1,
        "place_count": reports.T.ravel()[made],
    }


def _share_of_their_age(movement: Movement) -> FloatArray:
    """Each kernel's share of the releases of the young, or of the adults."""
    releases, young = movement.kernel_releases, movement.of_young.astype(int)
    return releases / np.maximum(np.bincount(young, releases), 1e-300)[young]


def _recruit_data(movement: Movement) -> Data:
    recruits = movement.recruits or Recruits(0, 0)
    scores = _BALANCE_SCORES if recruits.marked_share else _NO_NUMBERS
    return {
        "recruit_count": np.array([recruits.marked, recruits.unmarked], float),
        "marked_share": float(recruits.marked_share or 1),
        "young_share": _share_of_their_age(movement) * movement.of_young,
        "n_balance": len(scores),
        "balance": np.exp(BALANCE_SD * scores),
        "balance_prior": -(scores**2) / 2,
    }


def _residence_prior(design: Design, movement: Movement, priors: Priors | None) -> Data:
    """Each survival rate that has a beta prior gives one power of r to the kernels of its releases.

    The prior `residence` adds to that, and beta(2, 1) adds nothing.
    """
    estimated = movement.estimated
    if not priors or not estimated.any():
        return dict.fromkeys(("residence_power", "emigration_power"), np.zeros(len(estimated)))
    survival, geometry = design.predictors["survival"], design.geometry
    uses_rate = survival.cells.matrix[:, np.flatnonzero(survival.levels)].toarray() != 0
    by_class = uses_rate[design.first_survival] * design.class_releases()[:, None]  # [class, rate]
    rates = (by_class / np.maximum(by_class.sum(axis=0), 1e-300)).sum(axis=1)
    (a, b), share = priors.residence, _share_of_their_age(movement) * estimated
    return {
        "residence_power": rates @ geometry.kernel_shares() + (a - _FLAT_ON_APPARENT) * share,
        "emigration_power": (b - 1) * share,
    }
