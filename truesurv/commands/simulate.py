from truesurv.options.commands import SimulateOptions
from truesurv.results.outcome import Findings
from truesurv.results.summaries import SimulationSummary
from truesurv.validation.simulation.captures import simulated

from .machinery.calls import command


@command(SimulateOptions)
def simulate(given: SimulateOptions) -> Findings:
    """Synthetic captures on your own plots and habitat, from known rates.

    `juveniles` and `adults` are marked on every occasion but the last, in the plots named by
    `marked_in` (by default all). `year_sd` scatters survival between years on the logit scale.
    Adults roam by `adult_kernel`. They keep a home if that has a `fidelity`. With `kernel_by`,
    animals are dealt evenly to the groups. The young settle at the ages in `recruitment`. An animal
    that loses its mark, by `mark_loss`, gets a new id. Sites draw settlers by their `weight`.

    The result has the tables `captures`, ready for `run`, and `truth`. With a `recovery_rate`,
    a `sighting_rate` or `tags`, it has `recoveries`, `sightings` or `tracks` too.

    With `detectors` in place of `plots`, adults with home ranges are caught at those.
    """
    found = simulated(given)
    tables = {"captures": found.captures, "truth": found.truth, **found.reports}
    return Findings(tables, SimulationSummary(given.seed, found.kernel))
