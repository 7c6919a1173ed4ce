"""Estimated kernels on real birds, from ../shared: do the numbers agree, and are they right?"""

import re

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import said
from wytham_study import QUICK, SQUARES, cut_out, read_tits

import truesurv

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tits(data):
    return read_tits(data / "wytham_great_tit")


@pytest.fixture(scope="module", params=["plovers", "tits"])
def default_run(request, data, tits):
    if request.param == "tits":
        return truesurv.run(*tits, **QUICK)
    folder = data / "snowy_plover_ceuta"
    files = folder / "sites_derived.shp", folder / "captures.csv"
    return truesurv.run(*files, occasion_column="year", group="sex", **QUICK)


def test_the_default_fit_converges(default_run):
    assert {one.verdict for one in default_run.summary.diagnostics.values()} == {"ok"}


def test_each_estimate_is_the_median_of_its_draws(default_run):
    for row in default_run.survival.itertuples():
        label = ", ".join(filter(None, [row.age, row.group]))
        for column, name in ((row.estimate, "S"), (row.residence, "r")):
            assert default_run.draws[f"{name}[{label}]"].median() == pytest.approx(column, abs=1e-5)


def test_as_many_are_expected_in_the_next_year_as_were_seen(default_run):
    rows = default_run.recaptures.query("lag == 1")
    assert len(rows) == len(default_run.survival)
    allowed = np.maximum(0.1 * rows["observed"], 2 * np.sqrt(rows["observed"]))
    assert ((rows["expected"] - rows["observed"]).abs() < allowed).all()


def test_the_youngs_survival_times_their_residence_is_the_apparent(default_run):
    young = default_run.survival.query("age == 'juvenile'")
    product = young["estimate"] * young["residence"]
    assert product.tolist() == pytest.approx(young["apparent"].tolist(), abs=0.025)


def test_the_adults_distances_grow_with_time_as_expected_and_not_as_in_a_walk(default_run):
    rows = default_run.lags.query("lag <= 4")
    assert len(rows) == 4 and rows["expected"].between(rows["lower"], rows["upper"]).all()
    assert (rows["random_walk"] > rows["upper"])[1:].all()


def test_the_plovers_adults_are_not_ok_until_their_transients_are_modelled(data):
    folder = data / "snowy_plover_ceuta"
    files = folder / "sites_derived.shp", folder / "captures.csv"
    given = {"occasion_column": "year", "group": "sex", "skip": "sensitivity", "chains": 2}
    plain = truesurv.run(*files, **given)
    assert plain.survival.query("age == 'adult'")["reason"].str.contains("goodness_of_fit").all()
    assert "sex is unknown for 224 of the 1,377 animals" in said(plain, "note")
    mended = truesurv.run(*files, **given, survival=re.search("--survival '(.*?)'", said(plain))[1])
    assert "3.Sr" not in " ".join(mended.assumptions["detail"])


def test_squares_cut_out_of_the_wood_get_back_the_survival_of_their_birds(tits):
    table = pd.DataFrame(cut_out(*tits, *square) for square in SQUARES[:3])
    assert (table["estimate"] - table["truth"]).abs().mean() < 0.02
    assert table["truth"].between(table["lower"], table["upper"]).all()
    assert (table["apparent"] < table["truth"] - 0.04).all()


@pytest.mark.parametrize("side", [100, 150])
def test_small_squares_get_back_the_survival_of_their_adults(tits, side):
    """One square in four of a grid is searched. A square alone holds too few birds to fit."""
    wood, adults = tits[0], tits[1].query("age == 'adult'").drop(columns="age")
    constant, errors = {"survival": "~1", "detection": "~1"}, []
    for offset in side * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]):
        corners = np.mgrid[:25, :25].reshape(2, -1).T * 2 * side + [445_000, 206_000] + offset
        squares = shapely.union_all(shapely.box(*corners.T, *(corners + side).T))
        inside = adults[shapely.contains_xy(squares, adults["x"], adults["y"])]
        first = inside.groupby("id")["occasion"].min()
        followed = adults[adults["occasion"] >= adults["id"].map(first)]
        truth = truesurv.fit(followed, mle=True, **constant).estimates["estimate"][0]
        found = truesurv.run(wood.clip(squares), inside, within=wood, chains=2, **constant, **QUICK)
        errors.append(found.survival[["apparent", "estimate"]].iloc[0] - truth)
    apparent, true = np.transpose(errors)
    assert apparent.mean() < -0.05 and np.abs(true).mean() < 0.03
