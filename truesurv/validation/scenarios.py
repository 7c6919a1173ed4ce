"""Every scenario of the simulation study, and one replicate of one."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from truesurv.messages import collect

from . import gilroy_study, movement_study
from .trials import Row

SCENARIOS: dict[str, Callable[[np.random.Generator], list[Row]]] = {
    **{name: partial(gilroy_study.analyse, one) for name, one in gilroy_study.SCENARIOS.items()},
    **{
        name: partial(movement_study.analyse, one) for name, one in movement_study.SCENARIOS.items()
    },
}


@dataclass(frozen=True)
class Replicate:
    scenario: str
    number: int
    seed: int


def analyse(replicate: Replicate) -> list[Row]:
    name, number = replicate.scenario, replicate.number
    rng = np.random.default_rng([replicate.seed, zlib.crc32(name.encode()), number])
    with collect(forward=False):
        return [{"scenario": name, "replicate": number} | row for row in SCENARIOS[name](rng)]
