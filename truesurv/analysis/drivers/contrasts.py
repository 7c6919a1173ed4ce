"""Differences between classes, on true and on apparent survival."""

from itertools import combinations

import numpy as np
import pandas as pd

from truesurv.analysis.estimates import (
    CLASS_KEYS,
    ClassSurvival,
    Fit,
    cell_label,
    youngest_first,
)
from truesurv.arrays import FloatArray
from truesurv.models.inference.convergence import INTERVAL

_COLUMNS = "parameter first second estimate lower upper probability".split()
_MOST_CLASSES = 30  # with more, each is set only against the first of its kind


def _traits(one: ClassSurvival) -> list[str]:
    return [part for key in CLASS_KEYS for part in str(one.keys[key]).split("; ")]


def _pairs(classes: list[ClassSurvival]) -> list[tuple[ClassSurvival, ClassSurvival]]:
    """Those that differ in one trait alone, such as the sexes among adults."""
    pairs = [
        (first, second)
        for first, second in combinations(classes, 2)
        if sum(a != b for a, b in zip(_traits(first), _traits(second), strict=False)) == 1
    ]
    if len(classes) > _MOST_CLASSES:
        return list({second: (first, second) for first, second in reversed(pairs)}.values())[::-1]
    return pairs


def _apparent_draws(apparent: Fit | None) -> dict[str, FloatArray]:
    if not apparent or not apparent.draws or "phi" not in apparent.draws.variables:
        return {}
    labels, draws = apparent.draws.labels["phi"], apparent.draws.variables["phi"]
    return dict(zip(labels, draws.reshape(-1, len(labels)).T, strict=True))


def contrasts(classes: list[ClassSurvival], apparent: Fit | None) -> pd.DataFrame:
    """contrasts.csv: the first class's survival less the second's, from the joint draws.

    `probability` is that of the estimate's sign.
    """
    drawn = youngest_first(one for one in classes if one.draws is not None and not one.status)
    true = {cell_label(one.keys): one.draws for one in drawn if one.draws is not None}
    rows = []
    for pair in _pairs(drawn):
        first, second = (cell_label(one.keys) for one in pair)
        for parameter, draws in (("S", true), ("phi", _apparent_draws(apparent))):
            if first in draws and second in draws:
                difference = draws[first] - draws[second]
                limits = np.quantile(difference, [0.5, *INTERVAL])
                sign = max((difference > 0).mean(), (difference < 0).mean())
                rows.append([parameter, first, second, *limits, sign])
    return pd.DataFrame(rows, columns=_COLUMNS)
