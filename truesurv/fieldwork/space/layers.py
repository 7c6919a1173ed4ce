"""Reading a study's maps into a `Terrain`, in whichever space their shapes suggest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from truesurv.messages import InputError, note, warn
from truesurv.options.shared import Maps, Spaces
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.columns.grids import Zone
from truesurv.readers.files.tables import Table
from truesurv.readers.gis.bounds import read_bounds, within_layer, within_word
from truesurv.readers.gis.habitat import read_habitat, stated_crs, with_crs
from truesurv.readers.gis.lines import lines_of, open_lines, read_stretches
from truesurv.readers.gis.plots import read_plots
from truesurv.readers.gis.shapes import LOCAL, check_coordinates, crs_name, polygons, read_crs
from truesurv.readers.gis.site_tables import (
    name_field,
    read_distances,
    read_shapes_or_sites,
    site_weights,
)
from truesurv.readers.once import keeping, read_once
from truesurv.readers.yearly import Yearly
from truesurv.spatial.ground.bounds import Bounds
from truesurv.spatial.ground.habitat import Habitat

from .misfits import is_thin
from .reaches import mapped_river, straight_stream
from .site_lists import SiteList, mapped_sites, sites_by_distance
from .terrain import HABITAT_MAP, Terrain

PLANE, RIVER, SITES = "plane", "river", "sites"
_A_MAP = Uses("habitat crs plots_crs within_layer", "that is for a study with a map")
_A_LAYER = Uses("plot_field plot_occasions plots_layer", "that is for a file of --plots")
_SECTIONS = Uses("section_length", "that goes with --reach, for a stream with no map")
_AT_SITES = Uses(
    "site_column", "that is for sites. Points are those, and so are other shapes with --space sites"
)


def read_habitat_maps(habitat: Any, options: Maps) -> Yearly[Habitat] | None:
    name_unused(options, {HABITAT_MAP: habitat is not None}, refuse="suitable threshold")
    if habitat is None:
        return None
    return Yearly.read(habitat, "habitat map", lambda source: read_habitat(source, options))


def read_terrain(plots: Any, habitat: Any, options: Maps, captures_crs: Any = None) -> Terrain:
    """Options that are no `Spaces` are those of a command that works only on the plane."""
    terrain = _terrain(plots, habitat, options, captures_crs)
    if terrain.network and not isinstance(options, Spaces):  # it was kept from another command
        with keeping(None):
            return _terrain(plots, habitat, options, captures_crs)  # which refuses it
    return terrain


@read_once(lambda plots, habitat, options, captures_crs: str(captures_crs), shared=True)
def _terrain(plots: Any, habitat: Any, options: Maps, captures_crs: Any) -> Terrain:
    spaces = options if isinstance(options, Spaces) else Spaces()
    name_unused(spaces, {_SECTIONS: spaces.reach is not None}, refuse=_SECTIONS.options)
    if spaces.has_no_map:
        terrain = _without_a_map(plots, habitat, options, spaces)
    elif plots is None:
        raise InputError(
            "Give the area that was searched, with --plots; or --reach for a stream with no map, "
            "or --distances for sites with none."
        )
    else:
        terrain = _with_a_map(plots, habitat, options, spaces.space, captures_crs)
    name_unused(spaces, {_AT_SITES: terrain.kind == SITES}, refuse=_AT_SITES.options)
    return terrain


def _without_a_map(plots: Any, habitat: Any, options: Maps, spaces: Spaces) -> Terrain:
    flag, kind = ("--reach", RIVER) if spaces.reach is not None else ("--distances", SITES)
    if kind == RIVER and (plots is not None or spaces.distances is not None):
        raise InputError("--reach takes the place of --plots and --distances. Give only one.")
    if spaces.space not in (None, kind):
        raise InputError(f"{flag} makes the space '{kind}'. Leave out --space {spaces.space}.")
    unplaced = replace(options, crs=None) if read_crs(options.crs) is LOCAL else options
    name_unused(unplaced, {_A_MAP: False, _A_LAYER: plots is not None}, refuse="habitat")
    read_habitat_maps(None, options)
    listed = options.within is not None and not within_word(options)
    if kind == RIVER:
        if not 0 < (spaces.section_length or 1) < np.inf or spaces.section_length == 0:
            raise InputError(f"--section-length is {spaces.section_length}. Give metres above 0.")
        ends = read_stretches(options.within, "--within") if listed else None
        reaches = read_stretches(spaces.reach, flag)
        note(f"The stream was taken to flow from {reaches[0][0]:g} m toward {reaches[0][1]:g} m.")
        layer, unrolled = straight_stream(reaches, ends, spaces.section_length or 0.0)
        source = "{:g} to {:g} m".format(*ends[0]) if ends is not None else ""
    else:
        if listed:
            raise InputError(
                "With --distances, --within is 'plots' or 'everywhere'. Put any sites that were "
                "not searched in the table of distances, and list the searched ones in --plots."
            )
        source, names, distances = read_distances(spaces.distances, options)
        searched = None
        weight: Any = np.nan
        if plots is not None:
            table = read_shapes_or_sites(plots, options, "plots")
            field = name_field(table, options.plot_field) or table.fields[0]
            spots = shapely.points(np.zeros((len(table), 2)))
            searched = read_plots(table, LOCAL, replace(options, plot_field=field), spots)
            weight = site_weights(table)
        layer, unrolled = sites_by_distance(source, names, distances, searched, weight)
        listed = options.within is None and len(set(layer.names)) < len(names)
    bounds = Bounds(source, layer.geometries) if listed else read_bounds(options, layer, None)
    return Terrain(layer, None, None, bounds, unrolled)


@dataclass(frozen=True, eq=False)
class _Projections:
    """A layer without a CRS takes --crs or, failing that, another layer's."""

    plots: Any
    captures: Any
    habitat: Yearly[Habitat] | None


def _projections(
    table: Table, maps: Yearly[Habitat] | None, options: Maps, captures_crs: Any
) -> _Projections:
    frame = table.frame
    given, plots_crs = read_crs(options.crs), read_crs(options.plots_crs or frame.crs)
    if isinstance(captures_crs, str):  # columns named longitude and latitude
        geographic = getattr(plots_crs, "is_geographic", False)
        captures_crs = given or (plots_crs if geographic else read_crs(4326))
    if isinstance(captures_crs, Zone):  # a column of UTM zones
        corner = shapely.get_coordinates(frame.geometry.array)[:1]
        captures_crs = captures_crs.crs(given, plots_crs, corner)
        given = given and (captures_crs or given) if plots_crs else given
    captures_crs = read_crs(captures_crs)
    if given and captures_crs and given != captures_crs and plots_crs:
        warn(
            f"The captures state their own CRS, {crs_name(captures_crs)}, so --crs does not apply "
            "to them."
        )
    stated = [stated_crs(item) for item in maps.items] if maps else []

    def settled(own: Any, layer: str, *others: Any) -> Any:
        found = own or given or next((crs for crs in others if crs), None)
        if not own and not given and found and found is not LOCAL:
            note(
                f"{layer} has no CRS, and was taken to be in {crs_name(found)} like the other "
                "layers."
            )
        return found

    plots_crs = settled(plots_crs, table.name, captures_crs, *stated)
    if plots_crs is None:
        note("No layer has a CRS, so coordinates are taken as metres on a local grid.")
    if maps:
        items = [
            with_crs(item, settled(stated_crs(item), item.name, plots_crs)) for item in maps.items
        ]
        maps = Yearly(maps.role, maps.keys, items)
    return _Projections(plots_crs, captures_crs or given or plots_crs, maps)


def _suggested(table: Table | None) -> str:
    """Points are sites. Lines are a river, unless all of them close."""
    shapes = np.array([] if table is None else table.frame.geometry.array, object)
    dimensions = shapely.get_dimensions(shapes[~shapely.is_missing(shapes)])
    if len(dimensions) and dimensions.max() == 0:
        return SITES
    return RIVER if open_lines(shapes).any() and dimensions.max() == 1 else PLANE


def _with_a_map(
    plots: Any, habitat: Any, options: Maps, space: str | None, captures_crs: Any
) -> Terrain:
    table = read_shapes_or_sites(plots, options, "plots")
    maps, around = read_habitat_maps(habitat, options), within_layer(options)
    kind = space or next((k for k in map(_suggested, (table, around)) if k != PLANE), PLANE)
    if kind != PLANE and not isinstance(options, Spaces):
        name = table.name if _suggested(table) != PLANE or around is None else around.name
        raise InputError(
            f"{name} holds {'points' if kind == SITES else 'lines that do not close'}, and this "
            "command needs polygons. `run`, `residence`, `plan` and `simulate` take rivers and "
            "sites. If it is an outline, close it."
        )
    crs = _projections(table, maps, options, captures_crs)
    if not len(xy := shapely.get_coordinates(table.frame.geometry.array)) and kind == SITES:
        raise InputError(
            f"Found no geometry in {table.name}. Give a vector file, or a table of sites with "
            "columns x and y; or add --distances."
        )
    if len(xy):
        check_coordinates(xy, crs.plots, table.name, "--plots-crs")
    if kind == SITES:
        options = replace(options, plot_field=name_field(table, options.plot_field))
    layer = read_plots(table, crs.plots, options, _shapes(table, crs.plots, kind, around))
    terrain = Terrain(layer, crs.habitat, None if crs.captures is LOCAL else crs.captures)
    if not np.isfinite(shapely.get_coordinates(terrain.ground.drawn)).all():
        raise InputError(
            f"{table.name} lies outside its CRS, {crs_name(crs.plots)}. Give the true one with "
            "--plots-crs."
        )
    if kind != PLANE:
        return _on_a_network(terrain, table, around, options, kind)
    terrain = replace(terrain, bounds=read_bounds(options, layer, crs.plots, around))
    livable = terrain.ground.livable
    if terrain.bounds and livable is not None and not (livable & terrain.ground.area).area > 0:
        raise InputError(
            f"No plot of {table.name} lies within {terrain.bounds.source}. Check that it is the "
            "right file, and its CRS."
        )
    return terrain


def _shapes(table: Table, crs: Any, kind: str, around: Table | None) -> Any:
    """Each plot's shape, which is empty if it has none that serves in this space."""
    own = shapely.force_2d(np.array(table.frame.geometry.array, object))
    if kind == SITES:
        if (blank := shapely.is_missing(own) | shapely.is_empty(own)).any():
            raise InputError(f"{table.where(blank)}: no position. Give every site one.")
        return shapely.make_valid(own)
    drawn = len(shapely.get_coordinates(own)) > 0
    if kind == PLANE or (_suggested(around) == RIVER and (shapely.area(own) > 0).any()):
        return polygons(table, crs if drawn else None)
    if around is None and any(is_thin(shape) for shape in own[shapely.area(own) > 0]):
        raise InputError(
            f"--space river would take the outline of {table.name} for a shore, up one bank and "
            "down the other. For a stream, give a line down its middle, in --plots or --within. "
            "For the shore of a long lake, give its outline as a line."
        )
    return lines_of(table)


def _on_a_network(
    terrain: Terrain, table: Table, around: Table | None, options: Maps, kind: str
) -> Terrain:
    plots, frame = terrain.plots, terrain.single_ground().frame
    if around is None:
        if options.within is not None and not within_word(options):
            raise InputError(_WRONG_WITHIN[kind].format("--within is a raster"))
        bounds, own = read_bounds(options, plots, plots.crs), None
    else:
        dimensions = shapely.get_dimensions(np.array(around.frame.geometry.array, object))
        fits = dimensions.max() == (1 if kind == RIVER else 0)
        if not fits and getattr(options, "space", None) != kind:
            raise InputError(_WRONG_WITHIN[kind].format(f"{around.name} has other shapes"))
        own = read_crs(around.frame.crs) or plots.crs
        xy = shapely.get_coordinates(around.frame.geometry.array)
        if not len(xy):
            raise InputError(_WRONG_WITHIN[kind].format(f"{around.name} has no positions"))
        check_coordinates(xy, own or LOCAL, around.name, "--crs")
        bounds = Bounds(around.name, plots.geometries, plots.crs)
    if kind == RIVER:
        water = None if around is None else frame.project(lines_of(around), own)
        unrolled = mapped_river(plots, frame, water, (table if around is None else around).name)
        return replace(terrain, bounds=bounds, unrolled=unrolled)

    def listed(rows: Table, crs: Any, field: str | None) -> SiteList:
        shapes = frame.project(_shapes(rows, crs, SITES, None), crs)
        names = read_plots(rows, crs, Maps(plot_field=field), shapes).names
        xy = shapely.get_coordinates(shapely.centroid(shapes))
        if not field:
            names = np.arange(1, len(xy) + 1).astype(str).astype(object)
        return SiteList(rows.name, names, xy, site_weights(rows), field is not None)

    searched = listed(table, plots.crs, options.plot_field)
    others = None if around is None else listed(around, own, name_field(around, None))
    plots = replace(plots, names=searched.names)
    return replace(terrain, plots=plots, bounds=bounds, unrolled=mapped_sites(searched, others))


_WRONG_WITHIN = {
    RIVER: "On a river, --within is the lines of all the water, and {}. Give lines or, for the "
    "shore of a lake, its polygon and --space river.",
    SITES: "Among sites, --within is the points of all of them, and {}. Give points or, for the "
    "outlines of ponds, their polygons and --space sites.",
}
