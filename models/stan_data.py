"""The data block of stan/multistate.stan. Stan counts from 1, so indices gain 1 here."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import InputError

from .design import Design
from .dispersal import Dispersal, KernelEvidence
from .indexing import distinct
from .quadrature import gauss_rule
from .structure import Priors

GAUSS_NODES = 10
FAMILY_CODES = {  # name: (code in stan/functions/kernels.stan, log of Stan's scale over ours)
    "lognormal": (1, 0.0),
    "gaussian": (2, np.log(2) / 2),
    "exponential": (2, 0.0),
    "weibull": (2, 0.0),
    "cauchy": (3, 0.0),
    "logsech": (3, 0.0),
    "2dt": (4, 0.0),
    "gamma": (5, 0.0),
}
Data = dict[str, Any]


def stan_data(design: Design, priors: Priors | None, gilroy_r: FloatArray | None = None) -> Data:
    """Without priors the target is the log likelihood. `gilroy_r` selects the two-part model."""
    f = design.histories.fragments
    fragment, cell, hit = design.within_occasions()
    entries = _unseen_entries(design)
    visits = design.fragment_visit
    return {
        **_predictor_data(design),
        **_prior_data(design, priors),
        **_node_data(design),
        **_tally("seen", "node", design.seen_node, f.count[design.seen]),
        **_tally("hit", "cell", cell[hit], f.count[fragment[hit]]),
        **_tally("miss", "cell", cell[~hit], f.count[fragment[~hit]]),
        **_tally("given", "visit", visits, f.count[: len(visits)]),
        "n_lost": len(entries.count),
        "n_entry": len(entries.node),
        "lost_count": entries.count,
        "entry_weight": entries.weight,
        "entry_node": entries.node + 1,
        **_gilroy_data(design, gilroy_r),
        **_kernel_data(design, entries),
    }


def _padded(row: IntArray, rows: int) -> IntArray:
    """Lay items out for `row_sums`: each slot's item, or −1 for padding."""
    order = np.argsort(row, kind="stable")
    column = np.arange(len(row)) - np.searchsorted(row[order], row[order])
    slots = np.full((column.max(initial=0) + 1, rows), -1)
    slots[column, row[order]] = order
    return slots.ravel()


def _tally(name: str, what: str, index: IntArray, count: FloatArray) -> Data:
    values, inverse = np.unique(index, return_inverse=True)
    counts = np.bincount(inverse, count).astype(float)
    return {f"n_{name}": len(values), f"{name}_{what}": values + 1, f"{name}_count": counts}


def _predictor_data(design: Design) -> Data:
    fixed = {name: part.cells.fixed for name, part in design.predictors.items()}
    free = np.isnan(np.concatenate(list(fixed.values())))
    fixed["survival"] = fixed["survival"] ** design.interval
    moves, matrix = len(fixed.get("transition", ())), design.matrix.tocoo()
    slots = _padded(matrix.row, matrix.shape[0])
    return {
        "n_beta": design.betas,
        "n_effect": len(design.effect_sd),
        "n_sd": int(design.effect_sd.max(initial=-1)) + 1,
        "effect_sd": design.effect_sd + 1,
        "n_family": len(design.family_mean),
        "effect_family": design.effect_family + 1,
        "family_mean": design.family_mean,
        "n_survival": len(fixed["survival"]),
        "n_detection": len(fixed["detection"]),
        "n_move": moves,
        "n_origin": moves // max(design.states - 1, 1),
        "n_x": len(slots),
        "x_value": np.append(matrix.data, 0.0)[slots],
        "x_column": matrix.col[slots] + 1,
        "free": free * 1.0,
        "fixed": np.nan_to_num(np.concatenate(list(fixed.values()))),
        "interval": design.interval,
    }


def _prior_data(design: Design, priors: Priors | None) -> Data:
    shapes, precision = np.zeros((design.betas, 2)), np.zeros(design.betas)
    for name, part in design.predictors.items() if priors else ():
        assert priors
        columns = design.columns[name][: len(part.names)]
        shapes[columns[part.levels]] = getattr(priors, name)
        precision[columns[~part.levels]] = priors.effect**-2
        if name == "survival" and priors.juvenile_survival:
            if not (part.levels & part.juvenile).any():
                raise InputError(
                    "A juvenile_survival prior needs a formula that gives juveniles rates of "
                    "their own, such as ~age or ~age*time."
                )
            shapes[columns[part.levels & part.juvenile]] = priors.juvenile_survival
    return {
        "prior_a": shapes[:, 0],
        "prior_b": shapes[:, 1],
        "prior_precision": precision,
        "sd_scale": priors.sd if priors else 1.0,
    }


def _node_data(design: Design) -> Data:
    states, classes = np.arange(design.states), len(design.class_time)
    return {
        "n_visit": design.visit_cells.shape[2],
        "n_session": design.visit_cells.shape[1],
        "visit_cell": design.visit_cells[0] + 1,
        "n_state": design.states,
        "n_class": classes,
        "n_lag": len(design.width),
        "n_node": len(design.node_class),
        "start": (design.class_state[:, None] == states).ravel() * 1.0,
        "width": design.width,
        "source": np.repeat(np.arange(classes), design.states) * design.states
        + states[:, None]
        + 1,
        "arc_survival": design.arc_survival.ravel() + 1,
        "arc_transition": design.arc_transition.ravel() + 1,
        "node_visit": design.node_visit + 1,
        "class_node": _padded(design.node_class, classes) % (len(design.node_class) + 1) + 1,
    }


@dataclass(frozen=True, eq=False)
class _Entries:
    """Terms count·log(1 − Σ weight·P[node]), with their entries laid out for `row_sums`."""

    count: FloatArray
    node: IntArray
    weight: FloatArray
    fragment: IntArray
    zone: IntArray
    lag: IntArray


def _unseen_rows(design: Design, dispersal: Dispersal) -> list[Any]:
    """[index in design.unseen, count, settle, later] for as few rows as give the same sum."""
    unseen, classes = design.unseen, design.unseen_class
    count = design.histories.fragments.count[unseen]
    settle, later = dispersal.settle[unseen], dispersal.later[unseen]
    site = dispersal.kernel.site[unseen, -1] if dispersal.kernel else np.full(len(unseen), -1)
    # Where one number r decides a row, the sum over a class is a Gauss rule in r.
    repeats = (later == settle[:, :1]).all(axis=1)
    simple = (settle.shape[1] == 1) & (site < 0) & (repeats | (later == 1).all(axis=1))
    repeats &= ~(later == 1).all(axis=1)
    keys = [np.where(simple, -1, column) for column in (*settle.T, *later.T)]
    example, group = distinct([classes[:, 0], site, repeats, *keys], len(unseen))
    plain = ~simple[example]
    parts = [
        [
            example[plain],
            np.bincount(group, count)[plain],
            settle[example[plain]],
            later[example[plain]],
        ]
    ]
    for i in np.flatnonzero(~plain):
        r, weight = gauss_rule(settle[group == i, 0], count[group == i], GAUSS_NODES)
        onward = np.ones((len(r), later.shape[1])) * (r[:, None] if repeats[example[i]] else 1)
        parts.append([np.full(len(r), example[i]), weight, r[:, None], onward])
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _unseen_entries(design: Design) -> _Entries:
    f, occasions = design.histories.fragments, len(design.histories.occasions)
    dispersal = design.dispersal or Dispersal.simple(np.ones(len(f.time)), None, occasions)
    index, count, settle, later = _unseen_rows(design, dispersal)
    fragment, classes = design.unseen[index], design.unseen_class[index]
    time, later = f.time[fragment], np.broadcast_to(later, (len(index), occasions - 1))
    moving = (later != 1).any(axis=1) | bool(dispersal.kernel and dispersal.kernel.every_interval)

    # Animals that move once need only their class's chance of ever being seen again.
    row, zone = np.nonzero(~moving[:, None] & np.ones(classes.shape, bool))
    parts = [
        (row, zone, 1 + 0 * row, len(design.node_class) + classes[row, zone], settle[row, zone])
    ]
    kept = np.ones(len(index))
    for lag in range(1, len(design.width) + 1):
        row, zone = np.nonzero(
            (moving & (time + lag < occasions))[:, None] & np.ones(classes.shape, bool)
        )
        if lag > 1:
            kept = kept * later[np.arange(len(index)), np.minimum(time + lag - 1, occasions - 2)]
        for state in range(1 if design.structure.unobservable else design.states):
            node = design.node(classes[row, zone], lag, state)
            parts.append((row, zone, lag + 0 * row, node, settle[row, zone] * kept[row]))
    row, zone, lags, node, weight = (np.concatenate(column) for column in zip(*parts, strict=True))
    slots = _padded(row, len(count))
    return _Entries(
        count,
        node[slots],
        np.append(weight, 0.0)[slots],
        fragment[row[slots]],
        zone[slots],
        lags[slots],
    )


def _gilroy_data(design: Design, r: FloatArray | None) -> Data:
    """Strata are the age classes, states and occasions in which r is not 1 throughout."""
    f, cells = design.histories.fragments, design.survival_cells
    state = cells.state * (not design.structure.unobservable)
    key = np.append(2 * f.state + f.juvenile, 2 * state + cells.juvenile)
    kind, kind_of_cell = key[: len(f.time)], key[len(f.time) :]
    r = np.ones(len(f.time)) if r is None else r
    used = np.flatnonzero(f.released & np.isin(kind, kind[f.released & (r < 1 - 1e-9)]))
    occasions, count = len(design.histories.occasions), f.count[used]
    strata, member = np.unique(kind[used] * occasions + f.time[used], return_inverse=True)
    size = np.bincount(member, count).astype(float)
    mean = np.bincount(member, count * r[used]) / size
    # The floor keeps sigma off 0 when all animals share one r.
    squares = float(count @ (r[used] - mean[member]) ** 2 + 1e-8 * count.sum())
    sd = np.sqrt(squares / max(count.sum(), 1)) or 1.0
    error = sd / np.sqrt(size)
    centre = np.clip(mean, np.minimum(error, 0.5), np.maximum(1 - error, 0.5))
    lookup = {stratum: i for i, stratum in enumerate(strata)}
    stratum = np.array([lookup.get(k, len(strata)) for k in kind_of_cell * occasions + cells.time])
    # An interval with no releases of a moving class takes that class's overall mean r.
    pooled = {k: np.average(r[used], weights=count * (kind[used] == k)) for k in set(kind[used])}
    factor = np.array([pooled.get(k, 1.0) for k in kind_of_cell])
    return {
        "n_stratum": len(strata),
        "stratum_size": size,
        "stratum_mean": mean,
        "stratum_centre": logit(centre),
        "stratum_scale": np.minimum(error / (centre * (1 - centre)), 1.5),
        "r_squares": squares,
        "r_sd_centre": float(np.log(sd)),
        "survival_stratum": stratum + 1,
        "survival_factor": np.where(stratum < len(strata), 1.0, factor),
    }


def _no_kernel(fragments: int) -> KernelEvidence:
    none, site = np.zeros(0), np.full((fragments, 2), -1)
    return KernelEvidence(
        "", np.zeros(2), np.zeros((2, 2)), none, np.zeros((0, 1)), None, none, none, site,
        np.zeros(fragments), 1.0, False,
    )  # fmt: skip


def free_directions(kernel: KernelEvidence) -> FloatArray:
    """The columns of the prior's root that let a parameter vary."""
    return kernel.prior_root[:, kernel.prior_root.any(axis=0)]


def _kernel_data(design: Design, entries: _Entries) -> Data:
    f, dispersal = design.histories.fragments, design.dispersal
    kernel = (dispersal and dispersal.kernel) or _no_kernel(len(f.time))
    family, offset = FAMILY_CODES.get(kernel.family, (0, 0.0))
    sites, rings = kernel.inside.shape
    seen = design.seen[kernel.site[design.seen, -1] >= 0]
    site, distance = kernel.site[seen, -1], kernel.distance[seen]
    moves = f.next_time[seen] - f.time[seen] if kernel.every_interval else np.ones(len(seen))
    distance = np.where(moves == 1, distance, np.nan)  # the sum of several moves has no simple law
    near, far = distance < kernel.resolution, distance >= kernel.resolution
    unmeasured = ~near & ~far
    some = slice(None) if family else slice(0)
    first, later = kernel.site[entries.fragment, entries.zone], kernel.site[entries.fragment, -1]
    return {
        "family": family,
        "n_kernel": free_directions(kernel).shape[1],
        "n_stay": int(kernel.has_stay),
        "kernel_mean": kernel.prior_mean,
        "kernel_root": free_directions(kernel),
        "scale_offset": offset,
        "n_ring": rings,
        "n_site": sites,
        "has_habitat": int(kernel.habitat is not None),
        "log_ring_edge": np.log(kernel.ring_edges),
        "ring_inside": kernel.inside,
        "ring_habitat": np.zeros((0, rings)) if kernel.habitat is None else kernel.habitat,
        "site_home": kernel.home,
        **_tally("unmeasured", "site", site[unmeasured], (moves * f.count[seen])[unmeasured]),
        "entry_first": np.where(first < 0, sites, first)[some] + 1,
        "entry_later": np.where(later < 0, sites, later)[some] + 1,
        "entry_power": ((entries.lag - 1.0) * kernel.every_interval)[some],
        "n_far": int(far.sum()),
        "log_far_distance": np.log(distance[far]),
        "far_site": site[far] + 1,
        "n_near": int(near.sum()),
        "near_site": site[near] + 1,
        "near_habitat": kernel.weight_here[site[near]],
        "log_resolution": float(np.log(kernel.resolution)),
    }
