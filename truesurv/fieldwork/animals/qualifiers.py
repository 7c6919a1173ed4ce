"""Saying which unread column marks rows as no live capture, and the option that deals with it."""

import re

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray
from truesurv.messages import InputError, count, listing, warn
from truesurv.options.shared import Reading
from truesurv.readers.captures import Captures
from truesurv.readers.columns.fates import DEAD, OF_DEATH, OF_LIFE, is_fate, parts_of
from truesurv.readers.columns.meanings import code_of, coded
from truesurv.readers.files.selection import selecting_columns
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling import names

from .behaviour import Ending, Visits, find_ending, find_filling, rows_with
from .second_ids import columns_about_marks

_SEEN = set(
    "seen detected detection captured caught present observed obs det enc encountered".split()
)
# A misread mark behaves much like a true one, so only a word can show it.
_REJECTED = re.compile(
    r"impossible|rejected|invalid|misread|erroneous|doubtful|dubious|unlikely"
    r"|un(certain|sure|confirmed|verified|approved)"
)
_SURE = re.compile(r".*(certain|confirmed|verified|valid|approved|accepted)")  # a flag's name
_GRADES = {"status", "quality", "certainty", "confidence", "validation", "verification", "reading"}
_MOST_WORDS = 12  # in a column of codes, and not of remarks
_LONGEST_CODE = 80  # characters


def doubt_rows(
    captures: Captures, frame: pd.DataFrame, traits: list[str], options: Reading
) -> None:
    """`frame` holds the captures that have an id, with an `animal` number.

    The columns in `traits` are known to describe the animal, and not what became of it.
    """
    table, used, wide = captures.table, captures.used, "histories" in captures.used
    columns = [*captures.unused, *used.get("codes", ()), *used.get("state", ())]
    innocent = selecting_columns(table, options.select, "=*")
    columns = [name for name in columns if name not in innocent]
    heeded = options.died_column != "none" and not (wide and options.found_dead is not None)
    if heeded:  # the rows that a word has shown are not named again
        frame = frame.assign(died=_doubt_words_for_death(captures, frame, columns, wide))
    if wide:
        return
    visits = Visits(table, frame[frame["occasion"].notna()])
    if visits.rows.empty:
        return
    settled = selecting_columns(table, options.select)
    unsettled = [name for name in captures.unused if name not in settled]
    if not _doubt_absences(visits, unsettled):
        _doubt_rejections(visits, unsettled)
    if heeded:  # states have a check of their own
        columns = [*captures.unused, *used.get("codes", ()), *used.get("died", ())]
        others = [*traits, *innocent, *columns_about_marks(captures)]
        if ending := find_ending(visits, [name for name in columns if name not in others]):
            ways = _ways_out(captures, ending.column, ending.values)
            warn(f"{describe(table, ending)} Those rows count as live releases. {ways}")


def _as_written(table: Table, column: str, values: list[str]) -> str:
    spelt = {code_of(text): text for text in table.levels(column)[1]}
    return listing(repr(spelt[value]) if value else "empty" for value in values)


def describe(table: Table, ending: Ending) -> str:
    rows = rows_with(table, ending.column, ending.values)
    seen = (
        f"only {count(ending.seen, 'animal')} came back" if ending.seen else "no animal came back"
    )
    text = (
        f"{table.where(rows)}: {ending.column} is "
        f"{_as_written(table, ending.column, ending.values)} in {count(rows.sum(), 'row')}. After "
        f"those, {seen}, where about {ending.expected:,.0f} would have by chance, so it may mean "
        "death or removal."
    )
    if ending.occasions == 1:
        text += " All are on one occasion, so it may also be a place that was not searched again."
    if ending.alike:
        text += f" Values of {listing(ending.alike)} mark much the same rows."
    if ending.rare:
        text += (
            f" Nor did any after {listing(map(repr, ending.rare), 5)}, which are too rare to tell."
        )
    return text


def _ways_out(captures: Captures, column: str, values: list[str]) -> str:
    codes, named = _as_options(captures.table, column, values), f'--died-column "{column}"'
    read = captures.used.get("died", ())
    # --died-column none would also discard the deaths that were read.
    ignoring = f'--select "{column}=*"' if read else "--died-column none"
    if column in read:
        way = (
            f'Add "{codes}" to --found-dead if they were found dead, or to --lost if they died on '
            "capture."
        )
    elif read and captures.table.column("died"):
        way = (
            f'Pass --select "{column}!={codes}" if they were found dead, or mark them in {read[0]} '
            "if they died on capture."
        )
    else:
        way = (
            f'Pass {named} --found-dead "{codes}" if they were found dead, or {named} --lost '
            f'"{codes}" if they died on capture (or share the codes between the two).'
        )
    return f"{way} If they were alive, pass {ignoring}."


def _as_options(table: Table, column: str, values: list[str]) -> str:
    """Commas part an option's codes, so a value with one goes by a part that no other has."""
    others = {code_of(text) for text in table.levels(column)[1]} - set(values)
    taken = set().union(*map(parts_of, others))
    parts = ([part.strip() for part in value.split(",")] for value in values)
    codes = (next((part for part in own if part not in taken), own[0]) for own in parts)
    spelt = {
        part.strip().casefold(): part.strip()
        for text in table.levels(column)[1]
        for part in text.split(",")
    }
    return ",".join(dict.fromkeys(spelt.get(code, code) for code in codes))


def _words_for_death(table: Table, column: str, in_use: BoolArray) -> tuple[list[str], bool]:
    """The values of a column that seem to be deaths, and whether that is sure."""
    places, texts = table.levels(column)
    codes = np.array(list(map(code_of, texts)), object)[places]
    held, name = set(codes) - {""}, names.plain(column)
    dead = {text for text in held if len(text) < _LONGEST_CODE and DEAD.fullmatch(text)}
    sure = bool(dead) and (is_fate(column) or len(held) <= _MOST_WORDS)
    others = [field for field in table.fields if field != column]
    if known := coded(table, "dead", "found dead", "not released", without=others):
        dead, sure = dead | set(codes[known.rows & in_use]), True
    elif not dead and name in OF_LIFE | OF_DEATH and held <= names.YES | names.NO:
        dead = held & (names.FALSE if name in OF_LIFE else names.YES)
    elif not dead and is_fate(column) and ":" not in column and len(held) > 1:  # not a sensor's
        dead = held & {"d"} if held & {"a", "l", "r"} and not held & {"b", "c"} else set()
        dead |= held & {"removed", "recovery", "collected", "not released"}
        if name == "fate" and not dead and all(len(text) <= 2 for text in held):
            dead = held - {pd.Series(codes).mode()[0]}
    return sorted(dead), sure


def _doubt_words_for_death(
    captures: Captures, frame: pd.DataFrame, columns: list[str], wide: bool
) -> pd.Series:
    """A word or a known code shows a death among too few rows for their behaviour to.

    Returns the rows of `frame` that were known to be deaths, or have now been named.
    """
    table, named = captures.table, frame["died"]
    last = frame["occasion"] == frame.groupby("animal")["occasion"].transform("max")
    in_use = np.isin(np.arange(len(table)), frame["source"])
    for column in columns:
        if "nest" in names.plain(column) or table.frame[column].dtype.kind == "M":
            continue
        numbers = all(text[:1].isdigit() for text in table.values(column, 200) or "a")
        if numbers and not is_fate(column) and column in captures.unused:
            continue
        values, sure = _words_for_death(table, column, in_use)
        dead = pd.Series(rows_with(table, column, values)[frame["source"]], frame.index)
        dead &= last if wide else True
        if not (dead & ~named).any():
            continue
        named, where = named | dead, table.where(frame["source"][dead & ~named])
        written = _as_written(table, column, values)
        text = f"{where}: {column} is {written}, which looks like a death, but "
        if wide:
            warn(
                f"{text}was not used. If those animals died on their last capture, pass "
                f'--died-column "{column}" --lost "{_as_options(table, column, values)}". If they '
                "died later, pass --died-column none."
            )
            continue
        text += f"would count as a live release. {_ways_out(captures, column, values)}"
        if sure and last[dead].all():
            raise InputError(text)
        warn(text)
    return named


def _doubt_absences(visits: Visits, columns: list[str]) -> bool:
    """A tidied matrix, or a log of searches, has a row for each animal, caught or not."""
    table = visits.table
    for column in (name for name in columns if names.plain(name) in _SEEN):
        held = {text.casefold() for text in table.values(column)}
        if held <= names.YES | names.NO and held & names.YES and held & names.NO:
            warn(
                f"{table.name}: every row was taken as a capture, even where {column} is "
                f"{listing(sorted(held & names.NO))}. To leave those out, pass --select "
                f'"{column}={",".join(sorted(held & names.YES))}".'
            )
            return True
    if not (found := find_filling(visits, columns)):
        return False
    rows = rows_with(table, found.column, [found.value])
    warn(
        f"{table.where(rows)}: {found.column} is {_as_written(table, found.column, [found.value])} "
        f"in {count(rows.sum(), 'row')}. No animal was marked with that, and it fills all "
        f"{found.gaps:,} gaps in the histories, so it may mean not found. Every row was taken as a "
        f"capture. {_selecting(table, found.column, [found.value])}"
    )
    return True


def _doubt_rejections(visits: Visits, columns: list[str]) -> None:
    table = visits.table
    for column in columns:
        held = {code_of(text) for text in table.values(column)}
        if _SURE.fullmatch(names.plain(column)) and held <= names.TRUE | names.FALSE:
            doubted = held & names.FALSE if held & names.TRUE else set()
        elif _GRADES & set(names.words(column)) and not {"sex", "age"} & set(names.words(column)):
            doubted = set(filter(_REJECTED.fullmatch, held))
        else:
            continue
        if (rows := rows_with(table, column, sorted(doubted))).any() and not rows.all():
            warn(
                f"{table.where(rows)}: {column} is {listing(map(repr, sorted(doubted)))} in "
                f"{count(rows.sum(), 'row')}, and yet each was taken as a sure capture. "
                + _selecting(table, column, sorted(doubted))
            )


def _selecting(table: Table, column: str, values: list[str]) -> str:
    """The options that leave out the rows with these values, and that keep them."""
    held = sorted(set(table.text(column)))
    out = [text for text in held if code_of(text) in values]
    kept = [text for text in held if text not in out]
    plainly = "" not in kept and len(kept) <= 3 and "," not in "".join(kept)
    rule = f"{column}={','.join(kept)}" if plainly else f"{column}!={','.join(out)}"
    return f'To leave them out, pass --select "{rule}". --select "{column}=*" keeps them.'
