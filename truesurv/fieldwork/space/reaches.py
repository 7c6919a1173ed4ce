"""A study's river: its water, from lines or from --reach, and the parts that were searched."""

from typing import Any

import numpy as np
import shapely

from truesurv import limits
from truesurv.arrays import FloatArray
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.spatial.ground.frame import Frame
from truesurv.spatial.ground.plots import Plots
from truesurv.spatial.networks.channels import Channels, join_lines
from truesurv.spatial.networks.network import strips
from truesurv.spatial.networks.river import River

from .terrain import Unrolled

OFF_THE_WATER = 30.0  # metres, by which a position or a drawn plot may miss the river's line


def mapped_river(plots: Plots, frame: Frame, water: Any, water_name: str) -> Unrolled:
    """`water` is lines in ground metres, or None if the plots are all that is drawn of it.

    A plot is then lines that follow the water, or an area through which it runs.
    """
    drawn = frame.project(plots.geometries, plots.crs)
    channels, gaps = join_lines(drawn if water is None else water)
    fix = "Clip it to the water that the animals can reach."
    limits.enforce(len(channels.links), limits.RIVER_LINKS, f"Links in {water_name}", fix)
    _describe(channels, gaps, water_name, frame, plots.crs)
    _doubt(channels, water_name, frame, plots.crs, whole=water is not None)
    river, found = River(channels), []
    for name, shape in zip(plots.names, drawn, strict=True):
        if shape.area:
            parts = shapely.get_parts(shapely.intersection(channels.links, shape))
            shape = shapely.multilinestrings(parts[shapely.length(parts) > 0])
        spans, astray = river.traced(shape) if shape.length else (np.zeros((0, 2)), 0.0)
        if astray > OFF_THE_WATER or not len(spans):
            how = (
                f"strays up to {astray:,.0f} m from" if astray > OFF_THE_WATER else "holds none of"
            )
            raise InputError(
                f"Plot {name} of {plots.source} {how} the water in {water_name}. Draw it along "
                "that water, or add its stream to --within. If all do, check the CRS."
            )
        found.append(strips(spans))
    return Unrolled(river, np.array(found, object))


def _places(xy: FloatArray, frame: Frame, crs: Any) -> str:
    return listing((f"({x:.8g}, {y:.8g})" for x, y in frame.from_ground(xy, crs)), 4)


def _describe(channels: Channels, gaps: FloatArray, name: str, frame: Frame, crs: Any) -> None:
    forks = int((channels.inflows + channels.outflows > 2).sum())
    loops = len(channels.links) - len(channels.nodes) + int(channels.basin.max()) + 1
    note(
        f"Animals move along the lines of {name}: {shapely.length(channels.links).sum():,.0f} m of "
        f"water, with {count(forks, 'fork')}, {count(loops, 'loop')} and "
        f"{count(len(channels.loose), 'end')}. It flows the way that the lines were drawn."
    )
    if len(gaps):
        note(
            f"{name}: bridged {count(len(gaps), 'gap')} of up to {gaps[:, 2].max():.3g} m, at "
            f"{_places(gaps[:, :2], frame, crs)}."
        )


def _doubt(channels: Channels, name: str, frame: Frame, crs: Any, whole: bool) -> None:
    """In lines that are the `whole` river, a gap is a barrier. Between reaches it is open water."""
    if (waters := int(channels.basin.max()) + 1) > 1:
        (warn if whole else note)(
            f"{name} holds {waters} waters that do not join, and no animal can go from one to "
            "another. If they are parts of one river, give all of it in --within, with no gap."
        )
    if len(clashes := channels.against_the_flow()):
        warn(
            f"The lines of {name} do not all run one way: their flows clash at "
            f"{_places(clashes, frame, crs)}. The share that moves downstream then means little, "
            "and any drift is missed. Reverse the lines that point upstream; the map in the report "
            "shows each one's direction."
        )


def straight_stream(
    reaches: FloatArray, bounds: FloatArray | None, section: float
) -> tuple[Plots, Unrolled]:
    """Stretches [stretch, (from, to)] of one stream, which is drawn along the x axis.

    Without `bounds`, the drawn water runs from the first reach to the last.
    """
    falling = reaches[:, 0] > reaches[:, 1]
    if falling.any() != falling.all():
        raise InputError("--reach runs both ways. Write every stretch with its upstream end first.")
    low, high = reaches.min(), reaches.max()
    if bounds is not None:
        if len(bounds) > 1 or bounds.min() > low or bounds.max() < high:
            raise InputError(
                f"--within must be one stretch that holds every --reach, such as {low:g},{high:g}."
            )
        low, high = bounds.min(), bounds.max()
    source, mouth = (high, low) if falling.all() else (low, high)
    water = shapely.linestrings([[[source, 0], [mouth, 0]]])
    lines = shapely.linestrings(np.stack([reaches, 0 * reaches], axis=2))
    names = np.array([f"{start:g} to {end:g}" for start, end in reaches], object)
    along = np.sort(np.abs(reaches - source), axis=1)
    searched = np.array([strips(one[None]) for one in along], object)
    plots = Plots("--reach", names, lines, None, (None,) * len(lines))
    return plots, Unrolled(River(Channels.of(water), section), searched)
