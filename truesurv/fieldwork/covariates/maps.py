"""A raster or polygons whose values are a covariate, and those values at any positions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, collect, listing
from truesurv.options.shared import Maps
from truesurv.readers.files.opening import existing, is_path, suffix_of
from truesurv.readers.files.r_objects import is_r_file
from truesurv.readers.files.tables import VECTOR_SUFFIXES, Table
from truesurv.readers.files.vectors import polygon_layers, read_geometries
from truesurv.readers.files.workbooks import is_workbook
from truesurv.readers.gis.habitat import is_raster, read_habitat
from truesurv.readers.gis.shapes import LOCAL, polygons, read_crs
from truesurv.spatial.ground.habitat import RasterHabitat
from truesurv.spatial.ground.sampling import Cover, cover_of_cells, cover_of_polygons

from .requests import CLASSES, NUMBERS, CovariateSource

_MOST_CLASSES = 20  # distinct whole numbers in a raster; more are measurements
_NO_DATA = (-9999.0, -99999.0, -32768.0, -3.4028235e38)  # whatever a map itself says
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat")


@dataclass(frozen=True, eq=False)
class CovariateMap(ABC):
    """`kind` is CLASSES or NUMBERS, or '' for whole numbers that may be either.

    The values of a map of classes with names are positions in its `labels`.
    """

    name: str
    crs: Any
    kind: str
    labels: tuple[str, ...]

    @abstractmethod
    def cover(self, xy: FloatArray, crs: Any, radius: float) -> Cover:
        """What lies at each position, or within so many metres of it."""

    def label(self, value: float) -> str:
        return self.labels[int(value)] if self.labels else f"{value:.15g}"


@dataclass(frozen=True, eq=False)
class _Cells(CovariateMap):
    raster: RasterHabitat

    def cover(self, xy: FloatArray, crs: Any, radius: float) -> Cover:
        return cover_of_cells(self.raster, xy, crs, radius)


@dataclass(frozen=True, eq=False)
class _Polygons(CovariateMap):
    shapes: Any
    values: FloatArray

    def cover(self, xy: FloatArray, crs: Any, radius: float) -> Cover:
        return cover_of_polygons(self.shapes, self.values, self.crs, xy, crs, radius)


def look_like_classes(values: FloatArray, radius: float) -> bool:
    """Whether a raster's whole numbers are few. Within a radius, 0 and 1 give a share."""
    held = np.unique(values)
    return len(held) <= _MOST_CLASSES and not (radius and np.isin(held, (0, 1)).all())


def read_map(item: CovariateSource, name: str) -> CovariateMap | None:
    """None if the source is a table."""
    source, parts, kind = item.source, list(item.parts), item.kind
    if not is_path(source):
        if is_raster(source):
            return _raster(source, parts, kind, name)
        has_shapes = getattr(source, "active_geometry_name", None)
        return _polygons(source, None, parts, kind, name) if has_shapes else None
    path = existing(source, "covariate")
    if suffix_of(path) in _TEXT_SUFFIXES or is_r_file(path) or is_workbook(path):
        return None
    if suffix_of(path) not in VECTOR_SUFFIXES:
        return _raster(path, parts, kind, name)
    layers = polygon_layers(path)
    if layer := next((part for part in parts[:1] if part in layers), None):
        return _polygons(path, layer, parts[1:], kind, name)
    if is_raster(path):
        return _raster(path, parts, kind, name)
    return _polygons(path, None, parts, kind, name)


def _raster(source: Any, parts: list[str], kind: str, name: str) -> CovariateMap:
    bands = [int(part) for part in parts if part.isdigit()]
    layers = [part for part in parts if not part.isdigit()]
    options = Maps(
        band=next(iter(bands), None), habitat_layer=next(iter(layers), None), nodata=_NO_DATA
    )
    try:
        with collect(forward=False) as said:
            raster = read_habitat(source, options)
    except InputError as error:  # whose advice names the habitat's flags
        cause, flag, _ = str(error).partition(" Choose ")
        file = Path(source).name if is_path(source) else "FILE"
        advice = f" Name one after the file and a colon, as in {name}={file}:1." * bool(flag)
        raise InputError(cause + advice) from None
    # The reader warns if a layer was named in a file that has none.
    if 0 in bands or (layers and any(message.level != "note" for message in said)):
        raise InputError(
            f"{raster.name} has no part '{parts[0]}'. After a raster and a colon, write a band's "
            f"number from 1, a layer, {CLASSES} or {NUMBERS}."
        )
    assert isinstance(raster, RasterHabitat)
    corner = raster.source(raster.grid.window._replace(right=1, bottom=1))[0]
    whole = corner.dtype.kind in "iu" and (raster.scale, raster.offset) == (1, 0)
    crs = None if raster.grid.crs is LOCAL else raster.grid.crs
    raster = replace(raster, grid=replace(raster.grid, crs=crs))
    shown = raster.name if is_path(source) else "an array"
    return _Cells(shown, crs, kind or ("" if whole else NUMBERS), (), raster)


def _polygons(
    source: Any, layer: str | None, parts: list[str], kind: str, name: str
) -> CovariateMap | None:
    frame, shown = read_geometries(source, layer, "covariate")
    if (shapely.get_dimensions(frame.geometry.array) <= 0).all():
        return None  # points, such as nests, are joined by their columns
    table, crs = Table(frame, shown), read_crs(frame.crs)
    field = chosen_field(table, parts, name, table.fields)
    values = column_values(table, field, kind)
    labels: tuple[str, ...] = ()
    if values.dtype == object:
        codes, names = pd.factorize(values)
        values, labels = np.where(codes < 0, np.nan, codes), tuple(names)
    values = np.where(np.isin(values, _NO_DATA), np.nan, values)
    found = f"the field {field} of {shown}", crs, CLASSES if labels else NUMBERS, labels
    return _Polygons(*found, polygons(table, crs), values)


def chosen_field(table: Table, parts: list[str], name: str, candidates: list[str]) -> str:
    """The one that is named after the file, or is called as the covariate is, or the only one."""
    if parts or table.matching(name):
        return table.named(parts[-1] if parts else name)
    if len(candidates) != 1:
        raise InputError(
            f"{table.name} has no column '{name}'. Name one after the file and a colon, as in "
            f"{name}=FILE:{next(iter(candidates), 'field')}. It has {listing(table.fields, 30)}."
        )
    return candidates[0]


def column_values(table: Table, column: str, kind: str = "") -> Any:
    """Numbers, with NaN for gaps, if most of a column is numbers. Otherwise texts, and None."""
    values = table.numbers(column, strict=False)[0]
    if kind == NUMBERS or (not kind and np.isfinite(values).sum() > np.isinf(values).sum()):
        return table.numbers(column)[0]
    return table.mapped(column, lambda text: text or None)
