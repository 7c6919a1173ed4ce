"""A fit in the form that every model shares, and what the user is told of it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import listing, tell, warn
from truesurv.models.inference.convergence import INTERVAL, Convergence
from truesurv.models.inference.criteria import logit_interval
from truesurv.models.inference.engines import Sampling
from truesurv.models.multistate.reporting import NOT_CONVERGED, NOT_IDENTIFIABLE, age_order
from truesurv.results.names import class_name, row_name
from truesurv.results.posteriors import WHOLE, Posterior
from truesurv.results.summaries import Diagnostics

from .verdicts import FAILED, OK

CLASS_KEYS = ["age", "state", "group", "detail"]


@dataclass(frozen=True, eq=False)
class ClassSurvival:
    """One class's mean survival: its draws or, by maximum likelihood, a value and standard error.

    `status` is as in estimates.csv. `prior_influence` is how far reasonable priors on an estimated
    kernel, and on survival, move the median and the two limits; it is 0 without such a kernel.
    `residence` are the draws of its mean r, in a search of plots. `from_plots` are draws that owe
    nothing to the unmarked recruits or to records from elsewhere, if these may. They are empty if
    the plots alone give no answer.
    """

    keys: pd.Series  # with CLASS_KEYS
    draws: FloatArray | None = None
    value: float = np.nan
    sd: float = np.nan
    status: str = ""
    prior_influence: FloatArray = field(default_factory=lambda: np.zeros(3))
    from_plots: FloatArray | None = None
    residence: FloatArray | None = None

    @property
    def name(self) -> str:
        return class_name(self.keys)

    @property
    def limits(self) -> FloatArray:
        """The estimate, and the ends of its 95% interval. NaN stands for what cannot be given."""
        if self.draws is not None:
            found = np.quantile(self.draws, [0.5, *INTERVAL])
        else:
            interval = logit_interval(np.array(self.value), np.array(self.sd))
            found = np.array([self.value, interval["lower"], interval["upper"]])
        if self.status:
            found[0 if self.status == NOT_IDENTIFIABLE else 1 :] = np.nan
        return found

    @property
    def mean_r(self) -> float:
        return np.nan if self.residence is None else float(np.median(self.residence))

    @property
    def estimate(self) -> float:
        return float(self.limits[0])


def youngest_first(classes: Iterable[ClassSurvival]) -> list[ClassSurvival]:
    """In the order of survival.csv."""
    return sorted(
        classes,
        key=lambda one: (age_order(one.keys["age"]), *one.keys[["group", "state", "detail"]]),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """One fitted model, in plots or at detectors: its joint draws, and what is read from them.

    `estimates` and `coefficients` hold this fit's rows of the files of those names. A fit of true
    survival also has `classes`, and `families`: a row for each candidate for each kernel, with its
    `kernel` and `group`, the `family`, its `weight` within this fit, the `releases` that it moves,
    and any figures of the model's own.
    """

    name: str
    estimates: pd.DataFrame
    coefficients: pd.DataFrame
    convergence: Convergence
    draws: Posterior | None = None
    sampling: Sampling | None = None
    classes: list[ClassSurvival] = field(default_factory=list)
    families: pd.DataFrame = field(default_factory=pd.DataFrame)
    log_evidence: float = 0.0  # up to a constant that all the habitat hypotheses share

    @property
    def diagnostics(self) -> Diagnostics:
        figures = vars(self.convergence).copy()
        del figures["transitions"], figures["stopped_short"]
        settings = vars(self.sampling) if self.sampling else {}
        return Diagnostics(self.convergence.verdict, **figures, **settings)

    @property
    def posterior(self) -> Posterior | None:
        return self.draws and replace(self.draws, diagnostics=self.diagnostics)

    @property
    def mean_apparent(self) -> pd.DataFrame:
        """The rows of `estimates` for mean apparent survival, by the name of each class."""
        table = self.estimates
        means = table[(table["parameter"] == "phi") & table["occasion"].isna()]
        return means.set_axis([class_name(row) for _, row in means.iterrows()])

    def reviewed(self) -> pd.DataFrame:
        """The estimates, after telling the user of faults in convergence and identifiability."""
        table, verdict, faults = (
            self.estimates.copy(),
            self.convergence.verdict,
            self.convergence.faults,
        )
        if verdict != OK:
            remedies = dict.fromkeys(
                [*(fault.remedy for fault in faults if fault.remedy), "a simpler model"]
            )
            detail = f"{'; '.join(fault.figure for fault in faults)}. Try {', or '.join(remedies)}."
            if verdict == FAILED:
                tell(
                    "failure",
                    f"The fit '{self.name}' FAILED to converge. Do not use its numbers: {detail}",
                )
                table.loc[table["status"] == "", "status"] = NOT_CONVERGED
            else:
                warn(f"The fit '{self.name}' may not have converged: {detail}")
        if len(rows := table[table["status"] == NOT_IDENTIFIABLE]):
            names = listing(dict.fromkeys(row_name(row) for _, row in rows.iterrows()), 8)
            warn(
                f"In '{self.name}', these are not identifiable, so they have no estimate: {names}."
            )
        return table


def cell_label(row: pd.Series) -> str:
    """Of a row of estimates.csv, such as 'juvenile, 2007'."""
    return row_name(row).removeprefix(row["parameter"]).strip("[]") or WHOLE


def labelled_draws(
    keys: pd.DataFrame, draws: FloatArray, diverging: np.ndarray, log_density: FloatArray
) -> Posterior:
    """From rows of estimates.csv, whose index runs through draws [row, chain, draw]."""
    variables, labels = {}, {}
    for name, rows in keys[keys["status"] == ""].groupby("parameter", sort=False):
        variables[name] = np.moveaxis(draws[rows.index], 0, -1)
        labels[name] = [cell_label(row) for _, row in rows.iterrows()]
    return Posterior(variables, labels, {"diverging": diverging, "lp": log_density})
