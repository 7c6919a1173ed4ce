"""What surrounds CmdStan, tested with stand-ins for it."""

import os
import signal
import sys
import threading
import time

import pytest

from truesurv import InputError
from truesurv.commands.machinery.provenance import provenance
from truesurv.models.inference import engines
from truesurv.options.commands import FitOptions

cmdstanpy = pytest.importorskip("cmdstanpy")


def pretend(monkeypatch, wrapper, cmdstan):
    monkeypatch.setattr(cmdstanpy, "__version__", wrapper)
    monkeypatch.setattr(cmdstanpy, "cmdstan_path", lambda: "cmdstan")
    monkeypatch.setattr(cmdstanpy, "cmdstan_version", lambda: cmdstan)


@pytest.mark.parametrize(("version", "offered"), [((2, 35), True), ((2, 30), False)])
def test_the_older_cmdstanpy_is_offered_only_where_it_ends_the_error(monkeypatch, version, offered):
    pretend(monkeypatch, "2.0.0", version)
    with pytest.raises(InputError) as caught:
        engines.find_cmdstan()
    assert ("pip install 'cmdstanpy<2'" in str(caught.value)) == offered
    if offered:
        pretend(monkeypatch, "1.3.2", version)
        assert engines.find_cmdstan()[1] == "cmdstan"


def test_the_record_holds_cmdstans_version_if_it_was_used(monkeypatch, sample):
    pretend(monkeypatch, "2.0.0", (2, 37))
    used, unused = (
        provenance(FitOptions(sample["captures"], engine=engine), [], 1).versions
        for engine in ("cmdstan", "embedded")
    )
    assert used["cmdstan"] == "2.37" and "cmdstan" not in unused


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interruption_ends_every_chain(monkeypatch, tmp_path):
    (executable := tmp_path / "model").write_text(
        '#!/bin/sh\nif [ "$1" = info ]; then\n'
        'printf "stan_version_major = 2\\nstan_version_minor = 37\\nstan_version_patch = 0\\n"\n'
        f"else echo $$ >> '{tmp_path}/chains'; exec sleep 600; fi\n"
    )
    executable.chmod(0o755)
    monkeypatch.setattr(
        engines, "_cmdstan_model", lambda _: cmdstanpy.CmdStanModel(exe_file=executable)
    )
    over = threading.Event()

    def interrupt():  # only this process, as a SIGTERM would
        while not over.is_set() and not (tmp_path / "chains").exists():
            time.sleep(0.05)
        if not over.wait(0.2):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            engines.sample({"n": 1}, engines.Sampling("cmdstan", chains=16))
    finally:
        over.set()
        signal.signal(signal.SIGINT, previous)
    chains = (tmp_path / "chains").read_text().split()
    assert chains
    for chain in chains:
        with pytest.raises(ProcessLookupError):
            os.kill(int(chain), 0)
