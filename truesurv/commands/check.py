from typing import Any

import numpy as np
import pandas as pd

from ..calls import calling
from ..messages import note, warn
from ..modelling import describe_data, read_animals, stacked, two_occasions
from ..models.classical import closed_form, m_array
from ..models.goodness import advice, goodness_of_fit
from ..models.histories import NOT_LOOKED_FOR
from ..options import Modelling, Reading
from ..result import Result


def check(captures: Any, **options: Any) -> Result:
    """The m-array, closed-form estimates and goodness-of-fit tests of the CJS model, by group.

    The result has the tables `gof`, `gof_components`, `m_array` and `closed_form`.
    """
    with calling("check", {"captures": captures}, {}, options, Reading) as call:
        histories = read_animals(captures, call.options[Reading], Modelling())[1].histories
        if reason := two_occasions(histories):
            warn(reason)
        if len(histories.state_names) > 1:
            note("States are pooled here. Differences between them can make the tests reject.")
        if (histories.states == NOT_LOOKED_FOR).any():
            warn(
                "These tests and closed forms count a dot as 'not seen'. `truesurv fit` treats "
                "dots exactly."
            )
        groups = histories.groups()
        arrays = {
            name: m_array(histories, (groups == name).to_numpy())
            for name in sorted(groups.unique())
        }
        if len(arrays) > 1:
            arrays[""] = m_array(histories, np.ones(len(groups), bool))
        tests, components = goodness_of_fit(histories)
        lines = advice(tests, int(histories.surveyed.sum()))
        if histories.juvenile is not None and histories.juvenile.any() and lines:
            adults = goodness_of_fit(histories, adults_only=True)[0]
            left = adults[(adults["group"] == "") & (adults["p"] < 0.05)]["test"]
            lines.append(
                "Juveniles are in these tests, and their lower return looks like transience. "
                "With each juvenile's first interval set aside, as ~age allows for, the tests "
                f"that reject are: {', '.join(left) or 'none'}."
            )

        def by_group(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
            table = stacked(tables, "group")
            counts = [
                name for name in table if name not in ("group", "M") and not name.startswith("p")
            ]
            return table.astype(dict.fromkeys(counts, int))

        tables = {
            "gof": tests,
            "gof_components": components,
            "m_array": by_group({name: array.table() for name, array in arrays.items()}),
            "closed_form": by_group({name: closed_form(array) for name, array in arrays.items()}),
        }
        return call.result(tables, {"data": describe_data(histories), "advice": lines})
