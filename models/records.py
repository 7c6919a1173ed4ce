"""Records of marked animals from outside the searches: deaths, and sightings."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from truesurv.arrays import BoolArray, IntArray


class Event(IntFlag):
    """What is recorded of an animal in one interval. A death or a sighting may have a side."""

    FOUND_DEAD = 1  # during the interval
    SIGHTED = 2  # on the occasion that ends it
    INTERIM = 4  # alive during it, and so not known to have reached its end (Barker 1997)
    INSIDE = 8  # the plots
    OUTSIDE = 16


@dataclass(frozen=True, eq=False)
class Records:
    """Parallel arrays, with a row for each record. Intervals count from 0.

    A record belongs to the fragment of the animal's last capture before it. It does not end that
    fragment, so whatever reads only the captures is as it would be without it.
    """

    fragment: IntArray
    interval: IntArray
    event: IntArray

    def __len__(self) -> int:
        return len(self.event)

    def are(self, event: Event) -> BoolArray:
        return (self.event & event) > 0

    def take(self, rows: BoolArray | IntArray) -> "Records":
        return Records(self.fragment[rows], self.interval[rows], self.event[rows])

    def span(self, event: Event, intervals: int) -> BoolArray:
        """By interval: whether reports were sought, which is from the first of them to the last."""
        held, every = self.interval[self.are(event)], np.arange(intervals)
        return (every >= held.min(initial=intervals)) & (every <= held.max(initial=-1))

    def by_fragment(self, fragments: int, intervals: int) -> IntArray:
        """The events [fragment, interval]."""
        events = np.zeros((fragments, intervals), np.int8)
        np.bitwise_or.at(events, (self.fragment, self.interval), self.event.astype(np.int8))
        return events
