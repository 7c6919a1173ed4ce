"""Captures in any layout, as one row a capture."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..messages import InputError, listing, note, warn
from ..options import Reading, comma_list, number_list
from . import names
from .files import existing, is_path, read_text
from .inp import parse_inp
from .occasions import check_span, days_in_order, read_occasions
from .tables import Table, read_table
from .wide import history_codes, is_known_fate


@dataclass(frozen=True, eq=False)
class Captures:
    """`frame` has the columns source (a position in `table`), id, occasion, x, y, count and
    died, and perhaps juvenile (1, 0 or NaN), state, secondary and day. Missing text is ''.
    """

    table: Table
    frame: pd.DataFrame
    crs: Any = None
    intervals: list[float] | None = None
    occasions: IntArray | None = None  # those that the layout lists, with or without captures
    dots: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"id": [], "occasion": []}))
    known_fate: bool = False
    roles: dict[str, str] = field(default_factory=dict)  # column: its name in formulas

    @property
    def xy(self) -> FloatArray:
        return self.frame[["x", "y"]].to_numpy(float)

    def where(self, chosen: Any) -> str:
        return self.table.where(self.frame["source"].to_numpy()[chosen])


def read_captures(
    source: Any, options: Reading, *, locations_only: bool = False, states: bool = False
) -> Captures:
    """With `locations_only`, each row of the table is one capture and needs no id or occasion.

    With `states`, a column named state is read without being asked for.
    """
    intervals = number_list(options.intervals, "--intervals") or None
    declared, offset = None, 0
    if is_path(source) and str(source).lower().endswith(".inp"):
        path = existing(source, "captures")
        inp = parse_inp(read_text(path, options.encoding), path.name, options.inp_groups)
        if inp.intervals and not intervals:
            note(f"The intervals {listing(inp.intervals, 30)} are from a comment in {path.name}.")
        table, intervals = inp.table, intervals or inp.intervals
        declared, offset = inp.occasions, inp.first - 1
    else:
        table = read_table(_as_table(source), options)
    xy, crs = _locations(table, options, required=locations_only)
    frame = pd.DataFrame({"source": np.arange(len(table)), "x": xy[0], "y": xy[1], "count": 1.0})
    id_column = table.column("id", options.id_column)
    frame["id"] = _ids(table, id_column, options) if id_column else ""
    occasion = table.column("occasion", options.occasion_column)
    if locations_only:
        frame["occasion"] = _lenient_occasions(table, occasion, options)
        return Captures(table, frame, crs)

    frame["died"] = _deaths(table, options)
    roles = {}
    if (ages := read_ages(table, options)) is not None:
        frame["juvenile"], roles[str(table.column("age", options.age_column))] = ages, "age"
    long = occasion and (options.occasion_column or not table.column("history"))
    if not long and (layout := history_codes(table)):
        if options.state:
            raise InputError(
                f"{table.name} has one row an animal, so its states are the codes in the "
                "histories. Leave out --state."
            )
        captures = _unfold(
            Captures(table, frame, crs, roles=roles), layout[0], layout[1] + offset, intervals
        )
        return replace(captures, known_fate=is_known_fate(layout[0], declared))
    if not id_column or not occasion:
        role = "occasion" if id_column else "id"
        raise InputError(
            f"{table.name} has no {role} column; its columns are "
            f"{listing(table.frame.columns, 30)}. Name it with --{role}-column."
        )
    frame["occasion"] = read_occasions(table, occasion, options)
    check_span(table, occasion, frame["occasion"].to_numpy())
    if options.state or (states and table.matching("state")):
        column = table.named(options.state or "state")
        frame["state"], roles[column] = labels(table, column), "state"
    if secondary := table.column("secondary", options.secondary_column):
        number, roles[secondary] = table.numbers(secondary, strict=False)[0], "secondary"
        if np.isinf(number).any():
            number = days_in_order(table, secondary, options, [frame["occasion"]])
        frame["secondary"] = number
    if "state" in frame and (dates := table.column("date")):
        frame["day"] = days_in_order(table, dates, options, [frame["id"], frame["occasion"]])
    return Captures(table, frame, crs, intervals, roles=roles)


def _as_table(source: Any) -> Any:
    """Shapely points and arrays of coordinates, as a table. Anything else, as it is."""
    if is_path(source) or isinstance(source, pd.DataFrame | pd.Series):
        return source
    if isinstance(source, dict):
        return pd.DataFrame(source)
    import geopandas
    import shapely

    items = np.asarray(source, dtype=object)
    if items.size and shapely.is_geometry(items).any():
        return geopandas.GeoDataFrame(geometry=list(getattr(source, "geoms", items.ravel())))
    return (
        pd.DataFrame(np.atleast_2d(items), columns=["x", "y"])
        if items.shape[-1:] == (2,)
        else source
    )


def _locations(table: Table, options: Reading, required: bool) -> tuple[FloatArray, Any]:
    """[x or y, row], and their CRS if the table says what it is."""
    frame = table.frame
    if getattr(frame, "active_geometry_name", None) and not (options.x_column or options.y_column):
        import shapely

        points = np.array(frame.geometry.array, object)
        points[shapely.is_empty(points)] = None
        single = (shapely.get_type_id(points) == 4) & (shapely.get_num_geometries(points) == 1)
        points[single] = shapely.get_geometry(points[single], 0)
        if (other := shapely.get_type_id(points) > 0).any():
            raise InputError(
                f"{table.where(other)}: not points. Captures must be a layer of single points."
            )
        return np.array([shapely.get_x(points), shapely.get_y(points)]), frame.crs
    x, y = table.column("x", options.x_column), table.column("y", options.y_column)
    if not x or not y:
        if required:
            raise InputError(
                f"{table.name} has no x and y columns; its columns are "
                f"{listing(frame.columns, 30)}. Name them with --x-column and --y-column."
            )
        return np.full((2, len(table)), np.nan), None
    xy = table.numbers(x, y)
    xy[np.isin(xy, (-9999, -99999)) | (xy == -999).all(axis=0)] = np.nan
    if (half := np.isnan(xy).sum(axis=0) == 1).any():
        note(f"{table.where(half)}: only one coordinate is given, so there is no position.")
        xy[:, half] = np.nan
    degrees = names.plain(x) in names.ROLES["x"][-1].split() and not (np.abs(xy) > 360).any()
    return xy, "lonlat" if degrees else None


def _ids(table: Table, column: str, options: Reading) -> Any:
    # Short codes such as ND can be real marks, so fewer spellings count as missing here.
    ids = table.text(column, names.MISSING - {"nd", "nil", "nat"})
    if options.id_case == "keep":
        return ids
    folded = names.commonest(ids, str.casefold)
    if options.id_case is None and (folded != ids).any():
        table.refuse(
            folded != ids,
            column,
            f"differs only in letter case from another id, such as '{folded[folded != ids][0]}'. "
            f"Pass --id-case ignore if they are one animal, or --id-case keep if they are two.",
        )
    return folded


def labels(table: Table, column: str) -> Any:
    """Categories, with those that differ only in letter case (or as M and male) made one."""
    spellings = names.SEXES if names.plain(column) == "sex" else {}
    values = table.text(column, names.MISSING - {"none", "nil", "nd"})
    merged = names.commonest(
        values, lambda value: spellings.get(value.casefold(), value.casefold())
    )
    if (changed := merged != values).any():
        pairs = dict.fromkeys(
            f"'{a}' as '{b}'" for a, b in zip(values[changed], merged[changed], strict=True)
        )
        note(f"In the column {column}, read {listing(pairs, 5)}.")
    return merged


def read_ages(table: Table, options: Reading) -> FloatArray | None:
    """1 for juvenile, 0 for adult and NaN for unknown; None if the table has no ages."""
    column = None if options.age_column == "none" else table.column("age", options.age_column)
    if not column:
        return None
    given = {code.casefold() for code in comma_list(options.juvenile)}

    def age(text: str) -> float:
        code = re.sub(r"\.0+$", "", text.casefold())
        if code in given or (not given and names.plain(code) in names.JUVENILE):
            return 1.0
        if not code or code in names.UNKNOWN:
            return np.nan
        return 0.0 if given or names.plain(code) in names.ADULT else np.inf

    ages = table.mapped(column, age).astype(float)
    if (
        not np.isfinite(ages).any()
        and not options.age_column
        and (names.plain(column) != "age" or np.isnan(ages).all())
    ):
        (warn if names.plain(column) == "age" else note)(
            f"The column {column} was not used for ages. To use it, pass --age-column and "
            "--juvenile, and --age-at-marking if animals stay young for several occasions."
        )
        return None
    if given and not (ages == 1).any():
        raise InputError(
            f"No {column} in {table.name} is '{options.juvenile}'. Its values are "
            f"{listing(pd.unique(table.text(column)))}. Correct --juvenile."
        )
    if np.isinf(ages).any():
        table.refuse(
            np.isinf(ages),
            column,
            "is neither juvenile (J, juv, HY, chick) nor adult (A, ad, AHY). List the codes that "
            "mean juvenile with --juvenile, or pass --age-column none.",
        )
    return ages


def _deaths(table: Table, options: Reading) -> Any:
    column = table.column("died", options.died_column)
    if not column:
        return False
    codes = table.mapped(column, lambda text: re.sub(r"[.,]0+$", "", text.casefold()))
    if (wrong := ~np.isin(codes, ["", *names.YES, *names.NO])).any():
        table.refuse(
            wrong,
            column,
            "is not yes or no. Use 1 for an animal that was not released, and 0 otherwise.",
        )
    return np.isin(codes, list(names.YES))


def _lenient_occasions(table: Table, column: str | None, options: Reading) -> Any:
    """Occasions where they can be read, and otherwise the column's own text."""
    if not column:
        return np.nan
    try:
        return read_occasions(table, column, options)
    except InputError:
        return table.text(column)


def _unfold(
    animals: Captures, codes: Any, occasions: IntArray, intervals: list[float] | None
) -> Captures:
    """From one row an animal to one row a capture. Age and position belong to the first."""
    table, frame = animals.table, animals.frame
    if column := table.column("count"):
        counts = table.numbers(column)[0]
        if (wrong := ~((counts == np.round(counts)) & (np.abs(counts) < 1e9))).any():
            table.refuse(wrong, column, "is not a number of animals. Use whole numbers.")
        frame = frame.assign(count=np.abs(counts), died=frame["died"] | (counts < 0))
    named = frame["id"].to_numpy(object)
    if (twice := frame["id"].duplicated(keep=False).to_numpy() & (named != "")).any():
        raise InputError(
            f"{table.where(twice)}: one id has several histories. Give each animal one row."
        )
    frame["id"] = np.where(named == "", [f"#{i + 1}" for i in range(len(frame))], named)
    seen = (codes != "0") & (codes != ".") & (frame["count"].to_numpy() > 0)[:, None]
    if not seen.any():
        raise InputError(f"No history in {table.name} holds a capture. Check the file.")
    if (never := ~seen.any(axis=1)).any():
        note(f"{table.where(never)}: never caught, so of no use to the model.")

    # As in MARK, an interval of 0 joins two sessions into one occasion.
    sessions = intervals is not None and 0 in intervals
    if intervals and sessions:
        if len(intervals) != len(occasions) - 1:
            raise InputError(
                f"{len(occasions)} sessions need {len(occasions) - 1} intervals, not "
                f"{len(intervals)}."
            )
        occasions = np.cumsum([occasions[0], *np.sign(intervals)]).astype(int)
        intervals = [interval for interval in intervals if interval]
    row, column_of = np.nonzero(seen)
    long = (
        frame.iloc[row].reset_index(drop=True).assign(occasion=occasions[column_of].astype(float))
    )
    later = np.append(False, row[1:] == row[:-1])
    long.loc[later, [name for name in ("x", "y", "juvenile") if name in long]] = np.nan
    long["died"] &= ~np.roll(later, -1)
    if len(np.unique(codes[seen])) > 1:
        long["state"] = codes[seen].astype(object)
    if sessions:
        long["secondary"] = column_of
    if "state" in long:
        note(f"{table.name} has the states {listing(sorted(set(long['state'])), 20)}.")
    return replace(
        animals,
        frame=long,
        intervals=intervals,
        occasions=np.unique(occasions),
        dots=_dots(animals.table, frame["id"].to_numpy(), codes, occasions),
    )


def _dots(table: Table, ids: Any, codes: Any, occasions: IntArray) -> pd.DataFrame:
    """Who was not looked for, and when. A session that is all dots did not take place."""
    dotted = codes == "."
    held = ~dotted.all(axis=0)
    share = pd.DataFrame(dotted[:, held].T).groupby(occasions[held]).mean().T
    if (partly := ((share > 0) & (share < 1)).any(axis=1).to_numpy()).any():
        raise InputError(
            f"{table.where(partly)}: dots for only some sessions of an occasion. A dot must cover "
            f"all of an animal's sessions on an occasion, or all animals in a session."
        )
    row, column = np.nonzero(share.to_numpy())
    return pd.DataFrame({"id": ids[row], "occasion": share.columns[column]})
