"""Survival and detection drawn from known rates."""

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray


def yearly(mean: float, sd: float, size: int, rng: np.random.Generator) -> FloatArray:
    """Rates that scatter about a mean with a normal sd on the logit scale."""
    odds = np.exp(rng.normal(0, sd, size))
    return mean * odds / (1 - mean + mean * odds)


def simulate_captures(
    first: IntArray,
    juvenile: BoolArray,
    survival: FloatArray,
    detection: FloatArray,
    rng: np.random.Generator,
) -> tuple[BoolArray, BoolArray]:
    """Whether each animal is caught on each occasion, and whether it is marked and alive.

    `survival` is [juvenile or adult, interval]. `detection` is [animal, occasion], and is 0
    where an animal is off the plots.
    """
    time = np.arange(detection.shape[1])
    young = juvenile[:, None] & (time[:-1] == first[:, None])
    survives = (rng.random(young.shape) < np.where(young, *survival)) | (time[:-1] < first[:, None])
    alive = np.column_stack(
        [np.ones(len(first), bool), np.logical_and.accumulate(survives, axis=1)]
    )
    caught = alive & (time > first[:, None]) & (rng.random(detection.shape) < detection)
    return caught | (time == first[:, None]), alive & (time >= first[:, None])
