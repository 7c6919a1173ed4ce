"""Tables with one row an animal: a column of history strings, or one column an occasion."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import IntArray
from ..messages import InputError, listing, note
from .names import MISSING, commonest, plain
from .occasions import check_span
from .tables import Table


def history_codes(table: Table) -> tuple[Any, IntArray] | None:
    """Codes [animal, occasion] and the occasions' numbers, if the table has either layout."""
    if column := table.column("history"):
        return _from_strings(table, column)
    series: dict[str, dict[int, str]] = {}
    for name in table.frame.columns:
        if match := re.fullmatch(r"([a-z]*)(\d{1,9})", plain(name)):
            series.setdefault(match[1], {})[int(match[2])] = name
    found = [columns for columns in series.values() if _holds_codes(table, columns.values())]
    if not found or len(found[0]) < 2 and len(found) == 1:
        return None
    occasions, columns = np.array(list(found[0])), list(found[0].values())
    if len(found) > 1 or (np.diff(occasions) <= 0).any():
        raise InputError(
            f"{table.name}: the columns {listing(name for one in found for name in one.values())} "
            "are not one rising series of occasions. Name them like 2001, 2002 or y1, y2, in "
            "order."
        )
    check_span(
        Table(pd.DataFrame({"column": columns}, [1] * len(columns)), table.name),
        "column",
        occasions * 1.0,
    )
    note(f"The occasions of {table.name} are its columns {columns[0]} to {columns[-1]}.")
    return _from_columns(table, columns), occasions


def _holds_codes(table: Table, columns: Iterable[str]) -> bool:
    """Whether numbered columns hold a few short codes, and not measurements or remarks."""
    values = {value for column in columns for value in table.text(column)}
    return (
        len(values) <= 2 * limits.STATES + 4
        and any(0 < len(value) <= 5 for value in values)
        and not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*|\d{2,}", value) for value in values)
    )


def _from_columns(table: Table, columns: list[str]) -> Any:
    cells = np.column_stack([table.text(column, set()) for column in columns])
    lowered = np.char.lower(cells.astype(str))
    codes = commonest(cells.ravel(), str.casefold).reshape(cells.shape)
    used, zeros = set(np.unique(lowered)) - MISSING, ["0", "0.0", "false", "no", "-", "–", "—"]
    if used in ({"y", "n"}, {"t", "f"}):
        zeros += ["n", "f"]
    unseen, blank = np.isin(lowered, zeros), lowered == ""
    codes[np.isin(lowered, ("1.0", "true", "yes"))] = "1"
    codes[np.isin(lowered, list(MISSING))], codes[unseen] = ".", "0"
    # Beside zeros, a blank before marking or in a year with no captures changes nothing.
    seen = (codes != "0") & (codes != ".")
    unclear = (blank & (seen.cumsum(axis=1) > 0) & seen.any(axis=0)).any(axis=1)
    if unseen.any() and unclear.any():
        raise InputError(
            f"{table.where(unclear)}: empty cells beside zeros could mean 'not seen' or 'not "
            "looked for'. Write 0 for the first and a dot for the second."
        )
    codes[blank] = "0"
    return codes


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
