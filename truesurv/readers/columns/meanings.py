"""What the codes of a known scheme say of each row, in any table."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from truesurv.arrays import BoolArray, FloatArray
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling import names
from truesurv.readers.spelling.schemes import entries

_NO_RECORD = {  # by meaning: what such a row is, and how to say so
    "absent": ("a record of absence", note),
    "none counted": ("a count of 0, which was taken for absence", warn),
    "outlier": ("marked as an outlier", note),
}


class NoRowsLeft(InputError):
    """Every row of a table is of another kind than was asked for."""


@dataclass(frozen=True, eq=False)
class Coded:
    """The rows that have some meaning, the columns that say so, and whose codes they hold."""

    rows: BoolArray
    columns: list[str]
    scheme: str

    def __bool__(self) -> bool:
        return bool(self.rows.any())

    def __str__(self) -> str:
        return f"{listing(self.columns)}, in the codes of {self.scheme}"


def code_of(text: str) -> str:
    """In lower case and, if it was saved as 2.0 or 2.0E+00, as the whole number."""
    return re.sub(r"(?<=\d)[.,]0+$|(?<=^\d)([.,]0*)?e\+?0+$", "", text.casefold())


def _matches(table: Table, column: str | None, pattern: str) -> BoolArray:
    places, texts = table.levels(column) if column else (np.zeros(len(table), int), [""])
    codes = list(map(code_of, texts))
    if pattern not in ("yes", "no", "not yes"):
        return np.array([bool(re.fullmatch(pattern, code)) for code in codes])[places]
    if (unclear := ~np.isin(codes, ["", *names.TRUE, *names.FALSE])[places]).any():
        table.refuse(unclear, str(column), "is not true or false. Write 1 or 0.")
    answers = names.FALSE if pattern == "no" else names.TRUE
    return np.isin(codes, list(answers), invert=pattern == "not yes")[places]


def _rules(table: Table) -> Iterator[tuple[str, str, list[tuple[str | None, str]]]]:
    """Those that apply: each one's scheme, its meaning, and its columns with their patterns."""
    for title, rules, columns in entries("rules", table.fields):
        for rule in rules:
            tests = [(columns.get(key), value) for key, value in rule.items() if key != "means"]
            if tests[0][0]:
                yield title, rule["means"], tests


def coded(table: Table, *meanings: str, without: Collection[str] = ()) -> Coded:
    """The rows with any of these meanings. A rule that reads a column in `without` is left out."""
    rows, columns, scheme = np.zeros(len(table), bool), [], ""  # type: BoolArray, list[str], str
    for title, meaning, tests in _rules(table):
        read = [column for column, _ in tests if column]
        if meaning in meanings and not set(read) & set(without):
            found = np.all([_matches(table, *test) for test in tests], axis=0)
            if found.any():
                rows, columns, scheme = rows | found, columns + read, title
    return Coded(rows, list(dict.fromkeys(columns)), scheme)


def coded_columns(table: Table, *meanings: str) -> list[str]:
    """Those that could give a row one of these meanings or, with none named, that are read."""
    found = [
        column
        for _, meaning, tests in _rules(table)
        for column, _ in tests
        if column and (not meanings or meaning in meanings)
    ]
    for quantity in () if meanings else ("metres", "days"):
        for _, scales, columns in entries(quantity, table.fields):
            found += [columns[key] for key in scales if key in columns]
    return list(dict.fromkeys(found))


def uncertainty(table: Table, quantity: str, beside: Sequence[str] = ()) -> FloatArray:
    """The 'metres' or 'days' by which each row may be off; 0 if nothing is stated.

    The numbers in the columns `beside` it show which mark is the decimal one.
    """
    found = np.zeros(len(table))
    for _, scales, columns in entries(quantity, table.fields):
        for column, scale in ((columns[key], scales[key]) for key in scales if key in columns):
            if isinstance(scale, dict):
                places, texts = table.levels(column)
                stated = np.array([scale.get(code_of(text), 0) for text in texts])[places]
            elif np.isinf(stated := scale * table.numbers(column, *beside, strict=False)[0]).any():
                warn(f"{table.where(np.isinf(stated))}: {column} is no number, and was not used.")
                stated[np.isinf(stated)] = 0
            found = np.fmax(found, stated)
    return found


def without_rows(
    table: Table, rows: Coded, reason: str, say: Callable[[str], None] = note
) -> Table:
    if rows.rows.all():
        raise NoRowsLeft(f"By {rows}, every row of {table.name} is {reason}. Check the file.")
    if rows:
        left_out = count(rows.rows.sum(), "row")
        say(f"{table.where(rows.rows)}: {reason}, by {rows}. Left out {left_out}.")
    return table.rows(~rows.rows) if rows else table


def records_only(table: Table, settled: Collection[str] = (), tracks: bool = False) -> Table:
    """Without absences and outliers. The user has chosen among the `settled` columns' values."""
    for flag in table.matching("visible"):  # outside Movebank, it may say that the animal was seen
        like_its = tracks and set(map(code_of, table.values(flag))) <= {"true", "false"}
        if not (like_its or table.matching("location-long")):
            settled = [*settled, flag]
    for meaning, (reason, say) in _NO_RECORD.items():
        table = without_rows(table, coded(table, meaning, without=settled), reason, say)
    return table
