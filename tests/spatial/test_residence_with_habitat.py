"""r_dependent, to 2e-4."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from helpers import UTM, X0, Y0, along_rays, as_polygons, gaussian_in_box, north_up, patchy, star
from scipy import stats
from test_kernels import REFERENCES

import truesurv
from truesurv import InputError, TruesurvWarning
from truesurv.spatial.integration import fields

LOGNORMAL = "lognormal:mu=5,sigma=2"
GRID = north_up(-1500, 1500, 30)


def r_of(plots, points, kernel, habitat, **options):
    return truesurv.residence(plots, points, kernel, habitat, far="keep", **options)[
        "r_dependent"
    ].to_numpy()


def by_polygons(plot, xy, kernel, suitable):
    """The ratio of two exact polygon integrals."""
    inside, total = (
        truesurv.residence(shape, xy, kernel, far="keep")["r_independent"].to_numpy()
        for shape in (
            shapely.MultiPolygon([g for g in shapely.get_parts(plot & suitable) if g.area]),
            suitable,
        )
    )
    return inside / total


@pytest.mark.parametrize("sigma", [8, 70, 900])
@pytest.mark.parametrize("unmapped", [0, 0.6])
def test_gaussian_kernel_over_weighted_cells_is_a_sum_of_normal_cdfs(sigma, unmapped):
    rng = np.random.default_rng(1)
    weights = rng.uniform(0, 1, (30, 40)) ** 3
    weights[rng.random(weights.shape) < 0.1] = np.nan
    plot = (215.0, 133.0, 1412.0, 590.0)  # it runs off the raster
    xy = np.vstack(
        [[(300, 300), (215, 133), (315, 150), (1199, 400)], rng.uniform(100, 800, (30, 2))]
    )
    total, inside, mapped = (
        np.full(len(xy), unmapped, float),
        unmapped * gaussian_in_box(xy, plot, sigma),
        0,
    )
    for (row, column), weight in np.ndenumerate(weights):
        if not np.isnan(weight):
            cell = shapely.box(30 * column, 870 - 30 * row, 30 * column + 30, 900 - 30 * row)
            mass, part = gaussian_in_box(xy, cell.bounds, sigma), cell & shapely.box(*plot)
            total, mapped = total + (weight - unmapped) * mass, mapped + mass
            inside = inside + (weight - unmapped) * (
                gaussian_in_box(xy, part.bounds, sigma) if part.area else 0
            )
    result = truesurv.residence(
        shapely.box(*plot),
        xy,
        f"gaussian:sigma={sigma}",
        (weights, north_up(0, 900, 30)),
        unmapped=unmapped,
    )
    assert result["r_dependent"].to_numpy() == pytest.approx(inside / total, abs=2e-4)
    assert result["unmapped_share"].to_numpy() == pytest.approx(1 - mapped, abs=2e-4)


@pytest.mark.parametrize("spec", REFERENCES)
def test_patchy_habitat_matches_ray_casting(spec):
    rng = np.random.default_rng(2)
    cover, plot, grid = (
        patchy(rng, 24, 2),
        star(rng) - star(rng, radius=60),
        north_up(-600, 600, 50),
    )
    suitable = as_polygons(cover, grid)
    inside, total = (
        along_rays(shape, (133, -71), REFERENCES[spec], 20_000)
        for shape in (suitable & plot, suitable)
    )
    assert r_of(plot, [(133, -71)], spec, (cover, grid)) == pytest.approx(inside / total, abs=2e-4)


@pytest.mark.parametrize(
    "kernel",
    [
        LOGNORMAL,
        "gaussian:sigma=250",
        "exponential:mean=300,cutoff=0.9",
        "cauchy:scale=90,bearing=30,concentration=3,elongation=2",
        stats.uniform(0, 500),
    ],
    ids=["lognormal", "gaussian", "cutoff", "directional", "uniform"],
)
@pytest.mark.parametrize("pattern", ["patches", "stripes", "specks"])
def test_the_pyramid_matches_exact_polygons_even_where_its_errors_line_up(kernel, pattern):
    rng = np.random.default_rng(3)
    stripes = np.isin(np.arange(100) % 16, (0, 1, 2, 3, 15)) * np.ones((100, 1))
    cover = {
        "patches": patchy(rng, 100),
        "stripes": stripes,
        "specks": rng.random((100, 100)) < 0.02,
    }[pattern].astype("uint8")
    plot, xy = star(rng, radius=700), rng.uniform(-700, 700, (60, 2))
    assert r_of(plot, xy, kernel, (cover, GRID)) == pytest.approx(
        by_polygons(plot, xy, kernel, as_polygons(cover, GRID)), abs=2e-4
    )


@pytest.mark.parametrize("level", [1.0, 7.5])
def test_uniform_habitat_changes_nothing(level):
    rng = np.random.default_rng(4)
    result = truesurv.residence(
        star(rng),
        rng.uniform(-500, 500, (50, 2)),
        LOGNORMAL,
        (np.full((100, 100), level), GRID),
        unmapped=level,
    )
    assert result["r_dependent"].to_numpy() == pytest.approx(
        result["r_independent"].to_numpy(), abs=2e-5
    )


@pytest.mark.parametrize(
    "transform",
    [
        rasterio.Affine(30, 0, -1500, 0, 30, -1500),
        rasterio.Affine(45, 0, -2200, 0, -15, 750),
        rasterio.Affine(24, 18, -2100, 18, -24, 300),
    ],
    ids=["south-up", "non-square", "rotated"],
)
def test_awkward_grids(transform):
    rng = np.random.default_rng(5)
    cover, plot, xy = patchy(rng, 100), star(rng), rng.uniform(-400, 400, (30, 2))
    assert r_of(plot, xy, LOGNORMAL, (cover, transform)) == pytest.approx(
        by_polygons(plot, xy, LOGNORMAL, as_polygons(cover, transform)), abs=2e-4
    )


@pytest.mark.parametrize(
    ("crs", "grid", "plot_crs"),
    [
        (4326, north_up(9.95, 60.05, 0.001), 32632),
        (4326, north_up(9.5, 60.5, 0.01), 32632),
        (3857, north_up(1_110_000, 8_400_000, 100), 32632),
        (4326, north_up(179.95, -16.95, 0.001), 32760),
    ],
    ids=["degrees", "coarse degrees", "mercator", "antimeridian"],
)
def test_a_raster_in_another_crs_is_not_resampled(crs, grid, plot_crs):
    rng = np.random.default_rng(6)
    cover = patchy(rng, 100)
    suitable = geopandas.GeoSeries(
        [as_polygons(cover, grid).segmentize(grid.a / 4)], crs=crs
    ).to_crs(plot_crs)[0]
    centre = np.array(suitable.envelope.centroid.coords[0])
    plot, xy = star(rng, centre, 900), centre + rng.uniform(-900, 900, (30, 2))
    r = r_of(geopandas.GeoSeries([plot], crs=plot_crs), xy, LOGNORMAL, (cover, grid, f"EPSG:{crs}"))
    assert r == pytest.approx(by_polygons(plot, xy, LOGNORMAL, suitable), abs=2e-4)


def test_a_global_raster_wraps_round_the_antimeridian():
    cover = np.ones((180, 360), "uint8")
    cover[:, 180:] = 0  # the eastern hemisphere is unsuitable
    plots = geopandas.GeoSeries(
        [shapely.Polygon([(179.99, 0.49), (-179.99, 0.49), (-179.99, 0.51), (179.99, 0.51)])],
        crs=4326,
    )
    result = truesurv.residence(
        plots,
        pd.DataFrame({"lon": [180.0], "lat": [0.5]}),
        "gaussian:sigma=800",
        (cover, north_up(-180, 90, 1), 4326),
    )
    assert result["r_dependent"][0] == pytest.approx(result["r_independent"][0], abs=2e-4)
    assert result["unmapped_share"][0] < 2e-4


@pytest.mark.parametrize("kernel", [LOGNORMAL, "gaussian:sigma=900"])
def test_reading_by_windows_gives_the_same_as_holding_the_raster(monkeypatch, kernel):
    rng = np.random.default_rng(7)
    habitat, plot = (patchy(rng, 900), north_up(-13_500, 13_500, 30)), star(rng, radius=6000)
    xy = rng.uniform(-7000, 7000, (40, 2))
    whole = r_of(plot, xy, kernel, habitat)
    for name, small in (("CELLS_IN_MEMORY", 1000), ("COARSE_NODES", 4000), ("TILE", 128)):
        monkeypatch.setattr(fields, name, small)
    assert r_of(plot, xy, kernel, habitat) == pytest.approx(whole, abs=5e-5)


def test_classes_thresholds_and_polygons_agree():
    rng = np.random.default_rng(8)
    cover, plot, xy = patchy(rng, 100), star(rng), rng.uniform(-400, 400, (20, 2))
    r = r_of(plot, xy, LOGNORMAL, (cover, GRID))
    codes = np.where(cover, rng.choice([41, 42], cover.shape), 11)
    assert r_of(plot, xy, LOGNORMAL, (codes, GRID), suitable="41,42").tolist() == r.tolist()
    assert (
        r_of(
            plot, xy, LOGNORMAL, (np.where(cover, 0.7, 0.69).astype("float32"), GRID), threshold=0.7
        ).tolist()
        == r.tolist()
    )
    layer = geopandas.GeoDataFrame(
        {"cover": ["Marsh", "water"]},
        geometry=[as_polygons(cover, GRID), shapely.box(-900, -900, 900, 900)],
    )
    assert r_of(plot, xy, LOGNORMAL, layer, suitable="marsh") == pytest.approx(r, abs=2e-5)


def test_each_year_can_have_its_own_map():
    west = np.repeat([[1, 0]], 50, axis=1).repeat(100, axis=0).astype("uint8")
    captures = pd.DataFrame({"year": [2001, 2002], "x": 0, "y": 0})
    r = r_of(
        shapely.box(-900, -900, 0, 900),
        captures,
        "gaussian:sigma=100",
        {2001: (west, GRID), 2002: (1 - west, GRID)},
    )
    assert r == pytest.approx([1, 0], abs=2e-4)


def test_a_clipped_raster_is_warned_of():
    plots, tight = (
        geopandas.GeoSeries([shapely.box(X0, Y0, X0 + 300, Y0 + 300)], crs=UTM),
        (np.ones((10, 10)), north_up(X0, Y0 + 300, 30)),
    )
    with pytest.warns(TruesurvWarning, match="over 5% of the kernel"):
        assert r_of(plots, [(X0 + 99, Y0 + 99)], LOGNORMAL, tight) == pytest.approx(1, abs=2e-4)


def test_a_capture_with_no_habitat_in_reach_is_named():
    cover = np.zeros((100, 100), "uint8")
    cover[:5, :5] = 1
    with pytest.raises(InputError, match="row 1: no suitable habitat"):
        r_of(
            shapely.box(-1500, 0, 0, 1500),
            [(-1450, 1450), (-10, 10)],
            "gaussian:sigma=50",
            (cover, GRID),
        )


def test_a_capture_deep_in_unsuitable_ground_keeps_its_precision():
    cover, plot = np.zeros((100, 100), "uint8"), (600, -1500, 640, 1500)
    cover[:, 70:] = 1
    expected = gaussian_in_box((0, 0), plot, 120) / gaussian_in_box(
        (0, 0), (600, -1500, 1500, 1500), 120
    )
    assert r_of(shapely.box(*plot), [(0, 0)], "gaussian:sigma=120", (cover, GRID)) == pytest.approx(
        expected, abs=2e-4
    )
