"""The ground that ends at a shore, against that island's exact r."""

import numpy as np
import pandas as pd
import pytest
import shapely

import truesurv
from truesurv.analysis.plots.elsewhere.moves import with_sides
from truesurv.analysis.plots.elsewhere.shore import with_any_shore
from truesurv.analysis.plots.grounds.surroundings import CLOSED, SHORE, candidate_grounds, closures
from truesurv.fieldwork.release_sites import sites_of_role
from truesurv.fieldwork.study import read_in_plots
from truesurv.options.commands import RunOptions
from truesurv.spatial.transitions.rings import RingKernels

PLOT, KERNEL = shapely.box(0, 0, 1000, 1000), truesurv.kernel("lognormal:median=400,sigma=1")


def sighted_at(metres_outside, **keywords):
    ids = np.arange(len(metres_outside))
    x, y = np.indices((8, 8)).reshape(2, -1) * 125 + 62.5
    young = pd.DataFrame({"id": range(64), "occasion": 1, "age": "J", "x": x, "y": y})
    adult = pd.DataFrame({"id": -1, "occasion": [1, 2, 3], "age": "A", "x": 500, "y": 500})
    far = pd.DataFrame({"id": ids, "occasion": 2, "x": 500, "y": -np.array(metres_outside)})
    given = RunOptions(PLOT, pd.concat([young, adult]), crs="local", sightings=far, **keywords)
    return with_any_shore(with_sides(read_in_plots(given), roams=False))


def test_there_is_a_shore_only_if_several_records_all_lie_near_and_nothing_was_said():
    near = [20, 60, 100, 150, 240]
    assert sighted_at(near).terrain.shore == 250
    assert sum(candidate_grounds(sighted_at(near)).values()) == pytest.approx(1)
    for study in (sighted_at([*near, 900]), sighted_at(near[:4])):
        assert SHORE not in candidate_grounds(study)
    assert sighted_at(near, within="everywhere").terrain.shore is None


def test_r_within_a_shore_is_that_on_the_island():
    study = sighted_at([20, 60, 100, 150, 240])
    sites = sites_of_role(study, True, False)
    mass = sites.rings.masses(KERNEL).repeat(2, axis=0)
    closure = closures([SHORE, CLOSED], sites.rings.sectors)
    kernels = RingKernels(sites.rings, mass, np.zeros(2), np.eye(2), closure)
    on_the_island, fenced = sites.settle(kernels, np.arange(len(sites.points)))[..., 0]
    exact = truesurv.residence(PLOT, sites.points, KERNEL, within=PLOT.buffer(250), crs="local")
    error = on_the_island - exact["r_independent"].to_numpy()
    assert abs(error.mean()) < 0.003 and np.abs(error).max() < 0.03  # as for the other grounds
    assert fenced == pytest.approx(1)
    assert SHORE.bounds(study).geometries[0].area == pytest.approx(PLOT.buffer(250).area, rel=1e-3)
