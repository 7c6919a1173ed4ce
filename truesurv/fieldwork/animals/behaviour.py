"""Finding a column that qualifies rows by how its values behave, whatever they are called.

No animal is seen again after a value that means death. A value that means "not found" stands in
every gap of the histories.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.readers.columns.meanings import code_of
from truesurv.readers.files.tables import Table

FALSE_ALARMS = 0.005  # the most that a table of harmless columns may draw, by a union bound
_MOST_CODES = (
    40  # a column with more values holds names or measurements, unless one fills most rows
)
# Marks are misread and used again, so a few animals are "seen" after their death: among the pocket
# mice of the Portal project, a tenth of those that would have been if they had lived.
_MISREAD = 0.15
_ONLY_NEW = 0.9  # of a value's rows; if so many are first captures, it may be an age
_FEWEST_GAPS, _GAPS_LEFT = 10, 0.02  # that a value fills; and those that remain, as a share of them
_FOR_LIFE = 0.9  # of the recaptured animals; if so many keep their value, it is a trait, as sex is
_ALWAYS_BACK = 5  # releases of a value that are all followed; it may have been written afterwards


@dataclass(frozen=True, eq=False)
class Visits:
    """Each animal on each occasion on which it has a row.

    `rows` has the columns animal, occasion, source (a position in the `table`, or −1 for a row of
    another) and died, and perhaps juvenile.
    """

    table: Table
    rows: pd.DataFrame

    @cached_property
    def of_row(self) -> IntArray:
        return self.rows.groupby(["animal", "occasion"]).ngroup().to_numpy()

    @cached_property
    def each(self) -> pd.DataFrame:
        """In order of animal and time. A release that is `open` had a chance to be `followed`."""
        rows = self.rows.assign(
            young=self.rows.get("juvenile", 0) == 1, own=self.rows["source"] >= 0
        )
        each = rows.groupby(self.of_row)[["animal", "occasion", "died", "young", "own"]].max()
        each["time"] = pd.factorize(each["occasion"], sort=True)[0]
        each["first"] = ~each["animal"].duplicated()
        each["followed"] = each["animal"].duplicated(keep="last")
        each["open"] = each["own"] & ~each["died"] & (each["time"] < each["time"].max())
        each["alike"] = each.groupby(["time", "first", "young"]).ngroup()
        return each

    def values(self, column: str) -> pd.DataFrame | None:
        """`each`, with a row for every `value` that it has in a column of codes; else None."""
        places, texts = self.table.levels(column)
        sizes = np.bincount(places % len(texts))
        if len(texts) > _MOST_CODES and sizes.max() < len(places) / 2:
            return None
        own = self.rows["source"].to_numpy() >= 0
        codes, values = pd.factorize(np.array(list(map(code_of, texts)), object))
        pairs = pd.DataFrame(
            {"at": self.of_row[own], "code": codes[places[self.rows["source"].to_numpy()[own]]]}
        ).drop_duplicates()
        if pairs["code"].nunique() < 2:
            return None
        return self.each.loc[pairs["at"]].assign(value=values[pairs["code"]])

    def candidates(self, columns: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
        found = ((column, self.values(column)) for column in columns)
        return ((column, values) for column, values in found if values is not None)


@dataclass(frozen=True)
class Ending:
    """Values after which animals are not seen again. `rare` ones have too few rows to tell."""

    column: str
    values: list[str]
    rare: list[str]
    expected: float  # the animals that would have been seen again, going by the others
    seen: int  # those that were
    occasions: int  # on which the values occur
    log_chance: float
    alike: tuple[str, ...] = ()  # other columns that end much the same rows


def find_ending(visits: Visits, columns: list[str]) -> Ending | None:
    """The values that are hardest to put down to chance, if that is less than `FALSE_ALARMS`."""
    endings = [_ending(visits, *one) for one in visits.candidates(columns)]
    limit = np.log(FALSE_ALARMS / max(len(endings), 1))
    found = sorted(
        (one for one in endings if one and one.log_chance < limit), key=lambda one: one.log_chance
    )
    if not found:
        return None
    best, *others = (rows_with(visits.table, one.column, one.values) for one in found)
    alike = [
        one.column for one, rows in zip(found[1:], others, strict=True) if best[rows].mean() > 0.5
    ]
    return replace(found[0], alike=tuple(alike))


def _log_choose(n: FloatArray | float, k: FloatArray | float) -> FloatArray:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def _ending(visits: Visits, column: str, held: pd.DataFrame) -> Ending | None:
    """An exact test, among releases that are alike in occasion, age and being an animal's first.

    Of n such releases, u are not followed by a capture. That m chosen at random are all among
    those has the chance C(u, m) / C(n, m), and the classes' chances multiply. The j values that are
    tested together were picked from K, so the chance is multiplied by C(K, j). Likewise, it is
    multiplied by C(m, k) if k of the releases were followed after all, and set aside as misread.
    """
    each = visits.each[visits.each["open"]]
    classes = each.groupby("alike")["followed"].agg(["size", "mean", "sum"])
    tested = held[held["open"]].assign(chance=lambda rows: rows["alike"].map(classes["mean"]))
    values = tested.groupby("value").agg(
        size=("chance", "size"),
        expected=("chance", "sum"),
        seen=("followed", "sum"),
        new=("first", "mean"),
    )
    # The young may seldom come back, so a value of the newly marked is allowed no exception.
    allowed = np.where(values["new"] < _ONLY_NEW, _MISREAD * values["expected"], 0)
    ends = values[(values["seen"] <= allowed) & (values.index != "")]
    if ends.empty or len(ends) == len(values):
        return None
    ends = ends.sort_values("expected", ascending=False, kind="stable")
    last = tested[~tested["followed"] & tested["value"].isin(ends.index)]
    rank = pd.Series(ends.index.get_indexer(last["value"]), last.index).groupby(level=0).min()
    m = np.zeros((len(ends), len(classes)))  # [values taken together, class]
    np.add.at(m, (rank, classes.index.get_indexer(each["alike"][rank.index])), 1)
    m, n = m.cumsum(axis=0), classes["size"].to_numpy()
    log_chance = (
        (_log_choose(n - classes["sum"].to_numpy(), m) - _log_choose(n, m)).sum(axis=1)
        + _log_choose(len(values), np.arange(len(ends)) + 1.0)
        + _log_choose(ends["size"].to_numpy(), ends["seen"].to_numpy()).cumsum()
    )
    chosen = ends[: log_chance.argmin() + 1]
    if _says_nothing_of_the_row(held, values, chosen):
        return None
    rare = [value for value in ends.index[len(chosen) :] if not ends["seen"][value]]
    expected, seen = chosen[["expected", "seen"]].sum()
    occasions = held["time"][held["value"].isin(chosen.index)].nunique()
    return Ending(
        column, sorted(chosen.index), rare, expected, int(seen), occasions, log_chance.min()
    )


def _says_nothing_of_the_row(held: pd.DataFrame, values: pd.DataFrame, ends: pd.DataFrame) -> bool:
    """Whether the values were written with hindsight, or belong to the animal for life.

    'Last capture' and 'never recruited' have a partner that is always followed. An unknown sex, or
    a species that is not recaptured, is only on first rows, beside other values that never change.
    """
    partners = values[(values["seen"] == values["size"]) & (values["size"] >= _ALWAYS_BACK)]
    if ends["new"].any() and (partners["size"] - partners["expected"] >= _ALWAYS_BACK).any():
        return True
    again = held[~held["first"] | held["followed"]]
    if again["value"].isin(ends.index).any() or again["value"].nunique() < 2:
        return False
    return bool((again.groupby("animal")["value"].nunique() == 1).mean() >= _FOR_LIFE)


@dataclass(frozen=True)
class Filling:
    """A value without whose rows the histories would have so many gaps."""

    column: str
    value: str
    gaps: int
    rank: tuple[bool, float]  # the higher, the more it behaves like "not found"


def find_filling(visits: Visits, columns: list[str]) -> Filling | None:
    """A value that no animal was marked with, and that stands wherever one was missed."""
    left = _gaps(visits.each)
    if left > _GAPS_LEFT * len(visits.each):
        return None
    found = filter(None, (_filling(*one, left) for one in visits.candidates(columns)))
    # Other columns, such as a mass, are empty where nothing was found, and elsewhere too.
    return max(found, key=lambda one: (bool(one.value), one.rank), default=None)


def _filling(column: str, held: pd.DataFrame, left: int) -> Filling | None:
    """`left` is the number of gaps that the table has as it stands."""
    found, last = [], held["value"][~held["first"] & ~held["followed"]]
    for value in sorted(set(held["value"]) - set(held["value"][held["first"]])):
        real = held[held["value"] != value]
        gaps = _gaps(real[~real.index.duplicated()])
        if gaps >= _FEWEST_GAPS and left <= _GAPS_LEFT * gaps:
            # 'Recaptured' passes too. But 'not found' ends most histories or, if they were cut
            # after the last capture, none.
            final = (last == value).mean()
            found.append(Filling(column, value, gaps, (final == 0, final)))
    return max(found, key=lambda one: one.rank, default=None)


def _gaps(each: pd.DataFrame) -> int:
    """The times that an animal was missed between its first capture and its last."""
    lives = each.groupby("animal")["time"].agg(["min", "max", "size"])
    return int((lives["max"] - lives["min"] + 1 - lives["size"]).sum())


def rows_with(table: Table, column: str, values: list[str]) -> BoolArray:
    places, texts = table.levels(column)
    return np.isin(list(map(code_of, texts)), values)[places]
