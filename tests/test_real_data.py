"""Published and reference values, on the data in ../shared."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from helpers import said, value

import truesurv
from truesurv import InputError
from truesurv.fieldwork.space.layers import read_terrain
from truesurv.options.shared import Maps, Reading
from truesurv.readers.captures import read_captures

STUDIES = {
    "plover": ("snowy_plover_ceuta", "sites_derived.shp", "lognormal:mu=6.7,sigma=1.1", None, {}),
    "possum": (
        "possum_orongorongo",
        "plot_derived.shp",
        "lognormal:mu=3.3,sigma=1",
        "forest_10m_derived.tif",
        {"suitable": 2},
    ),
    "everglades": (
        "everglades_csss",
        "csss_subpopulations.shp",
        "lognormal:mu=7,sigma=1.5",
        "eden_dem_400m.tif",
        {"threshold": 0.5},
    ),
}


def study(data, name):
    folder, plots, kernel, habitat, options = STUDIES[name]
    return {
        "plots": data / folder / plots,
        "captures": data / folder / "captures.csv",
        "kernel": kernel,
        "habitat": habitat and data / folder / habitat,
        **options,
    }


@pytest.mark.parametrize("name", STUDIES)
def test_reference_residence(shared, data, name):
    path = shared / "reference" / f"{name}.csv"
    found, expected = (
        truesurv.residence(**study(data, name) | {"captures": path}),
        pd.read_csv(path),
    )
    assert found["r_independent"].to_numpy() == pytest.approx(
        expected["expected_independent"], abs=1e-6
    )
    if "expected_dependent" in expected:
        # Our 2e-4, plus the 1e-4 that the sampled reference claims. The next test is exact.
        assert found["r_dependent"].to_numpy() == pytest.approx(
            expected["expected_dependent"], abs=2e-4 + 1e-4
        )


def test_everglades_residence_against_ray_casting(shared, data):
    import geopandas
    import rasterio
    from helpers import along_rays, as_polygons
    from scipy import stats

    inputs = study(data, "everglades")
    xy = pd.read_csv(shared / "reference" / "everglades.csv")[["x", "y"]].to_numpy()[[11, 13]]
    with rasterio.open(inputs["habitat"]) as file:
        suitable = as_polygons((file.read(1) >= 0.5).astype("uint8"), file.transform).simplify(0)
    inside, cdf = (
        suitable & geopandas.read_file(inputs["plots"]).union_all(),
        stats.lognorm(1.5, scale=np.exp(7)).cdf,
    )
    expected = [
        along_rays(inside, point, cdf, 20_000) / along_rays(suitable, point, cdf, 20_000)
        for point in xy
    ]
    assert truesurv.residence(**inputs | {"captures": xy})[
        "r_dependent"
    ].to_numpy() == pytest.approx(expected, abs=3e-5)


@pytest.mark.usefixtures("no_sensitivity")
@pytest.mark.slow
def test_plovers(data):
    inputs = study(data, "plover")
    # The reference took ages in order of date, which makes one undated chick an adult.
    captures = pd.read_csv(inputs["captures"], dtype={"id": str})
    captures.loc[captures["id"] == "CA3318", "age"] = "A"
    constant = truesurv.fit(captures, mle=True).estimates["estimate"].tolist()
    assert constant == pytest.approx([0.103, 0.573, 0.585], abs=5e-4)
    result = truesurv.run(**inputs)
    means = result.estimates[
        (result.estimates["model"] == "cjs") & result.estimates["occasion"].isna()
    ]
    assert means["estimate"].tolist() == pytest.approx([0.103, 0.573, 0.585], abs=0.05)
    assert value(result.estimates, "lower", parameter="S", age="juvenile") > means["upper"].iloc[0]
    assert len(result.residence) == 2824 and "179 captures had no position" in said(result, "note")
    assert "row 2530: no id" in said(result) and not result.failed


@pytest.mark.slow
def test_possums_under_both_hypotheses(data):
    result = truesurv.run(**study(data, "possum"))
    apparent, ignoring, following = (
        value(result.estimates, model=m, parameter=s)
        for m, s in zip(result.posteriors, ["phi", "S", "S"], strict=True)
    )
    assert apparent < following < ignoring < 0.95 and not result.failed
    assert "near 1" not in said(result) and result.sensitivity["estimate"].min() > apparent - 0.005


@pytest.mark.parametrize("file", ["captures.csv", "dipper.inp", "ed.inp"])
def test_dipper_models(data, file):
    result = truesurv.fit(
        data / "dipper" / file, survival=["~1", "~time"], detection=["~1", "~time"], mle=True
    )
    models, table = result.models, result.estimates
    assert models["neg2loglik"].tolist() == pytest.approx(
        [666.8377, 659.7301, 664.4802, 656.9502], abs=1e-4
    )
    assert models["aicc"].tolist() == pytest.approx(
        [670.866, 673.998, 678.7481, 679.58789], abs=1e-4
    )
    assert models["parameters"].tolist() == [2, 7, 7, 11]
    constant = table[table["model"] == models["model"][0]][
        ["estimate", "sd", "lower", "upper"]
    ].to_numpy()
    assert constant == pytest.approx(
        np.array(
            [
                [0.560243, 0.0251330, 0.5105493, 0.6087577],
                [0.9025835, 0.0285857, 0.8304826, 0.9460113],
            ]
        ),
        abs=2e-6,
    )
    yearly = (
        table[table["model"] == models["model"][3]]
        .dropna(subset=["occasion", "estimate"])["estimate"]
        .tolist()
    )
    published = [
        0.7181821,
        0.4346706,
        0.4781705,
        0.6261176,
        0.5985334,
        0.696202,
        0.923077,
        0.9130434,
        0.9007893,
        0.9324138,
    ]
    assert yearly == pytest.approx(published, abs=2e-6)
    closed = truesurv.check(data / "dipper" / file).closed_form.query("group == ''")
    assert [*closed["phi"].dropna(), *closed["p"].dropna()] == pytest.approx(yearly, abs=1e-6)


def test_dipper_flood_model(data):
    floods = pd.DataFrame({"occasion": range(1, 8), "flood": [0, 1, 1, 0, 0, 0, 0]})
    result = truesurv.fit(
        data / "dipper" / "captures.csv", survival="~flood", occasion_table=floods, mle=True
    )
    assert result.models["neg2loglik"][0] + 6 == pytest.approx(666.1028, abs=1e-4)
    assert [value(result.estimates, parameter="phi", occasion=o) for o in (1, 2)] == pytest.approx(
        [0.6071, 0.4688], abs=1e-4
    )


def test_dipper_goodness_of_fit(data):
    result = truesurv.check(data / "dipper" / "captures.csv", group="sex")
    published = {
        "M": [
            (4.284, 2, 0.117, -1.035),
            (0, 0, 1, np.nan),
            (6.778, 5, 0.238, -1.530),
            (0, 2, 1, np.nan),
            (11.062, 9, 0.271, np.nan),
        ],
        "F": [
            (3.250, 4, 0.517, -0.901),
            (0, 0, 1, np.nan),
            (4.985, 5, 0.418, 1.428),
            (2.041, 3, 0.564, np.nan),
            (10.276, 12, 0.592, np.nan),
        ],
    }
    for sex, rows in published.items():
        found = result.gof[result.gof["group"] == sex][
            ["statistic", "df", "p", "signed"]
        ].to_numpy()
        assert found == pytest.approx(np.array(rows), abs=1e-3, nan_ok=True)
    pooled = result.m_array.query("group == ''")
    assert pooled["released"].tolist() == [22, 60, 78, 80, 88, 98] and pooled["7"].tolist() == [
        0,
        0,
        0,
        2,
        0,
        52,
    ]


@pytest.mark.slow
def test_voles(data):
    options = {
        "captures": data / "field_vole" / "captures.csv",
        "group": "sex",
        "intervals": np.array([23, 23, 21]) / 30,
    }
    assert truesurv.fit(**options, mle=True).estimates["estimate"].tolist() == pytest.approx(
        [0.7174, 0.8775, 0.9887, 0.9341], abs=1e-4
    )
    for mle in (True, False):
        table = truesurv.fit(**options, model="robust", transition="~group", mle=mle).estimates
        assert (
            0.65 < value(table, parameter="phi", group="F") < 0.91
            and 0.82 < value(table, parameter="phi", group="M") <= 1
        )
        assert (
            0 <= value(table, parameter="psi_OU", group="F") < 0.21
            and 0.02 < value(table, parameter="psi_OU", group="M") < 0.24
        )


def test_geese(data):
    bayes, mle = (
        truesurv.fit(data / "canada_geese" / "geese.inp", mle=flag).estimates
        for flag in (False, True)
    )
    assert len(bayes) == 3 + 3 + 9 and bayes["rhat"].max() < 1.01
    assert bayes["estimate"].to_numpy() == pytest.approx(mle["estimate"].to_numpy(), abs=0.002)


@pytest.mark.parametrize(
    ("file", "animals", "occasions", "columns"),
    [
        ("mark_inp/age-transients-full.inp", 3000, 6, ["group"]),
        ("mark_inp/blckduck.inp", 48, 8, ["cov1", "cov2", "cov3", "cov4"]),  # live-dead pairs
        ("mark_inp/pass3mstrata5.inp", 15, 12, ["cov1", "cov2"]),
        ("mark_inp/mssurv.inp", 12_022, 4, []),
        ("mark_inp/robust.inp", 991, 5, []),
        ("canada_geese/geese.inp", 21_435, 6, []),
    ],
)
def test_inp_files_as_people_saved_them(data, file, animals, occasions, columns):
    captures = read_captures(data / file, Reading())
    assert captures.frame.drop_duplicates("id")["count"].sum() == animals
    assert len(captures.occasions) == occasions and list(captures.table.frame)[2:] == columns


def test_every_file_reads(data):
    for path in [*data.glob("*/*.inp"), *data.glob("*/captures.csv")]:
        if kind := {"blckduck.inp": "known fate", "ld1.inp": "dead recovery"}.get(path.name):
            with pytest.raises(InputError, match=kind):
                truesurv.check(path)
        else:
            assert truesurv.check(path).m_array["released"].sum() > 0
    for path in data.glob("*/*.shp"):
        if geopandas.read_file(path).geom_type.str.endswith("Polygon").all():
            assert read_terrain(path, None, Maps()).ground.area.area > 9000
    for path in [
        *data.glob("*/traps.csv"),
        *data.glob("*/nests.csv"),
        *data.glob("*/resightings.csv"),
    ]:
        for plots in list(path.parent.glob("*_derived.shp"))[:1]:
            assert truesurv.residence(plots, path, "gaussian:sigma=20")["r_independent"].max() > 0.1


def test_possum_habitat_as_polygons_is_close_to_its_raster(data):
    inputs = study(data, "possum")
    polygons = truesurv.residence(
        **inputs | {"habitat": data / "possum_orongorongo" / "OVforest.shp", "suitable": "nonbeech"}
    )
    assert (
        polygons["r_dependent"] - truesurv.residence(**inputs)["r_dependent"]
    ).abs().mean() < 0.01
