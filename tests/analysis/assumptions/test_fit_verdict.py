"""The verdict `goodness_of_fit`, and the formula that its warning gives."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import markov_captures, said

import truesurv
from truesurv.analysis.plots.checks.fit import unexpected_recaptures
from truesurv.models.formulas.structure import Structure
from truesurv.validation.simulation.populations import Countryside
from truesurv.validation.space_study import lognormal

PLOT = shapely.box(0, 0, 1000, 1000)
STILL = {
    "kernel": "gaussian:sigma=1,stay=0.99",
    "within": "plots",
    "crs": "local",
    "skip": "sensitivity",
}


def verdict(result):
    return result.assumptions.set_index("assumption").loc["goodness_of_fit"]


def advised(result):
    words = shlex.split(said(result).rpartition("pass ")[2].removesuffix("."))
    return {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}


def placed(captures):
    return captures[["id", "occasion"]].assign(
        x=100.0 + captures["id"] % 800, y=100.0 + captures["id"] * 37 % 800
    )


def test_transients_fail_the_adults_and_the_advised_formula_mends_them():
    world = Countryside(PLOT, lognormal(280, 1.1), young=400, transients=120)
    captures = world.captures(np.random.default_rng(0))[0]
    given = STILL | {"kernel": "lognormal:median=280,sigma=1.1", "within": "everywhere"}
    wrong = truesurv.run(PLOT, captures, **given, survival="~age", detection="~1")
    adults = wrong.survival.iloc[-1]
    assert adults["upper"] < 0.58 and "goodness_of_fit failed" in adults["reason"]
    assert advised(wrong) == {"survival": "~age + newly_marked"}
    right = truesurv.run(PLOT, captures, **given, **advised(wrong), detection="~1")
    residents = right.survival.query("detail == 'newly_marked=0'")["estimate"].item()
    assert residents == pytest.approx(0.6, abs=0.04) and verdict(right)["verdict"] != "failed"
    promised = float(re.search(r"\d to (0\.\d\d)", verdict(wrong)["detail"])[1])
    assert promised == pytest.approx(residents, abs=0.015)
    assert "quote the rows with newly_marked=0" in " ".join(repr(right).split())


def test_a_response_to_capture_fails_and_the_advised_formula_mends_it():
    rng = np.random.default_rng(0)
    captures = placed(markov_captures(rng, 600, 8, 0.7, [0.2], [[1]], after_capture=0.7))
    wrong = truesurv.run(PLOT, captures, **STILL, survival="~1", detection="~1")
    assert wrong.survival["verdict"][0] == "failed" and wrong.survival["upper"][0] < 0.66
    right = truesurv.run(PLOT, captures, **STILL, survival="~1", **advised(wrong))
    assert right.survival["estimate"][0] == pytest.approx(0.7, abs=0.04)
    assert verdict(right)["verdict"] != "failed"


def test_animals_that_share_their_fates_in_fours_make_the_answer_doubtful():
    once = markov_captures(np.random.default_rng(0), 150, 12, 0.7, [0.5], [[1]])
    captures = placed(pd.concat(once.assign(id=4 * once["id"] + copy) for copy in range(4)))
    result = truesurv.run(PLOT, captures, **STILL, survival="~1", detection="~1")
    assert verdict(result)["statistic"] == pytest.approx(4, abs=1.9)
    assert "goodness_of_fit" in result.survival["reason"][0] and "overdispersed" in said(result)


@pytest.mark.parametrize(
    ("observed", "expected", "found"),
    [
        ([354, 60, 20], [172, 55, 22], True),
        ([13_270, 680, 70], [12_940, 1030, 84], False),  # beyond chance, but a small share
        ([9, 2, 0], [5, 3, 1], False),  # a large share, but within chance
    ],
)
def test_recaptures_must_be_far_from_those_expected_and_beyond_chance(observed, expected, found):
    keys = {"age": "adult", "group": "", "state": "", "detail": ""}
    table = pd.DataFrame({**keys, "lag": [1, 2, 3], "observed": observed, "expected": expected})
    assert ("adult survival" in unexpected_recaptures(table, Structure())) == found
