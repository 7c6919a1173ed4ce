"""Overdispersion, beyond what a model already allows for."""

import numpy as np

from truesurv.messages import InputError, note
from truesurv.models.formulas.linear_predictor import read_formula
from truesurv.models.formulas.structure import Structure
from truesurv.models.formulas.variables import Variables
from truesurv.models.goodness.components import (
    as_components,
    components,
    overall_tests,
)
from truesurv.models.goodness.contingency import shortfall
from truesurv.models.goodness.expected_captures import nudged, prediction
from truesurv.models.histories import NOT_LOOKED_FOR, Histories
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.maximum_likelihood import fit_mle

_FEW_DF = 5  # below this, c-hat's standard error is above 0.6
Term = tuple[str, str]  # a parameter, and a variable that it depends on


def _terms(histories: Histories, structure: Structure) -> set[Term]:
    variables = Variables(histories, structure)
    parameters = ["survival", "detection", *["transition"] * structure.moves]
    return {(one, name) for one in parameters for name in read_formula(one, variables)[2]}


def beyond_the_tests(histories: Histories, structure: Structure) -> set[Term]:
    """The terms that the plain tests would take for lack of fit.

    They allow for time, groups and observed states, and for two ages by setting juveniles aside.
    """
    variables = Variables(histories, structure)
    allowed = {*variables.temporal, "secondary", "recapture"}
    if not structure.unobservable:
        allowed |= {"state", "to_state", "move"}
    if structure.uses("survival", "age") and histories.ages == (0, 1):
        allowed.add("age")
    terms = {term for term in _terms(histories, structure) if term[1] not in allowed}
    group = histories.groups().to_numpy()[histories.fragments.animal]
    return {
        (parameter, name)
        for parameter, name in terms
        if name not in variables.individual
        or histories.covariates[name].groupby(group).nunique().max() > 1
    }


def _most_general(histories: Histories, models: list[Structure]) -> list[Design]:
    """The models that no other of their kind outdoes in terms or, with the same terms, in size."""
    kinds: dict[tuple[str, str], list[tuple[set[Term], Structure]]] = {}
    for model in models:
        terms = _terms(histories, model)
        kinds.setdefault((model.model, model.emigration), []).append((terms, model))
    alike: dict[object, list[Design]] = {}
    for kind, members in kinds.items():
        for terms, model in members:
            if not any(terms < others for others, _ in members):
                alike.setdefault((kind, frozenset(terms)), []).append(Design(histories, model))
    return [max(designs, key=lambda design: design.betas) for designs in alike.values()]


def lack_of_fit(design: Design) -> tuple[float, float]:
    """The overall statistic beyond what the model predicts, and its mean if the model is true."""
    histories, structure = design.histories, design.structure
    if beyond_the_tests(histories, structure) or (histories.states == NOT_LOOKED_FOR).any():
        estimate = fit_mle(design).points[:, 0]
        predictions = [prediction(design, estimate), *nudged(design, estimate)]
        parts = components(histories, predictions=predictions)
    else:
        parts = components(histories, structure.uses("survival", "age"))
    parts = parts[parts["test"].isin(overall_tests(histories))]
    # Multistate tables are often sparse, and Fisher's statistics would then hide overdispersion.
    lost = shortfall(as_components(parts)) if len(histories.state_names) > 1 else 0.0
    return float(parts["statistic"].sum()) + lost, float((parts["df"] - parts["absorbed"]).sum())


def _estimated_c_hat(histories: Histories, models: list[Structure]) -> float:
    """What one model explains is not overdispersion, so the lowest c-hat is taken."""
    found = [
        (*lack_of_fit(design), design.structure) for design in _most_general(histories, models)
    ]
    if not (found := [one for one in found if one[1] > 0.5]):
        raise InputError(
            "The data are too sparse to estimate c-hat. Give a number, or leave out --c-hat."
        )
    statistic, df, model = min(found, key=lambda one: one[0] / one[1])
    note(
        f"The overall test of fit, allowing for time and for {model}, gives c-hat = "
        f"{statistic / df:.3f} ({statistic:.1f} on {round(df, 1):g} df)"
        f"{'; 1 was used' * (statistic < df)}."
        + " With so few degrees of freedom it is rough."
        * (df < _FEW_DF)
    )
    return max(statistic / df, 1.0)


def overdispersion(
    c_hat: float | str | None, histories: Histories, models: list[Structure]
) -> float:
    if c_hat == "auto":
        return _estimated_c_hat(histories, models)
    try:
        if not 1 <= (value := float(1 if c_hat is None else c_hat)) < np.inf:
            raise ValueError
    except ValueError:
        raise InputError(f"--c-hat is {c_hat}. Give a number of 1 or more, or 'auto'.") from None
    return value
