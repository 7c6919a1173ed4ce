"""A river or a set of sites on a map, coloured by r."""

from typing import Any

import numpy as np
import shapely
from matplotlib import colors, patheffects
from matplotlib.collections import LineCollection

from .style import GREY, literal

_MOST_NAMES, _MOST_ARROWS = 30, 120
_AROUND = 1.0  # of the plots' span; how much of a larger river is shown on each side of them


def draw_network(network: Any, plots: Any, ax: Any) -> None:
    """`network` has a row for each site, or each short piece of water."""
    shapes, searched = np.array(network.geometry.array), network["searched"].to_numpy(bool)
    low, high = np.reshape(shapely.total_bounds(shapes[searched]), (2, 2))
    least = np.nanmin(network["r"][searched]) if searched.all() else 0.0
    style: dict[str, Any] = {"cmap": "plasma", "norm": colors.Normalize(min(least, 0.9), 1)}
    if shapely.get_dimensions(shapes[0]) == 0:
        xy, size = shapely.get_coordinates(shapes), np.clip(4000 / len(shapes), 8, 160)
        sizes = np.where(searched, size, size / 4)
        drawn = ax.scatter(*xy.T, sizes, network["r"], edgecolors=GREY, linewidths=0.6, **style)
        _name_sites(plots, ax)
        ax.margins(0.1)
    else:
        margin = _AROUND * (high - low).max()
        near = shapely.intersects(shapes, shapely.box(*low - margin, *high + margin))
        network, shapes, searched = network[near], shapes[near], searched[near]
        lines = [shapely.get_coordinates(shape) for shape in shapes]
        widths = np.where(searched, 5.0, 1.6)
        drawn = LineCollection(lines, array=network["r"].to_numpy(), linewidths=widths, **style)
        ax.add_collection(drawn)
        _show_flow(network["link"].to_numpy(), lines, ax)
        ax.autoscale_view()
    ax.set_adjustable("datalim")
    ax.figure.colorbar(drawn, ax=ax, label="r", shrink=0.7)


def _name_sites(plots: Any, ax: Any) -> None:
    halo, plots = (
        [patheffects.withStroke(linewidth=2.5, foreground="white")],
        plots.drop_duplicates("plot"),
    )
    centres = shapely.get_coordinates(shapely.centroid(np.array(plots.geometry.array)))
    for name, xy in zip(plots["plot"], centres, strict=True) if len(plots) <= _MOST_NAMES else ():
        ax.annotate(
            literal(name),
            xy,
            (7, 5),
            textcoords="offset points",
            fontsize="small",
            path_effects=halo,
        )


def _show_flow(link: Any, lines: list[Any], ax: Any) -> None:
    """An arrowhead half way along each of the longest links."""
    length = np.array([np.hypot(*np.diff(line, axis=0).T).sum() for line in lines])
    totals = np.bincount(link, length)
    for number in np.argsort(-totals)[: min(_MOST_ARROWS, np.count_nonzero(totals))]:
        own = np.flatnonzero(link == number)
        middle = lines[own[np.searchsorted(np.cumsum(length[own]), totals[number] / 2)]]
        head = {"arrowstyle": "-|>", "color": "#1d2327", "lw": 0, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", middle[-1], middle[0], arrowprops=head | {"mutation_scale": 20})
