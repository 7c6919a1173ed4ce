"""The home-range model from end to end: against known truths and published values."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from conftest import ROOT

import truesurv
from truesurv import InputError
from truesurv.analysis.true_survival import fit_average, prepare
from truesurv.options.commands import RunOptions

FOLDER = ROOT / "sample_gis" / "traps"
SAMPLE = {
    "captures": FOLDER / "captures.csv",
    "detectors": FOLDER / "traps.csv",
    "crs": "EPSG:32633",
}
QUICK = {"kernel": "gaussian", "mle": True}
GRID = pd.DataFrame(
    [(f"T{x}{y}", 30.0 * x, 30.0 * y) for x in range(5) for y in range(5)],
    columns=["trap", "x", "y"],
)


def rows_of(result, model="habitat_independent"):
    rows = result.estimates
    return rows[(rows["model"] == model) & rows["occasion"].isna()].set_index(
        ["parameter", "group"]
    )


def fitted(**options):
    """Each hypothesis's estimates, without the time that the checks take."""
    average = fit_average(prepare(RunOptions(**options)))
    return [fit.estimates.set_index(["parameter", "group"]) for fit in average.fits]


def verdicts(result):
    return result.assumptions.set_index("assumption")["verdict"]


def simulated(kernel="gaussian:sigma=30", **options):
    settings = {"occasions": 4, "adult_survival": 0.7, "sigma": 25, "density": 120} | options
    return truesurv.simulate(detectors=GRID, kernel=kernel, crs="local", **settings).captures


@pytest.mark.slow
def test_the_sample_study_runs_from_the_shell_with_no_kernel_and_holds_its_truth(cli, tmp_path):
    code, out, errors = cli("run", **SAMPLE, out=tmp_path)
    result, truth = truesurv.load(tmp_path), pd.read_csv(FOLDER / "truth.csv", index_col=0)["value"]
    assert code == 0 and "True survival" in out and "Warning" not in errors
    for name in ("S", "lambda0", "sigma"):
        assert rows_of(result)["lower"][name, ""] < truth[name] < rows_of(result)["upper"][name, ""]
    assert (
        list(result.survival)[:8] == "age state group apparent estimate lower upper verdict".split()
    )
    assert result.survival["apparent"][0] < result.survival["estimate"][0] - 0.03
    weights = result.movement.set_index("family")["weight"]
    assert weights.sum() == pytest.approx(1) and weights["none"] < 0.01
    untestable = ["kernel_by_group", "habitat", "juvenile_survival", "edge"]
    assert set(verdicts(result)[untestable]) == {"untestable"}
    assert set(verdicts(result).drop(untestable)) == {"ok"}
    assert result.traps["captures"].sum() == len(pd.read_csv(SAMPLE["captures"]))
    assert result.ranges.crs == SAMPLE["crs"] and len(result.plot("ranges").patches) == 12
    assert np.median(result.posteriors["habitat_independent"].variables["S"]) == pytest.approx(
        result.survival["estimate"][0]
    )
    assert "Pareto k" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("detector", ["multi", "proximity"])
def test_a_large_study_recovers_the_truth_that_apparent_survival_misses(detector):
    result = truesurv.run(
        captures=simulated(detector_type=detector), detectors=GRID, crs="local", **QUICK
    )
    rows = rows_of(result).droplevel("group")
    for name, truth in {"S": 0.7, "lambda0": 0.1, "sigma": 25, "kernel_sigma": 30}.items():
        assert abs(rows["estimate"][name] - truth) < 3 * rows["sd"][name] < 0.2 * truth
    assert result.survival["apparent"][0] < 0.62 and result.summary.detectors.kind == detector


def test_habitat_that_holds_centres_in_wins_the_weight():
    island = geopandas.GeoDataFrame(geometry=[shapely.box(-10, -10, 130, 130)])
    captures = simulated("gaussian:sigma=40", habitat=island, density=150)
    result = truesurv.run(captures=captures, detectors=GRID, habitat=island, crs="local", **QUICK)
    found = rows_of(result, "habitat_dependent").loc["S", ""]
    assert result.movement.set_index("habitat")["weight"]["habitat_dependent"] > 0.99
    assert abs(found["estimate"] - 0.7) < 3 * found["sd"]
    assert result.survival["estimate"][0] == pytest.approx(found["estimate"], abs=1e-3)
    with pytest.raises(InputError, match="no suitable habitat within"):
        truesurv.run(
            captures=captures, detectors=GRID, habitat=island.translate(900), crs="local", **QUICK
        )


def test_groups_fitted_together_are_as_if_fitted_apart():
    parts = {"F": simulated("none", density=40), "M": simulated(sigma=35, density=20, seed=2)}
    both = pd.concat(
        [part.assign(id=sex + part["id"], sex=sex) for sex, part in parts.items()],
        ignore_index=True,
    )
    kernels = {"F": "none", "M": "gaussian:sigma=30"}
    common = {"detectors": GRID, "crs": "local", "mle": True, "cell_size": 15, "buffer": 150}
    by_sex = {"kernel_by": "sex", "survival": "~sex", "detection": "~sex"}
    together = fitted(captures=both, kernel=kernels, **by_sex, **common)[0]["estimate"]
    for sex, part in parts.items():
        apart = fitted(captures=part, kernel=kernels[sex], **common)[0]["estimate"]
        # Only seniority is shared, and it matters little.
        assert np.allclose(together.xs(sex, level="group"), apart, rtol=0.01)


@pytest.mark.slow
def test_broken_assumptions_fail_and_their_advice_mends_them():
    inputs = {"captures": simulated(density=50), "detectors": GRID, "crs": "local", "mle": True}
    still = truesurv.run(**inputs, kernel="none")
    assert verdicts(still)["kernel"] == verdicts(still)["adults_stay"] == "failed"
    assert still.survival["verdict"][0] == "failed"
    assert verdicts(truesurv.run(**inputs, kernel="gaussian", buffer=1.0))["grid"] != "ok"

    fading = GRID.assign(effort_1=1.0, effort_2=1.0, effort_3=0.4, effort_4=0.15)
    inputs["captures"] = truesurv.simulate(
        detectors=fading, kernel="none", crs="local", occasions=4, lambda0=0.6, density=60
    ).captures
    assert verdicts(truesurv.run(**inputs, kernel="none"))["steady_detection"] == "failed"
    for mended in ({"detection": "~time"}, {"detectors": fading}):
        result = truesurv.run(**inputs | mended, kernel="none")
        assert "failed" not in set(verdicts(result))
        assert abs(result.survival["estimate"][0] - 0.6) < 3 * rows_of(result)["sd"]["S", ""]


def test_intervals_that_a_missed_occasion_joins_have_no_estimate():
    captures = pd.read_csv(SAMPLE["captures"]).query("occasion != 2021")
    traps = pd.read_csv(SAMPLE["detectors"]).assign(effort_2021=0)
    rows = truesurv.run(captures=captures, detectors=traps, survival="~time", **QUICK).estimates
    rows = rows[(rows["parameter"] == "S") & rows["occasion"].notna()]
    assert list(rows["occasion"][rows["estimate"].isna()]) == [2020, 2021]


def test_the_voles_hold_the_published_estimates(data):
    folder = data / "field_vole"
    (rows,) = fitted(
        captures=folder / "captures.csv", detectors=folder / "traps.csv", crs="local",
        intervals=np.array([23, 23, 21]) / 30, group="sex", kernel="exponential", mle=True,
    )  # fmt: skip
    # Survival and mean dispersal are Ergon & Gardner's (2014). The other values are from this
    # project's own prototype, so they guard against change and are no outside check.
    for sex, survival, shift, sigma in (("F", 0.75, 3.0, 5.24), ("M", 0.92, 5.8, 7.41)):
        for name, value in (("S", survival), ("kernel_mean", shift)):
            assert rows["lower"][name, sex] < value < rows["upper"][name, sex]
        assert rows["estimate"]["sigma", sex] == pytest.approx(sigma, rel=0.05)
    assert np.allclose(rows["estimate"]["S"], [0.753, 0.940], atol=0.02)


def test_the_possums_agree_with_this_projects_prototype(data):
    folder = data / "possum_orongorongo"
    fits = fitted(
        captures=folder / "captures.csv", detectors=folder / "traps.csv", crs="EPSG:27200",
        intervals="0.33699,0.24932,0.42192,0.32329,0.23288", suitable="1,2",
        habitat=folder / "forest_10m_derived.tif", **QUICK,
    )  # fmt: skip
    for rows, survival in zip(fits, (0.637, 0.621), strict=True):  # and within the forest
        found = rows["estimate"]
        assert found["S", ""] == pytest.approx(survival, abs=0.02)
        assert found["sigma", ""] == pytest.approx(31.1, rel=0.05)
