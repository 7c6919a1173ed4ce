import string
from typing import Any

import numpy as np
import pandas as pd

from truesurv.analysis.plots.kernels.plan import KernelPlan, known_plan
from truesurv.analysis.plots.movement.gilroy import ROAMING_BIAS
from truesurv.analysis.plots.movement.residence import residence_of, sources_of_r
from truesurv.arrays import FloatArray
from truesurv.fieldwork.elsewhere.recoveries import with_recoveries
from truesurv.fieldwork.study import Study, read_study
from truesurv.fieldwork.unplaced import read_animals
from truesurv.messages import InputError, note, warn
from truesurv.models.histories import NOT_LOOKED_FOR, Histories
from truesurv.options.commands import ExportInpOptions
from truesurv.options.shared import Maps, Modelling, Spaces
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.kernels import read_kernels
from truesurv.results.outcome import Findings
from truesurv.results.summaries import ExportSummary

from .machinery.calls import command

_RESIDENCE = Uses(
    f"habitat adult_kernel cutoff {Uses.group(Maps, '').options} " + Uses.group(Spaces, "").options,
    "that is for r, which needs --plots and --kernel",
)


@command(ExportInpOptions)
def export_inp(given: ExportInpOptions) -> Findings:
    """The histories as a MARK .inp file and, given plots and a kernel, r as covariates.

    Natal dispersal gives one covariate, r at marking. Animals that move in every interval get
    one for each interval. `sessions` keeps the secondary sessions of a robust design.
    With `recoveries`, the histories are MARK's live-dead pairs (LDLD), for Burnham's model.
    The text is in the result's `texts["captures.inp"]`.
    """
    searched = given.plots is not None or given.has_no_map
    if searched == (given.kernel is None):
        raise InputError("To export r, give both --plots and --kernel.")
    name_unused(given, {_RESIDENCE: searched})
    covariates: dict[str, Any] = {}
    if not searched:
        animals = read_animals(given.captures, given, Modelling())[1]
    else:
        kernels = read_kernels(given.kernel, given)
        study = read_study(given.plots, given.captures, given.habitat, given, given, Modelling())
        study = study.with_growing_kernels() if any(k.growth for k in kernels.items) else study
        assert study.animals
        animals = study.animals
        plan = known_plan(study, kernels)
        sources_of_r(study, plan)
        if plan.roams:
            warn(ROAMING_BIAS.format(what="A model in MARK with r as a covariate"))
        for name in ("r_independent", "r_dependent")[: 1 + bool(study.terrain.habitat)]:
            covariates |= _residence_covariates(study, plan, name)
        animals = with_recoveries(study.captures, animals, given)
    histories = animals.histories
    if hidden := histories.hidden:
        warn(
            f"MARK needs a group for every animal, so those with no {hidden.column} were dealt out "
            "in the shares noted. Its groups will look more alike than `truesurv fit` finds them."
        )
    if histories.juvenile is not None:
        covariates = {"juvenile": histories.juvenile * 1.0} | covariates
    table = pd.DataFrame(covariates, index=range(len(animals.ids)))
    return Findings(
        {},
        ExportSummary(histories.counts.sum(), list(covariates)),
        texts={"captures.inp": _format(histories, animals.ids, table, given.sessions)},
    )


def _residence_covariates(study: Study, plan: KernelPlan, name: str) -> dict[str, Any]:
    found, histories = residence_of(study, plan, name == "r_dependent"), study.histories
    f, intervals = histories.fragments, len(histories.intervals)
    if not plan.roams:
        return {name: found.by_fragment[f.first]}
    latest = np.full(histories.states.shape, -1)
    latest[f.animal, f.time] = np.arange(len(f.time))
    latest = np.maximum.accumulate(latest, axis=1)[:, :-1]
    later = _later(study, plan, name == "r_dependent")[latest, np.arange(intervals)]
    r = np.where(
        latest < 0, 1.0, np.where(histories.states[:, :-1] > 0, found.by_fragment[latest], later)
    )
    return {f"{name}{i + 1}": column for i, column in enumerate(r.T)}


def _later(study: Study, plan: KernelPlan, by_habitat: bool) -> FloatArray:
    """r [fragment, interval] for an animal that starts each later move where it was last caught."""
    every, found = np.ones(study.locations.size, bool), {}
    keys = []
    for occasion, slot in zip(study.histories.occasions, plan.later[0], strict=False):
        maps = study.habitat_index(np.full(len(every), float(occasion)), every, by_habitat)
        keys.append((slot, None if maps is None else maps[0]))
        if keys[-1] not in found:
            own = study.by_fragment(study.locations.settle(plan.kernels, slot * every, maps))
            found[keys[-1]] = study.stand_in(own, np.ones(len(own), bool)).sum(axis=1)
    return np.column_stack([found[key] for key in keys])


def _columns(histories: Histories, sessions: bool) -> tuple[Any, Any]:
    """The histories' columns, by occasion or by session, and the intervals between them."""
    states = np.where(histories.surveyed, histories.states, NOT_LOOKED_FOR)
    if not sessions:
        if histories.sessions:
            note("Secondary sessions were pooled into their occasions. --sessions keeps them.")
        return states, histories.intervals
    if not histories.sessions:
        raise InputError(
            "--sessions needs a secondary session for every capture. Name their column with "
            "--secondary-column, or leave out --sessions."
        )
    f, number = histories.fragments, histories.sessions.per_occasion
    columns, starts = np.minimum(states, 0).repeat(number, axis=1), np.cumsum(number) - number
    fragment, session = np.nonzero(histories.sessions.detected == 1)
    columns[f.animal[fragment], starts[f.time[fragment]] + session] = f.state[fragment] + 1
    intervals = np.zeros(number.sum() - 1)
    intervals[starts[1:] - 1] = histories.intervals
    return columns, intervals


def _live_dead_pairs(histories: Histories, codes: Any, sessions: bool) -> tuple[Any, Any]:
    """Each occasion's capture and then any death after it, and the interval that follows each."""
    records, intervals = histories.records, histories.intervals
    assert records is not None
    if sessions or len(histories.state_names) > 1:
        raise InputError(
            "Live-dead histories are not built for sessions or states. Leave out --recoveries or "
            "--sessions, or pass --state none."
        )
    if histories.surveyed[-1]:
        intervals = np.append(intervals, intervals[-1])
        note("No death is known after the last occasion. In MARK, fix the last recovery rate to 0.")
    pairs = np.full((len(codes), 2 * len(intervals)), "0")
    pairs[:, ::2] = codes[:, : len(intervals)]
    pairs[histories.fragments.animal[records.fragment], 2 * records.interval + 1] = "1"
    return pairs, intervals


def _format(histories: Histories, ids: Any, covariates: pd.DataFrame, sessions: bool) -> str:
    names = histories.state_names
    simple = all(len(name) == 1 and name in string.ascii_letters + "123456789" for name in names)
    letters = (
        "1"
        if len(names) == 1
        else "".join(names)
        if simple
        else string.ascii_uppercase[: len(names)]
    )
    states, intervals = _columns(histories, sessions)
    codes = np.array(list(f"0{letters}."))[states]
    if histories.records is not None:
        codes, intervals = _live_dead_pairs(histories, codes, sessions)
    occasions = len(intervals) + (histories.records is None)
    member, groups = pd.factorize(histories.groups(), sort=True)
    frequency = np.where(histories.lost, -histories.counts, histories.counts)[:, None] * (
        member[:, None] == np.arange(len(groups))
    )

    def comment(text: object) -> str:
        return "/* " + " ".join(str(text).replace("*/", "* /").replace("=", ":").split()) + " */"

    lines = [
        f"/* occasions={occasions} groups={len(groups)} covariates={covariates.shape[1]} */",
        "/* time intervals = "
        f"{' '.join(np.format_float_positional(i, trim='-') for i in intervals)} */",
        comment(f"The first column of a history is {histories.occasions[0]}."),
        *[comment("Frequencies: " + ", ".join(groups))] * (len(groups) > 1),
        *[comment("States: " + ", ".join(f"{a} {b}" for a, b in zip(letters, names, strict=True)))]
        * (len(names) > 1),
        *[comment("Covariates: " + ", ".join(covariates))] * (covariates.shape[1] > 0),
    ]
    for name, history, counts, values in zip(
        ids, codes, frequency.astype(int), covariates.to_numpy(), strict=True
    ):
        numbers = [
            *map(str, counts),
            *(np.format_float_positional(value, 10, trim="-") for value in values),
        ]
        lines.append(f"{comment(name)} {''.join(history)} {' '.join(numbers)};")
    return "\r\n".join(lines) + "\r\n"
