"""The layer, band or grid that the user means is the one that is read."""

import re
import shutil

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from helpers import UTM, X0, Y0, north_up, write_raster
from test_reading_maps import BOX, EAST, GRID, PLOTS, POINTS, R_EAST, XY, R, r_of

from truesurv import InputError, TruesurvWarning

FOREST = geopandas.GeoSeries([shapely.box(X0 + 300, Y0 - 1500, X0 + 2100, Y0 + 1500)], crs=UTM)


def near(values):
    return pytest.approx(values, abs=1e-3)


def test_a_geopackage_of_rasters_and_polygons_gives_the_layer_that_is_named(tmp_path):
    path = tmp_path / "maps.gpkg"
    write_raster(path, np.ones(EAST.shape, "float32"), GRID, driver="GPKG", RASTER_TABLE="even")
    FOREST.to_file(path, layer="forest")
    assert r_of(habitat=path, habitat_layer="forest") == near(R_EAST)
    assert r_of(habitat=path, habitat_layer="even") == near(R)
    with pytest.warns(
        TruesurvWarning, match="raster 'even' of maps.gpkg, and not its polygons forest"
    ):
        r_of(habitat=path)
    write_raster(
        path,
        EAST.astype("float32"),
        GRID,
        driver="GPKG",
        RASTER_TABLE="east",
        APPEND_SUBDATASET="YES",
    )
    assert r_of(habitat=path, habitat_layer="east") == near(R_EAST)
    for layer in (None, "wood"):
        with pytest.raises(InputError, match="even, east, forest. Choose one with --habitat-layer"):
            r_of(habitat=path, habitat_layer=layer)


@pytest.mark.parametrize(
    ("kind", "nodata"), [("uint8", None), ("uint8", 9), ("int16", None), ("float32", -1)]
)
def test_transparent_cells_are_unmapped(tmp_path, kind, nodata):
    bands = np.array([np.ones(EAST.shape), 255 * EAST]).astype(kind)
    path = write_raster(tmp_path / "h.tif", bands, GRID, nodata=nodata, alpha="YES")
    with rasterio.open(path) as file:
        assert file.colorinterp[1].name == "alpha"
    assert r_of(habitat=path) == near(R_EAST)


def test_a_layer_of_no_declared_kind_is_judged_by_its_features(tmp_path):
    PLOTS.buffer(9999).to_file(path := tmp_path / "study.gpkg", layer="county")
    PLOTS.to_file(path, layer="plots", geometry_type="Unknown")
    POINTS.to_file(path, layer="nests", geometry_type="Unknown")
    assert r_of(path, path) == near(R)
    PLOTS.buffer(9999).to_file(path := tmp_path / "other.gpkg", layer="county")
    PLOTS.to_file(path, layer="grids", geometry_type="Unknown")
    with pytest.raises(InputError, match="county, grids. Choose one"):
        r_of(path)


def test_other_points_beside_the_captures_are_named(tmp_path):
    for layer in ("captures", "resightings", "traps"):
        POINTS.to_file(tmp_path / "study.gpkg", layer=layer)
    with pytest.warns(TruesurvWarning, match="and not resightings. --captures-layer"):
        assert r_of(captures=tmp_path / "study.gpkg") == near(R)


@pytest.mark.parametrize("at_top", [False, True])
def test_a_zipped_file_geodatabase(tmp_path, at_top):
    PLOTS.to_file(folder := tmp_path / "study.gdb", layer="grids", driver="OpenFileGDB")
    where = (folder, ".") if at_top else (tmp_path, folder.name)
    path = shutil.make_archive(tmp_path / "zipped" / "study.gdb", "zip", *where)
    assert r_of(path) == near(R) and r_of(path, plots_layer="grids") == near(R)


@pytest.mark.parametrize(("unit", "metres"), [("metre", 1), ("foot", 0.3048)])
def test_local_grids_go_with_each_other_and_not_with_the_globe(tmp_path, unit, metres):
    geopandas.GeoSeries([BOX], crs='LOCAL_CS["site",UNIT["metre",1]]').to_file(
        plots := tmp_path / "p.shp"
    )
    grid = north_up((X0 - 1500) / metres, (Y0 + 1500) / metres, 100 / metres)
    crs = f'LOCAL_CS["Site grid",UNIT["{unit}",{metres}]]'
    path = write_raster(tmp_path / "h.tif", EAST.astype("uint8"), grid, crs)
    assert r_of(plots, XY, path) == near(R_EAST)
    with pytest.raises(InputError, match="local grid.*--habitat-crs"):
        r_of(habitat=path)
    if metres == 1:
        assert r_of(habitat=path, habitat_crs=UTM) == near(R_EAST)


@pytest.mark.parametrize(
    ("codes", "kind", "scale"),
    [
        ([np.finfo("float32").min], "float32", 1),
        ([np.finfo("float64").min, np.inf], "float64", 1),
        ([-9999, -1, 9.96921e36], "float32", 1),
        ([-9999.9], "float32", 1),
        ([-32768, -1], "int16", 0.01),
    ],
)
def test_following_the_advice_on_nodata_ends_the_error(tmp_path, codes, kind, scale):
    values = np.where(EAST, 50, np.resize(codes, EAST.shape)).astype(kind)
    with rasterio.open(write_raster(path := tmp_path / "h.tif", values, GRID), "r+") as file:
        file.scales = [scale]
    with pytest.raises(InputError) as caught:
        r_of(habitat=path, nodata=7)
    advised = re.search(r"--nodata=(\S+)", str(caught.value))[1]
    assert advised.startswith("7,") and r_of(habitat=path, nodata=advised) == near(R_EAST)


def test_the_least_float_may_be_typed_as_programs_show_it():
    values = np.where(EAST, 0.5, np.finfo("float32").min).astype("float32")
    assert r_of(habitat=(values, GRID), nodata=-3.40282e38) == near(R_EAST)
