"""Maximum-likelihood kernels from observed moves."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import expit

from truesurv.arrays import FloatArray
from truesurv.spatial.kernels.families import FAMILIES, Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.rings import ring_masses

from .likelihood import Displacements


@dataclass(frozen=True, eq=False)
class KernelFit:
    """`point` is (log median, log shape if the family has one, logit of any share that stays)."""

    family: str
    point: FloatArray
    covariance: FloatArray  # NaN if the likelihood has no peak
    neg2loglik: float

    def kernel(self, point: FloatArray | None = None) -> tuple[Distance, float]:
        return _unpack(self.family, self.point if point is None else point)

    def values(self, point: FloatArray | None = None) -> dict[str, float]:
        distance, stay = self.kernel(point)
        return {
            "median": float(distance.ppf(0.5)),
            **distance.parameters(),
            **({"stay": stay} if stay else {}),
        }


def _unpack(family: str, point: FloatArray) -> tuple[Distance, float]:
    shaped = FAMILIES[family].shape_name is not None
    distance = Distance.with_median(family, np.exp(point[0]), np.exp(point[1]) if shaped else None)
    return distance, float(expit(point[-1])) if len(point) > 1 + shaped else 0.0


def fit_family(moves: Displacements, family: str, *, conditional: bool) -> KernelFit:
    """Fit given that each animal settled where it could be found or, naively, to raw distances."""

    def objective(point: FloatArray) -> float:
        with np.errstate(all="ignore"):
            value = -moves.log_likelihood(Kernel(*_unpack(family, point)), conditional)[0]
        return value if np.isfinite(value) else 1e12

    raw = np.log(np.median(np.maximum(moves.distance, moves.resolution)))
    rest, bounds = [], [(raw - 7, raw + 7)]
    if FAMILIES[family].shape_name:
        rest.append(np.log(FAMILIES[family].typical_shape))
        bounds.append((-3, 3))
    if (moves.distance == 0).any():
        rest.append(-2.0)
        bounds.append((-12, 6))
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 3000}
    ends = [
        optimize.minimize(
            objective, [raw + shift, *rest], method="Nelder-Mead", bounds=bounds, options=options
        )
        for shift in (0.0, 2.0)
    ]
    point, steps = min(ends, key=lambda end: end.fun).x, 1e-3 * np.eye(len(bounds))
    hessian = (
        np.array(
            [
                [
                    sum(i * j * objective(point + i * a + j * b) for i in (1, -1) for j in (1, -1))
                    for a in steps
                ]
                for b in steps
            ]
        )
        / 4e-6
    )
    interior = np.abs(np.array(bounds).T - point).min(axis=0) > 1e-2
    # A share that stays may well be 0. The rest must have a peak.
    free = np.flatnonzero(interior & (np.diag(hessian) > 1e-3))
    covariance = np.zeros_like(hessian)
    needed = set(range(1 + bool(FAMILIES[family].shape_name)))
    if needed <= set(free) and np.linalg.eigvalsh(hessian[np.ix_(free, free)])[0] > 1e-2:
        covariance[np.ix_(free, free)] = np.linalg.inv(hessian[np.ix_(free, free)])
    else:
        covariance[:] = np.nan
    return KernelFit(family, point, covariance, 2 * objective(point))


def expected_share(moves: Displacements, fit: KernelFit) -> FloatArray:
    """The share of recaptures that a kernel expects within each ring edge, on these plots."""
    distance, stay = fit.kernel()
    found = moves.found
    mass = ring_masses(distance, found.rings.edges)
    moved = np.cumsum(found.inside * mass, axis=1) / found.reach(mass[None]).T
    within = ((stay * found.home)[:, None] + (1 - stay) * moved)[moves.site]
    return np.clip(np.average(within / within[:, -1:], axis=0, weights=moves.count)[:-1], 0, 1)
