"""How true survival would change under other kernels.

The data fix the product of S and the mean r, so another kernel rescales the draws of S by the
ratio of the two mean r's. That needs no further sampling, and shows where S would pass 1.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from .arrays import FloatArray
from .releases import Releases
from .spatial.families import Distance
from .spatial.kernels import Kernel
from .spatial.residence import residence_in

FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0)
FAMILIES = ("gaussian", "exponential", "lognormal", "cauchy")
AS_GIVEN = "as given"
_POINTS = 300


def sensitivity(
    releases: Releases, kernel: Kernel, dependent: bool, product: FloatArray, mean_r: float
) -> pd.DataFrame:
    """S by family and median. `product` is draws of S^interval times the mean r, `mean_r`."""
    f, sites = releases.histories.fragments, releases.sites
    moved = releases.row_by_main & np.append(f.released, False)[releases.fragment]
    rows, ground, points = max(sites.regions, key=lambda region: moved[region[0]].sum())
    habitat = releases.habitat_index(releases.occasion, moved, dependent)
    landscape = (
        None if habitat is None else ground.landscape(int(np.bincount(habitat[moved]).argmax()))
    )
    points = points[moved[rows]]
    points = points[np.lexsort(points.T)][:: 1 + len(points) // _POINTS]
    own = getattr(kernel.distance, "family", "")
    bases = {AS_GIVEN: kernel} | {
        family: replace(kernel, distance=Distance.with_median(family, kernel.median), cutoff=1.0)
        for family in FAMILIES
        if family != own
    }
    table = pd.DataFrame(
        [(name, factor) for name in bases for factor in FACTORS], columns=["family", "factor"]
    )
    kernels = [
        bases[name].scaled(factor).turned(ground.frame.north) for name, factor in table.to_numpy()
    ]
    r = residence_in([ground.area], points, kernels, landscape)[0]
    usable = np.isfinite(r) & np.isfinite(r[FACTORS.index(1.0)])
    with np.errstate(all="ignore"):
        ratio = np.where(usable, r, 0).sum(axis=1) / np.where(usable, r[FACTORS.index(1.0)], 0).sum(
            axis=1
        )
        other_r = np.minimum(mean_r * ratio, 1.0)
        survival = (np.quantile(product, [0.5, 0.025, 0.975])[:, None] / other_r) ** (
            1 / releases.histories.intervals.mean()
        )
    return table.assign(
        median=kernel.median * table["factor"],
        mean_r=other_r,
        estimate=survival[0],
        lower=survival[1],
        upper=survival[2],
    )
