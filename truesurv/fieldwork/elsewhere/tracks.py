"""The moves of tagged animals, which were followed wherever they went."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, IntArray
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.readers.captures import Captures
from truesurv.readers.columns.classes import labels

from .matching import MarkedAnimals
from .places import RecordPlaces


@dataclass(frozen=True, eq=False)
class Tracks:
    """By move, from one occasion to the next.

    A tagged animal need not be in the captures, so each move names a fragment that is `like` it: of
    its age and group, and of its occasion if any is. `own` is the animal's own, or −1.
    """

    ids: Any
    time: IntArray  # of its start, which may lie outside the study
    start: RecordPlaces
    end: RecordPlaces
    like: IntArray
    own: IntArray

    def __len__(self) -> int:
        return len(self.like)


def tracked_moves(
    rows: Captures, places: RecordPlaces, marked: MarkedAnimals, group_by: str | None
) -> Tracks:
    """`group_by` is the column, if any, by whose values kernels differ."""
    stays, histories = _one_fix_an_occasion(rows, places, marked), marked.animals.histories
    following = stays.shift(-1)
    same = (following["id"] == stays["id"]).to_numpy()
    moves = stays.assign(end=following["row"], animal=marked.animal_of(stays["id"]))
    successive = same & (following["time"] == stays["time"] + 1)
    if (gaps := same & ~successive).any():
        note(
            f"{rows.table.name}: left out {count(gaps.sum(), 'move')} of "
            f"{listing(stays['id'][gaps].unique(), 5)}, with no position on the occasion between."
        )
    if len(lone := set(stays["id"]) - set(stays["id"][same])):
        note(
            f"{rows.table.name}: {listing(sorted(lone), 5)} had a position on only one occasion, "
            "and so show no move."
        )
    if not successive.any():
        raise InputError(
            f"No animal in {rows.table.name} has a position on two successive occasions, so it "
            "shows no move. Check its occasions or dates."
        )
    moves = moves[successive].reset_index(drop=True)
    own = histories.last_capture(moves["animal"].to_numpy(), moves["time"].to_numpy())
    moves["own"] = np.where((own >= 0) & (histories.fragments.time[own] == moves["time"]), own, -1)
    moves["juvenile"] = _juveniles(rows, moves, marked)
    moves["like"] = _alike(rows, moves, marked, group_by)
    moves = moves[moves["like"] >= 0]
    time, start, end, like, own = moves[["time", "row", "end", "like", "own"]].to_numpy(int).T
    return Tracks(moves["id"].to_numpy(), time, places.take(start), places.take(end), like, own)


def _one_fix_an_occasion(
    rows: Captures, places: RecordPlaces, marked: MarkedAnimals
) -> pd.DataFrame:
    """`id`, `time` and `row`, in order. The fix is the most central of its season.

    A juvenile's first is where it was born or tagged, and it may wander before the season ends.
    """
    frame, time = rows.frame, marked.times(rows)["occasion"].to_numpy()
    if (blank := ~places.located | (frame["id"] == "").to_numpy()).any():
        note(f"{rows.where(blank)}: no id or no position, and left out.")
    if (apart := np.isnan(time) & ~blank).any():
        season = f" ({marked.seasons})" if frame["earliest"].notna().any() else ""
        note(
            f"{rows.table.name}: left out {count(apart.sum(), 'position')} from outside the season "
            f"of the surveys{season}, or with no time."
        )
    fixes = pd.DataFrame(places.drawn, columns=["x", "y"]).assign(
        id=frame["id"], time=time, row=frame.index, day=frame["earliest"].fillna(frame["source"])
    )[~blank & ~apart]
    stays = fixes.groupby(["id", "time"])
    off = np.hypot(*(fixes[["x", "y"]] - stays[["x", "y"]].transform("median")).to_numpy().T)
    first = fixes["time"] == fixes.groupby("id")["time"].transform("min")
    young = first & (frame.get("juvenile", 0 * frame["source"]) == 1)[fixes.index]
    fixes = fixes.assign(rank=np.where(young, fixes["day"], off), first=first)
    fixes = fixes.sort_values(["id", "time", "rank"]).drop_duplicates(["id", "time"])
    return fixes[["id", "time", "row", "first"]].astype({"time": int}).reset_index(drop=True)


def _juveniles(rows: Captures, moves: pd.DataFrame, marked: MarkedAnimals) -> BoolArray:
    """Only an animal's first move can be a juvenile's. The captures know best who was one."""
    histories = marked.animals.histories
    if histories.juvenile is None:
        return np.zeros(len(moves), bool)
    f, animal, time = histories.fragments, moves["animal"].to_numpy(), moves["time"].to_numpy()
    age = rows.frame.get("juvenile", pd.Series(np.nan, rows.frame.index))[moves["row"]].to_numpy()
    age = np.where(moves["first"], age, 0)
    caught = histories.last_capture(animal, time)
    age = np.where(caught >= 0, f.juvenile[caught] & (moves["own"] >= 0), age)
    if (unknown := np.isnan(age)).any() and not marked.options.unknown_age:
        raise InputError(
            f"{rows.where(moves['row'][unknown])}: no age, and juveniles and adults move "
            "differently. Give it in a column 'age', or pass --unknown-age."
        )
    return np.where(unknown, marked.options.unknown_age == "juvenile", age == 1)


def _alike(
    rows: Captures, moves: pd.DataFrame, marked: MarkedAnimals, group_by: str | None
) -> IntArray:
    """A released fragment like each move; −1 if there is none."""
    f, captures = marked.animals.histories.fragments, marked.captures
    group, own_group = np.full(len(f.time), "", object), np.full(len(moves), "", object)
    if group_by and (column := next(iter(captures.table.matching(group_by)), None)):
        known = pd.Series(labels(captures.table, column)[captures.frame["source"]])
        known = known[marked.animals.fragment >= 0].replace("", None)
        by_animal = known.groupby(f.animal[marked.animals.fragment[known.index]]).last().fillna("")
        group = by_animal.str.casefold().to_numpy(object)[f.animal]
        own_group = np.append(by_animal.str.casefold().to_numpy(object), "")[moves["animal"]]
        if column := next(iter(rows.table.matching(group_by)), None):
            told = pd.Series(labels(rows.table, column)[rows.frame["source"][moves["row"]]])
            own_group = np.where(own_group == "", told.str.casefold(), own_group)
    like = np.full(len(moves), -1)
    for number, (young, time) in enumerate(moves[["juvenile", "time"]].itertuples(index=False)):
        peers = np.flatnonzero(f.released & (f.juvenile == young) & (group == own_group[number]))
        if len(peers):
            like[number] = peers[np.abs(f.time[peers] - time).argmin()]
    if (alone := like < 0).any():
        warn(
            f"{rows.where(moves['row'][alone])}: the captures have no release of that age"
            + f" and {group_by}" * bool(group_by)
            + f", so there is no kernel for it. Left out {count(alone.sum(), 'move')}."
        )
    return like
