"""Compiled integrals of a kernel: along an edge, and over a small area from its moments.

Vectors run from the release point. `to_table` takes them from ground metres to a table's unit.
"""

import math

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.spatial.kernels.lookup import COARSE_BITS, HIGHEST, LOWEST, WIDEST_NODE, KernelTable

from .compiled import compiled, inlined

INNER, OUTER, DENSITY = 0, 1, 2
_ROOTS, _WEIGHTS = (tuple(values) for values in np.polynomial.legendre.leggauss(5))
_U_MIN, _U_MAX = 2.0**LOWEST, 2.0**HIGHEST * 0.999


@inlined
def to_table(table: KernelTable, x: float, y: float) -> tuple[float, float]:
    a, b, c, d = table.matrix
    return a * x + b * y, c * x + d * y


@inlined
def _locate(u: float, bits: int) -> tuple[int, float]:
    """The bin that holds u, and the position in it from 0 to 1."""
    raw = np.float64(min(max(u, _U_MIN), _U_MAX)).view(np.int64)
    index = np.uint64((raw >> (52 - bits)) - ((LOWEST + 1023) << bits))
    return index, ((raw << bits) & (2**52 - 1)) * 2.0**-52  # type: ignore[return-value]


@inlined
def _integrand(table: KernelTable, which: int, x: float, y: float) -> float:
    u = x * x + y * y
    i, t = _locate(u, table.bits)
    c = table.pieces
    value = c[which, i, 0] + t * (c[which, i, 1] + t * (c[which, i, 2] + t * c[which, i, 3]))
    if table.concentration > 0:
        value *= table.peak * math.exp(table.concentration * (x / math.sqrt(u) - 1))
    return value


@compiled
def _near_edge(table: KernelTable, which: int, ax: float, ay: float, dx: float, dy: float) -> float:
    """Walk outwards from the foot of the perpendicular, in steps that grow with distance."""
    length = math.sqrt(dx * dx + dy * dy)
    ex, ey = dx / length, dy / length
    offset, start = ax * ey - ay * ex, ax * ex + ay * ey
    if abs(offset) < 1e-10 * table.stretch:  # on the edge's line, which then subtends no angle
        return 0.0
    total = 0.0
    for side in (1.0, -1.0):
        t = max(min(side * start, side * (start + length)), 0.0)
        end = max(side * start, side * (start + length))
        while t < end:
            u = offset * offset + t * t
            step = min(math.sqrt(table.bounds[_locate(u, COARSE_BITS)[0], 0] * u), end - t)
            for k in range(5):
                along = side * (t + 0.5 * step * (1 + _ROOTS[k]))
                x, y = offset * ey + along * ex, along * ey - offset * ex
                total += 0.5 * step * _WEIGHTS[k] * _integrand(table, which, x, y)
            t = end if step >= end - t else t + step
    return offset * total


@inlined
def edge_integral(
    table: KernelTable, which: int, ax: float, ay: float, bx: float, by: float
) -> float:
    """(1/2π) ∫ F(R(θ)) dθ from a to b, positive anticlockwise (Meyer & Held 2014).

    Summed round a polygon this is the kernel's mass inside it. With OUTER, F − 1 replaces F:
    the sum is the same for a polygon that leaves out the release point, and keeps its relative
    precision far out in the tail.
    """
    dx, dy, mx, my = bx - ax, by - ay, 0.5 * (ax + bx), 0.5 * (ay + by)
    u, length2 = mx * mx + my * my, dx * dx + dy * dy
    step2 = table.bounds[_locate(u, COARSE_BITS)[0], 0] * u
    if length2 > 0.08 * step2:
        if length2 > 0.7 * step2:
            return _near_edge(table, which, ax, ay, dx, dy)
        total = 0.0
        for k in range(5):
            s: float = 0.5 * _ROOTS[k]
            total += _WEIGHTS[k] * _integrand(table, which, mx + s * dx, my + s * dy)
        return 0.5 * (mx * dy - my * dx) * total
    if length2 == 0:
        return 0.0
    three_points = length2 > 0.003 * step2
    s = 0.3872983346207417 if three_points else 0.2886751345948129
    mean = 0.5 * (
        _integrand(table, which, mx - s * dx, my - s * dy)
        + _integrand(table, which, mx + s * dx, my + s * dy)
    )
    if three_points:
        mean = 5 / 9 * mean + 4 / 9 * _integrand(table, which, mx, my)
    return (mx * dy - my * dx) * mean


@inlined
def outline_integral(
    table: KernelTable, which: int, edges: FloatArray, first: int, last: int, px: float, py: float
) -> float:
    """The sum over the rows (ax, ay, bx, by, weight) of `edges`, for a release at (px, py)."""
    total = 0.0
    for e in range(first, last):
        ax, ay = to_table(table, edges[e, 0] - px, edges[e, 1] - py)
        bx, by = to_table(table, edges[e, 2] - px, edges[e, 3] - py)
        total += edges[e, 4] * edge_integral(table, which, ax, ay, bx, by)
    return total


@compiled
def outline_integrals(
    table: KernelTable, edges: FloatArray, points: FloatArray, out: FloatArray
) -> None:
    for i in range(len(points)):
        out[i] = outline_integral(table, INNER, edges, 0, len(edges), points[i, 0], points[i, 1])


@inlined
def moment_error(table: KernelTable, u: float, mass: float, spread: float, radius: float) -> float:
    """A bound on the error of `moment_integral` for an area whose centroid is at distance √u.

    `mass`, `spread` (the trace of the covariance) and `radius` are in ground metres.
    """
    radius *= table.stretch
    if radius * radius > WIDEST_NODE**2 * u:
        return math.inf
    i = _locate(u, COARSE_BITS)[0]
    a, b, c, d = table.matrix
    steepest = table.bounds[i, 3 if radius * radius < (WIDEST_NODE / 2) ** 2 * u else 1]
    third = steepest * radius * spread * table.stretch**2 / 6
    return mass * (a * d - b * c) * min(third, table.bounds[i, 2])


@inlined
def moment_integral(
    table: KernelTable, x: float, y: float, mass: float, xx: float, xy: float, yy: float
) -> float:
    """The kernel's mass on an area, by Taylor expansion to second order about its centroid."""
    a, b, c, d = table.matrix
    xx, xy, yy = (
        a * a * xx + 2 * a * b * xy + b * b * yy,
        a * c * xx + (a * d + b * c) * xy + b * d * yy,
        c * c * xx + 2 * c * d * xy + d * d * yy,
    )
    u = x * x + y * y
    i, t = _locate(u, table.bits)
    exponent = np.float64(u).view(np.int64) >> 52
    per_u = np.int64((2046 + table.bits - exponent) << 52).view(np.float64)  # 1 / bin width
    p = table.pieces
    c0, c1, c2, c3 = p[DENSITY, i, 0], p[DENSITY, i, 1], p[DENSITY, i, 2], p[DENSITY, i, 3]
    g = c0 + t * (c1 + t * (c2 + t * c3))
    slope = (c1 + t * (2 * c2 + 3 * t * c3)) * per_u
    bend = (2 * c2 + 6 * t * c3) * per_u * per_u
    cx, cy = xx * x + xy * y, xy * x + yy * y
    value = g + slope * (xx + yy) + 2 * bend * (x * cx + y * cy)
    if table.concentration > 0:
        rho = math.sqrt(u)
        k = table.concentration / (rho * u)
        gx, gy = k * y * y, -k * x * y
        curve = (
            -3 * x * y * y * xx + 2 * y * (2 * x * x - y * y) * xy + x * (2 * y * y - x * x) * yy
        )
        value += 2 * slope * (cx * gx + cy * gy)
        value += 0.5 * g * (xx * gx * gx + 2 * xy * gx * gy + yy * gy * gy + k * curve / u)
        value *= table.peak * math.exp(table.concentration * (x / rho - 1))
    return mass * (a * d - b * c) * value
