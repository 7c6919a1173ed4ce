"""A plot too small to show the kernel's tail: a wide posterior, whose limits must be steady."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import said
from scipy import stats

import truesurv
from truesurv.analysis.answer import prior_decides
from truesurv.analysis.estimates import ClassSurvival
from truesurv.analysis.true_survival import fit_average, prepare
from truesurv.options.commands import RunOptions

SIDE = 150
PLOT = shapely.box(0, 0, SIDE, SIDE)
MODEL = {"kernel": "lognormal", "survival": "~age", "detection": "~1"}


@pytest.fixture(scope="module")
def captures():
    return truesurv.simulate(PLOT, "lognormal:mu=5,sigma=2").captures


@pytest.mark.slow
def test_its_interval_is_the_same_whatever_the_seed(captures):
    limits = []
    for seed in (2, 3):
        options = RunOptions(PLOT, captures, **MODEL, within="everywhere", seed=seed)
        classes = fit_average(prepare(options)).classes
        limits += [one.limits for one in classes if one.keys["age"] == "juvenile"]
    assert limits[0] == pytest.approx(limits[1], abs=0.05)


@pytest.mark.usefixtures("no_sensitivity")
@pytest.mark.slow
def test_a_plot_that_is_narrower_than_most_moves_is_called_out(tmp_path):
    plot = shapely.box(0, 0, 70, 70)
    result = truesurv.run(plot, truesurv.simulate(plot, "lognormal:mu=5,sigma=2").captures, **MODEL)
    page = (result.save(tmp_path) / "report.html").read_text("utf-8")
    assert "the prior decides" in repr(result) and "the prior decides" in page


@pytest.mark.usefixtures("no_sensitivity")
def test_limits_that_another_seed_would_move_are_named(captures):
    result = truesurv.run(PLOT, captures, **MODEL, chains=2, draws=150)
    assert "another seed would move it" in said(result, "note")


@pytest.mark.parametrize(
    ("median", "spread", "called_out"), [(0.07, 0.55, True), (0.4, 0.2, False)]
)
def test_a_low_survival_that_is_known_only_manyfold_is_called_out_too(median, spread, called_out):
    """Both intervals are about 0.2 to 0.3 wide, and other priors move their upper limits by 0.2."""
    draws = stats.lognorm(spread, scale=median).ppf(np.linspace(0.001, 0.999, 999))
    one = ClassSurvival(pd.Series(), draws, prior_influence=np.array([0.03, 0.01, 0.2]))
    assert prior_decides(one) == called_out
