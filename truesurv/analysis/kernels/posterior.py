"""The posterior of a kernel given the observed moves, over several families at once.

Each family has at most three parameters, so adaptive importance sampling (Cornuet et al. 2012)
gives both its posterior and its evidence. Weighted kernels of all the families form one sample.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logsumexp, ndtr, ndtri, softmax, stdtrit

from truesurv.arrays import FloatArray, IntArray
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel, UnknownKernel
from truesurv.spatial.representatives import evenly
from truesurv.spatial.transitions.rings import Profiles, RingKernels, ring_masses

from .likelihood import Displacements

_BATCH, _ROUNDS, _ENOUGH = 256, 24, 700  # kernels a round, rounds at most, effective kernels
_SITES = 200  # that put kernels in order of mean r
_TAILS = 5  # the proposals' degrees of freedom
_HOPELESS = 25  # log evidence below the best, at which a family is refined no further


@dataclass(frozen=True)
class KernelPrior:
    typical_distance: float
    residence: tuple[float, float]  # the prior is multiplied by this beta density of mean r


@dataclass(frozen=True, eq=False)
class KernelPosterior:
    """Weighted kernels, in order of the mean r that they give to the releases."""

    families: tuple[str, ...]
    family: IntArray
    scale: FloatArray
    shape: FloatArray
    stay: FloatArray
    unit: FloatArray  # [kernel, 2]: departures from the prior's centre, in its sds
    mean_r: FloatArray
    weight: FloatArray
    rings: RingKernels
    log_evidence: float
    best: dict[str, Kernel]  # of each family, however little weight it has

    def at(self, score: FloatArray) -> IntArray:
        """The kernels whose mean r has these normal scores."""
        return np.minimum(np.searchsorted(np.cumsum(self.weight), ndtr(score)), len(self.stay) - 1)

    def shares(self, scores: FloatArray) -> FloatArray:
        """Weights [score, kernel] that average the kernels nearest to each normal score."""
        bounds = ndtr(np.concatenate([[-np.inf], (scores[1:] + scores[:-1]) / 2, [np.inf]]))
        total = np.append(0, np.cumsum(self.weight))
        overlap = np.diff(np.clip(total, bounds[:-1, None], bounds[1:, None]))
        return overlap / overlap.sum(axis=1, keepdims=True)

    def anchors(self, scores: FloatArray) -> RingKernels:
        """The mean kernel at each normal score of mean r."""
        shares = self.shares(scores)
        mass = (shares * (1 - self.stay)) @ self.rings.mass
        return RingKernels(self.rings.edges, mass / mass.sum(axis=1)[:, None], shares @ self.stay)

    def typical(self, weight: FloatArray) -> Kernel:
        """Under some weights, the median size, shape and staying of the leading family, among
        the kernels whose mean r is near the median."""
        weight = weight * np.exp(-0.5 * ((np.cumsum(weight) - weight / 2 - 0.5) / 0.15) ** 2)
        best = int(np.bincount(self.family, weight).argmax())
        rows = np.flatnonzero(self.family == best)
        name = self.families[best]
        medians = Distance(name, self.scale[rows], self.shape[rows]).ppf(0.5)  # type: ignore[arg-type]

        def middle(values: FloatArray) -> float:
            total = np.cumsum(weight[rows][order := np.argsort(values)])
            return float(values[order][np.searchsorted(total, total[-1] / 2)])

        distance = Distance.with_median(name, middle(medians), middle(self.shape[rows]))
        return Kernel(distance, middle(self.stay[rows]))


def kernel_posterior(
    moves: Displacements,
    candidates: Sequence[UnknownKernel],
    releases: Profiles,
    count: FloatArray,
    prior: KernelPrior,
) -> KernelPosterior:
    """The families are equally likely beforehand. `count` is the releases at each site.

    A share that stays is certain if an animal was found just where it was left. If some moves are
    only short, it is as likely as not.
    """
    stays = [True] if (moves.distance == 0).any() else [False, True][: 1 + moves.near.any()]
    releases, share = _pooled(releases, count)
    columns, best, tilts = [], -np.inf, []
    peaks: dict[str, tuple[float, Kernel]] = {}
    for number, unknown in enumerate(candidates):
        for has_stay in stays:
            candidate = _Candidate(moves, unknown, has_stay, releases, share, prior)
            unit, log_weight = _adapt(candidate.log_target, candidate.size, best - _HOPELESS)
            evidence = float(logsumexp(log_weight))
            best = max(best, evidence)
            if evidence >= peaks.get(unknown.family, (-np.inf,))[0]:
                peaks[unknown.family] = evidence, candidate.kernel(softmax(log_weight) @ unit)
            tilts.append(candidate.mean_tilt())
            kept = log_weight > log_weight.max() - 20
            departures = np.zeros((kept.sum(), 2))
            departures[:, : unknown.free] = unit[kept, : unknown.free]
            family = np.full(kept.sum(), number)
            columns.append((family, *candidate.kernels(unit[kept]), departures, log_weight[kept]))
    family, scale, shape, stay, mass, mean_r, unit, log_weight = map(
        np.concatenate, zip(*columns, strict=True)
    )
    order = np.argsort(mean_r, kind="stable")
    order = order[log_weight[order] > log_weight.max() - 25]
    return KernelPosterior(
        tuple(unknown.family for unknown in candidates),
        *(values[order] for values in (family, scale, shape, stay, unit, mean_r)),
        softmax(log_weight[order]),
        RingKernels(releases.edges, mass[order], stay[order]),
        float(logsumexp(log_weight) - np.log(sum(tilts))),
        {family: kernel for family, (_, kernel) in peaks.items()},
    )  # type: ignore[call-arg]


def _pooled(releases: Profiles, count: FloatArray) -> tuple[Profiles, FloatArray]:
    """A few profiles with the same mean r, and their shares. Without habitat, one does."""
    share = count / count.sum()
    if releases.habitat is None:
        mean = Profiles(
            releases.edges, share[None] @ releases.inside, None, share[None] @ releases.home
        )
        return mean, np.ones(1)
    return releases.take(evenly(share, _SITES)), np.full(_SITES, 1 / _SITES)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """One family, with or without a share that stays. Its priors are standard normal."""

    moves: Displacements
    unknown: UnknownKernel
    has_stay: bool
    releases: Profiles
    share: FloatArray
    prior: KernelPrior

    @property
    def size(self) -> int:
        return self.unknown.free + self.has_stay

    def kernels(self, unit: FloatArray) -> tuple[FloatArray, ...]:
        """Scale, shape, the share that stays, ring masses and mean r."""
        with np.errstate(all="ignore"):
            scale, shape = self.unknown.at(
                unit[:, : self.unknown.free], self.prior.typical_distance
            )
            stay = np.minimum(ndtr(unit[:, -1]), 1 - 1e-9) if self.has_stay else 0 * shape
            mass = ring_masses(self._distance(scale, shape), self.releases.edges)
            return scale, shape, stay, mass, self.releases.residence(mass, stay) @ self.share

    def kernel(self, unit: FloatArray) -> Kernel:
        scale, shape, stay = (float(values[0]) for values in self.kernels(unit[None])[:3])
        return Kernel(Distance(self.unknown.family, scale, shape), stay)

    def _distance(self, scale: FloatArray, shape: FloatArray) -> Distance:
        return Distance(self.unknown.family, scale[:, None], shape[:, None])  # type: ignore[arg-type]

    def _log_tilt(self, mean_r: FloatArray) -> FloatArray:
        a, b = self.prior.residence
        return (a - 1) * np.log(mean_r) + (b - 1) * np.log1p(-np.minimum(mean_r, 1 - 1e-9))

    def log_target(self, unit: FloatArray) -> FloatArray:
        scale, shape, stay, _, mean_r = self.kernels(unit)
        with np.errstate(all="ignore"):
            value = self.moves.log_likelihood(self._distance(scale, shape), stay)
            value += self._log_tilt(mean_r) - (unit**2 + np.log(2 * np.pi)).sum(axis=1) / 2
        return np.where(np.isfinite(value), value, -np.inf)

    def mean_tilt(self) -> float:
        """The prior's total, once it is multiplied by the density of mean r."""
        mean_r = self.kernels(ndtri(_lattice(0, self.size)))[-1]
        return float(np.nanmean(np.exp(self._log_tilt(mean_r))))


def _lattice(batch: int, size: int) -> FloatArray:
    """Evenly spread points in the unit cube, by Roberts's additive recurrence."""
    root = (1.0, 1.618033988749895, 1.324717957244746, 1.220744084605760)[size]
    steps = batch * _BATCH + np.arange(1, _BATCH + 1)
    return (0.5 + steps[:, None] / root ** np.arange(1, size + 1)) % 1


def _effective(log_weight: FloatArray) -> float:
    return float(1 / (softmax(log_weight) ** 2).sum())


def _adapt(
    log_target: Callable[[FloatArray], FloatArray], size: int, hopeless: float
) -> tuple[FloatArray, FloatArray]:
    """Points, and log weights that add up to the target's integral.

    Each round's proposal is a t distribution fitted to all the points so far, and each point is
    weighed against the mixture of all the proposals.
    """
    if not size:
        return np.zeros((1, 0)), log_target(np.zeros((1, 0)))
    proposals = [(np.zeros(size), np.eye(size))]
    points, target, mixture = np.zeros((0, size)), np.zeros(0), np.zeros(0)
    for batch in range(_ROUNDS):
        centre, root = proposals[-1]
        new = centre + stdtrit(_TAILS, _lattice(batch, size)) @ root.T
        mixture = np.append(
            np.logaddexp(mixture, _log_proposal(points, centre, root)),
            logsumexp([_log_proposal(new, *proposal) for proposal in proposals], axis=0),
        )
        points, target = np.vstack([points, new]), np.append(target, log_target(new))
        log_weight = target - mixture - np.log(_BATCH)
        effective = _effective(log_weight)
        if effective > _ENOUGH or (effective > 30 and logsumexp(log_weight) < hopeless):
            break
        # Until the proposals have found the peak, they follow a flattened target.
        power = 1.0
        while _effective(power * log_weight) < 12 and power > 1e-9:
            power /= 1.5
        weight = softmax(power * log_weight)
        centre = weight @ points
        spread = (weight * (points - centre).T) @ (points - centre) + 1e-12 * np.eye(size)
        proposals.append((centre, np.linalg.cholesky(spread)))
    return points, log_weight


def _log_proposal(points: FloatArray, centre: FloatArray, root: FloatArray) -> FloatArray:
    z = np.linalg.solve(root, (points - centre).T)
    constant = gammaln((_TAILS + 1) / 2) - gammaln(_TAILS / 2) - np.log(_TAILS * np.pi) / 2
    density = constant - (_TAILS + 1) / 2 * np.log1p(z**2 / _TAILS)
    return density.sum(axis=0) - np.log(np.diag(root)).sum()
