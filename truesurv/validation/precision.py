"""What records from elsewhere would add to a planned study, by simulating and fitting it."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from truesurv.messages import InputError, collect, progress
from truesurv.options.commands import PlanOptions, SimulateOptions
from truesurv.options.shared import Maps, Spaces, SyntheticRecords

from .simulation.captures import simulated
from .trials import Keywords, Row, Trial, brief_sampling

PLANNED = "occasions juveniles adults juvenile_survival adult_survival detection".split()
_OF_THE_GROUND = [
    "plots",
    "habitat",
    *(item.name for group in (Maps, Spaces) for item in fields(group)),
]
ALONE, ALL = "plots", "all"


def asks_for_records(given: SyntheticRecords) -> bool:
    return bool(
        given.recovery_rate or given.juvenile_recovery_rate or given.sighting_rate or given.tags
    )


def precision_by_source(given: PlanOptions) -> pd.DataFrame:
    """evidence.csv of `plan`: means over synthetic studies, whose kernel is learnt afresh.

    The survival is the juveniles' or, if none are marked, that of adults that roam.
    """
    if given.replicates < 1:
        raise InputError(f"--replicates is {given.replicates}. Give 1 or more.")
    rows: list[Row] = []
    for number in range(given.replicates):
        progress(0.5 + 0.5 * number / given.replicates, f"Fitting synthetic study {number + 1}")
        rows += _one_study(given, np.random.default_rng([given.seed, number]))
    if not rows:
        raise InputError("No synthetic study had the moves to learn a kernel. Mark more animals.")
    table = pd.DataFrame(rows).assign(width=lambda rows: rows["upper"] - rows["lower"])
    means = table.groupby("source", sort=False).agg(
        studies=("width", "count"),
        **{name: (name, "mean") for name in ("records", "estimate", "lower", "upper", "width")},
        width_se=("width", "sem"),
    )
    order = [
        name for name in (ALONE, "recoveries", "sightings", "tracks", ALL) if name in means.index
    ]
    return means.loc[order].reset_index()


def _one_study(given: PlanOptions, rng: np.random.Generator) -> list[Row]:
    ground: Keywords = {name: getattr(given, name) for name in _OF_THE_GROUND}
    names = [*PLANNED, "kernel", *(item.name for item in fields(SyntheticRecords))]
    settings: dict[str, Any] = {name: getattr(given, name) for name in names}
    roam = not given.juveniles
    settings |= {"seed": int(rng.integers(2**31)), "adult_kernel": given.kernel if roam else None}
    with collect(forward=False):
        data = simulated(SimulateOptions(**ground, **settings))
        together: Keywords = {name: table for name, table in data.reports.items() if len(table)}
        sources: dict[str, Keywords] = {ALONE: {}}
        sources |= {name: {name: table} for name, table in together.items()}
        if len(together) > 1:
            sources[ALL] = together
        inputs = ground | brief_sampling(rng) | {"captures": data.captures, "far": "keep"}
        inputs |= {"age_column": "none" if roam else None, "reporting": given.reporting}
        fits = {("average", name): asked for name, asked in sources.items()}
        rows = Trial(inputs, {"" if roam else "juvenile": np.nan}, fits).rows()
    sizes = {name: _size(name, table) for name, table in data.reports.items()}
    sizes |= {ALONE: 0, ALL: sum(sizes.values())}
    return [row | {"source": row["kernel"], "records": sizes[row["kernel"]]} for row in rows]


def _size(source: str, table: pd.DataFrame) -> int:
    """A track counts if it shows a move."""
    return int(table["id"].duplicated().sum()) if source == "tracks" else len(table)
