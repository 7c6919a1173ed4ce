"""Where a record from elsewhere was made, in the study's own space."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.space.addresses import metres_along, placed, reach_column, site_column
from truesurv.fieldwork.space.site_lists import NamedSites
from truesurv.fieldwork.space.snapping import snapping_limit
from truesurv.fieldwork.space.terrain import Terrain
from truesurv.messages import InputError
from truesurv.options.commands import RunOptions
from truesurv.readers.captures import Captures
from truesurv.readers.columns.grids import Zone
from truesurv.readers.gis.shapes import read_crs
from truesurv.spatial.ground.bounds import PLOTS
from truesurv.spatial.ground.polygons import within
from truesurv.spatial.networks.network import MAPPED, as_points
from truesurv.spatial.networks.river import DOWNSTREAM, UPSTREAM

_NOWHERE = 1e9  # metres; a projection gives more than this for a place that it cannot hold


@dataclass(frozen=True, eq=False)
class RecordPlaces:
    """By row. `drawn` are ground metres, and are NaN without a position.

    `points` are in the study's space. They are also NaN where that has no such place, as in water
    that is not mapped.
    """

    drawn: FloatArray
    points: FloatArray
    inside: BoolArray  # the plots
    livable: BoolArray  # by --within; also true of a row with no position

    @property
    def located(self) -> BoolArray:
        return np.isfinite(self.drawn[:, 0])

    @property
    def in_the_space(self) -> BoolArray:
        return np.isfinite(self.points[:, 0])

    def take(self, rows: IntArray | BoolArray) -> "RecordPlaces":
        return RecordPlaces(*(values[rows] for values in vars(self).values()))


def locate(rows: Captures, terrain: Terrain, given: RunOptions) -> RecordPlaces:
    ground = terrain.ground
    if "histories" in rows.used:  # any place in such a row is that of marking
        drawn = points = np.full((len(rows.frame), 2), np.nan)
    elif given.reach is not None:
        drawn, points = _along_the_stream(rows, terrain, given)
    else:
        drawn = _ground_metres(rows, terrain, given)
        points, located = drawn.copy(), np.isfinite(drawn[:, 0])
        if terrain.network and located.any():
            on_it, off = ground.snapped(drawn[located])
            points[located] = np.where(off[:, None] <= snapping_limit(terrain)[0], on_it, np.nan)
    inside, known = np.zeros(len(points), bool), np.isfinite(points[:, 0])
    inside[known] = within(ground.area, points[known])
    return RecordPlaces(
        drawn, points, inside, np.isnan(drawn[:, 0]) | _livable(points, inside, terrain)
    )


def _livable(points: FloatArray, inside: BoolArray, terrain: Terrain) -> BoolArray:
    if not terrain.bounds or not terrain.bounded:
        return np.ones(len(points), bool)
    if terrain.bounds.source == PLOTS:
        return inside
    found = np.isfinite(points[:, 0])
    if network := terrain.network:
        found[found] = network.sector(points[found, 0]) == MAPPED
    else:
        found[found] = within(terrain.ground.livable, points[found])
    return found


def _ground_metres(rows: Captures, terrain: Terrain, given: RunOptions) -> FloatArray:
    if isinstance(sites := terrain.unrolled, NamedSites):
        named = given.site_column if rows.table.matching(given.site_column or "\0") else None
        if site_column(rows.table, sites, named):
            rows = replace(placed(rows, terrain, replace(given, site_column=named)), crs=None)
    xy = rows.frame[["x", "y"]].to_numpy(float)
    drawn, located = np.full(xy.shape, np.nan), np.isfinite(xy).all(axis=1)
    if (blank := (xy == 0).all(axis=1) & (terrain.captures_crs is not None)).any():
        raise InputError(f"{rows.where(blank)}: (0, 0) looks like a placeholder. Leave it empty.")
    if located.any():
        drawn[located] = terrain.ground.frame.to_ground(xy[located], crs_of(rows, terrain))
    if (nowhere := located & ~(np.abs(drawn) < _NOWHERE).all(axis=1)).any():
        raise InputError(
            f"{rows.where(nowhere)}: not a place in the CRS of the captures. Correct it or, for "
            "degrees, call the columns longitude and latitude."
        )
    return drawn


def crs_of(rows: Captures, terrain: Terrain) -> Any:
    """A table that states none has that of the captures."""
    own, usual = rows.crs, terrain.captures_crs
    if own is None:
        return usual
    if terrain.plots.crs is None or usual is None:
        raise InputError(
            f"{rows.table.name} has places on the globe, and the study is on a local grid. Give "
            "them as x and y on that grid, or name the study's CRS with --crs."
        )
    if isinstance(own, Zone):
        corner = shapely.get_coordinates(terrain.plots.geometries)[:1]
        return own.crs(None, terrain.plots.crs, corner) or usual
    return (usual if usual.is_geographic else read_crs(4326)) if own == "lonlat" else read_crs(own)


def _along_the_stream(
    rows: Captures, terrain: Terrain, given: RunOptions
) -> tuple[FloatArray, FloatArray]:
    """For --reach, whose stream goes on past the ends that are drawn."""
    table, network = rows.table, terrain.network
    assert network
    named = given.x_column if table.matching(given.x_column or "\0") else None
    metres = np.full(len(rows.frame), np.nan)
    if column := reach_column(table, named, given.section_length):
        metres = metres_along(table, column, given.section_length)[rows.frame["source"]]
    ((start, end),) = network.mapped
    source, mouth = network.on_map(network.mapped[0])[:, 0]
    down = (metres - source) * np.sign(mouth - source)
    above, below = (
        network.spans[network.span_sector == side][0] for side in (UPSTREAM, DOWNSTREAM)
    )
    past = down - (end - start)
    x = np.select([down < 0, past > 0], [above[1] + down, below[0] + past], start + down)
    return np.column_stack([metres, 0 * metres]), as_points(x)


def require_livable(
    rows: Captures, places: RecordPlaces, used: BoolArray, terrain: Terrain
) -> None:
    """Refuse the places, among those that are `used`, where --within lets no animal live."""
    if (bounds := terrain.bounds) and (beyond := used & ~places.livable).any():
        raise InputError(
            f"{rows.where(beyond)}: outside --within {bounds.source}, where no animal can live. "
            "Correct the position, or widen --within. If some animals do leave, leave it out."
        )
