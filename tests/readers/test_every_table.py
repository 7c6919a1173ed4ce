"""Captures, records, sites and detectors take one path, and stated uncertainty is used in each."""

import bz2
import gzip
import lzma
import os
import sys
import zipfile
from datetime import date

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import said
from test_archives import CAPTHIST, COUNTS, PLAIN, camtrap, counts, darwin_core, euring, written

import truesurv
from truesurv import InputError
from truesurv.fieldwork.space.site_lists import SiteList, mapped_sites
from truesurv.fieldwork.study import read_in_plots
from truesurv.messages import collect
from truesurv.options.commands import RunOptions
from truesurv.options.shared import Reading
from truesurv.readers.captures import read_captures
from truesurv.readers.files.tables import Table
from truesurv.readers.gis.site_tables import read_shapes_or_sites
from truesurv.readers.records import read_records
from truesurv.readers.spelling.dates import day_range
from truesurv.readers.traps.reading import read_detectors

TEXT = "id;site;date;x;y\nné;né;2019-06-02;1,5;2\nb;b;2020-06-03;30;40\nc;c;2021-06-03;5;6\n"
READERS = {
    "captures": lambda path: read_captures(path, Reading()).frame[["id", "x"]].values,
    **{
        role: lambda path, role=role: read_records(path, Reading(), role).frame[["id", "x"]].values
        for role in ("recoveries", "sightings", "tracks")
    },
    "detectors": lambda path: zip(
        *(lambda d: (d.names, d.xy[:, 0]))(read_detectors(path, Reading())), strict=True
    ),
    "sites": lambda path: zip(
        *(lambda f: (f["site"], f.geometry.x))(
            read_shapes_or_sites(path, RunOptions(captures="c"), "plots").frame
        ),
        strict=True,
    ),
}


def packed(folder, suffix, data):
    path = folder / f"table.csv{suffix}"
    if suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("table.csv", data)
            archive.writestr("readme.txt", "About the table")
    else:
        path.write_bytes(
            {".gz": gzip, ".bz2": bz2, ".xz": lzma}[suffix].compress(data) if suffix else data
        )
    return path


@pytest.mark.parametrize("role", READERS)
@pytest.mark.parametrize(
    ("suffix", "encoding"),
    [(".gz", "utf-16"), (".bz2", "cp1252"), (".xz", "utf-8-sig"), (".zip", "utf-8")],
)
def test_every_table_may_be_compressed_in_any_encoding(role, suffix, encoding, tmp_path):
    found = READERS[role](packed(tmp_path, suffix, TEXT.encode(encoding)))
    assert [list(row) for row in found] == [["né", 1.5], ["b", 30], ["c", 5]]


@pytest.mark.parametrize("role", READERS)
def test_a_stray_quote_or_a_cut_file_is_named_in_every_table(role, tmp_path):
    with pytest.raises(InputError, match="row 2: a quote opens"):
        READERS[role](packed(tmp_path, "", TEXT.replace(";2\n", ';"2\n').encode()))
    (path := packed(tmp_path, ".gz", TEXT.encode())).write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged or cut short"):
        READERS[role](path)


@pytest.mark.parametrize("kind", [camtrap, darwin_core])
def test_the_tables_of_an_archive_take_that_path_too(kind, tmp_path):
    folder = written(tmp_path / "a", kind())
    for path in (one for one in folder.iterdir() if one.suffix in (".csv", ".txt")):
        path.write_bytes(gzip.compress(path.read_text().encode("utf-16")))
    assert counts(truesurv.inspect(captures=folder)) == COUNTS
    assert read_records(folder, Reading(), "sightings").frame["id"].tolist() == list(PLAIN["id"])


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1.029", "443", "710"], None),
        (["1.029", "2", "3"], [1.029, 2, 3]),
        (["1.5", "443"], [1.5, 443]),
    ],
)
def test_a_point_is_doubted_only_among_whole_hundreds(texts, values):
    table = Table(pd.DataFrame({"y": texts}, dtype=object), "a.csv", delimiter=";")
    if values:
        assert table.numbers("y")[0].tolist() == values
    else:
        with pytest.raises(InputError, match="--decimal"):
            table.numbers("y")


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2007-03-01T13:00:00Z/2008-05-11T15:30:00Z", "2007-03-01", "2008-05-11"),
        ("2007-11-13/15", "2007-11-13", "2007-11-15"),
        ("2007-11-13/12-01", "2007-11-13", "2007-12-01"),
        ("2007-03/05", "2007-03-01", "2007-05-31"),
        ("1900/1909", "1900-01-01", "1909-12-31"),
        ("2007-11-13T08:00/10:30", "2007-11-13", "2007-11-13"),
    ],
)
def test_an_interval_of_iso_8601_has_its_two_ends(text, first, last):
    assert day_range(text) == tuple(date.fromisoformat(one).toordinal() for one in (first, last))


def test_a_range_is_its_occasion_or_is_named():
    ranged = PLAIN.assign(date=["2019-06-02/09", "2019", "2019-06", *PLAIN["date"][3:]])
    assert counts(truesurv.inspect(captures=ranged)) == COUNTS
    with pytest.raises(InputError, match="row 1: date = '2019' spans more than one occasion"):
        truesurv.inspect(captures=ranged, season_start="03-01")
    with pytest.raises(InputError, match="is not a date"):  # these may be seasons, or months
        truesurv.inspect(
            captures=PLAIN.assign(date=["2006/07"] * 3 + ["2007/08"] * 3), season_start="09-01"
        )
    vague = PLAIN.assign(euring_date_accuracy=[0, 7, 4, 0, 0, 0])
    assert "row 1: the occasion may be another" in said(truesurv.inspect(captures=vague))


def test_eurings_real_irregularities_are_read_and_a_broken_field_is_named(tmp_path):
    lines = euring("")["birds.txt"].split("\n")
    lines[0] = lines[0].replace("02062019", "2 6 2019").replace("0011530082", "00115300--")
    assert (
        counts(truesurv.inspect(captures=written(tmp_path, {"a.txt": "\n".join(lines)}))) == COUNTS
    )
    lines[2] = lines[2].replace("05062019", "June2019")
    with pytest.raises(InputError, match="row 3: date = 'June2019' is not in EURING's"):
        truesurv.inspect(captures=written(tmp_path, {"a.txt": "\n".join(lines)}))


def test_a_schemes_codes_tell_a_loss_on_capture_from_a_bird_found_dead():
    more = pd.DataFrame({"id": ["a", "b"], "date": "2021-06-09"})
    table = pd.concat([PLAIN, more], ignore_index=True)
    coded = table.assign(
        CaptureAlive=["TRUE"] * 7 + ["FALSE"], ReleaseAlive=["WAHR"] * 6 + ["0", "0"]
    )
    found = truesurv.inspect(captures=coded, recoveries="captures")
    assert "took 1 as found dead and 1 as caught and not released" in said(found)
    assert found.occasions["not_released"].sum() == found.summary.data.recoveries == 1
    ignored = truesurv.inspect(captures=coded, died_column="none")
    assert ignored.occasions["captures"].sum() == 8 and not said(ignored)


PLOT = shapely.box(0, 0, 1000, 1000)
MARKED = pd.DataFrame(
    [
        (f"a{n}", year, 20.0 * n + year % 7, 900 - 17.0 * n)
        for n in range(30)
        for year in (2001, 2002, 2004)[: 1 + n % 3]
    ],
    columns=["id", "occasion", "x", "y"],
)


def study(captures=MARKED, **more):
    with collect(forward=False) as messages:
        found = read_in_plots(RunOptions(PLOT, captures, crs="local", **more))
    return found, " ".join(one.text for one in messages if one.level == "warning")


def test_a_position_that_is_vague_beside_the_plots_gives_no_distance():
    metres = np.resize([10, 200, 300, 5000], len(MARKED))
    stated = MARKED.assign(coordinateUncertaintyInMeters=metres)
    found, warned = study(stated)
    assert np.isnan(found.xy[:, 0]).tolist() == list(metres > 250) and "up to 5,000 m" in warned
    found, warned = study(stated, far="keep")
    assert np.isfinite(found.xy).all() and "uncertainty" not in warned


def sightings(x):
    return pd.DataFrame(
        {"id": [f"a{n}" for n in range(len(x))], "occasion": 2003, "x": x, "y": 500.0}
    )


def test_a_far_record_may_be_vaguer_and_a_lone_one_is_named():
    seen = sightings([1500.0, 2000, 2500, 9000]).assign(coordinateUncertaintyInMeters=1000)
    assert study(sightings=seen)[0].elsewhere.places.located.tolist() == [False] * 3 + [True]
    lone = sightings([1500.0, 2000, 2500, 3000, 900_000])
    assert "row 4: 1 place up to 899 km" in study(sightings=lone)[1]
    assert " km" not in study(sightings=lone, far="keep")[1]
    assert study(sightings=lone, far="blank")[0].elsewhere.places.located.sum() == 4


def test_a_track_ends_where_the_animal_died():
    track = pd.DataFrame(
        {"id": "t", "occasion": range(2001, 2005), "x": [5.0, 300, 301, 301], "y": 5.0}
    )
    found, warned = study(tracks=track.assign(state=["alive", "dead", "dead", ""]))
    assert len(found.elsewhere.tracks) == 1 and "Left out 2 later positions" in warned


def test_coded_deaths_among_sightings_are_noticed():
    marked = pd.DataFrame(
        {
            "id": [f"a{n}" for n in range(60)],
            "occasion": 2001,
            "x": np.arange(60.0),
            "y": np.arange(60.0) ** 1.5,
        }
    )
    marked = pd.concat([marked, marked[5:25].assign(occasion=2004)])
    seen = sightings(1500.0 + np.arange(60)).assign(tila=["1"] * 30 + ["9"] * 30)
    assert "tila is '9' in 30 rows" in study(marked, sightings=seen)[1]


def kml(path, folders):
    def placemark(shape):
        points = " ".join(f"{x},{y}" for x, y in shape.exterior.coords)
        ring = f"<LinearRing><coordinates>{points}</coordinates></LinearRing>"
        return (
            f"<Placemark><Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon></Placemark>"
        )

    inner = "".join(f"<Folder><name>{n}</name>{placemark(s)}</Folder>" for n, s in folders.items())
    path.write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{inner}</Document></kml>'
    )
    return path


def test_the_folders_of_a_kml_are_layers(tmp_path):
    west, east, reserve = (
        shapely.box(x, 45, x + size, 45 + size)
        for x, size in ((10, 0.01), (10.02, 0.01), (10, 0.1))
    )
    path = kml(tmp_path / "a.kml", {"West": west, "East": east, "Reserve": reserve})

    def residence(plots, **more):
        return truesurv.residence(plots, [[10.005, 45.005]], "gaussian:sigma=900", **more)[
            "r_independent"
        ].iloc[0]

    with pytest.warns(truesurv.TruesurvWarning, match="folders 'West', 'East', 'Reserve'"):
        residence(path)
    both = residence(geopandas.GeoSeries([west, east], crs=4326))
    assert residence(path, plots_layer="West,East") == pytest.approx(both)


@pytest.mark.parametrize(
    ("names", "x", "sites", "said"),
    [
        ("abcz", [1, 101, 201, 900], 5, "nothing within 30 m of d"),
        ("pqrsz", [1, 101, 201, 301, 900], 5, ""),
        ("pyz", [20, 800, 900], 7, "within 30 m of a in searched, which was taken as another"),
        ("pqrz", [20, 120, 220, 900], 8, "within 30 m of a, b, c in searched"),
        ("ayz", [20, 800, 900], 6, ""),
    ],
)
def test_sites_in_two_lists_pair_up_one_by_one(names, x, sites, said):
    def listed(source, names, x):
        xy = np.column_stack([x, np.zeros(len(x))])
        return SiteList(source, np.array(list(names), object), xy, np.full(len(x), np.nan), True)

    with collect(forward=False) as messages:
        found = mapped_sites(
            listed("searched", "abcd", [0, 100, 200, 300]), listed("all", names, x)
        )
    warned = " ".join(one.text for one in messages if one.level == "warning")
    assert len(found.names) == sites and said in warned and bool(warned) == bool(said)


def test_long_tags_points_times_and_accents_from_r():
    """The file is synthetic, and capthist.R beside it made it."""
    path = CAPTHIST.with_name("columns.rds")
    found = read_captures(path, Reading(occasion_column="midnight"))
    assert found.frame["id"].tolist() == ["982000000000001", "982000000000001", ""]
    assert found.frame["occasion"].tolist() == [2020, 2020, 2021]
    assert found.xy[:2].tolist() == [[10, 50], [10.5, 50.5]] and found.crs.to_epsg() == 4258
    assert found.table.text("place")[0] == "Pré"
    with pytest.warns(truesurv.TruesurvWarning, match="row 1: .* moment has no time zone"):
        read_captures(path, Reading(occasion_column="moment"))


def test_opencrs_strata_are_groups_with_labelled_occasions():
    path = CAPTHIST.with_name("strata.rds")
    found = read_captures(path, Reading())
    rows = found.frame.assign(group=found.table.text("group"))[["id", "occasion", "group"]]
    assert rows.values.tolist() == [
        ["1 (F)", 2018, "F"],
        ["1 (F)", 2019, "F"],
        ["1 (M)", 2018, "M"],
        ["1 (M)", 2019, "M"],
    ] and found.intervals == [0.5]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
@pytest.mark.parametrize("role", ["plots", "habitat", "within"])
def test_a_map_whose_name_is_not_utf_8_is_refused_with_the_reason(role, tmp_path):
    (path := tmp_path / os.fsdecode(b"pr\xe9.geojson")).write_text(shapely.to_geojson(PLOT))
    with pytest.raises(InputError, match="is not in UTF-8. Rename it"):
        truesurv.residence(
            **{"plots": PLOT, role: path}, captures=MARKED, kernel="gaussian:sigma=9"
        )


def test_a_stated_uncertainty_shares_the_decimal_mark_of_its_position(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "id;year;x;y;coordinateUncertainty;finding_condition\na;1;1,5;2;15.000;8\n"
        "a;2;3;4;far;8.0E+00\na;3;3;4;;2.0E+00\n"
    )
    with pytest.warns(truesurv.TruesurvWarning, match="row 3: coordinateUncertainty is no number"):
        assert read_captures(path, Reading()).frame["uncertainty"].tolist() == [15_000, 0]


@pytest.mark.parametrize(
    "innocent",
    [
        {"tag_code": list("pqrstu")},
        {"organismID": ["p", "", "", "", "", ""]},
        {"present_condition": [3, 4, 5, 3, 1, 2]},
        {"visible": ["no", "yes", "heard", "no", "no", "no"]},
        {"previous": ["b", "", "", "", "", ""], "new_collar": ["", "K1", "K1", "", "", ""]},
        {"new_tag": ["ja", "", "ja", "", "", ""], "old_ring": ["", "", "17", "", "17", ""]},
    ],
)
def test_a_column_that_only_shares_a_name_with_a_schemes_changes_nothing(innocent):
    found = truesurv.inspect(captures=PLAIN.assign(**innocent))
    assert counts(found) == COUNTS and not said(found)


def test_a_tracks_visible_and_a_precision_in_metres_are_not_taken_for_a_schemes():
    track = pd.DataFrame({"id": "t", "occasion": [2001, 2002], "x": [5.0, 300], "y": 5.0})
    found, _ = study(MARKED.assign(coordinate_precision=5), tracks=track.assign(visible="no"))
    assert np.isfinite(found.xy).all() and len(found.elsewhere.tracks) == 1


def test_a_false_alarm_is_settled_without_losing_the_real_deaths():
    marked = MARKED.assign(
        died=MARKED.index == 0, perch=np.where(MARKED.index == 1, "dead tree", "")
    )
    seen = sightings([1500.0, 2000, 2500])[1:].assign(habitat="dead wood")
    with pytest.raises(InputError, match='--select "habitat=\\*"'):
        study(marked, sightings=seen)
    assert 'If they were alive, pass --select "perch=*"' in study(marked)[1]
    found, warned = study(marked, sightings=seen, select=["perch=*", "habitat=*"])
    assert found.histories.lost.sum() == 1 and "dead" not in warned


def test_an_animal_that_a_person_saw_only_in_an_events_images_is_named(tmp_path):
    files = camtrap()
    lines = [
        f"{line},e{number // 3}"
        for number, line in enumerate(files["observations.csv"].split("\n"), 1)
    ]
    lines[0] = lines[0].replace("e0", "eventID")
    files["observations.csv"] = "\n".join([*lines, lines[2].replace(",a,", ",cub,")])
    found = truesurv.inspect(captures=written(tmp_path / "a", files))
    assert counts(found) == COUNTS and "has cub in images" in said(found)
