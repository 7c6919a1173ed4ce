from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..calls import calling
from ..messages import InputError, warn
from ..modelling import read_animals, stacked, structures, two_occasions
from ..models.design import Design
from ..models.histories import Histories, Sessions
from ..models.identifiability import assess
from ..models.reporting import NOT_IDENTIFIABLE, key_columns, reported
from ..models.structure import Structure
from ..options import Modelling, Reading, as_list
from ..result import Result


def identifiability(
    captures: Any = None,
    *,
    occasions: int | None = None,
    groups: int = 1,
    states: int = 1,
    sessions: int = 1,
    **options: Any,
) -> Result:
    """Which rates a model can separate, for given captures or for a planned study.

    A planned study releases animals of every group, state and (if a formula names it) age on
    every occasion. The result has the tables `identifiability` (one row a rate) and `models`.
    """
    settings = {"occasions": occasions, "groups": groups, "states": states, "sessions": sessions}
    with calling(
        "identifiability", {"captures": captures}, settings, options, Reading, Modelling
    ) as call:
        reading, modelling = call.options[Reading], call.options[Modelling]
        if (captures is None) == (occasions is None):
            raise InputError("Give either --captures or, for a planned study, --occasions.")
        if occasions is None:
            histories = read_animals(captures, reading, modelling)[1].histories
        else:
            formulas = (
                as_list(modelling.survival)
                + as_list(modelling.detection)
                + as_list(modelling.transition)
            )
            ages = 1 + any(Structure(survival=text).uses("survival", "age") for text in formulas)
            histories = _planned(occasions, groups, states, sessions, ages)
        if reason := two_occasions(histories):
            warn(reason)
        rates, models = {}, []
        for structure in structures(
            histories, modelling, grouped=bool(reading.group) or groups > 1, yearly=False
        ):
            design = Design(histories, structure)
            verdict, parts = assess(design), []
            for name, estimable in verdict.estimable.items():
                rows = reported(design, name, estimable)
                table = key_columns(name, rows.labels, design.variables, "phi")
                parts.append(
                    table.assign(identifiable=rows.status != NOT_IDENTIFIABLE)[: len(estimable)]
                )
            rates[str(structure)], share = pd.concat(parts), parts[0]["identifiable"].mean()
            survival = "all" if share == 1 else "some" if share else "none"
            models.append((str(structure), verdict.coefficients, verdict.rank, survival))
        summary = pd.DataFrame(
            models, columns=["model", "coefficients", "rank", "survival_identifiable"]
        )
        return call.result({"identifiability": stacked(rates), "models": summary}, {})


def _planned(occasions: int, groups: int, states: int, sessions: int, ages: int) -> Histories:
    if occasions < 2 or min(groups, states, sessions) < 1:
        raise InputError(
            "A study needs 2 or more occasions, and 1 or more groups, states and sessions."
        )
    limits.enforce(
        max(occasions, sessions, groups),
        limits.OCCASIONS,
        "Occasions, sessions or groups",
        "Plan fewer.",
    )
    limits.enforce(states, limits.STATES, "States", "Pool them.")
    releases = np.vstack(
        [state * np.eye(occasions, dtype=np.int8) for state in range(1, states + 1)]
    )
    matrix = np.tile(releases, (groups * ages, 1))
    return replace(
        Histories.from_matrix(matrix),
        covariates=pd.DataFrame(
            {"group": np.repeat(np.arange(1, groups + 1), len(releases) * ages).astype(str)}
        ),
        juvenile=np.arange(len(matrix)) // len(releases) % 2 == 1 if ages > 1 else None,
        sessions=Sessions(np.full(occasions, sessions), np.ones((len(matrix), sessions), np.int8)),
    )
