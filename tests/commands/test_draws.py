"""The draws behind the answer, the recaptures that they predict, and `--skip`."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import north_up, value

import truesurv
from truesurv import InputError

PLOT, KERNEL = shapely.box(0, 0, 1000, 1000), "lognormal:median=280,sigma=1"
QUICK = {"survival": "~age", "detection": "~1", "chains": 2, "skip": "checks,sensitivity"}


@pytest.fixture(scope="module")
def captures():
    return truesurv.simulate(PLOT, KERNEL, juveniles=300, adults=50, detection=0.7).captures


@pytest.fixture(scope="module")
def undecided(captures):
    """All of the plot is habitat, so the moves leave both hypotheses much of their weight."""
    cover = np.ones((40, 40), "uint8")
    cover[:, :15] = 0
    habitat = cover, north_up(-1500, 2500, 100)
    return truesurv.run(PLOT, captures, KERNEL, habitat, unmapped=1, within="everywhere", **QUICK)


@pytest.fixture(scope="module")
def estimated(captures):
    return truesurv.run(PLOT, captures, within="everywhere", **QUICK)


@pytest.mark.parametrize("name", ["undecided", "estimated"])
def test_the_draws_are_those_behind_the_answer_in_every_form(name, request, tmp_path):
    result = request.getfixturevalue(name)
    young = result.survival.iloc[0]
    saved = pd.read_csv(result.save(tmp_path) / "draws.csv")["S[juvenile]"]
    arviz = truesurv.load(tmp_path).to_arviz().posterior["S"].sel(S_cell="juvenile")
    for draws in (result.draws["S[juvenile]"], saved, arviz.to_numpy()):
        limits = np.quantile(draws, [0.5, 0.025, 0.975])
        assert limits == pytest.approx(young[["estimate", "lower", "upper"]].tolist(), abs=1e-5)
    assert result.draws["r[juvenile]"].median() == pytest.approx(young["residence"], abs=1e-5)


def test_the_draws_mix_the_habitat_hypotheses(undecided):
    each = [
        value(undecided.estimates, parameter="S", age="juvenile", model=model)
        for model in ("habitat_dependent", "habitat_independent")
    ]
    assert each[0] + 0.01 < undecided.draws["S[juvenile]"].median() < each[1] - 0.01


def test_the_draws_are_joint(estimated):
    """The captures fix the product of survival and residence far better than either."""
    survival, r = estimated.draws["S[juvenile]"], estimated.draws["r[juvenile]"]
    assert np.log(survival * r).std() < 0.6 * np.log(survival).std()
    assert (survival * r).median() == pytest.approx(estimated.survival["apparent"][0], abs=0.01)


@pytest.mark.parametrize("name", ["undecided", "estimated"])
def test_recaptures_are_counted_by_lag_and_expected_as_the_rates_say(name, request, captures):
    result, rows = request.getfixturevalue(name), captures.sort_values(["id", "occasion"])
    lag = rows.groupby("id")["occasion"].shift(-1) - rows["occasion"]
    table = result.recaptures.set_index(["age", "lag"])
    seen = lag.groupby(rows["age"]).value_counts()
    assert table["observed"][table["observed"] > 0].to_dict() == seen.to_dict()
    draws, young = result.draws, (rows["age"] == "juvenile").sum()
    chance = draws["S[juvenile]"] * draws["r[juvenile]"] * draws["p"]
    assert table["expected"]["juvenile", 1] == pytest.approx(young * chance.mean(), rel=0.02)
    assert table["expected"].between(table["lower"] - 1, table["upper"] + 1).all()


def test_skipping_changes_no_estimate_and_is_never_ok(captures):
    given = QUICK | {"kernel": KERNEL}
    skipped, whole = (truesurv.run(PLOT, captures, **given | more) for more in ({}, {"skip": None}))
    assert skipped.survival["estimate"].equals(whole.survival["estimate"])
    assert set(skipped.survival["verdict"]) == {"untested"} and "sensitivity" not in skipped.tables
    assert "untested" not in set(whole.survival["verdict"]) and "sensitivity" in whole.tables
    with pytest.raises(InputError, match="checks"):
        truesurv.run(PLOT, captures, **given | {"skip": "figures"})
