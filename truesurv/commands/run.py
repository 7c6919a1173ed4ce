from typing import Any

import pandas as pd

from ..appraisal import appraise, check_fit
from ..backdrop import backdrop, kernel_curves
from ..calls import calling
from ..messages import InputError, note, progress
from ..modelling import (
    describe_data,
    posterior_of,
    read_animals,
    read_sampler,
    review,
    stacked,
    structures,
)
from ..models.fits import Fit
from ..movement import residence_table, warn_of_unmapped
from ..options import Maps, Modelling, Moving, Reading, Sampler
from ..positions import checked_positions
from ..readers.kernels import Kernels, read_kernels
from ..readers.yearly import by_occasion
from ..releases import Releases
from ..result import Result
from ..sensitivity import sensitivity
from ..spatial.kernel_spec import read_kernel
from ..spatial.kernels import UnknownKernel
from ..survival import Analysis, Corrected
from ..terrain import read_terrain


def run(
    plots: Any,
    captures: Any,
    kernel: Any,
    habitat: Any = None,
    *,
    method: str = "default",
    resolution: float | None = None,
    **options: Any,
) -> Result:
    """Apparent survival, and true survival under each habitat hypothesis.

    A `kernel` with no values, such as "lognormal", is estimated together with survival.
    `method="gilroy"` fits the published two-part model. The result has the tables `estimates`,
    `residence`, `gof`, `sensitivity` and `coefficients`.
    """
    inputs = {"plots": plots, "captures": captures, "habitat": habitat}
    settings = {"kernel": kernel, "method": method, "resolution": resolution}
    with calling(
        "run", inputs, settings, options, Reading, Maps, Moving, Modelling, Sampler
    ) as call:
        reading, maps, modelling = (
            call.options[Reading],
            call.options[Maps],
            call.options[Modelling],
        )
        unknown, kernels = _read_kernels(kernel, method, call.options[Moving])
        priors, sampling, retry = read_sampler(call.options[Sampler])
        progress(0.0, "Reading the inputs")
        rows, animals = read_animals(captures, reading, modelling)
        structure, *others = structures(
            animals.histories, modelling, grouped=bool(reading.group), yearly=True
        )
        if others:
            raise InputError(
                "`run` fits one model. Compare models with `truesurv fit`, and run the best."
            )
        terrain = read_terrain(plots, habitat, maps, rows.crs)
        releases = Releases(
            terrain, rows, checked_positions(rows, terrain, maps.far, strict=True), animals
        )
        _explain_movers(releases, kernels)
        columns = {"r_source": releases.sources(kernels)}
        analysis = Analysis(releases, structure, priors, sampling, retry)
        apparent, corrected = _fit_all(analysis, unknown, kernels, method, resolution)

        progress(0.85, "Checking the fits, and other kernels")
        fits = {"cjs": (apparent, "phi")} | {
            name: (part.fit, "S") for name, part in corrected.items()
        }
        posteriors = {name: posterior_of(*fit) for name, fit in fits.items()}
        estimates, trials, mean_r = [review(apparent, "cjs")], [], {}
        for name, part in corrected.items():
            estimates.append(review(part.fit, name, "S"))
            if part.kernel_draws:
                estimates.append(part.kernel_draws.estimates(name, part.fit))
                posteriors[name].variables.update(part.kernel_draws.variables())
            mean_r[name] = appraise(releases, apparent, part, name)
            trials += sensitivity(releases, part, name, method)
            columns[name.replace("habitat", "r")] = part.residence.by_row
        last = list(corrected.values())[-1].kernels
        if terrain.habitat:
            columns["unmapped_share"] = releases.unmapped(last)
            warn_of_unmapped(columns["unmapped_share"], maps.unmapped)
        gof, suggestions = check_fit(analysis)
        outlines, attachments = backdrop(terrain)
        tables = {
            "estimates": pd.concat(estimates, ignore_index=True),
            "residence": residence_table(rows, releases.sites, columns),
            "gof": gof,
            "coefficients": stacked({name: fit.coefficients for name, (fit, _) in fits.items()}),
            "kernel": kernel_curves(last),
            "map_plots": outlines,
        } | ({"sensitivity": pd.concat(trials, ignore_index=True)} if trials else {})
        facts = {
            "seed": sampling.seed,
            "data": describe_data(releases.histories),
            "plots": {
                "count": len(outlines),
                "area": terrain.ground.area.area,
                "change": terrain.plots.change,
            },
            "habitat": terrain.habitat and str(terrain.habitat),
            "kernel": str(last.main),
            "kernel_estimated": unknown and {"family": unknown.family, "published": unknown.text},
            "adult_kernel": kernels.adult and str(kernels.adult),
            "method": method,
            "model": vars(structure)
            | {"fixed": [fix.text for fix in structure.fixed], "text": str(structure)},
            "priors": priors.describe(),
            "mean_r": mean_r,
            "diagnostics": {name: fit.diagnostics for name, (fit, _) in fits.items()},
            "advice": suggestions,
            "adults_only_tests": releases.aged and structure.uses("survival", "age"),
        }
        return call.result(tables, facts, posteriors=posteriors, **attachments)


def _read_kernels(kernel: Any, method: str, moving: Moving) -> tuple[UnknownKernel | None, Kernels]:
    if method not in ("default", "gilroy"):
        raise InputError(f"There is no method '{method}'. Choose default or gilroy.")
    given = by_occasion(kernel)
    single = read_kernel(given[None], **moving.modifiers) if list(given) == [None] else None
    if not isinstance(single, UnknownKernel):
        return None, read_kernels(kernel, moving)
    if method == "gilroy":
        raise InputError(
            "--method gilroy treats r as known. Give the kernel's values, or leave out --method."
        )
    return single, read_kernels(None, moving)


def _explain_movers(releases: Releases, kernels: Kernels) -> None:
    if not releases.aged:
        if kernels.adult:
            raise InputError(
                "--adult-kernel needs ages. Without them, --kernel already moves every animal."
            )
        note("There are no ages, so the kernel moves every animal in every interval.")
    elif not releases.by_main.any() and not kernels.adult:
        raise InputError(
            "--kernel moves juveniles, and no animal was marked as one. To move adults in every "
            "interval, pass --age-column none."
        )


def _fit_all(
    analysis: Analysis,
    unknown: UnknownKernel | None,
    kernels: Kernels,
    method: str,
    resolution: float | None,
) -> tuple[Fit, dict[str, Corrected]]:
    releases = analysis.releases
    hypotheses = {"habitat_independent": False}
    if releases.terrain.habitat:
        hypotheses["habitat_dependent"] = True
        releases.terrain.ground.landscape()  # faults in a map should show before sampling starts
    progress(0.1, "Computing residence probabilities")
    known = {
        name: releases.residence(kernels, by) for name, by in hypotheses.items() if not unknown
    }
    progress(0.25, "Fitting apparent survival")
    apparent, corrected = analysis.apparent(), {}
    for name, dependent in hypotheses.items():
        progress(
            0.45 + 0.2 * dependent,
            f"Fitting true survival{' and the kernel' * bool(unknown)} ({name})",
        )
        if unknown:
            corrected[name] = analysis.with_unknown_kernel(unknown, kernels, dependent, resolution)
        else:
            corrected[name] = analysis.with_known_kernel(kernels, known[name], method)
    return apparent, corrected
