"""Joining geometry to histories: what each release means for the survival model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .arrays import BoolArray, FloatArray, IntArray
from .messages import InputError, count, note, warn
from .models.dispersal import Dispersal, KernelEvidence
from .movement import Sites, require_habitat_in_reach
from .readers.captures import Captures
from .readers.histories import Animals
from .readers.kernels import Kernels
from .spatial.frame import near_longitude
from .terrain import Terrain


@dataclass(frozen=True, eq=False)
class Residence:
    """r under one habitat hypothesis."""

    dispersal: Dispersal
    by_fragment: FloatArray
    by_row: FloatArray


class Releases:
    def __init__(
        self, terrain: Terrain, captures: Captures, xy: FloatArray, animals: Animals
    ) -> None:
        self.terrain, self.captures, self.histories = terrain, captures, animals.histories
        self.fragment, f = animals.fragment, animals.histories.fragments
        self.sites = Sites(terrain, xy, self.histories.occasions)
        self.aged = self.histories.juvenile is not None
        self.by_main: BoolArray = f.juvenile | (not self.aged)  # by fragment
        nameless = (
            captures.frame.get("juvenile", pd.Series(1, captures.frame.index)).to_numpy() != 0
        )
        self.row_by_main = np.where(self.fragment >= 0, self.by_main[self.fragment], nameless)
        self.occasion = (
            captures.frame["occasion"].fillna(self.histories.occasions[0]).to_numpy(float)
        )
        self.last = float(self.histories.occasions[-1])
        crs = terrain.captures_crs
        if crs is not None and crs.is_geographic:
            xy = np.column_stack([near_longitude(xy[:, 0], xy[self.sites.located][0, 0]), xy[:, 1]])
        self.places = Sites(terrain, self._mean(xy), self.histories.occasions)
        self.zone = self._zones()

    def _mean(self, values: FloatArray) -> FloatArray:
        """Rows averaged within each fragment, ignoring NaN."""
        return (
            pd.DataFrame(values)
            .groupby(self.fragment)
            .mean()
            .drop(-1, errors="ignore")
            .to_numpy(copy=True)
        )

    def _zones(self) -> IntArray:
        f, zone = self.histories.fragments, self.sites.containing(by_zone=True)
        time = np.append(f.time, 0)[self.fragment]
        recapture = (self.fragment >= 0) & ~f.first[self.fragment]
        closed = (zone >= 0) & ~self.sites.zone_open[zone, time]
        if (outside := self.sites.located & (self.fragment >= 0) & ((zone < 0) | closed)).any():
            again = int((outside & recapture).sum())
            (warn if again else note)(
                f"{self.captures.where(outside)}: outside the plots"
                f"{' surveyed on that occasion' if closed.any() else ''}."
                + (
                    f" {again:,} of these are recaptures. The model takes it that only animals in "
                    "the plots can be found, so they bias true survival up. Draw the plots round "
                    "all the ground that was searched."
                    if again
                    else ""
                )
            )
        found = np.full(len(f.time), -1 if self.terrain.plots.change else 0)
        known = (self.fragment >= 0) & (zone >= 0) & ~closed
        found[self.fragment[known]] = zone[known]
        return found

    def habitat_index(
        self, occasion: FloatArray, rows: BoolArray, dependent: bool
    ) -> IntArray | None:
        if not dependent or not self.terrain.habitat:
            return None
        index = np.zeros(len(occasion), int)
        index[rows] = self.terrain.habitat.index(occasion[rows], self.last)
        return index

    def stand_in(self, values: FloatArray, wanted: BoolArray) -> FloatArray:
        """Fill the wanted fragments' gaps with the mean of their age class on that occasion."""
        f, frame = self.histories.fragments, pd.DataFrame(values)
        weights, known = frame.notna().mul(f.count, axis=0), frame.mul(f.count, axis=0)
        for keys in ([f.juvenile, f.time], [f.juvenile]):
            frame = frame.fillna(
                known.groupby(keys).transform("sum") / weights.groupby(keys).transform("sum")
            )
        filled = frame.to_numpy(copy=True)
        if np.isnan(filled[wanted]).any():
            age = "juvenile" if f.juvenile[wanted & np.isnan(filled[:, 0])].any() else "adult"
            raise InputError(
                f"No {age} capture in {self.captures.table.name} has a position, so its r is "
                "unknown. Add positions."
            )
        return filled

    def _settle(
        self, kernels: Kernels, main: BoolArray, occasion: FloatArray, dependent: bool
    ) -> tuple[FloatArray, BoolArray]:
        index = kernels.index(main, occasion, self.last)
        settle = self.sites.settle(
            kernels.items, index, self.habitat_index(occasion, index >= 0, dependent)
        )
        require_habitat_in_reach(
            self.captures, (index >= 0) & self.sites.located & np.isnan(settle[:, 0])
        )
        return settle, index >= 0

    def residence(
        self, kernels: Kernels, dependent: bool, evidence: KernelEvidence | None = None
    ) -> Residence:
        """With `evidence`, the main kernel's animals are left for the model to move."""
        f, zones = self.histories.fragments, len(self.sites.zone_open)
        kernels.check(self.terrain.habitat, self.histories.occasions)
        own, row_moves = self._settle(kernels, self.row_by_main, self.occasion, dependent)
        moves = np.where(self.by_main, bool(kernels.main), bool(kernels.adult))
        settle = self.stand_in(self._mean(own), moves)
        # Animals that stay are where they were caught or, if that is unknown, where others were.
        here = np.where(self.zone[:, None] >= 0, self.zone[:, None] == np.arange(zones), np.nan)
        here = np.where(
            np.isnan(here), np.nanmean(np.vstack([here, np.ones(zones) / zones]), axis=0), here
        )
        settle[~moves] = here[~moves]
        if evidence:
            settle[self.by_main] = 1.0
        occasion = self.histories.occasions[f.time].astype(float)
        r = (settle * self.sites.open_next(occasion)).sum(axis=1)
        by_row = np.where(
            row_moves, (own * self.sites.open_next(self.occasion)).sum(axis=1), np.nan
        )
        by_row = np.where(np.isnan(by_row) & (self.fragment >= 0), r[self.fragment], by_row)
        later = self._later(kernels, settle.sum(axis=1), dependent)
        return Residence(
            Dispersal(settle, later, self.zone, self.sites.zone_open, evidence), r, by_row
        )

    def _later(self, kernels: Kernels, first: FloatArray, dependent: bool) -> FloatArray:
        """r for the intervals after the first, from the last known position."""
        yearly = kernels.adult if self.aged else kernels.main
        if not yearly:
            return np.ones((len(first), 1))
        varies = yearly.varies or bool(
            dependent and self.terrain.habitat and self.terrain.habitat.varies
        )
        if not varies and not self.aged:
            return first[:, None]
        columns, every = [], np.ones(self.sites.size, bool)
        for occasion in self.histories.occasions[: -1 if varies else 1]:
            own = self._settle(
                Kernels(yearly, None), every, np.full(self.sites.size, float(occasion)), dependent
            )[0]
            columns.append(self.stand_in(self._mean(own), np.ones(len(first), bool)).sum(axis=1))
        later = np.column_stack(columns)
        if not varies:  # equal to the last bit, so that the likelihood can pool these rows
            later[~self.by_main, 0] = first[~self.by_main]
        return later

    def unmapped(self, kernels: Kernels) -> FloatArray:
        """The share of each row's kernel that falls on unmapped ground."""
        index = kernels.index(self.row_by_main, self.occasion, self.last)
        habitat = self.habitat_index(self.occasion, index >= 0, True)
        assert habitat is not None
        return self.sites.unmapped(kernels.items, index, habitat)

    def sources(self, kernels: Kernels) -> Any:
        """Where each row's r comes from. Reports the stand-ins."""
        moves = self.row_by_main | bool(kernels.adult)
        placed = np.append(self.places.located, False)[self.fragment]
        conditions = [moves & self.sites.located, self.fragment < 0, ~moves, placed]
        source = np.select(conditions, ["kernel", "", "stays", "same occasion"], "stand-in")
        if missing := int((~self.sites.located).sum()):
            needed, total = (
                int(self.histories.fragments.count[np.unique(self.fragment[rows])].sum())
                for rows in (source == "stand-in", moves & (self.fragment >= 0))
            )
            (warn if needed > 0.25 * total else note)(
                f"{count(missing, 'capture')} had no position, and stayed in the histories. That "
                f"leaves {needed:,} of the {total:,} releases that disperse without an r of their "
                f"own. Their stand-in is the mean r of the same age class on the same occasion."
            )
        return source
