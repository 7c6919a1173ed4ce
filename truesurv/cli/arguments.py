"""The command line's flags, made from each command's declared arguments."""

import argparse
import re
from collections.abc import Collection, Sequence
from dataclasses import MISSING, Field
from typing import Any

from truesurv import __version__
from truesurv.messages import listing
from truesurv.options.commands import COMMANDS, CompareOptions, QgisInstallOptions
from truesurv.options.shared import as_list, sections

from .help import add_help, refuse_unknown

_NO_FLAG = "checkpoints", "study"  # the first follows from --out, and the second is for Python
_GATHERED = (
    "captures",
    "detectors",
    "nodata",
    "captures_layer",
)  # given twice, these take both values
REPEATED = "repeated"  # the parsed options' entry for the warnings about flags given twice


class _Once(argparse.Action):
    """A flag that takes one value. Given again, it keeps the last, but not in silence."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest, value)
        if hasattr(namespace, self.dest) and self.dest in _GATHERED:
            value = [*as_list(earlier), *as_list(value)]
            value = ",".join(value) if self.dest == "captures_layer" else value
        elif earlier != value:
            vars(namespace).setdefault(REPEATED, {}).setdefault(flag, [earlier]).append(value)
        setattr(namespace, self.dest, value)


def parse(arguments: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """The options by name, and a warning for each flag that was overridden by a later one."""
    words: list[str] = []
    for word in arguments:  # argparse would take a value such as -3.4e38 or -9999,-1 for a flag
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-(\.?\d|inf$|,)", word):
            word = f"{words.pop()}={word}"
        words.append(word)
    top, commands = parsers(words)
    refuse_unknown(top, commands, words)
    options = vars(top.parse_args(words))
    warnings = [
        f"{flag} was given more than once. The last, '{values[-1]}', was used, and not "
        f"{listing(repr(str(value)) for value in values[:-1])}."
        for flag, values in options.pop(REPEATED, {}).items()
    ]
    return options, warnings


def parser(words: Collection[str] = COMMANDS) -> argparse.ArgumentParser:
    return parsers(words)[0]


def parsers(
    words: Collection[str] = COMMANDS,
) -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The program's, and each command's.

    Only the commands that are among the `words` get their flags, which spares start-up time.
    """
    top = argparse.ArgumentParser(
        prog="truesurv",
        description=(
            "True survival from capture-recapture data, corrected for dispersal out of the plots."
        ),
        epilog="`truesurv COMMAND --help` lists the usual options, and --help-all the rest.",
    )
    top.add_argument("--version", action="version", version=f"truesurv {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    from_file = any(word.partition("=")[0] == "--options" for word in words)
    for name, command in COMMANDS.items():
        summary = command.__doc__ or ""
        one = commands.add_parser(
            name,
            help=summary,
            description=summary[:1].upper() + summary[1:] + ".",
            add_help=False,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,  # or a new flag could break a script that shortened an old one
        )
        one.register("action", None, _Once)
        if name not in words:
            continue
        needed = command.needs.split()
        for heading, items in sections(command).items():
            flagged = [item for item in items if item.name not in _NO_FLAG]
            section = one.add_argument_group(heading) if heading and flagged else one
            for item in flagged:
                needed += _add_option(section, item, from_file)
        if not issubclass(command, QgisInstallOptions):
            _add_output(one, required=command is not CompareOptions)
            needed.append("[--out DIR]" if command is CompareOptions else "--out DIR")
        add_help(one, name)
        one.usage = " ".join(["truesurv", name, *needed, "[options]"])
    return top, dict(commands.choices)


def _add_option(section: Any, item: Field[Any], from_file: bool) -> list[str]:
    """Returns its words in the usage line. One that is needed may come `from_file`."""
    if "nargs" in item.metadata:
        section.add_argument(item.name, action="store", **item.metadata)
        return [f"{item.metadata['metavar']}..."]
    flag, needed = "--" + item.name.replace("_", "-"), item.default is MISSING
    section.add_argument(flag, required=needed and not from_file, **item.metadata)
    return [f"{flag} {item.metadata['metavar']}"] if needed else []


def _add_output(command: argparse.ArgumentParser, required: bool) -> None:
    command.add_argument("--out", required=required, metavar="DIR", help="folder for the results")
    command.add_argument(
        "--overwrite", action="store_true", help="replace another command's results there"
    )
    command.add_argument("--quiet", action="store_true", help="show no progress or notes")


def unwrapped(options: dict[str, Any]) -> dict[str, Any]:
    """A flag that may be repeated, and was not, stands for its one value."""
    return {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value
        for name, value in options.items()
    }
