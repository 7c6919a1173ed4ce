"""The interface that every way of moving has, and fitting true survival through it."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from truesurv.analysis.elsewhere.weighing import Belief
from truesurv.analysis.elsewhere.whereabouts import OutsidePlaces
from truesurv.analysis.fitting import Fitting
from truesurv.analysis.grounds.surroundings import OPEN, Surroundings
from truesurv.analysis.kernels.draws import KernelDraws
from truesurv.analysis.kernels.plan import KernelPlan
from truesurv.analysis.kernels.release_sites import sites_of_role
from truesurv.arrays import FloatArray
from truesurv.fieldwork.study import Study
from truesurv.models.formulas.structure import Structure
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import ANCHORS, Dispersal, Whereabouts
from truesurv.models.multistate.fits import Fit
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.rings import RingKernels

from .learning import Learner, typical_plan
from .residence import Residence, residence_of


@dataclass(frozen=True, eq=False)
class Layout:
    """A model that is ready to sample."""

    design: Design
    gilroy_r: FloatArray | None = None
    residence: Residence | None = None  # if it was needed
    bands: Any = None  # for animals that roam


@dataclass(frozen=True, eq=False)
class Setting:
    """What a way of moving lays out. The plan's kernels are known, or typical if they have anchors.

    A `rough` layout is for a quick refit. `like` is an earlier one, whose design is used again.
    `bands` are those of an earlier one whose kernels left unseen animals in much the same places.
    """

    study: Study
    structure: Structure
    plan: KernelPlan
    by_habitat: bool
    anchors: dict[int, RingKernels] = field(default_factory=dict)
    rough: bool = False
    like: Layout | None = None
    bands: Any = None
    returns_used: bool = False  # to weigh the anchors, so the histories must not use them again
    belief: Belief | None = None  # of reporting, if the structure has records from elsewhere

    @property
    def outside(self) -> OutsidePlaces | None:
        """What gives animals outside the plots a place, if they may be reported from there."""
        if not self.belief or not self.structure.reports:
            return None
        main = bool((self.study.by_main & self.study.histories.fragments.released).any())
        sites = sites_of_role(self.study, main, self.by_habitat)
        scores = {slot: self.score(slot) for slot in self.anchors}
        return OutsidePlaces(sites, self.belief, self.structure.reports, scores)

    def kernel(self, slot: int) -> Kernel | RingKernels:
        return self.anchors.get(slot) or self.plan.kernels[slot]

    def score(self, slot: int) -> int:
        """The number of a slot's normal score; −1 if its kernel is known."""
        return list(self.anchors).index(slot) if slot in self.anchors else -1

    def searched(self, area: np.ndarray) -> np.ndarray:
        """[occasion, place, plot], for places that lie in the given areas, or in none (−1)."""
        ground = self.study.searched
        plot = ground.plot[area, None] == np.arange(ground.plot.max() + 1)
        return (ground.open[area].T & (area >= 0))[:, :, None] & plot

    def laid_out(self, where: Dispersal | Whereabouts) -> Layout:
        if self.like:
            return Layout(self.like.design.moved(where))
        return Layout(Design(self.study.histories, self.structure, where))

    @property
    def plot_caught(self) -> np.ndarray:
        ground = self.study.searched
        return np.append(ground.plot, -1)[ground.holding]


class Movement(Protocol):
    """A way of moving: it turns kernels and ground into what the survival model is told."""

    name: str

    def lay_out(self, setting: Setting) -> Layout: ...


@dataclass(frozen=True, eq=False)
class MovementFit:
    """True survival under one habitat hypothesis.

    Estimated kernels are typical ones in `plan`, and `study` lies on the typical `ground`.
    """

    fit: Fit
    study: Study
    ground: Surroundings
    by_habitat: bool
    plan: KernelPlan
    residence: Residence
    estimated: dict[int, KernelDraws]  # by slot
    belief: Belief | None = None  # before the histories have their say


def fit_movement(
    movement: Movement, plan: KernelPlan, learner: Learner, fitting: Fitting, by_habitat: bool
) -> MovementFit:
    study, (posteriors, belief) = learner.study, learner.learn_all(plan, by_habitat)
    anchors = {slot: posterior.anchors(ANCHORS) for slot, posterior in posteriors.items()}
    known = typical_plan(plan, posteriors)
    weighed = learner.outside is not None
    layout = movement.lay_out(
        Setting(
            study,
            fitting.structure,
            known,
            by_habitat,
            anchors,
            returns_used=weighed,
            belief=belief,
        )
    )
    fit = fitting.fit(layout.design, layout.gilroy_r)
    assert fit.draws
    estimated = {
        slot: KernelDraws(plan.slots[slot], posterior, fit.draws.values["kernel_z"][..., score])
        for score, (slot, posterior) in enumerate(posteriors.items())
    }
    ground = next((one.posterior.typical_ground(one.weight) for one in estimated.values()), OPEN)
    typical = {slot: one.typical(ground) for slot, one in estimated.items()}
    known = plan.with_kernels(
        [typical.get(slot, given) for slot, given in enumerate(known.kernels)]
    )
    study = study.bounded_by(ground.bounds(study))
    residence = layout.residence or residence_of(study, known, by_habitat)
    return MovementFit(fit, study, ground, by_habitat, known, residence, estimated, belief)
