"""The rates that a fit reports: one for each cell, and their means over occasions."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from truesurv.arrays import BoolArray, FloatArray
from truesurv.models.formulas.structure import UNRECRUITED
from truesurv.models.formulas.variables import Variables
from truesurv.models.indexing import distinct

from .design import Design
from .probabilities import rates

STEP = 1e-30
KEYS = ["parameter", "age", "state", "group", "occasion", "to_state", "detail"]
COLUMNS = [
    *("model", "parameter", "age", "state", "group", "occasion"),
    *("estimate", "sd", "lower", "upper", "rhat", "ess", "status", "to_state", "detail"),
    "at",
]
_DETAILS = "newly_marked", "trap", "secondary", "recapture", UNRECRUITED
NOT_IDENTIFIABLE = "not identifiable"
NOT_CONVERGED = "not converged"


def perturbed(point: FloatArray, count: int) -> Any:
    """The point once for each of its first coefficients, with a complex step in that one."""
    return point[:, None] + 1j * STEP * np.eye(len(point), count)


def _shows_staying(design: Design) -> bool:
    """Staying is reported, except where it is just 1 minus the one move that is."""
    return not design.structure.unobservable or design.structure.emigration == "random"


def cell_values(design: Design, parameter: str, coefficients: Any) -> Any:
    cells = design.predictors[parameter].shown
    values = rates(design, parameter, cells, coefficients)
    if parameter == "transition" and not _shows_staying(design):
        return values[-len(cells.frame) :]
    return values


def cell_labels(design: Design, parameter: str) -> tuple[pd.DataFrame, BoolArray]:
    """The variables of each reported cell, and whether it is fixed."""
    cells = design.predictors[parameter].shown
    frame, fixed = cells.frame.astype(object), ~cells.free
    if parameter == "transition" and _shows_staying(design):
        stays = frame[: len(frame) // (design.states - 1)].copy()
        stays["to_state"] = stays["state"]
        if design.structure.unobservable:  # under random emigration, returning is as likely
            stays["state"], stays["move"] = "U", "UO"
        frame = pd.concat([stays, frame], ignore_index=True)
        fixed = np.append(fixed.reshape(design.states - 1, -1).all(axis=0), fixed)
    hidden = [name for name in frame if name in design.variables.temporal[1:]]
    if parameter == "transition":
        hidden += ["state", "to_state"] if design.structure.unobservable else ["move"]
    return frame.drop(columns=hidden), fixed


@dataclass(frozen=True, eq=False)
class Reported:
    """One parameter's rows: its cells, then any means over occasions, where `time` is None."""

    labels: pd.DataFrame
    weights: Any  # sparse [row, cell]
    status: Any


def reported(design: Design, parameter: str, estimable: BoolArray) -> Reported:
    labels, fixed = cell_labels(design, parameter)
    status = np.select([fixed, ~estimable], ["fixed", NOT_IDENTIFIABLE], "").astype(object)
    weights = sparse.identity(len(labels), format="csr")
    if "time" not in labels:
        return Reported(labels, weights, status)
    example, group = distinct([labels[name] for name in labels if name != "time"], len(labels))
    # A mean is over the occasions that were estimated or, failing any, over all of them.
    estimated = np.bincount(group, status == "") > 0
    share = np.where(estimated[group], status == "", 1.0)
    means = sparse.csr_array(
        (share / np.bincount(group, share)[group], (group, np.arange(len(group))))
    )
    mean_status = np.select(
        [estimated, np.bincount(group, ~fixed) > 0], ["", NOT_IDENTIFIABLE], "fixed"
    )
    labels = pd.concat([labels, labels.iloc[example].assign(time=None)], ignore_index=True)
    return Reported(
        labels, sparse.vstack([weights, means], format="csr"), np.append(status, mean_status)
    )


def key_columns(
    parameter: str, labels: pd.DataFrame, variables: Variables, symbol: str
) -> pd.DataFrame:
    """Labels as the columns of estimates.csv. `symbol` is survival's: phi or S."""

    def text(names: list[str], bare: bool) -> Any:
        parts = [
            [v if bare and isinstance(v, str) else f"{n}={v}" for v in labels[n]] for n in names
        ]
        return ["; ".join(row) for row in zip(*parts, strict=True)] if names else ""

    grouping = [name for name in labels if name in variables.individual]
    details = [name for name in _DETAILS if name in labels]
    symbols = {"survival": symbol, "detection": "p", "transition": "psi", "fidelity": "F"}
    name = symbols.get(parameter, parameter)
    columns = {
        "parameter": name + "_" + labels["move"] if "move" in labels else name,
        **{key: labels.get(key, "") for key in ("age", "state", "to_state")},
        "group": text(grouping, len(grouping) == 1),
        "occasion": pd.array(labels.get("time", [None] * len(labels)), dtype="Int64"),
        "detail": _without_the_recruited(text(details, False)),
    }
    return pd.DataFrame(columns, index=labels.index)[KEYS]


def _without_the_recruited(details: Any) -> Any:
    """The detection of animals that are recruited is the usual one, and needs no label."""
    if isinstance(details, str):
        return details
    return [detail.removesuffix(f"{UNRECRUITED}=no").removesuffix("; ") for detail in details]


def age_order(age: str) -> int:
    """Youngest first: by the number that a class starts with, or juvenile before adult."""
    return int(match[0]) if (match := re.match(r"\d+", age)) else int(age == "adult")


def tidy(table: pd.DataFrame, model: str) -> pd.DataFrame:
    """Rows in reading order, and no number where the data cannot give one."""
    table = table.assign(model=model, at=table.get("at", "")).reindex(columns=COLUMNS)
    table.loc[table["status"] == NOT_IDENTIFIABLE, "estimate":"ess"] = np.nan
    table.loc[table["status"].isin(["fixed", "boundary"]), "sd":"ess"] = np.nan
    order = {
        "parameter": pd.factorize(table["parameter"])[0],
        "age": table["age"].map(age_order),
        **{name: table[name] for name in ("group", "state", "to_state", "detail", "occasion")},
    }
    return table.loc[pd.DataFrame(order).sort_values(list(order), na_position="first").index]
