"""Columns that sort animals into classes: ages, groups and states."""

import re
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Reading, comma_list
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling import names


def labels(table: Table, column: str) -> Any:
    """Categories, with those that differ only in letter case (or as M and male) made one."""
    spellings = names.SEXES if names.plain(column) == "sex" else {}
    values = table.text(column, names.MISSING - {"none", "nil", "nd"})
    merged = names.commonest(
        values, lambda value: spellings.get(value.casefold(), value.casefold())
    )
    if (changed := merged != values).any():
        pairs = dict.fromkeys(
            f"'{a}' as '{b}'" for a, b in zip(values[changed], merged[changed], strict=True)
        )
        note(f"In the column {column}, read {listing(pairs, 5)}.")
    return merged


def read_ages(table: Table, options: Reading) -> FloatArray | None:
    """1 for juvenile, 0 for adult and NaN for unknown; None if the table has no ages."""
    column = None if options.age_column == "none" else table.column("age", options.age_column)
    if not column:
        return None
    given = {code.casefold() for code in comma_list(options.juvenile)}

    def age(text: str) -> float:
        code = re.sub(r"\.0+$", "", text.casefold())
        if code in given or (not given and names.plain(code) in names.JUVENILE):
            return 1.0
        if not code or code in names.UNKNOWN:
            return np.nan
        return 0.0 if given or names.plain(code) in names.ADULT else np.inf

    ages = table.mapped(column, age).astype(float)
    if (
        not np.isfinite(ages).any()
        and not options.age_column
        and (names.plain(column) != "age" or np.isnan(ages).all())
    ):
        (warn if names.plain(column) == "age" else note)(
            f"The column {column} was not used for ages. To use it, pass --age-column and "
            "--juvenile, and --age-at-marking if animals stay young for several occasions."
        )
        return None
    if given and not (ages == 1).any():
        raise InputError(
            f"No {column} in {table.name} is '{options.juvenile}'. Its values are "
            f"{listing(pd.unique(table.text(column)))}. Correct --juvenile."
        )
    if np.isinf(ages).any():
        table.refuse(
            np.isinf(ages),
            column,
            "is neither juvenile (J, juv, HY, chick) nor adult (A, ad, AHY). List the codes that "
            "mean juvenile with --juvenile, or pass --age-column none.",
        )
    return ages
