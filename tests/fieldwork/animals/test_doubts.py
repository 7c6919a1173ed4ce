"""What must not pass in silence, and that following the advice then gives the right study."""

import re
import shlex
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from layout_writers import WORKBOOKS, long_rows, random_study, read, rows_of, text, wide_rows

from truesurv import InputError
from truesurv.cli.arguments import parse, unwrapped
from truesurv.fieldwork.animals.building import build_histories
from truesurv.messages import collect
from truesurv.options.shared import Reading
from truesurv.readers.captures import read_captures

STUDY = random_study(15)
TRUTH = sorted(STUDY.codes.tolist())
LONG = pd.DataFrame(long_rows(STUDY)[1:], columns=["id", "year", "sex"])
LAST = STUDY.codes.shape[1] - 1 - STUDY.codes[:, ::-1].argmax(axis=1)
GONE = np.flatnonzero(len(STUDY.years) - 1 > LAST)[:15]  # found dead after their last capture
DEAD = pd.DataFrame({"id": np.array(STUDY.ids)[GONE], "year": 2002 + LAST[GONE]})


def csv(*tables):
    return pd.concat(tables).to_csv(index=False)


def with_dead(letters):
    codes = STUDY.codes.copy()
    codes[GONE, LAST[GONE] + 1] = 2
    return "ch\n" + text(np.array(list(letters))[codes], "")


def strays(name):
    return pd.DataFrame({"id": name, "year": STUDY.years * 12})


def complaint(path):
    try:
        return " ".join(read(path)[1])
    except InputError as error:
        return str(error)


def advice(message, flags):
    """The options in the first words of a message that use these flags, parsed as a shell's are."""
    value = r' ("[^"]*"|[^\s;]*[^\s;.,])'
    words = shlex.split(re.search(" ".join(flag + value for flag in flags.split()), message)[0])
    options = unwrapped(parse(["check", "--captures=x", "--out=x", *words])[0])
    return {name: options[name] for name in options if name not in ("command", "captures", "out")}


CASES = {  # the file, a word that the complaint must hold, and the flags of its advice to follow
    "coded 1 and 2": (
        text(wide_rows(STUDY, STUDY.years, lambda c: c + 1), ","),
        "not seen",
        "--unseen",
    ),
    "coded as in BUGS": (text(2 - STUDY.codes), "not seen", "--unseen"),
    "M and R for marked and recaptured": (
        text(wide_rows(STUDY, STUDY.years)[:1], ",")
        + text(
            (
                [i, *h.replace("1", "M", 1).replace("1", "R")]
                for i, h in zip(STUDY.ids, STUDY.strings, strict=True)
            ),
            ",",
        ),
        "every first capture",
        "--state",
    ),
    "D for dead": (with_dead("0LD"), "dead", "--found-dead"),
    "2 for dead": (with_dead("012"), "seen again", "--found-dead"),
    "a fate": (
        csv(LONG.assign(fate="released"), DEAD.assign(fate="Found dead, on road")),
        "fate",
        "--died-column --found-dead",
    ),
    "a coded fate": (
        csv(LONG.assign(Status="A"), DEAD.assign(Status="D")),
        "Status",
        "--died-column --found-dead",
    ),
    "a flag for alive": (
        csv(LONG.assign(alive=1), DEAD.assign(alive=0)),
        "alive",
        "--died-column --found-dead",
    ),
    "a remark of death": (
        csv(LONG, DEAD.assign(notes="shot")),
        "notes",
        "--died-column --found-dead",
    ),
    "two species": (
        csv(LONG.assign(Species="great tit"), DEAD.assign(id="w" + DEAD["id"], Species="wren")),
        "species",
        "--select",
    ),
    "an id for many": (csv(LONG, strays("B999")), "B999", "--unmarked"),
    "an id of nines": (csv(LONG, strays("9999")[: len(STUDY.years)]), "9999", "--unmarked"),
    "absences listed": (csv(LONG.assign(seen="yes"), DEAD.assign(seen="no")), "seen", "--select"),
    "counts or a covariate": (
        text(row for h, f, m in STUDY.pooled for row in ([h, f], [h, m]) if row[1]),
        "count",
        "--columns",
    ),
    "two series of codes": (
        text(
            [[*(f"y{y}" for y in STUDY.years), "b1", "b2"], *([*row, 1, 0] for row in STUDY.codes)],
            ",",
        ),
        "b1",
        "--history-column",
    ),
    "months of one year": (
        csv(
            LONG.drop(columns="year").assign(date=[f"2019-{y - 2000:02}-15" for y in LONG["year"]])
        ),
        "month",
        "--occasion-unit",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_following_the_advice_gives_the_study_and_ends_the_complaint(tmp_path, name):
    content, word, flags = CASES[name]
    (path := tmp_path / "a.txt").write_text(content)
    assert word in (message := complaint(path))
    found, left = read(path, **advice(message, flags))
    assert (rows_of(found), left) == (TRUTH, [])


@pytest.mark.parametrize(
    ("name", "flags"), [("D for dead", "--lost"), ("a fate", "--died-column --lost")]
)
def test_a_death_on_capture_is_a_capture_and_a_loss(tmp_path, name, flags):
    (path := tmp_path / "a.txt").write_text(CASES[name][0])
    found, left = read(path, **advice(complaint(path), flags))
    assert np.flatnonzero(found.lost).tolist() == GONE.tolist() and not left
    assert found.states.sum() == STUDY.codes.sum() + len(GONE)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("coded 1 and 2", {"unseen": "0"}),
        ("D for dead", {"found_dead": "none"}),
        ("2 for dead", {"found_dead": "none"}),
        ("a fate", {"died_column": "none"}),
        ("two species", {"group": "species"}),
        ("an id for many", {"unmarked": "none"}),
    ],
)
def test_saying_that_the_file_is_right_ends_the_complaint_too(tmp_path, name, options):
    (path := tmp_path / "a.txt").write_text(CASES[name][0])
    ((flag, value),) = options.items()
    assert f"--{flag.replace('_', '-')} {value}" in complaint(path).lower().replace('"', "")
    assert read(path, **options)[1] == []


@pytest.mark.parametrize("column", ["lifeStage", "stage", "band_age", "Alter", "class"])
def test_ages_under_another_name(tmp_path, column):
    young = ~LONG["id"].duplicated() & (LONG["sex"] == "F")
    (path := tmp_path / "a.csv").write_text(
        csv(LONG.assign(**{column: np.where(young, "HY", "AHY")}))
    )
    found, left = read(path, **advice(complaint(path), "--age-column"))
    assert found.juvenile.tolist() == [sex == "F" for sex in STUDY.sex] and not left
    assert not read(path, age_column="none")[1]


@pytest.mark.parametrize("name", ["unbanded", "No ring", "UNK", "not marked", "0", "???"])
def test_a_placeholder_is_no_animal(name):
    found, said = read(pd.concat([LONG, strays(name)]))
    assert rows_of(found) == TRUTH and f"'{name}' in id is a placeholder" in said[0]


@pytest.mark.parametrize(
    "extra",
    [
        {"id": pd.factorize(LONG["id"])[0]},
        {"id": 990 + pd.factorize(LONG["id"])[0]},
        {"species": np.where(LONG.index % 2, "Great Tit", "great tit")},
        {"status": np.where(LONG["id"].duplicated(), "R", "N"), "fate": "released"},
        {"site": np.array(list("ABCDJ"))[LONG.index % 5], "stage": "incubation"},
        {"nest_fate": "predated", "notes": "mate found dead", "village": "Deadwood"},
        {"zone": LONG.index % 3 + 1, "average": LONG.index % 4, "recapture": LONG.index % 2},
    ],
)
def test_a_sound_table_draws_no_warning(extra):
    found, said = read(LONG.assign(**extra))
    assert (rows_of(found), said) == (TRUTH, [])


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (
            pd.DataFrame([(a, t) for a in range(9) for t in range(4)], columns=["id", "year"]),
            "every occasion",
        ),
        (np.column_stack([STUDY.codes, np.ones(len(TRUTH), int)]), "on the last occasion"),
        (np.where(np.arange(len(STUDY.years)) > LAST[:, None], 2, STUDY.codes), "is never missed"),
        (np.vstack([STUDY.codes, 0 * STUDY.codes]), "never caught"),
        (LONG.assign(id=LONG["id"].replace("A001", "9.85E+14")), "spreadsheet has rounded"),
        (pd.DataFrame(STUDY.codes[:, :4], columns=["2001", "2002", "2003 b", "2004"]), "2003 b"),
        (
            LONG.assign(occasion=LONG["year"] - 2000, session=LONG.index % 3).drop(columns="year"),
            "start again",
        ),
        (
            pd.DataFrame(STUDY.codes[:, :3], columns=["2019-04-01", "2019-05-01", "2019-09-01"]),
            "30, 123 days",
        ),
    ],
)
def test_an_implausible_study_is_named(source, words):
    assert words in complaint(source)


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_an_error_cell_stops_only_a_column_that_is_used(tmp_path, kind):
    rows = long_rows(STUDY)
    rows[4][2] = "#REF!"
    path = WORKBOOKS[kind](
        tmp_path / f"a.{kind}",
        {"data": [[a, b, c] for a, b, c in [["id", "year", "mass"], *rows[1:]]]},
    )
    assert rows_of(read(path)[0]) == TRUTH
    with pytest.raises(InputError, match="row 5: mass = '#REF!' is a spreadsheet's error"):
        read(path, ["~mass"])


@pytest.mark.parametrize("kind", ["xlsx", "ods", "zeros"])
def test_a_formula_without_its_value_is_not_an_empty_cell(tmp_path, kind):
    rows = wide_rows(STUDY, STUDY.years, int)
    rows[1:] = [[*row[:-1], f"={row[-1]}*1"] for row in rows[1:]]
    path = WORKBOOKS.get(kind, WORKBOOKS["xlsx"])(tmp_path / "a.xlsx", {"data": rows})
    if kind == "zeros":  # as XlsxWriter leaves them
        rewrite(path, lambda part: re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", part))
    assert f"{STUDY.years[-1]} holds a formula" in complaint(path)
    if kind == "xlsx":  # as a spreadsheet saves them
        rewrite(
            path, lambda part: re.sub(rb"(\d)(\*1</f>)(<v ?/>|<v></v>)", rb"\1\2<v>\1</v>", part)
        )
        assert rows_of(read(path)[0]) == TRUTH


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, change(part))


def test_the_workbook_librarys_own_warnings_stay_inside(tmp_path):
    path = WORKBOOKS["xlsx"](tmp_path / "a.xlsx", {"data": long_rows(STUDY)})
    validation = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    rewrite(path, lambda part: part.replace(b"</worksheet>", validation))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert rows_of(read(path)[0]) == TRUTH
    assert not caught


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_sheets_that_each_hold_captures_are_asked_about(tmp_path, kind):
    header, *rows = long_rows(STUDY)
    sheets = {
        "early": [["Ring", "Year"], *(row[:2] for row in rows[:50])],
        "late": [header, *rows[50:]],
    }
    path = WORKBOOKS[kind](tmp_path / f"a.{kind}", sheets)
    assert rows_of(read(path, **advice(complaint(path), "--captures-layer"))[0]) == TRUTH


def test_a_sheet_that_is_left_out_is_named(tmp_path):
    rows, other = long_rows(STUDY), [["ring", "seen on"], ["A001", "2 May"], ["A002", "3 May"]]
    found, said = read(WORKBOOKS["xlsx"](tmp_path / "a.xlsx", {"more": other, "main": rows}))
    assert rows_of(found) == TRUTH and "Not read: more" in said[0]
    first = [row[:2] for row in rows[:9]]  # nothing that the other sheet lacks
    found, said = read(WORKBOOKS["xlsx"](tmp_path / "a.xlsx", {"first": first, "main": rows}))
    assert (rows_of(found), said) == (TRUTH, [])


def test_files_with_their_own_names_and_delimiters_are_one_study(tmp_path):
    again = LONG["id"].duplicated()
    LONG[~again].to_csv(marked := tmp_path / "marked.csv", index=False)
    seen = LONG[again].rename(columns={"id": "Ring No", "year": "Season"})
    seen[["Season", "Ring No"]].to_csv(later := tmp_path / "later.csv", index=False, sep=";")
    found, said = read([marked, later], group="sex")
    assert (found.states == STUDY.codes).all() and found.groups().tolist() == STUDY.sex and not said
    later.write_text("id,year\nA001,20o3\n")
    assert "row 2 of later.csv" in complaint([marked, later])
    later.write_text("id,date\nA001,2003-05-01\n")
    assert "one has year and the other date" in complaint([marked, later])
    assert "twice" in complaint([marked, marked])


def test_files_of_histories_can_be_groups_but_must_share_their_occasions(tmp_path):
    (tmp_path / "f.inp").write_text("110 2;\n")
    (tmp_path / "m.inp").write_text("101 3;\n")
    found, _ = read([tmp_path / "f.inp", tmp_path / "m.inp"], group="file")
    assert found.groups().tolist() == ["f.inp", "m.inp"] and found.counts.tolist() == [2, 3]
    early, late = (pd.DataFrame({year: [1], year + 1: [1]}) for year in (2001, 2003))
    assert "different columns" in complaint([early, late])


def test_rows_above_a_header_are_not_dropped_in_silence(tmp_path):
    header, *rows = long_rows(STUDY)
    (tmp_path / "a.csv").write_text(text([*rows[:3], header, *rows[3:]], ","))
    assert "rows 1, 2, 3: above the header" in complaint(tmp_path / "a.csv")


def test_a_short_row_between_spaces_may_have_slipped(tmp_path):
    (tmp_path / "a.txt").write_text("id year mass wing\na 1 16 70\na 2 71\n")
    assert "row 3: fewer cells" in complaint(tmp_path / "a.txt")


def test_one_line_says_what_was_understood(tmp_path):
    (tmp_path / "a.csv").write_text("Ring,Year,Age,mass\na,2001,J,1\na,2003,A,2\nb,2002,A,3\n")
    with collect(forward=False) as messages:
        build_histories(read_captures(tmp_path / "a.csv", Reading()), Reading(), ["~mass"])
    assert messages[-1].text == (
        "Read a.csv: 2 animals, 3 occasions (2001 to 2003), 1 recapture. Columns: id = Ring; "
        "occasion = Year; age = Age; covariates = mass."
    )
