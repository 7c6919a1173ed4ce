"""Ordinary studies in which the obvious analysis is biased. All are simulated here."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import markov_captures, near, said, value
from matplotlib.figure import Figure
from scipy.special import expit

import truesurv
from truesurv import InputError

YOUNG = {"parameter": "phi", "age": "juvenile"}


def chicks(seed, survival, detection=lambda age: 0.7, size=6000, occasions=8):
    """All are marked at age 0. `survival(age, animal)` is by age at the start of an interval."""
    rng, animal = np.random.default_rng(seed), np.arange(size)
    first, alive = animal % (occasions - 1), np.ones(size, bool)
    parts = [pd.DataFrame({"id": animal, "occasion": first, "age": "J"})]
    for age in range(1, occasions):
        alive &= (rng.random(size) < survival(age - 1, animal)) & (first + age < occasions)
        seen = alive & (rng.random(size) < detection(age))
        parts.append(pd.DataFrame({"id": animal[seen], "occasion": first[seen] + age, "age": "A"}))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def sexed():
    """Three in ten are female. They survive their first year at 0.55, and males at 0.3."""
    table = chicks(1, lambda age, animal: 0.7 if age else np.where(animal % 10 < 3, 0.55, 0.3))
    return table.assign(sex=np.where(table["id"] % 10 < 3, "F", "M"))


@pytest.mark.parametrize("written", ["half unknown", "all unknown", "filled in afterwards"])
def test_a_sex_learnt_from_survivors_is_hidden_in_the_rest(sexed, written):
    unknown = (sexed["age"] == "J") & (sexed["id"] % 20 < (10 if written == "half unknown" else 20))
    if written == "filled in afterwards":
        unknown &= ~sexed["id"].duplicated(keep=False)
    shares = None if written == "half unknown" else "F=0.3"
    table = sexed.assign(sex=sexed["sex"].mask(unknown, "U"))
    for model in ({"survival": "~age*sex"}, {"group": "sex"}):
        result = truesurv.fit(table, mle=True, shares=shares, **model)
        assert near(result.estimates, 0.55, 0.055, group="F", **YOUNG) and not said(result)
        assert near(
            result.estimates, 0.3, 0.026, group="M", **YOUNG
        ) and "that never came back" in said(result, "note")


def test_a_sex_that_nobody_learns_later_stays_a_class_of_its_own(sexed):
    table = sexed.assign(sex=sexed["sex"].mask(sexed["id"] % 4 == 0, "U"))
    assert set(truesurv.fit(table, mle=True, group="sex").estimates["group"]) == {"F", "M", "U"}


def test_shares_that_cannot_be_are_refused(sexed):
    table = sexed.assign(sex=sexed["sex"].mask(sexed["age"] == "J"))
    for shares in ("F=1.2", "Q=0.5", "half", "F=0.2,M=0.2"):
        with pytest.raises(InputError, match="add up to 1"):
            truesurv.fit(table, mle=True, group="sex", shares=shares)


@pytest.mark.usefixtures("no_sensitivity")
def test_a_hidden_sex_picks_survival_and_the_kernel_together():
    plot, kernels = (
        shapely.box(0, 0, 800, 800),
        {"F": "gaussian:sigma=400", "M": "gaussian:sigma=80"},
    )
    table = truesurv.simulate(
        plot, kernels, kernel_by="sex", juveniles=1500, detection=0.7
    ).captures
    table.loc[table["age"] == "juvenile", "sex"] = ""
    model = {"survival": "~age*sex", "detection": "~1", "chains": 2}
    rates = truesurv.run(plot, table, kernels, kernel_by="sex", **model).estimates
    assert all(
        near(rates, 0.4, {"F": 0.06, "M": 0.04}[sex], parameter="S", age="juvenile", group=sex)
        for sex in "FM"
    )


def test_a_missing_measurement_needs_no_animal_removed_and_removal_is_noticed():
    table = chicks(2, lambda age, animal: 0.7 if age else 0.25)
    table["wing"] = (68.0 + table["id"] % 7).mask((table["age"] == "J") & (table["id"] % 5 < 2))
    whole = truesurv.fit(table, survival="~age+wing", mle=True)
    assert near(whole.estimates, 0.25, 0.02, **YOUNG) and not said(whole)
    kept = table[table.groupby("id")["wing"].transform("count") > 0]
    assert "put them back" in said(truesurv.fit(kept, survival="~age+wing", mle=True))


@pytest.mark.parametrize("mle", [True, False])
def test_each_class_is_shown_at_its_own_mean_with_its_curve(mle):
    own = np.arange(3000) % 5 - 2.0
    table = chicks(
        3, lambda age, animal: expit((0.6 if age else -0.4) + 0.25 * own), lambda age: 1, 3000
    )
    table["mass"] = np.where(table["age"] == "J", 14, 22) + own[table["id"]]
    result = truesurv.fit(table, survival="~age+mass", fix="p=1", mle=mle)
    assert (
        near(result.estimates, expit(-0.4), 0.028, **YOUNG)
        and value(result.estimates, "at", **YOUNG) == "mass=14"
    )
    mean = table.query("age == 'A' and occasion < 7")["mass"].mean()
    assert near(
        result.estimates, expit(0.6 + 0.25 * (mean - 22)), 0.033, parameter="phi", age="adult"
    )
    curve = result.curves.query("age == 'juvenile'")
    truth = expit(-0.4 + 0.25 * (curve["value"] - 14))
    assert (abs(curve["estimate"] - truth) < 0.75 * (curve["upper"] - curve["lower"])).all()
    assert (
        "at mass=14" in repr(result) and result.plot("curves", Figure().add_subplot()).collections
    )


def test_age_classes_have_their_own_survival_and_detection():
    rates, seen = [0.3, 0.5, 0.5, 0.8], [0.4, 0.6, 0.6, 0.9]
    table = chicks(4, lambda age, _: rates[min(age, 3)], lambda age: seen[min(age - 1, 3)], 20_000)
    found = truesurv.fit(table, ages="0,1,3", detection="~age", mle=True).estimates
    assert found["age"].tolist() == ["0", "1-2", "3+"] * 2
    for age, phi, p in (("0", 0.3, 0.4), ("1-2", 0.5, 0.6), ("3+", 0.8, 0.9)):
        assert near(found, phi, 0.036, parameter="phi", age=age) and near(
            found, p, 0.033, parameter="p", age=age
        )
    for ages in ("1,2", "0", "0,2,1", "0,1.5"):
        with pytest.raises(InputError, match="rising from 0"):
            truesurv.fit(table[table["id"] < 300], ages=ages, mle=True)


def test_sessions_that_caught_nothing_are_counted_or_warned_of():
    table = markov_captures(np.random.default_rng(6), 2, 120, 0.8, [0.08], np.eye(1), sessions=6)
    model = {"model": "robust", "emigration": "none", "mle": True}
    dropped, counted = (truesurv.fit(table, secondary_count=n, **model) for n in (None, 6))
    assert "--secondary-count 6" in said(dropped) and not near(
        dropped.estimates, 0.08, 0.012, parameter="p"
    )
    assert near(counted.estimates, 0.08, 0.012, parameter="p") and not said(counted)
    with pytest.raises(InputError, match="Raise that"):
        truesurv.fit(table, secondary_count=2, **model)
    # A table of histories has a column for every session, so it needs no count.
    cells = np.zeros((table["id"].max() + 1, 120 * 6), int)
    cells[table["id"], (table["occasion"] - 1) * 6 + table["secondary"] - 1] = 1
    cells = cells[cells[:, :240].any(axis=1), :240]
    wide = pd.DataFrame({"ch": ["".join(map(str, row)) for row in cells]})
    found = truesurv.fit(wide, intervals=([0] * 5 + [1]) * 39 + [0] * 5, **model)
    same = truesurv.fit(table.query("occasion <= 40"), secondary_count=6, **model)
    assert found.estimates["estimate"].tolist() == pytest.approx(
        same.estimates["estimate"].tolist(), abs=1e-6
    )


def test_an_interval_of_2_is_two_moves_as_a_year_without_fieldwork_is():
    moves = np.array([[0.7, 0.3], [0.2, 0.8]])
    table = markov_captures(
        np.random.default_rng(7), 150, 6, [0.6, 0.85], [0.7, 0.7], moves, start=(0, 1)
    )
    table = table[table["occasion"] != 3]
    renumbered = table.assign(occasion=table["occasion"] - (table["occasion"] > 3))
    by_year = truesurv.fit(table, state="state", mle=True).estimates["estimate"]
    long = truesurv.fit(renumbered, state="state", intervals="1,2,1,1", mle=True).estimates[
        "estimate"
    ]
    assert long.tolist() == pytest.approx(by_year.tolist(), abs=1e-5)
