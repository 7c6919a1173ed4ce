"""What a page says of homes, of the sites' attraction, of late recruits and of lost marks."""

from typing import Any

import pandas as pd

from truesurv.results.outcome import Outcome
from truesurv.results.summaries import DataSummary, FitSummary, RunSummary

from .blocks import Figure, metres, stated_share

_SUPPOSED_LOSS = 0.05  # of marks, to show what taking it as zero may cost


def _estimates(result: Outcome, ending: str) -> pd.DataFrame:
    """Of the last hypothesis that was fitted, whose parameter's name has this ending."""
    table = result.estimates
    table = table[table["parameter"].str.endswith(ending)]
    return table[table["model"].isin(table["model"][-1:])]


def has_homes(result: Outcome) -> bool:
    return bool(len(_estimates(result, "kernel_fidelity")))


def homes(result: Outcome) -> list[Any]:
    """For the section on movement."""
    blocks: list[Any] = []
    names = "kernel_fidelity", "kernel_excursion90", "kernel_drift90"
    each = [_estimates(result, name).itertuples() for name in names]
    for fidelity, excursion, drift in zip(*each, strict=True):
        blocks.append(
            f"Site fidelity{f' of {fidelity.group}' if fidelity.group else ''} is "
            f"{fidelity.estimate:.2f} (95% interval {fidelity.lower:.2f} to {fidelity.upper:.2f}), "
            "where 0 is a random walk and 1 is a fixed home. An animal need not be caught at its "
            "home: counting those outside the plots too, nine in ten are "
            f"{_within(excursion.estimate, 'at', 'within {} of')} their home. From one occasion to "
            f"the next, nine homes in ten {_within(drift.estimate, 'stay', 'move less than {}')}."
        )
    if "lags" in result.tables:
        caption = (
            "The mean distance between two captures of one animal, with its 95% interval, and what "
            "the model expects within the searched area. In a random walk it goes on growing with "
            "time. About a fixed home it stays level."
        )
        blocks.append(Figure("lags", caption))
    return blocks


def _within(distance: Any, if_none: str, otherwise: str) -> str:
    return otherwise.format(metres(distance)) if distance else if_none


def attraction(result: Outcome) -> str:
    """Empty unless the attraction of unsearched sites was estimated."""
    if (rows := _estimates(result, "unsearched_attraction")).empty:
        return ""
    row = rows.iloc[0]
    return (
        "The sites have no weights, so how many settlers each draws was estimated. An unsearched "
        f"site draws {row.estimate:.2g} times as many as a searched one (95% interval "
        f"{row.lower:.2g} to {row.upper:.2g}). The interval of survival includes that "
        "uncertainty. If you know the sites' sizes or qualities, give "
        "them in a field called weight."
    )


def _per_unit(data: DataSummary, time_unit: str) -> str:
    return f"each {time_unit or ('interval' if data.equal_intervals else 'unit of time')}"


def lost_marks(known: RunSummary | FitSummary, survival: pd.Series) -> str:
    """`survival` are the estimates, of which the highest would change most."""
    each = _per_unit(known.data, known.time_unit)
    if known.mark_loss:
        share = stated_share(known.mark_loss)
        return f"Survival allows for lost marks. The share lost {each} was {share}."
    text, now = "The answer assumes that no marks are lost.", survival.max()
    if not now < 1 - _SUPPOSED_LOSS:  # so great a loss cannot be, or there is no estimate
        return f"{text} --mark-loss allows for that."
    return (
        f"{text} If {_SUPPOSED_LOSS:.0%} were lost {each}, a survival of {now:.2f} would be "
        f"{now / (1 - _SUPPOSED_LOSS):.2f}; --mark-loss allows for that."
    )


def methods(result: Outcome, known: RunSummary) -> list[str]:
    """The sentences of the methods paragraph."""
    parts, data = [], known.data
    if has_homes(result):
        parts.append(
            "We allowed for site fidelity: each adult had a home that could shift between "
            "occasions, and was caught at a random distance from it. Both were estimated from the "
            "distances between all pairs of an animal's captures."
        )
    if "draws" in result.tables and result.draws.columns.str.startswith("attraction[").any():
        parts.append("Each searched site had a random attraction for settlers.")
    if attraction(result):
        parts.append("The unsearched ones could be poorer or better on average.")
    if data.recruitment_age > 1:
        parts.append(
            f"The young could settle at any age up to {data.recruitment_age}. Until their first "
            "return they had a detection of their own at each younger age, and after their first "
            "interval they survived as adults do."
        )
    if known.mark_loss:
        each = _per_unit(data, known.time_unit)
        parts.append(
            f"We took the share of marks lost {each} to be {stated_share(known.mark_loss)}."
        )
    else:
        parts.append("We assumed that no marks were lost.")
    return parts
