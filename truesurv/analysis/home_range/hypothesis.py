"""The home-range model's fit under one habitat hypothesis, in the form that is averaged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from truesurv.analysis.estimates import ClassSurvival, Fit, labelled_draws
from truesurv.arrays import FloatArray
from truesurv.messages import InputError
from truesurv.models.home_range.posterior import RangeDraws
from truesurv.models.inference.convergence import Convergence, median_and_interval
from truesurv.models.inference.criteria import aicc
from truesurv.models.multistate.reporting import tidy
from truesurv.results.posteriors import Posterior

from .grid import CandidateMode, at_maximum_likelihood
from .quantities import Quantities, Terms, wald_estimates

_SHORT = 0.01  # log likelihood left to gain, where an optimiser stopped
_NEGLIGIBLE = 1e-3  # a candidate's weight


@dataclass(frozen=True, eq=False, kw_only=True)
class RangeFit(Fit):
    """`modes` are the candidates, in the order of `families`."""

    modes: list[CandidateMode]
    points: list[FloatArray] | None = None  # each one's share of the draws, if there are any

    @property
    def weights(self) -> FloatArray:
        return self.families["weight"].to_numpy()

    @property
    def best(self) -> CandidateMode:
        return self.modes[int(self.weights.argmax())]


def _families(modes: list[CandidateMode], log_evidence: FloatArray) -> pd.DataFrame:
    names = [one.candidate.name for one in modes]
    table = pd.DataFrame({"family": names, "weight": softmax(log_evidence)})
    return table.assign(kernel="kernel", group="", releases=1.0)


def _class_means(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["parameter"] == "S") & table["occasion"].isna()]


def by_likelihood(name: str, modes: list[CandidateMode]) -> RangeFit:
    """The candidates at their maxima, weighed by AICc with a sample size of the captures."""
    modes = [at_maximum_likelihood(one) for one in modes]
    deviance = np.array([-2 * one.mode.log_density for one in modes])
    sizes = np.array([one.likelihood.size for one in modes])
    criterion = aicc(deviance, sizes, len(modes[0].design.observed.trap))
    if not np.isfinite(criterion).any():
        raise InputError("The model has more parameters than there are captures. Simplify it.")
    families = _families(modes, -criterion / 2)
    weights = families["weight"].to_numpy()
    best = modes[int(weights.argmax())]
    table = wald_estimates(Quantities(best, len(modes) == 1), modes, weights)
    short = [
        one.mode.gain > _SHORT for one, w in zip(modes, weights, strict=True) if w > _NEGLIGIBLE
    ]
    return RangeFit(
        name=name,
        estimates=tidy(table, name),
        coefficients=Terms.of(best).at_mode(best),
        convergence=Convergence(stopped_short=any(short)),
        log_evidence=float(logsumexp(-criterion / 2)),
        classes=[
            ClassSurvival(row, None, row["estimate"], row["sd"], row["status"])
            for _, row in _class_means(table).iterrows()
        ],
        families=families.assign(parameters=sizes, neg2loglik=deviance, aicc=criterion),
        modes=modes,
    )


def from_draws(name: str, modes: list[CandidateMode], sampled: RangeDraws) -> RangeFit:
    best, convergence = modes[int(sampled.log_evidence.argmax())], sampled.convergence
    quantities = Quantities(best, len(modes) == 1)
    draws = np.hstack(
        [quantities.values(*pair) for pair in zip(modes, sampled.points, strict=True)]
    )
    draws = draws[:, np.argsort(sampled.partner, kind="stable")]
    if (loss := best.design.structure.lost_marks) and loss.error:
        # The captures fix survival times retention, so another retention scales survival.
        lost = np.random.default_rng(sampled.stan.settings.seed).beta(*loss.shapes, draws.shape[1])
        rows = quantities.free_survival
        draws[rows] = np.minimum(draws[rows] * (1 - loss.mean) / (1 - lost), 1)
    table = quantities.keys.join(median_and_interval(draws)).assign(ess=convergence.ess)
    table.loc[table["parameter"] == "S", "rhat"] = convergence.rhat
    return RangeFit(
        name=name,
        estimates=tidy(table, name),
        coefficients=_coefficients(best, sampled),
        convergence=convergence,
        draws=_posterior(quantities.keys, draws, sampled),
        sampling=sampled.stan.settings,
        log_evidence=float(logsumexp(sampled.log_evidence)),
        classes=[
            ClassSurvival(row, draws[index], status=row["status"])
            for index, row in _class_means(table).iterrows()
        ],
        families=_families(modes, sampled.log_evidence).assign(log_evidence=sampled.log_evidence),
        modes=modes,
        points=sampled.points,
    )


def _posterior(keys: pd.DataFrame, draws: FloatArray, sampled: RangeDraws) -> Posterior:
    """The draws were resampled from Stan's, and are in their order.

    So chains that disagreed still do, repeated draws still lower the effective sample size, and
    Stan's divergences are kept.
    """
    stan = sampled.stan
    by_chain = draws.reshape(len(keys), *stan.diverging.shape)
    return labelled_draws(keys, by_chain, stan.diverging, stan.log_density)


def _coefficients(best: CandidateMode, sampled: RangeDraws) -> pd.DataFrame:
    table, predictors = Terms.of(best).from_draws(sampled.points), best.design.predictors
    names = [(rate, f"sd({sd})") for rate, one in predictors.items() for sd in one.random.sd_names]
    if not names:
        return table
    of_survival = sampled.stan.values["sd"].reshape(sampled.stan.diverging.size, -1)[
        sampled.partner
    ]
    sds = np.hstack([of_survival, _detection_sds(best, sampled)]).T
    spread = pd.DataFrame(names, columns=["parameter", "term"]).join(median_and_interval(sds))
    return pd.concat([table, spread.assign(status="")], ignore_index=True)


def _detection_sds(best: CandidateMode, sampled: RangeDraws) -> FloatArray:
    """[draw, sd]. They were summed out over a ladder, and are drawn given their effects."""
    detection, part = best.likelihood.detection, best.likelihood.parts["detection"]
    effects = np.hstack([points[part][detection.betas :] for points in sampled.points]).T
    if not effects.size:
        return effects
    rng, drawn = np.random.default_rng(sampled.stan.settings.seed), []
    for ladder, log_weights in map(detection.sd_weights, effects):
        rung = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=1)
        drawn.append(ladder[rung] + ladder[0] * rng.uniform(-1, 1, len(rung)))
    return np.array(drawn)
