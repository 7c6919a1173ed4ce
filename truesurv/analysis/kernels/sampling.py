"""The posterior of a kernel given the observed moves, over several families at once.

Each family has at most five parameters, so adaptive importance sampling gives both its posterior
and its evidence. The weighted kernels of all the families then form one sample, in which a family's
total weight is its probability given the moves alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, softmax

from truesurv.arrays import FloatArray
from truesurv.models.inference.convergence import PARETO_LIMIT
from truesurv.models.inference.importance import TProposals, effective_size, pareto_smoothed
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel, UnknownKernel
from truesurv.spatial.representatives import evenly
from truesurv.spatial.transitions.rings import Profiles

from .likelihood import Displacements
from .posterior import KernelPosterior, KernelSample, in_order, kernel_on

_ROUND_SIZE, _MOST_ROUNDS = 256, 24
_WANTED_ESS = 700  # for each candidate; quantiles of mean r are then within 4% of their interval
_PROPOSAL_FREEDOM = 5  # tails heavier than the normal prior's, so that the weights are bounded
_LEAST_ESS_TO_FIT = 12  # effective points, from which to fit the next proposal
_MODE_FOUND_ESS = 30  # with this many, a candidate's evidence is known to about 20%
_HOPELESS = 25.0  # log evidence below the best, at which a candidate is refined no further
_NEGLIGIBLE = 20.0  # log weight below a candidate's greatest, at which a kernel is dropped
_COUNTS = 0.01  # a candidate with less of the weight does not enter the diagnostics
_ORDERING_SITES = 200  # that put kernels in order of mean r


@dataclass(frozen=True)
class KernelPrior:
    typical_distance: float  # the centre of the prior on the median, in metres
    residence: tuple[float, float]  # the prior is multiplied by this beta density of mean r


class FurtherMoves(Protocol):
    """Moves that were seen otherwise than by a recapture."""

    @property
    def short(self) -> FloatArray:
        """The distances of those that are too short to measure."""

    def log_likelihood(self, kernel: Kernel) -> FloatArray: ...


def kernel_posterior(
    moves: Displacements,
    families: Sequence[UnknownKernel],
    releases: Profiles,
    count: FloatArray,
    prior: KernelPrior,
    further: FurtherMoves | None = None,
) -> KernelPosterior:
    """The posterior over families and their parameters θ. `count` is the releases at each site.

        posterior(family, θ) ∝ normal prior(θ) × beta density(mean r) × likelihood of the moves

    A *candidate* is a family with or without a share that stays. All candidates have the same
    weight before the beta density is applied, so their posterior weights are their integrals.
    """
    releases, share = _ordering_sites(releases, count)
    sampled: list[_SampledCandidate] = []
    for number, family in enumerate(families):
        for has_stay in _may_stay(moves, further):
            candidate = _KernelCandidate(
                moves, number, family, has_stay, releases, share, prior, further
            )
            best_so_far = max((one.log_evidence for one in sampled), default=-np.inf)
            sampled.append(_sample(candidate, best_so_far - _HOPELESS))

    kept = [one.log_weight > one.log_weight.max() - _NEGLIGIBLE for one in sampled]
    pairs = list(zip(sampled, kept, strict=True))
    kernels = KernelSample.joined([one.candidate.kernels(one.points[rows]) for one, rows in pairs])
    log_weight = np.concatenate([one.log_weight[rows] for one, rows in pairs])
    order = in_order(kernels.mean_r, kernels.stay)
    order = order[log_weight[order] > log_weight.max() - _HOPELESS]

    prior_total = sum(one.candidate.prior_total() for one in sampled)
    rising = sorted(sampled, key=lambda one: one.log_evidence)
    best = {one.candidate.unknown.family: one for one in rising}
    names = tuple(family.family for family in families)
    return KernelPosterior(
        names,
        kernels.take(order),
        softmax(log_weight[order]),
        releases.rings,
        float(logsumexp(log_weight) - np.log(prior_total)),
        {name: best[name].mean_kernel() for name in names},
        *_worst_diagnostics(sampled),
    )


def _may_stay(moves: Displacements, further: FurtherMoves | None) -> list[bool]:
    """Whether candidates have a share that stays.

    That is certain if an animal was found just where it was left, and not merely in the same
    section. If some moves are only too short to measure, it is as likely as not.
    """
    short = np.append(moves.distance[moves.near], further.short if further else [])
    if (short == 0).any() and not moves.found.rings.rounded:
        return [True]
    return [False, True] if len(short) else [False]


def _ordering_sites(releases: Profiles, count: FloatArray) -> tuple[Profiles, FloatArray]:
    """A few profiles whose mean r is that of the releases, and their shares of that mean.

    Without habitat r is linear in the profile, so the mean profile is exact.
    """
    share = count / count.sum()
    if releases.habitat is None:
        inside, home = (share @ releases.inside)[None], np.array([share @ releases.home])
        return Profiles(releases.rings, inside, None, home), np.ones(1)
    if len(share) <= _ORDERING_SITES:
        return releases, share
    return releases.take(evenly(share, _ORDERING_SITES)), np.full(
        _ORDERING_SITES, 1 / _ORDERING_SITES
    )


@dataclass(frozen=True, eq=False)
class _KernelCandidate:
    """One family, with or without a share that stays.

    A point holds the family's free parameters, and then the probit of each of these that it has:
    the share that stays, the share that goes downstream, and the power of the interval by which
    distances grow. So every coordinate has a standard normal prior.
    """

    moves: Displacements
    number: int
    unknown: UnknownKernel
    has_stay: bool
    releases: Profiles
    share: FloatArray
    prior: KernelPrior
    further: FurtherMoves | None

    @property
    def _has(self) -> tuple[bool, bool, bool]:
        rings = self.releases.rings
        return self.has_stay, rings.directed, len(rings.intervals) > 1

    @property
    def dimensions(self) -> int:
        return self.unknown.free + sum(self._has)

    def at(self, points: FloatArray) -> Kernel:
        """The kernels of some points, with columns for values."""
        free = self.unknown.free
        scale, shape = self.unknown.at(points[:, :free], self.prior.typical_distance)
        shares = np.tile([0.0, 0.5, 0.0], (len(points), 1))
        shares[:, np.array(self._has)] = np.clip(ndtr(points[:, free:]), 1e-12, 1 - 1e-9)
        distance = Distance(self.unknown.family, scale[:, None], shape[:, None])  # type: ignore[arg-type]
        return kernel_on(self.releases.rings, distance, *shares.T[..., None])

    def kernels(self, points: FloatArray) -> KernelSample:
        free, family = self.unknown.free, np.full(len(points), self.number)
        with np.errstate(all="ignore"):
            own = self.at(points)
            mass = self.releases.rings.masses(own)
            mean_r = self.releases.residence(mass, np.ravel(own.stay)) @ self.share
        values = own.distance.scale, own.distance.shape, own.stay, own.downstream, own.growth
        scale, shape, stay, downstream, growth = map(np.ravel, values)
        return KernelSample(
            family=family,
            scale=scale,
            shape=shape,
            stay=stay,
            downstream=downstream,
            growth=growth,
            prior_score=np.pad(points[:, :free], [(0, 0), (0, 2 - free)]),
            ring_mass=mass,
            mean_r=mean_r,
            ground=np.zeros_like(family),
            flights=np.zeros_like(stay),
            stayed=stay,
        )

    def _log_beta_density(self, mean_r: FloatArray) -> FloatArray:
        a, b = self.prior.residence
        return (a - 1) * np.log(mean_r) + (b - 1) * np.log1p(-np.minimum(mean_r, 1 - 1e-9))

    def log_posterior(self, points: FloatArray) -> FloatArray:
        """Not normalised."""
        kernels = self.kernels(points)
        with np.errstate(all="ignore"):
            value = self.moves.log_likelihood(self.at(points))
            if self.further:
                value += self.further.log_likelihood(self.at(points))
            value += self._log_beta_density(kernels.mean_r)
            value -= (points**2 + np.log(2 * np.pi)).sum(axis=1) / 2
        return np.where(np.isfinite(value), value, -np.inf)

    def prior_total(self) -> float:
        """The integral of the normal prior times the beta density of mean r."""
        from scipy.stats import qmc

        uniform = qmc.Sobol(max(self.dimensions, 1), seed=0).random(_ROUND_SIZE)
        mean_r = self.kernels(ndtri(uniform[:, : self.dimensions])).mean_r
        return float(np.nanmean(np.exp(self._log_beta_density(mean_r))))


@dataclass(frozen=True, eq=False)
class _SampledCandidate:
    """Points [point, dimension], and log weights that add up to the candidate's evidence."""

    candidate: _KernelCandidate
    points: FloatArray
    log_weight: FloatArray

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weight))

    @property
    def ess(self) -> float:
        """Infinite if there was nothing to sample."""
        return effective_size(self.log_weight) if self.candidate.dimensions else np.inf

    @property
    def pareto_k(self) -> float:
        return pareto_smoothed(self.log_weight)[1] if self.candidate.dimensions else 0.0

    def mean_kernel(self) -> Kernel:
        mean = self.candidate.kernels((softmax(self.log_weight) @ self.points)[None])
        distance = Distance(
            self.candidate.unknown.family, float(mean.scale[0]), float(mean.shape[0])
        )
        shares = (float(values[0]) for values in (mean.stay, mean.downstream, mean.growth))
        return kernel_on(self.candidate.releases.rings, distance, *shares)


def _sample(candidate: _KernelCandidate, hopeless: float) -> _SampledCandidate:
    """Draw in rounds, each from a t distribution fitted to all the points so far.

    It stops when the weights are even enough, or the log evidence is surely below `hopeless`. The
    points are quasi-random and the same in every run, so --seed does not change a kernel.
    """
    size = candidate.dimensions
    if not size:
        return _SampledCandidate(
            candidate, np.zeros((1, 0)), candidate.log_posterior(np.zeros((1, 0)))
        )
    proposals = TProposals(size, _PROPOSAL_FREEDOM, np.random.default_rng(0))
    centre: FloatArray = np.zeros(size)
    shape: FloatArray = np.eye(size)
    log_posterior = np.zeros(0)
    for _ in range(_MOST_ROUNDS):
        new = proposals.draw(_ROUND_SIZE, centre, shape)
        log_posterior = np.append(log_posterior, candidate.log_posterior(new))
        found = _SampledCandidate(candidate, proposals.points, proposals.log_weights(log_posterior))
        if found.ess > _WANTED_ESS and found.pareto_k <= PARETO_LIMIT:
            break
        if found.ess > _MODE_FOUND_ESS and found.log_evidence < hopeless:
            break
        centre, shape = _next_proposal(found)
    return found


def _next_proposal(found: _SampledCandidate) -> tuple[FloatArray, FloatArray]:
    """The weighted mean and covariance. Until the mode is found, the weights are flattened."""
    power = 1.0
    while effective_size(power * found.log_weight) < _LEAST_ESS_TO_FIT and power > 1e-9:
        power /= 1.5
    weight = softmax(power * found.log_weight)
    centre = weight @ found.points
    covariance = (weight * (found.points - centre).T) @ (found.points - centre)
    return centre, covariance + 1e-9 * (np.trace(covariance) + 1e-3) * np.eye(len(centre))


def _worst_diagnostics(sampled: Sequence[_SampledCandidate]) -> tuple[float, float]:
    """The lowest ESS and the highest Pareto k among the candidates that count.

    One whose mode was never found counts whatever its weight, since that weight is then unknown.
    """
    weights = softmax([one.log_evidence for one in sampled])
    counted = [
        one
        for one, weight in zip(sampled, weights, strict=True)
        if weight >= _COUNTS or not one.ess > _MODE_FOUND_ESS
    ]
    return min(one.ess for one in counted), max(one.pareto_k for one in counted)
