"""The interface that every way of moving has, and what each is told."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from truesurv.analysis.plots.estimation.layout import Estimation
from truesurv.analysis.plots.grounds.surroundings import Surroundings
from truesurv.analysis.plots.kernels.plan import KernelPlan
from truesurv.arrays import FloatArray, IntArray
from truesurv.fieldwork.study import Study
from truesurv.models.formulas.structure import Structure
from truesurv.models.movement.layout import Reach
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import Dispersal, Whereabouts

from .outside import OutsidePlaces
from .residence import Residence


@dataclass(frozen=True, eq=False)
class Layout:
    """A model that is ready to sample."""

    design: Design
    gilroy_r: FloatArray | None = None
    residence: Residence | None = None  # if it was needed
    bands: Any = None  # for animals that roam


@dataclass(frozen=True, eq=False)
class Setting:
    """What a way of moving lays out. The plan's kernels are known, or are pilots.

    `surroundings` act on the known kernels. A `rough` layout is for a quick refit, and has a fit's
    typical ones. `like` is an earlier one, whose design is used again. `bands` are those of an
    earlier one whose kernels left unseen animals in much the same places.
    """

    study: Study
    structure: Structure
    plan: KernelPlan
    by_habitat: bool
    estimation: Estimation | None = None  # if a kernel is estimated, or there are records elsewhere
    rough: bool = False
    surroundings: Surroundings | None = None
    like: Layout | None = None
    bands: Any = None

    @property
    def outside(self) -> OutsidePlaces | None:
        """What gives animals outside the plots a place, if they may be reported from there."""
        if not self.estimation or not self.structure.reports:
            return None
        assert self.estimation.reporting
        return OutsidePlaces(self.estimation.sites, self.estimation.reporting, self.plan.kernels[0])

    @property
    def maps(self) -> IntArray:
        """Each interval's habitat map."""
        return self.study.maps(np.arange(len(self.study.histories.intervals)), self.by_habitat)

    def estimating(self, slot: int) -> Estimation | None:
        """What lays out a slot's kernel, if that is to be estimated."""
        return self.estimation if self.estimation and slot in self.estimation.pilots else None

    def searched(self, area: np.ndarray) -> np.ndarray:
        """[occasion, place, plot], for places that lie in the given areas, or in none (−1)."""
        ground = self.study.searched
        plot = ground.plot[area, None] == np.arange(ground.plot.max() + 1)
        return (ground.open[area].T & (area >= 0))[:, :, None] & plot

    def laid_out(self, where: Dispersal | Whereabouts, reach: Reach | None = None) -> Layout:
        if self.estimation and isinstance(where, Whereabouts):
            where = replace(
                where, movement=self.estimation.movement(reach), group=self.estimation.group
            )
        if self.like:
            return Layout(self.like.design.moved(where))
        return Layout(Design(self.study.histories, self.structure, where))

    @property
    def plot_caught(self) -> np.ndarray:
        ground = self.study.searched
        return np.append(ground.plot, -1)[ground.holding]


class WayOfMoving(Protocol):
    """It turns kernels and ground into what the survival model is told."""

    name: str

    def lay_out(self, setting: Setting) -> Layout: ...
