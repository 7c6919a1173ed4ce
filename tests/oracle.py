"""An independent likelihood: one animal at a time, with explicit matrices and no m-array."""

import numpy as np


def history_log_likelihood(seen, lost, hidden_states, survival, moves, detection, residence=None):
    """`seen` holds a state from 1, 0 for unseen or −1 for not looked for, on each occasion.

    survival(t, state), moves(t), detection(t, state, caught last time) and
    residence(t, occasion of the last capture) describe the step from t to t + 1.
    """
    caught = np.flatnonzero(seen > 0)
    belief = np.eye(hidden_states + 1)[seen[caught[0]] - 1]  # the last state is dead or gone
    for t in range(caught[0], caught[-1] if lost else len(seen) - 1):
        last = caught[caught <= t][-1]
        stays = np.array([survival(t, s) for s in range(hidden_states)]) * (
            residence(t, last) if residence else 1
        )
        step = np.zeros((hidden_states + 1, hidden_states + 1))
        step[:-1, :-1], step[:, -1] = stays[:, None] * moves(t), np.append(1 - stays, 1)
        chance = np.array([detection(t + 1, s, last == t) for s in range(hidden_states)] + [0]) * (
            seen[t + 1] >= 0
        )
        belief = belief @ step
        belief = belief * (
            chance * np.eye(hidden_states + 1)[seen[t + 1] - 1] if seen[t + 1] > 0 else 1 - chance
        )
    return np.log(belief.sum())
