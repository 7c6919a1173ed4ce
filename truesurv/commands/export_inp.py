import string
from typing import Any

import numpy as np
import pandas as pd

from ..calls import calling
from ..messages import InputError, note
from ..modelling import read_animals
from ..models.histories import NOT_LOOKED_FOR, Histories
from ..options import Maps, Modelling, Moving, Reading
from ..positions import checked_positions
from ..readers.kernels import Kernels, read_kernels
from ..releases import Releases
from ..result import Result
from ..terrain import read_terrain


def export_inp(
    captures: Any,
    plots: Any = None,
    kernel: Any = None,
    habitat: Any = None,
    *,
    sessions: bool = False,
    **options: Any,
) -> Result:
    """The histories as a MARK .inp file and, given plots and a kernel, r as covariates.

    Natal dispersal gives one covariate, r at marking. Animals that move in every interval get
    one for each interval. `sessions` keeps the secondary sessions of a robust design.
    The text is in the result's `texts["captures.inp"]`.
    """
    inputs = {"plots": plots, "captures": captures, "habitat": habitat}
    with calling(
        "export-inp",
        inputs,
        {"kernel": kernel, "sessions": sessions},
        options,
        Reading,
        Maps,
        Moving,
    ) as call:
        maps, moving = call.options[Maps], call.options[Moving]
        if (plots is None) != (kernel is None):
            raise InputError("To export r, give both --plots and --kernel.")
        rows, animals = read_animals(captures, call.options[Reading], Modelling())
        histories, covariates = animals.histories, {}
        if histories.juvenile is not None:
            covariates["juvenile"] = histories.juvenile * 1.0
        if plots is not None:
            kernels = read_kernels(kernel, moving)
            terrain = read_terrain(plots, habitat, maps, rows.crs)
            releases = Releases(
                terrain, rows, checked_positions(rows, terrain, maps.far, strict=True), animals
            )
            releases.sources(kernels)
            for name in ("r_independent", "r_dependent")[: 1 + bool(terrain.habitat)]:
                covariates |= _residence_covariates(releases, kernels, name)
        text = _format(
            histories,
            animals.ids,
            pd.DataFrame(covariates, index=range(len(animals.ids))),
            sessions,
        )
        facts = {"animals": histories.counts.sum(), "covariates": list(covariates)}
        return call.result({}, facts, texts={"captures.inp": text})


def _residence_covariates(releases: Releases, kernels: Kernels, name: str) -> dict[str, Any]:
    found, histories = releases.residence(kernels, name == "r_dependent"), releases.histories
    f, intervals = histories.fragments, len(histories.intervals)
    if releases.aged and not kernels.adult:
        return {name: found.by_fragment[f.first]}
    latest = np.full(histories.states.shape, -1)
    latest[f.animal, f.time] = np.arange(len(f.time))
    latest = np.maximum.accumulate(latest, axis=1)[:, :-1]
    later = np.broadcast_to(found.dispersal.later, (len(f.time), intervals))[
        latest, np.arange(intervals)
    ]
    r = np.where(
        latest < 0, 1.0, np.where(histories.states[:, :-1] > 0, found.by_fragment[latest], later)
    )
    return {f"{name}{i + 1}": column for i, column in enumerate(r.T)}


def _columns(histories: Histories, sessions: bool) -> tuple[Any, Any]:
    """The histories' columns, by occasion or by session, and the intervals between them."""
    states = np.where(histories.surveyed, histories.states, NOT_LOOKED_FOR)
    if not sessions:
        if histories.sessions:
            note("Secondary sessions were pooled into their occasions. --sessions keeps them.")
        return states, histories.intervals
    if not histories.sessions:
        raise InputError(
            "--sessions needs a secondary session for every capture. Check --secondary-column."
        )
    f, number = histories.fragments, histories.sessions.per_occasion
    columns, starts = np.minimum(states, 0).repeat(number, axis=1), np.cumsum(number) - number
    fragment, session = np.nonzero(histories.sessions.detected == 1)
    columns[f.animal[fragment], starts[f.time[fragment]] + session] = f.state[fragment] + 1
    intervals = np.zeros(number.sum() - 1)
    intervals[starts[1:] - 1] = histories.intervals
    return columns, intervals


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
    member, groups = pd.factorize(histories.groups(), sort=True)
    frequency = np.where(histories.lost, -histories.counts, histories.counts)[:, None] * (
        member[:, None] == np.arange(len(groups))
    )

    def comment(text: object) -> str:
        return "/* " + " ".join(str(text).replace("*/", "* /").replace("=", ":").split()) + " */"

    lines = [
        f"/* occasions={states.shape[1]} groups={len(groups)} covariates={covariates.shape[1]} */",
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
