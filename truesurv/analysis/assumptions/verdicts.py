"""A verdict on an assumption weighs both the evidence against it and what dropping it would do."""

from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from truesurv.analysis.movement.refits import Change
from truesurv.messages import warn

LEVEL = 0.01  # below this P value, the data contradict an assumption
EVERY_CLASS = "*"
OK, DOUBTFUL, FAILED, UNTESTABLE = "ok", "doubtful", "failed", "untestable"


@dataclass(frozen=True)
class Verdict:
    """`bears` names the classes whose answer would be different, or less sure, without it."""

    assumption: str
    verdict: str
    detail: str
    statistic: float = np.nan
    p: float = np.nan
    bears: tuple[str, ...] = ()


Breach = tuple[str, Change | None, str]


def too_few(assumption: str, needed: int, found: int, statistic: float = np.nan) -> Verdict:
    detail = f"It takes {needed} recaptures with a position at both ends, and there are {found}."
    return Verdict(assumption, UNTESTABLE, detail, statistic)


def judged(
    assumption: str,
    statistic: float,
    p: float,
    holds: str,
    broken: Callable[[], Breach],
) -> Verdict:
    """`broken` is asked only if the data contradict the assumption. It returns what they show,
    what allowing for that does (None if that cannot be found), and how to allow for it."""
    if not p < LEVEL:
        return Verdict(assumption, OK, holds, statistic, p)
    finding, change, mend = broken()
    if change is None:
        return Verdict(
            assumption, DOUBTFUL, f"{finding} {mend}", statistic, p, bears=(EVERY_CLASS,)
        )
    detail = f"{finding} Allowing for that {change}." + f" {mend}" * change.matters
    return Verdict(
        assumption,
        FAILED if change.matters else DOUBTFUL,
        detail,
        statistic,
        p,
        change.felt * change.matters,
    )


def announced(verdicts: Iterable[Verdict]) -> pd.DataFrame:
    """The table of assumptions.csv. Each failure is also a warning."""
    columns = ["assumption", "verdict", "detail", "statistic", "p", "bears"]
    table = pd.DataFrame(map(astuple, verdicts), columns=columns)
    for row in table[table["verdict"] == FAILED].itertuples():
        warn(f"The assumption '{row.assumption}' failed. {row.detail}")
    return table[["assumption", "statistic", "p", "verdict", "detail"]]
