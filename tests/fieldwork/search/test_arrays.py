"""Arrays of detectors that lie far apart."""

import numpy as np
import pandas as pd
import pytest
from helpers import said, value

import truesurv
from truesurv.analysis.home_range.grid import GriddedModel, Spacing
from truesurv.analysis.home_range.shifts import ShiftCandidate
from truesurv.analysis.true_survival import prepare
from truesurv.fieldwork.search.arrays import grids_of
from truesurv.models.home_range.likelihood import RangeLikelihood
from truesurv.models.home_range.survival import RangeSurvival
from truesurv.options.commands import RunOptions
from truesurv.validation.trap_study import trap_grid

NORTH = trap_grid(5, 4).assign(trap=lambda t: "N" + t["trap"].astype(str))
SOUTH = trap_grid(3, 6).assign(trap=lambda t: "S" + t["trap"].astype(str), y=lambda t: t["y"] - 9e3)
TRAPS = pd.concat([NORTH, SOUTH], ignore_index=True)


@pytest.fixture(scope="module")
def captures():
    settings = {"crs": "local", "occasions": 4, "density": 25, "sigma": 20}
    found = truesurv.simulate(detectors=TRAPS, kernel="gaussian:sigma=15", **settings).captures
    return pd.DataFrame(found[["id", "occasion", "secondary", "trap"]])


def log_likelihoods(captures, traps):
    model = prepare(RunOptions(captures=captures, detectors=traps, crs="local", mle=True))
    spacing, survival = Spacing(12, 100), RangeSurvival(model.design, model.fitting.priors)
    gridded = GriddedModel(model.detectors, survival, spacing, spacing, 20.0)
    family = ShiftCandidate.read("exponential:mean=25").family(*gridded.masks)
    likelihood = RangeLikelihood(gridded.sums, survival, family, 20.0)
    return pd.Series(likelihood.pointwise(likelihood.start()), model.study.animals.ids)


def test_each_animal_has_the_likelihood_that_it_has_on_its_own_array(captures):
    alone = [
        log_likelihoods(captures[captures["trap"].isin(traps["trap"])], traps)
        for traps in (NORTH, SOUTH)
    ]
    together = log_likelihoods(captures, TRAPS)
    assert together.to_dict() == pytest.approx(pd.concat(alone).to_dict(), abs=1e-8)


def test_an_array_that_was_closed_does_not_kill_its_animals(captures):
    effort = {f"effort_{t}": 1 - (t == 3) * TRAPS["trap"].str.startswith("S") for t in range(1, 5)}
    kept = captures[(captures["occasion"] != 3) | captures["trap"].str.startswith("N")]
    given = {"crs": "local", "mle": True, "kernel": "gaussian", "survival": "~array"}
    found = truesurv.run(captures=kept, detectors=TRAPS.assign(**effort), **given).estimates
    for array in "NS":
        keys = {"parameter": "S", "group": array}
        assert abs(value(found, **keys) - 0.6) < 4 * value(found, "sd", **keys) < 0.35


def test_an_animal_on_two_arrays_is_named_and_starts_afresh(captures):
    animal = captures[captures["trap"].str.startswith("N") & (captures["occasion"] == 1)][
        "id"
    ].iloc[0]
    leap = pd.DataFrame({"id": [animal], "occasion": 4, "secondary": 5, "trap": "S1"})
    both = pd.concat([captures[(captures["id"] != animal) | (captures["occasion"] < 4)], leap])
    found = truesurv.run(captures=both, detectors=TRAPS, crs="local", mle=True, kernel="none")
    assert "1 animal turned up on another array" in said(found)
    assert found.summary.data.animals == captures["id"].nunique() + 1


def test_clusters_between_which_animals_often_move_share_a_grid():
    cluster = np.array([[0, 0], [0, 20], [20, 0], [20, 20.0]])
    points, start = np.vstack([cluster, cluster + 1000]), np.zeros(20, int)
    assert grids_of(points, start, np.full(20, 1)).tolist() == [0] * 4 + [1] * 4
    assert not grids_of(points, start, np.tile([1, 1, 1, 5], 5)).any()


def test_the_mice_of_eight_grids_are_read_as_eight_arrays(data):
    folder = data / "neon_mice"
    given = {"captures": folder / "captures.csv", "detectors": folder / "traps.csv"}
    model = prepare(RunOptions(**given, crs="EPSG:32618", mle=True))
    names = model.detectors.array.names
    assert (names == [name[:8] for name in model.detectors.array.detectors.names]).all()
    assert len(set(names)) == 8 and len(model.detectors.arrays) > 1
