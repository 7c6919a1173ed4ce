"""The draws of r, of the kernels and of the landscape, beside those of the rates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.analysis.estimates import Fit, cell_label
from truesurv.analysis.plots.kernels.draws import KernelDraws
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.models.indexing import distinct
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
    members = geometry.members
    searched_next = searched[
        _next_survey(f.time[members.fragment], surveyed & searched.any(axis=1))
    ]
    excursion = design.moves_of(members.of_class, 1)[1] if geometry.homes else 0 * geometry.start
    example, case = distinct([geometry.start, excursion, *searched_next.T], len(excursion))
    counts = [np.bincount(case, members.count * one.members[members.fragment]) for one in classes]
    shares = np.reshape([count / count.sum() for count in counts], (len(classes), len(example)))

    def of_classes(some: Settlement) -> FloatArray:
        place = geometry.first_moves(some)[:, geometry.start[example]]
        for number in np.unique(excursion) if geometry.homes else ():
            own = excursion[example] == number
            place[:, own] = place[:, own] @ geometry.matrix(number, some)
        return (place * searched_next[example]).sum(axis=2) @ shares.T

    drawn = solution.settlement()
    assert drawn
    return np.minimum(drawn.in_batches(of_classes), 1).T


def _next_survey(time: IntArray, surveyed: BoolArray) -> IntArray:
    """After each time or, after the last, that one."""
    surveys = np.flatnonzero(surveyed)
    return surveys[np.minimum(np.searchsorted(surveys, time, side="right"), len(surveys) - 1)]


def _of_the_landscape(drawn: Settlement, estimation: Estimation) -> dict[str, FloatArray]:
    """Those of its values that are estimated, by name."""
    movement, unknowns, study = drawn.movement, estimation.unknowns, estimation.study
    found = {"openness": drawn.openness.mean(axis=1)} if unknowns.sides else {}
    found |= {"unfindable": drawn.unfindable} if unknowns.loses_young else {}
    if estimation.classes and estimation.classes.has_unsearched:
        found["unsearched_attraction"] = drawn.attraction[:, -1] * estimation.classes.weights[-1]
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
        if sites := estimation.classes:
            weights = (drawn.attraction * sites.weights)[:, :-1]
            weights /= np.average(weights, axis=1, weights=sites.members.sum(axis=0))[:, None]
            variables["attraction"], labels["attraction"] = weights.reshape(*shape, -1), sites.names
    tables = [fit.estimates]
    for label, own in (pair for pair in named if pair[1]):
        draws = np.reshape(list(own.values()), (-1, *shape))
        suffix = "_" + label.replace("/", "_") if label else ""
        variables |= {name + suffix: values for name, values in zip(own, draws, strict=True)}
        keys = {"model": fit.name, "parameter": list(own), "group": label, **_BLANK}
        tables.append(summarise(draws).assign(**keys))
    draws_behind = replace(fit.draws, variables=variables, labels=labels)
    return replace(fit, estimates=pd.concat(tables, ignore_index=True), draws=draws_behind)
