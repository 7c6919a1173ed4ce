"""Habitat on the ground: how much of it a kernel reaches, in all and within an area."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from truesurv.arrays import FloatArray
from truesurv.spatial.ground.frame import Frame
from truesurv.spatial.ground.habitat import Habitat, PolygonHabitat, RasterHabitat, Window
from truesurv.spatial.ground.polygons import areal
from truesurv.spatial.kernels.lookup import KernelTable

from .clipping import confine
from .edges import edges_of, mass_within
from .fields import Field, by_tile
from .placement import Placement

ACCURACY = 1e-4  # bound on each node's error, relative to ∫ h·g; errors measure far below it
OUT_OF_REACH = 1e-9  # ∫ h·g, over the greatest weight, below which no habitat is in reach


def masses(edges: FloatArray, points: FloatArray, tables: Sequence[KernelTable]) -> FloatArray:
    return np.array([mass_within(edges, points, table) for table in tables])


class RasterLandscape:
    """Results are arrays [table, point], for points in ground metres."""

    out_of_reach = OUT_OF_REACH

    def __init__(self, habitat: RasterHabitat, frame: Frame) -> None:
        self.habitat, self.unmapped_weight = habitat, habitat.rule.unmapped
        self.greatest, has_gaps = habitat.survey
        self.placement = Placement(habitat.grid, frame)
        self.weights = Field(self.placement, self._read)
        self._gaps = Field(self.placement, lambda w: habitat.read(w)[1] * 1.0) if has_gaps else None
        self._confined: dict[bytes, tuple[Field | None, FloatArray]] = {}

    def _read(self, window: Window) -> FloatArray:
        return self.habitat.read(window)[0]

    @cached_property
    def _footprint(self) -> FloatArray:
        return edges_of(self.placement.footprint())[0]

    def beyond(self, points: FloatArray, tables: Sequence[KernelTable]) -> FloatArray:
        return np.maximum(1 - masses(self._footprint, points, tables), 0.0)

    def confined(self, area: Any) -> tuple[Field | None, FloatArray]:
        """The weights inside an area, and the edges of its part beyond the raster."""
        if area.wkb not in self._confined:
            clipping, beyond = confine(area, self.placement)
            field = Field(self.placement, self._read, clipping) if clipping else None
            latest = list(self._confined.items())[-1:]  # the plots and their bounds take turns
            self._confined = dict([*latest, (area.wkb, (field, beyond))])
        return self._confined[area.wkb]

    def total(
        self, points: FloatArray, tables: Sequence[KernelTable], floor: float = 0.0
    ) -> FloatArray:
        """∫ h·g. Sums below `floor` times the greatest weight lose their relative precision."""
        least = max(floor, OUT_OF_REACH) * self.greatest
        total = self.weights.sums(points, tables, ACCURACY, least, self.greatest)
        if self.unmapped_weight:
            total += self.unmapped_weight * self.beyond(points, tables)
        return total

    def inside(
        self, area: Any, points: FloatArray, tables: Sequence[KernelTable], total: FloatArray
    ) -> FloatArray:
        """∫ h·g over an area, to a precision relative to `total`."""
        field, beyond = self.confined(area)
        size = np.maximum(total, OUT_OF_REACH * self.greatest)
        inside = (
            field.sums(points, tables, ACCURACY, size, self.greatest)
            if field
            else np.zeros_like(size)
        )
        if self.unmapped_weight:
            inside += self.unmapped_weight * masses(beyond, points, tables)
        return inside

    def unmapped(self, points: FloatArray, tables: Sequence[KernelTable]) -> FloatArray:
        """The share of the kernel on nodata or beyond the raster."""
        share = self.beyond(points, tables)
        if self._gaps:
            share += self._gaps.sums(points, tables, ACCURACY, 1.0, 1.0)
        return np.minimum(share, 1.0)

    def unmapped_in(
        self, area: Any, points: FloatArray, tables: Sequence[KernelTable]
    ) -> FloatArray:
        clipping, beyond = confine(area, self.placement)
        share = masses(beyond, points, tables)
        if self._gaps and clipping:
            gaps = Field(self.placement, lambda w: self.habitat.read(w)[1] * 1.0, clipping)
            share += gaps.sums(points, tables, ACCURACY, 1.0, 1.0)
        return np.minimum(share, 1.0)

    def weight_at(self, points: FloatArray) -> FloatArray:
        grid, out = self.habitat.grid, np.full(len(points), self.unmapped_weight, float)
        pixels = self.placement.to_pixels(points)
        held = np.flatnonzero(((pixels >= 0) & (pixels < [grid.width, grid.height])).all(axis=1))
        cells = pixels[held].astype(int)
        for chosen in by_tile(cells):
            low, high = cells[chosen].min(axis=0), cells[chosen].max(axis=0) + 1
            column, row = (cells[chosen] - low).T
            out[held[chosen]] = self._read(Window(*low.tolist(), *high.tolist()))[row, column]
        return out


class PolygonLandscape:
    """The same for habitat polygons, which are integrated along their own edges."""

    out_of_reach = 1e-5  # edge sums have an absolute precision, not a relative one

    def __init__(self, habitat: PolygonHabitat, frame: Frame) -> None:
        self.unmapped_weight = habitat.rule.unmapped
        self.greatest = max(float(habitat.weights.max()), self.unmapped_weight)
        order = np.argsort(-habitat.weights, kind="stable")
        patches, self._weights = (
            frame.project(habitat.geometries[order], habitat.crs),
            habitat.weights[order],
        )
        later, earlier = shapely.STRtree(patches).query(patches, "intersects")
        later, earlier = later[later > earlier], earlier[later > earlier]
        overlap = ~shapely.touches(patches[later], patches[earlier])
        self._patches = patches.copy()
        for i, j in zip(later[overlap], earlier[overlap], strict=True):  # the better habitat wins
            self._patches[i] = areal(self._patches[i] - patches[j])
        self._index = shapely.STRtree(self._patches)

    def _excess(
        self, patches: Any, points: FloatArray, tables: Sequence[KernelTable]
    ) -> FloatArray:
        """∫ (h − unmapped weight)·g over the patches."""
        edges = edges_of(patches, self._weights - self.unmapped_weight)[0]
        gains, losses = edges[edges[:, 4] > 0], edges[edges[:, 4] < 0] * [1, 1, 1, 1, -1]
        return masses(gains, points, tables) - masses(losses, points, tables)

    def total(
        self, points: FloatArray, tables: Sequence[KernelTable], floor: float = 0.0
    ) -> FloatArray:
        return self.unmapped_weight + self._excess(self._patches, points, tables)

    def inside(
        self, area: Any, points: FloatArray, tables: Sequence[KernelTable], total: FloatArray
    ) -> FloatArray:
        inside = self._excess(shapely.intersection(self._patches, area), points, tables)
        if self.unmapped_weight:
            inside += self.unmapped_weight * masses(edges_of(area)[0], points, tables)
        return inside

    def unmapped(self, points: FloatArray, tables: Sequence[KernelTable]) -> FloatArray:
        return np.maximum(1 - masses(edges_of(self._patches)[0], points, tables), 0.0)

    def unmapped_in(
        self, area: Any, points: FloatArray, tables: Sequence[KernelTable]
    ) -> FloatArray:
        return masses(edges_of(area - shapely.union_all(self._patches))[0], points, tables)

    def weight_at(self, points: FloatArray) -> FloatArray:
        out = np.full(len(points), self.unmapped_weight, float)
        point, patch = self._index.query(shapely.points(points), "intersects")
        out[point] = self._weights[patch]
        return out


MappedLandscape = RasterLandscape | PolygonLandscape


class BoundedLandscape:
    """The same where animals can live only within an area, such as an island.

    The habitat's weight, or 1 without a map, is 0 outside that area.
    """

    out_of_reach = PolygonLandscape.out_of_reach

    def __init__(self, area: Any, habitat: MappedLandscape | None) -> None:
        self.area, self.habitat = area, habitat
        self.greatest = habitat.greatest if habitat else 1.0
        self.unmapped_weight = habitat.unmapped_weight if habitat else 0.0
        shapely.prepare(area)

    def _within(
        self, area: Any, points: FloatArray, tables: Sequence[KernelTable], total: FloatArray
    ) -> FloatArray:
        if self.habitat:
            return self.habitat.inside(area, points, tables, total)
        return masses(edges_of(area)[0], points, tables)

    def total(
        self, points: FloatArray, tables: Sequence[KernelTable], floor: float = 0.0
    ) -> FloatArray:
        whole: FloatArray = np.ones((len(tables), len(points)))
        if self.habitat:
            whole = self.habitat.total(points, tables, floor)
        least = floor * self.greatest
        within = self._within(self.area, points, tables, np.maximum(whole, least))
        if isinstance(self.habitat, RasterLandscape) and not floor:  # again, to its own precision
            within = self._within(self.area, points, tables, within)
        return within

    def inside(
        self, area: Any, points: FloatArray, tables: Sequence[KernelTable], total: FloatArray
    ) -> FloatArray:
        if shapely.covers(self.area, area):
            return self._within(area, points, tables, total)
        return self._within(areal(area & self.area), points, tables, total)

    def unmapped(self, points: FloatArray, tables: Sequence[KernelTable]) -> FloatArray:
        """Only ground within the area counts: nobody needs a map of the sea."""
        if not self.habitat:
            return np.zeros((len(tables), len(points)))
        return self.habitat.unmapped_in(self.area, points, tables)

    def weight_at(self, points: FloatArray) -> FloatArray:
        weight = shapely.intersects_xy(self.area, points).astype(float)
        return weight * self.habitat.weight_at(points) if self.habitat else weight


Landscape = MappedLandscape | BoundedLandscape


def landscape_of(habitat: Habitat, frame: Frame) -> MappedLandscape:
    if isinstance(habitat, RasterHabitat):
        return RasterLandscape(habitat, frame)
    return PolygonLandscape(habitat, frame)
