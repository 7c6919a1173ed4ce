"""What would change the conclusion: true survival against the share of survivors that leave."""

from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from truesurv.results.digests import emigration_curve
from truesurv.results.outcome import Outcome

from .style import BLUE, GREEN, GREY, ORANGE, PINK, dress, legend, literal

_SOURCES = {
    "distances": ("dispersal distances", GREEN),
    "edge": ("recaptures near the edge", PINK),
    "recruits": ("unmarked recruits", ORANGE),
    "answer": ("the answer", "black"),
}
_ROW = 0.1  # the height of one source's bar, as a share of the curve's


def draw(result: Outcome, ax: Any) -> None:
    """The bars lie under the curve, on its own horizontal axis."""
    table, curve = result.emigration, emigration_curve(result.tables, result.summary)
    widest = min(max(table["upper"].max() + 0.1, 0.3), 0.95)
    share = np.linspace(0, widest, 200)
    estimate, lower, upper = (curve.survival(value, share) for value in curve.apparent)
    top = min(
        max(1.3 * curve.survival(curve.apparent[0], table["estimate"].max()), 1.1 * curve.answer[2])
        + 0.05,
        1.0,
    )
    ax.fill_between(share, lower, upper, color=BLUE, alpha=0.15, linewidth=0)
    ax.plot(share, estimate, color=BLUE, label="true survival, if so many leave")
    ax.axhline(curve.apparent[0], color=GREY, linestyle="--", label="apparent survival: the floor")
    rows = -top * _ROW * (np.arange(len(table)) + 1)
    for height, row in zip(rows, table.itertuples(), strict=True):
        label, colour = _SOURCES[row.source]
        ax.plot([row.lower, row.upper], [height] * 2, color=colour, linewidth=2.5)
        reached = min(curve.survival(curve.apparent[0], row.estimate), top)
        ax.plot([row.estimate] * 2, [height, reached], ":", color=colour, linewidth=1)
        ax.plot(row.estimate, height, "o", color=colour, clip_on=False)
        if row.source == "answer":
            ax.plot(row.estimate, curve.answer[0], "o", color=colour, label=label, clip_on=False)
    ticks = np.arange(0, top + 1e-9, 0.1 if top < 0.6 else 0.2)
    names = [_SOURCES[source][0] for source in table["source"]]
    ax.set_yticks([*ticks, *rows], [*(f"{tick:.1f}" for tick in ticks), *names])
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlim=(0, widest), ylim=(rows[-1] - top * _ROW * 0.7, top))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend(ax, loc="best")
    dress(
        ax, "share of survivors that leave, or cannot be found", "", literal(f"True {curve.name}")
    )
