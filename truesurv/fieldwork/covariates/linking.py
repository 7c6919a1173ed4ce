"""Each --covariate's value at every release, with its gaps named and filled."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.options.commands import FitOptions, InspectOptions
from truesurv.options.shared import Modelling, Reading
from truesurv.options.usage import Uses, name_unused, say_unused
from truesurv.readers.captures import Captures
from truesurv.readers.columns.grids import Zone
from truesurv.readers.gis.shapes import LOCAL, crs_name, read_crs
from truesurv.readers.yearly import Yearly
from truesurv.spatial.ground.sampling import Cover

from .joining import Joined, joined
from .maps import CovariateMap, look_like_classes, read_map
from .requests import CLASSES, NUMBERS, requested
from .unknown_values import UNKNOWN, Marked

_MAPS = Uses("covariate_radius", "no --covariate is a map")
_PLACING = Uses("crs", "no --covariate is a map, so the captures' positions play no part")
_FULL_TURN = 360  # degrees
_MOSTLY_MAPPED = 0.5  # of a circle; with less, its mean is doubted


@dataclass(frozen=True, eq=False)
class Located:
    """Of each capture. `crs` is None on a local grid."""

    xy: FloatArray
    crs: Any


@dataclass(frozen=True, eq=False)
class Mapped:
    """A covariate's maps, and how they are read. With `classes`, a value is a label."""

    maps: Yearly[CovariateMap]
    radius: float
    classes: bool

    def values_of(self, one: CovariateMap, cover: Cover) -> pd.Series:
        """Gaps are NaN."""
        if not self.classes:
            return pd.Series(cover.mean())
        return pd.Series(cover.commonest()).map(one.label, na_action="ignore").astype(object)


@dataclass(eq=False)
class Linked:
    """The covariates that formulas name. All are by fragment, but for the `temporal`.

    `yearly` holds [fragment, occasion] for those whose map changes. `of_young` names those that no
    animal has as an adult. Those `of_animals` still have their gaps, which may tell of survival,
    and so are dealt with as in a column of the captures.
    """

    individual: dict[str, pd.Series] = field(default_factory=dict)
    of_animals: dict[str, pd.Series] = field(default_factory=dict)
    temporal: dict[str, pd.Series] = field(default_factory=dict)
    yearly: dict[str, Any] = field(default_factory=dict)
    of_young: list[str] = field(default_factory=list)
    mapped: dict[str, Mapped] = field(default_factory=dict)


def link_covariates(
    captures: Captures,
    frame: pd.DataFrame,
    marked: Marked,
    occasions: IntArray,
    wanted: list[str],
    options: Reading,
    where: Located | None,
) -> Linked:
    """`frame` has the captures with an id, by animal and time. `where` is for all the captures,
    and is None if no layer has settled their CRS."""
    found, any_map = Linked(), False
    last = frame.drop_duplicates("fragment", keep="last")
    for name, sources in requested(options.covariate).items():
        if captures.table.matching(name):
            raise InputError(
                f"{captures.table.name} has a column '{name}' already. Give the --covariate "
                "another name."
            )
        maps = [read_map(item, name) for item in sources.items]
        if all(maps):
            any_map, each = True, Yearly(sources.role, sources.keys, list(filter(None, maps)))
            releases = _releases(captures, frame, where, each, options)
            _from_maps(found, name, each, releases, captures, last, marked, occasions, options)
        elif sources.varies:
            raise InputError(
                f"The covariate {name} is a table, which cannot be given by occasion. Put all its "
                "rows in one table, with a column of occasions."
            )
        else:
            link = joined(sources.items[0], name, captures, frame, options)
            if link.by_occasion:
                found.temporal[name] = link.values.reindex(occasions * 1.0).reset_index(drop=True)
                note(f"{name} is {link.source}.")
            else:
                values = link.values.groupby(frame["fragment"]).last()
                _from_a_table(found, name, link, values, marked)
        if name not in wanted:
            _say_that_nothing_names(name, options)
            for kept in (
                found.individual,
                found.of_animals,
                found.temporal,
                found.yearly,
                found.mapped,
            ):
                kept.pop(name, None)
    name_unused(options, {_MAPS: any_map, _PLACING: any_map or not isinstance(options, FitOptions)})
    return found


def _say_that_nothing_names(name: str, options: Reading) -> None:
    reason = f'no formula names it, as --survival "~{name}" would'
    if isinstance(options, InspectOptions):  # which is for looking at it first
        note(f"{name} will have no effect yet: {reason}.")
    else:
        modelled = isinstance(options, Modelling)
        say_unused(f"--covariate {name}", reason if modelled else "this command has no formulas")


def _releases(
    captures: Captures,
    frame: pd.DataFrame,
    where: Located | None,
    maps: Yearly[CovariateMap],
    options: Reading,
) -> Located:
    """Each fragment's last position."""
    where = where or Located(captures.xy, _crs_without_plots(captures, maps.items[0], options))
    for one in maps.items:
        if (one.crs is None) != (where.crs is None):
            known = f"{one.name} has no CRS" if one.crs is None else "The captures have no CRS"
            note(f"{known}, so both were taken to be in {crs_name(one.crs or where.crs)}.")
    xy = pd.DataFrame(where.xy[captures.frame.index.get_indexer(frame.index)])
    xy = xy.mask(xy.isna().any(axis=1), axis=0).groupby(frame["fragment"].to_numpy()).last()
    crs = where.crs or maps.items[0].crs
    if crs and crs.is_geographic and (xy.abs() > _FULL_TURN).any(axis=None):
        raise InputError(
            f"The captures are not in degrees, as {crs_name(crs)} is. Give their CRS with --crs."
        )
    return Located(xy.to_numpy(float), crs)


def _crs_without_plots(captures: Captures, first: CovariateMap, options: Reading) -> Any:
    given, own = read_crs(getattr(options, "crs", None)), captures.crs
    if isinstance(own, str):  # columns named longitude and latitude
        own = given or read_crs(4326)
    elif isinstance(own, Zone):
        own = own.crs(given, first.crs, np.zeros((0, 2)))
    found = read_crs(own) or given
    return None if found is LOCAL else found


def _from_maps(
    found: Linked,
    name: str,
    maps: Yearly[CovariateMap],
    releases: Located,
    captures: Captures,
    last: pd.DataFrame,
    marked: Marked,
    occasions: IntArray,
    options: Reading,
) -> None:
    """An animal keeps the place of its release until it is caught again, on each year's map."""
    radius = options.covariate_radius or 0.0
    if not 0 <= radius < np.inf:
        raise InputError(f"--covariate-radius is {radius}. Give metres, from 0.")
    maps.check(occasions)
    covers = [one.cover(releases.xy, releases.crs, radius) for one in maps.items]
    kinds = {one.kind for one in maps.items} - {""}
    if len(kinds) > 1:
        raise InputError(f"Some maps of {name} hold classes, and some numbers. Make them alike.")
    held = np.concatenate([cover.value for cover in covers])
    classes = CLASSES in kinds if kinds else look_like_classes(held, radius)
    mapped = found.mapped[name] = Mapped(maps, radius, classes)
    each = [mapped.values_of(one, cover) for one, cover in zip(maps.items, covers, strict=True)]
    in_force = maps.index(occasions.astype(float), float(occasions[-1]))
    table, time = pd.concat(each, axis=1).iloc[:, in_force], last["time"].to_numpy()
    own = np.arange(len(time)), time
    if (blank := pd.isna(table.to_numpy()[own])).all():
        raise InputError(
            f"No capture lies on a value of {maps}. Check that it covers the study, and that it "
            "and the captures (--crs) have the right CRS."
        )

    def rows(chosen: BoolArray) -> str:
        return captures.table.where(last["source"].to_numpy()[chosen])

    stand_in = f"the class '{UNKNOWN}'" if classes else "the mean of their age class"
    later = table.isna().to_numpy() & (np.arange(len(occasions)) >= time[:, None])
    if (lacking := later.any(axis=1)).any():
        warn(
            f"{rows(lacking)}: no {name}. At {count(lacking.sum(), 'release')} of {len(time):,} "
            f"there is no position, or {maps} has no data there, or a code such as -9999. They "
            f"took {stand_in}."
        )
    share = np.column_stack([cover.share for cover in covers])[:, in_force][own]
    if (thin := ~blank & (share < _MOSTLY_MAPPED)).any():
        warn(
            f"{rows(thin)}: most of the ground within {radius:g} m has no {name}. The rest gave it."
        )
    if (disputed := np.any([cover.disputed for cover in covers], axis=0)).any():
        warn(
            f"{rows(disputed)}: polygons with different values of {name} overlap here. The one "
            "that is listed first was used."
        )
    young = marked.first & marked.young
    filled = np.column_stack([_filled(column, young, name) for _, column in table.items()])
    found.individual[name] = values = pd.Series(filled[own]).infer_objects()
    if len(set(in_force)) > 1:
        found.yearly[name] = filled
    how = f"its {'commonest class' if classes else 'mean'} within {radius:g} m of" if radius else ""
    other = NUMBERS if classes else CLASSES
    note(
        f"{name} is {maps}, as {how or 'its value at'} each release: {_range(values)}. An animal "
        "that is not seen keeps the place of its last release"
        + ", on each occasion's map" * (name in found.yearly)
        + "."
        + f" :{other} after the file would take its values as {other}." * (not kinds)
    )


def _from_a_table(
    found: Linked, name: str, link: Joined, values: pd.Series, marked: Marked
) -> None:
    young, blank = marked.first & marked.young, values.isna().to_numpy()
    note(
        f"{name} is {link.source}: {_range(values.dropna())}. Each value holds until the animal's "
        "next capture."
    )
    at_marking_alone = blank[~young].all() and not young.all()
    if values.dtype.kind == "f" and (marked.only_of_young(values) or at_marking_alone):
        found.of_young.append(name)
        found.individual[name] = marked.of_the_young(values, name)
        return
    if link.of_animals:
        found.of_animals[name] = values
        return
    if blank.any():
        stand_in = f"the class '{UNKNOWN}'" if values.dtype.kind != "f" else "their age's mean"
        (warn if blank.mean() > 0.5 else note)(
            f"{count(marked.count[blank].sum(), 'capture')} of {marked.count.sum():,.0f} have no "
            f"{name} there, and took {stand_in}."
        )
    found.individual[name] = _filled(values, young, name)


def _filled(values: pd.Series, young: BoolArray, name: str) -> pd.Series:
    """A gap never takes a later capture's value, since only survivors have one."""
    if values.dtype.kind != "f":
        return values.fillna(UNKNOWN)
    if values.isna().all():
        raise InputError(f"One map of {name} has no value at any capture. Check its CRS.")
    return values.fillna(values.groupby(young).transform("mean")).fillna(values.mean())


def _range(values: pd.Series) -> str:
    if values.dtype.kind != "f":
        return f"the classes {listing(sorted(values.unique()))}"
    return f"from {values.min():.4g} to {values.max():.4g}"
