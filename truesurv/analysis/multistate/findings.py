"""Apparent and true survival in one study, as the findings of `truesurv run`."""

import numpy as np
import pandas as pd

from truesurv.analysis.assumptions import check_assumptions
from truesurv.analysis.assumptions.verdicts import (
    DOUBTFUL,
    EVERY_CLASS,
    FAILED,
    OK,
    Verdict,
    announced,
)
from truesurv.analysis.drawings import backdrop
from truesurv.analysis.kernels.curves import kernel_curves, move_curves
from truesurv.analysis.kernels.plan import ADULT, MAIN
from truesurv.analysis.movement.residence import (
    residence_table,
    sources_of_r,
    unmapped_by_row,
    warn_of_unmapped,
)
from truesurv.analysis.movement.sensitivity import sensitivity
from truesurv.analysis.review import describe_data, posterior_of, review, stacked
from truesurv.messages import progress
from truesurv.models.multistate.fits import Fit
from truesurv.models.multistate.reporting import age_order
from truesurv.results.names import class_name
from truesurv.results.outcome import Findings
from truesurv.results.posteriors import Posterior
from truesurv.results.summaries import (
    Diagnostics,
    EstimatedKernel,
    ModelSummary,
    PlotsSummary,
    RunSummary,
)

from .appraisal import mean_residence, pressed_against_one, weakly_known
from .goodness import check_fit
from .hypotheses import Analysis


def findings(analysis: Analysis, apparent: Fit, group_column: str | None) -> Findings:
    fits = {"cjs": apparent} | {name: part.fit for name, part in analysis.parts.items()}
    estimates, posteriors = _estimates(analysis, apparent)
    progress(0.6, "Testing the assumptions")
    verdicts, leading = check_assumptions(analysis, group_column), analysis.leading
    assumptions, weak = announced(verdicts), weakly_known(analysis)
    doubts = dict.fromkeys(weak, "the data say little")
    for model, refits in analysis.refits.items():
        if analysis.weights[model] > 0.05:
            doubts |= dict.fromkeys(
                pressed_against_one(refits, apparent, model), "S is pressed against 1"
            )
    gof, advice = check_fit(leading, any(v.verdict == FAILED and v.bears for v in verdicts))
    progress(0.7, "Trying other kernels")
    trials = [t for model, refits in analysis.refits.items() for t in sensitivity(refits, model)]
    outlines, attachments = backdrop(analysis.study.terrain)
    tables = {
        "survival": _answer(analysis, apparent, verdicts, doubts),
        "assumptions": assumptions,
        "movement": analysis.candidates(),
        "estimates": estimates,
        "residence": _residence(analysis),
        "gof": gof,
        "coefficients": stacked({name: fit.coefficients for name, fit in fits.items()}),
        "kernel": kernel_curves(leading.part.plan),
        "families": analysis.families().drop(columns="releases"),
        "map_plots": outlines,
    }
    if len(moves := move_curves(analysis.learner, leading.part)):
        tables["moves"] = moves
    if len(curves := leading.part.fit.curves):
        tables["curves"] = stacked({analysis.favoured: curves.replace({"parameter": {"phi": "S"}})})
    if trials:
        tables["sensitivity"] = pd.concat(trials, ignore_index=True)
    summary = _summary(analysis, fits, advice, " ".join(weak.values()))
    return Findings(tables, summary, posteriors, **attachments)


def _estimates(analysis: Analysis, apparent: Fit) -> tuple[pd.DataFrame, dict[str, Posterior]]:
    tables, posteriors = [review(apparent, "cjs")], {"cjs": posterior_of(apparent)}
    for model, part in analysis.parts.items():
        tables.append(review(part.fit, model, "S"))
        posteriors[model] = posterior_of(part.fit, "S")
        for draws in part.estimated.values():
            tables.append(draws.estimates(model, part.fit))
            suffix = "_" + draws.slot.label.replace("/", "_") if draws.slot.label else ""
            posteriors[model].variables.update(
                {k + suffix: v for k, v in draws.variables().items()}
            )
    return pd.concat(tables, ignore_index=True).fillna({"at": ""}), posteriors


def _residence(analysis: Analysis) -> pd.DataFrame:
    study, last = analysis.study, list(analysis.parts.values())[-1].plan
    columns = {"r_source": sources_of_r(study, last)}
    columns |= {
        name.replace("habitat", "r"): part.residence.by_row for name, part in analysis.parts.items()
    }
    if habitat := study.terrain.habitat:
        columns["unmapped_share"] = unmapped_by_row(study, last)
        warn_of_unmapped(columns["unmapped_share"], habitat.items[0].rule.unmapped)
    moved = [study.row_by_main, np.full(study.sites.size, last.roams)]
    columns["moved_by"] = np.select(moved, [MAIN, ADULT], "")
    return residence_table(study.captures, study.sites, columns)


def _answer(
    analysis: Analysis, apparent: Fit, verdicts: list[Verdict], doubts: dict[str, str]
) -> pd.DataFrame:
    """One row a class. Its verdict is the worst of all that bears on it."""
    faults = []
    for model, part in analysis.parts.items():
        if (verdict := part.fit.diagnostics["verdict"]) != OK and analysis.weights[model] > 0.01:
            faults.append(
                (
                    verdict,
                    "the fit did not converge"
                    if verdict == FAILED
                    else "the fit may not have converged",
                )
            )
    plain = {class_name(one.keys): np.median(one.draws) for one in apparent.survival_classes()}
    rows = []
    for one in analysis.classes:
        name = class_name(one.keys)
        own = faults + [
            (v.verdict, f"{v.assumption} {'is ' * (v.verdict != FAILED)}{v.verdict}")
            for v in verdicts
            if {name, EVERY_CLASS} & set(v.bears)
        ]
        own += [(DOUBTFUL, doubts[name])] if name in doubts else []
        verdict = next((worst for worst in (FAILED, DOUBTFUL) if worst in dict(own)), OK)
        reason = "; ".join(dict.fromkeys(words for _, words in own))
        limits = np.quantile(one.draws, [0.5, 0.025, 0.975])
        keys = one.keys[["age", "state", "group"]]
        rows.append((*keys, plain.get(name, np.nan), *limits, verdict, reason, one.keys["detail"]))
    columns = "age state group apparent estimate lower upper verdict reason detail".split()
    table = pd.DataFrame(rows, columns=columns)
    order = (
        table.assign(age=table["age"].map(age_order))
        .sort_values(["age", "group", "state", "detail"])
        .index
    )
    return table.loc[order].reset_index(drop=True)


def _summary(
    analysis: Analysis, fits: dict[str, Fit], advice: list[str], caveat: str
) -> RunSummary:
    study, fitting, plan = analysis.study, analysis.fitting, analysis.leading.part.plan
    terrain, structure = study.terrain, fitting.structure
    model = vars(structure).copy()
    model.update(fixed=[fix.text for fix in structure.fixed], text=str(structure))
    estimated = {
        slot.role: EstimatedKernel(
            ", ".join(one.family for one in slot.kernel), slot.kernel[0].text
        )
        for slot in analysis.plan.slots
        if isinstance(slot.kernel, tuple)
    }
    return RunSummary(
        seed=fitting.sampling.seed,
        data=describe_data(study.histories),
        plots=PlotsSummary(
            len(terrain.plots.names), terrain.ground.area.area, terrain.plots.change
        ),
        habitat=str(terrain.habitat) if terrain.habitat else None,
        kernel=plan.describe(MAIN) or "",
        kernel_estimated=estimated.get(MAIN),
        adult_kernel=plan.describe(ADULT),
        method="gilroy" if analysis.movement.name == "gilroy" else "default",
        model=ModelSummary(**model),
        priors=fitting.priors.describe(),
        mean_r={
            name: {
                class_name(one.keys): mean_residence(study, refits.part, one)
                for one in refits.classes
            }
            for name, refits in analysis.refits.items()
        },
        diagnostics={name: Diagnostics(**fit.diagnostics) for name, fit in fits.items()},
        advice=advice,
        adults_only_tests=study.aged and structure.uses("survival", "age"),
        way=analysis.movement.name,
        adult_kernel_estimated=estimated.get(ADULT),
        kernel_by=plan.groups.column or None,
        position_error=analysis.learner.precision.position_error,
        caveat=caveat,
    )
