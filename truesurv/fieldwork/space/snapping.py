"""Putting the captures' positions on a river, or at the nearest site."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, count, note
from truesurv.readers.captures import Captures
from truesurv.spatial.networks.river import River

from .reaches import OFF_THE_WATER
from .site_lists import NamedSites
from .terrain import Terrain

_REPEATS = 3  # captures at each position, from which the positions are taken as rounded


def snapping_limit(terrain: Terrain) -> tuple[float, str]:
    """The metres by which a position may lie off a network, and off what."""
    if not isinstance(terrain.unrolled, NamedSites):
        return OFF_THE_WATER, "the water's line"
    network = terrain.unrolled.network
    spots = network.on_map(network.mapped.mean(axis=1))
    spacing = float(np.median(KDTree(spots).query(spots, 2)[0][:, 1]))
    return max(OFF_THE_WATER, spacing / 2), "the nearest site"


def near_the_network(
    captures: Captures, xy: FloatArray, terrain: Terrain, far: str | None
) -> FloatArray:
    """The positions, once any that are far from the water or from every site are dealt with."""
    assert terrain.unrolled
    ground, located = terrain.ground, np.isfinite(xy[:, 0])
    metres = np.zeros(len(xy))
    metres[located] = ground.snapped(ground.frame.to_ground(xy[located], terrain.captures_crs))[1]
    limit, what = snapping_limit(terrain)
    if not (distant := metres > limit).any():
        return xy
    found = (
        f"{captures.where(distant)}: {count(distant.sum(), 'capture')} over {limit:,.0f} m from "
        f"{what}, and up to {metres.max():,.0f} m"
    )
    if far == "keep":
        note(f"{found}. Each was put at the nearest place on it.")
        return xy
    if far == "blank" and (located & ~distant).any():
        note(f"{found}, so the position was set aside.")
        return np.where(distant[:, None], np.nan, xy)
    raise InputError(
        f"{found}. Correct the position, or add its place to {terrain.plots.source}. --far keep "
        "takes the nearest place, and --far blank none."
        + " If the lines are a plot's outline, close them."
        * (terrain.plots.source != "--reach" and terrain.kind == "river")
    )


def with_any_rounding(terrain: Terrain, xy: FloatArray) -> Terrain:
    """On a river, positions that repeat a great deal are taken to stand for sections."""
    unrolled = terrain.unrolled
    if unrolled is None or not isinstance(river := unrolled.network, River) or river.section:
        return terrain
    ((_, _, points),) = terrain.regions(xy)
    spots = np.unique(points[:, 0].round(3))
    gaps = np.diff(spots)[np.diff(river.span_of(spots)) == 0]
    if len(gaps) < 2 or len(points) < _REPEATS * len(spots):
        return terrain
    length = float(f"{np.median(gaps):.3g}")
    note(
        f"Positions repeat about every {length:g} m, so each is taken to stand for that much water."
    )
    return replace(terrain, unrolled=replace(unrolled, network=River(river.channels, length)))
