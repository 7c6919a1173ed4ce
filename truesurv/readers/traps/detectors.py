"""What is known of a study's detectors, whatever file it came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Detectors:
    """One entry a detector. `crs` is None if the file states none, or 'lonlat' for degrees.

    Effort comes in one of three forms, or none. In the tables, `trap` is a position in `names`, and
    what is not listed was closed.

    - `effort` has the columns trap and effort, and perhaps occasion and secondary.
    - `usage` is [detector, session], for sessions that are known only by their order.
    - `spans` has trap, first, last and effort. They are occasions or, if `dated`, days. A later
      row goes before an earlier one. The captures' own times turn this into `effort`.

    With a file for each occasion, `parts` holds those by their occasion or, with no key, in order.
    """

    source: str
    names: Any
    xy: FloatArray
    crs: Any = None
    effort: pd.DataFrame | None = None
    usage: FloatArray | None = None
    labels: Any = None  # each one's array, if a column names those
    spans: pd.DataFrame | None = None
    dated: bool = False
    running: bool = False  # whether they worked on every day of their spans, as cameras do
    parts: tuple[tuple[int | None, "Detectors"], ...] = ()
    kind: str | None = None  # as for --detector-type, if the file says
    columns: tuple[tuple[str, str, str], ...] = ()  # each one's file, name and role, if it has any
    uncertainty: float = 0.0  # the metres by which a usual one is stated to be off

    def __len__(self) -> int:
        return len(self.names)

    @property
    def has_effort(self) -> bool:
        return any(form is not None for form in (self.effort, self.usage, self.spans))

    @property
    def effort_changes(self) -> bool:
        """Whether it is known on which occasions each was open."""
        return self.has_effort and (self.effort is None or "occasion" in self.effort)

    def index(self, names: Any) -> IntArray:
        """The position of each name, or −1 if no detector has it."""
        return np.asarray(pd.Index(self.names).get_indexer(names))
