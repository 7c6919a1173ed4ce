"""Each release's residence probability r under known kernels, and its table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truesurv.analysis.plots.grounds.surroundings import Surroundings, with_barriers
from truesurv.analysis.plots.kernels.plan import STAYS, KernelPlan
from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.space.settlement import Locations
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, count, note, warn
from truesurv.models.multistate.dispersal import Dispersal
from truesurv.readers.captures import Captures
from truesurv.spatial.kernels.kernel import Kernel

UNMAPPED_WARNING = 0.05


@dataclass(frozen=True, eq=False)
class Residence:
    """r under one habitat hypothesis."""

    dispersal: Dispersal
    by_fragment: FloatArray
    by_row: FloatArray


def _row_time(study: Study) -> IntArray:
    histories = study.histories
    return np.clip(study.occasion - histories.occasions[0], 0, len(histories.intervals)).astype(int)


def _by_interval(study: Study, plan: KernelPlan, slot: IntArray) -> tuple[list[Kernel], IntArray]:
    """Each slot's kernel for each length of interval, and each row's among those, or STAYS."""
    lengths, length = np.unique(study.lengths, return_inverse=True)
    kernels = [kernel.over(one) for kernel in plan.kernels for one in lengths]
    return kernels, np.where(slot == STAYS, STAYS, slot * len(lengths) + length[_row_time(study)])


def _by_group(study: Study, plan: KernelPlan) -> Iterator[tuple[FloatArray, IntArray, IntArray]]:
    """For each group: each row's chance of being in it, and the slot of each row and fragment."""
    f, shares = study.histories.fragments, plan.groups.shares()
    shares = np.vstack([shares, np.full(shares.shape[1], 1 / shares.shape[1])])[study.fragment]
    time = _row_time(study)
    for table, share in zip(plan.table.transpose(1, 0, 2), shares.T, strict=True):
        by_row = table[(~study.row_by_main).astype(int), time]
        yield share, np.where(share > 0, by_row, STAYS), table[(~study.by_main).astype(int), f.time]


def residence_of(
    study: Study, plan: KernelPlan, by_habitat: bool, around: Surroundings | None = None
) -> Residence:
    """The exact r of every capture, for a plan in which all the kernels are known."""
    f, sites, zones = study.histories.fragments, study.locations, len(study.locations.zone_open)
    # Animals that stay are where they were caught or, if that is unknown, where others were.
    here = np.where(study.zone[:, None] >= 0, study.zone[:, None] == np.arange(zones), np.nan)
    elsewhere = np.nanmean(np.vstack([here, np.ones(zones) / zones]), axis=0)
    here = np.where(np.isnan(here), elsewhere, here)
    settle, own = np.zeros_like(here), np.zeros((sites.size, zones))
    groups = zip(_by_group(study, plan), plan.groups.shares().T, strict=True)
    for (row_share, index, slot), share in groups:
        maps = study.habitat_index(study.occasion, index >= 0, by_habitat)
        found = sites.settle(*_by_interval(study, plan, index), maps)
        require_habitat_in_reach(
            study.captures, (index >= 0) & sites.located & np.isnan(found[:, 0])
        )
        if around:
            found = with_barriers(found, np.ones(zones, bool), *_by_row(study, around))
        moves = (slot >= 0) & (share > 0)
        moved = study.stand_in(study.by_fragment(found), moves)
        settle += share[:, None] * np.where(moves[:, None], moved, here)
        own += np.where(row_share[:, None] > 0, row_share[:, None] * found, 0)
    r = (settle * sites.open_next(study.histories.occasions[f.time].astype(float))).sum(axis=1)
    by_row = (own * sites.open_next(study.occasion)).sum(axis=1)
    by_row = np.where(np.isnan(by_row) & (study.fragment >= 0), r[study.fragment], by_row)
    return Residence(Dispersal(settle, study.zone, sites.zone_open), r, by_row)


def _by_row(study: Study, around: Surroundings) -> tuple[FloatArray, FloatArray]:
    """c and f. A capture that was no release, or has no id, takes the means of its age."""
    released = np.append(study.histories.fragments.released, False)[study.fragment]
    table = pd.DataFrame({"c": around.openness, "f": around.unfindable}).iloc[study.fragment]
    table = table.reset_index(drop=True).where(pd.Series(released), axis=0)
    table = table.fillna(table.groupby(study.row_by_main).transform("mean"))
    return table["c"].fillna(1.0).to_numpy(), table["f"].fillna(0.0).to_numpy()


def unmapped_by_row(study: Study, plan: KernelPlan) -> FloatArray:
    """The share of each row's kernel that falls on unmapped ground."""
    total = np.zeros(study.locations.size)
    for share, index, _ in _by_group(study, plan):
        maps = study.habitat_index(study.occasion, index >= 0, True)
        assert maps is not None
        unmapped = study.locations.unmapped(*_by_interval(study, plan, index), maps)
        total += np.where(share > 0, share * unmapped, 0)
    return total


def sources_of_r(study: Study, plan: KernelPlan) -> Any:
    """Where each row's r comes from. Reports the stand-ins."""
    moves = study.row_by_main | plan.roams
    placed = np.append(study.places.located, False)[study.fragment]
    conditions = [moves & study.locations.located, study.fragment < 0, ~moves, placed]
    source = np.select(conditions, ["kernel", "", "stays", "same occasion"], "stand-in")
    if missing := int((~study.locations.located).sum()):
        needed, total = (
            int(study.histories.fragments.count[np.unique(study.fragment[rows])].sum())
            for rows in (source == "stand-in", moves & (study.fragment >= 0))
        )
        (warn if needed > 0.25 * total else note)(
            f"{count(missing, 'capture')} had no position, and stayed in the histories. So for "
            f"{needed:,} of the {total:,} releases that disperse, the chance of settling in the "
            "plots is taken to be the mean for the same age class on the same occasion."
        )
    return source


def require_habitat_in_reach(captures: Captures, stranded: BoolArray) -> None:
    if stranded.any():
        raise InputError(
            f"{captures.where(stranded)}: no suitable habitat is within the kernel's reach, so "
            f"r_dependent is undefined. Check that the map covers the study and is in the right "
            f"CRS, and check --suitable or --threshold. --unmapped gives unmapped ground a weight."
        )


def warn_of_unmapped(share: FloatArray, weight: float, noun: str = "capture") -> None:
    if (over := share > UNMAPPED_WARNING).any():
        effect = (
            "counts as unsuitable, which can inflate r_dependent"
            if not weight
            else f"was given the weight {weight:g}"
        )
        warn(
            f"For {count(over.sum(), noun)}, over {UNMAPPED_WARNING:.0%} of the kernel (up to "
            f"{np.nanmax(share):.0%}) falls on nodata or beyond the habitat map. That unmapped "
            f"ground {effect}. Use a wider map, or compare values of --unmapped."
        )


def residence_table(captures: Captures, sites: Locations, columns: dict[str, Any]) -> Any:
    """One row a capture, with its position as given, in the captures' CRS."""
    import geopandas
    import shapely

    frame, xy = captures.frame, captures.xy
    occasion = frame["occasion"]
    table = pd.DataFrame(
        {
            "id": frame["id"],
            "occasion": occasion.astype("Int64") if occasion.dtype.kind == "f" else occasion,
            "x": xy[:, 0],
            "y": xy[:, 1],
            "plot": np.append(sites.terrain.plots.names, "")[sites.containing()],
            "r_independent": np.nan,
            "r_dependent": np.nan,
            "unmapped_share": np.nan,
        }
    ).assign(**columns)
    points = np.where(sites.located, shapely.points(np.nan_to_num(xy)), None)  # type: ignore[call-overload]
    layer = geopandas.GeoDataFrame(table, geometry=points, crs=sites.terrain.captures_crs)
    return (
        layer
        if captures.table.is_file
        else layer.set_axis(captures.table.frame.index[frame["source"]])
    )
