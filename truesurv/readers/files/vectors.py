"""Vector files and geometry objects, as GeoDataFrames."""

import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import shapely

from truesurv import limits
from truesurv.messages import InputError, listing, note, warn
from truesurv.options.shared import comma_list

from .opening import checked_archive, companions, existing, for_gdal, is_path, zip_member
from .remote import refuse_remote
from .sheets import check_width

_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".kml", ".gpx", ".fgb")
_MAPS = ("plots", "habitat", "within", "reporting", "covariate")  # other roles are of points
_OF_DETECTORS = "trap|detector|station|camera"


def read_geometries(
    source: Any, layer: str | None, role: str
) -> tuple[geopandas.GeoDataFrame, str]:
    """Plots or habitat polygons from a path or from objects, and a name for messages."""
    if is_path(source):
        path = existing(source, role)
        frame, name = read_layer(path, layer, role), path.name
    else:
        if isinstance(source, geopandas.GeoSeries):
            source = geopandas.GeoDataFrame(geometry=source)
        elif not isinstance(source, pd.DataFrame):
            items = np.atleast_1d(np.asarray(source, dtype=object))
            if items.ndim == 1 and shapely.is_valid_input(items).all():
                source = geopandas.GeoDataFrame(
                    geometry=list(items), index=range(1, len(items) + 1)
                )
        frame, name = source, f"the {role} layer"
    if not getattr(frame, "active_geometry_name", None):
        raise InputError(
            f"Found no geometry in {name}. Give a vector file, a GeoDataFrame or shapely polygons."
        )
    vertices = shapely.get_num_coordinates(frame.geometry.array).sum()
    limits.enforce(vertices, limits.VERTICES, f"Vertices in {name}", "Simplify the polygons.")
    return frame, name


def read_layer(path: Path, layer: str | None, role: str) -> Any:
    """One layer, indexed by feature number from 1. The file is never written to."""
    suffix = for_gdal(path).suffix.lower()
    size = path.stat().st_size if path.is_file() and suffix != ".gpkg" else 0
    limits.enforce(
        size, limits.UNZIPPED_BYTES, f"Bytes in {path.name}", "Keep only what is needed."
    )
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about M values and open rings, both of which we mend
        opened = path
        try:
            if suffix in (".zip", ".kmz"):
                opened, layer = _unzip(path, layer, role, Path(scratch))
                refuse_remote(opened, (path,))
            frame = _read(opened, path.name, layer, role, Path(scratch))
        except (
            pyogrio.errors.DataSourceError,
            pyogrio.errors.DataLayerError,
            shapely.errors.ShapelyError,
        ) as error:
            reason = str(error).replace(str(opened), path.name).split(";")[0].rstrip(".")
            raise InputError(
                f"Cannot read the {role} from {path.name}: {reason}. Use a shapefile, GeoPackage, "
                "GeoJSON, KML or GPX."
            ) from None
    if frame.empty:
        raise InputError(f"{path.name} has no features. Check the file or the selection.")
    return frame.set_axis(range(1, len(frame) + 1))


def _unzip(path: Path, layer: str | None, role: str, scratch: Path) -> tuple[Path, str | None]:
    entries = [name for name in checked_archive(path) if "__MACOSX" not in name]
    found = {Path(name).stem: name for name in entries if name.lower().endswith(_IN_ARCHIVES)}
    # A file geodatabase is a folder of tables, which a zip may hold at its top.
    for name in (name for name in entries if name.lower().endswith(".gdbtable")):
        found[Path(name).parent.stem or path.stem] = str(Path(name).parent / "*.gdb")
    if len(found) != 1 and layer not in found:
        advice = (
            f"Choose one with --{role}-layer." if found else "Zip the .shp with its other files."
        )
        raise InputError(f"{path.name} holds {listing(found) or 'no vector file'}. {advice}")
    chosen = Path(found.get(layer or "", next(iter(found.values()))))
    folder = chosen.name == "*.gdb"
    target = scratch / ("zip.gdb" if folder else "zip")
    target.mkdir()
    for name in entries:
        beside = Path(name).parent == chosen.parent and not name.endswith("/")
        if beside and (folder or Path(name).stem.lower() == chosen.stem.lower()):
            with zip_member(path, name) as packed, open(target / Path(name).name, "wb") as out:
                shutil.copyfileobj(packed, out)
    opened = target if folder else target / chosen.name
    # The name may have been of the file in the zip, of a layer in that file, or of both.
    inner = (
        layer not in found or chosen.suffix.lower() in (".gdb", ".gpkg") and layer in _kinds(opened)
    )
    return opened, layer if inner else None


def _kinds(path: Path) -> dict[str, str]:
    """Each layer's kind of geometry. Where a layer declares none, its first features show it."""
    kinds = {name: kind or "" for name, kind in pyogrio.list_layers(path)}
    for name, kind in kinds.items():
        if len(kinds) > 1 and kind.startswith(("Unknown", "Geometry")):
            first = pyogrio.read_dataframe(path, layer=name, columns=[], max_features=100)
            parts = shapely.get_parts(np.array(first.geometry.array, object))
            kinds[name] = " ".join({part.geom_type for part in parts})
    return kinds


def polygon_layers(path: Path) -> list[str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [name for name, kind in _kinds(path).items() if "Polygon" in kind]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        return []


def _read(path: Path, shown: str, layer: str | None, role: str, scratch: Path) -> Any:
    if path.suffix.lower() == ".shp":
        if layer not in (None, path.stem):
            warn(f"{path.name} is one layer, so --{role}-layer was not used.")
        return _read_shapefile(path, scratch)
    frames = [_features(path, layer=name) for name in _layers(path, shown, layer, role)]
    filled = [frame for frame in frames if len(frame)] or frames[:1] or [pd.DataFrame()]
    whole = pd.concat(filled, ignore_index=True)
    # GDAL gives every KML the same fields, such as id and begin, whether it uses them or not.
    return whole.dropna(axis=1, how="all") if path.suffix.lower() == ".kml" else whole


def _layers(path: Path, shown: str, given: str | None, role: str) -> list[str]:
    """The one to read. Those of a KML are its folders, and several of them may be read together."""
    kinds, in_folders = _kinds(path), path.suffix.lower() == ".kml"
    if given is not None:
        wanted = comma_list(given) if in_folders and given not in kinds else [given]
        if not wanted or not set(wanted) <= set(kinds):
            raise InputError(f"{shown} has no layer '{given}'. Its layers are {listing(kinds)}.")
        return wanted
    if path.suffix.lower() == ".gpx":
        return ["routes", "tracks"] if role in _MAPS else ["waypoints"]
    if len(kinds) < 2:
        return list(kinds)
    shapes = ("Polygon", "Line") if role in _MAPS else ("Point", "")
    best, next_best = ([name for name, kind in kinds.items() if one in kind] for one in shapes)
    named = [name for name in (*best, *next_best) if name.lower().partition(" (#")[0] == role]
    if role == "detectors" and not named:
        named = [name for name in best if re.search(_OF_DETECTORS, name.lower())]
    chosen = list(dict.fromkeys(named)) or best or next_best or list(kinds)
    flag = f"--{role}-layer " if role in ("captures", *_MAPS[:3]) else f"--{role} {shown}:"
    if len(chosen) > 1 and not in_folders:
        raise InputError(
            f"{shown} has the layers {listing(chosen)}. Choose one, as in {flag}{chosen[0]}."
        )
    # Other points may be more captures. Other polygons are seldom more plots, unless so named.
    pattern = f"^(?!.*({_OF_DETECTORS}))" if role == "captures" else role.rstrip("s")
    rivals = [name for name in best or next_best if re.search(pattern, name.lower())]
    if in_folders:
        rivals = [*best, *next_best] if role in _MAPS else best
    rivals = [name for name in dict.fromkeys(rivals) if name not in chosen]
    parts = ("folder" if in_folders else "layer") + ("s" if chosen[1:] else "")
    text = f"The {role} are from the {parts} {listing(map(repr, chosen))} of {shown}"
    text += f", and not {listing(rivals)}." if rivals else "."
    if rivals or chosen[1:]:
        warn(f'{text} {flag}"{",".join(chosen)}" confirms that, and other names choose others.')
    else:
        note(text)
    return chosen


def _features(path: Path, **settings: Any) -> Any:
    if path.suffix.lower() not in (".geojson", ".json", ".kml", ".gml"):  # or read twice
        check_width(len(pyogrio.read_info(path, **settings)["fields"]), path.name)
    frame = pyogrio.read_dataframe(
        path, force_2d=True, on_invalid="fix", max_features=limits.ROWS + 1, **settings
    )
    limits.enforce(len(frame), limits.ROWS, f"Features in {path.name}", "Split the study.")
    return frame


def _read_shapefile(path: Path, scratch: Path) -> Any:
    parts = {".shp": path} | companions(path, (".shx", ".dbf", ".prj", ".cpg"))
    # GDAL misses a part whose letter case differs. It can rebuild the index, but writes it beside
    # the shapefile. For either, it gets a copy.
    if ".shx" not in parts or any(file.name != path.stem + end for end, file in parts.items()):
        for suffix, file in parts.items():
            shutil.copyfile(file, scratch / (path.stem + suffix))
        path = scratch / (path.stem + ".shp")
    if ".shx" not in parts:
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
        try:
            pyogrio.read_info(path)
        finally:
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": None})
    frame = _features(path)
    if ".cpg" not in parts:  # GDAL then assumes Latin-1, but text that is valid UTF-8 is UTF-8
        for column in frame.select_dtypes(["object", "string"]):
            frame[column] = frame[column].map(_as_utf8, na_action="ignore")
    return frame


def _as_utf8(text: Any) -> Any:
    try:
        return text.encode("latin-1").decode("utf-8")
    except (UnicodeError, AttributeError):
        return text
