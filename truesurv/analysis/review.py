"""What the user is told of a set of histories, and of whether they can bear a fit."""

import pandas as pd

from truesurv.messages import InputError, count, listing, note, warn
from truesurv.models.histories import Histories
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.fits import Solution
from truesurv.models.multistate.identifiability import assess
from truesurv.models.multistate.reporting import NOT_IDENTIFIABLE
from truesurv.models.records import Event
from truesurv.results.posteriors import Posterior
from truesurv.results.summaries import DataSummary

from .estimates import Fit, labelled_draws

FEW_RECAPTURES = 10
_APPARENT = {"estimate": "apparent", "lower": "apparent_lower", "upper": "apparent_upper"}
_FEW_DEATHS = 0.1  # for each mark that is lost
_UNSTEADY_LIMIT = 0.02  # a limit's Monte Carlo standard error, at which its second decimal is noise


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


def model_fit(fit: Solution, name: str, symbol: str = "phi") -> Fit:
    """A fit of the multistate likelihood in the shared form. `symbol` is survival's: phi or S."""
    table = fit.estimates(name, symbol)
    _doubt_sparse_data(fit)
    if (error := fit.convergence.limit_error or 0.0) > _UNSTEADY_LIMIT:
        note(
            f"In '{name}', a limit of survival lies in a thin tail, and another seed would move it "
            f"by about {error:.2f}. Quote it roughly, or pass more --draws."
        )
    survival = table["status"][table["parameter"] == symbol]
    _doubt_mark_loss(fit, table[table["parameter"] == symbol])
    if fit.design.structure.unobservable and (survival == NOT_IDENTIFIABLE).all():
        warn(
            "Temporary emigration needs five occasions, and either survival or moves constant in "
            "time."
        )
    return Fit(
        name=name,
        estimates=table,
        coefficients=fit.coefficients,
        convergence=fit.convergence,
        draws=_posterior(fit, table),
        sampling=fit.draws.settings if fit.draws else None,
    )


def _doubt_mark_loss(fit: Solution, survival: pd.DataFrame) -> None:
    """Warn if lost marks would account for nearly all the animals that were not seen again."""
    if not (loss := fit.design.structure.lost_marks):
        return
    means = survival[survival["occasion"].isna() & (survival["status"] != "fixed")]
    if (1 - means["estimate"] < _FEW_DEATHS * loss.mean).any():
        warn(
            f"With --mark-loss {loss}, hardly any animal is left to die: more came back than so "
            "great a loss allows. Check that it is for the same unit of time as survival."
        )


def _doubt_sparse_data(fit: Solution) -> None:
    histories, f = fit.design.histories, fit.design.histories.fragments
    again = pd.Series(f.count * f.recaptured)
    if fit.design.events is not None:
        again = pd.Series(f.count * (f.recaptured | fit.design.events.any(axis=1)))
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


def _posterior(fit: Solution, estimates: pd.DataFrame) -> Posterior | None:
    if not (stan := fit.draws):
        return None
    posterior = labelled_draws(estimates, fit.rate_draws(), stan.diverging, stan.log_density)
    if len(sds := fit.coefficients[fit.coefficients["term"].str.startswith("sd(")]):
        posterior.variables["sd"] = stan.values["sd"]
        posterior.labels["sd"] = list(sds["parameter"] + ": " + sds["term"])
    return posterior


def describe_data(histories: Histories, with_recoveries: bool = False) -> DataSummary:
    f, records = histories.fragments, histories.records if with_recoveries else None
    occasions = histories.occasions[histories.surveyed] if records else histories.occasions
    return DataSummary(
        animals=int(histories.counts.sum()),
        juveniles=None
        if histories.juvenile is None
        else int(histories.counts[histories.juvenile].sum()),
        recaptures=int(f.count[f.recaptured].sum()),
        losses=int(histories.counts[histories.lost].sum()),
        occasions=[int(occasions[0]), int(occasions[-1])],
        surveyed=int(histories.surveyed.sum()),
        equal_intervals=bool((histories.intervals == 1).all()),
        recoveries=int(f.count[records.fragment] @ records.are(Event.FOUND_DEAD)) if records else 0,
        recruitment_age=histories.recruitment_age,
    )


def beside_apparent(true: pd.DataFrame, apparent: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Coefficients or curves, with those of survival beside the same for apparent survival."""
    keys, other = ["parameter", *keys], apparent[apparent["parameter"].isin(["survival", "phi"])]
    other = other[[*keys, *_APPARENT]].drop_duplicates(keys).rename(columns=_APPARENT)
    return true.merge(other, how="left", on=keys)


def stacked(tables: dict[str, pd.DataFrame], key: str = "model") -> pd.DataFrame:
    """The tables one below another, with their names in a first column."""
    return pd.concat(tables, names=[key]).reset_index(0).reset_index(drop=True)
