"""Random studies, written in every layout, read back as they were and without a warning."""

import os

import numpy as np
import pandas as pd
import pytest
from layout_writers import (
    LAYOUTS,
    WITH_STATES,
    WORKBOOKS,
    long_rows,
    random_study,
    read,
    rows_of,
    text,
    wide_rows,
)

from truesurv import InputError, limits

STUDIES = int(os.environ.get("TRUESURV_STUDIES", 2))  # for each layout


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_random_study_reads_back(tmp_path, name):
    for number in range(STUDIES):
        states = 1 + 2 * (number % 2) * (name in WITH_STATES)
        study = random_study([number, *name.encode()], states)
        (tmp_path / name).write_text(LAYOUTS[name](study))
        found, warnings = read(tmp_path / name)
        assert (number, warnings, rows_of(found)) == (number, [], sorted(study.codes.tolist()))


@pytest.mark.parametrize("kind", WORKBOOKS)
@pytest.mark.parametrize("layout", ["long", "wide", "bare"])
def test_a_random_study_reads_back_from_a_workbook(tmp_path, kind, layout):
    study = random_study([*kind.encode(), *layout.encode()])
    rows = {
        "long": long_rows(study),
        "wide": wide_rows(study, study.years, int),
        "bare": study.codes.tolist(),
    }[layout]
    if layout != "bare":
        rows[3] += [None, "see the field book"]
    sheets = {"read me": [["Synthetic data"]], "data": rows}
    found, warnings = read(WORKBOOKS[kind](tmp_path / f"a.{kind}", sheets))
    assert (warnings, rows_of(found)) == ([], sorted(study.codes.tolist()))


@pytest.mark.parametrize("name", ["rmark-bare.txt", "matrix-sex.txt", "headed.txt"])
def test_an_animal_keeps_its_sex_in_a_file_without_usual_names(tmp_path, name):
    study = random_study(1)
    (tmp_path / name).write_text(LAYOUTS[name](study))
    found, _ = read(tmp_path / name, group="sex")
    assert found.groups().tolist() == study.sex and (found.states == study.codes).all()


def test_pooled_rows_with_small_counts_for_two_groups_are_not_two_more_occasions(tmp_path):
    histories = [[int(digit) for digit in f"{number:05b}"] for number in range(1, 32)]
    (tmp_path / "a.txt").write_text(
        text([*h, i % 4, 1 + i % 3 - (i % 4 > 0)] for i, h in enumerate(histories))
    )
    found, _ = read(tmp_path / "a.txt")
    assert found.states.shape[1] == 5 and found.counts[found.groups() == "1"].sum() == 45


def test_a_row_of_rising_numbers_is_not_taken_for_a_header(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Tier,Jahr,a,b\n1,2001,0,0\n1,2002,2,5\n2,2002,1,0\n2,2003,1,1\n"
    )
    with pytest.raises(InputError, match="its columns are Tier, Jahr, a, b"):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "content", ["AAA\nA0B\n0BB\nA0B\n0A0\n", "111 unknown\n101 1.5\n011 2.5\n101 1.5\n010 3\n"]
)
def test_a_first_animal_that_is_unlike_the_rest_is_not_taken_for_a_header(tmp_path, content):
    (tmp_path / "a.txt").write_text(content)
    assert read(tmp_path / "a.txt")[0].counts.sum() == 5


def test_a_matrix_in_python_and_text_that_is_called_xls(tmp_path):
    study = random_study(2)
    (tmp_path / "a.xls").write_text(text(long_rows(study), "\t"))
    assert (
        rows_of(read(study.codes)[0])
        == rows_of(read(tmp_path / "a.xls")[0])
        == sorted(study.codes.tolist())
    )


def test_secr_marks_a_death_with_a_minus_and_an_empty_session_with_none(tmp_path):
    (tmp_path / "a.txt").write_text(
        "# Session ID Occasion Detector\n1 a 1 T1\n1 b 3 T2 # limping\n"
        "2 a 1 T1\n2 a -2 T3\n3 NONE 3 0\n4 b 2 T1\n"
    )
    found, warnings = read(tmp_path / "a.txt")
    assert found.states.tolist() == [[1, 1, 0, 0], [1, 0, 0, 1]] and not warnings
    assert found.lost.tolist() == [True, False] and found.sessions.per_occasion[1] == 2


def test_named_sessions_count_in_the_files_order_with_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Session,ID,Occasion\nspring,a,1\nspring,b,2\nsummer,b,1\nautumn,a,1\nautumn,a,2\n"
    )
    found, warnings = read(tmp_path / "a.csv")
    assert (
        found.states.tolist() == [[1, 0, 1], [1, 1, 0]] and "spring, summer, autumn" in warnings[0]
    )


def test_right_censoring_in_the_headed_format_is_a_loss(tmp_path):
    (tmp_path / "a.txt").write_text("H: S: RC: COV:mass\n110 2 0 1.5\n110 3 -1 2.5\n101 -1 0 3.5\n")
    found, _ = read(tmp_path / "a.txt", ["mass"])
    assert found.counts.tolist() == [2, 3, 1] and found.lost.tolist() == [False, True, True]
    assert found.covariates["mass"][found.fragments.first].tolist() == [1.5, 2.5, 3.5]


def test_bugs_fills_a_square_matrix_by_rows_and_r_by_columns(tmp_path):
    cells = "c(1,1,0, 0,1,1, 1,NA,1), .Dim=c(3,3))"
    (tmp_path / "bugs.txt").write_text(f"list(y=structure(.Data={cells}, group=c(1,2,1))")
    (tmp_path / "dump.R").write_text(f"y <- structure({cells}")
    by_rows = read(tmp_path / "bugs.txt")[0]
    assert by_rows.states.tolist() == [[1, 1, 0], [0, 1, 1], [1, -1, 1]]
    assert by_rows.groups().tolist() == ["1", "2", "1"]
    assert (read(tmp_path / "dump.R")[0].states == by_rows.states.T).all()


def test_columns_names_a_file_without_a_header_or_with_another(tmp_path):
    study = random_study(3)
    for header in ([], [["Vogel", "Jahr", "Geschlecht"]]):
        (tmp_path / "a.csv").write_text(text(header + long_rows(study)[1:], ","))
        assert (read(tmp_path / "a.csv", columns="id,occasion,-")[0].states == study.codes).all()
    (tmp_path / "a.csv").write_text(text(wide_rows(study, "abcdefghij"[: len(study.years)]), ","))
    found, _ = read(tmp_path / "a.csv", columns=f"id,2001-{study.years[-1]}")
    assert (found.states == study.codes).all() and found.occasions.tolist() == study.years


@pytest.mark.parametrize("names", ["mass1 mass2 mass3", "mass_2001 mass_2002 mass_2003"])
def test_a_covariate_with_a_column_for_each_occasion(tmp_path, names):
    (tmp_path / "a.txt").write_text(
        f"ch {names} rain1 rain2 rain3\n110 15.5 16.5 NA 7 9 8\n101 NA NA 12.5 7 9 8\n"
    )
    found, warnings = read(tmp_path / "a.txt", ["~mass + rain"])
    assert found.covariates["mass"].tolist() == [15.5, 16.5, 12.5, 12.5] and not warnings
    assert found.occasion_covariates["rain"].tolist() == [7, 9, 8]


def test_a_covariate_that_changes_unseen_is_not_dropped_in_silence(tmp_path):
    (tmp_path / "a.txt").write_text("ch w1 w2 w3\n110 1.5 2.5 3.5\n101 4.5 5.5 6.5\n")
    assert "row 3: w changes" in read(tmp_path / "a.txt", ["~w"])[1][0]


@pytest.mark.parametrize(
    ("unit", "dates", "times"),
    [
        ("month", ["2019-11-30", "2019-12-15", "2020-02-01"], [0, 1, 3]),
        ("week", ["2019-12-29", "2020-01-02", "2020-01-13"], [0, 1, 3]),  # a Sunday comes first
        ("day", ["2020-02-28", "2020-02-29", "2020-03-02"], [0, 1, 3]),
    ],
)
def test_occasions_by_month_week_or_day(unit, dates, times):
    year, month, day = zip(*(map(int, date.split("-")) for date in dates), strict=True)
    rain = {"date": dates[:0:-1], "rain": [3.5, 1.5]}
    for when in ({"date": dates, "year": year}, {"year": year, "month": month, "day": day}):
        table = pd.DataFrame(rain)
        found, _ = read({"id": "a", **when}, ["~rain"], occasion_unit=unit, occasion_table=table)
        assert np.flatnonzero(found.states[0]).tolist() == times and found.occasions[0] == 1
        assert found.occasion_covariates["rain"].dropna().to_dict() == {1: 1.5, 3: 3.5}


def test_a_mistyped_year_beside_months_and_days_is_named():
    table = {"id": "a", "year": [2001, 2001, 2010], "month": [5, 6, 6], "day": 1}
    with pytest.raises(InputError, match="year = '2010'.*mistyped"):
        read(table, occasion_unit="month")


def test_a_visit_that_spans_two_months_is_doubted():
    dates = ["2019-04-15", "2019-05-31", "2019-06-01", "2019-07-15"]
    assert (
        "2019-05-31 to 2019-06-01" in read({"id": "a", "date": dates}, occasion_unit="month")[1][0]
    )


@pytest.mark.parametrize("kind", ["csv", *WORKBOOKS])
def test_too_many_columns_are_refused_from_the_first_rows(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "COLUMNS", 5)
    rows, path = [["id", "year", *"abcdef"], [1, 2001, *range(6)]], tmp_path / f"a.{kind}"
    if kind == "csv":  # the field that is too long for the csv module is never reached
        path.write_text(text([*rows, *rows[1:] * 300, ["x" * 200_000]], ","))
    else:
        WORKBOOKS[kind](path, {"data": rows})
    with pytest.raises(InputError, match="Columns in"):
        read(path)


def test_an_ods_file_cannot_ask_for_a_billion_rows(tmp_path):
    with pytest.raises(InputError, match="Rows in a.ods"):
        read(WORKBOOKS["ods"](tmp_path / "a.ods", {"data": [["id", "year"]]}, 10**9))
