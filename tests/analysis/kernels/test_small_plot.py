"""A plot too small to show the kernel's tail: a wide posterior, whose limits must be steady."""

import numpy as np
import pytest
import shapely
from helpers import said
from scipy.special import logsumexp, ndtr

import truesurv
from truesurv.analysis.true_survival import fit_average, prepare
from truesurv.options.commands import RunOptions

SIDE, OCCASIONS = 150, 6
PLOT = shapely.box(0, 0, SIDE, SIDE)
MODEL = {"kernel": "lognormal", "survival": "~age", "detection": "~1"}


@pytest.fixture(scope="module")
def captures():
    return truesurv.simulate(PLOT, "lognormal:mu=5,sigma=2").captures


def on_a_grid(captures):
    """Juvenile survival's median and 95% interval, on open ground, by a grid of five parameters."""
    rows = captures.sort_values(["id", "occasion"])
    following = rows.groupby("id")[["occasion", "x", "y"]].shift(-1)
    time, lag = rows["occasion"].to_numpy(), (following["occasion"] - rows["occasion"]).to_numpy()
    young, seen = (rows["age"] == "juvenile").to_numpy(), np.isfinite(lag)
    moved = np.hypot(*(following[["x", "y"]] - rows[["x", "y"]]).to_numpy()[young & seen].T)
    resolution = max(np.quantile(moved, 0.9) / 12, moved.min() / 2)
    short = moved < resolution

    # Adult survival and detection, and each cohort's chance that a survivor is caught again.
    adult, p = (axis.ravel() for axis in np.meshgrid(*[np.arange(0.02, 1, 0.04)] * 2))
    again = {
        t: p * sum((adult * (1 - p)) ** k for k in range(OCCASIONS - t))
        for t in range(1, OCCASIONS + 1)
    }
    rates = seen.sum() * np.log(p) + np.nansum(lag - 1) * np.log1p(-p)
    rates += np.nansum(lag - young) * np.log(adult)
    rates += sum(np.log1p(-adult * again[t]) for t in time[~young & ~seen])
    # Leave out pairs that fit badly whatever share of the juveniles stays alive in the plot.
    given_return = rates - sum(np.log(again[t]) for t in time[young & seen])
    likely = given_return > given_return.max() - 8

    # The distance from each juvenile to the edge of the plot, along 48 bearings.
    angle = 2 * np.pi * (np.arange(48) + 0.5) / 48
    step, start = (
        np.array([np.cos(angle), np.sin(angle)]),
        rows[["x", "y"]].to_numpy()[young, :, None],
    )
    reach = np.log((((step > 0) * SIDE - start) / step).min(axis=1))

    survival, ladder, total = np.arange(0.005, 1, 0.01), np.linspace(0, 0.999, 30), []
    for size in np.arange(-1.5, 4.5, 0.1):
        for shape in np.arange(-2, 3, 0.125):
            mu, sigma = np.log(SIDE / 2) + 1.5 * size, 1.3 * np.exp(0.5 * shape)
            r = ndtr((reach - mu) / sigma).mean(axis=1)
            z = (np.log(moved[~short]) - mu) / sigma
            near = np.minimum(reach[seen[young]][short], np.log(resolution))
            kernel = (
                2 * np.log(r.mean()) - (size**2 + shape**2) / 2 - (z**2 / 2 + np.log(sigma)).sum()
            )
            kernel += np.log(ndtr((near - mu) / sigma).mean(axis=1)).sum()
            joint = kernel + rates[likely] + (young & seen).sum() * np.log(survival)[:, None]
            for t in range(1, OCCASIONS):
                lost = np.log1p(-ladder[:, None] * r[((time == t) & ~seen)[young]]).sum(axis=1)
                joint += np.interp(survival[:, None] * again[t][likely], ladder, lost)
            total.append(logsumexp(joint, axis=1))
    cumulative = np.cumsum(np.exp(logsumexp(total, axis=0) - logsumexp(total)))
    return np.interp([0.5, 0.025, 0.975], cumulative, survival + 0.005)


def test_its_interval_is_that_of_a_fine_grid_whatever_the_seed(captures):
    limits = []
    for seed in (2, 3):
        options = RunOptions(PLOT, captures, **MODEL, within="everywhere", seed=seed)
        classes = fit_average(prepare(options)).classes
        limits += [one.limits for one in classes if one.keys["age"] == "juvenile"]
    assert limits[0] == pytest.approx(limits[1], abs=0.05)
    assert np.mean(limits, axis=0) == pytest.approx(on_a_grid(captures), abs=0.05)


@pytest.mark.usefixtures("no_sensitivity")
def test_it_is_called_out(captures, tmp_path):
    result = truesurv.run(PLOT, captures, **MODEL)
    page = (result.save(tmp_path) / "report.html").read_text("utf-8")
    assert "the prior decides" in repr(result) and "the prior decides" in page


@pytest.mark.usefixtures("no_sensitivity")
def test_limits_that_another_seed_would_move_are_named(captures):
    result = truesurv.run(PLOT, captures, **MODEL, chains=2, draws=150)
    assert "another seed would move it" in said(result, "note")
