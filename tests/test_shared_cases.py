"""The cases in ../shared/cases/rows, archives and mishaps: the right result, or the cause named.

Where a message gives advice, following it must give what the clean file does.
"""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import truesurv
from truesurv import InputError
from truesurv.cli.arguments import parse, unwrapped
from truesurv.fieldwork.study import read_in_plots
from truesurv.messages import collect
from truesurv.options.commands import RunOptions

SAMPLE = ROOT / "sample_gis"


@pytest.fixture
def enter(shared, monkeypatch):
    return lambda folder: monkeypatch.chdir(shared / "cases" / folder)


def options(words):
    found = unwrapped(parse(["inspect", "--out=x", *shlex.split(words)])[0])
    return {name: found[name] for name in found if name not in ("command", "out")}


def inspected(words):
    """The table of occasions, or None if it stops; and the warnings or the error."""
    try:
        with collect(forward=False):
            result = truesurv.inspect(**options(words))
    except InputError as error:
        return None, [str(error), *getattr(error, "__notes__", ())]
    return result.occasions, [one.text for one in result.messages if one.level == "warning"]


def study(words):
    with collect(forward=False) as messages:
        found = read_in_plots(RunOptions(**options(words)))
    return found, " ".join(message.text for message in messages)


def counted(occasions):
    return occasions[["occasion", "animals", "new", "seen_again", "not_released"]].values.tolist()


def advice(message, flags):
    value = r' ("[^"]*"|[^\s;]*[^\s;.,])'
    return re.search(" ".join(flag + value for flag in flags.split()), message)[0]


DEAD = "--died-column --found-dead"
SPI = "coded-deaths/spi_birds.csv --id-column IndvID --occasion-column BreedingSeason"
# The captures and their options, what the one message must say, and the flags of its advice
ROWS = [
    ("coded-deaths/condition.csv", "in 59 rows.* death.*Values of condition", DEAD),
    ("coded-deaths/euring_condition.csv", "euring_condition.*59 as found dead", "--died-column"),
    ("coded-deaths/demon.csv", "finding_condition.*59 as found dead", "--died-column"),
    (SPI, "CaptureAlive.*59 as found dead", "--died-column"),
    (f"{SPI} --died-column ReleaseAlive", None, None),
    ("coded-deaths/ptagis.csv", "'Recapture, Mortality'", DEAD),
    ("coded-deaths/dwc_vitality.csv", "vitality is 'dead'", DEAD),
    ("coded-deaths/crbirding.csv --occasion-column observation_datetime", "a death", DEAD),
    (
        "coded-deaths/wildbook.csv --id-column Encounter.individualID --occasion-column "
        "Encounter.year",
        "livingStatus is 'dead'",
        DEAD,
    ),
    ("replaced-rings/captures.csv", None, None),
    ("rejected-readings/captures.csv", "status is 'impossible' in 26 rows", "--select"),
    ("letter-o/captures.csv", "70 pairs.*the letter O for 0", "--lookalikes"),
    (
        "lost-zeros/early.csv --captures lost-zeros/late.csv",
        "only in leading zeros",
        "--lookalikes",
    ),
    *(
        (f"euring-real-codes/{name}.txt", None, None)
        for name in ("digit_first", "digit_later", "dash_condition", "zero_condition")
    ),
    ("numbered-columns/export.csv", None, None),
    ("dwc-date-ranges/ranges.csv", None, None),
    ("dwc-date-ranges/months.csv", None, None),
    ("rda-latin1/accent.rda", None, None),
    ("rda-latin1/accent_v3.rda", None, None),
    ("gzip/captures.csv.gz", None, None),
    ("false-alarms/empty_age.csv", None, None),
]


@pytest.mark.parametrize(("words", "said", "flags"), ROWS)
def test_rows_come_to_the_clean_file(enter, words, said, flags):
    enter("rows")
    found, messages = inspected(f"--captures {words}")
    if said:
        (message,) = messages
        assert re.search(said, message)
        found, messages = inspected(f"--captures {words} {advice(message, flags)}")
    clean = inspected("--captures coded-deaths/clean.csv")[0]
    assert (clean["new"].sum(), clean["seen_again"].sum()) == (300, 195)
    assert (counted(found), messages) == (counted(clean), [])


def test_searches_that_found_nothing(enter):
    enter("rows/not-found-rows")
    (message,) = inspected("--captures monitoring.csv")[1]
    assert "Fate is 'DNF' in 499 rows" in message
    found, left = inspected(f"--captures monitoring.csv {advice(message, '--select')}")
    assert (counted(found), left) == (counted(inspected("--captures clean.csv")[0]), [])


def test_flagged_replacements_are_named_and_a_table_of_them_joins_them(enter, tmp_path):
    enter("rows/replaced-rings")
    (message,) = inspected("--captures flagged.csv")[1]
    assert "by Replacement" in message and "41 animals" in message and "--replaced" in message
    pairs = pd.read_csv("captures.csv")[["ring_no", "ring_no2"]].dropna()
    pairs.set_axis(["old", "new"], axis=1).to_csv(path := tmp_path / "marks.csv", index=False)
    found, left = inspected(f"--captures flagged.csv --replaced {path}")
    assert (counted(found), left) == (counted(inspected("--captures clean.csv")[0]), [])


def test_unassigned_is_no_animal(enter):
    enter("rows")
    found, messages = inspected("--captures unassigned/captures.csv")
    assert (found["new"].sum(), found["seen_again"].sum()) == (300, 195)
    assert "'Unassigned' in individualID is a placeholder" in messages[0]


def test_eurings_ages(enter):
    enter("rows")
    table = "--captures euring-ages-in-a-table/captures.csv"
    (message,) = inspected(f"{table} --juvenile 3")[1]
    assert "2, 3J, 4 were taken as adult" in message
    for words, young in [
        (f"{table} {advice(message, '--juvenile')}", 100),
        ("--captures euring-real-codes/dash_age.txt", 0),
    ]:
        assert "no age at marking" in inspected(words)[1][0]
        ends = [inspected(f"{words} --unknown-age {age}")[0] for age in ("adult", "juvenile")]
        assert [one["juveniles"].sum() for one in ends] == [young, young + 100]


@pytest.mark.parametrize("name", ["fieldwork.kml", "fieldwork.kmz"])
def test_a_reserves_boundary_is_no_plot(enter, name):
    enter("rows/kml-folders")
    found, said = study(f"--captures captures.csv --plots {name}")
    clean = study("--captures captures.csv --plots clean.kml")[0]
    assert found.terrain.ground.area.equals(clean.terrain.ground.area)
    assert f"'Plots' of {name}, and not Reserve" in said
    assert not inspected(f"--captures captures.csv --plots {name} {advice(said, '--plots-layer')}")[
        1
    ]


@pytest.mark.parametrize(
    "traps", ["pins.kml", "pins.kml --detector-columns trap=Name", "pins_and_path.kml", "traps.gpx"]
)
def test_pins_are_traps(enter, traps):
    enter("rows/gps-traps")
    found, messages = inspected(f"--captures captures.csv --detectors {traps}")
    assert found.equals(inspected("--captures captures.csv --detectors clean.csv")[0])
    assert not messages


def test_a_count_of_satellites_is_no_doubt(enter):
    enter("rows/kml-folders")
    tracks = "--tracks ../false-alarms/tracks.csv --survey-season 05-01,06-30"
    assert inspected(f"--captures captures.csv --plots clean.kml {tracks}")[1] == []


EURING = "--plots plot.geojson --captures e.txt"
DWC = "--plots plot.geojson --captures meta.xml"
PLAIN = "--plots plot.geojson --captures c.csv"
CAMERAS = "--captures datapackage.json"


@pytest.mark.parametrize(
    ("case", "words", "recaptures", "losses", "said"),
    [
        ("euring_ring_removed", EURING, 28, 6, None),
        (
            "euring_ringing_casualty",
            f"{EURING} --recoveries e.txt",
            28,
            6,
            "no animal in e.txt was",
        ),
        ("euring_accuracy_1km", EURING, 22, 0, "up to 1,000 m, is large beside the plots"),
        (
            "dwc_uncertainty",
            f"{DWC} --kernel gaussian:sigma=200",
            22,
            0,
            "22 positions.*no position",
        ),
        *(
            (f"dwc_{name}", DWC, 22, 0, None)
            for name in (
                "range_days",
                "month_only",
                "lifestage",
                "dateformat",
                "preamble",
                "control",
            )
        ),
        ("camtrap_media_guesses", CAMERAS, 22, 0, None),
        ("camtrap_uncertainty", CAMERAS, 22, 0, "up to 15,000 m off"),
        ("camtrap_control", CAMERAS, 22, 0, None),
        ("movebank_internal_id", f"{PLAIN} --tracks t.csv", 22, 0, None),
        (
            "movebank_mortality",
            f"{PLAIN} --tracks t.csv",
            22,
            0,
            "mortality-status speaks of a death",
        ),
        ("movebank_control", f"{PLAIN} --tracks t.csv", 22, 0, None),
        ("secr_stratified", "--captures x.rds", 22, 0, None),
        ("secr_sessionlabels", "--captures x.rds", 22, 0, None),
        ("r_integer64", "--captures x.rds --recoveries dead.csv", 22, 0, None),
        ("r_sf_points", "--plots plot.geojson --captures x.rds", 22, 0, None),
    ],
)
def test_an_archive_gives_its_forty_animals(enter, case, words, recaptures, losses, said):
    enter(f"archives/{case}")
    found, messages = inspected(words)
    totals = found[["new", "seen_again", "not_released"]].sum().tolist()
    assert totals == [40, recaptures, losses] and found["occasion"].tolist() == [*range(2018, 2023)]
    assert len(messages) == bool(said) and all(re.search(said, text) for text in messages)
    if case == "dwc_lifestage":
        assert found["juveniles"].sum() == 40


@pytest.mark.parametrize(
    ("folder", "words", "said"),
    [
        ("archives/dwc_range_years", DWC, "rows 5, 9.*spans more than one occasion"),
        ("archives/dwc_uncertainty", DWC, "stated uncertainty of 22 positions"),
        ("archives/movebank_outlier_flag", f"{PLAIN} --tracks t.csv", "outlier.*Left out 6 rows"),
        ("mishaps/archive_quote", "--captures cam_quote", "row 111: a quote opens"),
        ("mishaps/archive_quote", "--captures dwc_quote.zip", "row 1201: a quote opens"),
    ],
)
def test_what_cannot_be_used_is_named(enter, folder, words, said):
    enter(folder)
    found, messages = inspected(words)
    assert found is None and re.search(said, " ".join(messages))


@pytest.mark.parametrize("case", ["accuracy_letter", "accuracy_digit_control", "moved"])
def test_a_death_that_is_vague_or_moved_counts_with_no_place(enter, case):
    enter(f"archives/euring_{case}")
    found, said = study(f"{EURING} --recoveries e.txt")
    assert found.elsewhere.places.located.tolist() == [False] * 4 and "no position" in said


@pytest.mark.parametrize(
    ("case", "file"), [("dwc_absent_sightings", "s.csv"), ("movebank_visible_sightings", "t.csv")]
)
def test_absences_and_outliers_are_no_sightings(enter, case, file):
    enter(f"archives/{case}")
    found, said = study(f"{PLAIN} --sightings {file}")
    assert found.elsewhere.named["id"].tolist() == ["b0"] and "Left out 5 rows" in said


def test_strata_are_groups(enter):
    enter("archives/secr_stratified")
    fitted = truesurv.fit("x.rds", mle=True, survival="~group", detection="~1")
    assert fitted.estimates.query("parameter == 'phi'")["group"].unique().tolist() == ["F", "M"]


FAR = f"--plots {SAMPLE}/plots.shp --captures captures.csv --survey-season 05-01,07-31"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--tracks tracks_lostminus.csv", "row 3: .* lost minus"),
        ("--sightings s_digit.csv", "row 2: .* one digit more or less"),
    ],
)
def test_a_slip_in_a_far_place_is_named(enter, words, said):
    enter("mishaps/far_fix")
    with pytest.raises(InputError, match=said):
        study(f"{FAR} {words}")
    elsewhere = study(f"{FAR} {words} --far blank")[0].elsewhere
    places = elsewhere.tracks.end if elsewhere.tracks else elsewhere.places
    assert np.nanmax(np.abs(places.drawn - np.nanmedian(places.drawn, axis=0))) < 50_000


@pytest.mark.parametrize("name", ["mv_visible01", "mv_visibleDE", "mv_outlier"])
def test_a_flagged_fix_is_left_out(enter, name):
    enter("mishaps/far_fix")
    found, said = study(f"{FAR} --tracks {name}.csv")
    whole = study(f"{FAR} --tracks tracks_ok.csv")[0].elsewhere.tracks
    assert found.elsewhere.tracks.ids.tolist() == [one for one in whole.ids if one != "A036"]
    assert "row 3: marked as an outlier" in said


def mean_residence(plots, within, **more):
    found = truesurv.residence(
        plots,
        SAMPLE / "ponds/captures.csv",
        "exponential:mean=250,stay=0.55",
        within=within,
        **more,
    )
    return found["r_independent"].mean()


@pytest.mark.parametrize("name", ["lacks_one.csv", "inventory.csv"])
def test_sites_in_two_lists_are_paired_one_by_one(enter, name):
    enter("mishaps/site_twins")
    with pytest.warns(truesurv.TruesurvWarning, match="nothing within 30 m of D"):
        found = mean_residence(SAMPLE / "ponds/ponds.csv", name)
    assert found == pytest.approx(mean_residence(SAMPLE / "ponds/ponds.csv", "complete.csv"))
    assert found == pytest.approx(0.81, abs=0.005)


def test_a_point_among_whole_hundreds_may_part_thousands(enter):
    enter("mishaps/thousands")
    with pytest.raises(InputError, match="--decimal point or --decimal comma"):
        mean_residence("ponds.csv", SAMPLE / "ponds/all_ponds.csv")
    found = mean_residence("ponds.csv", SAMPLE / "ponds/all_ponds.csv", decimal="comma")
    assert found == pytest.approx(0.81, abs=0.005)


def test_specimens_and_counts_of_nothing_are_no_recaptures(enter):
    enter("mishaps/dwc_dead")
    (message,) = inspected("--captures dwc_specimen.zip")[1]
    found, left = inspected(f"--captures dwc_specimen.zip {advice(message, DEAD)}")
    other, (warning,) = inspected("--captures dwc_count0.zip")
    assert counted(found) == counted(other) and found["seen_again"].sum() == 494 - 94
    assert "PreservedSpecimen" in message and "Left out 94 rows" in warning and not left


def test_midnight_with_no_zone_keeps_its_day(enter):
    enter("mishaps/r_timezone")
    saved, written = (
        inspected(f"--captures tz_month.{end} --occasion-unit month") for end in ("rds", "csv")
    )
    assert saved[0].equals(written[0]) and not saved[1]
    whole = inspected("--captures ../archive_quote/dwc_ok.zip")[0]
    assert counted(inspected("--captures tz_year.rds")[0]) == counted(whole)


@pytest.mark.parametrize(
    "words",
    ["cam_gpsjitter --occasion-unit survey", "euring_utf16.txt --recoveries euring_utf16.txt"],
)
def test_small_mishaps_draw_no_warning(enter, words):
    enter("mishaps/small")
    found, messages = inspected(f"--captures {words}")
    assert found is not None and not messages
