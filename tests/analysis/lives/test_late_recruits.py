"""Young that cannot be caught until their second year, or later."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import near, said, value

import truesurv
from truesurv import InputError
from truesurv.analysis.recruitment import first_returns
from truesurv.fieldwork.unplaced import read_animals
from truesurv.options.shared import Modelling, Reading
from truesurv.validation.simulation.lives import Heath, Species

pytestmark = pytest.mark.usefixtures("no_sensitivity")
YOUNG, ADULT = ({"parameter": "phi", "age": age} for age in ("juvenile", "adult"))
CONSTANT = {"survival": "~age", "detection": "~1", "chains": 2, "draws": 500}


def colony(recruitment, seed, births=1500, detection=0.7):
    """Nobody moves."""
    species = Species(
        births, 0.75, detection, natal=lambda rng: 0, recruitment=recruitment, years=10
    )
    return species.captures(Heath(1, 0), np.random.default_rng(seed))[["id", "occasion", "age"]]


def advised_age(result):
    return int(said(result).split("--recruitment-age ")[1].split(",")[0])


@pytest.mark.parametrize("recruitment", [(0, 1), (0, 0, 1), (0.5, 0.35, 0.15)])
def test_it_is_noticed_and_its_advice_mends_it(recruitment):
    table = colony(recruitment, 5)
    plain = truesurv.fit(table, mle=True)
    assert not near(plain.estimates, 0.4, 0.04, **YOUNG)
    assert len(recruitment) <= advised_age(plain) and "--recruitment-age" in said(
        truesurv.check(table)
    )
    mended = truesurv.fit(table, mle=True, recruitment_age=advised_age(plain))
    assert near(mended.estimates, 0.4, 0.03, **YOUNG) and near(
        mended.estimates, 0.75, 0.015, **ADULT
    )
    at_one = value(mended.estimates, parameter="p", detail="unrecruited=age 1")
    assert at_one == pytest.approx(0.7 * recruitment[0], abs=0.04)
    assert "delayed recruitment" not in said(mended)


def test_age_classes_with_their_own_detection_allow_for_it_too():
    table, by_age = colony((0, 0, 1), 6), {"ages": "0,1,2", "detection": "~age", "mle": True}
    assert "only the product" in said(truesurv.fit(table, **by_age))
    mended = truesurv.fit(table, survival="~I(age=='0')", **by_age)
    assert near(mended.estimates, 0.4, 0.03, parameter="phi", age="0")
    assert "delayed recruitment" not in said(mended)


@pytest.mark.slow
def test_where_there_is_none_the_score_is_standard_normal():
    tables = (colony((1,), seed, births=60, detection=0.4) for seed in range(60))
    found = [first_returns(read_animals(t, Reading(), Modelling())[1].histories, 1) for t in tables]
    scores = np.array([one.score for one in found])
    assert abs(scores.mean()) < 0.5 and 0.65 < scores.std() < 1.35
    assert sum(one.is_plain for one in found) <= 2


@pytest.mark.slow
def test_the_young_are_not_charged_for_adults_moves_before_they_settle():
    """They settle where they were born, at three, and then walk far. None is back before that."""
    plot = Heath(400, 700)
    species = Species(
        12_000, 0.7, 0.7, drift=lambda rng: rng.rayleigh(100), natal=lambda rng: rng.rayleigh(40),
        recruitment=(0, 0, 1), years=9,
    )  # fmt: skip
    options = plot.maps() | CONSTANT | {"within": "everywhere", "skip": "checks"}
    captures = species.captures(plot, np.random.default_rng(7))
    found = truesurv.run(captures=captures, recruitment_age=3, **options).estimates
    assert near(found, 0.4, 0.06, parameter="S", age="juvenile")
    assert near(found, 40 * np.sqrt(2 * np.log(2)), 6, parameter="kernel_median")


@pytest.mark.slow
def test_it_fails_the_verdict_of_a_run_until_it_is_allowed_for():
    plot, kernel = shapely.box(0, 0, 1000, 1000), "lognormal:median=200,sigma=1"
    made = truesurv.simulate(
        plot, kernel, juveniles=1200, occasions=8, detection=0.7, recruitment="0.3,0.7"
    )
    plain, mended = (
        truesurv.run(plot, made.captures, kernel, recruitment_age=age, **CONSTANT)
        for age in (None, 2)
    )
    assert "recruitment_age failed" in plain.survival["reason"][0]
    assert said(plain).count("--recruitment-age") == 1
    assert "recruitment_age failed" not in mended.survival["reason"][0]
    assert mended.survival["estimate"].tolist() == pytest.approx([0.4, 0.6], abs=0.045)


@pytest.mark.parametrize(
    ("table", "age", "message"),
    [
        (colony((1,), 0, births=20), 10, "followed to age 9"),
        (colony((1,), 0, births=20), 0, "whole number of intervals"),
        (pd.DataFrame({"id": [1, 1, 1], "occasion": [1, 2, 3]}), 2, "marked as juveniles"),
    ],
)
def test_an_age_that_the_data_cannot_bear_is_refused(table, age, message):
    with pytest.raises(InputError, match=message):
        truesurv.fit(table, recruitment_age=age, mle=True)


def test_simulated_shares_must_add_up():
    with pytest.raises(InputError, match="add up to 1"):
        truesurv.simulate(shapely.box(0, 0, 9, 9), "gaussian:sigma=5", recruitment="0.5,0.2")


def test_a_planned_study_can_separate_the_rates():
    models = truesurv.identifiability(occasions=6, recruitment_age=3).models
    assert models["rank"].tolist() == models["coefficients"].tolist() == [5]
