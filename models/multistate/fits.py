"""What a fitted model holds, however it was fitted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError
from truesurv.models.formulas.structure import RECOVERY
from truesurv.models.inference.convergence import Convergence
from truesurv.models.inference.engines import Draws
from truesurv.models.movement.settlement import Settlement

from .design import Design
from .identifiability import Identifiability
from .probabilities import deaths, probabilities
from .reporting import key_columns, tidy


@dataclass(frozen=True, eq=False)
class Rates:
    """One parameter's reported rows, with `summary` columns from estimate to status."""

    labels: pd.DataFrame
    summary: pd.DataFrame
    draws: FloatArray | None = None  # [row, chain, draw]


@dataclass(frozen=True, eq=False)
class ReleaseClass:
    keys: pd.Series  # its cells in estimates.csv
    members: BoolArray  # by fragment
    draws: FloatArray
    row: int  # among the reported rows of survival


@dataclass(frozen=True, eq=False)
class Solution:
    design: Design
    identifiability: Identifiability
    rates: dict[str, Rates]
    coefficients: pd.DataFrame
    points: FloatArray  # [coefficient, draw]; the MLE is a single draw
    convergence: Convergence
    curves: pd.DataFrame
    neg2loglik: float = np.nan
    draws: Draws | None = None
    log_evidence: float = np.nan  # the marginal likelihood, if it was asked for

    def settlement(self, rows: IntArray | slice = slice(None)) -> Settlement | None:
        """Where survivors settle, in some of the draws. None if nothing of that is estimated."""
        if not self.design.movement or not self.draws:
            return None
        drawn = self.draws.values["movement"]
        flat = drawn.reshape(self.points.shape[1], drawn.shape[-1])
        return Settlement(self.design.movement, flat[rows])

    def _rows(self, symbol: str) -> pd.DataFrame:
        parts = [
            key_columns(name, part.labels, self.design.variables, symbol).join(part.summary)
            for name, part in self.rates.items()
        ]
        return pd.concat(parts, ignore_index=True)

    def estimates(self, model: str, symbol: str = "phi") -> pd.DataFrame:
        return tidy(self._rows(symbol), model).reset_index(drop=True)

    def rate_draws(self) -> FloatArray:
        """Draws [row of `estimates`, chain, draw]."""
        draws = np.concatenate([part.draws for part in self.rates.values()])  # type: ignore[arg-type,misc]
        return draws[tidy(self._rows("phi"), "").index]

    def survival_classes(self) -> list["ReleaseClass"]:
        """The classes that have an estimate of overall survival, and releases of their own."""
        design, part, f = self.design, self.rates["survival"], self.design.histories.fragments
        assert part.draws is not None
        keys = key_columns("survival", part.labels, design.variables, "")
        labels, found = part.labels.drop(columns="time", errors="ignore"), []
        releases = design.variables.frame(
            list(labels), design.releases(np.arange(len(f.time)))
        ).astype(object)
        for i in np.flatnonzero(keys["occasion"].isna() & (part.summary["status"] == "")):
            members = f.released & (releases == labels.iloc[i]).all(axis=1).to_numpy()
            if members.any():
                found.append(ReleaseClass(keys.iloc[i], members, part.draws[i].ravel(), int(i)))
        return found


def coefficient_names(design: Design) -> tuple[pd.DataFrame, FloatArray]:
    """Each fixed effect's parameter and term, and the matrix that decodes them."""
    parts = design.predictors
    names = [(parameter, term) for parameter, part in parts.items() for term in part.names]
    decode = block_diag(*(part.decode for part in parts.values()))
    return pd.DataFrame(names, columns=["parameter", "term"]), decode


def require_possible(design: Design) -> None:
    """Refuse fixed values that rule out something that was observed."""
    p = probabilities(design, np.zeros((design.size, 1)))
    _, cell, hit = design.within_occasions()
    impossible = design.seen[p.seen[design.seen_node, 0] <= 0]
    if len(impossible):
        f, occasions = design.histories.fragments, design.histories.occasions
        raise InputError(
            f"The model gives no chance to {len(impossible):,} recaptures, such as one on "
            f"occasion {occasions[f.next_time[impossible[0]]]} of an animal released on occasion "
            f"{occasions[f.time[impossible[0]]]}. Check the fixed values, and when each plot was "
            "surveyed."
        )
    if RECOVERY in p.reported and not p.reported[RECOVERY][deaths(design)[1], 0].any(axis=1).all():
        raise InputError("The fixed values give no chance to some animal found dead. Free them.")
    if (p.detection[cell, 0] == ~hit).any():
        raise InputError("A fixed detection of 0 or 1 contradicts the secondary sessions. Free it.")
