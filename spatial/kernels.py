"""Dispersal kernels: a distribution of distance, and optionally of direction."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray

from .families import Distance

MODIFIERS = {"stay": 0.0, "cutoff": 1.0, "bearing": 0.0, "concentration": 0.0, "elongation": 1.0}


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

    def ppf(self, share: Any) -> Any:
        return self.base.ppf(share) * self.factor


@dataclass(frozen=True)
class Kernel:
    """Where a survivor settles, relative to where it was released.

    `distance` is in ground metres and has the methods of a frozen scipy distribution. A share
    `stay` does not move. The rest are cut off at the quantile `cutoff` and renormalised.
    Direction is von Mises about `bearing` (degrees clockwise from north), and the plane is then
    stretched along the bearing by √elongation and squeezed across it by as much.
    """

    distance: Any
    stay: float = 0.0
    cutoff: float = 1.0
    bearing: float = 0.0
    concentration: float = 0.0
    elongation: float = 1.0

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

    def sample_moves(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Displacements (east, north) of animals that move; `stay` is left to the caller."""
        distance = self.distance.ppf(rng.uniform(0, self.cutoff, size))
        angle = rng.vonmises(0.0, self.concentration, size)
        moves = distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        return moves @ np.linalg.inv(self.whitening()).T

    def __str__(self) -> str:
        if isinstance(self.distance, Distance):
            name, values = self.distance.family, self.distance.parameters()
        else:
            name = "scipy " + getattr(getattr(self.distance, "dist", None), "name", "distribution")
            values = {"median": self.median}
        values |= {k: getattr(self, k) for k, v in MODIFIERS.items() if getattr(self, k) != v}
        if self.concentration or self.elongation != 1:
            values["bearing"] = self.bearing
        return name + ":" + ",".join(f"{key}={value:.12g}" for key, value in values.items())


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

    def prior(self, typical_distance: float) -> tuple[FloatArray, FloatArray]:
        """Mean and a square root of the covariance of a normal prior on (log scale, log shape).

        Without a published kernel, the median is centred on `typical_distance`.
        """
        centre = self.published or Distance.with_median(self.family, typical_distance)
        has_shape = len(centre.parameters()) == 2
        errors = self.errors if self.published else (1.5, 0.5 if has_shape else 0.0)
        slope = 0.0
        if self.by_median or not self.published:
            # Holding the median still, the scale has to move with the shape.
            wider = Distance.with_median(self.family, centre.ppf(0.5), centre.shape * np.exp(1e-4))
            slope = np.log(wider.scale / centre.scale) / 1e-4
        root = np.array([[errors[0], slope * errors[1]], [0.0, errors[1]]])
        return np.log([centre.scale, centre.shape]), root

    def __str__(self) -> str:
        return self.text or self.family
