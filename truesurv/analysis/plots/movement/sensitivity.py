"""How true survival would change under other kernels. Each is a short refit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.analysis.plots.kernels.plan import MAIN, KernelPlan
from truesurv.arrays import FloatArray
from truesurv.cores import in_parallel
from truesurv.messages import note, ticker
from truesurv.models.inference.convergence import INTERVAL
from truesurv.results.names import AS_GIVEN
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel

from .natal import sampled_residence
from .refits import Refits
from .setting import Layout

FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0)
FAMILIES = ("gaussian", "exponential", "lognormal", "cauchy")
_CLASSES = 4
_QUANTILES = (0.5, *INTERVAL)


def sensitivity(refits: Refits, model: str) -> list[pd.DataFrame]:
    """A table for each of the largest classes that each kernel moves, the young's first."""
    roles = dict.fromkeys(slot.role for slot in refits.part.plan.slots)
    tables = [table for role in roles for table in _of_one_kernel(refits, model, role)]
    if not tables:
        note(
            "The sensitivity analysis needs a survival estimate for just the animals that one "
            "kernel moves, and there is none."
        )
    return tables


def _of_one_kernel(refits: Refits, model: str, role: str) -> list[pd.DataFrame]:
    study, part, f = refits.study, refits.part, refits.study.histories.fragments
    moved = study.by_main == (role == MAIN)
    chosen = [
        (i, one)
        for i, one in enumerate(refits.classes)
        if moved[one.members].all() and study.places.located[one.members].any()
    ]
    if not chosen:
        return []
    chosen = sorted(chosen, key=lambda pair: -f.count[pair[1].members].sum())[:_CLASSES]
    shares = [part.plan.share(study, slot) * f.count for slot in range(len(part.plan.slots))]
    usual = [
        part.plan.kernels[np.argmax([s[one.members].sum() for s in shares])] for _, one in chosen
    ]
    own = getattr(usual[0].distance, "family", "")
    trials = [(name, x) for name in (AS_GIVEN, *FAMILIES) if name != own for x in FACTORS]
    if role != MAIN:  # each of these needs its own bands, so other shapes keep the median
        trials = [(name, factor) for name, factor in trials if name == AS_GIVEN or factor == 1]
    quantiles, r = _refitted(refits, role, trials, [one.members for _, one in chosen])
    tables, used = [], FACTORS.index(1.0)
    for k, (i, one) in enumerate(chosen):
        limits = quantiles[:, :, i].T
        if not (
            part.estimated or part.solution.design.structure.reports
        ):  # the full fit is the same model, with less Monte Carlo error
            limits[:, used] = np.quantile(one.draws, _QUANTILES)
        mean_r = np.average(part.residence.by_fragment[one.members], weights=f.count[one.members])
        table = pd.DataFrame(trials, columns=["family", "factor"])
        keys = one.keys[["age", "state", "group", "detail"]]
        tables.append(
            pd.DataFrame({"model": model, **keys, **table}).assign(
                median=usual[k].median * table["factor"],
                mean_r=np.minimum(mean_r * r[:, k] / max(r[used, k], 1e-12), 1.0),
                estimate=limits[0],
                lower=limits[1],
                upper=limits[2],
                kernel=role,
            )
        )
    return tables


def _varied(plan: KernelPlan, role: str, family: str, factor: float) -> KernelPlan:
    """Each of a role's kernels in another family, at a multiple of its own median."""

    def vary(kernel: Kernel) -> Kernel:
        if family != AS_GIVEN:
            kernel = replace(
                kernel, distance=Distance.with_median(family, kernel.median), cutoff=1.0
            )
        return kernel.scaled(factor)

    pairs = zip(plan.slots, plan.kernels, strict=True)
    return plan.with_kernels([vary(k) if slot.role == role else k for slot, k in pairs])


def _refitted(
    refits: Refits, role: str, trials: list[tuple[str, float]], classes: list[np.ndarray]
) -> tuple[FloatArray, FloatArray]:
    """Survival's median and limits [trial, quantile, class], and mean r [trial, chosen class]."""
    study, tick = refits.study, ticker("laying out other kernels")
    count, layouts, r = study.histories.fragments.count, [], []
    natal = study.aged and role == MAIN
    # Natal kernels of one median leave adults in much the same places, so they share their bands.
    bands = {1.0: refits.layout.bands} if natal else {}
    for family, factor in trials:  # in turn, as maps cannot be read from several threads
        plan = _varied(refits.part.plan, role, family, factor)
        layouts.append(refits.lay_out(plan, like=refits.layout, bands=bands.get(factor)))
        if natal:
            bands[factor] = layouts[-1].bands
        each = sampled_residence(refits.setting(plan))
        r.append([np.average(each[members], weights=count[members]) for members in classes])
        tick(len(layouts) / len(trials))

    assert refits.reference  # found once, and not by each thread

    def quantiles(layout: Layout) -> FloatArray:
        return np.quantile(refits.survival(layout, refits.sample(layout)), _QUANTILES, axis=1)

    return np.array(in_parallel(quantiles, layouts, "refitting")), np.array(r)
