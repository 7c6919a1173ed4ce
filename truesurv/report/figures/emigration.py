"""What would change the conclusion: true survival against the share of survivors that leave."""

from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from truesurv.results.names import class_name
from truesurv.results.outcome import Outcome

from .style import BLUE, GREEN, GREY, ORANGE, PINK, dress, legend, literal

_SOURCES = {
    "distances": ("dispersal distances", GREEN),
    "edge": ("recaptures near the edge", PINK),
    "recruits": ("unmarked recruits", ORANGE),
    "answer": ("the answer", "black"),
}
_WIDEST = 0.95  # share on the axis
_ROW = 0.1  # the height of one source's bar, as a share of the curve's


def draw(result: Outcome, ax: Any) -> None:
    """The bars lie under the curve, on its own horizontal axis."""
    table, evidence = result.emigration, result.evidence
    name = class_name(table.iloc[0])
    by_source = evidence[evidence.apply(class_name, axis=1) == name].set_index("source")
    apparent, answer = by_source.loc["apparent"], by_source.loc["all"]
    widest = min(max(table["upper"].max() + 0.1, 0.3), _WIDEST)
    share = np.linspace(0, widest, 200)
    estimate, lower, upper = (apparent[key] / (1 - share) for key in ("estimate", "lower", "upper"))
    highest = apparent["estimate"] / (1 - min(table["estimate"].max(), _WIDEST))
    top = min(max(1.3 * highest, 1.1 * answer["upper"]) + 0.05, 1.0)
    ax.fill_between(share, lower, upper, color=BLUE, alpha=0.15, linewidth=0)
    ax.plot(share, estimate, color=BLUE, label="true survival at each share")
    ax.axhline(apparent["estimate"], color=GREY, linestyle="--", label="apparent survival")
    rows = -top * _ROW * (np.arange(len(table)) + 1)
    for height, row in zip(rows, table.itertuples(), strict=True):
        label, colour = _SOURCES[row.source]
        ax.plot([row.lower, row.upper], [height] * 2, color=colour, linewidth=2.5)
        reached = min(np.interp(row.estimate, share, estimate), top)
        ax.plot([row.estimate] * 2, [height, reached], ":", color=colour, linewidth=1)
        ax.plot(row.estimate, height, "o", color=colour, clip_on=False)
        if row.source == "answer":
            ax.plot(row.estimate, answer["estimate"], "o", color=colour, label=label, clip_on=False)
    ticks = np.arange(0, top + 1e-9, 0.1 if top < 0.6 else 0.2)
    names = [_SOURCES[source][0] for source in table["source"]]
    ax.set_yticks([*ticks, *rows], [*(f"{tick:.1f}" for tick in ticks), *names])
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlim=(0, widest), ylim=(rows[-1] - top * _ROW * 0.7, top))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend(ax, loc="best")
    dress(
        ax,
        "share of survivors that leave for good, or cannot be found",
        "",
        literal(f"True {name}"),
    )
