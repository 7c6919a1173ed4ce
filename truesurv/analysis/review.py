"""From a fit to its estimates, and to what the user is told of it."""

import numpy as np
import pandas as pd

from truesurv.messages import InputError, count, listing, tell, warn
from truesurv.models.histories import Histories
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.fits import Fit
from truesurv.models.multistate.identifiability import assess
from truesurv.models.multistate.reporting import NOT_CONVERGED, NOT_IDENTIFIABLE
from truesurv.results.names import row_name
from truesurv.results.posteriors import Posterior
from truesurv.results.summaries import DataSummary

FEW_RECAPTURES = 10


def two_occasions(histories: Histories) -> str:
    """Why two occasions are not enough; empty if there are more."""
    if histories.surveyed.sum() > 2:
        return ""
    f = histories.fragments
    returned = f.count[f.recaptured].sum()
    rate = (
        f"Here {returned:,.0f} of {histories.releases:,.0f} were seen again, so that product is "
        f"{returned / histories.releases:.3f}. "
    )
    return (
        "With two occasions, survival cannot be told from detection: an animal that was not seen "
        "again may have died or been missed, and only their product can be estimated. "
        f"{rate * bool(returned)}A third occasion separates them, as does a robust design, or a "
        "known detection (--fix p=0.8)."
    )


def require_three_occasions(design: Design) -> None:
    if (reason := two_occasions(design.histories)) and not assess(design).estimable[
        "survival"
    ].any():
        if design.structure.model == "robust":
            reason = (
                "With two occasions, survival cannot be told from temporary emigration. Pass "
                "--emigration none."
            )
        raise InputError(reason)


def review(fit: Fit, label: str, symbol: str = "phi") -> pd.DataFrame:
    """Tell the user what is wrong with a fit, and return its estimates."""
    table, d = fit.estimates(label, symbol), fit.diagnostics
    if d["verdict"] != "ok":
        failed = d["verdict"] == "failed"
        if fit.draws:
            detail = (
                f"R-hat up to {d['rhat']:.3f} (should be at most 1.01), effective sample size "
                f"down to {d['ess']:.0f} (at least 400), {count(d['divergences'], 'divergence')} "
                "(none). Try more --draws, --adapt-delta 0.99, or a simpler model."
            )
        else:
            detail = "the optimiser stopped short of a peak. Try a simpler model."
        opening = (
            "FAILED to converge. Do not use its numbers" if failed else "may not have converged"
        )
        tell("failure" if failed else "warning", f"The fit '{label}' {opening}: {detail}")
        if failed:
            table.loc[table["status"] == "", "status"] = NOT_CONVERGED
    _doubt_sparse_data(fit)
    if len(rows := table[table["status"] == NOT_IDENTIFIABLE]):
        hidden = listing(dict.fromkeys(row_name(row) for _, row in rows.iterrows()), 8)
        hopeless = (table.loc[table["parameter"] == symbol, "status"] == NOT_IDENTIFIABLE).all()
        fix = (
            " Temporary emigration needs five occasions, and either survival or moves constant "
            "in time."
        )
        hopeless &= fit.design.structure.unobservable
        warn(
            f"In '{label}', these are not identifiable, so they have no estimate: "
            f"{hidden}.{fix * bool(hopeless)}"
        )
    return table


def _doubt_sparse_data(fit: Fit) -> None:
    histories, f = fit.design.histories, fit.design.histories.fragments
    again = pd.Series(f.count * f.recaptured)
    effect = "owe more to the prior than to the data" if fit.draws else "mean little"
    if again.sum() < max(FEW_RECAPTURES, fit.identifiability.rank):
        warn(f"With only {count(again.sum(), 'recapture')}, the estimates {effect}.")
        return
    for name in (name for name in fit.rates["survival"].labels if name in histories.covariates):
        by_level = again.groupby(histories.covariates[name]).sum()
        if len(few := by_level.index[by_level < FEW_RECAPTURES / 2]):
            warn(
                f"There are few or no recaptures for {name} {listing(few)}, so those estimates "
                f"{effect}."
            )


def posterior_of(fit: Fit, symbol: str = "phi") -> Posterior:
    assert fit.draws
    table, draws = fit.estimates("", symbol), fit.rate_draws()
    variables, labels = {}, {}
    for name, rows in table[table["status"] == ""].groupby("parameter", sort=False):
        variables[name] = np.moveaxis(draws[rows.index], 0, -1)
        labels[name] = [
            row_name(row).removeprefix(name).strip("[]") or "all" for _, row in rows.iterrows()
        ]
    if (spread := fit.coefficients["term"].str.startswith("sd(")).any():
        variables["sd"] = fit.draws.values["sd"]
        labels["sd"] = list(
            (fit.coefficients["parameter"] + ": " + fit.coefficients["term"])[spread]
        )
    return Posterior(
        variables, labels, {"diverging": fit.draws.diverging, "lp": fit.draws.log_density}
    )


def describe_data(histories: Histories) -> DataSummary:
    f = histories.fragments
    return DataSummary(
        animals=int(histories.counts.sum()),
        juveniles=None
        if histories.juvenile is None
        else int(histories.counts[histories.juvenile].sum()),
        recaptures=int(f.count[f.recaptured].sum()),
        losses=int(histories.counts[histories.lost].sum()),
        occasions=[int(histories.occasions[0]), int(histories.occasions[-1])],
        surveyed=int(histories.surveyed.sum()),
        equal_intervals=bool((histories.intervals == 1).all()),
    )


def stacked(tables: dict[str, pd.DataFrame], key: str = "model") -> pd.DataFrame:
    """The tables one below another, with their names in a first column."""
    return pd.concat(tables, names=[key]).reset_index(0).reset_index(drop=True)
