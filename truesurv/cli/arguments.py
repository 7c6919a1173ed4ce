"""The command line's commands and flags. Nothing heavy is imported, so --help is quick."""

import argparse
from dataclasses import dataclass, field, fields
from typing import Any

from .. import __version__
from ..options import Maps, Modelling, Moving, Options, Reading, Sampler

Flags = dict[str, dict[str, Any]]
_INPUTS: Flags = {
    "plots": {
        "metavar": "FILE",
        "help": "plot polygons: shapefile, GeoPackage, GeoJSON, KML or GPX",
    },
    "captures": {"metavar": "FILE", "help": "captures: CSV, xlsx, a point layer or MARK .inp"},
    "kernel": {
        "metavar": "SPEC",
        "action": "append",
        "help": "such as lognormal:mu=5,sigma=2; repeat as 2006=SPEC for each occasion",
    },
    "habitat": {
        "metavar": "FILE",
        "action": "append",
        "help": "habitat raster or polygons; repeat as 2006=FILE for each occasion",
    },
}


def _flag(text: str, kind: type | None = None, metavar: str = "X") -> dict[str, Any]:
    return {"help": text, "type": kind, "metavar": "N" if kind is int else metavar}


_RESOLUTION = _flag(
    "moves under this many metres count only as short (half the shortest move)", float
)
_SCHEDULER = _flag("address of a Dask scheduler to run on", metavar="ADDRESS")


@dataclass(frozen=True)
class Command:
    summary: str
    required: str = ""
    optional: str = ""
    flags: Flags = field(default_factory=dict)
    groups: tuple[type[Options], ...] = ()
    writes: bool = True


COMMANDS = {
    "run": Command(
        "true and apparent survival from plots, captures and a kernel",
        "plots captures kernel",
        "habitat",
        {
            "method": {
                "choices": ("default", "gilroy"),
                "help": "gilroy is the published two-part model",
            },
            "resolution": _RESOLUTION,
        },
        (Maps, Moving, Modelling, Sampler, Reading),
    ),
    "residence": Command(
        "the residence probability r of each capture",
        "plots captures kernel",
        "habitat",
        {},
        (Maps, Moving, Reading),
    ),
    "check": Command(
        "the m-array, closed-form estimates and goodness of fit", "captures", groups=(Reading,)
    ),
    "fit": Command(
        "fit and compare models of apparent survival; repeat a formula's flag for several",
        "captures",
        flags={
            "mle": {
                "action": "store_true",
                "help": "maximum likelihood in place of Bayesian sampling",
            },
            "c_hat": _flag("overdispersion for QAICc and standard errors: a number, or auto"),
        },
        groups=(Modelling, Sampler, Reading),
    ),
    "identifiability": Command(
        "which rates a model can separate",
        optional="captures",
        flags={
            "occasions": _flag("occasions of a planned study, in place of --captures", int),
            "groups": _flag("its groups (1)", int),
            "states": _flag("its states (1)", int),
            "sessions": _flag("its secondary sessions in each occasion (1)", int),
        },
        groups=(Modelling, Reading),
    ),
    "fit-kernel": Command(
        "fit and rank dispersal kernels",
        "plots captures",
        "habitat",
        {
            "age": {
                "choices": ("juvenile", "adult", "all"),
                "help": "whose moves (juvenile, if there are ages)",
            },
            "families": _flag("families to fit (all)", metavar="A,B"),
            "resolution": _RESOLUTION,
        },
        (Maps, Reading),
    ),
    "surface": Command(
        "a raster of r or, given captures, of where they would settle",
        "plots kernel",
        "habitat captures",
        {
            "ids": _flag("the animals whose captures to use (all)", metavar="A,B"),
            "cell_size": _flag("cell width in metres, if there is no habitat raster", float),
            "scheduler": _SCHEDULER,
        },
        (Maps, Reading),
    ),
    "plan": Command(
        "mean r by plot, where emigrants settle, and the gain from wider plots",
        "plots kernel",
        "habitat captures",
        {"buffers": _flag("buffer widths in metres", metavar="50,100")},
        (Maps, Reading),
    ),
    "design": Command(
        "bias, precision and power of a planned study with temporary emigration",
        flags={
            "survival": _flag("survival; this and the rest take lists (0.7)", metavar="X,Y"),
            "detection": _flag("detection (0.8)"),
            "psi_ou": _flag("chance of leaving (0.1,0.5,0.9)"),
            "psi_uo": _flag("chance of returning (0,0.1,...,1)"),
            "occasions": _flag("occasions (8)"),
            "releases": _flag("animals newly marked on each occasion (500)"),
        },
    ),
    "simulate": Command(
        "synthetic captures on your plots, from known rates",
        "plots kernel",
        "habitat",
        {
            "occasions": _flag("occasions (6)", int),
            "first_occasion": _flag("number of the first, such as a year (1)", int),
            "juveniles": _flag("juveniles marked on each occasion (100)", int),
            "adults": _flag("adults marked on each occasion (0)", int),
            "juvenile_survival": _flag("true juvenile survival (0.4)", float),
            "adult_survival": _flag("true adult survival (0.6)", float),
            "detection": _flag("detection (0.5)", float),
            "year_sd": _flag("sd of logit survival between years (0)", float),
            "marked_in": _flag("plots in which animals are marked (all)", metavar="A,B"),
            "seed": _flag("the same seed gives the same captures (1)", int),
        },
        (Maps, Moving),
    ),
    "study": Command(
        "the simulation study of Gilroy et al.; run it again to resume",
        flags={
            "replicates": _flag("data sets for each scenario (25)", int),
            "scenarios": _flag("scenarios to run (all)", metavar="A,B"),
            "seed": _flag("the same seed gives the same numbers (1)", int),
            "workers": _flag("local processes (one a core)", int),
            "scheduler": _SCHEDULER,
        },
    ),
    "export-inp": Command(
        "histories for MARK, with r as a covariate",
        "captures",
        "plots kernel habitat",
        {
            "sessions": {
                "action": "store_true",
                "help": "keep the secondary sessions of a robust design",
            }
        },
        (Maps, Moving, Reading),
    ),
    "qgis-install": Command(
        "add the Processing scripts to QGIS",
        flags={"profile": _flag("a QGIS profile's folder (the default profile)", metavar="DIR")},
        writes=False,
    ),
    "doctor": Command(
        "check the installation",
        flags={"profile": _flag("a QGIS profile's folder (the default profile)", metavar="DIR")},
        writes=False,
    ),
}


def _add(section: Any, flags: Flags, **extra: Any) -> None:
    for name, settings in flags.items():
        section.add_argument("--" + name.replace("_", "-"), **settings, **extra)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="truesurv",
        description=(
            "True survival from capture-recapture data, corrected for dispersal out of the plots."
        ),
        epilog="`truesurv COMMAND --help` lists a command's options.",
    )
    top.add_argument("--version", action="version", version=f"truesurv {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        needed = [f"--{key} {_INPUTS[key]['metavar']}" for key in command.required.split()] + [
            "--out DIR"
        ] * command.writes
        one = commands.add_parser(
            name,
            help=command.summary,
            description=command.summary[0].upper() + command.summary[1:] + ".",
            usage=" ".join(["truesurv", name, *needed, "[options]"]),
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,  # or a new flag could break a script that shortened an old one
        )
        _add(one, {key: _INPUTS[key] for key in command.required.split()}, required=True)
        _add(one, {key: _INPUTS[key] for key in command.optional.split()})
        if command.writes:
            one.add_argument("--out", required=True, metavar="DIR", help="folder for the results")
            one.add_argument(
                "--overwrite", action="store_true", help="replace another command's results there"
            )
            one.add_argument("--quiet", action="store_true", help="show no progress or notes")
        _add(one, command.flags)
        for group in command.groups:
            _add(
                one.add_argument_group(group.__doc__),
                {item.name: dict(item.metadata) for item in fields(group)},
            )
    return top
