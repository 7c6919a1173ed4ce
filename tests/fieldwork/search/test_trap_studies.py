"""Joining captures to detectors, sessions and effort."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import truesurv
from truesurv import InputError
from truesurv.fieldwork.search.detectors import warn_of_traps
from truesurv.fieldwork.study import read_at_detectors
from truesurv.messages import collect
from truesurv.options.commands import RunOptions

TRAPS = pd.DataFrame({"trap": ["a", "b", "c"], "x": [0.0, 30, 60], "y": 0.0})
CAPTURES = pd.DataFrame(
    [
        *[("p", 1, 1, "a"), ("p", 1, 2, "b"), ("q", 1, 2, "c")],
        *[("p", 2, 1, "a"), ("q", 2, 2, "b"), ("r", 2, 3, "b"), ("r", 3, 1, "a"), ("q", 3, 2, "b")],
    ],
    columns=["id", "occasion", "secondary", "trap"],
)  # fmt: skip
HELD = np.array([[1, 1, 0], [1, 1, 1], [1, 1, 0]])[:, :, None]


def read(captures=CAPTURES, detectors=TRAPS, **options):
    with collect(forward=False):
        given = RunOptions(captures=captures, detectors=detectors, **{"crs": "local"} | options)
        return read_at_detectors(given).search


def secr_traps(tmp_path, *usage):
    lines = (
        f"{t.trap} {t.x} {t.y} {code}" for t, code in zip(TRAPS.itertuples(), usage, strict=True)
    )
    (tmp_path / "traps.txt").write_text("\n".join(lines))
    return tmp_path / "traps.txt"


def test_effort_by_session_is_the_same_from_secr_files_and_from_tables(tmp_path):
    expected = HELD * np.ones(3)
    expected[1, 2, 0] = expected[1:, :, 2] = 0
    secr = CAPTURES[["occasion", "id", "secondary", "trap"]].to_csv(
        sep=" ", header=False, index=False
    )
    (tmp_path / "capt.txt").write_text("# Session ID Occasion Detector\n" + secr)
    time, session, trap = np.nonzero(expected)
    long = TRAPS.iloc[trap].assign(occasion=time + 1, secondary=session + 1)
    wide = TRAPS.assign(
        **{f"effort_{t + 1}_{s + 1}": expected[t, s] for t, s in zip(time, session, strict=True)}
    )
    strings = secr_traps(tmp_path, "1111011", "1111111", "1100000")
    onward = CAPTURES.assign(
        secondary=CAPTURES["secondary"] + np.array([0, 2, 5])[CAPTURES["occasion"] - 1]
    )
    for captures, detectors in (
        (tmp_path / "capt.txt", strings),
        (onward, strings),
        (CAPTURES, long),
        (CAPTURES, wide),
    ):
        data = read(captures, detectors).trapping
        assert np.array_equal(data.effort, expected)
        assert list(data.session) == [0, 1, 1, 0, 1, 2, 0, 1]


def test_an_occasions_effort_is_shared_among_its_sessions_unless_it_only_says_open():
    flags = read(detectors=TRAPS.assign(effort_1=1, effort_2=[1, 1, 0], effort_3=1))
    nights = read(detectors=TRAPS.assign(effort_1=2, effort_2=[3, 3, 0], effort_3=2))
    expected = HELD * np.array([[1, 1, 1], [1, 1, 0], [1, 1, 1]])[:, None]
    assert np.array_equal(flags.trapping.effort, expected)
    assert np.array_equal(nights.trapping.effort, expected)


def test_an_occasion_without_captures_counts_only_if_it_has_effort():
    later = CAPTURES.replace({"occasion": {3: 4}})
    assert not read(later).trapping.effort[2].any()
    assert (
        read(later, TRAPS.assign(effort_1=1, effort_2=1, effort_3=1, effort_4=1))
        .trapping.effort[2]
        .any()
    )


def test_degrees_become_ground_metres():
    traps = pd.DataFrame({"trap": TRAPS["trap"], "lon": 15.0, "lat": [60, 60.0005, 60.001]})
    points = read(detectors=traps, crs=None).points
    assert np.linalg.norm(points[2] - points[0]) == pytest.approx(111.41, abs=0.02)


def test_the_kind_of_detector_follows_from_how_often_an_animal_is_at_two_in_a_session():
    many = pd.concat(
        [CAPTURES.assign(id=CAPTURES["id"] + str(i)) for i in range(4)], ignore_index=True
    )
    slip = read(pd.concat([many, many[:1].assign(trap="c")], ignore_index=True))
    cameras = read(pd.concat([many, many[:8].assign(trap="c")], ignore_index=True))
    assert (slip.kind, len(slip.trapping.trap)) == ("multi", 32)
    assert (cameras.kind, len(cameras.trapping.trap)) == ("proximity", 39)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"captures": CAPTURES.replace({"trap": {"c": "z"}})}, "row 2: trap = 'z' is not in"),
        ({"captures": CAPTURES.replace({"trap": {"c": ""}})}, "row 2: no detector"),
        (
            {"detectors": TRAPS.assign(effort_1=[1, 1, 0], effort_2=1, effort_3=1)},
            "row 2: caught at c when",
        ),
        ({"detectors": TRAPS.assign(effort_1=1, effort_2=1)}, "no effort for occasion 3"),
        (
            {"detectors": TRAPS.assign(usage="11111")},
            "5 codes for each detector, which does not match",
        ),
        (
            {"detectors": TRAPS.assign(usage=["111", "111", "110"])},
            "could stand for the occasions or for",
        ),
        (
            {"captures": CAPTURES.assign(trap=CAPTURES["id"].map({"p": "a", "q": "b", "r": "c"}))},
            "rows 0, 1, .*no animal was ever caught at two",
        ),
        (
            {"captures": CAPTURES.drop(columns="secondary"), "detector_type": "multi"},
            "rows 0, 1: one animal at several.*--secondary-column",
        ),
        ({"cell_size": 0.01}, "A grid of .* is over the limit.*--cell-size"),
        ({"buffer": -1.0}, "--buffer is -1"),
        ({"kernel": "gaussian:sigma=9,cutoff=0.9"}, "never cut off"),
        ({"kernel": ["1=gaussian:sigma=9", "7=none"]}, "given for 1, 7, but the classes are 1, 2"),
        ({"adult_kernel": "gaussian:sigma=9"}, "no use for --adult-kernel"),
        ({"kernel_by": "colour"}, "--kernel-by is 'colour'"),
        ({"fix": "p=0.5"}, "can fix only survival"),
        ({"mle": True, "survival": "~(1|time)"}, "Random effects need"),
        ({"detectors": None, "model": "home-range"}, "needs every detector"),
        ({"detectors": None}, "--plots; or"),
        (
            {"plots": ROOT / "sample_gis/plots.shp", "mle": True},
            "--mle: that goes with the home-range model",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_rows(changes, message):
    with pytest.raises(InputError, match=message):
        truesurv.run(**{"captures": CAPTURES, "detectors": TRAPS, "crs": "local"} | changes)


def looks_like_traps(rows):
    fragment = rows.groupby(["id", "occasion"]).ngroup().to_numpy()
    with collect(forward=False) as said:
        warn_of_traps(
            rows[["x", "y"]].to_numpy(float),
            fragment,
            rows.groupby(fragment)["occasion"].first().to_numpy(),
        )
    return any("--detectors" in message.text for message in said)


def test_traps_are_told_from_nest_boxes_even_where_every_pair_nests_twice():
    folder, rng = ROOT / "sample_gis", np.random.default_rng(0)
    trapped = pd.read_csv(folder / "traps/captures.csv").merge(
        pd.read_csv(folder / "traps/traps.csv")
    )
    boxes = pd.DataFrame(
        (f"{pair}{sex}", year, 40.0 * box, 0.0)
        for year in range(5)
        for pair, used in enumerate(rng.permutation(60).reshape(30, 2))
        for box in used
        for sex in "FM"
    ).set_axis(["id", "occasion", "x", "y"], axis=1)
    assert looks_like_traps(trapped)
    assert not looks_like_traps(boxes)
    assert not looks_like_traps(pd.read_csv(folder / "captures.csv"))


@pytest.mark.parametrize(
    ("name", "traps"),
    [
        ("field_vole", True),
        ("possum_orongorongo", True),
        ("wytham_great_tit", False),
        ("snowy_plover_ceuta", False),
    ],
)
def test_real_trap_studies_are_told_from_real_nests(name, traps, data):
    assert looks_like_traps(pd.read_csv(data / name / "captures.csv").dropna(subset="id")) == traps
