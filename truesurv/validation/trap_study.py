"""Scenarios at fixed detectors, in which home ranges shift or an assumption is broken.

Each data set has five occasions of five sessions at 49 traps 30 m apart, and about 100 animals
whose centres are continuous.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from truesurv.spatial.kernels.specs import known_kernel

from .simulation.ranging import Ranging, trap_captures
from .trials import Keywords, Trial, brief_sampling

_SURVIVAL, _OCCASIONS, _SESSIONS = 0.7, 5, 5
_ARRAYS_APART, _MOST_ANIMALS = 3000, 100_000
_STILL = Ranging(
    np.full(_OCCASIONS - 1, _SURVIVAL), lambda0=0.1, sigma=25.0, kernel=None, density=7e-4
)


def trap_grid(columns: int, rows: int) -> pd.DataFrame:
    column, row = np.indices((columns, rows)).reshape(2, -1)
    return pd.DataFrame({"trap": np.arange(len(row)) + 1, "x": 30.0 * column, "y": 30.0 * row})


@dataclass(frozen=True)
class TrapScenario:
    """`transients` is the share of animals that are gone for good after their first capture."""

    truth: Ranging
    asked: Keywords = field(default_factory=dict)
    effort: tuple[float, ...] = (1.0,) * _OCCASIONS  # by occasion; truesurv is not told of it
    transients: float = 0.0
    fence: Any = None  # within which the centres lie
    arrays: int = 1  # 3 km apart, each with animals of its own

    def trial(self, rng: np.random.Generator) -> Trial:
        mle, each = self.asked.get("mle", False), [self._array(rng, n) for n in range(self.arrays)]
        captures, traps = (pd.concat(part, ignore_index=True) for part in zip(*each, strict=True))
        inputs = {"captures": captures, "detectors": traps, "crs": "local"}
        inputs |= {} if mle else brief_sampling(rng)
        label = "mle" if mle else "home-range", self.asked.get("kernel", "learnt")
        truth = {"": float(self.truth.survival.mean())}
        return Trial(
            inputs, truth, {label: self.asked}, checked=mle and self.arrays == 1, apparent=mle
        )

    def _array(self, rng: np.random.Generator, number: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The captures and the traps of one array."""
        traps = trap_grid(7, 7)
        effort = np.multiply.outer(self.effort, np.ones((_SESSIONS, len(traps))))
        weight_at = self.fence and (lambda xy: shapely.intersects_xy(self.fence, xy) * 1.0)
        rows = trap_captures(self.truth, traps[["x", "y"]].to_numpy(), effort, rng, weight_at)
        passing = rng.random(rows["animal"].max() + 1) < self.transients
        first = rows["time"] == rows.groupby("animal")["time"].transform("min")
        rows = rows[first | ~passing[rows["animal"]]]
        captures = (rows + 1).set_axis(["id", "occasion", "secondary", "trap"], axis=1)
        captures[["id", "trap"]] += number * np.array([_MOST_ANIMALS, len(traps)])
        return captures, traps + number * np.array([len(traps), _ARRAYS_APART, 0])


def _shifting(spec: str, **changes: Any) -> Ranging:
    return replace(_STILL, kernel=known_kernel(spec), **changes)


_NAMED: Keywords = {"kernel": "gaussian"}
_MLE = _NAMED | {"mle": True}
_LITTLE, _FAR = "gaussian:sigma=10", "gaussian:sigma=35"
_FENCE = shapely.box(-15, -15, 195, 195)
SCENARIOS = {
    "traps-still": TrapScenario(_STILL, _NAMED),
    "traps-little": TrapScenario(_shifting(_LITTLE), _NAMED),
    "traps-far": TrapScenario(_shifting(_FAR), _NAMED),
    "traps-still-averaged": TrapScenario(_STILL),
    "traps-little-averaged": TrapScenario(_shifting(_LITTLE)),
    "traps-far-averaged": TrapScenario(_shifting(_FAR)),
    "traps-heavy-tail": TrapScenario(_shifting("lognormal:median=20,sigma=1.2")),
    "traps-fenced": TrapScenario(
        _shifting(_FAR, density=14e-4), _NAMED | {"within": _FENCE}, fence=_FENCE
    ),
    "traps-mle-still": TrapScenario(_STILL, _MLE),
    "traps-mle-far": TrapScenario(_shifting(_FAR), _MLE),
    "traps-mle-cameras": TrapScenario(_shifting(_FAR, detector="proximity"), _MLE),
    "traps-mle-single-catch": TrapScenario(_shifting(_FAR, detector="single", density=25e-4), _MLE),
    "traps-mle-ranges-differ": TrapScenario(_shifting(_LITTLE, spread=0.3), _MLE),
    "traps-mle-hidden-effort": TrapScenario(
        _shifting(_LITTLE), _MLE, effort=(1.5, 1.5, 1, 0.5, 0.3)
    ),
    "traps-mle-transients": TrapScenario(_shifting(_LITTLE), _MLE, transients=0.35),
    "traps-mle-four-arrays": TrapScenario(
        _shifting(_FAR, survival=np.full(5, 0.6), lambda0=0.06, density=15e-4),
        {"mle": True},
        effort=(1.0,) * 6,
        arrays=4,
    ),
    "traps-mle-wrongly-still": TrapScenario(_shifting(_FAR), _MLE | {"kernel": "none"}),
}
