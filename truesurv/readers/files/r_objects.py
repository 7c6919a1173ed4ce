"""The objects in R's .rds and .RData files. Reading them runs nothing, and needs no R."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.messages import InputError, listing, note
from truesurv.readers.spelling.dates import NO_ZONE

from .opening import file_bytes, is_path, unpacked

_SUFFIXES = (".rds", ".rda", ".rdata")
_NUMBER_BYTES, _TEXT_BYTES = 8, 100  # that one value takes, once it is read
_ALONE = "Save the data alone, with saveRDS."
_KEPT = ("capthist", "traps")  # the classes whose attributes are needed
_DAY, _HOUR = 86_400, 3_600  # seconds


@dataclass(frozen=True, eq=False)
class Classed:
    """An object of one of R's classes, with its attributes."""

    kind: str
    value: Any
    attributes: Mapping[str, Any]


def is_r_file(source: Any) -> bool:
    return is_path(source) and Path(source).suffix.lower() in _SUFFIXES


def _expanders(name: str) -> dict[bytes, Any]:
    """R keeps 1:n, as numbers or as text, in a few bytes. It counts toward the limit in full."""
    import rdata

    expanded = 0.0

    def counted(kind: bytes, state: Any) -> Any:
        nonlocal expanded
        if kind.startswith(b"compact"):
            expanded += _NUMBER_BYTES * abs(float(state.value[0]))
        elif kind == b"deferred_string":
            expanded += _TEXT_BYTES * len(state.value[0].value)
        limits.enforce(expanded, limits.R_BYTES, f"Bytes in {name}, unpacked", _ALONE)
        return rdata.parser.DEFAULT_ALTREP_MAP[kind](state)

    return {kind: partial(counted, kind) for kind in rdata.parser.DEFAULT_ALTREP_MAP}


def _times(values: Any, attributes: Mapping[str, Any], unit: int = 1) -> Any:
    """As dates, in their own zone. The values count so many seconds, as a `unit`, from 1970.

    R shows a time that has no zone in that of the machine, which the file does not record. If all
    are at one hour, or at two with summer time, they are dates: the midnights of that zone.
    """
    seconds: Any = np.ma.filled(np.ma.asarray(values, float), np.nan) * unit
    zone, style = str(next(iter(attributes.get("tzone", ())), "")), "%Y-%m-%d"
    clock = np.unique(seconds[np.isfinite(seconds)] % _DAY)
    if unit == 1 and not zone and len(clock):
        # Midnight in Britain is at 0:00 or 23:00, and in New Zealand at 12:00 or 11:00.
        midnights = len(clock) == 1 or (len(clock) == 2 and np.ptp(clock) in (_HOUR, _DAY - _HOUR))
        if not midnights or (clock % (_HOUR / 4)).any():
            style += f" %H:%M {NO_ZONE}"
        elif clock.max() >= _DAY / 2:  # east of Greenwich
            seconds += _DAY / 2 + _HOUR
    times = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone or "UTC")
    return np.asarray(times.strftime(style).fillna(""), object)


def _long_integers(values: Any, _: Any) -> Any:
    """The package bit64 keeps them in the bits of doubles, and the least stands for NA."""
    whole = np.ascontiguousarray(np.ma.getdata(values), float).view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, "", whole.astype(str)).astype(object)


def _points(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A column of the package sf. Its CRS is as text or, in old files, by its EPSG code."""
    import geopandas

    x, y = np.array([np.ma.filled(point, np.nan)[:2] for point in values], float).T
    said = (np.ma.asarray(attributes.get("crs", {}).get(key, [])) for key in ("wkt", "epsg"))
    crs = next((one[0].item() for one in said if one.count() and one.dtype != object), None)
    return geopandas.points_from_xy(x, y, crs=crs)


def _frame(columns: Any, attributes: Mapping[str, Any]) -> Any:
    """A column may be a matrix, as from scale(). One that is wider is left out."""
    import rdata

    rows = np.ma.filled(attributes["row.names"], 0)
    if rows.dtype.kind == "i" and len(rows) == 2 and not rows[0]:  # R's short form of 1:n
        limits.enforce(
            _NUMBER_BYTES * abs(float(rows[1])), limits.R_BYTES, "Bytes in R's row names", _ALONE
        )
    flat = {
        name: np.asarray(one)[:, 0] if np.ndim(one) == 2 else one
        for name, one in dict(columns or {}).items()
        if not isinstance(one, dict | list | pd.DataFrame) and np.shape(one)[1:] in ((), (1,))
    }
    return rdata.conversion.dataframe_constructor(flat, attributes)


def read_objects(path: Path) -> dict[str, Any]:
    """By name. Those within a plain list are named like study$captures."""
    state = path.stat()
    return _objects(path.resolve(), state.st_mtime_ns, state.st_size)


@lru_cache(maxsize=1)  # one file often holds both the captures and the traps
def _objects(path: Path, *_: int) -> dict[str, Any]:
    import rdata

    classes: dict[Any, Any] = dict(rdata.conversion.DEFAULT_CLASS_MAP) | {
        "Date": partial(_times, unit=_DAY),
        "POSIXct": _times,
        "integer64": _long_integers,
        "sfc_POINT": _points,
    }
    classes["data.frame"] = _frame
    del classes["ts"]  # of no use here, and its length is whatever its attributes claim
    for kind in _KEPT:
        classes[kind] = lambda value, attributes, kind=kind: Classed(kind, value, attributes)
    try:
        data = unpacked(file_bytes(path), path.name, limits.R_BYTES, _ALONE)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes that it has no use for
            parsed = rdata.parser.parse_data(data, altrep_constructor_dict=_expanders(path.name))
            try:
                whole = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
            except UnicodeDecodeError:  # R for Windows long saved text with no word of its encoding
                whole = rdata.conversion.convert(parsed, classes, default_encoding="latin-1")
    except InputError:
        raise
    except Exception as error:  # the library raises many kinds, and MemoryError for a false length
        raise InputError(
            f"Cannot read {path.name} as R's data ({str(error)[:100] or type(error).__name__}). In "
            "R, save the data alone with saveRDS, or with write.csv."
        ) from None
    return dict(_within(whole if data.startswith(b"RD") else {path.stem: whole}))


def _within(objects: Any, prefix: str = "", depth: int = 2) -> Iterator[tuple[str, Any]]:
    named = objects.items() if isinstance(objects, dict) else enumerate(objects or (), 1)
    for name, one in named:
        if isinstance(one, dict | list):
            yield from _within(one, f"{prefix}{name}$", depth - 1) if depth else ()
        else:
            yield f"{prefix}{name}", one


def as_frame(one: Any) -> pd.DataFrame | None:
    """A data frame or a matrix, as a table of plain cells. Row names that say anything are ''."""
    if isinstance(one, pd.DataFrame):
        frame = pd.DataFrame(one)
    elif getattr(one, "ndim", 0) == 2:
        frame = one.to_pandas() if hasattr(one, "to_pandas") else pd.DataFrame(one)
        if isinstance(frame.columns, pd.RangeIndex):
            frame.columns += 1
    else:
        return None
    labels = frame.index.astype(str)
    shapes = {name: one.array for name, one in frame.items() if one.dtype.name == "geometry"}
    frame = frame.astype(object).where(frame.notna(), "").rename(columns=str)
    counted = list(labels) in ([str(n + start) for n in range(len(frame))] for start in (0, 1))
    if not counted and "" not in frame:
        frame.insert(0, "", labels.to_numpy(object))
    if name := next(iter(shapes), None):
        frame = frame.assign(**{str(name): shapes[name]}).set_geometry(str(name))
    return frame.set_axis(range(1, len(frame) + 1))


def chosen(
    objects: dict[str, Any], likely: list[str], wanted: str | None, name: str, role: str
) -> str:
    """The object that is asked for, or else the only `likely` one."""
    flag = "--captures-layer" if role == "captures" else f"{name}:NAME in place of the file"
    if wanted:
        likely = [one for one in objects if wanted in (one, one.partition("$")[2])]
        if not likely:
            raise InputError(
                f"{name} has no table '{wanted}'. Its tables are {listing(objects, 30) or 'none'}. "
                f"Name one of those with {flag}, or save a data frame from R."
            )
    likely = [one for one in likely if "$" not in one] or likely  # a fitted model holds a copy
    if len(likely) != 1:
        raise InputError(
            f"{name} holds {listing(likely or objects, 30) or 'nothing'}, and it is not clear "
            f"which has the {role}. Name it with {flag}."
        )
    if len(objects) > 1:
        note(f"The {role} are the object {likely[0]} of {name}.")
    return likely[0]
