"""Marks that were replaced, so that all of an animal's marks come to one id."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from truesurv.messages import InputError, count, listing, note, warn
from truesurv.options.shared import ARRAY, Reading
from truesurv.readers.captures import Captures
from truesurv.readers.columns.fates import require_alive
from truesurv.readers.columns.identities import PLACEHOLDER, as_spelt_in, ids_within
from truesurv.readers.files.tables import Table, read_table
from truesurv.readers.spelling.names import FALSE, MARK, TRUE, plain
from truesurv.readers.spelling.schemes import column_for

_MARK = re.compile(MARK)
_OLD, _NEW = (
    re.compile(rf"({when})({MARK})?|({MARK})({when})")
    for when in ("old|previous|prev|former|original", "new|replacement|replacedby")
)
_MOST_PARTNERS = 5  # ids beside one value; with more, it is a code such as yes, and no mark


def with_marks_joined(captures: Captures, options: Reading) -> Captures:
    """Each row under its animal's first mark."""
    table, frame, dead = captures.table, captures.frame, captures.dead
    ids = np.full(len(table), "", object)
    for rows in (frame, dead) if "id" in captures.used else ():
        if rows is not None:
            ids[rows["source"]] = rows["id"]
    first, columns = _first_marks(table, pd.Series(ids), options)
    captures = replace(captures, used=captures.used | {"mark": columns})
    if not first:
        return captures

    def joined(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(mark=rows["id"], id=[first.get(one, one) for one in rows["id"]])

    captures = replace(captures, frame=joined(frame), dots=joined(captures.dots), replaced=first)
    if dead is not None:
        captures = replace(captures, dead=joined(dead))
        require_alive(table, captures.frame, joined(dead))
    return captures


def _first_marks(
    table: Table, ids: pd.Series, options: Reading
) -> tuple[dict[str, str], list[str]]:
    """The id of each mark that is not its animal's first, and the columns that said so."""
    sources = _in_columns(table, ids, options)
    columns = list(sources)
    if options.replaced is not None:
        sources["--replaced"] = _in_a_file(table, ids, options)
    pairs = pd.concat([pd.DataFrame({"old": [], "new": []}, dtype=object), *sources.values()])
    if (pairs := pairs[pairs["old"] != pairs["new"]].drop_duplicates()).empty:
        return {}, columns
    if options.ids_within == ARRAY and not table.matching(ARRAY):
        raise InputError(
            "Replaced marks cannot be joined while the ids start again on each array. Give the "
            "captures a column 'array', or pass --replaced-column none and no --replaced."
        )
    places, marks = pd.factorize(pairs.to_numpy().T.ravel(), sort=True)
    old, new = places.reshape(2, -1)
    graph = sparse.coo_array((np.ones(len(old)), (old, new)), (len(marks),) * 2)
    loop = connected_components(graph, connection="strong")[1]
    if (looped := np.bincount(loop)[loop] > 1).any():
        raise InputError(
            f"The marks {listing(marks[looped])} replace each other in a cycle, so none came "
            "first. Correct them, or give a mark that was used twice another name."
        )
    animal = connected_components(graph, directed=False)[1]
    order = np.argsort(np.isin(np.arange(len(marks)), new), kind="stable")
    first = pd.Series(marks[order]).groupby(animal[order]).first().to_numpy()[animal]
    later = marks != first
    note(
        f"By {' and '.join(sources)}, {count(later.sum(), 'mark')} were joined to others of the "
        f"same animal, such as {marks[later][0]} to {first[later][0]}."
    )
    return dict(zip(marks[later], first[later], strict=True)), columns


def _in_a_file(captures: Table, ids: pd.Series, options: Reading) -> pd.DataFrame:
    table = read_table(options.replaced, Reading(encoding=options.encoding), "replaced")
    found = [[one for one in table.fields if when.fullmatch(plain(one))] for when in (_OLD, _NEW)]
    if [len(columns) for columns in found] != [1, 1]:
        raise InputError(
            f"--replaced needs the columns old and new, and {table.name} has "
            f"{listing(table.fields, 30)}. Call them so, in a header row."
        )
    old, new = (as_spelt_in(ids, _other_marks(table, column), options) for (column,) in found)
    if (blank := (old == "") | (new == "")).any():
        raise InputError(f"{table.where(blank)}: a mark is missing. Give the old one and the new.")
    if not np.isin(np.append(old, new), ids.unique()).any():
        warn(
            f"No mark in {table.name}, such as {listing(old, 3)}, is in {captures.name}, whose ids "
            f"are like {listing(ids.unique(), 3)}. Spell them alike."
        )
    elif (unknown := ~np.isin(old, [*ids.unique(), *new])).any():
        note(
            f"{table.where(unknown)}: the old mark {listing(old[unknown], 5)} is not in "
            f"{captures.name}."
        )
    if (twice := pd.Series(old).groupby(new).transform("nunique").to_numpy() > 1).any():
        warn(
            f"{table.where(twice)}: one new mark replaces several old ones, so all are one animal. "
            "Check them."
        )
    return pd.DataFrame({"old": old, "new": new})


def _other_marks(table: Table, column: str) -> Any:
    """With '' for a placeholder, such as 0 or 'unknown'."""
    codes, texts = table.checked_levels(column)
    blank = [bool(PLACEHOLDER.fullmatch(text)) or not text.strip("0") for text in texts]
    return np.where(blank, "", np.array(texts, object))[codes]


def _in_columns(table: Table, ids: pd.Series, options: Reading) -> dict[str, pd.DataFrame]:
    """The old and new marks in the column that is given, or in those that are named for them."""
    given, own = options.replaced_column, table.column("id", options.id_column)
    usual = [
        name
        for name in table.fields
        if _MARK.search(key := plain(name)) and (_OLD.fullmatch(key) or _NEW.fullmatch(key))
    ]
    usual += filter(None, [column_for("mark", table.fields)])
    likely = [] if given == "none" else [table.named(given)] if given else usual
    found = {}
    for column in (name for name in likely if name != own):
        marks: Any = pd.Series(_other_marks(table, column))
        if options.ids_within and table.matching(options.ids_within):
            marks = ids_within(marks, table.text(table.named(options.ids_within)))
        pairs = pd.DataFrame({"id": ids, "other": as_spelt_in(ids, marks.to_numpy(), options)})
        pairs = pairs[(pairs != "").all(axis=1) & (pairs["id"] != pairs["other"])].drop_duplicates()
        common = pairs["other"].value_counts().loc[lambda sizes: sizes > _MOST_PARTNERS]
        if given and len(common):
            raise InputError(
                f"In {table.name}, {column} is '{common.index[0]}' for {common.iloc[0]:,} ids, so "
                "that is no mark. Empty those cells, or list the marks in a table for --replaced."
            )
        if not given and (len(common) or not _surely_marks(table.name, column, pairs, ids)):
            continue
        ends = pairs.to_numpy(object)
        if _OLD.fullmatch(plain(column)):
            ends = ends[:, ::-1]
        elif not _NEW.fullmatch(plain(column)):  # each of two marks may name the other
            ends = np.sort(ends, axis=1)
        found[column] = pd.DataFrame(ends, columns=["old", "new"])
    return found


def _surely_marks(name: str, column: str, pairs: pd.DataFrame, ids: pd.Series) -> bool:
    """A column such as new_tag may only say that there is one, or may hold tags that are reused.

    An animal's first mark may stand beside each of its later ones. No other may be shared.
    """
    other = pairs["other"]
    known = other.isin(ids.unique())
    if set(other.str.casefold()) <= TRUE | FALSE or not (known | other.str.contains(r"\d")).any():
        return False
    shared = other.duplicated(keep=False) & ~(known & bool(_OLD.fullmatch(plain(column))))
    if shared.any() and known.any():
        warn(
            f"In {name}, {column} was not used to join histories, since several ids share "
            f"{listing(other[shared].unique(), 3)}. If it holds each animal's own other mark, pass "
            f'--replaced-column "{column}"; if not, --replaced-column none.'
        )
    return not shared.any()
