"""Noticing that young animals are hardly ever seen, as when they stay away until they breed."""

import numpy as np
from scipy import special

from truesurv.arrays import FloatArray
from truesurv.models.histories import Histories

_OLDEST = 8  # age at recruitment that is looked for
_RATIO, _LEVEL = 0.4, 0.002  # young are seen this much less often than old, at this P value


def _seen_by_age(histories: Histories) -> tuple[FloatArray, FloatArray]:
    """Chances to be seen, and times seen, at ages 1, 2, ..., among animals that were seen later.

    The last entry is for older animals, and for those marked as adults.
    """
    f, states = histories.fragments, histories.states
    assert histories.juvenile is not None
    first, last = f.time[f.first], f.time[~f.recaptured]
    time = np.arange(states.shape[1])
    alive = (time > first[:, None]) & (time < last[:, None]) & histories.surveyed & (states >= 0)
    animal, time = np.nonzero(alive)
    age = np.where(
        histories.juvenile[animal], np.minimum(time - first[animal] - 1, _OLDEST), _OLDEST
    )
    count, seen = histories.counts[animal], states[animal, time] > 0
    return np.bincount(age, count, _OLDEST + 1) * 1.0, np.bincount(
        age, count * seen, _OLDEST + 1
    ) * 1.0


def young_unseen(histories: Histories) -> int:
    """The number of ages, from 1 on, at which animals are seen far less often than when older."""
    if histories.juvenile is None:
        return 0
    chances, seen = _seen_by_age(histories)
    for age in range(_OLDEST):
        # Against the age after next too, so that a run of unseen ages does not hide its start.
        older = [(chances[k:].sum(), seen[k:].sum()) for k in (age + 1, age + 2)]
        n, hits = max(older, key=lambda pair: pair[1] / (pair[0] + 10))
        total = chances[age] + n
        if not (chances[age] and hits) or seen[age] / chances[age] > _RATIO * hits / n:
            return age
        rate = (seen[age] + hits) / total
        z = (seen[age] - rate * chances[age]) / np.sqrt(
            rate * (1 - rate) * chances[age] * n / total
        )
        if special.ndtr(z) > _LEVEL:
            return age
    return _OLDEST


def delayed_recruitment(histories: Histories) -> str:
    """What that means and how to allow for it; empty if there is no sign of it."""
    if not (late := young_unseen(histories)):
        return ""
    chances, seen = _seen_by_age(histories)
    mend = "--detection '~age'"
    if late > 1:
        starts = ",".join(map(str, range(late + 1)))
        mend = f"--ages {starts} {mend} --survival \"~I(age=='0')\""
    return (
        f"Young animals are hardly ever seen before age {late + 1}: those known to be alive were "
        f"caught {seen[:late].sum() / chances[:late].sum():.0%} of the time, and older ones "
        f"{seen[late:].sum() / chances[late:].sum():.0%}. That is delayed recruitment, and it "
        f"biases juvenile survival down. Pass {mend}, which takes it that unseen young survive as "
        "adults do after their first interval."
    )
