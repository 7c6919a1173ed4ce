"""Site fidelity: a kernel's move, divided between a home that drifts and excursions from it.

A kernel is the move from one occasion to the next. With the fidelity φ, a share 1 − φ of it is the
drift of the animal's home. The rest is two excursions: the one on which it was found at first, and
the one on which it is found next. So e excursions and n drifts are *worth*

    τ = e φ / 2 + n (1 − φ)

moves, in that they are distributed as the sum of τ independent ones (a convolution power, which has
a meaning for any τ). The animal has not moved at all with the chance stay^τ. One that has moved has
made on average m = τ (1 − stay) / (1 − stay^τ) real moves, and the distribution of their sum's
length is taken as

    F(distance / m^γ)^(m^β).

That is exact for Gaussian moves (γ = ½, β = 0), and where one move dwarfs the rest (γ = 0, β = 1).
For other kernels, γ and β are fitted to sums of their moves.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .kernel import Kernel

_SUMMED = np.arange(2, 5)  # the numbers of moves in the sums to which the exponents are fitted
_SHARES = np.linspace(0.1, 0.95, 18)  # the quantiles of those sums that are matched
_SAMPLES, _TABULATED = (
    20_000,
    512,
)  # sums that are drawn, and quantiles of the kernel that are found
_SCALE_POWERS, _TAIL_POWERS = np.linspace(0, 1.5, 76), np.linspace(0, 1, 21)  # that are tried
_LEAST_WORTH = 1e-6  # so that a span of no length still has a distribution


class Span(NamedTuple):
    """The excursions and the drifts that lie between two places of one animal."""

    excursions: int
    drifts: float

    @property
    def with_the_flow(self) -> float:
        """The drifts whose direction counts on a river. Over several intervals only distance does,
        since those that are then found downstream have also gone further."""
        return self.drifts if self.drifts <= 1 else 0.0

    def worth(self, fidelity: Any) -> Any:
        """τ"""
        return self.excursions * fidelity / 2 + self.drifts * (1 - fidelity)


TO_NEXT_HOME = Span(1, 1)  # from where it is found to its home on the next occasion
DRIFT = Span(0, 1)  # from one occasion's home to the next's
EXCURSION = Span(1, 0)  # from its home to where it is found


class Exponents(NamedTuple):
    scale: float  # γ
    tail: float  # β


GAUSSIAN = Exponents(0.5, 0.0)
LIKE_ONE_MOVE = Exponents(0.0, 0.0)


@lru_cache(maxsize=64)
def exponents_of(kernel: Kernel, dimensions: int) -> Exponents:
    """γ and β by least squares on the distribution, for moves along a line or on a plane.

    A set of sites has no dimensions. There a span changes only the share that stays.
    """
    if not dimensions:
        return LIKE_ONE_MOVE
    most, grid = _SUMMED.max(), (np.arange(_TABULATED) + 0.5) / _TABULATED
    log_quantiles = np.log(kernel.distance.ppf(grid * kernel.cutoff))
    luck = np.random.default_rng(0).random((_SAMPLES, 2 * most))
    turns = luck[:, most:] if dimensions == 2 else (luck[:, most:] < kernel.downstream) / 2
    moves = np.exp(np.interp(luck[:, :most], grid, log_quantiles) + 2j * np.pi * turns)
    lengths = np.abs(moves.cumsum(axis=1)[:, _SUMMED - 1])
    logs = np.log(np.maximum(np.quantile(lengths, _SHARES, axis=0), 1e-300))  # [share, sum]
    of_one = np.interp(logs - _SCALE_POWERS[:, None, None] * np.log(_SUMMED), log_quantiles, grid)
    shares = of_one[:, None] ** _SUMMED ** _TAIL_POWERS[:, None, None]  # [γ, β, share, sum]
    errors = ((shares - _SHARES[:, None]) ** 2).sum(axis=(2, 3))
    scale, tail = np.unravel_index(errors.argmin(), errors.shape)
    return Exponents(float(_SCALE_POWERS[scale]), float(_TAIL_POWERS[tail]))


@dataclass(frozen=True, eq=False)
class _SumOfMoves:
    """The distribution F(distance / stretch)^power, where F is that of the kernel's movers."""

    kernel: Kernel
    stretch: Any
    power: Any

    def cdf(self, distance: Any) -> Any:
        return self.kernel.cdf(distance / self.stretch) ** self.power

    def sf(self, distance: Any) -> Any:
        return 1 - self.cdf(distance)

    def pdf(self, distance: Any) -> Any:
        own, kernel = distance / self.stretch, self.kernel
        within = np.maximum(kernel.cdf(own), 1e-100)
        reached = kernel.distance.cdf(own) <= kernel.cutoff
        density = kernel.distance.pdf(own) / kernel.cutoff * reached
        return self.power * within ** (self.power - 1) * density / self.stretch

    def logpdf(self, distance: Any) -> Any:
        return np.log(np.maximum(self.pdf(distance), 1e-300))

    def ppf(self, share: Any) -> Any:
        own = np.power(share, 1 / self.power) * self.kernel.cutoff
        return self.stretch * self.kernel.distance.ppf(own)


def over_span(kernel: Kernel, span: Span, exponents: Exponents) -> Kernel:
    """The kernel of a span. The kernel's values may be columns, as for many draws.

    On a river only the drifts go with the flow. The probit of the share that goes downstream is
    the mean move over its sd, and so gains the factor (drifts / τ) √m.
    """
    worth = np.maximum(span.worth(kernel.fidelity), _LEAST_WORTH)
    stay = np.clip(kernel.stay, 1e-300, 1 - 1e-12)
    moves = worth * (1 - stay) / -np.expm1(worth * np.log(stay))
    lean = ndtri(np.clip(kernel.downstream, 1e-12, 1 - 1e-12)) * span.with_the_flow / worth
    return replace(
        kernel,
        distance=_SumOfMoves(kernel, moves**exponents.scale, moves**exponents.tail),
        stay=np.power(kernel.stay, worth),
        cutoff=1.0,
        downstream=ndtr(lean * np.sqrt(moves)),
        fidelity=0.0,
    )
