"""The page of `inspect`: what was understood, and what to type next."""

from truesurv.messages import count
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import InspectSummary

from . import questions
from .blocks import Figure, Heading, Page, shown, the_data

_TO_ANSWER = (
    "The answer will depend on facts that only you know. Add the option under your reply to the "
    "command below. The figures are rough, and too high if many that leave come back. `run` gives "
    "better ones."
)


def inspect_page(result: Outcome) -> Page:
    known, columns = summary_of(result, InspectSummary), result.columns
    doubts = sum(message.level == "warning" for message in result.messages)
    headline = f"Read {the_data(known.data)}. " + (
        f"Settle {count(doubts, 'warning')} before fitting." if doubts else "There is no warning."
    )
    roles = [
        f"{file}: "
        + "; ".join(
            f"{role} = {_brief(list(names))}"
            for role, names in own.groupby("role", sort=False)["column"]
        )
        + "."
        for file, own in columns.groupby("file", sort=False)
    ]
    occasions = shown(
        result.occasions.rename(columns=lambda name: name.replace("_", " ")), effort=1, interval=2
    )
    sections = {
        "Occasions": [
            "Check these against your own records. Animals are counted once on an occasion, and "
            "those seen again were caught on a later one.",
            occasions,
        ],
        "Columns": [shown(columns)],
    }
    if "places" in result.tables:
        caption = "A dot's area is its captures. A cross is a detector that caught nothing."
        sections["Map"] = [Figure("places", caption)]
    if asked := questions.asked(result, known.space):
        sections["Questions for you"] = [_TO_ANSWER]
        for one in asked:
            sections["Questions for you"] += [Heading(one.question), one.replies, one.hint]
    sections["Next"] = ["If all that is right, type:", known.command]
    remarks = [*roles, *questions.as_text(asked, _TO_ANSWER), f"Next:\n{known.command}"]
    return Page("What was understood", headline, occasions, sections, remarks)


def _brief(names: list[str]) -> str:
    return ", ".join(names) if len(names) < 9 else f"{', '.join(names[:6])} ... {names[-1]}"
