"""Goodness-of-fit tests of the time-dependent CJS model (Burnham et al. 1987; Pradel 1993) and of
its multistate counterpart, the JMV model (Pradel, Wintrebert & Gimenez 2003)."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from truesurv.arrays import BoolArray, FloatArray
from truesurv.models.histories import Histories

from .contingency import Component, departure, exact_p, homogeneity, independence, mixture
from .m_array import MArray, Prediction, m_array, set_aside
from .multistate_tables import multistate_tables

TESTS = ("2.Ct", "2.Cl", "3.Sr", "3.Sm")
MULTISTATE_TESTS = ("3G.Sr", "3G.Sm", "WBWA", "M.ITEC", "M.LTEC")
_SIGNED = ("2.Ct", "3.Sr", "3G.Sr")


def overall_tests(histories: Histories) -> tuple[str, ...]:
    """The tests that `overall` adds up. Pooled states need not follow the CJS model."""
    return MULTISTATE_TESTS if len(histories.state_names) > 1 else TESTS


def contingency_tables(array: MArray) -> Iterator[tuple[str, int, FloatArray]]:
    """(test, occasion, table) for each component."""
    cells, last = array.recaptured, len(array.occasions) - 1
    for i in range(1, last):
        # Test 2: animals missed and caught on occasion i, by when they were next caught.
        later = np.array([cells[:i, i + 1 :].sum(axis=0), cells[i, i + 1 :]])
        if i < last - 1:
            yield (
                "2.Ct",
                array.occasions[i],
                np.column_stack([later[:, 0], later[:, 1:].sum(axis=1)]),
            )
        if i < last - 2:
            yield "2.Cl", array.occasions[i], later[:, 1:]
        # Test 3: old and new animals released on occasion i.
        following = array.next_by_mark[:, i, i + 1 :]
        again = following.sum(axis=1)
        yield (
            "3.Sr",
            array.occasions[i],
            np.column_stack([again, array.released_by_mark[:, i] - again]),
        )
        yield "3.Sm", array.occasions[i], following


def _tables(
    histories: Histories, animals: BoolArray, aside: BoolArray, predicted: Prediction | None
) -> Iterator[tuple[str, int, str, FloatArray]]:
    array = m_array(histories, animals, aside, predicted)
    for test, occasion, table in contingency_tables(array):
        yield test, occasion, "", table
    if len(histories.state_names) > 1:
        yield from multistate_tables(histories, animals, aside, predicted)


def _test(name: str, stack: FloatArray) -> Component:
    if name in TESTS:
        return independence(stack[0]) if len(stack) == 1 else departure(stack)
    return mixture(stack, stack.shape[1] // 2) if name.startswith("M.") else homogeneity(stack)


def components(
    histories: Histories, adults_only: bool = False, predictions: Sequence[Prediction] = ()
) -> pd.DataFrame:
    """A row for each table. `predictions` are a model's own, and then any that are nudged."""
    groups, aside, rows = histories.groups(), set_aside(histories, adults_only), []
    for group in sorted(groups.unique()):
        animals = (groups == group).to_numpy()
        layers = [_tables(histories, animals, aside, one) for one in (None, *predictions)]
        for found in zip(*layers, strict=True):
            test, occasion, state, _ = found[0]
            stack = np.array([one[3] for one in found])
            stack[2:] -= stack[1:2].sum(axis=0)
            rows.append((test, group, occasion, *_test(test, stack), state))
    parts = pd.DataFrame(rows, columns=["test", "group", "occasion", *Component._fields, "state"])
    parts.loc[~parts["test"].isin(_SIGNED), "signed"] = np.nan
    return parts


def as_components(parts: pd.DataFrame) -> list[Component]:
    return [Component(*row) for row in parts[list(Component._fields)].itertuples(index=False)]


def goodness_of_fit(
    histories: Histories, adults_only: bool = False, predicted: Prediction | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tests by group and, with no group, over all groups; and their components.

    Given a prediction, they ask only for departures that the model does not predict.
    """
    groups, summed = histories.groups(), overall_tests(histories)
    parts = components(histories, adults_only, [predicted] if predicted else [])
    totals = []
    for group in [*sorted(set(groups) - {""}), ""]:
        chosen = parts[parts["group"] == group] if group else parts
        for test in dict.fromkeys([*TESTS, *summed, "overall"]):
            part = chosen[chosen["test"].isin(summed if test == "overall" else [test])]
            statistic, df = float(part["statistic"].sum()), int(part["df"].sum())
            signed = np.nan
            if test in _SIGNED:
                # U-CARE counts a group's empty components too, unless it has none but those.
                size = part.groupby("group")["df"].transform("any").sum() if test in TESTS else df
                signed = part["signed"].sum() / np.sqrt(max(size, 1))
            p = special.chdtrc(df, statistic) if df else 1.0
            if summed != TESTS and test not in TESTS:
                p = exact_p(as_components(part))
            c_hat = statistic / df if df and test == "overall" else np.nan
            totals.append((test, group, statistic, df, p, signed, c_hat))
    tests = pd.DataFrame(
        totals, columns=["test", "group", "statistic", "df", "p", "signed", "c_hat"]
    )
    return tests, parts.drop(columns=["absorbed", "exact", *["state"] * (summed == TESTS)])
