from truesurv.analysis.answer import findings
from truesurv.analysis.drivers.comparison import compare_formulas
from truesurv.analysis.plots.model import MultistateModel
from truesurv.analysis.true_survival import check_assumptions, fit_average, prepare
from truesurv.messages import progress
from truesurv.options.commands import CHECKS, RunOptions
from truesurv.results.outcome import Findings

from .machinery.calls import command


@command(RunOptions)
def run(given: RunOptions) -> Findings:
    """True survival, with apparent survival beside it and each assumption tested.

    With no `kernel`, one of any shape is estimated with survival. A family with no values, such as
    "lognormal", is estimated in that family. `method="gilroy"` fits the published two-part model.
    The answer is the table `survival`, and `draws` holds the joint draws behind it. The result also
    has `assumptions`, `recaptures`, `estimates`, `residence`, `gof`, `sensitivity` and others.

    Lists of formulas fit every combination, ranked by LOO in `models`, and the answer is their
    average. `coefficients` and `contrasts` set effects on true survival beside those on apparent.

    With `detectors` and no `plots`, captures are at traps, nets or cameras, and the home-range
    model is fitted. Its `kernel` is the shift of a range's centre.
    """
    skipped, model, over_formulas = given.skipped, prepare(given), None
    if isinstance(model, MultistateModel) and len(model.structures) > 1:
        model, over_formulas = compare_formulas(model)
    progress(0.55 if over_formulas else 0.05, "Fitting apparent survival")
    apparent = model.fit_apparent()
    average = over_formulas.each[0] if over_formulas else fit_average(model)
    verdicts = check_assumptions(model, average, refit=CHECKS not in skipped)
    return findings(model, apparent, average, verdicts, skipped, over_formulas)
