"""Coordinates in which the posterior is nearly standard normal, so that the sampler strides.

They come from a mode and the curvature there. They change no posterior, only how fast it is
explored. stan/functions/standardising.stan undoes them:

    beta   = centre + shift · w + exp(stretch · w) · (root · beta_z)
    sd     = exp(stretch · w) · s,    s = sd_unit · log(1 + exp(sd_z))
    effect = effect_z / √v + pull · s / v,    v = 1 + information · s²

Here w are the anchors' weights at a kernel's score, and the products with it are summed over
kernels. A lower r raises survival (the shift), and on the logit scale also widens it (the stretch).

Given its sd, a random effect's posterior has the mean pull · sd / v and the variance 1 / v, in sds.
So weak data leave it uncentred, strong data centre it, and neither makes a funnel.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from truesurv.arrays import FloatArray
from truesurv.models.inference.engines import Data, embedded_model

from .design import Design
from .dispersal import ANCHORS, anchor_weights
from .maximum_likelihood import Objective, negated
from .terms.standardising import Standardisation, freedom

_TYPICAL_SD = (
    0.3  # of random effects, as a share of their prior's scale, at which the mode is found
)
_SD_UNIT = 0.5  # of one effect's standard error; sd's posterior is then about as wide
_MOST_ROTATED = 100  # fixed effects; past this the product with `root` costs more than it saves
_LEAST_CURVATURE = 0.1  # the flattest that a prior on a logit is taken to be
_PROBES = 4  # random effects of one sd whose curvature is followed along the ridge
_STEP = 1e-4  # of finite differences


@dataclass(frozen=True, eq=False)
class _Conditional:
    """Minus the log posterior of the coefficients, with the sds and Gilroy's r held still."""

    objective: Objective
    held: FloatArray
    kernels: int
    scale: float  # of the log density

    def __call__(
        self, coefficients: FloatArray, scores: FloatArray | None = None
    ) -> tuple[float, FloatArray]:
        scores = np.zeros(self.kernels) if scores is None else scores
        value, slope = self.objective(np.concatenate([coefficients, self.held, scores]))
        return value, slope[: len(coefficients)]

    def mode(self, start: FloatArray, scores: FloatArray | None = None) -> FloatArray:
        def scaled(point: FloatArray) -> tuple[float, FloatArray]:
            value, slope = self(point, scores)
            return value / self.scale, slope / self.scale

        options = {"maxiter": 200, "ftol": 1e-10, "gtol": 1e-6}
        return optimize.minimize(scaled, start, jac=True, method="L-BFGS-B", options=options).x

    def curvature(
        self, point: FloatArray, directions: FloatArray, scores: FloatArray | None = None
    ) -> FloatArray:
        """The Hessian times each direction [direction, coefficient]."""
        here = self(point, scores)[1]
        slopes = [self(point + _STEP * direction, scores)[1] - here for direction in directions]
        return np.reshape(slopes, directions.shape) / _STEP


def standardise(design: Design, data: Data) -> Standardisation:
    """For the Stan program with these `data`, which must not be standardised already."""
    sd, betas = _TYPICAL_SD * data["sd_scale"], design.betas
    of_gilroy = np.zeros(data["n_stratum"] + bool(data["n_stratum"]))
    held = np.append(np.full(data["n_sd"], np.log(np.expm1(sd))), of_gilroy)
    target = _Conditional(
        negated(embedded_model(data)), held, data["n_kernel"], design.histories.releases
    )
    mode = target.mode(np.zeros(design.size))

    root = np.zeros((0, 0))
    if betas <= _MOST_ROTATED:
        hessian = target.curvature(mode, np.eye(betas, design.size))[:, :betas]
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        root = np.linalg.cholesky((axes / np.maximum(curvature, _LEAST_CURVATURE)) @ axes.T)

    information = _effect_information(design, target, mode) / sd**2
    by_sd = np.bincount(design.effect_sd, information) / np.bincount(design.effect_sd)
    return Standardisation(
        mode[:betas],
        root,
        *_along_the_ridge(design, target, mode),
        information,
        _departures(design, mode[betas:]) * (1 + information * sd**2) / sd,
        _SD_UNIT / np.sqrt(np.maximum(by_sd, data["sd_scale"] ** -2)),
    )


def _departures(design: Design, effects: FloatArray) -> FloatArray:
    """Effects [..., effect], each less the mean of its family if that is centred."""
    return effects - (effects @ design.family_mean.T)[..., design.effect_family]


def _effect_information(design: Design, target: _Conditional, mode: FloatArray) -> FloatArray:
    """The likelihood's curvature along each effect, as a mean over its family."""
    family, of_prior = design.effect_family, 1.0
    directions = np.eye(len(family), design.size, design.betas)
    curvature = (directions * target.curvature(mode, directions)).sum(axis=1) - of_prior
    dimensions = np.maximum(np.bincount(family, freedom(design)), 1)
    return np.maximum(np.bincount(family, curvature) / dimensions, 0)[family]


def _along_the_ridge(
    design: Design, target: _Conditional, mode: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The shift [kernel, fixed effect, anchor], and the stretch [kernel, those and sds, anchor].

    The first is how the mode moves with a kernel's score. The second is the log of how the sd
    grows, from the curvature along each fixed effect and along a few of each sd's random effects.
    """
    sds, betas = np.unique(design.effect_sd), design.betas
    probed = [np.flatnonzero(design.effect_sd == sd) for sd in sds]
    probed = [own[:: max(len(own) // _PROBES, 1)] for own in probed]
    coefficient = np.concatenate([np.arange(betas), *(betas + own for own in probed)])
    owner = np.append(np.arange(betas), betas + design.effect_sd[coefficient[betas:] - betas])
    directions = np.eye(design.size)[coefficient]
    of_prior = (coefficient >= betas) * (1 - _TYPICAL_SD**2)  # leaves that of an sd at its scale

    def log_sds(point: FloatArray, scores: FloatArray) -> FloatArray:
        curvature = (directions * target.curvature(point, directions, scores)).sum(axis=1)
        least = np.where(coefficient < betas, _LEAST_CURVATURE, _TYPICAL_SD**2)
        return -np.log(np.bincount(owner, np.maximum(curvature - of_prior, least))) / 2

    shift = np.zeros((target.kernels, betas, len(ANCHORS)))
    stretch = np.zeros((target.kernels, betas + len(sds), len(ANCHORS)))
    middle = len(ANCHORS) // 2
    for kernel, axis in enumerate(np.eye(target.kernels)):
        at_the_middle = log_sds(mode, 0 * axis)
        for outward in (range(middle + 1, len(ANCHORS)), range(middle - 1, -1, -1)):
            found = mode
            for anchor in outward:
                found = target.mode(found, scores := ANCHORS[anchor] * axis)
                shift[kernel, :, anchor] = (found - mode)[:betas]
                stretch[kernel, :, anchor] = log_sds(found, scores) - at_the_middle
    # Stan blends the anchors, so these are the values whose blends pass through the modes.
    return shift @ np.linalg.inv(anchor_weights(ANCHORS)).T, stretch


def natural_values(
    design: Design, standard: Standardisation, drawn: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    """Stan's parameters [..., element], with `beta`, `sd` and `effect` (in sds) added."""
    beta = drawn["beta_z"] @ standard.root.T if standard.root.size else drawn["beta_z"]
    weights = anchor_weights(drawn["kernel_z"])
    stretch = np.exp(np.einsum("...ka,kba->...b", weights, standard.stretch))
    beta = standard.centre + stretch[..., : design.betas] * beta
    beta += np.einsum("...ka,kba->...b", weights, standard.shift)
    sd = standard.sd_unit * np.logaddexp(0, drawn["sd_z"])
    own_sd = sd[..., design.effect_sd]
    precision = 1 + standard.information * own_sd**2
    effect = _departures(design, drawn["effect_z"]) / np.sqrt(precision)
    effect += standard.pull * own_sd / precision
    return drawn | {"beta": beta, "sd": sd * stretch[..., design.betas :], "effect": effect}


def coefficient_draws(design: Design, values: dict[str, FloatArray]) -> FloatArray:
    """[coefficient, draw], from `natural_values`."""
    effects = values["sd"][..., design.effect_sd] * values["effect"]
    return np.concatenate([values["beta"], effects], axis=-1).reshape(-1, design.size).T
