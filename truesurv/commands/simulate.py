from dataclasses import fields

from truesurv.fieldwork.space.terrain import read_terrain
from truesurv.options.commands import SimulateOptions
from truesurv.options.shared import comma_list
from truesurv.readers.kernels import kernels_by_group
from truesurv.results.outcome import Findings
from truesurv.results.summaries import SimulationSummary
from truesurv.validation.simulation.plots import Population, simulate_study

from .machinery.calls import command
from .simulate_traps import simulate_at_detectors, wants_traps


@command(SimulateOptions)
def simulate(given: SimulateOptions) -> Findings:
    """Synthetic captures on your own plots and habitat, from known rates.

    `juveniles` and `adults` are marked on every occasion but the last, in the plots named by
    `marked_in` (by default all). `year_sd` scatters survival between years on the logit scale.
    Adults roam by `adult_kernel`. With `kernel_by`, animals are dealt evenly to the groups.
    The result has the tables `captures`, ready for `run`, and `truth`.

    With `detectors` in place of `plots`, adults with home ranges are caught at those.
    """
    if wants_traps(given):
        return simulate_at_detectors(given)
    settings = {item.name: getattr(given, item.name) for item in fields(Population)}
    settings["marked_in"] = comma_list(given.marked_in)
    population = Population(**settings)
    kernels = kernels_by_group(given.kernel, given, bool(given.kernel_by))
    terrain = read_terrain(given.plots, given.habitat, given)
    captures, truth = simulate_study(terrain, kernels, population)
    return Findings(
        {"captures": captures, "truth": truth},
        SimulationSummary(given.seed, "; ".join(str(k.main) for k in kernels.values())),
    )
