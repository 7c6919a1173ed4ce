"""Files that would be misread in silence, each against the histories that it holds."""

import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from helpers import said
from layout_writers import write_ods

import truesurv
from truesurv import InputError

Y = np.array([[1, 1, 0], [1, 0, 1], [1, 0, 0], [0, 1, 1], [0, 0, 1], [0, 0, 1]])
ANIMAL, TIME = np.nonzero(Y)
LONG = pd.DataFrame({"id": [f"B{one}" for one in ANIMAL], "year": 2015 + TIME})


def holds_y(source, **options):
    found = truesurv.inspect(captures=source, **options).occasions
    return found[["animals", "new", "seen_again"]].T.to_numpy().tolist() == [
        [3, 2, 4],
        [3, 1, 2],
        [2, 1, 0],
    ]


def listed(cells):
    return ",".join(map(str, np.ravel(cells)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.txt",
            f"data <- list(y=structure(.Data=c({listed(Y[[0, 1, 3, 2, 4, 5]])}),.Dim=c(6,3)))",
        ),
        ("a.txt", f"data <- list(y=structure(.Data=c({listed(Y.T)}),.Dim=c(6,3)))"),
        ("a.txt", f"Data\nlist(y=structure(.Data=c({listed(Y)}),.Dim=c(6,3)))"),
        (
            "a.txt",
            "structure(list("
            + ", ".join(f"V{n} = c({listed(column)})" for n, column in enumerate(Y.T, 1))
            + '), class = "data.frame", row.names = c(NA, -6L))',
        ),
        ("a.json", json.dumps({"N": 6, "y": Y.tolist()})),
    ],
)
def test_the_data_files_of_bugs_r_and_stan(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    assert holds_y(tmp_path / name)


def test_a_matrix_that_could_be_filled_either_way_is_refused(tmp_path):
    text = "list(y=structure(.Data=c(1,1,0,1,1,1),.Dim=c(2,3)))"
    (path := tmp_path / "a.txt").write_text("data <- " + text)
    with pytest.raises(InputError, match="remove what stands before 'list"):
        truesurv.inspect(captures=path)
    path.write_text(text)
    assert truesurv.inspect(captures=path).occasions["animals"].tolist() == [2, 2, 1]


@pytest.mark.parametrize("spelling", ["{short}161", "{year}161", "{year}-161"])
def test_a_year_and_its_day(spelling):
    dates = [spelling.format(year=year, short=year % 100) for year in LONG["year"]]
    rows = LONG[["id"]].assign(date=dates)
    assert holds_y(rows) and truesurv.inspect(captures=rows).summary.data.occasions == [2015, 2017]
    assert not said(truesurv.inspect(captures=rows, date_order="yd"), "warning")


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_an_id_that_is_merged_down_its_rows(suffix, tmp_path):
    path, cells = tmp_path / f"a.{suffix}", [["id", "year"], *LONG.to_numpy().tolist()]
    tops = [1, 3, 6]  # the rows of the animals that were caught twice
    for top in tops:
        cells[top + 1][0] = ""
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in cells:
            book.active.append(row)
        for top in tops:
            book.active.merge_cells(f"A{top + 1}:A{top + 2}")
        book.save(path)
    elif suffix == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("a", cell_overwrite_ok=True)
        for number, (animal, year) in enumerate(cells):
            sheet.write(number, 1, year)
            if animal:
                sheet.write_merge(number, number + (number in tops), 0, 0, animal)
        book.save(path)
    else:
        write_ods(plain := tmp_path / "plain.ods", {"a": cells})
        with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w") as merged:
            for name in source.namelist():
                spanned = r'<table:table-cell table:number-rows-spanned="2"\1'
                text = source.read(name).decode()
                merged.writestr(
                    name, re.sub(r"<table:table-cell([^>]*><text:p>B[013]<)", spanned, text)
                )
    assert holds_y(path)


def test_a_whole_covariate_is_not_taken_for_a_second_group(tmp_path):
    sizes = {"100": 40, "110": 12, "101": 3, "111": 5, "010": 30, "011": 9, "001": 25}
    lines = (f"{ch} {size} {21 + size % 7};\n" for ch, size in sizes.items())
    (path := tmp_path / "a.inp").write_text("".join(lines))
    with pytest.raises(InputError, match="--inp-groups"):
        truesurv.inspect(captures=path)
    assert truesurv.inspect(captures=path, inp_groups=1).summary.data.animals == 124


def test_secrs_sessions_under_rs_name_and_with_no_capture():
    rows = pd.DataFrame({"X.Session": LONG["year"], "ID": LONG["id"], "Occasion": 1 + ANIMAL % 2})
    assert holds_y(rows)
    rows.loc[len(rows)] = 2018, "NONE", 4
    assert truesurv.inspect(captures=rows).occasions["sessions"].tolist() == [2, 2, 2, 4]


def test_ids_that_cannot_be_lasting_marks():
    rows = pd.concat([LONG, LONG]).rename(columns={"id": "called"}).assign(id="to be assigned")
    with pytest.raises(InputError, match='--id-column "called"'):
        truesurv.inspect(captures=rows)
    assert holds_y(rows, id_column="called")
    sizes = [30, 22, 26]
    afresh = {
        "id": np.concatenate([np.arange(n) + 1 for n in sizes]),
        "year": np.repeat([1, 2, 3], sizes),
    }
    with pytest.raises(InputError, match=r"\(30, 22, 26\), so they start again"):
        truesurv.inspect(captures=pd.DataFrame(afresh))


def test_two_studies_chained_in_time_are_doubted():
    def site(name, start):
        each = (
            LONG.assign(id=LONG["id"] + f"{name}{n}", year=LONG["year"] + start) for n in range(5)
        )
        return pd.concat(each)

    chained = truesurv.inspect(captures=pd.concat([site("north", 0), site("south", 3)]))
    assert "2015, 2016, 2017 and of 2018, 2019, 2020" in said(chained, "warning")
    together = truesurv.inspect(captures=pd.concat([site("north", 0), site("south", 0)]))
    assert not said(together, "warning")
