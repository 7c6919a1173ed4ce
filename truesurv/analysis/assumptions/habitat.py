"""Does habitat steer where animals settle?"""

from typing import Any

import numpy as np

from truesurv.analysis.averaging import DEPENDENT, Average
from truesurv.analysis.verdicts import DOUBTFUL, FAILED, LEVEL, MATTERS, OK, UNTESTABLE, Verdict

_DECIDED = 0.95  # a hypothesis's weight


def habitat_steers(average: Average[Any]) -> Verdict:
    """The statistic is the log of the Bayes factor for following habitat.

    The answer already averages over both hypotheses, so no verdict here bears on it.
    """
    name = "habitat"
    if DEPENDENT not in average.weights:
        detail = "Dispersal was taken to ignore habitat. A map (--habitat) would test that."
        return Verdict(name, UNTESTABLE, detail)
    ignoring, following = average.fits
    statistic, weight = following.log_evidence - ignoring.log_evidence, average.weights[DEPENDENT]
    pairs = zip(ignoring.classes, following.classes, strict=True)
    gap = np.nanmax([0.0, *(abs(a.estimate - b.estimate) for a, b in pairs)])
    if weight > _DECIDED:
        detail = (
            "Animals settled by habitat, so the answer follows the map. That holds only if "
            "unsuitable habitat was searched too."
        )
        return Verdict(name, OK, detail, statistic)
    if weight < 1 - _DECIDED:
        detail = (
            f"Animals settled without regard to this map, which would move survival by {gap:.2f}. "
            "The answer ignores it, so do not quote habitat_dependent. Check --suitable or "
            "--threshold, or leave out --habitat."
        )
        verdict = FAILED if weight < LEVEL and gap >= MATTERS else DOUBTFUL
        return Verdict(name, verdict, detail, statistic)
    detail = (
        "The moves cannot tell whether habitat steers settlement, so the interval spans both "
        f"answers, which differ by {gap:.2f}. Searching unsuitable habitat would tell."
    )
    return Verdict(name, UNTESTABLE, detail, statistic)
