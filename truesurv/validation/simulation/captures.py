"""Synthetic captures from the options of `simulate`, by whichever search they name."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from truesurv.analysis.home_range.shifts import read_candidates
from truesurv.fieldwork.search.detectors import read_array
from truesurv.fieldwork.space.layers import read_terrain
from truesurv.messages import InputError
from truesurv.options.commands import SimulateOptions
from truesurv.options.shared import Reading, Spaces, SyntheticRecords, comma_list, number_list
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.kernels import kernels_by_group
from truesurv.readers.traps.calendar import on_occasions
from truesurv.readers.traps.reading import read_detectors
from truesurv.spatial.kernels.kernel import UnknownKernel

from .detectors import Residents, simulate_traps
from .plots import Population, simulate_study

_ONLY_PLOTS = "plots juveniles adults juvenile_survival detection marked_in adult_kernel cutoff"
_IN_PLOTS = Uses(
    f"{_ONLY_PLOTS} position_error kernel_by plot_field plot_occasions plots_layer plots_crs "
    f"recruitment mark_loss intervals {Uses.group(Spaces, '').options} "
    f"{Uses.group(SyntheticRecords, '').options}",
    "that is for a simulation in --plots",
)
_AT_DETECTORS = Uses(
    "sessions lambda0 sigma density detector_type", "that is for a simulation at --detectors"
)
_READ = Uses("far site_column", "that is for captures that are read")
_YOUNG = Uses("juvenile_survival recruitment", "no juveniles are marked")


@dataclass(frozen=True, eq=False)
class Simulated:
    captures: Any  # a point layer
    truth: pd.DataFrame
    kernel: str
    reports: dict[str, pd.DataFrame] = field(default_factory=dict)  # by the keywords of `run`


def simulated(given: SimulateOptions) -> Simulated:
    traps = given.detectors is not None
    if not traps and given.plots is None and not given.has_no_map:
        raise InputError(
            "Give the ground to be searched with --plots, or the traps with --detectors."
        )
    if given.kernel is None:
        raise InputError(
            "Say how the animals move, as in --kernel gaussian:sigma=20"
            + (", or --kernel none for home ranges that stay put." if traps else ".")
        )
    name_unused(given, {_READ: False}, refuse="site_column")
    parts = {_IN_PLOTS: not traps, _AT_DETECTORS: traps}
    name_unused(given, parts, refuse=f"{_ONLY_PLOTS} {_AT_DETECTORS.options}")
    return _at_detectors(given) if traps else _in_plots(given)


def _in_plots(given: SimulateOptions) -> Simulated:
    name_unused(given, {_YOUNG: given.juveniles > 0})
    settings = {item.name: getattr(given, item.name) for item in fields(Population)}
    settings["marked_in"] = comma_list(given.marked_in)
    settings["intervals"] = number_list(given.intervals, "--intervals")
    settings["recruitment"] = number_list(given.recruitment, "--recruitment")
    population = Population(**settings)
    if given.mark_loss and (given.recovery_rate or given.sighting_rate):
        raise InputError(
            "Synthetic recoveries and sightings are of animals that keep their marks. Leave out "
            "--mark-loss, or those."
        )
    kernels = kernels_by_group(given.kernel, given, bool(given.kernel_by))
    terrain = read_terrain(given.plots, given.habitat, given)
    name = "; ".join(str(each.main) for each in kernels.values())
    captures, truth, reports = simulate_study(terrain, kernels, population, given)
    return Simulated(captures, truth, name, reports)


def _at_detectors(given: SimulateOptions) -> Simulated:
    (shift,) = read_candidates(given.kernel)
    if isinstance(shift.source, UnknownKernel):
        raise InputError(
            f"To simulate, give the kernel's values, as in gaussian:sigma=20, not '{given.kernel}'."
        )
    residents = Residents(**{item.name: getattr(given, item.name) for item in fields(Residents)})
    detectors = read_detectors(given.detectors, Reading())
    if detectors.parts or detectors.dated:
        raise InputError(
            "To simulate, give one table of --detectors, with any effort by occasion and not by "
            "date."
        )
    occasions = pd.DataFrame(
        {"occasion": residents.first_occasion + np.arange(residents.occasions)}
    )
    array = read_array(on_occasions(detectors, occasions, None, Reading()), given.habitat, given)
    return Simulated(*simulate_traps(array, shift.source, residents), shift.name)
