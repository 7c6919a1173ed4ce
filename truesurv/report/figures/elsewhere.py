"""Survival by each source of evidence, and the records from elsewhere on other figures."""

from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection

from truesurv.results.names import SOURCE_NAMES, class_name
from truesurv.results.outcome import Outcome

from .style import BLUE, GREEN, GREY, ORANGE, SKY, dress, legend, literal

_SOURCE_COLOURS = {"apparent": GREY, "plots": SKY, "all": BLUE, "arrivals": GREEN}
_RECORDS = {  # label, marker and colour
    "recovery": ("found dead", "x", "#1d2327"),
    "sighting": ("sighted", "^", ORANGE),
    "interim": ("seen between occasions", "+", GREY),
    "track": ("tracked", "s", BLUE),
}
_MOST_CLASSES, _MOST_LINES = 8, 300
_AROUND, _SHOWN = 3.0, 0.95  # the map takes in this share of the records, within so many spans


def evidence(result: Outcome, ax: Any) -> None:
    table = result.evidence.dropna(subset="estimate")
    if result.command == "plan":
        table = table.assign(label=table["source"].replace(SOURCE_NAMES))
    else:
        names = table.apply(class_name, axis=1)
        order = sorted(names.unique(), key=lambda name: name.startswith("adult"))[:_MOST_CLASSES]
        table = table.assign(label=names + ": " + table["source"].map(SOURCE_NAMES), name=names)
        table = table.set_index("name").loc[order]
    for y, row in enumerate(table.itertuples()):
        colour = _SOURCE_COLOURS.get(row.source, ORANGE)
        ax.plot(
            [row.lower, row.upper],
            [y, y],
            color=colour,
            linewidth=2.5 if row.source == "all" else 1.5,
        )
        ax.plot(row.estimate, y, "o", color=colour)
    ax.set_yticks(range(len(table)), map(literal, table["label"]), fontsize="small")
    ax.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.5))
    ax.grid(axis="x", color="#e6e9ec")
    dress(ax, "survival", "")


def far_moves(result: Outcome, ax: Any, role: str) -> None:
    """A row of marks for each source, along the foot of the figure of moves."""
    rows = result.elsewhere[result.elsewhere["move"]]
    if "age" in rows:
        rows = rows[(rows["age"] == "juvenile") == (role == "kernel")]
    low, high = ax.get_xlim()
    for number, (source, own) in enumerate(rows.groupby("source", sort=False)):
        label, marker, colour = _RECORDS[source]
        distance, height = (
            np.clip(own["distance"], low, high),
            np.full(len(own), 0.03 + 0.05 * number),
        )
        ax.plot(
            distance,
            height,
            marker,
            color=colour,
            markersize=4,
            fillstyle="none",
            label=label,
            clip_on=False,
        )


def on_the_map(result: Outcome, ax: Any) -> None:
    """Each record, with a line from its release. Those that lie very far away are counted."""
    rows = result.elsewhere[result.elsewhere.geometry.notna()]
    if rows.empty:
        return
    lines = shapely.get_coordinates(np.array(rows.geometry.array)).reshape(-1, 2, 2)
    low, high = np.reshape(result.map_plots.total_bounds, (2, 2))
    beyond, span = np.maximum(low - lines[:, 1], lines[:, 1] - high).max(axis=1), (high - low).max()
    near = beyond[beyond < _AROUND * span]
    margin = max(np.quantile(near, _SHOWN) if len(near) else 0, 0) + 0.1 * span
    moves = lines[rows["move"].to_numpy(bool)][:_MOST_LINES]
    ax.add_collection(LineCollection(moves, colors=GREY, linewidths=0.4, alpha=0.6), autolim=False)
    for source, (label, marker, colour) in _RECORDS.items():
        if (own := (rows["source"] == source).to_numpy()).any():
            off = int((beyond[own] > margin).sum())
            label += f" ({off:,} off the map)" * bool(off)
            xy = lines[own & (beyond <= margin), 1]
            ax.plot(*xy.T, marker, color=colour, markersize=4, fillstyle="none", label=label)
    if ax.get_adjustable() == "box":
        ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2)
