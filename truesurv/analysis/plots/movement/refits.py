"""What survival would be under a changed assumption, by a short refit."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from truesurv.analysis.fitting import Fitting
from truesurv.analysis.plots.grounds.returns import Returns, returns_of
from truesurv.analysis.plots.kernels.plan import MAIN, ROLES, KernelPlan
from truesurv.analysis.verdicts import Change
from truesurv.arrays import FloatArray
from truesurv.cores import in_parallel
from truesurv.fieldwork.study import Study
from truesurv.models.formulas.structure import Structure
from truesurv.models.inference.engines import Draws
from truesurv.models.multistate.fits import ReleaseClass
from truesurv.models.multistate.refits import quick_draws, reference_draws
from truesurv.models.multistate.reporting import cell_values, reported
from truesurv.results.names import class_name
from truesurv.spatial.ground.bounds import EVERYWHERE

from .choice import way_of_moving
from .fits import PlotsFit
from .residence import residence_of
from .setting import Layout, Setting


@dataclass(frozen=True, eq=False)
class Refits:
    """Variations on one fit, with its kernels held at their given or typical values.

    They are of the captures alone.
    """

    part: PlotsFit
    fitting: Fitting
    method: str

    @property
    def study(self) -> Study:
        return self.part.study

    @property
    def classes(self) -> list[ReleaseClass]:
        return self.part.release_classes

    @cached_property
    def layout(self) -> Layout:
        return self.lay_out(self.part.plan)

    @cached_property
    def coefficients(self) -> FloatArray:
        """Draws for `layout`, with nothing changed."""
        return self.sample(self.layout)

    @cached_property
    def returns(self) -> dict[str, Returns | None]:
        """Which releases came back, by role."""
        return {role: returns_of(self.study, role == MAIN, self.part.plan.roams) for role in ROLES}

    @cached_property
    def if_open(self) -> FloatArray:
        """Each fragment's r, were the landscape open and habitat ignored."""
        return residence_of(self.study.bounded_by(EVERYWHERE), self.part.plan, False).by_fragment

    def lay_out(
        self,
        plan: KernelPlan,
        study: Study | None = None,
        structure: Structure | None = None,
        like: Layout | None = None,
        bands: Any = None,
    ) -> Layout:
        study, structure = study or self.study, structure or self.fitting.structure
        setting = replace(self.setting(plan), study=study, structure=structure)
        return way_of_moving(plan, self.method).lay_out(replace(setting, like=like, bands=bands))

    def setting(self, plan: KernelPlan) -> Setting:
        part, structure = self.part, self.fitting.structure
        return Setting(
            self.study, structure, plan, part.by_habitat, rough=True, surroundings=part.surroundings
        )

    @cached_property
    def reference(self) -> Draws:
        """The draws that each refit starts from: the fit's own, if it had no other parameters."""
        draws = self.part.solution.draws
        assert draws
        if not self.part.estimation:
            return draws
        return reference_draws(self.layout.design, self.fitting.priors, draws.settings.seed)

    def sample(self, layout: Layout) -> FloatArray:
        survival = partial(self.survival, layout)
        priors = self.fitting.priors
        return quick_draws(layout.design, priors, layout.gilroy_r, self.reference, survival)

    def survival(self, layout: Layout, coefficients: FloatArray) -> FloatArray:
        """Draws [class, draw]."""
        rows = reported(
            layout.design, "survival", self.part.solution.identifiability.estimable["survival"]
        )
        rates = rows.weights @ cell_values(layout.design, "survival", coefficients)
        return rates[[one.row for one in self.classes]]

    def change(self, other: Layout, base: Layout | None = None) -> Change:
        """From this fit to `other`, or from `base` to it."""
        layouts = base or self.layout, other
        assert self.reference  # found once, and not by each thread
        draws = in_parallel(self.sample, layouts)
        before, after = (np.median(rates, 1) for rates in map(self.survival, layouts, draws))
        return self.moved_by(after - before)

    def moved_by(self, shift: FloatArray) -> Change:
        """For a shift in the survival of each class."""
        f = self.study.histories.fragments
        seen = np.array([f.count[one.members & f.recaptured].sum() for one in self.classes])
        now = np.array([np.median(one.draws) for one in self.classes])
        return Change.greatest([class_name(one.keys) for one in self.classes], now, shift, seen)

    def with_detection_by_plot(self) -> Layout:
        structure = replace(
            self.fitting.structure, detection=self.fitting.structure.detection + " + plot"
        )
        return self.lay_out(self.part.plan, self.study.with_plots_apart(), structure)
