"""`run`, `simulate` and `plan` with recoveries, sightings and tracks, against known truth."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import near, said, value

import truesurv
from truesurv import InputError
from truesurv.analysis.plots.checks.elsewhere import sources_agree
from truesurv.analysis.true_survival import fit_average, prepare
from truesurv.options.commands import RunOptions
from truesurv.validation.simulation.reports import Reports, lives_in
from truesurv.validation.simulation.worlds import Island, Meadow, Ponds, Stream
from truesurv.validation.space_study import exponential, lognormal

PLOT = {"plots": shapely.box(0, 0, 1000, 1000), "crs": "local"}
KERNEL = "lognormal:median=400,sigma=0.9"
QUICK = {"chains": 2, "warmup": 150, "draws": 300, "survival": "~age", "detection": "~1"}
SOURCES = ("recoveries", "sightings", "tracks")
pytestmark = pytest.mark.usefixtures("no_sensitivity")


@pytest.fixture(scope="module")
def simulated():
    rates = {"recovery_rate": 0.2, "juvenile_recovery_rate": 0.1, "sighting_rate": 0.4}
    return truesurv.simulate(
        **PLOT, kernel=KERNEL, juveniles=200, adults=40, **rates, fading=800, tags=60
    )


def answer(world, reports, seed=1, roam=False, **keywords):
    """The model and its average, for a synthetic study in which juveniles survive at 0.4."""
    rng, population = np.random.default_rng(seed), keywords.pop("population", {})
    lives = lives_in(world, rng, 0.4, 0.6, **population | ({"juveniles": 0} if roam else {}))
    asked = QUICK | ({"age_column": "none", "survival": "~1"} if roam else {}) | keywords
    inputs = world.maps() | lives.reported(reports, rng) | {"captures": lives.captures()}
    model = prepare(RunOptions(**inputs | asked))
    return model, fit_average(model)


def holds(average, truth, within=0.12):
    """Whether the youngest class is so near the truth. Leaving hides over 0.14 of it."""
    youngest = min(average.classes, key=lambda one: one.name.startswith("adult"))
    return abs(youngest.estimate - truth) < within


def test_simulated_reports_come_at_their_rates_and_change_no_capture(simulated):
    plain = truesurv.simulate(**PLOT, kernel=KERNEL, juveniles=200, adults=40)
    assert plain.captures.equals(simulated.captures) and "tracks" not in plain.tables
    rates = {"recovery_rate": 0.5, "sighting_rate": 0.5, "sighting_occasions": 2, "tags": 2000}
    many = truesurv.simulate(**PLOT, kernel=KERNEL, juveniles=4000, occasions=3, **rates)
    r = value(many.truth, "value", parameter="r")
    for found, expected in (
        ((many.recoveries["occasion"] == 1).sum(), 4000 * 0.6 * 0.5),
        (len(many.sightings), 4000 * 0.4 * (1 - r) * 0.5),
        (many.tracks["id"].duplicated().sum(), 2000 * 0.4),
    ):
        assert abs(found - expected) < 4 * np.sqrt(expected)


@pytest.mark.slow
def test_all_three_sources_narrow_the_answer_and_are_shown(simulated, tmp_path):
    records = {name: simulated.tables[name] for name in SOURCES}
    result = truesurv.run(**PLOT, captures=simulated.captures, **records, **QUICK)
    true = result.estimates[result.estimates["model"] == "habitat_independent"]
    assert near(true, 0.4, 0.1, parameter="S", age="juvenile")
    assert near(true, 0.4, 0.25, parameter="sighting")
    by = result.evidence[result.evidence["age"] == "juvenile"].set_index("source")
    width = by["upper"] - by["lower"]
    assert width["all"] < 0.7 * width["plots"]
    assert by["estimate"]["apparent"] < by["lower"]["all"]
    assert (
        result.reporting.query("source == 'sighting' and reporting == 'even'")["weight"].item()
        < 0.3
    )
    sizes = result.elsewhere["source"].value_counts()
    assert (sizes["recovery"], sizes["sighting"]) == tuple(len(records[n]) for n in SOURCES[:2])
    assert "elsewhere" in set(result.assumptions["assumption"])
    result.save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Evidence from elsewhere" in page and "after Burnham (1993)" in page
    assert str(truesurv.load(tmp_path / "out")) == str(result)


def test_recoveries_alone_give_true_survival_of_leavers_as_burnhams_model_does():
    """On an island that 40% of the young fly from, the plots alone cannot tell that any left."""
    world = Island(1000, lognormal(280, 1.1), 0, flying=0.4)
    many = {"juveniles": 600, "adults": 0}
    model, average = answer(world, Reports(recovery=0.4), population=many, reporting="even")
    young = average.classes[-1]
    assert holds(average, 0.4, 0.06) and young.draws.std() < 0.04
    assert np.quantile(young.from_plots, 0.1) < 0.3 < np.quantile(young.draws, 0.001)


@pytest.mark.slow
def test_a_map_of_the_search_outside_keeps_a_near_search_from_cutting_off_the_tail():
    searched = shapely.box(-400, -400, 1400, 1400)
    rates = {"sighting_rate": 0.6, "reporting": searched, "juveniles": 500}
    data = truesurv.simulate(**PLOT, kernel=KERNEL, **rates)
    assert shapely.contains_xy(searched, *data.sightings[["x", "y"]].to_numpy().T).all()
    given = {"captures": data.captures, "sightings": data.sightings, "kernel": "lognormal"}
    given |= PLOT | QUICK | {"within": "everywhere"}
    mapped, even = (
        fit_average(prepare(RunOptions(**given, reporting=one))) for one in (searched, "even")
    )
    assert holds(mapped, 0.4)
    assert even.classes[-1].estimate < mapped.classes[-1].estimate - 0.02


@pytest.mark.parametrize(
    ("world", "roam"),
    [
        (Meadow(600, exponential(200), 0), True),
        (Stream(300, exponential(130)), False),
        (Ponds(np.random.default_rng(0).uniform(0, 800, (20, 2)), 8, 0.3, 150.0), True),
    ],
    ids=["roaming", "stream", "ponds"],
)
@pytest.mark.slow
def test_the_records_serve_in_every_space(world, roam):
    reports, population = Reports(recovery=0.2, sighting=0.3, tracked=20), {"adults": 150}
    model, average = answer(world, reports, roam=roam, population=population, kernel="gamma")
    assert holds(average, 0.6 if roam else 0.4)
    assert near(average.favoured.estimates, 0.3, 0.2, parameter="sighting")


def test_leavers_that_die_more_fail_the_check():
    world, reports = Meadow(1000, lognormal(400, 0.9), 0), Reports(recovery=0.5, sighting=0.7)
    population = {"juveniles": 400, "adults": 200, "leavers": 0.3}
    _, average = answer(world, reports, population=population, kernel=KERNEL, reporting="even")
    verdict = sources_agree(average, average.favoured)
    assert verdict.verdict == "failed" and "leave die more" in verdict.detail


def test_tracks_test_a_kernel_that_is_given():
    world = Meadow(1000, lognormal(700, 0.9), 0)
    _, average = answer(world, Reports(tracked=60), kernel="lognormal:median=250,sigma=0.9")
    verdict = sources_agree(average, average.favoured)
    assert verdict.verdict == "failed" and "longer than the kernel predicts" in verdict.detail


def test_tracks_teach_a_kernel_that_the_plots_are_too_small_to_show():
    world = Meadow(1000, lognormal(2500, 0.5), 0)
    rng = np.random.default_rng(2)
    lives = lives_in(world, rng, 0.4, 0.6, juveniles=40, adults=60)
    given = PLOT | QUICK | {"captures": lives.captures(), "kernel": "lognormal", "far": "keep"}
    with pytest.raises(InputError, match="cannot be estimated"):
        truesurv.run(**given)
    result = truesurv.run(**given, **lives.reported(Reports(tracked=50), rng))
    assert near(result.estimates, 2500, 750, parameter="kernel_median")
    assert "no answer from the plots alone" in said(result, "note")


def test_tracks_inform_the_shifts_of_home_ranges():
    traps = pd.DataFrame(np.indices((5, 5)).reshape(2, -1).T * 20.0, columns=["x", "y"])
    traps["trap"] = np.arange(25)
    study = {"detectors": traps, "crs": "local"}
    data = truesurv.simulate(**study, kernel="gaussian:sigma=60", occasions=4, sessions=3)
    steps = np.random.default_rng(1).normal(0, 60, (150, 2))
    xy = np.stack([0 * steps + 40, steps + 40], axis=1).reshape(-1, 2)
    tracks = pd.DataFrame(xy, columns=["x", "y"]).assign(
        id=np.arange(300) // 2, occasion=[1, 2] * 150
    )
    study |= {"captures": data.captures, "kernel": "gaussian", "mle": True, "age_column": "none"}
    grid = {"cell_size": 14, "buffer": 80}
    model = prepare(RunOptions(**study, **grid, tracks=tracks))
    found = fit_average(model).favoured.estimates
    assert near(found, 60, 8, parameter="kernel_sigma")
    # 150 shifts give sigma a standard error of sigma / (2 √150), and the captures add a little.
    assert value(found, "sd", parameter="kernel_sigma") == pytest.approx(60 / 2 / 150**0.5, rel=0.3)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"method": "gilroy", "kernel": KERNEL}, "not built for --method gilroy"),
        ({"model": "temporary-emigration"}, "not built for the model 'temporary-emigration'"),
        ({"model": "live-dead"}, "is for `truesurv fit`"),
        ({"plots": None, "detectors": "traps.csv"}, "no use for --recoveries"),
        ({"recoveries": "captures"}, "No record in the captures table is of an animal found dead"),
    ],
)
def test_what_is_not_built_is_refused_by_name(simulated, keywords, words):
    given = PLOT | {"captures": simulated.captures, "recoveries": simulated.recoveries}
    with pytest.raises(InputError, match=words):
        truesurv.run(**given | keywords)


@pytest.mark.slow
def test_a_plan_says_what_tags_would_buy():
    result = truesurv.plan(**PLOT, kernel=KERNEL, tags=200, replicates=1, occasions=5)
    by = result.evidence.set_index("source")
    assert abs(by["records"]["tracks"] - 80) < 28 and by["width"]["tracks"] < by["width"]["plots"]
    assert "would buy" in str(result)
