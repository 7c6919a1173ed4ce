"""The answer as it stands, and the means to fit it again as if the user had said more."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from truesurv.analysis.averaging import Average
from truesurv.analysis.estimates import ClassSurvival, Fit
from truesurv.analysis.plots.grounds.arrivals import survival_by_recruits
from truesurv.analysis.plots.grounds.surroundings import Unknowns
from truesurv.analysis.plots.movement.fits import PlotsFit
from truesurv.analysis.plots.movement.refits import Refits
from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.models.inference.convergence import INTERVAL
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
        return self.apparent_fit.mean_apparent.dropna(subset="sd")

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

    @cached_property
    def both_estimates(self) -> tuple[FloatArray, FloatArray]:
        """The young's survival and its limits: in the answer, and by the recruits.

        Each is a mean over their classes, by the numbers released.
        """
        assert self.recruits
        names = [one.name for one in self.young]
        weights = [self.releases[name] for name in names]
        each = [one.draws for one in self.young if one.draws is not None]
        mean, sd = np.average(self.apparent.loc[names, ["estimate", "sd"]], axis=0, weights=weights)
        return (
            np.quantile(np.average(each, axis=0, weights=weights), [0.5, *INTERVAL]),
            survival_by_recruits(mean, sd, self.recruits, self.interval),
        )
