import numpy as np
import pandas as pd
import pytest
from helpers import markov_captures

import truesurv
from truesurv import InputError
from truesurv.fieldwork.animals.building import build_histories
from truesurv.options.shared import Reading
from truesurv.readers.captures import read_captures
from truesurv.readers.layouts.inp import parse_inp

TEXT = "/* 2 groups */\nA0B. 1 0 2.5;\n/* note */ 0BB0 0 -1 3.5;\nAA.A 1 0 -1e1;\n"


def histories(path, **options):
    return build_histories(
        read_captures(path, Reading(**options)), Reading(**options), ["cov1"]
    ).histories


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_states_dots_groups_losses_and_covariates(tmp_path, encoding):
    (tmp_path / "a.INP").write_text(TEXT.replace("0B.", "0BA"), encoding)
    found = histories(tmp_path / "a.INP")
    assert found.states.tolist() == [
        [1, 0, 2, 1],
        [0, 2, 2, 0],
        [1, 1, -1, 1],
    ] and found.state_names == ("A", "B")
    assert found.lost.tolist() == [False, True, False] and found.groups().tolist() == [
        "1",
        "2",
        "1",
    ]
    assert found.covariates["cov1"][found.fragments.first].tolist() == [2.5, 3.5, -10]


def test_zero_intervals_make_secondary_sessions(tmp_path):
    (tmp_path / "a.inp").write_text("10011 2;\n01100 1;\n")
    found = histories(tmp_path / "a.inp", intervals="0,2,0,0")
    assert found.states.tolist() == [[1, 1], [1, 1]] and found.intervals.tolist() == [2]
    assert found.sessions.detected.tolist() == [[1, 0, -1], [0, 1, 1], [0, 1, -1], [1, 0, 0]]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("110 5 3; 101 0 2;", ["group"]),
        ("110 1 30 2; 110 1 41 7;", ["cov1", "cov2"]),
        ("110 0 1 1; 110 1 0 0;", ["group", "cov1"]),
        ("/* group = 1 */ 110 5 0; /* group = 2 */ 101 0 2;", ["group"]),
        ("110 12 0.5;", ["cov1"]),
    ],
)
def test_groups_are_told_from_covariates(text, columns):
    assert list(parse_inp(text, "a.inp").table.frame)[2:] == columns


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("110 1;\n1100 1;", "line 2: 4 occasions"),
        ("110 1\n101 1\n011 1\n", "semicolon"),
        ("110 1;\n/* open", "line 2: a comment"),
        ("110 1.5;", "whole numbers"),
        ("110 x;", "only numbers"),
        ("110 23 1; 110 17 0;", "--inp-groups"),
        ("/* nothing */", "no histories"),
    ],
)
def test_a_bad_file_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        parse_inp(text, "a.inp")


def test_fuzzed_files_end_in_a_result_or_a_clear_error(tmp_path):
    rng, path, read = np.random.default_rng(1), tmp_path / "fuzz.inp", 0
    pieces = [
        *"01AB.;-  \n\t\0é",
        "",
        "",
        "/*",
        "*/",
        "1e400",
        "nan",
        "9" * 30,
        "groups=0",
        "groups=9",
        "time intervals = 0 0 0",
        "time intervals = 1 0 1",
    ]
    for _ in range(200):
        text = list(TEXT)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(text))
            text[at : at + rng.integers(3)] = [pieces[rng.integers(len(pieces))]]
        path.write_text("".join(text), "utf-8")
        try:
            read += truesurv.check(path).m_array["released"].sum() > 0
        except InputError as error:
            assert "fuzz.inp" in str(error)
    assert read > 20


def test_a_cancelled_session_does_not_hide_its_occasion(tmp_path):
    (tmp_path / "a.inp").write_text("/* time intervals = 0 .5 0; */ 10.1 1; 11.0 1;")
    found = histories(tmp_path / "a.inp")
    assert found.states.tolist() == [[1, 1], [1, 0]] and found.intervals.tolist() == [0.5]


def test_an_exported_robust_design_reads_back_with_its_names(tmp_path):
    table = markov_captures(np.random.default_rng(2), 40, 4, 0.7, [0.5], np.eye(1), sessions=3)
    first = table["occasion"] == table.groupby("id")["occasion"].transform("min")
    table = table.assign(
        occasion=table["occasion"] + 2000,
        sex=np.where(table["id"] % 2, "F", "M"),
        age=np.where(first & (table["id"] % 3 == 0), "J", "A"),
    )
    path = truesurv.export_inp(table, group="sex", sessions=True).save(tmp_path) / "captures.inp"
    model = {
        "model": "robust",
        "emigration": "none",
        "survival": "~age + group + time",
        "detection": "~age",
        "mle": True,
    }
    pd.testing.assert_frame_equal(
        truesurv.fit(path, **model).estimates,
        truesurv.fit(table, group="sex", **model).estimates,
        atol=1e-6,
    )
