"""A verdict on an assumption weighs both the evidence against it and what dropping it would do."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import listing, warn

LEVEL = 0.01  # below this P value, the data contradict an assumption
MATTERS = 0.03  # a change in survival that would alter what is concluded
PRIOR_DECIDES = 0.08  # a change in survival between two reasonable priors
NEAR_ONE = 0.95  # a survival above this has little room to rise
_CANNOT_MOVE = 0.98  # and above this, hardly any to answer a change in the model
EVERY_CLASS = "*"
OK, DOUBTFUL, FAILED, UNTESTABLE = "ok", "doubtful", "failed", "untestable"
UNTESTED = "untested"  # of an answer whose checks were skipped
_FEWEST_RECAPTURES = 10  # in a class whose change is worth judging


@dataclass(frozen=True)
class Verdict:
    """A row of assumptions.csv.

    `bears` names the classes whose answer would be different, or less sure, without the assumption.
    A failure is always a warning too. With `alarm`, so is any other verdict. One that was
    `told` before the fit is not repeated.
    """

    assumption: str
    verdict: str
    detail: str
    statistic: float = np.nan
    p: float = np.nan
    bears: tuple[str, ...] = ()
    alarm: bool = False
    told: bool = False

    @property
    def outcome(self) -> str:
        return FAILED if self.verdict == FAILED else f"is {self.verdict}"


@dataclass(frozen=True)
class Change:
    """What dropping an assumption does to the class that moves most. It is `felt` by others too."""

    name: str
    before: float
    after: float
    felt: tuple[str, ...] = ()
    pinned: tuple[str, ...] = ()  # the classes that are held at 1, whatever is assumed

    @classmethod
    def greatest(
        cls, names: Sequence[str], now: FloatArray, shift: FloatArray, recaptures: FloatArray
    ) -> "Change":
        """From each class's survival, its shift, and its recaptures. Sparse classes do not lead."""
        if not len(names):
            return cls("survival", 0.0, 0.0)
        well_known = recaptures >= min(_FEWEST_RECAPTURES, recaptures.max())
        most = int(np.argmax(np.abs(shift) * well_known))
        felt = tuple(name for name, by in zip(names, shift, strict=True) if abs(by) >= MATTERS / 2)
        pinned = tuple(np.array(names)[now > _CANNOT_MOVE].tolist())
        after = float(np.clip((now + shift)[most], 0, 1))
        return cls(names[most], float(now[most]), after, felt, pinned)

    @property
    def shift(self) -> float:
        return self.after - self.before

    @property
    def matters(self) -> bool:
        return abs(self.shift) >= MATTERS

    def __str__(self) -> str:
        if self.pinned and not self.matters:
            return f"cannot be judged, since {self.pinned[0]} is pressed against 1"
        if not self.matters:
            return f"changes survival by less than {np.floor(100 * abs(self.shift) + 1) / 100:.2f}"
        others = [name for name in self.felt if name != self.name]
        too = f", and also moves {listing(others, 3)}" if others else ""
        return f"changes {self.name} from {self.before:.2f} to {self.after:.2f}{too}"


# What the data show; what allowing for that does, or None if that is not known; and how to allow.
Breach = tuple[str, Change | None, str]


def too_few(assumption: str, needed: int, found: int, statistic: float = np.nan) -> Verdict:
    detail = f"It takes {needed} recaptures with a position at both ends, and there are {found}."
    return Verdict(assumption, UNTESTABLE, detail, statistic)


def judged(
    assumption: str, statistic: float, p: float, holds: str, broken: Callable[[], Breach]
) -> Verdict:
    """An assumption fails if the data contradict it and dropping it matters.

    `broken` may need a refit, so it is asked only if the data do contradict it.
    """
    if not p < LEVEL:
        return Verdict(assumption, OK, holds, statistic, p)
    finding, change, mend = broken()
    if change is None:
        return Verdict(assumption, DOUBTFUL, f"{finding} {mend}", statistic, p, (EVERY_CLASS,))
    detail = f"{finding} Allowing for that {change}."
    if not change.matters:
        return Verdict(assumption, DOUBTFUL, detail, statistic, p, change.pinned)
    return Verdict(assumption, FAILED, f"{detail} {mend}", statistic, p, change.felt)


def announced(verdicts: Iterable[Verdict]) -> pd.DataFrame:
    """The table of assumptions.csv, and a warning for each finding that calls for one."""
    verdicts, said = list(verdicts), set()
    for one in verdicts:
        if (one.verdict == FAILED or one.alarm) and one.detail not in said and not one.told:
            warn(f"The assumption '{one.assumption}' {one.outcome}. {one.detail}")
            said.add(one.detail)
    return pd.DataFrame(map(vars, verdicts))[["assumption", "statistic", "p", "verdict", "detail"]]
