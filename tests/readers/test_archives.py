"""One synthetic study in each archive and in R's files, against its plain table."""

import gzip
import json
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rdata
from helpers import said
from test_fuzzing import FILES, SEED, damaged

import truesurv
from truesurv import InputError, limits
from truesurv.fieldwork.study import read_at_detectors
from truesurv.messages import collect
from truesurv.options.commands import RunOptions

CAPTHIST = Path(__file__).with_name("files") / "capthist.rds"
PLAIN = pd.DataFrame(
    [
        ("a", "2019-06-02", "n"),
        ("a", "2019-06-05", "s"),
        ("b", "2019-06-05", "n"),
        ("a", "2020-06-03", "s"),
        ("c", "2020-06-04", "n"),
        ("c", "2021-06-01", "n"),
    ],
    columns=["id", "date", "trap"],
)
COUNTS = {"occasion": [2019, 2020, 2021], "captures": [3, 2, 1], "new": [2, 1, 0]}
LATITUDES = {"n": 51.01, "s": 51.0}


def counts(result):
    return result.occasions[list(COUNTS)].to_dict("list")


def camtrap():
    deployments = (
        "deploymentID,locationID,latitude,longitude,deploymentStart,deploymentEnd\n"
        + "".join(
            f"{trap}{year},{trap},{north},4.5,{year}-06-01T08:00:00+02:00,{year}-06-10T08:00:00+02:00\n"
            for trap, north in LATITUDES.items()
            for year in (2019, 2020, 2021)
            if (trap, year) != ("s", 2021)
        )
    )
    seen = [
        "deploymentID,eventStart,observationLevel,individualID",
        "n2019,2019-06-03T10:00:00Z,event,",
    ]
    for animal, date, trap in PLAIN.to_numpy():
        eve = pd.Timestamp(date) - pd.Timedelta(
            days=1
        )  # by the camera's clock, it is past midnight
        seen += [
            f"{trap}{date[:4]},{eve:%F}T23:30:00Z,{level},{animal}"
            for level in ("media", "media", "event")
        ]
    resources = [{"name": name, "path": f"{name}.csv"} for name in ("deployments", "observations")]
    return {
        "datapackage.json": json.dumps({"resources": resources}),
        "deployments.csv": deployments,
        "observations.csv": "\n".join(seen),
    }


def darwin_core():
    def part(tag, kind, key, terms):
        fields = "".join(
            f'<field index="{i}" term="http://rs.tdwg.org/dwc/terms/{term}"/>'
            for i, term in enumerate(terms, 1)
        )
        return (
            f'<{tag} fieldsTerminatedBy="\\t" fieldsEnclosedBy="" ignoreHeaderLines="1" '
            f'rowType="http://rs.tdwg.org/dwc/terms/{kind}"><files><location>{kind}.txt</location>'
            f'</files><{key} index="0"/>{fields}</{tag}>'
        )

    core = part("core", "Event", "id", ["eventDate"])
    extension = part("extension", "Occurrence", "coreid", ["occurrenceStatus", "organismID"])
    seen = [f"{date}e\tpresent\t{animal}" for animal, date, _ in PLAIN.to_numpy()]
    return {
        "meta.xml": f'<archive xmlns="http://rs.tdwg.org/dwc/text/">{core}{extension}</archive>',
        "Event.txt": "id\twhen\n"
        + "".join(f"{date}e\t{date}\n" for date in PLAIN["date"].unique()),
        "Occurrence.txt": "\n".join(["id\tthere\twho", *seen, "2021-06-01e\tabsent\tb"]),
    }


def euring(between="|"):
    def line(ring, date, condition):
        day = f"{pd.Timestamp(date):%d%m%Y}"
        fields = (
            f"GBT A0 X{ring:.>9} 0 1 ZZ 14640 14640 N 0 M N U U 4 4 U -- -- - {day} 0 ---- GB--"
        )
        return between.join([*fields.split(), "+513000-0011530", "0", condition, "20", "0", "4"])

    rows = [line(animal, date, "8") for animal, date, _ in PLAIN.to_numpy()]
    return {"birds.txt": "\n".join([*rows, line("b", "2020-12-24", "2")])}


def written(folder, files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    return folder if len(files) > 1 else folder / name


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(f"study/{name}", text)
    return path


@pytest.mark.parametrize("form", ["folder", "zip", "listing"])
def test_a_camtrap_package_gives_its_captures_once_and_its_effort(form, tmp_path):
    source = (
        zipped(tmp_path / "a.zip", camtrap())
        if form == "zip"
        else written(tmp_path / "a", camtrap())
    )
    result = truesurv.inspect(captures=source / "datapackage.json" if form == "listing" else source)
    assert counts(result) == COUNTS and not said(result, "warning")
    assert result.occasions["effort"].tolist() == [20, 20, 10]  # days, with both ends


def test_a_cameras_days_count_in_a_month_that_saw_no_animal():
    cameras = pd.DataFrame({"trap": ["n", "s"], "x": 0, "y": [0, 90], "Setup_date": "2019-01-20"})
    seen = PLAIN.assign(
        date=[f"2019-{day}" for day in "01-21 01-25 01-25 03-03 03-04 04-01".split()]
    )
    given = {"detectors": cameras.assign(Retrieval_date="2019-04-05"), "occasion_unit": "month"}
    found = truesurv.inspect(captures=seen, **given, crs="local").occasions
    assert found["effort"].tolist() == [2 * 12, 2 * 28, 2 * 31, 2 * 5]


def test_a_capthist_without_traps_keeps_its_intervals_and_frequencies():
    found = truesurv.inspect(captures=CAPTHIST.with_name("histories.rds")).occasions
    assert found["animals"].tolist() == [4, 3, 1] and found["sessions"].tolist() == [2, 1, 1]
    assert found["interval"].tolist()[:2] == [0.5, 2]


def test_darwin_core_as_an_archive_of_events_and_as_one_table(tmp_path):
    assert counts(truesurv.inspect(captures=zipped(tmp_path / "a.zip", darwin_core()))) == COUNTS
    flat = PLAIN.rename(columns={"id": "organismID", "date": "eventDate"})
    flat = flat.assign(id=range(6), basisOfRecord="HumanObservation")
    assert counts(truesurv.inspect(captures=flat)) == COUNTS


@pytest.mark.parametrize("between", ["|", ""])
def test_euring_records_give_the_captures_and_the_recoveries(between, tmp_path):
    path = written(tmp_path, euring(between))
    result = truesurv.inspect(captures=path, recoveries=path)
    assert counts(result) == COUNTS and result.summary.data.recoveries == 1
    plot = "POLYGON ((-1.3 51.4, -1.2 51.4, -1.2 51.6, -1.3 51.6, -1.3 51.4))"
    plots = geopandas.GeoSeries.from_wkt([plot], crs=4326)
    placed = truesurv.residence(plots, path, "gaussian:sigma=10")
    assert placed[["x", "y"]].iloc[0].tolist() == pytest.approx([-(1 + 15.5 / 60), 51.5])


def test_an_archive_reads_nothing_outside_itself_and_nothing_too_large(tmp_path, monkeypatch):
    files = camtrap()
    files["datapackage.json"] = files["datapackage.json"].replace("deployments.csv", "../b.csv")
    with pytest.raises(InputError, match="not within it"):
        truesurv.inspect(captures=written(tmp_path / "a", files))
    monkeypatch.setattr(limits, "UNZIPPED_BYTES", 500)
    with pytest.raises(InputError, match="over the limit"):
        truesurv.inspect(captures=zipped(tmp_path / "a.zip", camtrap()))
    monkeypatch.setattr(limits, "R_BYTES", 500)
    (path := tmp_path / "a.rds").write_bytes(gzip.compress(bytes(10_000)))
    with pytest.raises(InputError, match="over the limit"):
        truesurv.inspect(captures=path)


@pytest.mark.parametrize("name", ["long_sequence.rds", "long_text.rds", "many_rows.rds"])
def test_a_tiny_file_of_rs_that_would_expand_past_the_limit_is_refused(name):
    with pytest.raises(InputError, match="over the limit"):
        truesurv.inspect(captures=CAPTHIST.with_name(name))


def test_data_frames_and_matrices_from_r(tmp_path):
    rdata.write_rds(one := tmp_path / "one.rds", PLAIN)
    assert counts(truesurv.inspect(captures=one)) == COUNTS
    traps = pd.DataFrame({"trap": ["n", "s"], "x": [0.0, 0], "y": [0.0, 50]})
    matrix = np.array([[1, 1, 0], [1, 0, 0], [0, 1, 1]], np.int32)
    rmark = pd.DataFrame({"ch": ["110", "100", "011"], "sex": pd.Categorical(list("FMF"))})
    rdata.write_rda(
        whole := tmp_path / "all.RData",
        {"caps": PLAIN, "traps": traps, "y": matrix, "rmark": rmark},
    )
    with pytest.raises(InputError, match="caps, rmark.*--captures-layer"):
        truesurv.inspect(captures=whole)
    found = truesurv.inspect(captures=whole, captures_layer="caps", detectors=whole)
    assert counts(found) == COUNTS and found.places["y"].tolist() == [0, 50]
    for name in ("y", "rmark"):
        found = truesurv.inspect(captures=whole, captures_layer=name)
        assert found.occasions["new"].tolist() == COUNTS["new"]


def test_a_capthist_brings_its_traps_usage_losses_and_covariates():
    """The file is synthetic, and capthist.R beside it made it."""
    given = RunOptions(captures=CAPTHIST, detectors=CAPTHIST, crs="local", group="Sex")
    study = read_at_detectors(given)
    histories, search = study.histories, study.search
    assert study.animals.ids.tolist() == ["a", "b", "c"] and search.kind == "multi"
    assert histories.states.tolist() == [[1, 1, 0], [1, 1, 0], [0, 1, 0]]
    assert histories.lost.tolist() == [False, True, False] and histories.surveyed.all()
    assert search.array.detectors.names.tolist() == ["T1", "T2", "T2 (2)"]  # it was moved
    assert search.trapping.effort.sum(axis=1).tolist() == [[3, 1.5, 0], [2, 0, 2], [2, 0, 2]]
    assert sorted(histories.groups()) == ["F", "F", "M"]


@pytest.mark.parametrize("kind", [camtrap, darwin_core, euring, "r"])
def test_a_damaged_archive_gives_a_study_or_a_clear_error(kind, tmp_path):
    studies, faults = 0, {}
    for number in range(FILES // 4):
        rng = np.random.default_rng([SEED, number])
        if kind == "r":
            name = ("capthist", "strata", "columns")[number % 3]
            data = bytearray(gzip.decompress(CAPTHIST.with_stem(name).read_bytes()))
            data[rng.integers(len(data))] ^= int(rng.choice([1, 2, 16, 128, 255])) * bool(number)
            (source := tmp_path / f"{number}.rds").write_bytes(data)
        else:
            files = kind()
            name = rng.choice(list(files))
            files[name] = damaged(files[name], rng) if number else files[name]
            source = written(tmp_path / "study", files)
        try:
            with collect(forward=False):
                more = {"recoveries": source} if kind is euring else {}
                if kind == "r" and name == "columns":
                    more = {"occasion_column": "moment", "occasion_unit": "month"}
                studies += len(truesurv.inspect(captures=source, **more).occasions) > 0
        except InputError:
            pass
        except Exception as error:
            faults.setdefault(repr(error)[:80], number)
    assert studies and not faults
