import geopandas
import pandas as pd
import pytest
from conftest import ROOT
from test_qgis import environment, needs_qgis, process  # noqa: F401

import truesurv


@needs_qgis
@pytest.mark.slow
def test_home_ranges_give_the_same_numbers(environment, tmp_path):  # noqa: F811
    captures, traps = ROOT / "sample_gis/traps/captures.csv", tmp_path / "traps.gpkg"
    table = pd.read_csv(ROOT / "sample_gis/traps/traps.csv")
    points = geopandas.points_from_xy(table.pop("x"), table.pop("y"), crs=32633)
    geopandas.GeoDataFrame(table, geometry=points).to_file(traps)
    inputs = {"captures": captures, "detectors": traps, "kernel": "gaussian", "mle": True}
    process(environment, "home_ranges", inputs, OUTPUT=tmp_path / "out")
    found, expected = truesurv.load(tmp_path / "out"), truesurv.run(**inputs)
    assert found.estimates["estimate"].tolist() == expected.estimates["estimate"].tolist()
    assert found.ranges.crs == 32633
