import fnmatch
import json
import os
import time
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truesurv import __version__
from truesurv.messages import InputError, count, listing, note, progress, time_left, warn
from truesurv.options.commands import StudyOptions
from truesurv.options.shared import comma_list
from truesurv.options.usage import Uses, name_unused
from truesurv.results.outcome import Findings
from truesurv.results.summaries import StudySummary
from truesurv.validation.parallel import WorkerKilledError, completed
from truesurv.validation.scenarios import SCENARIOS, Replicate, analyse

from .machinery.calls import command

_LOCAL = Uses("workers jobs", "the replicates run on the cluster of --scheduler")


@command(StudyOptions)
def study(given: StudyOptions) -> Findings:
    """The simulation study: bias and coverage in plots and at traps, and how often checks fail.

    Each finished replicate is kept in the folder `checkpoints`, so an interrupted study resumes.
    Replicates run on local processes or, given a `scheduler` address, on a Dask cluster, with
    the same results. The result has the tables `performance`, `replicates` and, for the
    scenarios that test the assumptions, `checks`.
    """
    replicates, seed = given.replicates, given.seed
    wanted = {
        text: fnmatch.filter(SCENARIOS, text) for text in comma_list(given.scenarios) or ["*"]
    }
    names = list(dict.fromkeys(name for found in wanted.values() for name in found))
    if unknown := [text for text, found in wanted.items() if not found]:
        raise InputError(
            f"There is no scenario {listing(unknown)}. Choose from {', '.join(SCENARIOS)}."
        )
    if replicates < 1 or seed < 0:
        raise InputError("Give 1 or more --replicates, and a --seed of 0 or more.")
    name_unused(given, {_LOCAL: not given.scheduler})
    folder = Path(given.checkpoints).expanduser() / f"{__version__}-seed{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    paths = {
        Replicate(name, n, seed): folder / f"{name}-{n}.json"
        for n in range(1, replicates + 1)
        for name in names
    }
    found = {task: rows for task, path in paths.items() if (rows := _kept(path)) is not None}
    if found:
        note(f"Resumed with {count(len(found), 'replicate')} already done.")
    waiting, began = [task for task in paths if task not in found], time.monotonic()
    try:
        finished = completed(analyse, waiting, given.workers, given.scheduler)
        for done, (task, rows) in enumerate(finished, 1):
            partial = folder / f".{uuid.uuid4().hex}"
            partial.write_text(json.dumps(rows), "utf-8")
            os.replace(partial, paths[task])
            found[task] = rows
            left = time_left(time.monotonic() - began, done / len(waiting))
            text = f"Finished {task.scenario}, replicate {task.number}; {left}"
            progress(0.95 * len(found) / len(paths), text)
    except WorkerKilledError as error:
        raise InputError(
            f"The system killed one of the {error.workers} workers, most likely because memory ran "
            f"short. The {count(len(found), 'finished replicate')} are kept in {folder.parent}. To "
            f"resume, run the same command again with --workers {max(error.workers // 2, 1)}. In a "
            "Python script, also check that the call is under `if __name__ == '__main__':`."
        ) from None
    order = sorted(found, key=lambda task: (names.index(task.scenario), task.number))
    table = pd.DataFrame([row for task in order for row in found[task]])
    if table.empty:
        raise InputError(
            "No data set had enough moves to estimate a kernel from. Raise --replicates."
        )
    if failed := int((table["verdict"] == "failed").sum()):
        warn(f"{failed} of {len(table):,} fits failed to converge. They are kept in the summaries.")
    tables = {"performance": _performance(table), "replicates": table}
    if table["failed"].notna().any():
        tables["checks"] = _checks(table)
    return Findings(tables, StudySummary(seed))


def _kept(path: Path) -> Any:
    try:
        return json.loads(path.read_text("utf-8"))
    except (OSError, ValueError):
        return None


def _performance(table: pd.DataFrame) -> pd.DataFrame:
    error = table["estimate"] - table["truth"]
    table = table.assign(
        error=error,
        square=error**2,
        covered=(table["lower"] <= table["truth"]) & (table["truth"] <= table["upper"]),
        width=table["upper"] - table["lower"],
        **table[["ok", "ok_and_wrong"]].astype(float),
    )
    summary = table.groupby(["scenario", "method", "kernel", "class"], sort=False).agg(
        replicates=("error", "size"),
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        rmse=("square", "mean"),
        coverage=("covered", "mean"),
        width=("width", "mean"),
        prior_decides=("prior_decides", "mean"),
        ok=("ok", "mean"),
        ok_and_wrong=("ok_and_wrong", "mean"),
    )
    summary = summary.assign(rmse=np.sqrt(summary["rmse"])).reset_index()
    last = ["class", "ok", "ok_and_wrong"]
    return summary[[*summary.columns.drop(last), *last]]


def _checks(table: pd.DataFrame) -> pd.DataFrame:
    """The share of data sets in which each check failed, and in which `none` did."""
    keys = ["scenario", "method", "kernel"]
    fits = table[table["failed"].notna()].drop_duplicates([*keys, "replicate"])
    failed = fits["failed"].str.get_dummies(" ").astype(float).add_prefix("failed_")
    return failed.groupby([fits[key] for key in keys], sort=False).mean().reset_index()
