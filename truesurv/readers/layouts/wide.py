"""Tables with one row an animal: a column of history strings, or one column an occasion."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import BoolArray, IntArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Reading, Spaces
from truesurv.readers.columns.occasions import check_span
from truesurv.readers.files.headerless import holds_histories
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.names import MISSING, plain
from truesurv.readers.spelling.series import DATES, Position, is_code, numbered

Series = list[tuple[Position, str]]  # each column's place in time, and its name


@dataclass(frozen=True, eq=False)
class Wide:
    """`codes` is [animal, column]. Columns that share an occasion are its sessions."""

    codes: Any
    occasions: IntArray
    columns: list[str]


def column_series(table: Table) -> dict[str, Series]:
    names = list(table.frame.columns)
    return {stem: [(at, names[i]) for at, i in found] for stem, found in numbered(names).items()}


def read_wide(table: Table, options: Reading, id_column: str | None) -> Wide | None:
    """The histories, if the table has either layout."""
    series, given = column_series(table), options.history_column
    runs = [found for stem, found in series.items() if stem != "cov" and len(found) > 1]
    of_sites = isinstance(options, Spaces) and (
        options.distances is not None or options.space == "sites"
    )
    if of_sites and len(runs) == 1 and not table.column("history"):
        given = given or runs[0][0][1]  # sites are numbered past 9, unlike other states
    if given:
        for stem, found in series.items():
            names = [name for _, name in found]
            chosen = set(table.matching(given)) & set(names) or stem and plain(given) == stem
            if chosen and len(found) > 1 and not holds_histories(table.text(names[0])):
                return _from_series(table, stem, found, options)
    if column := table.column("history", given):
        return _from_strings(table, column)
    for found in series.values():
        if len({name for _, name in found}) < len(found):
            raise InputError(
                f"{table.name} has more than one column '{found[0][1]}'. Rename all but one."
            )
    coded = {
        stem: found
        for stem, found in series.items()
        if stem != "cov" and _holds_codes(table, found)
    }
    if not any(len(found) > 1 for found in coded.values()):
        strings = [
            name
            for name in table.fields
            if name != id_column and _looks_like_histories(table, name)
        ]
        if len(strings) == 1:
            note(f"The histories of {table.name} are its column {strings[0]}.")
            return _from_strings(table, strings[0])
        _refuse_stray_cells(table, series)
        return None
    if len(coded) > 1:
        first = max(coded.values(), key=len)[0][1]
        names = [name for found in coded.values() for _, name in found]
        raise InputError(
            f"{table.name}: the columns {listing(names)} are not one rising series of occasions. "
            "Name them like 2001, 2002 or y1, y2, in order. If only those from "
            f'{first} on are occasions, pass --history-column "{first}".'
        )
    return _from_series(table, *coded.popitem(), options)


def _looks_like_histories(table: Table, column: str) -> bool:
    held = table.values(column)
    if min(map(len, held), default=0) < 3 or not holds_histories(np.array([*held] * 2, object)):
        return False
    # Numbers such as 2010 or 320 need a sign of being histories: the name, or a leading zero.
    plain_numbers = any(text.isdecimal() and max(text) > "1" for text in held)
    return not plain_numbers or "hist" in plain(column) or any(text[0] == "0" for text in held)


def _holds_codes(table: Table, series: Series) -> bool:
    """Whether numbered columns hold a few short codes, and not measurements or remarks."""
    values = {value for _, column in series for value in table.levels(column)[1]}
    return (
        len(values) <= 2 * limits.STATES + 4
        and any(0 < len(value) <= 5 or value.casefold() == "present" for value in values)
        and all(map(is_code, values))
    )


def _refuse_stray_cells(table: Table, series: dict[str, Series]) -> None:
    """Name the few cells that keep a series of columns from being histories."""
    for found in (found for found in series.values() if len(found) > 2):
        cells = pd.DataFrame({name: table.text(name) for _, name in found})
        stray = cells.isin(
            [value for value in pd.unique(cells.to_numpy().ravel()) if not is_code(value)]
        )
        if 0 < stray.to_numpy().mean() < 0.1 and cells.isin(["0", "1"]).to_numpy().mean() > 0.5:
            column = stray.any().idxmax()
            table.refuse(
                stray[column].to_numpy(),
                column,
                "is not a code of a history. Write 0 for not seen, and 1 or a state for seen. If "
                f'it is a state, pass --history-column "{found[0][1]}".',
            )


def _from_series(table: Table, stem: str, series: Series, options: Reading) -> Wide:
    places, columns = [at for at, _ in series], [name for _, name in series]
    if places != sorted(set(places)) or len({len(at) for at in places}) > 1:
        raise InputError(
            f"{table.name}: the columns {listing(columns)} are not one rising series of occasions. "
            "Name them like 2001, 2002 or y1, y2, in order."
        )
    limits.enforce(
        len(columns) * len(table),
        limits.HISTORY_CELLS,
        "Animals times occasions",
        "Split the study.",
    )
    occasions = np.array([at[0] for at in places])
    if stem == DATES:
        gaps, occasions = np.diff(occasions), np.arange(1, len(columns) + 1)
        if gaps.max() > 1.25 * gaps.min() and not options.intervals:
            warn(
                f"The occasions of {table.name} are {listing(gaps, 30)} days apart, but were taken "
                "as evenly spaced. Give the gaps with --intervals, in the unit that survival is to "
                "have."
            )
    header = Table(pd.DataFrame({"column": columns}, [1] * len(columns)), table.name)
    check_span(header, "column", occasions * 1.0)
    note(f"The occasions of {table.name} are its columns {columns[0]} to {columns[-1]}.")
    if not options.history_column:
        _doubt_neighbours(table, columns)
    return Wide(_from_columns(table, columns), occasions, columns)


def _doubt_neighbours(table: Table, columns: list[str]) -> None:
    """A column such as '2017 b' or '2020 new' holds an occasion that would go unread."""
    names = list(table.frame.columns)
    first, last = min(map(names.index, columns)), max(map(names.index, columns))
    codes = {value for column in columns for value in table.values(column)}
    odd = [
        name
        for place, name in enumerate(names)
        if name not in columns
        and name in table.fields
        and (first < place < last or first - 1 <= place <= last + 1 and re.search(r"\d{4}", name))
        and table.values(name)
        and table.values(name) <= codes
    ]
    if odd:
        warn(
            f"{table.name}: {listing(odd)} holds the same codes as the occasions beside it, but "
            f"was not read as one. If it is one, name it like {columns[0]}."
        )


def _cells(table: Table, columns: list[str]) -> tuple[IntArray, list[str]]:
    """[row, column] of places in a list of texts, with one spelling for each in any letter case."""
    levels = [table.checked_levels(column, set()) for column in columns]
    sizes = Counter[str]()
    for codes, texts in levels:
        for place, size in zip(*np.unique(codes, return_counts=True), strict=True):
            sizes[texts[place]] += size
    spelt = {text.casefold(): text for text, _ in reversed(sizes.most_common())}
    index = {key: place for place, key in enumerate(spelt)}
    places = [
        np.array([index.get(text.casefold(), 0) for text in texts], np.int32)[codes]
        for codes, texts in levels
    ]
    return np.column_stack(places), list(spelt.values())


def _meaning(text: str, zeros: set[str]) -> str:
    word = re.sub(r"^(\d+)[.,]0+$", r"\1", text.casefold())
    if word in zeros or word in MISSING:
        return "0" if word in zeros else "."
    return "1" if word in ("true", "yes") else word if word.isdecimal() else text


def _from_columns(table: Table, columns: list[str]) -> Any:
    place, texts = _cells(table, columns)
    zeros = {"0", "false", "no", "absent", "not seen", "-", "–", "—"}
    if {text.casefold() for text in texts} - MISSING in ({"y", "n"}, {"t", "f"}):
        zeros |= {"n", "f"}
    meanings = [_meaning(text, zeros) for text in texts]
    letters = max(map(len, meanings)) == 1  # these take less room
    codes = np.array(meanings, "U1" if letters else object)[place]
    blank, seen = np.array([not text for text in texts])[place], (codes != "0") & (codes != ".")
    # Beside zeros, a blank before marking or in a year with no captures changes nothing.
    later = (seen.cumsum(axis=1) > 0) & seen.any(axis=0)
    if "0" in meanings and (unclear := (blank & later).any(axis=1)).any():
        raise InputError(
            f"{table.where(unclear)}: empty cells beside zeros could mean 'not seen' or 'not "
            "looked for'. Write 0 for the first and a dot for the second."
        )
    # With no zeros at all, NA is how R writes what would be an empty cell.
    if "0" not in meanings and not blank.any() and (~seen & later).any():
        note(f"{table.name} has no zeros, so its missing values were taken as 'not seen'.")
        blank = ~seen
    codes[blank] = "0"
    return codes


def _from_strings(table: Table, column: str) -> Wide:
    place, texts = pd.factorize(table.mapped(column, lambda text: text.lstrip("'")))
    parted = any("," in text or ";" in text for text in texts)  # as the package marked takes them
    cells = [re.split(r" *[,;] *", text) if parted else text.replace(" ", "") for text in texts]
    lengths = np.array([len(row) for row in cells])
    size = int(lengths.max())
    limits.enforce(size, limits.OCCASIONS, f"Occasions in {table.name}", "Pool the occasions.")
    limits.enforce(
        size * len(table), limits.HISTORY_CELLS, "Animals times occasions", "Split the study."
    )
    symbols = re.compile(r"[\w.+-]+" if parted else r"[0-9A-Za-z.]+")
    wrong = (lengths < size) | np.array(
        [not all(row) or not symbols.fullmatch("".join(row)) for row in cells]
    )
    if wrong.any():
        table.refuse(
            wrong[place],
            column,
            f"is not a history of {size} codes with commas between them. Give every occasion one."
            if parted
            else f"is not a history of {size} digits, letters or dots. Spreadsheets drop leading "
            "zeros: keep the column as text.",
        )
    if parted:
        codes = np.array([["." if c == "NA" else c for c in row] for row in cells], object)
    else:
        codes = np.array(cells, str).view("U1").reshape(len(cells), -1)
    return Wide(codes[place], np.arange(1, size + 1), [column])


def is_live_dead(codes: Any, declared_occasions: int | None, expected: bool = False) -> bool:
    """Whether histories are MARK's live-dead pairs, in which a 1 in second place is a death."""
    if codes.shape[1] % 2:
        return False
    seen, dead = (codes != "0") & (codes != "."), codes[:, 1::2] == "1"
    if not np.isin(codes[:, 1::2], ["0", "1", "2", "."]).all():  # 2 is Barker's live resighting
        return False
    if declared_occasions is not None:
        return 2 * declared_occasions == codes.shape[1]
    first, last = seen.argmax(axis=1), codes.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    ends_with_death = dead.sum(axis=1) == (last % 2 == 1) & (
        codes[np.arange(len(codes)), last] == "1"
    )
    return bool(
        (expected or len(codes) >= 10 and codes.shape[1] >= 6)
        and (first % 2 == 0).all()
        and ends_with_death.all()
        and dead.any()
    )


def apart_from_deaths(table: Table, wide: Wide) -> tuple[Wide, BoolArray]:
    """MARK's live-dead pairs as the live captures, and the deaths [animal, interval]."""
    second = wide.codes[:, 1::2]
    if (resighted := (second == "2").any(axis=1)).any():
        raise InputError(
            f"{table.where(resighted)}: a 2 in the second place of a pair is a sighting in "
            "Barker's model, which is not built. Write 0 there, to fit Burnham's."
        )
    live = wide.codes[:, ::2]
    return Wide(live, np.arange(live.shape[1]) + wide.occasions[0], wide.columns), second == "1"


def is_known_fate(live: Any, dead: BoolArray) -> bool:
    """Whether no animal is ever missed before it is seen again or dies, as with radio tags."""
    seen = (live != "0") & (live != ".")
    return bool((seen.sum(axis=1) > 1).any() and dead.any() and seen[dead].all())
