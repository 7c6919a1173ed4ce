"""Bringing the run.json of an earlier format up to date, one version at a time."""

from collections.abc import Callable
from typing import Any

Record = dict[str, Any]


def _to_format_2(record: Record) -> None:
    """In format 1 a home-range run had facts of its own. Now every run has a `RunSummary`."""
    facts = record["facts"]
    if "weighting" not in facts:
        return
    survival, detection = facts.pop("survival"), facts.pop("detection")
    fixed = record["options"].get("fix") or []
    if isinstance(fixed, dict):
        fixed = [f"{rate}={value}" for rate, value in fixed.items()]
    facts["way"] = "home-range"
    facts["model"] = {
        "model": "cjs",
        "survival": survival,
        "detection": detection,
        "transition": "~1",
        "emigration": "markovian",
        "fixed": [fixed] if isinstance(fixed, str) else fixed,
        "text": f"cjs phi({survival}) p({detection})",
    }
    for name, weights in facts.pop("weighting").items():
        facts["diagnostics"][name]["pareto_k"] = weights["pareto_k"]


_STEPS: list[Callable[[Record], None]] = [_to_format_2]
FORMAT_VERSION = len(_STEPS) + 1


def migrate(record: Record, version: int) -> None:
    for step in _STEPS[version - 1 :]:
        step(record)
