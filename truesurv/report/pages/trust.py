"""What a run's page says of whether to believe the answer, and of what to do next."""

import textwrap
from typing import Any

import pandas as pd

from truesurv.messages import count
from truesurv.results.names import (
    GOODNESS_OF_FIT,
    IMMIGRATION,
    LANDSCAPE,
    MARKED_SHARE,
    PINNED,
    SAYS_LITTLE,
    SKIPPED,
    class_name,
)
from truesurv.results.outcome import Outcome

from .blocks import WIDTH, Checklist, Heading, Warnings, in_words
from .questions import Asked, in_question, spread

NOT_ASSUMED = "Not assumed"  # how the detail begins where the model makes no such assumption
# For each assumption: what it is about, and what is wrong if it does not hold.
_ASSUMPTIONS = {
    "kernel": ("Dispersal distances", "the dispersal kernel may not be the right one"),
    "adult_kernel": ("Adults' distances", "the adults' kernel may not be the right one"),
    "edge": ("Recaptures near the edge", "recapture rates near the edge do not fit the landscape"),
    "adults_stay": ("Adult movement", "adults move, and the model has them stay"),
    "site_fidelity": ("Site fidelity", "adults' site fidelity is not as the model has it"),
    "recruitment_age": ("Age at recruitment", "some young recruit later than the model allows"),
    "habitat": ("Habitat", "animals do not settle by the habitat map"),
    "direction": ("Direction of dispersal", "dispersal has a direction that the model lacks"),
    "kernel_by_group": ("Dispersal by group", "the groups disperse differently"),
    "kernel_by_year": ("Dispersal by year", "dispersal differs between years"),
    "detection_by_plot": ("Detection by plot", "detection differs between plots"),
    "plots_searched": ("Plots searched", "some plots seem not to have been searched every time"),
    "juvenile_survival": ("Juveniles and adults", "juveniles seem to survive as well as adults"),
    "long_shifts": ("Long shifts of range", "the answer rests on shifts that no capture can show"),
    "no_transients": ("Transients", "some animals only pass through"),
    "steady_detection": ("Detection by occasion", "detection differs between occasions"),
    "no_trap_response": ("Trap response", "animals respond to being caught"),
    "space": ("Plane, river or sites", "the animals may live along a river, or at sites"),
    "elsewhere": (
        "Records from elsewhere",
        "the records from elsewhere disagree with the captures",
    ),
    "grid": ("The grid", "the grid of home-range centres is too coarse"),
    LANDSCAPE: ("Where the animals can live", "it was not stated where the animals can live"),
    IMMIGRATION: ("Unmarked recruits", "the unmarked recruits point to another answer"),
    GOODNESS_OF_FIT: ("Goodness of fit", "the captures fail a goodness-of-fit test"),
}
_OTHER_REASONS = {
    PINNED: "the correction for emigration drove survival to 1",
    SAYS_LITTLE: "the data say little about it",
    SKIPPED: SKIPPED,
    "S is pressed against 1": "the estimate is pressed against its limit of 1",
}
_MEANINGS = {
    "failed": "Do not quote {} yet, because {}.",
    "doubtful": "Do not rely on {} yet, because {}.",
    "untested": "Do not quote {} yet, because {}.",
    "ok": "You can quote {}, with the interval. No check found a fault that would change it.",
}
_MOST_NAMED = 4  # classes in one sentence


def topic(assumption: str) -> str:
    return _ASSUMPTIONS.get(assumption, (assumption,))[0]


def _causes(reasons: pd.Series) -> list[str]:
    """The distinct parts of some cells of `reason`, with an assumption's as its name alone."""
    parts = (part for reason in reasons for part in reason.split("; ") if part)
    names = (part.split()[0] if part.split()[0] in _ASSUMPTIONS else part for part in parts)
    return list(dict.fromkeys(names))


def because(reasons: pd.Series) -> str:
    """Some cells of survival.csv's `reason`, as one plain clause."""
    words = {name: wrong for name, (_, wrong) in _ASSUMPTIONS.items()} | _OTHER_REASONS
    return in_words([words.get(cause, cause) for cause in _causes(reasons)], ", and ")


def by_class(result: Outcome) -> Checklist:
    """A sentence for each set of classes that share a verdict and its reasons."""
    rows = []
    for (verdict, _), own in result.survival.groupby(["verdict", "reason"], sort=False):
        names = [class_name(row) for _, row in own.iterrows()]
        which = in_words(names) if len(names) <= _MOST_NAMED else f"{len(names)} of the estimates"
        meaning = _MEANINGS[str(verdict)].format(which, because(own["reason"]))
        if verdict == "ok" and not set(names).isdisjoint(in_question(result)):
            meaning += " But your reply to what is asked below could, so answer that first."
        rows.append((verdict, "", f"{meaning} {spread(result, own)}".strip()))
    return Checklist(pd.DataFrame(rows, columns=["verdict", "assumption", "detail"]))


def _shown_verdicts(assumptions: pd.DataFrame) -> pd.Series:
    """An assumption that the model does not make is not said to hold."""
    return assumptions["verdict"].mask(
        assumptions["detail"].str.startswith(NOT_ASSUMED), "not assumed"
    )


def checklist(assumptions: pd.DataFrame) -> Checklist:
    """Every check, the worst first."""
    detail = assumptions["detail"].str.replace(f"{NOT_ASSUMED}: ", "", regex=False)
    table = assumptions.assign(
        verdict=_shown_verdicts(assumptions),
        assumption=assumptions["assumption"].map(topic),
        detail=detail.str[:1].str.upper() + detail.str[1:],
    )
    order = {"failed": 0, "doubtful": 1, "ok": 2}
    return Checklist(table.sort_values("verdict", key=lambda v: v.map(order), kind="stable"))


def checks_as_text(result: Outcome, questions: list[Asked]) -> str:
    """For the terminal. A failure's reason is in its warning, and the landscape's is a question."""
    table, lines = result.assumptions, ["Assumptions"]
    told = {one.fact for one in questions} | set(_warned(result))
    for verdict in ("failed", "doubtful", "untestable", "ok", "not assumed"):
        rows = table[_shown_verdicts(table) == verdict]
        explained = (verdict == "doubtful") & ~rows["assumption"].isin(told)
        texts = [", ".join(rows["assumption"][~explained])]
        texts += (rows["assumption"] + ". " + rows["detail"])[explained].tolist()
        indents: dict[str, Any] = {
            "initial_indent": f"  {verdict:<13}",
            "subsequent_indent": " " * 15,
        }
        lines += [textwrap.fill(t, WIDTH, **indents, break_on_hyphens=False) for t in texts if t]
    return "\n".join(lines)


def _warned(result: Outcome) -> dict[str, str]:
    """By assumption: the warning that holds its detail."""
    warnings = [message.text for message in result.messages if message.level == "warning"]
    return {
        row.assumption: text
        for row in result.assumptions.itertuples()
        for text in warnings
        if row.detail in text
    }


def tally(result: Outcome) -> str:
    """How the checks came out, and that the rest change little."""
    table, verdicts = result.assumptions, _shown_verdicts(result.assumptions)
    bearing = table["assumption"].isin(_causes(result.survival["reason"]))
    if (result.survival["verdict"] == "failed").any():  # then a misfit is not weighed
        bearing |= table["assumption"] == GOODNESS_OF_FIT
    made = verdicts.isin(["ok", "doubtful", "failed"]).sum()
    text = f"The data passed {(verdicts == 'ok').sum()} of the {count(made, 'check')} that apply."
    if len(minor := table["assumption"][verdicts.isin(["doubtful", "failed"]) & ~bearing]):
        topics = in_words([topic(name).lower() for name in minor])
        text += f" The faults found in {topics} make little difference to the answer."
    return f"{text} The details below list every check."


def next_steps(result: Outcome, questions: list[Asked]) -> list[Any]:
    """What has failed comes first, since mending it changes the answer under every reply."""
    warnings = [message.text for message in result.messages if message.level == "warning"]
    if "survival" not in result.tables:
        return ["Run this study again with today's truesurv.", Warnings(warnings)]
    table, warned = result.assumptions, _warned(result)
    facts = {one.fact for one in questions}
    in_a_question = facts | ({IMMIGRATION} if MARKED_SHARE in facts else set())
    bearing = table[table["assumption"].isin(_causes(result.survival["reason"]))]
    detail = dict(zip(bearing["assumption"], bearing["detail"], strict=True))
    steps: list[tuple[str, list[Any]]] = []
    worst_first = bearing.sort_values("verdict", key=lambda v: v != "failed", kind="stable")
    for row in worst_first[~worst_first["assumption"].isin(in_a_question)].itertuples():
        verb = "Fix the check that failed" if row.verdict == "failed" else "Look into a doubt"
        text = warned.get(row.assumption)
        reason = Warnings([text]) if text else row.detail
        steps.append((f"{verb}: {topic(row.assumption).lower()}.", [reason]))
        warnings = [other for other in warnings if other != text]
    for one in questions:
        why = detail.get(IMMIGRATION, "") if one.fact == MARKED_SHARE else ""
        steps.append((one.question, [why, one.replies, one.hint]))
    if warnings:
        title = "Read these warnings." if len(warnings) > 1 else "Read this warning."
        steps.append((title, [Warnings(warnings)]))
    blocks: list[Any] = [_opening(result, questions, len(steps))]
    for number, (title, own) in enumerate(steps, 1):
        blocks += [Heading(f"{number}. {title}"), *own]
    return blocks


def _opening(result: Outcome, questions: list[Asked], steps: int) -> str:
    verdicts = set(result.survival["verdict"])
    if "untested" in verdicts:
        return "Run it again without --skip checks, before you quote a number."
    if not steps:
        if verdicts <= {"ok"}:
            return "Nothing more is needed. The methods paragraph below is for your paper."
        return "No option would fix this. Quote the interval, and give the reason above."
    text = "Work through these steps, add their options to your command, and run it again."
    if questions:
        text += (
            " Only you can answer the questions, so reply with what you know from the field. Their "
            "tables preview true survival (95% interval) under each reply by itself. Do not quote "
            "them: the options act together, and only a new run gives the answer and its verdict."
        )
    return text
