"""A kernel's CDF along water, as a table, since a large river asks for it at millions of distances.

As in `kernels/lookup.py`, the exponent and leading mantissa bits of a distance number its bin. In
each bin the CDF is a polynomial. Where that would not be accurate, as at a cut-off, the table has
none, and the kernel itself is asked. So no tail is cut, and no corner is rounded.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.integration.compiled import compiled
from truesurv.spatial.kernels.kernel import Kernel

from .river_rings import from_a_section

_LOWEST, _HIGHEST = 0, 26  # binary exponents of the metres that are tabulated: 1 m to 67,000 km
_BIN_BITS = 5  # of the mantissa, so that there are 32 bins to each doubling of distance
_INNER_BITS = 52 - _BIN_BITS  # the rest of it, which give the place within a bin
_FIRST_BIN, _BINS = (_LOWEST + 1023) << _BIN_BITS, (_HIGHEST - _LOWEST) << _BIN_BITS
_TERMS = 6  # of each polynomial
# Shares of a bin. The polynomial passes through the CDF at Chebyshev's nodes, and is checked where
# its error is greatest: between them, and at the bin's edges.
_NODES = 0.5 - 0.5 * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
_CHECKS = 0.5 - 0.5 * np.cos(np.pi * np.arange(_TERMS + 1) / _TERMS)
_TOLERANCE = 1e-10  # as a share of the lesser of F and 1 − F
_ROUNDING = 1e-14  # which a CDF's own values may be off by


@dataclass(frozen=True, eq=False)
class CdfTable:
    """`from_a_section`, for one kernel and length of section."""

    kernel: Kernel
    section: float
    polynomials: FloatArray  # [bin, power], NaN in the bins that have none
    whole: float  # the CDF at an infinite distance
    reach: float  # the metres at which it gets there, to the last digit. It may be infinite.

    def __call__(self, distance: FloatArray) -> FloatArray:
        values = np.empty(len(distance))
        _look_up(self.polynomials, self.whole, distance, distance.view(np.int64), values)
        lacking = np.flatnonzero(np.isnan(values))
        values[lacking] = from_a_section(self.kernel, distance[lacking], self.section)
        return values


@lru_cache(maxsize=32)
def cdf_table(kernel: Kernel, section: float) -> CdfTable:
    edges = ((_FIRST_BIN + np.arange(_BINS + 1, dtype=np.int64)) << _INNER_BITS).view(np.float64)

    def cdf_at(shares: FloatArray) -> FloatArray:
        """[bin, share of it]"""
        distance = edges[:-1, None] + np.outer(np.diff(edges), shares)
        return from_a_section(kernel, distance.ravel(), section).reshape(distance.shape)

    at_nodes, at_checks = cdf_at(_NODES), cdf_at(_CHECKS)
    base = at_nodes[:, 0]  # taken out for the fit, so that a level CDF stays exactly level
    polynomials = np.linalg.solve(np.vander(_NODES, increasing=True), at_nodes.T - base).T.copy()
    polynomials[:, 0] += base
    error = np.abs(polynomials @ np.vander(_CHECKS, _TERMS, increasing=True).T - at_checks)
    allowed = _TOLERANCE * np.minimum(at_checks, 1 - at_checks) + _ROUNDING
    polynomials[~(error <= allowed).all(axis=1)] = np.nan

    whole = float(from_a_section(kernel, np.array([np.inf]), section)[0])
    reach = edges[:-1][at_checks[:, 0] >= whole].min(initial=np.inf)
    return CdfTable(kernel, section, polynomials, whole, float(reach))


@compiled
def _look_up(
    polynomials: FloatArray, whole: float, distance: FloatArray, bits: IntArray, values: FloatArray
) -> None:
    """Fill in the values, with NaN where the table has none. `bits` are those of the distances."""
    for i in range(len(distance)):
        row = (bits[i] >> _INNER_BITS) - _FIRST_BIN
        if 0 <= row < _BINS:
            share, value = (bits[i] & ((1 << _INNER_BITS) - 1)) / (1 << _INNER_BITS), 0.0
            for power in range(_TERMS - 1, -1, -1):
                value = value * share + polynomials[row, power]
            values[i] = value
        else:
            values[i] = whole if distance[i] == np.inf else np.nan
