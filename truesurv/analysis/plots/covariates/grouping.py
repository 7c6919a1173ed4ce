"""A measurement with very many values is replaced by the means of a few groups of them.

The likelihood follows each distinct value through every later year and place, which is slow. An
animal's own value then differs from its group's mean by an error that is unrelated to that mean, so
a slope is not flattened, as it would be by an error of measurement. It loses precision by the share
of the variance that lies within the groups.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import note
from truesurv.models.formulas.linear_predictor import read_formula
from truesurv.models.formulas.structure import Structure
from truesurv.models.formulas.variables import Variables
from truesurv.models.histories import Histories
from truesurv.spatial.transitions.bands import best_cuts

GROUPS = 16  # in each age class; of a normal variable, they hold 99% of the variance
_MOST_EXACT = 400  # pairs of a value and an occasion of release


def _only_a_slope(name: str, histories: Histories, structures: Sequence[Structure]) -> bool:
    """Whether every formula takes it as it is. A threshold, curve or factor needs its values."""
    linear = {name, f"scale({name})", f"center({name})"}
    for structure in structures:
        for parameter in structure.parameters:
            formula, fixes, _ = read_formula(parameter, Variables(histories, structure))
            factors = {factor.expr for term in formula.fixed for factor in term.factors}
            levels = {one for effect in formula.random for one in (*effect.levels, effect.by)}
            levels |= {one for fix in fixes for one, _ in fix.conditions}
            if name in levels or any(name in text for text in factors - linear if "(" in text):
                return False
    return True


def _group_means(values: FloatArray, counts: FloatArray) -> FloatArray:
    if len(np.unique(values)) <= GROUPS:
        return values
    group = np.searchsorted(best_cuts(values, values, GROUPS - 1), values)
    group = np.unique(group, return_inverse=True)[1]
    return (np.bincount(group, values * counts) / np.bincount(group, counts))[group]


def with_values_grouped(histories: Histories, structures: Sequence[Structure]) -> Histories:
    f, covariates, yearly = histories.fragments, histories.covariates.copy(), dict(histories.yearly)
    variables = Variables(histories, structures[0])
    for name in filter(variables.is_continuous, variables.individual):
        distinct = len(pd.DataFrame({"value": covariates[name], "time": f.time}).drop_duplicates())
        if distinct <= _MOST_EXACT or not _only_a_slope(name, histories, structures):
            continue
        own = covariates[name].to_numpy(float)
        values = np.array(yearly.get(name, own[:, None]), float)
        for age in (age for age in (f.juvenile, ~f.juvenile) if age.any()):
            counts = f.count[age].repeat(values.shape[1])
            values[age] = _group_means(values[age].ravel(), counts).reshape(-1, values.shape[1])
        if name in yearly:
            yearly[name] = values
        covariates[name] = grouped = values[np.arange(len(own)), f.time * (name in yearly)]
        if (lost := np.var(own - grouped) / np.var(own)) > 0:
            note(
                f"To save time, each {name} was replaced by the mean of its group, one of {GROUPS} "
                f"for each age. Those keep {1 - lost:.1%} of its variance, so its slope hardly "
                f"changes. I({name}) in the formulas uses every value."
            )
    if covariates.equals(histories.covariates):
        return histories
    return replace(histories, covariates=covariates, yearly=yearly)
