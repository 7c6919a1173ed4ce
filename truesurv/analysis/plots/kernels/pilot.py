"""A first estimate of a kernel, from the observed moves alone.

It is no part of the posterior. It says where to cut the bands of roaming animals and where to start
the search for the mode, and it stands for a kernel in the short refits of the checks.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.special import ndtr

from truesurv.arrays import FloatArray
from truesurv.fieldwork.release_sites import ReleaseSites
from truesurv.models.movement.layout import ValuePrior
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.rings import Profiles

from .displacements import observed_moves
from .likelihood import Displacements
from .long_moves import LongMoves
from .priors import FIDELITY_MEAN, FIDELITY_SD, kernel_at

_STEP, _FURTHEST = 1e-4, 6.0  # in prior sds: of finite differences, and of the search
_IMPOSSIBLE = 1e12
_FIDELITY_SCORES = np.linspace(-2.5, 2.5, 51)  # in prior sds, at which fidelity is tried


@dataclass(frozen=True, eq=False)
class Pilot:
    prior: ValuePrior
    coordinates: FloatArray  # of the mode, in prior sds
    kernel: Kernel
    log_likelihood: float  # of the moves


def pilot_kernel(
    family: str, prior: ValuePrior, moves: Displacements, releases: Profiles, share: FloatArray
) -> Pilot:
    """The mode of the prior, times the likelihood of the moves, times the mean r of the releases.

    `share` is each site's share of the releases.
    """
    rings, size = releases.rings, prior.size

    def log_terms(points: FloatArray) -> tuple[FloatArray, FloatArray]:
        kernels = kernel_at(family, prior.at(points).T[..., None], rings)
        with np.errstate(all="ignore"):
            mean_r = releases.residence(rings.masses(kernels), np.ravel(kernels.stay)) @ share
            return moves.log_likelihood(kernels), np.log(mean_r) - (points**2).sum(axis=1) / 2

    def loss(point: FloatArray) -> tuple[float, FloatArray]:
        steps = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        value = -np.add(*log_terms(point + steps))
        if not np.isfinite(value).all():
            return _IMPOSSIBLE * float(1 + point @ point), 2 * _IMPOSSIBLE * point
        return value[0], (value[1 : 1 + size] - value[1 + size :]) / (2 * _STEP)

    best = np.zeros(size)
    if size:
        along = np.linspace(-_FURTHEST, _FURTHEST, 25)[:, None] * np.eye(size)[0]
        start = along[np.nan_to_num(np.add(*log_terms(along)), nan=-np.inf).argmax()]
        limits = [(-_FURTHEST, _FURTHEST)] * size
        best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits).x
    kernel = kernel_at(family, prior.at(best), rings)
    return Pilot(prior, best, kernel, float(log_terms(best[None])[0][0]))


def pilot_fidelity(
    sites: ReleaseSites, kernel: Kernel, moves: list[LongMoves], resolution: float
) -> tuple[Kernel, float]:
    """The kernel, with the fidelity that its prior and the long moves make likeliest; and that
    fidelity's coordinate."""
    fidelities, study = ndtr(FIDELITY_MEAN + FIDELITY_SD * _FIDELITY_SCORES), sites.study
    exponents, log_density = study.space.exponents(kernel), -(_FIDELITY_SCORES**2) / 2
    for own in moves:
        tried = own.kernel(replace(kernel, fidelity=fidelities[:, None]), exponents)  # type: ignore[arg-type]
        with np.errstate(all="ignore"):
            log_density += observed_moves(sites, own.pairs, resolution).log_likelihood(tried)
    best = np.nan_to_num(log_density, nan=-np.inf).argmax()
    return replace(kernel, fidelity=float(fidelities[best])), float(_FIDELITY_SCORES[best])
