"""A result as plain text."""

import textwrap

import pandas as pd

from truesurv.messages import Message
from truesurv.results.outcome import Outcome

from .pages.blocks import WIDTH
from .pages.catalogue import page_of

_MOST_ROWS = 40


def wrapped(text: str) -> str:
    """Sentences folded to the width of a terminal. Text with its own lines is left as it is."""
    return (
        text
        if "\n" in text
        else textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False)
    )


def announce(message: Message) -> str:
    return f"{message.level.capitalize()}: {message.text}"


def _plain(table: pd.DataFrame) -> str:
    rows = [list(table.columns), *table.head(_MOST_ROWS).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    return "\n".join(
        lines + [f"... and {len(table) - _MOST_ROWS:,} more rows"] * (len(table) > _MOST_ROWS)
    )


def summary(result: Outcome, *, with_warnings: bool = True) -> str:
    page = page_of(result)
    doubts = [
        announce(message)
        for message in result.messages
        if message.level != "note" and with_warnings
    ]
    table = [] if page.brief is None else [_plain(page.brief)]
    return "\n\n".join(
        [
            *map(wrapped, [*doubts, f"{page.caveat} {page.headline}".strip()]),
            *table,
            *map(wrapped, page.remarks),
        ]
    )
