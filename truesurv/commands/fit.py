import pandas as pd

from truesurv.analysis.assumptions.overdispersion import overdispersion
from truesurv.analysis.fitting import doubt_models, name_unused_priors, read_sampler, structures
from truesurv.analysis.review import describe_data, model_fit, require_three_occasions, stacked
from truesurv.fieldwork.unplaced import read_animals
from truesurv.messages import InputError, progress, warn
from truesurv.models.formulas.structure import Structure
from truesurv.models.goodness.freeman_tukey import predictive_check
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.fits import Solution
from truesurv.models.multistate.maximum_likelihood import fit_mle
from truesurv.models.multistate.posterior import fit_posterior
from truesurv.models.multistate.selection import (
    average,
    rank_by_aicc,
    rank_by_loo,
    warn_of_rough_ranking,
)
from truesurv.options.commands import FitOptions
from truesurv.options.usage import SAMPLING, Uses, name_unused
from truesurv.results.outcome import Findings
from truesurv.results.summaries import FitSummary

from .machinery.calls import command

_KERNELS = Uses("prior.residence", "it is for a kernel that `truesurv run` estimates")


@command(FitOptions)
def fit(given: FitOptions) -> Findings:
    """Survival from capture histories alone: Bayesian, or by maximum likelihood.

    It is apparent survival or, with `recoveries` of dead animals, true survival by Burnham's model.

    Lists of models or formulas fit every combination, ranked by LOO or by AICc (QAICc with
    `c_hat`, a number or "auto") and averaged. The result has the tables `estimates`, `models`
    and `coefficients`, and `predictive` for Bayesian fits.
    """
    mle, c_hat = given.mle, given.c_hat
    priors, sampling, retry = read_sampler(given)
    if (c_hat is not None and not mle) or (mle and given.prior):
        raise InputError("--c-hat goes with --mle, and --prior without it. Leave one out.")
    name_unused(given, {SAMPLING: not mle, _KERNELS: False})
    captures, animals = read_animals(given.captures, given, given)
    histories = animals.histories
    models = structures(histories, given, grouped=bool(given.group), yearly=False)
    _require_comparable(models)
    doubt_models(histories, models)
    priors = priors.covering(*models)
    inflation = overdispersion(c_hat, histories, models)
    designs = [Design(histories, structure) for structure in models]
    name_unused_priors(given, [design.predictors for design in designs])
    fits = []
    for number, design in enumerate(designs):
        progress(0.9 * number / len(designs), f"Fitting {design.structure}")
        require_three_occasions(design)
        fits.append(
            fit_mle(design, inflation)
            if mle
            else fit_posterior(design, priors, sampling, retry=retry)
        )

    ranking = rank_by_aicc(fits, inflation) if mle else rank_by_loo(fits)
    ranking.insert(0, "model", [str(model) if len(models) > 1 else model.model for model in models])
    ranking = ranking.assign(formulas=[str(model) for model in models]).sort_values(
        "delta", kind="stable"
    )
    ranked = {name: fits[i] for i, name in ranking["model"].items()}
    ranking = ranking.reset_index(drop=True)
    reported = [model_fit(one, name, one.design.structure.symbol) for name, one in ranked.items()]
    estimates = [one.reviewed() for one in reported]
    if len(fits) > 1:
        # Detection and moves mean different things in different kinds of model.
        alike = len({(model.model, model.unobservable) for model in models}) == 1
        parameters = list(fits[0].rates) if alike else ["survival"]
        estimates.append(average(list(ranked.values()), ranking["weight"].to_numpy(), parameters))
    tables = {
        "estimates": pd.concat(estimates, ignore_index=True),
        "models": ranking,
        "coefficients": stacked({name: one.coefficients for name, one in ranked.items()}),
    }
    if curves := {name: one.curves for name, one in ranked.items() if len(one.curves)}:
        tables["curves"] = stacked(curves)
    if not mle:
        tables |= _predictive(ranked, ranking, sampling.seed)
    summary = FitSummary(
        seed=None if mle else sampling.seed,
        data=describe_data(histories, with_recoveries=True),
        mle=mle,
        c_hat=inflation,
        time_unit=captures.time_unit,
        mark_loss=str(models[0].lost_marks or ""),
        priors=None if mle else priors.describe(),
        diagnostics={one.name: one.diagnostics for one in reported},
    )
    return Findings(
        tables,
        summary,
        posteriors={one.name: one.posterior for one in reported if one.posterior},
    )


def _require_comparable(models: list[Structure]) -> None:
    if (
        len({model.model if model.model in ("multistate", "robust") else "" for model in models})
        > 1
    ):
        raise InputError(
            "The multistate and robust models explain more of the data (states, sessions) than "
            "the others, so their likelihoods cannot be compared with the rest. Fit them in "
            "separate calls."
        )


def _predictive(
    ranked: dict[str, Solution], ranking: pd.DataFrame, seed: int
) -> dict[str, pd.DataFrame]:
    checks = {name: predictive_check(one, seed) for name, one in ranked.items()}
    ranking = ranking.assign(
        predictive_p=[(c["replicated"] > c["observed"]).mean() for c in checks.values()]
    )
    if ranking["predictive_p"][0] < 0.025:
        warn(
            f"Data simulated from '{ranking['model'][0]}' seldom depart from it as far as the "
            f"real data (Bayesian P = {ranking['predictive_p'][0]:.3f}), so it fits poorly. "
            "`truesurv check` may show why."
        )
    warn_of_rough_ranking(ranking)
    return {"models": ranking, "predictive": stacked(checks)}
