from truesurv.analysis.answer import findings
from truesurv.analysis.true_survival import check_assumptions, fit_average, prepare
from truesurv.messages import progress
from truesurv.options.commands import RunOptions
from truesurv.results.outcome import Findings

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
    model = prepare(given)
    progress(0.05, "Fitting apparent survival")
    apparent = model.fit_apparent()
    average = fit_average(model)
    return findings(model, apparent, average, check_assumptions(model, average))
