"""The likelihood of observed moves, and the kernels that Stan holds, against exact values."""

import numpy as np
import pytest
import shapely
from scipy import stats

import truesurv
from truesurv.analysis.plots.kernels.likelihood import Displacements
from truesurv.analysis.plots.kernels.priors import kernel_at, kernel_prior
from truesurv.models.movement.kernels import KernelRun, node_weights
from truesurv.spatial.kernels.families import FAMILIES, LOG_F, Distance
from truesurv.spatial.kernels.kernel import Kernel, UnknownKernel
from truesurv.spatial.representatives import representatives
from truesurv.spatial.residence import residence_in
from truesurv.spatial.transitions.rings import Profiles, Rings, ring_edges

PLOT = shapely.box(0, 0, 1000, 1000)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("habitat", [False, True])
def test_a_moves_likelihood_is_its_density_given_that_it_was_found(family, habitat):
    rng, edges = np.random.default_rng(9), np.geomspace(5, 3000, 12)
    weights = rng.uniform(0.3, 1, (30, 13)) if habitat else np.ones((30, 13))
    inside, there = (
        weights * np.sort(rng.random((30, 13)))[:, ::-1],
        rng.uniform(0.3, 1, 30) ** habitat,
    )
    distance, count = rng.choice([0, 2, 40, 170, 600], 30), rng.integers(1, 4, 30) * 1.0
    distance = distance * rng.uniform(0.9, 1.1, 30)  # distances that repeat would be spread
    found = Profiles(Rings(edges), inside, weights if habitat else None, np.ones(30))
    moves, kernel = (
        Displacements(distance, count, np.arange(30), there, 5.0, found),
        Distance.with_median(family, 200),
    )
    mass, stay = np.diff([0, *kernel.cdf(edges), 1]), 0.2
    moving = (1 - stay) / (weights @ mass)
    density = np.where(
        distance < 5,
        stay + moving * inside[:, 0] * mass[0],
        moving * there * kernel.pdf(np.maximum(distance, 1)),
    )
    expected = count @ np.log(density / (stay + moving * (inside @ mass)))
    assert moves.log_likelihood(Kernel(kernel, stay))[0] == pytest.approx(expected)


@pytest.mark.parametrize("family", [*FAMILIES, LOG_F])
def test_the_weights_of_the_nodes_give_a_kernels_masses(family):
    rng, rings = np.random.default_rng(3), Rings(ring_edges(2, 1415))
    prior = kernel_prior(UnknownKernel(family), rings, 500, np.zeros(0))
    values = prior.at(rng.normal(0, 0.8, (30, prior.size)))
    run = KernelRun(0, 0.0, np.log(rings.nodes.width))
    masses = node_weights(family, values, rings.nodes.log_distance, run, 1) @ rings.node_masses()
    exact = [kernel_at(family, own, rings).distance.cdf(rings.edges) for own in values]
    error = np.abs(np.cumsum(masses, axis=1)[:, :-1] - exact).max(axis=1)
    # The greatest errors are of kernels with much of their mass beyond the rings.
    assert np.median(error) < 0.002 and error.max() < 0.02


def test_the_flexible_family_holds_the_named_ones():
    distance = np.geomspace(5, 5000, 40)
    alike = {
        "logf:scale=200,sigma=1.1,a=1e6,b=1e6": stats.lognorm(1.1, scale=200).cdf(distance),
        "logf:scale=200,sigma=1,a=1,b=1e6": stats.expon(scale=200).cdf(distance),
        "logf:scale=200,sigma=1,a=1,b=1": stats.fisk(np.sqrt(2), scale=200).cdf(distance),
    }
    for spec, expected in alike.items():
        assert truesurv.kernel(spec).cdf(distance) == pytest.approx(expected, abs=1e-3)


def test_representatives_keep_the_mean_of_r_whatever_the_order():
    rng = np.random.default_rng(1)
    points, kernel = rng.uniform(0, 1000, (20_000, 2)), Kernel(Distance("gaussian", 15, 2))
    strata = np.digitize(
        depth := np.minimum(points, 1000 - points).min(axis=1),
        np.quantile(depth, np.arange(1, 12) / 12),
    )
    few, nearest = representatives(points, strata, 1500)
    r, exact = (residence_in([PLOT], xy, [kernel])[0, 0] for xy in (few, points))
    assert len(few) < 1520 and r[nearest].mean() == pytest.approx(exact.mean(), abs=0.002)
    assert np.array_equal(representatives(points[::-1], strata[::-1], 1500)[0], few)
