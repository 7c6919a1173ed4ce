from typing import TYPE_CHECKING, Any

import numpy as np

from truesurv.analysis.plots.movement.residence import (
    require_habitat_in_reach,
    residence_table,
    warn_of_unmapped,
)
from truesurv.cores import limited_to
from truesurv.environment import one_blas_thread
from truesurv.fieldwork.space.settlement import Locations
from truesurv.fieldwork.study import read_positions
from truesurv.messages import InputError, collect, note, progress
from truesurv.options.commands import ResidenceOptions
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.columns.classes import read_ages
from truesurv.readers.kernels import read_kernels, say_no_growth
from truesurv.results.outcome import Findings

from .machinery.calls import command
from .machinery.signatures import takes

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


_BY_AGE = Uses("age_column juvenile", "without --adult-kernel, --kernel moves every capture")


@takes(ResidenceOptions, "GeoDataFrame")
def residence(given: ResidenceOptions) -> "GeoDataFrame":
    """The probability r that an animal released at each capture settles inside the plots.

    Returns a GeoDataFrame with one row for each input row, with the caller's index and CRS.
    `r_independent` ignores habitat; `r_dependent` weighs the kernel by it.
    """
    with collect(), one_blas_thread(), limited_to(given.jobs):
        return _residence(given)


@command(ResidenceOptions)
def residence_result(given: ResidenceOptions) -> Findings:
    """The same table, with the record that a results folder needs."""
    return Findings({"residence": _residence(given)})


def _residence(given: ResidenceOptions) -> Any:
    if given.captures is None or given.kernel is None:
        raise InputError("r needs the --captures, and a --kernel such as gaussian:sigma=120.")
    kernels = read_kernels(given.kernel, given)
    say_no_growth(kernels.items)
    progress(0.0, "Reading the inputs")
    study = read_positions(given.plots, given.captures, given.habitat, given, given)
    rows, terrain, xy = study.captures, study.terrain, study.xy
    located, main, occasion = (
        np.isfinite(xy).all(axis=1),
        np.ones(len(xy), bool),
        np.zeros(len(xy)),
    )
    name_unused(given, {_BY_AGE: bool(kernels.adult)})
    if kernels.adult:
        if (ages := read_ages(rows.table, given)) is None:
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
    sites = Locations(terrain, xy, np.array(sorted({*listed, *np.unique(occasion).astype(int)})))
    index, surveyed = kernels.index(main, occasion, occasion.max()), sites.open_next(occasion)

    progress(0.2, "Computing residence probabilities")
    columns = {"r_independent": (sites.settle(kernels.items, index, None) * surveyed).sum(axis=1)}
    if terrain.habitat:
        progress(0.4, "Weighing the kernels by habitat")
        which = terrain.habitat.index(occasion, occasion.max())
        columns["r_dependent"] = (sites.settle(kernels.items, index, which) * surveyed).sum(axis=1)
        require_habitat_in_reach(rows, located & np.isnan(columns["r_dependent"]))
        columns["unmapped_share"] = sites.unmapped(kernels.items, index, which)
        warn_of_unmapped(columns["unmapped_share"], given.unmapped)
    if not located.all():
        note(
            f"{rows.where(~located)}: no position, so no r ({(~located).sum():,} in all). "
            "They are kept."
        )
    return residence_table(rows, sites, columns)
