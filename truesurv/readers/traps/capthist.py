"""secr's capthist: an array [animal, night, detector] for each session, with its traps."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import IntArray
from truesurv.messages import InputError
from truesurv.readers.files.r_objects import Classed, as_frame

from .detectors import Detectors
from .layouts import effort_on, united

_KINDS = {"single": "single", "multi": "multi", "proximity": "proximity", "count": "proximity"}
_KINDS |= {"capped": "proximity"}
COLUMNS = ["Session", "ID", "Occasion", "Detector"]  # as in secr's text files


def is_of(one: Any, kind: str) -> bool:
    return isinstance(one, Classed) and one.kind == kind


def _sessions(capthist: Classed) -> dict[str, Classed]:
    if isinstance(capthist.value, dict):
        return {str(name): one for name, one in capthist.value.items()}
    each = capthist.value if isinstance(capthist.value, list) else [capthist]
    return {str(number): one for number, one in enumerate(each, 1)}


def traps_of(traps: Any, name: str) -> Detectors:
    """From an object of the class traps."""
    if not is_of(traps, "traps") or "x" not in traps.value:
        raise InputError(f"{name} has no traps with x and y. Give a table of them as --detectors.")
    kinds = set(map(str, traps.attributes.get("detector", ["multi"])))
    if other := kinds - set(_KINDS):
        raise InputError(
            f"{name} has detectors of the type {other.pop()}, and truesurv takes only those at "
            "fixed points. For searched areas, export each capture's x and y, and give --plots."
        )
    xy = np.column_stack([np.asarray(traps.value[axis], float) for axis in "xy"])
    names = np.ma.filled(traps.attributes["row.names"])
    if names.dtype.kind != "U" and (
        len(names) != len(xy) or names[-1] < 0
    ):  # R's short form of 1:n
        names = np.arange(len(xy)) + 1
    usage = traps.attributes.get("usage")
    return Detectors(
        name,
        names.astype(str).astype(object),
        xy,
        usage=None if usage is None else np.asarray(usage, float),
        kind=_KINDS[kinds.pop()] if len(kinds) == 1 else "proximity",
    )


def _counts(session: Classed) -> IntArray:
    """[animal, night, detector]. Before version 3, traps had the detector's number in each cell."""
    held = np.nan_to_num(np.asarray(session.value, float)).astype(int)
    if held.ndim == 3:
        return held
    traps = np.arange(1, np.abs(held).max(initial=0) + 1)
    return (np.abs(held)[..., None] == traps) * np.sign(held)[..., None]


def _ids(session: Classed) -> Any:
    names = (session.attributes.get("dimnames") or [None])[0]
    size = np.shape(session.value)[0]
    return (np.arange(size) + 1 if names is None else np.asarray(names)).astype(str)


def captures_of(capthist: Classed, name: str) -> pd.DataFrame:
    """In the columns of secr's text files. A row with the id NONE ends a session's last nights."""
    sessions, parts = _sessions(capthist), []
    layouts = [traps_of(one.attributes.get("traps"), name) for one in sessions.values()]
    whole, among = united(layouts)
    for (label, one), own in zip(sessions.items(), among, strict=True):
        counts = _counts(one)
        animal, night, trap = np.nonzero(counts)
        signed = (night + 1) * np.sign(counts[animal, night, trap])  # a minus marks a loss
        columns = label, _ids(one)[animal], signed, whole.names[own[trap]]
        rows = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
        traits = as_frame(one.attributes.get("covariates"))
        if traits is not None and len(traits) == len(counts):
            traits = traits.drop(columns=["", *COLUMNS], errors="ignore")
            rows = rows.join(traits.iloc[animal].reset_index(drop=True))
        if night.max(initial=-1) + 1 < counts.shape[1]:
            rows.loc[len(rows), COLUMNS] = [label, "NONE", counts.shape[1], "0"]
        parts.append(rows.astype(object))
    frame = pd.concat(parts, ignore_index=True)
    return frame.where(frame.notna(), "").set_axis(range(1, len(frame) + 1))


def detectors_of(capthist: Classed, name: str) -> Detectors:
    """Each session's are open on its own nights. Sessions that share no animal are places."""
    sessions = _sessions(capthist)
    layouts = [traps_of(one.attributes.get("traps"), name) for one in sessions.values()]
    whole, among = united(layouts)
    ids = np.concatenate([_ids(one) for one in sessions.values()])
    numbered = all(label.isdecimal() for label in sessions)
    parts = []
    for number, (label, one) in enumerate(sessions.items()):
        nights = np.arange(np.shape(one.value)[1]) + 1.0
        part = effort_on(layouts[number], float(label) if numbered else number + 1.0, nights)
        parts.append(part.assign(trap=among[number][part["trap"]]))
    effort = pd.concat(parts, ignore_index=True)
    if len(set(ids)) == len(ids):
        effort = effort.groupby(["trap", "secondary"], as_index=False)["effort"].max()
        effort = effort.rename(columns={"secondary": "occasion"})
    return replace(whole, effort=effort)
