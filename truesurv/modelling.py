"""From options to models, and from fits to what the user is told."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .messages import InputError, count, listing, tell, warn
from .models.design import Design
from .models.engines import Sampling, find_cmdstan
from .models.fits import Fit, row_name
from .models.histories import Histories
from .models.identifiability import assess
from .models.reporting import NOT_CONVERGED, NOT_IDENTIFIABLE
from .models.structure import Fix, Priors, Structure
from .options import Modelling, Reading, Sampler, as_list
from .output.posteriors import Posterior
from .readers.captures import Captures, read_captures
from .readers.histories import Animals, build_histories

MOST_MODELS = 200
FEW_RECAPTURES = 10


def read_animals(source: Any, reading: Reading, modelling: Modelling) -> tuple[Captures, Animals]:
    captures = read_captures(source, reading, states="multistate" in as_list(modelling.model))
    formulas = [
        text
        for given in (modelling.survival, modelling.detection, modelling.transition)
        for text in as_list(given)
    ]
    return captures, build_histories(captures, reading, [*formulas, *_fixes(modelling)])


def _fixes(options: Modelling) -> list[str]:
    if isinstance(options.fix, Mapping):
        return [f"{name}={value:.17f}" for name, value in options.fix.items()]
    return as_list(options.fix)


def structures(
    histories: Histories, options: Modelling, *, grouped: bool, yearly: bool
) -> list[Structure]:
    """Every combination of the models and formulas given. `yearly` adds year effects by default."""
    several_states, aged = len(histories.state_names) > 1, histories.juvenile is not None
    found = []
    for model in as_list(options.model) or ["multistate" if several_states else "cjs"]:
        if model == "multistate" and not several_states:
            raise InputError(
                "The multistate model needs two or more states. Name their column with --state."
            )
        if model == "robust" and not (
            histories.sessions and histories.sessions.per_occasion.max() > 1
        ):
            raise InputError(
                "The robust design needs secondary sessions within occasions. Give every capture "
                "one in a column named by --secondary-column or, for histories, put 0 in "
                "--intervals between sessions."
            )
        shared = ["state"] * (model == "multistate") + ["group"] * grouped
        survival = "~" + ("*".join(["age"] * aged + shared) or "1")
        detection = "~" + ("*".join(shared + ["trap"] * (model == "trap-response")) or "1")
        transition = "~1"
        if yearly and len(histories.occasions) > 2:
            survival += " + (age|time)" if aged else " + (1|time)"
            detection += " + (1|time)"
            transition += " + (1|time)" * (model == "multistate")
        choices = product(
            as_list(options.survival) or [survival],
            as_list(options.detection) or [detection],
            as_list(options.transition) or [transition],
            as_list(options.emigration) or ["markovian"],
        )
        for formulas in choices:
            s, p, psi = ("~" + text.strip().removeprefix("~").strip() for text in formulas[:3])
            p += " + trap" * (
                model == "trap-response" and not Structure(detection=p).uses("detection", "trap")
            )
            found.append(
                Structure(model, s, p, psi, formulas[3], tuple(map(Fix.parse, _fixes(options))))
            )
    if options.transition and not any(structure.moves for structure in found):
        raise InputError(
            "--transition needs a model with moves: multistate, temporary-emigration or robust."
        )
    if options.emigration and not {"temporary-emigration", "robust"} & {s.model for s in found}:
        raise InputError("--emigration needs --model temporary-emigration or robust.")
    unique = list({str(structure): structure for structure in found}.values())
    if len(unique) > MOST_MODELS:
        raise InputError(
            f"These options make {len(unique)} models, over the limit of {MOST_MODELS}. Give "
            "fewer formulas."
        )
    return unique


def read_sampler(options: Sampler) -> tuple[Priors, Sampling, bool]:
    """The priors, the settings, and whether truesurv may change the settings to get a clean fit."""
    given = options.prior
    if not isinstance(given, Mapping):
        given = {text.partition("=")[0].strip(): text.partition("=")[2] for text in as_list(given)}
    tuning = {
        name: value
        for name in ("chains", "warmup", "draws", "adapt_delta")
        if (value := getattr(options, name)) is not None
    }
    if options.engine == "cmdstan":
        find_cmdstan()
    return Priors.parse(given), Sampling(options.engine, options.seed, **tuning), not tuning


def two_occasions(histories: Histories) -> str:
    """Why two occasions are not enough; empty if there are more."""
    if histories.surveyed.sum() > 2:
        return ""
    f = histories.fragments
    returned = f.count[f.recaptured].sum()
    rate = (
        f"Here {returned:,.0f} of {histories.releases:,.0f} were seen again, so that product is "
        f"{returned / histories.releases:.3f}. "
    )
    return (
        "With two occasions, survival cannot be told from detection: an animal that was not seen "
        "again may have died or been missed, and only their product can be estimated. "
        f"{rate * bool(returned)}A third occasion separates them, as does a robust design, or a "
        "known detection (--fix p=0.8)."
    )


def require_three_occasions(design: Design) -> None:
    if (reason := two_occasions(design.histories)) and not assess(design).estimable[
        "survival"
    ].any():
        if design.structure.model == "robust":
            reason = (
                "With two occasions, survival cannot be told from temporary emigration. Pass "
                "--emigration none."
            )
        raise InputError(reason)


def review(fit: Fit, label: str, symbol: str = "phi") -> Any:
    """Tell the user what is wrong with a fit, and return its estimates."""
    table, d = fit.estimates(label, symbol), fit.diagnostics
    if d["verdict"] != "ok":
        failed = d["verdict"] == "failed"
        if fit.draws:
            detail = (
                f"R-hat up to {d['rhat']:.3f} (should be at most 1.01), effective sample size "
                f"down to {d['ess']:.0f} (at least 400), {count(d['divergences'], 'divergence')} "
                "(none). Try more --draws, --adapt-delta 0.99, or a simpler model."
            )
        else:
            detail = "the optimiser stopped short of a peak. Try a simpler model."
        opening = (
            "FAILED to converge. Do not use its numbers" if failed else "may not have converged"
        )
        tell("failure" if failed else "warning", f"The fit '{label}' {opening}: {detail}")
        if failed:
            table.loc[table["status"] == "", "status"] = NOT_CONVERGED
    _doubt_sparse_data(fit)
    if hidden := fit.unidentified(symbol):
        hopeless = (table.loc[table["parameter"] == symbol, "status"] == NOT_IDENTIFIABLE).all()
        fix = (
            " Temporary emigration needs five occasions, and either survival or moves constant "
            "in time."
        )
        hopeless &= fit.design.structure.unobservable
        warn(
            f"In '{label}', these are not identifiable, so they have no estimate: "
            f"{hidden}.{fix * bool(hopeless)}"
        )
    return table


def _doubt_sparse_data(fit: Fit) -> None:
    histories, f = fit.design.histories, fit.design.histories.fragments
    again = pd.Series(f.count * f.recaptured)
    effect = "owe more to the prior than to the data" if fit.draws else "mean little"
    if again.sum() < max(FEW_RECAPTURES, fit.identifiability.rank):
        warn(f"With only {count(again.sum(), 'recapture')}, the estimates {effect}.")
        return
    for name in (name for name in fit.rates["survival"].labels if name in histories.covariates):
        by_level = again.groupby(histories.covariates[name]).sum()
        if len(few := by_level.index[by_level < FEW_RECAPTURES / 2]):
            warn(
                f"There are few or no recaptures for {name} {listing(few)}, so those estimates "
                f"{effect}."
            )


def posterior_of(fit: Fit, symbol: str = "phi") -> Posterior:
    assert fit.draws
    table, draws = fit.estimates("", symbol), fit.rate_draws()
    variables, labels = {}, {}
    for name, rows in table[table["status"] == ""].groupby("parameter", sort=False):
        variables[name] = np.moveaxis(draws[rows.index], 0, -1)
        labels[name] = [
            row_name(row).removeprefix(name).strip("[]") or "all" for _, row in rows.iterrows()
        ]
    if (spread := fit.coefficients["term"].str.startswith("sd(")).any():
        variables["sd"] = fit.draws.values["sd"]
        labels["sd"] = list(
            (fit.coefficients["parameter"] + ": " + fit.coefficients["term"])[spread]
        )
    return Posterior(
        variables, labels, {"diverging": fit.draws.diverging, "lp": fit.draws.log_density}
    )


def describe_data(histories: Histories) -> dict[str, Any]:
    f = histories.fragments
    return {
        "animals": int(histories.counts.sum()),
        "juveniles": None
        if histories.juvenile is None
        else int(histories.counts[histories.juvenile].sum()),
        "recaptures": int(f.count[f.recaptured].sum()),
        "losses": int(histories.counts[histories.lost].sum()),
        "occasions": [int(histories.occasions[0]), int(histories.occasions[-1])],
        "surveyed": int(histories.surveyed.sum()),
        "equal_intervals": bool((histories.intervals == 1).all()),
    }


def stacked(tables: dict[str, pd.DataFrame], key: str = "model") -> pd.DataFrame:
    """The tables one below another, with their names in a first column."""
    return pd.concat(tables, names=[key]).reset_index(0).reset_index(drop=True)
