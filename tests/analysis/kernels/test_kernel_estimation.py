import geopandas
import numpy as np
import pytest
import shapely
from helpers import corrects, near, north_up, patchy, said, star, value
from test_kernels import REFERENCES

import truesurv
from truesurv import InputError
from truesurv.fieldwork.space.layers import read_terrain
from truesurv.options.shared import Maps
from truesurv.spatial.residence import residence_in
from truesurv.spatial.transitions.rings import (
    Profiles,
    Rings,
    ring_edges,
    ring_masses,
    ring_profiles,
)

pytestmark = pytest.mark.usefixtures("no_sensitivity")
PLOTS = [shapely.box(0, 0, 600, 600), shapely.box(1200, -900, 2400, 1500)]
TRUTH = "lognormal:mu=5.8,sigma=1.1"
CONSTANT = {"survival": "~age", "detection": "~1"}
OPEN = CONSTANT | {"within": "everywhere"}
JUVENILE = {"parameter": "S", "age": "juvenile"}


@pytest.fixture(scope="module")
def habitat():
    return patchy(np.random.default_rng(1), 200), north_up(-9000, 10_000, 100)


@pytest.fixture(scope="module")
def captures():
    return truesurv.simulate(PLOTS, TRUTH, juveniles=300, marked_in="1", detection=0.7).captures


@pytest.mark.parametrize("with_habitat", [False, True])
def test_ring_profiles_give_r_for_every_family(habitat, with_habitat):
    rng = np.random.default_rng(2)
    ground = read_terrain(star(rng, radius=600), habitat, Maps()).ground
    landscape, points, edges = (
        ground.landscape() if with_habitat else None,
        rng.uniform(-500, 500, (200, 2)),
        ring_edges(1, 1e5),
    )
    points = points[ground.landscape().weight_at(points) > 0][:20]
    inside, total = ring_profiles([ground.area], points, edges, landscape)
    for kernel in map(truesurv.kernel, REFERENCES):
        profiles = Profiles(Rings(edges), inside[0], total, np.ones(len(inside[0])))
        found = profiles.residence(ring_masses(kernel.distance, edges)[None], np.zeros(1))[0]
        assert found == pytest.approx(
            residence_in([ground.area], points, [kernel], landscape)[0, 0], abs=1e-3
        )


def test_the_joint_model_recovers_survival_and_the_kernel_and_carries_its_doubt(captures):
    joint, known = (
        truesurv.run(PLOTS, captures, kernel, **OPEN) for kernel in ("lognormal", TRUTH)
    )
    table = joint.estimates
    assert (
        corrects(table, 0.4, 0.12, **JUVENILE)
        and near(table, 5.8, 0.3, parameter="kernel_mu")
        and near(table, 1.1, 0.25, parameter="kernel_sigma")
    )
    assert value(table, "sd", **JUVENILE) > 1.2 * value(known.estimates, "sd", **JUVENILE)
    assert "prior decides" not in said(joint) and "kernel_mu" in joint.to_arviz().posterior
    tight = truesurv.run(PLOTS, captures, "lognormal:mu=5.8±0.001,sigma=1.1", **OPEN).estimates
    assert value(tight, **JUVENILE) == pytest.approx(value(known.estimates, **JUVENILE), abs=0.004)


@pytest.mark.parametrize(
    "spec",
    [
        "gaussian:median=350",
        "exponential:median=350",
        "cauchy:median=350",
        "weibull:median=350,shape=1.4",
        "gamma:median=350,shape=2",
        "2dt:median=350,shape=1.5",
        "logsech:median=350,shape=0.7",
    ],
)
@pytest.mark.slow
def test_the_joint_model_recovers_every_family(spec):
    captures = truesurv.simulate(PLOTS, spec, juveniles=400, marked_in="1", detection=0.7).captures
    result = truesurv.run(PLOTS, captures, spec.split(":")[0], skip="checks", **OPEN)
    assert (
        near(result.estimates, 350, 150, parameter="kernel_median")
        and corrects(result.estimates, 0.4, 0.15, **JUVENILE)
        and not result.failed
    )


@pytest.mark.slow
def test_the_joint_model_with_habitat_and_animals_that_do_not_move(habitat):
    captures = truesurv.simulate(
        PLOTS, "exponential:mean=500,stay=0.2", habitat, juveniles=200, detection=0.7
    ).captures
    table = truesurv.run(PLOTS, captures, "exponential", habitat, **CONSTANT).estimates.query(
        "model == 'habitat_dependent'"
    )
    assert (
        near(table, 0.4, 0.11, **JUVENILE)
        and near(table, 500, 250, parameter="kernel_mean")
        and near(table, 0.2, 0.09, parameter="kernel_stay")
    )


def test_the_conditional_fit_finds_the_kernel_and_the_naive_fit_is_short():
    captures = truesurv.simulate(
        PLOTS, TRUTH, juveniles=1500, marked_in="1", juvenile_survival=0.8
    ).captures
    result = truesurv.fit_kernel(PLOTS, captures)
    rows = result.kernel_estimates.set_index(["family", "fit", "parameter"]).loc["lognormal"]
    for name, truth in (("mu", 5.8), ("sigma", 1.1)):
        assert (
            abs(rows["estimate"]["conditional", name] - truth) < 3 * rows["sd"]["conditional", name]
        )
    assert rows["upper"]["naive", "mu"] < 5.5 and result.kernels["family"][0] == "lognormal"
    assert (result.distances["observed"] - result.distances["expected"]).abs().max() < 0.03
    assert truesurv.kernel(result.kernels["kernel"][0]).median == pytest.approx(
        result.kernels["median"][0]
    )


def test_in_a_vast_plot_both_fits_are_the_textbook_estimates():
    plot = shapely.box(-1e5, -1e5, 1e5, 1e5)
    captures = truesurv.simulate(
        [shapely.box(0, 0, 999, 999), plot],
        "gaussian:sigma=10",
        adult_kernel="exponential:mean=80",
        juveniles=0,
        adults=80,
        detection=1,
        marked_in="1",
    ).captures
    moves = np.hypot(*captures.groupby("id")[["x", "y"]].diff().dropna().to_numpy().T)
    rows = truesurv.fit_kernel(
        plot, captures, age="adult", families="exponential"
    ).kernel_estimates.query("parameter == 'mean'")
    assert rows["estimate"].tolist() == pytest.approx([moves.mean()] * 2, rel=1e-5)
    assert rows["sd"].tolist() == pytest.approx([moves.mean() / np.sqrt(len(moves))] * 2, rel=1e-3)


def test_gilroys_method_cannot_estimate_a_kernel(captures):
    with pytest.raises(InputError, match="treats r as known"):
        truesurv.run(PLOTS, captures, "lognormal", method="gilroy")


def test_the_joint_model_with_a_far_plot_that_is_searched_only_in_some_years():
    plots = geopandas.GeoDataFrame({"plot": ["1", "2"], "years": ["", "2, 5-6"]}, geometry=PLOTS)
    shared = {"plot_occasions": "years"}
    captures = truesurv.simulate(
        plots, TRUTH, juveniles=300, marked_in="1", detection=0.7, **shared
    ).captures
    table = truesurv.run(plots, captures, "lognormal", **shared, **OPEN).estimates
    assert corrects(table, 0.4, 0.15, **JUVENILE) and near(table, 5.8, 0.45, parameter="kernel_mu")


@pytest.mark.slow
def test_the_joint_model_without_ages_estimates_the_kernel_of_every_interval():
    captures = truesurv.simulate(
        PLOTS[1], TRUTH, adult_kernel="gaussian:sigma=40", juveniles=0, adults=100, detection=0.9
    ).captures
    table = truesurv.run(
        PLOTS[1], captures, "gaussian", age_column="none", survival="~1", detection="~1"
    ).estimates
    assert near(table, 0.6, 0.06, parameter="S") and near(table, 40, 3, parameter="kernel_sigma")
