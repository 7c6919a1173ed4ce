"""Questions about facts that only the user has, with the answer under each reply."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from truesurv.arrays import FloatArray

from .estimates import CLASS_KEYS, ClassSurvival, youngest_first

Limits = dict[str, FloatArray]  # by class: the estimate, and the ends of its 95% interval
_COLUMNS = ["fact", "reply", "option", "value", *CLASS_KEYS, "estimate", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Reply:
    """`name` is a landscape or a share. The user says so by giving `option` this `value`."""

    name: str
    option: str
    value: str
    survival: Limits


@dataclass(frozen=True, eq=False)
class Question:
    """`classes` are those whose survival hangs on the `fact`."""

    fact: str
    classes: Sequence[ClassSurvival]
    replies: Sequence[Reply]


def limits_of(classes: Iterable[ClassSurvival]) -> Limits:
    return {one.name: one.limits for one in classes}


def questions_table(questions: Iterable[Question]) -> pd.DataFrame:
    """questions.csv: a row for each class under each reply."""
    rows = [
        (
            question.fact,
            reply.name,
            reply.option,
            reply.value,
            *one.keys[CLASS_KEYS],
            *reply.survival[one.name],
        )
        for question in questions
        for reply in question.replies
        for one in youngest_first(question.classes)
        if one.name in reply.survival
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
