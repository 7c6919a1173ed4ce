"""The kernels that the Stan program holds: their eight values, and the weights of their nodes.

This is stan/functions/kernels.stan in NumPy, for many draws at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from truesurv.arrays import FloatArray

GIVEN = "given"  # the family of a kernel whose weights are data
# Stan's number for each family. Two pairs share one, and differ only in that a shape is fixed.
FAMILY_NUMBERS = {
    GIVEN: 1,
    "logf": 2,
    "lognormal": 3,
    "gaussian": 4,
    "weibull": 5,
    "exponential": 5,
    "gamma": 6,
    "2dt": 7,
    "logsech": 8,
    "cauchy": 8,
}
# A kernel's values: the logs of the first four less their FLOORS, and the probits of the rest.
SCALE, SHAPE, A, B, STAY, DOWNSTREAM, GROWTH, FIDELITY = range(8)
KERNEL_VALUES = 8
FLOORS = np.array([0, 0, 0.5, 0.5])  # no named family has heavier tails than a = b = 1/2
_STEEPEST, _LEAST_WEIGHT, _LEAST_WORTH = 50, 1e-12, 1e-6


class SumOfMoves(NamedTuple):
    """Excursions from a home and drifts of it: see spatial/kernels/homes.py.

    The last three say how the pilot kernel's moves add up. As it stands, it is one move.
    """

    excursions: float = 2.0
    drifts: float = 1.0
    with_the_flow: float = 1.0  # the drifts whose direction counts
    log_stay: float = -1.0
    scale_power: float = 0.0  # γ
    tail_power: float = 0.0  # β

    @property
    def changes_distances(self) -> bool:
        """Among sites it changes only the share that stays."""
        return bool(self.scale_power or self.tail_power)

    def worth(self, fidelity: FloatArray) -> FloatArray:
        """τ"""
        worth = self.excursions * fidelity / 2 + self.drifts * (1 - fidelity)
        return np.maximum(worth, _LEAST_WORTH)


@dataclass(frozen=True, eq=False)
class KernelRun:
    """One kernel, over one length of interval. It is one move, unless it has a `span`.

    For a kernel that is given, `log_width` holds the logs of the nodes' weights themselves.
    """

    kernel: int
    log_length: float  # of the interval, over that of a typical one
    log_width: FloatArray
    span: SumOfMoves | None = None


def _log_density(
    number: int, u: FloatArray, shape: FloatArray, a: FloatArray, b: FloatArray
) -> FloatArray:
    """Of log distance, up to a constant, where u is log(distance / scale)."""
    z = np.log(a / b) + np.sqrt(1 / a + 1 / b) / shape * u
    formulas = {
        1: lambda: 0 * u,
        2: lambda: a * z - (a + b) * np.logaddexp(0, z),
        3: lambda: -0.5 * (u / shape) ** 2,
        4: lambda: 2 * u - 0.5 * np.exp(np.minimum(2 * u, _STEEPEST)),
        5: lambda: shape * u - np.exp(np.minimum(shape * u, _STEEPEST)),
        6: lambda: shape * u - np.exp(np.minimum(u, _STEEPEST)),
        7: lambda: 2 * u - (shape + 1) * np.logaddexp(0, 2 * u),
        8: lambda: u / shape - np.logaddexp(0, 2 * u / shape),
    }
    return formulas[number]()


def node_weights(
    family: str, values: FloatArray, log_distance: FloatArray, run: KernelRun, directions: int
) -> FloatArray:
    """The share of moves [draw, node] that each node stands for, from values [draw, 8]."""
    own = values.T[..., None]
    u, lean = log_distance - own[SCALE] - ndtr(own[GROWTH]) * run.log_length, own[DOWNSTREAM]
    if span := run.span:
        worth = span.worth(ndtr(own[FIDELITY]))
        moves = worth * np.expm1(span.log_stay) / np.expm1(worth * span.log_stay)
        u, lean = (
            u - span.scale_power * np.log(moves),
            lean * span.with_the_flow / worth * np.sqrt(moves),
        )
    density = _log_density(
        FAMILY_NUMBERS[family], u, *(np.exp(own[:STAY]) + FLOORS[:, None, None])[SHAPE:]
    )
    weight = softmax(density + run.log_width, axis=1) + _LEAST_WEIGHT
    if span:
        within = weight.cumsum(axis=1) ** moves**span.tail_power
        weight = np.diff(within, prepend=0) + _LEAST_WEIGHT
    if directions == 1:
        return weight
    return np.hstack([ndtr(-lean) * weight, ndtr(lean) * weight])
