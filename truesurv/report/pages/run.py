"""The report of `truesurv run`."""

from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import count, listing
from truesurv.results.names import PINNED, PINNED_CAUSES, class_name
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import RunSummary

from . import drivers, elsewhere, lives, outside, questions, trust
from .blocks import (
    CONVERGENCE,
    Figure,
    Folded,
    Heading,
    Page,
    diagnostics_table,
    shown,
    side_by_side,
    the_data,
    with_interval,
)
from .models.home_range import HomeRangeWording
from .models.multistate import MultistateWording
from .models.wording import ModelWording

_NO_ANSWER = "A fit failed its convergence checks, so this run gives no answer."
_INSEPARABLE = "These data cannot separate true survival from the model's other rates."
_YEARS = range(1800, 2200)  # occasions with such numbers are years
_MOST_IN_A_HEADLINE = 3  # classes
_TO_ANSWER = (
    "The answer depends on facts that only you know. Under each reply are the option to add, and "
    "a preview of true survival (95% interval) with that option alone."
)
_VERDICTS = (
    "A check has failed if the data contradict the assumption, and allowing for that changes a "
    "survival by 0.03 or more. It is doubtful if the change is smaller or unknown, or if the "
    "answer depends on a fact that was not stated. 'Not assumed' is no fault: the model does "
    "without that assumption."
)
_NOT_YET = (
    "Not every estimate is ok, so work through the steps above before you use this paragraph."
)
_NOT_REVIEWED = (
    "Say too that truesurv's priors, its estimation of kernels and the landscape, and its checks "
    "have not been peer reviewed. The manual's page on the method gives the source of each part."
)
_PARAMETERS = {
    "kernel_median": "the median distance in metres of all that move, including those that leave",
    "kernel_stay": "the share that do not move",
    "kernel_excursion90": "the metres from home within which nine in ten are found",
    "kernel_drift90": "the metres within which nine homes in ten stay",
    "openness": "how freely animals can leave, from 0 on an island to 1 in open country",
    "unfindable": "the share of the young that disperse very far, or cannot be found",
    "edge_slope": "how much higher the logit of survival is away from the edge",
}


def run_page(result: Outcome) -> Page:
    """A folder saved by 0.1.0 has no pooled answer, and leads with each hypothesis's."""
    known, estimates = summary_of(result, RunSummary), result.estimates
    words = (HomeRangeWording if known.detectors else MultistateWording)(result, known)
    overall, pooled = estimates[estimates["occasion"].isna()], "survival" in result.tables
    has_answer = pooled and len(result.survival) > 0
    brief = _answer_table(result.survival) if has_answer else side_by_side(overall)
    true = result.survival if pooled else overall[overall["parameter"] == "S"]
    rests_on = [
        words.remark(),
        elsewhere.remark(result),
        *outside.assumed(result, known.ground),
        lives.attraction(result),
        lives.lost_marks(known, true["estimate"]),
        _weights(result) if pooled else "",
    ]
    rests_on = list(filter(None, rests_on))
    asked = questions.asked(result, known.space)
    notes = [message.text for message in result.messages if message.level == "note"]
    sections: dict[str, list[Any]] = {
        "What is survival in this study?": [
            brief,
            _meaning(words),
            drivers.shown_at(result),
            _residents(result),
        ],
        "Can I believe it?": [
            *([trust.by_class(result), trust.tally(result)] if has_answer else []),
            *([] if "assumptions" in result.tables else [_from_an_old_release(known)]),
            *outside.emigration(result),
            Heading("What the answer rests on"),
            [*rests_on, _cannot_be_tested(words)],
        ],
        "What drives survival?": drivers.section(result, known),
        "What should I do next?": trust.next_steps(result, asked),
        "What was read?": [f"There were {the_data(known.data)}.", *words.ground(), notes or ""],
    }
    remarks = [
        _unit(known),
        _residents(result),
        drivers.shown_at(result),
        *drivers.as_text(result, known),
        *questions.as_text(asked, _TO_ANSWER),
        *rests_on,
        trust.checks_as_text(result, asked) if pooled else "",
    ]
    return Page(
        "True survival",
        _answer(result) if pooled else _by_hypothesis(result, overall),
        brief,
        sections,
        list(filter(None, remarks)),
        known.caveat,
        _details(words, has_answer),
        places_messages=True,
    )


def _details(words: ModelWording, has_answer: bool) -> dict[str, list[Any]]:
    result, known, estimates = words.result, words.known, words.result.estimates
    timed = estimates["occasion"].notna()
    rates: list[Any] = []
    if has_answer:
        shown_here = set(estimates["parameter"].str.removeprefix("adult_"))
        meanings = [
            f"{name} is {text}." for name, text in _PARAMETERS.items() if name in shown_here
        ]
        rates += ["Each cell is an estimate and its 95% interval.", side_by_side(estimates[~timed])]
        rates.append(meanings or "")
    caption = "Apparent and true survival, by the occasion on which each interval starts."
    rates.append(Figure("survival", caption))
    if timed.any():
        rates.append(Folded("Estimates for each occasion", side_by_side(estimates[timed])))
    *the_model, the_fit = words.methods()
    methods = [
        *the_model,
        *lives.methods(result, known),
        outside.methods(result, known.ground),
        elsewhere.methods(result),
        the_fit,
        drivers.methods(result),
        _unit(known),
        *_tests(result),
    ]
    checks = (
        [_VERDICTS, trust.checklist(result.assumptions)] if "assumptions" in result.tables else []
    )
    return {
        "Methods, for a paper": [
            "" if has_answer and (result.survival["verdict"] == "ok").all() else _NOT_YET,
            " ".join(filter(None, methods)),
            _NOT_REVIEWED,
        ],
        "Every check of the assumptions": checks,
        "Survival by year, and the other rates": rates,
        "Movement": [*words.movement(), *_candidates(result)],
        "The landscape outside the plots": outside.section(result, known.ground),
        "Evidence from elsewhere": elsewhere.section(result),
        "Sensitivity to the kernel": words.sensitivity() if "sensitivity" in result.tables else [],
        "Goodness of fit": words.tests_of_fit(),
        "Convergence": [
            diagnostics_table(known.diagnostics),
            "A fit is ok if its gradient and Hessian show a maximum." if known.mle else CONVERGENCE,
        ],
    }


def _residents(result: Outcome) -> str:
    if (
        "survival" not in result.tables
        or not result.survival["detail"].str.contains("newly_marked").any()
    ):
        return ""
    return (
        "Rows with newly_marked=1 are for the first interval after marking, in which transients "
        "count as dead. For resident adults, quote the rows with newly_marked=0."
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
    if known.data.equal_intervals and known.data.occasions[0] in _YEARS:
        unit = "annual"
    unit = f"for one {known.time_unit}" if known.time_unit else unit
    young = ", and for juveniles it starts when they were marked" if known.data.juveniles else ""
    return (
        f"{kind} intervals, as means over the study. Survival is {unit}{young}. Apparent survival "
        f"counts {words.emigrant} as dead; true survival does not."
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
        text = f"{text} {questions.spread(result, first)}".strip()
    if (table["verdict"] == "failed").any():
        return f"An assumption failed, so do not quote this yet. {text}"
    if (first["verdict"] == "untested").all():
        return f"{text} The checks were skipped, so this is untested."
    if (first["verdict"] == "doubtful").any() and not summary_of(result, RunSummary).caveat:
        return f"There is reason to doubt this: {trust.because(first['reason'])}. {text}"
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
        "true (95% interval)": rows.apply(with_interval, axis=1, digits=2).mask(
            pinned, "no estimate"
        ),
        "apparent": survival["apparent"],
        "verdict": survival["verdict"],
    }
    return shown(pd.DataFrame(table), apparent=2)


def _weights(result: Outcome) -> str:
    """What the answer is an average of, in words; empty if there was one candidate."""
    table, parts = result.movement, []
    families = table.groupby("family")["weight"].sum().sort_values(ascending=False)
    known = summary_of(result, RunSummary)
    averaged = known.kernel_estimated and "," in known.kernel_estimated.family
    if len(families) > 1 and (averaged or known.kernels):
        weights = ", ".join(f"{name} {w:.0%}" for name, w in families.items() if w >= 0.005)
        parts.append(f"The answer averages over kernels, with the weights {weights}.")
    if table["habitat"].nunique() > 1:
        following = table["weight"][table["habitat"] == "habitat_dependent"].sum()
        parts.append(
            f"The probability that animals settle by the habitat map is {following:.0%}, and the "
            "answer gives it that weight."
        )
    return " ".join(parts)


def _cannot_be_tested(words: ModelWording) -> str:
    return (
        f"These data cannot test that {words.untested()}, that marks are not misread, or that "
        "animals' fates are independent."
    )


def _from_an_old_release(known: RunSummary) -> str:
    text = "This result is from a release that tested no assumptions."
    if known.data.juveniles is None or known.adult_kernel:
        text += " Animals that left and came back made survival too high: run it again."
    return text


def _tests(result: Outcome) -> list[str]:
    if "assumptions" not in result.tables:
        return []
    table = result.assumptions
    tested = table[
        (table["verdict"] != "untestable") & ~table["detail"].str.startswith(trust.NOT_ASSUMED)
    ]
    found = [
        f"{words}: {', '.join(trust.topic(name).lower() for name in names)}"
        for verdict, words in (("failed", "These failed"), ("doubtful", "These remained in doubt"))
        if len(names := tested["assumption"][tested["verdict"] == verdict])
    ]
    opening = f"We checked {count(len(tested), 'assumption')} against the data"
    return [". ".join([opening, *found]) + "." if found else f"{opening}, and none failed."]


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
