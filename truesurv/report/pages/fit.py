"""The report of `truesurv fit`."""

from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import FitSummary

from .blocks import (
    CONVERGENCE,
    CURVES,
    Figure,
    Folded,
    Page,
    diagnostics_table,
    shown,
    side_by_side,
    the_data,
)
from .lives import lost_marks

_LIVE_DEAD = (
    "true, if the dead are as likely to be reported wherever they are (Burnham 1993). F is the "
    "chance of staying where an animal can be caught, so apparent survival is survival times F"
)


def fit_page(result: Outcome) -> Page:
    known, models, estimates = summary_of(result, FitSummary), result.models, result.estimates
    best, mle, several = models.iloc[0], known.mle, len(models) > 1
    criterion = "LOO" if not mle else "QAICc" if known.c_hat > 1 else "AICc"
    ranking = models.drop(
        columns=["formulas", "c_hat", *["qaicc"] * (criterion == "AICc")], errors="ignore"
    )
    ranking = shown(
        ranking,
        **dict.fromkeys(
            ("aicc", "qaicc", "delta", "looic", "elpd_loo", "p_loo", "delta_se", "pareto_k"), 2
        ),
    )
    leading = side_by_side(
        estimates[estimates["model"].isin([best["model"], "average"])].replace(
            {"model": {best["model"]: "best model" if several else "estimate"}}
        )
    )
    headline = (
        f"{best['formulas']}, fitted {'by maximum likelihood' if mle else 'in Stan'} to "
        f"{the_data(known.data)}."
    )
    if several:
        headline = (
            f"Of {len(models)} models, {best['model']} ranks first by {criterion}, with weight "
            f"{best['weight']:.2f}."
        )
    title, meaning = "Apparent survival", "apparent: it counts an animal that left for good as dead"
    if "F" in set(estimates["parameter"]):
        title, meaning = "True survival", _LIVE_DEAD
    survival = estimates[estimates["parameter"].isin(["phi", "S"]) & estimates["occasion"].isna()]
    marks = lost_marks(known, survival["estimate"][survival["model"] == best["model"]])
    sections = {
        "Estimates": [
            (
                "Maximum-likelihood estimates and 95% intervals."
                if mle
                else "Posterior medians and 95% credible intervals."
            )
            + f" Survival is {meaning}. A rate with no occasion is the constant, or the mean over "
            "occasions.",
            leading,
            marks,
            Figure("survival", f"{title}, by the occasion on which each interval starts."),
            *[CURVES] * ("curves" in result.tables),
            Folded("Coefficients, on the logit scale", shown(result.coefficients, ess=0)),
        ],
        "Models": [
            ranking,
            "Parameters are counted by the rank of the derivative matrix, so only those that can "
            "be estimated.",
            *[Folded("Estimates of every model", shown(estimates, ess=0))] * several,
        ],
        "Diagnostics": []
        if mle
        else [
            diagnostics_table(known.diagnostics),
            CONVERGENCE,
            Figure(
                "predictive",
                "Posterior predictive check of the m-array. A model that fits has points on both "
                "sides of the line.",
            ),
        ],
    }
    brief = (
        leading
        if len(leading) <= 30
        else side_by_side(
            estimates[(estimates["model"] == best["model"]) & estimates["occasion"].isna()].assign(
                model="mean"
            )
        )
    )
    columns = [
        name
        for name in (
            "model",
            "parameters",
            "neg2loglik",
            "aicc",
            "qaicc",
            "looic",
            "delta",
            "weight",
        )
        if name in ranking
    ]
    return Page(
        title,
        headline,
        brief,
        sections,
        [ranking[columns].head(10).to_string(index=False), marks],
    )
