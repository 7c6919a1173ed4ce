import re
import zipfile

import pandas as pd
import pytest
import rasterio
from conftest import ROOT
from helpers import north_up

import truesurv
from truesurv import InputError, limits


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("ROWS", "Rows in"),
        ("VERTICES", "Vertices in"),
        ("FILE_BYTES", "Bytes in"),
        ("COLUMNS", "Columns in"),
        ("OCCASIONS", "Occasions from"),
        ("HISTORY_CELLS", "Animals times"),
        ("MODEL_CELLS", "Cells in the model"),
        ("COEFFICIENTS", "Coefficients"),
    ],
)
def test_each_limit_is_enforced(monkeypatch, sample, limit, words):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match=f"{words}.*over the limit"):
        truesurv.run(**sample)


def test_too_many_states():
    with pytest.raises(InputError, match="States: 30 is over"):
        truesurv.fit(
            pd.DataFrame(
                {"id": [i // 3 for i in range(30)], "year": [1, 2, 3] * 10, "nest": range(30)}
            ),
            state="nest",
        )


def test_a_factor_with_a_level_for_every_animal_is_refused_before_its_matrix_is_built():
    captures = pd.DataFrame(
        {"id": [f"a{i // 3}" for i in range(30_000)], "year": [1, 2, 3] * 10_000}
    )
    with pytest.raises(InputError, match="over the limit"):
        truesurv.fit(captures, survival="~id + time")


def test_a_vast_raster_is_refused_unread(sample, tmp_path):
    with rasterio.open(
        tmp_path / "vast.tif",
        "w",
        "GTiff",
        200_000,
        200_000,
        1,
        "EPSG:26917",
        north_up(0, 3e6, 5),
        "uint8",
        tiled=True,
        blockxsize=4096,
        blockysize=4096,
        sparse_ok=True,
    ):
        pass
    with pytest.raises(InputError, match="Cells in vast.tif"):
        truesurv.residence(**sample | {"habitat": tmp_path / "vast.tif"})


@pytest.mark.parametrize(("role", "name"), [("plots", "big.zip"), ("captures", "big.xlsx")])
def test_an_archive_is_sized_before_it_is_unzipped(monkeypatch, sample, tmp_path, role, name):
    monkeypatch.setattr(limits, "UNZIPPED_BYTES", 100_000)
    with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("plots.shp", bytes(200_000))
    with pytest.raises(InputError, match="unzipped"):
        truesurv.residence(**sample | {role: tmp_path / name})


def test_the_docs_state_every_limit():
    stated = re.findall(
        r"\d[\d,]*", (ROOT / "docs" / "inputs.md").read_text("utf-8").split("## Limits")[1]
    )
    assert {f"{value:,}" for name, value in vars(limits).items() if name.isupper()} <= set(stated)
