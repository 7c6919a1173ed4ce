"""--findable. The captures fix survival times that share, which gives closed forms."""

import numpy as np
import pytest
import shapely
from helpers import said

import truesurv
from truesurv import InputError
from truesurv.analysis.plots.grounds.arrivals import implied_residence
from truesurv.models.formulas.stated_shares import Findable
from truesurv.models.movement.layout import Recruits

PLOT, KERNEL = shapely.box(0, 0, 1000, 1000), "lognormal:median=200,sigma=0.8"
QUICK = {"survival": "~age", "detection": "~1", "skip": "checks,sensitivity", "chains": 2}
OPEN = QUICK | {"within": "everywhere"}


def thinned(captures, share, rng):
    """The young that settle where they are never found lose their later rows."""
    animal, later = captures["id"].factorize()[0], captures["id"].duplicated()
    young = (captures.drop_duplicates("id")["age"] == "juvenile").to_numpy()
    return captures[~(later & (young & (rng.random(len(young)) > share))[animal])]


@pytest.fixture(scope="module")
def captures():
    whole = truesurv.simulate(PLOT, KERNEL, juveniles=2000, adults=100, detection=0.7).captures
    return thinned(whole, 0.6, np.random.default_rng(0))


@pytest.mark.parametrize(
    "model",
    [
        {"kernel": KERNEL},
        {"kernel": KERNEL, "method": "gilroy"},
        {"kernel": KERNEL, "adult_kernel": "gaussian:sigma=1"},
        {"kernel": "lognormal"},
    ],
    ids=["given", "gilroy", "adults move", "estimated"],
)
def test_the_young_survival_is_divided_by_the_share_and_the_adults_is_left(captures, model):
    plain, told = (
        truesurv.run(PLOT, captures, **model, **OPEN, findable=share) for share in (None, 0.6)
    )
    ratio = told.survival[["estimate", "residence"]] / plain.survival[["estimate", "residence"]]
    assert ratio.to_numpy() == pytest.approx(np.array([[1 / 0.6, 0.6], [1, 1]]), rel=0.02)
    assert told.survival["estimate"][0] == pytest.approx(0.4, abs=0.04)
    first = told.recaptures.query("lag == 1 and age == 'juvenile'")
    assert first["expected"].item() == pytest.approx(first["observed"].item(), rel=0.05)


def test_its_standard_error_widens_the_interval_by_just_so_much(captures):
    exact, unsure = (
        truesurv.run(PLOT, captures, "lognormal", **OPEN, findable=share).draws
        for share in (0.6, "0.6+-0.05")
    )
    assert (1 - unsure["unfindable"]).agg(["median", "std"]).tolist() == pytest.approx(
        [0.6, 0.05], abs=0.01
    )
    spread = [np.log(draws["S[juvenile]"]).std() for draws in (exact, unsure)]
    assert spread[1] == pytest.approx(np.hypot(spread[0], 0.05 / 0.6), rel=0.12)


def test_the_young_in_hidden_nests_are_not_charged_twice():
    """Half settle in the plots, and 60% of those are found. Only found nests have marked young."""
    recruits = Recruits(marked=3000, unmarked=7000, marked_share=0.6, findable=0.6)
    assert implied_residence(recruits, np.zeros(1)) == pytest.approx(0.5 * 0.6, abs=1e-3)


def test_a_marked_share_above_it_is_questioned(captures):
    result = truesurv.inspect(PLOT, captures, findable=0.6, marked_share=1)
    assert "--marked-share 0.6" in said(result)


def test_it_is_named_where_there_are_no_young(captures):
    result = truesurv.inspect(PLOT, captures, age_column="none", findable=0.6)
    assert "--findable was not used" in said(result)


@pytest.mark.parametrize("given", ["most", 60, 0, "1+-0.1", "0.6+-0.5", "0.6+--0.1", "nan"])
def test_what_cannot_be_a_share_is_refused(given):
    with pytest.raises(InputError, match="--findable"):
        Findable.parse(given)
