"""Reading an estimated kernel out of a fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from truesurv.arrays import FloatArray
from truesurv.models.inference.convergence import INTERVAL
from truesurv.models.movement.kernels import DOWNSTREAM, FIDELITY, GROWTH, STAY
from truesurv.models.movement.settlement import Settlement
from truesurv.spatial.kernels.families import FAMILIES, LOG_F
from truesurv.spatial.kernels.homes import DRIFT, EXCURSION, Exponents, over_span
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.rings import Rings

from .plan import KernelSlot
from .priors import kernel_at

_SHARES = {"stay": STAY, "downstream": DOWNSTREAM, "growth": GROWTH, "fidelity": FIDELITY}
# The metres within which most are found of their home, and within which most homes stay
_SCALES_OF_A_HOME, _MOST = {"excursion90": EXCURSION, "drift90": DRIFT}, 0.9


@dataclass(frozen=True, eq=False)
class KernelDraws:
    """`number` is the kernel's among those of the `settlement`, which holds every draw."""

    slot: KernelSlot
    settlement: Settlement
    number: int
    rings: Rings
    exponents: Exponents  # by which its pilot's moves add up

    @property
    def family(self) -> str:
        return self.settlement.movement.families[self.number]

    def _values(self, drawn: Settlement) -> FloatArray:
        """[draw, 8], with the true share that stays in place of the share that is seen to."""
        values = drawn.of_kernel(self.number).copy()
        values[:, STAY] = ndtri(drawn.stays[:, self.number])
        return values

    def at(self, one_draw: Settlement) -> Kernel:
        return kernel_at(self.family, self._values(one_draw)[0], self.rings)

    def variables(self) -> dict[str, FloatArray]:
        """Draws of kernel_<name>, by the names that a spec gives to its values."""
        movement, values = self.settlement.movement, self.settlement.in_batches(self._values)
        kernel, found = kernel_at(self.family, values.T, self.rings), {}
        if self.family != LOG_F:  # whose four values mean little, each by itself
            names, scale = FAMILIES[self.family], kernel.distance.scale
            found[names.scale_name] = np.log(scale) if names.scale_name == "mu" else scale
            found |= {names.shape_name: kernel.distance.shape} if names.shape_name else {}
        found["median"] = kernel.distance.ppf(0.5)
        estimated = np.count_nonzero(movement.prior.root[movement.kernel_rows(self.number)], axis=1)
        for name, value in _SHARES.items():
            found |= {name: getattr(kernel, name)} if estimated[value] else {}
        if estimated[FIDELITY]:
            for name, span in _SCALES_OF_A_HOME.items():
                own = over_span(kernel, span, self.exponents)
                moving = 1 - (1 - _MOST) / np.maximum(1 - own.stay, 1 - _MOST)
                found[name] = own.distance.ppf(moving)
        prefix = self.slot.role.replace(" ", "_")
        return {f"{prefix}_{name}": draws for name, draws in found.items()}

    def prior_influence(self, survival: FloatArray) -> FloatArray:
        """How far the median, lower and upper limit of S move between two priors.

        The pairs are beta(1, 2) and beta(2, 1) for S; one power of mean r more and one less; and
        the prior on each of the kernel's scale and shapes moved one standard deviation each way.
        Each is tried by reweighting the draws, and the greatest changes are returned.
        """
        first = self.settlement.movement.kernel_rows(self.number).start
        own = self.settlement.movement.coordinates_of(slice(first, first + STAY))
        scores = self.settlement.coordinates[:, own].T
        mean_r = self.settlement.mean_residence[:, self.number]
        pairs = [(survival, 1 - survival), (mean_r, 1 / mean_r)]
        pairs += [(np.exp(z), np.exp(-z)) for z in scores]
        quantiles = [[_limits(survival, weights) for weights in pair] for pair in pairs]
        return np.abs(np.diff(quantiles, axis=1)).max(axis=(0, 1))


def _limits(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted median, and the ends of the interval."""
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return values[order][np.searchsorted(total, np.multiply([0.5, *INTERVAL], total[-1]))]
