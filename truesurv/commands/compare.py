import hashlib
import os
from pathlib import Path
from typing import Any

import pandas as pd

from truesurv.messages import InputError, listing, warn
from truesurv.options.commands import COMMANDS, CompareOptions
from truesurv.options.shared import as_list
from truesurv.results.option_files import is_keyword, takes_files
from truesurv.results.outcome import Findings, Outcome

from .machinery.calls import command
from .result import load

_CLASSES = ["age", "state", "group", "detail"]
_COLUMNS = ["result", "quantity", *_CLASSES, "estimate", "lower", "upper", "verdict", "reason"]
_HASH_SHOWN = 8  # characters, which tell two files apart


@command(CompareOptions)
def compare(given: CompareOptions) -> Findings:
    """The survival in results of `run` or `fit`, side by side, and what differs in how they came.

    `folders` are saved results or, in Python, the results themselves. The table `comparison` has a
    row for each class in each result. `differences` has a row for each option, input or version
    that is not the same in all, and a column for each result. Inputs are compared by their content.
    """
    results = _by_name(as_list(given.folders))
    rows = [_survival(result, name).assign(result=name) for name, result in results.items()]
    comparison = pd.concat(rows, ignore_index=True).reindex(columns=_COLUMNS)
    text = [*_CLASSES, "verdict", "reason"]
    comparison[text] = comparison[text].astype(object).fillna("")
    if len({getattr(result.summary, "time_unit", "") for result in results.values()} - {""}) > 1:
        warn(
            "These results give survival for different lengths of time, so compare them with care."
        )
    return Findings({"comparison": comparison, "differences": _differences(results)})


def _by_name(sources: list[Any]) -> dict[str, Outcome]:
    """Each folder goes by as little of its path as tells it from the others."""
    if len(sources) < 2:
        raise InputError("Give two or more results, as in `truesurv compare first second`.")
    paths = [Path(one).expanduser().resolve() for one in sources if not isinstance(one, Outcome)]
    if len(set(paths)) < len(paths):
        raise InputError("One folder is given twice. Give each result once.")
    whole = len({path.name for path in paths}) < len(paths)
    shared = os.path.commonpath(paths) if whole else ""
    found: dict[str, Outcome] = {}
    for number, one in enumerate(sources, 1):
        if isinstance(one, Outcome):
            found[f"result {number}"] = one
        else:
            path = Path(one).expanduser().resolve()
            found[path.relative_to(shared).as_posix() if whole else path.name] = load(path)
    return found


def _survival(result: Outcome, name: str) -> pd.DataFrame:
    """The answer of `run`; or, of `fit`, mean survival by the average of its models or the best."""
    if result.command not in ("run", "fit"):
        raise InputError(
            f"{name} is a result of `{result.command}`, which estimates no survival. Give results "
            "of `run` or `fit`."
        )
    if "survival" in result.tables:
        return result.survival.assign(quantity="true survival")
    rows = result.estimates[result.estimates["parameter"].isin(["phi", "S"])]
    if result.command == "fit":
        models = set(rows["model"])
        rows = rows[
            rows["model"] == ("average" if "average" in models else result.models["model"][0])
        ]
    else:  # 0.1.0 weighed no hypotheses, and led with its last
        rows = rows[rows["model"] == rows["model"].iloc[-1]]
    true = result.command == "run" or "F" in set(result.estimates["parameter"])
    rows = rows[rows["occasion"].isna()]
    return rows.assign(
        quantity="true survival" if true else "apparent survival", reason=rows["status"]
    )


def _settings(result: Outcome) -> dict[tuple[str, str], tuple[Any, str]]:
    """By kind and name: what is compared, and what is shown."""
    record, declared = result.provenance, COMMANDS[result.command].__dataclass_fields__
    found: dict[tuple[str, str], tuple[Any, str]] = {("command", ""): (result.command,) * 2}
    for name, value in record.options.items():
        item, text = declared.get(name), ", ".join(map(str, as_list(value)))
        if isinstance(value, dict):
            text = ", ".join(f"{key}={one}".removeprefix("None=") for key, one in value.items())
        if item is None or (value != item.default and (not takes_files(item) or is_keyword(text))):
            found["option", name] = text.replace(" ", ""), text
    for name, value in (record.call or {}).items():  # which file is for which year, and which part
        parts = [
            one for one in (value if isinstance(value, list) else [value]) if isinstance(one, dict)
        ]
        if any(one["before"] or one["after"] for one in parts):
            text = ", ".join(one["before"] + Path(one["path"]).name + one["after"] for one in parts)
            found["option", name] = text, text
    for role in dict.fromkeys(one.role for one in record.inputs):
        files = [one for one in record.inputs if one.role == role]
        hashes = [
            one.sha256 or str(id(one)) for one in files
        ]  # an object with none may be anything
        whole = hashlib.sha256(" ".join(hashes).encode()).hexdigest() if files[1:] else hashes[0]
        names = listing((Path(one.path).name if one.path else "an object" for one in files), 1)
        found["input", role] = hashes, f"{names} ({whole[:_HASH_SHOWN]})"
    return found | {("version", name): (one, one) for name, one in record.versions.items()}


def _differences(results: dict[str, Outcome]) -> pd.DataFrame:
    settings = [_settings(result) for result in results.values()]
    order = ["command", "option", "input", "version"]
    keys = sorted(
        {key for one in settings for key in one}, key=lambda key: (order.index(key[0]), key)
    )
    rows = []
    for key in keys:
        values, shown = zip(*(one.get(key, (None, "")) for one in settings), strict=True)
        if any(value != values[0] for value in values):
            rows.append([*key, *shown])
    names = [f"{name} (result)" if name in ("kind", "name") else name for name in results]
    return pd.DataFrame(rows, columns=["kind", "name", *names], dtype=object)
