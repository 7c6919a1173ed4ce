"""The simulation study of Gilroy et al. (2012): its designs, and one replicate of one."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from truesurv.analysis.kernels.displacements import moves_of_age
from truesurv.analysis.kernels.maximum_likelihood import fit_family
from truesurv.fieldwork.space.terrain import read_terrain
from truesurv.messages import InputError
from truesurv.options.shared import Maps, Moving
from truesurv.readers.kernels import read_kernels
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel

from .simulation.plots import Population, simulate_study
from .trials import Asked, Row, Trial, brief_sampling

OCCASIONS, JUVENILES, ADULT_SURVIVAL = 6, 100, 0.6
YEAR_SD, KERNEL_SD = 0.3, 0.5  # of logit survival, and of mu where the kernel varies
TRUE = Distance("lognormal", float(np.exp(5)), 2.0)


@dataclass(frozen=True)
class Scenario:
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


SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        *(
            Scenario(s, p, yearly)
            for yearly in (False, True)
            for p in (0.5, 0.8)
            for s in (0.3, 0.6)
        ),
        *(
            Scenario(0.4, 0.5, False, percentile, far)
            for far in (False, True)
            for percentile in (25, 50, 75)
        ),
    )
}


def analyse(scenario: Scenario, rng: np.random.Generator) -> list[Row]:
    """Simulate one data set and estimate mean juvenile survival from it by each method."""
    shifts = rng.normal(0, KERNEL_SD * scenario.yearly_kernel, OCCASIONS - 1)
    yearly = {year: Kernel(TRUE).scaled(np.exp(shift)) for year, shift in enumerate(shifts, 1)}
    population = Population(
        occasions=OCCASIONS,
        juveniles=JUVENILES,
        adults=0,
        juvenile_survival=scenario.survival,
        adult_survival=ADULT_SURVIVAL,
        detection=scenario.detection,
        year_sd=YEAR_SD,
        marked_in=["1"],
        seed=int(rng.integers(2**31)),
    )
    terrain = read_terrain(scenario.plots(), None, Maps())
    captures, truth = simulate_study(terrain, {"": read_kernels(yearly, Moving())}, population)
    trial = Trial.of(scenario.plots(), captures, truth, brief_sampling(rng), ages=["juvenile"])
    known: dict[str, Any] = {"true": Kernel(TRUE)}
    if scenario.yearly_kernel:  # the paper gave its model only the mean kernel
        known = {"true": yearly, "mean": Kernel(TRUE)}
    if scenario.percentile:
        with suppress(InputError):  # too few moves to fit a kernel
            moves = moves_of_age(trial.study, "juvenile", None)
            known["naive"] = Kernel(fit_family(moves, "lognormal", conditional=False).kernel()[0])
    rows = trial.apparent()
    for label, kernel in known.items():
        for method in ("gilroy", "default"):
            rows += trial.estimate(method, label, Asked(kernel, method=method))
    return rows + trial.estimate("joint", "estimated", Asked("lognormal"))
