"""Capture histories, and their fragments from one capture to the next."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray, IntArray

from .records import Records

NOT_LOOKED_FOR = -1
MOST_MOVES = 24


@dataclass(frozen=True, eq=False)
class Fragments:
    """One entry for each animal on each occasion that it was caught, by animal and then time.

    Times and states count from 0. `next_time` is −1 if the animal was not caught again.
    """

    animal: IntArray
    time: IntArray
    state: IntArray
    count: FloatArray
    first: BoolArray
    juvenile: BoolArray
    released: BoolArray  # alive, and before the last occasion
    next_time: IntArray

    @property
    def recaptured(self) -> BoolArray:
        return self.next_time >= 0

    @property
    def lag(self) -> IntArray:
        """The intervals until the next capture. It is negative if there was none."""
        return np.asarray(self.next_time - self.time)


@dataclass(frozen=True, eq=False)
class Sessions:
    """The secondary sessions of a robust design."""

    per_occasion: IntArray
    detected: IntArray  # [fragment, session]: 1, 0, or NOT_LOOKED_FOR after a death
    gaps: str = ""  # where the numbering suggests sessions that caught nothing


@dataclass(frozen=True, eq=False)
class Hidden:
    """A class, such as sex, that is learnt only from animals that are caught again.

    The covariates hold a class for everyone. For the `unknown` fragments it is only a stand-in,
    and the likelihood sums over all the classes.
    """

    covariates: tuple[str, ...]  # its names in formulas
    column: str
    unknown: BoolArray  # [fragment]
    shares: FloatArray  # [adult or juvenile, class]


@dataclass(frozen=True, eq=False)
class Histories:
    """`states` [animal, occasion] is 0 if unseen, 1 to K if seen, or NOT_LOOKED_FOR.

    A row stands for `counts` animals. `lost` animals were not released after their last capture.
    `juvenile` is the age at marking. `covariates` has a row for each fragment, and
    `occasion_covariates` one for each occasion.
    """

    states: IntArray
    counts: FloatArray
    lost: BoolArray
    occasions: IntArray
    intervals: FloatArray
    surveyed: BoolArray
    state_names: tuple[str, ...] = ("",)
    juvenile: BoolArray | None = None
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    occasion_covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    sessions: Sessions | None = None
    hidden: Hidden | None = None
    ages: tuple[int, ...] = (0, 1)  # where each age class starts, in intervals since birth
    ages_numbered: bool = False  # or else they are called juvenile and adult
    records: Records | None = None  # from outside the searches; only some models read them
    recruitment_age: int = 1  # in intervals since birth: the oldest at which the young first settle
    # Covariates that change while an animal is unseen, as [fragment, occasion]
    yearly: dict[str, Any] = field(default_factory=dict)
    of_young: tuple[str, ...] = ()  # covariates that act in a juvenile's first interval alone

    @classmethod
    def from_matrix(cls, states: IntArray, counts: FloatArray | None = None) -> "Histories":
        """Histories at equal intervals, all surveyed. Negative counts are losses on capture."""
        animals, occasions = states.shape
        counts = np.ones(animals) if counts is None else counts
        names = tuple(map(str, range(1, states.max() + 1))) if states.max() > 1 else ("",)
        return cls(
            states.astype(np.int8),
            np.abs(counts),
            counts < 0,
            np.arange(1, occasions + 1),
            np.ones(occasions - 1),
            np.ones(occasions, bool),
            names,
        )

    @cached_property
    def fragments(self) -> Fragments:
        animal, time = np.nonzero(self.states > 0)
        again = np.append(animal[1:] == animal[:-1], False)
        first = ~np.roll(again, 1)
        return Fragments(
            animal,
            time,
            self.states[animal, time].astype(int) - 1,
            self.counts[animal].astype(float),
            first,
            first & (False if self.juvenile is None else self.juvenile[animal]),
            (again | ~self.lost[animal]) & (time < len(self.occasions) - 1),
            np.where(again, np.roll(time, -1), -1),
        )

    @property
    def releases(self) -> float:
        return float(self.fragments.count[self.fragments.released].sum())

    @property
    def age_names(self) -> list[str]:
        if not self.ages_numbered:
            return ["juvenile", "adult"]
        spans = zip(self.ages, self.ages[1:], strict=False)
        return [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in spans] + [f"{self.ages[-1]}+"]

    @cached_property
    def years(self) -> IntArray:
        """Each fragment's intervals since birth, up to the last class. Adults start in that."""
        f = self.fragments
        marked = np.maximum.accumulate(np.where(f.first, np.arange(len(f.time)), 0))
        return np.where(
            f.juvenile[marked], np.minimum(f.time - f.time[marked], self.ages[-1]), self.ages[-1]
        )

    @property
    def moves(self) -> IntArray:
        """The moves between states in each interval: one for each of the shortest that it holds."""
        return np.minimum(np.round(self.intervals / self.intervals.min()), MOST_MOVES).astype(int)

    def groups(self) -> pd.Series:
        """Each animal's group, which is '' if there are none."""
        if "group" not in self.covariates:
            return pd.Series([""] * len(self.states))
        return self.covariates["group"][self.fragments.first].astype(str).reset_index(drop=True)

    def last_capture(self, animal: IntArray, time: IntArray) -> IntArray:
        """The fragment of each animal's last capture up to a time; −1 if it was not yet marked."""
        f, occasions = self.fragments, len(self.occasions)
        wanted = animal * occasions + np.clip(time, -1, occasions - 1)
        found = np.searchsorted(f.animal * occasions + f.time, wanted, side="right") - 1
        return np.where((found >= 0) & (f.animal[found] == animal), found, -1)

    def followed_for(self, intervals: FloatArray) -> "Histories":
        """With further intervals after the last occasion, at whose ends nobody searched."""
        more = len(intervals)
        table = self.occasion_covariates
        return replace(
            self,
            states=np.pad(self.states, [(0, 0), (0, more)]),
            occasions=np.append(self.occasions, self.occasions[-1] + 1 + np.arange(more)),
            intervals=np.append(self.intervals, intervals),
            surveyed=np.pad(self.surveyed, (0, more)),
            occasion_covariates=table.reset_index(drop=True).reindex(
                range(len(self.occasions) + more)
            ),
        )

    def without_states(self) -> "Histories":
        return replace(self, states=np.minimum(self.states, 1), state_names=("",))
