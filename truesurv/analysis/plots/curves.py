"""Kernels and observed moves as curves, which a result keeps for its figures."""

import numpy as np
import pandas as pd

from truesurv.analysis.plots.estimation.learning import Learner
from truesurv.analysis.plots.kernels.displacements import displacements
from truesurv.analysis.plots.kernels.plan import KernelPlan
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.plots.movement.residuals import expectation, tested_moves
from truesurv.arrays import FloatArray
from truesurv.results.names import AS_GIVEN
from truesurv.spatial.kernels.kernel import Kernel

_MOVES = 500  # for a predicted curve


def kernel_curves(plan: KernelPlan) -> pd.DataFrame:
    """The share of survivors that settle within each distance, for each kernel."""
    curves = []
    for slot, kernel in zip(plan.slots, plan.kernels, strict=True):
        low, high = kernel.distance.ppf(np.array([0.005, 0.995]) * kernel.cutoff)
        distance = np.geomspace(max(low, kernel.median / 1e4), high, 80)
        share = _share_within(kernel, distance)
        curves.append(
            pd.DataFrame({"kernel": slot.name, "distance": distance, "share_within": share})
        )
    return pd.concat(curves, ignore_index=True)


def _share_within(kernel: Kernel, distance: FloatArray) -> FloatArray:
    return kernel.stay + (1 - kernel.stay) * kernel.cdf(distance)


def move_curves(learner: Learner, part: PlotsFit) -> pd.DataFrame:
    """For each kernel, the share within each distance: of the observed moves, of those
    that it predicts within the plots, and of all survivors. `in_sight` is the share of
    releases that had any searched ground so far away."""
    study, plan, tables = learner.study, part.plan, []
    for role in dict.fromkeys(slot.role for slot in plan.slots):
        fragment, slot, resolution = tested_moves(learner, plan, role, len(study.by_main))
        if not len(fragment):
            continue
        seen, origins = (
            np.hypot(*displacements(study, fragment).T),
            study.points[fragment[:: 1 + len(fragment) // 500]],
        )
        sight = study.space.farthest(origins)
        shortest = max(resolution, np.min(seen, where=seen > 0, initial=sight.min()) / 2)
        distance = np.geomspace(min(shortest, sight.min()) / 2, 8 * sight.max(), 70)
        learnt = [one.family for one in part.estimated.values() if one.slot.role == role]
        expected = expectation(learner, plan, role, part.by_habitat, _MOVES)
        of_all = [_share_within(kernel, distance) for kernel in plan.kernels]
        columns = {
            "kernel": role,
            "family": learnt[0] if learnt else AS_GIVEN,
            "distance": distance,
            "observed": np.searchsorted(np.sort(seen), distance) / len(seen),
            "within_plots": expected.share_within(distance),
            "of_all": np.average(of_all, axis=0, weights=np.bincount(slot, minlength=len(of_all))),
            "in_sight": (sight[:, None] > distance).mean(axis=0),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
