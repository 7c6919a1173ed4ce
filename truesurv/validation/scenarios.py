"""Every scenario of the simulation study, and one replicate of one."""

import zlib
from dataclasses import dataclass

import numpy as np

from truesurv.environment import one_blas_thread
from truesurv.messages import collect

from . import (
    elsewhere_study,
    gilroy_study,
    ground_study,
    lives_study,
    movement_study,
    population_study,
    space_study,
    trap_study,
)
from .trials import Row, Scenario

SCENARIOS: dict[str, Scenario] = {
    **gilroy_study.SCENARIOS,
    **movement_study.SCENARIOS,
    **ground_study.SCENARIOS,
    **population_study.SCENARIOS,
    **lives_study.SCENARIOS,
    **space_study.SCENARIOS,
    **elsewhere_study.SCENARIOS,
    **trap_study.SCENARIOS,
}


@dataclass(frozen=True)
class Replicate:
    scenario: str
    number: int
    seed: int


def analyse(replicate: Replicate) -> list[Row]:
    name, number = replicate.scenario, replicate.number
    rng = np.random.default_rng([replicate.seed, zlib.crc32(name.encode()), number])
    with collect(forward=False), one_blas_thread():
        return [
            {"scenario": name, "replicate": number} | row
            for row in SCENARIOS[name].trial(rng).rows()
        ]
