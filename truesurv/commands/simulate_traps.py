"""`simulate` for a study at fixed detectors."""

from dataclasses import fields

from truesurv.analysis.home_range.shifts import read_shiftings
from truesurv.fieldwork.search.detectors import read_array
from truesurv.messages import InputError, listing
from truesurv.options.commands import SimulateOptions
from truesurv.options.shared import Reading
from truesurv.readers.detectors import read_detectors
from truesurv.results.outcome import Findings
from truesurv.results.summaries import SimulationSummary
from truesurv.spatial.kernels.kernel import UnknownKernel
from truesurv.validation.simulation.detectors import Residents, simulate_traps

_FOR_DETECTORS = ("sessions", "lambda0", "sigma", "density", "detector_type")
_FOR_PLOTS = (
    "plots",
    "juveniles",
    "adults",
    "juvenile_survival",
    "detection",
    "marked_in",
    "adult_kernel",
    "cutoff",
)


def wants_traps(given: SimulateOptions) -> bool:
    """Whether to simulate captures at detectors. Options of the other kind are refused."""
    traps = given.detectors is not None
    if not traps and given.plots is None:
        raise InputError(
            "Give the ground to be searched with --plots, or the traps with --detectors."
        )
    if given.kernel is None:
        raise InputError(
            "Say how the animals move, as in --kernel gaussian:sigma=20"
            + (", or --kernel none for home ranges that stay put." if traps else ".")
        )
    if foreign := [
        "--" + item.name.replace("_", "-")
        for item in fields(given)
        if item.name in (_FOR_PLOTS if traps else _FOR_DETECTORS)
        and (value := getattr(given, item.name)) is not None
        and (item.default is None or value != item.default)
    ]:
        raise InputError(
            f"A simulation {'at --detectors' if traps else 'in --plots'} has no use for "
            f"{listing(foreign)}. Leave that out."
        )
    return traps


def simulate_at_detectors(given: SimulateOptions) -> Findings:
    (shifting,) = read_shiftings(given.kernel)
    if isinstance(shifting.source, UnknownKernel):
        raise InputError(
            f"To simulate, give the kernel's values, as in gaussian:sigma=20, not '{given.kernel}'."
        )
    residents = Residents(**{item.name: getattr(given, item.name) for item in fields(Residents)})
    array = read_array(read_detectors(given.detectors, Reading()), given.habitat, given)
    captures, truth = simulate_traps(array, shifting.source, residents)
    return Findings(
        {"captures": captures, "truth": truth}, SimulationSummary(given.seed, shifting.name)
    )
