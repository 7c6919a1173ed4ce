from itertools import product

import pandas as pd

from truesurv import limits
from truesurv.messages import InputError, progress, warn
from truesurv.models.goodness.power import PlannedStudy, evaluate
from truesurv.options.commands import DesignOptions
from truesurv.options.shared import number_list, sections
from truesurv.results.outcome import Findings

from .machinery.calls import command


@command(DesignOptions)
def design(given: DesignOptions) -> Findings:
    """Expected bias, CV and power of test 2.Ct for a planned study with temporary emigration.

    Each argument is one value or several, and every combination is evaluated. `psi_ou` is the
    chance of leaving, `psi_uo` of returning, and `releases` the animals newly marked on each
    occasion. The defaults give Figure 1 of Schaub et al. (2004). The result has the table `design`.
    """
    values = {
        name: number_list(getattr(given, name), f"--{name.replace('_', '-')}")
        for name in (item.name for item in sections(DesignOptions)[""])
    }
    rules = {
        "survival": (lambda v: 0 < v < 1, "between 0 and 1"),
        "detection": (lambda v: 0 < v <= 1, "above 0 and at most 1"),
        "psi_ou": (lambda v: 0 <= v < 1, "0 or more and below 1"),
        "psi_uo": (lambda v: 0 <= v <= 1, "from 0 to 1"),
        "occasions": (
            lambda v: v in range(3, limits.OCCASIONS + 1),
            f"a whole number from 3 to {limits.OCCASIONS}",
        ),
        "releases": (lambda v: 1 <= v <= 1e9, "1 or more"),
    }
    for name, (holds, rule) in rules.items():
        if not values[name] or not all(map(holds, values[name])):
            raise InputError(
                f"--{name.replace('_', '-')} is {getattr(given, name)}, but must be {rule}."
            )
    if min(values["occasions"]) < 5:
        warn(
            "The temporary-emigration model needs five occasions, so it has no estimates for fewer."
        )
    settings = [
        PlannedStudy(s, p, ou, uo, int(t), n) for s, p, ou, uo, t, n in product(*values.values())
    ]
    rows = []
    for number, setting in enumerate(settings):
        if number % 11 == 0:
            progress(number / len(settings), f"Setting {number + 1} of {len(settings)}")
        rows += evaluate(setting)
    return Findings({"design": pd.DataFrame(rows)})
