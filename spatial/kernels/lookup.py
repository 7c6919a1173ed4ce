"""Kernels as look-up tables for the compiled code.

Distances are in a unit of the kernel's own, and tables are indexed by u = distance². The exponent
and leading mantissa bits of u, read as an integer, number bins of nearly equal width in log u, so
a look-up needs neither a logarithm nor a square root.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from truesurv.arrays import FloatArray
from truesurv.messages import InputError

from .families import Distance
from .kernel import Kernel

LOWEST, HIGHEST = -120, 100  # binary exponents of u
COARSE_BITS = 4
WIDEST_NODE = 0.4  # radius over distance, past which an area is never taken by its moments
_NODES = 0.5 - 0.5 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True)).T
Radial = Callable[[FloatArray], FloatArray]


class KernelTable(NamedTuple):
    """Cubic pieces [function, bin, power], and step and error bounds on coarser bins.

    The functions are F/(2πu), (F − 1)/(2πu) and the 2-D density g, for the distance CDF F.
    """

    pieces: FloatArray
    bits: int
    bounds: FloatArray  # [bin, (step²/u, third derivative of g, g, the third for narrow areas)]
    matrix: tuple[float, float, float, float]  # ground metres to the table's unit and axes
    stretch: float  # the most that the matrix lengthens a vector
    concentration: float
    peak: float  # the direction's density at the bearing, relative to uniform
    has_cdf: bool


def tabulate(kernel: Kernel, fade_in: tuple[float, float] | None = None) -> KernelTable:
    """The table of the animals that move.

    With `fade_in` (centre and width in metres), the density is multiplied by a normal CDF of
    distance. That is the smooth, far part of the kernel, and only its density is tabulated.
    """
    # A kink at the end of the support falls on a bin's edge if that end is the unit.
    end = float(kernel.distance.ppf(kernel.cutoff))
    unit = end if end < 1e6 * kernel.median else kernel.median
    distance, size = kernel.distance, unit
    if isinstance(distance, Distance):  # tables are shared between scales
        distance, size = replace(distance, scale=float(f"{distance.scale / unit:.14g}")), 1.0
    fade = (fade_in[0] / unit, fade_in[1] / unit) if fade_in else None
    pieces, bits, bounds = _build(distance, size, kernel.cutoff, kernel.concentration, fade)
    matrix = kernel.whitening() / unit
    a, b, c, d = (float(value) for value in matrix.ravel())
    return KernelTable(
        pieces,
        bits,
        bounds,
        (a, b, c, d),
        float(np.linalg.norm(matrix, 2)),
        float(kernel.concentration),
        float(1 / special.i0e(kernel.concentration)),
        fade is None,
    )


def _bin_edges(bits: int) -> FloatArray:
    first, last = (LOWEST + 1023) << bits, (HIGHEST + 1023) << bits
    return (np.arange(first, last + 1, dtype=np.int64) << (52 - bits)).view(np.float64)


@lru_cache(maxsize=32)
def _build(
    distance: Distance,
    unit: float,
    cutoff: float,
    concentration: float,
    fade: tuple[float, float] | None,
) -> tuple[FloatArray, int, FloatArray]:
    def cdf(rho: FloatArray) -> FloatArray:
        return np.minimum(distance.cdf(rho * unit) / cutoff, 1.0)

    def tail(rho: FloatArray) -> FloatArray:
        return np.maximum(distance.sf(rho * unit) - (1 - cutoff), 0.0) / cutoff

    def density(rho: FloatArray) -> FloatArray:
        value = np.nan_to_num(distance.pdf(rho * unit)) * unit / (2 * np.pi * rho * cutoff)
        if fade:
            value = (
                value * special.ndtr((rho - fade[0]) / fade[1]) * (rho > fade[0] - 4.5 * fade[1])
            )
        return np.where(tail(rho) > 0, value, 0.0)

    with np.errstate(all="ignore"):
        for bits in (6, 8, 10, 12):
            edges = _bin_edges(bits)
            u = edges[:-1, None] + np.diff(edges)[:, None] * _NODES
            inner = cdf(np.sqrt(u)) / u @ _FIT
            middle = (edges[:-1] + edges[1:]) / 2
            error = np.abs(inner @ 0.5 ** np.arange(4) * middle - cdf(np.sqrt(middle))).max()
            if error < 2e-8:
                break
        if not error < 1e-4:
            raise InputError(
                "The kernel's CDF is undefined somewhere, or rises too steeply to integrate. Use "
                "a smoother distribution, and stay= for animals that do not move."
            )
        outer = -tail(np.sqrt(u)) / u @ _FIT
        pieces = np.stack([inner / (2 * np.pi), outer / (2 * np.pi), density(np.sqrt(u)) @ _FIT])
        low, high = np.log(distance.ppf(np.array([1e-12, 1 - 1e-14]) * cutoff) / unit)
        log_rho = np.linspace(np.fmax(low, -41) - 1, np.fmin(high, 34) + 1, 2**14)
        steps = _steps(cdf, tail, log_rho) / np.sqrt(1 + concentration)
        bounds = np.column_stack([steps**2, *_density_bounds(density, concentration)])
    return pieces, bits, bounds


def _steps(cdf: Radial, tail: Radial, log_rho: FloatArray) -> FloatArray:
    """The longest stretch of edge, over its distance, that one Gauss rule may span.

    It halves wherever a sixth difference shows that the CDF bends or kinks within reach, and
    wherever a thin tail falls so fast that it would lose its relative precision.
    """
    spacing, values = log_rho[1] - log_rho[0], cdf(np.exp(log_rho))
    log_tail = np.log(np.maximum(tail(np.exp(log_rho)), 1e-14))
    steps, step = np.full(len(values), 0.5), 0.5
    while (stride := round(step / 2 / spacing)) >= 1:
        padded = np.pad(values, 3 * stride, mode="edge")
        shifts = [padded[i * stride :][: len(values)] for i in range(7)]
        sixth = np.abs(np.array([1, -6, 15, -20, 15, -6, 1]) @ shifts)
        fall = log_tail - np.pad(log_tail, (0, 2 * stride), mode="edge")[2 * stride :]
        rough = (sixth * step > 1e-4) | (fall > 3)
        if not rough.any():
            break
        step /= 2
        steps[ndimage.maximum_filter1d(rough, 4 * stride + 1)] = step
    steps = ndimage.minimum_filter1d(steps, 2 * int(0.02 / spacing) + 3)
    edges = _bin_edges(COARSE_BITS)
    return np.interp(np.log(edges[:-1] * edges[1:]) / 4, log_rho, steps)


def _density_bounds(density: Radial, concentration: float) -> list[FloatArray]:
    """Bounds over any area centred in each bin: see `KernelTable.bounds`."""
    log_rho = np.arange(LOWEST / 2 * np.log(2), HIGHEST / 2 * np.log(2), 0.005)
    rho = np.exp(log_rho)
    value = density(rho)
    first = np.gradient(value, 0.005) / rho
    second = np.gradient(first, 0.005) / rho
    third = np.abs(np.gradient(second, 0.005) / rho) + 3 * np.abs(second - first / rho) / rho
    turning = np.sqrt(concentration) / rho
    third += 3 * turning * np.abs(second) + turning**2 * (3 * np.abs(first) + 2 * turning * value)
    third += 3 * turning / rho**2 * value
    edges = _bin_edges(COARSE_BITS)
    centres, peak = np.log(edges[:-1] * edges[1:]) / 4, 1 / special.i0e(concentration)
    return [
        peak
        * np.interp(centres, log_rho, ndimage.maximum_filter1d(values, 2 * int(width / 0.005) + 1))
        for values, width in (
            (third, WIDEST_NODE),
            (value, WIDEST_NODE),
            (third, WIDEST_NODE / 2 + 0.03),
        )
    ]
