"""How true survival would change under other kernels.

The data fix the product of S and the mean r, so another kernel rescales the draws of S by the
ratio of the two mean r's. That needs no further sampling, and shows where S would pass 1.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from .arrays import BoolArray, FloatArray
from .messages import note
from .releases import Releases
from .report.layout import AS_GIVEN
from .spatial.families import Distance
from .spatial.kernels import Kernel
from .spatial.residence import residence_in
from .survival import Corrected

FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0)
FAMILIES = ("gaussian", "exponential", "lognormal", "cauchy")
_POINTS = 300
_CLASSES = 4


def sensitivity(releases: Releases, part: Corrected, model: str) -> list[pd.DataFrame]:
    """A table for each of the largest classes that the main kernel moves, the largest first."""
    f, main, tables = releases.histories.fragments, part.kernels.main, []
    assert main
    classes = [
        one
        for one in part.fit.survival_classes()
        if releases.by_main[one.members].all() and releases.places.located[one.members].any()
    ]
    for one in sorted(classes, key=lambda one: -f.count[one.members].sum())[:_CLASSES]:
        mean_r = float(
            np.average(part.residence.by_fragment[one.members], weights=f.count[one.members])
        )
        product = one.draws ** releases.histories.intervals.mean() * mean_r
        if part.kernel_draws:  # S and r trade off, and their product is what the data fix
            each = part.kernel_draws.mean_residence(np.flatnonzero(one.members))
            product *= each / np.median(each)
        usual = np.bincount(
            main.index(releases.histories.occasions[f.time[one.members]] * 1.0)
        ).argmax()
        moved = np.append(one.members, False)[releases.fragment]
        table = _rescaled(
            releases, moved, main.items[usual], model == "habitat_dependent", product, mean_r
        )
        tables.append(
            pd.DataFrame({"model": model, **one.keys[["age", "state", "group", "detail"]], **table})
        )
    if not tables:
        note(
            "The sensitivity analysis needs a survival estimate for just the animals that "
            "--kernel moves, and there is none."
        )
    return tables


def _rescaled(
    releases: Releases,
    moved: BoolArray,
    kernel: Kernel,
    dependent: bool,
    product: FloatArray,
    mean_r: float,
) -> pd.DataFrame:
    """S by family and median. `product` is draws of S^interval times the mean r of some rows."""
    sites = releases.sites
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
