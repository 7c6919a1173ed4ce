"""Synthetic histories for the tests of fit. Run as a script, it measures how often they reject."""

import sys

import numpy as np
import pandas as pd

from truesurv.analysis.assumptions.overdispersion import lack_of_fit
from truesurv.analysis.plots.goodness import WARNING_LEVEL
from truesurv.models.formulas.structure import Structure
from truesurv.models.goodness.components import goodness_of_fit, overall_tests
from truesurv.models.histories import Histories
from truesurv.models.multistate.design import Design

ONE = {"survival": [0.75], "detection": [0.5], "moves": [[1.0]]}
TWO = {"survival": [0.85, 0.6], "detection": [0.7, 0.35], "moves": [[0.8, 0.2], [0.3, 0.7]]}
THREE = {
    "survival": [0.8, 0.7, 0.6],
    "detection": [0.6, 0.4, 0.5],
    "moves": [[0.7, 0.2, 0.1], [0.15, 0.7, 0.15], [0.1, 0.3, 0.6]],
}
MIXING = TWO | {"moves": [[0.55, 0.45], [0.45, 0.55]]}
ABSENT = {"survival": [0.8, 0.8], "detection": [0.7, 0], "moves": [[0.7, 0.3], [0.3, 0.7]]}


def simulate(
    rng, cohort, survival, detection, moves, *, occasions=7, resident=1.0, trap=0.0, memory=0.0,
    echo=0.0, copies=1,
):  # fmt: skip
    """`resident` multiplies the first interval's survival. `trap` is added to detection one
    occasion after a capture, and `echo` two occasions after. With the chance `memory`, an animal
    goes back to its previous state. Each animal has `copies` that share its fate."""
    survival, detection, moves = map(np.array, (survival, detection, moves))
    first = np.repeat(np.arange(occasions - 1), cohort)
    size, seen = len(first), np.zeros((len(first), occasions + 2), int)
    state = before = rng.choice(np.flatnonzero(detection), size)
    alive = np.ones(size, bool)
    for time in range(occasions):
        out, draw = first < time, rng.random((4, size))
        alive &= ~out | (draw[0] < survival[state] * np.where(first == time - 1, resident, 1))
        onward = (draw[1][:, None] > moves.cumsum(axis=1)[state, :-1]).sum(axis=1)
        state, before = np.where(out, np.where(draw[2] < memory, before, onward), state), state
        chance = detection[state] + trap * (seen[:, time - 1] > 0) + echo * (seen[:, time - 2] > 0)
        seen[:, time] = (state + 1) * ((first == time) | (out & alive & (draw[3] < chance)))
    return Histories.from_matrix(seen[:, :occasions], np.full(size, float(copies)))


def rejections(seed, studies, cohort, **truth):
    """The share of studies in which each test rejects at 5%, `run` would warn, and mean c-hat."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(studies):
        histories = simulate(rng, cohort, **truth)
        tests = goodness_of_fit(histories)[0].set_index("test")
        p = tests["p"][[*overall_tests(histories), "overall"]]
        warns = p.min() < WARNING_LEVEL
        rows.append({**(p < 0.05), "warns": warns, "c_hat": tests["c_hat"]["overall"]})
    return pd.DataFrame(rows).mean()


def c_hats(seed, studies, cohort, structure, **truth):
    rng = np.random.default_rng(seed)
    designs = (Design(simulate(rng, cohort, **truth), structure) for _ in range(studies))
    return np.array([np.divide(*lack_of_fit(design)) for design in designs])


BY_STATE = {"model": "multistate", "detection": "~state"}
SIZES = {
    "two states, 30": (30, TWO),
    "two states, 150": (150, TWO),
    "two states, 1000": (1000, TWO),
    "three states, 60": (60, THREE),
    "three states, 600": (600, THREE),
    "two states that mix, 300": (300, MIXING),
    "one state, 150": (150, ONE),
}
MODELS = {
    "transients": (Structure(survival="~newly_marked"), ONE | {"resident": 0.5}),
    "transients by year": (Structure(survival="~newly_marked*time"), ONE | {"resident": 0.5}),
    "trap response": (Structure("trap-response", detection="~trap"), ONE | {"trap": 0.3}),
    "temporary emigration": (Structure("temporary-emigration"), ABSENT),
    "states and transients": (
        Structure(survival="~state*newly_marked", **BY_STATE),
        TWO | {"resident": 0.5},
    ),
    "transients, in pairs": (
        Structure(survival="~newly_marked"),
        ONE | {"resident": 0.5, "copies": 2},
    ),
    "states, in pairs": (Structure(survival="~state", **BY_STATE), TWO | {"copies": 2}),
}

if __name__ == "__main__":
    studies, fits = map(int, sys.argv[1:])
    for seed, (name, (cohort, truth)) in enumerate(SIZES.items() if studies else ()):
        print(name, rejections(seed, studies, cohort, **truth).round(3).to_dict(), flush=True)
    for seed, (name, (structure, truth)) in enumerate(MODELS.items() if fits else ()):
        found = c_hats(seed, fits, 300, structure, **truth)
        print(f"{name}: c-hat {found.mean():.2f}, sd {found.std(ddof=1):.2f}", flush=True)
