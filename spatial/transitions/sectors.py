"""Samples round each ring, which tell how its habitat is shared among parts of the ground."""

from collections.abc import Callable

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.integration.landscape import Landscape

from .rings import WIDTH
from .stencils import GOLDEN, PLASTIC

SECTORS = 6  # into which the ground outside is cut, clockwise from the grid's north


def sector_of(points: FloatArray, middle: FloatArray) -> IntArray:
    """The sector that holds each point. They are equal wedges about the `middle` of the plots."""
    east, north = np.moveaxis(points - middle, -1, 0)
    return np.floor(np.arctan2(east, north) * SECTORS / (2 * np.pi)).astype(int) % SECTORS


def sampled_profiles(
    points: FloatArray,
    edges: FloatArray,
    landscape: Landscape | None,
    label: Callable[[FloatArray], IntArray],
    labels: int,
    bearings: int,
) -> FloatArray:
    """[point, label, ring]: each ring's mean habitat weight within each labelled part.

    Each ring is read on so many `bearings`. Every point has its own turn and its own depth within
    the rings, so the errors cancel in a mean over points.
    """
    rings, own = np.arange(len(edges) + 1), np.arange(1, len(points) + 1)[:, None]
    radius = edges[0] * np.exp(WIDTH * (rings - 1 + (own / PLASTIC + rings * GOLDEN) % 1))
    turn = (own / PLASTIC**2 + rings / PLASTIC)[..., None] % 1
    angle = 2 * np.pi * (np.arange(bearings) + turn) / bearings
    steps = radius[..., None, None] * np.stack([np.sin(angle), np.cos(angle)], axis=3)
    ends = (points[:, None, None] + steps).reshape(-1, 2)
    weight = landscape.weight_at(ends) / landscape.greatest if landscape else np.ones(len(ends))
    cell = np.arange(radius.size).repeat(bearings) * labels + label(ends)
    tally = np.bincount(cell, weight / bearings, radius.size * labels).astype(float)
    return tally.reshape(len(points), len(rings), labels).swapaxes(1, 2)
