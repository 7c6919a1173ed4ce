"""Straightening the ridge along which survival and an estimated kernel trade off."""

import numpy as np
from scipy import optimize
from scipy.interpolate import PchipInterpolator

from truesurv.arrays import FloatArray
from truesurv.models.formulas.structure import Priors
from truesurv.models.inference.engines import embedded_model

from .design import Design
from .dispersal import ANCHORS
from .maximum_likelihood import negated
from .stan_data import stan_data


def ridge_shift(design: Design, priors: Priors) -> FloatArray | None:
    """How the coefficients' peak moves with each kernel's score: [kernel, coefficient, anchor].

    Stan samples the coefficients less this shift. That changes no posterior, but makes them nearly
    independent of the kernel, so the sampler takes long steps.
    """
    if not design.whereabouts or not (kernels := design.whereabouts.scores):
        return None
    data = stan_data(design, priors)
    objective, scale = negated(embedded_model(data)), design.histories.releases
    random = np.zeros(data["n_effect"] + data["n_sd"])

    def peak(start: FloatArray, scores: FloatArray) -> FloatArray:
        def given_scores(beta: FloatArray) -> tuple[float, FloatArray]:
            value, slope = objective(np.concatenate([beta, random, scores]))
            return value / scale, slope[: len(beta)] / scale

        options = {"maxiter": 100, "ftol": 1e-11, "gtol": 1e-6}
        return optimize.minimize(
            given_scores, start, jac=True, method="L-BFGS-B", options=options
        ).x

    middle, steps = peak(np.zeros(design.betas), np.zeros(kernels)), ANCHORS[::2]
    peaks = [[peak(middle, step * axis) - middle for step in steps] for axis in np.eye(kernels)]
    return PchipInterpolator(steps, peaks, axis=1)(ANCHORS).transpose(0, 2, 1)
