"""Darwin Core: an archive of occurrences, alone or under their events, or one table of them."""

import re
from xml.etree import ElementTree

import pandas as pd

from truesurv.messages import InputError, listing, rows, warn
from truesurv.readers.files.delimited import all_rows
from truesurv.readers.files.sheets import check_width

from .bundles import Bundle

LISTING = "meta.xml"
_KEY = "(key)"  # the core's id, which is a record's and no animal's
_WGS84 = re.compile(r"(?i)|.*wgs.?(19)?84.*|.*4326|etrs.?89|nad.?83|unknown|not recorded")


def _local(name: str) -> str:
    """'organismID' from its term, or 'core' from its tag."""
    return re.split(r"[/#}:]", name)[-1]


def _cells(bundle: Bundle, part: ElementTree.Element, file: str) -> pd.DataFrame:
    """The columns count from 0. What the part does not say is as in the standard's schema."""
    skipped, name = int(part.get("ignoreHeaderLines", "0")), bundle.named(file)
    *before, text = bundle.text(file, part.get("encoding")).split("\n", skipped)
    delimiter = part.get("fieldsTerminatedBy", ",").replace("\\t", "\t")
    width = 1 + max(int(field.get("index", 0)) for field in part)
    check_width(width, name)
    found = all_rows(
        "\n" * len(before) + text, delimiter, name, width, part.get("fieldsEnclosedBy", '"')
    )
    records = {number: record for number, record in enumerate(found, 1) if any(record)}
    if len(before) < skipped or not records:
        raise InputError(f"{name} has no rows below its header. Export it again.")
    sizes = pd.Series(map(len, records.values()), list(records))
    if (odd := sizes != (usual := max(sizes.mode()[0], width))).any():
        raise InputError(
            f"{name}, {rows(sizes.index[odd])}: not {usual} cells parted by {delimiter!r}, as "
            f"{LISTING} has it. Look for a stray quote or delimiter."
        )
    return pd.DataFrame.from_dict(records, orient="index", dtype=object)


def _in_iso_order(dates: pd.Series, style: str) -> pd.Series:
    """`style` is such as DDMMYYYY or MM-DD-YYYY. A date in another style stays as it is."""
    pattern = re.escape(style)
    for part in ("YYYY", "MM", "DD"):
        if pattern.count(part) != 1:
            return dates
        pattern = pattern.replace(part, rf"(?P<{part[0]}>\d{{{len(part)}}})")
    return dates.str.replace(f"^{pattern}$", r"\g<Y>-\g<M>-\g<D>", regex=True)


def _part(bundle: Bundle, part: ElementTree.Element) -> pd.DataFrame:
    """With the columns that its fields name."""
    files = [(one.text or "").strip() for one in part.iter() if _local(one.tag) == "location"]
    cells = pd.concat(_cells(bundle, part, file) for file in files)
    columns = {}
    for field in part:
        if (kind := _local(field.tag)) in ("id", "coreid", "field"):
            index, default = field.get("index"), field.get("default", "")
            held = pd.Series("", cells.index, object) if index is None else cells[int(index)]
            name = _local(field.attrib["term"]) if kind == "field" else _KEY
            if name == "eventDate":
                held = _in_iso_order(held, part.get("dateFormat", ""))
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
    except (ElementTree.ParseError, ValueError, LookupError, StopIteration, TypeError) as error:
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


def doubt_datum(frame: pd.DataFrame, name: str) -> None:
    datums = frame.loc[:, frame.columns == "geodeticDatum"].dropna().astype(str).to_numpy().ravel()
    if other := [one for one in pd.unique(datums) if not _WGS84.fullmatch(one)]:
        warn(
            f"{name} has the geodeticDatum {listing(other, 3)}. If --crs does not name it, pass "
            "that."
        )
