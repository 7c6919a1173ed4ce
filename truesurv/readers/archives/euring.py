"""EURING's exchange code: 2000, in columns of fixed width, and 2000+ and 2020, with | between."""

import re
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from truesurv.messages import InputError, count, note, rows, warn

# The fields that all versions share, up to the last that is read, and their widths
_FIELDS = {
    **{"scheme": 3, "method": 2, "ring": 10, "verified": 1, "metal": 1, "marks": 2},
    **{"species as told": 5, "species": 5, "manipulated": 1, "moved": 1, "catching": 1, "lures": 1},
    **{"sex as told": 1, "sex": 1, "age as told": 1, "age": 1, "status": 1, "brood": 2},
    **{"pullus age": 2, "its accuracy": 1, "date": 8, "date accuracy": 1, "time": 4, "place": 4},
    **{"coordinates": 15, "place accuracy": 1, "condition": 1},
}
_LATITUDE, _LONGITUDE = 60, 61  # in decimal degrees, in the 2020 code
_OPENING = re.compile(
    r"[A-Z]{3}\|[A-Z]\d\|[^|\n]{1,10}\|\d\|\d\|\w\w\|\d{5}\||[A-Z]{3}[A-Z]\d[^\n]{10}\d\d\w\w\d{10}[A-Z]"
)
_PLACE = re.compile(r"([+-])(\d\d)(\d\d)(\d\d)([+-])(\d{3})(\d\d)(\d\d)")
_AGES = {"0": "", "2": "", "1": "juvenile", "3": "juvenile"}  # the rest hatched in an earlier year
_ALIVE, _NOT_RELEASED, _DEAD = list("456789"), list("56"), list("123")  # conditions
_VAGUE_PLACES, _VAGUE_DATES = list("12345679"), list("89")  # 5 km or more; no sure year
_DISPLACED = list("HCFT")  # reared, held or transported


def is_euring(text: str) -> bool:
    return bool(_OPENING.match(text.lstrip()))


def _degrees(fields: list[str], coded: str) -> tuple[str, str]:
    """Longitude and latitude."""
    if match := _PLACE.fullmatch(coded):
        north, east = (
            int(f"{sign}1") * (int(d) + int(m) / 60 + int(s) / 3600)
            for sign, d, m, s in (match.groups()[:4], match.groups()[4:])
        )
        return repr(east), repr(north)
    return (fields[_LONGITUDE], fields[_LATITUDE]) if len(fields) > _LONGITUDE else ("", "")


def _coded(text: str, name: str) -> pd.DataFrame:
    edges, records = [0, *accumulate(_FIELDS.values())], {}
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.strip():
            fields = line.split("|") if "|" in line else [line[a:b] for a, b in pairwise(edges)]
            own = dict(zip(_FIELDS, fields, strict=False))
            if not (re.fullmatch(r"[0-9]", own.get("condition", "")) and is_euring(line)):
                raise InputError(
                    f"{name}, row {number}: not a record in EURING's exchange code, as the first "
                    "is. Mend it, or export the file again."
                )
            records[number] = own | dict(
                zip(("lon", "lat"), _degrees(fields, own["coordinates"]), strict=True)
            )
    return pd.DataFrame.from_dict(records, orient="index", dtype=object)


def records(text: str, name: str) -> pd.DataFrame:
    """Of the living and the dead, with the columns that tables of recoveries may have."""
    return _plainly(_coded(text, name), name)


def _plainly(coded: pd.DataFrame, name: str) -> pd.DataFrame:
    vague = coded["place accuracy"].isin(_VAGUE_PLACES)
    if vague.any():
        note(
            f"{name}, {rows(coded.index[vague])}: placed only to 5 km or worse, so with no "
            "position."
        )
    day = coded["date"].str
    table = {
        "ring": coded["scheme"] + " " + coded["ring"].str.replace(".", "", regex=False),
        "date": day[4:] + "-" + day[2:4] + "-" + day[:2],
        "lon": coded["lon"].mask(vague, ""),
        "lat": coded["lat"].mask(vague, ""),
        "age": coded["age"].map(lambda code: _AGES.get(code, "adult")),
        "sex": coded["sex"],
        "species": coded["species"],
        "euring condition": coded["condition"],
        "euring date accuracy": coded["date accuracy"],
    }
    return pd.DataFrame(table, dtype=object)


def captures(text: str, name: str) -> pd.DataFrame:
    """The records of living birds. One that was kept, or may have been, is a loss on capture."""
    coded = _coded(text, name)
    alive, dead = (coded["condition"].isin(codes) for codes in (_ALIVE, _DEAD))
    if dead.any():
        note(
            f"{name} has {count(dead.sum(), 'bird')} found dead. To use them, pass --recoveries "
            f"{name}."
        )
    unsure = ~dead & (~alive | coded["date accuracy"].isin(_VAGUE_DATES))
    if unsure.any():
        warn(
            f"{name}, {rows(coded.index[unsure])}: the condition or the year is unknown, so left "
            "out."
        )
    if (coded := coded[alive & ~unsure]).empty:
        raise InputError(f"{name} has no record of a living bird. Give it as --recoveries.")
    for doubted, reason in (
        (
            coded["manipulated"].isin(_DISPLACED),
            "was reared, held or transported, and counts like the rest",
        ),
        (
            coded["metal"] == "5",
            "had its ring changed, so check that all its records have one number",
        ),
    ):
        if doubted.any():
            warn(f"{name}, {rows(coded.index[doubted])}: the bird {reason}.")
    frame = _plainly(coded, name).drop(columns=["euring condition", "euring date accuracy"])
    return frame.assign(died=np.where(coded["condition"].isin(_NOT_RELEASED), "1", "0"))
