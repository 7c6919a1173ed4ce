"""From a home-range fit to its tables, and to what the user is told of it."""

from dataclasses import replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from truesurv.analysis.drawings import backdrop
from truesurv.analysis.fitting import Fitting
from truesurv.analysis.review import describe_data, posterior_of, review, stacked, two_occasions
from truesurv.arrays import FloatArray
from truesurv.fieldwork.search.detectors import TrapStudy
from truesurv.messages import count, listing, note, progress, tell, warn
from truesurv.models.home_range.encounters import AnimalBatch
from truesurv.models.home_range.posterior import PARETO_LIMIT
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.fits import Fit
from truesurv.models.multistate.maximum_likelihood import fit_mle
from truesurv.models.multistate.reporting import NOT_CONVERGED, NOT_IDENTIFIABLE, tidy
from truesurv.results.home_ranges import DetectorSummary, GridSummary, RangeSummary, Weighting
from truesurv.results.names import row_name
from truesurv.results.outcome import Findings
from truesurv.results.posteriors import Posterior
from truesurv.results.summaries import Diagnostics

from .checks import Check, formula_checks, kernel_checks, survival_change, tail_check
from .estimates import Rows, summarised
from .grid import CandidateMode
from .model import DEPENDENT, INDEPENDENT, Average, HomeRange, RangeFit

_MAPPED = 6  # animals whose ranges are drawn
_VAGUE = 0.5  # an interval for survival this wide says next to nothing
_CLASS = ["age", "state", "group", "detail"]


def apparent_survival(study: TrapStudy, fitting: Fitting, mle: bool) -> Fit | None:
    """CJS with the same formulas, less the terms that belong to sessions."""
    histories, structure = study.trapping.histories, fitting.structure
    if two_occasions(histories):
        note("With two occasions there is no apparent survival: CJS cannot tell it from detection.")
        return None
    if structure.uses("detection", "secondary") or structure.uses("detection", "recapture"):
        structure = replace(
            structure, detection="~group" if "group" in histories.covariates else "~1"
        )
        note(f"Apparent survival knows no sessions, so its detection is {structure.detection}.")
    return (
        fit_mle(Design(histories, structure))
        if mle
        else replace(fitting, structure=structure).apparent(histories)
    )


def _diagnostics(fit: RangeFit, name: str, fitting: Fitting) -> Diagnostics:
    """One hypothesis's convergence, which is a warning or a failure if it is not clean."""
    if name not in fit.sampled:
        average = fit.averages[name]
        short = [
            f.peak.gain > 0.01 and w > 1e-3
            for f, w in zip(average.fits, average.weights, strict=True)
        ]
        found = Diagnostics("failed" if any(short) else "ok")
        detail = "the optimiser stopped short of a peak. Name a --kernel, or leave out --mle."
    else:
        d = fit.sampled[name].convergence
        found = Diagnostics(d.verdict, d.rhat, d.ess, d.divergences, **vars(fitting.sampling))
        detail = (
            f"the effective sample size is {d.ess:.0f} (should be at least 400), Pareto k "
            f"{d.pareto_k:.2f} (at most {PARETO_LIMIT}), R-hat {d.rhat:.3f} (at most 1.01), with "
            f"{count(d.divergences, 'divergence')} (none). Try more --draws, or a simpler model."
        )
    if found.verdict == "failed":
        tell("failure", f"The fit '{name}' FAILED to converge. Do not use its numbers: {detail}")
    elif found.verdict != "ok":
        warn(f"The fit '{name}' may not have converged: {detail}")
    return found


def _estimates(average: Average, rows: Rows, name: str, diagnostics: Diagnostics) -> pd.DataFrame:
    table = average.estimates(rows).assign(ess=diagnostics.ess or np.nan)
    table.loc[table["parameter"] == "S", "rhat"] = diagnostics.rhat or np.nan
    table = tidy(table, name)
    if diagnostics.verdict == "failed":
        table.loc[table["status"] == "", "status"] = NOT_CONVERGED
    if len(hidden := table[table["status"] == NOT_IDENTIFIABLE]):
        names = listing(dict.fromkeys(row_name(row) for _, row in hidden.iterrows()), 8)
        warn(f"In '{name}', these are not identifiable, so they have no estimate: {names}.")
    return table


def _posterior(fit: RangeFit, name: str, fitting: Fitting) -> Posterior:
    """Draws resampled by their weights. They are shuffled, as they form no chains."""
    draws, keys, sampling = fit.averages[name].draws(fit.rows), fit.rows.keys, fitting.sampling
    draws = np.random.default_rng(sampling.seed).permutation(draws, axis=1)
    draws = draws[:, : draws.shape[1] // sampling.chains * sampling.chains].T
    draws = draws.reshape(sampling.chains, -1, len(keys))
    variables, labels = {}, {}
    for parameter, rows in keys[keys["status"] == ""].groupby("parameter", sort=False):
        variables[parameter] = draws[:, :, rows.index]
        labels[parameter] = [
            row_name(row).removeprefix(parameter).strip("[]") or "all" for _, row in rows.iterrows()
        ]
    blank = np.zeros(draws.shape[:2])
    return Posterior(variables, labels, {"diverging": blank > 0, "lp": blank * np.nan})


def _coefficients(fit: RangeFit, name: str, seed: int) -> pd.DataFrame:
    average = fit.averages[name]
    table, model = average.coefficients(), average.best.model
    names = [
        (p, f"sd({sd})")
        for p, part in model.design.predictors.items()
        for sd in part.random.sd_names
    ]
    if not names or not average.points:
        return table
    sds, rng = [fit.sampled[name].survival_sds], np.random.default_rng(seed)
    if len(model.detection.random.sd):  # these were summed out, and are drawn given their effects
        effects = np.hstack(
            [points[model.parts["detection"]][model.detection.betas :] for points in average.points]
        )
        pairs = map(model.detection.sd_weights, effects.T)
        nodes = [
            values[(logs + rng.gumbel(size=logs.shape)).argmax(axis=1)] for values, logs in pairs
        ]
        half_step = model.detection.sd_weights(effects[:, 0])[0][0]
        sds.append(np.transpose(nodes + rng.uniform(-half_step, half_step, np.shape(nodes))))
    spread = pd.DataFrame(names, columns=["parameter", "term"]).join(summarised(np.vstack(sds)))
    return pd.concat([table, spread.assign(status="")], ignore_index=True)


def _long_shifts(answer: Average, span: float) -> FloatArray:
    """Each class's share of shifts beyond a span: its median over the answer's draws."""
    points = answer.points or [
        np.tile(f.peak.point[:, None], round(200 * w))
        for f, w in zip(answer.fits, answer.weights, strict=True)
    ]
    stride = max(sum(each.shape[1] for each in points) // 200, 1)
    kernels = [
        [fit.shifting.kernel(values, k) for k, values in enumerate(fit.model.kernels(point))]
        for fit, each in zip(answer.fits, points, strict=True)
        for point in each.T[::stride]
    ]
    shares = [[(1 - k.stay) * k.distance.sf(span) if k else 0.0 for k in row] for row in kernels]
    return np.median(shares, axis=0)


def check_assumptions(study: TrapStudy, model: HomeRange, fit: RangeFit) -> list[Check]:
    best = fit.answer.best
    base = best.layout.climb(best.shifting, best) if model.mle else best
    span = float(pdist(study.points[study.trapping.effort.any(axis=(0, 1))]).max())
    checks = [
        *kernel_checks(base, len(model.shiftings) > 1),
        tail_check(best.model.design, span, _long_shifts(fit.answer, span)),
        *formula_checks(base),
        fit.grid,
    ]
    if DEPENDENT in fit.averages:
        share = fit.answer.weights[[f.layout.by_habitat for f in fit.answer.fits]].sum()
        change = survival_change(fit.averages[INDEPENDENT].best, fit.averages[DEPENDENT].best)
        detail = (
            f"Centres that follow the habitat map have {share:.0%} of the weight, and move "
            f"survival by {change:+.3f}. The answer is averaged over both."
        )
        checks.append(Check("habitat", share, np.nan, "ok", detail))
    return checks


def _answer(
    fit: RangeFit, apparent: pd.DataFrame | None, checks: list[Check], convergence: set[str]
) -> pd.DataFrame:
    """survival.csv: one row a class, as a mean over occasions."""
    true = tidy(fit.answer.estimates(fit.rows), "")
    true = true[(true["parameter"] == "S") & true["occasion"].isna()]
    if apparent is None:
        true = true.assign(apparent=np.nan)
    else:
        phi = apparent[(apparent["parameter"] == "phi") & apparent["occasion"].isna()]
        true = true.merge(
            phi[[*_CLASS, "estimate"]].rename(columns={"estimate": "apparent"}), "left", _CLASS
        )
    failed = "failed" in convergence
    faults = [("failed", "the fit did not converge")] * failed
    faults += [("doubtful", "the fit may not have converged")] * ("doubtful" in convergence)
    faults += [(c.verdict, f"{c.assumption} {c.outcome}") for c in checks if c.warn]
    vague = ~(true["upper"] - true["lower"] < _VAGUE) & (true["status"] != "fixed")
    if vague.any() and not failed:
        warn(
            "These data say little about "
            f"{listing(row_name(row) for _, row in true[vague].iterrows())}: its interval is over "
            f"{_VAGUE} wide, or it lies on a boundary. More occasions or a wider array would help."
        )
    worst = "failed" if "failed" in dict(faults) else "doubtful" if faults else "ok"
    true = true.assign(
        verdict=np.where(vague & (worst == "ok"), "doubtful", worst),
        reason=[
            "; ".join([words for _, words in faults] + ["the data say little"] * v) for v in vague
        ],
    )
    columns = "age state group apparent estimate lower upper verdict reason detail".split()
    return true[columns].reset_index(drop=True)


def _movement(answer: Average) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "habitat": [DEPENDENT if fit.layout.by_habitat else INDEPENDENT for fit in answer.fits],
            "family": [fit.shifting.name for fit in answer.fits],
            "weight": answer.weights,
        }
    )
    if answer.points:
        return table.assign(log_evidence=answer.scores - answer.scores.max())
    return table.assign(
        parameters=[fit.model.size for fit in answer.fits],
        neg2loglik=[-2 * fit.peak.height for fit in answer.fits],
        aicc=-2 * answer.scores,
    )


def _layer(study: TrapStudy, table: pd.DataFrame, points: FloatArray) -> Any:
    frame = study.array.terrain.ground.frame
    x, y = (points / frame.unit).T
    return geopandas.GeoDataFrame(
        table.assign(x=x, y=y), geometry=geopandas.points_from_xy(x, y), crs=frame.crs
    )


def _ranges(study: TrapStudy, best: CandidateMode) -> Any:
    """The centres of some well-known animals that live far apart, on each occasion."""
    design, data, model = best.model.design, study.trapping, best.model
    animal = design.histories.fragments.animal[data.fragment]
    homes = pd.DataFrame(study.points[data.trap]).groupby(animal).mean().to_numpy()
    known = np.lexsort([-np.bincount(animal), -(design.fragment >= 0).sum(axis=1).clip(max=3)])[
        : 4 * _MAPPED
    ]
    chosen = [known[0]]
    while len(chosen) < min(_MAPPED, len(known)):
        gaps = np.linalg.norm(homes[known, None] - homes[chosen], axis=2).min(axis=1)
        chosen.append(known[np.where(np.isin(known, chosen), -1, gaps).argmax()])
    geometry, cells, rows, centres = (
        model.geometry(best.peak.point),
        best.layout.mask.centres(),
        [],
        [],
    )
    for one in chosen:
        found = AnimalBatch(design, np.array([one])).whereabouts(model.sums.space, geometry)
        for time, share in enumerate(found, design.first[one]):
            centres.append(share @ cells)
            rows.append(
                {
                    "id": study.ids[one],
                    "occasion": design.histories.occasions[time],
                    "captures": int((data.fragment == design.fragment[one, time]).sum()),
                    "centre_sd": np.sqrt((share @ (cells - centres[-1]) ** 2).mean()),
                    "sigma": geometry.sigma[design.sigma.of[one, time]],
                }
            )
    return _layer(study, pd.DataFrame(rows), np.array(centres))


def findings(
    study: TrapStudy, model: HomeRange, fitting: Fitting, apparent: Fit | None, fit: RangeFit
) -> Findings:
    progress(0.8, "Testing the assumptions")
    checks = check_assumptions(study, model, fit)
    for check in (check for check in checks if check.warn):
        warn(f"The assumption '{check.assumption}' {check.outcome}. {check.detail}")
    diagnostics = {name: _diagnostics(fit, name, fitting) for name in fit.averages}
    estimates = [
        _estimates(one, fit.rows, name, diagnostics[name]) for name, one in fit.averages.items()
    ]
    convergence = {one.verdict for one in diagnostics.values()}
    coefficients = {name: _coefficients(fit, name, fitting.sampling.seed) for name in fit.averages}
    posteriors = {name: _posterior(fit, name, fitting) for name in fit.sampled}
    if apparent:
        estimates.insert(0, review(apparent, "cjs"))
        diagnostics = {"cjs": Diagnostics(**apparent.diagnostics)} | diagnostics
        coefficients = {"cjs": apparent.coefficients} | coefficients
        posteriors = ({} if model.mle else {"cjs": posterior_of(apparent)}) | posteriors
    data, best, detectors = study.trapping, fit.answer.best, study.array.detectors
    traps = {
        "trap": detectors.names,
        "captures": np.bincount(data.trap, minlength=len(detectors)),
        "effort": data.effort.sum(axis=(0, 1)),
    }
    tables = {
        "survival": _answer(fit, estimates[0] if apparent else None, checks, convergence),
        "estimates": pd.concat(estimates, ignore_index=True),
        "movement": _movement(fit.answer),
        "assumptions": pd.DataFrame(map(vars, checks)).drop(columns="warn"),
        "coefficients": stacked(coefficients),
        "traps": _layer(study, pd.DataFrame(traps), study.points),
        "ranges": _ranges(study, best),
    }
    spacing, mask, terrain = best.layout.spacing, best.layout.mask, study.array.terrain
    priors = {
        k: v for k, v in fitting.priors.describe().items() if k not in ("transition", "residence")
    }
    summary = RangeSummary(
        seed=None if model.mle else fitting.sampling.seed,
        data=describe_data(data.histories),
        detectors=DetectorSummary(
            len(detectors),
            study.detector,
            len(data.trap),
            int(data.effort.any(axis=2).sum()),
            detectors.effort is not None or detectors.usage is not None,
        ),
        grid=GridSummary(spacing.cell, spacing.buffer, mask.columns, mask.rows),
        habitat=str(terrain.habitat) if terrain.habitat else None,
        kernels=[shifting.name for shifting in model.shiftings],
        survival=fitting.structure.survival,
        detection=fitting.structure.detection,
        by=list(model.kernel_by),
        mle=model.mle,
        priors=None if model.mle else priors,
        diagnostics=diagnostics,
        weighting={
            name: Weighting(d.convergence.pareto_k, d.convergence.evaluations)
            for name, d in fit.sampled.items()
        },
    )
    return Findings(tables, summary, posteriors, **backdrop(terrain)[1])
