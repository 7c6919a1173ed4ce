import os
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, replace
from itertools import chain
from typing import Any

from truesurv.analysis.drawings import describe_space
from truesurv.analysis.inspection import by_occasion, column_roles, layers
from truesurv.analysis.review import describe_data
from truesurv.analysis.true_survival import has_a_search, prepare
from truesurv.fieldwork.unplaced import read_animals
from truesurv.options.commands import FitOptions, InspectOptions
from truesurv.options.shared import sections
from truesurv.options.usage import Uses, name_unused
from truesurv.results.outcome import Findings
from truesurv.results.summaries import InspectSummary

from .machinery.calls import command

_OF_FIT = {item.name for item in fields(FitOptions)}
_OF_RUN = Uses(
    " ".join(item.name for item in fields(InspectOptions) if item.name not in _OF_FIT),
    "that is for `run`, which needs --plots or --detectors",
)


@command(InspectOptions)
def inspect(given: InspectOptions) -> Findings:
    """What `run` understands of these files and options. No survival is fitted.

    The result has the tables `columns` and `occasions` and, if there is a map, `places`. If
    the answer will depend on a fact that was not stated, `questions` says roughly how. Its messages
    are all the notes and doubts from reading. With no plots or detectors, the captures are read as
    `fit` reads them.
    """
    searched = has_a_search(given)
    name_unused(given, {_OF_RUN: searched})
    model = prepare(given) if searched else None
    study = model.study if model else None
    if study:
        assert study.animals
        captures, animals = study.captures, study.animals
    else:
        captures, animals = read_animals(given.captures, given, given)
    tables = {
        "columns": column_roles(captures, animals, given.group),
        "occasions": by_occasion(captures, animals, study),
    }
    if model and len(questions := model.questions_before_fitting()):
        tables["questions"] = questions
    flags = (
        word
        for item in chain(*sections(InspectOptions).values())
        if searched or item.name in _OF_FIT
        for word in _flags(item, given)
    )
    following = " ".join(["truesurv", "run" if searched else "fit", *flags, "--out results"])
    summary = InspectSummary(describe_data(animals.histories, with_recoveries=True), following)
    if study and "questions" in tables:
        summary = replace(summary, space=describe_space(study))
    return Findings(tables | (layers(study) if study else {}), summary)


def _flags(item: Any, given: InspectOptions) -> Iterator[str]:
    """An option as the shell would give it. A table in memory is shown as FILE."""
    value, flag = getattr(given, item.name), "--" + item.name.replace("_", "-")
    plainly = str | os.PathLike | int | float
    if value is None or (
        item.default is not MISSING and isinstance(value, plainly) and value == item.default
    ):
        return
    if isinstance(value, Mapping):
        value = [
            one if key is None else f"{key}={one if isinstance(one, plainly) else 'FILE'}"
            for key, one in value.items()
        ]
    each = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(one, plainly) for one in each):
        each = ["FILE"]
    repeats = item.metadata.get("action") == "append" or item.name in ("captures", "detectors")
    for one in map(str, each) if repeats else [",".join(map(str, each))]:
        yield flag if value is True else f"{flag} {shlex.quote(one)}"
