"""Positions whose stated uncertainty is too great, beside the plots, to give a distance."""

from dataclasses import replace

import numpy as np
import shapely

from truesurv.arrays import FloatArray
from truesurv.messages import count, warn
from truesurv.readers.captures import Captures

from .site_lists import NamedSites
from .snapping import snapping_limit
from .terrain import Terrain

# Of a plot's width, or of the distance to a record outside. A position that is off by more could as
# well be at the edge as near the middle, and its error is as long as a usual move within the plot.
_VAGUE = 0.25
_FEWEST_EXACT = 0.1  # of the positions; with fewer, the vague ones are all that there is to go by


def without_vague_positions(
    rows: Captures, terrain: Terrain, far: str | None, away: FloatArray | float = 0.0
) -> Captures:
    """`away` is the metres from the plots to each row."""
    frame = rows.frame
    if far == "keep" or not (frame["uncertainty"] > 0).any():
        return rows
    located = frame["x"].notna().to_numpy()
    limit = np.fmax(_limit(terrain), _VAGUE * away)
    if not (vague := located & (frame["uncertainty"].to_numpy() > limit)).any():
        return rows
    text = (
        f"{rows.where(vague)}: the stated uncertainty of {count(vague.sum(), 'position')}, up to "
        f"{frame['uncertainty'][vague].max():,.0f} m, is large beside the plots. "
    )
    if 1 - vague.sum() / located.sum() < _FEWEST_EXACT and not np.any(away):
        warn(
            f"{text}They were used, for want of others, so r and any estimated kernel may be far "
            "off. Give closer positions if you have them. --far keep accepts these."
        )
        return rows
    warn(f"{text}Those rows count, but with no position. --far keep uses them as they are.")
    return replace(rows, frame=frame.assign(x=frame["x"].mask(vague), y=frame["y"].mask(vague)))


def _limit(terrain: Terrain) -> float:
    if isinstance(terrain.unrolled, NamedSites):
        return snapping_limit(terrain)[0]
    left, bottom, right, top = shapely.bounds(terrain.ground.drawn).T
    return _VAGUE * float(np.nanmax(np.maximum(right - left, top - bottom)))
