from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..backdrop import backdrop, kernel_curves
from ..calls import calling
from ..joint import PRIOR_DECIDES
from ..messages import InputError, count, note, progress, warn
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
from ..models.goodness import advice, goodness_of_fit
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
from ..survival import Analysis, Corrected, overall_rows, survival_draws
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
                estimates.append(part.kernel_draws.estimates(name))
                posteriors[name].variables.update(part.kernel_draws.variables())
            mean_r[name] = _appraise(releases, apparent, part, name)
            trials += _sensitivity(releases, part, name)
            columns[name.replace("habitat", "r")] = part.residence.by_row
        last = list(corrected.values())[-1].kernels
        if terrain.habitat:
            index = last.index(releases.row_by_main, releases.occasion, releases.last)
            which = releases.habitat_index(releases.occasion, index >= 0, True)
            columns["unmapped_share"] = releases.sites.unmapped(last.items, index, which)  # type: ignore[arg-type]
            warn_of_unmapped(columns["unmapped_share"], maps.unmapped)
        gof, suggestions = _check_fit(analysis)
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
    hypotheses = dict(
        list({"habitat_independent": False, "habitat_dependent": True}.items())[
            : 1 + bool(releases.terrain.habitat)
        ]
    )
    progress(0.1, "Computing residence probabilities")
    # Faults in the maps should show before any sampling starts.
    known = (
        {}
        if unknown
        else {
            name: releases.residence(kernels, dependent) for name, dependent in hypotheses.items()
        }
    )
    if releases.terrain.habitat:
        releases.terrain.ground.landscape()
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


def _members(releases: Releases, age: str) -> Any:
    f = releases.histories.fragments
    return f.released & ((f.juvenile == (age == "juvenile")) | (age == ""))


def _appraise(releases: Releases, apparent: Fit, part: Corrected, name: str) -> dict[str, float]:
    """Warn where the kernel and the data disagree, or the prior decides. Return mean r by age."""
    f, r, means = releases.histories.fragments, part.residence.by_fragment, {}
    if not releases.terrain.plots.change and (stranded := f.recaptured & (r < 1e-6)).any():
        warn(
            f"Under {name}, the kernel gives next to no chance to "
            f"{count(stranded.sum(), 'recapture')}. Check the kernel, the plots and the habitat."
        )
    for age in overall_rows(apparent.estimates(""))["age"].unique():
        members, label = _members(releases, age), f"{age} survival".strip()
        phi, true = survival_draws(apparent, age), survival_draws(part.fit, age)
        if not members.any() or phi is None or true is None:
            continue
        means[age] = mean_r = float(np.average(r[members], weights=f.count[members]))
        ceiling = mean_r ** (1 / releases.histories.intervals.mean())
        if mean_r < 0.995 and (np.mean(phi > ceiling) > 0.1 or np.median(true) > 0.95):
            warn(
                f"Under {name}, apparent {label} is {np.median(phi):.2f} while the kernel keeps "
                f"{mean_r:.2f} of survivors in the plots, which only a true survival near 1 can "
                f"explain. The kernel is probably too wide, or the plots smaller than the ground "
                f"searched. The estimate of S is pressed against its limit: do not rely on it."
            )
        if (
            part.kernel_draws
            and age != "adult"
            and (shift := part.kernel_draws.prior_influence(true)) > PRIOR_DECIDES
        ):
            warn(
                f"Under {name}, the prior decides true {label}: other reasonable priors move it "
                f"by {shift:.2f}. The plots are too small, or the recaptures too few, to show the "
                "kernel's tail. Quote the interval, not the estimate. A far plot or a published "
                "kernel would help."
            )
    return means


def _sensitivity(releases: Releases, part: Corrected, name: str) -> list[pd.DataFrame]:
    f, main = releases.histories.fragments, part.kernels.main
    age = "juvenile" if releases.aged else ""
    true, members = survival_draws(part.fit, age), np.flatnonzero(_members(releases, age))
    if true is None or not main or not releases.places.located[members].any():
        note(
            "The sensitivity analysis needs a survival estimate for just the animals that "
            "--kernel moves, and there is none."
        )
        return []
    mean_r = float(np.average(part.residence.by_fragment[members], weights=f.count[members]))
    spread: FloatArray | float = 1.0
    if part.kernel_draws:  # S and r trade off, and their product is what the data fix
        each = part.kernel_draws.mean_residence(members)
        spread = each / np.median(each)
    usual = np.bincount(main.index(releases.histories.occasions[f.time[members]] * 1.0)).argmax()
    product = true ** releases.histories.intervals.mean() * mean_r * spread
    table = sensitivity(releases, main.items[usual], name == "habitat_dependent", product, mean_r)
    return [pd.DataFrame({"model": name, "age": age, **table})]


def _check_fit(analysis: Analysis) -> tuple[pd.DataFrame, list[str]]:
    """Test what the model does not already allow for."""
    histories, structure = analysis.releases.histories, analysis.structure
    tests = goodness_of_fit(
        histories, adults_only=analysis.releases.aged and "age" in structure.survival
    )[0]
    modelled = ["2.Ct", "2.Cl"] * (structure.unobservable or structure.model == "trap-response")
    modelled += ["3.Sr"] * ("newly_marked" in structure.survival)
    open_tests = tests.assign(
        p=tests["p"].mask(tests["test"].isin([*modelled, *["overall"] * bool(modelled)]), 1.0)
    )
    # One of five tests often rejects at 5% by chance, so only strong rejections are warnings.
    for line in advice(open_tests, int(histories.surveyed.sum()), level=0.01):
        warn(line)
    return tests, advice(open_tests, int(histories.surveyed.sum()))
