"""Animals that leave the plots and come back."""

from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import corrects, gaussian_in_box, near, north_up, patchy, said, value
from roaming_oracle import World, expected_captures

import truesurv
from truesurv import InputError
from truesurv.analysis.plots.kernels.plan import known_plan
from truesurv.analysis.plots.movement.roaming import Roaming
from truesurv.analysis.plots.movement.setting import Setting
from truesurv.fieldwork.study import read_study
from truesurv.models.formulas.structure import Structure
from truesurv.models.multistate.maximum_likelihood import fit_mle
from truesurv.options.shared import Maps, Modelling, Moving, Reading
from truesurv.readers.kernels import read_kernels

pytestmark = pytest.mark.usefixtures("no_sensitivity")
ONE = [shapely.box(-300, -300, 300, 300)]
THREE = [shapely.box(x, y, x + 300, y + 300) for x, y in ((-600, -400), (-100, -400), (100, 200))]
STRIP = [shapely.box(-800, -80, 800, 80)]
GAUSSIAN, HEAVY = "gaussian:sigma=150", "lognormal:median=150,sigma=1.5"
COVER = patchy(np.random.default_rng(3), 48, 1.5)  # in cells of 100 m
DESIGNS = {
    "one plot": (ONE, GAUSSIAN, 0.8, {}),
    "one plot, low detection": (ONE, GAUSSIAN, 0.35, {}),
    "long moves": (ONE, "exponential:median=240", 0.8, {}),
    "a heavy tail": (ONE, HEAVY, 0.8, {}),
    "a heavy tail, low detection": (ONE, HEAVY, 0.35, {}),
    "three small plots": (THREE, GAUSSIAN, 0.8, {}),
    "three small plots, low detection": (THREE, "exponential:median=200", 0.35, {}),
    "three small plots, a heavy tail": (THREE, "cauchy:scale=150", 0.5, {}),
    "habitat": (ONE, GAUSSIAN, 0.8, {"habitat": True}),
    "habitat, three plots, low detection": (THREE, HEAVY, 0.35, {"habitat": True}),
    "a share that stays": (ONE, "exponential:median=240,stay=0.4", 0.5, {}),
    "a strip, and drift along it": (STRIP, GAUSSIAN + ",bearing=90,concentration=1", 0.5, {}),
    "a plot that closes": (
        THREE,
        GAUSSIAN,
        0.5,
        {"searched": [(0, 1, 2), (0, 1, 2), (0, 2), (0, 1, 2), (0, 1, 2)]},
    ),
    "a natal move first": (
        ONE,
        "gaussian:sigma=80",
        0.5,
        {"natal": "lognormal:median=300,sigma=1"},
    ),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_expected_counts_from_a_grid_recursion_give_back_survival(name):
    plots, spec, detection, extra = DESIGNS[name]
    natal, searched, habitat = (extra.get(key) for key in ("natal", "searched", "habitat"))
    cover = habitat and (
        lambda x, y: COVER[((2400 - y) // 100).astype(int), ((x + 2400) // 100).astype(int)] * 1.0
    )
    captures, counts = expected_captures(
        World(plots, 20, 2400, cover),
        truesurv.kernel(spec),
        0.7,
        detection,
        natal=natal and truesurv.kernel(natal),
        searched=searched,
    )
    years = [
        ",".join(str(t) for t, held in enumerate(searched or []) if i in held)
        for i in range(len(plots))
    ]
    layer, maps = (
        geopandas.GeoDataFrame({"years": years}, geometry=plots),
        Maps(plot_occasions="years"),
    )
    raster = habitat and (COVER, north_up(-2400, 2400, 100))
    study = read_study(layer, captures, raster, Reading(), maps, Modelling())
    histories = replace(study.histories, counts=counts)
    study = replace(study, animals=replace(study.animals, histories=histories))
    kernels = read_kernels(natal or spec, Moving(adult_kernel=natal and spec))
    structure = Structure(survival="~age" if natal else "~1")
    layout = Roaming().lay_out(Setting(study, structure, known_plan(study, kernels), bool(habitat)))
    table = fit_mle(layout.design).estimates("")
    assert table.query("parameter == 'phi'")["estimate"].to_numpy() == pytest.approx(0.7, abs=0.005)
    assert value(table, parameter="p") == pytest.approx(detection, abs=0.01)


CONSTANT = {"survival": "~1", "detection": "~1", "chains": 2, "warmup": 300}


def roamers(spec=GAUSSIAN, plots=ONE, **settings):
    """Without ages. They move on the plane."""
    settings = {"adults": 400, "adult_survival": 0.7, "detection": 0.8, "occasions": 7} | settings
    made = truesurv.simulate(plots, spec, adult_kernel=spec, juveniles=0, **settings)
    return pd.DataFrame(made.captures.drop(columns=["age", "geometry"]))


@pytest.fixture(scope="module")
def captures():
    return roamers(adults=1500)


@pytest.fixture(scope="module")
def fitted(captures):
    return truesurv.run(ONE, captures, GAUSSIAN, **CONSTANT)


def test_returns_are_not_read_as_survival(captures, fitted):
    assert near(fitted.estimates, 0.7, 0.02, parameter="S") and not near(
        fitted.estimates, 0.7, 0.02, parameter="phi"
    )
    assert near(fitted.estimates, 0.8, 0.03, parameter="p", model="habitat_independent")
    adults = truesurv.run(ONE, captures.assign(age="A"), HEAVY, adult_kernel=GAUSSIAN, **CONSTANT)
    assert value(adults.estimates, parameter="S") == pytest.approx(
        value(fitted.estimates, parameter="S"), abs=0.002
    )


def test_the_tests_of_fit_do_not_blame_the_model_for_returns(captures, fitted):
    plain, allowed = (
        result.gof.set_index("test")["p"] for result in (truesurv.check(captures), fitted)
    )
    assert plain["2.Ct"] < 1e-6 and allowed.min() > 0.01 and not said(fitted)


def test_sensitivity_refits_the_roaming_model(captures, fitted):
    row = fitted.sensitivity.query("family == 'as given' and factor == 0.5").iloc[0]
    other = truesurv.run(ONE, captures, "gaussian:sigma=75", **CONSTANT)
    assert row["estimate"] == pytest.approx(other.survival["estimate"][0], abs=0.005)


def test_gilroys_method_and_mark_are_warned_of(captures):
    published = truesurv.run(ONE, captures, GAUSSIAN, method="gilroy", **CONSTANT)
    assert published.survival["estimate"][0] > 0.85 and "come back" in said(published)
    assert "come back" in said(truesurv.export_inp(captures, ONE, GAUSSIAN))


def test_plan_follows_animals_out_of_the_plots_and_back():
    table = truesurv.plan(ONE, GAUSSIAN, captures=[(0, 0)], moves=4).roaming
    after = [gaussian_in_box([(0, 0)], ONE[0].bounds, 150 * np.sqrt(n))[0] for n in (1, 2, 3, 4)]
    assert table["inside_independent"].tolist() == pytest.approx(after, abs=0.005)
    assert table["returned_independent"][0] == 0 < table["returned_independent"][1]


@pytest.mark.slow
def test_each_sex_gets_its_own_kernel():
    sexes = {"F": "gaussian:sigma=220", "M": "gaussian:sigma=60"}
    captures = roamers(sexes, kernel_by="sex")
    for kernel in ([f"{sex}={spec}" for sex, spec in sexes.items()], "gaussian"):
        result = truesurv.run(
            ONE, captures, kernel, kernel_by="sex", **CONSTANT | {"survival": "~sex"}
        )
        assert all(
            near(result.estimates, 0.7, {"F": 0.06, "M": 0.04}[sex], parameter="S", group=sex)
            for sex in sexes
        )
    assert near(result.estimates, 220, 25, parameter="kernel_sigma", group="F")
    assert near(result.estimates, 60, 3, parameter="kernel_sigma", group="M")


@pytest.mark.slow
def test_a_natal_move_and_adult_roaming_are_estimated_together():
    made = truesurv.simulate(
        ONE, "exponential:mean=300", adult_kernel="gaussian:sigma=90", juveniles=2500, detection=0.7
    )
    table = truesurv.run(
        ONE,
        made.captures,
        "exponential",
        adult_kernel="gaussian",
        within="everywhere",
        **CONSTANT | {"survival": "~age"},
    ).estimates
    assert corrects(table, 0.4, 0.12, parameter="S", age="juvenile") and corrects(
        table, 0.6, 0.045, parameter="S", age="adult"
    )
    assert near(table, 300, 150, parameter="kernel_mean") and near(
        table, 90, 13, parameter="adult_kernel_sigma"
    )


@pytest.mark.slow
def test_a_year_without_fieldwork_is_a_move_and_kernels_and_maps_may_change():
    kernels = {2: "exponential:mean=400", None: GAUSSIAN}
    maps = {3: (1 - COVER, north_up(-2400, 2400, 100)), None: (COVER, north_up(-2400, 2400, 100))}
    captures = roamers(kernels, habitat=maps, adults=1200, unmapped=0.5, occasions=6).query(
        "occasion != 4"
    )
    result = truesurv.run(ONE, captures, kernels, maps, unmapped=0.5, **CONSTANT)
    assert corrects(result.estimates, 0.7, 0.036, parameter="S", model="habitat_dependent")
    assert result.movement.groupby("habitat")["weight"].sum()["habitat_dependent"] > 0.99


@pytest.mark.parametrize("model", ["multistate", "temporary-emigration"])
def test_states_and_absences_are_told_from_roaming(model):
    rng, table = np.random.default_rng(2), roamers(adults=800, occasions=8)
    flips = rng.random((len(ids := table["id"].unique()), 9)) < 0.25
    animal, marked = (
        pd.Index(ids).get_indexer(table["id"]),
        table.groupby("id")["occasion"].transform("min"),
    )
    changes = flips.cumsum(axis=1)
    other = (changes[animal, table["occasion"]] - changes[animal, marked]) % 2 == 1
    table = (
        table.assign(state=np.where(other, "B", "A")) if model == "multistate" else table[~other]
    )
    rates = truesurv.run(ONE, table, GAUSSIAN, model=model, transition="~1", **CONSTANT).estimates
    rates = rates.query("model == 'habitat_independent'")
    out = {"state": "A", "to_state": "B"} if model == "multistate" else {"parameter": "psi_OU"}
    within = 0.022 if model == "multistate" else 0.15  # absences are much like leaving
    assert near(rates, 0.7, within, parameter="S") and near(rates, 0.25, within, **out)


def test_the_robust_design_with_losses_on_capture():
    rng, present = np.random.default_rng(1), roamers(detection=1, adults=500)
    nights = pd.concat([present.assign(secondary=night) for night in (1, 2, 3)]).sort_values(
        ["id", "occasion", "secondary"]
    )
    nights = nights[rng.random(len(nights)) < 0.35].assign(died=lambda t: rng.random(len(t)) < 0.05)
    nights = nights[nights.groupby("id")["died"].cumsum() - nights["died"] == 0]
    table = truesurv.run(
        ONE, nights, GAUSSIAN, model="robust", emigration="none", **CONSTANT
    ).estimates
    assert corrects(table, 0.7, 0.036, parameter="S") and near(
        table, 0.35, 0.018, parameter="p", model="habitat_independent"
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kernel": GAUSSIAN, "adult_kernel": GAUSSIAN}, "needs ages"),
        ({"kernel": "F=" + GAUSSIAN}, "--kernel-by"),
        ({"kernel": "F=" + GAUSSIAN, "kernel_by": "sex"}, "no kernel for sex M"),
        ({"kernel": "Q=" + GAUSSIAN, "kernel_by": "sex"}, "values of sex are F, M"),
        ({"kernel": "2=" + GAUSSIAN, "kernel_by": "occasion"}, "no kernel for occasion 1"),
        ({"kernel": GAUSSIAN, "kernel_by": "occasion"}, "leave out --kernel-by"),
        ({"kernel_by": "id"}, "needs 1 to 12"),
        ({"position_error": 500}, "cannot be estimated from 0 measured moves"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(captures, options, words):
    sexed = captures.assign(sex=np.where(captures["id"].str[-1] < "5", "F", "M"))
    with pytest.raises(InputError, match=words):
        truesurv.run(ONE, sexed, **options)
