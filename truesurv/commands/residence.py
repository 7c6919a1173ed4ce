from typing import Any

import numpy as np

from ..calls import calling
from ..messages import InputError, collect, note, progress
from ..movement import Sites, require_habitat_in_reach, residence_table, warn_of_unmapped
from ..options import Keywords, Maps, Moving, Reading
from ..positions import checked_positions
from ..readers.captures import read_ages, read_captures
from ..readers.kernels import read_kernels
from ..result import Result
from ..terrain import read_terrain

_GROUPS = Reading, Maps, Moving


def residence(plots: Any, captures: Any, kernel: Any, habitat: Any = None, **options: Any) -> Any:
    """The probability r that an animal released at each capture settles inside the plots.

    Returns a GeoDataFrame with one row for each input row, with the caller's index and CRS.
    `r_independent` ignores habitat; `r_dependent` weighs the kernel by it.
    """
    with collect():
        return _residence(plots, captures, kernel, habitat, Keywords(options, *_GROUPS))


def residence_result(
    plots: Any, captures: Any, kernel: Any, habitat: Any = None, **options: Any
) -> Result:
    """The same table, with the record that a results folder needs."""
    inputs = {"plots": plots, "captures": captures, "habitat": habitat}
    with calling("residence", inputs, {"kernel": kernel}, options, *_GROUPS) as call:
        return call.result({"residence": residence(**inputs, kernel=kernel, **options)}, {})


def _residence(plots: Any, captures: Any, kernel: Any, habitat: Any, options: Keywords) -> Any:
    reading, maps, moving = options[Reading], options[Maps], options[Moving]
    kernels = read_kernels(kernel, moving)
    progress(0.0, "Reading the inputs")
    rows = read_captures(captures, reading, locations_only=True)
    terrain = read_terrain(plots, habitat, maps, rows.crs)
    xy = checked_positions(rows, terrain, maps.far, strict=False)
    located, main, occasion = (
        np.isfinite(xy).all(axis=1),
        np.ones(len(xy), bool),
        np.zeros(len(xy)),
    )
    if kernels.adult:
        if (ages := read_ages(rows.table, reading)) is None:
            raise InputError(
                f"--adult-kernel needs ages, and {rows.table.name} has none. Name them with "
                "--age-column."
            )
        main = ages != 0
    if terrain.plots.change or any(
        item and item.varies for item in (kernels.main, kernels.adult, terrain.habitat)
    ):
        if rows.frame["occasion"].dtype.kind != "f" or rows.frame["occasion"][located].isna().any():
            raise InputError(
                "Kernels, habitat or plots that change need an occasion for every capture. "
                "Check --occasion-column."
            )
        occasion = rows.frame["occasion"].fillna(rows.frame["occasion"].min()).to_numpy()
    kernels.check(terrain.habitat, occasion)
    listed = {o for held in terrain.plots.surveyed for o in held or ()}
    sites = Sites(terrain, xy, np.array(sorted({*listed, *np.unique(occasion).astype(int)})))
    index, surveyed = kernels.index(main, occasion, occasion.max()), sites.open_next(occasion)

    progress(0.2, "Computing residence probabilities")
    columns = {"r_independent": (sites.settle(kernels.items, index, None) * surveyed).sum(axis=1)}
    if terrain.habitat:
        progress(0.4, "Weighing the kernels by habitat")
        which = terrain.habitat.index(occasion, occasion.max())
        columns["r_dependent"] = (sites.settle(kernels.items, index, which) * surveyed).sum(axis=1)
        require_habitat_in_reach(rows, located & np.isnan(columns["r_dependent"]))
        columns["unmapped_share"] = sites.unmapped(kernels.items, index, which)
        warn_of_unmapped(columns["unmapped_share"], maps.unmapped)
    if not located.all():
        note(
            f"{rows.where(~located)}: no position, so no r ({(~located).sum():,} in all). "
            "They are kept."
        )
    return residence_table(rows, sites, columns)
