"""Marks that fall off. The captures fix survival times retention, which gives closed forms."""

import numpy as np
import pandas as pd
import pytest
import shapely
from conftest import ROOT
from helpers import near, said, value
from scipy import stats

import truesurv
from truesurv import InputError
from truesurv.models.formulas.stated_shares import MarkLoss
from truesurv.validation.simulation.lives import Heath, Species

LOSS = "0.1+-0.03"
TRAPS = ROOT / "sample_gis" / "traps"


@pytest.fixture(scope="module")
def captures():
    species = Species(1500, 0.6, 0.7, mark_loss=0.1)
    return species.captures(Heath(1, 0), np.random.default_rng(0))[["id", "occasion"]]


def phi(result, column="estimate"):
    return value(result.estimates, column, parameter="phi")


@pytest.mark.parametrize("years", [1, 0.5])
def test_maximum_likelihood_divides_by_retention_and_adds_its_error(captures, years):
    plain, exact, unsure = (
        truesurv.fit(captures, mle=True, mark_loss=loss, intervals=[years] * 6)
        for loss in (None, 0.1, LOSS)
    )
    assert phi(exact) == pytest.approx(phi(plain) / 0.9) == pytest.approx(phi(unsure), abs=1e-5)
    assert phi(exact, "sd") == pytest.approx(phi(plain, "sd") / 0.9, rel=1e-3)
    both = np.hypot(phi(exact, "sd"), phi(exact) * 0.03 / 0.9)
    assert phi(unsure, "sd") == pytest.approx(both, rel=0.01)
    deviances = [one.models["neg2loglik"][0] for one in (plain, exact, unsure)]
    assert np.ptp(deviances) < 1e-4


def test_the_posterior_recovers_survival_and_leaves_the_loss_as_it_was_given(captures):
    plain, told = (truesurv.fit(captures, mark_loss=loss) for loss in (None, LOSS))
    assert near(told.estimates, 0.6, 0.025, parameter="phi") and phi(plain) < 0.565
    limits = [value(told.estimates, end, parameter="mark_loss") for end in ("lower", "upper")]
    given = stats.beta(*MarkLoss.parse(LOSS).shapes)
    assert (given.mean(), given.std()) == pytest.approx((0.1, 0.03))
    assert limits == pytest.approx(given.interval(0.95), abs=0.012)
    assert f"would be {phi(plain) / 0.95:.2f}" in " ".join(str(plain).split())
    assert "(standard error 0.03)" in " ".join(str(told).split())


def test_a_loss_too_great_for_the_captures_is_called_out(captures):
    fine, impossible = (truesurv.fit(captures, mle=True, mark_loss=loss) for loss in (0.3, 0.6))
    assert "same unit of time" in said(impossible) and not said(fine)


def test_a_run_allows_for_it_at_every_age():
    plot, kernel = shapely.box(0, 0, 1000, 1000), "lognormal:median=200,sigma=1"
    made = truesurv.simulate(plot, kernel, juveniles=1500, adults=800, detection=0.7, mark_loss=0.2)
    assert made.captures["id"].str.endswith("-2").any()
    options = {"survival": "~age", "detection": "~1", "skip": "checks,sensitivity"}
    told = truesurv.run(plot, made.captures, kernel, mark_loss="0.2+-0.01", **options)
    assert told.survival["estimate"].tolist() == pytest.approx([0.4, 0.6], abs=0.035)
    assert told.summary.mark_loss == "0.2+-0.01" and "arrivals" not in set(told.evidence["source"])
    with pytest.raises(InputError, match="Leave out --marked-share"):
        truesurv.inspect(plot, made.captures, mark_loss=0.2, marked_share=1)


@pytest.mark.parametrize("mle", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_home_ranges_allow_for_it_too(mle):
    study = {"captures": TRAPS / "captures.csv", "detectors": TRAPS / "traps.csv"}
    study |= {"crs": "EPSG:32633", "kernel": "gaussian", "mle": mle, "skip": "checks,sensitivity"}
    plain, exact, unsure = (
        truesurv.run(**study, mark_loss=loss).survival.iloc[0] for loss in (None, 0.1, "0.1+-0.06")
    )
    assert exact["estimate"] == pytest.approx(plain["estimate"] / 0.9, abs=1e-3 if mle else 0.015)
    assert unsure["upper"] - unsure["lower"] > 1.1 * (exact["upper"] - exact["lower"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("10%", "Cannot read"),
        (10, "It is 0.1 if 10% are lost"),
        (0.95, "It is 0.1 if 10% are lost"),
        (-0.1, "from 0 to"),
        (np.nan, "from 0 to"),
        ("0+-0.02", "1/n for both"),
        ("0.1+-0.5", "standard error must be"),
    ],
)
def test_a_figure_that_cannot_be_a_loss_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        truesurv.fit(pd.DataFrame({"id": [1, 1, 1], "occasion": [1, 2, 3]}), mark_loss=given)


def test_the_ways_of_writing_it():
    assert {MarkLoss.parse(text) for text in ("0.1±0.02", "0.1 +/- 0.02")} == {MarkLoss(0.1, 0.02)}
    assert MarkLoss.parse(0) is None and MarkLoss.parse("0.05") == MarkLoss(0.05)
