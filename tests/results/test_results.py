import errno
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import arviz
import geopandas
import pandas as pd
import pytest
import shapely
from conftest import ROOT
from matplotlib.figure import Figure

import truesurv
from truesurv import InputError
from truesurv.report.figures.catalogue import kinds


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def is_whole(folder):
    record = json.loads((folder / "run.json").read_text())
    return all(
        hashlib.sha256((folder / name).read_bytes()).hexdigest() == digest
        for name, digest in record["files"].items()
    )


@pytest.fixture(scope="module")
def saved(sample_run, tmp_path_factory):
    return sample_run.save(tmp_path_factory.mktemp("saved") / "résultats 1")


def small(seed):
    return truesurv.simulate(
        shapely.box(0, 0, 500, 500), "gaussian:sigma=99", juveniles=20, seed=seed
    )


def test_a_run_writes_the_promised_files(saved, sample):
    assert (
        (saved / "estimates.csv")
        .read_text()
        .startswith("model,parameter,age,state,group,occasion,estimate,sd,lower,upper,rhat,ess")
    )
    assert (
        (saved / "residence.csv")
        .read_text()
        .startswith("id,occasion,x,y,plot,r_independent,r_dependent")
    )
    assert (saved / "gof.csv").read_text().startswith("test,group,statistic,df,p,signed")
    assert geopandas.read_file(saved / "residence.gpkg").crs.to_epsg() == 26917
    draws = arviz.from_netcdf(saved / "posterior_habitat_dependent.nc")
    assert (
        draws.posterior["S"].sel(S_cell="juvenile, 2001").shape[0] == 4
        and draws.sample_stats["diverging"].dtype == bool
    )
    record = json.loads((saved / "run.json").read_text())
    assert (record["format_version"], record["seed"], record["options"]["suitable"]) == (
        2,
        1,
        "41,42",
    ) and is_whole(saved)
    assert hashlib.sha256(sample["captures"].read_bytes()).hexdigest() in [
        entry["sha256"] for entry in record["inputs"]
    ]
    page = (saved / "report.html").read_text("utf-8")
    assert page.count("data:image/png") == 7 and not re.search("https?://|<script", page)


def test_a_saved_folder_loads_whole(saved, sample_run, tmp_path):
    loaded = truesurv.load(saved)
    for name, table in sample_run.tables.items():
        pd.testing.assert_frame_equal(
            pd.DataFrame(loaded.tables[name]).drop(columns="geometry", errors="ignore"),
            pd.DataFrame(table).drop(columns="geometry", errors="ignore"),
            check_dtype=False,
            check_exact=True,
        )
    assert (
        loaded.residence.crs == sample_run.residence.crs and loaded.messages == sample_run.messages
    )
    assert loaded.to_arviz().posterior.equals(sample_run.to_arviz().posterior)
    assert (loaded.save(tmp_path) / "report.html").read_bytes() == (
        saved / "report.html"
    ).read_bytes()


def test_a_folder_in_format_1_opens(tmp_path):
    result = truesurv.load(ROOT / "tests" / "formats" / "1")
    assert (
        result.command == "run"
        and result.estimates["estimate"].between(0, 1).all()
        and len(result.residence) > 50
    )
    assert result.to_arviz("cjs").posterior["phi"].shape[0] == 2 and is_whole(result.save(tmp_path))


@pytest.mark.parametrize("name", ["1-plots-0.2.0", "1-detectors-0.2.0", "2", "2-plots-0.5.0"])
def test_a_folder_from_each_later_release_opens_whole(name, tmp_path):
    folder = ROOT / "tests" / "formats" / name
    result = truesurv.load(folder)
    assert set(result.tables) == {
        path.stem for path in folder.iterdir() if path.suffix in (".csv", ".gpkg")
    }
    assert result.survival["estimate"].between(0.2, 0.95).all() and result.summary.model.survival
    for model, posterior in result.posteriors.items():
        assert posterior.diagnostics == result.summary.diagnostics[model]
    again = truesurv.load(result.save(tmp_path))
    assert is_whole(tmp_path) and repr(again) == repr(result) and again.summary == result.summary


def test_draws_that_did_not_converge_say_so_when_they_are_loaded():
    """Their chains are of importance resamples, and look clean by themselves."""
    result = truesurv.load(ROOT / "tests" / "formats" / "1-detectors-0.2.0")
    with pytest.warns(truesurv.TruesurvWarning, match="convergence of 'habitat_independent' is"):
        attributes = result.to_arviz().posterior.attrs
    assert attributes["verdict"] != "ok" and attributes["ess"] < 400 and "pareto_k" in attributes


def test_a_folder_from_a_later_release_is_refused(tmp_path):
    path = small(1).save(tmp_path) / "run.json"
    path.write_text(path.read_text().replace('"format_version": 2', '"format_version": 99'))
    with pytest.raises(InputError, match="Upgrade"):
        truesurv.load(tmp_path)


def test_every_figure_draws_on_a_given_axis(sample_run):
    assert (
        kinds(sample_run)
        == "survival map kernel moves evidence emigration edge sensitivity recaptures".split()
    )
    for kind in kinds(sample_run):
        ax = Figure().add_subplot()
        assert sample_run.plot(kind, ax=ax) is ax and ax.has_data()
    assert "True juvenile survival" in sample_run._repr_html_()


def test_users_text_stays_text(tmp_path):
    names = ["=1+1", "@cmd", "+a", "-5", "'=x", "<script>alert(1)</script>", "$\\bad{$", "007"]
    plots = geopandas.GeoDataFrame(
        {"plot": names},
        geometry=[shapely.box(-400 + 100 * i, -99, -300 + 100 * i, 99) for i in range(8)],
    )
    folder = truesurv.plan(plots, "gaussian:sigma=50", buffers=9).save(tmp_path / "plan")
    assert pd.read_csv(folder / "plot_residence.csv", dtype=str)["plot"].tolist() == [
        "'=1+1",
        "'@cmd",
        "'+a",
        "-5",
        "''=x",
        *names[5:],
    ]
    assert truesurv.load(folder).plot_residence["plot"].tolist() == names
    page = (folder / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert (
        pd.read_csv(
            truesurv.simulate(plots, "gaussian:sigma=50").save(tmp_path / "made") / "captures.csv"
        )["x"]
        < 0
    ).any()


def test_saving_replaces_its_own_files_and_no_others(tmp_path, sample):
    (tmp_path / "notes.txt").write_text("mine")
    truesurv.fit(sample["captures"]).save(tmp_path)
    truesurv.fit(sample["captures"], mle=True).save(tmp_path)
    assert sorted(os.listdir(tmp_path)) == [
        "coefficients.csv",
        "estimates.csv",
        "models.csv",
        "notes.txt",
        "options.toml",
        "report.html",
        "run.json",
    ]
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="results of `truesurv fit`"):
        small(1).save(tmp_path)
    assert snapshot(tmp_path) == before
    assert sorted(os.listdir(small(1).save(tmp_path, overwrite=True))) == [
        "captures.csv",
        "captures.gpkg",
        "notes.txt",
        "options.toml",
        "run.json",
        "truth.csv",
    ]


def test_a_file_that_is_not_ours_or_is_an_input_is_never_replaced(tmp_path, sample):
    shutil.copy(sample["captures"], tmp_path / "gof.csv")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="gof.csv, which truesurv did not write"):
        truesurv.check(sample["captures"]).save(tmp_path)
    with pytest.raises(InputError, match="replace the input gof.csv"):
        truesurv.check(tmp_path / "gof.csv").save(tmp_path, overwrite=True)
    assert snapshot(tmp_path) == before and len(os.listdir(tmp_path)) == 1


@pytest.mark.parametrize(
    "fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")]
)
def test_ctrl_c_or_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch, fault):
    before = snapshot(small(1).save(tmp_path))

    def fail(*_):
        raise fault

    monkeypatch.setattr("truesurv.results.storage.write_layer", fail)
    with pytest.raises((KeyboardInterrupt, InputError)):
        small(2).save(tmp_path)
    assert snapshot(tmp_path) == before and len(os.listdir(tmp_path)) == len(before)


KILLED = """
import os, sys, truesurv
result = truesurv.load(sys.argv[1])
for step in range(14):
    if not os.fork():
        left = [step]
        def count(event, arguments):
            if event in ("os.rename", "os.remove", "os.rmdir"):
                left[0] -= 1
                if left[0] < 0:
                    os.kill(os.getpid(), 9)
        sys.addaudithook(count)
        result.save(f"{sys.argv[2]}/{step}")
        os._exit(0)
    os.wait()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_at_any_step_leaves_one_result_and_never_a_mixture(tmp_path):
    old, new = (
        snapshot(small(seed).save(tmp_path / name)) for seed, name in ((1, "old"), (2, "new"))
    )
    for step in range(14):
        shutil.copytree(tmp_path / "old", tmp_path / str(step))
    subprocess.run([sys.executable, "-c", KILLED, tmp_path / "new", tmp_path], check=True)
    outcomes = []
    for folder in (tmp_path / str(step) for step in range(14)):
        tables = {name: data for name, data in snapshot(folder).items() if name.endswith(".csv")}
        assert tables.items() <= old.items() or tables.items() <= new.items()
        assert not (folder / "run.json").exists() or is_whole(folder)
        outcomes.append(
            truesurv.load(folder).captures.equals(truesurv.load(tmp_path / "new").captures)
        )
        assert is_whole(folder)
    assert outcomes == sorted(outcomes) and set(outcomes) == {False, True}


def test_runs_into_one_folder_take_turns(tmp_path):
    with ThreadPoolExecutor(6) as pool:
        list(
            pool.map(
                lambda result: result.save(tmp_path / "out"), [small(seed) for seed in range(6)]
            )
        )
    assert is_whole(tmp_path / "out") and len(os.listdir(tmp_path / "out")) == 5
