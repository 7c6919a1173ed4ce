"""What a report is made of, and numbers as its tables show them."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from truesurv.messages import count
from truesurv.results.names import row_name
from truesurv.results.summaries import DataSummary, Diagnostics

WIDTH = 100  # of a terminal, in characters
MODEL_NAMES = {
    "cjs": "apparent",
    "habitat_independent": "true, habitat ignored",
    "habitat_dependent": "true, by habitat",
}


@dataclass(frozen=True)
class Figure:
    kind: str
    caption: str


@dataclass(frozen=True)
class Folded:
    """A long table, closed until it is clicked."""

    title: str
    table: pd.DataFrame


@dataclass(frozen=True)
class Checklist:
    """Rows of assumptions.csv: each a verdict and its reason."""

    table: pd.DataFrame


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Warnings:
    texts: list[str]


@dataclass(frozen=True)
class Page:
    """`brief` is the table for the terminal. A section's blocks are paragraphs (text), bullet
    lists, headings, warnings, tables, folded tables, checklists and figures.

    `details` are further sections, each closed until it is clicked. Warnings come first and notes
    last, unless the page `places_messages` in its own sections.
    """

    title: str
    headline: str
    brief: pd.DataFrame | None = None
    sections: dict[str, list[Any]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # shown in the terminal too
    caveat: str = ""  # read before the headline
    details: dict[str, list[Any]] = field(default_factory=dict)
    places_messages: bool = False


def number(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    text = f"{value:.{digits}f}"
    return text.removeprefix("-") if not text.strip("-0.") else text


def in_words(items: list[str], last: str = " and ") -> str:
    """'a, b and c'"""
    return last.join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def stated_share(given: str) -> str:
    """From text such as '0.1+-0.02'."""
    mean, _, error = given.partition("+-")
    return f"{mean} (standard error {error})" if error else mean


def metres(value: float) -> str:
    return f"{value:,.0f} m" if value >= 20 else f"{value:.2g} m"


def shown(table: pd.DataFrame, **digits: int) -> pd.DataFrame:
    """Every cell as text, without the columns that are empty throughout."""
    text = pd.DataFrame(
        {
            name: [number(v, digits.get(str(name), 3)) for v in column.astype(object)]
            for name, column in table.items()
        }
    )
    if "p" in text and "df" in text:
        text["p"] = text["p"].replace("0.000", "<0.001")
    return text.loc[:, (text != "").any()]


def with_interval(row: Any, digits: int = 3) -> str:
    """'0.412 (0.330-0.501)', or why there is no such thing."""
    if pd.isna(row["estimate"]):
        return row["status"]
    if pd.isna(row["lower"]):
        return f"{row['estimate']:.{digits}f} ({row['status']})"
    digits = 0 if row["estimate"] > 20 else digits
    text = "{:.{d}f} ({:.{d}f}-{:.{d}f})".format(
        row["estimate"], row["lower"], row["upper"], d=digits
    )
    return f"{text} {row['status']}".strip()


def side_by_side(estimates: pd.DataFrame) -> pd.DataFrame:
    """One row a rate and one column a model."""
    words = {"phi": "survival", "S": "survival", "p": "detection"}
    rows = estimates.assign(
        parameter=estimates["parameter"].map(lambda name: words.get(name, name))
    )
    table: dict[str, dict[str, str]] = {}
    names = MODEL_NAMES
    if "habitat_dependent" not in set(estimates["model"]):
        names = names | {"habitat_independent": "true"}
    for _, row in rows.iterrows():
        at = f" at {row['at']}" if row.get("at") else ""
        table.setdefault(row_name(row) + at, {})[names.get(row["model"], row["model"])] = (
            with_interval(row)
        )
    return (
        pd.DataFrame.from_dict(table, orient="index")
        .reindex(list(table))
        .fillna("")
        .rename_axis("rate")
        .reset_index()
    )


def the_data(data: DataSummary) -> str:
    young = "" if data.juveniles is None else f" ({data.juveniles:,} as juveniles)"
    return (
        f"{count(data.animals, 'animal')} marked{young} and "
        f"{count(data.recaptures, 'recapture')} on {data.surveyed} occasions from "
        f"{data.occasions[0]} to {data.occasions[1]}"
        + f", and {data.recoveries:,} found dead"
        * bool(data.recoveries)
    )


def diagnostics_table(diagnostics: dict[str, Diagnostics]) -> pd.DataFrame:
    table = pd.DataFrame([{"model": name, **vars(one)} for name, one in diagnostics.items()])
    columns = {
        "model": "model",
        "verdict": "verdict",
        "rhat": "highest R-hat",
        "ess": "lowest ESS",
        "divergences": "divergences",
        "pareto_k": "Pareto k",
        "kernel_ess": "kernel's ESS",
        "kernel_pareto_k": "kernel's Pareto k",
        "limit_error": "error of limits",
        "chains": "chains",
        "draws": "draws a chain",
    }
    digits = {"ess": 0, "kernel_ess": 0, "pareto_k": 2, "kernel_pareto_k": 2}
    return shown(table[list(columns)], **digits).rename(columns=columns)


CURVES = Figure("curves", "The fitted curve and its 95% band, over the usual range of each class.")
CONVERGENCE = (
    "A fit is ok if R-hat is at most 1.01, every effective sample size (ESS) is at least 400, any "
    "importance weights have a Pareto k of at most 0.7, and no transition diverged. It has failed "
    "if R-hat is above 1.05, an ESS is below 100, or over 1% of transitions diverged. The error of "
    "limits is the sd by which another seed would move an end of mean survival's interval."
)
