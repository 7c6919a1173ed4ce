"""From the files of a study at detectors to its animals and its search."""

from dataclasses import replace
from itertools import product

import numpy as np

from truesurv.fieldwork.animals.building import Animals, build_histories
from truesurv.fieldwork.animals.reading import captures_of_animals
from truesurv.fieldwork.covariates.linking import Located
from truesurv.messages import InputError, collect, count, warn
from truesurv.models.formulas.structure import Structure
from truesurv.options.commands import RunOptions
from truesurv.options.shared import as_list
from truesurv.readers.captures import Captures

from .arrays import on_arrays
from .detectors import CaughtWhileClosed, DetectorArray, DetectorSearch, detector_search, read_array
from .sense import checked_at_detectors, without
from .silence import doubt_silent_detectors


def read_trapping(given: RunOptions) -> tuple[Captures, Animals, DetectorSearch]:
    rows, formulas = captures_of_animals(given.captures, given), given.formulas
    assert rows.detectors
    if given.kernel_by not in (None, "occasion", given.group):
        formulas.append(f"`{given.kernel_by}`")
    array = read_array(rows.detectors, given.habitat, given, rows.crs)
    rows = checked_at_detectors(rows, array.points, given)
    rows, grids, names = on_arrays(rows, array.detectors, array.points)
    array = replace(array, grid=grids, names=names)
    if given.closed_captures == "drop":
        rows = _while_open(rows, array, given)
    where = Located(rows.frame[["x", "y"]].to_numpy(float), array.terrain.captures_crs)
    animals = build_histories(_unplaced(rows), given, formulas, where)
    _require_usable_covariates(animals, given)
    search = detector_search(rows, animals, array, given.detector_type)
    doubt_silent_detectors(search)
    return rows, animals, search


def _require_usable_covariates(animals: Animals, given: RunOptions) -> None:
    if changing := list(animals.histories.yearly):
        raise InputError(
            f"At detectors, the covariate {changing[0]} cannot have a map for each occasion. Give "
            "one map."
        )
    for name, formula in product(animals.of_places, as_list(given.detection)):
        if Structure(detection=formula).uses("detection", name):
            raise InputError(
                f"{name} is of the place where an animal was last caught, and not of the detector "
                "that may catch it next, so it would mislead in --detection. Leave it out of "
                "that formula. A detector that catches less can be given less effort."
            )


def _unplaced(rows: Captures) -> Captures:
    """A trap is not where an animal lives, so the histories get no positions."""
    return replace(rows, frame=rows.frame.assign(x=np.nan, y=np.nan))


def _while_open(rows: Captures, array: DetectorArray, given: RunOptions) -> Captures:
    """Without the captures that no open detector made. The model then knows of neither."""
    nowhere = (rows.frame["trap"] == "") & (rows.frame["id"] != "")
    if nowhere.any() and not nowhere.all() and "histories" not in rows.used:
        warn(f"{rows.where(nowhere)}: no detector. Left out {count(nowhere.sum(), 'capture')}.")
        rows = without(rows, rows.frame.index[nowhere])
    try:
        with collect(forward=False):
            animals = build_histories(_unplaced(rows), replace(given, covariate=None))
            detector_search(rows, animals, array, given.detector_type)
    except CaughtWhileClosed as closed:
        if 2 * len(closed.rows) > len(rows.frame):
            raise InputError(
                f"{closed.finding}. That is most of the captures, so the effort is misread. Number "
                "its occasions and sessions as the captures do."
            ) from None
        warn(f"{closed.finding}. Left out {count(len(closed.rows), 'capture')}.")
        return without(rows, closed.rows)
    return rows
