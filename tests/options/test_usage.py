"""No option is ignored: an analysis reads it, or names it as unused."""

import sys
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import north_up, said

import truesurv
from truesurv import InputError
from truesurv.messages import collect
from truesurv.options import usage
from truesurv.options.commands import COMMANDS
from truesurv.options.shared import Options
from truesurv.validation.trap_study import trap_grid

PLOT, KERNEL = shapely.box(0, 0, 600, 600), "gaussian:sigma=120"
HABITAT = np.ones((40, 40), "uint8"), north_up(-1700, 2300, 100)
TRAPS = trap_grid(4, 4)
BRIEF = {"chains": 1, "warmup": 100, "draws": 100}


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """A call of each command for each kind of input that it takes, on files."""
    folder = tmp_path_factory.mktemp("usage")
    in_plots, at_traps = folder / "plots.csv", folder / "traps.csv"
    truesurv.simulate(PLOT, KERNEL, occasions=4).captures.drop(columns="geometry").to_csv(
        in_plots, index=False
    )
    trapping = {"detectors": TRAPS, "crs": "local"}
    caught = truesurv.simulate(kernel="none", occasions=3, density=30, **trapping).captures
    caught[["id", "occasion", "secondary", "trap"]].to_csv(at_traps, index=False)
    plots = {"plots": PLOT, "kernel": KERNEL}
    study = plots | {"captures": in_plots}
    (at_ponds := folder / "ponds.csv").write_text("id,occasion,site\n1,1,1\n1,2,2\n")
    along = {"reach": "0,600", "x_column": "x", "kernel": KERNEL}
    at_sites = {"distances": [[0, 90], [90, 0]], "kernel": KERNEL + ",stay=0.5"}
    return {
        "run in plots": ("run", study | BRIEF),
        "run with a map": ("run", study | BRIEF | {"habitat": HABITAT}),
        "run at traps": ("run", trapping | {"captures": at_traps, "kernel": "none", "mle": True}),
        "run on a reach": ("run", along | {"captures": in_plots} | BRIEF),
        "residence at sites": (
            "residence",
            at_sites | {"captures": at_ponds},
        ),
        "fit": ("fit", {"captures": in_plots} | BRIEF),
        "fit by likelihood": ("fit", {"captures": in_plots, "mle": True}),
        "inspect": ("inspect", study),
        "inspect with no map": ("inspect", {"captures": in_plots}),
        "check": ("check", {"captures": in_plots}),
        "residence": ("residence", study),
        "identifiability": ("identifiability", {"captures": in_plots}),
        "identifiability of a plan": ("identifiability", {"occasions": 4}),
        "fit-kernel": ("fit-kernel", {"plots": PLOT, "captures": in_plots, "families": "gaussian"}),
        "surface": ("surface", plots | {"cell_size": 100}),
        "surface of captures": ("surface", study | {"cell_size": 100}),
        "plan": ("plan", plots),
        "plan from captures": ("plan", study),
        "simulate in plots": ("simulate", plots),
        "simulate at traps": ("simulate", trapping | {"kernel": "none"}),
        "export-inp": ("export-inp", {"captures": in_plots}),
        "export-inp with r": ("export-inp", study),
        "design": ("design", {"psi_ou": 0.1, "psi_uo": 0.5}),
    }


def call(command, keywords):
    return getattr(truesurv, command.replace("-", "_"))(**keywords)


def never_read(command, keywords, monkeypatch):
    """The options that the call does not look at, other than to record or to check them."""
    read, declared = set(), COMMANDS[command]

    def spy(self, name):
        caller = sys._getframe(1)
        module = caller.f_globals["__name__"]
        bookkeeping = module.endswith(("usage", "provenance", "dataclasses"))
        if not bookkeeping and caller.f_code is not Options.__post_init__.__code__:
            read.add(name)
        return object.__getattribute__(self, name)

    with monkeypatch.context() as patch:
        patch.setattr(declared, "__getattribute__", spy, raising=False)
        call(command, keywords)
    return [item for item in fields(declared) if item.name not in read]


def some_value(item):
    if choices := item.metadata.get("choices"):
        return next(choice for choice in choices if choice != item.default)
    if item.metadata.get("action") == "store_true":
        return True
    return 3 if "type" in item.metadata else "3"


class Named(Exception):
    """Ends a call at its first warning of an unused option."""


KINDS = (
    "run in plots,run with a map,run at traps,run on a reach,residence at sites,"
    "fit,fit by likelihood,inspect,inspect with no map,check,residence,"
    "identifiability,identifiability of a plan,fit-kernel,surface,surface of captures,plan,"
    "plan from captures,simulate in plots,simulate at traps,export-inp,export-inp with r,design"
).split(",")


@pytest.mark.usefixtures("no_sensitivity")
@pytest.mark.parametrize("kind", KINDS)
def test_every_flag_is_read_or_named(kind, calls, monkeypatch):
    def stop(text):
        raise Named(text)

    command, keywords = calls[kind]
    unread, silent = never_read(command, keywords, monkeypatch), []
    monkeypatch.setattr(usage, "warn", stop)
    for item in (item for item in unread if item.name != "study"):  # which stands for the files
        try:
            call(command, keywords | {item.name: some_value(item)})
            silent.append(item.name)
        except (Named, InputError) as error:
            if "--" + item.name.replace("_", "-") not in str(error):
                silent.append(f"{item.name}: {error}")
    assert not silent


def test_those_calls_cover_every_command_that_analyses(calls):
    assert list(calls) == KINDS
    assert set(COMMANDS) - {command for command, _ in calls.values()} == {
        "study",
        "compare",
        "qgis-install",
        "doctor",
    }


WITH_EFFORT = pd.DataFrame({"trap": [1, 2], "x": [100, 300], "y": [100, 300], "effort": [1, 2]})


@pytest.mark.usefixtures("no_sensitivity")
@pytest.mark.parametrize(
    ("kind", "extra", "named"),
    [
        (
            "run at traps",
            {"band": 2, "weights": True, "unmapped": 0.5},
            "--weights, --unmapped, --band",
        ),
        ("run at traps", {"habitat_field": "a", "habitat_crs": 4326}, "--habitat-crs"),
        ("run at traps", {"draws": 50, "seed": 3}, "--seed, --draws"),
        ("run at traps", {"plots": PLOT, "model": "home-range"}, "--plots"),
        ("run at traps", {"kernel_by": "occasion"}, "--kernel-by"),
        ("fit by likelihood", {"chains": 2, "adapt_delta": 0.95}, "--chains, --adapt-delta"),
        ("fit", {"prior": "transition=beta(2,2)"}, "--prior transition="),
        ("fit", {"prior": "sd=normal(0,1)"}, "--prior sd="),
        ("fit", {"prior": "effect=normal(0,1)"}, "--prior effect="),
        ("fit", {"prior": "residence=beta(2,2)"}, "--prior residence="),
        ("fit", {"prior": "detection=beta(2,2)", "fix": "p=0.5"}, "--prior detection="),
        ("fit", {"inp_groups": 2}, "--inp-groups"),
        (
            "fit",
            {"occasion_table": pd.DataFrame({"occasion": [1], "rain": [2]})},
            "--occasion-table",
        ),
        ("run in plots", {"prior": "transition=beta(2,2)"}, "--prior transition="),
        ("run in plots", {"prior": "residence=beta(2,2)"}, "--prior residence="),
        ("run in plots", {"kernel_by": "age"}, "--kernel-by"),
        (
            "simulate at traps",
            {"position_error": 3, "kernel_by": "sex"},
            "--position-error, --kernel-by",
        ),
        (
            "simulate in plots",
            {"juveniles": 0, "adults": 9, "juvenile_survival": 0.2},
            "--juvenile-survival",
        ),
    ],
)
def test_an_option_that_is_read_to_no_effect_is_named_and_the_call_still_runs(
    kind, extra, named, calls
):
    command, keywords = calls[kind]
    warnings = [m.text for m in call(command, keywords | extra).messages if m.level == "warning"]
    assert any(named in text and "not used" in text for text in warnings), warnings


@pytest.mark.usefixtures("no_sensitivity")
@pytest.mark.parametrize("kind", KINDS)
def test_a_call_that_uses_its_options_is_told_of_none(kind, calls):
    with collect(forward=False) as messages:
        call(*calls[kind])
    assert not [message for message in messages if "not used" in message.text]


def test_effort_is_named_where_detectors_only_give_positions():
    captures = pd.DataFrame(
        {"id": [1, 1, 2, 2, 2], "occasion": [1, 2, 1, 2, 3], "trap": [1, 2, 2, 2, 1]}
    )
    assert "effort in" in said(truesurv.check(captures, detectors=WITH_EFFORT))
    assert "effort" not in said(
        truesurv.check(captures, detectors=WITH_EFFORT.drop(columns="effort"))
    )
