"""The default `run` on long and on real studies, beside an earlier release.

TRUESURV_BASELINE is the path of that release's `truesurv` command.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from movement import write_study
from rows import Rows
from workloads import command

import truesurv

SAMPLE = Path(__file__).resolve().parents[1] / "sample_gis"
DATA = SAMPLE.parents[1] / "shared" / "data"
_NATAL = "lognormal:median=280,sigma=1.1"


def long_study(folder: Path, occasions: int) -> dict[str, Path]:
    """45 birds are marked each year, and half the adults move each year."""
    return write_study(
        folder / str(occasions), 1000, _NATAL, True,
        adult_kernel="lognormal:median=100,sigma=1,stay=0.5", occasions=occasions, juveniles=30,
        adults=15, adult_survival=0.7, detection=0.6, year_sd=0.3,
    )  # fmt: skip


def _juveniles(out: Path) -> str:
    """Their survival, and the least effective sample size of any survival."""
    answer, rates = pd.read_csv(out / "survival.csv").iloc[0], pd.read_csv(out / "estimates.csv")
    least = rates["ess"][rates["parameter"] == "S"].min()
    return (
        f"{answer['estimate']:.3f} ({answer['lower']:.3f}-{answer['upper']:.3f}), ESS {least:,.0f}"
    )


def _studies(folder: Path) -> dict[str, Any]:
    demo = {"plots": SAMPLE / "plots.shp", "captures": SAMPLE / "captures.csv"}
    studies: dict[str, Any] = {
        "the demo": demo | {"habitat": SAMPLE / "habitat.tif", "suitable": "41,42"},
        "26 years of 1,125 roaming birds": long_study(folder, 26),
    }
    if DATA.is_dir():
        tits, plovers = DATA / "wytham_great_tit", DATA / "snowy_plover_ceuta"
        studies["the great tits"] = {
            "plots": tits / "wood_derived.gpkg",
            "captures": tits / "captures.csv",
        }
        studies["the plovers"] = {
            "plots": plovers / "sites_derived.shp",
            "captures": plovers / "captures.csv",
            "occasion_column": "year",
            "group": "sex",
        }
    return studies


def baseline(folder: Path) -> Rows:
    if not (program := os.environ.get("TRUESURV_BASELINE")):
        yield "Against 0.5.0", "skipped: TRUESURV_BASELINE is not set"
        return
    for name, inputs in _studies(folder).items():
        # A shared machine's speed drifts, so today's is timed on both sides of the other.
        before, memory = command("run", **inputs, out=folder / "new")
        old = command("run", program=program, **inputs, out=folder / "old")[0]
        new = (before + command("run", **inputs, out=folder / "new")[0]) / 2
        yield (
            f"Default `run` against 0.5.0: {name}",
            f"**{old / new:.1f}×**: {new:.1f} s against {old:.0f} s; {memory:.1f} GB. Juveniles: "
            f"{_juveniles(folder / 'new')} against {_juveniles(folder / 'old')}",
        )


def grounds(folder: Path) -> Rows:
    plain = write_study(folder / "plain", 1000, _NATAL, True, juveniles=200)
    for name, inputs in {"1,000 juveniles": plain, **_studies(folder)}.items():
        told = command("run", **inputs, within="everywhere", out=folder / "run")[0]
        untold = command("run", **inputs, out=folder / "run")[0]
        yield (
            f"Estimating the landscape, against `--within everywhere`: {name}",
            f"{untold / told:.2f}× the time: {untold:.1f} s against {told:.1f} s",
        )


def occasions(folder: Path) -> Rows:
    short, long = (command("run", **long_study(folder, n), out=folder / "run")[0] for n in (26, 51))
    yield "Twice the occasions (51), roaming", f"{long / short:.1f}× the time: {long:.0f} s"


def elsewhere(folder: Path) -> Rows:
    plots, made = SAMPLE / "plots.shp", folder / "elsewhere"
    rates = {"recovery_rate": 0.1, "sighting_rate": 0.1, "tags": 40}
    truesurv.simulate(plots, "lognormal:mu=6.2,sigma=1.1", adults=30, **rates).save(made)
    inputs = {"plots": plots, "captures": made / "captures.csv", "out": folder / "run"}
    records = {name: made / f"{name}.csv" for name in ("recoveries", "sightings", "tracks")}
    alone = command("run", **inputs)[0]
    for name, given in (
        {name: {name: path} for name, path in records.items()} | {"all three": records}
    ).items():
        seconds = command("run", **inputs, **given)[0]
        yield (
            f"With records from elsewhere: {name}",
            f"{seconds / alone:.1f}× the time: {seconds:.0f} s against {alone:.0f} s",
        )


def homes(folder: Path) -> Rows:
    """Whether a run must sample further is partly chance, so each has three seeds."""
    kernel = "gaussian:sigma=100,fidelity=0.8"
    settings = {"adult_kernel": kernel, "juveniles": 0, "adults": 300, "occasions": 7}
    studies = {"1,800 adults": write_study(folder / "adults", 500, kernel, False, **settings)}
    studies |= {name: one for name, one in _studies(folder).items() if name != "the demo"}
    for name, inputs in studies.items():
        learnt, walk = np.mean(
            [
                [
                    command("run", **inputs, site_fidelity=way, seed=seed, out=folder / "run")[0]
                    for way in ("learn", "none")
                ]
                for seed in (1, 2, 3)
            ],
            axis=0,
        )
        yield (
            f"Estimating site fidelity, against `--site-fidelity none`: {name}",
            f"{learnt / walk:.2f}× the time: {learnt:.1f} s against {walk:.1f} s",
        )
