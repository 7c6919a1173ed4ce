"""Naming the columns of a table that has no header, from what they hold.

Each layout has a recogniser, which gives the names or None. One, and only one, must claim a table.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.messages import InputError, count, listing, note
from truesurv.options.shared import Reading
from truesurv.readers.spelling.names import ADULT, JUVENILE, MISSING, SEXES, UNKNOWN, plain

from .sheets import NUMBER, as_text

_SAVED = re.compile(r"^(-?\d)\.0+([eE]\+00)?$")  # a digit that was saved as a float
_HISTORY = re.compile(r"[0-9A-Za-z.]{2,}|\w(,\w){2,}")


@dataclass(frozen=True, eq=False)
class _Column:
    cells: Any  # text

    @cached_property
    def values(self) -> set[str]:
        return {value for value in set(self.cells) if value.casefold() not in MISSING}

    def all(self, pattern: str | re.Pattern[str]) -> bool:
        return bool(self.values) and all(re.fullmatch(pattern, value) for value in self.values)

    @cached_property
    def whole(self) -> Any:
        """The cells as integers, if every one is."""
        every = all(re.fullmatch(r"-?\d{1,9}", value) for value in set(self.cells))
        return self.cells.astype(int) if every else None

    @property
    def unique(self) -> bool:
        return len(self.values) == len(self.cells)

    @cached_property
    def holds_histories(self) -> bool:
        """Strings of one length in a few symbols, among them the 0 for not seen."""
        if not self.all(_HISTORY) or len({len(value) for value in self.values}) > 1:
            return False
        strings = [value.replace(",", "") for value in self.values]
        symbols = set("".join(strings)) - {"."}
        if "0" not in symbols or len({len(string) for string in strings}) > 1:
            return False
        if symbols <= {"0", "1"}:
            return True
        # An id, a year or a measurement has places without a 0, or uses all ten digits.
        places = [set(place) for place in zip(*strings, strict=True)]
        varied = ["0" in place and len(place) > 1 for place in places]
        one_cohort = not self.unique and all(varied[1:])
        few = (
            sum(symbol.isdigit() for symbol in symbols) < 10 or len(places) > 6 and not self.unique
        )
        return (
            few and len(places) > 2 and sum(varied) >= len(places) - 1 and (varied[0] or one_cohort)
        )

    @property
    def holds_codes(self) -> bool:
        return all(re.fullmatch(r"\w|TRUE|FALSE|True|False", v) for v in self.values)


Recogniser = Callable[[list[_Column]], list[str | None] | None]  # None: a name still to be found


def _history_strings(columns: list[_Column]) -> list[str | None] | None:
    """RMark: a history, then anything. An id may come first."""
    for place in (0, 1)[: len(columns)]:
        if columns[place].holds_histories and (place == 0 or columns[0].unique):
            if place == 0 and len(columns) > 1 and columns[0].unique and columns[1].holds_histories:
                continue
            return [*["id"] * place, "ch", *[None] * (len(columns) - place - 1)]
    return None


def _matrix(columns: list[_Column]) -> list[str | None] | None:
    """BUGS, U-CARE and R: a column of codes for each occasion, with counts and classes beside."""
    named = int(not columns[0].holds_codes and columns[0].unique)
    start = named
    while start < min(named + 2, len(columns) - 4) and not columns[start].holds_codes:
        start += 1
    end = start
    while end < len(columns) and columns[end].holds_codes:
        end += 1
    while end - start > 3 and _is_class(columns[start], columns[start + 1 : end]):
        start += 1
    end -= _counts_at_end(columns[start:end])
    if end - start < 3 - (len(columns) == 2) or not any(c.values for c in columns[start:end]):
        return None
    # After classes, only a block with the usual zeros is evidence of a matrix.
    if start > named and not all("0" in column.values for column in columns[start + 1 : end]):
        return None
    occasions = [str(number + 1) for number in range(end - start)]
    return [*["id"] * named, *[None] * (start - named), *occasions, *[None] * (len(columns) - end)]


def _codes(block: list[_Column]) -> set[str]:
    return set().union(*(column.values for column in block))


def _is_class(first: _Column, others: list[_Column]) -> bool:
    """Whether a first column is no occasion: it lacks the others' zeros, and has other codes."""
    later = _codes(others)
    return "0" in later and "0" not in first.values and bool(first.values - later)


def _counts_at_end(block: list[_Column]) -> int:
    """How many of the last columns hold single characters, and yet are counts or classes."""
    end = len(block)
    while end > 2:
        last, earlier = block[end - 1].values, _codes(block[: end - 1])
        marks = last - {"0"}
        if not marks or (marks & earlier and ("0" in last or "0" not in earlier)):
            break
        end -= 1
    for size in range(2, min(end - 1, 7)) if end > 3 and len(block[0].cells) >= 20 else ():
        groups = [column.whole for column in block[end - size : end]]
        if any(group is None for group in groups):
            break
        totals = np.abs(groups).sum(axis=0)
        # A column for each group: one animal a row, or pooled rows with more than 0 and 1 in them.
        pooled = totals.all() and all(c.values - {"0", "1"} for c in block[end - size : end])
        if (totals == 1).all() or pooled and _codes(block[: end - size]) <= {"0", "1"}:
            return len(block) - end + size
    return len(block) - end


def _secr(columns: list[_Column]) -> list[str | None] | None:
    """secr and DENSITY: session, id, occasion, and then a detector or its x and y."""
    if len(columns) < 4:
        return None
    session, animal, occasion, place = columns[:4]
    if occasion.whole is None or not np.abs(occasion.whole).min() > 0:
        return None
    if np.abs(occasion.whole).max() > limits.OCCASIONS or animal.unique:
        return None
    if len(animal.values) <= len(session.values) or animal.all(r"(19|20)\d\d"):
        return None
    if animal.holds_codes and place.holds_codes and (session.holds_codes or "0" in animal.values):
        return None
    names: list[str | None] = ["Session", "ID", "Occasion", "Detector"]
    numeric = len(columns) > 4 and place.all(NUMBER) and columns[4].all(NUMBER)
    # A covariate belongs to the animal, where a y goes with the place.
    if numeric and pd.Series(columns[4].cells).groupby(animal.cells).nunique().max() > 1:
        names[3:] = ["X", "Y"]
    return [
        *names,
        *(_label(columns[i], i - len(names) + 1) for i in range(len(names), len(columns))),
    ]


_LAYOUTS: dict[str, Recogniser] = {
    "histories, as RMark takes them": _history_strings,
    "a matrix, with a column for each occasion": _matrix,
    "secr's captures": _secr,
}


def _columns(frame: pd.DataFrame) -> list[_Column]:
    columns = []
    for index in range(frame.shape[1]):
        codes, distinct = pd.factorize(frame.iloc[:, index])
        texts = [_SAVED.sub(r"\1", as_text(value)) for value in distinct]
        columns.append(_Column(np.array([*texts, ""], object)[codes]))
    return columns


def claims(frame: pd.DataFrame) -> dict[str, list[str | None]]:
    columns = _columns(frame)
    found = {layout: recognise(columns) for layout, recognise in _LAYOUTS.items() if columns}
    return {layout: names for layout, names in found.items() if names}


def holds_histories(cells: Any) -> bool:
    return _Column(cells).holds_histories


def _label(column: _Column, number: int) -> str:
    """The name of a column of classes or measurements."""
    held = {value.casefold() for value in column.values} - UNKNOWN
    if held and held <= set(SEXES):
        return "sex"
    ages = set(map(plain, held))
    return (
        "age" if ages & JUVENILE and ages & ADULT and ages <= JUVENILE | ADULT else f"cov{number}"
    )


def _frequencies(columns: list[_Column], names: list[str | None], name: str) -> list[int]:
    """Which of the columns after the histories count animals. The formats do not say."""
    rest = [index for index, label in enumerate(names) if label is None]
    whole = [index for index in rest if columns[index].whole is not None]
    if not whole or "id" in names and not (np.abs(columns[whole[0]].whole) == 1).all():
        return []
    run = [index for offset, index in enumerate(whole) if index == whole[0] + offset]
    values = np.array([columns[index].whole for index in run])
    # One animal a row: a single 1 or −1 among its groups' columns.
    single = (np.cumsum(np.abs(values), axis=0) == 1).all(axis=1)
    if single.any():
        return run[: int(single.argmax()) + 1]
    # Rows that are pooled hold each history once for each class, or twice if some were lost.
    keys = [c.cells for i, c in enumerate(columns) if i not in rest or not c.all(NUMBER)]
    pooled = not pd.DataFrame([*keys, values.min(axis=0) < 0]).T.duplicated().any()
    if pooled and len(run) == 1 and values.all():
        return run
    if pooled and len(run) == len(rest) and values.shape[1] >= 8 and values.any(axis=0).all():
        return run
    # A history seen just once is common, so counts hold a 1; and a count of 0 would have no row.
    doubtful = [
        i for i in whole if (np.abs(columns[i].whole) == 1).any() and columns[i].whole.all()
    ]
    # Small numbers beside a matrix may be more of its occasions.
    doubtful += [i for i in whole if "1" in names and columns[i].holds_codes]
    if not doubtful and not pooled:
        return []
    index = (doubtful or whole)[0]
    options = [
        _written(
            [
                role if i == index else label or f"cov{rest.index(i) + 1}"
                for i, label in enumerate(names)
            ]
        )
        for role in ("freq", f"cov{rest.index(index) + 1}")
    ]
    raise InputError(
        f"{name} has no header, and its column {index + 1} could count the animals with each "
        f"history, or describe one animal. Pass --columns {options[0]} if it counts them, or "
        f"--columns {options[1]} if it does not."
    )


def _written(names: list[str]) -> str:
    """Names as --columns takes them."""
    return re.sub(r"(?<![^,])1(,\d+)*,(\d+)(?![^,])", r"1-\2", ",".join(names))


def name_columns(frame: pd.DataFrame, name: str, options: Reading) -> pd.DataFrame:
    found = claims(frame)
    if len(found) != 1:
        fits = f"could be {' or '.join(found)}" if found else "fits no layout that needs none"
        raise InputError(
            f"{name} has no header, and {fits}. Its first row is "
            f"{listing(map(as_text, frame.iloc[0]), 12)}. Name its "
            f"{count(frame.shape[1], 'column')} in a header row or with --columns, as in "
            "--columns id,occasion,x,y or --columns ch,sex or --columns 2001-2006,freq."
        )
    ((layout, partial),), columns = found.items(), _columns(frame)
    if options.detectors is not None and partial[3:5] == ["X", "Y"]:
        raise InputError(
            f"{name} has no header, and its fourth column could be a detector or an x. Pass "
            + " or ".join(
                f"--columns {','.join(['Session,ID,Occasion', place, *['-'] * (len(partial) - 5)])}"
                for place in ("Detector,-", "X,Y")
            )
            + "."
        )
    counts = _frequencies(columns, partial, name)
    names: list[str] = []
    for index, label in enumerate(partial):
        number = sum(name.startswith("cov") for name in names) + 1
        label = label or ("freq" if index in counts else _label(columns[index], number))
        names.append(f"cov{number}" if label in names and label != "freq" else label)
    note(
        f"{name} has no header, and was read as {layout}: {_written(names)}. --columns gives "
        "other names."
    )
    frame = frame.set_axis(names, axis=1)
    for label, column in zip(names, columns, strict=True):
        if label.isdecimal():
            frame[label] = column.cells.astype(object)
    if len(counts) < 2:
        return frame
    rest = frame.drop(columns="freq")
    groups = [
        rest.assign(freq=columns[index].cells, group=str(number))[columns[index].whole != 0]
        for number, index in enumerate(counts, 1)
    ]
    return pd.concat(groups).sort_index(kind="stable")
