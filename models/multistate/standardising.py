"""Coordinates in which the posterior is nearly standard normal, so that the sampler strides.

They come from a mode and the curvature there. They change no posterior, only how fast it is
explored. stan/steps undoes them:

    movement = movement_centre + movement_root · movement_z
    beta     = centre + shift · w + exp(stretch · w) · (root · beta_z)
    sd       = exp(stretch · w) · s,    s = sd_unit · log(1 + exp(sd_z))
    effect   = effect_z / √v + pull · s / v,    v = 1 + information · s²

The captures fix S · r far better than either, so the posterior lies along a curved ridge. The
weights w read a table at the log of a kernel's mean r, and the products with them are summed over
the tables. A lower r raises survival (the shift), and on the logit scale also widens it (the
stretch).

Given its sd, a random effect's posterior has the mean pull · sd / v and the variance 1 / v, in sds.
So weak data leave it uncentred, strong data centre it, and neither makes a funnel.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import softmax

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.inference.engines import Data, embedded_model
from truesurv.models.movement.kernels import SCALE
from truesurv.models.movement.layout import Movement
from truesurv.models.movement.settlement import Settlement

from .design import Design
from .maximum_likelihood import Objective, negated
from .terms.standardising import KNOT_WIDTH, KNOTS, Standardisation, freedom

_TYPICAL_SD = (
    0.3  # of random effects, as a share of their prior's scale, at which the mode is found
)
_SD_UNIT = 0.5  # of one effect's standard error; sd's posterior is then about as wide
_MOST_ROTATED = 100  # fixed effects; past this the product with `root` costs more than it saves
_LEAST_CURVATURE = 0.1  # the flattest that a prior on a logit is taken to be
_PROBES = 4  # random effects of one sd whose curvature is followed along the ridge
_STEP = 1e-4  # of finite differences
_RIDGE_LENGTH = 1.5  # in log r: how far below its value at the mode the ridge is followed
_SCALE_STEPS = np.linspace(-8, 8, 81)  # in prior sds, at which a kernel's mean r is looked up
_OPEN = 5.0  # a logit of the landscape's openness, at which any r can be reached


@dataclass(frozen=True, eq=False)
class _Conditional:
    """Minus the log posterior of the coefficients and then of movement, with the sds and Gilroy's r
    held still."""

    objective: Objective
    held: FloatArray
    coefficients: int
    scale: float  # of the log density

    def __call__(self, point: FloatArray) -> tuple[float, FloatArray]:
        own = self.coefficients
        value, slope = self.objective(np.concatenate([point[:own], self.held, point[own:]]))
        return value, np.append(slope[:own], slope[own + len(self.held) :])

    def mode(self, start: FloatArray, free: int | None = None) -> FloatArray:
        """Over the first `free` elements, or over all."""
        free = len(start) if free is None else free

        def scaled(part: FloatArray) -> tuple[float, FloatArray]:
            value, slope = self(np.append(part, start[free:]))
            return value / self.scale, slope[:free] / self.scale

        options = {"maxiter": 500, "ftol": 1e-10, "gtol": 1e-6}
        best = optimize.minimize(scaled, start[:free], jac=True, method="L-BFGS-B", options=options)
        return np.append(best.x, start[free:])

    def curvature(self, point: FloatArray, elements: IntArray) -> FloatArray:
        """The Hessian among some elements."""
        here, steps = self(point)[1], _STEP * np.eye(len(point))[elements]
        slopes = np.reshape([self(point + step)[1] - here for step in steps], steps.shape)
        return (slopes[:, elements] + slopes[:, elements].T) / (2 * _STEP)


def _root(hessian: FloatArray, least: float) -> FloatArray:
    """A square root of the inverse of a Hessian, whose curvatures are taken to be the `least`."""
    curvature, axes = np.linalg.eigh(hessian)
    return np.linalg.cholesky((axes / np.maximum(curvature, least)) @ axes.T)


def standardise(design: Design, data: Data) -> Standardisation:
    """For the Stan program with these `data`, which must not be standardised already."""
    sd, betas, size = _TYPICAL_SD * data["sd_scale"], design.betas, design.size
    of_gilroy = np.zeros(data["n_stratum"] + bool(data["n_stratum"]))
    held = np.append(np.full(data["n_sd"], np.log(np.expm1(sd))), of_gilroy)
    target = _Conditional(negated(embedded_model(data)), held, size, design.histories.releases)
    pilot = design.movement.pilot if design.movement else np.zeros(0)
    mode = target.mode(np.append(np.zeros(size), pilot), size)
    mode = target.mode(mode) if len(pilot) else mode

    root: FloatArray = np.zeros((0, 0))
    movement_root = root
    if betas <= _MOST_ROTATED or len(pilot):
        hessian = target.curvature(mode, np.r_[:betas, size : len(mode)])
        root = _root(hessian[:betas, :betas], _LEAST_CURVATURE)
        # Survival follows the kernel, so movement is as free as it is with the coefficients let go.
        shared = hessian[betas:, :betas] @ root
        movement_root = _root(hessian[betas:, betas:] - shared @ shared.T, least=1.0)

    information = _effect_information(design, target, mode) / sd**2
    by_sd = np.bincount(design.effect_sd, information) / np.bincount(design.effect_sd)
    return Standardisation(
        mode[:betas],
        root if betas <= _MOST_ROTATED else np.zeros((0, 0)),
        mode[size:],
        movement_root,
        *_ridges(design, target, mode),
        information,
        _departures(design, mode[betas:size]) * (1 + information * sd**2) / sd,
        _SD_UNIT / np.sqrt(np.maximum(by_sd, data["sd_scale"] ** -2)),
    )


def _departures(design: Design, effects: FloatArray) -> FloatArray:
    """Effects [..., effect], each less the mean of its family if that is centred."""
    return effects - (effects @ design.family_mean.T)[..., design.effect_family]


def _effect_information(design: Design, target: _Conditional, mode: FloatArray) -> FloatArray:
    """The likelihood's curvature along each effect, as a mean over its family."""
    family, of_prior = design.effect_family, 1.0
    curvature = np.diag(target.curvature(mode, np.arange(design.betas, design.size))) - of_prior
    dimensions = np.maximum(np.bincount(family, freedom(design)), 1)
    return np.maximum(np.bincount(family, curvature) / dimensions, 0)[family]


def _knot_weights(position: FloatArray) -> FloatArray:
    """[..., knot]"""
    return softmax(-0.5 * ((position[..., None] - KNOTS) / KNOT_WIDTH) ** 2, axis=-1)


def _log_r(drawn: Settlement) -> FloatArray:
    return np.log(drawn.mean_residence)


def _paths(
    movement: Movement | None, mode: FloatArray
) -> Iterator[tuple[int, float, float, FloatArray]]:
    """For each kernel whose scale is estimated: its number, its log r at the mode, the step between
    its knots, and coordinates at each of those up to 0.

    Its mean r is set by its scale, as nearly as that can, in an open landscape.
    """
    if not movement or not movement.families:
        return
    start, prior, sides = mode.copy(), movement.prior, movement.openness_rows
    if len(of_sides := movement.coordinates_of(sides)):
        start[of_sides] = np.linalg.solve(prior.root[sides, of_sides], _OPEN - prior.mean[sides])
    at_mode, knots = _log_r(Settlement(movement, mode[None]))[0], KNOTS[KNOTS <= 0]
    for kernel in np.flatnonzero(movement.kernel_releases).tolist():
        if len(own := movement.coordinates_of(movement.kernel_rows(kernel).start + SCALE)):
            along, step = np.eye(len(mode))[own[-1]], (at_mode[kernel] - _RIDGE_LENGTH) / knots[0]
            tried = _log_r(Settlement(movement, start + np.outer(_SCALE_STEPS, along)))[:, kernel]
            scales = np.interp(-step * knots, -np.minimum.accumulate(tried), _SCALE_STEPS)
            yield kernel, at_mode[kernel], step, start + np.outer(scales, along)


def _ridges(
    design: Design, target: _Conditional, mode: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """Each ridge's kernel and step, and its tables of the shift and of the stretch.

    The shift is how the mode moves along it. The stretch is the log of how the sd grows, from the
    curvature along each fixed effect and along a few of each sd's random effects.
    """
    sds, betas, size = np.unique(design.effect_sd), design.betas, design.size
    probed = [np.flatnonzero(design.effect_sd == sd) for sd in sds]
    probed = [own[:: max(len(own) // _PROBES, 1)] for own in probed]
    coefficient = np.concatenate([np.arange(betas), *(betas + own for own in probed)])
    owner = np.append(np.arange(betas), betas + design.effect_sd[coefficient[betas:] - betas])
    of_prior = (coefficient >= betas) * (1 - _TYPICAL_SD**2)  # leaves that of an sd at its scale
    least = np.where(coefficient < betas, _LEAST_CURVATURE, _TYPICAL_SD**2)

    def modes_and_log_sds(path: FloatArray) -> FloatArray:
        point, rows = mode, []
        for coordinates in path[::-1]:
            point = target.mode(np.append(point[:size], coordinates), size)
            curvature = np.maximum(np.diag(target.curvature(point, coefficient)) - of_prior, least)
            rows.append(np.append(point[:betas], -np.log(np.bincount(owner, curvature)) / 2))
        return np.array(rows[::-1])

    kernels, steps, tables = [], [], []
    for kernel, at_mode, step, path in _paths(design.movement, mode[size:]):
        rows = modes_and_log_sds(path)
        table = np.vstack([rows, rows[-1] + np.outer(KNOTS[KNOTS > 0], rows[-1] - rows[-2])]).T
        # Stan blends the knots, so these are the shifts whose blends pass through the modes.
        table[:betas] = table[:betas] @ np.linalg.inv(_knot_weights(KNOTS)).T
        tables.append(table - (table @ _knot_weights(np.array(at_mode / step)))[:, None])
        kernels.append(kernel)
        steps.append(step)
    every = np.reshape(tables, (len(tables), 2 * betas + len(sds), len(KNOTS)))
    return np.array(kernels, int), np.array(steps, float), every[:, :betas], every[:, betas:]


def natural_values(
    design: Design, standard: Standardisation, drawn: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    """Stan's parameters [..., element], with `movement`, `beta`, `sd` and `effect` (in sds)."""
    movement = standard.movement_centre + drawn["movement_z"] @ standard.movement_root.T
    along: FloatArray = np.zeros((*movement.shape[:-1], 0))
    if design.movement and len(standard.ridge_kernel):
        flat = Settlement(design.movement, movement.reshape(-1, movement.shape[-1]))
        along = _log_r(flat)[:, standard.ridge_kernel].reshape(*movement.shape[:-1], -1)
    weights = _knot_weights(along / standard.ridge_step)
    stretch = np.exp(np.einsum("...rk,rbk->...b", weights, standard.stretch))
    beta = drawn["beta_z"] @ standard.root.T if standard.root.size else drawn["beta_z"]
    beta = standard.centre + stretch[..., : design.betas] * beta
    beta += np.einsum("...rk,rbk->...b", weights, standard.shift)
    sd = standard.sd_unit * np.logaddexp(0, drawn["sd_z"])
    own_sd = sd[..., design.effect_sd]
    precision = 1 + standard.information * own_sd**2
    effect = _departures(design, drawn["effect_z"]) / np.sqrt(precision)
    effect += standard.pull * own_sd / precision
    sd = sd * stretch[..., design.betas :]
    return drawn | {"movement": movement, "beta": beta, "sd": sd, "effect": effect}


def log_volume(standard: Standardisation) -> float:
    """The constant part of the log Jacobian, which Stan leaves out."""
    roots = (np.diag(standard.root), np.diag(standard.movement_root), standard.sd_unit)
    return float(np.log(np.concatenate(roots)).sum())


def coefficient_draws(design: Design, values: dict[str, FloatArray]) -> FloatArray:
    """[coefficient, draw], from `natural_values`."""
    effects = values["sd"][..., design.effect_sd] * values["effect"]
    return np.concatenate([values["beta"], effects], axis=-1).reshape(-1, design.size).T
