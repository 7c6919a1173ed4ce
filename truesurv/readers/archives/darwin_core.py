"""Darwin Core: an archive of occurrences, alone or under their events, or one table of them."""

import csv
import re
from xml.etree import ElementTree

import pandas as pd

from truesurv.messages import InputError, count, listing, note, warn

from .bundles import Bundle

LISTING = "meta.xml"
_KEY = "(key)"  # the core's id, which is a record's and no animal's
_WGS84 = re.compile(r"(?i)|.*wgs.?(19)?84.*|.*4326|etrs.?89|nad.?83|unknown|not recorded")


def _local(name: str) -> str:
    """'organismID' from its term, or 'core' from its tag."""
    return re.split(r"[/#}:]", name)[-1]


def _part(bundle: Bundle, part: ElementTree.Element) -> pd.DataFrame:
    """With the columns that its fields name. What is not said is as in the standard's schema."""
    quote = part.get("fieldsEnclosedBy", '"')
    dialect = {
        "delimiter": part.get("fieldsTerminatedBy", ",").replace("\\t", "\t"),
        **({"quotechar": quote} if quote else {"quoting": csv.QUOTE_NONE}),
    }
    files = [(one.text or "").strip() for one in part.iter() if _local(one.tag) == "location"]
    skipped = int(part.get("ignoreHeaderLines", "0"))
    cells = pd.concat(
        bundle.rows(file, part.get("encoding", "utf-8"), **dialect)[skipped:] for file in files
    )
    columns = {}
    for field in part:
        if (kind := _local(field.tag)) in ("id", "coreid", "field"):
            index, default = field.get("index"), field.get("default", "")
            held = pd.Series("", cells.index, object) if index is None else cells[int(index)]
            name = _local(field.attrib["term"]) if kind == "field" else _KEY
            columns[name] = held.where(held != "", default).to_numpy()
    return pd.DataFrame(columns, cells.index, dtype=object)


def occurrences(bundle: Bundle) -> pd.DataFrame:
    listed = bundle.read(LISTING)
    try:
        if b"<!ENTITY" in listed:
            raise ValueError("it defines entities")
        parts = {
            _local(one.get("rowType", "")): one for one in reversed(ElementTree.fromstring(listed))
        }
        if "Occurrence" not in parts:
            raise ValueError(f"it has no occurrences, only {listing(parts)}")
        frame = _part(bundle, parts["Occurrence"])
        if _local(parts["Occurrence"].tag) != "core":
            core = next(one for one in parts.values() if _local(one.tag) == "core")
            frame = _with_events(frame, _part(bundle, core).set_index(_KEY))
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError, StopIteration) as error:
        raise InputError(
            f"Cannot read {bundle.name} as a Darwin Core archive ({error}). Export it again, or "
            "give its table of occurrences."
        ) from None
    return frame.drop(columns=_KEY, errors="ignore")


def _with_events(frame: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """An occurrence has the time and place of its event, unless it gives its own."""
    if not events.index.is_unique or not frame[_KEY].isin(events.index).all():
        raise ValueError("not every occurrence has one event")
    for name, values in events.loc[frame[_KEY]].items():
        own = frame[name].to_numpy() if name in frame else values.to_numpy()
        frame[name] = pd.Series(own).where(own != "", values.to_numpy()).to_numpy()
    return frame


def are_occurrences(frame: pd.DataFrame) -> bool:
    named = set(frame.columns)
    marks = {"occurrenceID", "basisOfRecord", "occurrenceStatus"}
    return frame.columns.is_unique and "organismID" in named and bool(named & marks)


def as_captures(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Without the records of absence, or the column `id`, which numbers records."""
    if "occurrenceStatus" in frame:
        absent = frame["occurrenceStatus"].astype(str).str.lower().isin(["absent", "notdetected"])
        if absent.all():
            raise InputError(f"Every occurrenceStatus in {name} is 'absent'. Check the file.")
        if absent.any():
            note(f"{name}: left out {count(absent.sum(), 'record')} of absence.")
        frame = frame[~absent]
    datums = (
        frame["geodeticDatum"].dropna().astype(str).unique() if "geodeticDatum" in frame else ()
    )
    if other := [one for one in datums if not _WGS84.fullmatch(one)]:
        warn(
            f"{name} has the geodeticDatum {listing(other, 3)}. If --crs does not name it, pass "
            "that."
        )
    ids = frame.get("id")
    return frame.drop(columns="id") if ids is not None and ids.is_unique else frame
