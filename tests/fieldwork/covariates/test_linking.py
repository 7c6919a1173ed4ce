"""--covariate gives what a column made by hand would give, and names whatever it lacks."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from conftest import ROOT
from helpers import UTM, north_up, said, write_raster
from scipy.optimize import minimize
from scipy.special import expit

import truesurv
from truesurv import InputError
from truesurv.validation.simulation.drivers import Wood

WOOD = Wood(closed=True, young=150, years=5)
RNG = np.random.default_rng(0)
FOOD, OTHER = WOOD.raster(RNG), WOOD.raster(RNG)
CAPTURES = WOOD.captures(lambda xy: 0.6 * WOOD.value_at(FOOD[0], xy), RNG)
XY = CAPTURES[["x", "y"]].to_numpy()
YOUNG = CAPTURES["age"] == "juvenile"


def fitted(captures=CAPTURES, survival="~age + v", **options):
    return truesurv.fit(captures, survival=survival, mle=True, **options)


def same_fit(first, second):
    return first.models["neg2loglik"][0] == pytest.approx(second.models["neg2loglik"][0], abs=1e-3)


def test_a_raster_in_a_file_is_the_column_that_it_gives(tmp_path):
    write_raster(tmp_path / "food.tif", FOOD[0], FOOD[1])
    lonlat = geopandas.points_from_xy(*XY.T, crs=UTM).to_crs(4326)
    elsewhere = CAPTURES.drop(columns=["x", "y"]).assign(longitude=lonlat.x, latitude=lonlat.y)
    formulas = {"detection": "~v"}
    result = fitted(elsewhere, covariate=f"v={tmp_path}/food.tif", **formulas)
    assert same_fit(result, fitted(CAPTURES.assign(v=WOOD.value_at(FOOD[0], XY)), **formulas))
    assert "keeps the place of its last release" in said(result, "note")
    assert [one.role for one in result.provenance.inputs] == ["captures", "covariate"]


def test_an_unseen_animal_has_each_years_map_at_its_last_place():
    maps = {1: FOOD, 2: OTHER, 3: FOOD, 4: OTHER}
    by_year = {year: WOOD.value_at(one[0], XY) for year, one in maps.items()}
    year, later = CAPTURES["occasion"].to_numpy(), CAPTURES.groupby("id")["occasion"].shift(-1)

    def deviance(values):
        total, p, unseen, never = 0.0, expit(values[2]), np.ones(len(year)), np.ones(len(year))
        for now, covariate in by_year.items():
            out = year <= now
            alive = unseen * expit(values[0] + values[1] * covariate)
            total += np.log(alive * p)[later == now + 1].sum()
            never, unseen = never - out * alive * p, np.where(out, alive * (1 - p), 1)
        return -2 * (total + np.log(never[later.isna()]).sum())

    result = fitted(survival="~v", covariate={"v": maps})
    assert result.models["neg2loglik"][0] == pytest.approx(
        minimize(deviance, [0, 0, 0]).fun, abs=1e-3
    )


def test_codes_and_names_are_classes_unless_the_file_says_numbers(tmp_path):
    codes = np.digitize(FOOD[0], [-0.5, 0.5]).astype("uint8") + 41
    write_raster(tmp_path / "cover.tif", codes, FOOD[1])
    by_hand = CAPTURES.assign(v=WOOD.value_at(codes, XY))
    result = fitted(covariate=f"v={tmp_path}/cover.tif")
    assert set(result.estimates["group"]) == {"", "41", "42", "43"}
    assert same_fit(result, fitted(by_hand, "~age + C(v)"))
    assert same_fit(fitted(covariate=f"v={tmp_path}/cover.tif:numbers"), fitted(by_hand))
    for part in ("class", "0"):
        with pytest.raises(InputError, match=f"has no part '{part}'"):
            fitted(covariate=f"v={tmp_path}/cover.tif:{part}")
    halves = [shapely.box(0, 0, 400, 1000), shapely.box(400, 0, 1000, 1000)]
    for name in ("fields", "others"):
        layer = geopandas.GeoDataFrame({"use": ["cut", "left"], "n": 1}, geometry=halves, crs=UTM)
        layer.to_file(tmp_path / "land.gpkg", layer=name)
    result = fitted(covariate=f"v={tmp_path}/land.gpkg:fields:use")
    assert same_fit(result, fitted(CAPTURES.assign(v=np.where(XY[:, 0] < 400, "cut", "left"))))


@pytest.mark.parametrize("code", [np.nan, -9999])
def test_nodata_is_named_and_takes_a_mean_and_not_zero(code):
    values = np.where(np.arange(50) < 3, np.nan, 100 + FOOD[0])
    result = fitted(covariate={"v": (np.nan_to_num(values, nan=code), FOOD[1])})
    known = pd.Series(WOOD.value_at(values, XY))
    assert f"At {known.isna().sum()} releases of" in said(result)
    filled = known.fillna(known.groupby(YOUNG).transform("mean"))
    assert same_fit(result, fitted(CAPTURES.assign(v=filled)))


def test_a_table_is_joined_on_what_it_shares_and_repeats_are_averaged():
    captures = CAPTURES.assign(box="B" + (CAPTURES["x"] // 100).astype(int).astype(str))
    nests = captures[["occasion", "box"]].drop_duplicates()
    nests["mass"] = np.random.default_rng(1).normal(17, 2, len(nests))
    twice = pd.concat([nests.assign(mass=nests["mass"] + step) for step in (-1, 1)])
    twice = twice.rename(columns={"occasion": "Year"}).assign(box=twice["box"].str.lower())
    result = fitted(captures, "~age + mass", covariate={"mass": twice})
    assert same_fit(result, fitted(captures.merge(nests), "~age + mass"))
    assert "joined on Year and box" in said(result, "note")
    assert "Their mean was used" in said(result, "note")


def test_a_sex_that_survivors_reveal_is_hidden_as_it_is_in_a_column():
    sexed = CAPTURES["id"].duplicated(keep=False) | (CAPTURES["id"] % 4 < 2)
    captures = CAPTURES.assign(sex=pd.Series(np.where(CAPTURES["id"] % 2, "F", "M")).where(sexed))
    table = captures[["id", "sex"]].dropna().drop_duplicates()
    result = fitted(survival="~age * sex", covariate={"sex": table})
    assert same_fit(result, fitted(captures, "~age * sex"))
    assert "unknown" not in set(result.estimates["group"])


def test_a_step_in_a_measurement_is_doubted():
    assert "has a step in v" in said(fitted(survival="~I(v > 0)", covariate={"v": FOOD}))
    assert "step" not in said(fitted(covariate={"v": FOOD}))


def test_a_covariate_of_detectors_is_refused_for_detection():
    folder = ROOT / "sample_gis" / "traps"
    traps = pd.read_csv(folder / "traps.csv").assign(bait=lambda table: table.index % 2)
    asked = {"detectors": folder / "traps.csv", "covariate": {"bait": traps[["trap", "bait"]]}}
    with pytest.raises(InputError, match="would mislead in --detection"):
        truesurv.inspect(captures=folder / "captures.csv", detection="~bait", **asked)


def test_a_table_of_years_alone_is_a_covariate_of_occasions():
    years = pd.DataFrame({"occasion": range(1, 6), "v": [3.0, 1, 4, 1, 5]})
    assert same_fit(fitted(covariate={"v": years}), fitted(occasion_table=years))


@pytest.mark.parametrize("joined", [False, True])
def test_what_only_the_young_have_acts_on_their_first_interval(joined):
    mass = 17 + pd.Series(WOOD.value_at(FOOD[0], XY))
    chicks = CAPTURES.assign(v=mass.where(YOUNG))
    result = fitted(covariate={"v": chicks[YOUNG][["id", "v"]]}) if joined else fitted(chicks)
    assert same_fit(result, fitted(CAPTURES.assign(v=mass), "~age + I((age=='juvenile') * v)"))
    at = result.estimates.query("parameter == 'phi'").set_index("age")["at"]
    assert at["adult"] == "" and at["juvenile"].startswith("v=1")
    assert set(result.curves["age"]) == {"juvenile"}


def test_a_covariate_or_a_radius_with_no_use_is_named():
    assert "--covariate v was not used" in said(fitted(survival="~age", covariate={"v": FOOD}))
    assert "--covariate-radius was not used" in said(fitted(survival="~age", covariate_radius=9))
    assert "not used" not in said(truesurv.inspect(captures=CAPTURES, covariate={"v": FOOD}))


@pytest.mark.parametrize(
    ("covariate", "words"),
    [
        ("food.tif", "needs a name and a file"),
        ("v=absent.tif", "absent.tif"),
        ({"age": FOOD}, "cannot be called 'age'"),
        ({"x": FOOD}, "has a column 'x' already"),
        ({"v": (FOOD[0], north_up(9000, 1000, 20))}, "No capture lies on a value"),
        ({"v": (np.stack([FOOD[0]] * 2), FOOD[1])}, "has 2 bands. Name one after the file"),
        ({"v": {1: FOOD}}, "no covariate v for occasion 2"),
        ({"v": pd.DataFrame({"nest": [1], "v": [2]})}, "shares no column"),
        ({"v": pd.DataFrame({"id": ["none such"], "v": [2]})}, "No capture has a v"),
        ({"v": pd.DataFrame({"age": "adult", "v": ["a", "b"]})}, "several classes of v"),
        ({"v": pd.DataFrame({"id": [1, 1], "v": [17, 19]})}, "Only survivors have later ones"),
        ({"v": {}}, "has no file"),
        ({"v": (*FOOD, "EPSG:4326")}, "captures are not in degrees"),
        ({"v": pd.DataFrame({"id": [1], "a": [2], "b": [3]})}, "has no column 'v'"),
    ],
)
def test_a_fault_names_its_cause(covariate, words):
    with pytest.raises(InputError, match=words):
        fitted(covariate=covariate)


def test_heavier_tits_survive_better(data):
    folder = data / "wytham_great_tit"
    nests = f"mass={folder}/nests.csv:chick_mass"
    result = fitted(folder / "captures.csv", "~age + age:mass", covariate=nests)
    assert result.coefficients.set_index("term")["lower"]["age[juvenile]:mass"] > 0
