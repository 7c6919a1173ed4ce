"""The likelihood of observed moves, and the posterior over families, against brute force."""

import numpy as np
import pytest
import shapely
from scipy import special, stats

from truesurv.analysis.plots.kernels.likelihood import Displacements
from truesurv.analysis.plots.kernels.sampling import KernelPrior, kernel_posterior
from truesurv.spatial.kernels.families import FAMILIES, Distance
from truesurv.spatial.kernels.kernel import Kernel, UnknownKernel
from truesurv.spatial.representatives import representatives
from truesurv.spatial.residence import residence_in
from truesurv.spatial.transitions.rings import (
    Profiles,
    Rings,
    ring_edges,
    ring_masses,
    ring_profiles,
)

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


def seen_in_the_plot(kernel, size):
    rng = np.random.default_rng(size)
    start = rng.uniform(0, 1000, (40, 2))
    site = rng.integers(40, size=size)
    step = kernel.sample_moves(size, rng)
    kept = shapely.contains_xy(PLOT, start[site] + step)
    edges = ring_edges(2, 1415)
    profiles = Profiles(
        Rings(edges), ring_profiles([PLOT], start, edges, None)[0][0], None, np.ones(40)
    )
    distance = np.hypot(*step[kept].T)
    return Displacements(
        distance, 0 * distance + 1, site[kept], 0 * distance + 1, distance.min() / 2, profiles
    )


@pytest.mark.parametrize("size", [40, 400, 8000])
def test_the_posterior_and_the_families_weights_agree_with_a_fine_grid(size):
    moves = seen_in_the_plot(Kernel(Distance.with_median("lognormal", 280, 1.1)), size)
    families = [UnknownKernel(name) for name in ("lognormal", "weibull", "2dt")]
    found = kernel_posterior(moves, families, moves.found, np.ones(40), KernelPrior(500, (3, 1)))
    # With many moves the peak is narrow, so the grid closes in on the true lognormal.
    centre, reach = (0, 4.5) if size < 1000 else (np.log([280 / 500, 1.1 / 1.3]) / [1.5, 0.5], 0.3)
    unit = centre + np.stack(np.meshgrid(*[np.linspace(-reach, reach, 170)] * 2), -1).reshape(-1, 2)
    log_weight, mean_r = [], []
    for name in ("lognormal", "weibull", "2dt"):
        shape = FAMILIES[name].typical_shape * np.exp(0.5 * unit[:, 1:])
        kernels = Distance(
            name, 500 * np.exp(1.5 * unit[:, :1]) / Distance(name, 1, shape).ppf(0.5), shape
        )
        mean_r.append(
            np.maximum(
                ring_masses(kernels, moves.found.rings.edges) @ moves.found.inside.mean(axis=0),
                1e-12,
            )
        )
        prior = stats.norm.logpdf(unit).sum(axis=1) + 2 * np.log(mean_r[-1])
        log_weight.append(
            np.nan_to_num(moves.log_likelihood(Kernel(kernels, 0 * prior)) + prior, nan=-np.inf)
        )
    weight, mean_r = special.softmax(np.array(log_weight)), np.ravel(mean_r)
    assert np.bincount(found.kernels.family, found.weight, 3) == pytest.approx(
        weight.sum(axis=1), abs=0.015
    )
    order, scores = np.argsort(mean_r), np.array([-1.96, 0, 1.96])
    expected = np.interp(special.ndtr(scores), np.cumsum(weight.ravel()[order]), mean_r[order])
    assert found.kernels.mean_r[found.at(scores)] == pytest.approx(
        expected, abs=0.04 * np.ptp(expected)
    )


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
