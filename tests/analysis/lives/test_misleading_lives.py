"""Four synthetic studies in ../shared that once got a wrong survival and the verdict ok."""

import pytest
from helpers import said

import truesurv

pytestmark = pytest.mark.slow


@pytest.fixture
def run(shared):
    def in_folder(name, plots="plots.geojson", **options):
        folder = shared / "cases" / "assumptions" / name
        if not folder.is_dir():
            pytest.skip(f"the case {name} is absent")
        options |= {"within": folder / "all.csv"} if plots.endswith(".csv") else {}
        return truesurv.run(folder / plots, folder / "captures.csv", skip="sensitivity", **options)

    return in_folder


def adults(result):
    return result.survival.iloc[-1]


def test_site_fidelity(run):
    row = adults(run("site-fidelity", within="everywhere"))
    assert row["estimate"] == pytest.approx(0.7, abs=0.02) and row["verdict"] == "ok"
    walk = adults(run("site-fidelity", within="everywhere", site_fidelity="none"))
    assert walk["reason"] == "site_fidelity failed"


def test_uneven_ponds(run):
    row = adults(run("uneven-ponds", "searched.csv", crs="local"))
    assert row["lower"] < 0.6 < row["estimate"] < 0.65


def test_late_recruits(run):
    plain = run("late-recruits")
    assert adults(plain)["verdict"] == "failed"
    advised = int(said(plain).split("--recruitment-age ")[1].split(",")[0])
    mended = adults(run("late-recruits", recruitment_age=advised))
    assert mended["estimate"] < adults(plain)["estimate"] - 0.04
    # These captures show only two of the three years, and all three are needed to hold the truth.
    row = adults(run("late-recruits", recruitment_age=3))
    assert row["lower"] < 0.6 < row["estimate"] < 0.65


def test_lost_marks(run):
    """It is the worst of twelve: even with the loss known exactly, its adults give 0.535."""
    plain, told = run("lost-marks"), run("lost-marks", mark_loss="0.1+-0.02")
    assert "no marks are lost" in str(plain)
    assert adults(told)["estimate"] == pytest.approx(adults(plain)["estimate"] / 0.9, abs=0.005)
