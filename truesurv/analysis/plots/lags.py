"""lags.csv: how far roaming animals are found from an earlier capture, by the intervals between."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.analysis.plots.kernels.displacements import displacements
from truesurv.analysis.plots.kernels.long_moves import CapturePairs, by_span, capture_pairs
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.plots.movement.residuals import trial_moves
from truesurv.arrays import IntArray
from truesurv.models.inference.criteria import Z95
from truesurv.spatial.kernels.homes import GAUSSIAN
from truesurv.spatial.representatives import evenly

COLUMNS = ["lag", "pairs", "observed", "lower", "upper", "expected", "random_walk"]
_LONGEST, _FEWEST_ANIMALS = 8, 10  # of the lags that are shown, and at each
_TRIED_PAIRS = 200  # at each lag, for which the expected distance is found


def distances_by_lag(fit: PlotsFit) -> pd.DataFrame:
    """Mean metres: those seen, with a 95% interval; and those that the fit expects to be seen, and
    that it would with no site fidelity. It is empty if no animal roams."""
    study, f = fit.study, fit.study.histories.fragments
    slot = fit.plan.table[int(study.aged), fit.plan.groups.learnt, f.time]
    roams = f.released & ~f.juvenile & (slot >= 0) & (fit.plan.groups.learnt >= 0)
    every, rows = capture_pairs(study, roams), []
    for lag in range(1, _LONGEST + 1):
        pairs = every.take(every.lag(study) == lag)
        if len(np.unique(animal := f.animal[pairs.start])) < _FEWEST_ANIMALS:
            continue
        metres = np.hypot(*displacements(study, pairs.start, pairs.end).T)
        mean = np.average(metres, weights=pairs.count)
        # One animal's pairs are not independent, so the error is that of the animals' totals.
        error = (
            np.linalg.norm(np.bincount(animal, pairs.count * (metres - mean))) / pairs.count.sum()
        )
        tried = pairs.take(evenly(pairs.count, _TRIED_PAIRS))
        expected = (_expected(fit, tried, slot[tried.start], walks) for walks in (False, True))
        limits = max(mean - Z95 * error, 0), mean + Z95 * error
        rows.append((lag, round(pairs.count.sum()), mean, *limits, *expected))
    return pd.DataFrame(rows, columns=COLUMNS)


def _expected(fit: PlotsFit, pairs: CapturePairs, slot: IntArray, walks: bool) -> float:
    """The mean, over the pairs, of the distance at which an animal that is found is expected."""
    study, means = fit.study, []
    for number in np.unique(slot):
        kernel = fit.plan.kernels[number]
        # Among sites the likelihood asks only if an animal is back, but its moves still add up.
        exponents = study.space.exponents(kernel) if study.space.dimensions else GAUSSIAN
        kernel = replace(kernel, fidelity=0.0) if walks else kernel
        for moves in by_span(study, pairs.take(slot == number), kernel):
            start, own = moves.pairs.start, [moves.kernel(kernel, exponents)]
            tried = trial_moves(study, start, own, 0 * start, fit.by_habitat, moves.pairs.end)
            means.append(tried.mean_distances())
    return float(np.nanmean(np.concatenate(means)))
