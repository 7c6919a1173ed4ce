"""The likelihood of where far moves ended, against sums over a fine grid."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

from truesurv.analysis.plots.elsewhere.moves import REPORTED, with_sides
from truesurv.analysis.plots.elsewhere.reporting import FADING_SCALES
from truesurv.analysis.plots.elsewhere.weighing import Belief, FarEvidence
from truesurv.fieldwork.study import read_in_plots
from truesurv.models.multistate.dispersal import ANCHORS
from truesurv.options.commands import RunOptions
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel

SIDE, SIGMAS = 1000.0, np.array([300.0, 450.0, 700.0])
GRID = np.stack(np.meshgrid(*[np.arange(-3490, 4500, 20.0)] * 2), axis=-1).reshape(-1, 2)


def metres_outside(xy):
    return np.hypot(*(xy - np.clip(xy, 0, SIDE)).T)


def gaussians(sigmas):
    return Kernel(
        Distance("gaussian", np.reshape(sigmas, (-1, 1)), 2.0), np.zeros((np.size(sigmas), 1))
    )


def far_likelihood(source, start, end):
    """Of juveniles that are next known of at these ends."""
    ids = np.arange(len(start))
    captures = pd.DataFrame(
        {"id": ids, "occasion": 1, "age": "J", "x": start[:, 0], "y": start[:, 1]}
    )
    adult = pd.DataFrame({"id": -1, "occasion": [1, 2, 3], "age": "A", "x": 500, "y": 500})
    far = pd.DataFrame({"id": ids, "occasion": 2, "x": end[:, 0], "y": end[:, 1]})
    far = pd.concat([captures, far]) if source == "tracks" else far
    plots, captures = shapely.box(0, 0, SIDE, SIDE), pd.concat([captures, adult])
    study = read_in_plots(RunOptions(plots, captures, crs="local", **{source: far}))
    study = with_sides(study, roams=False)
    return FarEvidence(study, False).likelihood(study.by_main, True, False, 1.0)


def moves(seed, size, sigma, weight):
    """Starts and ends of Gaussian moves, each kept with the chance that `weight` gives its end."""
    rng = np.random.default_rng(seed)
    start = rng.uniform(0, SIDE, (40 * size, 2))
    end = start + rng.normal(0, sigma, start.shape)
    kept = np.flatnonzero(rng.random(len(end)) < weight(end))[:size]
    return start[kept], end[kept]


def by_the_grid(start, end, weight):
    """Σ log of g·w at each end, over its sum on the grid; for each of the SIGMAS."""
    on_grid = weight(GRID)
    squared = ((GRID[on_grid > 0] - start[:, None]) ** 2).sum(axis=2)
    own = ((end - start) ** 2).sum(axis=1)
    return np.array(
        [
            np.log(
                np.exp(-own / 2 / s**2)
                * weight(end)
                / (np.exp(-squared / 2 / s**2) @ on_grid[on_grid > 0])
            ).sum()
            for s in SIGMAS
        ]
    )


def fading(scale):
    return lambda xy: (metres_outside(xy) > 0) * (0.02 + 0.98 * np.exp(-metres_outside(xy) / scale))


def test_a_sightings_place_is_the_kernel_times_reporting_over_their_sum_outside():
    start, end = moves(1, 20, 450, fading(500))
    found = far_likelihood("sightings", start, end)
    each = found.on_ground(found.terms(gaussians(SIGMAS)), np.zeros(6), np.arange(3), np.zeros(3))
    ours = each[1][:, REPORTED.index("sighting")]
    exact = np.column_stack(
        [by_the_grid(start, end, fading(s)) for s in (np.inf, *FADING_SCALES * SIDE)]
    )
    assert np.ptp(exact) > 5
    assert ours - ours[0, 0] == pytest.approx(exact - exact[0, 0], abs=0.5)


def test_a_track_is_drawn_again_where_the_ground_is_closed():
    def land(xy):  # the plot, and the three sectors to the east
        return 1.0 * ((metres_outside(xy) == 0) | (xy[:, 0] > SIDE / 2))

    start, end = moves(2, 20, 450, land)
    found = far_likelihood("tracks", start, end)
    terms, every = found.terms(gaussians(SIGMAS)), np.arange(3)
    on_open, on_land, on_the_west = (
        found.on_ground(terms, np.repeat(closure, 3), every, np.zeros(3))[0]
        for closure in ([0, 0], [0, 1], [1, 0])
    )
    anywhere = by_the_grid(start, end, lambda xy: np.ones(len(xy)))
    assert on_open - on_open[0] == pytest.approx(anywhere - anywhere[0], abs=0.01)
    assert on_land - on_open == pytest.approx(by_the_grid(start, end, land) - anywhere, abs=0.4)
    assert (on_the_west < on_open - 100).all()


def test_long_flights_explain_a_far_carcass_on_closed_ground():
    start, end = np.full((1, 2), 500.0), np.array([[9000.0, 500.0]])
    found = far_likelihood("recoveries", start, end)
    terms = found.terms(gaussians(300.0))
    never, some, more = found.on_ground(
        terms, np.ones(6), np.zeros(3, int), np.array([0, 0.1, 0.5])
    )[1][:, 0, 0]
    beyond = stats.lognorm(1.5, scale=5000)
    # Given that it is outside it flew, however many do. A disc of the plot's area stands for it.
    assert some == pytest.approx(more) and never < some - 100
    assert some == pytest.approx(
        beyond.logpdf(8500) - beyond.logsf(SIDE / np.sqrt(np.pi)), abs=0.01
    )


@pytest.mark.parametrize("source", ["sightings", "tracks"])
def test_the_distances_quantiles_are_uniform_under_the_true_kernel_alone(source):
    weight = fading(500) if source == "sightings" else lambda xy: np.ones(len(xy))
    found = far_likelihood(source, *moves(3, 300, 450, weight))
    belief = np.tile(np.append(np.inf, FADING_SCALES) == 0.5, (len(REPORTED), 1)) * 1.0
    true, short = (
        found.quantiles(Kernel(Distance("gaussian", sigma, 2.0)), np.zeros(6), 0.0, belief).mean()
        for sigma in (450.0, 300.0)
    )
    assert abs(true - 0.5) < 4 / np.sqrt(12 * 300) and short > 0.62


def test_a_link_between_scores_keeps_each_ones_own_distribution():
    rng = np.random.default_rng(4)
    mass = np.diff(stats.norm.cdf(np.r_[-np.inf, (ANCHORS[1:] + ANCHORS[:-1]) / 2, np.inf]))
    given = rng.dirichlet(np.ones(6), (len(REPORTED), len(ANCHORS)))
    link = Belief(None, mass @ given, {0: given}).link(0, "sighting")
    assert link @ mass == pytest.approx(1) and mass @ link == pytest.approx(1)
