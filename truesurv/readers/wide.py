"""Tables with one row an animal: a column of history strings, or one column an occasion."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import IntArray
from ..messages import InputError, listing
from .names import plain
from .tables import Table


def history_codes(table: Table) -> tuple[Any, IntArray] | None:
    """Codes [animal, occasion] and the occasions' numbers, if the table has either layout."""
    if column := table.column("history"):
        return _from_strings(table, column)
    series: dict[str, dict[int, str]] = {}
    for name in table.frame.columns:
        if match := re.fullmatch(r"([a-z]*)(\d{1,9})", plain(name)):
            series.setdefault(match[1], {})[int(match[2])] = name
    columns = max(series.values(), key=len, default={})
    if len(columns) < 2:
        return None
    if sum(len(other) == len(columns) for other in series.values()) > 1:
        raise InputError(
            f"{table.name} has several series of numbered columns ({listing(series)}). Keep only "
            f"the one that holds the captures."
        )
    occasions = np.array(sorted(columns))
    limits.enforce(
        np.ptp(occasions) + 1,
        limits.OCCASIONS,
        f"Occasions in the header of {table.name}",
        "Look for a mistyped year.",
    )
    codes = np.column_stack([table.text(columns[occasion], set()) for occasion in occasions])
    lowered = np.char.lower(codes.astype(str))
    dots = np.isin(lowered, (".", "na", "n/a", "nan"))
    # Empty cells mean 'not seen' unless the table also writes that as 0.
    zeros = np.isin(lowered, ("0", "0.0", "false", "no", "-"))
    codes[np.isin(lowered, ("1.0", "true", "yes"))] = "1"
    codes[lowered == ""] = "." if zeros.any() else "0"
    codes[zeros], codes[dots] = "0", "."
    return codes, occasions


def _from_strings(table: Table, column: str) -> tuple[Any, IntArray]:
    strings = table.mapped(column, lambda text: text.replace(" ", "").lstrip("'"))
    lengths = pd.Series(strings).str.len().to_numpy()
    limits.enforce(
        lengths.max(), limits.OCCASIONS, f"Occasions in {table.name}", "Pool the occasions."
    )
    limits.enforce(
        lengths.max() * len(table),
        limits.HISTORY_CELLS,
        "Animals times occasions",
        "Split the study.",
    )
    wrong = (lengths < max(lengths.max(), 1)) | pd.Series(strings).str.contains(
        "[^0-9A-Za-z.]"
    ).to_numpy()
    if wrong.any():
        table.refuse(
            wrong,
            column,
            f"is not a history of {lengths.max()} digits, letters or dots. Spreadsheets drop "
            "leading zeros: keep the column as text.",
        )
    return strings.astype(str).view("U1").reshape(len(table), -1), np.arange(1, lengths.max() + 1)


def is_known_fate(codes: Any, declared_occasions: int | None) -> bool:
    """Whether histories are MARK's live-dead pairs, in which a 1 in second place is a death."""
    seen = codes == "1"
    if codes.shape[1] % 2 or not (seen | (codes == "0")).all():
        return False
    if declared_occasions is not None:
        return 2 * declared_occasions == codes.shape[1]
    first, last = seen.argmax(axis=1), codes.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    ends_with_death = seen[:, 1::2].sum(axis=1) == last % 2
    return bool(
        len(codes) >= 10
        and codes.shape[1] >= 6
        and (first % 2 == 0).all()
        and ends_with_death.all()
        and (last % 2).any()
    )
