"""Learning movement with no kernel named, and each check on data that break its assumption."""

import re
import shlex

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import near, north_up, patchy, said

import truesurv
from truesurv import InputError

pytestmark = pytest.mark.usefixtures("no_sensitivity")
PLOT, KERNEL = shapely.box(0, 0, 1000, 1000), "lognormal:median=280,sigma=1.1"
PAIR = geopandas.GeoDataFrame(
    {"plot": ["west", "east"]}, geometry=[PLOT, shapely.box(1100, 0, 2100, 1000)]
)
CONSTANT = {"survival": "~age", "detection": "~1"}
OPEN = CONSTANT | {"within": "everywhere"}
ESTIMATED = 0.12  # the tolerance where a kernel is estimated


def made(kernel=KERNEL, plots=PLOT, **settings):
    captures = truesurv.simulate(
        plots, kernel, **{"juveniles": 400, "detection": 0.7} | settings
    ).captures
    return pd.DataFrame(captures.drop(columns="geometry"))


def verdicts(result):
    return result.assumptions.set_index("assumption")["verdict"]


def holds(result, within=0.06):
    """Whether each class is so near the truth. The young's apparent survival is not."""
    table = result.survival
    error = table["estimate"] - np.where(table["age"] == "juvenile", 0.4, 0.6)
    return bool((error.abs() < within).all())


def advised(result, assumption):
    """The first option that a failure's advice says to pass, as keywords."""
    detail = result.assumptions.set_index("assumption")["detail"][assumption]
    assert verdicts(result)[assumption] == "failed" and detail in said(result)
    flag, text = shlex.split(re.search(r"(?:Pass|such as) --(\S+ ('.*'|\S+))", detail)[1])
    return {flag.replace("-", "_"): text.rstrip(".,")}


@pytest.fixture(scope="module")
def captures():
    return made()


@pytest.fixture(scope="module")
def learnt(captures):
    return truesurv.run(PLOT, captures, **OPEN)


def test_with_no_kernel_a_flexible_one_is_estimated(learnt, tmp_path):
    assert (
        holds(learnt, ESTIMATED) and not said(learnt) and (learnt.survival["verdict"] == "ok").all()
    )
    assert learnt.movement[["family", "weight"]].to_numpy().tolist() == [["logf", 1]]
    assert near(learnt.estimates, 280, 150, parameter="kernel_median")
    assert repr(learnt).startswith(
        f"True juvenile survival is {learnt.survival['estimate'][0]:.2f}"
    )
    learnt.save(tmp_path)
    for name, header in (
        ("survival", "age,state,group,apparent,estimate,lower,upper,verdict"),
        ("movement", "habitat,family,weight"),
        ("assumptions", "assumption,statistic,p,verdict,detail"),
    ):
        assert (tmp_path / f"{name}.csv").read_text().startswith(header)
    assert "log-F" in (tmp_path / "report.html").read_text("utf-8")


def test_the_prior_on_residence_can_be_changed(captures, learnt):
    flat = truesurv.run(PLOT, captures, prior="residence=beta(1,1)", **OPEN)
    assert flat.survival["upper"][0] > learnt.survival["upper"][0]


def test_too_few_moves_are_refused_and_a_published_kernel_is_asked_for(captures):
    unmoved = captures.assign(**captures.groupby("id")[["x", "y"]].transform("first"))
    for kernel in (None, "lognormal"):
        with pytest.raises(InputError, match="published kernel"):
            truesurv.run(PLOT, unmoved, kernel)


@pytest.mark.parametrize("kernel", ["gaussian:sigma=100", "gaussian"])
def test_a_kernel_that_the_moves_contradict_fails(captures, kernel):
    result = truesurv.run(PLOT, captures, kernel, **CONSTANT)
    assert verdicts(result)["kernel"] == "failed" and "Leave out --kernel" in said(result)
    assert result.survival["verdict"].tolist() == ["failed", "ok"] and "do not quote" in repr(
        result
    )


@pytest.mark.slow
def test_adults_that_move_fail_and_are_learnt_unless_they_are_held_still():
    captures = made(adult_kernel="gaussian:sigma=300,stay=0.5", adults=100)
    given = truesurv.run(PLOT, captures, KERNEL, **CONSTANT)
    assert advised(given, "adults_stay") == {
        "adult_kernel": "lognormal"
    } and "transients" not in said(given)
    learnt = truesurv.run(PLOT, captures, **OPEN)
    assert holds(learnt, ESTIMATED) and near(
        learnt.estimates, 0.5, 0.11, parameter="adult_kernel_stay"
    )
    assert (
        verdicts(truesurv.run(PLOT, captures, adult_kernel="none", **CONSTANT))["adults_stay"]
        == "failed"
    )


@pytest.mark.parametrize("truth", ["ok", "failed", "untestable"])
def test_the_moves_weigh_the_habitat_hypotheses(truth):
    cover = patchy(np.random.default_rng(2), 100, 1.2)
    cover[:45], cover[:, :45] = 0, 0  # little habitat lies north or west of the plot
    if truth == "untestable":
        cover[45:55, 45:55] = 1
    habitat = cover, north_up(-4500, 5500, 100)
    captures = made(habitat=None if truth == "failed" else habitat)
    settings = {"unmapped": 0.01} | CONSTANT
    result = truesurv.run(PLOT, captures, KERNEL, habitat, within="everywhere", **settings)
    weight = result.movement.set_index("habitat")["weight"]["habitat_dependent"]
    assert verdicts(result)["habitat"] == truth and (truth == "untestable" or holds(result))
    assert weight == pytest.approx({"ok": 1, "failed": 0, "untestable": 0.5}[truth], abs=0.01)
    if truth == "untestable":
        each = result.estimates.query("parameter == 'S' and age == 'juvenile'")["estimate"]
        assert result.survival["lower"][0] < each.min() < each.max() < result.survival["upper"][0]
        # The moves cannot tell, as the plot is all habitat. Which releases came back can.
        by_returns = truesurv.run(PLOT, captures, KERNEL, habitat, **settings)
        assert verdicts(by_returns)["habitat"] == "ok" and holds(by_returns)


def test_a_direction_is_found_and_its_advice_mends_the_answer():
    captures = made(KERNEL + ",bearing=90,concentration=3", PAIR, marked_in="west", juveniles=2000)
    result = truesurv.run(PAIR, captures, KERNEL, **CONSTANT)
    mended = truesurv.run(PAIR, captures, **advised(result, "direction"), **CONSTANT)
    assert holds(mended, 0.035) and not holds(result, 0.035)
    assert "failed" not in verdicts(mended).tolist()


SEXES = {"F": "lognormal:median=500,sigma=0.9", "M": "lognormal:median=150,sigma=0.9"}


@pytest.mark.slow
def test_sexes_that_disperse_differently_are_found_and_mended():
    captures, model = (
        made(SEXES, kernel_by="sex", juveniles=800),
        OPEN | {"survival": "~age*sex"},
    )
    result = truesurv.run(PLOT, captures, "lognormal", **model)
    mended = truesurv.run(
        PLOT, captures, "lognormal", **advised(result, "kernel_by_group"), **model
    )
    assert holds(mended, ESTIMATED) and not holds(result)
    assert verdicts(mended)["kernel_by_group"] == "ok"


@pytest.mark.slow
def test_a_sex_that_is_learnt_only_from_survivors_still_gives_each_its_kernel():
    captures = made(SEXES, kernel_by="sex", juveniles=1500)
    captures.loc[captures["age"] == "juvenile", "sex"] = ""
    for kernel in (SEXES, "lognormal"):
        result = truesurv.run(PLOT, captures, kernel, kernel_by="sex", **OPEN)
        assert holds(result) and "had no sex at the time" in said(result, "note")
    assert near(result.estimates, 500, 195, parameter="kernel_median", group="F")


@pytest.mark.slow
def test_kernels_that_differ_by_year_are_found_and_mended():
    captures = made(
        dict.fromkeys((1, 2, 3), "lognormal:median=600,sigma=0.9")
        | {None: "lognormal:median=30,sigma=0.9"},
        juveniles=1500,
    )
    result = truesurv.run(PLOT, captures, "lognormal", **OPEN)
    mended = truesurv.run(PLOT, captures, "lognormal", **advised(result, "kernel_by_year"), **OPEN)
    assert holds(mended, ESTIMATED) and near(
        mended.estimates, 30, 6, parameter="kernel_median", group="5"
    )


@pytest.fixture(scope="module")
def in_two_plots():
    return made(plots=PAIR, juveniles=800)


def test_detection_that_differs_by_plot_is_found_and_mended(in_two_plots):
    table, rng = in_two_plots, np.random.default_rng(1)
    table = table[
        ~(table["id"].duplicated() & (table["x"] > 1050) & (rng.random(len(table)) > 0.2))
    ]
    result = truesurv.run(PAIR, table, KERNEL, **CONSTANT)
    assert "in plot east" in said(result) and "transients" not in said(result) and not holds(result)
    mended = truesurv.run(PAIR, table, KERNEL, **CONSTANT | advised(result, "detection_by_plot"))
    rates = mended.estimates.query("model == 'habitat_independent'")
    assert (
        holds(mended)
        and near(rates, 0.7, 0.075, group="west")
        and near(rates, 0.14, 0.045, group="east")
    )


def test_a_plot_that_falls_silent_is_named_and_one_declared_closed_raises_no_alarm(in_two_plots):
    table = in_two_plots.query("x < 1050 or occasion < 4")
    result = truesurv.run(PAIR, table, KERNEL, **CONSTANT)
    assert verdicts(result)["plots_searched"] == "failed" and "plot east on 4, 5, 6" in said(result)
    declared = truesurv.run(
        PAIR.assign(years=["", "1-3"]), table, KERNEL, plot_occasions="years", **CONSTANT
    )
    assert holds(declared) and not said(declared)


@pytest.mark.slow
def test_position_error_does_not_hide_the_share_that_stays():
    captures = made(KERNEL + ",stay=0.25", position_error=5, juveniles=1200)
    unaware, aware = (
        truesurv.run(PLOT, captures, "lognormal", position_error=sd, **OPEN) for sd in (None, 5)
    )
    assert float(
        re.search(r"--position-error ([\d.]*\d)", said(unaware, "note"))[1]
    ) == pytest.approx(5, abs=0.7)
    assert all(
        holds(one, ESTIMATED) and near(one.estimates, 0.25, 0.15, parameter="kernel_stay")
        for one in (unaware, aware)
    )
    assert verdicts(aware)["adults_stay"] == "ok" and "--position-error" not in said(aware, "note")


def test_juveniles_that_survive_as_well_as_adults_are_only_ever_doubted():
    result = truesurv.run(PLOT, made(juvenile_survival=0.7), KERNEL, **CONSTANT)
    assert verdicts(result)["juvenile_survival"] == "doubtful" and not said(result)
