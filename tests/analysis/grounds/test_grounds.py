"""The ground outside the plots: learning it, being told it, and testing it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import said
from scipy import stats

import truesurv
from truesurv import InputError
from truesurv.analysis.plots.estimation.layout import Estimation
from truesurv.analysis.plots.estimation.origins import Places
from truesurv.analysis.plots.grounds.arrivals import arrivals_of, implied_residence
from truesurv.analysis.plots.grounds.returns import Returns
from truesurv.analysis.plots.grounds.surroundings import landscapes
from truesurv.analysis.true_survival import fit_average, prepare
from truesurv.analysis.verdicts import Change, judged
from truesurv.environment import one_blas_thread
from truesurv.fieldwork.study import read_in_plots
from truesurv.models.movement.layout import Recruits, ValuePrior
from truesurv.models.movement.settlement import Settlement
from truesurv.options.commands import RunOptions
from truesurv.spatial.kernels.specs import known_kernel
from truesurv.spatial.residence import residence_in
from truesurv.validation.ground_study import SCENARIOS
from truesurv.validation.trap_study import trap_grid

pytestmark = pytest.mark.usefixtures("no_sensitivity")
PLOT, KERNEL = shapely.box(0, 0, 1000, 1000), "lognormal:median=280,sigma=1"
CONSTANT = {"survival": "~age", "detection": "~1"}


def captures_on(within, juveniles=1500, **settings):
    return truesurv.simulate(
        PLOT, KERNEL, within=within, juveniles=juveniles, detection=0.7, **settings
    ).captures


@pytest.fixture(scope="module")
def island():
    return captures_on("plots")


def verdict(result, name):
    return result.assumptions.set_index("assumption").loc[name]


def weights(result):
    return result.grounds.groupby("ground")["weight"].sum()


def test_the_pattern_is_multinomial_within_each_stratum():
    rng = np.random.default_rng(0)
    stratum, back = np.arange(40) % 3, (rng.random(40) < 0.3) * 1.0
    returns, r = Returns(np.arange(40), np.ones(40), back, stratum), rng.uniform(0.2, 1, (2, 40))

    def exact(own):
        parts = [(back[stratum == s], own[stratum == s]) for s in range(3)]
        return sum(stats.multinomial.logpmf(y, y.sum(), w / w.sum()) for y, w in parts)

    expected = [exact(own) - exact(np.ones(40)) for own in r]
    found = [returns.log_likelihood(own) * returns.dispersion for own in r]
    assert found == pytest.approx(expected)


def test_r_behind_closed_sides_is_that_of_the_polygons_that_stay_open(island):
    model = prepare(RunOptions(PLOT, island, "lognormal"))
    study, kernel = model.study, known_kernel(KERNEL)
    laid_out = Estimation(model.learner, model.plan, model.unknowns, False, ())
    outside = Places(np.array([0, -1]), lambda xy: ~shapely.contains_xy(PLOT, xy) * 1, 1, None)
    laid_out.first_move(0, outside)
    movement, young = laid_out.movement(), laid_out.origin >= 0
    east = shapely.box(500, -1e6, 1e6, 1e6) - PLOT
    for logits, leaves_to in (([40, 40], PLOT.buffer(1e6) - PLOT), ([40, -40], east)):
        values = movement.prior.mean.copy()
        values[:2], values[4] = np.log([280, 1]), -40
        values[movement.openness_rows] = np.repeat(logits, 3)
        fixed = replace(movement, prior=ValuePrior(values, np.zeros((len(values), 0))))
        r = Settlement(fixed, np.zeros((1, 0))).residence[0]
        exact = 1 - residence_in([leaves_to], study.points[young], [kernel])[0, 0]
        group = laid_out.origin[young]
        error = r - np.bincount(group, exact) / np.bincount(group)
        assert abs(error[group].mean()) < 0.003 and np.abs(error).max() < 0.02


def test_scattered_plots_have_no_sides():
    plots = [shapely.box(x, y, x + 300, y + 300) for x, y in ((0, 0), (900, 0), (0, 900))]
    study = read_in_plots(RunOptions(plots, truesurv.simulate(plots, KERNEL).captures))
    assert len(study.space.sides) == 1


def test_each_draw_of_openness_is_one_kind_of_landscape():
    draws = np.array([[1, 0.9], [0.01, 0.1], [0.3, 0.4], [0.9, 0.1], [1, 0]])
    table = landscapes(draws, ("up", "down")).set_index(["ground", "closed_bearings"])["weight"]
    kinds = {("open", ""): 0.2, ("closed", ""): 0.2, ("poor", ""): 0.2}
    assert table.to_dict() == pytest.approx(kinds | {("partly closed", "down"): 0.4})


@pytest.mark.slow
def test_an_island_that_is_not_stated_is_not_taken_for_open_country(island, tmp_path):
    """That would give 0.68. A slope of survival may hide some leaving, so 0.4 is the floor."""
    result = truesurv.run(PLOT, island, **CONSTANT)
    young = result.survival.iloc[0]
    assert young["lower"] == pytest.approx(0.4, abs=0.03) and young["estimate"] < 0.55
    assert weights(result)["open"] < 0.25 and result.grounds["weight"].sum() == pytest.approx(1)
    page = (result.save(tmp_path) / "report.html").read_text("utf-8")
    assert "the answer averages over what the recaptures allow" in page
    loaded = truesurv.load(tmp_path)
    assert repr(loaded) == repr(result) and loaded.plot("sides") and loaded.plot("edge")


@pytest.mark.slow
def test_a_coast_is_found_on_its_own_side():
    result = truesurv.run(PLOT, captures_on(shapely.box(0, -1e6, 1e6, 1e6), 12_000), **CONSTANT)
    east, west = result.sides.set_index("from_bearing")["closed"][[60, 240]]
    assert west > 0.8 and east < 0.3
    assert result.survival["estimate"][0] == pytest.approx(0.4, abs=0.06)


def test_the_edge_fails_on_an_island_that_was_taken_for_open_and_its_advice_mends_it(island):
    wrong = truesurv.run(PLOT, island, KERNEL, **CONSTANT)
    assert verdict(wrong, "edge")["verdict"] == wrong.survival["verdict"][0] == "failed"
    assert "--within" in said(wrong) and verdict(wrong, "edge")["statistic"] < 0
    right = truesurv.run(PLOT, island, KERNEL, within="plots", **CONSTANT)
    assert verdict(right, "edge")["verdict"] != "failed" or verdict(right, "edge")["p"] > 1e-4
    assert right.survival["estimate"][0] == pytest.approx(right.survival["apparent"][0], abs=0.003)
    assert right.grounds["ground"].tolist() == ["closed"]


def test_the_edge_fails_in_open_country_that_was_said_to_be_closed():
    result = truesurv.run(PLOT, captures_on(None), KERNEL, within="plots", **CONSTANT)
    assert (
        verdict(result, "edge")["verdict"] == "failed" and verdict(result, "edge")["statistic"] > 0
    )


@pytest.mark.slow
def test_the_returns_weigh_the_habitat_hypotheses_where_the_moves_cannot(island):
    result = truesurv.run(PLOT, island, KERNEL, PLOT, **CONSTANT)
    assert result.movement.set_index("habitat")["weight"]["habitat_dependent"] > 0.99


def test_roamers_on_an_island_are_right_when_it_is_given():
    land, kernel = shapely.box(0, 0, 1400, 1400), "gaussian:sigma=200"
    captures = truesurv.simulate(
        PLOT, kernel, adult_kernel=kernel, within=land, juveniles=0, adults=3000, adult_survival=0.7
    ).captures
    result = truesurv.run(PLOT, captures, kernel, within=land, age_column="none", survival="~1")
    assert result.survival["estimate"][0] == pytest.approx(0.7, abs=0.025)


@pytest.mark.slow
def test_home_ranges_inside_a_fence_lose_nobody_to_it():
    place = {"detectors": trap_grid(5, 5), "crs": "local", "kernel": "gaussian:sigma=40"}
    fence = shapely.box(-15, -15, 135, 135)
    captures = truesurv.simulate(**place, within=fence, density=600, adult_survival=0.7).captures
    given = place | {"captures": captures[["id", "occasion", "secondary", "trap"]], "mle": True}
    with one_blas_thread():
        told, untold = (
            fit_average(prepare(RunOptions(**given, within=within))).classes[0].estimate
            for within in (fence, None)
        )
    assert told == pytest.approx(0.7, abs=0.03) and untold > 0.77


def test_recruits_are_counted_once_and_not_at_the_start():
    rows = [("a", 1, "juvenile"), ("a", 3, "adult"), ("a", 4, "adult"), ("b", 1, "juvenile")]
    rows += [("b", 2, "adult"), ("c", 2, "adult"), ("c", 3, "adult"), ("d", 3, "adult")]
    rows += [("e", 4, "adult")]
    table = pd.DataFrame(
        [(f"{name}{i}", *rest) for i in range(10) for name, *rest in rows],
        columns=["id", "occasion", "age"],
    ).assign(x=np.linspace(1, 999, 90), y=500.0)
    histories = read_in_plots(RunOptions(PLOT, table)).histories
    assert arrivals_of(histories, None) == Recruits(10, 20)
    assert implied_residence(Recruits(400, 600, 0.8), np.zeros(1)) == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(InputError, match="--marked-share is 90"):
        arrivals_of(histories, 90)


@pytest.mark.slow
def test_long_distance_dispersal_makes_the_answer_doubtful_and_a_marked_share_settles_it():
    scenario = SCENARIOS["ground-flights"]
    captures = scenario.spoiler(captures_on("plots"), np.random.default_rng(0))
    unsure, settled = (truesurv.run(PLOT, captures, **CONSTANT, marked_share=m) for m in (None, 1))
    by = unsure.evidence[unsure.evidence["age"] == "juvenile"].set_index("source")
    assert (by["lower"]["plots"], by["estimate"]["arrivals"]) == pytest.approx(
        (0.24, 0.4), abs=0.04
    )
    assert unsure.survival["verdict"][0] == "doubtful"
    assert "immigration" in unsure.survival["reason"][0]
    assert settled.survival["estimate"][0] == pytest.approx(0.4, abs=0.04) and not settled.failed
    alone = settled.evidence.query("age == 'juvenile' and source == 'plots'")["estimate"].item()
    assert alone == pytest.approx(by["estimate"]["plots"], abs=0.01)


def test_a_marked_share_with_no_recruits_to_count_is_named(island):
    result = truesurv.run(
        PLOT, island[island["occasion"] < 4].head(60), KERNEL, marked_share=0.9, **CONSTANT
    )
    assert "--marked-share was not used" in said(result)


def test_a_survival_driven_to_one_is_no_headline(island):
    result = truesurv.run(PLOT, island, "lognormal:median=2000,sigma=1", **CONSTANT)
    text = " ".join(repr(result).split())
    assert "True juvenile survival is" not in text and "no estimate" in text
    assert f"at least {result.survival['apparent'][0]:.2f}" in text and "--within" in text
    assert result.survival["verdict"][0] == "failed"


def test_a_check_does_not_pass_because_survival_cannot_move():
    change = Change.greatest(["survival"], np.array([0.997]), np.array([0.001]), np.array([99.0]))
    found = judged("direction", 50, 1e-9, "", lambda: ("Moves favour north.", change, "Mend it."))
    assert found.bears == ("survival",) and "cannot be judged" in found.detail


@pytest.mark.parametrize("case", ["island", "peninsula", "island as habitat"])
@pytest.mark.slow
def test_the_cases_that_misled(shared, case):
    folder = shared / "cases" / "ground" / case.split()[0]
    more = {"habitat": folder / "land.geojson", "kernel": KERNEL} if "habitat" in case else {}
    answer = truesurv.run(folder / "plot.geojson", folder / "captures.csv", **more).survival.iloc[0]
    assert answer["lower"] < 0.4 < answer["upper"]
    assert answer["reason"] in ("", "landscape is doubtful")
    assert answer["estimate"] == pytest.approx(0.4, abs=0.06)


@pytest.mark.slow
def test_the_great_tits_interval_takes_in_what_their_arrivals_allow(data):
    folder = data / "wytham_great_tit"
    result = truesurv.run(
        folder / "wood_derived.gpkg", folder / "captures.csv", adult_kernel="none", **CONSTANT
    )
    by = result.evidence[result.evidence["age"] == "juvenile"].set_index("source")
    assert by["estimate"]["arrivals"] == pytest.approx(0.22, abs=0.02)
    assert by["lower"]["all"] < 0.13 < 0.22 < by["upper"]["all"]
    assert result.survival["reason"][0].startswith("landscape is doubtful")
