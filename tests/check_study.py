"""How often the checks of site fidelity and of recruitment reject in sound synthetic studies.

    python tests/check_study.py 200 [PART OF A DESIGN'S NAME]

A check fails only if it rejects and a refit then shows that this matters. So only the studies in
which one rejects are fitted.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv.analysis.plots.checks.homes import turning_back
from truesurv.analysis.plots.kernels.plan import ADULT, MAIN
from truesurv.analysis.plots.movement.residuals import expectation
from truesurv.analysis.recruitment import first_returns
from truesurv.analysis.true_survival import fit_average, prepare
from truesurv.analysis.verdicts import FAILED, LEVEL
from truesurv.messages import collect
from truesurv.options.commands import RunOptions
from truesurv.validation.scenarios import SCENARIOS

LATE = SCENARIOS["late-recruits"]
ROAMING = SCENARIOS["late-recruits-roam"]
SOUND = {
    "walk": SCENARIOS["home-walk"],
    "walk in a stream": SCENARIOS["home-stream-walk"],
    "walk among uneven ponds": SCENARIOS["ponds-best-searched"],
    "young, and adults that stay": replace(LATE, animals=replace(LATE.animals, recruitment=(1,))),
    "young, and adults that walk": replace(
        ROAMING, animals=replace(ROAMING.animals, recruitment=(1,))
    ),
}


def rejections(scenario, rng):
    model = prepare(RunOptions(**scenario.trial(rng).inputs, site_fidelity="none"))
    learner, found = model.learner, {}
    if model.plan.roams:
        plan, role = learner.learnt(model.plan, False), ADULT if model.plan.aged else MAIN
        moves = expectation(learner, plan, role, False)
        found["site_fidelity"] = turning_back(learner.study, moves).p < LEVEL
    if model.plan.aged:
        returns = first_returns(learner.study.histories, age=1)
        found |= {"recruitment_age": returns.p < LEVEL, "warning before the fit": returns.is_plain}
    if any(found.values()):
        verdicts = model.check(fit_average(model))
        found |= {f"{one.assumption} failed": True for one in verdicts if one.verdict == FAILED}
    return found


if __name__ == "__main__":
    with collect(forward=False):
        for number, (name, scenario) in enumerate(SOUND.items()):
            if not all(part in name for part in sys.argv[2:]):
                continue
            seeds = ([number, replicate] for replicate in range(int(sys.argv[1])))
            table = pd.DataFrame(rejections(scenario, np.random.default_rng(s)) for s in seeds)
            print(name, table.sum().to_dict(), "of", len(table), flush=True)
