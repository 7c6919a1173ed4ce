"""Finding each recovery and sighting its animal and its interval, or saying why it has none."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.animals.building import Animals
from truesurv.fieldwork.animals.second_ids import lookalike_causes
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.models.records import Event
from truesurv.options.shared import Reading, Values
from truesurv.readers.captures import Captures, days_of
from truesurv.readers.columns.identities import as_spelt_in, lookalike_key
from truesurv.readers.records import read_records

from .seasons import Seasons, find_seasons
from .wording import as_worded

_FEW_KNOWN = 0.5  # of the records; with fewer of their ids among the captures, the ids may differ


@dataclass(frozen=True, eq=False)
class MarkedAnimals:
    """The study's animals, as far as a record from elsewhere must agree with them."""

    captures: Captures
    animals: Animals
    options: Reading
    survey_season: Values | None

    @cached_property
    def table_days(self) -> FloatArray | None:
        return days_of(self.captures, self.options)

    @cached_property
    def _days(self) -> pd.DataFrame:
        """The animal, time and day of each capture."""
        fragment, f = self.animals.fragment, self.animals.histories.fragments
        days = (
            np.full(len(self.captures.table), np.nan)
            if self.table_days is None
            else self.table_days
        )
        rows = {"animal": f.animal[fragment], "time": f.time[fragment]}
        return pd.DataFrame(rows | {"day": days[self.captures.frame["source"]]})[fragment >= 0]

    @cached_property
    def seasons(self) -> Seasons | None:
        days = None if self.table_days is None else self._days["day"].to_numpy()
        occasions, time = self.animals.histories.occasions, self._days["time"].to_numpy()
        return find_seasons(occasions, time, days, self.survey_season)

    @cached_property
    def lives(self) -> pd.DataFrame:
        """By animal, the `time` and the `day` of its first capture (min) and of its last (max)."""
        return self._days.groupby("animal")[["time", "day"]].agg(["min", "max"])

    def read(self, source: Any, role: str) -> Captures:
        """A table of records, with each mark as the id that its animal has in the captures."""
        rows = as_worded(read_records(source, self.options, role), self.options, role)
        replaced = self.captures.replaced
        marks = as_spelt_in(
            [*self.animals.ids, *replaced], rows.frame["id"].to_numpy(), self.options
        )
        return replace(rows, frame=rows.frame.assign(id=[replaced.get(one, one) for one in marks]))

    def animal_of(self, ids: pd.Series) -> IntArray:
        """−1 for an id that was never caught."""
        return pd.Index(self.animals.ids).get_indexer(ids)

    def doubt_spelling(self, ids: pd.Series) -> str:
        """What to say of unknown ids that look like those of the captures, if any do."""
        own = {lookalike_key(text): text for text in self.animals.ids}
        pairs = [(text, own[key]) for text in ids.unique() if (key := lookalike_key(text)) in own]
        if not pairs or self.options.lookalikes:
            return ""
        return (
            f" Some differ from those only in {lookalike_causes(pairs)}, as '{pairs[0][0]}' does "
            f"from '{pairs[0][1]}'. If they are the same, pass --lookalikes join."
        )

    def times(self, rows: Captures) -> pd.DataFrame:
        """Each row's `interval` and, if it is in the season of one, its `occasion`, as times.

        A date goes before an occasion's number. `early` and `late` are the intervals that hold
        the two ends of a vague date.
        """
        frame = rows.frame
        numbered = frame["occasion"].to_numpy() - self.animals.histories.occasions[0]
        found = pd.DataFrame(dict.fromkeys(("early", "late", "occasion"), numbered))
        dated = frame["earliest"].notna().to_numpy() & (
            np.isfinite(frame["latest"]) | np.isnan(numbered)
        )
        if not dated.any() or (not np.isnan(numbered[dated]).any() and self.seasons is None):
            return found.assign(dated=False)
        if (seasons := self.seasons) is None:
            raise InputError(
                f"{rows.table.name} has dates and {self.captures.table.name} has none, so it is "
                "not known on which side of a survey each record lies. Say when the surveys were, "
                "as in --survey-season 05-01,07-31, or give each record its occasion."
            )
        earliest, latest = frame.loc[dated, ["earliest", "latest"]].to_numpy().T
        occasion = seasons.occasion(earliest)
        occasion[occasion != seasons.occasion(latest)] = np.nan
        found.loc[dated] = np.column_stack([*map(seasons.interval, (earliest, latest)), occasion])
        return found.assign(dated=dated)


class _Sifting:
    """A table's rows, from which some are left out and others found to be impossible."""

    def __init__(self, rows: Captures, marked: MarkedAnimals, noun: str) -> None:
        self.rows, self.noun, self.problems = rows, noun, []  # type: Captures, str, list[str]
        self.kept = np.ones(len(rows.frame), bool)
        self.animal = marked.animal_of(rows.frame["id"])
        unknown, captures = self.animal < 0, marked.captures.table.name
        doubt = marked.doubt_spelling(rows.frame["id"][unknown]) if unknown.any() else ""
        if unknown.all():
            raise InputError(
                f"No id in {rows.table.name}, such as {listing(rows.frame['id'].unique(), 3)}, is "
                f"in {captures}, whose ids are like {listing(marked.animals.ids, 3)}. Spell them "
                f"alike.{doubt}"
            )
        if not doubt and unknown.mean() > _FEW_KNOWN:
            doubt = " That is most of them: check that the ids are spelt alike."
        self.leave_out(unknown, f"the id is not in {captures}", warn, doubt)
        pooled = marked.animals.histories.counts[self.animal] > rows.frame["count"]
        self.refuse(pooled.to_numpy(), "the id stands for several animals. Give each its own row.")
        self.times, self.life = marked.times(rows), marked.lives.iloc[self.animal]

    def _named(self, rows: BoolArray) -> str:
        ids = listing((text or "no id" for text in self.rows.frame["id"][rows].unique()), 5)
        return f"{self.rows.where(rows)} ({ids})"

    def leave_out(self, rows: Any, reason: str, say: Any = note, advice: str = "") -> None:
        if (rows := np.asarray(rows) & self.kept).any():
            number = count(self.rows.frame["count"][rows].sum(), self.noun)
            say(f"{self._named(rows)}: {reason}. Left out {number}.{advice}")
            self.kept &= ~rows

    def refuse(self, rows: Any, reason: str) -> None:
        if (rows := np.asarray(rows) & self.kept).any():
            self.problems.append(f"{self._named(rows)}: {reason}")
            self.kept &= ~rows

    def leave_out_vague(self, early: FloatArray, late: FloatArray) -> None:
        self.leave_out(np.isnan(early), "there is no date or occasion", warn, " Fill it in.")
        self.leave_out(
            early != late,
            "the date is too vague to say between which two surveys it lies",
            warn,
            " A closer date would let it count.",
        )

    def finished(self, interval: FloatArray, event: Any, placed: Any) -> pd.DataFrame:
        """`row`, `animal`, `interval`, `event`, and `placed`: whether it is in a season."""
        if self.problems:
            lines = "".join(f"\n  - {problem}" for problem in self.problems)
            raise InputError(f"Some of the {self.noun}s cannot be true:{lines}")
        table = {"animal": self.animal, "interval": np.nan_to_num(interval).astype(int)}
        found = pd.DataFrame(table).assign(event=event, placed=placed, row=np.arange(len(interval)))
        return found[self.kept].reset_index(drop=True)


def matched_recoveries(rows: Captures, marked: MarkedAnimals, intervals: int) -> pd.DataFrame:
    """Deaths after the first so many `intervals` are left out."""
    sift, frame = _Sifting(rows, marked, "death"), rows.frame
    (first, last), times = sift.life["time"].to_numpy().T, sift.times
    first_day, last_day = sift.life["day"].to_numpy().T
    # An animal that is caught early in a season may die before its middle.
    early, late = (
        np.where(times["dated"] & (end == last - 1) & _by_then(sift, side, marked), last, end)
        for end, side in ((times["early"], "earliest"), (times["late"], "latest"))
    )
    early = np.where(late >= last, np.maximum(early, last), early)  # it was alive until then
    twice = pd.Series(sift.animal).where(sift.kept).duplicated(keep=False)
    sift.refuse(
        twice, "found dead twice. Keep one death, or correct the id. Live reports are --sightings."
    )
    lost = marked.animals.histories.lost[sift.animal]
    sift.refuse(lost, "found dead, though it was not released. Keep one death, or correct the id.")
    before = (late < first) | (frame["latest"] < first_day)
    before &= ~(frame["latest"] >= first_day)
    sift.refuse(before, "found dead before it was marked. Correct the id or the date.")
    after = (late < last) | (frame["latest"] < last_day)
    sift.refuse(after, "caught after it was found dead. Correct the id or the date.")
    sift.leave_out(early >= intervals, "found dead after the last occasion")
    sift.leave_out_vague(early, late)
    _note_deaths_in_season(sift, marked)
    return sift.finished(early, int(Event.FOUND_DEAD), times["occasion"].notna())


def _note_deaths_in_season(sift: _Sifting, marked: MarkedAnimals) -> None:
    """The model has each occasion at one moment, and such a death may be on either side of it."""
    during = sift.kept & sift.times["dated"] & sift.times["occasion"].notna()
    if during.any():
        note(
            f"{count(during.sum(), 'death')} of {sift.kept.sum():,} fell in the season of the "
            f"surveys ({marked.seasons}). Survival runs from the middle of one season to that of "
            "the next, so each counts on its own side of the middle, but never before a capture."
        )


def _by_then(sift: _Sifting, side: str, marked: MarkedAnimals) -> BoolArray:
    """Whether one end of each date is within the season of the animal's last capture."""
    if marked.seasons is None or not sift.times["dated"].any():
        return np.zeros(len(sift.animal), bool)
    day, life = sift.rows.frame[side].to_numpy(), sift.life
    in_season = marked.seasons.occasion(day) == life["time", "max"].to_numpy()
    return in_season | (day >= life["day", "max"].to_numpy())


def matched_sightings(rows: Captures, marked: MarkedAnimals, died_in: FloatArray) -> pd.DataFrame:
    """`died_in` is the interval in which each animal was found dead, or infinite."""
    sift, histories = _Sifting(rows, marked, "sighting"), marked.animals.histories
    (first, last), times = sift.life["time"].to_numpy().T, sift.times
    on_occasion = times["occasion"].notna().to_numpy()
    early, late = (
        np.where(on_occasion, times["occasion"] - 1, times[e]) for e in ("early", "late")
    )
    alive_at = late + on_occasion
    before = (alive_at < first) | (rows.frame["latest"] < sift.life["day", "min"].to_numpy())
    sift.refuse(before, "seen before it was marked. Correct the id or the date.")
    death = np.where(histories.lost[sift.animal], last - ~on_occasion, died_in[sift.animal])
    # Seen in a season and found dead before its middle, it was alive only between the occasions.
    dated = times["dated"].to_numpy() & on_occasion & (early == death)
    on_occasion = on_occasion & ~(dated & (times["early"] == early).to_numpy())
    sift.refuse(early + on_occasion > death, "seen after its death. Correct the id or the date.")
    sift.leave_out(early >= len(histories.intervals), "seen after the last occasion")
    sift.leave_out_vague(early, late)
    time = np.clip(np.nan_to_num(early) + 1, 0, len(histories.intervals)).astype(int)
    caught = on_occasion & (
        (histories.states[sift.animal, time] > 0) & (early >= 0) | (early < first)
    )
    sift.leave_out(caught, "it was also caught on that occasion")
    sift.leave_out(~on_occasion & (early == death), "it was also found dead in that interval")
    return sift.finished(early, np.where(on_occasion, Event.SIGHTED, Event.INTERIM), on_occasion)
