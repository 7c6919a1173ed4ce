"""Site fidelity, laid out for the Stan program: sums of moves, and the distances that show them."""

import numpy as np

from truesurv.analysis.plots.kernels.long_moves import long_moves
from truesurv.arrays import BoolArray
from truesurv.fieldwork.release_sites import ReleaseSites
from truesurv.fieldwork.space.interface import Space
from truesurv.models.indexing import distinct
from truesurv.models.movement.kernels import SumOfMoves
from truesurv.models.movement.layout import Movement
from truesurv.models.movement.settlement import Settlement
from truesurv.spatial.kernels.homes import Span
from truesurv.spatial.kernels.kernel import Kernel

from .attraction import SiteClasses
from .distances import add_distances
from .far_places import in_or_out
from .ledger import Ledger
from .origins import SiteGroups


def sum_of_moves(space: Space, pilot: Kernel, span: Span) -> SumOfMoves:
    log_stay = float(np.log(np.clip(pilot.stay, 1e-300, 1 - 1e-9)))
    return SumOfMoves(*span, span.with_the_flow, log_stay, *space.exponents(pilot))


def add_long_moves(
    ledger: Ledger,
    slot: int,
    pilot: Kernel,
    sites: ReleaseSites,
    chosen: BoolArray,
    sides: int,
    resolution: float,
    classes: SiteClasses | None,
) -> None:
    """Those that start at the `chosen` releases.

    They only have to show how distance grows, so the releases of an area are one group.
    """
    study = sites.study
    if not (by_span := long_moves(study, chosen, pilot)):
        return
    site, group, places = sites.site[chosen], np.zeros(len(chosen), int), in_or_out(study)
    keys = [sites.map[site], sites.interval[site], study.searched.holding[chosen]]
    group[chosen] = distinct(keys, len(site))[1]
    count = study.histories.fragments.count[chosen]
    groups = SiteGroups.of(sites, group[chosen], site, count, pilot)
    ground = groups.ground(places, sides, classes)
    for moves in by_span:
        runs = ledger.runs_of(slot, groups.interval, sum_of_moves(study.space, pilot, moves.span))
        origins = ledger.add_origins(runs, ground, places, back_by_chance=moves.back_by_chance)
        add_distances(ledger, groups, origins, group, moves.pairs, resolution)


def of_long_moves(movement: Movement) -> float:
    """Their log likelihood at the pilot. Their ends are those of shorter moves, so they are taken
    out of the evidence for a habitat hypothesis, which would otherwise count those twice."""
    is_sum = np.array([bool(run.span) for run in movement.runs], bool)
    is_long = is_sum[movement.origins.run[movement.destinations.origin]]
    if not is_long.any():
        return 0.0
    at_pilot, total = Settlement(movement, movement.pilot[None]), 0.0
    for tally, sign in ((movement.distances, 1), (movement.found, -1)):
        own = is_long[tally.index]
        total += sign * tally.count[own] @ np.log(at_pilot.chances(tally.index[own])[0])
    return total
