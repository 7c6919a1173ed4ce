import os
import threading
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from truesurv import limits
from truesurv.analysis.drawings import outlines
from truesurv.analysis.plots.movement.residence import warn_of_unmapped
from truesurv.arrays import FloatArray
from truesurv.fieldwork.search.plots import BY_OCCASION
from truesurv.fieldwork.space.terrain import Ground, Terrain
from truesurv.fieldwork.study import read_positions
from truesurv.messages import InputError, collect, count, listing, note, progress
from truesurv.options.commands import SurfaceOptions
from truesurv.options.shared import comma_list
from truesurv.options.usage import name_unused
from truesurv.readers.files.opening import is_path
from truesurv.readers.kernels import ONE_KERNEL, say_no_growth
from truesurv.readers.yearly import Yearly
from truesurv.results.outcome import Findings
from truesurv.results.rasters import Scratch, write_raster
from truesurv.results.summaries import SurfaceSummary
from truesurv.spatial.ground.habitat import Grid, Window
from truesurv.spatial.integration.landscape import RasterLandscape
from truesurv.spatial.integration.placement import Placement
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.kernels.specs import known_kernel
from truesurv.spatial.residence import unmapped_share
from truesurv.spatial.surfaces import DispersalSurface, ResidenceSurface
from truesurv.validation.parallel import completed

from .machinery.calls import command

_TILE = 1024
_ONE_AT_A_TIME = (
    threading.Lock()
)  # a tile already uses every core, and GDAL datasets are not shareable
_MOST_WORK = 2 * 10**10  # captures times cells in a dispersal surface


@dataclass(frozen=True)
class _Job:
    """Everything that a worker needs to set the surface up again. Jobs compare by `token`."""

    token: str
    arguments: SurfaceOptions = field(compare=False)


@command(SurfaceOptions)
def surface(given: SurfaceOptions) -> Findings:
    """A raster of r for a release in every cell or, given captures, of where they would settle.

    Band 1 ignores habitat, and band 2 weighs by it. Cells are those of the habitat raster or,
    without one, `cell_size` metres wide. `ids` chooses among the captures. The GeoTIFF's path is
    in the result's `rasters`, under "residence_surface" or "dispersal_surface".
    """
    captures, scheduler = given.captures, given.scheduler
    if scheduler and hasattr(given.habitat, "read_masks"):
        raise InputError(
            "An open dataset cannot be sent to a cluster. Give a path that every worker can read."
        )
    if scheduler:  # workers have their own working folders
        inputs = {role: getattr(given, role) for role in ("plots", "captures", "habitat")}
        if is_path(given.within) and os.path.exists(str(given.within)):
            inputs["within"] = given.within
        given = replace(given, **{k: os.path.abspath(v) for k, v in inputs.items() if is_path(v)})
    job = _Job(uuid.uuid4().hex, given)
    progress(0.0, "Reading the inputs")
    terrain, grid, maker = _prepare(job.arguments)
    name = "residence_surface" if captures is None else "dispersal_surface"
    bands = [
        f"{'r' if captures is None else 'habitat'}_{kind}" for kind in ("independent", "dependent")
    ][: 1 + bool(terrain.habitat)]
    tasks = [(job, window) for window in grid.window.tiles(_TILE)]
    done = (
        completed(_remote_tile, tasks, None, scheduler)
        if scheduler
        else ((task, maker(task[1])) for task in tasks)
    )
    totals, gaps, scratch = np.zeros(len(bands)), [], Scratch()

    def tiles() -> Iterator[tuple[Window, FloatArray]]:
        for number, ((_, window), values) in enumerate(done, 1):
            progress(0.95 * number / len(tasks), f"Tile {number} of {len(tasks)}")
            totals[:] += np.nansum(values, axis=(1, 2), dtype=float)
            gaps.append(np.isnan(values[-1]).sum())
            yield window, values

    write_raster(scratch.path / f"{name}.tif", grid, bands, tiles())
    if sum(gaps) and (captures is not None or sum(gaps) == grid.width * grid.height):
        raise InputError(
            "No suitable habitat is within the kernel's reach. Check the map, its CRS, and "
            "--suitable or --threshold."
        )
    if sum(gaps):
        note(
            f"{count(sum(gaps), 'cell')} {'lie outside --within or ' * terrain.bounded}have no "
            f"suitable habitat within the kernel's reach, and are nodata in band {len(bands)}."
        )
    sums = None if captures is None else totals.tolist()
    return Findings(
        {"map_plots": outlines(terrain)},
        SurfaceSummary(bands, [grid.height, grid.width], sums),
        rasters={name: scratch.path / f"{name}.tif"},
        scratch=scratch,
    )


@lru_cache(maxsize=1)
def _prepared(job: _Job) -> Any:
    with collect(forward=False):
        return _prepare(job.arguments)[2]


def _remote_tile(task: tuple[_Job, Window]) -> FloatArray:
    with _ONE_AT_A_TIME:
        return _prepared(task[0])(task[1])


def _prepare(given: SurfaceOptions) -> tuple[Terrain, Grid, Any]:
    moves = Yearly.read(given.kernel, "kernel", known_kernel).only()
    say_no_growth([moves])
    name_unused(given, {ONE_KERNEL: False, BY_OCCASION: False})
    study = read_positions(given.plots, given.captures, given.habitat, given, given)
    terrain, rows, ids, cell_size = study.terrain, study.rows, given.ids, given.cell_size
    ground = terrain.single_ground()
    moves, landscapes = moves.turned(ground.frame.north), ground.by_hypothesis()
    landscape, mapped = landscapes[-1], ground.landscape() if terrain.habitat else None
    if not isinstance(mapped, RasterLandscape):
        placement = Placement(_grid_around(ground, moves, cell_size), ground.frame)
    elif cell_size is None:
        placement = mapped.placement
    else:
        raise InputError(
            "A surface takes the cells of the habitat raster, so leave out --cell-size."
        )
    maker: ResidenceSurface | DispersalSurface
    if rows is None:
        if ids is not None:
            raise InputError("--ids chooses among captures. Add --captures.")
        points, maker = (
            np.array(ground.area.representative_point().coords),
            ResidenceSurface(placement, ground.area, moves, landscapes),
        )
    else:
        xy, wanted = study.xy, comma_list(ids)
        chosen = (
            np.isfinite(xy).all(axis=1) & (rows.frame["id"].isin(wanted) | (not wanted)).to_numpy()
        )
        if unknown := set(wanted) - set(rows.frame["id"][chosen]):
            raise InputError(
                f"{rows.table.name} has no capture with a position for the id {listing(unknown)}. "
                "Check --ids."
            )
        points = ground.frame.to_ground(xy[chosen], terrain.captures_crs)
        work = len(np.unique(points, axis=0)) * placement.grid.width * placement.grid.height
        limits.enforce(
            work, _MOST_WORK, "Captures times cells", "Choose fewer with --ids, or clip the raster."
        )
        maker = DispersalSurface(placement, points, moves, landscapes)
    if landscape:
        warn_of_unmapped(
            unmapped_share(points, moves, landscape), landscape.unmapped_weight, "release point"
        )
    return terrain, placement.grid, maker


def _grid_around(ground: Ground, kernel: Kernel, cell_size: float | None) -> Grid:
    """The plots, and as far around them as nine survivors in ten go (up to the plots' span)."""
    low, high = np.reshape(ground.area.bounds, (2, 2))
    margin = min(float(kernel.distance.ppf(0.9 * kernel.cutoff)), (high - low).max())
    if cell_size is None:
        cell_size = float(f"{((high - low).max() + 2 * margin) / 1000:.1g}")
    if not 0 < cell_size < np.inf:
        raise InputError(f"--cell-size is {cell_size}. Give a positive number of metres.")
    low, high = np.floor((low - margin) / cell_size), np.ceil((high + margin) / cell_size)
    limits.enforce(
        np.prod(high - low),
        limits.RASTER_CELLS,
        "Cells in the surface",
        "Use a larger --cell-size.",
    )
    transform = np.array([[1, 0, low[0]], [0, -1, high[1]]]) * cell_size / ground.frame.unit
    return Grid(int(high[0] - low[0]), int(high[1] - low[1]), transform, ground.frame.crs)
