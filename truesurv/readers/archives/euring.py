"""EURING's exchange code: 2000, in columns of fixed width, and 2000+ and 2020, with | between.

Its codes are passed on in columns such as 'euring condition', for the table of schemes to read.
"""

import re
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from truesurv.messages import warn
from truesurv.readers.columns.classes import euring_ages
from truesurv.readers.columns.meanings import Coded, coded, uncertainty, without_rows
from truesurv.readers.files.tables import Table

# The fields that all versions share, up to the last that is read, and their widths
_FIELDS = {
    **{"scheme": 3, "method": 2, "ring": 10, "verified": 1, "metal": 1, "marks": 2},
    **{"species as told": 5, "species": 5, "manipulated": 1, "moved": 1, "catching": 1, "lures": 1},
    **{"sex as told": 1, "sex": 1, "age as told": 1, "age": 1, "status": 1, "brood": 2},
    **{"pullus age": 2, "its accuracy": 1, "date": 8, "date accuracy": 1, "time": 4, "place": 4},
    **{"coordinates": 15, "place accuracy": 1, "condition": 1, "circumstances": 2},
}
_CODES = "metal,marks,manipulated,moved,date accuracy,place accuracy,condition,circumstances"
_FORMS = {"scheme": "[A-Z]{3}", "species": r"\d{5}", "date": r"[\d -]{8}", "condition": r"[\d-]?"}
_LATITUDE, _LONGITUDE = 60, 61  # in decimal degrees, in the 2020 code
_OPENING = re.compile(
    r"[A-Z]{3}\|[A-Z]\d\|[^|\n]{1,10}\|.?\|.?\|.{0,2}\|\d{5}\|"
    r"|[A-Z]{3}[A-Z]\d[^\n,;\t]{14}\d{10}[^\n,;\t]{14}[\d -]{8}"
)
_PLACE = re.compile(r"([+-])(\d\d)(\d\d)(\d\d)([+-])(\d{3})(\d\d)(\d\d)")
_RING_ADDED, _RELEASED = list("123"), "8"


def is_euring(text: str) -> bool:
    return bool(_OPENING.match(text[:1000].lstrip()))


def _degrees(fields: list[str], coded: str) -> tuple[str, str]:
    """Longitude and latitude."""
    if match := _PLACE.fullmatch(coded):
        north, east = (
            int(f"{sign}1") * (int(d) + int(m) / 60 + int(s) / 3600)
            for sign, d, m, s in (match.groups()[:4], match.groups()[4:])
        )
        return repr(east), repr(north)
    return (fields[_LONGITUDE], fields[_LATITUDE]) if len(fields) > _LONGITUDE else ("", "")


def _fields(text: str, name: str) -> pd.DataFrame:
    edges, records = [0, *accumulate(_FIELDS.values())], {}
    for number, line in enumerate(text.split("\n"), 1):
        if (line := line.strip()).strip("| "):
            fields = line.split("|") if "|" in line else [line[a:b] for a, b in pairwise(edges)]
            own = dict(zip(_FIELDS, fields + [""] * len(_FIELDS), strict=False))
            own["lon"], own["lat"] = _degrees(fields, own["coordinates"])
            records[number] = own
    table = Table(pd.DataFrame.from_dict(records, orient="index", dtype=object), name)
    for field, form in _FORMS.items():
        if (wrong := ~table.frame[field].str.fullmatch(form).to_numpy(bool)).any():
            table.refuse(wrong, field, "is not in EURING's exchange code. Mend the line.")
    return table.frame


def records(text: str, name: str) -> Table:
    """Of the living and the dead."""
    fields = _fields(text, name)
    day = fields["date"].str
    columns = {
        "ring": fields["scheme"] + " " + fields["ring"].str.replace(".", "", regex=False),
        "date": day[4:]
        + "-"
        + day[2:4].str.strip().str.zfill(2)
        + "-"
        + day[:2].str.strip().str.zfill(2),
        "sex": fields["sex"].where(fields["sex"].isin(["M", "F"]), "U"),
    }
    columns |= {field: fields[field] for field in ("lon", "lat", "species")}
    columns |= {f"euring {field}": fields[field] for field in _CODES.split(",")}
    table = Table(pd.DataFrame(columns, dtype=object), name, in_a_scheme=True)
    # Schemes often leave the condition of a ringing unknown, but a bird is alive when it is ringed.
    first = columns["date"] == columns["date"].groupby(columns["ring"]).transform("min")
    ringed = first & fields["metal"].isin(_RING_ADDED) & coded(table, "fate unknown").rows
    table.frame.loc[ringed, "euring condition"] = _RELEASED
    ages = euring_ages(Table(fields, name), "age")
    table.frame["age"] = np.select([ages == 1, ages == 0], ["juvenile", "adult"], "").astype(object)
    return table


def captures(text: str, name: str) -> Table:
    """The records of birds that were alive when they were caught or seen."""
    table = records(text, name)
    found = coded(table, "found dead")
    dead = replace(found, rows=found.rows & ~coded(table, "not released").rows)
    table = without_rows(table, dead, f"a bird found dead (--recoveries {name} uses those)")
    reason = "not known to be alive or dead"
    table = without_rows(table, coded(table, "fate unknown"), reason, warn)
    undated = Coded(np.isinf(uncertainty(table, "days")), ["euring date accuracy"], "EURING")
    table = without_rows(table, undated, "of no sure year", warn)
    if held := coded(table, "held"):
        warn(
            f"{table.where(held.rows)}: the bird was reared, held or transported, and counts like "
            "the rest."
        )
    return table
