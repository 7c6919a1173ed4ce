"""The whole posterior, from captures to draws, against another sampler and against its prior."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from small_model import SmallModel, captures_from, from_the_prior

from truesurv import InputError
from truesurv.analysis.true_survival import fit_average, prepare
from truesurv.environment import one_blas_thread
from truesurv.messages import collect
from truesurv.options.commands import RunOptions
from truesurv.validation.simulation.populations import Countryside
from truesurv.validation.space_study import lognormal

pytestmark = pytest.mark.slow
MODEL = {"survival": "~age", "detection": "~1", "within": "everywhere", "crs": "local"}
COLUMNS = {
    "young": "S[juvenile]",
    "adult": "S[adult]",
    "p": "p",
    "r": "r[juvenile]",
    "slope": "edge_slope",
    "stay": "kernel_stay",
    "mu": "kernel_mu",
    "sigma": "kernel_sigma",
}


def fitted(captures, side, **keywords):
    """The draws, and the fit that they are from."""
    given = RunOptions(shapely.box(0, 0, side, side), captures, **MODEL, **keywords)
    with collect(forward=False), one_blas_thread():
        average = fit_average(prepare(given))
    table = average.draws.table()
    draws = pd.DataFrame({name: table[one] for name, one in COLUMNS.items() if one in table})
    return draws, average.favoured


@pytest.mark.parametrize(("side", "marked_share"), [(1000, None), (300, None), (1000, 1)])
def test_an_independent_sampler_agrees_within_a_quarter_of_an_sd(side, marked_share):
    rng, resolution = np.random.default_rng(side), side / 15
    world = Countryside(shapely.box(0, 0, side, side), lognormal(200, 1.2), young=120, years=6)
    captures = world.captures(rng)[0]
    ours, fit = fitted(captures, side, resolution=resolution, marked_share=marked_share, draws=2000)
    young = fit.study.histories.fragments.juvenile
    groups = fit.estimation.group[young][np.argsort(fit.study.points[young, 0])]
    rings = fit.estimation.ledger.rings.edges
    theirs = SmallModel(captures, side, resolution, rings, groups, marked_share).sample(rng)
    for name, own in theirs.items():
        for summary in (np.mean, np.std, np.median):
            assert summary(ours[name]) == pytest.approx(summary(own), abs=own.std() / 4), name


def calibration_ranks(studies, seed, side=600, young=240, occasions=5):
    """Each true value's quantile in its posterior, for studies that are drawn from the prior.

    A study with too few moves is refused. That depends on the data alone, so ranks stay level.
    """
    rng, ranks = np.random.default_rng(seed), []
    xy = rng.uniform(0, side, (young, 2))
    sampling = {"chains": 1, "warmup": 150, "draws": 400}
    while len(ranks) < studies:
        truth = from_the_prior(rng, xy, side)
        captures = captures_from(truth, rng, xy, side, occasions)
        try:
            draws = fitted(captures, side, kernel="lognormal", resolution=1e-3, **sampling)[0]
        except InputError:
            continue
        ranks.append({name: np.mean(draws[name] < value) for name, value in truth.items()})
    return pd.DataFrame(ranks)


def test_the_truth_has_level_ranks_in_studies_drawn_from_the_prior():
    """Simulation-based calibration (Talts et al. 2018). A sound model fails once in 700 seeds."""
    for name, ranks in calibration_ranks(200, seed=0).items():
        assert stats.kstest(ranks, "uniform").pvalue > 1e-4, name
        outside = int((np.abs(ranks - 0.5) > 0.45).sum())
        assert stats.binomtest(outside, len(ranks), 0.1).pvalue > 1e-4, name
