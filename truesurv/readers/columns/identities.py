"""Animals' ids, and the ids that cannot stand for one animal."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import listing, note, warn
from truesurv.options.shared import Reading, comma_list
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling import names

# Short codes such as ND can be real marks, so fewer spellings count as missing in an id.
_MISSING = names.MISSING - {"nd", "nil", "nat"}
PLACEHOLDER = re.compile(
    r"(?i)(un|not?|non)[\W_]*(band|ring|tag|mark|collar|id|read|identifi|assign)(g?ed|able)?|unk(n|nown)?"
    r"|ohne ring|sin anilla|non[\W_]*bagu[ée]e?|inconnu|illegible|escaped|\?+|-{3,}|\.{3,}"
)
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+(1[1-9]|[2-9]\d)", re.IGNORECASE)
# The ways in which one mark comes to be written as two, and what undoes each
LOOKALIKES: dict[str, Callable[[str], str]] = {
    "the letter O for 0, or I or l for 1": lambda text: text.translate(
        str.maketrans("OoIl", "0011")
    ),
    "spaces or punctuation": lambda text: re.sub(
        r"(?<=\d)\.0$|(?<=[^\W\d])[ ._/-]+(?=\d)|(?<=\d) +(?=\d{3})|^['#]", "", text
    ),
    "leading zeros": lambda text: re.sub(r"^(\D*)0+(?=\d)", r"\1", text),
}


def read_ids(table: Table, column: str, options: Reading, *, as_labels: bool = False) -> Any:
    """Each row's id, which is '' if it has none. Mere labels need not each be one animal."""
    codes, distinct = (table.levels if as_labels else table.checked_levels)(column, _MISSING)
    ids = np.array(distinct, object)
    if not as_labels:
        _blank_placeholders(table, column, codes, ids, options)
    if options.lookalikes == "join":  # under the longest spelling, which has any zeros
        keys = [lookalike_key(text) for text in ids]
        spelling = {lookalike_key(text): text for text in sorted(ids, key=_by_fullness)}
        ids = np.array([spelling[key] for key in keys], object)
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


def lookalike_key(text: str) -> str:
    """What an id shares with those that look like it. One with no digit is only itself."""
    if re.search(r"\d", text):
        for undo in LOOKALIKES.values():
            text = undo(text)
    return text


def _by_fullness(text: str) -> tuple[int, int, str]:
    return sum(map(str.isdigit, text)), -len(text), text


def as_spelt_in(ids: Any, marks: Any, options: Reading) -> Any:
    """Marks from elsewhere, each as the `ids` write it. Case counts if it parts two of those."""
    own = pd.unique(np.asarray(ids, object))

    def key(text: str) -> str:
        text = lookalike_key(text) if options.lookalikes == "join" else text
        return text if options.id_case == "keep" else text.casefold()

    spelling = {key(text): text for text in own}
    if len(spelling) < len(own):
        return marks
    codes, texts = pd.factorize(marks)
    return np.array([spelling.get(key(text), text) for text in texts], object)[codes]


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
    words = [text for text in dict.fromkeys(ids) if PLACEHOLDER.fullmatch(text)]
    zeros = [text for text in ids if text and not text.strip("0")]
    if zeros:  # 0 is an animal where the ids count up from it
        others = set(ids) - {"", *words, *zeros}
        if len(others) >= 10 and not any(re.fullmatch(r"0*\d?\d", text) for text in others):
            words += zeros
    return words
