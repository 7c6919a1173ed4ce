"""Tables of recoveries, sightings and tracks: their columns, dates and marks of quality."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from truesurv.fieldwork.elsewhere.wording import as_worded
from truesurv.messages import InputError, collect
from truesurv.options.shared import Reading
from truesurv.readers.records import read_records
from truesurv.readers.spelling.dates import day_range


def day(text):
    return date.fromisoformat(text).toordinal()


def read(role="recoveries", options=None, **columns):
    with collect(forward=False) as messages:
        options = options or Reading()
        found = as_worded(read_records(pd.DataFrame(columns), options, role), options, role)
    return found, " ".join(message.text for message in messages)


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2005", "2005-01-01", "2005-12-31"),
        ("2004-02", "2004-02-01", "2004-02-29"),
        ("12/2005", "2005-12-01", "2005-12-31"),
        ("March 2005", "2005-03-01", "2005-03-31"),
        ("00/00/2005", "2005-01-01", "2005-12-31"),
        ("2005-03-00", "2005-03-01", "2005-03-31"),
    ],
)
def test_a_partial_date_is_all_the_days_that_it_could_be(text, first, last):
    assert day_range(text) == (day(first), day(last))


@pytest.mark.parametrize("text", ["spring 2005", "2005-13", "unknown", "2004 or 2005", "0", "½"])
def test_other_text_is_no_partial_date(text):
    assert np.isnan(day_range(text)).all()


def test_the_date_of_death_is_told_from_the_date_of_the_report():
    found, _ = read(ring=["A"], date_reported=["2006-01-01"], date_recovered=["2005-03-04"])
    assert found.frame["earliest"][0] == day("2005-03-04")
    with pytest.raises(InputError, match="Call the one of the record 'date'"):
        read(ring=["A"], date_reported=["2006-01-01"], date_entered=["2005-03-04"])


def test_a_year_of_death_alone_is_refused_and_a_year_of_sighting_is_its_occasion():
    with pytest.raises(InputError, match="before that year's surveys or after"):
        read(id=["A"], year=[2005])
    assert read("sightings", id=["A"], year=[2005])[0].frame["occasion"][0] == 2005
    assert read(id=["A"], year=[2005], month=[3], day=[4])[0].frame["latest"][0] == day(
        "2005-03-04"
    )


def test_eurings_codes_leave_out_the_living_and_widen_the_dates():
    found, said = read(
        ring=list("ABC"),
        date=["2005-03-15"] * 3,
        condition_euring=[1, 8, 3],
        accuracy_euring=[3, 0, 9],
    )
    assert list(found.frame["id"]) == ["A", "C"] and "row 1: not known to be dead" in said
    assert list(found.frame["latest"] - found.frame["earliest"]) == [14, np.inf]


def test_an_unread_column_that_may_grade_the_records_is_named():
    assert "status differs" in read(id=list("AB"), occasion=[1, 2], status=["sure", "likely"])[1]
    assert not read(id=list("AB"), occasion=[1, 2], status=["dead"] * 2, finder=list("xy"))[1]


def test_the_captures_names_for_columns_apply_where_the_table_has_them():
    options = Reading(id_column="bird_code", x_column="E", y_column="N")
    named = read(options=options, bird_code=["A"], occasion=[1], E=[5.0], N=[6.0])[0]
    usual = read(options=options, id=["A"], occasion=[1], x=[5.0], y=[6.0])[0]
    pd.testing.assert_frame_equal(named.frame, usual.frame)


def test_a_movebank_export_is_read_without_its_outliers():
    columns = {
        "event-id": [1, 2, 3],
        "visible": ["true", "false", "true"],
        "timestamp": ["2005-06-01 10:00:00.000"] * 2 + ["2006-06-01 10:00:00.000"],
        "location-long": [8.1, 60.0, 8.2],
        "location-lat": [47.0, 0.0, 47.1],
        "tag-local-identifier": [77] * 3,
        "individual-local-identifier": ["Anna"] * 3,
    }
    found, said = read("tracks", **columns)
    assert found.crs == "lonlat" and list(found.frame["x"]) == [8.1, 8.2] and "outlier" in said
    assert set(found.frame["id"]) == {"Anna"}


@pytest.mark.parametrize(
    "text",
    [
        "id,date,x,y\nA,2005-03-24,1.5,2\n",
        "Recoveries of 2005\n\nRing;Date;X;Y\nA;24.03.2005;1,5;2\n;;;\n",
        "BAND\tDATE\tEASTING\tNORTHING\r\nA\t24 Mar 2005\t1.5\t2\r\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    (path := tmp_path / "dead.csv").write_bytes(text.encode(encoding))
    frame = read_records(path, Reading(), "recoveries").frame
    assert frame[["id", "earliest", "x", "y"]].values.tolist() == [["A", day("2005-03-24"), 1.5, 2]]


@pytest.mark.parametrize(
    ("role", "column", "sound", "other"),
    [
        ("recoveries", "dead", "1", "0"),
        ("recoveries", "alive", "no", "yes"),
        ("recoveries", "Notes", "released, then found dead", "alive and released"),
        ("sightings", "status", "seen", "found dead"),
        ("sightings", "dead", "FALSE", "TRUE"),
    ],
)
def test_a_row_of_the_other_kind_is_refused(role, column, sound, other):
    rows = {"id": ["a", "b"], "occasion": [1, 2]}
    assert len(read(role, **rows, **{column: [sound, sound]})[0].frame) == 2
    with pytest.raises(InputError, match=f"row 1: {column} = '{other}' says that"):
        read(role, **rows, **{column: [sound, other]})
    assert len(read(role, Reading(died_column="none"), **rows, **{column: [sound, other]})[0].frame)


def test_the_date_of_finding_goes_before_that_of_marking():
    found = read(id=["a"], Date=["2011-06-02"], Found=["2012-11-03"])[0]
    assert found.frame["earliest"][0] == day("2012-11-03")


def test_a_remark_with_the_names_of_columns_does_not_make_spaces_the_delimiter(tmp_path):
    rows = "".join(f"{n},6/16/2000,9,Bird found dead long ago,,x\n" for n in range(30))
    (path := tmp_path / "dead.csv").write_text("Ring_No,Date_recovered,a,b,When dead,c\n" + rows)
    assert len(read_records(path, Reading(), "recoveries").frame) == 30
