"""True survival on rivers and among sites, from animals simulated apart from the model."""

import numpy as np
import pandas as pd
import pytest
import shapely
from conftest import ROOT
from helpers import corrects, near, said, value

import truesurv
from truesurv.validation import space_study
from truesurv.validation.simulation.worlds import Ponds, Stream, captures_in, mean_residence
from truesurv.validation.space_study import exponential

CONSTANT = {"survival": "~1", "detection": "~1"}
BRIEF = CONSTANT | {"chains": 2, "draws": 500}
TRUE = {"model": "habitat_independent"}
pytestmark = pytest.mark.usefixtures("no_sensitivity")


def run_in(world, marked=400, intervals=(1.0,) * 5, **options):
    captures = captures_in(world, np.random.default_rng(3), intervals, marked)
    return truesurv.run(**{"captures": captures} | world.maps() | BRIEF | options)


def verdict(result, name):
    return result.assumptions.set_index("assumption").loc[name, "verdict"]


def ponds(watched):
    return Ponds(np.random.default_rng(0).uniform(0, 600, (12, 2)), watched, 0.5, 150.0)


@pytest.mark.slow
def test_drift_and_distance_are_learnt_and_correct_survival():
    found = run_in(Stream(300, exponential(60), downstream=0.75)).estimates
    assert corrects(found, 0.6, 0.07, parameter="S") and value(found, parameter="phi") < 0.56
    assert near(found, 0.75, 0.06, parameter="kernel_downstream")
    assert near(found, 60 * np.log(2), 12, parameter="kernel_median")


@pytest.mark.slow
def test_a_barrier_is_found_at_the_right_end():
    grounds = run_in(Stream(300, exponential(130), barrier=True), 1500).grounds
    assert grounds.loc[grounds["weight"].idxmax(), "closed_bearings"] == "upstream"


def test_on_a_shore_that_is_all_searched_true_survival_is_the_apparent():
    lake, kernel = {"plots": shapely.box(0, 0, 400, 300), "space": "river"}, "exponential:mean=100"
    captures = truesurv.simulate(kernel=kernel, adults=40, **lake).captures
    found = truesurv.run(captures=captures, **lake, **BRIEF | {"survival": "~age"})
    assert found.survival["estimate"].tolist() == pytest.approx(
        found.survival["apparent"], abs=0.006
    )
    assert found.grounds["ground"].tolist() == ["open"]


@pytest.mark.slow
def test_drift_against_a_given_kernel_is_found_out():
    world, kernel = Stream(300, exponential(60), downstream=0.85), "exponential:mean=60"
    found = run_in(world, kernel=kernel).assumptions.set_index("assumption").loc["direction"]
    assert found["p"] < 1e-6 and "downstream" in found["detail"]
    assert verdict(run_in(world, kernel=kernel + ",downstream=0.85"), "direction") == "ok"


@pytest.mark.slow
def test_sections_longer_than_most_moves_still_show_the_kernel():
    found = run_in(Stream(400, exponential(25), section=40), kernel="exponential").estimates
    assert near(found, 25, 4, parameter="kernel_mean") and near(found, 0.6, 0.045, parameter="S")


@pytest.mark.slow
def test_a_kernel_grows_with_the_interval_only_by_dates():
    world, intervals = Stream(400, exponential(60), growth=0.6), (0.25, 2.0, 0.25, 2.0)
    captures = captures_in(world, np.random.default_rng(3), intervals, 500)
    given = {"captures": captures, "kernel": "exponential"} | world.maps() | BRIEF
    found = truesurv.run(**given, intervals="dates").estimates
    assert near(found, 0.6, 0.18, parameter="kernel_growth") and corrects(
        found, 0.6, 0.05, parameter="S"
    )
    by_numbers = truesurv.run(**given, intervals=intervals)
    assert "kernel_growth" not in set(by_numbers.estimates["parameter"])
    assert "--intervals dates" in said(by_numbers)


@pytest.mark.slow
def test_a_kernel_grows_on_the_plane_too():
    plot, kernel = shapely.box(0, 0, 1000, 1000), "gaussian:sigma=120,growth=0.5"
    rates = {"juveniles": 0, "adults": 400, "occasions": 5, "intervals": "0.25,2,0.25,1"}
    captures = truesurv.simulate(plot, kernel, adult_kernel=kernel, **rates).captures
    given = {"age_column": "none", "intervals": "dates", "within": "everywhere"} | BRIEF
    found = truesurv.run(plot, captures, "gaussian", **given).estimates
    assert near(found, 0.5, 0.09, parameter="kernel_growth") and near(
        found, 0.6, 0.045, parameter="S"
    )
    known = truesurv.run(plot, captures, kernel, **given)
    assert near(known.estimates, 0.6, 0.045, parameter="S")
    r = known.residence.groupby("occasion")["r_independent"].mean()
    assert r[1] > r[4] + 0.05 > r[2] + 0.1


def at_four_ponds(seed, by_site):
    """Estimates of `run`, and how far its S is from a multistate fit's, in standard errors."""
    world = Ponds(np.array([[0, 0], [200, 0], [0, 250], [300, 300.0]]), 4, 0.7, 150.0)
    rng = np.random.default_rng(seed)
    captures = captures_in(world, rng, marked=500, detection=0.8)
    missed = by_site & captures["id"].duplicated() & (captures["site"] == "pond 1")
    captures = captures[~(missed & (rng.random(len(captures)) < 0.5))]
    options = world.maps() | BRIEF | {"detection": "~plot" if by_site else "~1", "skip": "checks"}
    found = truesurv.run(captures=captures, **options).estimates
    formulas = {"survival": "~1", "detection": "~state" if by_site else "~1"}
    states = truesurv.fit(captures, state="site", model="multistate", mle=True, **formulas)
    phi, sd = (value(states.estimates, column, parameter="phi") for column in ("estimate", "sd"))
    return found, (value(found, parameter="S") - phi) / sd


def test_sites_that_are_all_searched_agree_with_a_multistate_fit():
    found, gap = at_four_ponds(3, by_site=False)
    assert abs(gap) < 0.5
    assert value(found, parameter="S") == pytest.approx(value(found, parameter="phi"), abs=0.003)


@pytest.mark.slow
def test_so_they_do_on_average_with_detection_by_site():
    """The two learn a site's detection from different animals, so each gap has an sd of 0.3."""
    tables, gaps = zip(*(at_four_ponds(seed, by_site=True) for seed in range(8)), strict=True)
    assert abs(np.mean(gaps)) < 0.5
    assert near(tables[0], 0.4, 0.08, parameter="p", group="pond 1", **TRUE)


def test_ponds_that_were_not_searched_hide_survivors():
    found = run_in(ponds(6)).estimates
    assert corrects(found, 0.6, 0.055, parameter="S") and near(
        found, 0.5, 0.1, parameter="kernel_stay"
    )
    assert value(found, parameter="S") > value(found, parameter="phi") + 0.03


@pytest.mark.parametrize("folder", ["stream", "ponds"])
def test_young_that_disperse_once_are_simulated_planned_and_recovered(folder):
    here = ROOT / "sample_gis" / folder
    names = (
        ("reaches.geojson", "river.geojson")
        if folder == "stream"
        else ("ponds.csv", "all_ponds.csv")
    )
    maps = {"plots": here / names[0], "within": here / names[1]}
    kernel = "exponential:mean=150" + (",downstream=0.7" if folder == "stream" else ",stay=0.2")
    study = truesurv.simulate(kernel=kernel, juveniles=600, **maps)
    plan = truesurv.plan(kernel=kernel, buffers="0,200,5000", moves=2, **maps)
    r = plan.buffers["r_independent"]
    assert r[0] == pytest.approx(value(study.truth, "value", parameter="r"), abs=0.04)
    assert r[0] == pytest.approx(plan.roaming["inside_independent"][0], abs=0.01)
    assert r[0] < r[1] < r[2] == pytest.approx(1)
    found = truesurv.run(captures=study.captures, **maps, **BRIEF | {"survival": "~age"})
    assert near(found.estimates, 0.4, 0.09, parameter="S", age="juvenile")


@pytest.mark.parametrize("folder", ["stream", "ponds"])
@pytest.mark.slow
def test_a_saved_result_keeps_its_map_and_says_what_the_space_was(folder, tmp_path):
    world = Stream(300, exponential(60)) if folder == "stream" else ponds(6)
    run_in(world, 100, within=None).save(tmp_path / "out")
    loaded, page = truesurv.load(tmp_path / "out"), (tmp_path / "out" / "report.html").read_text()
    assert loaded.map_network["r"].between(0, 1).all() and loaded.plot("map").collections
    assert ("along 300 m of water" if folder == "stream" else "at 6 sites") in page


def test_no_kernel_collapses_onto_one_repeated_distance():
    world = Ponds(np.array([[0, 0], [100, 0], [50, 50 * np.sqrt(3)]]), 3, 0.6, 150.0)
    captures = captures_in(world, np.random.default_rng(3)).merge(world.maps()["plots"])
    plot, kernel = shapely.box(-150, -150, 250, 250), "lognormal"
    found = truesurv.run(plot, captures, kernel, within="everywhere", **BRIEF)
    assert value(found.estimates, "lower", parameter="kernel_sigma") > 0.2
    assert found.survival["verdict"][0] == "failed" and "--space sites" in said(found)


def test_wherever_animals_can_leave_the_studys_scenarios_lose_enough_of_them():
    for name, scenario in space_study.SCENARIOS.items():
        world = scenario.world
        world = world(np.random.default_rng(0)) if callable(world) else world
        assert (mean_residence(world) <= 0.85) == (name != "sites-all")


def case(shared, name, **options):
    folder = shared / "cases" / "ground" / name
    files = {
        key: folder / v if str(v)[-4:] in (".csv", "gpkg") else v for key, v in options.items()
    }
    return truesurv.run(**{"captures": folder / "caps.csv", "crs": "local"} | files)


@pytest.mark.slow
def test_the_stream_case(shared):
    found = case(shared, "stream", plots="reach_line.gpkg", **CONSTANT)
    assert near(found.estimates, 0.6, 0.055, parameter="S") and not said(found)
    assert found.survival["verdict"][0] == "ok" and found.survival["upper"][0] < 0.7
    thin = case(shared, "stream", plots="reach.gpkg", kernel="exponential:mean=40", **BRIEF)
    assert "--reach" in said(thin) and thin.survival["verdict"][0] != "ok"


@pytest.mark.slow
def test_the_ponds_case(shared):
    for given in (
        {"plots": "ponds.gpkg", "space": "sites"},
        {"plots": "ponds.csv", "captures": "caps_trap.csv"},
    ):
        found = case(shared, "ponds", within="plots", **given, **CONSTANT)
        assert found.survival["estimate"][0] == pytest.approx(0.6, abs=0.02) and not said(found)
    as_traps = {"detectors": "ponds.csv", "captures": "caps_trap.csv", "kernel": "gaussian"}
    assert "Give the same table as --plots" in said(case(shared, "ponds", mle=True, **as_traps))


def test_a_rejection_that_check_does_not_share_is_explained(shared):
    found = case(
        shared, "ponds", plots="ponds.gpkg", kernel="lognormal:median=145,sigma=1,stay=0.2", **BRIEF
    )
    assert "not in `truesurv check` (P = 0.40)" in found.summary.advice[0]


@pytest.mark.slow
def test_the_case_in_which_the_kernel_collapsed(shared):
    maps = {"plots": "ponds.gpkg", "habitat": "ponds.gpkg", "space": "sites"}
    found = case(shared, "kernel-collapses", **maps, **BRIEF).estimates
    for model in ("habitat_independent", "habitat_dependent"):
        assert value(found, parameter="p", model=model) == pytest.approx(0.65, abs=0.03)
        assert value(found, "sd", parameter="kernel_median", model=model) > 1
    assert value(found, parameter="S", model="habitat_dependent") == pytest.approx(0.75, abs=0.02)


def test_the_four_arrays_case(shared):
    options = {"detectors": "traps.csv", "mle": True, "kernel": "gaussian", "detection": "~array"}
    found = case(shared, "four-arrays", **options)
    assert near(found.estimates, 0.7, 0.07, parameter="S")
    assert (found.estimates["parameter"] == "lambda0").sum() == 4
    assert pd.unique(found.traps["array"]).tolist() == list("ABCD")
