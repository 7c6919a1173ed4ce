"""Finding the peak of a costly log likelihood that has no gradient, in few evaluations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from truesurv.arrays import FloatArray

Pointwise = Callable[[FloatArray], FloatArray]
Prior = Callable[[FloatArray], float]
_FIRST, _SECOND = 1e-6, 2e-3  # steps for first and for second differences
_LONGEST = 1.5  # step in any one parameter
_FLAT = 1e-6  # curvature below this is none


@dataclass(frozen=True, eq=False)
class Mode:
    """`information` is minus the Hessian. `scores` is the animals' outer product of gradients,
    which holds no prior. One more step would reach `summit`, and be `gain` higher."""

    point: FloatArray
    height: float
    information: FloatArray
    scores: FloatArray
    gain: float
    summit: FloatArray

    def covariance(self) -> FloatArray:
        return np.linalg.inv(_positive(self.information))


def _positive(information: FloatArray) -> FloatArray:
    curvature, axes = np.linalg.eigh(information)
    return (axes * np.maximum(np.abs(curvature), _FLAT)) @ axes.T


def _flat(point: FloatArray) -> float:
    return 0.0


def _step(information: FloatArray, slope: FloatArray, longest: float) -> FloatArray:
    """Newton's step, damped until it is short enough. Saddles are left uphill."""
    curvature, axes = np.linalg.eigh(information)
    curvature, along, damping = np.maximum(np.abs(curvature), _FLAT), axes.T @ slope, 0.0
    while np.abs(step := axes @ (along / (curvature + damping))).max() > longest:
        damping = max(2 * damping, _FLAT)
    return step


def _slopes(pointwise: Pointwise, prior: Prior, point: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The gradient, and the outer product of the animals' own."""
    here, steps = pointwise(point), _FIRST * np.eye(len(point))
    scores = np.array([pointwise(point + step) - here for step in steps]) / _FIRST
    pull = np.array([prior(point + step) - prior(point - step) for step in steps]) / (2 * _FIRST)
    return scores.sum(axis=1) + pull, scores @ scores.T


def derivatives(height: Prior, point: FloatArray, cheap: int) -> tuple[FloatArray, FloatArray]:
    """The gradient and minus the Hessian. Points that differ only in the first `cheap` parameters
    are visited one after another."""
    steps, size = _SECOND * np.eye(len(point)), len(point)
    here, single, double = height(point), np.zeros((2, size)), np.zeros((2, size, size))
    for i in range(size):
        for side, sign in enumerate((1, -1)):
            single[side, i] = height(point + sign * steps[i])
            for j in range(i if side == 0 else min(i, cheap)):
                double[side, i, j] = height(point + sign * (steps[i] + steps[j]))
    mixed = double - single[:, :, None] - single[:, None, :] + here
    lower = np.tril(np.where(np.arange(size) < cheap, mixed.mean(axis=0), mixed[0]), -1)
    hessian = lower + lower.T + np.diag(single.sum(axis=0) - 2 * here)
    return (single[0] - single[1]) / (2 * _SECOND), -hessian / _SECOND**2


def climb(
    pointwise: Pointwise,
    start: FloatArray,
    prior: Prior | None = None,
    tolerance: float = 0.01,
    information: FloatArray | None = None,
) -> Mode:
    """Quasi-Newton steps, until the gain that is left falls below `tolerance`.

    The animals' scores stand in for the Hessian at first (Berndt, Hall, Hall & Hausman 1974), and
    BFGS updates take over near the peak. The result's `information` is only that rough one.
    """
    prior = prior or _flat
    point, longest = start, _LONGEST
    value = pointwise(point).sum() + prior(point)
    slope, scores = _slopes(pointwise, prior, point)
    gain, step = np.inf, 0 * point
    information = None if information is None else _positive(information)
    for _ in range(200):
        if information is None:
            information = scores + derivatives(prior, point, 0)[1] if prior is not _flat else scores
        step = _step(information, slope, longest)
        if (gain := float(slope @ _step(information, slope, _LONGEST)) / 2) < tolerance:
            break
        trial = pointwise(point + step).sum() + prior(point + step)
        if not trial > value:
            if (longest := np.abs(step).max() / 3) < 1e-6:
                break
            continue
        point, value, before, longest = point + step, trial, slope, min(2 * longest, _LONGEST)
        slope, scores = _slopes(pointwise, prior, point)
        change, expected = before - slope, information @ step
        if gain > 5:
            information = None
        elif change @ step > 0:
            information = information + np.outer(change, change) / (change @ step)
            information -= np.outer(expected, expected) / (expected @ step)
        else:  # the slope has steepened, so there is further to go than was thought
            information = information - 0.75 * np.outer(expected, expected) / (expected @ step)
    return Mode(
        point,
        float(value),
        scores if information is None else information,
        scores,
        gain,
        point + step,
    )


def settle(
    pointwise: Pointwise,
    peak: Mode,
    cheap: int,
    prior: Prior | None = None,
    tolerance: float = 1e-4,
) -> Mode:
    """The peak with its true Hessian. Where that shows that the climb stopped short, it goes on."""

    def height(point: FloatArray) -> float:
        return float(pointwise(point).sum() + (prior or _flat)(point))

    for attempt in range(6):
        here = height(peak.point)
        slope, information = derivatives(height, peak.point, cheap)
        step = _step(information, slope, _LONGEST)
        if (gain := float(slope @ step) / 2) < tolerance or attempt == 5:
            break
        peak = climb(pointwise, peak.point, prior, tolerance / 10, information)
    return Mode(peak.point, here, information, peak.scores, gain, peak.point + step)
