"""Figures of the landscape outside the plots."""

from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.patches import Wedge

from truesurv.results.outcome import Outcome

from .style import BLUE, GREY, ORANGE, dress, intervals, legend


def edge(result: Outcome, ax: Any) -> None:
    """Of the first kernel, which moves the young if there are any."""
    rows = result.edge[result.edge["kernel"] == result.edge["kernel"].iloc[0]]
    ax.plot(rows["r_open"], rows["expected"], color=BLUE, linewidth=3, alpha=0.6, label="expected")
    ax.plot(
        rows["r_open"], rows["if_open"], "--", color=ORANGE, label="if animals can leave freely"
    )
    ax.plot(rows["r_open"], rows["if_closed"], ":", color=GREY, label="if none can leave")
    intervals(
        ax, rows["r_open"], rows.assign(estimate=rows["returned"]), color="black", label="seen"
    )
    ax.set_ylim(bottom=0)
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    dress(ax, "r in open country (lowest at the edge of the plots)", "recapture rate")


def sides(result: Outcome, ax: Any) -> None:
    area = shapely.union_all(result.map_plots.geometry.array)
    middle = shapely.get_coordinates(area.centroid)[0]
    reach = np.hypot(*(shapely.get_coordinates(area) - middle).T).max()
    for side in result.sides.itertuples():
        start, end = 90 - side.to_bearing, 90 - side.from_bearing
        colour = colormaps["Blues"](0.7 * side.closed)
        ax.add_patch(
            Wedge(middle, 1.6 * reach, start, end, facecolor=colour, edgecolor=GREY, lw=0.5)
        )
        angle = np.radians((start + end) / 2)
        label = middle + 1.28 * reach * np.array([np.cos(angle), np.sin(angle)])
        ax.text(*label, f"{side.closed:.2f}", ha="center", va="center")
    for part in shapely.get_parts(area):
        ax.fill(*part.exterior.xy, facecolor="#c5d8b8", edgecolor="#1d2327", linewidth=0.9)
    ax.text(*(middle + [0, 1.65 * reach]), "north", ha="center", va="bottom", fontsize="small")
    (left, bottom), (right, top) = middle - 1.85 * reach, middle + 1.85 * reach
    ax.set(aspect="equal", xlim=(left, right), ylim=(bottom, top))
    ax.set_axis_off()
