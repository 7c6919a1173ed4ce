"""The report of `truesurv run` for a study at fixed detectors."""

import pandas as pd

from truesurv import __version__
from truesurv.messages import count
from truesurv.results.home_ranges import RangeSummary
from truesurv.results.names import class_name
from truesurv.results.outcome import Outcome, summary_of

from .blocks import (
    Checklist,
    Figure,
    Folded,
    Page,
    diagnostics_table,
    shown,
    side_by_side,
    the_data,
    with_interval,
)
from .run import _verdicts

_ASSUMPTIONS = {
    "kernel": "The kernel fits",
    "adults_stay": "Centres stay",
    "long_shifts": "Few centres leap the array",
    "no_transients": "No transients",
    "steady_detection": "Detection alike on all occasions",
    "no_trap_response": "No response to capture",
    "grid": "The grid is fine enough",
    "habitat": "Centres follow habitat",
}
_KINDS = {
    "multi": "multi-catch trap",
    "single": "single-catch trap",
    "proximity": "proximity detector",
}


def home_range_page(result: Outcome) -> Page:
    known, estimates = summary_of(result, RangeSummary), result.estimates
    unit = "from one occasion to the next" if known.data.equal_intervals else "for one unit of time"
    kind = (
        "Maximum likelihood estimates and 95% confidence"
        if known.mle
        else "Posterior medians and 95% credible"
    )
    brief, timed = _brief(result.survival), estimates["occasion"].notna()
    checks = result.assumptions
    sections = {
        "Survival": [
            f"{kind} intervals, as means over the study. Survival is {unit}. Apparent survival "
            "counts an animal whose range moved away from the detectors as dead; true survival "
            "does not.",
            brief,
            Figure("survival", "Apparent and true survival."),
        ],
        "Assumptions": [
            "Each was relaxed in turn, and the model fitted again. One has failed if the data "
            "contradict it and dropping it moves survival by 0.03 or more.",
            Checklist(checks.assign(assumption=checks["assumption"].replace(_ASSUMPTIONS))),
        ],
        "Home ranges": [
            "A detector at distance d from an animal's centre catches it with hazard "
            "lambda0 · exp(−d² / 2 sigma²) in each session"
            + ", for one unit of effort" * known.detectors.has_effort
            + ". The kernel is the shift of the centre between occasions. Distances are in metres.",
            side_by_side(estimates[~timed]),
            *[Folded("Estimates for each occasion", side_by_side(estimates[timed]))]
            * bool(timed.any()),
            Figure(
                "ranges",
                "The detectors, and the ranges of some animals that were often caught. A line "
                "joins an animal's estimated centres, and a circle of 2.45 sigma holds 95% of "
                "its activity on its first (dotted) and last occasion.",
            ),
        ],
        "Shifts of the centre": [
            "Each candidate's share of the answer, by "
            + ("AICc." if known.mle else "its marginal likelihood."),
            shown(result.movement, log_evidence=1, neg2loglik=2, aicc=2),
        ]
        * (known.mle or len(result.movement) > 1),
        "Diagnostics": _diagnostics(known),
        "Methods": [_methods(known)],
    }
    return Page(
        "True survival",
        _headline(result),
        brief,
        sections,
        [_remark(result, known), _verdicts(checks)],
    )


def _brief(survival: pd.DataFrame) -> pd.DataFrame:
    named = survival.assign(
        status=survival["estimate"].isna().map({True: "not identifiable", False: ""})
    )
    named.loc[named["estimate"].notna() & named["lower"].isna(), "status"] = "no interval"
    table = {
        "": named.apply(class_name, axis=1),
        "true": named.apply(with_interval, axis=1),
        "apparent": survival["apparent"],
        "verdict": survival["verdict"],
    }
    return shown(pd.DataFrame(table))


def _headline(result: Outcome) -> str:
    true = result.survival.dropna(subset="estimate")
    if result.failed:
        return "A fit failed its convergence checks, so this run gives no answer."
    if true.empty:
        return "These data cannot separate true survival from the model's other rates."
    if len(true) > 3:
        return (
            f"True survival is {true['estimate'].min():.2f} to {true['estimate'].max():.2f} "
            f"across {len(true)} classes."
        )
    parts = [
        f"True {class_name(row)} is {row['estimate']:.2f}"
        + f" (95% interval {row['lower']:.2f} to {row['upper']:.2f})" * pd.notna(row["lower"])
        + f"; apparent survival is {row['apparent']:.2f}" * pd.notna(row["apparent"])
        + "."
        for _, row in true.iterrows()
    ]
    doubt = {
        "failed": "An assumption failed, so do not quote this yet. ",
        "doubtful": "Read the warnings before quoting this. ",
    }
    opening = [text for word, text in doubt.items() if (true["verdict"] == word).any()]
    return "".join(opening[:1]) + " ".join(parts)


def _shifts(known: RangeSummary) -> str:
    if known.kernels == ["none"]:
        return "Centres did not move between occasions"
    by = f", for each {' and '.join(known.by)}" * bool(known.by)
    if len(known.kernels) == 1:
        return f"Centres shifted between occasions by the kernel {known.kernels[0]}{by}"
    families = ", ".join(name for name in known.kernels if name != "none")
    return f"Results were averaged over still centres and the kernels {families}{by}"


def _remark(result: Outcome, known: RangeSummary) -> str:
    best = result.movement.loc[result.movement["weight"].idxmax()]
    aicc = f" AICc is {best['aicc']:.2f} ({best['family']})." if known.mle else ""
    return (
        f"Home-range model, for {count(known.detectors.count, _KINDS[known.detectors.kind])}. "
        f"{_shifts(known)}.{aicc}"
    )


def _diagnostics(known: RangeSummary) -> list[object]:
    if known.mle:
        return [
            diagnostics_table(known.diagnostics),
            "A fit is ok if its gradient and Hessian show that it reached a peak.",
        ]
    table = diagnostics_table(known.diagnostics)
    table["Pareto k"] = [
        f"{known.weighting[n].pareto_k:.2f}" if n in known.weighting else "" for n in table["model"]
    ]
    return [
        table,
        "The home-range model's draws come from an approximation, and are weighted by the exact "
        "likelihood. A fit is ok if the effective sample size (ESS) after weighting is at least "
        "400, the weights' Pareto k is at most 0.7, R-hat is at most 1.01 and no transition "
        "diverged. It has failed if the ESS is below 100 or R-hat above 1.05.",
    ]


def _methods(known: RangeSummary) -> str:
    traps, grid = known.detectors, known.grid
    fitted = "The model was fitted by maximum likelihood."
    if known.priors:
        fitted = (
            f"The prior on survival was {known.priors['survival']}. Survival was sampled with "
            "Stan, and the other parameters by adaptive importance sampling against the exact "
            "likelihood."
        )
    return (
        f"We analysed {the_data(known.data)}: {count(traps.captures, 'capture')} at "
        f"{count(traps.count, _KINDS[traps.kind])} in {count(traps.sessions, 'session')}. "
        + "Single-catch traps were treated as multi-catch. "
        * (traps.kind == "single")
        + "We fitted a spatial Cormack-Jolly-Seber model (Ergon & Gardner 2014) with truesurv "
        f"{__version__}, "
        f"conditional on the occasion of first capture, with survival {known.survival} and a "
        f"half-normal hazard of detection with lambda0 {known.detection}. Home-range centres were "
        f"summed out over cells of {grid.cell:.3g} m that reached {grid.buffer:,.0f} m beyond the "
        f"detectors. {_shifts(known)}. "
        + (
            "Results were averaged over centres that did and did not follow the habitat in "
            f"{known.habitat}. "
        )
        * bool(known.habitat)
        + fitted
    )
