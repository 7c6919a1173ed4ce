import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

import truesurv
from truesurv.cli.arguments import parse
from truesurv.commands.machinery.destination import expected_files
from truesurv.options.commands import COMMANDS

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def test_a_flag_given_twice_says_which_was_used(cli, tmp_path):
    code, _, err = cli(
        "design",
        "--survival=0.3",
        "--survival=0.9",
        "--psi-ou=0.3",
        "--psi-uo=0.5",
        "--quiet",
        out=tmp_path,
    )
    said = "--survival was given more than once. The last, '0.9', was used, and not '0.3'."
    assert code == 0 and err.count(said) == 1
    assert said in [message.text for message in truesurv.load(tmp_path).messages]
    assert set(truesurv.load(tmp_path).design["survival"]) == {0.9}


def test_only_a_value_that_is_lost_is_warned_of():
    words = "fit --captures a --captures b --seed 1 --seed 1 --survival ~1 --survival ~time --out x"
    options, warnings = parse(words.split())
    assert (options["captures"], options["survival"], warnings) == (["a", "b"], ["~1", "~time"], [])
    assert "'x'" in parse([*words.split(), "--out", "y"])[1][0]


def test_a_negative_number_is_a_value():
    words = "residence --plots p --captures c --kernel k --out o --nodata -3.4e+38 --nodata -9,-1"
    assert parse(words.split())[0]["nodata"] == [-3.4e38, -9, -1]


def test_two_capture_files_are_both_read_and_both_hashed(cli, sample, tmp_path):
    header, *lines = sample["captures"].read_text().splitlines(keepends=True)
    for name, part in (("a.csv", lines[:700]), ("b.csv", lines[700:])):
        (tmp_path / name).write_text("".join([header, *part]))
    code, _, err = cli(
        "check",
        f"--captures={tmp_path}/a.csv",
        f"--captures={tmp_path}/b.csv",
        out=tmp_path / "out",
    )
    assert code == 0 and err.count("Read a.csv + b.csv: ") == 1
    both, whole = truesurv.load(tmp_path / "out"), truesurv.check(sample["captures"])
    assert both.m_array.to_numpy().tolist() == whole.m_array.to_numpy().tolist()
    assert len(json.loads((tmp_path / "out" / "run.json").read_text())["inputs"]) == 2


@pytest.mark.parametrize(
    ("overwrite", "words"), [([], "did not write"), (["--overwrite"], "the input")]
)
def test_the_folder_is_refused_before_any_work(
    cli, sample, tmp_path, monkeypatch, overwrite, words
):
    monkeypatch.setattr(truesurv, "run", lambda **_: pytest.fail("the work began"))
    shutil.copy(sample["captures"], tmp_path / "residence.csv")
    captures = tmp_path / "residence.csv" if overwrite else sample["captures"]
    code, _, err = cli("run", *overwrite, **sample | {"captures": captures}, out=tmp_path)
    assert code == 1 and words in err and os.listdir(tmp_path) == ["residence.csv"]


@pytest.mark.parametrize(
    ("command", "inputs", "extra"),
    [
        ("check", "captures", {}),
        ("fit", "captures", {"mle": True}),
        ("simulate", "plots kernel", {"juveniles": 5}),
        ("surface", "plots kernel", {"cell_size": 400}),
        ("export-inp", "captures", {}),
    ],
)
def test_the_files_that_are_expected_are_those_saved(
    sample, tmp_path, monkeypatch, command, inputs, extra
):
    monkeypatch.setattr("truesurv.report.html.report", lambda _: "a report")
    arguments = {name: sample[name] for name in inputs.split()} | extra
    getattr(truesurv, command.replace("-", "_"))(**arguments).save(tmp_path)
    assert set(expected_files(command, arguments)) == set(os.listdir(tmp_path))
    assert all(
        len(expected_files(name, {})) > 1 for name in set(COMMANDS) - {"doctor", "qgis-install"}
    )


@posix
def test_termination_stops_the_sampler_once_it_is_under_way(sample, tmp_path):
    # The timer starts with the sampler, so that the signal finds it in compiled code.
    script = """
import os, signal, sys, threading, stanli, truesurv.cli
sample = stanli.Model.sample
def timed(*values, **named):
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGTERM)).start()
    sample(*values, **named)
    print("finished sampling")
stanli.Model.sample = timed
sys.exit(truesurv.cli.main(sys.argv[1:]))
"""
    words = ["fit", f"--captures={sample['captures']}", "--survival=~age*time", "--draws=100000"]
    done = subprocess.run(
        [sys.executable, "-c", script, *words, f"--out={tmp_path}/out"],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (128 + signal.SIGINT, "")
    assert "Traceback" not in done.stderr and not (tmp_path / "out").exists()
