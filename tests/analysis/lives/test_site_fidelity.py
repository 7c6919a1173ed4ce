"""Adults that keep a home. The animals are simulated by code that shares nothing with the model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import gaussian_in_box, near, said, value

import truesurv
from truesurv import InputError
from truesurv.analysis.plots.kernels.long_moves import capture_pairs, long_moves
from truesurv.analysis.true_survival import fit_average, prepare, read_for_run
from truesurv.models.inference.engines import embedded_model
from truesurv.models.movement.settlement import Settlement
from truesurv.models.multistate.stan_data import stan_data
from truesurv.options.commands import RunOptions
from truesurv.validation.simulation.lives import Brook, Heath, Species, UnevenPonds

pytestmark = pytest.mark.usefixtures("no_sensitivity")
PLOT, SD = Heath(400, 400), 70
CONSTANT = {"survival": "~1", "detection": "~1"}
QUICK = CONSTANT | {"chains": 2, "draws": 500, "skip": "checks"}
OPEN = PLOT.maps() | {"within": "everywhere"}
ONE_MOVE = f"gaussian:sigma={SD * np.sqrt(2)}"


def gaussian(sd):
    return lambda rng: rng.rayleigh(sd)


@pytest.fixture(scope="module")
def at_home():
    return Species(10_000, 0.7, 0.6, excursion=gaussian(SD)).captures(
        PLOT, np.random.default_rng(1)
    )


@pytest.fixture(scope="module")
def walkers():
    species = Species(20_000, 0.7, 0.6, drift=gaussian(SD * np.sqrt(2)))
    return species.captures(Heath(400, 700), np.random.default_rng(2))


@pytest.fixture(scope="module")
def learnt(at_home):
    return truesurv.run(captures=at_home, **OPEN, **CONSTANT, skip="sensitivity")


def check(result):
    return result.assumptions.set_index("assumption").loc["site_fidelity"]


def test_a_fixed_home_is_found_and_survival_is_not_overcorrected(learnt):
    assert near(learnt.estimates, 0.7, 0.03, parameter="S")
    assert value(learnt.estimates, parameter="kernel_fidelity") > 0.85
    assert near(learnt.estimates, SD * np.sqrt(2 * np.log(10)), 15, parameter="kernel_excursion90")
    assert (
        learnt.survival["verdict"].tolist() == ["ok"] and "Not assumed" in check(learnt)["detail"]
    )


def test_residence_is_still_the_chance_of_being_in_the_plot_a_year_later(at_home, learnt):
    xy = at_home.query("occasion < 7")[["x", "y"]]
    exact = gaussian_in_box(xy, (0, 0, 400, 400), SD * np.sqrt(2)).mean()
    assert learnt.survival["residence"][0] == pytest.approx(exact, abs=0.03)


def test_distances_stay_level_with_time_and_the_report_shows_it(learnt, tmp_path):
    rows = learnt.lags.query("lag <= 4")
    assert rows["expected"].tolist() == pytest.approx(rows["observed"].tolist(), rel=0.12)
    assert rows["random_walk"].iloc[-1] > 1.3 * rows["observed"].iloc[-1]
    assert len(learnt.plot("lags").lines) >= 3
    learnt.save(tmp_path / "out")
    assert "where 0 is a random walk" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_new_animals_from_homes_outside_are_not_taken_for_transients(at_home, learnt):
    plain, allowed = (
        result.gof.set_index("test")["signed"]["3.Sr"]
        for result in (truesurv.check(at_home), learnt)
    )
    assert plain > 4 and abs(allowed) < plain - 3


@pytest.mark.slow
def test_a_random_walk_is_found_too(walkers):
    found = truesurv.run(captures=walkers, **OPEN, **QUICK).estimates
    assert near(found, 0.7, 0.045, parameter="S") and value(found, parameter="phi") < 0.64
    assert value(found, parameter="kernel_fidelity") < 0.35


def test_a_walk_that_is_wrongly_assumed_fails_its_check(at_home):
    result = truesurv.run(captures=at_home, site_fidelity="none", **OPEN, **CONSTANT)
    assert value(result.estimates, parameter="S") > 0.75
    assert result.survival["reason"][0] == "site_fidelity failed"
    assert "Leave out --site-fidelity none" in said(result)
    assert result.lags["expected"].equals(result.lags["random_walk"])


@pytest.mark.slow
def test_a_given_kernel_fails_the_check_and_its_advice_mends_it(at_home):
    result = truesurv.run(captures=at_home, kernel=ONE_MOVE, **OPEN, **CONSTANT)
    advised = said(result).split("Add ")[1].split()[0]
    mended = truesurv.run(captures=at_home, kernel=f"{ONE_MOVE},{advised}", **OPEN, **CONSTANT)
    assert (check(result)["verdict"], check(mended)["verdict"]) == ("failed", "ok")
    assert near(mended.estimates, 0.7, 0.03, parameter="S")


@pytest.mark.slow
def test_walkers_pass_the_check_and_put_a_given_home_in_doubt(walkers):
    walk, home = (
        truesurv.run(captures=walkers, kernel=ONE_MOVE + extra, **OPEN, **CONSTANT)
        for extra in ("", ",fidelity=1")
    )
    assert check(walk)["verdict"] != "failed" and near(walk.estimates, 0.7, 0.035, parameter="S")
    assert check(home)["verdict"] == home.survival["verdict"][0] == "doubtful"


@pytest.mark.slow
def test_fish_that_keep_a_home():
    brook = Brook(300, 400)
    species = Species(2500, 0.7, 0.6, excursion=lambda rng: abs(rng.normal(0, SD)))
    captures = species.captures(brook, np.random.default_rng(3))
    home, walk = (
        truesurv.run(
            captures=captures, site_fidelity=way, within="everywhere", **brook.maps(), **QUICK
        )
        for way in ("learn", "none")
    )
    assert near(home.estimates, 0.7, 0.025, parameter="S")
    assert value(walk.estimates, parameter="S") > 0.74


def ponds(rng):
    return UnevenPonds(rng.uniform(0, 1000, (12, 2)), -np.sort(-rng.lognormal(0, 0.7, 12)), 5)


@pytest.mark.slow
def test_among_sites_fidelity_is_a_return_to_the_same_one():
    world, found = ponds(np.random.default_rng(0)), []
    for way in ("excursion", "drift"):
        species = Species(1500, 0.6, 0.7, **{way: lambda rng: 400.0 * (rng.random() < 0.3)})
        captures = species.captures(world, np.random.default_rng(4))
        found.append(truesurv.run(captures=captures, **world.maps(True), **QUICK).estimates)
        assert near(found[-1], 0.6, 0.035, parameter="S")
    home, walk = (value(one, parameter="kernel_fidelity") for one in found)
    assert home > 0.7 and walk < 0.3


@pytest.mark.parametrize("space", ["plane", "river", "sites"])
def test_stans_density_is_that_of_the_numpy_twin(space):
    """With sums of moves, excursions and, among sites, their attractions."""
    rng = np.random.default_rng(5)
    land = {"plane": PLOT, "river": Brook(300, 400, 0.7), "sites": ponds(rng)}[space]
    move = lambda rng: rng.uniform(30, 300) * (rng.random() < 0.6)  # noqa: E731
    captures = Species(300, 0.7, 0.6, move, move).captures(land, rng)
    options = land.maps() | CONSTANT | {"warmup": 20, "draws": 20, "chains": 1}
    design = fit_average(prepare(RunOptions(captures=captures, **options))).favoured.solution.design
    movement, f = design.movement, design.histories.fragments
    movement = replace(movement, local_term=0 * movement.local_term)
    design = design.moved(replace(design.whereabouts, movement=movement))
    point = np.append(rng.normal(size=2), movement.pilot + rng.normal(0, 0.3, len(movement.pilot)))
    drawn, geometry = Settlement(movement, point[None, 2:]), design.geometry

    # Each release has the first move of its own start, so it is followed by itself.
    (first,), (matrices,) = geometry.at(drawn)
    survival, p = 1 / (1 + np.exp(-point[:2]))
    caught = p * matrices[-1] @ (design.whereabouts.searched[1, :, 0] * 1.0)
    passed = matrices[-1].sum(axis=1) - caught
    total = -point[2:] @ point[2:] / 2
    for fragment, start in zip(geometry.members.fragment, geometry.start, strict=True):
        home, chances = survival * first[start], []
        for _ in range(f.time[fragment], 6):
            chances.append(home @ caught)
            home = survival * (home * passed) @ matrices[0]
        total += np.log(
            chances[f.lag[fragment] - 1] if f.recaptured[fragment] else 1 - sum(chances)
        )
    for tally, sign in ((movement.distances, 1), (movement.found, -1)):
        total += sign * tally.count @ np.log(drawn.chances(tally.index)[0])
    if choices := movement.choices:
        pull = drawn.attraction[0, :-1]
        total += choices.settlers @ np.log(pull) - choices.case_count @ np.log(
            choices.case_share @ pull
        )
    assert bool(movement.choices) == (space == "sites")
    stan = embedded_model(stan_data(design, None)).log_prob_grad(point)[0]
    assert stan == pytest.approx(total, abs=1e-4)


def test_long_moves_are_all_the_pairs_and_count_once_for_each_capture_that_ends_any():
    table = pd.DataFrame({"id": [1, 1, 1, 1, 2, 2], "occasion": [1, 2, 3, 5, 2, 3]})
    table = table.assign(x=10.0 * np.arange(1, 7), y=50.0)
    study = read_for_run(RunOptions(captures=table, **PLOT.maps()))
    every = np.ones(6, bool)
    pairs = capture_pairs(study, every)
    assert list(zip(pairs.start, pairs.end, strict=True)) == [
        *[(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (4, 5)]
    ]
    two, more = long_moves(study, every, truesurv.kernel(ONE_MOVE))
    assert (two.span.drifts, more.span.drifts) == pytest.approx((2, np.sqrt(3 * 4)))
    assert [*two.pairs.count, *more.pairs.count] == pytest.approx([2 / 4] * 4)


def test_simulated_and_planned_animals_keep_a_home():
    plot, spec = shapely.box(0, 0, 5000, 5000), "gaussian:sigma=50,fidelity=0.6"
    made = truesurv.simulate(plot, spec, adult_kernel=spec, juveniles=0, adults=3000, detection=1)
    x = made.captures.pivot(index="id", columns="occasion", values="x")
    for lag in (1, 3):
        assert (x[1 + lag] - x[1]).std() == pytest.approx(50 * np.sqrt(0.6 + 0.4 * lag), rel=0.1)
    small = shapely.box(0, 0, 200, 200)
    inside = truesurv.plan(small, "gaussian:sigma=50,fidelity=1", moves=4).roaming
    assert np.ptp(inside["inside_independent"]) < 0.015


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": ONE_MOVE, "site_fidelity": "learn"}, "Name only its family"),
        ({"kernel": ONE_MOVE + ",fidelity=1", "site_fidelity": "none"}, "Leave out one of them"),
        ({"site_fidelity": "home"}, "learn"),
    ],
)
def test_options_that_contradict_each_other_are_refused(at_home, options, message):
    with pytest.raises(InputError, match=message):
        truesurv.inspect(captures=at_home, **OPEN, **options)


def test_the_young_move_once_and_so_have_no_fidelity(sample):
    with pytest.raises(InputError, match="Put that in --adult-kernel"):
        truesurv.inspect(**sample | {"kernel": sample["kernel"] + ",fidelity=0.5"})
    with pytest.raises(InputError, match="Put that in --adult-kernel"):
        truesurv.simulate(sample["plots"], sample["kernel"] + ",fidelity=0.5")
    assert "--site-fidelity" in said(truesurv.inspect(**sample, site_fidelity="none"))
