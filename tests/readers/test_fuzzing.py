"""Damaged files end in a study or an InputError, and never in another exception.

TRUESURV_FUZZ=N tries N files of each kind, and TRUESURV_FUZZ_SEED chooses others.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from layout_writers import LAYOUTS, Study, random_study, read

from truesurv import InputError
from truesurv.analysis.plots.elsewhere.moves import far_moves, with_sides
from truesurv.fieldwork.space.layers import read_terrain
from truesurv.fieldwork.study import read_in_plots
from truesurv.messages import collect
from truesurv.options.commands import RunOptions
from truesurv.options.shared import Maps, Reading
from truesurv.readers.captures import read_captures

FILES, SEED = (
    int(os.environ.get("TRUESURV_FUZZ", 80)),
    int(os.environ.get("TRUESURV_FUZZ_SEED", 1)),
)
PLACED = [
    "id,date,lon,lat,age,fate,mass\na,2019-05-01,0°00'21.4\"W,52 15 08 N,J,released,1.5\n"
    "a,2020-06-01,0.5E,52.1,A,released,2\nb,2020-06-13,,,A,dead,NA\n",
    "id;year;zone;easting;northing;species\na;1;30N;704362,1;5793321;x\na;2;31N;295772;5792469;x\n",
    "id,season,gridref,site,died,trap\na,2006/07,TL 36215 63439,e,0,T1\na,2007/08,TL3762,w,1,T2\n",
    "id,year,month,day,lat_deg,lat_min,lon_deg,lon_min,EW\na,2001,5,1,52,1.5,0,3,W\na,2002,6,1,52,2,0,4,E\n",
    "occurrenceID,organismID,eventDate,lifeStage,occurrenceStatus,individualCount,"
    "coordinateUncertaintyInMeters,x,y\n1,a,2019-05-01/12,juvenile,present,1,30,1,2\n"
    "2,a,2020-06,adult,present,1,9000,3,4\n3,b,2020,adult,absent,0,,5,6\n",
    "ring_no,ring_no2,visit_date,finding_condition,euring_date_accuracy,status\n"
    "Q01,,25/06/2013,0,0,sure\nQ01,R7,26/05/2014,8,7,sure\nR7,,13/05/2015,2,0,misread\n"
    "QO1,,13/05/2015,8,0,sure\n",
    "IndvID,year,CaptureAlive,ReleaseAlive,old_tag,Replacement\na,1,TRUE,TRUE,,0\n"
    "b,2,TRUE,FALSE,a,1\nc,1,TRUE,TRUE,,0\nc,3,FALSE,FALSE,,0\n",
]
HISTORIES = ["id,ch,freq,mass1,mass2,mass3\na,LL0,1,1.5,2,NA\nb,L0D,-2,3,,4\nc,0LL,1,,2,2\n"]
INP = [
    "/* 2 groups; time intervals = 0 1 0 */\nA0B. 1 0 2.5;\n/**/ 0BB0 0 -1 3.5;\nAA.A 1 0 -1e1;\n"
]
PIECES = [
    *"012-.,;:|#\"'\t\n  XDé²٣°\0()=",
    *[
        "",
        "",
        "\n\n",
        "/*",
        "*/",
        "NA",
        "nan",
        "inf",
        "1e400",
        "9" * 30,
        "-1",
        "0000",
        "#REF!",
        "NONE",
    ],
    *"id year date ch freq age sex x y H: S: RC: group died Session Occasion V1 y1 N".split(),
    *[
        "2019-02-30",
        "0000-01",
        "31/12/9999",
        "sep=;\n",
        "END",
        "Total",
        "c(",
        "<-",
        "groups=0",
        "unknown",
        "/2020",
        "T10:00/",
        "9999-12-31",
        "FALSCH",
    ],
]
OPTIONS = [
    *({"occasion_unit": unit} for unit in ("month", "week", "day")),
    *(
        {flag: code}
        for flag in ("unseen", "found_dead", "lost", "unmarked")
        for code in ("1", "D,dead", "none")
    ),
    *(
        {flag: name}
        for flag in (
            "group",
            "state",
            "id_column",
            "occasion_column",
            "history_column",
            "count_column",
            "died_column",
            "x_column",
            "secondary_column",
            "age_column",
        )
        for name in ("sex", "1", "year")
    ),
    *({"columns": names} for names in ("ch,freq", "id,year,sex", "1-4", "-,-,ch")),
    {"intervals": "0,1,0"},
    *({"select": rule} for rule in ("sex=F", "sex!=F")),
    {"lookalikes": "join"},
    {"juvenile": "euring"},
    {"replaced_column": "sex"},
    {"replaced": pd.DataFrame({"old": ["a", "A001"], "new": ["b", "A002"]})},
    {"season_start": "07-01"},
    {"detectors": {"trap": ["T1", "T2"], "x": [0, 30], "y": [0, 0]}},
]


def seeds(kind, rng):
    whole = random_study(rng.integers(99), rng.integers(1, 3) if kind != "tables" else 1)
    size = rng.choice([3, 12, 30])
    study = Study(whole.codes[:size, :4], whole.sex[:size], whole.mass[:size], rng)
    long = ("long", "secr", "nights")
    names = {
        "inp": [name for name in LAYOUTS if name.startswith("mark") and "marked" not in name][:3],
        "tables": [name for name in LAYOUTS if name.startswith(long)],
        "histories": [name for name in LAYOUTS if not name.startswith(long)],
    }[kind]
    if rng.random() < 0.3:
        own = {"inp": INP, "tables": PLACED, "histories": HISTORIES}[kind]
        return "a.inp" if kind == "inp" else "a.csv", own[rng.integers(len(own))]
    name = names[rng.integers(len(names))]
    return name, LAYOUTS[name](study)


def damaged(content, rng):
    for _ in range(rng.integers(1, 4)):
        parts = [list(content), re.split(r"([\s,;])", content), content.splitlines(True)][
            rng.integers(3)
        ] or [""]
        at = (
            min(rng.geometric(0.2) - 1, len(parts) - 1)
            if rng.random() < 0.4
            else rng.integers(len(parts))
        )
        piece = (
            PIECES[rng.integers(len(PIECES))]
            if rng.random() < 0.7
            else parts[rng.integers(len(parts))]
        )
        if rng.random() < 0.15 and parts[at]:
            content = content.replace(parts[at], piece)[:20_000]
        else:
            parts[at : at + rng.choice([0, 1, 1, 1, 2, 9999])] = [piece]
            content = "".join(parts)
    return content


@pytest.mark.parametrize("kind", ["tables", "histories", "inp"])
def test_a_damaged_file_gives_a_study_or_a_clear_error(tmp_path, kind):
    studies, faults = 0, {}
    for number in range(FILES):
        rng = np.random.default_rng([SEED, number])
        name, content = seeds(kind, rng)
        (path := tmp_path / name).write_text(content := damaged(content, rng), "utf-8")
        options = OPTIONS[rng.integers(len(OPTIONS))] if number % 3 == 0 else {}
        try:
            with warnings.catch_warnings(), collect(forward=False):
                warnings.simplefilter("error")  # a library's warning would reach the terminal
                if kind == "tables" and number % 4 == 0:
                    assert read_captures(path, Reading(**options), locations_only=True).xy.size
                else:
                    studies += read(path, ["~mass + cov1"], **options)[0].fragments.recaptured.any()
        except InputError:
            pass
        except Exception as error:
            faults.setdefault(repr(error)[:60], (number, options, content[:150]))
    assert not faults, "\n".join(f"{error}: {case}" for error, case in faults.items())
    assert studies > FILES / 20


MARKED = (
    "id,date,age,x,y\na,2001-06-01,J,5,5\nb,2001-06-03,J,20,50\nb,2002-06-01,A,70,50\n"
    "c,2002-06-09,J,40,10\nd,2002-06-02,A,9,90\nd,2003-06-04,A,9,90\nd,2004-06-01,A,9,90\n"
)
RECORDS = [
    "id,date,x,y,age\na,2002-06-05,300,20,J\na,2003-06-05,310,25,A\nc,2003-12-24,,,A\n",
    "id;occasion;x;y\na;2002;-200,5;30\nc;2003;50;400\nc;2004;50;420\n",
    "ring,day,month,year,euring_condition,euring_accuracy\na,13,6,2002,1,0\nc,14,6,2003,7,4\n",
    "id,date,x,y,coordinateUncertaintyInMeters,vitality\na,2002-06-05/09,300,20,5,alive\n"
    "c,2003-06-05,-900000,25,700,dead\nb,2003-06-01,300,25,,\n",
    "id,date\na,2002-11\nc,2003\nb,13/06/2003\n",
]
TRACKS = [
    "id,occasion,x,y\na,2001,5,5\na,2002,300,20\nc,2002,40,10\nc,2003,50,400\nc,2004,50,420\n",
    "individual-local-identifier,timestamp,x,y,visible,age\nz,2001-06-01 10:00:00.000,1,1,true,J\n"
    "z,2002-06-01 10:00:00.000,500,9,true,A\nz,2002-06-02 10:00:00.000,9000,9,false,A\n",
]


@pytest.mark.parametrize("source", ["recoveries", "sightings", "tracks"])
def test_damaged_records_from_elsewhere_give_a_study_or_a_clear_error(tmp_path, source):
    (captures := tmp_path / "captures.csv").write_text(MARKED)
    plot, studies, faults = shapely.box(0, 0, 100, 100), 0, {}
    for number in range(FILES // 3):
        rng = np.random.default_rng([SEED, number])
        whole = RECORDS[:1] + TRACKS if source == "tracks" else RECORDS
        content = whole[number % len(whole)]
        content = damaged(content, rng) if number >= len(whole) else content
        (path := tmp_path / "records.csv").write_text(content, "utf-8")
        try:
            with warnings.catch_warnings(), collect(forward=False):
                warnings.simplefilter("error")
                study = read_in_plots(RunOptions(plot, captures, crs="local", **{source: path}))
                far_moves(with_sides(study, roams := bool(number % 2)), roams)
                studies += 1
        except InputError:
            pass
        except Exception as error:
            faults.setdefault(repr(error)[:60], (number, content[:200]))
    assert not faults, "\n".join(f"{error}: {case}" for error, case in faults.items())
    assert studies > FILES / 60


def placemark(name, shape):
    return f"<Placemark><name>{name}</name>{shape}</Placemark>"


RING = "<coordinates>10,45 10.01,45 10.01,45.01 10,45.01 10,45</coordinates>"
POLYGON = f"<Polygon><outerBoundaryIs><LinearRing>{RING}</LinearRing></outerBoundaryIs></Polygon>"
FOLDERS = {
    "Plots": placemark("A", POLYGON),
    "Reserve": placemark("R", POLYGON),
    "Traps": "".join(
        placemark(f"T{n}", f"<Point><coordinates>10.00{n},45.002</coordinates></Point>")
        for n in (1, 2)
    ),
}
KML = '<kml xmlns="http://www.opengis.net/kml/2.2"> <Document> {} </Document> </kml>'.format(
    " ".join(f"<Folder> <name>{name}</name> {held} </Folder>" for name, held in FOLDERS.items())
)
TRAPS = "trap,lon,lat,coordinateUncertainty\nT1,10.001,45.002,5\nT2,10.002,45.002,\n"
SITES = "site;x;y\nT1;539;1.029\nT2;686;443\n"
AT_TRAPS = pd.DataFrame({"id": "a", "occasion": [1, 2], "trap": ["T1", "T2"], "site": ["T1", "T2"]})
SIDE_FILES = {  # each one's name and content, and the call that reads it
    "maps": [
        ("a.kml", KML, lambda path: read_terrain(path, None, Maps())),
        ("a.kml", KML, lambda path: read(AT_TRAPS, detectors=path)),
    ],
    "lists": [
        ("a.csv", TRAPS, lambda path: read(AT_TRAPS, detectors=path)),
        (
            "a.csv",
            SITES,
            lambda path: read_terrain(
                path, None, RunOptions(captures=AT_TRAPS, within=path, decimal="comma")
            ),
        ),
        ("a.csv", "old,new\na,b\nb,c\n", lambda path: read(AT_TRAPS, replaced=path)),
    ],
}


@pytest.mark.parametrize("kind", SIDE_FILES)
def test_damaged_maps_and_lists_give_a_study_or_a_clear_error(tmp_path, kind):
    """Every third is compressed, and damaged again."""
    studies, faults = 0, {}
    for number in range(FILES // 4):
        rng = np.random.default_rng([SEED, number])
        name, content, call = SIDE_FILES[kind][number % len(SIDE_FILES[kind])]
        data = (damaged(content, rng) if number else content).encode()
        if number and rng.random() < 1 / 3:
            name, data = _packed(name, data, rng)
        (path := tmp_path / name).write_bytes(data)
        try:
            with warnings.catch_warnings(), collect(forward=False):
                warnings.simplefilter("error")
                studies += bool(call(path))
        except InputError:
            pass
        except Exception as error:
            faults.setdefault(repr(error)[:80], (number, name, data[:200]))
    assert studies and not faults, faults


def _packed(name, data, rng):
    suffix = ".zip" if name.endswith(".kml") else rng.choice([".gz", ".bz2", ".xz", ".zip"])
    if suffix == ".zip":
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, data)
        packed = bytearray(buffer.getvalue())
    else:
        packed = bytearray({".gz": gzip, ".bz2": bz2, ".xz": lzma}[suffix].compress(data))
    packed[rng.integers(len(packed))] ^= int(rng.choice([0, 1, 8, 255]))
    return name + suffix, bytes(packed)
