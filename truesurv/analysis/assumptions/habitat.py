"""Does habitat steer where animals settle?"""

import numpy as np

from truesurv.analysis.movement.refits import MATTERS
from truesurv.analysis.multistate.hypotheses import Analysis

from .verdicts import DOUBTFUL, FAILED, LEVEL, OK, UNTESTABLE, Verdict


def habitat_steers(analysis: Analysis) -> Verdict:
    """The statistic is the log of the Bayes factor for following habitat.

    The answer already averages over both hypotheses, so no verdict here bears on it.
    """
    name = "habitat"
    if len(analysis.parts) == 1:
        detail = "Dispersal was taken to ignore habitat. A map (--habitat) would test that."
        return Verdict(name, UNTESTABLE, detail)
    statistic = float(np.diff(analysis.log_evidence)[0])
    weight = analysis.weights["habitat_dependent"]
    pairs = zip(*(refits.classes for refits in analysis.refits.values()), strict=True)
    gap = max((abs(np.median(a.draws) - np.median(b.draws)) for a, b in pairs), default=0.0)
    if weight > 0.95:
        detail = (
            "Animals settled by habitat, so the answer follows the map. That holds only if the "
            "plots' unsuitable ground was searched too."
        )
        return Verdict(name, OK, detail, statistic)
    if weight < 0.05:
        detail = (
            f"Animals settled without regard to this map, which would move survival by {gap:.2f}. "
            "The answer ignores it, so do not quote habitat_dependent. Check --suitable or "
            "--threshold, or leave out --habitat."
        )
        verdict = FAILED if weight < LEVEL and gap >= MATTERS else DOUBTFUL
        return Verdict(name, verdict, detail, statistic)
    detail = (
        "The moves cannot tell whether habitat steers settlement, so the interval spans both "
        f"answers, which differ by {gap:.2f}. Searching unsuitable ground would tell."
    )
    return Verdict(name, UNTESTABLE, detail, statistic)
