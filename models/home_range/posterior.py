"""The home-range model's posterior, by importance sampling against the exact likelihood.

The range parameters (lambda0, sigma, seniority, the kernel) are few and costly. They are drawn from
t distributions that adapt round by round. Survival is cheap, and may have many parameters. Stan
draws it once for all the candidates, and each draw of the ranges is paired with many of Stan's. A
pair's weight is the exact posterior over the density that it was drawn from, so a candidate's mean
weight is its evidence.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from truesurv.arrays import FloatArray, IntArray
from truesurv.cores import in_parallel
from truesurv.messages import ticker
from truesurv.models.inference.convergence import PARETO_LIMIT, Convergence, summarise
from truesurv.models.inference.engines import Draws, Sampling, sample
from truesurv.models.inference.importance import TProposals, effective_size, pareto_smoothed
from truesurv.models.inference.modes import Mode

from .likelihood import RangeLikelihood

# The proposals for the ranges
_PROPOSAL_FREEDOM = 8
_FIRST_ROUND = 32
_WIDER = 1.15  # the first proposal's covariance, over that at the mode
_LEAST_CURVATURE = 0.25  # no prior is flatter than this
_NEGLIGIBLE = np.log(1e-5)  # a share of the evidence, by Laplace's method, that is not sampled
_WANTED_SHARE = 0.1  # effective draws of the ranges for each of Stan's: 400 by default
_PATIENCE = 12  # the most draws of the ranges, over the effective number that is wanted
# The proposal for survival. These set its efficiency, and cannot bias the weighted draws.
_PAIRS = 500  # draws of survival that are paired with each draw of the ranges
_ANCHOR_SCORES = np.linspace(-2.1, 2.1, 8)  # normal scores of mean survival
_ANCHOR_TEMPER = 0.7  # a power on the ranges' posterior, so that anchors reach past its bulk
_FLATTEST = 0.6  # the least power to which survival's likelihood is raised
_NEWTON_STEPS, _GRADIENT_STEP = 4, 1e-5

CandidateAtMode = tuple[RangeLikelihood, Mode]


@dataclass(frozen=True, eq=False)
class RangeDraws:
    """Equally weighted draws of an average over candidates. Each has its share of them."""

    points: list[FloatArray]  # for each candidate, [parameter, draw]
    partner: IntArray  # which of Stan's draws gave each its survival, for the candidates in turn
    stan: Draws
    log_evidence: FloatArray  # by candidate, up to a constant that all the averages share
    convergence: Convergence


@dataclass(frozen=True, eq=False)
class _SurvivalBlock:
    """An evenly thinned part of Stan's draws, to pair with one draw of the ranges."""

    draws: IntArray
    chances: tuple[FloatArray, FloatArray]  # as `RangeSurvival.chances` gives them
    log_proposal: FloatArray  # the density that Stan sampled, over the prior


@dataclass(frozen=True, eq=False)
class _SurvivalDraws:
    stan: Draws
    points: FloatArray  # [coefficient, draw]
    blocks: list[_SurvivalBlock]
    convergence: Convergence

    def block(self, draw_of_ranges: int) -> _SurvivalBlock:
        return self.blocks[draw_of_ranges % len(self.blocks)]


class _RangeSampler:
    """One candidate's draws of the range parameters, each with its exact sums over centres."""

    def __init__(self, model: RangeLikelihood, mode: Mode, rng: np.random.Generator) -> None:
        self.model, self.mode, cheap = model, mode, model.cheap
        curvature, axes = np.linalg.eigh(mode.information)
        covariance = (axes / np.maximum(np.abs(curvature), _LEAST_CURVATURE)) @ axes.T
        self.laplace = mode.log_density + np.linalg.slogdet(2 * np.pi * covariance)[1] / 2
        self._centre, self._shape = mode.point[cheap:], _WIDER * covariance[cheap:, cheap:]
        self.proposals = TProposals(len(self._centre), _PROPOSAL_FREEDOM, rng)
        self.again: list[FloatArray] = []
        self._log_target: list[float] = []  # the prior, times the chance of the captures
        self.pairs: list[FloatArray] = []  # survival's log weights, for each paired draw

    def extend(self, size: int) -> None:
        survival = self.mode.point[: self.model.cheap]
        drawn = self.proposals.draw(size, self._centre, self._shape)
        points = [np.append(survival, ranges) for ranges in drawn]
        for point, found in zip(points, in_parallel(self.model.encounters, points), strict=True):
            self.again.append(found.again)
            seen = found.log_seen.sum() + self.model.of_tracks(point).sum()
            self._log_target.append(seen + self.model.ranges_prior(point))

    def log_weights_without_survival(self) -> FloatArray:
        return self.proposals.log_weights(np.array(self._log_target))

    def log_weights(self, survival: _SurvivalDraws) -> FloatArray:
        """By draw of the ranges, with survival averaged out. They add up to the evidence."""
        for draw in range(len(self.pairs), len(self.again)):
            block = survival.block(draw)
            exact = self.model.survival.total(block.chances, self.again[draw])
            self.pairs.append(exact - block.log_proposal)
        mean_of_pairs = logsumexp(self.pairs, axis=1) - np.log(len(self.pairs[0]))
        return self.log_weights_without_survival() + mean_of_pairs

    def adapt(self, log_weights: FloatArray) -> None:
        """Move the proposal toward the weighted draws' moments, as far as their number allows."""
        smoothed, points = pareto_smoothed(log_weights)[0], self.proposals.points
        weights, effective = np.exp(smoothed), effective_size(smoothed)
        trust = effective / (effective + 2 * len(self._centre))
        self._centre = self._centre + trust * (weights @ points - self._centre)
        centred = points - self._centre
        self._shape = (1 - trust) * self._shape + trust * (centred.T * weights) @ centred

    def best_survival(self, draw: int) -> tuple[float, float, float]:
        """Near survival's mode at one draw of the ranges: log likelihood, log prior, mean logit."""
        survival, size = self.model.survival, self.model.cheap
        point, steps = self.mode.point[:size], _GRADIENT_STEP * np.eye(size, size + 1, 1)
        covariance, best = np.linalg.pinv(self.mode.information[:size, :size]), (-np.inf, 0.0, 0.0)
        for _ in range(_NEWTON_STEPS):
            points = point[:, None] + steps  # the point itself, and then a step along each axis
            likelihood = survival.total(survival.chances(points), self.again[draw])
            prior = np.array([survival.coefficients.log_prior(one, True) for one in points.T])
            posterior = likelihood + prior
            if posterior[0] > best[0] + best[1]:
                best = likelihood[0], prior[0], float((survival.coefficients.matrix @ point).mean())
            gradient = (posterior[1:] - posterior[0]) / _GRADIENT_STEP
            point = point + np.clip(covariance @ gradient, -1, 1)
        return best


def _anchors(samplers: Sequence[_RangeSampler]) -> tuple[list[FloatArray], FloatArray]:
    """Draws of the ranges under which survival runs from as low to as high as it could be.

    The latest draws are put in order of the survival that suits each best, and those at the
    quantiles Φ(`_ANCHOR_SCORES`) of their posterior are taken. Returns their `again`, and the
    greatest log likelihood of survival at each.
    """
    latest = slice(-2 * _FIRST_ROUND, None)
    draws = [(one, draw) for one in samplers for draw in range(len(one.again))[latest]]
    likelihood, prior, mean_logit = np.array([one.best_survival(draw) for one, draw in draws]).T
    log_weights = np.concatenate(
        [one.log_weights_without_survival()[latest] + np.log(len(one.again)) for one in samplers]
    )
    weights = softmax(_ANCHOR_TEMPER * (log_weights + likelihood + prior))
    order = np.argsort(mean_logit)
    position = np.searchsorted(np.cumsum(weights[order]), ndtr(_ANCHOR_SCORES))
    chosen = order[np.minimum(position, len(draws) - 1)]
    return [draws[i][0].again[draws[i][1]] for i in chosen], likelihood[chosen]


def _draw_survival(
    averages: Sequence[Sequence[_RangeSampler]], settings: Sampling
) -> _SurvivalDraws:
    """Have Stan draw survival from a density that covers its posterior under any likely ranges:

        proposal(S) ∝ prior(S) · Σ_anchors exp(−score² / 4) · (L_anchor(S) / max L_anchor)^power

    A power below 1 widens each anchor's part. It is nearer 1 for many coefficients, where widening
    would waste most of the draws.
    """
    survival = averages[0][0].model.survival
    power = max(_FLATTEST, 1 - _FLATTEST / np.sqrt(survival.coefficients.size))
    anchors: list[FloatArray] = []
    offsets: list[float] = []
    for samplers in averages:
        again, greatest = _anchors(samplers)
        anchors += again
        offsets += list(-power * greatest - _ANCHOR_SCORES**2 / 4)
    stan = sample(survival.stan_data(anchors, np.array(offsets), power), settings, "home_range")

    values = stan.values
    effects = values["sd"][..., survival.coefficients.random.sd] * values["effect"]
    coefficients = np.concatenate([values["beta"], effects], axis=2)
    checked = summarise(np.concatenate([coefficients, values["sd"]], axis=2).transpose(2, 0, 1))
    points = coefficients.reshape(-1, coefficients.shape[2]).T

    stride, blocks = max(points.shape[1] // _PAIRS, 1), []
    for draws in np.arange(points.shape[1] // stride * stride).reshape(-1, stride).T:
        chances = survival.chances(points[:, draws])
        terms = [
            power * survival.total(chances, again) + offset
            for again, offset in zip(anchors, offsets, strict=True)
        ]
        blocks.append(_SurvivalBlock(draws, chances, logsumexp(terms, axis=0)))
    return _SurvivalDraws(stan, points, blocks, Convergence.of(checked, stan))


class _CandidateSampler:
    """The draws of several candidates, under one set of weights."""

    def __init__(self, candidates: Sequence[CandidateAtMode], rng: np.random.Generator) -> None:
        self._every = [_RangeSampler(model, mode, rng) for model, mode in candidates]
        self._laplace = np.array([one.laplace for one in self._every])
        self._sampled = np.flatnonzero(self._laplace > self._laplace.max() + _NEGLIGIBLE)
        self.samplers = [self._every[i] for i in self._sampled]
        for sampler in self.samplers:
            sampler.extend(_FIRST_ROUND)

    def _weigh(self) -> None:
        self._log_weights = [sampler.log_weights(self._survival) for sampler in self.samplers]
        smoothed, self._pareto_k = pareto_smoothed(np.concatenate(self._log_weights))
        self._weights, self.effective = np.exp(smoothed), effective_size(smoothed)

    def grow(self, survival: _SurvivalDraws, wanted: float, tick: Callable[[float], None]) -> None:
        """Pair with these draws of survival, and draw ranges until `wanted` are effective."""
        self._survival = survival
        for sampler in self.samplers:
            sampler.pairs = []
        self._weigh()
        while self.effective < wanted or self._pareto_k > PARETO_LIMIT:
            if (drawn := len(self._weights)) >= _PATIENCE * wanted:
                break
            tick(min(self.effective / wanted, 0.99))
            size = np.clip(drawn * (wanted / self.effective - 1), wanted / 10, max(drawn, 100))
            # Draws go where they lower the variance most: in proportion to √(mean squared weight).
            need = softmax([(logsumexp(2 * w) + np.log(len(w))) / 2 for w in self._log_weights])
            for sampler, own, share in zip(self.samplers, self._log_weights, need, strict=True):
                if (more := int(min(share * (drawn + size) - len(own), size))) > 0:
                    sampler.adapt(own)
                    sampler.extend(more)
            self._weigh()

    @property
    def convergence(self) -> Convergence:
        """Its ESS is the lesser of the effective numbers of ranges and of survival draws."""
        stan, drawn = self._survival.convergence, self._survival.points.shape[1]
        assert stan.ess is not None
        on_each_draw, weights = np.zeros(drawn), iter(self._weights)
        for sampler in self.samplers:
            for draw, pairs in enumerate(sampler.pairs):
                on_each_draw[self._survival.block(draw).draws] += next(weights) * softmax(pairs)
        # Autocorrelation and uneven weights each add their own variance.
        ess = 1 / (1 / stan.ess + on_each_draw @ on_each_draw - 1 / drawn)
        return replace(stan, ess=float(min(ess, self.effective)), pareto_k=self._pareto_k)

    def resampled(self, rng: np.random.Generator) -> RangeDraws:
        """As many draws as Stan made: ranges by systematic resampling, and a partner for each."""
        survival, size = self._survival, self._survival.points.shape[1]
        marks = (np.arange(size) + rng.random()) / size * self._weights.sum()
        chosen = np.minimum(
            np.searchsorted(np.cumsum(self._weights), marks), len(self._weights) - 1
        )
        counts = iter(np.bincount(chosen, minlength=len(self._weights)))
        points, partners = [np.zeros((one.model.size, 0)) for one in self._every], []
        for index, sampler in zip(self._sampled, self.samplers, strict=True):
            repeats = [next(counts) for _ in sampler.pairs]
            paired = [
                rng.choice(survival.block(draw).draws, repeats[draw], p=softmax(pairs))
                for draw, pairs in enumerate(sampler.pairs)
            ]
            partners.append(np.concatenate(paired))
            ranges = np.repeat(sampler.proposals.points, repeats, axis=0).T
            points[index] = np.vstack([survival.points[:, partners[-1]], ranges])
        # Candidates that were not sampled keep their Laplace evidence, relative to the best.
        found = np.array([logsumexp(own) for own in self._log_weights])
        log_evidence = self._laplace + found.max() - self._laplace[self._sampled[found.argmax()]]
        log_evidence[self._sampled] = found
        return RangeDraws(
            points,
            np.concatenate(partners),
            survival.stan,
            log_evidence,
            self.convergence,
        )


def sample_ranges(
    averages: Sequence[Sequence[CandidateAtMode]], settings: Sampling, retry: bool = True
) -> list[RangeDraws]:
    """The posterior of each average over candidates. All of them must share their `survival`.

    With `retry`, Stan runs once more, longer and from better anchors, if its draws fell short.
    """
    rng = np.random.default_rng(settings.seed)
    wanted = _WANTED_SHARE * settings.chains * settings.draws
    found = [_CandidateSampler(candidates, rng) for candidates in averages]
    for last in (not retry, True):
        survival = _draw_survival([average.samplers for average in found], settings)
        for average in found:
            average.grow(survival, max(wanted, 20), ticker("weighing draws"))
        enough = all((one.convergence.ess or 0) >= min(wanted, one.effective) for one in found)
        if last or (survival.convergence.verdict == "ok" and enough):
            break
        settings = settings.second_try(bool(survival.stan.diverging.any()))
    return [average.resampled(rng) for average in found]
