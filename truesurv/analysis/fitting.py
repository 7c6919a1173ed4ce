"""From options to the models that are fitted, with their priors and sampler."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.models.formulas.linear_predictor import Predictor
from truesurv.models.formulas.structure import Fix, Priors, Structure
from truesurv.models.histories import Histories
from truesurv.models.inference.engines import Sampling, find_cmdstan
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.fits import Fit
from truesurv.models.multistate.maximum_likelihood import fit_mle
from truesurv.models.multistate.posterior import fit_posterior
from truesurv.options.shared import Modelling, Sampler, as_list
from truesurv.options.usage import Uses, name_unused

from .recruitment import delayed_recruitment, young_unseen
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

    def fit(self, design: Design, gilroy_r: FloatArray | None = None) -> Fit:
        require_three_occasions(design)
        if self.mle:
            return fit_mle(design)
        return fit_posterior(
            design, self.priors, self.sampling, gilroy_r=gilroy_r, retry=self.retry
        )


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
                Structure(model, s, p, psi, formulas[3], tuple(map(Fix.parse, options.fixes)))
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


def one_structure(
    histories: Histories, options: Modelling, *, grouped: bool, yearly: bool
) -> Structure:
    structure, *others = structures(histories, options, grouped=grouped, yearly=yearly)
    if others:
        raise InputError(
            "`run` fits one model, so give one formula for each rate. Compare models with "
            "`truesurv fit`, and run the best."
        )
    return structure


def doubt_models(histories: Histories, models: list[Structure]) -> None:
    """Warn of what these models would get wrong in these data."""
    late = young_unseen(histories)
    if late and not any(m.uses("detection", "age") and histories.ages[-1] >= late for m in models):
        warn(delayed_recruitment(histories))
    elif late > 1 and all(m.uses("survival", "age") and "I(" not in m.survival for m in models):
        warn(
            f"Animals are hardly seen before age {late + 1}, so the data give only the product of "
            "survival over those ages. Pass --survival \"~I(age=='0')\" to take it that they "
            "survive as adults do after their first interval."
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
        for rate in ("survival", "detection", "transition")
    }
    effects = Uses("prior.effect", "every coefficient of the model is a rate of its own")
    parts[effects] = any(not predictor.levels.all() for _, predictor in every)
    sds = Uses("prior.sd", "the model has no random effect, such as (1|time)")
    parts[sds] = any(len(predictor.random.sd) for _, predictor in every)
    name_unused(options, parts)
