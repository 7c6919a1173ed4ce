"""Quick draws of a changed model, for asking what survival would be under another assumption.

Each model's mode and curvature give it coordinates in which its posterior is nearly standard normal
(see `standardising`). So one model's draws, read in a changed model's coordinates, are nearly that
model's own, and importance weights correct the rest. Where the weights are uneven, as when
survival is pressed against 1, a chain is run instead.
"""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.models.formulas.structure import Priors
from truesurv.models.inference.convergence import PARETO_LIMIT, limit_error
from truesurv.models.inference.engines import Data, Draws, Sampling, embedded_model, sample
from truesurv.models.inference.importance import effective_size, pareto_smoothed

from .design import Design
from .maximum_likelihood import negated
from .posterior import LIMIT_ERROR
from .stan_data import stan_data
from .standardising import coefficient_draws, natural_values, standardise

_REWEIGHTED_DRAWS = (500, 1300, 4000)  # each is tried if the limits need it
_CHAIN_WARMUP = 60  # only for the step size: the coordinates are the metric
_REFERENCE_DRAWS = 1000  # in each of two chains
_CHAIN_DRAWS = (300, 800, 2000)
_CHAIN_EFFICIENCY = 0.6  # what each of a chain's successive draws is worth, as measured
_LEAST_EFFECTIVE = 150  # draws from which a limit, and its error, can be judged
_ENOUGH_EFFECTIVE = 1000  # whatever the error of the limits
_SHARED = ("beta_z", "effect_z", "sd_z", "r_mean_z", "r_sd_z")  # in the Stan program's order

Values = dict[str, FloatArray]  # Stan's parameters [draw, element]


def reference_draws(design: Design, priors: Priors, seed: int) -> Draws:
    """Draws for `quick_draws` to start from, where the full fit had other parameters."""
    standard = standardise(design, stan_data(design, priors))
    settings = Sampling(seed=seed, chains=2, warmup=_CHAIN_WARMUP, draws=_REFERENCE_DRAWS)
    return sample(stan_data(design, priors, standard=standard), settings, watched=False)


def quick_draws(
    design: Design,
    priors: Priors,
    gilroy_r: FloatArray | None,
    near: Draws,
    survival: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """Draws [coefficient, draw], for a design whose kernels are known, as they were for `near`.

    `survival` turns those into the rates [class, draw] whose limits will be shown.
    """
    standard = standardise(design, stan_data(design, priors, gilroy_r))
    data, seed = stan_data(design, priors, gilroy_r, standard), near.settings.seed
    for drawn, effective in chain(reweighted(data, near), _chains(data, seed)):
        found = coefficient_draws(design, natural_values(design, standard, drawn))
        if effective >= _ENOUGH_EFFECTIVE:
            break
        if all(limit_error(rate, effective) <= LIMIT_ERROR for rate in survival(found)):
            break
    return found


def _chains(data: Data, seed: int) -> Iterator[tuple[Values, float]]:
    """A short chain and then longer ones, and about how many effective draws each has."""
    for draws in _CHAIN_DRAWS:
        settings = Sampling(seed=seed, chains=1, warmup=_CHAIN_WARMUP, draws=draws)
        yield sample(data, settings, watched=False).values, draws * _CHAIN_EFFICIENCY


def reweighted(data: Data, source: Draws) -> Iterator[tuple[Values, float]]:
    """Draws resampled from a few of another fit's and then from more, and their effective number.

    A sample whose weights are uneven is left out.
    """
    size = source.diverging.size
    values = {name: value.reshape(size, value.shape[2]) for name, value in source.values.items()}
    sizes = [data[f"n_{name}"] for name in ("beta", "effect", "sd", "stratum")]
    if size < _LEAST_EFFECTIVE or sizes != [values[name].shape[1] for name in _SHARED[:4]]:
        return
    points, objective = np.hstack([values[name] for name in _SHARED]), negated(embedded_model(data))
    log_source = source.log_density.ravel()
    log_target = np.full(size, np.nan)
    for stride in dict.fromkeys(max(size // draws, 1) for draws in _REWEIGHTED_DRAWS):
        rows = np.arange(0, size, stride)
        for row in rows[np.isnan(log_target[rows])]:
            log_target[row] = -objective(points[row])[0]
        log_weights, pareto_k = pareto_smoothed((log_target - log_source)[rows])
        effective = effective_size(log_weights) * (_CHAIN_EFFICIENCY if stride == 1 else 1)
        if pareto_k <= PARETO_LIMIT and effective >= _LEAST_EFFECTIVE:
            marks = (np.arange(len(rows)) + 0.5) / len(rows)
            order = np.argsort(points[rows, 0])  # so that resampling adds little noise
            chosen = rows[order][np.searchsorted(np.cumsum(np.exp(log_weights[order])), marks)]
            drawn = {name: values[name][chosen] for name in _SHARED}
            yield drawn | {"movement_z": np.zeros((len(rows), 0))}, effective
        elif 2 * effective < _LEAST_EFFECTIVE:  # more would not be enough either
            return
