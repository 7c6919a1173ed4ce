"""Distances between captures against the time between them."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from truesurv.results.outcome import Outcome

from .style import BLUE, dress, intervals, legend


def distances(result: Outcome, ax: Any) -> None:
    table = result.lags
    seen = table.assign(estimate=table["observed"])
    intervals(ax, table["lag"], seen, fmt="o", color="black", markersize=4, label="seen")
    ax.plot(table["lag"], table["expected"], color=BLUE, label="expected")
    if not np.allclose(table["expected"], table["random_walk"]):
        ax.plot(table["lag"], table["random_walk"], "--", color="grey", label="in a random walk")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlim=(0.5, table["lag"].max() + 0.5), ylim=(0, None))
    legend(ax)
    dress(ax, "intervals between two captures", "mean distance (m)")
