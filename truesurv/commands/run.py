from truesurv.analysis.fitting import Fitting, doubt_models, read_sampler, structures
from truesurv.analysis.kernels.displacements import Precision
from truesurv.analysis.kernels.learning import Learner
from truesurv.analysis.movement.choice import Request, is_yearly, plan_movement, way_of_moving
from truesurv.analysis.multistate.findings import findings
from truesurv.analysis.multistate.hypotheses import fit_hypotheses
from truesurv.fieldwork.search.detectors import warn_of_traps
from truesurv.fieldwork.study import read_study
from truesurv.messages import InputError, progress
from truesurv.options.commands import RunOptions
from truesurv.readers.kernels import read_choices
from truesurv.results.outcome import Findings

from .home_range import run_home_ranges, wants_home_ranges
from .machinery.calls import command


@command(RunOptions)
def run(given: RunOptions) -> Findings:
    """True survival, with apparent survival beside it and each assumption tested.

    With no `kernel`, movement is learnt from the captures and averaged over families. A family
    with no values, such as "lognormal", is estimated by itself. `method="gilroy"` fits the
    published two-part model. The answer is the table `survival`. The result also has `assumptions`,
    `movement`, `estimates`, `residence`, `gof`, `sensitivity` and `coefficients`.

    With `detectors` and no `plots`, captures are at traps, nets or cameras, and the home-range
    model is fitted. Its `kernel` is the shift of a range's centre.
    """
    if wants_home_ranges(given):
        if given.ages is not None or given.secondary_count is not None:
            raise InputError(
                "The home-range model has no use for --ages or --secondary-count. Leave that out, "
                "and list sessions that caught nothing in the detectors' effort."
            )
        return run_home_ranges(given)
    grouped = bool(given.kernel_by) and not is_yearly(given.kernel_by)
    request = Request(
        read_choices(given.kernel, "kernel", given, grouped),
        read_choices(given.adult_kernel, "adult kernel", given, grouped),
        given.kernel_by,
        given.method,
    )
    if given.kernel is None and given.cutoff is not None:
        raise InputError("--cutoff cuts off a given kernel. Add --kernel, or leave it out.")
    precision, sampler = Precision(given.resolution, given.position_error), read_sampler(given)
    progress(0.0, "Reading the inputs")
    study = read_study(given.plots, given.captures, given.habitat, given, given, given)
    warn_of_traps(study.xy, study.fragment, study.histories.fragments.time)
    structure, *others = structures(study.histories, given, grouped=bool(given.group), yearly=True)
    if others:
        raise InputError(
            "`run` fits one model. Compare models with `truesurv fit`, and run the best."
        )
    doubt_models(study.histories, [structure])
    fitting = Fitting(structure, *sampler)
    learner = Learner(study, precision, fitting.priors)
    plan = plan_movement(request, learner)
    study.terrain.check_habitat()
    progress(0.1, "Fitting apparent survival")
    apparent = fitting.apparent(study.histories)
    analysis = fit_hypotheses(way_of_moving(plan, given.method), plan, learner, fitting)
    return findings(analysis, apparent, given.group)
