"""Sites that differ in how many settlers they draw."""

import numpy as np
import pytest
from helpers import near, said, value

import truesurv
from truesurv.analysis.plots.estimation.attraction import SiteClasses
from truesurv.analysis.true_survival import read_for_run
from truesurv.options.commands import RunOptions
from truesurv.validation.simulation.lives import Species, UnevenPonds

QUICK = {"survival": "~1", "detection": "~1", "chains": 2, "draws": 500}
QUICK |= {"skip": "checks,sensitivity", "site_fidelity": "none"}
WEIGHTS = np.array([8, 4, 2, 1, 1] + [0.5] * 10)
PONDS = UnevenPonds(np.random.default_rng(0).uniform(0, 1000, (15, 2)), WEIGHTS, watched=5)
FROGS = Species(1500, 0.6, 0.7, drift=lambda rng: 500.0 * (rng.random() < 0.5))


@pytest.fixture(scope="module")
def captures():
    return FROGS.captures(PONDS, np.random.default_rng(1))


@pytest.fixture(scope="module")
def unweighted(captures):
    return truesurv.run(captures=captures, **PONDS.maps(), **QUICK)


def test_the_searched_sites_attractions_are_estimated(unweighted):
    found = unweighted.draws[[f"attraction[pond {n}]" for n in range(1, 6)]].median()
    assert found.tolist() == pytest.approx(WEIGHTS[:5] / WEIGHTS[:5].mean(), rel=0.4)
    assert value(unweighted.estimates, parameter="unsearched_attraction") < 0.6


def test_weights_narrow_the_interval_and_the_report_asks_for_them(captures, unweighted):
    weighted = truesurv.run(captures=captures, **PONDS.maps(weighted=True), **QUICK)
    assert near(weighted.estimates, 0.6, 0.03, parameter="S")
    assert near(unweighted.estimates, 0.6, 0.05, parameter="S")
    told, untold = (one.survival.eval("upper - lower")[0] for one in (weighted, unweighted))
    assert told < untold
    assert "field called weight" in " ".join(str(unweighted).split())
    assert "attraction" not in str(weighted) + "".join(weighted.draws)


def test_the_prior_is_the_same_whatever_weights_the_profiles_have(captures):
    plain = SiteClasses(read_for_run(RunOptions(captures=captures, **PONDS.maps())))
    factors = np.array([3, 1, 0.5, 2, 1, 0.2])
    other = SiteClasses(plain.reweighted(factors))
    assert other.weights == pytest.approx(factors)
    assert np.exp(other.prior().mean) * other.weights == pytest.approx(np.ones(6))
    assert other.prior().at(other.pilot()) == pytest.approx(np.zeros(6))


def test_many_sites_share_classes_by_their_captures():
    rng = np.random.default_rng(2)
    ponds = UnevenPonds(rng.uniform(0, 1000, (70, 2)), np.geomspace(30, 1, 70), watched=60)
    classes = SiteClasses(
        read_for_run(RunOptions(captures=FROGS.captures(ponds, rng), **ponds.maps()))
    )
    assert classes.members.sum(axis=0).tolist() == [3] * 20
    assert np.corrcoef(classes.members.argmax(axis=1), np.log(ponds.weight[:60]))[0, 1] > 0.9


def test_weights_that_differ_between_the_two_lists_are_warned_of(captures):
    maps = PONDS.maps(weighted=True)
    assert "different weights" not in said(truesurv.inspect(captures=captures, **maps))
    maps["plots"] = maps["plots"].assign(weight=1.0)
    assert "pond 3 different weights" in said(truesurv.inspect(captures=captures, **maps))


def test_nothing_is_said_of_unsearched_sites_where_there_are_none(captures):
    result = truesurv.run(captures=captures, **PONDS.maps() | {"within": "plots"}, **QUICK)
    assert "attraction[pond 1]" in result.draws and "unsearched" not in str(result)
