"""Reading an estimated kernel out of a fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from truesurv.analysis.grounds.surroundings import Surroundings
from truesurv.arrays import FloatArray, IntArray
from truesurv.models.inference.convergence import INTERVAL, summarise
from truesurv.models.multistate.dispersal import ANCHORS
from truesurv.spatial.kernels.families import FAMILIES, Distance
from truesurv.spatial.kernels.kernel import Kernel

from .plan import KernelSlot
from .posterior import KernelPosterior, kernel_on, weighted_quantiles

_MIDDLE = 0.1  # in quantiles of mean r, on each side of the median


@dataclass(frozen=True, eq=False)
class KernelDraws:
    slot: KernelSlot
    posterior: KernelPosterior  # given the moves alone
    score: FloatArray  # [chain, draw]

    @cached_property
    def index(self) -> IntArray:
        """Each draw's kernel."""
        return self.posterior.at(self.score.ravel())

    @cached_property
    def weight(self) -> FloatArray:
        """Each kernel's weight, now that the capture histories have had their say."""
        nearest = np.abs(self.score.reshape(-1, 1) - ANCHORS).argmin(axis=1)
        share = np.bincount(nearest, minlength=len(ANCHORS)) / len(nearest)
        return share @ self.posterior.shares(ANCHORS)

    def family_weights(self) -> dict[str, float]:
        names = self.posterior.families
        return dict(
            zip(
                names,
                np.bincount(self.posterior.kernels.family, self.weight, len(names)),
                strict=True,
            )
        )

    def ground_weights(self) -> dict[Surroundings, float]:
        grounds = self.posterior.grounds
        weights = np.bincount(self.posterior.kernels.ground, self.weight, len(grounds))
        return dict(zip(grounds, weights.tolist(), strict=True))

    def typical(self, ground: Surroundings) -> Kernel:
        return self.posterior.typical(self.weight, ground)

    def middle(self) -> tuple[Kernel, Surroundings, float]:
        """One member with its ground and its share of flights: the heaviest near the median r."""
        posterior, own = self.posterior, self.posterior.kernels
        quantile = np.cumsum(self.weight) - self.weight / 2
        row = int((self.weight * (np.abs(quantile - 0.5) < _MIDDLE + self.weight)).argmax())
        distance = Distance(posterior.families[own.family[row]], own.scale[row], own.shape[row])
        shares = own.stay[row], own.downstream[row], own.growth[row]
        kernel = kernel_on(posterior.rings, distance, *shares)
        return kernel, posterior.grounds[own.ground[row]], float(own.flights[row])

    def variables(self) -> dict[str, FloatArray]:
        """Draws [chain, draw] of kernel_<name>. Families share neither scale nor shape."""
        posterior, found = self.posterior, {}
        kernels = posterior.kernels
        scale, shape, stay = (v[self.index] for v in (kernels.scale, kernels.shape, kernels.stayed))
        if len(posterior.families) == 1:
            names = FAMILIES[posterior.families[0]]
            found[names.scale_name] = np.log(scale) if names.scale_name == "mu" else scale
            found |= {names.shape_name: shape} if names.shape_name else {}
        medians = [Distance(name, scale, shape).ppf(0.5) for name in posterior.families]  # type: ignore[arg-type]
        found["median"] = np.choose(kernels.family[self.index], medians)
        found |= {"stay": stay} if np.median(stay) > 0 else {}
        found |= {"downstream": kernels.downstream[self.index]} if posterior.rings.directed else {}
        found |= {"growth": kernels.growth[self.index]} if kernels.growth.any() else {}
        prefix = self.slot.role.replace(" ", "_")
        return {
            f"{prefix}_{name}": draws.reshape(self.score.shape) for name, draws in found.items()
        }

    def estimates(self, model: str) -> pd.DataFrame:
        variables = self.variables()
        blank = dict.fromkeys(("age", "state", "to_state", "detail", "status", "at"), "")
        return summarise(np.array(list(variables.values()))).assign(
            model=model, parameter=list(variables), group=self.slot.label, **blank
        )

    def prior_influence(self, survival: FloatArray) -> FloatArray:
        """How far the median, lower and upper limit of S move between two priors.

        The pairs are beta(1, 2) and beta(2, 1) for S, and the kernel's prior moved one standard
        deviation each way along each parameter. Each is tried by reweighting the draws, and the
        greatest changes are returned. A minority of long flights is left out: the page says what
        those rest on.
        """
        index, kernels = self.index, self.posterior.kernels
        if (usual := kernels.flights[index] == 0).mean() > 0.5:
            index, survival = index[usual], survival[usual]
        scores = kernels.prior_score[index].T
        pairs = [(survival, 1 - survival), *((np.exp(z), np.exp(-z)) for z in scores)]
        quantiles = [
            [weighted_quantiles(survival, weights, [0.5, *INTERVAL]) for weights in pair]
            for pair in pairs
        ]
        return np.abs(np.diff(quantiles, axis=1)).max(axis=(0, 1))
