"""A layout of detectors for each occasion, as one set of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import InputError, count, listing, note

from .detectors import Detectors

_ROUNDING = 1e-5  # of the detectors' extent: a decimetre in 10 km


def united(layouts: Sequence[Detectors]) -> tuple[Detectors, list[IntArray]]:
    """All the detectors, and each layout's among them. One that was moved gets a second name."""
    if len({str(one.crs) for one in layouts}) > 1:
        raise InputError(
            f"{listing(one.source for one in layouts)} are not all in one CRS. Save them alike."
        )
    rows = pd.concat(
        [
            pd.DataFrame(one.xy, columns=["x", "y"]).assign(name=one.names, array=one.labels)
            for one in layouts
        ],
        ignore_index=True,
    )
    rows[["x", "y"]] = _without_rounding(rows)
    own = rows.groupby(["name", "x", "y"], sort=False).ngroup().to_numpy()
    each = rows.drop_duplicates(["name", "x", "y"])
    place = each.groupby("name").cumcount() + 1
    names = each["name"].where(place == 1, each["name"] + " (" + place.astype(str) + ")")
    whole = Detectors(
        listing(dict.fromkeys(one.source for one in layouts), 3),
        names.to_numpy(object),
        each[["x", "y"]].to_numpy(float),
        layouts[0].crs,
        labels=each["array"].to_numpy(object) if each["array"].notna().all() else None,
        kind=layouts[0].kind,
        uncertainty=max(one.uncertainty for one in layouts),
        columns=tuple(column for one in layouts for column in one.columns),
    )
    return whole, np.split(own, np.cumsum([len(one) for one in layouts])[:-1])


def _without_rounding(rows: pd.DataFrame) -> FloatArray:
    """Each position, or an earlier one of that name from which only rounding parts it."""
    xy = rows[["x", "y"]].to_numpy(float, copy=True)
    allowed = _ROUNDING * np.ptp(xy, axis=0).max()
    for own in rows.groupby("name").indices.values():
        near = np.abs(xy[own, None] - xy[own]).max(axis=2) <= allowed
        xy[own] = xy[own[near.argmax(axis=1)]]
    return xy


def layouts_of(detectors: Detectors, occasions: FloatArray) -> list[int]:
    """Each of the occasions' own among the `parts`."""
    keys = [key for key, _ in detectors.parts]
    if not any(key is not None for key in keys):
        if len(keys) != len(occasions):
            raise InputError(
                f"--detectors has {count(len(keys), 'file')}, for the {len(occasions)} occasions "
                f"{listing(occasions.astype(int))}. Give one for each, or say which is whose, as "
                f"in --detectors {occasions[0]:.0f}=FILE."
            )
        pairs = (
            f"{o:.0f}={one.source}" for o, (_, one) in zip(occasions, detectors.parts, strict=True)
        )
        note(f"The detectors were taken in the order of the occasions: {listing(pairs, 5)}.")
        return list(range(len(keys)))
    if keys.count(None) > 1 or len(set(keys)) < len(keys):
        raise InputError(
            "Two files of --detectors are for the same occasions. Write each as 2006=FILE."
        )
    if None not in keys and (absent := sorted(set(occasions.astype(int).tolist()) - set(keys))):
        raise InputError(
            f"There are no --detectors for occasion {listing(absent)}. Add them, or give one file "
            "without an occasion to serve for the rest."
        )
    return [keys.index(int(one) if int(one) in keys else None) for one in occasions]


def effort_on(layout: Detectors, occasion: float, sessions: FloatArray) -> pd.DataFrame:
    """One layout's effort on an occasion, by its captures' `sessions` if they have any."""
    every = pd.DataFrame({"trap": range(len(layout)), "effort": 1.0})
    effort = every if layout.effort is None else layout.effort
    if layout.usage is not None:
        trap, session = np.indices(layout.usage.shape).reshape(2, -1)
        effort = pd.DataFrame({"trap": trap, "secondary": session + 1.0})
        effort["effort"] = layout.usage.ravel()
    if "occasion" in effort:
        effort = effort[effort["occasion"] == occasion]
    if not len(sessions):
        effort = effort.groupby("trap", as_index=False)["effort"].sum()
    elif "secondary" not in effort:
        total = layout.effort_changes and not effort["effort"].isin((0, 1)).all()
        effort = effort.merge(pd.DataFrame({"secondary": sessions}), how="cross")
        effort["effort"] /= len(sessions) if total else 1
    return effort.assign(occasion=occasion)


def with_parts(parts: Sequence[tuple[int | None, Detectors]]) -> Detectors:
    return replace(united([one for _, one in parts])[0], parts=tuple(parts))
