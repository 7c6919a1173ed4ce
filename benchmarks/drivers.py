"""Are effects on survival recovered? Prints the table of docs/drivers.md, from synthetic studies.

python benchmarks/drivers.py [REPLICATES] [WORLD ...]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import truesurv
from truesurv.validation.simulation.drivers import Wood
from truesurv.validation.trials import brief_sampling

QUICK = {"detection": "~1", "skip": ["checks", "sensitivity"], "jobs": 1}
EDGE_SLOPE, RASTER_SLOPE = 0.003, 0.5  # logits for a metre, and for an sd
TYPICAL_DEPTH = 167.0  # metres, in a square kilometre


def the_effect(result: truesurv.Result, name: str, model: str = "habitat_independent") -> pd.Series:
    table = result.coefficients
    return table[(table["model"] == model) & (table["term"] == f"age[juvenile]:{name}")].iloc[0]


def at_the_edge(wood: Wood, slope: float, rng: np.random.Generator) -> dict[str, float]:
    captures = wood.captures(lambda xy: slope * (wood.to_the_edge(xy) - TYPICAL_DEPTH), rng)
    asked = wood.maps() | QUICK | brief_sampling(rng) | {"kernel": wood.kernel}
    result = truesurv.run(captures=captures, survival="~age + age:edge_distance", **asked)
    row = the_effect(result, "edge_distance")
    return {
        "effect x 1000": 1000 * row["estimate"],
        "holds the truth": row["lower"] < slope < row["upper"],
        "is above 0": row["lower"] > 0,
        "apparent holds the truth": row["apparent_lower"] < slope < row["apparent_upper"],
    }


def on_a_raster(rng: np.random.Generator, slope: float) -> dict[str, float]:
    wood = Wood()
    raster = wood.raster(rng)
    captures = wood.captures(lambda xy: slope * wood.value_at(raster[0], xy), rng)
    asked = wood.maps() | QUICK | brief_sampling(rng) | {"covariate": {"food": raster}}
    result = truesurv.run(captures=captures, survival=["~age", "~age + age:food"], **asked)
    best, second = (row for _, row in result.models.iterrows())
    wins = "food" in best["model"]
    row = the_effect(result, "food", "habitat_independent" if wins else second["model"])
    return {
        "effect": row["estimate"],
        "holds the truth": row["lower"] < slope < row["upper"],
        "ranks first": wins,
        "wins clearly": wins and second["delta"] > max(4, 2 * second["delta_se"]),
        "weight over 0.9": wins and best["weight"] > 0.9,
    }


WORLDS = {
    "even": lambda rng: at_the_edge(Wood(), 0.0, rng),
    "deaths-at-the-edge": lambda rng: at_the_edge(Wood(closed=True), EDGE_SLOPE, rng),
    "real-raster": lambda rng: on_a_raster(rng, RASTER_SLOPE),
    "irrelevant-raster": lambda rng: on_a_raster(rng, 0.0),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", truesurv.TruesurvWarning)
    replicates = int(sys.argv[1]) if sys.argv[1:] else 40
    for name in sys.argv[2:] or WORLDS:
        seeds = ([list(WORLDS).index(name), number] for number in range(replicates))
        rows = pd.DataFrame([WORLDS[name](np.random.default_rng(seed)) for seed in seeds])
        print(name, rows.mean().round(3).to_dict(), flush=True)
