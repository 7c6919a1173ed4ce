"""Sharing work among cores changes no number and no message, and stops when it is asked to."""

import threading
import time
from types import SimpleNamespace

import pandas as pd
import pytest
import shapely

import truesurv
from truesurv import InputError
from truesurv.cores import core_count, in_parallel, limited_to
from truesurv.messages import collect, progress, ticker, time_left, warn
from truesurv.validation.trap_study import trap_grid


def test_results_and_messages_keep_the_order_of_the_tasks():
    def work(number):
        time.sleep(0.02 * (4 - number))
        warn(f"task {number}")
        return number, core_count()

    with limited_to(4), collect(forward=False) as messages:
        assert in_parallel(work, range(4)) == [(number, 1) for number in range(4)]
    assert [message.text for message in messages] == [f"task {number}" for number in range(4)]


def test_one_job_starts_no_thread():
    with limited_to(1):
        assert set(in_parallel(lambda _: threading.get_ident(), range(5))) == {
            threading.get_ident()
        }


def test_an_interruption_drops_the_tasks_that_have_not_begun():
    begun, gate = [], threading.Event()

    def work(number):
        begun.append(number)
        if number == 0:
            raise KeyboardInterrupt
        gate.wait(0.2)

    with limited_to(2), pytest.raises(KeyboardInterrupt):
        in_parallel(work, range(1000))
    assert len(begun) < 100


@pytest.mark.parametrize("jobs", [0, -1, 1.5])
def test_a_number_of_jobs_that_cannot_be_is_refused(jobs):
    with pytest.raises(InputError, match="--jobs is"):
        truesurv.fit(pd.DataFrame({"ch": ["101", "110"]}), jobs=jobs)


def in_plots():
    plot = shapely.box(0, 0, 800, 800)
    moving = {"kernel": "gaussian:sigma=200", "adult_kernel": "gaussian:sigma=60"}
    captures = truesurv.simulate(plot, occasions=4, adults=30, **moving).captures
    learnt = {
        "kernel": "gaussian",
        "adult_kernel": "gaussian",
        "survival": "~age",
        "detection": "~1",
    }
    return {"plots": plot, "captures": captures} | learnt


def at_traps():
    place = {"detectors": trap_grid(4, 4), "crs": "local"}
    captures = truesurv.simulate(
        kernel="gaussian:sigma=15", occasions=3, density=30, **place
    ).captures
    return place | {
        "captures": captures[["id", "occasion", "secondary", "trap"]],
        "kernel": "gaussian",
    }


@pytest.mark.parametrize("study", [in_plots, at_traps])
@pytest.mark.slow
def test_one_seed_gives_the_same_numbers_for_any_number_of_jobs(study):
    one, three = (truesurv.run(**study(), draws=300, jobs=jobs) for jobs in (1, 3))
    for name in ("survival", "estimates", "assumptions", "sensitivity"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(three, name), check_exact=True)
    assert one.messages == three.messages


def test_a_warning_is_heard_at_the_next_step_and_only_once():
    heard = []
    with collect(forward=False, listener=heard.append) as outer, collect():
        warn("early")
        with collect(forward=False):
            warn("private")
            progress(0.1, "inside")
        progress(0.2, "next")
        progress(0.3, "and the next")
        assert [message.text for message in heard] == ["early"]
    assert outer == heard


def test_a_warning_from_the_files_is_shown_before_the_fit(cli, tmp_path):
    captures = truesurv.simulate(shapely.box(0, 0, 800, 800), "gaussian:sigma=200").captures
    captures.loc[0, "id"] = None
    captures.drop(columns="geometry").to_csv(tmp_path / "captures.csv", index=False)
    shown = cli("fit", "--mle", captures=tmp_path / "captures.csv", out=tmp_path / "out")[2]
    assert shown.count("no id") == 1 and shown.index("no id") < shown.index("Fitting")


def test_the_time_left_is_in_proportion():
    found = [time_left(seconds, 0.25) for seconds in (10, 100, 6000)]
    assert found == ["about 30 s left", "about 5 min left", "about 5 hours left"]


def test_the_time_left_does_not_count_compiling_as_the_pace_of_the_work(monkeypatch, caplog):
    def said(seconds_each):
        """Of a hundred pieces of work, the first of which waits 20 s for the compiler."""
        caplog.clear()
        clock = SimpleNamespace(monotonic=lambda: now)
        monkeypatch.setattr("truesurv.messages.time", clock)
        now = 0.0
        tick = ticker("integrating")
        for done in range(1, 101):
            now = 20 + done * seconds_each
            tick(done / 100)
        return [text.strip() for text in caplog.messages]

    caplog.set_level("INFO", "truesurv")
    assert said(0.01) == []
    assert said(0.5)[0] == "integrating: 7%, about 46 s left"
