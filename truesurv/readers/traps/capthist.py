"""secr's capthist: an array [animal, night, detector] for each session, with its traps."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import IntArray
from truesurv.messages import InputError
from truesurv.readers.files.r_objects import Classed, as_frame

from .detectors import Detectors
from .layouts import effort_on, united

_KINDS = {"single": "single", "multi": "multi", "proximity": "proximity", "count": "proximity"}
_KINDS |= {"capped": "proximity"}
_MOST = 10_000  # in a cell, which counts detections or numbers a trap
COLUMNS = ["Session", "ID", "Occasion", "Detector"]  # as in secr's text files


def is_of(one: Any, kind: str) -> bool:
    return isinstance(one, Classed) and one.kind == kind


@contextmanager
def as_secr_makes_it(name: str) -> Iterator[None]:
    """An object of R's may claim a class and hold anything."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"An object in {name} is not laid out as secr's are ({error}). In R, check it with "
            "verify, or export it with write.capthist."
        ) from None


def intervals_of(capthist: Classed) -> list[float] | None:
    """Between its sessions, as openCR keeps them. Those of 0 lie within one."""
    given = [one.attributes.get("intervals") for one in _strata(capthist).values()]
    found = [[float(gap) for gap in gaps if gap != 0] for gaps in given if gaps is not None]
    if any(gaps != found[0] for gaps in found):
        raise InputError(
            "The strata of the capthist differ in their intervals, so they have no occasions in "
            "common. In R, save each stratum by itself."
        )
    return (found[0] or None) if found else None


def has_traps(capthist: Classed) -> bool:
    return all(one.attributes.get("traps") is not None for *_, one in _sessions(capthist))


def _strata(capthist: Classed) -> dict[str, Classed]:
    """openCR's are like a list of sessions, but each has all the occasions, and their intervals."""
    held = capthist.value
    named = dict(enumerate(held, 1)) if isinstance(held, list) else held
    if isinstance(named, dict) and all(
        np.any(one.attributes.get("intervals")) for one in named.values()
    ):
        return {str(name): one for name, one in named.items()}
    return {"": capthist}


def _sessions(capthist: Classed) -> list[tuple[str, str, Classed]]:
    """Each with its stratum and its label. Where intervals part them, labels count up by one."""
    found = []
    for stratum, whole in _strata(capthist).items():
        held = whole.value if isinstance(whole.value, dict | list) else _parted(whole)
        each = list(held.values() if isinstance(held, dict) else held)
        labels = list(
            map(str, held if isinstance(held, dict) else whole.attributes.get("sessionlabels", ()))
        )
        if not isinstance(held, dict) or intervals_of(whole):
            first = int(labels[0]) if labels and labels[0].isdecimal() else 1
            counted = labels == [str(first + step) for step in range(len(each))]
            labels = labels if counted else [str(step + 1) for step in range(len(each))]
        found += [(stratum, label, one) for label, one in zip(labels, each, strict=True)]
    return found


def _parted(capthist: Classed) -> list[Classed]:
    """One array, as a session for each run of nights that have no interval between them."""
    intervals, values = capthist.attributes.get("intervals"), np.asarray(capthist.value)
    if intervals is None or not np.any(intervals):
        return [capthist]
    if len(intervals) != values.shape[1] - 1:
        raise ValueError("its intervals do not fit its occasions")
    parts = []
    for nights in np.split(np.arange(values.shape[1]), np.flatnonzero(intervals) + 1):
        traps = capthist.attributes.get("traps")
        if traps is not None and (usage := traps.attributes.get("usage")) is not None:
            own = {**traps.attributes, "usage": np.asarray(usage)[:, nights]}
            traps = replace(traps, attributes=own)
        parts.append(
            Classed("capthist", values[:, nights], {**capthist.attributes, "traps": traps})
        )
    return parts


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
    held = np.nan_to_num(np.asarray(session.value, float)).clip(-_MOST, _MOST).astype(int)
    if held.ndim == 3:
        return held
    traps = np.arange(1, np.abs(held).max(initial=0) + 1)
    return (np.abs(held)[..., None] == traps) * np.sign(held)[..., None]


def _ids(session: Classed) -> Any:
    names = (session.attributes.get("dimnames") or [None])[0]
    size = np.shape(session.value)[0]
    return (np.arange(size) + 1 if names is None else np.asarray(names)).astype(str)


def _each_animal(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """openCR's covariate freq makes one history stand for several animals."""
    if "freq" not in rows:
        return rows
    times = rows.pop("freq").to_numpy(int)
    limits.enforce(times.sum(), limits.ROWS, f"Captures in {name}", "Split the study.")
    rows = rows.loc[rows.index.repeat(times)]
    copy = rows.groupby(level=0).cumcount().to_numpy()
    ids = np.where(
        copy, rows["ID"] + " (" + (copy + 1).astype(str).astype(object) + ")", rows["ID"]
    )
    return rows.assign(ID=ids).reset_index(drop=True)


def captures_of(capthist: Classed, name: str) -> pd.DataFrame:
    """In the columns of secr's text files. A row with the id NONE ends a session's last nights."""
    sessions, parts = _sessions(capthist), []
    if placed := has_traps(capthist):
        whole, among = united([traps_of(one.attributes["traps"], name) for *_, one in sessions])
    each = [
        {text for stratum, _, one in sessions if stratum == own for text in _ids(one)}
        for own in _strata(capthist)
    ]
    shared = sum(map(len, each)) > len(set().union(*each))  # an animal is in only one stratum
    for number, (stratum, label, one) in enumerate(sessions):
        counts = _counts(one)
        animal, night, trap = np.nonzero(counts)
        signed = (night + 1) * np.sign(counts[animal, night, trap])  # a minus marks a loss
        columns = (
            label,
            np.char.add(_ids(one)[animal], f" ({stratum})" if shared else ""),
            signed,
            whole.names[among[number][trap]] if placed else "",
        )
        rows = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
        traits = as_frame(one.attributes.get("covariates"))
        if traits is not None and len(traits) == len(counts):
            traits = traits.drop(columns=["", *COLUMNS], errors="ignore")
            rows = _each_animal(rows.join(traits.iloc[animal].reset_index(drop=True)), name)
        if stratum:
            rows["stratum" if "group" in rows else "group"] = stratum
        if night.max(initial=-1) + 1 < counts.shape[1]:
            rows.loc[len(rows), COLUMNS] = [label, "NONE", counts.shape[1], "0"]
        parts.append(rows.astype(object))
    frame = pd.concat(parts, ignore_index=True)
    frame = frame if placed else frame.drop(columns="Detector")
    return frame.where(frame.notna(), "").set_axis(range(1, len(frame) + 1))


def detectors_of(capthist: Classed, name: str) -> Detectors:
    """Each session's are open on its own nights. Sessions that share no animal are places."""
    sessions = _sessions(capthist)
    layouts = [traps_of(one.attributes.get("traps"), name) for *_, one in sessions]
    whole, among = united(layouts)
    if len(sessions) == 1:  # its nights may be occasions, or lie within one beside other files
        nightly = np.ones((len(whole), np.shape(sessions[0][-1].value)[1]))
        return replace(whole, usage=nightly if layouts[0].usage is None else layouts[0].usage)
    ids = np.concatenate([_ids(one) for *_, one in sessions])
    numbered = all(label.isdecimal() for _, label, _ in sessions)
    parts = []
    for number, (_, label, one) in enumerate(sessions):
        nights = np.arange(np.shape(one.value)[1]) + 1.0
        part = effort_on(layouts[number], float(label) if numbered else number + 1.0, nights)
        parts.append(part.assign(trap=among[number][part["trap"]]))
    effort = pd.concat(parts, ignore_index=True)
    if sessions[0][0]:  # strata may share their traps
        effort = effort.groupby(["trap", "occasion", "secondary"], as_index=False)["effort"].max()
    elif len(set(ids)) == len(ids):
        effort = effort.groupby(["trap", "secondary"], as_index=False)["effort"].max()
        effort = effort.rename(columns={"secondary": "occasion"})
    return replace(whole, effort=effort)
