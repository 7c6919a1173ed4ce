"""A covariate from a table, such as one of nests, by the columns that it shares with captures."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, count, listing, note
from truesurv.options.shared import Reading
from truesurv.readers.captures import Captures
from truesurv.readers.columns.occasions import from_origin, read_occasions
from truesurv.readers.files.tables import Table, read_table
from truesurv.readers.spelling.names import plain

from .maps import chosen_field, column_values
from .requests import CovariateSource

OCCASION = "occasion"
_OCCASION_NAMES = OCCASION, "year"


@dataclass(frozen=True, eq=False)
class Joined:
    """`values` are by capture or, if the table shares only the occasion, indexed `by_occasion`.

    They are `of_animals` if the id is among the shared columns, and otherwise of places or nests.
    """

    source: str
    values: pd.Series
    by_occasion: bool = False
    of_animals: bool = False


def as_written(options: Reading) -> Reading:
    """The options that apply to any table, and not to the captures alone."""
    return Reading(
        decimal=options.decimal,
        encoding=options.encoding,
        date_order=options.date_order,
        occasion_unit=options.occasion_unit,
    )


def joined(
    item: CovariateSource, name: str, captures: Captures, frame: pd.DataFrame, options: Reading
) -> Joined:
    """The value for each capture in `frame`. Numbers under one key are averaged."""
    parts, kind = list(item.parts), item.kind
    source = f"{item.source}:{parts[0]}" if parts[1:] else item.source  # a sheet, then a column
    table = read_table(source, as_written(options), "covariate")
    shared = [one for one in table.fields if one and captures.table.matching(one)]
    when = next((one for one in table.fields if plain(one) in _OCCASION_NAMES), None)
    field = chosen_field(table, parts, name, [f for f in table.fields if f not in (*shared, when)])
    keys = [one for one in shared if one not in (field, when)]
    if not keys and not when:
        raise InputError(
            f"{table.name} shares no column with {captures.table.name}, so its rows cannot be "
            "matched to captures. Give the column that links them the same name in both."
        )
    theirs = {key: _comparable(table, key) for key in keys}
    ours = {key: _of_captures(captures, frame, key) for key in keys}
    ids = [key for key in keys if captures.table.named(key) in captures.used.get("id", ())]
    later = {mark.casefold(): one.casefold() for mark, one in captures.replaced.items()}
    for key, side in product(ids, (theirs, ours)):
        side[key] = pd.Series(side[key]).replace(later).to_numpy()
    if when:
        theirs[OCCASION] = _occasions(table, when, captures, options)
        ours[OCCASION] = frame["occasion"].to_numpy(float)
    on = " and ".join([*filter(None, [when]), *keys])
    values = _one_for_each_key(table, field, kind, theirs, on, for_life=bool(ids and not when))
    shown = f"the column {field} of {table.name}, joined on {on}"
    if not keys:
        return Joined(shown, values, by_occasion=True)
    found = pd.DataFrame(ours).merge(values.rename(None).to_frame(0).reset_index(), how="left")[0]
    if found.isna().all():
        raise InputError(
            f"No capture has a {field} in {table.name}, when they are joined on {on}. Check that "
            "those are written alike in both, and rename any that should not be matched."
        )
    return Joined(shown, found.set_axis(frame.index), of_animals=bool(ids))


def _comparable(table: Table, column: str) -> Any:
    """Keys in which case, and the .0 that a spreadsheet may add, do not count. Gaps are None."""
    return table.mapped(column, lambda text: text.casefold().removesuffix(".0") or None)


def _of_captures(captures: Captures, frame: pd.DataFrame, key: str) -> Any:
    return _comparable(captures.table, captures.table.named(key))[frame["source"]]


def _occasions(table: Table, column: str, captures: Captures, options: Reading) -> FloatArray:
    listed = read_occasions(table, column, as_written(options))
    return np.asarray(listed if captures.origin is None else from_origin(listed, captures.origin))


def _one_for_each_key(
    table: Table, field: str, kind: str, keys: dict[str, Any], on: str, for_life: bool
) -> pd.Series:
    """Values that hold `for_life` are not averaged, since only survivors have later ones."""
    values = pd.Series(column_values(table, field, kind))
    known = values.notna()
    groups = values[known].groupby([pd.Series(one, name=key)[known] for key, one in keys.items()])
    if (differing := groups.nunique() > 1).any():
        rows = (groups.transform("nunique") > 1).reindex(values.index, fill_value=False)
        if for_life:
            raise InputError(
                f"{table.where(rows.to_numpy())}: one animal has several values of {field}. Only "
                "survivors have later ones, so mixing them would give a false effect. Say when "
                "each was taken, in a column called occasion, or keep only those at marking."
            )
        if values.dtype.kind != "f":
            raise InputError(
                f"{table.where(rows.to_numpy())}: one {on} has several classes of {field}, such as "
                f"{listing(values[rows].unique(), 2)}. Keep one row for each."
            )
        note(
            f"{table.name} has more than one {field} for {count(differing.sum(), 'value')} of "
            f"{on}. Their mean was used."
        )
    return groups.first() if values.dtype.kind != "f" else groups.mean()
