"""Simulated animals with home ranges, on continuous ground among fixed detectors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.spatial.kernels.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Ranging:
    """A population's true values. `spread` is the sd of log sigma among animals."""

    survival: FloatArray  # over each interval
    lambda0: float
    sigma: float
    kernel: Kernel | None
    density: float  # centres to a square metre of the best habitat
    detector: str = "multi"
    spread: float = 0.0


def _shifted(
    centres: FloatArray,
    kernel: Kernel,
    weight_at: Callable[[FloatArray], FloatArray],
    rng: np.random.Generator,
) -> FloatArray:
    """Each move is redrawn until habitat accepts it."""
    centres, moving = centres.copy(), np.flatnonzero(rng.random(len(centres)) >= kernel.stay)
    for _ in range(1000):
        if not len(moving):
            break
        tried = centres[moving] + kernel.sample_moves(len(moving), rng)
        settled = rng.random(len(moving)) < weight_at(tried)
        centres[moving[settled]], moving = tried[settled], moving[~settled]
    return centres


def _caught(
    hazard: FloatArray, detector: str, rng: np.random.Generator
) -> tuple[IntArray, IntArray]:
    """(animal, trap) for one session, from when each animal would first enter each trap."""
    animal, trap = np.nonzero((waits := rng.exponential(size=hazard.shape)) < hazard)
    if detector == "proximity":
        return animal, trap
    order = np.argsort(waits[animal, trap] / hazard[animal, trap])
    held: BoolArray = np.zeros(len(hazard), bool)
    full, kept = np.zeros(hazard.shape[1], bool), []
    for i in order:
        if not held[animal[i]] and not full[trap[i]]:
            held[animal[i]], full[trap[i]] = True, detector == "single"
            kept.append(i)
    return animal[kept], trap[kept]


def trap_captures(
    truth: Ranging,
    traps: FloatArray,
    effort: FloatArray,
    rng: np.random.Generator,
    weight_at: Callable[[FloatArray], FloatArray] | None = None,
) -> pd.DataFrame:
    """Columns animal, time, session and trap, for effort [occasion, session, trap].

    Recruits replace the dead, at places drawn from the habitat, whose weights must be at most 1.
    The population reaches so far past the traps that animals come in as often as they leave.
    """
    weight_at = weight_at or (lambda points: np.ones(len(points)))
    reach = 5 * truth.sigma * np.exp(2 * truth.spread)
    moves = float(truth.kernel.distance.ppf(0.95)) * np.sqrt(len(effort)) if truth.kernel else 0.0
    low, high = traps.min(axis=0), traps.max(axis=0)
    margin = reach + min(moves, 10 * reach)
    expected = truth.density * np.prod(high - low + 2 * margin)
    centres: FloatArray = np.zeros((0, 2))
    names, sigmas, rows, born = np.zeros(0, int), np.zeros(0), [], 0
    for time, survival in enumerate([0.0, *truth.survival]):
        alive = rng.random(len(centres)) < survival
        centres, names, sigmas = centres[alive], names[alive], sigmas[alive]
        if truth.kernel:
            centres = _shifted(centres, truth.kernel, weight_at, rng)
        new = rng.uniform(low - margin, high + margin, (rng.poisson(expected * (1 - survival)), 2))
        new = new[rng.random(len(new)) < weight_at(new)]
        centres, names = np.vstack([centres, new]), np.append(names, born + np.arange(len(new)))
        sigmas = np.append(sigmas, truth.sigma * rng.lognormal(0, truth.spread, len(new)))
        born += len(new)
        near = np.flatnonzero(((centres > low - reach) & (centres < high + reach)).all(axis=1))
        squared = sum((centres[near, axis, None] - traps[:, axis]) ** 2 for axis in (0, 1))
        hazard = truth.lambda0 * np.exp(-squared / (2 * sigmas[near, None] ** 2))
        for session, amounts in enumerate(effort[time]):
            animal, trap = _caught(hazard * amounts, truth.detector, rng)
            rows.append(
                np.column_stack(np.broadcast_arrays(names[near[animal]], time, session, trap))
            )
    return pd.DataFrame(np.vstack(rows), columns=["animal", "time", "session", "trap"])
