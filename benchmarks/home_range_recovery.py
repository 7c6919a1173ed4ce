"""python benchmarks/home_range_recovery.py REPLICATES [SCENARIO ...] prints the table of bias and
coverage in docs/home-ranges.md.

Each data set is synthetic: five occasions of five sessions at 49 traps 30 m apart, with about 100
animals whose centres are continuous. True survival is 0.7. To save time, Bayesian fits take 1,200
draws and skip apparent survival and the checks; those by maximum likelihood are whole runs.
"""

import os
import sys
import warnings
import zlib
from dataclasses import dataclass, field, replace
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

import numpy as np
import pandas as pd
from home_range import trap_grid

import truesurv
from truesurv.analysis.home_range.model import fit_home_ranges
from truesurv.commands.home_range import prepared
from truesurv.options.commands import RunOptions
from truesurv.spatial.kernels.specs import known_kernel
from truesurv.validation.simulation.ranging import Ranging, trap_captures

SURVIVAL = 0.7
TRAPS = trap_grid(7, 7)
USUAL = Ranging(np.full(4, SURVIVAL), lambda0=0.1, sigma=25.0, kernel=None, density=7e-4)


@dataclass(frozen=True)
class Scenario:
    """`transients` is the share of animals that are gone for good after their first capture."""

    truth: Ranging
    options: dict[str, Any] = field(default_factory=dict)
    effort: tuple[float, ...] = (1.0,) * 5  # by occasion; truesurv is not told of it
    transients: float = 0.0


def shifting(spec: str, **changes: Any) -> Ranging:
    return replace(USUAL, kernel=known_kernel(spec), **changes)


NAMED = {"kernel": "gaussian"}
QUICK = NAMED | {"mle": True}
LITTLE, FAR = "gaussian:sigma=10", "gaussian:sigma=35"
SCENARIOS = {
    "still": Scenario(USUAL, NAMED),
    "little": Scenario(shifting(LITTLE), NAMED),
    "far": Scenario(shifting(FAR), NAMED),
    "still/averaged": Scenario(USUAL),
    "little/averaged": Scenario(shifting(LITTLE)),
    "far/averaged": Scenario(shifting(FAR)),
    "heavy-tail": Scenario(shifting("lognormal:median=20,sigma=1.2")),
    "still/mle": Scenario(USUAL, QUICK),
    "far/mle": Scenario(shifting(FAR), QUICK),
    "cameras": Scenario(shifting(FAR, detector="proximity"), QUICK),
    "single-catch": Scenario(shifting(FAR, detector="single", density=25e-4), QUICK),
    "ranges-differ": Scenario(shifting(LITTLE, spread=0.3), QUICK),
    "hidden-effort": Scenario(shifting(LITTLE), QUICK, effort=(1.5, 1.5, 1, 0.5, 0.3)),
    "transients": Scenario(shifting(LITTLE), QUICK, transients=0.35),
    "wrongly-still": Scenario(shifting(FAR), QUICK | {"kernel": "none"}),
}


def replicate(name: str, number: int) -> dict[str, Any]:
    scenario, truth = SCENARIOS[name], name.partition("/")[0]  # variants share their data sets
    rng = np.random.default_rng([zlib.crc32(truth.encode()), number])
    effort = np.ones((5, 5, len(TRAPS))) * np.array(scenario.effort)[:, None, None]
    rows = trap_captures(scenario.truth, TRAPS[["x", "y"]].to_numpy(), effort, rng)
    passing = rng.random(rows["animal"].max() + 1) < scenario.transients
    rows = rows[
        ~passing[rows["animal"]] | (rows["time"] == rows.groupby("animal")["time"].transform("min"))
    ]
    captures = (rows + 1).set_axis(["id", "occasion", "secondary", "trap"], axis=1)
    inputs = {"captures": captures, "detectors": TRAPS, "crs": "local", **scenario.options}
    found: dict[str, Any] = {"animals": captures["id"].nunique()}
    if scenario.options.get("mle"):
        result = truesurv.run(**inputs)
        answer, checks = result.survival.iloc[0], result.assumptions
        found["apparent"] = answer["apparent"] - SURVIVAL
        found["warnings"] = [m.text for m in result.messages if m.level != "note"]
        found["failed"] = list(checks["assumption"][checks["verdict"] == "failed"])
    else:
        fit = fit_home_ranges(*prepared(RunOptions(**inputs, seed=number, warmup=150, draws=300)))
        answer = fit.answer.estimates(fit.rows).iloc[0]
    found["error"] = answer["estimate"] - SURVIVAL
    return found | {"covered": answer["lower"] <= SURVIVAL <= answer["upper"]}


def summary(table: pd.DataFrame) -> list[str]:
    cells = [
        f"{table['animals'].mean():.0f}",
        f"{table['error'].mean():+.3f} ({table['error'].sem():.3f})",
        f"{table['covered'].mean():.0%}",
    ]
    if "failed" not in table:
        return [*cells, "", "", ""]
    failed = table["failed"].explode().value_counts() / len(table)
    return [
        *cells,
        f"{table['apparent'].mean():+.3f}",
        f"{table['warnings'].map(bool).mean():.0%}",
        ", ".join(f"`{check}` {share:.0%}" for check, share in failed.items()) or "none",
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", truesurv.TruesurvWarning)
    print("| scenario | animals | bias (SE) | coverage | bias of apparent | warned | failed |")
    print("|---|---|---|---|---|---|---|")
    for name in sys.argv[2:] or SCENARIOS:
        table = pd.DataFrame([replicate(name, number) for number in range(int(sys.argv[1]))])
        print(f"| {name} | {' | '.join(summary(table))} |", flush=True)
