"""One answer from the fits under each habitat hypothesis, weighted by their evidence.

The hypotheses are equally likely beforehand, so hypothesis h has the weight

    w_h = Z_h / Σ Z,

where Z_h is its marginal likelihood (`plots/weights.py` for plots). By maximum likelihood,
exp(−AICc / 2) stands for Z. A family's share of the answer is w_h times its share of that fit.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from scipy.special import softmax

from truesurv.arrays import FloatArray
from truesurv.models.inference.criteria import averaged
from truesurv.results.posteriors import NEGLIGIBLE, Posterior, mixed

from .estimates import ClassSurvival, Fit

INDEPENDENT, DEPENDENT = "habitat_independent", "habitat_dependent"

Member = TypeVar("Member", bound=Fit)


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

    @property
    def weighty(self) -> list[Member]:
        """The fits that have weight enough to spoil the answer."""
        return [fit for fit in self.fits if self.weights[fit.name] > NEGLIGIBLE]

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
        return replace(
            favoured,
            draws=self._mixed([one.draws for one in each]),
            from_plots=self._mixed([one.from_plots for one in each]),
            residence=self._mixed([one.residence for one in each]),
        )

    def _mixed(self, each: list[FloatArray | None]) -> FloatArray | None:
        """The same draws as `draws` has; None if a fit has none, and empty if one's are."""
        samples = [draws for draws in each if draws is not None]
        if len(samples) < len(each):
            return None
        if not min(map(len, samples)):
            return np.zeros(0)
        assert self.favoured.sampling
        by_chain = [draws.reshape(self.favoured.sampling.chains, -1) for draws in samples]
        return mixed(by_chain, list(self.weights.values())).ravel()

    @cached_property
    def draws(self) -> Posterior | None:
        """The joint draws behind the answer. There are none by maximum likelihood."""
        if not (each := [fit.posterior for fit in self.fits if fit.posterior]):
            return None
        return Posterior.mixture(each, list(self.weights.values()))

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
