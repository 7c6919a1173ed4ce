"""From options to the models that are fitted, with their priors and sampler."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.models.formulas.linear_predictor import Predictor
from truesurv.models.formulas.stated_shares import MarkLoss
from truesurv.models.formulas.structure import Fix, Priors, Structure
from truesurv.models.formulas.variables import Variables
from truesurv.models.histories import Histories
from truesurv.models.inference.engines import Sampling, find_cmdstan
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.fits import Solution
from truesurv.models.multistate.maximum_likelihood import fit_mle
from truesurv.models.multistate.posterior import fit_posterior
from truesurv.models.records import Event
from truesurv.options.shared import LIVE_DEAD, Modelling, Sampler, as_list
from truesurv.options.usage import Uses, name_unused

from .recruitment import delayed_recruitment, first_age_alike, first_returns
from .review import require_three_occasions

MOST_MODELS = 200


@dataclass(frozen=True)
class Fitting:
    """One model, and how to fit it. With `retry`, truesurv may sample longer than asked."""

    structure: Structure
    priors: Priors
    sampling: Sampling
    retry: bool
    mle: bool = False

    def captures_only(self) -> "Fitting":
        return replace(self, structure=self.structure.captures_only())

    def fit(
        self, design: Design, gilroy_r: FloatArray | None = None, evidence: bool = False
    ) -> Solution:
        require_three_occasions(design)
        if self.mle:
            return fit_mle(design)
        return fit_posterior(
            design,
            self.priors,
            self.sampling,
            gilroy_r=gilroy_r,
            retry=self.retry,
            evidence=evidence,
        )


def structures(
    histories: Histories, options: Modelling, *, grouped: bool, yearly: bool
) -> list[Structure]:
    """Every combination of the models and formulas given. `yearly` adds year effects by default."""
    several_states, aged = len(histories.state_names) > 1, histories.juvenile is not None
    found, usual = [], "multistate" if several_states else "cjs"
    if live_dead := histories.records is not None and not yearly:
        usual = LIVE_DEAD
    for model in as_list(options.model) or [usual]:
        _require_suited(model, live_dead)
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
            as_list(options.recovery) or [None],
        )
        for formulas in choices:
            s, p, psi = map(_as_formula, formulas[:3])
            p += " + trap" * (
                model == "trap-response" and not Structure(detection=p).uses("detection", "trap")
            )
            structure = Structure(
                model, s, p, psi, formulas[3], tuple(map(Fix.parse, options.fixes))
            )
            structure = replace(structure, lost_marks=MarkLoss.parse(options.mark_loss))
            if histories.recruitment_age > 1:
                structure = structure.with_late_recruits()
            if model == LIVE_DEAD:
                fidelity = psi if options.transition else survival
                structure = replace(structure, fidelity=fidelity)
            found.append(_with_reports(structure, histories, formulas[4], options, grouped, yearly))
    if options.transition and not any(one.moves or one.fidelity for one in found):
        raise InputError(
            "--transition needs a model with moves: multistate, temporary-emigration, robust or "
            "live-dead."
        )
    if options.recovery and not any(structure.recovery for structure in found):
        raise InputError(
            "--recovery is a formula for animals found dead. Give those, with --recoveries."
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


def _as_formula(text: str) -> str:
    return "~" + text.strip().removeprefix("~").strip()


def _require_suited(model: str, live_dead: bool) -> None:
    """`live_dead` is whether there are recoveries, and nothing is known of places."""
    if model == LIVE_DEAD and not live_dead:
        raise InputError(
            f"The {LIVE_DEAD} model is for `truesurv fit`, with --recoveries. `run` uses "
            "--recoveries with its usual model, so there leave out --model."
        )
    if live_dead and model != LIVE_DEAD:
        raise InputError(
            f"Recoveries are not built for the model '{model}'. Pass --model {LIVE_DEAD}, or leave "
            "out --recoveries."
        )


def _with_reports(
    structure: Structure,
    histories: Histories,
    recovery: str | None,
    options: Modelling,
    grouped: bool,
    yearly: bool,
) -> Structure:
    """With a rate for each kind of record from elsewhere that the histories hold.

    Unless `recovery` gives its formula, the young have a rate of their own. With priors, that is
    shrunk toward the adults'.
    """
    if (records := histories.records) is None:
        return structure
    if structure.moves:
        raise InputError(
            f"Recoveries and sightings are not built for the model '{structure.model}', whose "
            "animals move between states. Leave them out, or use a model without states."
        )
    aged = histories.juvenile is not None and histories.juvenile.sum() > 0
    rates: dict[str, Any] = {}
    if records.are(Event.FOUND_DEAD).any():
        shrunk = (
            aged
            and not recovery
            and isinstance(options, Sampler)
            and not getattr(options, "mle", False)
        )
        usual = "*".join(["age"] * bool(aged and not shrunk) + ["group"] * grouped) or "1"
        rates |= {"recovery": _as_formula(recovery or usual), "young_recovery": bool(shrunk)}
    if seasons := records.span(Event.SIGHTED, len(histories.intervals)).sum():
        rates["sighting"] = "~1" + " + (1|time)" * bool(yearly and seasons > 1)
    if records.are(Event.INTERIM).any():
        rates["interim"] = "~age" if aged else "~1"
    return replace(structure, **rates)


def one_structure(
    histories: Histories, options: Modelling, *, grouped: bool, yearly: bool
) -> Structure:
    structure, *others = structures(histories, options, grouped=grouped, yearly=yearly)
    if others:
        raise InputError(
            "At detectors, `run` fits one model, so give one formula for each rate. Run each with "
            "--mle, and compare their AICc."
        )
    return structure


def _with_a_threshold(histories: Histories, models: list[Structure]) -> list[str]:
    """The measurements that a formula for survival compares with something."""
    variables, text = Variables(histories, models[0]), " ".join(one.survival for one in models)
    return [
        name
        for name in filter(variables.is_continuous, variables.individual)
        if re.search(rf"(?<!\w){re.escape(name)}`?\s*[<>]|[<>]=?\s*`?{re.escape(name)}(?!\w)", text)
    ]


def doubt_models(histories: Histories, models: list[Structure]) -> None:
    """Warn of what these models would get wrong in these data."""
    if late := delayed_recruitment(histories, max(first_age_alike(histories, m) for m in models)):
        warn(late)
    by_age = all(m.uses("survival", "age") and "I(" not in m.survival for m in models)
    if by_age and histories.ages[-1] > 1 and first_returns(histories, age=2).hardly_seen:
        warn(
            "The young are hardly seen in their first years, so the data give only the product of "
            "survival over those ages. Pass --survival \"~I(age=='0')\" to take it that they "
            "survive as adults do after their first interval."
        )
    for name in _with_a_threshold(histories, models):
        warn(
            f"Survival has a step in {name}, and each class is shown at its mean {name}, so on one "
            f"side of the step. To see both sides, make a column that says which side of it each "
            "capture is on, and use that."
        )
    if histories.sessions and histories.sessions.gaps and any(m.model == "robust" for m in models):
        warn(histories.sessions.gaps)
    if any(model.moves for model in models) and np.ptp(histories.intervals):
        ratio, moves = histories.intervals / histories.intervals.min(), histories.moves
        text = (
            f"The shortest interval, {histories.intervals.min():g}, is one move between states, so "
            f"psi is for that long. The intervals hold {listing(moves, 30)} moves."
        )
        if (np.abs(ratio / moves - 1) > 0.2).any():
            warn(f"{text} They are not near whole multiples, so psi is only approximate.")
        elif moves.max() > 1:
            note(text)


def read_sampler(options: Sampler) -> tuple[Priors, Sampling, bool]:
    """The priors, the settings, and whether truesurv may change the settings to get a clean fit."""

    tuning = {
        name: value
        for name in ("chains", "warmup", "draws", "adapt_delta")
        if (value := getattr(options, name)) is not None
    }
    if options.engine == "cmdstan":
        find_cmdstan()
    return (
        Priors.parse(options.priors),
        Sampling(options.engine, options.seed, **tuning),
        not tuning,
    )


def name_unused_priors(options: Sampler, models: Iterable[Mapping[str, Predictor]]) -> None:
    """Warn of priors on what none of the models estimates. Each is given by its predictors."""
    every = [(name, predictor) for model in models for name, predictor in model.items()]
    parts = {
        Uses(f"prior.{rate}", f"the model estimates no {rate} rate"): any(
            name == rate and predictor.levels.any() for name, predictor in every
        )
        for rate in ("survival", "detection", "transition", "fidelity", "recovery", "sighting")
    }
    young = Uses("prior.juvenile_recovery", "no rate of recovery is shrunk toward the adults'")
    parts[young] = any(predictor.shrunk.any() for _, predictor in every)
    effects = Uses("prior.effect", "every coefficient of the model is a rate of its own")
    parts[effects] = any(not (one.levels | one.shrunk).all() for _, one in every)
    sds = Uses("prior.sd", "the model has no random effect, such as (1|time)")
    parts[sds] = any(len(predictor.random.sd) for _, predictor in every)
    name_unused(options, parts)
