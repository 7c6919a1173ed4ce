import numpy as np
import pandas as pd
import pytest
from helpers import markov_captures, said
from scipy import stats

import truesurv
from truesurv.models.goodness.contingency import independence


def test_statistics_of_a_small_study_counted_by_eye():
    result = truesurv.check(
        pd.DataFrame(
            {"ch": ["1101", "1010", "1000", "0110", "0101", "0011"], "freq": [1, 2, 3, -1, 1, 1]}
        )
    )
    assert result.m_array.drop(columns="group").to_numpy().tolist() == [
        [1, 6, 1, 2, 0, 3],
        [2, 3, 0, 1, 2, 0],
        [3, 3, 0, 0, 1, 2],
    ]
    table = result.closed_form
    assert table[["R", "r", "z", "m"]][:3].to_numpy().tolist() == [
        [6, 3, 0, 0],
        [3, 3, 2, 1],
        [3, 1, 2, 3],
    ]
    assert table["M"][1:3].tolist() == [3, 9]
    assert np.isnan(table["phi"][2]) and table["phi_times_p"][2] == pytest.approx(1 / 3)


def test_closed_forms_are_the_time_dependent_mles():
    captures = markov_captures(np.random.default_rng(1), 300, 6, 0.6, [0.6], np.eye(1))
    intervals = [1, 0.5, 2, 1, 1.5]
    closed = truesurv.check(captures, intervals=intervals).closed_form.set_index("occasion")
    mles = truesurv.fit(
        captures, survival="~time", detection="~time", mle=True, intervals=intervals
    ).estimates.dropna(subset=["occasion", "estimate"])
    assert len(mles) == 8
    for row in mles.itertuples():
        assert closed.loc[
            row.occasion, [row.parameter, f"{row.parameter}_sd"]
        ].tolist() == pytest.approx([row.estimate, row.sd], rel=1e-5)


def test_tables_use_pearson_or_fisher_by_their_expected_counts():
    full, sparse = np.array([[20.0, 11, 9], [7, 15, 12]]), np.array([[1.0, 4], [9, 1]])
    assert independence(full)[:2] == pytest.approx(
        (stats.chi2_contingency(full).statistic, 2), abs=5e-4
    )
    assert independence(sparse)[0] == pytest.approx(
        stats.chi2.isf(stats.fisher_exact(sparse).pvalue, 1), abs=5e-4
    )
    assert independence(np.array([[20.0, 11, 8, 1], [7, 15, 12, 0]])) == independence(full)


@pytest.mark.slow
def test_the_tests_hold_their_size_under_the_cjs_model():
    rng = np.random.default_rng(2)
    overall = pd.DataFrame(
        [
            truesurv.check(markov_captures(rng, 120, 6, 0.8, [0.5], np.eye(1))).gof.iloc[-1]
            for _ in range(25)
        ]
    )
    assert overall["statistic"].sum() / overall["df"].sum() == pytest.approx(1, abs=0.2)


def test_transients_are_named():
    captures = markov_captures(np.random.default_rng(3), 200, 6, 0.8, [0.6], np.eye(1))
    result = truesurv.check(captures[(captures["id"] % 2 == 0) | ~captures["id"].duplicated()])
    test = result.gof.set_index("test").loc["3.Sr"]
    assert test["p"] < 0.001 and test["signed"] > 0 and "transients" in repr(result)


def test_two_occasions_are_explained():
    assert "A third occasion" in said(truesurv.check(pd.DataFrame({"ch": ["11", "10"]})))


def test_a_study_with_one_named_group_has_its_totals_too(sample):
    table = pd.read_csv(sample["captures"]).assign(colony="north")
    named, plain = truesurv.check(table, group="colony"), truesurv.check(table)
    assert named.gof.query("group == ''")["statistic"].tolist() == plain.gof["statistic"].tolist()
    assert repr(named).splitlines()[0] == repr(plain).splitlines()[0]
