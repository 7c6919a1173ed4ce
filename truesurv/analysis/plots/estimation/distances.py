"""The moves that recaptures show, laid out for the term `dispersal_distances`.

A move is known by its group of releases, the ring of distance in which it ended, and the areas in
which it could have been found. One under the resolution is known only to be short. Among
sites, captures several intervals apart show only whether the animal is at the same site.
"""

import numpy as np

from truesurv.analysis.plots.kernels.displacements import findable, move_ends, observed_moves
from truesurv.analysis.plots.kernels.long_moves import CapturePairs
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.models.indexing import distinct
from truesurv.models.movement.layout import IN_PLOTS, Tally

from .ledger import Ledger
from .origins import SiteGroups

_LEAST_FINDABLE = 1e-3  # of a profile's peak, in a ring where an animal was in fact found


def add_distances(
    ledger: Ledger,
    groups: SiteGroups,
    origins: IntArray,
    group: IntArray,
    usable: BoolArray | CapturePairs,
    resolution: float,
) -> None:
    """Of the `usable` fragments, or pairs. `group` numbers every fragment among the `origins`."""
    sites, (fragment, last, _) = groups.sites, move_ends(groups.sites.study, usable)
    moves, rings = observed_moves(sites, usable, resolution), sites.rings
    areas, (by_area, at_home) = findable(sites.study, fragment, last), groups.by_area
    example, case = distinct([group[fragment], *areas.T], len(fragment))
    own, areas = group[fragment[example]], areas[example]
    origin, home = origins[own], (areas * at_home[own, :-1]).sum(axis=1)
    by_ring = np.einsum("ca,car->cr", areas, by_area[own, :-1])

    far, spread = np.flatnonzero(~moves.near), moves.spread
    each = far.repeat(len(spread))
    distance = np.add.outer(moves.distance[far], spread).ravel()
    rows = rings.node_densities(distance, np.broadcast_to(moves.downstream, len(case))[each])
    rows = _to_unit_sum(rows)
    could_be_found = by_ring @ rings.node_masses().T
    if isinstance(usable, CapturePairs) and not sites.study.space.dimensions:
        rows = could_be_found[case[each]] - by_ring[case[each]] @ rings.node_masses(resolution).T
    kind = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    first, end = distinct([origin[case[each]], kind], len(each))
    ends = ledger.add_destinations(origin[case[each[first]]], rows[first], IN_PLOTS)
    ledger.distances.append(Tally(ends[end], moves.count[each] / len(spread)))

    if not rings.discrete:  # where a stray move ended, it could evidently be found
        least = _LEAST_FINDABLE * could_be_found.max(axis=1)[case[each], None] * rows
        np.maximum.at(could_be_found, case[each], least)
    found = ledger.add_destinations(origin, could_be_found, IN_PLOTS, home)
    ledger.found.append(Tally(found[case], moves.count))
    if moves.near.any():
        short = np.maximum(by_ring, 1e-6) @ rings.node_masses(within=resolution).T
        ends = ledger.add_destinations(origin, short, IN_PLOTS, home)
        ledger.distances.append(Tally(ends[case[moves.near]], moves.count[moves.near]))
    if isinstance(usable, CapturePairs):
        return

    # The habitat at each move's end, and about its own site, cancel within a fit but not between
    # the fits that follow habitat and ignore it. They are taken at the pilot kernel.
    mass, stay = rings.masses(groups.pilot), groups.pilot.stay
    by_site = moves.found.residence(mass, np.array([stay])) * moves.found.reach(mass)
    moved = (rings.in_runs(by_ring, groups.interval[own]) * mass).sum(axis=1)
    by_group = np.maximum(stay * home + (1 - stay) * moved, 1e-12)
    ratio = moves.weight_there * by_group[case] / by_site[0, moves.site]
    ledger.log_constant += float(moves.count[far] @ np.log(ratio[far]))


def _to_unit_sum(rows: FloatArray) -> FloatArray:
    """A move's own factor changes no posterior. Without it, the moves of one ring share a row."""
    return (rows / rows.sum(axis=1, keepdims=True)).round(12)
