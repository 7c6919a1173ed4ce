"""What the captures say about the kernel: the moves seen, and where others could have been."""

import numpy as np
import shapely

from .arrays import BoolArray, FloatArray
from .messages import InputError
from .models.dispersal import KernelEvidence
from .models.indexing import distinct
from .releases import Releases
from .spatial.kernels import UnknownKernel
from .spatial.residence import within
from .spatial.rings import ring_edges, ring_profiles


def _places(releases: Releases) -> FloatArray:
    """Each fragment's mean position, in the study's one frame."""
    frame, points = (
        releases.terrain.single_ground().frame,
        np.full((releases.places.size, 2), np.nan),
    )
    for rows, ground, placed in releases.places.regions:
        points[rows] = frame.to_ground(placed / ground.frame.unit, ground.frame.crs)
    return points


def _profiles(
    releases: Releases, chosen: BoolArray, dependent: bool, edges: FloatArray, kinds: int
) -> FloatArray:
    """[fragment, (each area's rings, the habitat's rings, whether in each area, weight here)]"""
    histories = releases.histories
    habitat = releases.habitat_index(
        histories.occasions[histories.fragments.time] * 1.0, chosen, dependent
    )
    out = np.full((len(chosen), (kinds + 1) * (len(edges) + 2)), np.nan)
    for batch in releases.places.batches(np.where(chosen, 0, -1), habitat):
        areas, landscape = (
            [*releases.places.zones(batch.ground), batch.ground.area][:kinds],
            batch.landscape,
        )
        inside, total = ring_profiles(areas, batch.points, edges, landscape)
        weight = (
            landscape.weight_at(batch.points) / landscape.greatest
            if landscape
            else np.ones(len(batch.points))
        )
        home = [within(area, batch.points) for area in areas]
        out[batch.rows] = np.column_stack(
            [*inside, inside[0] if total is None else total, *home, weight]
        )[batch.index]
    return releases.stand_in(out, chosen)


def kernel_evidence(
    releases: Releases,
    kernel: UnknownKernel,
    chosen: BoolArray,
    dependent: bool,
    resolution: float | None,
) -> KernelEvidence:
    """Evidence from the chosen fragments. The resolution defaults to half the shortest move."""
    if resolution is not None and not 0 < resolution < np.inf:
        raise InputError(f"--resolution is {resolution}. Give a positive distance in metres.")
    f, ground, points = releases.histories.fragments, releases.terrain.ground, _places(releases)
    moved = np.hypot(*(np.roll(points, -1, axis=0) - points).T)
    distance = np.where(chosen & f.recaptured, np.where(moved < 1e-6, 0.0, moved), np.nan)
    plot, sides = releases.places.containing()[chosen], np.sqrt(shapely.area(ground.plots))
    side = float(np.median(sides[plot[plot >= 0]] if (plot >= 0).any() else sides))
    everything = np.vstack(
        [points[releases.places.located], np.reshape(ground.area.bounds, (2, 2))]
    )
    edges = ring_edges(
        side / 500, np.hypot(*np.ptp(everything, axis=0)) * (100 if dependent else 1)
    )

    zones, rings = len(releases.sites.zone_open), len(edges) + 1
    kinds = zones + (zones > 1)  # each zone, then all the plots
    values = _profiles(releases, chosen, dependent, edges, kinds)[chosen]
    example, place = distinct([values @ np.sqrt(np.arange(1.0, values.shape[1] + 1))], len(values))
    inside, habitat, home, weight = np.hsplit(
        values[example], [kinds * rings, (kinds + 1) * rings, -1]
    )
    site = np.full((len(chosen), zones + 1), -1)
    site[chosen] = place[:, None] + len(example) * np.minimum(np.arange(zones + 1), kinds - 1)
    return KernelEvidence(
        kernel.family,
        *kernel.prior(side / 2),
        edges,
        np.vstack(np.hsplit(inside, kinds)),
        np.tile(habitat, (kinds, 1)) if dependent else None,
        home.T.ravel(),
        np.tile(np.maximum(weight[:, 0], 1e-6), kinds),
        site,
        distance,
        resolution or float(np.min(distance[distance > 0], initial=side)) / 2,
        not releases.aged,
    )
