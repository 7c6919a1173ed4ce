"""The variables that formulas can use, and their values in each cell of a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, IntArray
from truesurv.messages import InputError, listing
from truesurv.models.histories import Histories

from .structure import UNRECRUITED, Structure

RESERVED = (
    *("time", "trend", "age", "state", "to_state", "move"),
    *("newly_marked", "trap", "secondary", "recapture", UNRECRUITED),
)


@dataclass(frozen=True, eq=False)
class Situations:
    """The circumstances of some animals at some times: all that a formula can depend on.

    The fields are parallel arrays. Individual covariates are those recorded at `fragment`.
    """

    fragment: IntArray
    time: IntArray
    juvenile: BoolArray
    newly_marked: BoolArray
    trap: BoolArray  # it was caught on the previous occasion
    state: IntArray
    to_state: IntArray
    secondary: IntArray  # the session within the occasion
    recapture: BoolArray  # it was caught in an earlier session of this occasion
    plot: IntArray  # where detection happens, if it differs by plot; otherwise −1
    years: IntArray  # intervals since birth; where −1, `juvenile` gives the age
    guess: IntArray  # the class to suppose, where it is hidden; otherwise −1
    unrecruited: IntArray  # the age of a juvenile that is not back, and may not have settled; or 0

    @classmethod
    def of(cls, fragment: IntArray, time: IntArray, **given: Any) -> "Situations":
        """With whatever is not given false, or 0, or −1 where that means unknown."""
        values = {
            **dict.fromkeys(("juvenile", "newly_marked", "trap", "recapture"), False),
            **dict.fromkeys(("state", "to_state", "secondary", UNRECRUITED), 0),
            **dict.fromkeys(("plot", "years", "guess"), -1),
            **given,
        }
        return cls(fragment, time, **{k: np.broadcast_to(v, len(time)) for k, v in values.items()})

    def __len__(self) -> int:
        return len(self.time)

    def changed(self, **changes: Any) -> "Situations":
        return replace(self, **{k: np.broadcast_to(v, len(self)) for k, v in changes.items()})

    def take(self, rows: Any, **changes: Any) -> "Situations":
        return Situations(*(values[rows] for values in vars(self).values())).changed(**changes)

    def then(self, other: "Situations") -> "Situations":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Situations(*(np.concatenate(pair) for pair in pairs))


class Variables:
    def __init__(self, histories: Histories, structure: Structure) -> None:
        self.histories, self.structure = histories, structure
        away = structure.unobservable or structure.fidelity
        self.state_names = ("O", "U") if away else histories.state_names
        self.individual = [name for name in histories.covariates if name not in RESERVED]
        self.temporal = ["time", "trend"]
        self.temporal += [name for name in histories.occasion_covariates if name not in RESERVED]

    def available(self, parameter: str) -> list[str]:
        names = ["age"] if self.histories.juvenile is not None else []
        if self.structure.moves and (parameter != "detection" or not self.structure.unobservable):
            names.append("state")
        if parameter == "transition":
            names += ["to_state", "move"]
        if parameter == "detection" and self.structure.model == "trap-response":
            names.append("trap")
        if parameter == "detection" and self.structure.model == "robust":
            names += ["secondary", "recapture"]
        if parameter == "detection" and self.histories.recruitment_age > 1:
            names.append(UNRECRUITED)
        return list(dict.fromkeys([*self.temporal, *names, "newly_marked", *self.individual]))

    def is_continuous(self, name: str) -> bool:
        """Whether this is a measurement of the animal, which results show at its mean."""
        if name not in self.individual or name in self.temporal:
            return False
        values = self.histories.covariates[name]
        return values.dtype.kind in "fiu" and values.nunique() > 2

    def moments(self, name: str) -> tuple[float, float]:
        """A number's mean and sd: over animals at marking, or over occasions."""
        histories = self.histories
        if name in self.temporal:
            clock = np.append(0, np.cumsum(histories.intervals))
            values = pd.Series(clock) if name == "trend" else histories.occasion_covariates[name]
            return values.mean(), values.std()
        f = histories.fragments
        own = f.juvenile if name in histories.of_young else f.first
        values, counts = histories.covariates[name][own], f.count[own]
        mean = np.average(values, weights=counts)
        return mean, np.sqrt(counts @ (values - mean) ** 2 / (counts.sum() - 1))

    def releases(self, fragment: IntArray) -> Situations:
        """Each fragment's animal at the moment of its release."""
        f = self.histories.fragments
        return Situations.of(
            fragment,
            f.time[fragment],
            juvenile=f.juvenile[fragment],
            newly_marked=f.first[fragment],
            trap=True,
            state=f.state[fragment],
            years=self.histories.years[fragment],
        )

    def spread(self, name: str, cells: pd.DataFrame) -> pd.DataFrame:
        """A measurement's mean and usual range (low, high) among the animals of each cell's class.

        Those are its releases or, if the cells have no classes, the animals at marking.
        """
        f, classing = self.histories.fragments, ("age", "state", "newly_marked", *self.individual)
        by = [
            c
            for c in cells
            if c in classing and c not in self.temporal and not self.is_continuous(c)
        ]
        by = [c for c in by if c != "state" or not self.structure.unobservable]
        fragment = np.flatnonzero(f.released if by else f.first)
        table = self.frame([*by, name], self.releases(fragment)).assign(_count=f.count[fragment])

        def described(rows: pd.DataFrame) -> list[float]:
            mean = np.average(rows[name], weights=rows["_count"])
            return [mean, *np.quantile(rows[name], [0.025, 0.975])]

        found = (
            {key: described(rows) for key, rows in table.groupby(by, observed=True)} if by else {}
        )
        overall = described(table)
        keys = zip(*(cells[c] for c in by), strict=True) if by else [()] * len(cells)
        return pd.DataFrame(
            [found.get(key, overall) for key in keys], columns=["mean", "low", "high"]
        )

    def values(self, name: str, where: Situations) -> Any:
        histories, states = self.histories, np.array(self.state_names, object)
        match name:
            case "time":
                return pd.Categorical.from_codes(where.time, histories.occasions)
            case "trend":
                return np.append(0, np.cumsum(histories.intervals))[where.time]
            case "age":
                years = np.where(where.years < 0, 1 - where.juvenile, where.years)
                age = np.searchsorted(histories.ages, years, side="right") - 1
                return pd.Categorical.from_codes(age, histories.age_names)
            case "state" | "to_state":
                return pd.Categorical.from_codes(getattr(where, name), states)
            case "move":
                link = "" if self.structure.unobservable else ">"
                moves = [f"{a}{link}{b}" for a in states for b in states]
                return pd.Categorical.from_codes(where.state * len(states) + where.to_state, moves)
            case "unrecruited":
                ages = [f"age {age}" for age in range(1, histories.recruitment_age)]
                return pd.Categorical.from_codes(where.unrecruited, ["no", *ages])
            case "secondary":
                return pd.Categorical(where.secondary + 1)
            case "newly_marked" | "trap" | "recapture":
                return getattr(where, name).astype(int)
        if name in self.temporal:
            values = histories.occasion_covariates[name].array[where.time]
            if (absent := pd.isna(values)).any():
                raise InputError(
                    f"The covariate '{name}' has no value for occasion "
                    f"{listing(histories.occasions[np.unique(where.time[absent])])}. Give one for "
                    f"each occasion in a table, with --occasion-table or --covariate."
                )
        elif (by_time := histories.yearly.get(name)) is not None:
            values = by_time[where.fragment, np.minimum(where.time, by_time.shape[1] - 1)]
        elif name in histories.of_young:
            own = histories.covariates[name].to_numpy()
            values = np.where(
                where.juvenile, own[where.fragment], own[~histories.fragments.juvenile][0]
            )
        else:
            values = histories.covariates[name].array[where.fragment]
            if name == "plot" and (where.plot >= 0).any():
                return pd.Categorical.from_codes(where.plot, values.categories)
            if histories.hidden and name in histories.hidden.covariates:
                codes = np.where(where.guess < 0, values.codes, where.guess)
                return pd.Categorical.from_codes(codes, values.categories)
        return np.asarray(values) if values.dtype.kind in "fiu" else pd.Categorical(values)

    def keys(self, names: Sequence[str], where: Situations) -> list[Any]:
        """Arrays that tell the variables' values apart."""
        columns = (self.values(name, where) for name in names)
        return [getattr(column, "codes", column) for column in columns]

    def later_keys(self, names: Sequence[str], where: Situations) -> list[Any]:
        """The same for the values that the variables will have on each later occasion."""
        changing = [name for name in names if name in self.histories.yearly]
        times = range(len(self.histories.occasions)) if changing else ()
        later = (where.changed(time=np.maximum(where.time, time)) for time in times)
        return [key for then in later for key in self.keys(changing, then)]

    def frame(self, names: Sequence[str], where: Situations) -> pd.DataFrame:
        frame = pd.DataFrame({n: self.values(n, where) for n in names}, index=range(len(where)))
        for name in frame.select_dtypes("category"):
            frame[name] = frame[name].cat.remove_unused_categories()
        return frame
