import numpy as np
import pandas as pd

from truesurv.analysis.plots.goodness import POOLED
from truesurv.analysis.recruitment import delayed_recruitment
from truesurv.analysis.review import describe_data, stacked, two_occasions
from truesurv.fieldwork.unplaced import read_animals
from truesurv.messages import note, warn
from truesurv.models.goodness.advice import advice
from truesurv.models.goodness.components import goodness_of_fit, overall_tests
from truesurv.models.goodness.m_array import closed_form, m_array, set_aside
from truesurv.models.histories import NOT_LOOKED_FOR
from truesurv.options.commands import CheckOptions
from truesurv.options.shared import Modelling
from truesurv.results.outcome import Findings
from truesurv.results.summaries import CheckSummary

from .machinery.calls import command


@command(CheckOptions)
def check(given: CheckOptions) -> Findings:
    """The m-array, closed-form estimates and goodness-of-fit tests of the CJS model, by group.

    With states, the tests are also those of the multistate model.
    The result has the tables `gof`, `gof_components`, `m_array` and `closed_form`.
    """
    histories = read_animals(given.captures, given, Modelling())[1].histories
    if reason := two_occasions(histories):
        warn(reason)
    if len(histories.state_names) > 1:
        note(f"{POOLED} The m-array and the closed forms pool the states too.")
    if (histories.states == NOT_LOOKED_FOR).any():
        warn(
            "These tests and closed forms count a dot as 'not seen'. `truesurv fit` treats "
            "dots exactly."
        )
    if histories.hidden:
        warn(
            f"Only animals that came back have a sure '{histories.hidden.column}', so the tests "
            "start from their first recapture. The m-arrays and closed forms of single groups "
            "guess it for the others: for survival by group, use `truesurv fit`."
        )
    groups = histories.groups()
    arrays = {
        name: m_array(histories, (groups == name).to_numpy()) for name in sorted(groups.unique())
    }
    if "" not in arrays:
        arrays[""] = m_array(histories, np.ones(len(groups), bool))
    tests, components = goodness_of_fit(histories)
    lines = advice(tests, int(histories.surveyed.sum()))
    if late := delayed_recruitment(histories):
        late += " That option is for `run` and `fit`."
        warn(late)
        lines.append(late)  # setting one interval aside would hide it, and not allow for it
    elif lines and (histories.fragments.juvenile & ~set_aside(histories, False)).any():
        adults = goodness_of_fit(histories, adults_only=True)[0]
        rejected = adults[(adults["group"] == "") & (adults["p"] < 0.05)]["test"]
        left = rejected[rejected.isin([*overall_tests(histories), "overall"])]
        lines.append(
            "Juveniles are in these tests, and their lower return looks like transience. "
            "With each juvenile's first interval set aside, as ~age allows for, the tests "
            f"that reject are: {', '.join(left) or 'none'}."
        )

    def by_group(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        table = stacked(tables, "group")
        counts = [name for name in table if name not in ("group", "M") and not name.startswith("p")]
        return table.astype(dict.fromkeys(counts, int))

    tables = {
        "gof": tests,
        "gof_components": components,
        "m_array": by_group({name: array.table() for name, array in arrays.items()}),
        "closed_form": by_group({name: closed_form(array) for name, array in arrays.items()}),
    }
    return Findings(tables, CheckSummary(describe_data(histories), lines))
