"""`truesurv.read`, and `study=` in place of the files."""

import shutil

import pandas as pd
import pytest
from helpers import said

import truesurv
from truesurv import InputError

QUICK = {"survival": "~age", "detection": "~1", "chains": 1, "skip": "checks,sensitivity"}


@pytest.fixture(scope="module")
def files(sample):
    return {name: value for name, value in sample.items() if name != "kernel"}


@pytest.fixture(scope="module")
def study(files):
    return truesurv.read(**files)


def test_a_study_gives_what_its_files_give(study, files, sample):
    given = {"kernel": sample["kernel"]}
    from_files, from_study = (
        truesurv.run(**one, **given, **QUICK) for one in (files, {"study": study})
    )
    pd.testing.assert_frame_equal(from_study.survival, from_files.survival)
    assert from_study.provenance.inputs == from_files.provenance.inputs
    assert from_study.messages == from_files.messages
    pd.testing.assert_frame_equal(
        truesurv.residence(study=study, **given), truesurv.residence(**files, **given)
    )
    by_each = truesurv.fit(study=study, mle=True), truesurv.fit(files["captures"], mle=True)
    pd.testing.assert_frame_equal(*(one.estimates for one in by_each))


@pytest.mark.parametrize("name", ["inspect", "check", "fit_kernel", "plan", "export_inp", "run"])
def test_the_files_are_not_read_again(name, sample, tmp_path):
    folder = shutil.copytree(sample["plots"].parent, tmp_path / "study")
    study = truesurv.read(folder / "plots.shp", folder / "captures.csv")
    shutil.rmtree(folder)
    more = {"kernel": sample["kernel"]} if name in ("plan", "export_inp", "run") else {}
    result = getattr(truesurv, name)(study=study, **more, **QUICK if name == "run" else {})
    assert "captures" in {one.role for one in result.provenance.inputs}


def test_an_option_for_reading_is_not_ignored(study, files):
    chosen = {"select": "occasion=2001,2002,2003", "mle": True}
    narrowed = truesurv.fit(study=study, **chosen)
    assert narrowed.summary.data == truesurv.fit(files["captures"], **chosen).summary.data
    assert truesurv.fit(study=study, mle=True).summary.data.animals > narrowed.summary.data.animals


def test_a_fault_in_the_files_shows_on_reading_and_again_in_each_result(files):
    captures = pd.read_csv(files["captures"], dtype={"id": str})
    with pytest.raises(InputError, match="occasion"):
        truesurv.read(files["plots"], captures.drop(columns="occasion"))
    captures.loc[3, "id"] = None
    with pytest.warns(truesurv.TruesurvWarning, match="no id"):
        study = truesurv.read(captures=captures)
    assert "no id" in said(truesurv.fit(study=study, mle=True))


def test_a_path_is_no_study(files):
    with pytest.raises(InputError, match="what `truesurv.read` returns"):
        truesurv.fit(study=files["captures"])
