"""What the detectors do to a centre before an animal's first capture, and after its last.

These fields are the same for all the animals that meet the same hazards, so they are found once on
the whole grid. A *visit* is an occasion's exposures, for an animal that is not caught on it. A
*past* is (visit, kernel, interval) for each occasion before the first capture, and a *future* is
(visit, kernel) for each after the last. In both, the nearest occasion comes first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray

from .hazards import Hazards

Visit = tuple[int, ...]
Past = tuple[tuple[Visit, int, float], ...]
Future = tuple[tuple[Visit, int], ...]

_LEAST_UNMARKED = 1e-9
_MOST_KEPT = 20_000_000  # numbers; with individual covariates, hardly any field is used twice


class UnseenFields:
    def __init__(self, hazards: Hazards) -> None:
        self._hazards, self._shifts = hazards, hazards.shifts
        self._kept: dict[Any, Any] = {}
        self._numbers = 0

    def _once(self, key: Any, find: Callable[[], Any]) -> Any:
        if (found := self._kept.get(key)) is None:
            found = find()
            if self._numbers > _MOST_KEPT:
                self._kept, self._numbers = {}, 0
            self._kept[key] = found
            self._numbers += found.size
        return found

    def caught(self, visit: Visit) -> FloatArray:
        """[cell]: the chance of being caught at all."""

        def find() -> FloatArray:
            exposures, sessions = np.unique(visit, return_counts=True)
            held = exposures >= 0
            if not held.any():
                return np.zeros_like(self._hazards.grid.weight)
            totals = self._hazards.totals(exposures[held], self._hazards.grid.whole)[0]
            return -np.expm1(-(sessions[held] @ totals))

        return self._once(("caught", visit), find)

    def unmarked(self, past: Past) -> FloatArray:
        """[cell]: the density of animals that are still unmarked.

        Earlier occasions marked those that live near traps, so the rest lie further out.
        """
        weight = self._hazards.grid.weight
        return self._once(
            ("unmarked", past), lambda: weight * np.maximum(1 - self._marked(past), _LEAST_UNMARKED)
        )

    def _marked(self, past: Past) -> Any:
        if not past or not (seniority := self._hazards.parameters.seniority):
            return 0.0

        def find() -> FloatArray:
            (visit, kernel, interval), before = past[0], self._marked(past[1:])
            after = before + (1 - before) * self.caught(visit)
            return seniority**interval * self._shifts[kernel].backward(after[None])[0]

        return self._once(("marked", past), find)

    def next_caught(self, future: Future) -> FloatArray:
        """[lag, cell]: the chance that a survivor released in the cell is next caught then."""

        def find() -> FloatArray:
            (visit, kernel), later = future[0], future[1:]
            arrived = self.caught(visit)[None]
            if later:
                arrived = np.vstack([arrived, (1 - arrived) * self.next_caught(later)])
            return self._shifts[kernel].backward(arrived)

        return self._once(("next", future), find)
