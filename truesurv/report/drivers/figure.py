"""Predicted survival on a map."""

from typing import Any

import numpy as np

from truesurv.report.figures.maps import outline_plots
from truesurv.report.figures.style import literal
from truesurv.results.names import SURVIVAL_MAP
from truesurv.results.outcome import Outcome

_MOST_CLASSES = 3
_LEAST_RANGE = 0.2  # of the colours, so that a trifling difference does not look large
_BANDS = 3  # of a class: the median, and the two limits


def survival_map(result: Outcome, figure: Any) -> None:
    """A row for each class: the estimate, and the width of its interval."""
    import rasterio

    with rasterio.open(result.rasters[SURVIVAL_MAP]) as file:
        bands, names = file.read(), file.descriptions[::_BANDS][:_MOST_CLASSES]
        left, bottom, right, top = file.bounds
    height = float(np.clip(3.2 * (top - bottom) / (right - left), 1.5, 4.5))
    figure.set_size_inches(8.5, (height + 0.6) * len(names))
    axes = figure.subplots(len(names), 2, squeeze=False, sharex=True, sharey=True)
    for number, (name, pair) in enumerate(zip(names, axes, strict=True)):
        median, lower, upper = bands[_BANDS * number :][:_BANDS]
        low, high = np.nanmin(median), np.nanmax(median)
        spare = max(_LEAST_RANGE - (high - low), 0) / 2
        panels = [
            (median, name, "viridis", (max(low - spare, 0), min(high + spare, 1))),
            (upper - lower, "width of its interval", "Purples", (0, None)),
        ]
        for ax, (values, title, colours, limits) in zip(pair, panels, strict=True):
            image = ax.imshow(values, colours, extent=(left, right, bottom, top))
            image.set_clim(*limits)
            outline_plots(ax, result.map_plots, named=False)
            ax.set_title(literal(title), loc="left")
            ax.locator_params(nbins=3)
            ax.label_outer()
            figure.colorbar(image, ax=ax, shrink=0.8)
