"""The home-range model's posterior, by importance sampling against the exact likelihood.

RangeParameters (lambda0, sigma, the kernel) is costly and has few parameters. It is drawn from t
distributions that adapt round by round, and every draw is weighed against all the rounds (Cornuet
et al. 2012). Survival is cheap, and may have many. Stan draws it once for all the models, and each
geometry is paired with many of those draws. A pair's weight is the exact posterior over the density
that it was drawn from, so the mean weight of a model is its evidence.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special
from scipy.special import logsumexp, softmax

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import ticker
from truesurv.models.inference.engines import Sampling, sample
from truesurv.models.inference.modes import Mode
from truesurv.models.multistate.posterior import judge, summarise
from truesurv.models.multistate.selection import smoothed_weights

from .likelihood import RangeModel
from .survival import RangeSurvival

PARETO_LIMIT = 0.7  # above this, importance weights are too uneven to trust
_FREEDOM = 8  # of the t distributions
_FIRST_ROUND = 32
_PAIRS = 500  # draws of survival that are paired with each geometry
_ANCHORS = 8
_NEGLIGIBLE = np.log(1e-5)  # a share of the evidence, by Laplace's method, that is not sampled
_PATIENCE = 12  # the most geometries, over the effective number that is wanted

Candidate = tuple[RangeModel, Mode]


@dataclass(frozen=True)
class Convergence:
    """`ess` is the lesser of the effective numbers of geometries and of survival draws."""

    verdict: str
    rhat: float
    ess: float
    divergences: int
    pareto_k: float
    evaluations: int


@dataclass(frozen=True, eq=False)
class RangeDraws:
    """Equally weighted draws of an average over models. Each model has its share of them."""

    points: list[FloatArray]  # for each model, [parameter, draw]
    survival_sds: FloatArray  # [sd, draw], for the models one after another
    log_evidence: FloatArray  # by model, up to a constant that all the averages share
    convergence: Convergence


@dataclass(frozen=True, eq=False)
class _SurvivalDraws:
    points: FloatArray  # [coefficient, draw]
    sds: FloatArray
    blocks: list[tuple[IntArray, tuple[FloatArray, FloatArray], FloatArray]]
    verdict: (
        dict  # each block is (draws, their chances, log density of the proposal over the prior)
    )


class _Geometries:
    """One model's draws of geometry, each with its exact sums over centres."""

    def __init__(self, model: RangeModel, peak: Mode, rng: np.random.Generator) -> None:
        from scipy.stats import qmc  # slow to import

        self.model, self.peak, cheap = model, peak, model.cheap
        curvature, axes = np.linalg.eigh(peak.information)
        covariance = (axes / np.maximum(np.abs(curvature), 0.25)) @ axes.T  # no prior is flatter
        self.laplace = peak.height + np.linalg.slogdet(2 * np.pi * covariance)[1] / 2
        self._mean, self._covariance = peak.point[cheap:], 1.15 * covariance[cheap:, cheap:]
        self._uniform = qmc.Halton(len(self._mean) + 1, seed=rng)
        self._rounds: list[tuple[int, FloatArray, FloatArray]] = []
        self.points = np.zeros((0, len(self._mean)))
        self.again: list[FloatArray] = []
        self.heights: list[float] = []  # log prior and chance of the captures
        self.pairs: list[FloatArray] = []  # log weight of each paired draw of survival

    def extend(self, size: int) -> None:
        uniform = np.clip(self._uniform.random(size), 1e-12, 1 - 1e-12)
        radius = np.sqrt(_FREEDOM / special.chdtri(_FREEDOM, uniform[:, -1:]))
        root = np.linalg.cholesky(self._covariance)
        points = self._mean + (radius * special.ndtri(uniform[:, :-1])) @ root.T
        self._rounds.append((size, self._mean, root))
        self.points = np.vstack([self.points, points])
        for point in points:
            whole = np.append(self.peak.point[: self.model.cheap], point)
            found = self.model.encounters(whole)
            self.again.append(found.again)
            self.heights.append(found.log_seen.sum() + self.model.geometry_prior(whole))

    def log_ratios(self) -> FloatArray:
        """RangeParameters's part of the log weights."""
        size, densities = self.points.shape[1], []
        for count, mean, root in self._rounds:
            squares = (linalg.solve_triangular(root, (self.points - mean).T, lower=True) ** 2).sum(
                0
            )
            spread = np.log(count / len(self.points)) - np.log(np.diag(root)).sum()
            densities.append(spread - (_FREEDOM + size) / 2 * np.log1p(squares / _FREEDOM))
        constant = special.gammaln((_FREEDOM + size) / 2) - special.gammaln(_FREEDOM / 2)
        constant -= size / 2 * np.log(_FREEDOM * np.pi)
        return np.array(self.heights) - logsumexp(densities, axis=0) - constant

    def log_weights(self, survival: _SurvivalDraws) -> FloatArray:
        """By geometry, with survival averaged out. They add up to the evidence."""
        for j in range(len(self.pairs), len(self.points)):
            _, chances, proposal = survival.blocks[j % len(survival.blocks)]
            self.pairs.append(self.model.survival.total(chances, self.again[j]) - proposal)
        pairs = np.array(self.pairs)
        return self.log_ratios() + logsumexp(pairs, axis=1) - np.log(pairs.size)

    def adapt(self, log_weights: FloatArray) -> None:
        weights = np.exp(smoothed_weights(log_weights)[0])
        effective = 1 / (weights @ weights)
        trust = effective / (effective + 2 * len(self._mean))
        self._mean = self._mean + trust * (weights @ self.points - self._mean)
        centred = self.points - self._mean
        self._covariance = (1 - trust) * self._covariance + trust * (centred.T * weights) @ centred


def _systematic(weights: FloatArray, size: int, offset: float) -> IntArray:
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(size) + offset) / size * weights.sum())
    return np.minimum(chosen, len(weights) - 1)


def _profile(survival: RangeSurvival, peak: Mode, again: FloatArray) -> tuple[float, float, float]:
    """Near survival's peak under one geometry: the log likelihood, log prior and mean logit."""
    size, part = survival.coefficients.size, survival.coefficients
    point, steps = peak.point[:size], 1e-5 * np.eye(size, size + 1, 1)
    inverse, best = np.linalg.pinv(peak.information[:size, :size]), (-np.inf, 0.0, 0.0)
    for _ in range(4):
        points = point[:, None] + steps
        values = survival.total(survival.chances(points), again)
        priors = np.array([part.log_prior(column, True) for column in points.T])
        if values[0] + priors[0] > best[0] + best[1]:
            best = values[0], priors[0], float((part.matrix @ point).mean())
        point = point + np.clip(
            inverse @ ((values + priors)[1:] - values[0] - priors[0]) / 1e-5, -1, 1
        )
    return best


def _draw_survival(averages: Sequence[Sequence[_Geometries]], settings: Sampling) -> _SurvivalDraws:
    """Anchors are geometries that span, and a little exceed, what survival could be."""
    survival, anchors, offsets = averages[0][0].model.survival, [], []
    power = max(0.6, 1 - 0.6 / np.sqrt(survival.coefficients.size))
    for average in averages:
        rows = [(g, j) for g in average for j in range(len(g.points))[-2 * _FIRST_ROUND :]]
        fits = np.array([_profile(survival, g.peak, g.again[j]) for g, j in rows])
        ratios = np.concatenate([g.log_ratios()[-2 * _FIRST_ROUND :] for g in average])
        weights, order = softmax(0.7 * (ratios + fits[:, 0] + fits[:, 1])), np.argsort(fits[:, 2])
        shares = special.ndtr(np.linspace(-2.1, 2.1, _ANCHORS))
        chosen = order[
            np.minimum(np.searchsorted(np.cumsum(weights[order]), shares), len(rows) - 1)
        ]
        anchors += [rows[i][0].again[rows[i][1]] for i in chosen]
        offsets += list(-power * fits[chosen, 0] - 0.25 * np.linspace(-2.1, 2.1, _ANCHORS) ** 2)
    draws = sample(survival.stan_data(anchors, np.array(offsets), power), settings, "home_range")
    values = draws.values
    effects = values["sd"][..., survival.coefficients.random.sd] * values["effect"]
    every = np.concatenate([values["beta"], effects, values["sd"]], axis=2)
    verdict = judge(summarise(every.transpose(2, 0, 1)), draws)
    points, sds = np.split(every.reshape(-1, every.shape[2]).T, [survival.coefficients.size])
    stride, blocks = max(points.shape[1] // _PAIRS, 1), []
    for members in np.arange(points.shape[1] // stride * stride).reshape(-1, stride).T:
        chances = survival.chances(points[:, members])
        terms = [
            power * survival.total(chances, a) + o for a, o in zip(anchors, offsets, strict=True)
        ]
        blocks.append((members, chances, logsumexp(terms, axis=0)))
    return _SurvivalDraws(points, sds, blocks, verdict)


class _Average:
    """The geometries of several models, under one set of weights."""

    def __init__(self, candidates: Sequence[Candidate], rng: np.random.Generator) -> None:
        self.every = [_Geometries(model, peak, rng) for model, peak in candidates]
        self.laplace = np.array([g.laplace for g in self.every])
        self.sampled = np.flatnonzero(self.laplace > self.laplace.max() + _NEGLIGIBLE)
        self.members = [self.every[i] for i in self.sampled]
        for member in self.members:
            member.extend(_FIRST_ROUND)

    def weigh(self, survival: _SurvivalDraws) -> None:
        self.logs = [member.log_weights(survival) for member in self.members]
        smoothed, self.pareto_k = smoothed_weights(np.concatenate(self.logs))
        self.weights = np.exp(smoothed)
        self.effective = 1 / (self.weights @ self.weights)

    def grow(self, survival: _SurvivalDraws, wanted: float, tick: Callable[[float], None]) -> None:
        self.weigh(survival)
        while (self.effective < wanted or self.pareto_k > PARETO_LIMIT) and (
            drawn := len(self.weights)
        ) < _PATIENCE * wanted:
            tick(min(self.effective / wanted, 0.99))
            size = np.clip(drawn * (wanted / self.effective - 1), wanted / 10, max(drawn, 100))
            # Draws go where they lower the variance most: to heavy models, and to uneven ones.
            need = softmax([(logsumexp(2 * logs) + np.log(len(logs))) / 2 for logs in self.logs])
            for member, logs, share in zip(self.members, self.logs, need, strict=True):
                if (more := int(min(share * (drawn + size) - len(logs), size))) > 0:
                    member.adapt(logs)
                    member.extend(more)
            self.weigh(survival)

    def survival_efficiency(self, survival: _SurvivalDraws) -> float:
        """The effective share of Stan's draws, under the weights."""
        total, weights = np.zeros(survival.points.shape[1]), iter(self.weights)
        for member in self.members:
            for j, pairs in enumerate(member.pairs):
                total[survival.blocks[j % len(survival.blocks)][0]] += next(weights) * softmax(
                    pairs
                )
        return float(1 / (total @ total) / len(total))

    def draws(self, survival: _SurvivalDraws, rng: np.random.Generator) -> RangeDraws:
        chosen = _systematic(self.weights, survival.points.shape[1], rng.random())
        counts = iter(np.bincount(chosen, minlength=len(self.weights)))
        points, partners = [np.zeros((g.model.size, 0)) for g in self.every], []
        for index, member in zip(self.sampled, self.members, strict=True):
            repeats = [next(counts) for _ in member.pairs]
            paired = np.concatenate([
                rng.choice(survival.blocks[j % len(survival.blocks)][0], n, p=softmax(pairs))
                for j, (pairs, n) in enumerate(zip(member.pairs, repeats, strict=True))
            ])  # fmt: skip
            geometry = np.repeat(member.points, repeats, axis=0).T
            points[index] = np.vstack([survival.points[:, paired], geometry])
            partners.append(paired)
        found = np.array([logsumexp(logs) for logs in self.logs])
        evidence = self.laplace + found.max() - self.laplace[self.sampled[found.argmax()]]
        evidence[self.sampled] = found
        sds = survival.sds[:, np.concatenate(partners)]
        return RangeDraws(points, sds, evidence, self.convergence(survival))

    def convergence(self, survival: _SurvivalDraws) -> Convergence:
        stan = survival.verdict
        # Weights and autocorrelation each add their own variance.
        drawn = survival.points.shape[1]
        ess = 1 / (1 / stan["ess"] + (1 / self.survival_efficiency(survival) - 1) / drawn)
        ess, verdict = float(min(ess, self.effective)), stan["verdict"]
        if verdict == "ok" and (ess < 400 or self.pareto_k > PARETO_LIMIT):
            verdict = "doubtful"
        if not ess >= 100:
            verdict = "failed"
        return Convergence(
            verdict, stan["rhat"], ess, stan["divergences"], self.pareto_k, len(self.weights)
        )


def sample_ranges(
    averages: Sequence[Sequence[Candidate]], settings: Sampling, retry: bool = True
) -> list[RangeDraws]:
    """The posterior of each average over models. All the models must share their `survival`.

    With `retry`, Stan runs once more, longer and from better anchors, if its draws fell short.
    """
    rng, wanted = np.random.default_rng(settings.seed), settings.chains * settings.draws / 10
    found = [_Average(candidates, rng) for candidates in averages]
    for last in (not retry, True):
        survival = _draw_survival([average.members for average in found], settings)
        for average in found:
            for member in average.members:
                member.pairs = []
            average.grow(survival, max(wanted, 20), ticker("weighing draws"))
        short = [a for a in found if a.convergence(survival).ess < min(wanted, a.effective)]
        if last or (survival.verdict["verdict"] == "ok" and not short):
            break
        careful = 0.99 if survival.verdict["divergences"] else settings.adapt_delta
        settings = replace(
            settings, warmup=2 * settings.warmup, draws=2 * settings.draws, adapt_delta=careful
        )
    return [average.draws(survival, rng) for average in found]
