"""The mode of a costly log density that has no gradient, and its Hessian, in few evaluations.

This is not SciPy's BFGS, because here the animals' own scores give a good Hessian for nothing. On
the voles and the sample study, SciPy's took 1.5 to 2.7 times the evaluations, and 1.1 to 1.4 times
even when it was started from that Hessian and stopped on reaching the known mode.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.cores import in_parallel

Pointwise = Callable[[FloatArray], FloatArray]  # each animal's log likelihood
LogDensity = Callable[[FloatArray], float]

_GRADIENT_STEP, _HESSIAN_STEP = 1e-6, 2e-3  # of finite differences
_LONGEST_STEP, _SHORTEST_STEP = 1.5, 1e-6  # in any one parameter
_FLAT = 1e-6  # curvature below this is none
_FAR_GAIN = 5.0  # with this much log density still to gain, the scores beat a BFGS update
_STEEPENED = 0.75  # of the curvature along a step, taken off if the slope grew along it
_MOST_STEPS, _MOST_HESSIANS = 200, 6


@dataclass(frozen=True, eq=False)
class Mode:
    """A point at or near the mode. One more Newton step would reach `next_point`, `gain` higher.

    `information` is minus the Hessian. `scores` is Σ g·gᵀ over the gradients g of the animals' log
    likelihoods, and holds no prior.
    """

    point: FloatArray
    log_density: float
    information: FloatArray
    scores: FloatArray
    gain: float
    next_point: FloatArray

    def covariance(self) -> FloatArray:
        return np.linalg.inv(_positive_definite(self.information))


def _positive_definite(information: FloatArray) -> FloatArray:
    curvature, axes = np.linalg.eigh(information)
    return (axes * np.maximum(np.abs(curvature), _FLAT)) @ axes.T


def _flat_prior(point: FloatArray) -> float:
    return 0.0


def newton_step(information: FloatArray, gradient: FloatArray, longest: float) -> FloatArray:
    """Damped until no parameter moves further than `longest`. Saddles are left uphill."""
    curvature, axes = np.linalg.eigh(information)
    curvature, along, damping = np.maximum(np.abs(curvature), _FLAT), axes.T @ gradient, 0.0
    while np.abs(step := axes @ (along / (curvature + damping))).max() > longest:
        damping = max(2 * damping, _FLAT)
    return step


def _gradient_and_scores(
    pointwise: Pointwise, prior: LogDensity, point: FloatArray
) -> tuple[FloatArray, FloatArray]:
    here, steps = pointwise(point), _GRADIENT_STEP * np.eye(len(point))
    by_animal = (np.array(in_parallel(pointwise, point + steps)) - here) / _GRADIENT_STEP
    of_prior = np.array([prior(point + step) - prior(point - step) for step in steps])
    return by_animal.sum(axis=1) + of_prior / (2 * _GRADIENT_STEP), by_animal @ by_animal.T


def _gradient_and_information(
    log_density: LogDensity, point: FloatArray, cheap: int
) -> tuple[FloatArray, FloatArray]:
    """By finite differences. The first `cheap` parameters cost nothing to vary.

    A mixed derivative is (f(x + a + b) − f(x + a) − f(x + b) + f(x)) / h². Where one parameter of
    the pair is cheap, it is averaged with the same backward, for an error of second order.
    """
    size = len(point)
    steps = _HESSIAN_STEP * np.eye(size)
    here = log_density(point)
    single, double = np.zeros((2, size)), np.zeros((2, size, size))  # [forward or backward, ...]

    def fill(task: tuple[int, int]) -> None:
        i, side = task
        sign = -1 if side else 1
        single[side, i] = log_density(point + sign * steps[i])
        for j in range(i if side == 0 else min(i, cheap)):
            double[side, i, j] = log_density(point + sign * (steps[i] + steps[j]))

    in_parallel(fill, product(range(size), (0, 1)))
    mixed = double - single[:, :, None] - single[:, None, :] + here
    lower = np.tril(np.where(np.arange(size) < cheap, mixed.mean(axis=0), mixed[0]), -1)
    hessian = lower + lower.T + np.diag(single.sum(axis=0) - 2 * here)
    return (single[0] - single[1]) / (2 * _HESSIAN_STEP), -hessian / _HESSIAN_STEP**2


def _updated(information: FloatArray, step: FloatArray, fall: FloatArray) -> FloatArray:
    """The BFGS update, for a step along which the gradient fell by `fall`."""
    expected = information @ step
    along_step = np.outer(expected, expected) / (expected @ step)
    if fall @ step > 0:
        return information + np.outer(fall, fall) / (fall @ step) - along_step
    return information - _STEEPENED * along_step


def find_mode(
    pointwise: Pointwise,
    start: FloatArray,
    prior: LogDensity | None = None,
    tolerance: float = 0.01,
    information: FloatArray | None = None,
) -> Mode:
    """Quasi-Newton steps, until the log density that is left to gain falls below `tolerance`.

    The animals' scores stand in for the Hessian at first (Berndt, Hall, Hall & Hausman 1974), and
    BFGS updates take over near the mode. The result's `information` is only that rough one.
    """
    log_prior = prior or _flat_prior
    point, longest = start, _LONGEST_STEP
    value = pointwise(point).sum() + log_prior(point)
    gradient, scores = _gradient_and_scores(pointwise, log_prior, point)
    gain, step = np.inf, np.zeros_like(point)
    information = None if information is None else _positive_definite(information)
    for _ in range(_MOST_STEPS):
        if information is None:
            information = (
                scores + _gradient_and_information(prior, point, 0)[1] if prior else scores
            )
        step = newton_step(information, gradient, longest)
        gain = float(gradient @ newton_step(information, gradient, _LONGEST_STEP)) / 2
        if gain < tolerance:
            break
        trial = pointwise(point + step).sum() + log_prior(point + step)
        if not trial > value:
            if (longest := np.abs(step).max() / 3) < _SHORTEST_STEP:
                break
            continue
        point, value, before = point + step, trial, gradient
        longest = min(2 * longest, _LONGEST_STEP)
        gradient, scores = _gradient_and_scores(pointwise, log_prior, point)
        information = None if gain > _FAR_GAIN else _updated(information, step, before - gradient)
    information = scores if information is None else information
    return Mode(point, float(value), information, scores, gain, point + step)


def with_hessian(
    pointwise: Pointwise,
    mode: Mode,
    cheap: int,
    prior: LogDensity | None = None,
    tolerance: float = 1e-4,
) -> Mode:
    """The mode with its true Hessian. If that shows that the search stopped short, it goes on."""

    def log_density(point: FloatArray) -> float:
        return float(pointwise(point).sum() + (prior or _flat_prior)(point))

    for attempt in range(1, _MOST_HESSIANS + 1):
        here = log_density(mode.point)
        gradient, information = _gradient_and_information(log_density, mode.point, cheap)
        step = newton_step(information, gradient, _LONGEST_STEP)
        gain = float(gradient @ step) / 2
        if gain < tolerance or attempt == _MOST_HESSIANS:
            break
        mode = find_mode(pointwise, mode.point, prior, tolerance / 10, information)
    return Mode(mode.point, here, information, mode.scores, gain, mode.point + step)
