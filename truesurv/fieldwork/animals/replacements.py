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
    first, column = _first_marks(table, pd.Series(ids), options)
    if not first:
        return captures.using(mark=column)

    def joined(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(mark=rows["id"], id=[first.get(one, one) for one in rows["id"]])

    captures = replace(captures, frame=joined(frame), dots=joined(captures.dots), replaced=first)
    if dead is not None:
        captures = replace(captures, dead=joined(dead))
        require_alive(table, captures.frame, joined(dead))
    return captures.using(mark=column)


def _first_marks(
    table: Table, ids: pd.Series, options: Reading
) -> tuple[dict[str, str], str | None]:
    """The id of each mark that is not its animal's first, and any column that said so."""
    column, pairs = _in_a_column(table, ids, options)
    if options.replaced is not None:
        pairs = pd.concat([pairs, _in_a_file(table, ids, options)])
    if (pairs := pairs[pairs["old"] != pairs["new"]].drop_duplicates()).empty:
        return {}, column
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
    sources = filter(None, (column, None if options.replaced is None else "--replaced"))
    note(
        f"By {' and '.join(sources)}, {count(later.sum(), 'mark')} were joined to others of the "
        f"same animal, such as {marks[later][0]} to {first[later][0]}."
    )
    return dict(zip(marks[later], first[later], strict=True)), column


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


def _in_a_column(table: Table, ids: pd.Series, options: Reading) -> tuple[str | None, pd.DataFrame]:
    """The one that is given, or the first that is named for an old or a new mark and holds some."""
    given, own = options.replaced_column, table.column("id", options.id_column)
    usual = [name for name in table.fields if any(w.fullmatch(plain(name)) for w in (_OLD, _NEW))]
    usual += filter(None, [column_for("mark", table.fields)])
    likely = [] if given == "none" else [table.named(given)] if given else usual
    for column in (name for name in likely if name != own):
        marks: Any = pd.Series(_other_marks(table, column))
        if options.ids_within and table.matching(options.ids_within):
            marks = ids_within(marks, table.text(table.named(options.ids_within)))
        pairs = pd.DataFrame({"old": ids, "new": as_spelt_in(ids, marks.to_numpy(), options)})
        pairs = pairs[(pairs != "").all(axis=1)].drop_duplicates()
        common = pairs["new"].value_counts().loc[lambda sizes: sizes > _MOST_PARTNERS]
        if given and len(common):
            raise InputError(
                f"In {table.name}, {column} is '{common.index[0]}' for {common.iloc[0]:,} ids, so "
                "that is no mark. Empty those cells, or list the marks in a table for --replaced."
            )
        if not given and (len(common) or not _like_marks(pairs)):
            continue
        if _OLD.fullmatch(plain(column)):
            pairs = pairs.rename(columns={"old": "new", "new": "old"})[["old", "new"]]
        elif not _NEW.fullmatch(plain(column)):  # each of two marks may name the other
            pairs = pd.DataFrame(np.sort(pairs.to_numpy(object), axis=1), columns=["old", "new"])
        return column, pairs
    return None, pd.DataFrame({"old": [], "new": []}, dtype=object)


def _like_marks(pairs: pd.DataFrame) -> bool:
    """A column such as new_ring may only say, by a 1 or a Y, that there is one."""
    return len(pairs) > 0 and not set(pairs["new"].str.casefold()) <= TRUE | FALSE | {"x", "*"}
