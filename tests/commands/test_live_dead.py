"""`fit --model live-dead` and MARK's LDLD histories, against known truth and published fits."""

import numpy as np
import pandas as pd
import pytest
from helpers import near, said, value

import truesurv
from truesurv import InputError

TRUTH = {"S": 0.7, "F": 0.8, "p": 0.6, "recovery": 0.3}


def burnham_study(seed, cohort=400, intervals=(1.0,) * 5):
    """Captures and deaths. The last interval ends in no survey."""
    rng, caught, dead = np.random.default_rng(seed), [], []
    for animal in range(cohort * len(intervals)):
        first, present = animal // cohort, True
        caught.append((animal, first + 1))
        for time, length in list(enumerate(intervals))[first:]:
            if rng.random() > TRUTH["S"] ** length:
                dead += [(animal, time + 1)] * (rng.random() < TRUTH["recovery"])
                break
            present &= rng.random() < TRUTH["F"] ** length
            if present and time + 1 < len(intervals) and rng.random() < TRUTH["p"]:
                caught.append((animal, time + 2))
    return (pd.DataFrame(rows, columns=["id", "occasion"]) for rows in (caught, dead))


@pytest.fixture(scope="module")
def study():
    captures, dead = burnham_study(1, intervals=(0.5, 2, 1, 1, 1))
    return {"captures": captures, "recoveries": dead, "intervals": "0.5,2,1,1"}


@pytest.fixture(scope="module")
def by_mle(study):
    return truesurv.fit(**study, mle=True)


def test_both_ways_of_fitting_find_the_true_rates(study, by_mle):
    by_stan = truesurv.fit(**study, chains=2, draws=400)
    for name, truth in TRUTH.items():
        assert near(by_mle.estimates, truth, 0.1, parameter=name)
        assert near(
            by_stan.estimates, value(by_mle.estimates, parameter=name), 0.013, parameter=name
        )
    assert 0.001 < by_stan.models["predictive_p"][0] < 0.999
    assert by_stan.models["looic"][0] == pytest.approx(by_mle.models["aicc"][0], abs=2)
    assert "found dead" in str(by_mle) and "reported up to occasion 6" in said(by_mle, "note")


def test_live_dead_pairs_are_written_and_read_back(study, by_mle, tmp_path):
    text = truesurv.export_inp(**study).texts["captures.inp"]
    assert "occasions=5 " in text and "time intervals = 0.5 2 1 1 1 " in text
    (path := tmp_path / "ld.inp").write_text(text)
    again = truesurv.fit(path, mle=True)
    assert again.models["neg2loglik"][0] == pytest.approx(by_mle.models["neg2loglik"][0], abs=1e-6)
    with pytest.raises(InputError, match="fit --model live-dead"):
        truesurv.check(path)


def test_with_fidelity_fixed_at_one_and_no_recaptures_it_is_sebers_model():
    """One cohort followed for two years has a closed form: S = d₂ / d₁."""
    captures = pd.DataFrame({"id": range(1001), "occasion": [1] * 1000 + [3]})
    dead = pd.DataFrame({"id": range(160), "occasion": [1] * 100 + [2] * 60})
    found = truesurv.fit(captures, recoveries=dead, fix=["F=1", "p=0"], mle=True).estimates
    assert value(found, parameter="S") == pytest.approx(0.6, abs=1e-6)
    assert value(found, parameter="recovery") == pytest.approx(0.1 / 0.4, abs=1e-6)


def test_models_are_ranked_and_their_lost_parameters_named(study):
    timed = {"survival": "~time", "detection": "~time", "transition": "~time"}
    result = truesurv.fit(**study, **timed, recovery=["~1", "~time"], mle=True)
    # Of 19 rates by time, one F is unseen, and the last p·F and (1 − S)·r count as one each.
    assert sorted(result.models["parameters"]) == [13, 16]
    assert set(result.estimates["parameter"]) == set(TRUTH) and "not identifiable" in said(result)
    assert "average" in set(result.estimates["model"])


def test_a_death_in_a_mistyped_year_is_named_and_changes_nothing(study, by_mle):
    unreported = min(set(study["captures"]["id"]) - set(study["recoveries"]["id"]))
    dead = pd.concat([study["recoveries"], pd.DataFrame({"id": [unreported], "occasion": [21]})])
    result = truesurv.fit(**study | {"recoveries": dead}, mle=True)
    assert "Left out 1 death" in said(result, "warning")
    assert result.models["neg2loglik"][0] == pytest.approx(by_mle.models["neg2loglik"][0])


def test_the_gyrfalcons_own_files(data):
    folder, ages = data / "gyrfalcon", {"age_column": "EurAgeText", "juvenile": "Pullus"}
    result = truesurv.fit(
        folder / "Gyrs_ringed.csv",
        recoveries=folder / "Gyrs_recovered.csv",
        **{"occasion_column": "Ringed_date", "recovery": "~1", "mle": True} | ages,
    )
    assert result.summary.data.animals == 1653 and "F and p mean nothing" in said(result, "warning")
    assert near(result.estimates, 0.83, 0.09, parameter="S", age="adult")  # the authors' own


def test_a_planned_study_loses_the_same_parameters():
    timed = {"survival": "~time", "detection": "~time", "transition": "~time"}
    planned = truesurv.identifiability(
        occasions=5, model="live-dead", **timed, recovery=["~1", "~time"]
    )
    assert planned.models["rank"].tolist() == [13, 16]


def test_recoveries_are_refused_by_the_other_models(study):
    with pytest.raises(InputError, match="not built for the model 'cjs'"):
        truesurv.fit(**study, model="cjs")
    with pytest.raises(InputError, match="Give those, with --recoveries"):
        truesurv.fit(study["captures"], recovery="~time")


def agrees(result, reference):
    """Whether each posterior mean is within half an sd of the published one."""
    posterior = result.to_arviz().posterior
    for (name, label), (mean, sd) in reference.items():
        draws = posterior[name].sel({f"{name}_cell": label})
        assert float(draws.mean()) == pytest.approx(mean, abs=sd / 2), name


def test_the_textbooks_synthetic_study(data):
    path = data / "live_dead" / "bpa_lifedead.csv"
    result = truesurv.fit(path, model="live-dead", unseen=3, found_dead=2)
    published = {
        "S": (0.820, 0.054),
        "F": (0.572, 0.043),
        "recovery": (0.128, 0.054),
        "p": (0.492, 0.03),
    }
    agrees(result, {(name, "all"): figures for name, figures in published.items()})


def test_the_white_storks(data):
    formulas = {"survival": "~1 + (1|time)", "detection": "~time", "draws": 1000}
    result = truesurv.fit(
        data / "live_dead" / "storks.csv", model="live-dead", found_dead=2, **formulas
    )
    published = {"S": (0.793, 0.047), "F": (0.907, 0.049), "recovery": (0.043, 0.011)}
    agrees(result, {(name, "all"): figures for name, figures in published.items()})


def test_the_gyrfalcons_which_are_juveniles_for_two_years(data):
    histories = pd.read_csv(data / "gyrfalcon" / "CaptureHistories2020.csv", index_col=0)
    stage = pd.read_csv(data / "gyrfalcon" / "stagemarking2020.csv", index_col=0)["x"]
    result = truesurv.fit(
        histories.assign(age=stage.map({1: "juvenile", 2: "adult"})),
        **{"model": "live-dead", "unseen": 3, "found_dead": 2, "ages": "0,2"},
        **{"fix": "F=1", "recovery": "~1", "chains": 2},
    )
    survival = {("S", "0-1"): (0.396, 0.029), ("S", "2+"): (0.830, 0.020)}
    agrees(result, survival | {("recovery", "all"): (0.139, 0.008)})
    # The authors' p is 0.020, as their code adds 1e-6 to every step, and so discounts the birds
    # that were seen often. At their own survival, there were 2,166 chances for 59 resightings.
    agrees(result, {("p", "all"): (59 / 2166, 0.004)})


def test_marks_own_example_is_read_as_pairs(data):
    result = truesurv.fit(data / "live_dead" / "ld1.inp", group="group", mle=True)
    assert result.models["model"][0] == "live-dead" and result.models["parameters"][0] == 8
    assert result.summary.data.surveyed == 8 and result.summary.data.animals == 23_727
