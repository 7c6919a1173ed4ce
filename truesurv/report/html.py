"""The report as one HTML file that needs no network, and a short form for notebooks."""

import html
import re
from functools import cache
from importlib.resources import files

import jinja2
import pandas as pd

from truesurv.results.outcome import Outcome

from .pages.blocks import Checklist, Figure, Folded, Heading, Warnings
from .pages.catalogue import page_of

_MOST_ROWS = 1000


def _unbroken(text: str) -> str:
    """Escaped text, in which no line can break inside the name of an option."""
    return re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"<code>\g<0></code>", html.escape(text))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    kinds = {"table": pd.DataFrame, "figure": Figure, "folded": Folded, "bullets": list}
    kinds |= {"checklist": Checklist, "heading": Heading, "warnings": Warnings}
    environment.tests |= {
        name: lambda block, kind=kind: isinstance(block, kind) for name, kind in kinds.items()
    }
    environment.filters["unbroken"] = _unbroken
    environment.globals["most_rows"] = _MOST_ROWS
    return environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))


def _messages(result: Outcome) -> dict[str, list[str]]:
    return {
        level: [m.text for m in result.messages if m.level == level]
        for level in ("failure", "warning", "note")
    }


def report(result: Outcome) -> str:
    from .figures.catalogue import render
    from .figures.embedding import embedded

    def picture(kind: str) -> str:
        return embedded(render(result, kind))

    return _template().render(
        page=page_of(result), messages=_messages(result), record=result.provenance, picture=picture
    )


def fragment(result: Outcome) -> str:
    return _template().render(page=page_of(result), messages=_messages(result), record=None)
