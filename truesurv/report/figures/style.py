"""Colours and small helpers that the figures share."""

from typing import Any

import numpy as np

GREY, BLUE, GREEN, ORANGE, PINK, SKY = (
    "#6b7278",
    "#0072b2",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, "#e69f00", GREY)  # safe for colour-blind readers


def literal(text: object) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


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
