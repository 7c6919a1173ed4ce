"""Reading rivers and sites: what is understood, what is doubted, and what is refused."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial import distance_matrix

import truesurv
from truesurv import InputError
from truesurv.fieldwork.space import misfits
from truesurv.fieldwork.study import read_in_plots
from truesurv.messages import collect
from truesurv.options.commands import RunOptions
from truesurv.options.shared import Reading
from truesurv.readers.gis.site_tables import read_distances
from truesurv.spatial.networks.network import as_points

LINE, KERNEL = shapely.LineString([(0, 0), (600, 0)]), "exponential:mean=80"
FISH = pd.DataFrame(
    {"id": [1, 1, 2, 2, 3], "occasion": [1, 2, 1, 3, 2], "x": [10.0, 90, 300, 320, 590], "y": 0.0}
)
PONDS = pd.DataFrame({"site": ["Ash", "Elm", "Oak"], "x": [0.0, 300, 0], "y": [0.0, 0, 400]})
OUTLINES = geopandas.GeoDataFrame(
    PONDS[["site"]], geometry=shapely.buffer(shapely.points(PONDS[["x", "y"]]), 40)
)
FROGS = FISH[["id", "occasion"]].assign(site=["Ash", "elm", "Oak", "Oak", "Elm"])


def read(**options):
    """The study, and all that was said of it."""
    with collect(forward=False) as messages:
        study = read_in_plots(RunOptions(**options))
    warnings = " ".join(one.text for one in messages if one.level == "warning")
    return study, warnings, " ".join(one.text for one in messages)


def moves(study):
    first = np.flatnonzero(study.histories.fragments.recaptured)
    return study.space.displacements(study.points[first], study.points[first + 1])[:, 0].tolist()


def test_captures_snap_to_the_line_in_any_crs():
    line = geopandas.GeoSeries([shapely.LineString([(5e5, 4e6), (5e5 + 600, 4e6)])], crs=32617)
    banks = geopandas.points_from_xy(FISH["x"] + 5e5, 4e6 + np.array([5, -12, 0, 20, 3]), crs=32617)
    captures = geopandas.GeoDataFrame(FISH[["id", "occasion"]], geometry=banks).to_crs(4326)
    assert moves(read(plots=line, captures=captures)[0]) == pytest.approx([80, 20], abs=1e-3)
    assert moves(read(plots=line.reverse(), captures=captures)[0]) == pytest.approx(
        [-80, -20], abs=1e-3
    )
    assert moves(read(plots=line.to_crs(4326), captures=captures)[0]) == pytest.approx(
        [80, 20], abs=0.1
    )


def test_a_capture_far_from_the_water_is_refused_by_its_row_and_the_advice_works():
    captures = FISH.assign(y=[0, 0, 0, 75, 0])
    with pytest.raises(InputError, match=r"row 3: 1 capture over 30 m from the water.*--far keep"):
        read(plots=LINE, captures=captures)
    assert moves(read(plots=LINE, captures=captures, far="keep")[0]) == pytest.approx([80, 20])
    assert read(plots=LINE, captures=captures, far="blank")[0].places.located.sum() == 4


def test_lines_that_flow_into_each_other_are_doubted():
    halves = shapely.linestrings([[(0, 0), (250, 0)], [(600, 0), (250, 0)]])
    assert "flows clash at (250, 0)" in read(plots=list(halves), captures=FISH)[1]
    assert not read(plots=[halves[0], halves[1].reverse()], captures=FISH)[1]


def test_a_move_between_reaches_that_do_not_join_needs_the_river():
    reaches = list(shapely.linestrings([[(0, 0), (40, 0)], [(85, 0), (600, 0)]]))
    with pytest.raises(
        InputError, match="row 1: the animal was also caught in water that does not"
    ):
        read(plots=reaches, captures=FISH)
    assert moves(read(plots=reaches, captures=FISH, within=LINE)[0]) == pytest.approx([80, 20])


def test_a_plot_may_be_an_area_on_a_river_or_a_line_drawn_beside_it():
    river = shapely.LineString([(-500, 0), (1500, 0)])
    beside = shapely.LineString([(600, 4), (300, -6), (0, 3)])
    for plot in (shapely.box(0, -40, 600, 40), beside):
        ground = read(plots=plot, captures=FISH, within=river)[0].terrain.ground
        assert ground.area.bounds[::2] == pytest.approx((500, 1100))


def test_a_closed_line_is_still_an_area_unless_it_is_called_a_shore():
    ring = shapely.box(0, 0, 600, 500).exterior
    assert read(plots=ring, captures=FISH)[0].space.name == "plane"
    assert read(plots=ring, captures=FISH, space="river")[0].terrain.ground.area.area == 2200


def test_sections_are_read_from_one_column_and_doubted_as_metres():
    captures = FISH[["id", "occasion"]].assign(section=[1, 5, 16, 16, 30])
    study, warnings, _ = read(reach="0,600", section_length=20, captures=captures)
    assert moves(study) == [80, 0] and not warnings
    assert "--section-length" in read(reach="0,600", x_column="section", captures=captures)[1]


def test_sites_join_by_name_by_position_or_by_the_codes_of_histories():
    by_name = read(plots=PONDS, captures=FROGS)[0]
    near = FISH.assign(x=[9.0, 280, 0, -20, 310], y=[0.0, 15, 390, 420, 0])
    histories = pd.DataFrame({"y1": [1, 3, 0], "y2": [2, 0, 2], "y3": [0, 3, 0]})
    others = [
        read(plots=PONDS, captures=near)[0],
        read(plots=OUTLINES, space="sites", captures=near)[0],
        read(distances=distance_matrix(*[PONDS[["x", "y"]]] * 2), captures=histories)[0],
    ]
    for study in (by_name, *others):
        assert moves(study) == pytest.approx([300, 0]) and study.histories.state_names == ("",)
        assert study.plot.tolist() == [0, 1, 2, 2, 1]


def test_the_site_in_a_row_of_histories_is_only_that_of_marking():
    histories = pd.DataFrame({"ch": ["110", "101", "010"], "site": ["Ash", "Oak", "Elm"]})
    assert read(plots=PONDS, captures=histories)[0].places.located.tolist() == [1, 0, 1, 0, 1]


def test_a_site_counts_only_in_the_years_that_it_was_searched():
    plots = PONDS.assign(years=["1-3", "1-2", "1-3"])
    given = {"plots": plots, "within": "plots", "plot_occasions": "years"}
    found = truesurv.residence(captures=FROGS, kernel="exponential:mean=300,stay=0.5", **given)
    to_elm, to_oak = (np.exp(-d / 300) / d for d in (300, 400))
    assert found["r_independent"].tolist() == pytest.approx(
        [1, 0.5, 1, found["r_independent"][3], 0.5]
    )
    late = truesurv.residence(
        captures=FROGS.assign(occasion=2), kernel="exponential:mean=300", **given
    )
    assert late["r_independent"][0] == pytest.approx(to_oak / (to_elm + to_oak))


def test_a_site_that_was_never_searched_is_only_somewhere_to_go():
    given = {"captures": FROGS[:2], "kernel": KERNEL}
    never = truesurv.residence(
        PONDS.assign(on=["", "", "None"]), within="plots", plot_occasions="on", **given
    )
    apart = truesurv.residence(PONDS[:2], within=PONDS, **given)
    assert never["r_independent"].tolist() == pytest.approx(apart["r_independent"].tolist())
    assert never["r_independent"].max() < 0.99


def test_whole_numbers_name_the_same_sites_with_a_decimal_point():
    captures = FROGS.assign(site=["1.0", "2.0", "3.0", "3.0", ""])
    assert moves(read(plots=PONDS.assign(site=[1, 2, 3]), captures=captures)[0]) == [300, 0]


def test_distances_that_look_like_kilometres_are_doubted():
    captures = FROGS.assign(site=[1, 2, 2, 2, 1])
    assert "kilometres" in read(distances=[[0, 0.3], [0.3, 0]], captures=captures)[1]


TABLES = {
    "bare": "0,300,400\n300,0,500\n400,500,0\n",
    "both names": ",Ash,Elm,Oak\nAsh,0,300,400\nElm,300,0,500\nOak,400,500,0\n",
    "names across": "Ash;Elm;Oak\n0;300,0;400\n300;0;500\n400;500;0\n",
    "names down": "Ash\t0\t300\t400\nElm\t300\t0\t500\nOak\t400\t500\t0\n",
    "as R writes it": '"Ash" "Elm" "Oak"\n"Ash" 0 300 400\n"Elm" 300 0 500\n"Oak" 400 500 0\n',
    "numbers for names": ",1,2,3\n1,0,300,400\n2,300,0,500\n3,400,500,0\n",
    "a title": "Metres\n\n,Ash,Elm,Oak,\nAsh,0,300,400,\nElm,300,0,500,\nOak,400,500,0,\n",
    "lower triangle": "pond,Ash,Elm,Oak\nAsh,,,\nElm,300,,\nOak,400,500,\n",
    "upper triangle": "0,300,400\n0,0,500\n0,0,0\n",
    "empty diagonal": "NA,300,400\n300,NA,500\n400,500,NA\n",
    "columns in another order": ",Oak,Ash,Elm\nAsh,400,0,300\nElm,500,300,0\nOak,0,400,500\n",
}


@pytest.mark.parametrize("layout", TABLES)
def test_every_layout_of_distances_reads_alike(layout, tmp_path):
    (path := tmp_path / "distances.csv").write_text(TABLES[layout])
    _, names, metres = read_distances(path, Reading())
    assert names == (["Ash", "Elm", "Oak"] if "Ash" in TABLES[layout] else ["1", "2", "3"])
    assert metres.tolist() == [[0, 300, 400], [300, 0, 500], [400, 500, 0]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"plots": PONDS, "captures": FROGS.replace("Oak", "Yew")},
            "rows 2, 3: there is no site Yew",
        ),
        ({"plots": PONDS, "captures": FROGS.drop(columns="site")}, "--site-column"),
        ({"plots": PONDS.assign(site="A"), "captures": FROGS}, "site A at several positions"),
        ({"plots": PONDS.assign(x=0.0, y=0.0), "captures": FROGS}, "at one position"),
        ({"plots": PONDS[:1], "captures": FROGS[:1]}, "has one site"),
        ({"plots": PONDS, "within": LINE.buffer(900), "captures": FROGS}, "points of all of them"),
        (
            {"distances": [[0, 5], [9, 0]], "captures": FROGS},
            "from 1 to 2 differs from the one back",
        ),
        ({"distances": [[0, -5], [-5, 0]], "captures": FROGS}, "Give metres"),
        ({"distances": np.ones((2, 5)), "captures": FROGS}, "square table"),
        ({"plots": PONDS[:2].assign(weight=2), "within": PONDS, "captures": FROGS}, "Oak none"),
        ({"plots": OUTLINES, "captures": FROGS.replace("elm", "Elm")}, "--space sites"),
        ({"reach": "0,600", "section_length": 20, "captures": FROGS.assign(x=0)}, "are 1 to 30"),
        ({"reach": "0", "captures": FISH}, "two ends of a stretch"),
        ({"reach": ["0,100", "600,200"], "captures": FISH}, "runs both ways"),
        ({"reach": "0,600", "plots": LINE, "captures": FISH}, "Give only one"),
        ({"reach": "0,600", "within": "100,900", "captures": FISH}, "holds every --reach"),
        ({"reach": "0,600", "captures": FROGS}, "--x-column"),
        ({"reach": "0,600", "habitat": LINE.buffer(5), "captures": FISH}, "no use for --habitat"),
        ({"plots": LINE, "section_length": 10, "captures": FISH}, "no use for --section-length"),
        ({"plots": LINE, "within": LINE.buffer(50), "captures": FISH}, "lines of all the water"),
        (
            {"plots": LINE, "within": shapely.LineString([(0, 99), (600, 0)]), "captures": FISH},
            "strays",
        ),
        ({"plots": LINE.buffer(2), "space": "river", "captures": FISH}, "line down its middle"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, words):
    with pytest.raises(InputError, match=words):
        read(**options)


@pytest.mark.parametrize(
    ("plots", "captures", "modifier"),
    [
        (LINE, FISH, "bearing=90,concentration=2"),
        (LINE.buffer(200), FISH, "downstream=0.7"),
        (PONDS, FROGS, "downstream=0.7"),
    ],
)
def test_a_direction_of_another_space_is_refused(plots, captures, modifier):
    with pytest.raises(InputError, match="means nothing"):
        truesurv.residence(plots, captures, f"{KERNEL},{modifier}")


def test_commands_of_the_plane_say_which_take_a_river():
    with pytest.raises(InputError, match="`simulate` take rivers"):
        truesurv.surface(LINE, KERNEL)


SQUARE = shapely.box(0, 0, 1000, 1000)


def misfit(area, points):
    return misfits.misfit(area, points, np.arange(len(points)) * 5 // len(points))


@pytest.mark.parametrize("seed", range(5))
def test_lines_points_and_strips_are_noticed_and_ordinary_studies_are_not(seed):
    rng = np.random.default_rng(seed)
    x, anywhere = rng.uniform(0, 1000, 400), rng.uniform(0, 1000, (400, 2))
    winding = np.column_stack([x, 500 + 60 * np.sin(x / 150) + rng.normal(0, 1, 400)])
    assert "along a line" in misfit(SQUARE, winding).text
    assert "--space sites" in misfit(SQUARE, anywhere[rng.integers(12, size=400)]).text
    strip = shapely.LineString([(0, 0), (400, 0), (400, 300)]).buffer(4)
    assert "as long as they are wide" in misfit(strip, anywhere).text
    boxes, clumps = anywhere[rng.integers(150, size=3000)], anywhere[:5].repeat(60, axis=0)
    broods = anywhere[:40].repeat(10, axis=0)
    for points in (
        anywhere,
        anywhere[:25],
        boxes,
        broods,
        clumps + rng.normal(0, 30, clumps.shape),
    ):
        assert misfit(SQUARE, points) is None
    assert misfit(shapely.box(0, 0, 1000, 100), anywhere * [1, 0.1]) is None


def test_bands_follow_their_own_cuts_and_areas_whatever_was_asked_before():
    study = read(plots=LINE, captures=FISH, within=shapely.LineString([(-900, 0), (2000, 0)]))[0]
    space, whole = study.space, study.searched.areas
    x = np.array([-700.0, -200, -50, 50, 200, 650, 800, 1500])
    points = as_points(space.network.nearest(as_points(x), space.network.mapped)[0])
    assert space.depths(whole, points) == pytest.approx(np.minimum(x, 600 - x))

    def alike(areas, inside, outside):
        bands = space.bands(areas, np.array(inside), np.array(outside))
        return pd.factorize(bands.containing(points))[0].tolist()

    assert alike(whole, [100.0], [100.0]) == [0, 0, 1, 2, 3, 4, 5, 5]
    assert alike(whole, [], [500.0]) == [0, 1, 1, 2, 2, 3, 3, 4]
    assert alike([space.grown(whole[0], 100)], [], [500.0]) == [0, 1, 2, 2, 2, 2, 3, 4]


def test_depth_in_a_branched_river_is_the_distance_to_the_nearest_of_all_the_other_water():
    braid = shapely.LineString([(100, 0), (100, 80), (700, 80), (700, 0)])
    arm, stem = shapely.LineString([(400, -300), (400, 0)]), [(-200, 0), (900, 0)]
    plots = [LINE, shapely.LineString([(400, -120), (400, 0)])]
    study = read(plots=plots, captures=FISH, within=[shapely.LineString(stem), braid, arm])[0]
    space, areas, step = study.space, study.searched.areas, 1.0
    x = np.concatenate(
        [np.arange(low + step / 2, high, step) for low, high in space.network.mapped]
    )
    inside = space.containing(areas, as_points(x)) >= 0
    apart = np.abs(space.network.separation(x[inside, None], x[~inside]))
    depth = space.depths(areas, as_points(x))
    assert depth[inside] == pytest.approx(apart.min(axis=1) - step / 2, abs=1e-6)
    assert depth[~inside] == pytest.approx(step / 2 - apart.min(axis=0), abs=1e-6)
