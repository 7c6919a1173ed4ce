"""Groups of animals that may disperse differently, such as the sexes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import InputError

from .animals.covariates import stated_labels
from .study import Study

MOST_GROUPS = 12


@dataclass(frozen=True, eq=False)
class Groups:
    """Codes are by fragment, and −1 where the group is unknown.

    A chick's sex is often learnt only if it comes back. `at_release` is what was known at the
    time, and `learnt` what was known in the end.
    """

    column: str
    names: tuple[str, ...]
    at_release: IntArray
    learnt: IntArray
    hidden: bool = False  # they are the histories' hidden class, and `at_release` has stand-ins

    @classmethod
    def single(cls, study: Study) -> "Groups":
        same = np.zeros(len(study.by_main), int)
        return cls("", ("",), same, same)

    def shares(self) -> FloatArray:
        """[fragment, group]. An animal of unknown group is as likely to be in one as another."""
        size = len(self.names)
        return np.vstack([np.eye(size), np.full(size, 1 / size)])[self.at_release]


def read_groups(study: Study, name: str) -> Groups:
    captures, f = study.captures, study.histories.fragments
    column = captures.table.named(name)
    hidden = study.histories.hidden
    text = stated_labels(captures, column).mask(study.fragment < 0)
    codes, names = pd.factorize(text, sort=True)
    if not 0 < len(names) <= MOST_GROUPS:
        raise InputError(
            f"--kernel-by {name} makes {len(names)} groups, and needs 1 to {MOST_GROUPS}. Name a "
            "column of a few classes, such as sex."
        )
    own = pd.Series(codes).mask(codes < 0).groupby(study.fragment).last().drop(-1, errors="ignore")
    so_far = own.groupby(f.animal).ffill()
    learnt = so_far.groupby(f.animal).bfill()
    at_release, learnt = (v.fillna(-1).to_numpy(int) for v in (so_far, learnt))
    if hidden and hidden.column == column:  # survival and the kernel then go by the same guess
        at_release = study.histories.covariates[hidden.covariates[0]].cat.codes.to_numpy(int)
        return Groups(column, tuple(names), at_release, learnt, hidden=True)
    return Groups(column, tuple(names), at_release, learnt)
