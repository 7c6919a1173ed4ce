"""Short runs of the sampler, for asking what survival would be under a changed assumption."""

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.models.formulas.structure import Priors
from truesurv.models.inference.engines import embedded_model

from .design import Design
from .fits import Fit
from .posterior import coefficient_draws
from .stan_data import stan_data

DRAWS = 250
_NAMES = ("beta", "effect", "sd")


def quick_draws(
    design: Design, priors: Priors, gilroy_r: FloatArray | None, near: Fit, seed: int
) -> FloatArray:
    """Draws [coefficient, draw] from one short chain, for a design whose kernels are known.

    If the fit `near` has the same parameters, its draws set the start and the scales.
    """
    assert near.draws
    data = stan_data(design, priors, gilroy_r)
    start: dict[str, object] = {"warmup": 150, "init_radius": 1.0}
    if (design.betas, design.size) == (near.design.betas, near.design.size):
        values = near.draws.values
        free = np.concatenate([values["beta"], values["effect"], np.log(values["sd"])], axis=2)
        others = np.zeros(data["n_stratum"] + bool(data["n_stratum"]))
        start = {
            "warmup": 50,
            "inits": np.append(np.median(free, axis=(0, 1)), others),
            "inv_metric": np.append(free.var(axis=(0, 1)) + 1e-8, others + 1),
            "step_size": 0.3,
        }
    chain = embedded_model(data).sample(
        chains=1, seed=seed, samples=DRAWS, delta=0.8, max_depth=7, refresh=0, **start
    )
    values = {
        name: np.reshape(chain[name], (1, DRAWS, -1))
        if data[f"n_{name}"]
        else np.zeros((1, DRAWS, 0))
        for name in _NAMES
    }
    return coefficient_draws(design, values)
