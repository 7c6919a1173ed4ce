"""What a result keeps so that its map can be drawn again without the inputs."""

from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

from truesurv.fieldwork.space.site_lists import NamedSites
from truesurv.fieldwork.space.terrain import Terrain
from truesurv.fieldwork.study import Study
from truesurv.results.rasters import write_raster
from truesurv.results.summaries import SpaceSummary
from truesurv.spatial.ground.habitat import Grid
from truesurv.spatial.kernels.kernel import Kernel

_PIXELS = 600


def outlines(terrain: Terrain) -> Any:
    """The plots, in the CRS of the ground frame."""
    frame = terrain.ground.frame
    shapes = shapely.transform(terrain.ground.drawn, lambda xy: xy / frame.unit)
    return geopandas.GeoDataFrame({"plot": terrain.plots.names}, geometry=shapes, crs=frame.crs)


def network_layer(study: Study, kernel: Kernel, map: int) -> dict[str, Any]:
    """map_network.gpkg, for a river or sites."""
    pieces = study.space.drawn_pieces(kernel, map)
    return {} if pieces is None else {"map_network": pieces}


def describe_space(study: Study) -> SpaceSummary:
    growing = bool(study.animals and np.ptp(study.lengths))
    weighted = isinstance(sites := study.terrain.unrolled, NamedSites) and sites.weighted
    space = study.space
    return SpaceSummary(study.terrain.kind, *space.sizes, space.grain, growing, weighted)


def habitat_picture(terrain: Terrain, folder: Path) -> dict[str, Path]:
    """A raster of the habitat round the plots, if there is a map, by its name in a result."""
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
    weights = ground.landscape().weight_at(grid.centres() * frame.unit).reshape(1, height, width)
    path = folder / "map_habitat.tif"
    write_raster(path, grid, ["habitat weight"], [(grid.window, weights)])
    return {"map_habitat": path}
