"""Maps of plots, habitat, captures and surfaces."""

from typing import Any

import numpy as np
import shapely
from matplotlib import colors, patheffects, ticker
from matplotlib.collections import LineCollection
from matplotlib.transforms import Affine2D

from truesurv.results.names import SURVIVAL_MAP
from truesurv.results.outcome import Outcome

from .elsewhere import on_the_map
from .networks import draw_network
from .style import literal

_R_LABELS = {
    "r_independent": "residence probability r",
    "r_dependent": "residence probability r, by habitat",
}
_LEAST_RANGE = 0.1  # of the colours, so that a trifling difference in r does not look large
_LEAST_SURVIVAL_RANGE = 0.2  # the same, for survival
_MOST_CLASSES, _BANDS = 3, 3  # that are drawn; and of each, the median and the two limits
_HABITAT = colors.LinearSegmentedColormap.from_list("habitat", ["#ffffff", "#c5d8b8"])


def _image(ax: Any, path: Any, band: int = 1, **style: Any) -> tuple[Any, Any]:
    """Draw a raster at no more than screen size, and return the image and its CRS."""
    import rasterio

    with rasterio.open(path) as file:
        step = max(1, max(file.shape) // 1000)
        values = file.read(
            min(band, file.count), out_shape=(file.height // step, file.width // step)
        )
        placed = Affine2D(np.reshape(file.transform, (3, 3)))
        extent, crs = (0, file.width, file.height, 0), file.crs and file.crs.to_wkt()
    if isinstance(style.get("norm"), colors.LogNorm):
        style["norm"].vmin, style["norm"].vmax = np.nanmax(values) * 1e-6, np.nanmax(values)
    image = ax.imshow(
        values, extent=extent, transform=placed + ax.transData, interpolation="nearest", **style
    )
    corners = placed.transform([(x, y) for x in extent[:2] for y in extent[2:]])
    ax.set(
        xlim=(corners[:, 0].min(), corners[:, 0].max()),
        ylim=(corners[:, 1].min(), corners[:, 1].max()),
    )
    return image, crs or None


def _finish(ax: Any, plots: Any, named: bool = True) -> None:
    rings = shapely.get_rings(shapely.get_parts(np.array(plots.geometry.array)))
    outlines = [shapely.get_coordinates(ring) for ring in rings]
    for colour, width in (("#ffffff", 2.2), ("#1d2327", 0.9)):  # to show on any ground
        ax.add_collection(LineCollection(outlines, colors=colour, linewidths=width))
    if named and len(plots) <= 30:
        halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        for name, point in zip(plots["plot"], plots.representative_point(), strict=True):
            ax.text(
                point.x,
                point.y,
                literal(name),
                ha="center",
                va="center",
                fontsize="small",
                path_effects=halo,
                clip_on=True,
            )
    _axes(ax, plots)


def _axes(ax: Any, plots: Any) -> None:
    unit = plots.crs.axis_info[0].unit_name if plots.crs else "metre"
    ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    ax.set_aspect("equal", adjustable=ax.get_adjustable())
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.tick_params(labelsize="small")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(4))


def places(result: Outcome, ax: Any) -> None:
    spots = result.places
    caught = spots["captures"] > 0
    sizes = np.maximum(spots["captures"] / spots["captures"].max() * min(150, 8000 / len(spots)), 4)
    ax.scatter(
        spots["x"][caught], spots["y"][caught], sizes[caught], "#0072b2", alpha=0.6, linewidths=0
    )
    ax.scatter(spots["x"][~caught], spots["y"][~caught], 14, "#6b7078", marker="x", linewidths=0.8)
    if "outlines" in result.tables:
        outlines = result.outlines
        outlines.geometry.where(outlines.area == 0, outlines.boundary).plot(
            ax=ax, color="#1d2327", linewidth=0.9, markersize=4, aspect=None
        )
    _axes(ax, spots)


def study_map(result: Outcome, ax: Any) -> None:
    _plots_and_captures(result, ax)
    if "elsewhere" in result.tables:
        on_the_map(result, ax)


def _plots_and_captures(result: Outcome, ax: Any) -> None:
    plots = result.map_plots
    if "map_habitat" in result.rasters:
        _image(ax, result.rasters["map_habitat"], cmap=_HABITAT, vmin=0)
        ax.set_title("green: suitable habitat", loc="left", fontsize="small")
    if "map_network" in result.tables:
        draw_network(result.map_network, plots, ax)
        _axes(ax, plots)
        return
    if result.command == "plan":
        name = result.plot_residence.columns[-1]
        values = plots["plot"].map(result.plot_residence.set_index("plot")[name])
        plots.assign(r=values)[::-1].plot(
            column="r",
            ax=ax,
            cmap="plasma",
            legend=True,
            legend_kwds={"label": _R_LABELS.get(name, name), "shrink": 0.7},
        )
    else:
        rows = result.residence[result.residence["r_source"] == "kernel"]
        if "moved_by" in rows and (rows["moved_by"] == "kernel").any():
            rows = rows[rows["moved_by"] == "kernel"]
        name = "r_dependent" if rows["r_dependent"].notna().any() else "r_independent"
        rows = rows.drop_duplicates(["x", "y"])
        rows = rows.iloc[:: 1 + len(rows) // 20_000]
        xy = (
            (rows.to_crs(plots.crs) if rows.crs and plots.crs else rows)
            .get_coordinates()
            .to_numpy()
        )
        dots = ax.scatter(
            *xy.T,
            c=rows[name],
            s=np.clip(12_000 / len(rows), 2, 40),
            cmap="plasma",
            linewidths=0,
            vmin=min(rows[name].min(), max(rows[name].max() - _LEAST_RANGE, 0)),
        )
        ax.figure.colorbar(dots, ax=ax, label=_R_LABELS[name], shrink=0.7)
    _finish(ax, plots)
    if "map_habitat" not in result.rasters:
        ax.autoscale_view()


def surface(result: Outcome, ax: Any) -> None:
    (name, path), *_ = result.rasters.items()
    residence = name == "residence_surface"
    image, crs = _image(
        ax, path, 2, cmap="plasma", norm=colors.Normalize(0) if residence else colors.LogNorm()
    )
    ax.figure.colorbar(
        image, ax=ax, label="r" if residence else "chance of settling in the cell", shrink=0.7
    )
    plots = result.map_plots
    _finish(ax, plots.to_crs(crs) if crs and plots.crs else plots)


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
        spare = max(_LEAST_SURVIVAL_RANGE - (high - low), 0) / 2
        panels = [
            (median, name, "viridis", (max(low - spare, 0), min(high + spare, 1))),
            (upper - lower, "width of its interval", "Purples", (0, None)),
        ]
        for ax, (values, title, colours, limits) in zip(pair, panels, strict=True):
            image = ax.imshow(values, colours, extent=(left, right, bottom, top))
            image.set_clim(*limits)
            _finish(ax, result.map_plots, named=False)
            ax.set_title(literal(title), loc="left")
            ax.locator_params(nbins=3)
            ax.label_outer()
            figure.colorbar(image, ax=ax, shrink=0.8)
