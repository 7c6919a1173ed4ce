from typing import Any

import numpy as np
import pandas as pd
import shapely

from truesurv import limits
from truesurv.analysis.drawings import describe_space, habitat_picture, network_layer, outlines
from truesurv.analysis.plots.movement.residence import warn_of_unmapped
from truesurv.arrays import FloatArray
from truesurv.fieldwork.search.plots import BY_OCCASION, plot_shapes
from truesurv.fieldwork.space.interface import NO_MAP, Space
from truesurv.fieldwork.study import read_positions
from truesurv.messages import InputError, note, progress
from truesurv.options.commands import PlanOptions
from truesurv.options.shared import number_list
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.kernels import ONE_KERNEL, say_no_growth
from truesurv.readers.yearly import Yearly
from truesurv.results.names import SIZE_COLUMN
from truesurv.results.outcome import Findings
from truesurv.results.rasters import Scratch
from truesurv.results.summaries import PlanSummary
from truesurv.spatial.ground.plots import first_containing
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.kernels.specs import known_kernel
from truesurv.spatial.representatives import evenly
from truesurv.validation.precision import PLANNED, asks_for_records, precision_by_source

from .machinery.calls import command

OUTSIDE = "outside"
_FITTED = Uses(
    f"{' '.join(PLANNED)} replicates seed fading reporting sighting_occasions",
    "that is for weighing --tags, a --sighting-rate or a --recovery-rate",
)
_WALKERS = 100_000  # so that a share's standard error is under 0.002


@command(PlanOptions)
def plan(given: PlanOptions) -> Findings:
    """How well a set of plots holds its dispersers, before or after fieldwork.

    Releases are the `captures` or, without any, spread evenly over each plot's habitat. The
    result has the tables `plot_residence` (mean r), `destinations` (where each plot's survivors
    settle) and `buffers` (mean r as the searched area grows by each of `buffers`, in metres).
    On a river a buffer adds water, and among sites it adds those of `within` that lie so near.
    With more than one of `moves`, `roaming` shows how many survivors leave and come back.

    With `tags`, a `sighting_rate` or a `recovery_rate`, `evidence` shows how far each would narrow
    the interval of true survival. It comes from fitting synthetic studies, and takes a minute.
    """
    if given.kernel is None:
        raise InputError("Say how the animals move, as in --kernel gaussian:sigma=120.")
    moves = Yearly.read(given.kernel, "kernel", known_kernel).only()
    say_no_growth([moves])
    widths = number_list(given.buffers, "--buffers") or [
        float(f"{moves.median * 2.0**k:.2g}") for k in range(-2, 5)
    ]
    if not all(0 <= width < 1e7 for width in widths):
        raise InputError(f"--buffers is {given.buffers}. Give distances of 0 or more, in metres.")
    if not 1 <= given.moves <= limits.OCCASIONS:
        raise InputError(f"--moves is {given.moves}. Give 1 to {limits.OCCASIONS}.")
    name_unused(given, {ONE_KERNEL: False, BY_OCCASION: False, _FITTED: asks_for_records(given)})
    study = read_positions(given.plots, given.captures, given.habitat, given, given)
    terrain, rows, xy, space = study.terrain, study.rows, study.xy, study.space
    ground = terrain.single_ground()
    maps = [NO_MAP, 0] if terrain.habitat and terrain.habitat.only() else [NO_MAP]
    names, shapes = plot_shapes(terrain)
    if not np.isclose(shapely.area(shapes).sum(), shapely.area(ground.plots).sum()):
        note("Some plots overlap. Shared ground counts for the one that is listed first.")
    if rows is None:
        points, weights = _spread(space, shapes, maps[-1])
    else:
        points = ground.points(xy[np.isfinite(xy).all(axis=1)], terrain.captures_crs)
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

    widths, size = sorted({0.0, *widths}), SIZE_COLUMN[terrain.kind]
    grown = [space.grown(ground.area, width) for width in widths]
    with np.errstate(invalid="ignore"):
        members = (origin == np.arange(len(names))[:, None]) * weights
        members /= members.sum(axis=1, keepdims=True)
    by_plot = pd.DataFrame({"plot": names, size: shapely.area(shapes)})
    flows = pd.DataFrame(
        [(a, b) for a in names for b in [*names, OUTSIDE]], columns=["from_plot", "to_plot"]
    )
    by_buffer = pd.DataFrame({"buffer": widths, size: shapely.area(grown)})
    by_move = pd.DataFrame({"move": np.arange(1, given.moves + 1)})
    for kind, map in zip(("independent", "dependent"), maps, strict=False):
        progress(0.3 * (kind == "dependent"), f"Following dispersers (habitat {kind})")
        r = space.residence(list(shapes), points, moves, map)
        if np.isnan(r).any():
            raise InputError(
                "Some releases have no suitable habitat within the kernel's reach. Check the "
                "habitat map and its rule."
            )
        settled = members @ r.T
        by_plot[f"r_{kind}"] = np.minimum(settled.sum(axis=1), 1)
        flows[f"share_{kind}"] = np.column_stack([settled, 1 - by_plot[f"r_{kind}"]]).ravel()
        r = np.vstack([space.residence([area], points, moves, map) for area in grown])
        by_buffer[f"r_{kind}"] = np.average(r, axis=1, weights=weights)
        if given.moves > 1:
            shares = _roam(space, points[evenly(weights, _WALKERS)], moves, map, given.moves)
            by_move[[f"inside_{kind}", f"returned_{kind}"]] = shares
    if terrain.habitat:
        warn_of_unmapped(space.unmapped(points, moves, 0), given.unmapped, "release point")
    tables = {
        "plot_residence": by_plot,
        "destinations": flows,
        "buffers": by_buffer,
        "map_plots": outlines(terrain),
        **network_layer(study, moves, maps[-1]),
    } | ({"roaming": by_move} if given.moves > 1 else {})
    if asks_for_records(given):
        tables["evidence"] = precision_by_source(given)
    return Findings(
        tables,
        PlanSummary(str(moves), rows is not None, describe_space(study)),
        rasters=habitat_picture(terrain, (scratch := Scratch()).path),
        scratch=scratch,
    )


def _roam(space: Space, xy: FloatArray, kernel: Kernel, map: int, moves: int) -> FloatArray:
    """[move, 2]: the shares of survivors that are in the plots, and that are back in them."""
    rng, left, shares = np.random.default_rng(0), np.zeros(len(xy), bool), []
    homes = space.excursion(xy, kernel, map, rng)
    for _ in range(moves):
        homes, xy = space.wander(homes, kernel, map, rng)
        inside = shapely.intersects_xy(space.ground.area, xy)
        shares.append((inside.mean(), (inside & left).mean()))
        left |= ~inside
    return np.array(shares)


def _spread(space: Space, shapes: Any, map: int) -> tuple[FloatArray, FloatArray]:
    """Evenly spread points, and how much habitat each stands for."""
    each = [space.spread(shape) for shape in shapes[~shapely.is_empty(shapes)]]
    points, size = (np.concatenate(part) for part in zip(*each, strict=True))
    size = size * space.habitat_weight(points, map)
    return points[size > 0], size[size > 0]
