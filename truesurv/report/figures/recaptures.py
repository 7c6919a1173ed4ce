"""Recaptures seen against those that the fitted model expects."""

from typing import Any

import pandas as pd
from matplotlib.ticker import MaxNLocator

from truesurv.results.names import class_name
from truesurv.results.outcome import Outcome

from .style import BLUE, dress, intervals, legend

_MOST_PANELS, _IN_A_ROW = 6, 2
_WORTH_SHOWING = 0.5  # animals, seen or expected, at a lag


def _by_class(result: Outcome) -> dict[str, pd.DataFrame]:
    """The classes that have most recaptures, the largest first."""
    table = result.recaptures
    names = table.apply(class_name, axis=1).str.replace("survival", "releases")
    sizes = table["observed"].groupby(names).sum().sort_values(ascending=False, kind="stable")
    return {name: table[names == name] for name in sizes.index[:_MOST_PANELS]}


def _draw(ax: Any, name: str, rows: pd.DataFrame) -> None:
    shown = rows["lag"][rows[["observed", "expected"]].max(axis=1) >= _WORTH_SHOWING]
    rows = rows[rows["lag"] <= max([1, *shown])]
    expected = rows.assign(estimate=rows["expected"])
    intervals(ax, rows["lag"], expected, fmt="_", markersize=14, color=BLUE, label="expected")
    ax.plot(rows["lag"], rows["observed"], "o", color="black", markersize=4, label="seen", zorder=3)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlim=(0.5, rows["lag"].max() + 0.5), ylim=(0, None))
    legend(ax)
    dress(ax, "intervals until the next capture", "releases", name)


def one_class(result: Outcome, ax: Any) -> None:
    _draw(ax, *next(iter(_by_class(result).items())))


def every_class(result: Outcome, figure: Any) -> None:
    classes = _by_class(result)
    columns = min(len(classes), _IN_A_ROW)
    rows = -(-len(classes) // columns)
    figure.set_size_inches(8.5, 2.8 * rows)
    for number, (name, table) in enumerate(classes.items(), 1):
        _draw(figure.add_subplot(rows, columns, number), name, table)
