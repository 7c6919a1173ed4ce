"""Residence probabilities, and draws of where survivors settle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import FloatArray
from truesurv.messages import InputError

from .ground.polygons import within
from .integration.edges import edges_of
from .integration.landscape import Landscape, masses
from .kernels.kernel import Kernel
from .kernels.lookup import tabulate


def residence_in(
    areas: Sequence[Any],
    points: FloatArray,
    kernels: Sequence[Kernel],
    landscape: Landscape | None = None,
    *,
    partition: bool = True,
) -> FloatArray:
    """Probability [area, kernel, point] that a survivor released at a point settles in an area.

    Without a landscape this is ∫_A g; with one, ∫_A h·g / ∫ h·g, and NaN where no habitat is in
    reach. The share that does not move stays put whatever the habitat. If the areas are a
    `partition`, one that stays on a border is in the first. Units are ground metres.
    """
    tables = [tabulate(kernel) for kernel in kernels]
    if landscape is None:
        moved = np.array([masses(edges_of(area)[0], points, tables) for area in areas])
    else:
        total = landscape.total(points, tables)
        moved = np.array([landscape.inside(area, points, tables, total) for area in areas])
        moved /= np.where(total > landscape.out_of_reach * landscape.greatest, total, np.nan)
    moved = np.clip(moved, 0.0, 1.0)
    stay = np.array([kernel.stay for kernel in kernels])[:, None]
    if not stay.any():
        return moved
    home = np.array([within(area, points) for area in areas])
    if partition:
        home &= home.cumsum(axis=0) == 1
    return stay * home[:, None] + np.where(stay < 1, (1 - stay) * moved, 0.0)


def unmapped_share(points: FloatArray, kernel: Kernel, landscape: Landscape) -> FloatArray:
    """The share of survivors whose move, if habitat had no say, would end on unmapped ground."""
    return (1 - kernel.stay) * landscape.unmapped(points, [tabulate(kernel)])[0]


def disperse(
    points: FloatArray, kernel: Kernel, landscape: Landscape | None, rng: np.random.Generator
) -> FloatArray:
    """Where each animal settles: moves are drawn until one is accepted by the habitat there."""
    settled = points.copy()
    waiting = np.flatnonzero(rng.random(len(points)) >= kernel.stay)
    for attempt in range(30):
        if not len(waiting):
            return settled
        tries = np.repeat(waiting, min(2**attempt, max(1, 2_000_000 // len(waiting))))
        ends = points[tries] + kernel.sample_moves(len(tries), rng)
        if landscape:
            accepted = rng.random(len(tries)) * landscape.greatest < landscape.weight_at(ends)
            tries, ends = tries[accepted], ends[accepted]
        settled[tries] = ends
        waiting = np.setdiff1d(waiting, tries)
    raise InputError(
        "Some simulated animals have no suitable habitat in reach. Check the habitat rule, or "
        "use a wider kernel."
    )


def scatter(
    area: Any, size: int, landscape: Landscape | None, rng: np.random.Generator
) -> FloatArray:
    """Random points in an area, with a density proportional to the habitat weight."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    shares = shapely.area(triangles) / shapely.area(triangles).sum()
    found = np.zeros((0, 2))
    for attempt in range(12):
        n = min(size * 2**attempt + 100 * attempt, max(size, 1_000_000))
        chosen = corners[rng.choice(len(corners), n, p=shares)]
        points = np.einsum("ij,ijk->ik", rng.dirichlet(np.ones(3), n), chosen)
        if landscape:
            points = points[rng.random(n) * landscape.greatest < landscape.weight_at(points)]
        found = np.vstack([found, points])
        if len(found) >= size:
            return found[:size]
    raise InputError(
        "A plot holds next to no suitable habitat. Check the habitat map and its rule."
    )
