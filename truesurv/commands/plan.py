from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import FloatArray
from ..backdrop import backdrop
from ..calls import calling
from ..messages import InputError, note, progress
from ..movement import warn_of_unmapped
from ..options import Maps, Reading, number_list
from ..positions import checked_positions
from ..readers.captures import read_captures
from ..readers.yearly import Yearly
from ..result import Result
from ..spatial.kernel_spec import known_kernel
from ..spatial.landscape import Landscape
from ..spatial.plots import first_containing, union
from ..spatial.polygons import areal
from ..spatial.residence import residence_in, unmapped_share
from ..terrain import read_terrain

OUTSIDE = "outside"
_POINTS = 987  # in each plot; a Fibonacci number


def plan(
    plots: Any,
    kernel: Any,
    habitat: Any = None,
    *,
    captures: Any = None,
    buffers: Any = None,
    **options: Any,
) -> Result:
    """How well a set of plots holds its dispersers, before or after fieldwork.

    Releases are the `captures` or, without any, spread evenly over each plot's habitat. The
    result has the tables `plot_residence` (mean r), `destinations` (where each plot's survivors
    settle) and `buffers` (mean r as the searched area grows by each of `buffers`, in metres).
    """
    inputs = {"plots": plots, "captures": captures, "habitat": habitat}
    with calling(
        "plan", inputs, {"kernel": kernel, "buffers": buffers}, options, Reading, Maps
    ) as call:
        maps, moves = call.options[Maps], Yearly.read(kernel, "kernel", known_kernel).only()
        widths = number_list(buffers, "--buffers") or [
            float(f"{moves.median * 2.0**k:.2g}") for k in range(-2, 5)
        ]
        if not all(0 <= width < 1e7 for width in widths):
            raise InputError(f"--buffers is {buffers}. Give distances of 0 or more, in metres.")
        rows = (
            None
            if captures is None
            else read_captures(captures, call.options[Reading], locations_only=True)
        )
        terrain = read_terrain(plots, habitat, maps, rows and rows.crs)
        ground = terrain.single_ground()
        moves, landscape = (
            moves.turned(ground.frame.north),
            ground.only_landscape(),
        )
        names = pd.unique(terrain.plots.names)
        shapes = np.array(
            [union(ground.plots[terrain.plots.names == name]) for name in names], object
        )
        shapes = np.array(
            [areal(shape - union(shapes[:i])) for i, shape in enumerate(shapes)], object
        )
        if not np.isclose(shapely.area(ground.plots).sum(), ground.area.area):
            note("Some plots overlap. Shared ground counts for the one that is listed first.")
        if rows is None:
            points, weights = _spread(shapes, landscape)
        else:
            xy = checked_positions(rows, terrain, maps.far, strict=False)
            points = ground.frame.to_ground(xy[np.isfinite(xy).all(axis=1)], terrain.captures_crs)
            weights = np.ones(len(points))
        origin = first_containing(shapes, points)
        if rows and (left := len(rows.frame) - (origin >= 0).sum()):
            note(
                f"Left out {left:,} of the captures, which have no position or lie outside the "
                "plots."
            )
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
        by_buffer = pd.DataFrame({"buffer": widths, "area": shapely.area(grown)})
        for kind, land in (("independent", None), ("dependent", landscape))[: 1 + bool(landscape)]:
            progress(0.3 * bool(land), f"Following dispersers (habitat {kind})")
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
        if landscape:
            warn_of_unmapped(
                unmapped_share(points, moves, landscape), maps.unmapped, "release point"
            )
        layer, attachments = backdrop(terrain)
        tables = {
            "plot_residence": by_plot,
            "destinations": flows,
            "buffers": by_buffer,
            "map_plots": layer,
        }
        return call.result(
            tables,
            {"kernel": str(moves.turned(-ground.frame.north)), "from_captures": rows is not None},
            **attachments,
        )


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
