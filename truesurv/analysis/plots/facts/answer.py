"""The answer as it stands, and the means to fit it again as if the user had said more."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from truesurv.analysis.averaging import Average
from truesurv.analysis.estimates import ClassSurvival, Fit
from truesurv.analysis.plots.grounds.surroundings import Unknowns
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.plots.movement.refits import Refits
from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.models.movement.layout import Recruits
from truesurv.results.names import class_name
from truesurv.spatial.ground.bounds import Bounds


@dataclass(frozen=True, eq=False)
class Answer:
    """`refit` is a short fit of the whole model with other unknowns and, if given, other bounds."""

    average: Average[PlotsFit]
    apparent_fit: Fit
    refits: Refits
    unknowns: Unknowns
    recruits: Recruits | None
    findable_stated: bool
    refit: Callable[[Unknowns, Bounds | None], Average[PlotsFit]]

    @property
    def study(self) -> Study:
        return self.refits.study

    @property
    def interval(self) -> float:
        """The mean time between occasions. Survival is for one unit of it, and r for one move."""
        return float(self.study.histories.intervals.mean())

    @cached_property
    def if_open(self) -> Average[PlotsFit]:
        """With no side closed but by the maps. It is the answer, if no side was estimated."""
        if not self.unknowns.sides:
            return self.average
        return self.refit(replace(self.unknowns, sides=()), None)

    @cached_property
    def apparent(self) -> pd.DataFrame:
        """Mean apparent survival, as rows of estimates.csv, by class."""
        table = self.apparent_fit.estimates
        means = table[(table["parameter"] == "phi") & table["occasion"].isna()]
        return means.set_axis([class_name(row) for _, row in means.iterrows()]).dropna(subset="sd")

    @cached_property
    def releases(self) -> dict[str, float]:
        count = self.study.histories.fragments.count
        return {class_name(one.keys): count[one.members].sum() for one in self.refits.classes}

    @cached_property
    def young(self) -> list[ClassSurvival]:
        """The classes that hold only young, and have an apparent survival too."""
        by_main = self.study.by_main & self.study.aged
        names = {class_name(one.keys) for one in self.refits.classes if by_main[one.members].all()}
        return [one for one in self.average.classes if one.name in names & set(self.apparent.index)]

    def mean_of_young(self, values: list[FloatArray] | list[float]) -> FloatArray:
        """Over their classes, by the numbers released."""
        return np.average(values, axis=0, weights=[self.releases[one.name] for one in self.young])
