"""Effective draws a CPU second, beside three ways of writing the same model for JAGS.

Run it as `python benchmarks/run.py jags`.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from workloads import KERNEL, rscript

import truesurv
from truesurv.cores import limited_to
from truesurv.models.inference.convergence import summarise

SQUARE = shapely.box(0, 0, 1000, 1000)
PEERS = {
    "latent": "with latent states",
    "summed": "with the states summed out",
    "pooled": "with the states summed out and the animals pooled",
}


def against_jags(folder: Path, sample: Any) -> Iterator[tuple[str, str]]:
    """`sample` takes captures, and gives truesurv's seconds, CPU seconds and draws of S."""
    captures = truesurv.simulate(SQUARE, KERNEL).captures

    def timed() -> tuple[float, Any]:
        with limited_to(1):  # as JAGS is; two threads on one physical core would count twice
            return sample(captures)[1:]

    ours = summarise(timed()[1]).iloc[0]  # this first call also loads the libraries
    marked = captures.sort_values(["id", "occasion"]).drop_duplicates("id")
    animals = pd.crosstab(captures["id"], captures["occasion"]).loc[marked["id"]]
    r = truesurv.residence(SQUARE, pd.DataFrame(marked[["x", "y"]]), KERNEL)["r_independent"]
    animals.insert(0, "r", r.to_numpy())
    animals.to_csv(folder / "animals.csv", index=False)
    for form, words in PEERS.items():
        before = timed()[0]  # a shared machine's speed drifts, so ours is timed on both sides
        peer_cpu = rscript("jags.R", folder / "animals.csv", folder / "draws.csv", Path(form))
        cpu = (before + timed()[0]) / 2
        theirs = summarise(np.loadtxt(folder / "draws.csv", delimiter=",").T[None]).iloc[0]
        rate, peer_rate = ours["ess"] / cpu, theirs["ess"] / peer_cpu
        yield (
            f"500 juveniles, 6 years, against JAGS {words}",
            f"**{rate / peer_rate:.{1 if rate < 10 * peer_rate else 0}f}×**: {rate:,.0f} effective "
            f"draws of S a CPU second against {peer_rate:,.0f}; S is {ours['estimate']:.3f} and "
            f"{theirs['estimate']:.3f}",
        )
