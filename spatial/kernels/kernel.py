"""Dispersal kernels: a distribution of distance, and optionally of direction."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray

from .families import Distance

MODIFIERS = {
    "stay": 0.0,
    "cutoff": 1.0,
    "bearing": 0.0,
    "concentration": 0.0,
    "elongation": 1.0,
    "downstream": 0.5,
    "growth": 0.0,
    "interval": 1.0,
    "fidelity": 0.0,
}


@dataclass(frozen=True)
class _Scaled:
    base: Any
    factor: float

    def cdf(self, distance: Any) -> Any:
        return self.base.cdf(distance / self.factor)

    def sf(self, distance: Any) -> Any:
        return self.base.sf(distance / self.factor)

    def pdf(self, distance: Any) -> Any:
        return self.base.pdf(distance / self.factor) / self.factor

    def logpdf(self, distance: Any) -> Any:
        return np.log(self.pdf(distance))

    def ppf(self, share: Any) -> Any:
        return self.base.ppf(share) * self.factor


@dataclass(frozen=True)
class Kernel:
    """Where a survivor settles, relative to where it was released.

    `distance` is in ground metres and has the methods of a frozen scipy distribution. A share
    `stay` does not move. The rest are cut off at the quantile `cutoff` and renormalised.
    Direction is von Mises about `bearing` (degrees clockwise from north), and the plane is then
    stretched along the bearing by √elongation and squeezed across it by as much. On a river, the
    share `downstream` sets off with the flow.

    The distances are those of an interval of the length `interval`, and grow as that length to the
    power `growth`. Animals that move in every interval walk at random if their `fidelity` is 0, and
    keep a fixed home if it is 1: see `homes`.

    To work on many kernels at once, their values may be columns [kernel, 1].
    """

    distance: Any
    stay: float = 0.0
    cutoff: float = 1.0
    bearing: float = 0.0
    concentration: float = 0.0
    elongation: float = 1.0
    downstream: float = 0.5
    growth: float = 0.0
    interval: float = 1.0
    fidelity: float = 0.0

    @property
    def median(self) -> float:
        """Median distance of the animals that move, before any stretch."""
        return float(self.distance.ppf(0.5 * self.cutoff))

    def cdf(self, distance: Any) -> FloatArray:
        """Share of the moving animals that settle within a distance, before any stretch."""
        return np.minimum(self.distance.cdf(distance) / self.cutoff, 1.0)

    def whitening(self) -> FloatArray:
        """The matrix, of determinant 1, that undoes the stretch and turns the bearing to +x."""
        if self.concentration == 0 and self.elongation == 1:
            return np.eye(2)
        east, north = np.sin(np.radians(self.bearing)), np.cos(np.radians(self.bearing))
        stretch = np.sqrt(self.elongation)
        return np.array([[east / stretch, north / stretch], [-north * stretch, east * stretch]])

    def turned(self, degrees: float) -> "Kernel":
        return replace(self, bearing=self.bearing + degrees)

    def scaled(self, factor: float) -> "Kernel":
        """The same kernel with every distance multiplied."""
        if isinstance(self.distance, Distance):
            return replace(
                self, distance=replace(self.distance, scale=self.distance.scale * factor)
            )
        return replace(self, distance=_Scaled(self.distance, factor))

    def over(self, interval: float) -> "Kernel":
        """The kernel of an interval of another length."""
        if not np.any(self.growth):
            return self
        return replace(self.scaled((interval / self.interval) ** self.growth), interval=interval)

    def sample_moves(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Displacements (east, north) of animals that move; `stay` is left to the caller."""
        distance = self.distance.ppf(rng.uniform(0, self.cutoff, size))
        angle = rng.vonmises(0.0, self.concentration, size)
        moves = distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        return moves @ np.linalg.inv(self.whitening()).T

    def __str__(self) -> str:
        return format(self)

    def __format__(self, digits: str) -> str:
        """The spec, with its numbers in a format such as '.4g'."""
        if isinstance(self.distance, Distance):
            name, values = self.distance.family, self.distance.parameters()
        else:
            name = "scipy " + getattr(getattr(self.distance, "dist", None), "name", "distribution")
            values = {"median": self.median}
        values |= {k: getattr(self, k) for k, v in MODIFIERS.items() if getattr(self, k) != v}
        if self.concentration or self.elongation != 1:
            values["bearing"] = self.bearing
        return (
            name
            + ":"
            + ",".join(f"{key}={value:{digits or '.12g'}}" for key, value in values.items())
        )


LOG_MEDIAN_SD, _LOG_SHAPE_SD = 1.5, 0.5  # of the prior on a kernel that has no published values


@dataclass(frozen=True)
class UnknownKernel:
    """A family whose parameters are to be estimated, perhaps from a published start.

    `errors` are the standard errors of log scale (of log median, if `by_median`) and log shape.
    """

    family: str
    published: Distance | None = None
    errors: tuple[float, float] = (0.0, 0.0)
    by_median: bool = False
    text: str = ""

    def _centre(self, typical_distance: float) -> tuple[Distance, FloatArray]:
        centre = self.published or Distance.with_median(self.family, typical_distance)
        has_shape = len(centre.parameters()) == 2
        usual = LOG_MEDIAN_SD, _LOG_SHAPE_SD * has_shape
        return centre, np.array(self.errors if self.published else usual)

    @property
    def free(self) -> int:
        """The number of parameters that the prior lets vary."""
        return int(np.count_nonzero(self._centre(1.0)[1]))

    def at(self, unit: FloatArray, typical_distance: float) -> tuple[FloatArray, FloatArray]:
        """Scales and shapes, for departures [kernel, free parameter] in prior standard deviations.

        The prior is normal in the logs. Without a published kernel, it centres the median on
        `typical_distance`.
        """
        centre, errors = self._centre(typical_distance)
        size, shape = np.exp(unit @ np.diag(errors)[errors > 0]).T
        shape = np.clip(centre.shape * shape, 0.02, 100)
        if self.published and not self.by_median:
            return centre.scale * size, shape
        standard = Distance(self.family, 1.0, shape)  # type: ignore[arg-type]
        return centre.ppf(0.5) * size / standard.ppf(0.5), shape

    def prior(self, typical_distance: float) -> tuple[FloatArray, FloatArray]:
        """The same prior to first order: the mean of (log scale, log shape), and a square root of
        their covariance."""
        steps = np.vstack([np.zeros(self.free), 1e-4 * np.eye(self.free)])
        logs, root = np.log(self.at(steps, typical_distance)), np.zeros((2, 2))
        root[:, self._centre(1.0)[1] > 0] = (logs[:, 1:] - logs[:, :1]) / 1e-4
        return logs[:, 0], root

    def __str__(self) -> str:
        return self.text or self.family
