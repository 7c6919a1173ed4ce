"""r where animals can live only within some ground, against closed forms and brute force."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from helpers import north_up, said
from scipy.special import ndtr

import truesurv
from truesurv import InputError
from truesurv.validation.trap_study import trap_grid

SIGMA = 200
KERNEL = f"gaussian:sigma={SIGMA}"
PLOT, LAND = shapely.box(0, 0, 400, 400), shapely.box(-100, -200, 900, 400)
POINTS = pd.DataFrame({"x": [10.0, 200, 390], "y": [20.0, 399, 150]})


def mass(box, points=POINTS):
    (left, bottom, right, top), x, y = box.bounds, points["x"], points["y"]
    across = ndtr((right - x) / SIGMA) - ndtr((left - x) / SIGMA)
    return (across * (ndtr((top - y) / SIGMA) - ndtr((bottom - y) / SIGMA))).to_numpy()


def picture(box):
    """A raster of 50 m cells that is 1 in a box."""
    x, y = np.meshgrid(np.arange(-975, 1500, 50), np.arange(1475, -1000, -50))
    return shapely.contains_xy(box, x, y).astype("uint8"), north_up(-1000, 1500, 50)


@pytest.mark.parametrize("land", [LAND, picture(LAND)], ids=["polygons", "mask"])
def test_r_is_the_mass_in_the_plots_over_the_mass_on_land(land):
    found = truesurv.residence(PLOT, POINTS, KERNEL, within=land)
    assert found["r_independent"].to_numpy() == pytest.approx(mass(PLOT) / mass(LAND), abs=1e-6)


@pytest.mark.parametrize("form", [picture, lambda box: box], ids=["raster", "polygons"])
def test_with_a_map_only_the_habitat_on_land_counts(form):
    wood = shapely.box(-500, 0, 600, 1000)
    found = truesurv.residence(PLOT, POINTS, KERNEL, form(wood), within=LAND)
    assert found["r_dependent"].to_numpy() == pytest.approx(
        mass(PLOT) / mass(wood & LAND), abs=2e-4
    )
    assert found["r_independent"].to_numpy() == pytest.approx(mass(PLOT) / mass(LAND), abs=1e-6)


def test_the_sea_needs_no_map():
    found = truesurv.residence(PLOT, POINTS, KERNEL, LAND, within=LAND)
    assert found["unmapped_share"].max() < 1e-6


def test_the_two_words():
    r = {
        word: truesurv.residence(PLOT, POINTS, KERNEL, within=word)["r_independent"].to_numpy()
        for word in ("plots", "Everywhere")
    }
    assert r["plots"] == pytest.approx(1) and r["Everywhere"] == pytest.approx(mass(PLOT), abs=1e-6)


def test_the_part_of_a_plot_that_is_sea_holds_nobody():
    land, points = shapely.box(100, -500, 900, 900), POINTS[1:]
    found = truesurv.residence(PLOT, points, KERNEL, within=land)["r_independent"].to_numpy()
    assert found == pytest.approx(mass(PLOT & land, points) / mass(land, points), abs=1e-6)


def test_a_file_in_another_crs_is_brought_into_that_of_the_plots(tmp_path):
    east, north = 500_000, 2_800_000
    plot, land = (
        geopandas.GeoSeries([box], crs=32617).translate(east, north) for box in (PLOT, LAND)
    )
    land.buffer(2, join_style="mitre").to_crs(4326).to_file(tmp_path / "land.geojson")
    found = truesurv.residence(
        plot, POINTS + [east, north], KERNEL, within=tmp_path / "land.geojson"
    )
    expected = mass(PLOT) / mass(LAND.buffer(2, join_style="mitre"))
    assert found["r_independent"].to_numpy() == pytest.approx(expected, abs=1e-4)


def test_a_capture_outside_is_refused_with_its_row():
    with pytest.raises(InputError, match=r"row 0: outside --within .* by up to 90 m"):
        truesurv.residence(PLOT, POINTS, KERNEL, within=shapely.box(100, 0, 900, 900))


@pytest.mark.parametrize(
    ("within", "words"),
    [
        (shapely.box(5000, 0, 6000, 900), "No plot of .* lies within"),
        ((picture(LAND)[0] * np.arange(50, dtype="uint8"), picture(LAND)[1]), "is no mask"),
        ("island.gpkg", "island.gpkg"),
    ],
)
def test_ground_that_cannot_be_meant_is_refused(within, words):
    with pytest.raises(InputError, match=words):
        truesurv.residence(PLOT, POINTS, KERNEL, within=within)


def test_detectors_must_stand_within_and_have_no_plots():
    place = {"detectors": trap_grid(3, 3), "crs": "local", "kernel": "none"}
    with pytest.raises(InputError, match="at 1, 2, 3: outside --within"):
        truesurv.simulate(**place, within=shapely.box(10, -10, 100, 100))
    with pytest.raises(InputError, match="needs plots"):
        truesurv.simulate(**place, within="plots")


def test_a_surface_has_the_same_r_on_land_and_none_at_sea():
    result = truesurv.surface(PLOT, KERNEL, within=LAND, cell_size=20)
    with rasterio.open(result.rasters["residence_surface"]) as file:
        on_land, at_sea = (value[0] for value in file.sample([(210, 390), (210, 450)]))
    point = pd.DataFrame({"x": [210], "y": [390]})
    assert on_land == pytest.approx((mass(PLOT, point) / mass(LAND, point))[0], abs=1e-5)
    assert np.isnan(at_sea) and "outside --within" in said(result, "note")


def test_dispersers_settle_only_on_land():
    result = truesurv.surface(PLOT, KERNEL, captures=POINTS, within="plots", cell_size=20)
    assert result.summary.totals == pytest.approx([1], abs=1e-3)


def test_a_plan_and_a_simulation_agree_on_r():
    planned = truesurv.plan(PLOT, KERNEL, within=LAND, buffers=[2000])
    truth = truesurv.simulate(PLOT, KERNEL, within=LAND, juveniles=4000).truth
    simulated = truth["value"][truth["parameter"] == "r"].item()
    assert simulated == pytest.approx(planned.plot_residence["r_independent"][0], abs=0.015)
    widest = planned.buffers.iloc[-1]
    assert (widest["r_independent"], widest["area"]) == pytest.approx((1, LAND.area))
