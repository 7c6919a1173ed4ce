"""Colours and small helpers that the figures share."""

import re
from typing import Any

import numpy as np

from truesurv.results.names import readable

GREY, BLUE, GREEN, ORANGE, PINK, SKY = (
    "#6b7278",
    "#0072b2",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, "#e69f00", GREY)  # safe for colour-blind readers
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # such as a tab, which no font draws
_NO_WIDTH = "\N{ZERO WIDTH SPACE}"


def literal(text: object) -> str:
    """Users' text, to be shown as it is.

    Matplotlib would read what lies between two dollar signs as mathematics, and would leave a label
    that begins with an underscore out of the legend.
    """
    shown = _CONTROLS.sub(" ", readable(str(text))).replace("$", r"\$")
    return _NO_WIDTH + shown if shown.startswith("_") else shown


def dress(ax: Any, x: str, y: str, title: str = "") -> None:
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(literal(title), loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Any, **settings: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", **settings)


def distance_axis(ax: Any) -> None:
    """A logarithmic x axis with plain numbers."""
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1,) if high / low > 300 else (1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def intervals(ax: Any, x: Any, rows: Any, **style: Any) -> None:
    """Points with bars from `lower` to `upper`."""
    middle = rows["estimate"].to_numpy(float)
    reach = np.nan_to_num(np.abs(rows[["lower", "upper"]].to_numpy(float).T - middle))
    ax.errorbar(
        np.asarray(x, float),
        middle,
        reach,
        **{"fmt": "o", "markersize": 4, "linewidth": 1.2} | style,
    )
