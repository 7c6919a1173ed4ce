"""The home-range model as one function of one vector of parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit, log_expit

from truesurv.arrays import FloatArray, IntArray
from truesurv.cores import core_count

from .design import Classes
from .encounters import CentreSums, Encounters
from .hazards import CentreShift, RangeParameters
from .survival import Coefficients, RangeSurvival

_SIGMA_SD = 1.5  # of the normal prior on log sigma
_LOG_LAMBDA0_LIMIT, _LOG_SIGMA_LIMIT = 30.0, 5.0  # these keep wild trial values finite
_START_LOG_LAMBDA0 = -2.0  # at the mean effort
# In prior sds. A shift far below a cell is a plateau, from which no search would find its way up.
_LEAST_START_SHIFT = -0.6


@dataclass(frozen=True, eq=False)
class ShiftFamily:
    """A family of kernels for the centre's shift.

    Its first `normal` parameters, led by its size, have standard normal priors. The next `shares`
    are logits of uniform shares.
    """

    name: str
    # For each array, from one class's parameters and its number
    shift: Callable[[FloatArray, int], list[CentreShift]]
    normal: int = 0
    shares: int = 0
    # Each tracked shift's log likelihood, from the parameters [class, parameter]
    tracked: Callable[[FloatArray], FloatArray] | None = None

    @property
    def size(self) -> int:
        return self.normal + self.shares


class RangeLikelihood:
    """A point holds survival's coefficients, and then the *range parameters*.

    Those are lambda0's coefficients, each class's log of sigma over `typical_sigma`, the logit of
    seniority, and each class's kernel. Only they need the costly sums over centres, so survival's
    are called `cheap`.
    """

    def __init__(
        self, sums: CentreSums, survival: RangeSurvival, family: ShiftFamily, typical_sigma: float
    ) -> None:
        self.sums, self.survival, self.family = sums, survival, family
        self.typical_sigma = typical_sigma
        self.design = design = sums.design
        effort = design.observed.effort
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
            "kernel": len(design.kernel) * family.size,
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        self.parts = {
            name: slice(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }
        self.size, self.cheap = ends[-1], sizes["survival"]
        # Enough for a gradient, which is asked for again when the prior is dropped.
        self._encounters = lru_cache(maxsize=self.size + 2 * core_count())(self._evaluate)

    def kernels(self, point: FloatArray) -> FloatArray:
        """[class, parameter]."""
        return point[self.parts["kernel"]].reshape(len(self.design.kernel), self.family.size)

    def ranges(self, point: FloatArray) -> RangeParameters:
        log_lambda0 = self.detection.matrix @ point[self.parts["detection"]]
        log_sigma = point[self.parts["sigma"]]
        return RangeParameters(
            np.exp(np.clip(log_lambda0, -_LOG_LAMBDA0_LIMIT, _LOG_LAMBDA0_LIMIT)),
            self.typical_sigma * np.exp(np.clip(log_sigma, -_LOG_SIGMA_LIMIT, _LOG_SIGMA_LIMIT)),
            [self.family.shift(values, k) for k, values in enumerate(self.kernels(point))],
            float(expit(point[self.parts["seniority"]]).sum()),
        )

    def _evaluate(self, key: bytes) -> Encounters:
        return self.sums(self.ranges(np.append(np.zeros(self.cheap), np.frombuffer(key))))

    def encounters(self, point: FloatArray) -> Encounters:
        """The costly part. A change in survival alone does not repeat it."""
        return self._encounters(point[self.cheap :].tobytes())

    def pointwise(self, point: FloatArray) -> FloatArray:
        """Each animal's log likelihood, and then each tracked shift's."""
        found = self.encounters(point)
        caught = found.log_seen + self.survival.pointwise(point[: self.cheap], found.again)
        return np.append(caught, self.of_tracks(point))

    def of_tracks(self, point: FloatArray) -> FloatArray:
        return self.family.tracked(self.kernels(point)) if self.family.tracked else np.zeros(0)

    def ranges_prior(self, point: FloatArray, smooth: bool = False) -> float:
        """The kernel's prior is normalised, as families are compared by their evidence."""
        normal, shares = np.split(self.kernels(point), [self.family.normal], axis=1)
        shares = np.append(shares, point[self.parts["seniority"]])
        return float(
            self.detection.log_prior(point[self.parts["detection"]], smooth)
            - 0.5 * (point[self.parts["sigma"]] ** 2).sum() / _SIGMA_SD**2
            - 0.5 * (normal**2 + np.log(2 * np.pi)).sum()
            + (log_expit(shares) + log_expit(-shares)).sum()
        )

    def smooth_prior(self, point: FloatArray) -> float:
        """The whole log prior, as it is used in the search for a mode."""
        survival = self.survival.coefficients.log_prior(point[: self.cheap], True)
        return survival + self.ranges_prior(point, True)

    def start(self) -> FloatArray:
        """Rough values, from which to search for the mode."""
        point, own = np.zeros(self.size), self.detection
        point[self.parts["detection"]] = own.origin
        point[self.parts["detection"]][: own.betas] += _START_LOG_LAMBDA0 * own.predictor.levels
        return point

    def nearest(self, other: "RangeLikelihood", theirs: FloatArray) -> FloatArray:
        """The point that is most like one of another model of the same animals."""
        point, new, old = self.start(), self.design, other.design
        for name, mine, others, cell, their_cell in (
            (
                "survival",
                self.survival.coefficients,
                other.survival.coefficients,
                new.survival_cell,
                old.survival_cell,
            ),
            ("detection", self.detection, other.detection, new.caught_cell, old.caught_cell),
        ):
            values = theirs[other.parts[name]]
            if new is not old:
                cells = np.unique([cell[cell >= 0], their_cell[cell >= 0]], axis=1)
                wanted = (others.matrix @ values)[cells[1]]
                values = np.linalg.lstsq(mine.matrix[cells[0]], wanted, rcond=1e-8)[0]
            point[self.parts[name]] = values
        log_sigma = theirs[other.parts["sigma"]] + np.log(other.typical_sigma / self.typical_sigma)
        point[self.parts["sigma"]] = log_sigma[_matching(new.sigma, old.sigma)]
        point[self.parts["seniority"]] = theirs[other.parts["seniority"]]
        kernels = other.kernels(theirs)[_matching(new.kernel, old.kernel)]
        if self.family.name == other.family.name:
            self.kernels(point)[:] = kernels
        elif self.family.normal and other.family.normal:
            self.kernels(point)[:, 0] = np.maximum(kernels[:, 0], _LEAST_START_SHIFT)
        return point

    def unit_survival(self, point: FloatArray) -> FloatArray:
        """[animal, time]: survival for one unit of time; NaN where the animal is not at risk."""
        logs = self.survival.chances(point[: self.cheap, None])[0][:, 0] / self.design.interval
        return np.append(np.exp(logs), np.nan)[self.design.survival_cell]


def _matching(new: Classes, old: Classes) -> IntArray:
    """For each new class, the old class of one of its animals."""
    matched = np.zeros(len(new), int)
    matched[new.of[new.of >= 0]] = old.of[new.of >= 0]
    return matched
