"""The m-array and the closed-form Cormack-Jolly-Seber estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.models.histories import Histories


@dataclass(frozen=True, eq=False)
class MArray:
    """Releases and next captures over the surveyed occasions, for new and old animals apart."""

    occasions: IntArray
    intervals: FloatArray
    released_by_mark: FloatArray  # [old or new, occasion]
    next_by_mark: FloatArray  # [old or new, occasion of release, occasion of next capture]

    @property
    def released(self) -> FloatArray:
        return self.released_by_mark.sum(axis=0)

    @property
    def recaptured(self) -> FloatArray:
        return self.next_by_mark.sum(axis=0)

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.recaptured[:-1, 1:], columns=[str(o) for o in self.occasions[1:]])
        table.insert(0, "released", self.released[:-1])
        table.insert(0, "occasion", self.occasions[:-1])
        return table.assign(never=(self.released - self.recaptured.sum(axis=1))[:-1])


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's chances of being next caught on each occasion, in each state."""

    member: IntArray  # [fragment]: its row of `chance`
    chance: FloatArray  # [class, occasion, state]


def set_aside(histories: Histories, adults_only: bool) -> BoolArray:
    """The first releases that the tests leave out.

    They are the juveniles' with `adults_only`, and those of any age at which the class is hidden:
    what stands in for it there depends on whether the animal came back.
    """
    f, hidden = histories.fragments, histories.hidden
    ages: list[bool] = np.unique(f.juvenile[hidden.unknown & f.first]).tolist() if hidden else []
    return (f.juvenile & adults_only) | (f.first & np.isin(f.juvenile, ages))


def tested(
    histories: Histories, animals: BoolArray, aside: BoolArray | None
) -> tuple[BoolArray, BoolArray]:
    """Which fragments are releases of these animals, and which count as newly marked."""
    f = histories.fragments
    aside = np.zeros_like(f.first) if aside is None else aside
    return animals[f.animal] & f.released & ~aside, f.first | np.roll(aside, 1)


def next_captures(
    histories: Histories, used: BoolArray, row: IntArray, rows: int, predicted: Prediction | None
) -> tuple[FloatArray, FloatArray]:
    """The `used` fragments summed into rows: releases, and [row, surveyed occasion, state].

    Given a prediction, the next captures are those expected of the real releases.
    """
    f = histories.fragments
    released = np.bincount(row[used], f.count[used], rows).astype(float)
    if predicted:
        classes, member = np.unique(predicted.member[used], return_inverse=True)
        members = sparse.csr_array((f.count[used], (row[used], member)), (rows, len(classes)))
        chance = predicted.chance[classes].reshape(len(classes), predicted.chance[0].size)
        following = (members @ chance).reshape(rows, *predicted.chance.shape[1:])
    else:
        following = np.zeros((rows, len(histories.occasions), len(histories.state_names)))
        seen = np.flatnonzero(used & f.recaptured)
        np.add.at(following, (row[seen], f.next_time[seen], f.state[seen + 1]), f.count[seen])
    return released, following[:, histories.surveyed]


def m_array(
    histories: Histories,
    animals: BoolArray,
    aside: BoolArray | None = None,
    predicted: Prediction | None = None,
) -> MArray:
    """An animal whose first release is set `aside` enters at its first recapture."""
    surveyed = histories.surveyed
    column, size = np.cumsum(surveyed) - 1, int(surveyed.sum())
    used, new = tested(histories, animals, aside)
    row = new * size + column[histories.fragments.time]
    released, following = next_captures(histories, used, row, 2 * size, predicted)
    released, following = released.reshape(2, size), following.sum(axis=2).reshape(2, size, size)
    clock = np.append(0, np.cumsum(histories.intervals))[surveyed]
    return MArray(histories.occasions[surveyed], np.diff(clock), released, following)


def closed_form(array: MArray) -> pd.DataFrame:
    """R, r, z, m and M on each occasion, and the time-dependent estimates with standard errors.

    M = m + R·z/r marked animals are alive, p = m/M, and survival is next occasion's M over this
    occasion's M − m + R, which counts the newly marked. On the last interval only the product
    phi·p can be estimated. `phi` is per unit of time. The formulas do not keep it below 1.
    """
    cells, R = array.recaptured, array.released
    r, m = cells.sum(axis=1), cells.sum(axis=0)
    z = np.cumsum(r) - np.cumsum(m) - r
    with np.errstate(all="ignore"):
        M = np.append(0, (m + R * z / r)[1:])
        M[-1] = np.nan
        p = m / M
        phi = np.append(M[1:] / (M - m + R)[:-1], np.nan)
        spread = 1 / r - 1 / R
        # (1 − p)²/z tends to 0 with z.
        missed = np.where(z > 0, (1 - p) ** 2 / z, 0.0)
        p_sd = p * np.sqrt((1 - p) ** 2 * (spread + 1 / m) + missed)
        onward = (1 - p) ** 2 * spread + missed * (1 - r / R) ** 2 * m / (m + z)
        interval = np.append(array.intervals, np.nan)
        rate = phi ** (1 / interval)
        rate_sd = rate / interval * np.sqrt(spread + np.append(onward[1:], np.nan))
        product = np.where(np.arange(len(R)) == len(R) - 2, r / R, np.nan)
    table = {"occasion": array.occasions, "R": R, "r": r, "z": z, "m": m, "M": M}
    table |= {"phi": rate, "phi_sd": rate_sd, "p": p, "p_sd": p_sd, "phi_times_p": product}
    return pd.DataFrame(table).replace(np.inf, np.nan)
