"""The strata of Gilroy's two-part model."""

import numpy as np
from scipy.special import logit

from truesurv.arrays import FloatArray
from truesurv.models.inference.engines import Data
from truesurv.models.multistate.design import Design


def gilroy_data(design: Design, r: FloatArray | None) -> Data:
    """Strata are the age classes, states and occasions in which r is not 1 throughout."""
    f, cells = design.histories.fragments, design.survival_cells
    state = cells.state * (not design.structure.unobservable)
    key = np.append(2 * f.state + f.juvenile, 2 * state + cells.juvenile)
    kind, kind_of_cell = key[: len(f.time)], key[len(f.time) :]
    r = np.ones(len(f.time)) if r is None else r
    used = np.flatnonzero(f.released & np.isin(kind, kind[f.released & (r < 1 - 1e-9)]))
    occasions, count = len(design.histories.occasions), f.count[used]
    strata, member = np.unique(kind[used] * occasions + f.time[used], return_inverse=True)
    size = np.bincount(member, count).astype(float)
    mean = np.bincount(member, count * r[used]) / size
    # The floor keeps sigma off 0 when all animals share one r.
    squares = float(count @ (r[used] - mean[member]) ** 2 + 1e-8 * count.sum())
    sd = np.sqrt(squares / max(count.sum(), 1)) or 1.0
    error = sd / np.sqrt(size)
    centre = np.clip(mean, np.minimum(error, 0.5), np.maximum(1 - error, 0.5))
    lookup = {stratum: i for i, stratum in enumerate(strata)}
    stratum = np.array([lookup.get(k, len(strata)) for k in kind_of_cell * occasions + cells.time])
    # An interval with no releases of a moving class takes that class's overall mean r.
    pooled = {k: np.average(r[used], weights=count * (kind[used] == k)) for k in set(kind[used])}
    factor = np.array([pooled.get(k, 1.0) for k in kind_of_cell])
    return {
        "n_stratum": len(strata),
        "stratum_size": size,
        "stratum_mean": mean,
        "stratum_centre": logit(centre),
        "stratum_scale": np.minimum(error / (centre * (1 - centre)), 1.5),
        "r_squares": squares,
        "r_sd_centre": float(np.log(sd)),
        "survival_stratum": stratum + 1,
        "survival_factor": np.where(stratum < len(strata), 1.0, factor),
    }
