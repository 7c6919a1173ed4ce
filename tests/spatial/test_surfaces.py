import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from helpers import UTM, X0, Y0, gaussian_in_box, north_up, patchy, star
from scipy import integrate

import truesurv
from truesurv.commands import surface as command

LOGNORMAL = "lognormal:mu=5,sigma=2"


def read(result):
    with rasterio.open(next(iter(result.rasters.values()))) as file:
        return file.read(), file.profile


def check_against_points(plots, kernel, habitat, **options):
    bands, profile = read(truesurv.surface(plots, kernel, habitat, **options))
    rng = np.random.default_rng(0)
    steep = np.argsort(-np.nan_to_num(np.abs(np.gradient(bands[-1])).sum(axis=0)), axis=None)[
        :2000:10
    ]
    row, column = np.unravel_index(
        np.append(steep, rng.choice(np.flatnonzero(np.isfinite(bands[-1])), 400)), bands.shape[1:]
    )
    points = geopandas.GeoSeries.from_xy(
        *rasterio.transform.xy(profile["transform"], row, column), crs=profile["crs"]
    )
    expected = truesurv.residence(plots, points, kernel, habitat, far="keep", **options)
    assert bands[:, row, column] == pytest.approx(
        expected[["r_independent", "r_dependent"]].to_numpy().T[: len(bands)], abs=1e-3
    )
    return profile


@pytest.mark.parametrize(
    ("kernel", "options"),
    [
        (LOGNORMAL, {}),
        (LOGNORMAL + ",stay=0.2", {"unmapped": 0.5}),
        ("gaussian:sigma=60", {}),
        ("gaussian:sigma=1300", {}),
        ("lognormal:median=30,sigma=1.2", {}),
        ("exponential:mean=900,cutoff=0.95", {}),
        ("cauchy:scale=200,bearing=60,concentration=2,elongation=2.5", {}),
    ],
    ids=str,
)
def test_the_residence_surface_agrees_with_the_point_engine(kernel, options):
    rng = np.random.default_rng(1)
    cover, grid = patchy(rng, 330, 12)[:300].astype("float32"), north_up(X0, Y0, 30)
    cover[:40, :90] = np.nan
    plots = geopandas.GeoSeries(
        [
            star(rng, (X0 + 5000, Y0 - 4000), 2500),
            shapely.box(X0 - 500, Y0 - 8015, X0 + 1515, Y0 - 6000),
        ],
        crs=UTM,
    )
    profile = check_against_points(plots, kernel, (cover, grid, UTM), **options)
    assert (
        profile["transform"],
        profile["width"],
        profile["height"],
        profile["crs"].to_epsg(),
    ) == (grid, 330, 300, 32617)
    assert profile["tiled"] and profile["compress"] == "deflate"


def test_a_surface_in_degrees_goes_by_tiles():
    rng = np.random.default_rng(2)
    plots = geopandas.GeoSeries([star(rng, (10.09, 59.94), 0.03)], crs=4326).to_crs(32632)
    check_against_points(plots, LOGNORMAL, (patchy(rng, 420, 6), north_up(10, 60, 0.0003), 4326))


def test_without_habitat_the_surface_is_the_closed_form():
    bands, profile = read(
        truesurv.surface(shapely.box(3, 7, 1003, 607), "gaussian:sigma=120", cell_size=10)
    )
    xy = np.column_stack(
        rasterio.transform.xy(profile["transform"], *np.indices(bands.shape[1:]).reshape(2, -1))
    )
    assert bands.ravel() == pytest.approx(gaussian_in_box(xy, (3, 7, 1003, 607), 120), abs=1e-4)


def test_the_dispersal_surface_integrates_cells_and_sums_to_r_over_the_plot():
    cover, plot = patchy(np.random.default_rng(3), 100), shapely.box(-300, -300, 600, 300)
    habitat, captures = (
        (cover, north_up(-1500, 1500, 30)),
        pd.DataFrame({"id": ["a", "b", "c"], "x": [13, 301, 99], "y": [-7, 250, 0]}),
    )
    for kernel in (LOGNORMAL + ",stay=0.1", "gaussian:sigma=200"):
        bands, _ = read(truesurv.surface(plot, kernel, habitat, captures=captures, ids="a,b"))
        r = truesurv.residence(plot, captures[:2], kernel, habitat)[
            ["r_independent", "r_dependent"]
        ].mean()
        assert bands[:, 40:60, 40:70].sum(axis=(1, 2)) == pytest.approx(r.to_numpy(), abs=2e-4)
        assert bands[1].sum() == pytest.approx(1, abs=2e-4)
    assert bands[0, 44, 52] == pytest.approx(
        gaussian_in_box(captures[["x", "y"]][:2], (60, 150, 90, 180), 200).mean(), rel=1e-4
    )
    assert not bands[1][cover == 0].any()


@pytest.mark.slow
def test_tiles_from_a_dask_cluster_are_the_same(scheduler, sample, monkeypatch):
    monkeypatch.setattr(command, "_TILE", 256)
    inputs = sample | {"captures": None}
    assert np.array_equal(
        read(truesurv.surface(**inputs, scheduler=scheduler))[0],
        read(truesurv.surface(**inputs))[0],
    )


def test_planning_matches_closed_forms():
    plots = geopandas.GeoDataFrame(
        {"plot": ["a", "b"]}, geometry=[shapely.box(0, 0, 500, 500), shapely.box(700, 0, 1000, 500)]
    )
    result = truesurv.plan(plots, "gaussian:sigma=200", buffers=[100, 3000])

    def mean_mass(origin, target):
        return (
            integrate.dblquad(
                lambda y, x: gaussian_in_box((x, y), target.bounds, 200),
                *origin.bounds[::2],
                *origin.bounds[1::2],
            )[0]
            / origin.area
        )

    flows = np.array([[mean_mass(a, b) for b in plots.geometry] for a in plots.geometry])
    assert result.destinations["share_independent"].to_numpy().reshape(2, 3) == pytest.approx(
        np.column_stack([flows, 1 - flows.sum(axis=1)]), abs=1e-3
    )
    assert result.plot_residence["r_independent"].to_numpy() == pytest.approx(
        flows.sum(axis=1), abs=1e-3
    )
    grown = result.buffers["r_independent"]
    assert grown[0] == pytest.approx(
        np.average(flows.sum(axis=1), weights=plots.area), abs=1e-3
    ) and grown[0] < grown[1] < grown[2] == pytest.approx(1)


def test_planning_from_captures_gives_their_mean_r(sample):
    expected = truesurv.residence(**sample).groupby("plot")[["r_independent", "r_dependent"]].mean()
    found = truesurv.plan(**sample, buffers=100).plot_residence.set_index("plot")
    assert found.loc[expected.index, expected.columns].to_numpy() == pytest.approx(
        expected.to_numpy(), abs=2e-4
    )
