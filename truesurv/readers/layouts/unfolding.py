"""From one row an animal to one row a capture: what the codes and the counts mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Reading
from truesurv.readers.columns.fates import DEAD, codes_of
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.names import plain

from .wide import Wide

_COUNTS = ("n", "count", "counts", "number", "nb", "eff", "effectif", "samplesize", "nind")
_ENOUGH = 20  # cells after marking, without a zero, that rule out chance


@dataclass(frozen=True, eq=False)
class Unfolded:
    frame: pd.DataFrame
    intervals: list[float] | None
    occasions: IntArray
    dots: pd.DataFrame
    session_occasions: IntArray | None  # of each column; before the first if it is all dots
    dead: pd.DataFrame | None  # with the occasion on which the interval of each death starts


def count_column(table: Table, wide: Wide, has_ids: bool, options: Reading) -> str | None:
    """The column that says how many animals have each history."""
    if options.count_column == "none":
        return None
    if column := table.column("count", options.count_column):
        return column
    for column in (name for name in table.fields if plain(name) in _COUNTS and not has_ids):
        values = table.numbers(column, strict=False)[0]
        captures = ((wide.codes != "0") & (wide.codes != ".")).sum(axis=1)
        if not np.isfinite(values).all() or (values % 1).any() or (values == captures).all():
            continue
        rows = table.frame[table.fields].drop(columns="", errors="ignore").astype(str)
        pooled = not rows.assign(**{column: values < 0}).duplicated().any()
        row_numbers = (values == np.arange(1, len(values) + 1)).all()
        if (np.abs(values) == 1).all() or (pooled and not row_numbers):
            note(f"{column} was taken as the number of animals with each history.")
            return column
        warn(
            f"{table.name}: each row was taken as one animal. If {column} counts the animals with "
            f'each history, pass --count-column "{column}"; if not, --count-column none.'
        )
    return None


def _distinct(codes: Any) -> list[str]:
    if codes.dtype == "U1":  # as numbers, which is much quicker
        return sorted(map(chr, pd.unique(np.ascontiguousarray(codes).view(np.uint32).ravel())))
    return sorted(pd.unique(codes.ravel()))


def _holding(codes: Any, wanted: set[str]) -> BoolArray:
    held = [code for code in _distinct(codes) if code.casefold() in wanted]
    return np.isin(codes, held) if held else np.zeros(codes.shape, bool)


def _after(marks: BoolArray) -> BoolArray:
    """The cells that follow a row's first mark."""
    return marks.cumsum(axis=1) - marks > 0


def live_codes(
    table: Table, codes: Any, options: Reading, *, in_column: bool
) -> tuple[Any, BoolArray, BoolArray]:
    """The codes with 0 for all that is not a live capture; which rows end in a loss; and which
    cells are of animals found dead.

    With `in_column`, --lost is about a column of deaths, and not about the histories.
    """
    lost = set() if in_column else codes_of(options.lost)
    given = {
        "--unseen": codes_of(options.unseen) - {"0"},
        "--found-dead": codes_of(options.found_dead),
        "--lost": lost,
    }
    if not any(given.values()):
        _require_plain_codes(table, codes, options)
        return codes, np.zeros(len(codes), bool), np.zeros(codes.shape, bool)
    codes, held = codes.copy(), _distinct(codes)
    for flag, wanted in given.items():
        if absent := wanted - {code.casefold() for code in held}:
            raise InputError(
                f"No history in {table.name} holds '{listing(sorted(absent))}'. Their codes are "
                f"{listing(held, 20)}. Correct {flag}."
            )
    codes[_holding(codes, given["--unseen"])] = "0"
    dead, ended = _holding(codes, given["--found-dead"]), _holding(codes, lost)
    seen = (codes != "0") & (codes != ".") & ~dead
    if (revived := (seen & _after(dead | ended)).any(axis=1)).any():
        raise InputError(
            f"{table.where(revived)}: caught after its death. Correct the history, or the codes in "
            "--found-dead and --lost."
        )
    codes[dead] = "0"
    if ended.any():
        living = pd.unique(codes[seen & ~ended])
        if len(living) != 1:
            raise InputError(
                f"A loss in {table.name} has no state if its code is '{listing(lost)}'. Write its "
                "state there, give the history a negative freq, and leave out --lost."
            )
        codes[ended] = living[0]
    _require_plain_codes(table, codes, options)
    return codes, np.asarray(ended.any(axis=1)), dead


def _require_plain_codes(table: Table, codes: Any, options: Reading) -> None:
    """Stop if one of the states may not be a state of living, captured animals."""
    if len(states := [code for code in _distinct(codes) if code not in ("0", ".")]) < 2:
        return
    seen = (codes != "0") & (codes != ".")
    if options.unseen is None:
        _require_a_zero(table, codes, seen, states)
    if options.found_dead is None:
        _refuse_dead_states(table, codes, seen, states)


def _require_a_zero(table: Table, codes: Any, seen: BoolArray, states: list[str]) -> None:
    """BUGS codes 'not seen' as the last state, and others as the first."""
    later = _after(seen) & seen.any(axis=0) & (codes != ".")
    if later.sum() < _ENOUGH or not seen[later].all():
        return
    likely = pd.Series(codes[:, -1]).mode()[0]
    raise InputError(
        f"The histories of {table.name} have no 0 after marking, so no animal was ever missed, and "
        f"none died. If one of the codes {listing(states, 20)} means not seen, name it, as in "
        f"--unseen {likely}. If every animal really was seen every time, pass --unseen 0."
    )


def _refuse_dead_states(table: Table, codes: Any, seen: BoolArray, states: list[str]) -> None:
    """A state called D or dead, in which no animal starts and from which none returns."""
    for state in states:
        if not (state in ("D", "d") or DEAD.fullmatch(state)):
            continue
        within = codes == state
        ends = not (seen & ~within & _after(within)).any()
        starts = (within & ~_after(seen)).sum() > within.any(axis=1).sum() / 4
        # As the fourth of the sites A to D, it must be a dead end for more than a few.
        if ends and not starts and ("C" not in states or within[:, :-1].any(axis=1).sum() >= 10):
            raise InputError(
                f"{table.where(within.any(axis=1))}: no animal is seen alive after a {state}, "
                f'which may mean dead. Pass --found-dead "{state}" if they were found dead, --lost '
                f'"{state}" if they died on capture, or --found-dead none if it is a living state.'
            )


def unfold(
    table: Table,
    frame: pd.DataFrame,
    wide: Wide,
    counted: str | None,
    intervals: list[float] | None,
    died_after: FloatArray,
    *,
    states: bool,
) -> Unfolded:
    """`frame` has a row for each animal. Its age and position belong to the first capture.

    `died_after` is the column after which each was found dead, or NaN.
    """
    codes, occasions = wide.codes, wide.occasions
    if counted:
        counts = table.numbers(counted)[0]
        if (wrong := ~((counts == np.round(counts)) & (np.abs(counts) < 1e9))).any():
            table.refuse(wrong, counted, "is not a number of animals. Use whole numbers.")
        frame = frame.assign(count=np.abs(counts), died=frame["died"] | (counts < 0))
    named = frame["id"].to_numpy(object)
    if (twice := frame["id"].duplicated(keep=False).to_numpy() & (named != "")).any():
        raise InputError(
            f"{table.where(twice)}: one id has several histories. Give each animal one row."
        )
    frame["id"] = np.where(named == "", [f"#{i + 1}" for i in range(len(frame))], named)
    marks = (codes != "0") & (codes != ".")
    seen = marks & (frame["count"].to_numpy() > 0)[:, None]
    if not seen.any():
        raise InputError(f"No history in {table.name} holds a capture. Check the file.")
    if (never := ~seen.any(axis=1)).any():
        text = f"{table.where(never)}: never caught, so of no use to the model."
        if (~marks.any(axis=1)).sum() > max(2, len(never) / 10):
            warn(f"{text} Check that the rows are marked animals, and not sites of a survey.")
        else:
            note(text)

    sessions = len(np.unique(occasions)) < len(occasions)
    if intervals and 0 in intervals:  # as in MARK, an interval of 0 joins two sessions
        if len(intervals) != len(occasions) - 1:
            raise InputError(
                f"{len(occasions)} sessions need {len(occasions) - 1} intervals, not "
                f"{len(intervals)}."
            )
        occasions = np.cumsum([occasions[0], *(np.array(intervals) != 0)]).astype(int)
        intervals, sessions = [interval for interval in intervals if interval], True
    row, column_of = np.nonzero(seen)
    long = (
        frame.iloc[row].reset_index(drop=True).assign(occasion=occasions[column_of].astype(float))
    )
    later = np.append(False, row[1:] == row[:-1])
    long.loc[later, [name for name in ("x", "y", "juvenile") if name in long]] = np.nan
    if "trap" in long:
        long.loc[later, "trap"] = ""
    long["died"] &= ~np.roll(later, -1)
    if states and len(held := _distinct(codes[seen])) > 1:
        long["state"] = codes[seen].astype(object)
        note(
            f"{table.name} has the states {listing(held, 20)}. If they only count the captures, "
            "pass --state none."
        )
    if sessions:
        long["secondary"] = column_of
    dots = _dots(table, frame["id"].to_numpy(), codes, occasions)
    taken = np.where((codes == ".").all(axis=0), occasions.min() - 1, occasions)
    dead = frame.assign(x=np.nan, y=np.nan)[found := np.isfinite(died_after) & ~never]
    dead["occasion"] = np.append(occasions, occasions[0] - 1)[died_after[found].astype(int)] * 1.0
    return Unfolded(
        long,
        intervals,
        np.unique(occasions),
        dots,
        taken if sessions else None,
        dead.reset_index(drop=True) if len(dead) else None,
    )


def _dots(table: Table, ids: Any, codes: Any, occasions: IntArray) -> pd.DataFrame:
    """Who was not looked for, and when. A session that is all dots did not take place."""
    dotted = codes == "."
    held = ~dotted.all(axis=0)
    share = pd.DataFrame(dotted[:, held].T).groupby(occasions[held]).mean().T
    if (partly := ((share > 0) & (share < 1)).any(axis=1).to_numpy()).any():
        raise InputError(
            f"{table.where(partly)}: dots for only some sessions of an occasion. A dot must cover "
            f"all of an animal's sessions on an occasion, or all animals in a session."
        )
    row, column = np.nonzero(share.to_numpy())
    return pd.DataFrame({"id": ids[row], "occasion": share.columns[column]})
