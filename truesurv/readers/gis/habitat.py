"""Habitat from a raster file, an open dataset, an array with its transform, or polygons."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from truesurv import limits
from truesurv.arrays import BoolArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import Maps, comma_list, number_list
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.files.opening import existing, for_gdal, is_path
from truesurv.readers.files.tables import VECTOR_SUFFIXES, Table
from truesurv.readers.files.vectors import polygon_layers, read_geometries
from truesurv.spatial.ground.habitat import (
    Grid,
    Habitat,
    PolygonHabitat,
    RasterHabitat,
    Rule,
    Window,
    impossible,
)

from .shapes import LOCAL, check_coordinates, polygons, read_crs

_FILE = Uses("habitat_layer", "the habitat is not a file")
_BANDS = Uses("band", "the habitat array has only one")
_RASTER = Uses("band", "the habitat is polygons, and not a raster")
_POLYGONS = Uses("habitat_field", "the habitat is a raster, and not polygons")
_BLOCK_CACHE = 256 * 2**20  # GDAL would otherwise take a twentieth of the machine's memory


def _rule(options: Maps) -> Rule:
    if sum([options.suitable is not None, options.threshold is not None, options.weights]) > 1:
        raise InputError("Give only one of --suitable, --threshold and --weights.")
    if not 0 <= options.unmapped < np.inf:
        raise InputError(f"--unmapped is {options.unmapped}, but a weight must be 0 or more.")
    if options.threshold is not None and not np.isfinite(options.threshold):
        raise InputError(f"--threshold is {options.threshold}. Give a number.")
    return Rule(None, options.threshold, float(options.unmapped), options.weights, _nodata(options))


def _nodata(options: Maps) -> tuple[float, ...]:
    return tuple(number_list(options.nodata, "--nodata"))


def read_habitat(source: Any, options: Maps) -> Habitat:
    """Its CRS is None if nothing states one, or LOCAL; `with_crs` settles that."""
    habitat = _from_any_source(source, options)
    has_cells = isinstance(habitat, RasterHabitat)
    name_unused(options, {_RASTER: has_cells, _POLYGONS: not has_cells})
    return habitat


def is_raster(source: Any) -> bool:
    """Whether a source is an array, an open dataset, or a file that holds a raster."""
    if is_path(source):
        return bool(_rasters_in(existing(source, "within")))
    is_array = isinstance(source, tuple | list) and np.ndim(source[0]) >= 2
    return is_array or hasattr(source, "read_masks")


def _from_any_source(source: Any, options: Maps) -> Habitat:
    name_unused(options, {_FILE: is_path(source)})
    if isinstance(source, tuple | list) and np.ndim(source[0]) >= 2:
        name_unused(options, {_BANDS: np.ndim(source[0]) == 3})
        return _from_array(source, options)
    if isinstance(source, np.ndarray) and source.dtype != object:
        raise InputError(
            "Give a habitat array with its transform: (array, transform) or (array, transform, "
            "crs)."
        )
    if hasattr(source, "read_masks"):
        return _from_dataset(source, options)
    if not is_path(source):
        return _from_polygons(source, options)
    import rasterio

    path = existing(source, "habitat")
    if (raster := _chosen_layer(path, options)) is None:
        return _from_polygons(path, options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        return _from_dataset(rasterio.open(raster), options)


def _rasters_in(path: Path) -> dict[str, str]:
    """The rasters that a file holds, each with the name by which GDAL opens it."""
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(for_gdal(path)) as dataset:
                if dataset.subdatasets and not dataset.count:
                    return {
                        name.rsplit(":", 1)[-1].strip("/"): name for name in dataset.subdatasets
                    }
                own = dataset.tags().get("IDENTIFIER") or dataset.tags(1).get("NETCDF_VARNAME")
                return {own or path.stem: str(path)}
    except rasterio.errors.RasterioIOError:
        return {}


def _chosen_layer(path: Path, options: Maps) -> str | None:
    """The raster to open, or None for polygons. A GeoPackage can hold several of both."""
    rasters, wanted = _rasters_in(path), options.habitat_layer
    if not rasters:
        if path.suffix.lower() in VECTOR_SUFFIXES:
            return None
        raise InputError(
            f"Cannot read {path.name} as a raster. Use a GeoTIFF or an ASCII grid, or polygons in "
            "a vector file."
        )
    shapes = polygon_layers(path) if path.suffix.lower() in VECTOR_SUFFIXES else []
    if wanted in shapes or (shapes and options.habitat_field and not wanted):
        return None
    if wanted not in rasters and (len(rasters) > 1 or wanted and shapes):
        raise InputError(
            f"{path.name} has the layers {listing([*rasters, *shapes])}. Choose one with "
            "--habitat-layer."
        )
    if wanted and wanted not in rasters:
        warn(f"{path.name} is one raster, so --habitat-layer was not used. --band chooses a band.")
    if shapes and not wanted:
        # The plots often share a GeoPackage with the habitat, and are no rival to it.
        (warn if any("plot" not in name.lower() for name in shapes) else note)(
            f"The habitat is the raster '{next(iter(rasters))}' of {path.name}, and not its "
            f"polygons {listing(shapes)}. --habitat-layer chooses."
        )
    return rasters.get(wanted or "", next(iter(rasters.values())))


def stated_crs(habitat: Habitat) -> Any:
    return habitat.grid.crs if isinstance(habitat, RasterHabitat) else habitat.crs


def with_crs(habitat: Habitat, crs: Any) -> Habitat:
    """The habitat in a CRS that its coordinates have been checked against."""
    settled = None if crs is LOCAL else crs
    if isinstance(habitat, PolygonHabitat):
        check_coordinates(
            shapely.get_coordinates(habitat.geometries), crs, habitat.name, "--habitat-crs"
        )
        return replace(habitat, crs=settled)
    grid = habitat.grid
    centres = grid.to_crs(np.array([[0.5, 0.5], [grid.width - 0.5, grid.height - 0.5]]))
    check_coordinates(centres, crs, habitat.name, "--habitat-crs")
    return replace(habitat, grid=replace(grid, crs=settled))


def _raster(
    name: str, shape: tuple[int, int], transform: Any, crs: Any, source: Any, options: Maps
) -> RasterHabitat:
    limits.enforce(
        shape[0] * shape[1], limits.RASTER_CELLS, f"Cells in {name}", "Clip or coarsen it."
    )
    matrix = np.array(tuple(transform)[:6], float).reshape(2, 3)
    if not np.isfinite(matrix).all() or np.linalg.det(matrix[:, :2]) == 0:
        raise InputError(
            f"{name} has cells of no size. Give it an affine transform, as rasterio does."
        )
    rule = _rule(options)
    if options.suitable is not None:
        rule = replace(rule, suitable=tuple(number_list(options.suitable, "--suitable")))
    grid = Grid(shape[1], shape[0], matrix, read_crs(options.habitat_crs or crs))
    return RasterHabitat(name, grid, source, rule)


def _missing(values: Any, *nodata: float | None) -> BoolArray:
    missing = np.isnan(values) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
    for value in nodata:
        if value is not None and 1e30 < abs(value) < np.inf and values.dtype.kind == "f":
            # The extremes of a float are shown, and so typed, to only a few digits.
            low, high = sorted(np.float64(value * factor) for factor in (0.999, 1.001))
            missing |= (values.astype(float) >= low) & (values.astype(float) <= high)
        elif value is not None and not np.isnan(value):
            with np.errstate(over="ignore"):
                missing |= values == (
                    values.dtype.type(value) if values.dtype.kind == "f" else value
                )
    return missing


def _band(count: int, options: Maps, name: str) -> int:
    if (options.band is None and count != 1) or not 1 <= (options.band or 1) <= count:
        raise InputError(
            f"{name} has {count} bands. Choose the habitat with --band, from 1 to {count}."
        )
    return options.band or 1


def _from_array(source: Any, options: Maps) -> RasterHabitat:
    array: Any = np.ma.asarray(source[0])
    name = "the habitat array"
    if len(source) < 2 or not hasattr(source[1], "determinant"):
        raise InputError("Give a habitat array as (array, transform), with an Affine transform.")
    if array.ndim == 3:
        array = array[_band(len(array), options, name) - 1]
    array = array.astype(np.uint8) if array.dtype == bool else array

    def read(window: Window) -> tuple[Any, BoolArray]:
        part = array[window.top : window.bottom, window.left : window.right]
        return part.data, np.ma.getmaskarray(part) | _missing(part.data, *_nodata(options))

    return _raster(
        name, array.shape, source[1], source[2] if len(source) > 2 else None, read, options
    )


def _from_dataset(dataset: Any, options: Maps) -> RasterHabitat:
    import rasterio

    name = str(dataset.name).replace("\\", "/").rsplit("/", 1)[-1]
    if dataset.closed:
        raise InputError(f"The dataset {name} is closed. Call truesurv inside its `with` block.")
    if dataset.transform.is_identity:
        raise InputError(
            f"{name} does not say where it lies. Georeference it, or keep its world file beside it."
        )
    # GDAL masks by an alpha band only if it is of bytes, and there is no nodata value as well.
    alphas = [
        i for i, colour in enumerate(dataset.colorinterp, 1) if i > 1 and colour.name == "alpha"
    ]
    band = _band(dataset.count - len(alphas), options, name)
    masked = any(flag.name == "per_dataset" for flag in dataset.mask_flag_enums[band - 1])
    nodata = dataset.nodatavals[band - 1], *_nodata(options)

    def read(window: Window) -> tuple[Any, BoolArray]:
        span = (window.top, window.bottom), (window.left, window.right)
        try:
            with rasterio.Env(GDAL_CACHEMAX=_BLOCK_CACHE):
                values = dataset.read(band, window=span)
                missing = _missing(values, *nodata)
                for alpha in alphas:
                    missing |= ~(dataset.read(alpha, window=span) > 0)
                if masked:
                    missing |= dataset.read_masks(band, window=span) == 0
                return values, missing
        except rasterio.errors.RasterioIOError:
            raise InputError(f"{name} is damaged or cut short. Copy or export it again.") from None

    habitat = _raster(name, dataset.shape, dataset.transform, dataset.crs or None, read, options)
    return replace(habitat, scale=dataset.scales[band - 1], offset=dataset.offsets[band - 1])


def _from_polygons(source: Any, options: Maps) -> PolygonHabitat:
    frame, name = read_geometries(source, options.habitat_layer, "habitat")
    table, rule = Table(frame, name), _rule(options)
    crs = read_crs(options.habitat_crs or frame.crs)
    shapes = polygons(table, crs)
    fields = [field for field in frame.columns if field != frame.active_geometry_name]
    classes = [code.casefold() for code in comma_list(options.suitable)]
    if options.habitat_field:
        fields = [table.named(options.habitat_field)]
    elif classes:
        fields = [
            f for f in fields if np.isin(table.mapped(f, str.casefold), classes).any()
        ] or fields
    elif options.threshold is None and not options.weights:
        note(
            f"Every polygon of {name} counts as suitable. --habitat-field and --suitable choose "
            "among them."
        )
        return PolygonHabitat(name, shapes, np.ones(len(shapes)), crs, rule)
    if len(fields) != 1:
        raise InputError(
            f"Name the class field of {name} with --habitat-field. It has "
            f"{listing(fields) or 'none'}."
        )
    if classes:
        values = table.mapped(fields[0], str.casefold).astype(str)
        rule, known = replace(rule, suitable=tuple(classes)), values != ""
    else:
        values = table.numbers(fields[0], strict=False)[0]
        if np.isinf(values).any():
            table.refuse(
                np.isinf(values),
                fields[0],
                "is not a weight. Name the suitable classes with --suitable.",
            )
        known = ~_missing(values, *_nodata(options))
    if not known.any():
        raise InputError(f"The field {fields[0]} of {name} is empty. Check --habitat-field.")
    held = np.unique(values[known])
    rule.check(
        name,
        held if classes or len(held) <= 50 else None,
        held[0],
        held[-1],
        pd.api.types.is_integer_dtype(frame[fields[0]]),
        () if classes else held[impossible(held)],
    )
    return PolygonHabitat(name, shapes[known], rule.weigh(values[known]).astype(float), crs, rule)
