"""A help that fits a screen, the whole of it, and a hint for a mistyped word."""

import argparse
import difflib
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

_PLOTS = "--plots plots.gpkg"
_CAPTURES = "--captures captures.csv"
_KERNEL = "--kernel lognormal:mu=6.2,sigma=1.1"
EXAMPLES = {
    "inspect": f"{_PLOTS} {_CAPTURES}",
    "run": f"{_PLOTS} {_CAPTURES}",
    "residence": f"{_PLOTS} {_CAPTURES} {_KERNEL}",
    "check": f"{_CAPTURES} --group sex",
    "fit": f"{_CAPTURES} --mle --survival '~1' --survival '~time'",
    "identifiability": "--occasions 8 --survival '~time' --detection '~time'",
    "fit-kernel": f"{_PLOTS} {_CAPTURES}",
    "surface": f"{_PLOTS} {_KERNEL} --cell-size 50",
    "plan": f"{_PLOTS} {_KERNEL} --buffers 100,500",
    "compare": "results/open results/island",
    "design": "--survival 0.7 --detection 0.5 --releases 50,100",
    "simulate": f"{_PLOTS} {_KERNEL} --juveniles 100",
    "study": "--scenarios 'roam-*' --replicates 100",
    "export-inp": f"{_CAPTURES} {_PLOTS} {_KERNEL}",
}
_READING = "captures id-column occasion-column select"
_RUN = (
    f"{_READING} age-column juvenile plots detectors reach within kernel habitat suitable "
    "occasion-unit intervals group survival detection recoveries options"
)
# The flags in --help, beside --out. A command that is not here shows them all.
_USUAL = {
    "inspect": _RUN,
    "run": _RUN,
    "residence": "plots captures kernel habitat suitable threshold within crs x-column y-column",
    "check": f"{_READING} group state occasion-unit",
    "fit": f"{_READING} model survival detection transition group state mle c-hat recoveries",
    "identifiability": "captures occasions groups states sessions model survival detection",
    "fit-kernel": f"{_READING} plots habitat suitable within age families",
    "surface": "plots kernel habitat suitable within captures ids cell-size",
    "plan": "plots kernel habitat suitable within captures buffers moves tags sighting-rate",
    "simulate": (
        "plots detectors kernel adult-kernel within occasions juveniles adults juvenile-survival "
        "adult-survival detection seed"
    ),
    "export-inp": f"{_READING} plots kernel habitat suitable group sessions recoveries",
}
_WIDTH = 78


class _Help(argparse.Action):
    """With `const` the names of some flags, it shows only those."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if self.const:
            shown = {f"--{name}" for name in (*self.const.split(), "out", "help-all")}
            usual = [one for one in parser._actions if shown & set(one.option_strings)]
            for group in parser._action_groups:
                group._group_actions = usual if group is parser._optionals else []
        parser.print_help()
        parser.exit()


def add_help(parser: argparse.ArgumentParser, command: str) -> None:
    settings: dict[str, Any] = {"action": _Help, "nargs": 0, "dest": argparse.SUPPRESS}
    parser.add_argument("-h", "--help", const=_USUAL.get(command), help="show this", **settings)
    parser.add_argument("--help-all", help="show every option", **settings)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    if command in EXAMPLES:
        # A flag stays on the line of its value.
        pairs = re.sub(r"(--\S+) (?!--)", "\\1\0", f"{EXAMPLES[command]} --out results")
        lines = textwrap.wrap(f"truesurv {command} {pairs}", _WIDTH - 6, break_on_hyphens=False)
        parser.epilog = "example:\n  " + " \\\n    ".join(lines).replace("\0", " ")


def _hint(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = [one for one in known if one.startswith(word)][:3]
    close = close or difflib.get_close_matches(word.lower(), known, 1, 0.7)
    return f" Did you mean {' or '.join(close)}?" if close else ""


def refuse_unknown(top: argparse.ArgumentParser, commands: Any, words: Sequence[str]) -> None:
    """Exit at a command or a flag that does not exist. `commands` are the parsers by name."""
    if not words or words[0].startswith("-"):
        return
    if words[0] not in commands:
        top.error(
            f"There is no command '{words[0]}'.{_hint(words[0], commands)} `truesurv --help` lists "
            "them."
        )
    parser = commands[words[0]]
    flags = [flag for action in parser._actions for flag in action.option_strings]
    for word in words[1:]:
        if re.match(r"--\w", word) and (flag := word.partition("=")[0]) not in flags:
            parser.error(f"There is no option {flag}.{_hint(flag, flags)} --help-all lists them.")
