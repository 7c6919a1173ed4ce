"""Whether each id stands for one animal throughout the study, before any fit."""

import re
from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import InputError, count, listing, warn
from truesurv.options.shared import Reading
from truesurv.readers.captures import Captures
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.names import words

_FEWEST_ROWS = 10
_FEWEST_IDS, _COMPLETE = 15, 0.97  # on an occasion; and the share of 1 to its last that it has
_MARKS = set("id mark tag ring band animal individual".split())
_PLACES = set("plot site grid area transect pond location locality array block stand".split())
_MOST_PLACES = 60
_REUSED = 0.1  # of the animals; those that visit two places on one occasion are seldom so many
_SURE_CATCH = 8  # animals an occasion, at which catching none has a chance of 0.0003
_SUSPECT = re.compile(r"(?i)0+|-?9{3,}|-1|x+|u|ub|ur|um|new|tbd|lost|recap|juv(enile)?|adult")
_NUMBERED = 0.97  # of the ids; if so many hold a digit, one that is only a word is suspect


def require_sound_marks(captures: Captures, rows: pd.DataFrame, options: Reading) -> None:
    """`rows` are the captures that have an id and an occasion, with an `animal` number."""
    _require_several_ids(captures, rows)
    _doubt_shared_ids(captures.table, rows, options)
    if (numbers := _numbers(rows)) is not None:
        _require_lasting_ids(captures, rows, numbers)
    if not options.ids_within:
        _doubt_reused_ids(captures, rows, numbers)
    elif pooled := captures.table.matching(options.ids_within):
        _doubt_unsearched_places(captures, rows, pooled[0])


def _require_several_ids(captures: Captures, rows: pd.DataFrame) -> None:
    if len(rows) < _FEWEST_ROWS or rows["animal"].nunique() > 1:
        return
    table = captures.table
    variety = {name: len(table.values(name)) for name in captures.unused}
    marks = [name for name in variety if variety[name] > 1 and _MARKS & {*words(name)[:1]}]
    likely = max(marks or variety, key=lambda name: variety[name], default="COLUMN")
    raise InputError(
        f"Every capture in {table.name} has the {captures.used['id'][0]} '{rows['id'].iloc[0]}', "
        f'which would make them one animal. Name the column of marks, as in --id-column "{likely}".'
    )


def _numbers(rows: pd.DataFrame) -> pd.Series | None:
    """By row: the id as a number, if all are numbers after one prefix."""
    ids = rows.drop_duplicates("animal").set_index("animal")["id"]
    parts = ids.str.extract(r"^(\D*)([0-9]{1,9})$")
    if parts[1].isna().any() or parts[0].nunique() > 1:
        return None
    return rows["animal"].map(parts[1].astype(int))


def _counted_afresh(numbers: pd.Series, within: Any) -> pd.Series | None:
    """The last number in each class, if every class has all the numbers from 1 to that."""
    held = numbers.groupby(within).agg(["nunique", "max"])
    complete = (held["nunique"] >= _COMPLETE * held["max"]) & (held["nunique"] >= _FEWEST_IDS)
    return held["max"] if len(held) > 1 and complete.all() else None


def _require_lasting_ids(captures: Captures, rows: pd.DataFrame, numbers: pd.Series) -> None:
    last = _counted_afresh(numbers, rows["occasion"])
    # Where nearly all survive and are caught, the numbers are complete too, but never fall.
    if last is not None and (last.diff() < 0).any():
        column = captures.used["occasion"][0]
        raise InputError(
            f"In {captures.table.name}, every occasion has all the ids from 1 to its last "
            f"({listing(last)}), so they start again on each. Survival takes marks that last: name "
            f"those with --id-column. If the occasions are places, pass --ids-within {column}, and "
            "name the visits with --occasion-column."
        )


def _doubt_reused_ids(captures: Captures, rows: pd.DataFrame, numbers: pd.Series | None) -> None:
    """A column that nothing reads may name places, each of which has its own marks."""
    table = captures.table
    for column in captures.unused:
        is_place = bool(_PLACES & {*words(column)[:1]})
        if (numbers is None and not is_place) or len(table.values(column, 500)) > _MOST_PLACES:
            continue
        place = pd.Series(table.levels(column)[0][rows["source"]], rows.index)
        if numbers is not None and _counted_afresh(numbers, place) is not None:
            sign = f"every {column} has all the ids from 1 to its last"
        elif is_place and (shared := _in_two_at_once(rows, place)):
            sign = f"{count(shared, 'id')} are in more than one {column} on one occasion"
        else:
            continue
        warn(
            f"In {table.name}, {sign}. Each id was taken as one animal. If the ids start again in "
            f'each {column}, pass --ids-within "{column}".'
        )
        return


def _in_two_at_once(rows: pd.DataFrame, place: pd.Series) -> int:
    """How many animals were, if many. Positions that tell the places apart have their own check."""
    if rows["x"].notna().any():
        spots = place.groupby([rows["x"], rows["y"]]).nunique()
        if (spots > 1).mean() < 0.5:
            return 0
    several = place.groupby([rows["animal"], rows["occasion"]]).transform("nunique") > 1
    shared = rows["animal"][several].nunique()
    return shared if shared >= max(_FEWEST_IDS, _REUSED * rows["animal"].nunique()) else 0


def _doubt_unsearched_places(captures: Captures, rows: pd.DataFrame, column: str) -> None:
    """Places that are pooled share their occasions, so one that was left out seems to die out."""
    place = captures.table.text(column)[rows["source"]]
    if captures.detectors and captures.detectors.effort_changes:
        shared = pd.Series(place).groupby(rows["trap"].to_numpy()).nunique() > 1
        if not shared.any():  # each place has its own detectors, and their effort says when
            return
    caught = rows.groupby([place, "occasion"])["animal"].nunique().unstack(fill_value=0)
    usual = caught.where(caught > 0).median(axis=1)
    silent = (caught == 0) & (caught.cumsum(axis=1) > 0)
    if (missed := silent[usual >= _SURE_CATCH].stack()).any():
        gaps = (f"{name} on occasion {occasion:.0f}" for name, occasion in missed.index[missed])
        warn(
            f"In {captures.table.name}, nothing was caught in {column} {listing(gaps, 4)}, though "
            "all places count as searched on every occasion. If it was not, its animals seem to "
            f'have died. Fit each by itself, as in --select "{column}={caught.index[0]}".'
        )


def _doubt_shared_ids(table: Table, frame: pd.DataFrame, options: Reading) -> None:
    """Warn of an id that is caught far more often than any animal."""
    if options.unmarked is not None:
        return
    animal = pd.factorize(frame["animal"])[0]
    captures = np.bincount(animal)
    if len(captures) < 10:
        return
    order = np.argsort(-captures, kind="stable")
    ids = frame["id"].to_numpy()[np.unique(animal, return_index=True)[1]]
    top = captures[order[:6]]
    apart = np.flatnonzero((top[:-1] > 3 * top[1:]) & (top[:-1] >= 12))
    shared = set(order[: apart.max() + 1] if len(apart) else [])
    # A mark such as 999 or X is suspect with less: when hardly any animal is caught as often.
    often = np.flatnonzero(captures >= max(np.quantile(captures, 0.98), 4))
    numbered = pd.Series(ids).str.contains(r"\d").to_numpy(bool)
    for one in often[np.argsort(-captures[often])][:1000]:
        word = not numbered[one] and numbered.mean() >= _NUMBERED  # in any language
        if word or (_SUSPECT.fullmatch(ids[one]) and not _in_sequence(ids[one], ids)):
            shared.add(one)
    if shared:
        chosen = sorted(shared, key=lambda one: -captures[one])
        told = (f"'{ids[one]}' has {count(captures[one], 'capture')}" for one in chosen)
        warn(
            f"{table.name}: the id {listing(told)}, where an animal usually has "
            f"{np.median(captures):.0f}. If that is a placeholder for many animals, pass "
            f'--unmarked "{",".join(ids[chosen])}". If it is one animal, pass --unmarked none.'
        )


def _in_sequence(suspect: str, ids: Any) -> bool:
    """Whether an id such as 999 or X has neighbours, as it would if it were given out in turn."""
    if not re.fullmatch(r"-?[0-9]{1,18}", suspect):
        return len(suspect) <= 2 and bool(np.mean([len(text) <= 2 for text in ids[:1000]]) > 0.5)
    near = {str(int(suspect) + step) for step in (-3, -2, -1, 1, 2, 3)}
    return any(text.lstrip("0") in near for text in ids)
