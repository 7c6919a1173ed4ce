from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from truesurv.analysis.plots.kernels.displacements import moves_of_age
from truesurv.analysis.plots.kernels.likelihood import Displacements
from truesurv.analysis.plots.kernels.maximum_likelihood import KernelFit, expected_share, fit_family
from truesurv.fieldwork.study import read_study
from truesurv.messages import InputError, listing, note, progress, warn
from truesurv.models.inference.criteria import Z95, aicc, with_weights
from truesurv.options.commands import FitKernelOptions
from truesurv.options.shared import Modelling, comma_list
from truesurv.results.outcome import Findings
from truesurv.results.summaries import KernelFitSummary
from truesurv.spatial.kernels.families import FAMILIES
from truesurv.spatial.kernels.kernel import Kernel

from .machinery.calls import command


@command(FitKernelOptions)
def fit_kernel(given: FitKernelOptions) -> Findings:
    """Kernels fitted to observed moves, allowing for where a recapture was possible.

    `age` is "juvenile" (the default where there are ages), "adult" or "all". The result has the
    tables `kernels` (ranked by AICc), `kernel_estimates` (with the naive fits) and `distances`.
    """
    names = [name.lower() for name in comma_list(given.families)] or list(FAMILIES)
    if unknown := set(names) - set(FAMILIES):
        raise InputError(
            f"There is no kernel family {listing(unknown)}. Choose from {', '.join(FAMILIES)}."
        )
    study = read_study(given.plots, given.captures, given.habitat, given, given, Modelling())
    age = given.age or ("juvenile" if study.aged else "all")
    progress(0.1, "Profiling the plots around each release")
    moves = moves_of_age(study, age, given.resolution)
    progress(0.5, "Fitting kernels")
    fits = {name: fit_family(moves, name, conditional=True) for name in names}
    naive = {name: fit_family(moves, name, conditional=False) for name in names}

    table = pd.DataFrame(
        {
            "family": names,
            "parameters": [len(fit.point) for fit in fits.values()],
            "neg2loglik": [fit.neg2loglik for fit in fits.values()],
        }
    )
    table["aicc"] = aicc(
        table["neg2loglik"].to_numpy(), table["parameters"].to_numpy(), len(moves.distance)
    )
    table = with_weights(table, "aicc").assign(
        median=[fit.values()["median"] if _bounded(fit) else np.nan for fit in fits.values()],
        naive_median=[fit.values()["median"] for fit in naive.values()],
        kernel=[str(Kernel(*fit.kernel())) if _bounded(fit) else "" for fit in fits.values()],
    )
    table = table.sort_values("delta", kind="stable", ignore_index=True)
    if loose := [name for name in table["family"] if not _bounded(fits[name])]:
        (warn if loose[0] == table["family"][0] else note)(
            f"The moves do not bound the kernel for {listing(loose)}: much wider or "
            "differently shaped ones fit as well, so there is no estimate. A far plot would "
            "help."
        )
    estimates = [
        row | {"family": name, "fit": label}
        for name in table["family"]
        for label, fit in (("conditional", fits[name]), ("naive", naive[name]))
        for row in _intervals(fit)
    ]
    columns = ["family", "fit", "parameter", "estimate", "sd", "lower", "upper"]
    tables = {
        "kernels": table,
        "kernel_estimates": pd.DataFrame(estimates)[columns],
        "distances": _distances(moves, fits[table["family"][0]], naive[table["family"][0]]),
    }
    return Findings(tables, KernelFitSummary(age, len(moves.distance), moves.resolution))


def _bounded(fit: KernelFit) -> bool:
    return bool(np.isfinite(fit.covariance).all())


def _intervals(fit: KernelFit) -> list[dict[str, Any]]:
    """Wald intervals on the scale on which each parameter is unbounded."""
    rows = []
    for name, value in fit.values().items():
        link, back = {"mu": (np.positive, np.positive), "stay": (logit, expit)}.get(
            name, (np.log, np.exp)
        )
        slopes = (
            np.array(
                [
                    link(fit.values(fit.point + step)[name]) - link(value)
                    for step in 1e-6 * np.eye(len(fit.point))
                ]
            )
            / 1e-6
        )
        sd = np.sqrt(slopes @ fit.covariance @ slopes)
        lower, nudged, upper = back(link(value) + sd * np.array([-Z95, 1e-6, Z95]))
        estimate = value if _bounded(fit) else np.nan
        rows.append(
            {
                "parameter": name,
                "estimate": estimate,
                "sd": (nudged - value) / 1e-6,
                "lower": lower,
                "upper": upper,
            }
        )
    return rows


def _distances(moves: Displacements, best: KernelFit, naive: KernelFit) -> pd.DataFrame:
    """The share within each distance: seen, expected to be seen, and of all survivors."""

    edges = moves.found.rings.edges

    def of_all(fit: KernelFit) -> Any:
        return fit.kernel()[1] + (1 - fit.kernel()[1]) * fit.kernel()[0].cdf(edges)

    table = pd.DataFrame(
        {
            "distance": edges,
            "observed": np.average(moves.distance[:, None] <= edges, 0, moves.count),
            "expected": expected_share(moves, best),
            "kernel": of_all(best) if _bounded(best) else np.nan,
            "naive": of_all(naive),
        }
    )
    return table[edges < 10 * max(moves.distance.max(), edges[5])]
