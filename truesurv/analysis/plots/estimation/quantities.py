"""The draws of r, of the kernels and of the landscape, beside those of the rates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.analysis.estimates import Fit, cell_label
from truesurv.analysis.plots.kernels.draws import KernelDraws
from truesurv.arrays import FloatArray
from truesurv.models.inference.convergence import summarise
from truesurv.models.movement.settlement import Settlement
from truesurv.models.multistate.fits import ReleaseClass, Solution

from .layout import Estimation

_BLANK = dict.fromkeys(("age", "state", "to_state", "detail", "status", "at"), "")


def class_residence(
    solution: Solution, classes: list[ReleaseClass], known: FloatArray | None
) -> FloatArray:
    """[class, draw]: the mean chance that a survivor is on searched ground at the next survey.

    It is the same in every draw if each fragment's r is `known`.
    """
    design, size = solution.design, solution.points.shape[1]
    f, surveyed = design.histories.fragments, design.histories.surveyed
    if known is not None:
        r = [np.average(known[c.members], weights=f.count[c.members]) for c in classes]
        return np.outer(r, np.ones(size))
    assert design.whereabouts
    geometry, searched = design.geometry, design.whereabouts.searched.sum(axis=2) > 0
    fragment, surveys = geometry.members.fragment, np.flatnonzero(surveyed & searched.any(axis=1))
    following = np.searchsorted(surveys, f.time[fragment], side="right")
    open_next = searched[surveys[np.minimum(following, len(surveys) - 1)]]
    weights = np.zeros((len(classes), len(geometry.known)))  # on the first moves [start, place]
    rows = geometry.start[:, None] * geometry.places + np.arange(geometry.places)
    for own, one in zip(weights, classes, strict=True):
        count = geometry.members.count * one.members[fragment]
        np.add.at(own, rows, count[:, None] / count.sum() * open_next)
    by_end = weights @ geometry.estimated
    ends, drawn = np.flatnonzero(by_end.any(axis=0)), solution.settlement()
    assert drawn
    estimated = drawn.in_batches(lambda some: some.chances(ends) @ by_end[:, ends].T)
    return np.minimum(estimated + weights @ geometry.known, 1).T


def _of_the_landscape(drawn: Settlement, estimation: Estimation) -> dict[str, FloatArray]:
    """Those of its values that are estimated, by name."""
    movement, unknowns, study = drawn.movement, estimation.unknowns, estimation.study
    found = {"openness": drawn.openness.mean(axis=1)} if unknowns.sides else {}
    found |= {"unfindable": drawn.unfindable} if unknowns.unfindable else {}
    column = 0
    for role, groups in estimation.groups.items():
        if groups.prior_sds[0]:
            found[role.replace("kernel", "edge_slope").replace(" ", "_")] = drawn.local_effects[
                :, column
            ]
        column += len(groups.prior_sds)
    if movement.reach and movement.reach.fading.any():
        for source, scale in zip(movement.reach.sources, drawn.report_scales.T, strict=True):
            found[f"{source}_reach"] = scale * study.extent
    return found


def with_movement(
    fit: Fit,
    solution: Solution,
    classes: list[ReleaseClass],
    r: FloatArray,
    kernels: dict[int, KernelDraws],
    estimation: Estimation | None,
) -> Fit:
    """The fit, with all that was estimated of movement among its draws and its estimates."""
    assert fit.draws and solution.draws
    shape = solution.draws.diverging.shape
    variables, labels = dict(fit.draws.variables), dict(fit.draws.labels)
    if classes:
        variables["r"], labels["r"] = r.T.reshape(*shape, -1), [cell_label(c.keys) for c in classes]
    named = [(kernel.slot.label, kernel.variables()) for kernel in kernels.values()]
    if estimation and (drawn := solution.settlement()):
        named.append(("", _of_the_landscape(drawn, estimation)))
        if estimation.unknowns.sides:
            variables["side_openness"] = drawn.openness.reshape(*shape, -1)
            labels["side_openness"] = list(estimation.unknowns.sides)
    tables = [fit.estimates]
    for label, own in (pair for pair in named if pair[1]):
        draws = np.reshape(list(own.values()), (-1, *shape))
        suffix = "_" + label.replace("/", "_") if label else ""
        variables |= {name + suffix: values for name, values in zip(own, draws, strict=True)}
        keys = {"model": fit.name, "parameter": list(own), "group": label, **_BLANK}
        tables.append(summarise(draws).assign(**keys))
    draws_behind = replace(fit.draws, variables=variables, labels=labels)
    return replace(fit, estimates=pd.concat(tables, ignore_index=True), draws=draws_behind)
