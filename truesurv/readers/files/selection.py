"""Some rows of a table, and a name that is made of several of its columns."""

from dataclasses import replace
from typing import Any

import pandas as pd

from truesurv.messages import InputError, count, listing, note
from truesurv.options.shared import as_list, comma_list

from .tables import Table


def selecting_columns(table: Table, rules: Any, ending: str = "") -> list[str]:
    """Those that the rules name or, with the `ending` '=*', that they say to take as they are."""
    each = (str(rule) for rule in as_list(rules) if str(rule).endswith(ending))
    named = (rule.partition("=")[0].rstrip("! ").strip() for rule in each)
    return [column for name in named for column in table.matching(name)]


def selected(table: Table, rules: Any, flag: str) -> Table:
    """The rows that meet every rule, such as species=GRETI, site=A,B or fate!=DNF.

    A rule such as fate=* keeps every row, and says that the column was thought of.
    """
    for rule in as_list(rules):
        name, equals, values = str(rule).partition("=")
        if not equals:
            raise InputError(f"{flag} is '{rule}'. Write it like species=GRETI or site=A,B.")
        if values == "*" and not any("*" in table.values(one) for one in table.matching(name)):
            continue  # the column may be one of the records from elsewhere
        column = table.named(name.removesuffix("!").strip())
        wanted = {value.casefold() for value in (values.strip(), *comma_list(values))}
        held = table.mapped(column, str.casefold)
        absent = {value.casefold() for value in comma_list(values)} - set(held)
        if not (kept := pd.Series(held).isin(wanted).to_numpy()).any() or (
            absent and values.strip().casefold() not in set(held)
        ):
            raise InputError(
                f"No {column} in {table.name} is '{listing(sorted(absent))}'. Its values are "
                f"{listing(pd.unique(table.text(column)), 20)}. Correct {flag}."
            )
        if name.endswith("!") and not (kept := ~kept).any():
            raise InputError(f"{flag} {rule} leaves no row of {table.name}. Correct it.")
        note(f"{flag} {rule} keeps {kept.sum():,} of {count(len(kept), 'row')}.")
        table = table.rows(kept)
    return table


def with_joined(table: Table, name: str | None) -> Table:
    """For a name such as plot+stake, a column of values such as 3+17; empty if a part is."""
    if not name or "+" not in name or name in table.fields:
        return table
    parts = pd.DataFrame({part: table.text(table.named(part)) for part in name.split("+")})
    joined = parts.iloc[:, 0].str.cat(parts.iloc[:, 1:], "+").where((parts != "").all(axis=1), "")
    return replace(table, frame=table.frame.assign(**{name: joined.to_numpy(object)}))
