"""The names that people give to columns, and their spellings of common values."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

# For each role, tiers of names. A name in an earlier tier wins; two in one tier are ambiguous.
ROLES = {
    "id": (
        "id",
        "ring ringno ringnumber ringid band bandno bandnumber bandid tag tagno tagnumber tagid "
        "pittag animal animalid individual individualid indiv ind birdid",
        "mark name",
        "indid organismid uniqueid bird pit pitid pittagid",
        "individuallocalidentifier organismname",
    ),
    "occasion": (
        "occasion",
        "occ year yr captureyear season session xsession primary period",
        "date capturedate datetime timestamp eventdate",
    ),
    "x": (
        "x",
        "easting east eastm xm utmx utme utmeasting xcoord xcoordinate pointx",
        "lon long lng longitude decimallongitude locationlong",
    ),
    "y": (
        "y",
        "northing north northm ym utmy utmn utmnorthing ycoord ycoordinate pointy",
        "lat latitude decimallatitude locationlat",
    ),
    "age": ("age", "ageclass agecode"),
    "died": ("died", "dead death lossoncapture"),
    "secondary": ("secondary", "secondarysession secondaryoccasion"),
    "date": ("date", "capturedate datetime timestamp eventdate"),
    "sex": ("sex",),
    "history": ("ch history capturehistory encounterhistory",),
    "count": ("freq frequency",),
    "trap": (
        "trap trapid trapname trapno detector detectorid",
        "station stationid camera cameraid net netid box boxid nestbox",
    ),
    "grid": ("gridref gridreference osgridref osgridreference osgrid osgr ngr bng",),
}
KNOWN = {name for tiers in ROLES.values() for tier in tiers for name in tier.split()}
MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "nil"}
MISSING |= {"missing", "nd", "n.d.", "-", "--", "–", "—", "?", "."}
UNKNOWN = {"u", "unk", "unknown", "undetermined", "x"}
JUVENILE = set(
    "j juv juvenile juveniles hy hatchyear chick nestling fledgling pullus pull young yoy".split()
)
ADULT = set("a ad adult adults ahy sy asy ty aty afterhatchyear".split())
SEXES = {"m": "m", "male": "m", "♂": "m", "f": "f", "female": "f", "♀": "f"}
# As people write them, and as spreadsheets save them in their commoner languages
TRUE = set(
    "1 true t yes y wahr vrai verdadero verdadeiro vero waar sant sand tosi prawda истина".split()
)
FALSE = set("0 false f no n falsch faux falso onwaar falskt usann falsk epätosi fałsz ложь".split())
YES, NO = TRUE | {"x", "dead", "died"}, FALSE | {"alive", "released"}
MARK = "(ring|band|tag|mark|pit|pittag|id)(no|nr|number|id|code)?"  # within a column's name


def plain(name: object) -> str:
    """'Easting (m)' as 'easting': lower case, without units, accents or punctuation."""
    text = unicodedata.normalize("NFKD", str(name)).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$", "", text[:200]))


def roles_in(columns: Iterable[object]) -> set[str]:
    """The roles for which some column has a usual name."""
    named = set(map(plain, columns))
    return {role for role, tiers in ROLES.items() if named & set(" ".join(tiers).split())}


def words(name: object) -> list[str]:
    """'lifeStage_2' as ['life', 'stage', '2']."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def commonest(values: Any, key: Any) -> Any:
    """Each value replaced by the commonest spelling of those that share its key."""
    codes, distinct = pd.factorize(values)
    keys, spelling = [key(value) for value in distinct], {}  # type: list[str], dict[str, str]
    for i in np.argsort(-np.bincount(codes), kind="stable"):
        spelling.setdefault(keys[i], distinct[i])
    return np.array([spelling[key] for key in keys], object)[codes]
