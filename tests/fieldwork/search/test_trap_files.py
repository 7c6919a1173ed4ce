"""Effort in each of its forms, and the checks of sense, on one synthetic study and the cases."""

import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import said
from test_fuzzing import FILES, SEED, damaged

import truesurv
from truesurv import InputError
from truesurv.fieldwork.study import read_at_detectors
from truesurv.messages import collect
from truesurv.options.commands import RunOptions
from truesurv.validation.trap_study import trap_grid

YEARS, NIGHTS = np.arange(2019, 2023), np.arange(1, 4)
TRAPS = trap_grid(6, 6)[["trap", "x", "y"]].astype({"trap": str})
LAST = np.where(np.arange(36) < 20, 2022, 2020)  # the rest close after 2020
OPEN = (LAST[:, None] >= YEARS) * 1  # [trap, year]
CONTROL = TRAPS.assign(**{f"effort_{year}": OPEN[:, i] for i, year in enumerate(YEARS)})


def simulated(detectors=CONTROL, seed=1, **keywords):
    settings = {"occasions": 4, "sessions": 3, "first_occasion": 2019, "density": 60} | keywords
    made = truesurv.simulate(
        detectors=detectors, kernel="gaussian:sigma=15", crs="local", seed=seed, **settings
    )
    rows = pd.DataFrame(made.captures[["id", "occasion", "secondary", "trap"]])
    return rows.assign(date=rows["occasion"].astype(str) + "-06-1" + rows["secondary"].astype(str))


@pytest.fixture(scope="module")
def captures():
    return simulated()


def read(captures, detectors, **keywords):
    with collect(forward=False) as messages:
        study = read_at_detectors(
            RunOptions(captures=captures, detectors=detectors, crs="local", **keywords)
        )
    return study, " ".join(one.text for one in messages if one.level == "warning")


def effort(study):
    """[year, night, trap], with the traps in the order of their names."""
    return study.search.trapping.effort[..., np.argsort(study.search.array.detectors.names)]


def by_night(name):
    return {name(year, night): OPEN[:, i] for i, year in enumerate(YEARS) for night in NIGHTS}


FORMS = {
    "years": TRAPS.assign(**{str(year): OPEN[:, i] for i, year in enumerate(YEARS)}),
    "R's years, as words": TRAPS.assign(
        **{f"X{year}": np.where(OPEN[:, i], "yes", "") for i, year in enumerate(YEARS)}
    ),
    "oSCR": TRAPS.assign(**by_night(lambda year, night: f"X{3 * (year - 2019) + night}")),
    "first and last": TRAPS.assign(first_year=2019, last_year=np.where(LAST < 2022, LAST, np.nan)),
    "a row a year": pd.concat(
        TRAPS[OPEN[:, i] > 0].assign(year=year) for i, year in enumerate(YEARS)
    ),
    "dates": TRAPS.assign(start_date="13/01/2019", end_date=[f"01/12/{year}" for year in LAST]),
    "usage in blocks": TRAPS.assign(usage=[" ".join(str(one) * 3 for one in row) for row in OPEN]),
    "a file for each": [TRAPS[OPEN[:, i] > 0] for i in range(4)],
    "files by year": {None: TRAPS[LAST > 2020], 2019: TRAPS, 2020: TRAPS},
    "operation matrix": TRAPS.assign(**by_night(lambda year, night: f"{year}-06-1{night}")),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_effort_gives_the_same_study(form, captures):
    study, warnings = read(captures, FORMS[form])
    assert np.array_equal(effort(study), effort(read(captures, CONTROL)[0])) and not warnings
    assert effort(study).sum(axis=(1, 2)).tolist() == [108, 108, 60, 60]


def test_surveys_are_occasions_and_a_cameras_problem_is_closed(captures):
    rows = captures[["id", "date", "trap"]]
    rows = rows[(rows["trap"] != TRAPS["trap"][0]) | (rows["date"] != "2020-06-12")]
    stays = pd.concat(
        TRAPS[OPEN[:, i] > 0].assign(Setup_date=f"{year}-06-11", Retrieval_date=f"{year}-06-13")
        for i, year in enumerate(YEARS)
    ).reset_index(drop=True)
    stays.loc[36, ["Problem1_from", "Problem1_to"]] = "2020-06-12"
    study, warnings = read(rows, stays, occasion_unit="survey")
    expected = effort(read(captures, CONTROL)[0])
    expected[1, 1, np.argsort(TRAPS["trap"].to_numpy()).argmin()] = 0
    assert np.array_equal(effort(study), expected) and not warnings
    days = pd.to_datetime(rows["date"]).dt
    split = rows.drop(columns="date").assign(year=days.year, doy=days.day_of_year)
    assert np.array_equal(effort(read(split, stays, occasion_unit="survey")[0]), expected)


def test_uneven_surveys_and_nights_taken_for_occasions_are_doubted(captures):
    rows = captures.assign(date=captures["date"].str.replace("2022-06", "2021-09"))
    by_dates = {"captures": rows[["id", "date"]], "occasion_unit": "survey"}
    assert "--intervals dates" in said(truesurv.inspect(**by_dates), "warning")
    found = truesurv.inspect(**by_dates, intervals="dates")
    assert found.occasions["interval"][:3].tolist() == pytest.approx([1, 1, 0.25], abs=0.01)
    nights = rows[["id", "date"]].assign(occasion=pd.factorize(rows["date"], sort=True)[0] + 1)
    assert "--occasion-unit survey" in said(truesurv.inspect(captures=nights), "warning")
    assert (
        len(truesurv.inspect(captures=nights, occasion_unit="survey", intervals="dates").occasions)
        == 4
    )


def test_columns_are_named_by_option_and_unread_ones_by_a_warning(captures):
    odd = TRAPS.set_axis(["post", "across", "up"], axis=1).assign(
        final_season=LAST, years_run=LAST - 2018
    )
    with pytest.raises(InputError, match="--detector-columns trap="):
        read(captures, odd)
    told = "trap=post,x=across,y=up"
    assert "years_run was not read as effort" in read(captures, odd, detector_columns=told)[1]
    study = read(captures, odd, detector_columns=told + ",last=final_season")[0]
    assert np.array_equal(effort(study), effort(read(captures, CONTROL)[0]))


def test_an_effort_beside_dates_holds_on_each_day_that_is_open(captures):
    found = effort(read(captures, FORMS["operation matrix"])[0])
    rows = captures.assign(secondary=captures["date"])
    assert np.array_equal(effort(read(rows, FORMS["dates"].assign(effort=2))[0]), 2 * found)


def test_a_capture_at_a_closed_detector_stops_or_is_dropped(captures):
    extra = captures[:1].assign(id="late", occasion=2022, trap=TRAPS["trap"].iloc[-1])
    rows = pd.concat([captures, extra], ignore_index=True)
    with pytest.raises(
        InputError, match=f"row {len(captures)}: caught at .* --closed-captures drop"
    ):
        read(rows, CONTROL)
    study, warning = read(rows, CONTROL, closed_captures="drop")
    assert "Left out 1 capture" in warning
    assert np.array_equal(study.histories.states, read(captures, CONTROL)[0].histories.states)


def test_rounded_tags_have_a_way_out(captures):
    rows = captures.assign(id=captures["id"].mask(captures.index < 3, "9.85E+14"))
    with pytest.raises(InputError, match="--unmarked rounded"):
        read(rows, CONTROL)
    assert (read(rows, CONTROL, unmarked="rounded")[0].fragment < 0).sum() == 3


@pytest.mark.parametrize("seed", range(4))
def test_sound_studies_raise_no_doubt(seed):
    assert not read(simulated(TRAPS, seed, density=20 + 30 * seed), TRAPS)[1]


def test_inspect_shows_the_roles_and_a_command_that_reads_alike(captures, cli, tmp_path):
    captures.assign(mass=1).to_csv(rows := tmp_path / "my captures.csv", index=False)
    FORMS["first and last"].to_csv(traps := tmp_path / "traps.csv", index=False)
    code, shown, _ = cli(
        "inspect", captures=rows, detectors=traps, crs="local", out=tmp_path / "out"
    )
    shown = " ".join(shown.split())
    assert (
        code == 0 and "not used = date, mass" in shown and "effort = first_year, last_year" in shown
    )
    result = truesurv.load(tmp_path / "out")
    assert result.occasions["captures"].tolist() == captures.groupby("occasion").size().tolist()
    assert result.places["captures"].sum() == len(captures)
    assert "<svg" in (page := (tmp_path / "out" / "report.html").read_text()) or "<img" in page
    program, command, *flags = shlex.split(result.summary.command)
    assert (program, command) == ("truesurv", "run")
    assert cli("inspect", *flags[:-1], tmp_path / "again")[0] == 0
    assert truesurv.load(tmp_path / "again").occasions.equals(result.occasions)


@pytest.fixture(scope="module")
def cases(shared):
    return shared / "cases" / "files"


def case(cases, name, **keywords):
    """'folder' for its captures and traps, or 'captures traps', or one file for `fit`."""
    paths = [cases / part for part in name.split()]
    if paths[0].is_dir():
        paths = [next(paths[0].glob(f"{stem}.*")) for stem in ("captures", "traps")]
    traps = {"detectors": paths[1], "crs": "local"} if paths[1:] else {}
    return truesurv.inspect(captures=paths[0], **traps, **keywords)


@pytest.mark.parametrize(
    ("name", "twin", "options"),
    [
        ("moved-traps-year-ignored/wrong", "moved-traps-year-ignored/control", {}),
        *(
            (f"usage-columns-ignored/{one}", "usage-columns-ignored/control", {})
            for one in ("years", "oscr", "first_last")
        ),
        ("secr-usage-in-blocks/wrong", "secr-usage-in-blocks/control", {}),
        ("secr-none-session/words", "secr-none-session/control", {}),
        ("secr-trap-file-refusals/names_with_spaces", "km-units/km", {}),
        (
            "x-session/caps.csv x-session/traps.csv",
            "x-session/caps_right.csv x-session/traps.csv",
            {},
        ),
        (
            "detector-columns/caps.csv detector-columns/location.csv",
            "x-session/caps_right.csv x-session/traps.csv",
            {},
        ),
        ("constant-id/occurrence.csv", "x-session/caps_right.csv", {"id_column": "organismName"}),
        ("five-digit-dates/yyddd.csv", "five-digit-dates/y.txt", {}),
        ("inp-integer-covariate/pooled_cov.inp", "inp-integer-covariate/y.txt", {"inp_groups": 1}),
        ("merged-cells/merged_some.xlsx", "merged-cells/y.txt", {}),
        *(
            (f"bugs-variants/{one}", "bugs-variants/y.txt", {})
            for one in ("bugs_assigned.txt", "bugs_label.txt", "dput_df.txt", "stan.json")
        ),
    ],
)
def test_a_case_is_read_as_its_clean_twin(cases, name, twin, options):
    found, expected = case(cases, name, **options).occasions, case(cases, twin).occasions
    shared = [name for name in found if name in expected and name != "occasion"]
    assert found[shared].equals(expected[shared]) and len(shared) > 5


@pytest.mark.parametrize(
    ("name", "cause", "advice"),
    [
        (
            "sessions-are-sites/caps.csv sessions-are-sites/traps.csv",
            "4 and 5 have no detectors in",
            None,
        ),
        ("ids-reused/secr_sessions", "start again on each", None),
        ("ids-reused/two_grids", "--ids-within array", {"ids_within": "array"}),
        ("one-bad-position/trap_400m", "T1 lies far from all the rest", {"far": "blank"}),
        ("one-bad-position/trap_900m", "T25 lies far from all the rest", {"far": "keep"}),
        ("site-per-animal/caps.csv site-per-animal/traps.csv", "one row an animal", None),
        ("detector-columns/caps.csv detector-columns/rownames.csv", "detectors are 1, 2, 3", None),
        ("constant-id/occurrence.csv", '--id-column "organismName"', None),
        ("inp-integer-covariate/pooled_cov.inp", "--inp-groups", None),
    ],
)
def test_a_case_is_refused_for_its_cause_and_the_advice_ends_that(cases, name, cause, advice):
    with pytest.raises(InputError, match=cause):
        case(cases, name)
    if advice:
        assert case(cases, name, **advice).summary.data.animals > 190


def test_the_cases_that_are_doubted_or_have_an_empty_session(cases):
    assert "If their x and y are kilometres" in said(case(cases, "km-units/km"), "warning")
    assert "count as 1" in said(case(cases, "secr-trap-file-refusals/usage_digit_2"), "warning")
    stray = said(case(cases, "one-bad-position/one_capture"), "warning")
    assert "1 animal turned up on another array" in stray
    last = case(cases, "secr-none-session/last").occasions
    assert last["effort"].tolist() == [245] * 5 and last["captures"].tolist()[3:] == [0, 0]


def test_one_capture_far_off_on_the_same_array_stops_the_run(captures):
    line = pd.DataFrame(
        {"trap": [f"far {n}" for n in range(40)], "x": 180 + 30.0 * np.arange(40), "y": 0.0}
    )
    traps, first = pd.concat([TRAPS, line]), captures[captures["secondary"] == 1][:1]
    rows = captures[captures["id"] != first["id"].iloc[0]]
    rows = pd.concat([rows, first, first.assign(secondary=2, trap="far 39")], ignore_index=True)
    with pytest.raises(InputError, match="Check the id and the detector.*--far blank"):
        read(rows, traps)
    assert "Left out 1 capture" in read(rows, traps, far="blank")[1]


@pytest.mark.parametrize("name", ["field_vole", "possum_orongorongo"])
def test_real_trap_studies_raise_no_doubt(data, name):
    assert not read(data / name / "captures.csv", data / name / "traps.csv", age_column="none")[1]


def test_damaged_detector_files_give_a_study_or_a_clear_error(captures, tmp_path):
    tables = [one for one in FORMS.values() if isinstance(one, pd.DataFrame)]
    texts = [one.to_csv(index=False) for one in tables]
    texts.append(FORMS["usage in blocks"].to_csv(index=False, header=False, sep="\t"))
    studies, faults = 0, {}
    for number in range(FILES // 2):
        text, rng = texts[number % len(texts)], np.random.default_rng([SEED, number])
        (path := tmp_path / "traps.csv").write_text(damaged(text, rng) if number else text, "utf-8")
        try:
            studies += bool(read(captures[::3], path)[0])
        except InputError:
            pass
        except Exception as error:
            faults.setdefault(repr(error)[:80], number)
    assert studies and not faults
