import ast
import json
import os
import shutil
import subprocess
import sys

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from conftest import ROOT

import truesurv

QGIS = shutil.which("qgis_process.bin")
needs_qgis = pytest.mark.skipif(
    not QGIS and not os.environ.get("TRUESURV_REQUIRE_QGIS"),
    reason="Debian's QGIS is not installed",
)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    home = tmp_path_factory.mktemp("qgis é")
    truesurv.qgis_install(home / "profiles" / "default")
    return {
        "PATH": "/usr/bin:/bin",
        "HOME": str(home),
        "LANG": "C.UTF-8",
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(home),
        "PROJ_LIB": "/usr/share/proj",
        "PYTHONPATH": "/usr/lib/python3/dist-packages",
        # Another choice of BLAS kernel would change the last digits.
        **{name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")},
    }


def process(environment, name, sample, **parameters):
    given = {key.upper(): value for key, value in sample.items() if value} | parameters
    done = subprocess.run(
        [QGIS, "run", f"script:truesurv_{name}", "--", *(f"{k}={v}" for k, v in given.items())],
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "path", sorted((ROOT / "qgis_processing").glob("truesurv_*.py")), ids=lambda path: path.name
)
def test_scripts_need_only_qgis_and_python_3_9(path):
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9))))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [
        alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names
    ]
    assert {name.split(".")[0] for name in modules} <= {"qgis", *sys.stdlib_module_names}


@needs_qgis
def test_residence_gives_the_same_numbers(environment, sample, tmp_path):
    process(environment, "residence", sample, OUTPUT=tmp_path / "r.gpkg")
    found, expected = geopandas.read_file(tmp_path / "r.gpkg"), truesurv.residence(**sample)
    for name in ("id", "plot", "r_independent", "r_dependent"):
        assert found[name].tolist() == expected[name].tolist()


@needs_qgis
@pytest.mark.parametrize("space", ["stream", "ponds", "reach"])
@pytest.mark.slow
def test_a_river_or_sites_give_the_same_r(environment, space, tmp_path):
    folder = ROOT / "sample_gis" / ("ponds" if space == "ponds" else "stream")
    given = {"captures": folder / "captures.csv", "kernel": "exponential:mean=90,stay=0.3"}
    given |= {
        "stream": {"plots": folder / "reaches.geojson", "within": folder / "river.geojson"},
        "ponds": {"plots": folder / "ponds.csv", "within": folder / "all_ponds.csv"},
        "reach": {"reach": "0,40000"},
    }[space]
    own, named = {}, {}
    if space == "reach":
        given["captures"] = tmp_path / "sections.csv"
        given["captures"].write_text("id,occasion,part\n1,1,1\n2,1,4\n3,1,3000\n")
        own = {"x_column": "part", "section_length": 10}
        named = {"ALONG_FIELD": "part", "SECTION_LENGTH": 10}
    process(environment, "residence", given, OUTPUT=tmp_path / "r.gpkg", **named)
    found, expected = geopandas.read_file(tmp_path / "r.gpkg"), truesurv.residence(**given, **own)
    assert found["r_independent"].min() < 0.9
    assert found["r_independent"].to_numpy() == pytest.approx(expected["r_independent"], abs=1e-9)


@needs_qgis
@pytest.mark.slow
def test_where_animals_can_live_is_a_layer_or_a_tick(environment, sample, tmp_path):
    plots = geopandas.read_file(sample["plots"])
    plots.buffer(300).to_crs(4326).to_file(island := tmp_path / "island.gpkg")
    process(environment, "residence", sample, WITHIN=island, OUTPUT=tmp_path / "r.gpkg")
    found = geopandas.read_file(tmp_path / "r.gpkg")["r_independent"]
    assert found.tolist() == truesurv.residence(**sample, within=island)["r_independent"].tolist()
    assert found.mean() > truesurv.residence(**sample)["r_independent"].mean() + 0.1

    process(environment, "residence", sample, CLOSED="true", OUTPUT=tmp_path / "closed.gpkg")
    assert geopandas.read_file(tmp_path / "closed.gpkg")["r_independent"].min() > 1 - 1e-6


@needs_qgis
def test_survival_gives_the_same_numbers(environment, sample, sample_run, tmp_path):
    process(environment, "survival", sample, OUTPUT=tmp_path / "out", RESIDENCE=tmp_path / "r.shp")
    assert (
        truesurv.load(tmp_path / "out").estimates["estimate"].tolist()
        == sample_run.estimates["estimate"].tolist()
    )
    assert len(geopandas.read_file(tmp_path / "r.shp")) == len(sample_run.residence)


@needs_qgis
@pytest.mark.slow
def test_survival_needs_no_kernel_takes_far_records_and_shows_the_verdicts(
    environment, sample, tmp_path
):
    rates = {"recovery_rate": 0.1, "sighting_rate": 0.2, "tags": 30}
    made = truesurv.simulate(sample["plots"], sample["kernel"], adults=20, **rates)
    folder = made.save(tmp_path / "made")
    tables = ("captures", "recoveries", "sightings", "tracks")
    inputs = {"plots": sample["plots"]} | {name: folder / f"{name}.csv" for name in tables}
    extra = "--survival ~age --detection ~1 --chains 2 --reporting even"
    log = process(
        environment, "survival", inputs, OUTPUT=tmp_path / "out", POSITION_ERROR=2, EXTRA=extra
    )
    result = truesurv.load(tmp_path / "out")
    assert result.movement["family"].item() == "logf"
    assert result.provenance.options["position_error"] == 2
    assert set(result.elsewhere["source"]) == {"recovery", "sighting", "track"}
    assert "evidence.csv" in log
    assert "untestable" in log and "adults_stay" in log and "assumptions.csv" in log


@needs_qgis
@pytest.mark.slow
def test_surface_gives_the_same_numbers(environment, sample, tmp_path):
    inputs = sample | {"captures": None}
    process(environment, "surface", inputs, OUTPUT=tmp_path / "r.tif")
    expected = truesurv.surface(**inputs)
    with (
        rasterio.open(tmp_path / "r.tif") as found,
        rasterio.open(expected.rasters["residence_surface"]) as file,
    ):
        assert np.array_equal(found.read(), file.read())


@needs_qgis
@pytest.mark.slow
def test_open_layers_styles_errors_models_batches_and_cancelling(environment, sample, tmp_path):
    plots = geopandas.read_file(sample["plots"])
    plots.buffer(999).to_file(tmp_path / "study.gpkg", layer="park")
    plots.to_file(tmp_path / "study.gpkg", layer="sites")
    pd.read_csv(sample["captures"])[["x", "y"]][:4].assign(
        **{"$(mark)": ["007", "7", "1911.50", "1911.5"]}
    ).to_csv(tmp_path / "ids.csv", index=False)
    subprocess.run(
        [
            "/usr/bin/python3",
            ROOT / "tests/qgis_scripts/qgis_session.py",
            sample["plots"].parent,
            tmp_path,
        ],
        env=environment,
        check=True,
        timeout=300,
    )
    seen, r = (
        json.loads((tmp_path / "seen.json").read_text()),
        truesurv.residence(**sample)["r_independent"],
    )
    assert sorted(seen["selection"]) == sorted(r[[2, 4, 6]]) and seen["model"] == r[:20].tolist()
    assert seen["reports"] == [str(tmp_path / f"batch{n}" / "report.html") for n in (450, 500)]
    assert seen["ids"] == ["007", "7", "1911.50", "1911.5"]
    assert seen["error"].startswith("Kernel '--help; echo': no such family")
    assert {"graduatedSymbol", "singlebandpseudocolor"} <= set(seen["renderers"])
    assert (
        max(seen["progress"]) < 95
        and seen["child"] is None
        and not (tmp_path / "cancelled").exists()
    )
