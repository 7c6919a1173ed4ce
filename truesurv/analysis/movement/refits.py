"""What survival would be under a changed assumption, by a short refit."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from truesurv.analysis.fitting import Fitting
from truesurv.analysis.kernels.plan import KernelPlan
from truesurv.analysis.verdicts import Change
from truesurv.arrays import FloatArray
from truesurv.cores import in_parallel
from truesurv.fieldwork.study import Study
from truesurv.models.formulas.structure import Structure
from truesurv.models.multistate.fits import Fit, ReleaseClass
from truesurv.models.multistate.refits import quick_draws
from truesurv.models.multistate.reporting import cell_values, reported
from truesurv.results.names import class_name

from .choice import way_of_moving
from .setting import Layout, MovementFit, Setting


@dataclass(frozen=True, eq=False)
class Refits:
    """Variations on one fit, with its kernels held at their given or typical values.

    They are of the captures alone. Where the fit used more, `alone` is one that did not.
    """

    study: Study
    fitting: Fitting
    method: str
    part: MovementFit
    alone: Fit | None = None

    @cached_property
    def classes(self) -> list[ReleaseClass]:
        return self.part.fit.survival_classes()

    @cached_property
    def layout(self) -> Layout:
        return self.lay_out(self.part.plan)

    @cached_property
    def coefficients(self) -> FloatArray:
        """Draws for `layout`, with nothing changed."""
        return self.sample(self.layout)

    def lay_out(
        self,
        plan: KernelPlan,
        study: Study | None = None,
        structure: Structure | None = None,
        like: Layout | None = None,
        bands: Any = None,
    ) -> Layout:
        study, structure = study or self.study, structure or self.fitting.structure
        setting = Setting(
            study, structure, plan, self.part.by_habitat, rough=True, like=like, bands=bands
        )
        return way_of_moving(plan, self.method).lay_out(setting)

    def sample(self, layout: Layout) -> FloatArray:
        survival = partial(self.survival, layout)
        return quick_draws(
            layout.design,
            self.fitting.priors,
            layout.gilroy_r,
            self.alone or self.part.fit,
            survival,
        )

    def survival(self, layout: Layout, coefficients: FloatArray) -> FloatArray:
        """Draws [class, draw]."""
        rows = reported(
            layout.design, "survival", self.part.fit.identifiability.estimable["survival"]
        )
        rates = rows.weights @ cell_values(layout.design, "survival", coefficients)
        return rates[[one.row for one in self.classes]]

    def change(self, other: Layout, base: Layout | None = None) -> Change:
        """From this fit to `other`, or from `base` to it."""
        f = self.study.histories.fragments
        layouts = base or self.layout, other
        draws = in_parallel(self.sample, layouts)
        before, after = (np.median(rates, 1) for rates in map(self.survival, layouts, draws))
        seen = np.array([f.count[one.members & f.recaptured].sum() for one in self.classes])
        now = np.array([np.median(one.draws) for one in self.classes])
        return Change.greatest(
            [class_name(one.keys) for one in self.classes], now, after - before, seen
        )

    def with_detection_by_plot(self) -> Layout:
        structure = replace(
            self.fitting.structure, detection=self.fitting.structure.detection + " + plot"
        )
        return self.lay_out(self.part.plan, self.study.with_plots_apart(), structure)
