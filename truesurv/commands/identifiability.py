from dataclasses import replace

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.analysis.fitting import structures
from truesurv.analysis.review import stacked, two_occasions
from truesurv.fieldwork.animals.reading import with_life_cycle
from truesurv.fieldwork.unplaced import read_animals
from truesurv.messages import InputError, warn
from truesurv.models.formulas.structure import Structure
from truesurv.models.histories import Histories, Sessions
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.identifiability import assess
from truesurv.models.multistate.reporting import NOT_IDENTIFIABLE, key_columns, reported
from truesurv.models.records import Event, Records
from truesurv.options.commands import IdentifiabilityOptions
from truesurv.options.shared import LIVE_DEAD, Reading, Recovering, as_list
from truesurv.options.usage import Uses, name_unused
from truesurv.results.outcome import Findings

from .machinery.calls import command

_PLANNED = Uses(
    "groups states sessions", "that describes a planned study, and here there are --captures"
)
_READING = Uses.group(Reading, "that is for reading --captures, and this study is only planned")
_RECOVERING = Uses.group(Recovering, "that goes with --captures. To plan, use --model live-dead")


@command(IdentifiabilityOptions)
def identifiability(given: IdentifiabilityOptions) -> Findings:
    """Which rates a model can separate, for given captures or for a planned study.

    A planned study releases animals of every group, state and (if a formula names it) age on
    every occasion. The result has the tables `identifiability` (one row a rate) and `models`.
    """
    captures, occasions, groups = given.captures, given.occasions, given.groups
    if (captures is None) == (occasions is None):
        raise InputError("Give either --captures or, for a planned study, --occasions.")
    planned = captures is None
    name_unused(given, {_PLANNED: planned, _READING: not planned, _RECOVERING: not planned})
    if occasions is None:
        histories = read_animals(captures, given, given)[1].histories
    else:
        formulas = (
            as_list(given.survival)
            + as_list(given.detection)
            + as_list(given.transition)
            + as_list(given.recovery)
        )
        ages = (
            2
            if given.ages or given.recruitment_age
            else 1 + any(Structure(survival=text).uses("survival", "age") for text in formulas)
        )
        histories = _planned(occasions, groups, given.states, given.sessions, ages)
        histories = with_life_cycle(histories, given)
        if LIVE_DEAD in as_list(given.model):
            histories = _with_the_dead(histories)
    if reason := two_occasions(histories):
        warn(reason)
    rates, models = {}, []
    for structure in structures(
        histories, given, grouped=bool(given.group) or groups > 1, yearly=False
    ):
        design = Design(histories, structure)
        verdict, parts = assess(design), []
        for name, estimable in verdict.estimable.items():
            rows = reported(design, name, estimable)
            table = key_columns(name, rows.labels, design.variables, structure.symbol)
            parts.append(
                table.assign(identifiable=rows.status != NOT_IDENTIFIABLE)[: len(estimable)]
            )
        rates[str(structure)], share = pd.concat(parts), parts[0]["identifiable"].mean()
        survival = "all" if share == 1 else "some" if share else "none"
        models.append((str(structure), verdict.coefficients, verdict.rank, survival))
    summary = pd.DataFrame(
        models, columns=["model", "coefficients", "rank", "survival_identifiable"]
    )
    return Findings({"identifiability": stacked(rates), "models": summary})


def _with_the_dead(histories: Histories) -> Histories:
    """As in MARK, deaths are reported for one interval after the last occasion too."""
    first = np.zeros(1, int)
    records = Records(first, first, first + Event.FOUND_DEAD)
    return replace(histories.followed_for(np.ones(1)), records=records)


def _planned(occasions: int, groups: int, states: int, sessions: int, ages: int) -> Histories:
    if occasions < 2 or min(groups, states, sessions) < 1:
        raise InputError(
            "A study needs 2 or more occasions, and 1 or more groups, states and sessions."
        )
    limits.enforce(
        max(occasions, sessions, groups),
        limits.OCCASIONS,
        "Occasions, sessions or groups",
        "Plan fewer.",
    )
    limits.enforce(states, limits.STATES, "States", "Pool them.")
    releases = np.vstack(
        [state * np.eye(occasions, dtype=np.int8) for state in range(1, states + 1)]
    )
    matrix = np.tile(releases, (groups * ages, 1))
    return replace(
        Histories.from_matrix(matrix),
        covariates=pd.DataFrame(
            {"group": np.repeat(np.arange(1, groups + 1), len(releases) * ages).astype(str)}
        ),
        juvenile=np.arange(len(matrix)) // len(releases) % 2 == 1 if ages > 1 else None,
        sessions=Sessions(np.full(occasions, sessions), np.ones((len(matrix), sessions), np.int8)),
    )
