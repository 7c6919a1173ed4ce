"""Whether a fit can be trusted: summaries of draws, their diagnostics, and one verdict."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.cores import in_parallel
from truesurv.messages import count

from .engines import Draws

# The limits of a clean fit are those of Vehtari et al. (2021, 2024). Past the second of each
# pair, the numbers are no longer just imprecise.
RHAT_LIMIT, RHAT_FAILS = 1.01, 1.05
ESS_LIMIT, ESS_FAILS = 400, 100
PARETO_LIMIT = 0.7
DIVERGENT_SHARE_FAILS = 0.01
INTERVAL = (0.025, 0.975)
_AT_ONCE = 5  # quantities that one core diagnoses


@dataclass(frozen=True)
class Fault:
    """One diagnostic that is out of bounds, in words, with what may mend it."""

    figure: str
    remedy: str
    fails: bool = False


@dataclass(frozen=True)
class Convergence:
    """The worst diagnostics of a fit. Those that do not apply to it are None.

    `rhat`, `ess` and the divergences are Stan's, and `pareto_k` is of any importance weights on
    Stan's draws. `limit_error` is the greatest Monte Carlo standard error of a limit of survival.
    """

    rhat: float | None = None
    ess: float | None = None
    divergences: int | None = None
    transitions: int = 1
    pareto_k: float | None = None
    limit_error: float | None = None
    stopped_short: bool = False  # of the likelihood's maximum

    @classmethod
    def of(cls, summaries: pd.DataFrame, draws: Draws) -> "Convergence":
        """From `summarise`'s rows for every quantity that matters."""
        return cls(
            float(summaries["rhat"].max()),
            float(summaries["ess"].min()),
            int(draws.diverging.sum()),
            draws.diverging.size,
        )

    @property
    def faults(self) -> list[Fault]:
        """Only the figures that are out of bounds. One that is NaN is out of every bound."""
        found = []
        longer = "more --draws"
        if self.stopped_short:
            found.append(Fault("the optimiser stopped short of the maximum", "", fails=True))
        if self.rhat is not None and not self.rhat <= RHAT_LIMIT:
            figure = f"R-hat is up to {self.rhat:.3f} (should be at most {RHAT_LIMIT})"
            found.append(Fault(figure, longer, not self.rhat <= RHAT_FAILS))
        if self.ess is not None and not self.ess >= ESS_LIMIT:
            figure = f"the effective sample size is {self.ess:.0f} (should be {ESS_LIMIT} or more)"
            found.append(Fault(figure, longer, not self.ess >= ESS_FAILS))
        if self.pareto_k is not None and not self.pareto_k <= PARETO_LIMIT:
            figure = f"the Pareto k is {self.pareto_k:.2f} (should be at most {PARETO_LIMIT})"
            found.append(Fault(figure, longer))
        if self.divergences:
            figure = f"the sampler had {count(self.divergences, 'divergence')} (should have none)"
            many = self.divergences > DIVERGENT_SHARE_FAILS * self.transitions
            found.append(Fault(figure, "--adapt-delta 0.99", many))
        return found

    @property
    def verdict(self) -> str:
        if any(fault.fails for fault in self.faults):
            return "failed"
        return "doubtful" if self.faults else "ok"


def summarise(draws: FloatArray) -> pd.DataFrame:
    """Median, sd, 95% interval, rank-normalised R-hat and the lesser of bulk and tail ESS.

    `draws` is [quantity, chain, draw]. R-hat and ESS are Stan's own (Vehtari et al. 2021).
    """
    flat = draws.reshape(len(draws), draws.shape[1] * draws.shape[2])
    rhat, ess = np.full((2, len(draws)), np.nan)
    varies = np.flatnonzero(np.ptp(flat, axis=1) > 0)
    parts = [varies[start : start + _AT_ONCE] for start in range(0, len(varies), _AT_ONCE)]
    for rows, found in zip(
        parts, in_parallel(lambda rows: _diagnosed(draws[rows]), parts), strict=True
    ):
        rhat[rows], ess[rows] = found
    return median_and_interval(flat).assign(rhat=rhat, ess=ess)


def _diagnosed(draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    import stanli

    columns = np.ascontiguousarray(draws.transpose(1, 2, 0))
    names = [f"q{i}" for i in range(columns.shape[2])]
    no_sampler_statistics = np.zeros((*columns.shape[:2], 7))
    table = stanli.Fit(names, columns, no_sampler_statistics, 10, 0).summary().to_pandas()
    return table["r_hat"].to_numpy(), np.minimum(table["ess_bulk"], table["ess_tail"]).to_numpy()


def median_and_interval(draws: FloatArray) -> pd.DataFrame:
    """The median, sd and 95% interval of each row of draws [quantity, draw]."""
    estimate, lower, upper = np.quantile(draws, [0.5, *INTERVAL], axis=1).reshape(3, -1)
    sd = draws.std(axis=1, ddof=1)
    return pd.DataFrame({"estimate": estimate, "sd": sd, "lower": lower, "upper": upper})


def limit_error(draws: FloatArray, ess: float) -> float:
    """The Monte Carlo standard error of the less certain limit of one quantity's 95% interval.

    The share of draws below the true p quantile has the standard error e = √(p(1 − p) / ESS). So
    the quantile's own is about a quarter of the distance from the p − 2e quantile to the p + 2e.
    """
    share = np.array(INTERVAL)
    reach = 2 * np.sqrt(share * (1 - share) / ess)
    low, high = np.quantile(draws, np.clip([share - reach, share + reach], 0, 1))
    return float((high - low).max() / 4)
