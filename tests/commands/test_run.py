import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import corrects, gaussian_in_box, near, said, value

import truesurv
from truesurv import InputError

PLOT, KERNEL = shapely.box(0, 0, 800, 800), "gaussian:sigma=300"
CONSTANT = {"survival": "~age", "detection": "~1"}
JUVENILE = {"parameter": "S", "age": "juvenile"}


@pytest.fixture(scope="module")
def captures():
    return pd.DataFrame(
        truesurv.simulate(PLOT, KERNEL, juveniles=400, adults=50).captures.drop(columns="geometry")
    )


@pytest.fixture(scope="module")
def fitted(captures):
    return truesurv.run(PLOT, captures, KERNEL, **CONSTANT)


def test_the_sample_studys_true_values_are_recovered(sample, sample_run):
    truth, table = (
        pd.read_csv(sample["captures"].with_name("truth.csv")).fillna({"age": ""}),
        sample_run.estimates,
    )
    for row in truth[truth["parameter"].isin(["S", "p"])].itertuples():
        year = {} if np.isnan(row.occasion) else {"occasion": row.occasion}
        assert near(
            table,
            row.value,
            0.22 if year else 0.1,
            model="habitat_dependent",
            parameter=row.parameter,
            age=row.age,
            **year,
        )
    assert not near(table, value(truth, "value", **JUVENILE), 0.1, model="cjs", age="juvenile")
    assert table["model"].unique().tolist() == ["cjs", "habitat_independent", "habitat_dependent"]
    assert not said(sample_run) and "transients" not in repr(sample_run)
    assert "transients" in repr(truesurv.check(sample["captures"]))


@pytest.mark.usefixtures("no_sensitivity")
def test_both_methods_recover_the_truth_and_leave_adults_alone(captures, fitted):
    gilroy = truesurv.run(PLOT, captures, KERNEL, method="gilroy", **CONSTANT).estimates
    for table in (fitted.estimates, gilroy):
        assert near(table, 0.4, 0.075, **JUVENILE)
        assert value(table, parameter="S", age="adult") == pytest.approx(
            value(table, parameter="phi", age="adult"), abs=0.004
        )
    assert value(gilroy, **JUVENILE) == pytest.approx(value(fitted.estimates, **JUVENILE), abs=0.01)


@pytest.mark.parametrize("method", ["default", "gilroy"])
@pytest.mark.usefixtures("no_sensitivity")
def test_where_nothing_leaves_true_survival_is_apparent_survival(captures, method):
    table = truesurv.run(PLOT.buffer(5000), captures, KERNEL, method=method, **CONSTANT).estimates
    assert value(table, **JUVENILE) == pytest.approx(
        value(table, parameter="phi", age="juvenile"), abs=0.002
    )


@pytest.mark.usefixtures("no_sensitivity")
def test_the_seed_decides_the_draws_and_row_order_does_not(captures, fitted):
    shuffled = captures.sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(
        truesurv.run(PLOT, shuffled, KERNEL, **CONSTANT).estimates,
        fitted.estimates,
        check_exact=True,
    )
    assert not truesurv.run(PLOT, captures, KERNEL, seed=2, **CONSTANT).estimates.equals(
        fitted.estimates
    )


def test_sensitivity_agrees_with_fitting_the_other_kernel(captures, fitted):
    rows = fitted.sensitivity.set_index(["family", "factor"])["estimate"]
    assert rows["as given", 1] == pytest.approx(value(fitted.estimates, **JUVENILE))
    other = truesurv.run(
        PLOT, captures, f"cauchy:median={truesurv.kernel(KERNEL).median / 2}", **CONSTANT
    )
    assert rows["cauchy", 0.5] == pytest.approx(value(other.estimates, **JUVENILE), abs=0.01)


@pytest.mark.slow
def test_sensitivity_agrees_where_most_return_and_r_differs_between_animals():
    rng, rows = np.random.default_rng(1), []
    for animal in range(600):
        place = 400 if animal % 3 else 10
        stay = 0.95 if animal % 3 else 0.8
        years = np.arange(min(rng.geometric(1 - stay), 5))
        rows += [(animal, year, place, 400) for year in years if not year or rng.random() < 0.9]
    captures = pd.DataFrame(rows, columns=["id", "occasion", "x", "y"])
    wide, narrow = (
        truesurv.run(PLOT, captures, f"gaussian:sigma={sigma}", survival="~1", detection="~1")
        for sigma in (12, 3)
    )
    row = wide.sensitivity.query("family == 'as given' and factor == 0.25").iloc[0]
    assert row["estimate"] == pytest.approx(value(narrow.estimates, parameter="S"), abs=0.003)


@pytest.mark.slow
def test_sensitivity_agrees_with_a_new_run_where_survival_nears_1(captures):
    row = (
        truesurv.run(PLOT, captures, "gaussian:sigma=320", survival="~age")
        .sensitivity.query("factor == 2")
        .iloc[0]
    )
    other = truesurv.run(PLOT, captures, "gaussian:sigma=640", survival="~age").survival.iloc[0]
    assert other["estimate"] > 0.75
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(
        other[["estimate", "lower", "upper"]].tolist(), abs=0.025
    )


@pytest.mark.usefixtures("no_sensitivity")
def test_repeats_missing_positions_and_missing_ids_follow_the_documented_rules(captures):
    changed = captures.copy()
    young = changed.index[(changed["age"] == "juvenile") & (changed["occasion"] == 2)]
    changed.loc[young[0], ["x", "y"]] = np.nan
    extra = changed.loc[[young[1]] * 3].assign(
        x=[5, np.nan, 400], y=[5, np.nan, 400], id=[changed["id"][young[1]]] * 2 + [None]
    )
    changed = pd.concat([changed, extra], ignore_index=True)
    result = truesurv.run(PLOT, changed, KERNEL, **CONSTANT)
    own, table = gaussian_in_box(changed[["x", "y"]], PLOT.bounds, 300), result.residence
    pooled = (own[young[1]] + own[-3]) / 2
    assert len(table) == len(changed) and table["r_source"].tail(3).tolist() == [
        "kernel",
        "same occasion",
        "kernel",
    ]
    assert table["r_independent"].iloc[-2] == pytest.approx(pooled)
    assert table.loc[young[0], ["r_source", "r_independent"]].tolist() == [
        "stand-in",
        pytest.approx(np.mean([pooled, *own[young[2:]]])),
    ]
    assert (table["r_independent"][changed["age"] == "adult"] == 1).all()
    assert "2 captures had no position" in said(result, "note") and "no id" in said(result)


@pytest.mark.usefixtures("no_sensitivity")
def test_a_kernel_too_wide_for_the_data_is_warned_of(captures):
    assert "true survival near 1" in said(
        truesurv.run(PLOT, captures, "gaussian:sigma=900", **CONSTANT)
    )


@pytest.mark.usefixtures("no_sensitivity")
def test_a_failed_fit_says_so_first_and_exits_with_3(cli, sample, tmp_path):
    code, out, err = cli("run", **sample, out=tmp_path, warmup=3, draws=20)
    assert code == 3 and "FAILED to converge" in err and "gives no answer" in out
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("FAILED to converge") < page.index("<h2>")
    assert (pd.read_csv(tmp_path / "estimates.csv")["status"] == "not converged").all()


@pytest.mark.usefixtures("no_sensitivity")
@pytest.mark.slow
def test_yearly_kernels_and_plots_that_open_and_close():
    plots = geopandas.GeoDataFrame(
        {"years": ["", "1-2, 4, 6"]}, geometry=[PLOT, shapely.box(800, 0, 1800, 800)]
    )
    kernels = {
        1: "gaussian:sigma=100",
        3: "cauchy:scale=500,bearing=90,concentration=2",
        None: KERNEL,
    }
    captures = truesurv.simulate(
        plots, kernels, juveniles=2000, adults=300, plot_occasions="years"
    ).captures
    table = truesurv.run(
        plots, captures, kernels, plot_occasions="years", survival="~age*time", detection="~1"
    ).estimates
    assert all(near(table, 0.4, 0.08, occasion=year, **JUVENILE) for year in range(1, 6))
    assert near(table, 0.6, 0.036, parameter="S", age="adult") and near(
        table, 0.5, 0.042, parameter="p", model="habitat_independent"
    )
    assert not near(table, 0.5, 0.042, parameter="p", model="cjs")


@pytest.mark.parametrize("model", ["temporary-emigration", "robust", "trap-response", "multistate"])
@pytest.mark.usefixtures("no_sensitivity")
def test_permanent_emigration_is_corrected_within_the_other_models(model):
    from helpers import markov_captures

    rng, away = np.random.default_rng(2), np.array([[0.7, 0.3], [0.3, 0.7]])
    settings = {
        "temporary-emigration": {"detection": [0.8, 0], "moves": away},
        "robust": {"detection": [0.5, 0], "moves": away, "sessions": 2},
        "trap-response": {"detection": [0.4], "moves": np.eye(1), "after_capture": 0.7},
        "multistate": {"detection": [0.6, 0.6], "moves": away, "start": (0, 1)},
    }
    table = markov_captures(rng, 600, 8, 0.8, **settings[model])
    xy = rng.uniform(0, 800, (4200, 2))
    left = rng.random(4200) > gaussian_in_box(xy, PLOT.bounds, 300)
    first = table["occasion"] == table.groupby("id")["occasion"].transform("min")
    table = table.assign(x=xy[table["id"], 0], y=xy[table["id"], 1], age=np.where(first, "J", "A"))[
        first | ~left[table["id"]]
    ]
    estimates = truesurv.run(PLOT, table, KERNEL, model=model, **CONSTANT).estimates
    assert (
        corrects(estimates, 0.8, 0.08, **JUVENILE)
        and value(estimates, "upper", parameter="phi", age="juvenile") < 0.55
    )


def test_r_goes_to_mark_as_a_covariate_and_the_file_reads_back(captures, fitted, tmp_path):
    marked = captures.assign(
        sex=np.where(captures["id"].str[-1] < "5", "F", "M"), died=captures["occasion"] == 6
    )
    marked = marked[marked["occasion"] != 3].assign(
        age=lambda table: table["age"].where(
            table["id"].duplicated() | (table["age"] == "juvenile"), "adult"
        )
    )
    options = {"group": "sex", "intervals": [1, 2, 1, 0.5, 1]}
    path = truesurv.export_inp(marked, PLOT, KERNEL, **options).save(tmp_path) / "captures.inp"
    again, direct = (
        truesurv.fit(path, survival="~group", mle=True),
        truesurv.fit(marked, survival="~group", detection="~1", mle=True, **options),
    )
    assert again.models["neg2loglik"][0] == pytest.approx(direct.models["neg2loglik"][0])
    line = next(line for line in path.read_text().splitlines() if "A0001" in line)
    assert line.split()[3][2] == "." and float(line.split()[-1][:-1]) == pytest.approx(
        fitted.residence["r_independent"][0]
    )


@pytest.mark.cmdstan
@pytest.mark.parametrize(
    "options",
    [
        {"kernel": KERNEL},
        {"kernel": KERNEL, "method": "gilroy"},
        {"kernel": "gaussian"},
        {"within": "everywhere"},
        {"kernel": KERNEL, "adult_kernel": "gaussian:sigma=60"},
        {"kernel": KERNEL, "model": "temporary-emigration", "intervals": "1,2,1,1,1"},
    ],
    ids=str,
)
@pytest.mark.usefixtures("no_sensitivity")
def test_the_two_engines_agree(captures, options):
    embedded, cmdstan = (
        truesurv.run(PLOT, captures, engine=engine, **options).estimates
        for engine in ("embedded", "cmdstan")
    )
    assert ((embedded["estimate"] - cmdstan["estimate"]).abs() < 0.25 * embedded["sd"]).all()


def test_asking_for_an_absent_cmdstan_says_how_to_install_it(captures, monkeypatch, tmp_path):
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "nowhere"))
    with pytest.raises(InputError, match="install_cmdstan"):
        truesurv.run(PLOT, captures, KERNEL, engine="cmdstan")


@pytest.mark.slow
def test_each_group_is_reported_and_judged_by_itself(captures):
    never = ~captures["id"].duplicated(keep=False) & captures["id"].str.endswith("00")
    result = truesurv.run(
        PLOT, captures.assign(colony=np.where(never, "Z", "main")), KERNEL, group="colony"
    )
    assert "few or no recaptures for group Z" in said(result) and "near 1" not in said(result)
    assert "survival (main) is" in " ".join(repr(result).split())
    used = result.sensitivity.query("family == 'as given' and factor == 1").iloc[0]
    assert used["estimate"] == pytest.approx(value(result.estimates, group="main", **JUVENILE))


def test_a_kernel_for_no_occasion_of_the_study_is_doubted(captures):
    assert "kernel for 2001 was not used" in said(
        truesurv.export_inp(captures, PLOT, {2001: "cauchy:scale=9", None: KERNEL})
    )


@pytest.mark.usefixtures("no_sensitivity")
@pytest.mark.slow
def test_frequencies_count_in_the_joint_model():
    rows = pd.DataFrame(
        {"ch": ["100", "110", "111", "101", "010", "011"], "freq": [90, 12, 9, 5, 80, 20]}
    ).assign(x=300, y=300, age="J")
    each = rows.loc[rows.index.repeat(rows["freq"])].drop(columns="freq")
    pooled, apart = (
        value(truesurv.run(PLOT, table, "gaussian:sigma=300±60", **CONSTANT).estimates, **JUVENILE)
        for table in (rows, each)
    )
    assert pooled == pytest.approx(apart, abs=0.01)
