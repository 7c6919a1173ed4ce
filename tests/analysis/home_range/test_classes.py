"""Home ranges of several classes: a sex that is learnt late, and a few animals that shift."""

import numpy as np
import pandas as pd
import pytest
from helpers import said

import truesurv
from truesurv.validation.trap_study import trap_grid


def run_case(shared, case, captures="captures.csv", **options):
    folder = shared / "cases" / "models" / case
    return truesurv.run(
        captures=folder / captures, detectors=folder / "traps.csv", crs="local", mle=True, **options
    )


@pytest.mark.slow
def test_a_sex_that_is_learnt_only_on_return_is_summed_out(shared):
    options = {"kernel": "gaussian:sigma=10", "survival": "~sex"}
    hidden = run_case(shared, "hidden-sex", shares="F=0.42", **options).survival
    known = run_case(shared, "hidden-sex", "known.csv", **options).survival
    assert known["estimate"].tolist() == pytest.approx([0.749, 0.414], abs=0.002)
    assert hidden["estimate"].tolist() == pytest.approx(known["estimate"].tolist(), abs=0.015)
    assert (hidden["estimate"] > hidden["apparent"]).all()


@pytest.mark.slow
def test_still_centres_fail_for_the_few_males_that_shift(shared):
    result = run_case(shared, "few-males-shift", kernel="none", group="sex")
    assert result.survival.set_index("group")["verdict"].to_dict() == {"F": "ok", "M": "failed"}
    assert "'kernel' failed" in said(result) and "survival (M) from 0.55" in said(result)
    assert said(result).count("fits better") == 1  # `adults_stay` is the same finding


@pytest.mark.slow
def test_one_kernel_fails_for_sexes_that_have_their_own_survival_and_differ_in_their_shifts():
    traps = {"detectors": trap_grid(6, 6), "crs": "local"}
    parts = []
    for seed, (sex, kernel) in enumerate({"F": "none", "M": "gaussian:sigma=50"}.items()):
        caught = truesurv.simulate(
            kernel=kernel,
            occasions=4,
            adult_survival=0.7,
            lambda0=0.2,
            density=25,
            seed=seed,
            **traps,
        ).captures
        parts.append(
            caught[["occasion", "secondary", "trap"]].assign(id=sex + caught["id"], sex=sex)
        )
    options = traps | {
        "captures": pd.concat(parts),
        "kernel": "gaussian",
        "survival": "~sex",
        "mle": True,
    }
    together = truesurv.run(**options)
    assert "'kernel_by_group' failed" in said(together) and "--kernel-by sex" in said(together)
    apart = truesurv.run(**options, kernel_by="sex")
    assert "kernel_by_group" not in said(apart)
    errors = [np.abs(result.survival["estimate"] - 0.7).max() for result in (apart, together)]
    assert errors[0] < errors[1]
