"""Columns that qualify rows are noticed by how they behave, and harmless ones are not."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from coded_studies import detections, false_alarms, warnings_of
from layout_writers import read, rows_of
from test_doubts import advice

from truesurv.fieldwork.animals import behaviour
from truesurv.readers.files.tables import Table

YEARS = range(2001, 2007)


def lives(seed, animals=300):
    """A row for every animal on every occasion from its first, and whether it was seen."""
    rng, rows = np.random.default_rng(seed), []
    for animal in range(animals):
        first = YEARS[animal % 5]
        last = first + rng.geometric(0.25) - 1
        rows += [
            (f"b{animal}", year, year == first or (year <= last and rng.random() < 0.7))
            for year in range(first, YEARS.stop)
        ]
    return pd.DataFrame(rows, columns=["id", "year", "seen"])


def caught(seed):
    every = lives(seed)
    return every[every.pop("seen")].reset_index(drop=True)


def ended(table, number, seed):
    """The rows at which so many histories end early, after a recapture."""
    last = ~table["id"].duplicated(keep="last") & table["id"].duplicated()
    return table[last & (table["year"] < YEARS[-1])].sample(number, random_state=seed).index


def test_the_chance_is_that_of_every_way_to_choose_the_rows(monkeypatch):
    """Nine animals on one occasion, of which four come back; three of the others are marked."""
    rows = pd.DataFrame({"animal": [*range(9), *range(4)], "occasion": [1] * 9 + [2] * 4})
    table = Table(pd.DataFrame({"code": list("aaaaaaxxxaaaa")}), "table")
    monkeypatch.setattr(behaviour, "FALSE_ALARMS", 1)
    found = behaviour.find_ending(
        behaviour.Visits(table, rows.assign(source=rows.index, died=False)), ["code"]
    )
    none_back = np.mean([min(chosen) >= 4 for chosen in combinations(range(9), 3)])
    assert np.exp(found.log_chance) == pytest.approx(2 * none_back)  # either value might have been
    assert (found.values, found.expected) == (["x"], pytest.approx(3 * 4 / 9))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("codes", [["kuollut"], ["1", "2"], ["tot, Katze"]])
def test_deaths_in_unknown_codes_are_named_and_the_advice_removes_them(seed, codes):
    table = caught(seed)
    gone = table[~table["id"].duplicated(keep="last") & (table["year"] < YEARS[-2])][:80]
    dead = gone.assign(year=gone["year"] + 1, tila=np.resize(codes, len(gone)))
    coded = pd.concat([table.assign(tila="8"), dead], ignore_index=True)
    (message,) = warnings_of(coded) if "tot" not in codes[0] else [refusal(coded)]
    assert "tila is" in message and all(repr(code) in message for code in codes)
    found, left = read(coded, **advice(message, "--died-column --found-dead"))
    assert (rows_of(found), left) == (rows_of(read(table)[0]), [])
    assert not warnings_of(coded, died_column="none")


def refusal(table):
    with pytest.raises(ValueError, match="looks like a death") as error:
        read(table)
    return str(error.value)


def test_a_misread_ring_does_not_hide_the_deaths_nor_a_listed_code_the_others():
    table = caught(1).assign(tila="a")
    rows = ended(table, 60, 1)
    table.loc[rows, "tila"] = "q"
    table.loc[
        table.index[table["id"].duplicated(keep="last") & table["id"].duplicated()][0], "tila"
    ] = "q"
    assert "only 1 animal came back" in warnings_of(table)[0]
    table.loc[rows[:5], "tila"] = "z"
    (message,) = warnings_of(table, died_column="tila", lost="z")
    assert 'Add "q" to --found-dead' in message


def test_what_was_written_with_hindsight_or_holds_for_life_is_no_death():
    table = caught(2)
    again, animal = table["id"].duplicated(keep=False), table["id"].str[1:].astype(int)
    hindsight = table.assign(
        last=~table["id"].duplicated(keep="last"),
        captures=table.groupby("id")["id"].transform("size"),
        sukupuoli=np.where(again, np.where(animal % 2, "k", "n"), "?-"),
    )
    assert warnings_of(hindsight) == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("word", "trailing"), [("ei löytynyt", True), ("7", False), ("", True)])
def test_a_value_that_fills_every_gap_is_named_and_the_advice_removes_it(seed, word, trailing):
    every = lives(seed)
    seen = every.pop("seen")
    every["tulos"] = np.select([~seen, every["id"].duplicated()], [word, "vanha"], "uusi")
    kept = trailing | (
        every["year"] <= every["year"].where(seen).groupby(every["id"]).transform("max")
    )
    (message,) = [text for text in warnings_of(every[kept]) if "tulos" in text]
    assert f"tulos is {repr(word) if word else 'empty'} in {(kept & ~seen).sum()} rows" in message
    found, left = read(every[kept], **advice(message, "--select"))
    assert (rows_of(found), left) == (rows_of(read(caught(seed))[0]), [])
    assert "tulos" not in " ".join(warnings_of(every[kept], select="tulos=*"))


@pytest.mark.parametrize(
    ("column", "sure", "unsure"), [("quality", "", "misread"), ("is_certain", "Y", "N")]
)
def test_rejected_readings_are_named_and_the_advice_removes_them(column, sure, unsure):
    table = caught(3)
    wrong = table.drop_duplicates("id")[:5].assign(year=YEARS[-1], **{column: unsure})
    both = pd.concat([table.assign(**{column: sure}), wrong], ignore_index=True)
    (message,) = warnings_of(both)
    found, left = read(both, **advice(message, "--select"))
    assert (rows_of(found), left) == (rows_of(read(table)[0]), [])


def test_a_placeholder_is_noticed_in_any_language():
    unknown = pd.DataFrame({"id": "tuntematon", "year": YEARS})
    (message,) = warnings_of(both := pd.concat([caught(4), unknown]))
    assert rows_of(read(both, **advice(message, "--unmarked"))[0]) == rows_of(read(caught(4))[0])


@pytest.mark.slow
def test_most_deaths_are_noticed_and_hardly_any_harmless_column():
    assert len(false_alarms(300, seed=1)) <= 3
    assert detections(100, seed=1)["noticed"].mean() >= 0.9
