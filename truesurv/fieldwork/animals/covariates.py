"""The columns that formulas name, as covariates of animals or of occasions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, IntArray
from truesurv.fieldwork.covariates.joining import as_written
from truesurv.fieldwork.covariates.linking import Linked, Located, link_covariates
from truesurv.fieldwork.covariates.maps import column_values
from truesurv.fieldwork.covariates.unknown_values import Marked, classes, measurements
from truesurv.messages import InputError, listing, note, warn
from truesurv.models.histories import Hidden
from truesurv.options.shared import Reading
from truesurv.options.usage import say_unused
from truesurv.readers.captures import Captures
from truesurv.readers.columns.classes import labels
from truesurv.readers.columns.occasions import Origin, from_origin, read_occasions
from truesurv.readers.files.tables import Table, read_table
from truesurv.readers.layouts.wide import Series, column_series
from truesurv.readers.spelling.names import UNKNOWN, commonest, plain

from .biology import known_labels


def read_covariates(
    captures: Captures,
    frame: pd.DataFrame,
    occasions: IntArray,
    wanted: list[str],
    options: Reading,
    juvenile: BoolArray | None,
    where: Located | None,
) -> tuple[pd.DataFrame, pd.DataFrame, Hidden | None, Linked]:
    """Those of each fragment, those of each occasion, any hidden class, and what else is known."""
    marked, hidden = Marked(frame, juvenile), None
    linked = link_covariates(captures, frame, marked, occasions, wanted, options, where)
    table, individual = captures.table, dict(linked.individual)
    wanted = [
        name for name in wanted if name not in {*individual, *linked.of_animals, *linked.temporal}
    ]
    temporal = _occasion_table(options, occasions, wanted, captures.origin)
    temporal = temporal.assign(**linked.temporal)
    for name, series in _series(captures, wanted).items():
        if name not in temporal:
            values = _by_occasion(table, series, occasions, name)
            if (values.nunique() <= 1).all() and values.count().max() > 1:
                temporal[name] = values.bfill().iloc[0].infer_objects()
            else:
                individual[name] = _at_captures(table, frame, values, name, marked)
    columns = {
        name: table.named(name) for name in wanted if name not in temporal and table.matching(name)
    }
    if group := options.group or next(iter(table.matching("group")), None):
        columns["group"] = table.named(group)
    for name, column in columns.items():
        numbers = None if name in ("group", "array") else column_values(table, column)
        numbers = None if numbers is None or numbers.dtype == object else numbers
        if numbers is None:
            values = known_labels(captures, frame, column).mask(lambda v: v == "")
        else:
            values = pd.Series(numbers[frame["source"]], frame.index)
        if numbers is not None and 2 < values.nunique() <= 30 and (values.dropna() % 1 == 0).all():
            note(
                f"{name} holds numbers, so a plain {name} in a formula is a slope. C({name}) "
                "makes it a factor."
            )
        varies = values.groupby(frame["animal"]).nunique().max() > 1
        if varies and values.groupby(frame["time"]).nunique().max() == 1:
            temporal[name] = values.groupby(frame["time"]).first().reindex(temporal.index)
            continue
        if varies:
            note(
                f"{column} changes for some animals. Each value holds until the animal's next "
                "capture."
            )
        filled = values.groupby(frame["fragment"]).last()
        if numbers is not None and marked.only_of_young(filled) and filled.notna().any():
            individual[name] = marked.of_the_young(filled, column)
            linked.of_young.append(name)
        elif numbers is not None:
            individual[name] = measurements(filled, marked, column)
        elif hidden and hidden.column == column:
            individual[name] = individual[hidden.covariates[0]]
            hidden = replace(hidden, covariates=(*hidden.covariates, name))
        else:
            stated = stated_labels(captures, column)[frame.index].groupby(frame["fragment"]).last()
            individual[name], found = classes(stated, filled, marked, column, options, not hidden)
            hidden = replace(found, covariates=(name,)) if found else hidden
    for name, values in linked.of_animals.items():
        if values.dtype.kind == "f":
            individual[name] = measurements(values, marked, name)
            continue
        stated = _without_unknowns(values.astype(object).fillna(""), name)
        filled = stated.groupby(marked.animal).ffill().groupby(marked.animal).bfill()
        individual[name], found = classes(stated, filled, marked, name, options, not hidden)
        hidden = replace(found, covariates=(name,)) if found else hidden
    return pd.DataFrame(individual).reset_index(drop=True), temporal, hidden, linked


def stated_labels(captures: Captures, column: str) -> pd.Series:
    """Each capture's own label, or NaN. A sex can be written as unknown, too."""
    text = pd.Series(
        labels(captures.table, column)[captures.frame["source"]], captures.frame.index, object
    )
    return _without_unknowns(text, column)


def _without_unknowns(text: pd.Series, column: str) -> pd.Series:
    unknown = {"", *(UNKNOWN - {"x"} if plain(column) == "sex" else ())}
    return text.mask(text.isin([label for label in text.unique() if label.casefold() in unknown]))


def _series(captures: Captures, wanted: list[str]) -> dict[str, Series]:
    """In a table of histories, the columns mass1, mass2, ... for each name such as mass."""
    if "histories" not in captures.used:
        return {}
    table, found = captures.table, column_series(captures.table)
    return {
        name: found[plain(name)]
        for name in wanted
        if len(found.get(plain(name), ())) > 1
        and not table.matching(name)
        and found[plain(name)][0][1] not in captures.used["histories"]
    }


def _by_occasion(table: Table, series: Series, occasions: IntArray, name: str) -> pd.DataFrame:
    """[row of the table, occasion]. The columns carry the occasions' numbers, or count from 1."""
    numbers, columns = np.array([at[0] for at, _ in series]), [column for _, column in series]
    whole = len(numbers) >= len(occasions) - 1 and (np.diff(numbers) == 1).all()
    if np.isin(numbers, occasions).all():
        times = numbers - occasions[0]
    else:
        times = numbers - (numbers[0] if whole and numbers[0] != 2 else 1)
    if len(set(numbers)) < len(numbers) or not ((times >= 0) & (times < len(occasions))).all():
        raise InputError(
            f"{table.name}: the columns {listing(columns)} do not match the occasions "
            f"{occasions[0]} to {occasions[-1]}. Name them {name}{occasions[0]}, "
            f"{name}{occasions[0] + 1} and so on."
        )
    numeric = table.numbers(*columns, strict=False)
    if np.isfinite(numeric).sum() > np.isinf(numeric).sum():
        values = table.numbers(*columns)
    else:
        texts = commonest(np.concatenate([table.text(column) for column in columns]), str.casefold)
        texts[texts == ""] = None
        values = texts.reshape(len(columns), -1)
    note(f"{name} is the columns {columns[0]} to {columns[-1]}, one for each occasion.")
    return pd.DataFrame(values.T, columns=times, dtype=values.dtype).reindex(
        columns=range(len(occasions))
    )


def _at_captures(
    table: Table, frame: pd.DataFrame, values: pd.DataFrame, name: str, marked: Marked
) -> pd.Series:
    """Each fragment's value: the latest up to its capture."""
    known = values.ffill(axis=1).to_numpy()
    found = pd.Series(known[frame["source"], frame["time"]], frame.index).infer_objects()
    held = np.full(values.shape, None)
    held[frame["source"], frame["time"]] = found
    carried = pd.DataFrame(held).ffill(axis=1).to_numpy()[:, :-1]
    given = values.to_numpy()[:, :-1]
    if (unused := (pd.notna(carried) & pd.notna(given) & (carried != given)).any(axis=1)).any():
        warn(
            f"{table.where(unused)}: {name} changes on an occasion when the animal was not caught. "
            "Those values were not used: each holds from one capture to the next."
        )
    else:
        note(f"Each value of {name} holds from a capture until the animal's next.")
    found = found.groupby(frame["fragment"]).last()
    return measurements(found, marked, name) if found.dtype.kind == "f" else found.fillna("unknown")


def _occasion_table(
    options: Reading, occasions: IntArray, wanted: list[str], origin: Origin | None
) -> pd.DataFrame:
    temporal = pd.DataFrame(index=range(len(occasions)))
    if options.occasion_table is None:
        return temporal
    plainly = as_written(options)
    table = read_table(options.occasion_table, plainly, "occasion")
    column = table.column("occasion") or table.named("occasion")
    listed = read_occasions(table, column, plainly)
    listed = listed if origin is None else from_origin(listed, origin)
    if not isinstance(origin, float | None):
        table, listed = table.rows(np.isfinite(listed)), listed[np.isfinite(listed)]
    time = pd.Index(listed - occasions[0])
    if time.has_duplicates:
        table.refuse(time.duplicated(), column, "comes twice. Keep one row for each occasion.")
    for name in filter(table.matching, wanted):
        values = column_values(table, table.named(name))
        temporal[name] = pd.Series(values, time).reindex(temporal.index)
    if temporal.columns.empty:
        say_unused("--occasion-table", f"no formula names a column of {table.name}")
    return temporal
