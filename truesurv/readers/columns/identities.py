"""Animals' ids, and the ids that cannot stand for one animal."""

import re
from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import count, listing, note, warn
from truesurv.options.shared import Reading, comma_list
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling import names

# Short codes such as ND can be real marks, so fewer spellings count as missing in an id.
_MISSING = names.MISSING - {"nd", "nil", "nat"}
_PLACEHOLDER = re.compile(
    r"(?i)(un|not?|non)[\W_]*(band|ring|tag|mark|collar|id|read|identifi)(g?ed|able)?|unk(n|nown)?"
    r"|ohne ring|sin anilla|non[\W_]*bagu[ée]e?|inconnu|illegible|escaped|\?+|-{3,}"
)
_SUSPECT = re.compile(r"(?i)0+|-?9{3,}|-1|x+|u|ub|ur|um|new|tbd|lost|recap|juv(enile)?|adult")
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+(1[1-9]|[2-9]\d)", re.IGNORECASE)


def read_ids(table: Table, column: str, options: Reading, *, as_labels: bool = False) -> Any:
    """Each row's id, which is '' if it has none. Mere labels need not each be one animal."""
    codes, distinct = (table.levels if as_labels else table.checked_levels)(column, _MISSING)
    ids = np.array(distinct, object)
    if not as_labels:
        _blank_placeholders(table, column, codes, ids, options)
    if options.id_case == "keep" or len({text.casefold() for text in ids}) == len(set(ids)):
        return ids[codes]
    ids = ids[codes]
    folded = names.commonest(ids, str.casefold)
    if options.id_case is None and (folded != ids).any():
        table.refuse(
            folded != ids,
            column,
            f"differs only in letter case from another id, such as '{folded[folded != ids][0]}'. "
            f"Pass --id-case ignore if they are one animal, or --id-case keep if they are two.",
        )
    return folded


def ids_within(ids: pd.Series, places: Any) -> pd.Series:
    """Ids that start again in each place, made to differ between them."""
    return ids.where((ids == "") | (places == ""), ids + " (" + places + ")")


def _blank_placeholders(table: Table, column: str, codes: Any, ids: Any, options: Reading) -> None:
    distinct = list(ids)
    listed = {code.casefold() for code in comma_list(options.unmarked)}
    rounded = [text for text in distinct if "+" in text and _ROUNDED.fullmatch(text)]
    if rounded := [
        text for text in rounded if "rounded" not in listed and text.casefold() not in listed
    ]:
        table.refuse(
            np.isin(ids, rounded)[codes],
            column,
            "is a long tag number that a spreadsheet has rounded, so different animals may share "
            "it. Export the ids again from their source, as text. Failing that, choose another "
            "--id-column, or leave out those rows with --unmarked rounded.",
        )
    unmarked = _unmarked(distinct, options)
    if options.unmarked is None and unmarked:  # on one row, any id is one animal
        sizes = np.bincount(codes % len(ids), minlength=len(ids))
        unmarked = [text for text in unmarked if sizes[ids == text].sum() > 1]
    if unmarked:
        dropped = np.isin(ids, unmarked)
        (note if options.unmarked else warn)(
            f"{table.where(dropped[codes])}: {listing(map(repr, unmarked))} in {column} is a "
            "placeholder, and was taken as no id. --unmarked lists the placeholders, and "
            "--unmarked none keeps them all as animals."
        )
        ids[dropped] = ""


def _unmarked(ids: list[str], options: Reading) -> list[str]:
    if options.unmarked is not None:
        given = {code.casefold() for code in comma_list(options.unmarked)}
        rounded = [text for text in ids if "rounded" in given and _ROUNDED.fullmatch(text)]
        return [text for text in dict.fromkeys(ids) if text and text.casefold() in given] + rounded
    words = [text for text in dict.fromkeys(ids) if _PLACEHOLDER.fullmatch(text)]
    zeros = [text for text in ids if text and not text.strip("0")]
    if zeros:  # 0 is an animal where the ids count up from it
        others = set(ids) - {"", *words, *zeros}
        if len(others) >= 10 and not any(re.fullmatch(r"0*\d?\d", text) for text in others):
            words += zeros
    return words


def doubt_shared_ids(table: Table, frame: pd.DataFrame, options: Reading) -> None:
    """Warn of an id that is caught far more often than any animal."""
    if options.unmarked is not None:
        return
    animal = frame["animal"].to_numpy()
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
    for one in often[np.argsort(-captures[often])][:1000]:
        if _SUSPECT.fullmatch(ids[one]) and not _in_sequence(ids[one], ids):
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
