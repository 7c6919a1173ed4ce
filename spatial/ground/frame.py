"""A plane in ground metres, and the way into it from any coordinate system."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import InputError

SCALE_TOLERANCE = 1.5e-3  # UTM and national grids pass within their zones
_WGS84 = CRS.from_epsg(4326)
_GEOD = Geod(ellps="WGS84")


@lru_cache(maxsize=64)
def _transformer(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def reproject(xy: FloatArray, source: CRS | None, target: CRS | None) -> FloatArray:
    """Rows (x, y) in another CRS, easting or longitude first. No CRS means the same CRS."""
    if source is None or target is None or source == target or not len(xy):
        return xy
    if source.is_engineering and target.is_engineering:
        return xy * (metres_per_unit(source) / metres_per_unit(target))
    if source.is_engineering or target.is_engineering:
        local, real = (source, target) if source.is_engineering else (target, source)
        raise InputError(
            f"One layer is on a local grid ({local.name}), which has no place on the globe, and "
            f"another is in {real.name}, so they cannot be overlaid. If they do share coordinates, "
            "give all the same CRS with --crs, --plots-crs and --habitat-crs."
        )
    # Lists, because pyproj takes an array of one element for a scalar.
    x, y = xy.T.tolist() if len(xy) == 1 else xy.T
    return np.column_stack(_transformer(source, target).transform(x, y))


def metres_per_unit(crs: CRS | None) -> float:
    """The length of one coordinate unit; for angles, along the equator."""
    if crs is None:
        return 1.0
    return crs.axis_info[0].unit_conversion_factor * (6_378_137 if crs.is_geographic else 1)


def near_longitude(longitude: FloatArray, centre: float) -> FloatArray:
    """The same longitudes, written within 180° of a centre."""
    return longitude - 360 * np.round((longitude - centre) / 360)


def mean_longitude(longitude: FloatArray) -> float:
    return float(np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean())))


@dataclass(frozen=True)
class Frame:
    """Ground coordinates are those of `crs` times `unit`.

    `north` is the grid bearing of true north at `centre`, the study's longitude and latitude.
    """

    crs: CRS | None
    unit: float = 1.0
    north: float = 0.0
    centre: tuple[float, float] = (0.0, 0.0)

    def to_ground(self, xy: FloatArray, crs: CRS | None) -> FloatArray:
        return reproject(xy, crs, self.crs) * self.unit

    def from_ground(self, xy: FloatArray, crs: CRS | None) -> FloatArray:
        return reproject(xy / self.unit, self.crs, crs)

    def is_linear_in(self, crs: CRS | None) -> bool:
        if crs is None or self.crs is None or crs == self.crs:
            return True
        # Each file format spells a local grid its own way, and keeps no more of it than its unit.
        both = crs.is_engineering and self.crs.is_engineering
        return both and metres_per_unit(crs) == metres_per_unit(self.crs)

    def project(self, geometries: Any, crs: CRS | None) -> Any:
        """Valid geometries in ground metres. Edges keep the course they have in their own CRS."""
        if self.is_linear_in(crs):
            return shapely.transform(geometries, lambda xy: xy * self.unit)
        dense = shapely.segmentize(geometries, 500 / metres_per_unit(crs))
        return shapely.make_valid(shapely.transform(dense, lambda xy: self.to_ground(xy, crs)))

    def distances_from_centre(self, xy: FloatArray, crs: CRS | None) -> FloatArray:
        """Metres over the globe, roughly; NaN where a position is not on it."""
        (lon, lat), (lon0, lat0) = np.radians(reproject(xy, crs, _WGS84)).T, np.radians(self.centre)
        with np.errstate(invalid="ignore"):
            cosine = np.sin(lat) * np.sin(lat0) + np.cos(lat) * np.cos(lat0) * np.cos(lon - lon0)
        return 6_371_000 * np.arccos(np.clip(cosine, -1, 1))

    def disc(self, radius: float) -> Any:
        """The ground around the centre, stopping short of the poles."""
        radius = min(radius, (89.9 - abs(self.centre[1])) * 110_000)
        lon, lat, reach = (np.full(720, value) for value in (*self.centre, radius))
        ring = _GEOD.fwd(lon, lat, np.arange(720) / 2, reach)
        return shapely.Polygon(self.to_ground(np.column_stack(ring[:2]), _WGS84))

    def _survey(self, xy: FloatArray, crs: CRS) -> tuple[float, float]:
        """The worst scale error at the points in any direction, and true north at the first."""
        ground = self.to_ground(xy, crs)
        start = self.from_ground(ground, _WGS84)
        errors, north = [], 0.0
        for bearing in (135, 90, 45, 0):
            step = 10 * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
            end = self.from_ground(ground + step, _WGS84)
            azimuth, _, length = _GEOD.inv(*start.T.tolist(), *end.T.tolist())
            errors.append(np.abs(np.array(length) / 10 - 1).max())
            north = -azimuth[0]
        return float(np.nan_to_num(np.max(errors), nan=np.inf)), north


def frame_for(xy: FloatArray, crs: CRS | None) -> tuple[Frame, float]:
    """A frame for work around the points, and its worst scale error among them.

    The points' own CRS serves if its scale is true enough. Otherwise the frame is an azimuthal
    equidistant projection centred on them.
    """
    if crs is None or crs.geodetic_crs is None:
        return Frame(crs, metres_per_unit(crs)), 0.0
    sample = xy[np.concatenate([xy.argmin(axis=0), xy.argmax(axis=0)])]
    lonlat = reproject(sample, crs, _WGS84)
    centre = np.array([[mean_longitude(lonlat[:, 0]), lonlat[:, 1].mean()]])
    sample = np.vstack([reproject(centre, _WGS84, crs), sample])
    if crs.is_projected:
        error, north = Frame(crs, metres_per_unit(crs))._survey(sample, crs)
        if error <= SCALE_TOLERANCE:
            return Frame(crs, metres_per_unit(crs), north, tuple(centre[0])), error
    local = CRS(proj="aeqd", lon_0=centre[0, 0], lat_0=centre[0, 1], datum="WGS84")
    return Frame(local, centre=tuple(centre[0])), Frame(local)._survey(sample, crs)[0]


def regions(xy: FloatArray, crs: CRS | None) -> IntArray:
    """Number the points by blocks of the globe, each small enough for one frame."""
    lonlat = reproject(xy, crs, _WGS84)
    return np.unique(np.floor(lonlat / 4), axis=0, return_inverse=True)[1].ravel()
