"""The report of `truesurv run`."""

import textwrap
from typing import Any

import pandas as pd

from truesurv.results.names import class_name
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import RunSummary

from .blocks import (
    CONVERGENCE,
    CURVES,
    Checklist,
    Figure,
    Folded,
    Page,
    diagnostics_table,
    number,
    shown,
    side_by_side,
    with_interval,
)
from .methods import methods, movers, rounded

_NO_ANSWER = "A fit failed its convergence checks, so this run gives no answer."
_INSEPARABLE = "These data cannot separate true survival from the model's other rates."
_ASSUMPTIONS = {
    "kernel": "The kernel fits",
    "adult_kernel": "Adults' kernel fits",
    "adults_stay": "Adults stay",
    "habitat": "Habitat steers settlement",
    "direction": "No direction",
    "kernel_by_group": "One kernel for all groups",
    "kernel_by_year": "One kernel for all years",
    "detection_by_plot": "Detection alike in all plots",
    "plots_searched": "Every plot searched",
    "juvenile_survival": "Juveniles survive less well",
}


def run_page(result: Outcome) -> Page:
    """A folder saved by 0.1.0 has no pooled answer, and leads with each hypothesis's."""
    known, estimates = summary_of(result, RunSummary), result.estimates
    overall, pooled = estimates[estimates["occasion"].isna()], "survival" in result.tables
    rates = side_by_side(overall)
    brief = _answer_table(result.survival) if pooled and len(result.survival) else rates
    unit = "from one occasion to the next" if known.data.equal_intervals else "for one unit of time"
    sections: dict[str, list[Any]] = {
        "Survival": [
            brief,
            "Posterior medians and 95% credible intervals, as means over the study. Survival is "
            f"{unit}. Apparent survival counts an animal that left the plots as dead; true "
            "survival does not.",
        ],
        "Assumptions": _assumptions(result, known),
        "Movement": _movement(result, known),
        "Rates under each hypothesis": [
            *[rates] * (brief is not rates),
            Figure(
                "survival",
                "Apparent and true survival, by the occasion on which each interval starts.",
            ),
            *[CURVES] * ("curves" in result.tables),
            Folded(
                "Estimates for each occasion",
                side_by_side(estimates[estimates["occasion"].notna()]),
            ),
        ],
        "Plots and residence": _residence(known),
        "Sensitivity to the kernel": [_SENSITIVITY] * ("sensitivity" in result.tables),
        "Diagnostics": _diagnostics(result, known),
        "Methods": [methods(result, known)],
    }
    remarks = [
        f"{movers(known)}.",
        *([_weights(result), _verdicts(result.assumptions)] if pooled else []),
    ]
    headline = _answer(result) if pooled else _by_hypothesis(result, overall)
    return Page(
        "True survival", headline, brief, sections, list(filter(None, remarks)), known.caveat
    )


_SENSITIVITY = Figure(
    "sensitivity",
    "True survival refitted under kernels of other medians and families, whether or not the moves "
    "support them. The band is the 95% interval for the family used. Where a curve flattens near "
    "1, that kernel cannot explain the recaptures.",
)


def _answer(result: Outcome) -> str:
    table = result.survival
    if result.failed:
        return _NO_ANSWER
    if table.empty:
        return _INSEPARABLE
    first = table[table["age"] == table["age"].iloc[0]]
    if len(first) > 3:
        name = f"{first['age'].iloc[0]} survival".strip()
        low, high = first["estimate"].agg(["min", "max"])
        text = f"True {name} is {low:.2f} to {high:.2f} across {len(first)} classes."
    else:
        text = " ".join(
            f"True {class_name(row)} is {row.estimate:.2f} (95% interval {row.lower:.2f} to "
            f"{row.upper:.2f}); apparent survival is {row.apparent:.2f}."
            for _, row in first.iterrows()
        )
    failed = (table["verdict"] == "failed").any()
    return "An assumption failed, so do not quote this yet. " * bool(failed) + text


def _answer_table(survival: pd.DataFrame) -> pd.DataFrame:
    rows = [row for _, row in survival.assign(status="").iterrows()]
    return pd.DataFrame(
        {
            "": [class_name(row) for row in rows],
            "true": [with_interval(row) for row in rows],
            "apparent": [number(row["apparent"]) for row in rows],
            "verdict": survival["verdict"],
        }
    )


def _weights(result: Outcome) -> str:
    """What the answer is an average of, in words; empty if there was one candidate."""
    table, parts = result.movement, []
    families = table.groupby("family")["weight"].sum().sort_values(ascending=False)
    if len(families) > 1 and summary_of(result, RunSummary).kernel_estimated:
        parts.append(", ".join(f"{name} {w:.0%}" for name, w in families.items() if w >= 0.005))
    if table["habitat"].nunique() > 1:
        following = table["weight"][table["habitat"] == "habitat_dependent"].sum()
        parts.append(f"following habitat {following:.0%}")
    return f"Weights in the answer: {'; '.join(parts)}." if parts else ""


def _verdicts(assumptions: pd.DataFrame) -> str:
    """The checklist for the terminal. A failure's reason is in its warning."""
    lines = ["Assumptions"]
    for verdict in ("failed", "doubtful", "untestable", "ok"):
        rows = assumptions[assumptions["verdict"] == verdict]
        texts = (
            (rows["assumption"] + ". " + rows["detail"]).tolist()
            if verdict == "doubtful"
            else [", ".join(rows["assumption"])]
        )
        lines += [
            textwrap.fill(
                text,
                100,
                initial_indent=f"  {verdict:<12}",
                subsequent_indent=" " * 14,
                break_on_hyphens=False,
            )
            for text in filter(None, texts)
        ]
    return "\n".join(lines)


def _assumptions(result: Outcome, known: RunSummary) -> list[Any]:
    returns = "" if known.way == "roaming" else " and do not come back"
    untested = (
        f"No data can test that animals that leave the plots survive as well as the rest{returns}, "
        "that marks are not lost or misread, or that animals' fates are independent."
    )
    if "assumptions" not in result.tables:
        roams = known.data.juveniles is None or known.adult_kernel
        stale = " Returns of animals that roam were read as survival: run it again." * bool(roams)
        return [f"This result is from a release that tested no assumptions.{stale}", untested]
    table = result.assumptions
    return [Checklist(table.assign(assumption=table["assumption"].replace(_ASSUMPTIONS))), untested]


def _movement(result: Outcome, known: RunSummary) -> list[Any]:
    kernels = [
        f"{label}, {'typical of those estimated' if estimated else 'as given'}: {rounded(spec)}."
        for label, spec, estimated in (
            ("Kernel", known.kernel, known.kernel_estimated),
            ("Adults' kernel", known.adult_kernel, known.adult_kernel_estimated),
        )
        if spec
    ]
    blocks: list[Any] = [" ".join([f"{movers(known)}.", *kernels])]
    if "moves" in result.tables:
        caption = (
            "Observed moves against those that each kernel predicts within the plots. Dashed lines "
            "are the same kernels for all survivors. Kernels that agree within the plots can "
            "differ in the shaded tail, and so in survival."
        )
        blocks.append(Figure("moves", caption))
    if "moves" not in result.tables or len(result.kernel["kernel"].unique()) > 2 or known.kernel_by:
        blocks.append(Figure("kernel", "The share of survivors that settle within each distance."))
    if "families" in result.tables and len(result.families) > 1:
        blocks.append(Folded("Each candidate's weight in the answer", shown(result.families)))
    return blocks


def _residence(known: RunSummary) -> list[Any]:
    mean_r = pd.DataFrame(known.mean_r).rename(
        index=lambda name: " ".join(name.replace("survival", "").split()) or "all",
        columns=lambda model: model.replace("habitat", "r"),
    )
    return [
        "The residence probability r is the chance that a survivor is inside the plots after one "
        "move. Its mean over releases:",
        shown(mean_r.rename_axis("releases").reset_index()),
        Figure("map", "Plots, habitat and the captures that the kernel moves, coloured by r."),
    ]


def _diagnostics(result: Outcome, known: RunSummary) -> list[Any]:
    allowed = [
        *["each juvenile's first interval set aside"] * known.adults_only_tests,
        *["the returns that roaming predicts allowed for"] * (known.way == "roaming"),
    ]
    model = "multistate" if "WBWA" in set(result.gof["test"]) else "CJS"
    return [
        diagnostics_table(known.diagnostics),
        CONVERGENCE,
        f"Goodness of fit of the time-dependent {model} model{', with ' * bool(allowed)}"
        f"{' and '.join(allowed)}:",
        shown(result.gof),
        known.advice or "No test points to anything that the model does not allow for.",
    ]


def _by_hypothesis(result: Outcome, overall: pd.DataFrame) -> str:
    if result.failed:
        return _NO_ANSWER
    true = overall[(overall["parameter"] == "S") & overall["estimate"].notna()]
    if true.empty:
        return _INSEPARABLE
    named = overall[overall["parameter"].isin(["phi", "S"])]
    named = named.assign(name=named.apply(class_name, axis=1)).set_index(["name", "model"])
    classes = true[true["age"] == true["age"].iloc[0]].apply(class_name, axis=1).unique()
    if len(classes) > 3:
        values = true[true["age"] == true["age"].iloc[0]]["estimate"]
        name = f"{true['age'].iloc[0]} survival".strip()
        return (
            f"True {name} is {values.min():.2f} to {values.max():.2f} across {len(classes)} "
            "classes."
        )
    sentences = []
    for name in classes:
        rows = dict(named.loc[name].iterrows())
        row = rows["habitat_independent"]
        text = (
            f"True {name} is {row.estimate:.2f} (95% interval {row.lower:.2f} to {row.upper:.2f})"
        )
        if (row := rows.get("habitat_dependent")) is not None:
            text += (
                f" if dispersal ignores habitat, and {row.estimate:.2f} ({row.lower:.2f} to "
                f"{row.upper:.2f}) if it follows habitat"
            )
        sentences.append(f"{text}; apparent survival is {rows['cjs'].estimate:.2f}.")
    return " ".join(sentences)
