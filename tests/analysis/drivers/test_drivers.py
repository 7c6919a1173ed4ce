"""Formulas compared in `run`, effects beside the apparent ones, contrasts, and the map."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import said
from scipy.special import expit

import truesurv
from truesurv import InputError
from truesurv.analysis.drivers.comparison import _with_like_releases
from truesurv.analysis.true_survival import fit_average, prepare
from truesurv.messages import collect
from truesurv.models.multistate.probabilities import animal_log_likelihoods
from truesurv.options.commands import RunOptions
from truesurv.validation.simulation.drivers import Wood

pytestmark = pytest.mark.slow
WOOD = Wood(young=300, years=5)
RNG = np.random.default_rng(0)
FOOD = WOOD.raster(RNG)
CAPTURES = WOOD.captures(lambda xy: 0.8 * WOOD.value_at(FOOD[0], xy), RNG)
CAPTURES["sex"] = np.where(CAPTURES["id"] % 2, "F", "M")
BRIEF = {"chains": 2, "warmup": 200, "draws": 400, "skip": ["checks", "sensitivity"]}
STUDY = WOOD.maps() | BRIEF | {"captures": CAPTURES, "kernel": WOOD.kernel, "detection": "~1"}
ON_FOOD = STUDY | {"covariate": {"food": FOOD}, "survival": "~age + age:food"}


def terms(result, model="habitat_independent"):
    table = result.coefficients
    return table[(table["model"] == model) & (table["parameter"] == "survival")].set_index("term")


@pytest.fixture(scope="module")
def compared():
    return truesurv.run(**ON_FOOD | {"survival": ["~age", "~age + age:food", "~age * sex"]})


def test_the_true_model_ranks_first_and_its_effect_is_beside_the_apparent_one(compared):
    by_fit = truesurv.fit(CAPTURES, survival=["~1", "~age"], chains=1, warmup=100, draws=100)
    assert list(compared.models) == list(by_fit.models)
    assert "food" in compared.models["model"][0] and compared.models["weight"][0] > 0.95
    row = terms(compared).loc["age[juvenile]:food"]
    assert abs(row["estimate"] - 0.8) < 4 * row["sd"]
    assert row["apparent"] == terms(compared, "cjs")["estimate"]["age[juvenile]:food"]
    young = compared.curves.query("age == 'juvenile'")
    assert len(young) > 10 and (young["apparent"] < young["estimate"]).all()


def test_the_map_is_the_formula_and_is_blank_beyond_the_data(compared):
    with rasterio.open(compared.rasters["map_survival"]) as file:
        assert file.descriptions[:2] == ("juvenile survival", "juvenile survival, lower limit")
        cells = np.random.default_rng(1).integers(file.width, size=(2, 2000))
        xy, (median, lower, upper) = np.transpose(file.xy(*cells)), file.read()[:3, *cells]
    inside, young = WOOD.to_the_edge(xy) > 0, CAPTURES.query("age == 'juvenile'")
    food, seen = (WOOD.value_at(FOOD[0], at) for at in (xy[inside], young[["x", "y"]].to_numpy()))
    assert np.isnan(median[~inside]).all()
    assert list(np.isfinite(median[inside])) == list((food >= seen.min()) & (food <= seen.max()))
    beta, known = terms(compared)["estimate"], np.isfinite(median[inside])
    expected = expit(beta["Intercept"] + beta["age[juvenile]:food"] * food[known])
    assert median[inside][known] == pytest.approx(expected, abs=0.02)
    assert not (lower > median).any() and not (median > upper).any()


def test_the_map_of_classes_holds_other_measurements_at_one_mean():
    codes = np.digitize(FOOD[0], [-0.5, 0.5]) + 1.0
    captures = CAPTURES.assign(size=WOOD.value_at(FOOD[0], CAPTURES[["x", "y"]].to_numpy()))
    asked = {"captures": captures, "covariate": {"v": (codes, FOOD[1])}}
    result = truesurv.run(**STUDY | asked | {"survival": "~age + size + C(v)"})
    with rasterio.open(result.rasters["map_survival"]) as file:
        median = file.read(1)
    beta, young = terms(result)["estimate"], captures.query("age == 'juvenile'")
    middle = beta["Intercept"] + beta["size"] * young["size"].mean()
    expected = expit(middle + np.append(0, beta.filter(like="C(v)")))
    assert np.unique(median[np.isfinite(median)]) == pytest.approx(np.sort(expected), abs=0.02)


def test_the_saved_result_has_the_section_and_the_draws_of_the_average(compared, tmp_path):
    again = truesurv.load(compared.save(tmp_path))
    page = (tmp_path / "report.html").read_text()
    assert (
        "ranks first by LOO" in page and "age[juvenile]:food on true survival is positive" in page
    )
    assert "juvenile survival at food=" in page
    draws = again.to_arviz().posterior["S"].sel(S_cell="juvenile")
    assert float(draws.median()) == pytest.approx(again.survival["estimate"][0])


def test_the_answer_mixes_the_models_whatever_their_classes():
    result = truesurv.run(**STUDY | {"survival": ["~age + sex", "~age * sex", "~age"]})
    plain = truesurv.run(**STUDY | {"survival": "~age"}).survival.set_index("age")["estimate"]
    means = result.survival.groupby("age")["estimate"].mean()
    assert means[plain.index].to_numpy() == pytest.approx(plain.to_numpy(), abs=0.015)
    columns = [name for name in result.draws if name.startswith("S[")]
    assert sorted(result.draws[columns].median()) == pytest.approx(
        sorted(result.survival["estimate"]), abs=1e-5
    )


def test_contrasts_are_differences_of_the_joint_draws():
    result = truesurv.run(**STUDY | {"survival": "~age * sex"})
    table = result.contrasts.set_index(["parameter", "first", "second"])
    assert len(table) == 2 * 4  # the pairs that differ in age alone, or in sex alone
    difference = result.draws["S[juvenile, F]"] - result.draws["S[juvenile, M]"]
    expected = [
        *difference.quantile([0.5, 0.025, 0.975]),
        max((difference > 0).mean(), (difference < 0).mean()),
    ]
    assert list(table.loc["S", "juvenile, F", "juvenile, M"]) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("adults", [None, "gaussian:sigma=40"])
def test_loo_predicts_each_animal_with_its_own_r(adults):
    """With one interval left to be seen in, an animal is missed with the chance 1 − S r p."""
    with collect(forward=False):
        model = prepare(RunOptions(**STUDY | {"survival": "~age", "adult_kernel": adults}))
        fit = fit_average(model).favoured
    solution, f = _with_like_releases(fit), model.study.histories.fragments
    lost = np.flatnonzero(f.juvenile & (f.time == WOOD.years - 2) & ~f.recaptured)
    found = animal_log_likelihoods(solution.design, solution.points[:, :1], f.animal[lost])[:, 0]
    draw = fit.draws.table().iloc[0]
    expected = draw["S[juvenile]"] * draw["p"] * fit.residence.by_fragment[lost]
    # Where adults roam, releases at much the same depth share their mean r.
    error = np.abs(-np.expm1(found) - expected)
    assert error.mean() < (0.25 * expected.std() if adults else 1e-5)


def test_grouping_a_measurement_keeps_its_slope():
    exact = truesurv.run(**ON_FOOD | {"survival": "~age + age:I(food)"})
    grouped = truesurv.run(**ON_FOOD)
    assert "mean of its group" in said(grouped, "note") and "its group" not in said(exact, "note")
    row = terms(exact).loc["age[juvenile]:I(food)"]
    assert abs(terms(grouped)["estimate"]["age[juvenile]:food"] - row["estimate"]) < 0.6 * row["sd"]


def test_edge_distance_is_metres_to_the_edge_and_replaces_the_built_in_slope():
    asked = STUDY | {"survival": "~age + I(edge_distance)", "kernel": None}
    with collect(forward=False):
        model = prepare(RunOptions(**asked))
    rows = CAPTURES.sort_values(["id", "occasion"])[["x", "y"]].to_numpy()
    found = model.study.histories.covariates["edge_distance"]
    assert sorted(found) == pytest.approx(sorted(WOOD.to_the_edge(rows)))
    estimated = set(
        truesurv.run(**asked | {"survival": "~age + edge_distance"}).estimates["parameter"]
    )
    assert "kernel_median" in estimated and "edge_slope" not in estimated


def test_emigration_gives_a_false_edge_effect_on_apparent_survival_alone(tmp_path):
    wood = replace(WOOD, young=3000, median=200, sigma=0.4)
    captures = wood.captures(lambda xy: 0 * xy[:, 0], np.random.default_rng(2))
    asked = STUDY | {
        "captures": captures,
        "kernel": wood.kernel,
        "survival": "~age * edge_distance",
    }
    row = terms(truesurv.run(**asked)).loc["edge_distance"]
    assert row["apparent_lower"] > 0 and abs(row["estimate"]) < 4 * row["sd"] < row["apparent"]
    unstated = truesurv.run(**asked | {"within": None, "captures": CAPTURES})
    assert "cannot be told apart" in said(unstated)
    page = (unstated.save(tmp_path) / "report.html").read_text()
    assert "cannot be told apart" in page.partition("What drives survival?")[2][:3000]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": ["cjs", "trap-response"]}, "within one kind of model"),
        ({"survival": ["~age", "~1"], "method": "gilroy"}, "not built for --method gilroy"),
    ],
)
def test_models_that_loo_cannot_compare_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        truesurv.run(**STUDY | options)


def test_a_covariate_from_a_file_is_rerun_from_another_folder(tmp_path):
    (folder := tmp_path / "study").mkdir()
    CAPTURES.to_csv(folder / "captures.csv", index=False)
    table = pd.DataFrame({"sex": ["F", "M"], "size": [1.0, 2.0]})
    table.to_csv(folder / "sexes.csv", index=False)
    asked = {"covariate": f"v={folder}/sexes.csv:size", "survival": "~v", "mle": True}
    first = truesurv.fit(folder / "captures.csv", **asked)
    first.save(folder / "result")
    again = truesurv.fit(options=folder.rename(tmp_path / "moved") / "result" / "options.toml")
    pd.testing.assert_frame_equal(again.estimates, first.estimates)
