"""The page of commands and functions, as Markdown, from their declarations and docstrings."""

import inspect
import re
from dataclasses import MISSING, Field
from typing import Any

import truesurv
from truesurv.cli.help import EXAMPLES
from truesurv.options.commands import COMMANDS
from truesurv.options.shared import sections

_OF_RESULT = ("plot", "to_arviz", "save")


def _prose(text: str) -> str:
    """With the flags that it names set as code."""
    return re.sub(r"(?<![`\w])(--[a-z-]+)", r"`\1`", text).replace("*", r"\*").replace("|", r"\|")


def _description(function: Any) -> str:
    return (inspect.getdoc(function) or "").partition("\nArguments:")[0]


def _flags(items: list[Field[Any]]) -> str:
    rows = ["| flag | meaning |", "|---|---|"]
    for item in items:
        value = ", ".join(item.metadata.get("choices", ())) or item.metadata.get("metavar", "")
        meaning = _prose(item.metadata["help"]) + " (required)" * (item.default is MISSING)
        flag = f"`--{item.name.replace('_', '-')}`" + f" `{value}`" * bool(value)
        flag = f"`{value}...`" if "nargs" in item.metadata else flag
        rows.append(f"| {flag} | {meaning} |")
    return "\n".join(rows) if items else ""


def _command(name: str, shared: dict[str, list[Field[Any]]]) -> list[str]:
    """Its blocks. The groups of flags that it shares with others are added to `shared`."""
    function, groups = getattr(truesurv, name.replace("-", "_")), sections(COMMANDS[name])
    own = groups.pop("")
    shared |= groups
    positional = [item.name for item in own if not item.kw_only]
    keywords = ["**options"] * bool(groups or len(own) > len(positional))
    calls = [f"truesurv {name} {EXAMPLES[name]} --out results"] if name in EXAMPLES else []
    calls.append(f"truesurv.{function.__name__}({', '.join(positional + keywords)})")
    blocks = [f"### {name}", "```text\n" + "\n".join(calls) + "\n```", _description(function)]
    if name == "inspect":
        return [*blocks, "It takes the flags of [run](#run)."]
    links = [f"[{heading.lower()}](#{heading.lower().replace(' ', '-')})" for heading in groups]
    own = [item for item in own if item.name != "checkpoints"]  # in the shell, that is in --out
    return [*blocks, _flags(own), f"It also takes those for {', '.join(links)}." * bool(links)]


def _function(name: str, function: Any) -> list[str]:
    signature = inspect.signature(function)
    bare = [
        one.replace(annotation=one.empty)
        for one in signature.parameters.values()
        if one.name != "self"
    ]
    return [f"### {name}", f"`{name}{inspect.Signature(bare)}`", _description(function)]


def reference() -> str:
    shared: dict[str, list[Field[Any]]] = {}
    blocks = [
        "## Commands",
        "In the shell, all but the last two take `--out DIR` for the results, `--overwrite` and "
        "`--quiet`.",
    ]
    for name in COMMANDS:
        blocks += _command(name, shared)
    blocks.append("## Shared flags")
    for heading, items in shared.items():
        blocks += [f"### {heading}", _flags(items)]
    blocks.append("## Only in Python")
    for name in ("kernel", "load"):
        blocks += _function(name, getattr(truesurv, name))
    for name in ("InputError", "TruesurvWarning", "Result"):
        blocks += [f"### {name}", _description(getattr(truesurv, name))]
    for name in _OF_RESULT:
        blocks += _function(f"Result.{name}", getattr(truesurv.Result, name))
    return "\n\n" + "\n\n".join(filter(None, blocks)) + "\n"
