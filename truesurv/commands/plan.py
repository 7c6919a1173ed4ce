from typing import Any

import numpy as np
import pandas as pd
import shapely

from truesurv import limits
from truesurv.analysis.drawings import habitat_picture, outlines
from truesurv.analysis.movement.residence import warn_of_unmapped
from truesurv.arrays import FloatArray
from truesurv.fieldwork.search.plots import plot_shapes
from truesurv.fieldwork.study import read_positions
from truesurv.messages import InputError, note, progress
from truesurv.options.commands import PlanOptions
from truesurv.options.shared import number_list
from truesurv.options.usage import name_unused
from truesurv.readers.kernels import ONE_KERNEL
from truesurv.readers.yearly import Yearly
from truesurv.results.outcome import Findings
from truesurv.results.summaries import PlanSummary
from truesurv.spatial.ground.plots import first_containing
from truesurv.spatial.ground.polygons import areal
from truesurv.spatial.integration.landscape import Landscape
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.kernels.specs import known_kernel
from truesurv.spatial.representatives import evenly
from truesurv.spatial.residence import disperse, residence_in, unmapped_share

from .machinery.calls import command

OUTSIDE = "outside"
_POINTS = 987  # in each plot; a Fibonacci number
_WALKERS = 100_000  # so that a share's standard error is under 0.002


@command(PlanOptions)
def plan(given: PlanOptions) -> Findings:
    """How well a set of plots holds its dispersers, before or after fieldwork.

    Releases are the `captures` or, without any, spread evenly over each plot's habitat. The
    result has the tables `plot_residence` (mean r), `destinations` (where each plot's survivors
    settle) and `buffers` (mean r as the searched area grows by each of `buffers`, in metres).
    With more than one of `moves`, `roaming` shows how many survivors leave and come back.
    """
    moves = Yearly.read(given.kernel, "kernel", known_kernel).only()
    widths = number_list(given.buffers, "--buffers") or [
        float(f"{moves.median * 2.0**k:.2g}") for k in range(-2, 5)
    ]
    if not all(0 <= width < 1e7 for width in widths):
        raise InputError(f"--buffers is {given.buffers}. Give distances of 0 or more, in metres.")
    if not 1 <= given.moves <= limits.OCCASIONS:
        raise InputError(f"--moves is {given.moves}. Give 1 to {limits.OCCASIONS}.")
    name_unused(given, {ONE_KERNEL: False})
    study = read_positions(given.plots, given.captures, given.habitat, given, given)
    terrain, rows, xy = study.terrain, study.rows, study.xy
    ground = terrain.single_ground()
    moves, landscapes = moves.turned(ground.frame.north), ground.by_hypothesis()
    landscape = landscapes[-1]
    names, shapes = plot_shapes(terrain)
    if not np.isclose(shapely.area(ground.plots).sum(), ground.area.area):
        note("Some plots overlap. Shared ground counts for the one that is listed first.")
    if rows is None:
        points, weights = _spread(shapes, landscape)
    else:
        points = ground.frame.to_ground(xy[np.isfinite(xy).all(axis=1)], terrain.captures_crs)
        weights = np.ones(len(points))
    origin = first_containing(shapes, points)
    if rows and (left := len(rows.frame) - (origin >= 0).sum()):
        note(f"Left out {left:,} of the captures, which have no position or lie outside the plots.")
    points, weights, origin = points[origin >= 0], weights[origin >= 0], origin[origin >= 0]
    if not len(points):
        raise InputError(
            "No release lies in the plots: they hold no capture, or no suitable habitat. "
            "Check the inputs."
        )

    widths = sorted({0.0, *widths})
    grown = [areal(ground.area.buffer(width)) for width in widths]
    with np.errstate(invalid="ignore"):
        members = (origin == np.arange(len(names))[:, None]) * weights
        members /= members.sum(axis=1, keepdims=True)
    by_plot = pd.DataFrame({"plot": names, "area": shapely.area(shapes)})
    flows = pd.DataFrame(
        [(a, b) for a in names for b in [*names, OUTSIDE]], columns=["from_plot", "to_plot"]
    )
    if ground.livable is not None:  # nobody would search the sea
        grown = [areal(area & ground.livable) for area in grown]
    by_buffer = pd.DataFrame({"buffer": widths, "area": shapely.area(grown)})
    by_move = pd.DataFrame({"move": np.arange(1, given.moves + 1)})
    for kind, land in zip(("independent", "dependent"), landscapes, strict=False):
        progress(0.3 * (kind == "dependent"), f"Following dispersers (habitat {kind})")
        r = residence_in(list(shapes), points, [moves], land)[:, 0]
        if np.isnan(r).any():
            raise InputError(
                "Some releases have no suitable habitat within the kernel's reach. Check the "
                "habitat map and its rule."
            )
        settled = members @ r.T
        by_plot[f"r_{kind}"] = np.minimum(settled.sum(axis=1), 1)
        flows[f"share_{kind}"] = np.column_stack([settled, 1 - by_plot[f"r_{kind}"]]).ravel()
        r = residence_in(grown, points, [moves], land, partition=False)[:, 0]
        by_buffer[f"r_{kind}"] = np.average(r, axis=1, weights=weights)
        if given.moves > 1:
            shares = _roam(points[evenly(weights, _WALKERS)], ground.area, moves, land, given.moves)
            by_move[[f"inside_{kind}", f"returned_{kind}"]] = shares
    if landscape:
        warn_of_unmapped(unmapped_share(points, moves, landscape), given.unmapped, "release point")
    tables = {
        "plot_residence": by_plot,
        "destinations": flows,
        "buffers": by_buffer,
        "map_plots": outlines(terrain),
    } | ({"roaming": by_move} if given.moves > 1 else {})
    return Findings(
        tables,
        PlanSummary(str(moves.turned(-ground.frame.north)), rows is not None),
        **habitat_picture(terrain),
    )


def _roam(
    xy: FloatArray, area: Any, kernel: Kernel, land: Landscape | None, moves: int
) -> FloatArray:
    """[move, 2]: the shares of survivors that are in the area, and that are back in it."""
    rng, left, shares = np.random.default_rng(0), np.zeros(len(xy), bool), []
    for _ in range(moves):
        inside = shapely.intersects_xy(area, xy := disperse(xy, kernel, land, rng))
        shares.append((inside.mean(), (inside & left).mean()))
        left |= ~inside
    return np.array(shares)


def _spread(shapes: Any, landscape: Landscape | None) -> tuple[FloatArray, FloatArray]:
    """Evenly spread points, and the area of habitat that each stands for."""
    points, weights = [], []
    for shape in shapes[~shapely.is_empty(shapes)]:
        for part in shapely.get_parts(shape):
            low, high = np.reshape(part.bounds, (2, 2))
            size = int(np.clip(_POINTS * np.prod(high - low) / shape.area, 20, 200_000))
            steps = np.arange(size) + 0.5
            xy = low + (high - low) * np.column_stack(
                [steps / size, steps * (np.sqrt(5) - 1) / 2 % 1]
            )
            xy = xy[shapely.contains_xy(part, xy)]
            points.append(xy)
            weights.append(np.full(len(xy), part.area / max(len(xy), 1)))
    xy, area = np.vstack(points), np.concatenate(weights)
    area = area * landscape.weight_at(xy) if landscape else area
    return xy[area > 0], area[area > 0]
