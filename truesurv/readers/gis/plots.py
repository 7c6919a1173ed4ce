"""Plots, with their names and the occasions on which they were surveyed."""

import re
from typing import Any

import numpy as np
import shapely

from truesurv import limits
from truesurv.options.shared import Maps
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.names import plain
from truesurv.spatial.ground.plots import Plots

from .shapes import LOCAL

_NEVER = ("none", "never", "nil")
_NAME_FIELDS = ("plot", "plotid", "plotname", "name", "site", "sitename", "id")


def read_plots(table: Table, crs: Any, options: Maps, shapes: Any) -> Plots:
    """`shapes` has one for each row. Rows whose shape is empty are left out."""
    kept = ~shapely.is_empty(shapes)
    surveyed = np.full(len(table), None)
    if options.plot_occasions:
        field = table.named(options.plot_occasions)
        surveyed = table.mapped(field, _occasion_set)
        never = np.isin([text.casefold() for text in table.text(field, set())], _NEVER)
        surveyed[never] = frozenset()
        if (wrong := ~never & [held == frozenset() for held in surveyed]).any():
            table.refuse(
                wrong, field, "is not a list of occasions. Write it like 2006-2010, 2012; or none."
            )
    names = _names(table, options.plot_field)
    return Plots(
        table.name, names[kept], shapes[kept], None if crs is LOCAL else crs, tuple(surveyed[kept])
    )


def _names(table: Table, given: str | None) -> Any:
    """The named field, one with a usual name, or the first of text; failing those, row numbers."""
    frame = table.frame
    usual = [field for name in _NAME_FIELDS for field in frame if plain(field) == name]
    fields = [table.named(given)] if given else [*usual, *frame.select_dtypes(["object", "string"])]
    numbers = frame.index.map(str).to_numpy(object)
    for field in fields:
        if ((names := table.text(field, set())) != "").any():
            return np.where(names == "", numbers, names)
    return numbers


def _occasion_set(text: str) -> frozenset[int] | None:
    """None for an empty cell, which means every occasion; an empty set for nonsense."""
    held: set[int] = set()
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text)) if text else ():
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part)
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) < limits.OCCASIONS:
            return frozenset()
        held.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return frozenset(held) if text else None
