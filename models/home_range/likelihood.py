"""The home-range model as one function of one vector of parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit, log_expit

from truesurv.arrays import FloatArray

from .encounters import CentreShift, CentreSums, Encounters, RangeParameters
from .survival import Coefficients, RangeSurvival

_SIGMA_SD = 1.5  # of the normal prior on log sigma
_LIMIT = 30.0  # on log lambda0, which keeps wild trial values finite


@dataclass(frozen=True, eq=False)
class ShiftFamily:
    """A family of movers. Its first `normal` parameters, led by its size, have standard normal
    priors. The next `shares` are logits of uniform shares."""

    name: str
    mover: Callable[[FloatArray, int], CentreShift]  # from one class's parameters, and its number
    normal: int = 0
    shares: int = 0

    @property
    def size(self) -> int:
        return self.normal + self.shares


class RangeModel:
    """The parameters are survival's coefficients, and then those of the geometry: lambda0's, each
    class's log sigma over `typical_sigma`, the logit of seniority, and each class's kernel."""

    def __init__(
        self, sums: CentreSums, survival: RangeSurvival, moves: ShiftFamily, typical_sigma: float
    ) -> None:
        self.sums, self.survival, self.moves, self.design = sums, survival, moves, sums.design
        self.typical_sigma, design = typical_sigma, sums.design
        effort = design.trapping.effort
        self.detection = Coefficients(
            "detection",
            design.predictors["detection"],
            survival.priors,
            -np.log(effort[effort > 0].mean()),
        )
        sizes = {
            "survival": survival.coefficients.size,
            "detection": self.detection.size,
            "sigma": len(design.sigma),
            "seniority": int((~design.juvenile & (design.first > 0)).any()),
            "kernel": len(design.kernel) * moves.size,
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        self.parts = {
            k: slice(end - n, end) for (k, n), end in zip(sizes.items(), ends, strict=True)
        }
        self.size, self.cheap = ends[-1], sizes["survival"]
        self.evaluations = 0
        self._encounters = lru_cache(maxsize=4)(self._evaluate)

    def kernels(self, point: FloatArray) -> FloatArray:
        """[class, parameter]."""
        return point[self.parts["kernel"]].reshape(len(self.design.kernel), self.moves.size)

    def geometry(self, point: FloatArray) -> RangeParameters:
        rates = self.detection.matrix @ point[self.parts["detection"]]
        return RangeParameters(
            np.exp(np.clip(rates, -_LIMIT, _LIMIT)),
            self.typical_sigma * np.exp(np.clip(point[self.parts["sigma"]], -5, 5)),
            [self.moves.mover(values, k) for k, values in enumerate(self.kernels(point))],
            float(expit(point[self.parts["seniority"]]).sum()),
        )

    def _evaluate(self, key: bytes) -> Encounters:
        self.evaluations += 1
        return self.sums(self.geometry(np.append(np.zeros(self.cheap), np.frombuffer(key))))

    def encounters(self, point: FloatArray) -> Encounters:
        """The costly part. A change in survival alone does not repeat it."""
        return self._encounters(point[self.cheap :].tobytes())

    def pointwise(self, point: FloatArray) -> FloatArray:
        """Each animal's log likelihood."""
        found = self.encounters(point)
        return found.log_seen + self.survival.pointwise(point[: self.cheap], found.again)

    def geometry_prior(self, point: FloatArray, smooth: bool = False) -> float:
        """The kernel's prior is normalised, as families are compared by their evidence."""
        normal, shares = np.split(self.kernels(point), [self.moves.normal], axis=1)
        shares = np.append(shares, point[self.parts["seniority"]])
        return float(
            self.detection.log_prior(point[self.parts["detection"]], smooth)
            - 0.5 * (point[self.parts["sigma"]] ** 2).sum() / _SIGMA_SD**2
            - 0.5 * (normal**2 + np.log(2 * np.pi)).sum()
            + (log_expit(shares) + log_expit(-shares)).sum()
        )

    def smooth_prior(self, point: FloatArray) -> float:
        """The whole log prior, as it is used in the search for a peak."""
        survival = self.survival.coefficients.log_prior(point[: self.cheap], True)
        return survival + self.geometry_prior(point, True)

    def start(self, like: "tuple[RangeModel, FloatArray] | None" = None) -> FloatArray:
        """Rough values or, given another model of the same animals and its peak, the nearest."""
        point, own = np.zeros(self.size), self.detection
        point[self.parts["detection"]] = own.origin
        point[self.parts["detection"]][: own.betas] -= 2.0 * own.predictor.levels
        if like is None:
            return point
        other, peak = like
        mine, theirs = self.design, other.design
        pairs = {
            "survival": (
                self.survival.coefficients,
                other.survival.coefficients,
                mine.survival_cell,
                theirs.survival_cell,
            ),
            "detection": (own, other.detection, mine.caught_cell, theirs.caught_cell),
        }
        for name, (new, old, new_cell, old_cell) in pairs.items():
            cells = np.unique([new_cell[new_cell >= 0], old_cell[new_cell >= 0]], axis=1)
            wanted = (old.matrix @ peak[other.parts[name]])[cells[1]]
            point[self.parts[name]] = (
                peak[other.parts[name]]
                if mine is theirs
                else np.linalg.lstsq(new.matrix[cells[0]], wanted, rcond=1e-8)[0]
            )
        point[self.parts["sigma"]] = peak[other.parts["sigma"]] + np.log(
            other.typical_sigma / self.typical_sigma
        )
        point[self.parts["seniority"]] = peak[other.parts["seniority"]]
        if self.moves.name == other.moves.name:
            point[self.parts["kernel"]] = peak[other.parts["kernel"]]
        elif self.moves.normal and other.moves.normal:
            # A shift far below a cell is a plateau, from which no climb would find its way up.
            self.kernels(point)[:, 0] = np.maximum(other.kernels(peak)[:, 0], -0.6)
        return point

    def unit_survival(self, point: FloatArray) -> FloatArray:
        """[animal, time]: survival for one unit of time; NaN where the animal is not at risk."""
        logs = self.survival.chances(point[: self.cheap, None])[0][:, 0] / self.design.interval
        return np.append(np.exp(logs), np.nan)[self.design.survival_cell]
