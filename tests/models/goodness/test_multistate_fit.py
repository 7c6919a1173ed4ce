"""The multistate tests of fit, on synthetic histories and on the geese."""

import itertools

import numpy as np
import pytest
from fit_study import THREE, TWO, rejections, simulate
from scipy import optimize, special, stats

import truesurv
from truesurv.models.goodness.advice import advice
from truesurv.models.goodness.components import MULTISTATE_TESTS, TESTS, goodness_of_fit
from truesurv.models.goodness.contingency import exact_p, homogeneity, mixture
from truesurv.models.goodness.m_array import Prediction
from truesurv.models.goodness.multistate_tables import multistate_tables
from truesurv.models.histories import Histories


def test_the_geese_give_the_published_statistics(data):
    tests = truesurv.check(data / "canada_geese" / "geese.inp").gof
    assert tests["test"].tolist() == [*TESTS, *MULTISTATE_TESTS, "overall"]
    published = [117.753, 302.769, 472.855, 68.224, 20.985, 982.594]
    assert tests["statistic"][4:].tolist() == pytest.approx(published, rel=1e-3)
    assert tests["df"][4:].tolist() == [12, 119, 20, 27, 19, 197]


def test_tables_counted_by_eye():
    rows = [[1, 1, 2, 0], [2, 1, 0, 2], [0, 1, 1, 0], [0, 1, 0, 0], [2, 0, 1, 0], [1, 1, 0, 0]]
    histories = Histories.from_matrix(np.array(rows), np.array([1.0, 2, 3, 4, 5, -6]))
    found = {
        (test, state): table.tolist()
        for test, occasion, state, table in multistate_tables(histories, np.ones(6, bool))
        if occasion == 2
    }
    assert found["3G.Sr", "1"] == [[3, 0], [3, 4]]  # the six that were lost are not released
    assert found["WBWA", "1"] == [[0, 1], [0, 2]]
    assert found["M.ITEC", ""] == [[0, 0, 0, 0], [5, 0, 0, 0], [3, 1, 0, 2], [0, 0, 0, 0]]


def test_a_mixture_is_fitted_as_a_general_optimiser_fits_it():
    table = np.array([[30.0, 22, 25, 9], [11, 40, 8, 21], [90, 20, 31, 12], [14, 77, 10, 45]])

    def expected(x):
        shares = np.vstack([special.softmax(x[:4].reshape(2, 2), axis=1), np.eye(2)])
        return table.sum(1, keepdims=True) * shares @ special.softmax(x[4:].reshape(2, 4), axis=1)

    best = expected(optimize.minimize(lambda x: -(table * np.log(expected(x))).sum(), [0] * 12).x)
    found = mixture(table[None], 2)
    assert found[:2] == pytest.approx((((table - best) ** 2 / best).sum(), 4), abs=0.01)
    assert mixture(np.array([table, 3 * table]), 2).statistic < 0.01  # it is all predicted


def test_sparse_tables_get_the_p_value_found_by_listing_every_outcome():
    def fisher(a, size, drawn):
        table = [[a, drawn - a], [size - a, size - drawn + a]]
        return stats.chi2.isf(min(stats.fisher_exact(table).pvalue, 1), 1)

    tables = [[3.0, 0], [2, 5]], [[2.0, 0], [5, 7]], [[20.0, 11], [14, 19]]
    parts = [homogeneity(np.array([table])) for table in tables]
    total = sum(part.statistic for part in parts)
    listed = sum(
        stats.hypergeom.pmf(a, 10, 5, 3)
        * stats.hypergeom.pmf(b, 14, 7, 2)
        * stats.chi2.sf(total - fisher(a, 5, 3) - fisher(b, 7, 2), 1)
        for a, b in itertools.product(range(4), range(3))
    )
    assert exact_p(parts) == pytest.approx(listed, rel=0.01)
    assert exact_p(parts[2:]) == pytest.approx(stats.chi2.sf(parts[2].statistic, 1))


def test_a_true_model_is_seldom_rejected():
    found = rejections(1, 40, 300, **TWO)
    assert 0.01 < found[list(MULTISTATE_TESTS)].mean() < 0.1  # 0.05, with an sd of 0.015
    assert found["c_hat"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("fault", "test", "word"),
    [
        ({"resident": 0.6}, "3G.Sr", "transients"),
        ({"memory": 0.3}, "WBWA", "memory"),
        ({"trap": 0.25}, "M.ITEC", "response to trapping"),
        ({"echo": 0.35}, "M.LTEC", "long absences"),
    ],
)
def test_each_fault_is_found_and_named(fault, test, word):
    tests = goodness_of_fit(simulate(np.random.default_rng(2), 3000, **THREE, **fault))[0]
    assert tests.set_index("test")["p"][test] < 1e-4
    assert any(test in line and word in line for line in advice(tests, 7, level=1e-4))


def test_unmodelled_kinds_of_animal_are_found():
    rng, shy = np.random.default_rng(3), TWO | {"detection": [0.15, 0.1]}
    states = np.vstack([simulate(rng, 3000, **truth).states for truth in (TWO, shy)])
    assert goodness_of_fit(Histories.from_matrix(states))[0].set_index("test")["p"]["3G.Sm"] < 1e-4


def test_states_that_differ_are_not_taken_for_a_fault():
    truth = {"survival": [0.9, 0.6], "detection": [0.8, 0.2], "moves": [[0.9, 0.1], [0.1, 0.9]]}
    tests = goodness_of_fit(simulate(np.random.default_rng(4), 4000, **truth))[0]
    p = tests.set_index("test")["p"]
    assert p["2.Ct"] < 1e-6 and p["overall"] > 0.001 and not advice(tests, 7, level=0.001)


@pytest.mark.parametrize(
    "rows", [[[1, 2]], [[1, 0, 2], [2, 2, 0]], [[1, 0, 0, 0, 3], [0] * 4 + [1]]]
)
def test_tiny_studies_have_nothing_to_test(rows):
    histories = Histories.from_matrix(np.array(rows))
    chance = np.full((1, len(rows[0]), len(histories.state_names)), 0.05)
    for predicted in (None, Prediction(0 * histories.fragments.time, chance)):
        tests = goodness_of_fit(histories, predicted=predicted)[0]
        assert not tests["df"].any() and (tests["p"] == 1).all()
