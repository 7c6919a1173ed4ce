"""One answer from the fits under each habitat hypothesis, weighted by their evidence.

The hypotheses are equally likely beforehand, so hypothesis h has the weight

    w_h = Z_h / Σ Z,

where Z_h is its marginal likelihood, averaged over the prior. In plots that is of the moves and of
which releases came back (`multistate/hypothesis.py`); at detectors it is of all the captures. By
maximum likelihood, exp(−AICc / 2) stands for Z. A family's or a ground's share of the answer is w_h
times its share of that fit.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from scipy.special import softmax

from truesurv.arrays import FloatArray
from truesurv.models.inference.criteria import averaged

from .estimates import ClassSurvival, ModelFit
from .grounds.surroundings import OPEN, Surroundings

INDEPENDENT, DEPENDENT = "habitat_independent", "habitat_dependent"


@dataclass(frozen=True, eq=False, kw_only=True)
class HypothesisFit(ModelFit):
    """True survival under one habitat hypothesis, averaged over the kernel's families.

    `families` has a row for each family of each kernel: its `kernel` and `group`, the `family`, its
    `weight` within this fit, the `releases` that it moves, and any figures of the model's own.
    """

    log_evidence: float  # up to a constant that all the hypotheses share
    classes: list[ClassSurvival]
    families: pd.DataFrame
    grounds: dict[Surroundings, float] = field(default_factory=lambda: {OPEN: 1.0})


Member = TypeVar("Member", bound=HypothesisFit)


@dataclass(frozen=True, eq=False)
class Average(Generic[Member]):
    fits: list[Member]

    @cached_property
    def weights(self) -> dict[str, float]:
        shares = softmax([fit.log_evidence for fit in self.fits])
        return {fit.name: float(share) for fit, share in zip(self.fits, shares, strict=True)}

    @property
    def favoured(self) -> Member:
        return max(self.fits, key=lambda fit: fit.log_evidence)

    @cached_property
    def classes(self) -> list[ClassSurvival]:
        """Each class's survival, averaged. Its status is that in the favoured fit."""
        by_name = [{one.name: one for one in fit.classes} for fit in self.fits]
        return [
            self._pooled(one, [classes.get(one.name, one) for classes in by_name])
            for one in self.favoured.classes
        ]

    def _pooled(self, favoured: ClassSurvival, each: list[ClassSurvival]) -> ClassSurvival:
        weights = np.array(list(self.weights.values()))
        if favoured.draws is None:
            values, sds = np.array([(one.value, one.sd) for one in each]).T
            value, sd = averaged(weights, values, sds)
            return replace(favoured, value=float(value), sd=float(sd))
        draws = _mixed([one.draws for one in each], weights)
        alone = _mixed([one.from_plots for one in each], weights)
        return replace(favoured, draws=draws, from_plots=alone)

    @cached_property
    def grounds(self) -> dict[Surroundings, float]:
        return {
            ground: sum(self.weights[fit.name] * fit.grounds[ground] for fit in self.fits)
            for ground in self.favoured.grounds
        }

    @cached_property
    def _families(self) -> pd.DataFrame:
        tables = [
            fit.families.assign(habitat=fit.name, weight=fit.families["weight"] * weight)
            for fit, weight in zip(self.fits, self.weights.values(), strict=True)
        ]
        return pd.concat(tables, ignore_index=True)

    def families(self) -> pd.DataFrame:
        """families.csv: each kernel's candidates, and their shares of the answer."""
        return self._families[["kernel", "group", "habitat", "family", "weight"]]

    def candidates(self) -> pd.DataFrame:
        """movement.csv: the same for --kernel alone, pooled over its groups to add up to 1."""
        table = self._families
        if len(main := table[(table["kernel"] == "kernel") & (table["releases"] > 0)]):
            table = main
        share = table["weight"] * table["releases"]
        table = table.assign(weight=share / share.sum()).drop(
            columns=["kernel", "group", "releases"]
        )
        own_figures = table.columns.drop(["habitat", "family", "weight"])
        pooled = table.groupby(["habitat", "family"], sort=False).agg(
            {"weight": "sum", **dict.fromkeys(own_figures, "first")}
        )
        if "log_evidence" in pooled:
            pooled["log_evidence"] -= pooled["log_evidence"].max()
        return pooled.reset_index()


def _mixed(each: list[FloatArray | None], weights: FloatArray) -> FloatArray | None:
    """Draws from each sample in proportion to its weight; None if one is missing."""
    samples = [draws for draws in each if draws is not None]
    if len(samples) < len(each):
        return None
    if not min(map(len, samples)):
        return np.zeros(0)
    size = max(map(len, samples))
    return np.concatenate(
        [
            own[np.linspace(0, len(own) - 1, round(weight * size)).round().astype(int)]
            for own, weight in zip(samples, weights, strict=True)
        ]
    )
