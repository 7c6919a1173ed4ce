"""A grid that follows the detectors gives the likelihood of one that covers them all."""

import numpy as np
import pandas as pd
import pytest

import truesurv
from truesurv.fieldwork.study import read_at_detectors
from truesurv.models.formulas.structure import Structure
from truesurv.models.home_range.design import RangeDesign
from truesurv.models.home_range.encounters import CentreSums
from truesurv.models.home_range.hazards import CentreGrid, RangeParameters
from truesurv.models.home_range.patches import batches
from truesurv.options.commands import RunOptions
from truesurv.spatial.kernels.specs import known_kernel
from truesurv.spatial.transitions.mask import Mask
from truesurv.spatial.transitions.shifts import Shift

CELL, BUFFER = 15.0, 120.0


def line(bearing, size=60):
    along = 30.0 * np.arange(size)
    x, y = along * np.sin(np.radians(bearing)), along * np.cos(np.radians(bearing))
    return pd.DataFrame({"trap": np.arange(size) + 1, "x": x, "y": y})


@pytest.fixture(scope="module")
def design():
    place = {"detectors": line(90), "crs": "local"}
    captures = truesurv.simulate(kernel="gaussian:sigma=20", sigma=25, density=8, **place).captures
    given = RunOptions(captures=captures[["id", "occasion", "secondary", "trap"]], **place)
    return RangeDesign(read_at_detectors(given).search.trapping, Structure())


def encounters(design, traps, spec, margin):
    points = traps[["x", "y"]].to_numpy()
    mask = Mask.around(points, CELL, BUFFER)
    grid = CentreGrid(*mask.squared_offsets(points), mask.weight, margin)
    ranges = RangeParameters(
        np.array([0.1]), np.array([25.0]), [[Shift(mask, known_kernel(spec))]], 0.7
    )
    return CentreSums(design, grid)(ranges), grid


@pytest.mark.parametrize("spec", ["gaussian:sigma=20", "lognormal:median=25,sigma=1.3"])
def test_patches_give_the_sums_of_the_whole_grid(design, spec):
    (whole, _), (patched, grid) = (
        encounters(design, line(90), spec, margin) for margin in (np.inf, BUFFER / CELL)
    )
    assert patched.log_seen == pytest.approx(whole.log_seen, abs=1e-3)
    assert patched.again == pytest.approx(whole.again, abs=1e-4)
    parts = list(batches(design, grid))
    assert sorted(np.concatenate([animals for animals, _ in parts])) == list(range(design.animals))
    columns = sum(len(animals) * (patch[1].stop - patch[1].start) for animals, patch in parts)
    assert columns < 0.5 * design.animals * grid.shape[1]


@pytest.mark.parametrize("bearing", [20, 45, 130])
def test_a_line_on_any_bearing_has_the_same_cells_and_the_same_likelihood(design, bearing):
    (east, grid), (turned, turned_grid) = (
        encounters(design, line(way), "gaussian:sigma=20", np.inf) for way in (90, bearing)
    )
    assert sorted(turned_grid.shape) == sorted(grid.shape)
    assert turned.log_seen == pytest.approx(east.log_seen, abs=1e-8)
