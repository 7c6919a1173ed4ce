"""Each way of saving the same plots, captures and habitat must give the same r."""

import zipfile

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from helpers import UTM, X0, Y0, gaussian_in_box, north_up, write_raster

import truesurv
from truesurv import InputError, TruesurvWarning

BOUNDS, KERNEL = (X0, Y0, X0 + 600, Y0 + 400), "gaussian:sigma=150"
BOX = shapely.box(*BOUNDS)
XY = np.array([(X0 + 100, Y0 + 100), (X0 + 590, Y0 + 200), (X0 + 300, Y0 + 390)])
R = gaussian_in_box(XY, BOUNDS, 150)
PLOTS = geopandas.GeoDataFrame({"name": ["Forêt"]}, geometry=[BOX], crs=UTM)
POINTS = geopandas.GeoSeries.from_xy(*XY.T, crs=UTM)
GRID = north_up(X0 - 1500, Y0 + 1500, 100)
EAST = np.tile(np.arange(36) >= 18, (30, 1))  # from x = X0 + 300
R_EAST = gaussian_in_box(XY, (X0 + 300, *BOUNDS[1:]), 150) / gaussian_in_box(
    XY, (X0 + 300, 0, 1e7, 1e7), 150
)


def r_of(plots=PLOTS, captures=POINTS, habitat=None, **options):
    return truesurv.residence(plots, captures, KERNEL, habitat, **options)[
        "r_independent" if habitat is None else "r_dependent"
    ].to_numpy()


@pytest.mark.parametrize("missing", ["", ".prj", ".shx", ".cpg", ".dbf"])
@pytest.mark.parametrize("zipped", [False, True])
def test_shapefiles_with_parts_missing(tmp_path, missing, zipped):
    PLOTS.to_file(path := tmp_path / "p.shp")
    path.with_suffix(missing or ".none").unlink(missing_ok=True)
    if zipped:
        parts, path = list(tmp_path.iterdir()), tmp_path / "plots.zip"
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    before = sorted(tmp_path.iterdir())
    result = truesurv.residence(path, POINTS, KERNEL)
    assert result["r_independent"].to_numpy() == pytest.approx(R, abs=1e-8)
    assert (
        result["plot"][0] == ("1" if missing == ".dbf" else "Forêt")
        and sorted(tmp_path.iterdir()) == before
    )


@pytest.mark.parametrize("suffix", ["geojson", "kml", "gpx"])
def test_formats_in_degrees(tmp_path, suffix):
    plots = PLOTS.to_crs(4326)
    plots.set_geometry(plots.boundary if suffix == "gpx" else plots.geometry).to_file(
        tmp_path / f"plots.{suffix}", driver=suffix.upper()
    )
    geopandas.GeoDataFrame({"name": list("abc")}, geometry=POINTS.to_crs(4326)).to_file(
        tmp_path / f"points.{suffix}", driver=suffix.upper()
    )
    # The difference is UTM's scale factor of 0.9996.
    assert r_of(tmp_path / f"plots.{suffix}", tmp_path / f"points.{suffix}") == pytest.approx(
        R, abs=3e-4
    )


def test_a_geopackage_with_several_layers(tmp_path):
    path = tmp_path / "study.gpkg"
    POINTS.to_file(path, layer="nests")
    PLOTS.to_file(path, layer="sites")
    assert r_of(path, path) == pytest.approx(R, abs=1e-8)
    PLOTS.buffer(900).to_file(path, layer="park")
    with pytest.raises(InputError, match="sites, park.*--plots-layer"):
        r_of(path)
    assert r_of(path, plots_layer="sites") == pytest.approx(R, abs=1e-8)


def test_z_and_m_are_ignored(tmp_path):
    corners = [(*xy, 12.0, 3.0) for xy in BOX.exterior.coords]
    measured = shapely.from_wkt(
        "POLYGON ZM ((" + ",".join(" ".join(map(str, corner)) for corner in corners) + "))"
    )
    pyogrio.raw.write(
        tmp_path / "m.gpkg",
        np.array([shapely.to_wkb(measured, flavor="iso")], object),
        [],
        [],
        driver="GPKG",
        geometry_type="Unknown",
        crs=UTM,
    )
    assert r_of(tmp_path / "m.gpkg", POINTS.force_3d(5)) == pytest.approx(R, abs=1e-8)


WEST_HALF, EAST_HALF = (
    shapely.box(X0, Y0, X0 + 400, Y0 + 400),
    shapely.box(X0 + 200, Y0, X0 + 600, Y0 + 400),
)
CORNERS = list(BOX.exterior.coords)
SHAPES = {
    "overlapping parts": [shapely.MultiPolygon([WEST_HALF, EAST_HALF])],
    "clockwise": [BOX.reverse()],
    "empty and null": [shapely.Polygon(), BOX, None],
    "collection": [shapely.GeometryCollection([WEST_HALF, EAST_HALF, shapely.Point(X0, Y0)])],
    "closed line": [BOX.exterior],
    "line in pieces": [shapely.MultiLineString([CORNERS[:3], CORNERS[2:]])],
    "two bow ties": [
        shapely.Polygon([CORNERS[i] for i in order]) for order in ((0, 2, 1, 3), (0, 1, 3, 2))
    ],
    "spike": [shapely.Polygon([*CORNERS[:2], (X0 + 900, Y0 + 900), *CORNERS[1:]])],
}


@pytest.mark.parametrize("name", SHAPES)
def test_awkward_geometry(name):
    assert r_of(geopandas.GeoSeries(SHAPES[name], crs=UTM)) == pytest.approx(R, abs=1e-8)


@pytest.mark.parametrize(
    ("plots", "words"),
    [
        (geopandas.GeoSeries([shapely.LineString(CORNERS[:4])], crs=UTM), "outline, close them"),
        (
            geopandas.GeoSeries([*PLOTS.geometry, shapely.LineString(CORNERS[:4])], crs=UTM),
            "does not close",
        ),
        (geopandas.GeoSeries([shapely.Polygon()], crs=UTM), "no polygons"),
        (geopandas.GeoSeries([shapely.box(-82, 25, -79, 28)], crs=UTM), "looks like a longitude"),
        (
            PLOTS.to_crs(4326).set_crs(UTM, allow_override=True),
            "labelled EPSG:32617.*--plots-crs EPSG:4326",
        ),
        (PLOTS.set_crs(4326, allow_override=True), "taken to be in degrees.*--plots-crs"),
        ("nowhere.shp", "does not exist"),
    ],
)
def test_bad_plots_are_explained(plots, words):
    with pytest.raises(InputError, match=words):
        r_of(plots)


def table(tmp_path, xy, header="x,y"):
    np.savetxt(tmp_path / "captures.csv", xy, "%.9f", ",", header=header, comments="")
    return tmp_path / "captures.csv"


def test_degrees_are_read_by_name_or_by_crs(tmp_path):
    degrees = POINTS.to_crs(4326).get_coordinates().to_numpy()
    assert r_of(captures=table(tmp_path, degrees[:, ::-1], "Lat,Long")) == pytest.approx(
        R, abs=1e-6
    )
    assert r_of(captures=table(tmp_path, degrees), crs="EPSG:4326") == pytest.approx(R, abs=1e-6)


@pytest.mark.parametrize(
    ("position", "words"),
    [
        ((0, 0), "placeholder"),
        (XY[0, ::-1], "swapped"),
        ((-80.999, 25.317), "--crs EPSG:4326"),
        ((25.317, -80.999), "latitude and longitude, swapped"),
    ],
)
def test_a_slip_in_one_position_is_named_by_row(tmp_path, position, words):
    path = table(tmp_path, [*XY, position])
    with pytest.raises(InputError, match=f"captures.csv, row 5: .*{words}"):
        r_of(captures=path)
    assert r_of(captures=path, far="blank") == pytest.approx([*R, np.nan], abs=1e-8, nan_ok=True)


def test_a_far_capture_warns_in_residence_and_stops_a_run():
    captures = pd.DataFrame(
        {"id": list("aabb"), "year": [1, 2, 1, 3], "x": [*XY[:, 0], X0 + 50_000], "y": Y0 + 100}
    )
    with pytest.warns(TruesurvWarning, match="row 3: 1 capture far from every plot"):
        assert r_of(captures=captures)[3] == pytest.approx(0, abs=1e-9)
    with pytest.raises(InputError, match="row 3.*--far keep"):
        truesurv.run(PLOTS, captures, KERNEL)
    with pytest.raises(InputError, match="far from every plot.*--crs"):
        r_of(captures=POINTS.to_crs(32616).get_coordinates())


def test_each_way_of_marking_nodata(tmp_path):
    paths = [
        write_raster(
            tmp_path / "value.tif", np.where(EAST, 1, -9999).astype("int16"), GRID, nodata=-9999
        ),
        write_raster(
            tmp_path / "huge.tif",
            np.where(EAST, 1, -3.4e38).astype("float32"),
            GRID,
            nodata=-3.4e38,
        ),
        write_raster(tmp_path / "nan.tif", np.where(EAST, 1, np.nan), GRID),
        write_raster(
            tmp_path / "grid.asc",
            np.where(EAST, 1, -9999).astype("int16"),
            GRID,
            None,
            "AAIGrid",
            nodata=-9999,
        ),
        write_raster(tmp_path / "mask.tif", np.ones(EAST.shape, "uint8"), GRID),
    ]
    with rasterio.open(paths[-1], "r+") as file:
        file.write_mask(EAST)
    with rasterio.open(paths[0]) as dataset:
        for habitat in [*paths, dataset, (np.ma.array(np.ones(EAST.shape), mask=~EAST), GRID)]:
            assert r_of(habitat=habitat) == pytest.approx(R_EAST, abs=2e-4)
            assert r_of(habitat=habitat, unmapped=1) == pytest.approx(R, abs=2e-4)


def test_scale_offset_and_bands(tmp_path):
    path = write_raster(
        tmp_path / "two.tif", np.array([~EAST, np.where(EAST, 90, 50)], "uint8"), GRID
    )
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = (1, 0.01), (0, -0.5)
    assert r_of(habitat=path, band=2) == pytest.approx(R_EAST, abs=2e-4)
    assert r_of(habitat=path, band=2, threshold=0.4) == pytest.approx(R_EAST, abs=2e-4)
    with pytest.raises(InputError, match="2 bands.*--band"):
        r_of(habitat=path)


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (np.where(EAST, 41, 11), {}, "land-cover codes.*--suitable"),
        (np.where(EAST, 0.5, -9999), {}, "negative.*--nodata"),
        (np.where(EAST, 41, 11), {"suitable": 14}, "no class 14, only values 11, 41"),
        (EAST * 0.3, {"threshold": 0.5}, "reaches the threshold"),
        (EAST * np.nan, {}, "nodata"),
        (EAST * 0.0, {}, "greatest habitat weight is 0"),
        (EAST * 1.0, {"suitable": 1, "threshold": 1}, "only one of"),
        (EAST * 1.0, {"habitat_crs": 32616}, "no suitable habitat.*CRS"),
    ],
)
def test_a_rule_that_does_not_fit_the_raster_is_explained(values, options, words):
    with pytest.raises(InputError, match=words):
        r_of(habitat=(values, GRID), **options)


def test_whole_numbers_can_be_confirmed_as_weights_and_nodata_declared():
    expected = r_of(habitat=(np.where(EAST, 0.75, 0.25), GRID))
    assert r_of(habitat=(np.where(EAST, 3, 1), GRID), weights=True) == pytest.approx(
        expected, abs=1e-6
    )
    assert r_of(habitat=(np.where(EAST, 0.5, -9999), GRID), nodata=-9999) == pytest.approx(
        R_EAST, abs=2e-4
    )
    with pytest.warns(TruesurvWarning, match="land-cover codes"):
        r_of(habitat=(np.where(EAST, 41.0, 11.0), GRID))


def test_habitat_polygons_with_classes_or_weights(tmp_path):
    halves = [
        shapely.box(X0 - 2000, Y0 - 2000, X0 + 300, Y0 + 2000),
        shapely.box(X0 + 300, Y0 - 2000, X0 + 3000, Y0 + 2000),
    ]
    geopandas.GeoDataFrame(
        {"cover": ["sea", "heath"], "quality": [0.0, 0.4]}, geometry=halves, crs=UTM
    ).to_crs(4326).to_file(path := tmp_path / "h.gpkg")
    for options in (
        {"suitable": "Heath"},
        {"habitat_field": "quality"},
        {"habitat_field": "quality", "threshold": 0.4},
    ):
        assert r_of(habitat=path, **options) == pytest.approx(R_EAST, abs=2e-4)


def test_a_damaged_raster_is_explained(tmp_path):
    path = write_raster(tmp_path / "cut.tif", np.random.default_rng(1).random((300, 300)), GRID)
    path.write_bytes(path.read_bytes()[:200_000])
    with pytest.raises(InputError, match="cut.tif"):
        r_of(habitat=path)
