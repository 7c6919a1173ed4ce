import os
import shutil
import sys
from pathlib import Path

import pytest

import truesurv
from truesurv.cli import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
ROOT = Path(__file__).resolve().parents[1]


def pytest_runtest_setup(item):
    from truesurv.models.inference.engines import find_cmdstan  # numpy, after the line above

    if item.get_closest_marker("cmdstan") and not os.environ.get("TRUESURV_REQUIRE_CMDSTAN"):
        try:
            find_cmdstan()
        except truesurv.InputError:
            pytest.skip("CmdStan is not installed")


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def data(shared):
    return shared / "data"


@pytest.fixture(scope="session")
def sample():
    """The synthetic sample study, as keyword arguments."""
    folder = ROOT / "sample_gis"
    return {
        "plots": folder / "plots.shp",
        "captures": folder / "captures.csv",
        "kernel": "lognormal:mu=6.2,sigma=1.1",
        "habitat": folder / "habitat.tif",
        "suitable": "41,42",
    }


@pytest.fixture(scope="session")
def sample_run(sample):
    return truesurv.run(**sample)


@pytest.fixture
def no_sensitivity(monkeypatch):
    """Spare a test's own runs their twenty refits. Runs that are shared between tests keep them."""
    monkeypatch.setattr("truesurv.analysis.plots.model.sensitivity", lambda *_: [])


@pytest.fixture(autouse=True)
def no_questions(request, monkeypatch):
    """Spare a test's own runs the refits under each reply, unless it is marked `questions`."""
    if not request.node.get_closest_marker("questions"):
        name = "truesurv.analysis.plots.model.MultistateModel.what_hangs_on_facts"
        monkeypatch.setattr(name, lambda *_: {})


@pytest.fixture(autouse=True)
def no_file_left_out(monkeypatch):
    """A fault in making a report or a table fails the test. A user would get the other files."""
    monkeypatch.setattr("truesurv.results.storage.debugging", lambda: True)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Returns (exit code, stdout, stderr)."""

    def call(*words, **flags):
        code = main([*map(str, words), *(f"--{k.replace('_', '-')}={v}" for k, v in flags.items())])
        return code, *capsys.readouterr()

    return call


@pytest.fixture(scope="session")
def program():
    return shutil.which("truesurv", path=Path(sys.executable).parent)


@pytest.fixture(scope="session")
def scheduler():
    """The address of a Dask cluster on loopback."""
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **settings) as cluster:
        yield cluster.scheduler_address
