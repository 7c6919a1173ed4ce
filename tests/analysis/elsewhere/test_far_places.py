"""The likelihood of where far moves ended, against sums over a fine grid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import stanli
from scipy import stats
from scipy.special import logit

from truesurv.analysis.plots.estimation.layout import Estimation
from truesurv.analysis.true_survival import prepare
from truesurv.models.inference.engines import program
from truesurv.models.movement.kernels import SCALE, STAY
from truesurv.models.movement.layout import ValuePrior
from truesurv.models.movement.settlement import Settlement
from truesurv.models.multistate.terms.movement import _reported_data
from truesurv.options.commands import RunOptions

SIDE, SIGMAS = 1000.0, np.array([300.0, 450.0, 700.0])
GRID = np.stack(np.meshgrid(*[np.arange(-3490, 4500, 20.0)] * 2), axis=-1).reshape(-1, 2)


def metres_outside(xy):
    return np.hypot(*(xy - np.clip(xy, 0, SIDE)).T)


class FarRecords:
    """Of juveniles that are next known of at these ends, under a Gaussian kernel."""

    def __init__(self, source, start, end):
        ids = np.arange(len(start))
        captures = pd.DataFrame(
            {"id": ids, "occasion": 1, "age": "J", "x": start[:, 0], "y": start[:, 1]}
        )
        adult = pd.DataFrame({"id": -1, "occasion": [1, 2, 3], "age": "A", "x": 500, "y": 500})
        far = pd.DataFrame({"id": ids, "occasion": 2, "x": end[:, 0], "y": end[:, 1]})
        far = pd.concat([captures, far]) if source == "tracks" else far
        plots, captures = shapely.box(0, 0, SIDE, SIDE), pd.concat([captures, adult])
        kernel = "gaussian:sigma=450+-100"
        model = prepare(
            RunOptions(plots, captures, kernel, crs="local", resolution=1, **{source: far})
        )
        reports = model.fitting.structure.reports
        self.laid_out = Estimation(model.learner, model.plan, model.unknowns, False, reports)
        reporting, self.rings = self.laid_out.reporting, self.laid_out.ledger.rings.edges
        self.movement = self.laid_out.movement(reporting.reach(np.zeros((0, reporting.shells)), []))

    def settlement(self, sigma, openness=(40,) * 6, unfindable=1e-12, reach=1e9):
        """Openness is a logit for each side, and the reach is in metres."""
        movement, values = self.movement, self.movement.prior.mean.copy()
        far = movement.unfindable_rows.start
        values[[SCALE, STAY, far]] = np.log(sigma), -40, logit(unfindable)
        values[movement.openness_rows], values[movement.reach_rows] = openness, np.log(reach / SIDE)
        fixed = ValuePrior(values, np.zeros((len(values), 0)))
        return Settlement(replace(movement, prior=fixed), np.zeros((1, 0)))

    def log_likelihood(self, call, *values, **named):
        """Stan's two terms, at the chances of a settlement."""
        settlement, movement = self.settlement(*values, **named), self.movement
        settles = settlement.chances(np.arange(len(movement.destinations.origin)))[0]
        total = movement.distances.count @ np.log(settles[movement.distances.index])
        if not movement.reported:
            return total
        data = _reported_data(movement)
        names = {"end": "case_end", "shell": "case_shell", "missed": "case_missed"}
        names |= {"case_count": "case_count", "reported": "place_reported", "count": "place_count"}
        weight = settlement.report_weights.ravel()
        given = {argument: data[name] for argument, name in names.items()}
        return total + call(settles=settles, weight=weight, sighting=0.1, **given)


@pytest.fixture(scope="module")
def call():
    return stanli.Function("reported_places", mir=stanli.stan_to_mir(program()))


def moves(seed, size, sigma, weight):
    """Starts and ends of Gaussian moves, each kept with the chance that `weight` gives its end."""
    rng = np.random.default_rng(seed)
    start = rng.uniform(0, SIDE, (40 * size, 2))
    end = start + rng.normal(0, sigma, start.shape)
    kept = np.flatnonzero(rng.random(len(end)) < weight(end))[:size]
    return start[kept], end[kept]


def by_the_grid(start, end, weight, rings):
    """For each of the SIGMAS, Σ log of the mass of each move's ring times the weight at its end,
    over the sum of the density times the weight on the grid."""
    on_grid, sigma = weight(GRID), SIGMAS[:, None]
    squared = ((GRID[on_grid > 0] - start[:, None]) ** 2).sum(axis=2)
    total = np.exp(-squared / 2 / sigma[..., None] ** 2) @ on_grid[on_grid > 0] / sigma**2
    ring = np.searchsorted(rings, np.hypot(*(end - start).T))
    mass = np.diff(stats.rayleigh.cdf(rings, scale=sigma))[:, ring - 1]
    return np.log(mass * weight(end) / total).sum(axis=1)


def fading(scale, distance=metres_outside):
    return lambda xy: (metres_outside(xy) > 0) * (0.02 + 0.98 * np.exp(-distance(xy) / scale))


def test_a_sightings_place_is_the_kernel_times_reporting_over_their_sum_outside(call):
    start, end = moves(1, 20, 450, fading(500))
    found, reaches = FarRecords("sightings", start, end), (1e9, 2000, 500, 250)
    ours = np.array([[found.log_likelihood(call, s, reach=x) for x in reaches] for s in SIGMAS])
    reporting = found.laid_out.reporting
    by_shell = [
        fading(x, lambda xy: SIDE * reporting.distance[reporting.shell(xy)]) for x in reaches
    ]
    exact = np.column_stack([by_the_grid(start, end, weight, found.rings) for weight in by_shell])
    assert np.ptp(exact) > 5
    assert ours - ours[0, 0] == pytest.approx(exact - exact[0, 0], abs=0.5)


def test_a_track_tells_the_kernel_and_which_sides_are_open(call):
    def land(xy):  # the plot, and the three sides to the east
        return 1.0 * ((metres_outside(xy) == 0) | (xy[:, 0] > SIDE / 2))

    start, end = moves(2, 20, 450, land)
    found = FarRecords("tracks", start, end)
    on_open, on_land, on_the_west = (
        np.array([found.log_likelihood(call, s, np.repeat(logits, 3)) for s in SIGMAS])
        for logits in ([40, 40], [40, -40], [-40, 40])
    )
    anywhere = by_the_grid(start, end, lambda xy: np.ones(len(xy)), found.rings)
    assert on_open - on_open[0] == pytest.approx(
        anywhere - anywhere[0], abs=20 * 0.002
    )  # each move
    # Those that are turned back from the west all settle in the plots.
    density = stats.norm.pdf(GRID - start[:, None], scale=SIGMAS[:, None, None, None]).prod(axis=3)
    inside, west = density @ (metres_outside(GRID) == 0), density @ (1 - land(GRID))
    gain = np.log1p(west / inside) @ (metres_outside(end) == 0)
    assert on_land - on_open == pytest.approx(gain, abs=0.4)
    assert (on_the_west < on_open - 100).all()


def test_animals_that_go_very_far_explain_a_far_carcass_on_closed_ground(call):
    found = FarRecords("recoveries", np.full((1, 2), 500.0), np.array([[9000.0, 500.0]]))
    never, some, more = (
        found.log_likelihood(call, 300, openness, share)
        for openness, share in ((40, 1e-30), (-40, 0.1), (-40, 0.5))
    )
    # Given that it is outside it went far, however many do.
    assert some == pytest.approx(more, abs=0.01) and never < some - 20


@pytest.mark.parametrize("source", ["sightings", "tracks"])
def test_the_distances_quantiles_are_uniform_under_the_true_kernel_alone(source):
    weight = fading(500) if source == "sightings" else lambda xy: np.ones(len(xy))
    found = FarRecords(source, *moves(3, 300, 450, weight))
    true, short = (
        found.laid_out.far_places[0].quantiles(found.settlement(sigma, reach=500), 0.0).mean()
        for sigma in (450.0, 300.0)
    )
    assert abs(true - 0.5) < 4 / np.sqrt(12 * 300) and short > 0.62
