"""Tests on one table of counts: of independence, of a mixture, or of a model's odds ratios.

Pooling, Fisher's test and the signed statistics follow U-CARE's conventions, as R2ucare does.
A *stack* is [layer, row, column]: the counts, then any that a model predicts, and then how that
prediction moves for one standard error along each independent direction of the coefficients.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from truesurv.arrays import FloatArray

SPARSE = 2  # an expected count below this calls for pooling, then for Fisher's test
_TINY = 1e-9
_BINS = 2000  # of the grid on which exact distributions are added up
_STARTS = 6  # a mixture's likelihood can have several peaks


class Component(NamedTuple):
    """`absorbed` is the part of `df` that the model spent on fitting this table.

    `exact` holds the values that a sparse table's statistic can take, and their chances.
    """

    statistic: float = 0.0
    df: int = 0
    signed: float = 0.0
    method: str = "none"
    absorbed: float = 0.0
    exact: FloatArray | None = None


def _expected(table: FloatArray) -> FloatArray:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1e-300)


def _filled(stack: FloatArray) -> FloatArray:
    return stack[:, stack[0].sum(axis=1) > 0][:, :, stack[0].sum(axis=0) > 0]


def _smallest(expected: FloatArray) -> tuple[int, int]:
    column, row = divmod(int(expected.T.argmin()), len(expected))
    return row, column


def _merged(stack: FloatArray, axis: int, line: int, among: int | None = None) -> FloatArray:
    """Add to a row (axis 0) or a column the smallest other one of the first `among`."""
    lines = np.moveaxis(stack, axis + 1, 0).copy()
    totals = lines[:among, 0].sum(axis=1)
    totals[line] = np.inf
    lines[line] += lines[totals.argmin()]
    return np.moveaxis(np.delete(lines, totals.argmin(), axis=0), 0, axis + 1)


def _thinner(table: FloatArray, row: int, column: int) -> int:
    """The axis on which to pool a sparse cell."""
    return int(table[row].mean() > table[:, column].mean())


def _pooled(table: FloatArray) -> FloatArray:
    """Merge end columns until none is sparse: the last two first, then at the smaller end."""
    while table.shape[1] > 2 and (_expected(table) < SPARSE).any():
        table = np.column_stack([table[:, :-2], table[:, -2:].sum(axis=1)])
        if table[:, 0].sum() < table[:, -1].sum():
            table = table[:, ::-1]
    return table


def _pearson(table: FloatArray, expected: FloatArray) -> float:
    return float(((table - expected) ** 2 / np.maximum(expected, _TINY)).sum())


def _fisher(table: FloatArray) -> tuple[float, FloatArray]:
    """Fisher's P value of a 2 by 2 table as a chi-square on 1 df, and that value's distribution."""
    (a, b), (c, d) = np.round(table).astype(int)
    shift = np.arange(-min(a, d), min(b, c) + 1)
    cells = np.array([a + shift, b - shift, c - shift, d + shift])
    chance = special.softmax(-special.gammaln(cells + 1).sum(axis=0))
    ranked = np.sort(chance)
    p = np.cumsum(ranked)[np.searchsorted(ranked, chance * (1 + 1e-7), side="right") - 1]
    values = np.where(p > 1 - 1e-12, 0.0, special.chdtri(1, np.clip(p, 1e-300, 1)))
    return float(values[min(a, d)]), np.array([values.round(3), chance])


def shortfall(parts: Sequence[Component]) -> float:
    """By how much Fisher's statistics fall short of their df, on average, if the model is true."""
    return float(sum(1 - one.exact[0] @ one.exact[1] for one in parts if one.exact is not None))


def exact_p(parts: Sequence[Component]) -> float:
    """The P value of a sum in which Fisher's statistics have their own distributions.

    They average well under 1, so a chi-square would hardly ever reject on sparse tables.
    """
    step = max(sum(one.statistic for one in parts), 1) / _BINS
    mass: np.ndarray = np.ones(1)
    gap, df = 0.0, 0
    for one in parts:
        if one.exact is None:
            gap, df = gap + one.statistic / step, df + one.df
            continue
        gap += np.round(one.statistic / step)
        sums = np.add.outer(np.arange(len(mass)), np.round(one.exact[0] / step).astype(int))
        mass = np.bincount(sums.clip(max=2 * _BINS).ravel(), np.outer(mass, one.exact[1]).ravel())
    left = np.maximum(gap - np.arange(len(mass)), 0) * step
    return min(float(mass @ (special.chdtrc(df, left) if df else left < step / 2)), 1.0)


def _independent(table: FloatArray) -> Component:
    """For a table that is pooled as far as it can be."""
    table = _filled(table[None])[0]
    if min(table.shape) < 2:
        return Component()
    expected, method, exact = _expected(table), "chi-square", None
    statistic = _pearson(table, expected)
    if (expected < SPARSE).any():
        (statistic, exact), method = _fisher(table), "Fisher"
    statistic = round(statistic, 3)  # as R2ucare does, which shows in the signed sum
    signed = np.sign(table[0, 0] - expected[0, 0]) * round(np.sqrt(statistic), 3)
    df = (table.shape[0] - 1) * (table.shape[1] - 1)
    return Component(statistic, df, signed, method, exact=exact)


def independence(table: FloatArray) -> Component:
    """For a table of two rows, whose columns are in the order of time."""
    return _independent(_pooled(table))


def _raked(stack: FloatArray) -> FloatArray:
    """The table with the counts' margins and the prediction's odds ratios."""
    if len(stack) == 1:
        return _expected(stack[0])
    observed, expected = stack[0], np.maximum(stack[1], 0) + _TINY
    for _ in range(200):
        expected *= (observed.sum(axis=1) / expected.sum(axis=1))[:, None]
        expected *= (scale := observed.sum(axis=0) / expected.sum(axis=0))
        if np.ptp(scale) < 1e-6:
            break
    return expected


def _absorbed(stack: FloatArray, free: FloatArray) -> float:
    """By how much fitting the model lowers the statistic's mean (Chernoff & Lehmann 1954).

    `free` [direction, row, column] are the changes of log counts that the test allows anyway.
    """
    if len(stack) < 3:
        return 0.0
    root = np.sqrt(np.maximum(stack[1], 0) + _TINY)
    slopes, allowed = ((a.reshape(len(a), -1)).T for a in (stack[2:] / root, free * root))
    return float(((slopes - allowed @ np.linalg.lstsq(allowed, slopes, rcond=1e-9)[0]) ** 2).sum())


def _held(stack: FloatArray, expected: FloatArray) -> Component:
    """Against a prediction, for a table that is pooled as far as it can be."""
    if expected.min() < 1:
        return Component()
    rows, columns = expected.shape
    statistic, df = _pearson(stack[0], expected), (rows - 1) * (columns - 1)
    signed = np.sign(stack[0, 0, 0] - expected[0, 0]) * np.sqrt(statistic)
    row, column = np.indices(expected.shape)
    margins = np.array([*(row == i for i in range(rows)), *(column == j for j in range(columns))])
    return Component(statistic, df, signed, "chi-square", min(_absorbed(stack, margins), df))


def departure(stack: FloatArray) -> Component:
    """`independence`, but against a model's odds ratios, with the margins held."""
    stack = _filled(stack)
    if min(stack.shape[1:]) < 2:
        return Component()
    while (expected := _raked(stack)).min() < SPARSE and stack.shape[2] > 2:
        stack = np.dstack([stack[:, :, :-2], stack[:, :, -2:].sum(axis=2)])
    return _held(stack, expected)


def homogeneity(stack: FloatArray) -> Component:
    """Either test, for a table of any shape whose rows and columns have no order."""
    stack = _filled(stack)
    if min(stack.shape[1:]) < 2:
        return Component()
    while (expected := _raked(stack)).min() < SPARSE and expected.shape != (2, 2):
        cell = _smallest(expected)
        axis = 1 - expected.shape.index(2) if 2 in expected.shape else _thinner(stack[0], *cell)
        stack = _merged(stack, axis, cell[axis])
    return _independent(stack[0]) if len(stack) == 1 else _held(stack, expected)


def _pooled_mixture(stack: FloatArray, bases: int) -> FloatArray:
    """Bases are never merged. One mixture is left, and one more column than there are bases."""
    while True:
        expected, mixtures = _raked(stack), stack.shape[1] - bases
        room = (mixtures > 1, stack.shape[2] > bases + 1)
        cell = _smallest(expected if room[1] else expected[:mixtures])
        if expected[cell] >= SPARSE or not any(room):
            return stack
        axis = 1 if cell[0] >= mixtures else _thinner(stack[0], *cell)
        axis = axis if room[axis] else 1 - axis
        stack = _merged(stack, axis, cell[axis], None if axis else mixtures)


def fit_mixture(table: FloatArray, bases: int, factor: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(shares [row, base], profiles [base, column]) that maximise the likelihood, by EM.

    The expected counts are factor · (shares @ profiles). The last rows are the bases themselves.
    """
    rng, mixtures = np.random.default_rng(2003), len(table) - bases
    shares = np.tile(np.eye(len(table), bases, -mixtures), (_STARTS, 1, 1))
    shares[:, :mixtures] = rng.dirichlet(np.ones(bases), (_STARTS, mixtures)) + 0.01
    blur = rng.exponential(size=(_STARTS, bases, table.shape[1])) * table.mean(axis=0)
    profiles = table[mixtures:] + blur * np.linspace(0.05, 2, _STARTS)[:, None, None]
    before = np.full(_STARTS, -np.inf)
    for _ in range(200):
        for _ in range(10):
            ratio, across = table / (shares @ profiles + _TINY), profiles.swapaxes(1, 2)
            shares *= ratio @ across / (factor @ across + _TINY)
            ratio, across = table / (shares @ profiles + _TINY), shares.swapaxes(1, 2)
            profiles *= across @ ratio / (across @ factor + _TINY)
        expected = factor * (shares @ profiles) + _TINY
        height = (table * np.log(expected) - expected).sum(axis=(1, 2))
        if (height - before).max() < 1e-4:
            break
        before = height
    return shares[height.argmax()], profiles[height.argmax()]


def mixture(stack: FloatArray, bases: int) -> Component:
    """Whether each of the first rows is a mixture of the last `bases` (Yantis et al. 1991).

    A prediction that is not itself a mixture lends each cell the factor by which it departs.
    """
    if not stack[0, -bases:].sum(axis=1).all():
        return Component()
    stack = _filled(stack)
    if min(stack.shape[1:]) <= bases:
        return Component()
    stack = _pooled_mixture(stack, bases)
    table, factor, absorbed = stack[0], np.ones(stack.shape[1:]), 0.0
    rows, columns = table.shape
    df = (rows - bases) * (columns - bases)
    if len(stack) > 1:
        predicted = np.maximum(stack[1], 0) + _TINY
        shares, profiles = fit_mixture(predicted, bases, factor)
        nearest = shares @ profiles + _TINY
        factor = predicted / nearest
        free = [np.outer(row, profile) for row in np.eye(rows) for profile in profiles]
        free += [np.outer(share, column) for share in shares.T for column in np.eye(columns)]
        absorbed = min(_absorbed(stack, np.array(free) / nearest), df)
    shares, profiles = fit_mixture(table, bases, factor)
    return Component(_pearson(table, factor * (shares @ profiles)), df, 0.0, "chi-square", absorbed)
