"""The tables of the multistate tests of fit (Pradel, Wintrebert & Gimenez 2003)."""

from collections.abc import Iterator

import numpy as np

from truesurv.arrays import BoolArray, FloatArray
from truesurv.models.histories import Histories

from .m_array import Prediction, next_captures, tested


def multistate_tables(
    histories: Histories,
    animals: BoolArray,
    aside: BoolArray | None = None,
    predicted: Prediction | None = None,
) -> Iterator[tuple[str, int, str, FloatArray]]:
    """(test, occasion, state, table). 3G.Sm has several tables for each occasion and state.

    The M tables have no state. Their rows are the animals missed on the occasion, by the state in
    which they were last seen, and then those released on it, by state.
    """
    f, surveyed = histories.fragments, histories.surveyed
    occasions, states = histories.occasions[surveyed], len(histories.state_names)
    used, new = tested(histories, animals, aside)
    # A state in which none of these animals was ever seen is no part of any mixture.
    visited = np.unique(f.state[animals[f.animal]])
    past = np.where(new, 0, np.roll(f.state, 1) + 1)
    missed = np.zeros((states, len(occasions), states))  # [last state, next occasion, next state]
    for i, time in enumerate(np.flatnonzero(surveyed)[:-1]):
        released, following = next_captures(
            histories,
            used & (f.time == time),
            f.state * (states + 1) + past,
            states * (states + 1),
            predicted,
        )
        released = released.reshape(states, -1)
        following = following.reshape(states, states + 1, len(occasions), states)
        for state in visited if i else ():
            for test, table in _test_3g(released[state], following[state, :, i + 1 :]):
                yield test, occasions[i], histories.state_names[state], table
        caught = following.sum(axis=1)
        later = np.vstack([missed[visited], caught[visited]])[:, i + 1 :, visited]
        if i and later.shape[1] > 1:
            yield "M.ITEC", occasions[i], "", np.hstack([later[:, 0], later[:, 1:].sum(axis=1)])
        if i and later.shape[1] > 2:
            yield "M.LTEC", occasions[i], "", later[:, 1:].reshape(len(later), -1)
        missed += caught


def _test_3g(released: FloatArray, following: FloatArray) -> Iterator[tuple[str, FloatArray]]:
    """For one occasion and state. `following` is [past, next occasion, next state], where the
    past is 0 for a new animal, and for an old one the state in which it was last seen, from 1."""
    again = following.sum(axis=(1, 2))
    fates, old = np.column_stack([again, released - again]), following[1:]
    yield "3G.Sr", np.array([fates[1:].sum(axis=0), fates[0]])
    yield "3G.Sm", np.array([following[0].ravel(), old.sum(axis=0).ravel()])
    yield "3G.Sm", fates[1:]
    for state in range(old.shape[2]):
        yield "3G.Sm", old[:, :, state]
    yield "WBWA", old.sum(axis=1)
