"""The section on what drives survival."""

from typing import Any

import pandas as pd

from truesurv.messages import listing
from truesurv.options.shared import EDGE_DISTANCE
from truesurv.results.names import EDGE_OR_EMIGRATION, SURVIVAL_MAP, class_name
from truesurv.results.outcome import Outcome
from truesurv.results.summaries import RunSummary

from .blocks import Figure, Heading, shown

_NO_DRIVER = r"Intercept|age\[[^\]]*\]|sd\(.*|time\[.*|.*:time\[.*"  # terms that the answer shows
_CLASS = ["age", "state", "group", "detail"]
_MOST_ROWS = 24
_HALF = 0.5  # of an apparent effect; with less left, emigration is said to explain it


def _effects(result: Outcome) -> pd.DataFrame:
    """Survival's coefficients in the fit with most weight. Older results have no apparent ones."""
    table = result.coefficients
    if "apparent" not in table or "movement" not in result.tables:
        return table[:0]
    favoured = result.movement.groupby("habitat")["weight"].sum().idxmax()
    table = table[(table["model"] == favoured) & (table["parameter"] == "survival")]
    return table[~table["term"].str.fullmatch(_NO_DRIVER) & table["estimate"].notna()][:_MOST_ROWS]


def _reading(row: pd.Series, confounded: bool) -> str:
    """One sentence; empty if the effect is clear on neither survival."""
    term = row["term"]
    if confounded and EDGE_DISTANCE in term:
        return EDGE_OR_EMIGRATION
    if row["lower"] > 0 or row["upper"] < 0:
        sign = "positive" if row["estimate"] > 0 else "negative"
        return f"The effect of {term} on true survival is {sign}."
    if not (row["apparent_lower"] > 0 or row["apparent_upper"] < 0):
        return ""
    if row["estimate"] / row["apparent"] < _HALF:
        return f"Emigration explains away the effect of {term} on apparent survival."
    return f"The effect of {term} is clear on apparent survival, but uncertain on true survival."


def _readings(result: Outcome, known: RunSummary) -> list[str]:
    confounded = bool(known.ground and known.ground.within is None)
    each = (_reading(row, confounded) for _, row in _effects(result).iterrows())
    return list(dict.fromkeys(filter(None, each))) or ["Every one of these intervals holds 0."]


def _interval(estimate: float, lower: float, upper: float) -> str:
    return "" if pd.isna(lower) else f"{estimate:.3g} ({lower:.3g} to {upper:.3g})"


def _effects_table(result: Outcome) -> pd.DataFrame:
    rows = [
        {
            "term": row["term"],
            "on true survival": _interval(*row[["estimate", "lower", "upper"]]),
            "on apparent survival": _interval(
                *row[["apparent", "apparent_lower", "apparent_upper"]]
            ),
        }
        for _, row in _effects(result).iterrows()
    ]
    return pd.DataFrame(rows)


def ranking(result: Outcome) -> str:
    """In one or two sentences; empty if there was one model."""
    if "models" not in result.tables:
        return ""
    table = result.models
    best, second = table.iloc[0], table.iloc[1]
    clear = second["delta"] > 2 * second["delta_se"] and second["delta"] > 4
    return (
        f"Of {len(table)} models, {best['model']} ranks first by LOO, with weight "
        f"{best['weight']:.2f}, {'clearly' if clear else 'but not clearly'} ahead of the next. "
        "True survival is their average. The checks, effects and apparent survival are the "
        "first's."
    )


def shown_at(result: Outcome) -> str:
    """The values of the measurements that the answer is for; empty if there are none."""
    table = result.estimates
    rows = table[(table["parameter"] == "S") & table["occasion"].isna()].drop_duplicates(_CLASS)
    rows = rows[rows["at"] != ""] if "at" in rows else rows[:0]
    each = (f"{class_name(row)} at {row['at'].replace(';', ' and')}" for _, row in rows.iterrows())
    text = f"Survival is that of an animal with its class's mean measurements: {listing(each, 4)}."
    return text if len(rows) else ""


def as_text(result: Outcome, known: RunSummary) -> list[str]:
    """For the terminal."""
    if (effects := _effects_table(result)).empty:
        return [ranking(result)]
    heading = "Effects on the logit of survival, for one unit of each term:\n"
    return [
        ranking(result),
        heading + effects.to_string(index=False),
        " ".join(_readings(result, known)),
    ]


def _contrasts(result: Outcome) -> list[Any]:
    """Only differences other than that of age, which the answer shows."""
    table = result.tables.get("contrasts", pd.DataFrame(columns=["first"]))
    if table.empty or set(table["first"]) == {"juvenile"}:
        return []
    table = table[:_MOST_ROWS].replace({"parameter": {"S": "true", "phi": "apparent"}})
    return [
        Heading("Differences between classes"),
        "The first class's survival less the second's, its 95% interval, and the probability that "
        "the difference has that sign. Each class is at its own mean of any measurement.",
        shown(table.rename(columns={"parameter": "survival"})),
    ]


def section(result: Outcome, known: RunSummary) -> list[Any]:
    blocks: list[Any] = []
    if "models" in result.tables:
        columns = ["model", "parameters", "looic", "delta", "delta_se", "weight"]
        blocks += [
            ranking(result),
            shown(result.models[columns], looic=1, delta=1, delta_se=1, weight=2),
            "Delta is on the scale of deviance, and lower is better. A model is clearly worse if "
            "its delta is over 4, and over twice its standard error.",
        ]
    if len(effects := _effects_table(result)):
        blocks += [
            "Each effect is the change in the logit of survival for one unit of the term, or "
            "from the first class of a factor, with its 95% interval.",
            effects,
            _readings(result, known),
        ]
    if "curves" in result.tables:
        caption = "The fitted curve and its 95% band, over the usual range of each class."
        apparent = "apparent" in result.curves and bool(result.curves["apparent"].notna().any())
        blocks.append(Figure("curves", caption + " Apparent survival is dashed." * apparent))
    if SURVIVAL_MAP in result.rasters:
        caption = (
            "The true survival of an animal that is released at each place, and the width of its "
            "95% interval. Ground is blank where a covariate is outside the range of the releases."
        )
        blocks.append(Figure("survival_map", caption))
    return blocks + _contrasts(result)


def methods(result: Outcome) -> str:
    if "models" not in result.tables:
        return ""
    return (
        f"Those were the best of {len(result.models)} sets of formulas, which we ranked by "
        "leave-one-animal-out cross-validation (Vehtari et al. 2017). We averaged survival over "
        "them, with weights proportional to the exponent of the expected log predictive density."
    )
