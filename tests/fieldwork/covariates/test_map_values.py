"""What a map holds at a position or within a circle, against areas found another way."""

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from helpers import UTM, north_up
from pyproj import CRS, Geod, Transformer

from truesurv.fieldwork.covariates.maps import read_map
from truesurv.fieldwork.covariates.requests import CovariateSource


def cover(source, xy, radius=0.0, crs=None):
    return read_map(CovariateSource.of(source), "v").cover(np.array(xy, float), crs, radius)


def placed(t, column, row):
    return t.a * column + t.b * row + t.c, t.d * column + t.e * row + t.f


def by_clipping(values, transform, circle):
    """The mean of the cells that have a value, by the area of each in a polygon."""
    rows, columns = np.nonzero(np.isfinite(values))
    corners = [
        placed(transform, columns + a, rows + b) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))
    ]
    areas = shapely.area(
        shapely.intersection(shapely.polygons(np.transpose(corners, (2, 0, 1))), circle)
    )
    return areas @ values[rows, columns] / areas.sum()


@pytest.mark.parametrize("seed", range(6))
def test_a_circle_weighs_each_cell_by_its_area(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((14, 14)) < 0.1, np.nan, rng.normal(size=(14, 14)))
    values[7, 7] = 1.0
    turn, height = np.exp(0.3j * seed), rng.uniform(5, 15)
    across, down = 10 * turn, -1j * height * turn
    transform = rasterio.Affine(across.real, down.real, 0, across.imag, down.imag, 0)
    # One circle is centred on a corner of four cells, and the larger ones run off the map.
    spots = [placed(transform, 7, 7), placed(transform, *7 + rng.random(2))]
    radius = [2.0, 10.0, 25.0, 40.0, 75.0, 300.0][seed]
    circles = shapely.buffer(shapely.points(spots), radius, quad_segs=2000)
    expected = [by_clipping(values, transform, circle) for circle in circles]
    assert cover((values, transform), spots, radius).mean() == pytest.approx(expected, abs=1e-6)


def test_nodata_and_ground_off_the_map_have_no_value():
    values = np.ma.masked_equal([[5.0, -9.0]], -9.0)
    found = cover((values, north_up(0, 10, 10)), [[5, 5], [15, 5], [25, 5], [np.nan, 5]])
    assert found.mean() == pytest.approx([5, np.nan, np.nan, np.nan], nan_ok=True)
    assert cover((values, north_up(0, 10, 10)), [[10, 5]], 4).share == pytest.approx([0.5])


def test_a_radius_is_in_metres_on_a_map_in_degrees():
    values, transform = np.random.default_rng(1).normal(size=(40, 40)), north_up(10, 60.04, 0.001)
    ring = Geod(ellps="WGS84").fwd(
        *np.full((3600, 2), (10.02, 60.02)).T, np.arange(3600) / 10, [400] * 3600
    )
    expected = by_clipping(values, transform, shapely.Polygon(np.transpose(ring[:2])))
    utm = CRS.from_epsg(32632)
    spot = Transformer.from_crs(4326, utm, always_xy=True).transform(10.02, 60.02)
    found = cover((values, transform, "EPSG:4326"), [spot], 400, utm).mean()
    assert found == pytest.approx([expected], abs=1e-3)


def test_polygons_give_a_mean_or_the_commonest_class_and_overlaps_count_once():
    shapes = [shapely.box(0, 0, 100, 100), shapely.box(50, 0, 300, 100)]
    layer = geopandas.GeoDataFrame({"v": [1.0, 3.0]}, geometry=shapes, crs=UTM)
    spots, crs = [[100, 50], [75, 50], [110, 50], [400, 50]], CRS.from_user_input(UTM)
    found = cover(layer, spots, 20, crs)
    assert found.mean()[:2] == pytest.approx([2, 1])
    assert found.commonest()[1:] == pytest.approx([1, 3, np.nan], nan_ok=True)
    assert list(found.disputed[1:]) == [True, False, False]
    assert cover(layer.to_crs(4326), spots[1:], 0, crs).mean() == pytest.approx(
        [1, 3, np.nan], nan_ok=True
    )


def test_the_everglades_raster_is_read_as_rasterio_reads_it(data):
    path = data / "everglades_csss" / "eden_dem_400m.tif"
    with rasterio.open(path) as file:
        spots = np.random.default_rng(0).uniform(file.bounds[:2], file.bounds[2:], (500, 2))
        expected = np.ma.concatenate(list(file.sample(spots, masked=True))).filled(np.nan)
        degrees = Transformer.from_crs(file.crs.to_wkt(), 4326, always_xy=True).transform(*spots.T)
    found = cover(path, np.transpose(degrees), 0, CRS.from_epsg(4326)).mean()
    assert 0 < np.isnan(expected).sum() < 400
    assert found == pytest.approx(expected, nan_ok=True)
