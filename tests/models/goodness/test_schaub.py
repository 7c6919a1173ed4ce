"""The results of Schaub et al. (2004)."""

import numpy as np
import pytest

import truesurv

FORMS = ["~group*time", "~time", "~group", "~1"]


def test_survival_is_unidentifiable_in_exactly_twelve_of_the_64_models():
    models = truesurv.identifiability(
        occasions=8,
        groups=2,
        model="temporary-emigration",
        survival=FORMS,
        transition=FORMS,
        detection=FORMS,
    ).models.set_index("model")
    numbered = [
        f"temporary-emigration (markovian) phi({s}) p({p}) psi({psi})"
        for s in FORMS
        for psi in FORMS
        for p in FORMS
    ]
    hopeless = np.flatnonzero(models["survival_identifiable"][numbered] == "none") + 1
    assert hopeless.tolist() == [*range(1, 9), *range(21, 25)]


@pytest.mark.parametrize(
    ("model", "needed"), [("temporary-emigration", 5), ("trap-response", 4), ("cjs", 3)]
)
def test_the_constant_model_needs_so_many_occasions(model, needed):
    short, enough = (
        truesurv.identifiability(occasions=n, model=model).models.iloc[0]
        for n in (needed - 1, needed)
    )
    assert short["rank"] < short["coefficients"] and enough["rank"] == enough["coefficients"]


def test_a_planned_study_can_have_ages():
    assert truesurv.identifiability(occasions=4, survival="~age").models["rank"][0] == 3


def test_confounding_at_the_end_of_a_long_study_still_reaches_its_start():
    models = truesurv.identifiability(
        occasions=25, model="temporary-emigration", survival="~time", transition="~time"
    ).models
    assert models["survival_identifiable"][0] == "none"


@pytest.fixture(scope="module")
def settings():
    return truesurv.design(survival=[0.7, 0.3], detection=[0.8, 0.3]).design


@pytest.mark.slow
def test_the_emigration_model_is_unbiased_wherever_it_is_identifiable(settings):
    rows = settings[settings["model"] == "temporary-emigration"]
    assert len(rows) == 132 * 4 and rows["bias"].abs().max() < 1e-4
    survival = rows[(rows["parameter"] == "phi") & (rows["survival"] == 0.7)]
    assert (survival["estimate"].isna() == (survival["psi_UO"] == 0)).all()


@pytest.mark.slow
def test_cjs_survival_is_biased_by_the_sign_of_the_departure_from_random(settings):
    rows = settings[(settings["model"] == "cjs") & (settings["parameter"] == "phi")]
    departure = (rows["psi_OU"] + rows["psi_UO"] - 1).round(9)
    assert len(rows) == 132 and (np.sign(rows["bias"].round(6)) == np.sign(departure)).all()
    assert rows["power_2ct"][(departure == 0) | (rows["psi_UO"] == 0)].to_numpy() == pytest.approx(
        0.05
    )
    permanent = rows[rows["psi_UO"] == 0]
    assert permanent["estimate"].to_numpy() == pytest.approx(
        permanent["survival"] * (1 - permanent["psi_OU"]), abs=1e-6
    )


@pytest.mark.slow
def test_expected_precision_and_power_match_simulation():
    from helpers import markov_captures

    rng, moves = np.random.default_rng(1), np.array([[0.7, 0.3], [0.4, 0.6]])
    row = (
        truesurv.design(psi_ou=0.3, psi_uo=0.4, occasions=6, releases=80)
        .design.query("model == 'cjs'")
        .iloc[0]
    )
    studies = [markov_captures(rng, 80, 6, 0.7, [0.8, 0], moves) for _ in range(60)]
    estimates = [truesurv.fit(captures, mle=True).estimates["estimate"][0] for captures in studies]
    assert np.mean(estimates) == pytest.approx(row["estimate"], abs=3 * row["sd"] / np.sqrt(60))
    assert np.std(estimates) == pytest.approx(row["sd"], rel=0.3)
    assert np.mean(
        [truesurv.check(captures).gof["p"][0] < 0.05 for captures in studies]
    ) == pytest.approx(row["power_2ct"], abs=0.2)
