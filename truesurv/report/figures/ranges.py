"""A map of the detectors, with some animals' home ranges."""

from typing import Any

import numpy as np
from matplotlib import patheffects, ticker
from matplotlib.patches import Circle
from scipy.spatial import KDTree

from truesurv.messages import listing
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import RunSummary

from .maps import _HABITAT, _image
from .style import COLOURS, GREY, literal

_ACTIVE = 2.448  # sigmas within which a half-normal range holds 95% of the activity


def ranges(result: Outcome, ax: Any) -> None:
    traps = result.traps
    unit = traps.crs.axis_info[0] if traps.crs else None
    arrays = getattr(summary_of(result, RunSummary).detectors, "arrays", 1)
    if arrays > 1:  # they lie too far apart for one map
        nearest = KDTree(traps[["x", "y"]]).query(result.ranges[["x", "y"]])[1]
        traps = traps[traps["array"].isin(names := traps["array"].iloc[nearest].unique())]
        ax.set_title(f"the busiest of the arrays: {literal(listing(names))}", fontsize="small")
    if "map_habitat" in result.rasters:
        _image(ax, result.rasters["map_habitat"], cmap=_HABITAT, vmin=0)
        ax.set_title("green: suitable habitat", loc="left", fontsize="small")
    sizes = np.clip(3000 / len(traps), 6, 30)
    ax.scatter(traps["x"], traps["y"], sizes, GREY, marker="+", linewidths=0.7)
    halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for i, (name, rows) in enumerate(result.ranges.groupby("id", sort=False)):
        colour = COLOURS[i % (len(COLOURS) - 1)]
        ax.plot(rows["x"], rows["y"], "o-", color=colour, markersize=3.5, linewidth=1.2)
        for row, style in (
            (rows.iloc[0], {"linestyle": ":"}),
            (rows.iloc[-1], {"facecolor": (colour, 0.08)}),
        ):
            radius = _ACTIVE * row["sigma"] / (unit.unit_conversion_factor if unit else 1)
            ax.add_patch(
                Circle(
                    (row["x"], row["y"]),
                    radius,
                    **{"edgecolor": colour, "facecolor": "none"} | style,
                )
            )
        ax.annotate(
            literal(name),
            (row["x"], row["y"]),
            (5, 5),
            textcoords="offset points",
            color=colour,
            fontsize="small",
            path_effects=halo,
        )
    if "map_habitat" not in result.rasters:
        ax.autoscale_view()
    elif arrays > 1:
        (left, bottom), (right, top) = traps[["x", "y"]].agg(["min", "max"]).to_numpy()
        margin = max(right - left, top - bottom)
        ax.set(xlim=(left - margin, right + margin), ylim=(bottom - margin, top + margin))
    name = unit.unit_name if unit else "metre"
    ax.set(aspect="equal", xlabel=f"x ({name})", ylabel=f"y ({name})")
    ax.ticklabel_format(style="plain", useOffset=False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(4))
