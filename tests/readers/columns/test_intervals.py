"""--intervals dates."""

import numpy as np
import pandas as pd
import pytest

from truesurv import InputError
from truesurv.fieldwork.unplaced import read_animals
from truesurv.messages import collect
from truesurv.options.shared import Modelling, Reading

DATES = ["2020-03-01", "2020-03-03", "2020-03-09", "2020-05-03", "2020-10-02", "2020-10-04"]
CAPTURES = pd.DataFrame({"id": [1, 2, 3, 1, 1, 2], "occasion": [1, 1, 1, 2, 3, 3], "date": DATES})
YEARS = np.array([61, 153]) / 365.25


def histories(captures, formula=None, **options):
    reading = Reading(intervals="dates", **options)
    return read_animals(captures, reading, Modelling(survival=formula))[1].histories


def test_intervals_are_the_years_between_median_dates():
    assert histories(CAPTURES).intervals == pytest.approx(YEARS)


def test_months_without_a_survey_are_no_occasions():
    parts = pd.to_datetime(CAPTURES["date"]).dt
    split = CAPTURES[["id"]].assign(year=parts.year, month=parts.month, day=parts.day)
    for captures in (CAPTURES.drop(columns="occasion"), split):
        found = histories(captures, occasion_unit="month")
        assert found.occasions.tolist() == [1, 2, 3] and found.intervals == pytest.approx(YEARS)


def test_a_table_of_months_is_joined_to_those_that_were_surveyed():
    rain = pd.DataFrame(
        {"date": [f"2020-{month:02}-15" for month in range(1, 13)], "rain": range(12)}
    )
    captures = CAPTURES.drop(columns="occasion")
    found = histories(captures, "~rain", occasion_unit="month", occasion_table=rain)
    assert found.occasion_covariates["rain"].tolist() == [2, 4, 9]


def test_a_numbered_occasion_without_a_survey_splits_its_interval():
    found = histories(CAPTURES.replace({"occasion": {3: 4}}))
    assert found.intervals == pytest.approx([YEARS[0], YEARS[1] / 2, YEARS[1] / 2])


def test_an_occasion_that_is_no_moment_is_doubted():
    with collect(forward=False) as messages:
        histories(CAPTURES.replace({"date": {DATES[2]: "2020-04-25"}}))
    assert any("Occasion 1" in one.text and one.level == "warning" for one in messages)


@pytest.mark.parametrize(
    ("captures", "words"),
    [
        (CAPTURES.drop(columns="date"), "needs a column of dates"),
        (CAPTURES.replace({"date": {DATES[3]: "2019-05-03"}}), "in order of time"),
        (CAPTURES.replace({"date": {DATES[3]: ""}}), "has none on 2"),
        (
            CAPTURES.assign(date=["01/03/2020"] * 3 + ["03/05/2020"] + ["02/10/2020"] * 2),
            "--date-order",
        ),
        (pd.DataFrame({"ch": ["110", "011"]}), "as numbers"),
    ],
)
def test_dates_that_cannot_serve_are_refused(captures, words):
    with pytest.raises(InputError, match=words):
        histories(captures)
