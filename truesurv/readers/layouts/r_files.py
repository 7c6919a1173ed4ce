"""The captures among the objects of one of R's files."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from truesurv.messages import InputError, listing, note
from truesurv.options.shared import Reading, comma_list
from truesurv.readers.files.r_objects import as_frame, chosen, read_objects
from truesurv.readers.files.recognition import with_given_names
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.names import roles_in
from truesurv.readers.traps.capthist import as_secr_makes_it, captures_of, intervals_of, is_of

from .stacking import Source, stacked


def read_r_file(path: Path, options: Reading) -> Source:
    found: dict[str, Any] = {}
    for name, one in read_objects(path).items():
        frame = one if is_of(one, "capthist") else as_frame(one)
        if frame is not None and (is_of(frame, "capthist") or len(frame)):
            found[name] = frame
    of_secr = [name for name, one in found.items() if is_of(one, "capthist")]
    likely = of_secr or [name for name, one in found.items() if _names_captures(one)] or list(found)
    _refuse_arrays(
        path, options, no_table=not (of_secr or any(map(_names_captures, found.values())))
    )
    names = [
        chosen(found, likely, wanted, path.name, "captures")
        for wanted in comma_list(options.captures_layer) or [""]
    ]

    def read(one: Any) -> Source:
        if not is_of(one, "capthist"):
            frame = with_given_names(one, path.name, options) if options.columns else one
            return Source(Table(frame, path.name, options.decimal))
        with as_secr_makes_it(path.name):
            frame, intervals = captures_of(one, path.name), intervals_of(one)
        if intervals and not options.intervals:
            note(
                f"The intervals {listing(map('{:.3g}'.format, intervals), 30)} are from "
                f"{path.name}."
            )
        return Source(Table(frame, path.name), intervals)

    return stacked({name: read(found[name]) for name in names}, "sheet", options, path.name)


def _refuse_arrays(path: Path, options: Reading, no_table: bool) -> None:
    """An array [animal, detector, occasion] does not say which of its sides is which."""
    wanted = comma_list(options.captures_layer)
    for name, one in read_objects(path).items():
        asked = {name, *name.split("$")} & set(wanted) if wanted else no_table
        if asked and getattr(one, "ndim", 0) > 2 and one.dtype.kind in "biuf":
            in_r = re.sub(r"\$(\d+)", r"[[\1]]", name)
            raise InputError(
                f"{name} in {path.name} is an array of {' by '.join(map(str, one.shape))}, whose "
                "sides have no names. In R, make one row a capture with as.data.frame(which("
                f"{in_r} > 0, arr.ind = TRUE)), name its columns id, trap, occasion and any "
                "secondary, and save that. Or name a table with --captures-layer."
            )


def _names_captures(frame: pd.DataFrame) -> bool:
    has = roles_in(frame.columns)
    return "history" in has or {"id", "occasion"} <= has
