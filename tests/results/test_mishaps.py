"""A finished fit survives trouble at saving, and a damaged folder is refused in words."""

import json
import os
import re
import shutil
import sys
import tempfile

import pandas as pd
import pytest
import shapely
from conftest import ROOT

import truesurv
from truesurv import InputError
from truesurv.messages import logger

CAPTURES = ROOT / "sample_gis" / "captures.csv"
LATIN_1 = os.fsdecode(b"caf\xe9") if sys.platform == "linux" else ""
any_bytes = pytest.mark.skipif(not LATIN_1, reason="names of files must be Unicode here")


def simulated():
    return truesurv.simulate(shapely.box(0, 0, 800, 800), "gaussian:sigma=200", juveniles=20)


@any_bytes
def test_a_file_whose_name_is_not_utf8_is_fitted_saved_and_named(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(logger, "propagate", False)  # pytest cannot pass on a log with that name
    captures = shutil.copy(CAPTURES, tmp_path / f"{LATIN_1}.csv")
    code, _, err = cli("fit", "--mle", captures=captures, out=tmp_path / "out")
    assert code == 0, err
    assert "caf\N{REPLACEMENT CHARACTER}.csv" in (tmp_path / "out/report.html").read_text("utf-8")
    assert truesurv.load(tmp_path / "out").provenance.inputs[0].path == str(captures)


@any_bytes
def test_a_folder_whose_name_is_not_utf8_opens_again(tmp_path):
    result = simulated()
    assert truesurv.load(result.save(tmp_path / LATIN_1)).captures.geometry.equals(
        result.captures.geometry
    )


@pytest.mark.parametrize(
    ("broken", "lost"),
    [("report.html.report", "report.html"), ("results.storage.write_csv", "estimates.csv")],
)
def test_a_fault_in_one_file_does_not_cost_the_others(cli, tmp_path, monkeypatch, broken, lost):
    from truesurv.results.tables import write_csv

    def fail(value, path=None):
        if path and path.name != lost:
            return write_csv(value, path)
        raise ZeroDivisionError("a slip")

    monkeypatch.setattr("truesurv.results.storage.debugging", lambda: False)
    monkeypatch.setattr(f"truesurv.{broken}", fail)
    code, _, err = cli("fit", "--mle", captures=CAPTURES, out=tmp_path)
    assert code == 0 and f"{lost} could not be made (ZeroDivisionError: a slip)" in err
    result = truesurv.load(tmp_path)
    assert len(result.coefficients) and not (tmp_path / lost).exists()
    assert lost in result.messages[-1].text


def test_a_fit_that_its_folder_will_no_longer_take_is_kept_elsewhere(cli, tmp_path, monkeypatch):
    fit = truesurv.fit

    def fit_while_the_folder_is_taken(**options):
        (tmp_path / "out").write_text("mine")
        return fit(**options)

    monkeypatch.setattr(truesurv, "fit", fit_while_the_folder_is_taken)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    code, _, err = cli("fit", "--mle", captures=CAPTURES, out=tmp_path / "out")
    (spare,) = tmp_path.glob("truesurv-results-*")
    assert code == 1 and f"they are in {spare}." in err and (tmp_path / "out").read_text() == "mine"
    kept, expected = truesurv.load(spare).estimates, fit(CAPTURES, mle=True).estimates
    assert kept["estimate"].tolist() == expected["estimate"].tolist()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Folders that hold every kind of file that `load` reads."""
    folder = tmp_path_factory.mktemp("saved")
    simulated().save(folder / "simulate")
    truesurv.fit(CAPTURES, survival="~1", detection="~1", draws=100).save(folder / "fit")
    return folder


def refusal(name):
    return pytest.raises(InputError, match=rf"{re.escape(name)}.*run the command again")


@pytest.mark.parametrize("contents", [b"", b"\0" * 4096, b"a,b\n\xff,2\n"], ids=range(3))
@pytest.mark.parametrize("kind", ["fit/*.json", "fit/*.csv", "fit/*.nc", "simulate/*.gpkg"])
def test_a_damaged_file_is_named(saved, tmp_path, kind, contents):
    file = min(shutil.copytree(saved, tmp_path / "copy").glob(kind))
    file.write_bytes(contents)
    with refusal(file.name):
        truesurv.load(file.parent)


def test_a_column_that_was_removed_is_named(saved, tmp_path):
    folder = shutil.copytree(saved / "fit", tmp_path / "copy")
    table = pd.read_csv(folder / "estimates.csv")
    table.drop(columns="lower").to_csv(folder / "estimates.csv", index=False)
    with pytest.raises(InputError, match="estimates.csv is damaged.*it lacks 'lower'"):
        truesurv.load(folder)


@pytest.mark.parametrize(
    "key", ["format_version", "command", "inputs", "facts", "messages", "contents", "files"]
)
def test_a_record_that_has_lost_a_part_is_named(saved, tmp_path, key):
    folder = shutil.copytree(saved / "fit", tmp_path / "copy")
    record = json.loads((folder / "run.json").read_text("utf-8"))
    del record[key]
    (folder / "run.json").write_text(json.dumps(record), "utf-8")
    with refusal("run.json"):
        truesurv.load(folder)
