"""The simulation study of Gilroy et al. (2012): its designs, and one replicate of one."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from truesurv.analysis.plots.kernels.displacements import moves_of_age
from truesurv.analysis.plots.kernels.maximum_likelihood import fit_family
from truesurv.messages import InputError
from truesurv.options.commands import SimulateOptions
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel

from .simulation.captures import simulated
from .trials import Trial, brief_sampling, mean_survival

OCCASIONS, JUVENILES, ADULT_SURVIVAL = 6, 100, 0.6
YEAR_SD, KERNEL_SD = 0.3, 0.5  # of logit survival, and of mu where the kernel varies
TRUE = Distance("lognormal", float(np.exp(5)), 2.0)


@dataclass(frozen=True)
class PaperScenario:
    survival: float
    detection: float
    yearly_kernel: bool = False
    percentile: int | None = None  # of dispersal distance, which the plot spans
    far_plot: bool = False

    @property
    def name(self) -> str:
        if self.percentile:
            return f"plot{self.percentile}{'-far' * self.far_plot}"
        return f"S{self.survival}-p{self.detection}-{'yearly' if self.yearly_kernel else 'fixed'}"

    def plots(self) -> list[Any]:
        """A square where animals are marked, and perhaps a ring where they are only sought."""
        half = (TRUE.ppf(self.percentile / 100) if self.percentile else 1000.0) / 2
        inner, outer = (shapely.Point(0, 0).buffer(TRUE.ppf(share), 16) for share in (0.90, 0.95))
        return [shapely.box(-half, -half, half, half), outer - inner][: 1 + self.far_plot]

    def trial(self, rng: np.random.Generator) -> Trial:
        """Mean juvenile survival, by each method."""
        shifts = rng.normal(0, KERNEL_SD * self.yearly_kernel, OCCASIONS - 1)
        yearly = {year: Kernel(TRUE).scaled(np.exp(shift)) for year, shift in enumerate(shifts, 1)}
        population = SimulateOptions(
            self.plots(),
            yearly,
            occasions=OCCASIONS,
            juveniles=JUVENILES,
            juvenile_survival=self.survival,
            adult_survival=ADULT_SURVIVAL,
            detection=self.detection,
            year_sd=YEAR_SD,
            marked_in="1",
            seed=int(rng.integers(2**31)),
        )
        data = simulated(population)
        inputs = {"plots": self.plots(), "captures": data.captures, "far": "keep"}
        trial = Trial(
            inputs | brief_sampling(rng), mean_survival(data.truth, ["juvenile"]), apparent=True
        )
        known: dict[str, Any] = {"true": Kernel(TRUE)}
        if self.yearly_kernel:  # the paper gave its model only the mean kernel
            known = {"true": yearly, "mean": Kernel(TRUE)}
        if self.percentile:
            with suppress(InputError):  # too few moves to fit a kernel
                moves = moves_of_age(trial.study, "juvenile", None)
                known["naive"] = Kernel(
                    fit_family(moves, "lognormal", conditional=False).kernel()[0]
                )
        for label, kernel in known.items():
            for method in ("gilroy", "default"):
                trial.fits[method, label] = {"kernel": kernel, "method": method}
        trial.fits["joint", "estimated"] = {"kernel": "lognormal"}
        return trial


SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        *(
            PaperScenario(s, p, yearly)
            for yearly in (False, True)
            for p in (0.5, 0.8)
            for s in (0.3, 0.6)
        ),
        *(
            PaperScenario(0.4, 0.5, False, percentile, far)
            for far in (False, True)
            for percentile in (25, 50, 75)
        ),
    )
}
