"""The prior on a kernel that is estimated, and the kernel that its eight values stand for."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from truesurv.arrays import FloatArray
from truesurv.models.movement.kernels import (
    DOWNSTREAM,
    FIDELITY,
    FLOORS,
    GROWTH,
    KERNEL_VALUES,
    SCALE,
    SHAPE,
    STAY,
    A,
    B,
)
from truesurv.models.movement.layout import ValuePrior
from truesurv.spatial.kernels.families import LOG_F, Distance, LogF
from truesurv.spatial.kernels.kernel import LOG_MEDIAN_SD, Kernel, UnknownKernel
from truesurv.spatial.transitions.rings import Rings

FLEXIBLE = UnknownKernel(LOG_F)  # where no family is named

# The mean and sd of the logs of the log-F kernel's shapes. docs/method.md gives the reasons.
_LOG_F_SHAPES = {SHAPE: (np.log(1.3), 0.5), A: (1.5, 1.5), B: (2.5, 1.5)}
# Probits of the share that is seen to stay. With an sd of 1, a mean of 0 makes that uniform.
_NONE_STAY, _FEW_MAY_STAY, _SOME_STAY = -40.0, -1.5, 0.0
_RANDOM_WALK = -40.0  # the probit of fidelity
FIDELITY_MEAN, FIDELITY_SD = 0.5, 1.5  # of that probit, where it is estimated


def kernel_prior(
    unknown: UnknownKernel, rings: Rings, typical_distance: float, short: FloatArray
) -> ValuePrior:
    """`short` are the distances of the observed moves that are too short to measure.

    Some animals stay for certain if one was found just where it was left, and not merely in the
    same section. If moves were only short, a few may stay. If none was, none does.
    """
    mean, root = np.zeros(KERNEL_VALUES), np.zeros((KERNEL_VALUES, KERNEL_VALUES))
    if unknown.family == LOG_F:
        usual = {SCALE: (np.log(typical_distance), LOG_MEDIAN_SD), **_LOG_F_SHAPES}
        for value, (centre, sd) in usual.items():
            mean[value], root[value, value] = centre, sd
    else:
        mean[:2], root[:2, :2] = unknown.prior(typical_distance)
    mean[STAY], mean[FIDELITY] = _FEW_MAY_STAY if len(short) else _NONE_STAY, _RANDOM_WALK
    if (short == 0).any() and not rings.rounded:
        mean[STAY] = _SOME_STAY
    estimated = {STAY: len(short) > 0, DOWNSTREAM: rings.directed, GROWTH: len(rings.intervals) > 1}
    for value, is_estimated in estimated.items():
        root[value, value] = float(is_estimated)
    return ValuePrior(mean, root[:, root.any(axis=0)])


def with_fidelity(prior: ValuePrior) -> ValuePrior:
    """The same prior with one more coordinate, by which fidelity is estimated."""
    own = np.arange(KERNEL_VALUES) == FIDELITY
    mean = np.where(own, FIDELITY_MEAN, prior.mean)
    return ValuePrior(mean, np.column_stack([prior.root, FIDELITY_SD * own]))


def values_of_given(kernel: Kernel) -> ValuePrior:
    """A given kernel's values, which are all fixed. Its distances reach Stan as weights."""
    mean = np.zeros(KERNEL_VALUES)
    shares = ndtri([kernel.stay, kernel.downstream, kernel.fidelity])
    mean[[STAY, DOWNSTREAM, FIDELITY]] = np.clip(shares, _NONE_STAY, -_NONE_STAY)
    return ValuePrior(mean, np.zeros((KERNEL_VALUES, 0)))


def kernel_at(family: str, values: FloatArray, rings: Rings) -> Kernel:
    """One kernel from values [8], or many from values [8, kernel, 1].

    Its distances are those of a typical interval, which the moves pin down best.
    """
    logs: Any = (np.exp(values[:STAY]).T + FLOORS).T
    shares: Any = ndtr(values[STAY:])
    if values.ndim == 1:
        logs, shares = logs.tolist(), shares.tolist()
    distance = LogF(family, *logs) if family == LOG_F else Distance(family, *logs[:2])
    stay, downstream, growth, fidelity = shares
    kernel = Kernel(distance, stay, downstream=downstream, fidelity=fidelity)
    if len(rings.intervals) == 1:
        return kernel
    return replace(kernel, growth=growth, interval=rings.typical_interval)
