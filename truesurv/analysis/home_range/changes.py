"""Each class's mean survival at a mode, and how another model changes it."""

import numpy as np
import pandas as pd

from truesurv.analysis.verdicts import Change
from truesurv.arrays import FloatArray
from truesurv.models.home_range.design import RangeDesign
from truesurv.models.multistate.reporting import key_columns
from truesurv.results.names import class_name

from .grid import CandidateMode


class SurvivalClasses:
    """The classes of survival.csv, as sets of the [animal, time] at which an animal is at risk."""

    def __init__(self, design: RangeDesign) -> None:
        variables, shown = design.variables, design.predictors["survival"].shown.frame
        by = [name for name in shown if name not in variables.temporal]
        labels = variables.frame(by, design.survival_situations).astype(object)
        keys = key_columns("survival", labels.set_axis(range(len(labels))), variables, "S")
        of_cell, names = pd.factorize(keys.apply(class_name, axis=1))
        self.names = list(names)
        self.keys = keys.iloc[np.unique(of_cell, return_index=True)[1]]
        self._members = (
            np.append(of_cell, -1)[design.survival_cell] == np.arange(len(names))[:, None, None]
        )
        self._later = np.arange(design.fragment.shape[1]) > design.first[:, None]
        came_back = (design.fragment >= 0) & (
            np.arange(design.fragment.shape[1]) < design.last[:, None]
        )
        self._recaptures = (self._members & came_back).sum(axis=(1, 2)).astype(float)

    def survival(self, fitted: CandidateMode, after_first: bool = False) -> FloatArray:
        """By class. With `after_first`, over the intervals after each animal's first, if any."""
        rates = fitted.likelihood.unit_survival(fitted.mode.next_point)
        members = [
            own & self._later if after_first and (own & self._later).any() else own
            for own in self._members
        ]
        return np.array([rates[own].mean() for own in members])

    def change(
        self, base: CandidateMode, other: CandidateMode, after_first: bool = False
    ) -> Change:
        before, after = self.survival(base, after_first), self.survival(other, after_first)
        return Change.greatest(self.names, before, after - before, self._recaptures)
