"""Columns that sort animals into classes: ages, groups and states."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Reading, comma_list
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling import names
from truesurv.readers.spelling.schemes import column_for

from .meanings import coded

EURING = "euring"  # as --juvenile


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


def euring_ages(table: Table, column: str) -> FloatArray:
    """1 for a bird that hatched in this year, 0 for an older one, and NaN where that is unknown."""
    codes = replace(table, frame=pd.DataFrame({"euring age": table.text(column)}, dtype=object))
    return np.select([coded(codes, "juvenile").rows, coded(codes, "adult").rows], [1, 0], np.nan)


def age_column(table: Table, options: Reading) -> str | None:
    """Darwin Core's lifeStage serves if every row is juvenile or adult, and none is young twice."""
    if options.age_column == "none":
        return None
    column, stage = table.column("age", options.age_column), column_for("stage", table.fields)
    if column or not stage or not (ids := table.column("id", options.id_column)):
        return column
    stages = pd.Series(table.mapped(stage, names.plain))
    young, old = stages.isin(names.JUVENILE), stages.isin(names.ADULT)
    once = pd.Series(table.levels(ids)[0])[young].is_unique
    return stage if young.any() and (young | old).all() and once else None


def read_ages(table: Table, options: Reading) -> FloatArray | None:
    """1 for juvenile, 0 for adult and NaN for unknown; None if the table has no ages."""
    if not (column := age_column(table, options)):
        return None
    given = {code.casefold() for code in comma_list(options.juvenile)}
    if given == {EURING}:
        return euring_ages(table, column)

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
        (warn if names.plain(column) == "age" and table.values(column) else note)(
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
            "mean juvenile with --juvenile (or, for EURING's, --juvenile euring), or pass "
            "--age-column none.",
        )
    return ages
