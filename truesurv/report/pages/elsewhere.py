"""What a run's page says of the records from outside the searches."""

from typing import Any

import pandas as pd

from truesurv.messages import count
from truesurv.results.names import SOURCE_NAMES, class_name
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import RunSummary

from .blocks import Figure, Folded, in_words, shown, with_interval

_NOUNS = {
    "recovery": "dead recovery",
    "sighting": "sighting",
    "interim": "sighting between occasions",
    "track": "tracked move",
}
_PLURALS = {"recovery": "dead recoveries", "interim": "sightings between occasions"}


def _records(result: Outcome) -> str:
    sizes = result.elsewhere["source"].value_counts()
    parts = [
        f"{sizes[name]:,} {_PLURALS[name]}"
        if name in _PLURALS and sizes[name] > 1
        else count(sizes[name], noun)
        for name, noun in _NOUNS.items()
        if name in sizes
    ]
    return in_words(parts)


def _reporting(result: Outcome) -> str:
    if "reporting" not in result.tables:
        return ""
    table = result.reporting
    if "fading" not in set(table["reporting"]):
        how = "evenly from everywhere" if table["reporting"][0] == "even" else "as the map says"
        return f"As given, reports come {how}."
    fading = table[table["reporting"] == "fading"].groupby("source", sort=False)["weight"].sum()
    weights = " and ".join(
        f"{weight:.0%} for {_PLURALS.get(name, name + 's')}" for name, weight in fading.items()
    )
    return f"Reports may be even, or fade with distance, which has a weight of {weights}."


def remark(result: Outcome) -> str:
    """For the terminal."""
    if "elsewhere" not in result.tables:
        return ""
    rows = result.evidence[result.evidence["source"] == "plots"].dropna(subset="estimate")
    alone = "".join(
        f" Without them, {class_name(row)} would be {row.estimate:.2f} ({row.lower:.2f} to "
        f"{row.upper:.2f})."
        for _, row in rows.sort_values("age", key=lambda age: age == "adult", kind="stable")[
            :1
        ].iterrows()
    )
    return f"The answer also rests on {_records(result)}.{alone} {_reporting(result)}".strip()


def section(result: Outcome) -> list[Any]:
    if "elsewhere" not in result.tables:
        return []
    rows = result.evidence.dropna(subset="estimate").assign(status="")
    table = {
        "": rows.apply(class_name, axis=1),
        "source": rows["source"].map(SOURCE_NAMES),
        "survival (95% interval)": rows.apply(with_interval, axis=1),
    }
    blocks: list[Any] = [
        f"{remark(result)} Of these records, {result.elsewhere['move'].sum():,} show one move, "
        "and so inform the tail of the dispersal kernel.",
        Figure("evidence", "Survival by each source of evidence, with 95% intervals."),
        Folded("The same, as a table", pd.DataFrame(table)),
    ]
    if (
        "reporting" in result.tables
        and len(result.reporting) > result.reporting["source"].nunique()
    ):
        blocks.append(
            Folded(
                "Each way of reporting, by the metres in which it fades by e",
                shown(result.reporting, scale=0),
            )
        )
    return blocks


def methods(result: Outcome) -> str:
    if "elsewhere" not in result.tables:
        return ""
    model, sources = summary_of(result, RunSummary).model, set(result.elsewhere["source"])
    parts = [f"The likelihood also held {_records(result)}."]
    if model.recovery:
        young = (
            ", and the young had a rate of their own, shrunk toward the adults'"
            * model.young_recovery
        )
        parts.append(
            f"The dead were reported at the rate {model.recovery}, after Burnham (1993){young}."
        )
    if model.sighting:
        parts.append(f"Animals outside the plots were sighted at the rate {model.sighting}.")
    if model.interim:
        parts.append(
            "A sighting between occasions showed only that the animal was then alive (Barker 1997)."
        )
    if "track" in sources:
        parts.append("Tracks informed movement, and not survival itself.")
    if "reporting" in result.tables:
        ways = {
            "even": "We took reports to be as likely from any place.",
            "mapped": "A map gave the relative chance of a report from each place.",
            "fading": "Reports could be even, or fade with distance from the plots.",
        }
        parts.append(ways[result.reporting["reporting"].iloc[-1]])
    return " ".join(parts)
