"""Deaths. An animal lost on capture was caught alive; one that was found dead was not.

A loss ends the animal's history, with nothing inferred from its absence. A recovery is kept apart
from the captures: ending the history there would bias survival upward.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Reading, comma_list
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling import names

from .meanings import code_of, coded, coded_columns

DEAD = re.compile(
    r"(?i)((found|recovered|reported|trap|net|capture|freshly|long)[\W_]+)?"
    r"(dead|died|death|deceased|killed|mortality|carcass|road[\W_]*kill(ed)?|shot|harvested"
    r"|(de)?predated|euthani[sz]ed|mort|morte|muert[oa]|tot(fund)?)(?![^\W\d_]).*"
)
_FATES = {"fate", "status", "condition", "disposition", "outcome", "event", "encounter", "record"}
# Columns of yes and no, by the answer that means a death
OF_LIFE = {"alive", "live", "released"}
OF_DEATH = set("removed mortality founddead recovereddead recovery recovered trapdeath".split())


def codes_of(given: Any) -> set[str]:
    return set(map(code_of, comma_list(given))) - {"none"}


def parts_of(text: str) -> set[str]:
    """The codes by which an option can name a cell, such as 'Recapture, Mortality'."""
    return {part.strip() for part in code_of(text).split(",")}


def died_column(table: Table, options: Reading) -> str | None:
    if options.died_column == "none":
        return None
    column = table.column("died", options.died_column)
    if not column and (listed := codes_of(options.lost) | codes_of(options.found_dead)):
        fates = [
            name
            for name in table.fields
            if is_fate(name) and any(listed & parts_of(text) for text in table.levels(name)[1])
        ]
        return fates[0] if len(fates) == 1 else None
    return column


def is_fate(name: str) -> bool:
    return bool(_FATES & set(names.words(name))) or names.plain(name) in OF_LIFE | OF_DEATH


def read_fates(table: Table, options: Reading) -> tuple[BoolArray, BoolArray, list[str]]:
    """Which rows are losses on capture, which are animals found dead, and the columns that say.

    Those are any column of deaths, and any that hold a known scheme's codes.
    """
    lost = found = np.zeros(len(table), bool)
    column = died_column(table, options)
    listed = codes_of(options.lost) | codes_of(options.found_dead)
    if listed and not column:
        raise InputError(
            f"It is not clear which column of {table.name} holds '{listing(sorted(listed))}'. Name "
            "it with --died-column."
        )
    if options.died_column == "none":
        return lost, found, []
    in_a_scheme = coded_columns(table, "found dead", "not released")
    if not listed and column in in_a_scheme and coded_columns(table, "found dead"):
        column = None  # naming it only confirms the scheme
    if column:
        lost, found = in_a_column(table, column, options)
    own = [column] if column else []
    kept, dead = (coded(table, one, without=own).rows for one in ("not released", "found dead"))
    if either := coded(table, "not released", "found dead", without=own):
        counts = {"found dead": (dead & ~kept).sum(), "caught and not released": kept.sum()}
        said = " and ".join(f"{number:,} as {fate}" for fate, number in counts.items() if number)
        text = f"{table.where(either.rows)}: by {either}, truesurv took {said}."
        if options.died_column or table.in_a_scheme:
            note(text)
        else:
            confirm = f'--died-column "{either.columns[0]}" confirms that'
            warn(f"{text} {confirm}, and --died-column none takes them as live releases.")
    found = found | (dead & ~kept)
    return (lost | kept) & ~found, found, own + either.columns


def in_a_column(table: Table, column: str, options: Reading) -> tuple[BoolArray, BoolArray]:
    """Which rows it marks as losses on capture, and which as animals found dead."""
    places, texts = table.checked_levels(column)
    parts = list(map(parts_of, texts))
    opening = [code_of(text).split(",")[0].strip() for text in texts]
    lost, found = codes_of(options.lost), codes_of(options.found_dead)
    if lost & found:
        raise InputError(
            f"'{listing(lost & found)}' is in --lost and --found-dead. Keep it in one."
        )
    held = set().union(*parts)
    if not (lost | found) & held:
        if (wrong := ~np.isin(opening, ["", *names.YES, *names.NO])[places]).any():
            table.refuse(
                wrong,
                column,
                "is not yes or no. Use 1 for an animal that was not released, and 0 otherwise; or "
                "list the codes of such animals with --lost, and of those found dead with "
                "--found-dead.",
            )
        of_life = re.sub("^(capture|release)(?=alive)", "", names.plain(column)) in OF_LIFE
        ended = names.FALSE | {"dead", "died"} if of_life else names.YES
        return np.isin(opening, list(ended))[places], np.zeros(len(table), bool)
    is_lost, is_found = (np.array([bool(one & own) for own in parts]) for one in (lost, found))
    worded = np.array([bool(DEAD.fullmatch(code)) for code in opening])
    if (other := (worded & ~is_lost & ~is_found)[places]).any():
        table.refuse(other, column, "looks like a death too. Add it to --lost, or to --found-dead.")
    if absent := (lost | found) - held:
        warn(f"No {column} in {table.name} is '{listing(sorted(absent))}'. Check the spelling.")
    return (is_lost & ~is_found)[places], is_found[places]


def apart_from_the_dead(
    table: Table, frame: pd.DataFrame, found: BoolArray
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The live captures, and any animals found dead. `frame` has a row for each of the table's."""
    if not found.any():
        return frame, None
    if found.all():
        raise InputError(f"Every row of {table.name} is of a dead animal. Check --found-dead.")
    live, dead = (frame[rows].reset_index(drop=True) for rows in (~found, found))
    require_alive(table, live, dead)
    return live, dead


def require_alive(table: Table, live: pd.DataFrame, dead: pd.DataFrame) -> None:
    death = dead[dead["id"] != ""].groupby("id")["occasion"].min()
    if (after := live["occasion"] > death.reindex(live["id"]).to_numpy()).any():
        raise InputError(
            f"{table.where(live['source'][after])}: caught after it was found dead. Correct the "
            "id, the occasion or the fate."
        )
