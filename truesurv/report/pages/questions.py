"""The questions about facts that only the user has, in words, with the answer under each reply."""

import textwrap
from dataclasses import dataclass

import pandas as pd

from truesurv.results.names import FINDABLE, LANDSCAPE, MARKED_SHARE, class_name
from truesurv.results.outcome import Outcome
from truesurv.results.summaries import SpaceSummary

from .blocks import WIDTH, in_words, with_interval
from .spaces import words_for

_MOST_CLASSES = 4
_SHARES = {"0.9": "nine in ten", "0.75": "three in four", "0.5": "half", "0.25": "one in four"}
_QUESTIONS = {
    MARKED_SHARE: (
        "Of all the young born in the plots, in nests found or not, what share did you mark?"
    ),
    FINDABLE: "Of the young that settle in the plots, what share can you ever catch?",
}
_IF_ONLY_POORER = (
    " If the land around is only poorer, leave out --within and answer the next question, so that "
    "the recruits can show how many leave."
)
_HINTS = {
    MARKED_SHARE: (
        "These replies are only examples, so give your own share. The unmarked recruits then show "
        "how many leave, if about as many immigrate as emigrate."
    ),
    FINDABLE: (
        "Leave out any that would breed where you cannot find them, as in natural holes or in "
        "parts of the plots that you never search. This is not the chance of capture in one year. "
        "Give your own share, with any standard error, as in 0.6+-0.1. If those nests also lowered "
        "your marked share, give both: the loss is not counted twice."
    ),
}


@dataclass(frozen=True, eq=False)
class Asked:
    """One question. The columns of `replies` are the reply, the option, and then the figures."""

    fact: str
    question: str
    hint: str
    replies: pd.DataFrame

    def as_text(self, number: int) -> str:
        lines = [textwrap.fill(f"{number}. {self.question}", WIDTH, subsequent_indent="   ")]
        for _, row in self.replies.iterrows():
            lines.append(f"   {row.iloc[0]}: {row.iloc[1]}")
            lines += [f"       {name}: {cell}" for name, cell in row.iloc[2:].items()]
        lines.append(
            textwrap.fill(
                self.hint,
                WIDTH,
                initial_indent="   ",
                subsequent_indent="   ",
                break_on_hyphens=False,
            )
        )
        return "\n".join(lines)


def asked(result: Outcome, space: SpaceSummary) -> list[Asked]:
    if "questions" not in result.tables:
        return []
    words, found = words_for(space), []
    for fact, rows in result.questions.groupby("fact", sort=False):
        replies = [
            {
                "your reply": words.replies[reply] if fact == LANDSCAPE else _share(str(reply)),
                "option to add": f"--{own['option'].iloc[0]} {own['value'].iloc[0]}",
                **(_survival(own) if "estimate" in own else _correction(own)),
            }
            for reply, own in rows.groupby("reply", sort=False)
        ]
        question, hint = (
            (words.question, words.hint) if fact == LANDSCAPE else (_QUESTIONS[fact], _HINTS[fact])
        )
        if fact == LANDSCAPE and MARKED_SHARE in set(result.questions["fact"]):
            hint += _IF_ONLY_POORER
        if rows.groupby("reply").size().max() > _MOST_CLASSES:
            hint += " questions.csv has the other classes."
        found.append(Asked(str(fact), question, hint, pd.DataFrame(replies).fillna("near 1")))
    return found


def _share(reply: str) -> str:
    if reply == "1":
        return "All of them"
    return f"About {_SHARES[reply]}" if reply in _SHARES else f"About {float(reply):.0%}"


def _survival(rows: pd.DataFrame) -> dict[str, str]:
    rows = rows.assign(status="").head(_MOST_CLASSES)
    return {class_name(row): with_interval(row, digits=2) for _, row in rows.iterrows()}


def _correction(rows: pd.DataFrame) -> dict[str, str]:
    """For `inspect`, which fits no survival."""

    def words(factor: float) -> str:
        return "the same as apparent" if factor < 1.05 else f"about {factor:.1f} times apparent"

    return {
        f"true {row.age} survival".replace("  ", " "): words(row.factor)
        for row in rows.itertuples()
    }


def as_text(questions: list[Asked], opening: str) -> list[str]:
    """Paragraphs for the terminal."""
    numbered = [one.as_text(number) for number, one in enumerate(questions, 1)]
    return [opening, *numbered] if questions else []


def in_question(result: Outcome) -> list[str]:
    """The class of each row of questions.csv."""
    table = result.tables.get("questions", pd.DataFrame())
    return [class_name(row) for _, row in table.iterrows()]


def spread(result: Outcome, rows: pd.DataFrame) -> str:
    """How far the replies could move some rows of survival.csv, if those are in doubt."""
    if "questions" not in result.tables:
        return ""
    replies = result.questions["estimate"].groupby(pd.Series(in_question(result)))
    ranges = [
        f"{name} between {min(*values, row.estimate):.2f} and {max(*values, row.estimate):.2f}"
        for _, row in rows[rows["verdict"] != "ok"].head(_MOST_CLASSES).iterrows()
        for name, values in replies
        if name == class_name(row)
    ]
    return f"The replies to the questions below put {in_words(ranges, ', and ')}." if ranges else ""
