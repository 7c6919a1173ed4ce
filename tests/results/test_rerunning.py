"""options.toml makes a result again, wherever its folder has gone; compare says what differs."""

import shutil
import tomllib

import pandas as pd
import pytest
from conftest import ROOT
from helpers import said

import truesurv
from truesurv import InputError

KERNEL = "lognormal:mu=6.2,sigma=1.1"
BRIEF = {"chains": 1, "warmup": 100, "draws": 100, "skip": ["checks", "sensitivity"]}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A folder with the sample study's files in 'field data', which is the working folder."""
    (data := tmp_path / "project" / "field data").mkdir(parents=True)
    for pattern in ("plots.*", "captures.csv", "habitat.tif"):
        for file in (ROOT / "sample_gis").glob(pattern):
            shutil.copy(file, data)
    monkeypatch.chdir(data)
    return data.parent


def fitted(**more):
    return truesurv.fit(**{"captures": "captures.csv", "mle": True} | more)


def test_a_run_is_made_again_after_its_data_and_results_have_moved(project, cli, monkeypatch):
    pd.DataFrame({"old": ["Q1"], "new": ["Q2"]}).to_csv("marks.csv", index=False)
    first = truesurv.run(
        "plots.shp",
        "captures.csv",
        {2000: "gaussian:sigma=300", None: KERNEL},
        within="everywhere",
        replaced="marks.csv",
        prior={"survival": "beta(2,2)"},
        seed=7,
        **BRIEF,
    )
    first.save(project / "results" / "first")
    monkeypatch.chdir(project.parent)
    moved = project.rename("moved") / "results"
    assert cli("run", options=moved / "first" / "options.toml", out=moved / "again")[0] in (0, 3)
    for name in ("survival.csv", "options.toml"):
        assert (moved / "first" / name).read_bytes() == (moved / "again" / name).read_bytes()
    assert truesurv.compare([moved / "first", moved / "again"]).differences.empty


def test_labels_and_parts_of_files_keep_their_places(project, cli):
    habitat = {2000: "habitat.tif", None: project / "field data" / "habitat.tif"}
    given = {"plots": "plots.shp", "captures": "captures.csv", "kernel": KERNEL}
    truesurv.inspect(**given, habitat=habitat, suitable=[41, 42]).save(project / "seen")
    saved = tomllib.loads((project / "seen" / "options.toml").read_text("utf-8"))
    assert saved["habitat"] == ["2000=../field data/habitat.tif", "../field data/habitat.tif"]
    assert saved["suitable"] == [41, 42] and len(saved["truesurv"]["inputs"]) == 7
    assert not said(truesurv.inspect(options=project / "seen"))


def test_flags_override_a_file_that_a_person_wrote(project, cli, monkeypatch):
    text = (
        'captures = "field data/captures.csv"\nmle = true\nsurvival = ["~1"]\nage-column = "none"\n'
    )
    (path := project / "mine.toml").write_text(text)
    by_hand = fitted(survival="~time", age_column="none").estimates
    monkeypatch.chdir(ROOT)
    found = truesurv.fit(options=path, survival="~time")
    assert found.estimates.equals(by_hand) and "survival given here" in said(found, "note")
    assert cli("fit", options=path, out=project / "fit")[0] == 0


def test_a_changed_input_another_version_and_an_unused_option_are_named(project):
    path = fitted().save(project / "fit") / "options.toml"
    assert not said(truesurv.fit(options=path))
    assert "mle was not used: `check`" in said(truesurv.check(options=path))
    shutil.copy("captures.csv", "copy.csv")
    pd.read_csv("captures.csv")[:-1].to_csv("captures.csv", index=False)
    assert "captures.csv has changed" in said(truesurv.fit(options=path))
    assert not said(truesurv.fit("copy.csv", options=path))
    path.write_text(path.read_text().replace(truesurv.__version__, "0.0.1"))
    assert "written by truesurv 0.0.1" in said(truesurv.fit("copy.csv", options=path))


def test_an_object_must_be_given_again(project):
    table = pd.read_csv("captures.csv")
    first = fitted(captures=table)
    with pytest.raises(InputError, match="cannot hold the captures.*--captures"):
        truesurv.fit(options=first.save(project / "fit"))
    assert truesurv.fit(table, options=project / "fit").estimates.equals(first.estimates)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('survivel = "~1"', "Did you mean 'survival'"),
        ('mle = "yes"', "Give true or false"),
        ("seed = 1.5", "Give a whole number"),
        ("season_start = 2001-07-01", "Give text in quotes"),
        ('recoveries = "captures.csv"', "no such file from its own folder"),
        ('scheduler = "elsewhere"', "a file cannot set"),
        ("survival = ~1", "Cannot read mine.toml as TOML"),
        ("", "needs captures="),
    ],
)
def test_a_faulty_file_of_options_is_refused(project, line, words):
    captures = 'captures = "field data/captures.csv"\n' if line else ""
    (path := project / "mine.toml").write_text(captures + line)
    with pytest.raises(InputError, match=words):
        truesurv.fit(options=path)


def test_compare_sets_results_side_by_side_with_what_differs(project, cli):
    shutil.copy("captures.csv", "same.csv")
    pd.read_csv("captures.csv")[:-50].to_csv("fewer.csv", index=False)
    results = {
        "a": fitted(),
        "b": fitted(captures="same.csv", detection="~time", seed=1),
        "c": fitted(captures="fewer.csv"),
    }
    folders = [one.save(project / name / "fit") for name, one in results.items()]
    found = truesurv.compare(folders)
    for name, one in results.items():
        own = one.estimates.query("parameter == 'phi' and occasion.isna()")["estimate"]
        rows = found.comparison[found.comparison["result"] == f"{name}/fit"]
        assert rows["estimate"].tolist() == pytest.approx(own.tolist())
    assert found.differences["name"].tolist() == ["detection", "captures"]
    assert truesurv.compare(folders[:2]).differences["name"].tolist() == ["detection"]
    code, printed, _ = cli("compare", *folders)
    assert code == 0 and "not given in a/fit and c/fit; ~time in b/fit" in printed
    assert cli("compare", *folders, out=project / "both")[0] == 0
    assert truesurv.load(project / "both").comparison.to_csv() == found.comparison.to_csv()


def test_compare_opens_every_released_format_and_refuses_what_has_no_survival(project):
    folders = sorted(path.parent for path in (ROOT / "tests" / "formats").glob("*/run.json"))
    found = truesurv.compare(folders).comparison
    assert set(found["result"]) == {path.name for path in folders}
    assert found["estimate"].between(0, 1).all() and set(found["quantity"]) == {"true survival"}
    with pytest.raises(InputError, match="result 2 is a result of `check`"):
        truesurv.compare([fitted(), truesurv.check("captures.csv")])
    with pytest.raises(InputError, match="two or more"):
        truesurv.compare(folders[0])
