"""Deaths. An animal lost on capture was caught alive; one that was found dead was not.

A loss ends the animal's history, with nothing inferred from its absence. A recovery is kept apart
from the captures: ending the history there would bias survival upward.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray
from truesurv.messages import InputError, listing, warn
from truesurv.options.shared import Reading, comma_list
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling import names

DEAD = re.compile(
    r"(?i)((found|recovered|reported|trap|net|capture|freshly|long)[\W_]+)?"
    r"(dead|died|death|deceased|killed|mortality|carcass|road[\W_]*kill(ed)?|shot|harvested"
    r"|(de)?predated|euthani[sz]ed|mort|morte|muert[oa]|tot(fund)?)(?![^\W\d_]).*"
)
_FATES = {"fate", "status", "condition", "disposition", "outcome", "event", "encounter", "record"}
_FLAGS = {  # a column's name: the answer that means a death
    "alive": names.NO,
    "released": names.NO,
    "removed": names.YES,
    "mortality": names.YES,
    "founddead": names.YES,
    "recovereddead": names.YES,
    "recovery": names.YES,
    "recovered": names.YES,
    "trapdeath": names.YES,
}


def codes_of(given: Any) -> set[str]:
    return {code.casefold() for code in comma_list(given)} - {"none"}


def _code(text: str) -> str:
    """As an option can name it: in lower case, and up to any comma."""
    return re.sub(r"(?<=\d)[.,]0+$", "", text.casefold()).split(",")[0].strip()


def died_column(table: Table, options: Reading) -> str | None:
    if options.died_column == "none":
        return None
    column = table.column("died", options.died_column)
    if not column and (listed := codes_of(options.lost) | codes_of(options.found_dead)):
        fates = [
            name
            for name in table.fields
            if _is_fate(name) and listed & set(map(_code, table.levels(name)[1]))
        ]
        return fates[0] if len(fates) == 1 else None
    return column


def _is_fate(name: str) -> bool:
    return bool(_FATES & set(names.words(name))) or names.plain(name) in _FLAGS


def read_fates(table: Table, column: str, options: Reading) -> tuple[BoolArray, BoolArray]:
    """Which rows are losses on capture, and which are animals found dead."""
    codes = pd.Series(table.mapped(column, _code))
    lost, found = codes_of(options.lost), codes_of(options.found_dead)
    if lost & found:
        raise InputError(
            f"'{listing(lost & found)}' is in --lost and --found-dead. Keep it in one."
        )
    held = set(codes.unique())
    if not (lost | found) & held:
        if (wrong := ~codes.isin(["", *names.YES, *names.NO]).to_numpy()).any():
            table.refuse(
                wrong,
                column,
                "is not yes or no. Use 1 for an animal that was not released, and 0 otherwise; or "
                "list the codes of such animals with --lost, and of those found dead with "
                "--found-dead.",
            )
        if names.plain(column) in ("alive", "released"):
            return codes.isin(names.NO - {"alive", "released"}).to_numpy(), np.zeros(
                len(codes), bool
            )
        lost = names.YES
    elif other := [code for code in held - lost - found if DEAD.fullmatch(code)]:
        table.refuse(
            codes.isin(other).to_numpy(),
            column,
            "looks like a death too. Add it to --lost, or to --found-dead.",
        )
    elif absent := (lost | found) - held:
        warn(f"No {column} in {table.name} is '{listing(sorted(absent))}'. Check the spelling.")
    return codes.isin(lost).to_numpy(), codes.isin(found).to_numpy()


def apart_from_the_dead(
    table: Table, frame: pd.DataFrame, found: BoolArray
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The live captures, and any animals found dead. `frame` has a row for each of the table's."""
    if not found.any():
        return frame, None
    if found.all():
        raise InputError(
            f"Every row of {table.name} is of an animal found dead. Check --found-dead."
        )
    death = (
        frame["occasion"].where(found & (frame["id"] != "")).groupby(frame["id"]).transform("min")
    )
    if (after := (frame["occasion"] > death).to_numpy() & ~found).any():
        raise InputError(
            f"{table.where(after)}: caught after it was found dead. Correct the id, the occasion "
            "or the fate."
        )
    return frame[~found].reset_index(drop=True), frame[found].reset_index(drop=True)


def _deaths_in(table: Table, column: str) -> tuple[BoolArray, list[str], bool]:
    """The rows of a column that seem to be deaths, their codes, and whether that is sure."""
    codes, texts = table.levels(column)
    texts = [_code(text) for text in texts] if len(texts) < 5000 or _is_fate(column) else texts
    held, name = set(texts) - {""}, names.plain(column)
    dead = {_code(text) for text in held if len(text) < 80 and DEAD.fullmatch(text)}
    sure = bool(dead) and (_is_fate(column) or len(held) <= 12)
    if not dead and name in _FLAGS and held <= names.YES | names.NO:
        dead = held & (_FLAGS[name] - {"alive", "released"})
    elif not dead and _is_fate(column) and len(held) > 1:
        dead = held & {"d"} if held & {"a", "l", "r"} and not held & {"b", "c"} else set()
        dead |= held & {"removed", "recovery", "collected", "not released"}
        if name == "fate" and not dead and all(len(text) <= 2 for text in held):
            usual = pd.Series(np.array(texts, object)[codes]).mode()[0]
            dead = held - {usual}
    marked = [_code(text) in dead for text in texts] if dead else [False] * len(texts)
    return np.array(marked)[codes], sorted(dead), sure


def doubt_unused_fates(
    table: Table, frame: pd.DataFrame, unused: list[str], options: Reading, *, wide: bool
) -> None:
    """Stop at, or warn of, a column of deaths that nothing has read."""
    if options.died_column == "none" or options.found_dead is not None and wide:
        return
    for column in unused:
        if "nest" in names.plain(column) or table.frame[column].dtype.kind == "M":
            continue
        if not _is_fate(column) and all(
            text[:1].isdigit() for text in table.values(column, 200) or "a"
        ):
            continue
        marked, codes, sure = _deaths_in(table, column)
        dead = pd.Series(marked[frame["source"]], frame.index)
        if wide:
            dead &= frame["occasion"] == frame.groupby("animal")["occasion"].transform("max")
        if not (dead & ~frame["died"]).any():
            continue
        quoted, where = f'"{",".join(codes)}"', table.where(frame["source"][dead & ~frame["died"]])
        text = f"{where}: {column} is {listing(map(repr, codes))}, which looks like a death, but "
        named = f'--died-column "{column}"'
        if wide:
            warn(
                f"{text}was not used. If those animals died on their last capture, pass {named} "
                f"--lost {quoted}. If they died later, pass --died-column none."
            )
            continue
        text += (
            f"would count as a live release. Pass {named} --found-dead {quoted} if they were found "
            f"dead, or {named} --lost {quoted} if they died on capture (or share the codes between "
            "the two). --died-column none ignores the column."
        )
        last = frame["occasion"] == frame.groupby("animal")["occasion"].transform("max")
        if sure and last[dead].all():
            raise InputError(text)
        warn(text)
