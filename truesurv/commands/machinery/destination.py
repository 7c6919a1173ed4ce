"""Refusing a folder for the results before the work is done, and not after it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from truesurv.results import folders
from truesurv.results.option_files import OPTIONS_FILE

from .provenance import input_paths

# Saving checks the files again by their real names, so one missing here is refused late.
_FILES = {
    "run": "survival.csv assumptions.csv movement.csv estimates.csv residence.csv residence.gpkg "
    "gof.csv sensitivity.csv coefficients.csv kernel.csv families.csv moves.csv map_plots.gpkg "
    "grounds.csv evidence.csv "
    "posterior_cjs.nc posterior_habitat_independent.nc report.html",
    "residence": "residence.csv residence.gpkg",
    "fit": "estimates.csv models.csv coefficients.csv report.html",
    "inspect": "columns.csv occasions.csv report.html",
    "check": "gof.csv gof_components.csv m_array.csv closed_form.csv report.html",
    "identifiability": "identifiability.csv models.csv report.html",
    "fit-kernel": "kernels.csv kernel_estimates.csv distances.csv report.html",
    "design": "design.csv report.html",
    "plan": "plot_residence.csv destinations.csv buffers.csv map_plots.gpkg report.html",
    "surface": "map_plots.gpkg",
    "simulate": "captures.csv captures.gpkg truth.csv",
    "study": "performance.csv replicates.csv checks.csv report.html",
    "export-inp": "captures.inp",
    "compare": "comparison.csv differences.csv report.html",
}
_PLOTS_ONLY = ("residence", "gof", "kernel", "moves", "map_plots")


def expected_files(command: str, arguments: Mapping[str, Any]) -> list[str]:
    """The files that a call will save, as far as its arguments tell."""
    names = [folders.RECORD, *_FILES.get(command, "").split()]
    names += [] if command == "compare" else [OPTIONS_FILE]
    mapped = arguments.get("habitat") is not None
    if command == "surface":
        names.append(f"{'dispersal' if arguments.get('captures') else 'residence'}_surface.tif")
    if command == "fit" and not arguments.get("mle"):
        names.append("predictive.csv")
    if command in ("run", "plan") and mapped:
        names.append("map_habitat.tif")
    if command == "plan" and arguments.get("moves", 1) > 1:
        names.append("roaming.csv")
    if command == "run" and arguments.get("plots") is None:
        names = [name for name in names if name.split(".")[0] not in _PLOTS_ONLY]
        names += ["traps.csv", "traps.gpkg", "ranges.csv", "ranges.gpkg"]
    if command == "run" and mapped:
        names.append("posterior_habitat_dependent.nc")
    return names


def check_folder(folder: Path, command: str, arguments: Mapping[str, Any], overwrite: bool) -> None:
    folders.check_destination(folder, command, overwrite)
    if folder.is_dir():
        folders.recover(folder)
        inputs = input_paths(arguments)
        folders.check_names(folder, expected_files(command, arguments), inputs, overwrite)
