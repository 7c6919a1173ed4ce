"""`run` for a study at fixed detectors."""

from dataclasses import replace

import numpy as np

from truesurv.analysis.fitting import Fitting, read_sampler, structures
from truesurv.analysis.home_range.findings import apparent_survival, findings
from truesurv.analysis.home_range.model import HomeRange, fit_home_ranges
from truesurv.analysis.home_range.shifts import labelled, read_shiftings
from truesurv.fieldwork.animals.building import build_histories
from truesurv.fieldwork.search.detectors import TrapStudy, read_array, trap_study
from truesurv.messages import InputError, listing, note, progress
from truesurv.models.formulas.structure import Structure
from truesurv.models.home_range.design import RangeDesign
from truesurv.options.commands import RunOptions
from truesurv.options.shared import as_list
from truesurv.readers.captures import read_captures
from truesurv.results.outcome import Findings
from truesurv.spatial.kernels.kernel import UnknownKernel

MODEL = "home-range"
_OWN = ("mle", "detector_type", "cell_size", "buffer")
_FOR_PLOTS = (
    *("adult_kernel", "cutoff", "resolution", "position_error", "transition", "emigration"),
    *("state", "plot_field", "plot_occasions", "plots_layer", "plots_crs", "far"),
)


def _flags(given: RunOptions, names: tuple[str, ...]) -> list[str]:
    values = {name: getattr(given, name) for name in names}
    return [
        "--" + n.replace("_", "-") for n, v in values.items() if v is not None and v is not False
    ]


def wants_home_ranges(given: RunOptions) -> bool:
    """Whether a run is of the home-range model. Options that only the other kind has are
    refused."""
    if given.captures is None:
        raise InputError("Give the captures, with --captures.")
    if MODEL in as_list(given.model) or (given.plots is None and given.detectors is not None):
        return True
    if given.plots is None:
        raise InputError(
            "Give the ground that was searched, with --plots; or, for captures at traps, nets or "
            "cameras, a table of those, with --detectors."
        )
    if own := _flags(given, _OWN):
        raise InputError(
            f"{listing(own)} goes with the home-range model: --detectors and no --plots. Leave it "
            "out."
        )
    return False


def _require_home_range_options(given: RunOptions) -> None:
    if given.detectors is None:
        raise InputError(
            "The home-range model needs every detector, including those that caught nothing. Give "
            "a table of trap, x and y with --detectors."
        )
    foreign = _flags(given, _FOR_PLOTS) + ["--method"] * (given.method != "default")
    foreign += [f"--model {name}" for name in as_list(given.model) if name != MODEL]
    if foreign:
        raise InputError(
            "The home-range model (--detectors with no --plots) has no use for "
            f"{listing(foreign)}. Leave that out."
        )
    if any(text.strip().startswith("residence") for text in as_list(given.prior)):
        raise InputError("The home-range model has no prior on residence. Leave that out.")
    if given.mle and given.prior:
        raise InputError("--prior goes with the Bayesian fit. Leave it out, or leave out --mle.")
    if given.plots is not None:
        note(
            "The home-range model does not use the plots: the detectors say where animals could "
            "be caught."
        )


def read_trap_study(given: RunOptions) -> TrapStudy:
    captures = read_captures(given.captures, given)
    assert captures.detectors
    formulas = [*as_list(given.survival), *as_list(given.detection), *given.fixes]
    if given.kernel_by not in (None, "occasion", given.group):
        formulas.append(f"`{given.kernel_by}`")
    array = read_array(captures.detectors, given.habitat, given, captures.crs)
    # A trap is not where an animal lives, so the histories get no positions.
    unplaced = replace(captures, frame=captures.frame.assign(x=np.nan, y=np.nan))
    return trap_study(
        captures, build_histories(unplaced, given, formulas), array, given.detector_type
    )


def _model(given: RunOptions, study: TrapStudy, structure: Structure) -> HomeRange:
    """Sigma and an estimated kernel differ by --group and --kernel-by, and the kernel by age
    too."""
    histories, column = study.trapping.histories, given.kernel_by or ""
    specs = {} if given.kernel is None else labelled(given.kernel)
    column = {"occasion": "time", given.group: "group"}.get(column, column)
    if not column and any(specs):
        column = (
            "group" if given.group and not all(key.isdecimal() for key in specs if key) else "time"
        )
    ages = ["age"] * (histories.juvenile is not None)
    if column and column not in (*histories.covariates, *ages, "time"):
        raise InputError(
            f"--kernel-by is '{column}', but no column of that name sorts the animals into "
            "classes. Check its name."
        )
    by = list(dict.fromkeys(["group"] * bool(given.group) + [column] * bool(column)))
    sigma_by = tuple(name for name in by if name != "time")
    classes = (
        RangeDesign(study.trapping, structure, (), [column]).kernel.labels[column]
        if any(specs)
        else ()
    )
    shiftings = tuple(
        read_shiftings(given.kernel, [str(label).removesuffix(".0") for label in classes])
    )
    kernel_by = [column] * any(specs)
    if any(isinstance(shifting.source, UnknownKernel) for shifting in shiftings):
        kernel_by = list(dict.fromkeys([*ages, *by]))
    return HomeRange(
        shiftings, sigma_by, tuple(kernel_by), given.mle, given.cell_size, given.buffer
    )


def prepared(given: RunOptions) -> tuple[TrapStudy, HomeRange, Fitting]:
    """The study, its model and how to fit it, with everything checked that is quick to check."""
    _require_home_range_options(given)
    sampler = read_sampler(given)
    progress(0.0, "Reading the inputs")
    study = read_trap_study(given)
    structure, *others = structures(
        study.trapping.histories,
        replace(given, model="cjs"),
        grouped=bool(given.group),
        yearly=False,
    )
    if others:
        raise InputError("`run` fits one model. Give one formula each for survival and detection.")
    return study, _model(given, study, structure), Fitting(structure, *sampler)


def run_home_ranges(given: RunOptions) -> Findings:
    study, model, fitting = prepared(given)
    fit = fit_home_ranges(study, model, fitting)
    progress(0.7, "Fitting apparent survival")
    return findings(study, model, fitting, apparent_survival(study, fitting, model.mle), fit)
