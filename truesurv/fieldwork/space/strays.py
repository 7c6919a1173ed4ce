"""Catching capture positions that cannot be right, and naming the likely slip."""

from typing import Any

import numpy as np
import shapely

from truesurv.arrays import BoolArray, FloatArray
from truesurv.messages import InputError, count, note, warn
from truesurv.readers.captures import Captures
from truesurv.readers.gis.shapes import crs_name, read_crs

from .snapping import near_the_network
from .terrain import Terrain

FAR_SPANS = 5  # times the span of the plots
FAR_METRES = 1000.0, 100_000.0  # the least and the most that counts as far
_LOST_DIGITS = [10, 1], [1, 10], [0.1, 1], [1, 0.1]  # factors for x and y
_EITHER = "Pass --far keep if it is right, or --far blank to use the row without it."


def gaps_to_plots(terrain: Terrain, xy: FloatArray, crs: object) -> FloatArray:
    """Metres from each position to the nearest plot's bounding box; infinite if it is nowhere."""
    ground, gaps = terrain.ground, np.full(len(xy), np.inf)
    points = ground.frame.to_ground(xy, crs)  # type: ignore[arg-type]
    left, bottom, right, top = ground.drawn[shapely.area(ground.drawn).argmax()].bounds
    x, y = points.T
    gaps[(left <= x) & (x <= right) & (bottom <= y) & (y <= top)] = 0  # spares making these points
    real = np.flatnonzero((gaps > 0) & (np.abs(x) + np.abs(y) < 1e12))
    boxes = shapely.STRtree(shapely.envelope(ground.drawn))
    (found, _), distance = boxes.query_nearest(
        shapely.points(points[real]), all_matches=False, return_distance=True
    )
    gaps[real[found]] = distance
    return gaps


def checked_positions(
    captures: Captures, terrain: Terrain, far: str | None, *, strict: bool
) -> FloatArray:
    """The captures' positions, NaN where there is none. One outside --within is refused."""
    xy = _near_the_plots(captures, terrain, far, strict)
    if terrain.unrolled:
        xy = near_the_network(captures, xy, terrain, far)
    terrain.require_livable(xy, captures.where)
    return xy


def _near_the_plots(
    captures: Captures, terrain: Terrain, far: str | None, strict: bool
) -> FloatArray:
    """A position far from every plot is refused if a known slip explains it, or if `strict`."""
    xy, crs = captures.xy.copy(), terrain.captures_crs
    located = np.isfinite(xy).all(axis=1)
    if not located.any():
        raise InputError(
            f"No row of {captures.table.name} has a position. Name the columns with --x-column and "
            f"--y-column, or use `truesurv fit`, which needs none."
        )
    gaps = np.zeros(len(xy))
    gaps[located] = gaps_to_plots(terrain, xy[located], crs)
    distant = gaps > far_from(terrain)
    if not distant.any() or (far == "keep" and np.isfinite(gaps).all()):
        return xy
    if far == "blank" and (located & ~distant).any():
        note(f"{captures.where(distant)}: far from every plot, so the position was set aside.")
        xy[distant] = np.nan
        return xy

    slipped, problems = slips_among(captures, terrain, xy, crs, distant, typed=strict)
    if (left_over := distant & ~slipped).any():
        text = (
            f"{captures.where(left_over)}: {count(left_over.sum(), 'capture')} far from every "
            f"plot, up to {gaps[left_over].max() / 1000:,.1f} km. Check the coordinates and "
            "--crs. Pass --far keep if they are right, or --far blank to treat them as having no "
            "position."
        )
        if not (strict or problems or (gaps[located] > FAR_METRES[1]).all()):
            warn(text)
            return xy
        problems.append(text)
    raise InputError("\n".join(problems))


def far_from(terrain: Terrain) -> float:
    """The metres from every plot beyond which no capture is expected."""
    left, bottom, right, top = shapely.total_bounds(terrain.ground.drawn)
    return float(np.clip(FAR_SPANS * np.hypot(right - left, top - bottom), *FAR_METRES))


def slips_among(
    captures: Captures,
    terrain: Terrain,
    xy: FloatArray,
    crs: Any,
    distant: BoolArray,
    typed: bool = True,
) -> tuple[BoolArray, list[str]]:
    """The `distant` rows that a known slip explains, and what to say of each slip.

    Slips in `typed` digits and signs are only likely, where the others are sure.
    """
    reach, (left, bottom, _, _) = far_from(terrain), shapely.total_bounds(terrain.ground.drawn)

    def near_if(other_xy: FloatArray, other_crs: object, within: float = reach) -> BoolArray:
        near = np.zeros(len(xy), bool)
        near[distant] = gaps_to_plots(terrain, other_xy[distant], other_crs) <= within
        return near

    plots = terrain.plots
    units = (
        "metres"
        if plots.crs is None
        else f"{plots.crs.axis_info[0].unit_name}s ({crs_name(plots.crs)})"
    )
    small = distant & (np.abs(xy) <= 180).all(axis=1) & (crs is None or not crs.is_geographic)
    slips = [
        (
            distant & (xy == 0).all(axis=1),
            "looks like a placeholder. Leave x and y empty, or pass --far blank.",
        ),
        (
            near_if(xy[:, ::-1], crs),
            "is far from every plot, but would be near with x and y swapped. Swap them back.",
        ),
        (
            small & near_if(xy[:, ::-1], read_crs(4326)) & ~near_if(xy, read_crs(4326)),
            "looks like a latitude and longitude, swapped. Swap them back and pass --crs "
            "EPSG:4326.",
        ),
        (
            small & (np.hypot(left, bottom) > 1e4 + reach),
            f"looks like a longitude and latitude, but {plots.source} is in {units}. If the "
            "captures are in degrees, pass --crs EPSG:4326.",
        ),
        (
            typed & (near_if(xy * [-1, 1], crs) | near_if(xy * [1, -1], crs)),
            "is far from every plot, but would be near with the other sign. Check for a lost "
            f"minus. {_EITHER}",
        ),
        (
            typed & np.any([near_if(xy * scale, crs) for scale in _LOST_DIGITS], axis=0),
            "is far from every plot, but would be near with one digit more or less. Check for "
            f"that. {_EITHER}",
        ),
        (
            distant & ~near_if(xy, crs, np.finfo(float).max),
            "is not a place in the captures' CRS. Correct it, or give their true CRS with --crs.",
        ),
    ]
    problems, left_over = [], distant.copy()
    for rows, text in slips:
        if (rows := rows & left_over).any():
            problems.append(
                f"{captures.where(rows)}: ({xy[rows][0, 0]:.10g}, {xy[rows][0, 1]:.10g}) {text}"
            )
            left_over &= ~rows
    return distant & ~left_over, problems
