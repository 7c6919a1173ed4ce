"""Maximum likelihood, on the Stan program's log density with the priors switched off."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from truesurv.arrays import BoolArray, FloatArray
from truesurv.messages import InputError
from truesurv.models.inference.convergence import Convergence
from truesurv.models.inference.criteria import Z95, logit_interval
from truesurv.models.inference.engines import embedded_model

from .curves import covariate_curves, shown_at
from .design import Design
from .fits import Rates, Solution, coefficient_names, require_possible
from .identifiability import assess
from .reporting import NOT_IDENTIFIABLE, STEP, cell_values, perturbed, reported
from .stan_data import stan_data

_LIMIT = 25.0  # a coefficient this large is a probability of 0 or 1
_FLAT = 1e-4  # information below this is a logit standard error above 100
Objective = Callable[[FloatArray], tuple[float, FloatArray]]


def negated(model: Any) -> Objective:
    """Minus a Stan model's log density and gradient, with a steep wall where it is undefined."""

    def negative(point: FloatArray) -> tuple[float, FloatArray]:
        try:
            value, slope = model.log_prob_grad(point)
        except RuntimeError:
            value, slope = -np.inf, point
        if not np.isfinite(value + slope.sum()):
            return 1e12 * float(1 + point @ point), 2e12 * point
        return -value, -slope

    return negative


def _hessian(objective: Objective, point: FloatArray) -> FloatArray:
    steps = 1e-4 * np.eye(len(point))
    rows = np.array([objective(point + step)[1] - objective(point - step)[1] for step in steps])
    return (rows + rows.T) / 4e-4


def _descend(objective: Objective, start: FloatArray, scale: float) -> FloatArray:
    def scaled(point: FloatArray) -> tuple[float, FloatArray]:
        value, slope = objective(point)
        return value / scale, slope / scale

    options = {"maxiter": 3000, "maxcor": 30, "ftol": 1e-15, "gtol": 1e-10}
    bounds = [(-_LIMIT, _LIMIT)] * len(start)
    return optimize.minimize(
        scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def _polish(objective: Objective, point: FloatArray) -> FloatArray:
    """Newton steps, which finish long shallow valleys and carry boundary rates to the boundary."""
    for _ in range(60):
        value, slope = objective(point)
        curvature, axes = np.linalg.eigh(_hessian(objective, point))
        curvature = np.maximum(np.abs(curvature), 1e-11 * max(curvature[-1], 1))
        step = axes @ np.clip(axes.T @ slope / curvature, -2, 2)
        if slope @ step < 1e-11:
            break
        trials = (np.clip(point - step / 2**k, -_LIMIT, _LIMIT) for k in range(12))
        better = next((trial for trial in trials if objective(trial)[0] < value), None)
        if better is None:
            break
        point = better
    return point


def _maximise(design: Design, objective: Objective, favoured: FloatArray | None) -> FloatArray:
    # Models with moves can have several peaks, and any model can stall on a boundary.
    rng = np.random.default_rng(1964)
    starts = [
        np.zeros(design.betas),
        *rng.normal(0, 1, (7 if design.states > 1 else 2, design.betas)),
    ]
    ends = [_descend(objective, start, design.histories.releases) for start in starts]
    best = _polish(objective, min(ends, key=lambda point: objective(point)[0]))
    if favoured is None:
        return best
    favoured = _polish(objective, np.clip(favoured, -_LIMIT, _LIMIT))
    return favoured if objective(favoured)[0] < objective(best)[0] + 1e-6 else best


def _of_lost_marks(design: Design) -> float:
    """The greatest log likelihood of the figure for lost marks, which is not of the captures."""
    if not (loss := design.structure.lost_marks) or not loss.error:
        return 0.0
    return float(np.log([loss.mean, 1 - loss.mean]) @ loss.shapes)


def fit_mle(design: Design, c_hat: float = 1.0, favoured: FloatArray | None = None) -> Solution:
    """Standard errors are from the observed information, times √c_hat.

    Where several peaks are equally high, the one nearest the `favoured` coefficients is taken.
    """
    if len(design.effect_sd):
        raise InputError(
            "Random effects need the Bayesian fit. Leave out --mle, or use ~time in place of "
            "(1|time)."
        )
    require_possible(design)
    identifiability, objective = assess(design), negated(embedded_model(stan_data(design, None)))
    point = _maximise(design, objective, favoured)
    value, slope = objective(point)
    curvature, axes = np.linalg.eigh(_hessian(objective, point))
    firm = curvature > max(_FLAT, 1e-10 * curvature[-1])
    firm[: design.betas - identifiability.rank] = False

    def errors(slopes: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Standard errors, and whether each quantity moves where the likelihood is flat."""
        along = (slopes @ axes) ** 2
        sd = np.sqrt(c_hat * along[:, firm] @ (1 / curvature[firm]))
        return sd, along[:, ~firm].sum(axis=1) > 1e-4 * along.sum(axis=1)

    rates = {}
    for name, estimable in identifiability.estimable.items():
        values = cell_values(design, name, perturbed(point, design.betas))
        edge = np.abs(values[:, 0].real - 0.5) > 0.5 - 1e-5
        # A cell on the boundary has no slope left, and so does not unsettle a mean.
        flat = errors(values.imag / STEP)[1] & ~edge
        rows = reported(design, name, estimable & ~flat)
        estimate = rows.weights @ values[:, 0].real
        sd = errors(rows.weights @ values.imag / STEP)[0]
        on_edge = (rows.status == "") & (np.abs(estimate - 0.5) > 0.5 - 1e-5)
        summary = {"estimate": estimate, "sd": sd, **logit_interval(estimate, sd)}
        summary["status"] = np.where(on_edge, "boundary", rows.status)
        at = shown_at(design, name, rows.weights)
        rates[name] = Rates(rows.labels, pd.DataFrame(summary).assign(at=at))

    def limits(values: Any) -> tuple[FloatArray, ...]:
        estimate = values[:, 0].real
        return estimate, *logit_interval(estimate, errors(values.imag / STEP)[0]).values()

    curves = covariate_curves(
        design, identifiability.estimable, perturbed(point, design.betas), limits
    )

    names, decode = coefficient_names(design)
    sd, flat = errors(decode)
    estimate = np.where(flat, np.nan, decode @ point)
    coefficients = names.assign(
        estimate=estimate,
        sd=np.where(flat, np.nan, sd),
        lower=estimate - Z95 * sd,
        upper=estimate + Z95 * sd,
        status=np.where(flat, f"{NOT_IDENTIFIABLE} or boundary", ""),
    )
    gain = float((axes[:, firm].T @ slope) ** 2 @ (1 / curvature[firm]))
    settled = gain < 1e-4 and curvature[0] > -max(1e-2, 1e-8 * curvature[-1])
    return Solution(
        design,
        identifiability,
        rates,
        coefficients,
        point[:, None],
        Convergence(stopped_short=not settled),
        curves,
        neg2loglik=2 * (value + _of_lost_marks(design)),
    )
