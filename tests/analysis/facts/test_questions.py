"""The questions, the answer under each reply, and the verdicts that go with them."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from helpers import said

import truesurv
from truesurv.validation.population_study import SCENARIOS
from truesurv.validation.simulation.populations import Countryside
from truesurv.validation.space_study import lognormal

pytestmark = pytest.mark.questions
PLOT = shapely.box(-500, -500, 500, 500)
CONSTANT = {"survival": "~age", "detection": "~1", "crs": "local", "skip": "sensitivity"}
LIMITS = ["estimate", "lower", "upper"]


def captures_in(world, **changes):
    return replace(world, **changes).captures(np.random.default_rng(0))[0]


def verdicts(result):
    return result.assumptions.set_index("assumption")["verdict"]


def reply(result, fact, name):
    return result.questions.set_index(["fact", "reply"]).loc[fact, name]


@pytest.fixture(scope="module")
def far():
    """Two in five of the young disperse far beyond the plot. True survival is 0.4."""
    return captures_in(SCENARIOS["population-far-dispersers"].world, young=400)


@pytest.fixture(scope="module")
def unstated(far):
    return truesurv.run(PLOT, far, **CONSTANT)


def test_a_wrong_answer_is_doubtful_for_its_reasons_and_the_adults_are_not(unstated):
    young, adults = (row for _, row in unstated.survival.iterrows())
    assert young["upper"] < 0.4 and young["verdict"] == "doubtful"
    assert "landscape" in young["reason"] and "immigration" in young["reason"]
    assert not {"landscape", "immigration"} & set(adults["reason"].split())
    assert list(unstated.questions["fact"].unique()) == ["landscape", "marked_share", "findable"]


@pytest.mark.parametrize(
    ("fact", "number"), [("landscape", 0), ("landscape", 1), ("marked_share", 0), ("findable", 1)]
)
@pytest.mark.slow
def test_the_answer_under_a_reply_is_what_its_option_gives(far, unstated, fact, number):
    row = unstated.questions[unstated.questions["fact"] == fact].iloc[number]
    value = row["value"] if fact == "landscape" else float(row["value"])
    given = CONSTANT | {"skip": "checks,sensitivity", row["option"].replace("-", "_"): value}
    told = truesurv.run(PLOT, far, **given).survival.iloc[0]
    assert row["estimate"] == pytest.approx(told["estimate"], abs=0.02)
    assert row[LIMITS].tolist() == pytest.approx(told[LIMITS].tolist(), abs=0.06)


@pytest.mark.parametrize("kernel", [None, "lognormal:median=200,sigma=1"])
def test_the_closed_reply_is_refitted_where_it_is_not_apparent_survival(kernel):
    """On an island, only the share that cannot be found lies between the two."""
    captures = captures_in(Countryside(PLOT, lognormal(200, 1), turned_back=1))
    result = truesurv.run(PLOT, captures, kernel, **CONSTANT, findable=0.8, chains=2)
    expected = result.survival["apparent"][0] / 0.8
    assert reply(result, "landscape", "closed")["estimate"] == pytest.approx(expected, abs=0.015)
    assert reply(result, "landscape", "open")["estimate"] > expected + 0.1


@pytest.mark.slow
def test_true_replies_end_the_questions_and_the_doubt_and_mend_the_answer(far):
    result = truesurv.run(PLOT, far, **CONSTANT, within="everywhere", marked_share=1)
    assert "questions" not in result.tables
    assert verdicts(result)[["landscape", "immigration"]].tolist() == ["ok", "ok"]
    assert result.survival["lower"][0] < 0.4 < result.survival["upper"][0]
    assert result.survival["estimate"][0] == pytest.approx(0.4, abs=0.07)


def test_the_terminal_and_the_report_give_each_question_with_its_options(unstated, tmp_path):
    page = html.unescape((unstated.save(tmp_path) / "report.html").read_text("utf-8"))
    for text in (page, repr(unstated)):
        assert "Where can the animals live?" in text
        for row in unstated.questions.itertuples():
            assert f"--{row.option} {row.value}" in text
            assert f"{row.estimate:.2f} ({row.lower:.2f}-{row.upper:.2f})" in text
    assert re.findall("<h2>(.*)</h2>", page) == [
        "What is survival in this study?",
        "Can I believe it?",
        "What should I do next?",
        "What was read?",
        "Details",
    ]
    assert repr(truesurv.load(tmp_path)) == repr(unstated) and "landscape" not in said(unstated)


def test_each_kind_of_evidence_gives_its_own_share_that_leaves(unstated):
    """The moves within the plot show a quarter leaving, and in truth 57% do."""
    share = unstated.emigration.set_index("source")["estimate"]
    assert share["recruits"] == pytest.approx(0.57, abs=0.06) and share["distances"] < 0.4
    assert share["answer"] == pytest.approx(1 - unstated.survival["residence"][0])
    curve = unstated.plot("emigration").lines[0].get_xydata()
    on_the_curve = np.interp(share["answer"], *curve.T)
    assert on_the_curve == pytest.approx(unstated.survival["estimate"][0], abs=0.015)


def test_inspect_asks_the_same_questions_with_nearly_the_same_corrections(far, unstated):
    found = truesurv.inspect(PLOT, far, crs="local")
    assert list(found.questions["fact"].unique()) == list(unstated.questions["fact"].unique())
    for fact, name in (("landscape", "open"), ("landscape", "closed"), ("marked_share", "1")):
        rough = reply(found, fact, name)["factor"] * unstated.survival["apparent"][0]
        assert rough == pytest.approx(reply(unstated, fact, name)["estimate"], rel=0.2)
    assert "--within everywhere" in repr(found)
    told = truesurv.inspect(PLOT, far, crs="local", within="everywhere", marked_share=1)
    assert "questions" not in told.tables


def test_nothing_is_asked_where_hardly_any_can_leave():
    captures = captures_in(Countryside(PLOT, lognormal(12, 0.5)))
    result = truesurv.run(PLOT, captures, **CONSTANT)
    assert "questions" not in result.tables
    assert verdicts(result)[["landscape", "immigration"]].tolist() == ["ok", "ok"]


@pytest.mark.slow
def test_deaths_at_the_edge_are_not_taken_for_emigration_once_the_recruits_are_heard():
    captures = captures_in(SCENARIOS["population-deaths-at-the-edge"].world, young=1500)
    wrong = truesurv.run(PLOT, captures, **CONSTANT, within="everywhere")
    right = truesurv.run(PLOT, captures, **CONSTANT, within="plots", marked_share=1)
    assert wrong.survival["lower"][0] > 0.33 and verdicts(wrong)["immigration"] == "doubtful"
    assert "probably lower near the edge" in " ".join(right.assumptions["detail"])
    assert "edge" not in right.survival["reason"][0]


def test_a_marked_share_that_the_recruits_rule_out_is_doubtful(far):
    result = truesurv.run(PLOT, far, **CONSTANT, within="everywhere", marked_share=0.2)
    assert "immigration" in result.survival["reason"][0]
    assert "more marked recruits than --marked-share 0.2" in " ".join(result.assumptions["detail"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "truth", "facts"),
    [
        ("deaths-at-the-edge", 0.3, {"within": "plots", "marked_share": 1}),
        ("far-dispersers", 0.4, {"within": "everywhere", "marked_share": 1}),
        ("natural-holes", 0.4, {"within": "everywhere", "marked_share": 0.56, "findable": 0.56}),
        ("outline-too-large", 0.4, {"within": "everywhere", "marked_share": 0.8, "findable": 0.8}),
    ],
)
def test_the_cases_that_were_ok_and_wrong(shared, case, truth, facts):
    folder = shared / "cases" / "assumptions" / case
    files = folder / "plots.geojson", folder / "captures.csv"
    nothing, landscape, every = (
        truesurv.run(*files, skip="sensitivity", **stated).survival.iloc[0]
        for stated in ({}, {"within": facts["within"]}, facts)
    )
    for row in (nothing, landscape):
        assert row["verdict"] != "ok" or row["lower"] < truth < row["upper"]
    assert every["verdict"] == "ok" and every["lower"] < truth < every["upper"]
    assert every["estimate"] == pytest.approx(truth, abs=0.06)


@pytest.mark.slow
def test_the_eight_plots_of_the_source_paper_have_a_doubtful_landscape():
    world = SCENARIOS["population-eight-plots"].world
    result = truesurv.run(world.ground, captures_in(world), crs="local", skip="sensitivity")
    assert verdicts(result)["landscape"] == "doubtful"
