"""Animals found dead, as the histories hold them. Nothing here needs a map."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.fieldwork.animals.building import Animals, uses_the_dead
from truesurv.messages import InputError, count, note, warn
from truesurv.models.records import Records
from truesurv.options.shared import Reading, Recovering
from truesurv.options.usage import Uses, name_unused, say_unused
from truesurv.readers.captures import Captures, day_ranges_of
from truesurv.readers.columns.meanings import NoRowsLeft
from truesurv.readers.files.opening import is_path
from truesurv.readers.layouts.sources import several
from truesurv.readers.records import RECOVERIES

from .matching import MarkedAnimals, matched_recoveries

_LONGEST_SILENCE = 3  # intervals
DATED = Uses("survey_season", "it places records from elsewhere that have dates, and none has")


def from_captures(captures: Captures, frame: pd.DataFrame, marked: MarkedAnimals) -> Captures:
    """Some rows that were set apart from the captures, as a table of records."""
    ends = day_ranges_of(captures, marked.options)
    earliest, latest = (np.nan, np.nan) if ends is None else ends[:, frame["source"]]
    return replace(captures, frame=frame.assign(earliest=earliest, latest=latest))


def read_recoveries(marked: MarkedAnimals, given: Recovering) -> Captures | None:
    captures = marked.captures
    if not uses_the_dead(captures, marked.options):
        if given.recoveries is None:
            return None
        try:
            return marked.read(given.recoveries, RECOVERIES)
        except NoRowsLeft:  # a scheme's one file is given as both, and need hold no death
            own = [str(one) for one in several(getattr(given, "captures", None)) if is_path(one)]
            if str(given.recoveries) not in own:
                raise
        say_unused("--recoveries", f"no animal in {captures.table.name} was found dead")
        return None
    if captures.dead is None:
        raise InputError(
            f"No record in {captures.table.name} is of an animal found dead. Name their codes with "
            "--found-dead, or give a table of them with --recoveries."
        )
    if "histories" not in captures.used and day_ranges_of(captures, marked.options) is None:
        note(
            f"The deaths in {captures.table.name} have no dates, so each is taken to be after the "
            "occasion in its row, and before the next."
        )
    return from_captures(captures, captures.dead, marked)


def with_records(animals: Animals, found: pd.DataFrame) -> Animals:
    animal, interval, event = found[["animal", "interval", "event"]].to_numpy(int).T
    records = Records(animals.histories.last_capture(animal, interval), interval, event)
    return replace(animals, histories=replace(animals.histories, records=records))


def require_some(found: pd.DataFrame, rows: Captures, flag: str) -> None:
    if not len(found):
        raise InputError(
            f"None of the records in {rows.table.name} can be used: the other messages say why. "
            f"Mend them, or leave out --{flag}."
        )


def _without_stragglers(found: pd.DataFrame, rows: Captures, intervals: int) -> pd.DataFrame:
    """After the study, a long silence would count as years in which nobody died and was found."""
    held = np.unique(np.append(found["interval"][found["interval"] >= intervals], intervals - 1))
    if not (gaps := np.flatnonzero(np.diff(held) > _LONGEST_SILENCE + 1)).size:
        return found
    late = found["interval"] > held[gaps[0]]
    warn(
        f"{rows.where(found['row'][late])}: found dead {held[gaps[0] + 1] - intervals + 1} or more "
        f"intervals after the last occasion, and after over {_LONGEST_SILENCE} with no death. "
        f"Check the date. Left out {count(late.sum(), 'death')}, as reports are taken to have "
        "ended before."
    )
    require_some(found[~late], rows, RECOVERIES)
    return found[~late]


def with_recoveries(captures: Captures, animals: Animals, options: Reading) -> Animals:
    """For a model without places. The histories go on to the end of the last death's interval."""
    if not isinstance(options, Recovering):
        return animals
    marked = MarkedAnimals(captures, animals, options, options.survey_season)
    rows = read_recoveries(marked, options)
    name_unused(options, {DATED: bool(rows and rows.frame["earliest"].notna().any())})
    if rows is None:
        return animals
    histories = animals.histories
    found = matched_recoveries(rows, marked, limits.OCCASIONS - 1)
    require_some(found, rows, RECOVERIES)
    if not histories.fragments.recaptured.any() and not getattr(options, "fix", True):
        warn(
            "No animal was recaptured, so F and p mean nothing here, whatever is shown for them. "
            "Survival comes from the deaths alone. --fix F=1 --fix p=0 says so."
        )
    found = _without_stragglers(found, rows, len(histories.intervals))
    if rows.frame["x"].notna().any():
        note(f"The places in {rows.table.name} were not used. `truesurv run` uses them.")
    if (more := found["interval"].max() + 1 - len(histories.intervals)) > 0:
        length = captures.last_interval or histories.intervals[-1]
        histories = histories.followed_for(np.full(more, length))
    if more > 0 or captures.live_dead:
        note(
            f"The dead are taken to have been reported up to occasion {histories.occasions[-1]}, "
            "and not after."
            + (
                " If reports were gathered for only part of the interval before that, leave out "
                "its deaths: "
                f"{rows.where(found['row'][found['interval'] == found['interval'].max()])}."
            )
            * (not captures.live_dead)
        )
    return with_records(replace(animals, histories=histories), found)
