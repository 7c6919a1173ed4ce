"""Occasions on which an animal is known to have been alive. They show detection by itself."""

from dataclasses import dataclass

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.search.plots import plot_shapes
from truesurv.fieldwork.study import Study

_PRIOR_TRIALS = 4  # at the mean rate, added to each plot's


def open_plots(study: Study) -> BoolArray:
    """[plot, occasion]: declared open, on an occasion with fieldwork."""
    plots = study.terrain.plots
    held = plots.open_on(study.histories.occasions)
    each = [held[plots.names == name].any(axis=0) for name in dict.fromkeys(plots.names)]
    return np.array(each) & study.histories.surveyed


@dataclass(frozen=True, eq=False)
class KnownAlive:
    """Each occasion from a release up to the next capture, taken to be in that capture's plot."""

    fragment: IntArray
    time: IntArray
    plot: IntArray
    trials: FloatArray  # the animals that could have been caught then
    hits: FloatArray  # and those that were


def known_alive(study: Study) -> KnownAlive:
    f = study.histories.fragments
    fragment = np.flatnonzero(f.recaptured & (np.roll(study.plot, -1) >= 0))
    spans = (f.next_time - f.time)[fragment]
    fragment = fragment.repeat(spans)
    lag = np.arange(len(fragment)) - (np.cumsum(spans) - spans).repeat(spans)
    time, plot = f.time[fragment] + 1 + lag, study.plot[fragment + 1]
    hit = time == f.next_time[fragment]
    # An animal's last capture is no trial: without it, the animal would not be known to be alive.
    trials = f.count[fragment] * (
        open_plots(study)[plot, time] & (~hit | f.recaptured[fragment + 1])
    )
    return KnownAlive(fragment, time, plot, trials, trials * hit)


def rough_detection(study: Study) -> FloatArray:
    """By plot, and drawn a little toward the mean."""
    seen, plots = known_alive(study), len(plot_shapes(study.terrain)[0])
    mean = (seen.hits.sum() + 1) / (seen.trials.sum() + 2)
    hits, trials = (np.bincount(seen.plot, values, plots) for values in (seen.hits, seen.trials))
    return (hits + _PRIOR_TRIALS * mean) / (trials + _PRIOR_TRIALS)
