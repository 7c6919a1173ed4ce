"""Coordinates in which the posterior is nearly standard normal, so that the sampler strides.

They come from a mode and the curvature there. They change no posterior, only how fast it is
explored. stan/functions/standardising.stan undoes them:

    beta   = centre + root · beta_z + Σ_kernels shift · anchor_weights(kernel_z)
    sd     = sd_unit · log(1 + exp(sd_z))
    effect = effect_z / √v + pull · sd / v,    v = 1 + information · sd²

Given its sd, a random effect's posterior has the mean pull · sd / v and the variance 1 / v, in sds.
So weak data leave it uncentred, strong data centre it, and neither makes a funnel.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.interpolate import PchipInterpolator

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

    def curvature(self, point: FloatArray, directions: FloatArray) -> FloatArray:
        """The Hessian times each direction [direction, coefficient]."""
        here = self(point)[1]
        slopes = [self(point + _STEP * direction)[1] - here for direction in directions]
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
        _shift(design, target, mode),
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


def _shift(design: Design, target: _Conditional, mode: FloatArray) -> FloatArray:
    """How the fixed effects' mode moves with each kernel's score: [kernel, coefficient, anchor].

    Survival and r trade off along a curved ridge. Less this shift, they are nearly independent.
    """
    if not target.kernels:
        return np.zeros((0, design.betas, len(ANCHORS)))
    scores = ANCHORS[::2]
    modes = np.array(
        [[target.mode(mode, score * axis) for score in scores] for axis in np.eye(target.kernels)]
    )
    moved = (modes - mode)[..., : design.betas]
    return PchipInterpolator(scores, moved, axis=1)(ANCHORS).transpose(0, 2, 1)


def natural_values(
    design: Design, standard: Standardisation, drawn: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    """Stan's parameters [..., element], with `beta`, `sd` and `effect` (in sds) added."""
    beta = drawn["beta_z"] @ standard.root.T if standard.root.size else drawn["beta_z"]
    weights = anchor_weights(drawn["kernel_z"])
    beta = beta + standard.centre + np.einsum("...ka,kba->...b", weights, standard.shift)
    sd = standard.sd_unit * np.logaddexp(0, drawn["sd_z"])
    own_sd = sd[..., design.effect_sd]
    precision = 1 + standard.information * own_sd**2
    effect = _departures(design, drawn["effect_z"]) / np.sqrt(precision)
    return drawn | {"beta": beta, "sd": sd, "effect": effect + standard.pull * own_sd / precision}


def coefficient_draws(design: Design, values: dict[str, FloatArray]) -> FloatArray:
    """[coefficient, draw], from `natural_values`."""
    effects = values["sd"][..., design.effect_sd] * values["effect"]
    return np.concatenate([values["beta"], effects], axis=-1).reshape(-1, design.size).T
