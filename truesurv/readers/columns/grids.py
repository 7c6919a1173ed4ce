"""Positions on named grids: British grid references, and UTM with a column of zones."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.readers.files.tables import Table
from truesurv.readers.spelling.names import plain

BRITISH = 27700  # the EPSG code of the National Grid
_REFERENCE = re.compile(r"([HJNOST][A-HJ-Z]) ?([0-9]{2,10}|[0-9]{1,5}[ ,]+[0-9]{1,5})")
_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"  # a square of five by five, from its north-west corner
_ZONE = re.compile(r"(?:UTM|ZONE|Z)?[\W_]*([0-9]{1,2}) ?([C-HJ-NP-X]|NORTH|SOUTH)?")
_ZONE_NAMES = ("utmzone", "zoneutm", "utmz", "utm", "zonautm", "zone", "zona", "huso", "fuso")


def _square(text: str) -> tuple[float, float, float]:
    """The centre of the square that a reference names, and its side; infinite if it names none."""
    if not text:
        return np.nan, np.nan, np.nan
    match = _REFERENCE.fullmatch(" ".join(text.upper().split()))
    parts = re.findall(r"\d+", match[2]) if match else []
    if len(parts) == 1:
        parts = [parts[0][: len(parts[0]) // 2], parts[0][len(parts[0]) // 2 :]]
    if not match or len(parts[0]) != len(parts[1]):
        return np.inf, np.inf, np.inf
    (row, column), (down, across) = (divmod(_LETTERS.index(letter), 5) for letter in match[1])
    side = 10.0 ** (5 - len(parts[0]))
    east = (5 * (column - 2) + across) * 100_000 + int(parts[0]) * side
    north = (5 * (3 - row) + 4 - down) * 100_000 + int(parts[1]) * side
    return east + side / 2, north + side / 2, side


def holds_references(table: Table, column: str) -> bool:
    """Ring numbers look much the same (TL35680), so only spaced references count unnamed."""
    held = table.values(column, 200)
    spaced = [text for text in held if re.fullmatch(r"\w\w \d{3,5} \d{3,5}", text)]
    return 2 * sum(np.isfinite(_square(text)[0]) for text in spaced) > len(held)


def read_references(table: Table, column: str) -> FloatArray:
    """[x or y, row] on the British National Grid."""
    codes, texts = table.checked_levels(column)
    east, north, side = np.array([_square(text) for text in texts])[codes].T
    if np.isinf(side).any():
        table.refuse(
            np.isinf(side),
            column,
            "is not a British grid reference. Write two letters and two equal runs of digits, as "
            "in TL 35680 62200, or leave it empty.",
        )
    note(f"{column} holds British grid references. Each stands for the centre of its square.")
    if (coarse := side >= 1000).any():
        warn(
            f"{table.where(coarse)}: {column} names a square of {np.nanmax(side) / 1000:g} km, so "
            "the position, and its r, may be far off. Give more digits if you have them."
        )
    return np.array([east, north])


@dataclass(frozen=True)
class Zone:
    """The UTM zone that a table states. Its datum, and perhaps its hemisphere, are the plots'."""

    number: int
    south: bool | None  # None if the table does not say
    certain: bool  # whether the column is surely of UTM zones, and not of the study's own
    assumed_south: bool | None = None  # the hemisphere in which other zones were converted to it

    def crs(self, given: Any, plots_crs: Any, plots_xy: FloatArray) -> Any:
        """The captures' CRS, or None where the zone adds nothing to the usual rules."""
        from pyproj import CRS
        from pyproj.crs import ProjectedCRS
        from pyproj.crs.coordinate_operation import UTMConversion

        from truesurv.spatial.ground.frame import reproject

        base = given or plots_crs
        if getattr(base, "geodetic_crs", None) is None:
            return None
        if not self.certain and (given or base.is_projected):
            return None
        south = self.south
        if south is None and getattr(plots_crs, "geodetic_crs", None) and len(plots_xy):
            south = bool(reproject(plots_xy[:1], plots_crs, CRS.from_epsg(4326))[0, 1] < 0)
        elif south is None:
            south = (base.utm_zone or "").endswith("S")
        if self.assumed_south not in (None, south):
            raise InputError(
                "The captures span UTM zones, and their hemisphere is not clear. Write each zone "
                f"as '{self.number} {'south' if south else 'north'}'."
            )
        if base.utm_zone == f"{self.number}{'NS'[south]}":
            return base
        if not (given or base.utm_zone) or base.geodetic_crs.to_epsg() == 4326:
            return CRS.from_epsg(32600 + 100 * south + self.number)
        conversion = UTMConversion(str(self.number), "NS"[south])
        name = f"{base.geodetic_crs.name} / UTM zone {self.number}{'NS'[south]}"
        return CRS(ProjectedCRS(conversion, name, geodetic_crs=base.geodetic_crs).to_wkt())


def _zone(text: str) -> tuple[float, float]:
    """A zone's number, and 1 for south, 0 for north or NaN. S is a northern band as well."""
    if not (match := _ZONE.fullmatch(text.upper())) or not 1 <= int(match[1]) <= 60:
        return (np.inf if text else np.nan), np.nan
    letter = match[2] or "S"
    return int(match[1]), np.nan if letter == "S" else float(letter == "SOUTH" or letter < "N")


def _into_zone(
    xy: FloatArray, numbers: FloatArray, south: Any, target: tuple[int, bool]
) -> FloatArray:
    from pyproj import CRS

    from truesurv.spatial.ground.frame import reproject

    codes, moved = 32600 + 100 * south + numbers, xy.copy()
    for code in np.unique(codes[np.isfinite(codes)]):
        source, goal = CRS.from_epsg(int(code)), CRS.from_epsg(32600 + 100 * target[1] + target[0])
        moved[:, codes == code] = reproject(xy[:, codes == code].T, source, goal).T
    return moved


def _spread(xy: FloatArray) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.nan_to_num(np.nanstd(xy, axis=1).sum(), nan=np.inf))


def in_one_zone(table: Table, xy: FloatArray) -> tuple[FloatArray, Zone | None, str | None]:
    """The positions in the commonest of the UTM zones that the table states, and that column."""
    found = [name for usual in _ZONE_NAMES for name in table.fields if plain(name) == usual]
    placed = np.isfinite(xy).all(axis=0)
    x, y = xy[:, placed]
    if (
        not found
        or not placed.any()
        or np.median((x > 1e5) & (x < 9e5) & (y >= 0) & (y <= 1e7)) < 1
    ):
        return xy, None, None
    column = found[0]
    codes, texts = table.levels(column)
    numbers, south = np.array([_zone(text) for text in texts])[codes].T
    numbers[~placed] = np.nan
    named = plain(column) not in ("utm", "zone", "zona")
    held = np.unique(numbers[np.isfinite(numbers)])
    if not len(held) or (not named and np.isinf(numbers).sum() > np.isfinite(numbers).sum()):
        return xy, None, None
    usual = int(pd.Series(numbers[np.isfinite(numbers)]).mode()[0])
    sides = set(south[np.isfinite(south) & np.isfinite(numbers)])
    lettered = any(re.search(r"\d ?[A-Za-z]", text) for text in texts)
    letters = {text[-1:].upper() for text in texts}
    # Beside N, an S means south. Beside R or T, it is the band between them.
    if sides == {0} and "S" in letters and not letters & {"R", "T"}:
        south, sides = np.where(np.isnan(south), 1.0, south), {0, 1}
    stated = bool(min(sides)) if sides else None
    if len(held) == 1 and len(sides) < 2 and not np.isinf(numbers).any():
        return xy, Zone(usual, stated, named or lettered and usual > 9), column
    known = np.where(np.isfinite(numbers), numbers, np.nan)
    trials = {
        side: _into_zone(xy, known, np.where(np.isnan(south), side, south), (usual, side))
        for side in ([False, True] if stated is None else [stated])
    }
    side = min(trials, key=lambda side: _spread(trials[side]))
    # A study's own zones would scatter the points if taken for UTM's, which draw them together.
    # Far-flung sites are scattered either way, but then UTM's zones are next to each other.
    apart = _spread(trials[side]) >= _spread(xy)
    if (
        not named
        and apart
        and not (_spread(xy) > 20_000 and np.ptp(held) == len(held) - 1 and held[0] > 1)
    ):
        return xy, None, None
    if (unclear := placed & ~np.isfinite(numbers)).any():
        table.refuse(unclear, column, "is not a UTM zone. Give every position its zone, as in 30N.")
    note(
        f"{table.name} has positions in the UTM zones {listing(map(int, held))}, by its column "
        f"{column}. All were converted to zone {usual}."
    )
    return trials[side], Zone(usual, stated, True, side), column
