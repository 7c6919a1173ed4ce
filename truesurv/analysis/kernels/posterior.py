"""A posterior of kernels as one weighted sample, and the anchors that stand for it in Stan."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import ndtr

from truesurv.analysis.grounds.surroundings import OPEN, Surroundings, closures
from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly
from truesurv.spatial.transitions.rings import RingKernels, Rings

_LEAST_BLENDED = 0.01  # of an anchor; a ground with less is left out of it
_ALL = 1 - 1e-9  # a mean r that is 1, but for rounding
_MEMBERS = 8  # kernels that stand for an anchor on one ground, where no mean kernel can
_TYPICAL_SPREAD = 0.15  # sd, in quantiles of mean r, of the kernels that count as typical


@dataclass(frozen=True, eq=False)
class KernelSample:
    """Parallel arrays, with a row for each kernel."""

    family: IntArray
    scale: FloatArray
    shape: FloatArray
    stay: FloatArray
    downstream: FloatArray
    growth: FloatArray
    prior_score: FloatArray  # [kernel, 2]: size and shape, in sds from the prior's centre
    ring_mass: FloatArray  # [kernel, ring]
    mean_r: FloatArray
    ground: IntArray  # among the posterior's `grounds`
    flights: FloatArray  # the share that flies far, from anywhere
    stayed: FloatArray  # `stay`, with those that stay once their ground has turned them back

    @classmethod
    def joined(cls, parts: Sequence["KernelSample"]) -> "KernelSample":
        names = (item.name for item in fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def take(self, rows: IntArray) -> "KernelSample":
        return KernelSample(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class KernelPosterior:
    """Weighted kernels, in order of the mean r that they give to the releases.

    A *score* is a position in that order, on the standard normal scale: a share Φ(score) of the
    weight lies on kernels with a lower mean r. `ess` and `pareto_k` are the sampler's diagnostics.
    """

    families: tuple[str, ...]
    kernels: KernelSample
    weight: FloatArray
    rings: Rings
    log_evidence: float
    best: dict[str, Kernel]  # of each family, however little weight it has
    ess: float
    pareto_k: float
    grounds: tuple[Surroundings, ...] = (OPEN,)
    returns_evidence: float | None = (
        None  # of all the kernels together, if the returns weighed them
    )

    def at(self, score: FloatArray) -> IntArray:
        """The row of the kernel at each score."""
        rows = np.searchsorted(np.cumsum(self.weight), ndtr(score))
        return np.minimum(rows, len(self.weight) - 1)

    def shares(self, scores: FloatArray) -> FloatArray:
        """Weights [score, kernel] that average the kernels nearest to each rising score."""
        bounds = ndtr(np.concatenate([[-np.inf], (scores[1:] + scores[:-1]) / 2, [np.inf]]))
        total = np.append(0, np.cumsum(self.weight))
        overlap = np.diff(np.clip(total, bounds[:-1, None], bounds[1:, None]))
        return overlap / overlap.sum(axis=1, keepdims=True)

    def anchors(self, scores: FloatArray) -> RingKernels:
        """At each score, a blend of the mean kernel on each ground, or else of a few kernels."""
        shares, own = self.shares(scores), self.kernels
        on_ground = own.ground == np.arange(len(self.grounds))[:, None]
        anchor, ground = np.nonzero((totals := shares @ on_ground.T) >= _LEAST_BLENDED)
        members = shares[anchor] * on_ground[ground] / totals[anchor, ground, None]
        blend = (anchor == np.arange(len(scores))[:, None]) * totals[anchor, ground]
        if self.rings.additive:
            mass = (members * (1 - own.stay)) @ own.ring_mass
            mass /= (members @ (1 - own.stay))[:, None]
            stay, flights = members @ own.stay, members @ own.flights
        else:
            rows = np.concatenate([evenly(weights, _MEMBERS) for weights in members])
            mass, stay, flights = own.ring_mass[rows], own.stay[rows], own.flights[rows]
            blend, ground = blend.repeat(_MEMBERS, axis=1), ground.repeat(_MEMBERS)
        return RingKernels(
            self.rings,
            mass,
            stay,
            blend / blend.sum(axis=1)[:, None] * (1 - flights),
            None if self.grounds == (OPEN,) else closures(self.grounds, self.rings.sectors)[ground],
        )

    def typical_ground(self, weight: FloatArray) -> Surroundings:
        """Of the leading kind among the members whose mean r is near the median, the likeliest."""
        by_ground = np.bincount(self.kernels.ground, _near_the_median(weight), len(self.grounds))
        kinds = np.unique([ground.kind for ground in self.grounds], return_inverse=True)[1]
        leading = kinds == np.bincount(kinds, by_ground).argmax()
        return self.grounds[int((by_ground * leading).argmax())]

    def typical(self, weight: FloatArray, ground: Surroundings | None = None) -> Kernel:
        """One kernel to stand for them all under some weights, or for those on one `ground`.

        Among the kernels whose mean r is near the median, it has the leading family, and that
        family's median of each value.
        """
        if (
            ground
            and (own_weight := weight * (self.kernels.ground == self.grounds.index(ground))).any()
        ):
            weight = own_weight / own_weight.sum()
        weight = _near_the_median(weight)
        leading = int(np.bincount(self.kernels.family, weight).argmax())
        rows = np.flatnonzero(self.kernels.family == leading)
        name, own = self.families[leading], self.kernels.take(rows)
        medians = Distance(name, own.scale, own.shape).ppf(0.5)  # type: ignore[arg-type]
        median, shape, *rest = (
            float(weighted_quantiles(values, weight[rows], 0.5))
            for values in (medians, own.shape, own.stay, own.downstream, own.growth)
        )
        return kernel_on(self.rings, Distance.with_median(name, median, shape), *rest)


def kernel_on(rings: Rings, distance: Distance, stay: Any, downstream: Any, growth: Any) -> Kernel:
    """Its distances are those of a typical interval, which the moves pin down best."""
    interval = rings.typical_interval if len(rings.intervals) > 1 else 1.0
    return Kernel(distance, stay, downstream=downstream, growth=growth, interval=interval)


def in_order(mean_r: FloatArray, stay: FloatArray) -> IntArray:
    """By mean r and then, as where nobody can leave, by the share that stays."""
    return np.lexsort([stay, np.minimum(mean_r, _ALL)])


def _near_the_median(weight: FloatArray) -> FloatArray:
    quantile = np.cumsum(weight) - weight / 2
    return weight * np.exp(-0.5 * ((quantile - 0.5) / _TYPICAL_SPREAD) ** 2)


def weighted_quantiles(
    values: FloatArray, weights: FloatArray, shares: float | Sequence[float]
) -> FloatArray:
    """The least values at or below which lie these shares of the weight."""
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return values[order][np.searchsorted(total, np.multiply(shares, total[-1]))]
