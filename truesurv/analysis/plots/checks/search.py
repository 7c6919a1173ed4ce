"""Testing what was assumed about the search: that it was alike in all plots and in all years."""

from dataclasses import replace

import numpy as np
from scipy import special

from truesurv.analysis.known_alive import known_alive, open_plots
from truesurv.analysis.plots.movement.refits import Refits
from truesurv.analysis.verdicts import DOUBTFUL, LEVEL, OK, UNTESTABLE, Breach, Verdict, judged
from truesurv.arrays import FloatArray
from truesurv.fieldwork.search.plots import plot_shapes
from truesurv.messages import listing
from truesurv.models.indexing import distinct

MOST_PLOTS = 30


def detection_by_plot(refits: Refits) -> Verdict:
    """The Cochran-Mantel-Haenszel test of being caught, among animals known to be alive."""
    name, study = "detection_by_plot", refits.study
    names, f = list(dict.fromkeys(study.terrain.plots.names)), study.histories.fragments
    if refits.fitting.structure.uses("detection", "plot"):
        return Verdict(name, OK, "Not assumed: detection differs by plot.")
    if not 1 < len(names) <= MOST_PLOTS:
        return Verdict(name, UNTESTABLE, f"It takes 2 to {MOST_PLOTS} named plots (--plot-field).")
    seen = known_alive(study)
    fragment, time = seen.fragment, seen.time
    group = study.histories.groups().to_numpy()[f.animal[fragment]]
    young = f.juvenile[fragment] & (time == f.time[fragment] + 1)
    stratum = distinct([time, f.state[fragment + 1], group, young], len(time))[1]
    trials, hits = np.zeros((2, stratum.max(initial=0) + 1, len(names)))
    np.add.at(trials, (stratum, seen.plot), seen.trials)
    np.add.at(hits, (stratum, seen.plot), seen.hits)
    statistic, df = _mantel_haenszel(trials, hits)
    if not df:
        return Verdict(
            name,
            UNTESTABLE,
            "It takes, in two plots, animals that were missed and then found again.",
        )

    def by_plot() -> Breach:
        rate = np.where(
            trials.sum(axis=0) >= 5, hits.sum(axis=0) / np.maximum(trials.sum(axis=0), 1), np.nan
        )
        low, high = np.nanargmin(rate), np.nanargmax(rate)
        finding = (
            f"Detection differs by plot: animals known to be alive were caught {rate[low]:.0%} of "
            f"the time in plot {names[low]}, and {rate[high]:.0%} in plot {names[high]}."
        )
        mend = f"Pass --detection '{refits.fitting.structure.detection} + plot'"
        if refits.method == "gilroy":
            return finding, None, f"{mend}, and leave out --method."
        return finding, refits.change(refits.with_detection_by_plot()), f"{mend}."

    verdict = judged(
        name,
        statistic,
        float(special.chdtrc(df, statistic)),
        "Detection is alike in the plots.",
        by_plot,
    )
    if verdict.verdict == DOUBTFUL and refits.part.plan.roams and not verdict.bears:
        detail = (
            "The plots differ only as much as adult movement would make them, or too little to "
            "matter."
        )
        return replace(verdict, verdict=OK, detail=detail)
    return verdict


def _mantel_haenszel(trials: FloatArray, hits: FloatArray) -> tuple[float, int]:
    """For arrays [stratum, plot]. Plots with too little variance are left out."""
    for _ in range(2):
        total = np.maximum(trials.sum(axis=1, keepdims=True), 2)
        rate = hits.sum(axis=1, keepdims=True) / total
        scale, share = rate * (1 - rate) * total**2 / (total - 1), trials / total
        variance = np.diag((scale * share).sum(axis=0)) - (scale * share).T @ share
        excess, kept = (hits - rate * trials).sum(axis=0), np.diag(variance) >= 1
        trials, hits = trials * kept, hits * kept
    df = int(np.linalg.matrix_rank(variance, 1e-6))
    return float(excess @ np.linalg.pinv(variance, 1e-9) @ excess), df


def plots_searched(refits: Refits) -> Verdict:
    """Looks for a plot that caught nothing when it should have. The statistic is the captures that
    were to be expected then, from its share of them on other occasions."""
    name, study = "plots_searched", refits.study
    names, f = plot_shapes(study.terrain)[0], study.histories.fragments
    if len(names) < 2:
        return Verdict(
            name, OK, "With one plot, an occasion with no capture is taken as no fieldwork."
        )
    held, known = open_plots(study), study.plot >= 0
    caught = np.zeros((2, *held.shape))  # recaptures and markings, which need not be spread alike
    np.add.at(caught, (f.first[known] * 1, study.plot[known], f.time[known]), f.count[known])
    silent = held & (caught.sum(axis=0) == 0)
    others = caught.sum(axis=1, keepdims=True) - caught
    usual = caught.sum(axis=2) / np.maximum((others * (held & ~silent)).sum(axis=2), 1)
    # Comparing with the other plots cannot expect more than the plot ever caught.
    missing = (
        np.minimum((usual[..., None] * others).sum(axis=0), caught.sum(axis=0).max(axis=1)[:, None])
        * silent
    )
    total, seen = missing.sum(axis=1), caught.sum(axis=(0, 2))
    choices = np.log(special.comb(held.sum(axis=1), silent.sum(axis=1)) * len(names))
    log_p = np.minimum(choices - seen * np.log1p(total / np.maximum(seen, 1)), 0)

    def closed() -> Breach:
        plots, occasions = study.terrain.plots, study.histories.occasions
        gaps = {
            names[i]: occasions[missing[i] >= min(3, missing[i].max())].tolist()
            for i in np.flatnonzero(log_p < np.log(LEVEL))
        }
        surveyed = tuple(
            frozenset(occasions.tolist() if own is None else own) - set(gaps[plot])
            if plot in gaps
            else own
            for plot, own in zip(plots.names, plots.surveyed, strict=True)
        )
        terrain = replace(study.terrain, plots=replace(plots, surveyed=surveyed))
        words = listing((f"plot {plot} on {listing(years, 6)}" for plot, years in gaps.items()), 4)
        return (
            f"Nothing was caught in {words}, as if nobody searched: about "
            f"{total[log_p < np.log(LEVEL)].sum():,.0f} captures were to be expected.",
            refits.change(refits.lay_out(refits.part.plan, replace(study, terrain=terrain))),
            "If so, list each plot's occasions in a field, and name that with --plot-occasions.",
        )

    holds = "No plot fell silent while it was declared open."
    return judged(name, float(total[log_p.argmin()]), float(np.exp(log_p.min())), holds, closed)
