"""The report of `truesurv run`."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import count, listing
from truesurv.results.names import PINNED, PINNED_CAUSES, class_name
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import RunSummary

from . import elsewhere, lives, outside
from .blocks import (
    CONVERGENCE,
    CURVES,
    Checklist,
    Figure,
    Folded,
    Page,
    diagnostics_table,
    shown,
    side_by_side,
    with_interval,
)
from .home_range import HomeRangeWording
from .multistate import MultistateWording
from .wording import ModelWording

_NO_ANSWER = "A fit failed its convergence checks, so this run gives no answer."
_INSEPARABLE = "These data cannot separate true survival from the model's other rates."
_MOST_IN_A_HEADLINE = 3  # classes
_ASSUMPTIONS = {
    "kernel": "The kernel fits",
    "adult_kernel": "Adults' kernel fits",
    "edge": "Returns fall toward the edge as modelled",
    "adults_stay": "Adults stay",
    "site_fidelity": "Site fidelity is as modelled",
    "recruitment_age": "The young are recruited in time",
    "habitat": "Habitat steers settlement",
    "direction": "No direction",
    "kernel_by_group": "One kernel for all groups",
    "kernel_by_year": "One kernel for all years",
    "detection_by_plot": "Detection alike in all plots",
    "plots_searched": "Every plot searched",
    "juvenile_survival": "Juveniles survive less well",
    "long_shifts": "Few centres leap the array",
    "no_transients": "No transients",
    "steady_detection": "Detection alike on all occasions",
    "no_trap_response": "No response to capture",
    "space": "Animals live on a plane",
    "elsewhere": "Records from elsewhere agree",
    "grid": "The grid is fine enough",
}
_NOT_REVIEWED = (
    "The priors, the estimation of kernels and the landscape, and the checks are truesurv's own, "
    "and have not been peer reviewed. The manual's page on the method says whose each part is."
)


def run_page(result: Outcome) -> Page:
    """A folder saved by 0.1.0 has no pooled answer, and leads with each hypothesis's."""
    known, estimates = summary_of(result, RunSummary), result.estimates
    words = (HomeRangeWording if known.detectors else MultistateWording)(result, known)
    timed, pooled = estimates["occasion"].notna(), "survival" in result.tables
    rates = side_by_side(estimates[~timed])
    brief = _answer_table(result.survival) if pooled and len(result.survival) else rates
    by_hypothesis: list[Any] = [] if brief is rates else [rates]
    by_hypothesis.append(
        Figure(
            "survival", "Apparent and true survival, by the occasion on which each interval starts."
        )
    )
    if "curves" in result.tables:
        by_hypothesis.append(CURVES)
    if timed.any():
        by_hypothesis.append(Folded("Estimates for each occasion", side_by_side(estimates[timed])))
    true = result.survival if pooled else estimates[~timed & (estimates["parameter"] == "S")]
    marks = lives.lost_marks(known, true["estimate"])
    *the_model, the_fit = words.methods()
    sections: dict[str, list[Any]] = {
        "Survival": [brief, outside.belief(result, known.ground), _meaning(words)],
        "Assumptions": [*_assumptions(words), marks],
        "Evidence from elsewhere": elsewhere.section(result),
        "The landscape outside": outside.section(result, known.ground),
        "Movement": [*words.movement(), *_candidates(result)],
        "Rates under each hypothesis": by_hypothesis,
        "The ground that was searched": words.ground(),
        "Sensitivity to the kernel": words.sensitivity() if "sensitivity" in result.tables else [],
        "Diagnostics": [
            diagnostics_table(known.diagnostics),
            "A fit is ok if its gradient and Hessian show a maximum." if known.mle else CONVERGENCE,
            *words.tests_of_fit(),
        ],
        "Methods": [
            " ".join(
                filter(
                    None,
                    [
                        *the_model,
                        *lives.methods(result, known),
                        the_fit,
                        _unit(known),
                        elsewhere.methods(result),
                        outside.methods(result, known.ground),
                        *_tests(result),
                    ],
                )
            ),
            _NOT_REVIEWED,
        ],
    }
    remarks = [
        _unit(known),
        words.remark(),
        elsewhere.remark(result),
        outside.belief(result, known.ground),
        lives.attraction(result),
        marks,
        *([_weights(result), _verdicts(result.assumptions)] if pooled else []),
    ]
    headline = _answer(result) if pooled else _by_hypothesis(result, estimates[~timed])
    return Page(
        "True survival", headline, brief, sections, list(filter(None, remarks)), known.caveat
    )


def _unit(known: RunSummary) -> str:
    return f"Survival is given for one {known.time_unit}." if known.time_unit else ""


def _meaning(words: ModelWording) -> str:
    known = words.known
    kind = (
        "Maximum likelihood estimates and 95% confidence"
        if known.mle
        else "Posterior medians and 95% credible"
    )
    unit = "from one occasion to the next" if known.data.equal_intervals else "for one unit of time"
    unit = f"for one {known.time_unit}" if known.time_unit else unit
    return (
        f"{kind} intervals, as means over the study. Survival is {unit}. Apparent survival counts "
        f"{words.emigrant} as dead; true survival does not."
    )


def _candidates(result: Outcome) -> list[Any]:
    if "movement" not in result.tables:
        return []
    table = result.movement
    if "families" in result.tables and len(result.families) > len(table):
        table = result.families  # there are several kernels
    if (table["weight"] == 1).all() and "aicc" not in table:
        return []
    return [
        Folded(
            "Each candidate's weight in the answer",
            shown(table, log_evidence=1, neg2loglik=2, aicc=2),
        )
    ]


def _answer(result: Outcome) -> str:
    """The headline gives the youngest age, whose survival dispersal hides most."""
    table = result.survival.dropna(subset="estimate")
    if result.failed:
        return _NO_ANSWER
    if table.empty:
        return _INSEPARABLE
    if len(pinned := table[table["reason"].str.startswith(PINNED)]):
        floors = (
            f"{class_name(row)} is at least {row.apparent:.2f}" for _, row in pinned.iterrows()
        )
        return (
            "The correction failed: it drove survival to its bound of 1. All that can be said is "
            f"that true {listing(floors, _MOST_IN_A_HEADLINE)}, its apparent value. {PINNED_CAUSES}"
        )
    first = table[table["age"] == table["age"].iloc[0]]
    if len(first) > _MOST_IN_A_HEADLINE:
        name = f"{first['age'].iloc[0]} survival".strip()
        low, high = first["estimate"].agg(["min", "max"])
        text = f"True {name} is {low:.2f} to {high:.2f} across {len(first)} classes."
    else:
        text = " ".join(_sentence(row) for _, row in first.iterrows())
    if (table["verdict"] == "failed").any():
        return f"An assumption failed, so do not quote this yet. {text}"
    if (first["verdict"] == "untested").all():
        return f"{text} The checks were skipped, so this is untested."
    if (first["verdict"] == "doubtful").any() and not summary_of(result, RunSummary).caveat:
        return f"There is reason to doubt this: {first['reason'].max()}. {text}"
    return text


def _sentence(row: pd.Series) -> str:
    text = f"True {class_name(row)} is {row.estimate:.2f}"
    if pd.notna(row.lower):
        text += f" (95% interval {row.lower:.2f} to {row.upper:.2f})"
    if pd.notna(row.apparent):
        text += f"; apparent survival is {row.apparent:.2f}"
    return f"{text}."


def _answer_table(survival: pd.DataFrame) -> pd.DataFrame:
    missing = [survival["estimate"].isna(), survival["lower"].isna()]
    rows = survival.assign(status=np.select(missing, ["not identifiable", "no interval"], ""))
    pinned = survival["reason"].str.startswith(PINNED)
    table = {
        "": rows.apply(class_name, axis=1),
        "true": rows.apply(with_interval, axis=1).mask(pinned, "no estimate"),
        "apparent": survival["apparent"],
        "verdict": survival["verdict"],
    }
    return shown(pd.DataFrame(table))


def _weights(result: Outcome) -> str:
    """What the answer is an average of, in words; empty if there was one candidate."""
    table, parts = result.movement, []
    families = table.groupby("family")["weight"].sum().sort_values(ascending=False)
    known = summary_of(result, RunSummary)
    averaged = known.kernel_estimated and "," in known.kernel_estimated.family
    if len(families) > 1 and (averaged or known.kernels):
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


def _assumptions(words: ModelWording) -> list[Any]:
    result, known = words.result, words.known
    untested = (
        f"No data can test that {words.untested()}, that marks are not misread, or that "
        "animals' fates are independent."
    )
    if "assumptions" not in result.tables:
        stale = "This result is from a release that tested no assumptions."
        if known.data.juveniles is None or known.adult_kernel:
            stale += " Returns of animals that roam were read as survival: run it again."
        return [stale, untested]
    labels = result.assumptions["assumption"].replace(_ASSUMPTIONS | words.labels)
    return [
        "An assumption has failed if the data contradict it and dropping it moves survival by 0.03 "
        "or more.",
        Checklist(result.assumptions.assign(assumption=labels)),
        untested,
    ]


def _tests(result: Outcome) -> list[str]:
    if "assumptions" not in result.tables:
        return []
    table = result.assumptions
    tested = table[
        (table["verdict"] != "untestable") & ~table["detail"].str.startswith("Not assumed")
    ]
    found = [
        f"{' and '.join(names)} {words}"
        for verdict, words in (("failed", "failed"), ("doubtful", "remained in doubt"))
        if len(names := tested["assumption"][tested["verdict"] == verdict].str.replace("_", " "))
    ]
    return [
        f"Of {count(len(tested), 'assumption')} tested against the data, "
        f"{'; '.join(found) or 'none failed'}."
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
    if len(classes) > _MOST_IN_A_HEADLINE:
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
