"""Reading an estimated kernel out of a fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.multistate.dispersal import ANCHORS
from truesurv.models.multistate.fits import Fit
from truesurv.models.multistate.posterior import summarise
from truesurv.models.multistate.reporting import NOT_CONVERGED
from truesurv.spatial.kernels.families import FAMILIES, Distance
from truesurv.spatial.kernels.kernel import Kernel

from .plan import KernelSlot
from .posterior import KernelPosterior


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
            zip(names, np.bincount(self.posterior.family, self.weight, len(names)), strict=True)
        )

    def typical(self) -> Kernel:
        return self.posterior.typical(self.weight)

    def variables(self) -> dict[str, FloatArray]:
        """Draws [chain, draw] of kernel_<name>. Families share only the median and `stay`."""
        posterior, found = self.posterior, {}
        scale, shape, stay = (
            values[self.index] for values in (posterior.scale, posterior.shape, posterior.stay)
        )
        if len(posterior.families) == 1:
            names = FAMILIES[posterior.families[0]]
            found[names.scale_name] = np.log(scale) if names.scale_name == "mu" else scale
            found |= {names.shape_name: shape} if names.shape_name else {}
        medians = [Distance(name, scale, shape).ppf(0.5) for name in posterior.families]  # type: ignore[arg-type]
        found["median"] = np.choose(posterior.family[self.index], medians)
        found |= {"stay": stay} if np.median(stay) > 0 else {}
        prefix = self.slot.role.replace(" ", "_")
        return {
            f"{prefix}_{name}": draws.reshape(self.score.shape) for name, draws in found.items()
        }

    def estimates(self, model: str, fit: Fit) -> pd.DataFrame:
        variables = self.variables()
        blank = dict.fromkeys(("age", "state", "to_state", "detail"), "")
        blank["status"] = NOT_CONVERGED * (fit.diagnostics["verdict"] == "failed")
        return summarise(np.array(list(variables.values()))).assign(
            model=model, parameter=list(variables), group=self.slot.label, **blank
        )

    def prior_influence(self, survival: FloatArray) -> float:
        """How far the median of S moves between two priors, found by reweighting the draws.

        The pairs are beta(1, 2) and beta(2, 1) for S, and the kernel's prior moved one standard
        deviation each way along each parameter. The greatest change is returned.
        """
        order = np.argsort(survival)

        def median(weights: FloatArray) -> float:
            total = np.cumsum(weights[order])
            return survival[order][np.searchsorted(total, total[-1] / 2)]

        units = self.posterior.unit[self.index].T
        pairs = [(survival, 1 - survival), *((np.exp(z), np.exp(-z)) for z in units)]
        return max(abs(median(up) - median(down)) for up, down in pairs)
