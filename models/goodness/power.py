"""Study design by expected counts (Burnham et al. 1987; Schaub et al. 2004).

Fitting a model to the counts that a study expects gives its estimator's large-sample bias and
standard error, and a test's statistic on them is its non-centrality.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from truesurv.models.formulas.structure import Structure
from truesurv.models.histories import Histories
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.maximum_likelihood import fit_mle

from .components import contingency_tables
from .m_array import m_array


@dataclass(frozen=True)
class PlannedStudy:
    survival: float
    detection: float
    psi_OU: float
    psi_UO: float
    occasions: int
    releases: float  # newly marked on each occasion


def expected_fragments(setting: PlannedStudy) -> Histories:
    """The expected m-array, as histories that each run from one release to the next capture.

    Its few lines of recursion are apart from the model's on purpose: they are the truth against
    which that model's bias is measured.
    """
    size, p = setting.occasions, setting.detection
    step = setting.survival * np.array(
        [[1 - setting.psi_OU, setting.psi_OU], [setting.psi_UO, 1 - setting.psi_UO]]
    )
    unseen, chances = np.array([1.0, 0.0]), []
    for _ in range(size - 1):
        unseen = unseen @ step
        chances.append(unseen[0] * p)
        unseen[0] *= 1 - p
    released, occasion = np.full(size, float(setting.releases)), np.eye(size, dtype=int)
    rows, counts = [], []
    for i in range(size - 1):
        next_caught = released[i] * np.array(chances[: size - 1 - i])
        released[i + 1 :] += next_caught
        rows += [occasion[i], *(occasion[i] + occasion[i + 1 :])]
        counts += [released[i] - next_caught.sum(), *-next_caught]
    kept = np.array(counts) != 0
    return Histories.from_matrix(np.array(rows)[kept], np.array(counts)[kept])


def trap_test(histories: Histories) -> dict[str, float]:
    """Test 2.Ct on expected counts: its statistic, the P value of that, and its power at 5%."""
    statistic, df = 0.0, 0
    for test, _, table in contingency_tables(
        m_array(histories, np.ones(len(histories.counts), bool))
    ):
        margins = table.sum(axis=0).prod() * table.sum(axis=1).prod()
        if test == "2.Ct" and margins > 0:
            statistic, df = statistic + table.sum() * np.linalg.det(table) ** 2 / margins, df + 1
    power = 1 - special.chndtr(special.chdtri(df, 0.05), df, statistic) if df else np.nan
    return {
        "statistic_2ct": statistic,
        "df_2ct": df,
        "p_2ct": special.chdtrc(df, statistic),
        "power_2ct": power,
    }


def evaluate(setting: PlannedStudy) -> list[dict[str, object]]:
    """One row for each parameter of the constant CJS and temporary-emigration models."""
    histories = expected_fragments(setting)
    truth = {
        "phi": setting.survival,
        "p": setting.detection,
        "psi_OU": setting.psi_OU,
        "psi_UO": setting.psi_UO,
    }
    rows, test = [], trap_test(histories)
    for model in ("temporary-emigration", "cjs"):
        # Random and permanent emigration give the same counts, so peaks can tie.
        design = Design(histories, Structure(model))
        rates = [setting.survival, setting.detection, setting.psi_OU, setting.psi_UO]
        logits = np.clip(special.logit(rates[: design.betas]), -25, 25)
        table = fit_mle(
            design, favoured=np.linalg.solve(design.matrix.toarray(), logits)
        ).estimates(model)
        for row in table.to_dict("records"):
            estimate, true = row["estimate"], truth[row["parameter"]]
            rows.append(
                vars(setting)
                | {
                    "model": model,
                    "parameter": row["parameter"],
                    "truth": true,
                    "estimate": estimate,
                }
                | {
                    "bias": estimate - true,
                    "sd": row["sd"],
                    "cv": row["sd"] / true if true else np.nan,
                }
                | {"status": row["status"]}
                | test
            )
    return rows
