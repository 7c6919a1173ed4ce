"""One animal has one id, whatever marks it wore and however they were typed."""

import numpy as np
import pandas as pd
import pytest
from coded_studies import warnings_of
from layout_writers import read, rows_of
from test_behaviour import caught
from test_doubts import advice

import truesurv
from truesurv import InputError


def remarked(seed):
    """A table whose marks change, some several times; each row's earlier mark; and the truth."""
    table, rng = caught(seed), np.random.default_rng(seed)
    changed = table["id"].duplicated() & (rng.random(len(table)) < 0.3)
    turn = changed.groupby(table["id"]).cumsum()
    mark = table["id"].where(turn == 0, "n" + turn.astype(str) + table["id"])
    before = mark.shift().where(changed, "")
    assert turn.max() > 1
    return table.assign(id=mark), before, rows_of(read(table)[0])


@pytest.mark.parametrize("seed", range(3))
def test_a_table_of_marks_joins_chains_in_any_order(seed):
    table, before, truth = remarked(seed)
    pairs = pd.DataFrame({"New ring": table["id"], "Old ring": before})[before != ""]
    found, said = read(table, replaced=pairs.sample(frac=1, random_state=seed))
    assert (rows_of(found), said) == (truth, []) and rows_of(read(table)[0]) != truth


@pytest.mark.parametrize("column", ["old_ring", "previous tag", "new_band", "ring_no2", "vanha"])
def test_a_column_of_old_or_new_marks_joins_them(column):
    table, before, truth = remarked(1)
    if column in ("new_band", "ring_no2"):  # on the row where it changes, the id is the old one
        table = table.assign(
            id=before.where(before != "", table["id"]),
            **{column: table["id"].where(before != "", "0")},
        )
    else:
        table[column] = before
    told = advice(warnings_of(table)[0], "--replaced-column") if column == "vanha" else {}
    found, said = read(table, **told)
    assert (rows_of(found), said) == (truth, [])
    found, said = read(table, replaced_column="none")
    assert len(found.states) > len(truth) and not said


def test_mates_mothers_and_flags_are_no_marks():
    table, rng = caught(2), np.random.default_rng(2)
    others = table.groupby("year")["id"].transform(lambda ids: rng.permutation(ids))
    more = table.assign(
        mate=others.where(rng.random(len(table)) < 0.3, ""),
        mother=others.where(~table["id"].duplicated() & (rng.random(len(table)) < 0.5), ""),
        new_ring=np.where(table["id"].duplicated(), "N", "Y"),
    )
    found, said = read(more)
    assert (rows_of(found), said) == (rows_of(read(table)[0]), [])
    with pytest.raises(InputError, match="new_ring is 'Y' for 300 ids, so that is no mark"):
        read(more, replaced_column="new_ring")


@pytest.mark.parametrize(
    ("pairs", "said"),
    [
        (
            {"old": ["b1", "x", "y"], "new": ["x", "y", "b1"]},
            "b1, x, y replace each other in a cycle",
        ),
        ({"from": ["b1"], "then": ["x"]}, "needs the columns old and new"),
        ({"old": ["b1", "b2"], "new": ["x", ""]}, "row 1: a mark is missing"),
    ],
)
def test_a_faulty_table_of_marks_is_refused(pairs, said):
    with pytest.raises(InputError, match=said):
        read(caught(1), replaced=pd.DataFrame(pairs))


def test_a_pair_that_joins_two_animals_or_none_is_doubted():
    table = caught(1)
    one, other = table["id"].value_counts().index[:2]
    assert (
        "at the same time"
        in read(table, replaced=pd.DataFrame({"old": [one], "new": [other]}))[1][0]
    )
    assert (
        "Spell them alike"
        in read(table, replaced=pd.DataFrame({"old": ["B-1"], "new": ["B-2"]}))[1][0]
    )


def test_histories_deaths_and_the_record_of_inputs_follow_the_new_mark(tmp_path):
    (marks := tmp_path / "marks.csv").write_text("old,new\na,c\n")
    wide = pd.DataFrame({"id": ["a", "b", "c"], "ch": ["1100", "0110", "0010"]})
    assert rows_of(read(wide, replaced=marks)[0]) == [[0, 1, 1, 0], [1, 1, 1, 0]]
    dead = pd.DataFrame({"id": ["C"], "occasion": [3]})
    found = truesurv.inspect(captures=wide[:2], replaced=marks, recoveries=dead)
    assert found.summary.data.recoveries == 1
    assert [one.path for one in found.provenance.inputs if one.role == "replaced"] == [str(marks)]
    long = pd.DataFrame({"id": list("aacbb"), "year": [1, 2, 3, 1, 2], "fate": list("-x---")})
    with pytest.raises(InputError, match="row 2: caught after it was found dead"):
        read(long, replaced=marks, died_column="fate", found_dead="x")


def test_ids_that_start_again_are_joined_within_their_place():
    table = pd.DataFrame({"id": list("ababb"), "year": [1, 2, 1, 1, 2], "plot": list("nnsss")})
    found = read(table.assign(old_tag=["", "a", "", "", ""]), ids_within="plot")[0]
    assert rows_of(found) == [[1, 0], [1, 1], [1, 1]]


SLIPS = {
    "the letter O for 0": lambda ids: ids.str.replace("0", "O", n=1),
    "leading zeros": lambda ids: ids.str.replace("^T0+", "T", regex=True),
    "spaces or punctuation": lambda ids: ids.str.replace("T", "T-"),
}


@pytest.mark.parametrize("cause", SLIPS)
def test_lookalikes_are_named_by_their_cause_and_the_advice_joins_them(cause):
    table = caught(3)
    table["id"] = "T" + (table["id"].str[1:].astype(int) + 1).astype(str).str.zfill(5)
    typed = table.assign(id=table["id"].where(table["year"] != 2003, SLIPS[cause](table["id"])))
    (message,) = warnings_of(typed)
    assert [one for one in SLIPS if one in message] == [cause]
    found, left = read(typed, **advice(message, "--lookalikes"))
    assert (rows_of(found), left) == (rows_of(read(table)[0]), [])
    assert not warnings_of(typed, lookalikes="keep")
    dead = table.drop_duplicates("id", keep="last")[:3].rename(columns={"year": "occasion"})
    dead["id"] = SLIPS[cause](dead["id"])
    with pytest.raises(InputError, match=f"only in {cause}.*--lookalikes join"):
        truesurv.inspect(captures=table, recoveries=dead)
    assert (
        truesurv.inspect(captures=table, recoveries=dead, lookalikes="join").summary.data.recoveries
        == 3
    )


def test_a_series_that_uses_every_letter_has_no_lookalikes():
    table = caught(4)
    number = table["id"].str[1:].astype(int)
    codes = number.map(lambda n: f"7{np.base_repr(n % 5 + 10, 36)}{np.base_repr(n // 5 + 36, 36)}")
    assert {"7A1O", "7A10"} <= set(codes) and warnings_of(table.assign(id=codes)) == []


def test_every_column_of_marks_is_read_and_a_shared_mark_is_asked_about():
    table = pd.DataFrame({"id": ["a1", "a1", "a2", "b1", "b2"], "year": [1, 2, 3, 1, 2]})
    both = table.assign(old_ring=["", "a1", "", "", "b1"], new_ring=["", "a2", "", "", "b2"])
    assert rows_of(read(both)[0]) == [[1, 1, 0], [1, 1, 1]]
    found, (message,) = read(table.assign(new_ring=["", "a2", "", "a2", ""]))
    assert len(found.states) == 4 and "several ids share a2" in message
