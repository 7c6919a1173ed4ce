import numpy as np
import pandas as pd
import pytest
from helpers import north_up, patchy, said, star, value

import truesurv

STUDY = {"replicates": 2, "scenarios": "S0.6-p0.8-yearly"}


@pytest.mark.parametrize(
    "kernel",
    [
        "lognormal:mu=5,sigma=1.5,stay=0.1",
        "exponential:mean=300,cutoff=0.9,bearing=200,concentration=2,elongation=3",
    ],
)
def test_simulated_animals_stay_as_often_as_r_says(kernel):
    rng = np.random.default_rng(1)
    plot, habitat = (
        star(rng, radius=600),
        (patchy(rng, 100) * rng.uniform(0.2, 1, (100, 100)), north_up(-2500, 2500, 50)),
    )
    captures = truesurv.simulate(
        plot,
        kernel,
        habitat,
        occasions=2,
        juveniles=20_000,
        juvenile_survival=1,
        detection=1,
        unmapped=0.3,
    ).captures
    r = truesurv.residence(
        plot, captures[captures["occasion"] == 1][::10], kernel, habitat, unmapped=0.3
    )["r_dependent"]
    assert (captures["occasion"] == 2).sum() / 20_000 == pytest.approx(
        r.mean(), abs=3 * np.sqrt(0.25 / 20_000 + r.var() / len(r))
    )


def test_the_truth_table_holds_the_yearly_rates_that_were_used():
    result = truesurv.simulate(
        star(np.random.default_rng(2)),
        "gaussian:sigma=1,stay=1",
        juveniles=4000,
        detection=1,
        year_sd=1,
        first_occasion=2001,
    )
    returned = (
        result.captures.groupby("id")["occasion"]
        .agg(["min", "size"])
        .assign(back=lambda t: t["size"] > 1)
        .groupby("min")["back"]
        .mean()
    )
    assert returned.tolist() == pytest.approx(
        [value(result.truth, "value", age="juvenile", occasion=year) for year in range(2001, 2006)],
        abs=0.025,
    )


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return folder, truesurv.study(folder, workers=2, **STUDY)


def test_a_study_summarises_its_replicates(finished, tmp_path):
    performance = finished[1].performance.set_index(["method", "kernel"])
    fits = finished[1].replicates.query("method == 'default' and kernel == 'true'")
    errors, bias = fits["estimate"] - fits["truth"], performance["bias"].to_dict()
    assert list(bias) == [
        ("cjs", "none"),
        *((method, kernel) for kernel in ("true", "mean") for method in ("gilroy", "default")),
        ("joint", "estimated"),
    ]
    assert [bias["default", "true"], performance["rmse"]["default", "true"]] == pytest.approx(
        [errors.mean(), np.sqrt((errors**2).mean())]
    )
    assert bias["cjs", "none"] < -0.1 < bias["default", "true"] != bias["default", "mean"]
    assert "<img" in (finished[1].save(tmp_path) / "report.html").read_text("utf-8")


def test_an_interrupted_study_resumes_to_the_same_numbers(finished):
    folder, whole = finished
    next(folder.glob("*/*-2.json")).write_text("[{")
    resumed = truesurv.study(folder, **STUDY)
    assert "1 replicate already done" in said(resumed, "note")
    pd.testing.assert_frame_equal(resumed.replicates, whole.replicates, check_exact=True)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers(finished, scheduler, tmp_path):
    pd.testing.assert_frame_equal(
        truesurv.study(tmp_path, scheduler=scheduler, **STUDY).replicates,
        finished[1].replicates,
        check_exact=True,
    )


def test_scenarios_are_chosen_by_pattern_and_report_which_checks_failed(tmp_path):
    result = truesurv.study(tmp_path, replicates=1, scenarios="sound-*,broken-kernel", workers=1)
    checks = result.checks.set_index("scenario")
    assert checks["kernel"].to_dict() == {"sound-two-plots": "true", "broken-kernel": "wrong"}
    assert checks["failed_kernel"].tolist() == [0, 1]
    assert "<img" in (result.save(tmp_path / "out") / "report.html").read_text("utf-8")
