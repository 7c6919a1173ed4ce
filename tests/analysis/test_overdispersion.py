"""c-hat, and `run`'s tests of fit, allow for what the model predicts. The data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from fit_study import MODELS, ONE, TWO, c_hats, simulate
from helpers import said

import truesurv
from truesurv.analysis.assumptions.overdispersion import lack_of_fit, overdispersion
from truesurv.messages import collect
from truesurv.models.formulas.structure import Structure
from truesurv.models.goodness.components import MULTISTATE_TESTS, goodness_of_fit
from truesurv.models.multistate.design import Design


def table(histories):
    animal, time = np.nonzero(histories.states)
    return pd.DataFrame(
        {"id": animal, "occasion": time + 1, "site": histories.states[animal, time]}
    )


def late_recruits(seed):
    """Chicks that survive at 0.4 and then 0.75, and cannot be seen before age 3."""
    histories = simulate(np.random.default_rng(seed), 1500, **ONE, occasions=9, resident=0.4 / 0.75)
    age = np.arange(9) - histories.states.argmax(axis=1)[:, None]
    states = histories.states * ~np.isin(age, (1, 2))
    return replace(histories, states=states, juvenile=np.ones(len(age), bool))


@pytest.mark.parametrize("name", MODELS)
def test_c_hat_is_the_number_of_animals_that_share_a_fate(name):
    structure, truth = MODELS[name]
    found = c_hats(1, 3, 300, structure, **truth).mean()  # each has an sd of about 0.3
    assert found / truth.get("copies", 1) == pytest.approx(1, abs=0.5)


def test_a_term_for_each_occasion_uses_up_that_occasions_table():
    histories = simulate(np.random.default_rng(2), 2000, **ONE, resident=0.5)
    plain = goodness_of_fit(histories)[0].set_index("test")["df"]
    df = lack_of_fit(Design(histories, Structure("cjs", "~newly_marked*time", "~time")))[1]
    assert df == pytest.approx(plain["overall"] - plain["3.Sr"], abs=0.01)


def test_c_hat_is_that_of_the_model_that_explains_most():
    histories = simulate(np.random.default_rng(3), 1000, **ONE, resident=0.5)
    models = [Structure(survival=formula) for formula in ("~1", "~time", "~newly_marked")]
    with collect(forward=False) as notes:
        assert overdispersion("auto", histories, models[:2]) > 5
        assert overdispersion("auto", histories, models) < 2
    assert "newly_marked" in notes[-1].text


def test_age_classes_are_not_overdispersion():
    histories = replace(late_recruits(4), ages=(0, 1, 2, 3), ages_numbered=True)
    tests = goodness_of_fit(histories)[0]
    statistic, df = lack_of_fit(Design(histories, Structure("cjs", "~I(age=='0')", "~age")))
    assert tests["c_hat"].iloc[-1] > 10 and statistic / df < 2 and df > 5


def test_check_names_delayed_recruitment_and_does_not_clear_it():
    captures = table(late_recruits(5)).drop(columns="site")
    result = truesurv.check(captures.assign(age=np.where(captures["id"].duplicated(), "A", "J")))
    assert "delayed recruitment" in said(result) and "reject are" not in repr(result)


def test_a_sex_learnt_from_survivors_is_no_lack_of_fit():
    rng = np.random.default_rng(6)
    parts = [
        table(simulate(rng, 1000, **ONE | {"survival": [survival]})).assign(sex=sex)
        for sex, survival in (("F", 0.85), ("M", 0.4))
    ]
    captures = pd.concat(parts, ignore_index=True).drop(columns="site")
    captures["id"] = captures["sex"] + captures["id"].astype(str)
    captures["sex"] = captures["sex"].where(captures["id"].duplicated(), "U")
    result = truesurv.check(captures, group="sex")
    assert result.gof["p"].min() > 0.001 and "first recapture" in said(result)


@pytest.mark.usefixtures("no_sensitivity")
def test_run_does_not_blame_a_multistate_model_for_animals_that_roam():
    rng, occasions, size = np.random.default_rng(7), 6, 7500
    path = rng.uniform(-300, 300, (size, 1, 2)) + rng.normal(0, 150, (size, occasions, 2)).cumsum(1)
    truth = TWO | {"survival": [0.9, 0.8], "detection": [0.9, 0.8]}
    seen = simulate(rng, size // 5, **truth, occasions=occasions).states
    start = seen.astype(bool).argmax(axis=1)
    path += (rng.uniform(-300, 300, (size, 2)) - path[np.arange(size), start])[:, None]
    animal, time = np.nonzero(seen * (np.abs(path).max(axis=2) < 300))
    captures = pd.DataFrame({"id": animal, "occasion": time + 1, "site": seen[animal, time]})
    captures[["x", "y"]] = path[animal, time]
    result = truesurv.run(
        [shapely.box(-300, -300, 300, 300)], captures, "gaussian:sigma=150", crs="local",
        state="site", survival="~state", detection="~state", transition="~1",
        chains=2, warmup=150, draws=200,
    )  # fmt: skip
    tests = result.gof.set_index("test")
    assert tests["df"][list(MULTISTATE_TESTS)].all() and tests["p"].min() > 0.001
    assert "rejects" not in said(result)
    assert truesurv.check(captures, state="site").gof.set_index("test")["p"]["M.ITEC"] < 0.001
