import arviz
import numpy as np
import pandas as pd
import pytest
from helpers import markov_captures, near, said, value

import truesurv
from truesurv import InputError
from truesurv.models.inference.importance import pareto_smoothed

STAY = np.eye(1)
AWAY = np.array([[0.75, 0.25], [0.3, 0.7]])


@pytest.fixture(scope="module")
def plain():
    captures = markov_captures(np.random.default_rng(1), 150, 6, 0.7, [0.6], STAY)
    return captures.assign(sex=np.where(captures["id"] % 2, "F", "M"))


def test_bayesian_and_maximum_likelihood_fits_recover_the_truth_and_each_other(plain):
    bayes, mle = truesurv.fit(plain).estimates, truesurv.fit(plain, mle=True).estimates
    assert near(mle, 0.7, 0.05, parameter="phi") and near(mle, 0.6, 0.07, parameter="p")
    for column in ("estimate", "sd", "lower", "upper"):
        assert bayes[column].to_numpy() == pytest.approx(mle[column].to_numpy(), abs=0.004)


def test_with_certain_detection_survival_is_a_binomial_proportion():
    table = truesurv.fit(
        pd.DataFrame({"ch": ["11", "10"], "freq": [60, 40]}), mle=True, fix="p=1"
    ).estimates
    assert value(table, parameter="phi") == pytest.approx(0.6)
    assert value(table, "sd", parameter="phi") == pytest.approx(np.sqrt(0.6 * 0.4 / 100))
    assert value(table, "status", parameter="p") == "fixed"


def test_a_prior_gives_the_conjugate_posterior():
    table = truesurv.fit(
        pd.DataFrame({"ch": ["11", "10"], "freq": [3, 7]}),
        fix={"p": 1},
        prior="survival=beta(17,3)",
        draws=4000,
    ).estimates
    assert value(table, "sd", parameter="phi") == pytest.approx(
        np.sqrt(20 * 10 / 30**2 / 31), abs=0.003
    )
    assert value(table, parameter="phi") == pytest.approx(
        0.6704, abs=0.005
    )  # the median of beta(20, 10)


def test_two_occasions_get_an_explanation():
    with pytest.raises(InputError, match="only their product.*60 of 100"):
        truesurv.fit(pd.DataFrame({"ch": ["11", "10"], "freq": [60, 40]}), mle=True)


@pytest.mark.parametrize("mle", [True, False])
def test_the_last_interval_of_a_time_model_is_flagged_and_not_counted(plain, mle):
    result = truesurv.fit(plain, survival="~time", detection="~time", mle=mle)
    hidden = result.estimates[result.estimates["status"] == "not identifiable"]
    assert hidden[["parameter", "occasion"]].to_numpy().tolist() == [["phi", 5], ["p", 6]]
    assert hidden["estimate"].isna().all() and result.models["parameters"][0] == 9
    assert "phi[5], p[6]" in said(result)


def test_a_rate_on_the_boundary_is_flagged():
    table = truesurv.fit(
        pd.DataFrame({"ch": ["111", "110", "100"], "freq": [30, 20, 50]}), mle=True
    ).estimates
    assert value(table, "status", parameter="p") == "boundary" and np.isnan(
        value(table, "sd", parameter="p")
    )
    assert value(table, parameter="phi") == pytest.approx(80 / 150)


def test_a_year_without_fieldwork_is_two_intervals_with_no_detection(plain):
    gap = plain[plain["occasion"] != 3]
    closed = gap.assign(occasion=gap["occasion"] - (gap["occasion"] > 3))
    found, longer = (
        truesurv.fit(gap, mle=True),
        truesurv.fit(closed, mle=True, intervals=[1, 2, 1, 1]),
    )
    assert found.estimates["estimate"].to_numpy() == pytest.approx(
        longer.estimates["estimate"].to_numpy()
    )
    assert "occasion 3" in said(found, "note")


def test_multistate_recovers_moves():
    moves = np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]])
    captures = markov_captures(
        np.random.default_rng(2), 400, 5, [0.8, 0.6, 0.7], [0.7, 0.5, 0.6], moves, start=(0, 1, 2)
    )
    table = truesurv.fit(captures, model="multistate").estimates
    assert all(
        near(table, truth, 0.08, parameter="phi", state=state)
        for state, truth in zip("ABC", [0.8, 0.6, 0.7], strict=True)
    )
    assert all(
        near(table, truth, 0.09, parameter="psi", state="ABC"[a], to_state="ABC"[b])
        for (a, b), truth in np.ndenumerate(moves)
    )


@pytest.mark.parametrize(
    ("model", "sessions", "p"), [("temporary-emigration", 1, 0.8), ("robust", 3, 0.4)]
)
def test_temporary_emigration_is_recovered_where_cjs_is_biased(model, sessions, p):
    captures = markov_captures(
        np.random.default_rng(3), 900, 8, 0.8, [p, 0], AWAY, sessions=sessions
    )
    table = truesurv.fit(captures, model=model, mle=True).estimates
    assert all(
        near(table, truth, {"psi_UO": 0.16, "p": 0.065}.get(name, 0.055), parameter=name)
        for name, truth in {"phi": 0.8, "p": p, "psi_OU": 0.25, "psi_UO": 0.3}.items()
    )
    assert not near(truesurv.fit(captures, mle=True).estimates, 0.8, 0.03, parameter="phi")
    assert "temporary emigration" in repr(truesurv.check(captures)).replace("\n", " ")


def test_random_emigration_is_confounded_with_detection_unless_the_design_is_robust():
    captures = markov_captures(
        np.random.default_rng(4), 300, 6, 0.8, [0.4, 0], np.array([[0.7, 0.3]] * 2), sessions=3
    )
    open_model, robust = (
        truesurv.fit(captures, model=m, emigration="random", mle=True).estimates
        for m in ("temporary-emigration", "robust")
    )
    assert open_model["status"].tolist() == ["", *["not identifiable"] * 3]
    assert near(robust, 0.3, 0.06, parameter="psi_OU") and near(
        robust, 0.7, 0.06, parameter="psi_UO"
    )


def test_trap_response_is_recovered_and_wins_on_aicc():
    captures = markov_captures(
        np.random.default_rng(5), 300, 6, 0.7, [0.3], STAY, after_capture=0.7
    )
    result = truesurv.fit(captures, model=["cjs", "trap-response"], mle=True)
    best = result.models["model"][0]
    assert best.startswith("trap-response") and result.models["weight"][0] > 0.99
    assert near(result.estimates, 0.7, 0.09, model=best, detail="trap=1") and near(
        result.estimates, 0.3, 0.19, model=best, detail="trap=0"
    )


@pytest.mark.slow
def test_covariates_and_site_effects_are_recovered():
    rng, rows, flood = np.random.default_rng(6), [], [0, 1, 0, 0, 1, 0]
    sites = rng.normal(0, 0.6, 12)
    for animal in range(2400):
        mass, site = rng.normal(20, 2), animal % 12
        for time in range(first := rng.integers(5), 6):
            if time == first or rng.random() < 0.7:
                rows.append((animal, 2000 + time, mass, f"s{site}", flood[time]))
            if rng.random() > 1 / (
                1 + np.exp(-0.6 - 0.3 * (mass - 20) + flood[time] - sites[site])
            ):
                break
    captures = pd.DataFrame(rows, columns=["id", "year", "body mass", "site", "flood"]).round(0)
    result = truesurv.fit(captures, survival="~`body mass` + flood + (1|site)")
    terms = result.coefficients.set_index("term")
    for term, truth in (("body mass", 0.3), ("flood", -1), ("sd(site)", sites.std())):
        assert abs(terms["estimate"][term] - truth) < 3 * terms["sd"][term]
    from_table = truesurv.fit(
        captures.drop(columns="flood"),
        survival="~flood",
        mle=True,
        occasion_table=pd.DataFrame({"year": range(2000, 2006), "flood": flood}),
    )
    assert from_table.models["aicc"][0] == pytest.approx(
        truesurv.fit(captures, survival="~flood", mle=True).models["aicc"][0]
    )


def test_aicc_qaicc_weights_and_averages_follow_their_formulas(plain):
    result = truesurv.fit(plain, survival=["~1", "~sex"], mle=True, c_hat=1.5)
    models, table = result.models, result.estimates
    k, n = models["parameters"], (plain["occasion"] < 6).sum()
    assert models["qaicc"].to_numpy() == pytest.approx(
        models["neg2loglik"] / 1.5 + 2 * k * n / (n - k - 1)
    )
    assert models["weight"][1] / models["weight"][0] == pytest.approx(
        np.exp(-np.diff(models["qaicc"])[0] / 2)
    )
    each = np.array(
        [
            [
                value(table, c, model=m, parameter="phi", group="F" * ("sex" in m))
                for m in models["model"]
            ]
            for c in ("estimate", "sd")
        ]
    )
    mean = each[0] @ models["weight"]
    assert value(table, model="average", group="F") == pytest.approx(mean)
    assert value(table, "sd", model="average", group="F") == pytest.approx(
        np.sqrt((each[1] ** 2 + (each[0] - mean) ** 2) @ models["weight"])
    )
    assert value(table, "sd", model="cjs phi(~1) p(~1)", parameter="phi") == pytest.approx(
        np.sqrt(1.5) * truesurv.fit(plain, mle=True).estimates["sd"][0]
    )


def test_loo_is_near_aic_and_the_predictive_check_sees_a_wrong_model(plain):
    result = truesurv.fit(plain, survival=["~1", "~time"])
    aic = truesurv.fit(plain, survival=["~1", "~time"], mle=True).models.set_index("model")["aicc"]
    assert result.models["looic"].to_numpy() == pytest.approx(
        aic[result.models["model"]].to_numpy(), abs=1.5
    )
    assert result.models["predictive_p"].between(0.025, 1).all()
    assert near(result.estimates, 0.7, 0.05, model="average", parameter="phi")
    assert "fits poorly" in said(
        truesurv.fit(markov_captures(np.random.default_rng(3), 600, 7, 0.8, [0.8, 0], AWAY))
    )


def test_pareto_smoothing_and_diagnostics_match_arviz(plain):
    ratios = np.random.default_rng(7).standard_t(6, 2000)
    weights, shape = pareto_smoothed(ratios)
    if hasattr(arviz, "psislw"):
        expected = arviz.psislw(ratios.copy())
        assert weights == pytest.approx(expected[0], abs=1e-8) and shape == pytest.approx(
            expected[1]
        )
    result = truesurv.fit(plain)
    draws = result.to_arviz()
    assert value(result.estimates, "rhat", parameter="phi") == pytest.approx(
        arviz.rhat(draws)["phi"].item(), abs=1e-4
    )
    assert value(result.estimates, parameter="phi") == pytest.approx(
        draws.posterior["phi"].median().item()
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"survival": "~weight"}, "uses 'weight'"),
        ({"survival": "~time +* 2"}, "Cannot read the formula"),
        ({"survival": "~I(__import__('os').getpid())"}, "only arithmetic"),
        ({"survival": "~{print(1)}"}, "Cannot read the formula"),
        ({"survival": "~I(trend.real)"}, "only arithmetic"),
        ({"survival": "~log(trend)"}, "undefined"),
        ({"survival": "~(1|time)", "mle": True}, "Random effects need"),
        ({"fix": "p=1"}, "no chance"),
        ({"fix": "p[occasion=99]=0"}, "matches no part"),
        ({"fix": ["p=0.5", "phi=0.5"]}, "nothing to estimate"),
        ({"model": "robust"}, "secondary sessions"),
        ({"emigration": "random"}, "needs --model"),
        ({"survival": "~State", "state": "state"}, "called state"),
        ({"model": "jolly"}, "no model 'jolly'"),
        ({"prior": "survival=normal(0,1)"}, "beta"),
        ({"c_hat": 0.5, "mle": True}, "1 or more"),
    ],
)
def test_a_bad_model_is_explained(plain, options, words):
    with pytest.raises(InputError, match=words):
        truesurv.fit(plain, **options)


def test_formulas_mean_what_r_users_expect(plain):
    mass = np.exp(np.random.default_rng(8).normal(size=750)).round(1)
    captures = plain.assign(
        **{
            "body mass": mass[plain["id"]],
            "z": ((mass - mass.mean()) / mass.std(ddof=1))[plain["id"]],
            "trapnights": plain["occasion"] % 2,
        }
    )

    def fitted(formula):
        return truesurv.fit(captures, survival=formula, mle=True).coefficients["estimate"].tolist()

    assert fitted("~scale(`body mass`) + I(z^2)") == pytest.approx(fitted("~z + I(z*z)"), abs=1e-5)
    assert fitted("~factor(occasion)") == pytest.approx(fitted("~time"), abs=1e-5)
    terms = truesurv.fit(
        captures, model="trap-response", detection="~trapnights", mle=True
    ).coefficients["term"]
    assert "trap" in terms.tolist()


def test_an_average_holds_only_classes_that_exist(plain):
    table = truesurv.fit(
        plain, group="sex", survival=["~sex", "~group"], detection="~1", mle=True
    ).estimates
    assert len(table.query("model == 'average' and parameter == 'phi'")) == 2
