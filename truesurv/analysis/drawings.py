"""What a result keeps so that its map can be drawn again without the inputs."""

from typing import Any

import geopandas
import numpy as np
import shapely

from truesurv.fieldwork.space.interface import SAME_PLACE
from truesurv.fieldwork.space.terrain import Terrain
from truesurv.fieldwork.study import Study
from truesurv.results.rasters import Scratch, write_raster
from truesurv.results.summaries import SpaceSummary
from truesurv.spatial.ground.habitat import Grid
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.networks.network import MAPPED, as_points, spans_of

_PIXELS = 600
_PIECES = 150  # of a river, and as many again of its searched part


def outlines(terrain: Terrain) -> Any:
    """The plots, in the CRS of the ground frame."""
    frame = terrain.ground.frame
    shapes = shapely.transform(terrain.ground.drawn, lambda xy: xy / frame.unit)
    return geopandas.GeoDataFrame({"plot": terrain.plots.names}, geometry=shapes, crs=frame.crs)


def network_layer(study: Study, kernel: Kernel, map: int) -> dict[str, Any]:
    """The mapped water in short pieces that run with the flow, or the sites, each with its r.

    It is empty on the plane.
    """
    if not (network := study.terrain.network):
        return {}
    ground = study.terrain.ground
    breaks = [spans_of(ground.area).ravel()]
    for spans in (network.mapped, spans_of(ground.area)) if study.space.places_within_plots else ():
        breaks += [np.arange(low, high, np.diff(spans).sum() / _PIECES) for low, high in spans]
    low, high = network.cut(np.concatenate(breaks))
    drawn = (network.sector(low) == MAPPED) & (high - low > SAME_PLACE)
    low, high = low[drawn], high[drawn]
    middle = as_points((low + high) / 2)
    table = {
        "link": network.span_of(low) + 1,
        "searched": study.space.containing([ground.area], middle) == 0,
        "r": study.space.residence([ground.area], middle, kernel, map)[0],
    }
    shapes = shapely.transform(network.drawn(low, high), lambda xy: xy / ground.frame.unit)
    return {"map_network": geopandas.GeoDataFrame(table, geometry=shapes, crs=ground.frame.crs)}


def describe_space(study: Study) -> SpaceSummary:
    terrain, growing = study.terrain, bool(study.animals and np.ptp(study.lengths))
    if not terrain.network:
        return SpaceSummary(terrain.kind, growing=growing)
    whole = float(np.diff(terrain.network.mapped).sum())
    return SpaceSummary(terrain.kind, terrain.ground.area.area, whole, study.space.grain, growing)


def habitat_picture(terrain: Terrain) -> dict[str, Any]:
    """A raster of the habitat round the plots, if there is a map, as attachments to a result."""
    if not terrain.habitat:
        return {}
    ground, frame, plots = terrain.ground, terrain.ground.frame, outlines(terrain)
    low, high = np.reshape(plots.total_bounds, (2, 2))
    margin = 0.15 * (high - low).max()
    cell = ((high - low).max() + 2 * margin) / _PIXELS
    width, height = np.ceil((high - low + 2 * margin) / cell).astype(int)
    grid = Grid(
        width,
        height,
        np.array([[cell, 0, low[0] - margin], [0, -cell, high[1] + margin]]),
        frame.crs,
    )
    centres = grid.to_crs(np.indices((height, width))[::-1].reshape(2, -1).T + 0.5)
    weights = ground.landscape().weight_at(centres * frame.unit).reshape(1, height, width)
    scratch = Scratch()
    write_raster(
        scratch.path / "map_habitat.tif", grid, ["habitat weight"], [(grid.window, weights)]
    )
    return {"rasters": {"map_habitat": scratch.path / "map_habitat.tif"}, "scratch": scratch}
