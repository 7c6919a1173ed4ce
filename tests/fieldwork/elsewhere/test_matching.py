"""Each record from elsewhere finds its animal, its interval and its place, or is named."""

import numpy as np
import pandas as pd
import pytest
import shapely

from truesurv.analysis.plots.elsewhere.moves import far_moves, tracked, with_sides
from truesurv.fieldwork.study import read_in_plots
from truesurv.messages import InputError, collect
from truesurv.models.records import Event
from truesurv.options.commands import RunOptions

PLOT = shapely.box(0, 0, 100, 100)
CAPTURES = pd.DataFrame(
    [
        ("young", "2001-05-20", "J"),
        ("late", "2002-06-10", "J"),
        ("back", "2001-06-01", "J"),
        ("back", "2003-06-01", "A"),
        ("old", "2001-06-10", "A"),
        ("old", "2002-05-20", "A"),
        ("other", "2002-06-01", "A"),
        ("other", "2004-06-01", "A"),
    ],
    columns=["id", "date", "age"],
).assign(x=np.arange(8) * 10.0 + 5, y=50.0)
UNDATED = CAPTURES.assign(year=CAPTURES["date"].str[:4].astype(int)).drop(columns="date")


def table(*rows):
    frame = pd.DataFrame(rows, columns=["id", "when", "x", "y"][: len(rows[0])])
    return frame.rename(columns={"when": "date" if isinstance(rows[0][1], str) else "occasion"})


def study_of(captures=CAPTURES, roams=None, **keywords):
    keywords = {"plots": PLOT, "crs": "local"} | keywords
    with collect(forward=False) as messages:
        study = read_in_plots(RunOptions(captures=captures, **keywords))
        study = study if roams is None else with_sides(study, roams)
    return study, " ".join(message.text for message in messages)


def events(study):
    """By id: the occasion on which each record's interval starts, and what it is."""
    records, histories = study.histories.records, study.histories
    ids = study.animals.ids[histories.fragments.animal[records.fragment]]
    starts = histories.occasions[records.interval].tolist()
    return sorted(zip(ids, starts, map(Event, records.event.tolist()), strict=True))


def test_a_death_lies_between_the_surveys_on_each_side_of_it():
    dead = table(("young", "2003-02-01"), ("late", "2003-08-01"), ("old", "2002-05-25"))
    found = events(study_of(recoveries=dead)[0])
    # The last died before the middle of its season, but after its own capture in it.
    assert [row[:2] for row in found] == [("late", 2003), ("old", 2002), ("young", 2002)]


def test_dates_need_a_season_if_the_captures_have_none_and_then_agree():
    dead = table(("young", "2003-02-01"), ("late", "2003-08-01"), ("old", "2002-05-25"))
    with pytest.raises(InputError, match="--survey-season 05-01,07-31"):
        study_of(UNDATED, recoveries=dead)
    for captures in (UNDATED, CAPTURES):
        given = study_of(captures, recoveries=dead, survey_season="05-15,06-15")[0]
        assert events(given) == events(study_of(recoveries=dead)[0])


def test_all_the_impossible_deaths_are_listed_at_once_with_their_rows():
    dead = table(
        ("young", "2002-01-01"),
        ("young", "2003-01-01"),
        ("late", "2002-06-05"),
        ("back", "2002-12-01"),
    )
    with pytest.raises(InputError) as raised:
        study_of(recoveries=dead)
    for words in (
        "rows 0, 1 (young): found dead twice",
        "row 2 (late): found dead before it was marked",
        "row 3 (back): caught after it was found dead",
    ):
        assert words in str(raised.value)


def test_deaths_that_cannot_be_used_are_named():
    dead = table(
        ("young", "2002-11"),
        ("nobody", "2002-01-01"),
        ("late", "2003"),
        ("other", "2005-01-01"),
        ("old", "2002"),
        ("back", ""),
    )
    study, said = study_of(recoveries=dead)
    # Old was alive in May 2002, so a death in that year can only be after that survey.
    assert [row[:2] for row in events(study)] == [("old", 2002), ("young", 2002)]
    for words in (
        "row 1 (nobody): the id is not in",
        "row 2 (late): the date is too vague",
        "row 3 (other): found dead after the last occasion",
        "row 5 (back): there is no date",
    ):
        assert words in said


def test_ids_that_never_match_are_refused():
    with pytest.raises(InputError, match="Spell them alike"):
        study_of(recoveries=table(("A7", 2002)))


def test_a_sighting_in_season_is_its_occasions_and_any_other_is_between_two():
    seen = table(
        ("young", "2002-06-12", 300, 50),
        ("young", "2002-05-28", 310, 50),
        ("young", "2003-01-10", 9e4, 50),
        ("late", "2002-06-12", 300, 50),
        ("late", "2003-06-01", 50, 50),
    )
    study, said = study_of(sightings=seen)
    assert events(study) == [("young", 2001, Event.SIGHTED), ("young", 2002, Event.INTERIM)]
    assert "row 3 (late): it was also caught" in said and "row 4: inside the plots" in said
    assert "1 sighting repeated" in said and "1 sighting fell outside the season" in said


@pytest.mark.parametrize(
    ("row", "words"),
    [(("late", 2001), "seen before it was marked"), (("young", 2003), "seen after its death")],
)
def test_a_sighting_outside_a_life_is_refused(row, words):
    with pytest.raises(InputError, match=words):
        study_of(UNDATED, sightings=table(row), recoveries=table(("young", 2002)))


def test_the_captures_own_deaths_and_outside_recaptures_equal_tables_of_them():
    more = table(("young", "2002-06-01", 300.0, 50.0), ("late", "2003-06-05", 400.0, 50.0))
    mixed = pd.concat([CAPTURES, more.assign(age="A", fate=["alive", "shot"])], ignore_index=True)
    options = {"died_column": "fate", "found_dead": "shot"}
    within = study_of(mixed, recoveries="captures", sightings="captures", **options)[0]
    apart = study_of(sightings=more[:1], recoveries=more[1:])[0]
    assert events(within) == events(apart)
    assert np.array_equal(within.histories.states, apart.histories.states)
    assert np.array_equal(within.elsewhere.places.points, apart.elsewhere.places.points)
    plain, said = study_of(mixed, **options)
    assert plain.histories.records is None
    assert "--recoveries captures uses" in said and "--sightings captures" in said


def test_only_a_settled_juveniles_first_place_is_a_move():
    dead = table(("young", 2003, 500, 50), ("late", 2002, 700, 50), ("old", 2003, 130, 50))
    seen = table(("young", 2003, 300, 50), ("back", 2002, 200, 50))
    study, said = study_of(UNDATED, False, recoveries=dead, sightings=seen)
    moves = far_moves(study, roams=False)
    assert moves.end.tolist() == [[300, 50]] and moves.missed.tolist() == [0]
    assert "(back): seen outside the plots, by an animal that had settled" in said
    assert events(study) == [
        ("late", 2002, Event.FOUND_DEAD),
        ("old", 2003, Event.FOUND_DEAD),
        ("young", 2002, Event.SIGHTED | Event.OUTSIDE),
        ("young", 2003, Event.FOUND_DEAD | Event.OUTSIDE),
    ]


def test_an_animal_that_roams_shows_a_move_only_on_the_next_occasion():
    seen = table(("young", 2003, 300, 50), ("back", 2002, 200, 50))
    study = study_of(UNDATED, True, sightings=seen)[0]
    assert far_moves(study, roams=True).end.tolist() == [[200, 50]] and len(events(study)) == 2


def test_winter_quarters_are_no_move_whether_or_not_the_deaths_have_dates():
    rows = [("young", 2003, 9e5, 50), ("old", 2002, 9e5, 50), ("back", 2003, 9e5, 50)]
    dated = table(*((name, f"{year}-12-01", x, y) for name, year, x, y in rows))
    for dead, words in ((dated, "3 deaths fell outside the season"), (table(*rows), "migrant")):
        study, said = study_of(CAPTURES, False, recoveries=dead)
        assert words in said and not len(far_moves(study, roams=False))
        assert {row[2] for row in events(study)} == {Event.FOUND_DEAD}


def test_a_tracked_animal_that_is_recaptured_gives_its_move_once():
    fixes = table(("old", 2001, 45, 50), ("old", 2002, 55, 50), ("new", 2002, 0, 0))
    fixes = pd.concat([fixes, table(*(("new", 2003, x, 0) for x in (290, 300, 900)))])
    study = study_of(UNDATED, tracks=fixes.assign(age="adult").reset_index(drop=True))[0]
    assert sorted(far_moves(study, False).steps(study)[:, 0]) == [10, 300]
    assert study.animals.ids[study.histories.fragments.animal[tracked(study)]].tolist() == ["old"]


def test_a_tracked_animal_needs_an_age_if_the_captures_have_them():
    fixes = table(("new", 2002, 0, 0), ("new", 2003, 300, 0))
    with pytest.raises(InputError, match="--unknown-age"):
        study_of(UNDATED, tracks=fixes)
    study = study_of(UNDATED, tracks=fixes, unknown_age="juvenile")[0]
    assert study.by_main[study.elsewhere.tracks.like].all()


def test_a_stream_with_no_map_goes_on_past_its_reach():
    seen = pd.DataFrame({"id": ["young", "late"], "year": [2002, 2003], "x": [-250, 400]})
    for reach, sign in (("0,100", 1), ("100,0", -1)):
        stream = {"plots": None, "crs": None, "reach": reach}
        study = study_of(UNDATED.drop(columns="y"), False, sightings=seen, **stream)[0]
        assert far_moves(study, False).steps(study)[:, 0] * sign == pytest.approx([-255, 385])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"within": "plots"}, "outside --within plots"),
        ({"reporting": shapely.box(0, 0, 200, 200)}, "nothing is reported"),
    ],
)
def test_a_sighting_where_none_can_be_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        study_of(UNDATED, sightings=table(("young", 2002, 300, 50)), **keywords)


@pytest.mark.parametrize(("died_after", "side"), [(2002, Event(0)), (2003, Event.INSIDE)])
def test_a_roamers_carcass_in_the_plots_cannot_contradict_its_last_sighting(died_after, side):
    records = {
        "sightings": table(("young", 2002, 300, 50)),
        "recoveries": table(("young", died_after, 50, 50)),
    }
    found = events(study_of(UNDATED, roams=True, **records)[0])
    assert found[-1] == ("young", died_after, Event.FOUND_DEAD | side)
