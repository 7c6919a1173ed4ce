import multiprocessing
import os
import signal
import sys
import time

import pytest

import truesurv
from truesurv import InputError
from truesurv.validation.parallel import completed, pool_size


def test_an_interruption_does_not_wait_for_running_tasks():
    before = set(multiprocessing.active_children())
    results = completed(time.sleep, [0, 3600, 3600, 3600], 2, None)
    assert next(results) == (0, None)
    with pytest.raises(KeyboardInterrupt):
        results.throw(KeyboardInterrupt())
    assert set(multiprocessing.active_children()) == before


@pytest.mark.parametrize(("platform", "size"), [("win32", 61), ("linux", 128)])
def test_windows_takes_at_most_61_workers(monkeypatch, platform, size):
    monkeypatch.setattr(sys, "platform", platform)
    assert (pool_size(128, 500), pool_size(128, 7)) == (size, 7)


def test_a_scheduler_without_workers_is_reported_until_it_has_one(monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("TRUESURV_WORKER_WAIT", "0.2")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, processes=False, **settings) as cluster:
        with pytest.raises(InputError, match="has no workers. Start one"):
            list(completed(abs, [-1], None, cluster.scheduler_address))
        assert "has no workers. Waiting" in caplog.text
        cluster.scale(1)
        monkeypatch.delenv("TRUESURV_WORKER_WAIT")
        tasks = list(range(-20, 0))
        assert dict(completed(abs, tasks, None, cluster.scheduler_address)) == {
            n: -n for n in tasks
        }


def killed(task):
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def test_a_killed_worker_is_reported_with_its_likely_cause_and_how_to_resume(
    monkeypatch, cli, tmp_path
):
    monkeypatch.setattr(sys.modules[truesurv.study.__module__], "analyse", killed)
    flags = {"scenarios": "unknown-gamma", "replicates": 2, "workers": 2, "out": tmp_path / "out"}
    code, _, error = cli("study", **flags)
    assert code == 1 and "fault in truesurv" not in error
    assert all(words in error for words in ("killed", "memory", "again with --workers 1"))
